"""Bins together with the axes on which they lie."""

import dataclasses
from typing import NamedTuple

import numpy as np

from seisgpu.backend import HostArray
from seisgpu.survey._bins import Bins
from seisgpu.survey._errors import doubt
from seisgpu.survey._geometry import Geometry
from seisgpu.survey._shapes import Area, Line


@dataclasses.dataclass
class Grid:
    """`columns` are the bins' centres on the axes of `shape`, and `steps` the sizes of a bin along those.

    A file with no coordinates is not measured: its lengths are only as good as the bin size that was given.
    """

    bins: Bins
    shape: Line | Area
    columns: HostArray
    steps: tuple[float, float]
    is_measured: bool = True
    is_laid: bool = False  # over raw midpoints, so that its numbers are not the file's

    @property
    def is_area(self) -> bool:
        return isinstance(self.shape, Area)

    def start(self) -> tuple[float, int]:
        """Where a line's first bin lies along it, and the sign of the way from there to the others."""
        first = float(self.columns.real[self.bins.in_file_order()[0]])
        return first, 1 if first < self.columns.real.mean() else -1


class Stations(NamedTuple):
    """Both ends of the traces that can be migrated, on local axes."""

    traces: HostArray
    sources: HostArray
    receivers: HostArray


def snapped(values: HostArray, origin: float, step: float, resolution: float) -> HostArray:
    """Values put back on the multiples of `step`, if it is only the rounding of coordinates that moved them."""
    if not step:
        return values
    exact = origin + step * np.rint((values - origin) / step)
    return exact if np.abs(values - exact).max() <= min(1.5 * resolution + 1e-4 * step, step / 5) else values


def _midpoints(geometry: Geometry, grid: Grid, shape: Line | Area, traces: HostArray) -> HostArray:
    owners = grid.bins.owners[traces]
    if not grid.is_measured:
        return grid.columns[owners]
    if shape is grid.shape and geometry.is_zero_offset and grid.bins.fold.max() == 1:
        return grid.columns[owners]
    points = np.where(grid.bins.strays[traces], grid.bins.points[owners], geometry.midpoints[traces])
    if isinstance(shape, Area):
        return shape.locate(points)
    # Measured from the bin's own centre, so that a trace at the centre lies exactly at the column.
    along = grid.columns[owners].real
    return along + (points - grid.bins.points[owners]) / shape.courses(along)


def stations_on(geometry: Geometry, grid: Grid, shape: Line | Area) -> Stations:
    """`shape` is the grid's own, or an area's other axes."""
    if geometry.lacks_midpoints:
        raise ValueError(
            f"{geometry.name} gives only the {geometry.rules.positions} of each trace, and nothing shows which way "
            "its offsets point; set the other end's coordinates, or pass positions='none' and give dx"
        )
    needs_ends = not geometry.is_zero_offset and (
        isinstance(shape, Area) or geometry.rules.offsets != "header"
    )
    if needs_ends and geometry.spans is None:
        raise ValueError(
            f"{geometry.name} has offsets but no source and receiver coordinates, which 3D migration needs"
        )
    strays = grid.bins.strays
    usable = geometry.kinds.live & (grid.bins.owners >= 0) & ~(strays & needs_ends)
    traces = np.flatnonzero(usable)
    report_unnumbered(geometry, grid.bins)
    report_strays(
        geometry, strays, "are placed by their bin numbers" if usable[strays].all() else "are left out"
    )
    midpoints = _midpoints(geometry, grid, shape, traces)
    offsets = geometry.offsets[traces]
    if isinstance(shape, Area):
        spans = geometry.spans if needs_ends else None
        halves = 0j if spans is None else shape.turn(spans[traces].astype(complex)) / 2
    else:
        # Traveltimes depend on the whole offset, so its part across a crooked line is turned along it.
        if geometry.spans is not None and grid.is_measured:
            spans = geometry.spans[traces]
            signs = np.where((spans / shape.courses(midpoints.real)).real < 0, -1, 1)
            is_stated = strays[traces] | (geometry.rules.claims.overrides.get("offsets") == "header")
            offsets = signs * np.where(is_stated, np.abs(offsets), np.abs(spans))
        midpoints = midpoints.real + 0j
        halves = offsets / 2
    ends = np.array([midpoints - halves, midpoints + halves])
    if shape is grid.shape:
        # Stations that are the same again share their traveltimes.
        first = grid.columns[0]
        x = snapped(ends.real, first.real, grid.steps[0] / 2, geometry.resolution)
        ends = x + 1j * snapped(ends.imag, first.imag, grid.steps[1] / 2, geometry.resolution)
    # Binary fractions subtract exactly, so an offset on the edge of a class stays there.
    ends = np.round(ends * 2**16) / 2**16
    return Stations(traces, ends[0], ends[1])


def report_unnumbered(geometry: Geometry, bins: Bins) -> None:
    if bins.unnumbered:
        doubt(
            f"in {geometry.name}, {bins.unnumbered} live traces have no {bins.keys[0]}, and go to the bin "
            "nearest to them"
        )


def report_strays(geometry: Geometry, strays: HostArray, outcome: str) -> None:
    if strays.any():
        doubt(
            f"in {geometry.name}, {np.count_nonzero(strays)} of the live traces, first trace {strays.argmax()} "
            f"(counted from 0), have coordinates that are missing or stray far from the rest, and {outcome}; to "
            f"believe them, pass positions={geometry.rules.positions!r}"
        )
