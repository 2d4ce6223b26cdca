"""The bins of a survey before stack, as cells of a lattice, and what a table of picks calls their places."""

import dataclasses

import numpy as np

from seisgpu.backend import HostArray
from seisgpu.survey._bins import AREA_KEYS, Bins, bins_of, step_among
from seisgpu.survey._errors import doubt
from seisgpu.survey._fitting import fit_grid
from seisgpu.survey._geometry import Geometry
from seisgpu.survey._grid import Grid, report_unnumbered
from seisgpu.survey._kinds import require_one_component
from seisgpu.survey._numbering import numbered_bins

_TITLES = {"iline": "inline", "xline": "crossline", "cdp": "cdp"}


@dataclasses.dataclass(frozen=True)
class Midpoints:
    """A cell is along + i * across, in bins from the first. `grid` is None where the bins' numbers give the cells."""

    geometry: Geometry
    bins: Bins
    grid: Grid | None

    @classmethod
    def of(cls, geometry: Geometry, purpose: str) -> "Midpoints":
        """The file's own bins, or else some at the spacing of its midpoints."""
        require_one_component(geometry.kinds, geometry.name, f"which {purpose} must not mix")
        if geometry.is_zero_offset:
            raise ValueError(
                f"{geometry.name} is a stack, or has no offsets, and {purpose} needs the moveout of gathers before "
                "stack; fill in the offsets or coordinates, or if they are there, pass stacked=False"
            )
        if not geometry.has_positions:
            return cls(geometry, numbered_bins(geometry) or _one_bin(geometry), None)
        try:
            grid = fit_grid(geometry)
        except ValueError as error:
            raise ValueError(str(error).replace(", or give dx and dy", "")) from None
        report_unnumbered(geometry, grid.bins)
        steps = np.diff(grid.columns.real)
        is_in_line = not grid.is_area and bool((steps >= 0).all() or (steps <= 0).all())
        is_numbered = not grid.is_laid and (
            grid.bins.keys == AREA_KEYS or (bool(grid.bins.keys) and is_in_line)
        )
        return cls(geometry, grid.bins, None if is_numbered else grid)

    @property
    def traces(self) -> HostArray:
        """The numbers of those that are live and have a bin."""
        return np.flatnonzero(self.geometry.kinds.live & (self.bins.owners >= 0))

    def _axes(self) -> list[tuple[HostArray, float]]:
        """Along and across: each bin's value, and the step between cells."""
        if self.grid is None:
            numbers = [self.bins.numbers[key].astype(np.int64) for key in self.bins.keys[::-1]]
            return [(values, step_among(values)) for values in numbers]
        parts = self.grid.columns.real, self.grid.columns.imag
        return [(values, step or 1.0) for values, step in zip(parts, self.grid.steps, strict=True)]

    def _first(self, values: HostArray) -> float:
        return values[self.bins.fold > 0].min()

    def cells(self) -> HostArray:
        """Of each bin."""
        parts = [np.rint((values - self._first(values)) / step) for values, step in self._axes()]
        along, across, *_ = *parts, 0, 0
        return np.zeros(len(self.bins)) + along + 1j * across

    def places(self, cells: HostArray) -> dict[str, HostArray]:
        """Columns for a table, by their titles."""
        parts = zip((cells.real, cells.imag), self._axes(), strict=False)
        values = [self._first(known) + step * part for part, (known, step) in parts]
        if self.grid is None:
            return {_TITLES[key]: each for key, each in zip(self.bins.keys, values[::-1], strict=True)}
        points = self.geometry.rules.frame.for_output(self.grid.shape.place(values[0] + 1j * values[1]))
        return {"x": points.real, "y": points.imag}


def _one_bin(geometry: Geometry) -> Bins:
    if np.unique(geometry.offsets[geometry.kinds.live]).size < 0.5 * np.count_nonzero(geometry.kinds.live):
        doubt(
            f"{geometry.name} has neither bin numbers nor coordinates, so all its traces are taken as one gather"
        )
    return bins_of(geometry, (), np.where(geometry.kinds.live, 0, -1).astype(np.int32))
