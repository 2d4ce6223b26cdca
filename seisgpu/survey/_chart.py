"""Traces on labelled axes, with headers as physical values; and such values as headers again."""

import contextlib
import dataclasses
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from seisgpu.backend import HostArray
from seisgpu.survey._bins import step_among
from seisgpu.survey._claims import Coordinates
from seisgpu.survey._fitting import fit_grid
from seisgpu.survey._frame import COUNIT, as_rows
from seisgpu.survey._geometry import Geometry
from seisgpu.survey._grid import Grid
from seisgpu.survey._raster import raster_of
from seisgpu.survey._rules import COORDINATES, End
from seisgpu.survey._stamps import Stamp, coordinate_stamp, scalar_for

PLACE_HEADERS = (*(name for pair in COORDINATES.values() for name in pair), "scalco", "offset")
"""A chart gives these as `points` and `offsets`."""
SAMPLING_HEADERS = ("ns", "dt", "delrt")
ANGLE_CODES: Mapping[Coordinates, int] = {name: code for name, code in COUNIT.items() if name != "lengths"}
# An axis of numbers has no more than this many places for each that is taken.
_EMPTIEST = 20


class Chart(NamedTuple):
    """Each value is an array shaped like `traces`. Points are in the terms of new headers."""

    traces: HostArray  # the trace in each cell, or -1
    # The header that counts along each axis, with its values; none if no header does.
    numbers: Mapping[str, HostArray]
    points: Mapping[End, HostArray]
    offsets: HostArray | None = None
    is_grid: bool = True


def chart_of(geometry: Geometry) -> Chart:
    """A stack on its grid, if it has one trace to a bin. Anything else by trace."""
    if geometry.is_zero_offset and geometry.su_positions is None:
        # These say in a ValueError that there is no grid.
        with contextlib.suppress(ValueError):
            return _on_grid(geometry, fit_grid(geometry))
    return _by_trace(geometry)


def _by_trace(geometry: Geometry) -> Chart:
    rules, headers = geometry.rules, geometry.headers
    points: dict[End, HostArray] = {}
    if geometry.is_zero_offset and rules.positions == "ends":
        points["cdp"] = rules.frame.to_lengths(rules.midpoints(headers))
    else:
        for end in COORDINATES:
            is_believed = rules.has_centres if end == "cdp" else rules.positions in (end, "ends")
            if is_believed:
                points[end] = rules.lengths(headers, end)
    points = {end: rules.frame.for_output(values) for end, values in points.items()}
    if geometry.su_positions is not None:
        points = {"cdp": geometry.su_positions + 0j}
    offsets = None if geometry.is_zero_offset else geometry.offsets
    return Chart(np.arange(len(geometry.offsets)), {}, points, offsets, is_grid=False)


def _axis_of(numbers: HostArray) -> HostArray:
    """All numbers from the first to the last in their own step, unless those are only picked here and there."""
    taken, step = np.unique(numbers).astype(np.int64), step_among(numbers)
    return (
        taken if np.ptp(taken) > _EMPTIEST * step * taken.size else np.arange(taken[0], taken[-1] + 1, step)
    )


def _on_grid(geometry: Geometry, grid: Grid) -> Chart:
    bins = grid.bins
    if bins.fold.max() > 1 or not (bins.keys or grid.is_area):
        raise ValueError("the traces are not one to each bin of a grid")
    numbers: dict[str, HostArray] = {}
    if len(bins.keys) == 1 + grid.is_area:
        numbers = {key: _axis_of(bins.numbers[key]) for key in bins.keys}
        shape = tuple(axis.size for axis in numbers.values())
        cells = tuple(np.searchsorted(axis, bins.numbers[key]) for key, axis in numbers.items())
    else:
        raster = raster_of(geometry, grid)
        shape = raster.shape
        cells = np.unravel_index(raster.cells[bins.firsts], shape)
    if np.prod(shape, dtype=float) > _EMPTIEST**2 * len(bins):
        raise ValueError("the grid is nearly empty")
    traces = np.full(shape, -1)
    traces[cells] = bins.firsts
    if not grid.is_measured:
        return Chart(traces, numbers, {})
    return Chart(traces, numbers, {"cdp": _centres(geometry, grid, shape, cells, numbers)})


def _centres(
    geometry: Geometry,
    grid: Grid,
    shape: tuple[int, ...],
    cells: tuple[HostArray, ...],
    numbers: Mapping[str, HostArray],
) -> HostArray:
    """Of all cells. Those with no trace lie in line with the others."""
    bins, frame = grid.bins, geometry.rules.frame
    axes = list(numbers.values()) or [np.arange(size) for size in shape]
    if bins.lattice is not None:
        points = bins.lattice.points(*np.ix_(*axes))
    elif grid.is_area:
        terms = np.stack([np.ones(shape), *np.meshgrid(*axes, indexing="ij")], axis=-1)
        points = terms @ np.linalg.lstsq(terms[cells], bins.points)[0]
    else:
        points = np.interp(axes[0], axes[0][cells], bins.points)
    own = geometry.midpoints[bins.firsts]
    # The grid takes no notice of where dead traces lie.
    keeps_own = (bins.fold == 0) & (np.abs(own - bins.points) <= max(grid.steps))
    points = frame.for_output(points)
    points = np.round(points / geometry.count_size) * geometry.count_size
    points[cells] = frame.for_output(np.where(keeps_own, own, bins.points))
    return points


@dataclasses.dataclass(frozen=True)
class Places:
    """Where some traces lie. `count_size` is what one stored count stood for, if they came from a file."""

    points: Mapping[End, HostArray]
    offsets: HostArray | None = None
    coordinates: Coordinates = "lengths"
    count_size: float = 1.0

    def stamp(self) -> Stamp:
        offsets = self._offsets()
        stamp: Stamp = {} if offsets is None else {"offset": np.rint(offsets)}
        if not self.points:
            return stamp
        points = np.concatenate(list(self.points.values()))
        scalar = scalar_for(points, self.count_size)
        counts = as_rows(points) * abs(scalar)
        # The finest count of degrees is 11 m.
        if self.coordinates == "degrees" and not np.allclose(counts, np.rint(counts), rtol=0, atol=1e-3):
            seconds = {end: 3600 * values for end, values in self.points.items()}
            return Places(seconds, offsets, "arcseconds").stamp()
        is_stack = self.points.keys() == {"cdp"} and (offsets is None or not offsets.any())
        other = self.points["cdp"] if is_stack else np.zeros(len(points) // len(self.points), complex)
        sources, receivers, centres = (self.points.get(end, other) for end in COORDINATES)
        return (
            stamp
            | coordinate_stamp(sources, receivers, centres, scalar)
            | {"counit": COUNIT[self.coordinates]}
        )

    def _offsets(self) -> HostArray | None:
        if (
            self.offsets is not None
            or self.coordinates != "lengths"
            or not {"source", "receiver"} <= set(self.points)
        ):
            return self.offsets
        spans = self.points["receiver"] - self.points["source"]
        return np.abs(spans) * np.where(spans.real < 0, -1, 1)
