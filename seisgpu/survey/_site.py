"""A survey as the ground that models are laid on."""

import contextlib
import dataclasses
import functools
from collections.abc import Callable

import numpy as np

from seisgpu.backend import HostArray
from seisgpu.survey._blending import Blend, Row, blend_over
from seisgpu.survey._fitting import fit_grid
from seisgpu.survey._geometry import Geometry
from seisgpu.survey._grid import Grid
from seisgpu.survey._model import Model
from seisgpu.survey._shapes import Area, Line
from seisgpu.survey._tracing import means_of


@dataclasses.dataclass(frozen=True)
class Placement:
    """`blend` takes a model's own kind of position, which the two functions give for the survey."""

    blend: Blend
    of_traces: Callable[[], HostArray]
    of_points: Callable[[HostArray], HostArray]
    header: str | None = None  # if a trace's position is just its value of that


class MismatchError(ValueError):
    """A model and a survey do not meet under one reading of their positions."""


class Site:
    """A survey on which models are placed. Its grid is fitted only if one needs it."""

    def __init__(self, geometry: Geometry, grid: Grid | None = None) -> None:
        self.geometry = geometry
        self._grid = grid
        self.has_spacing = grid is not None

    @functools.cached_property
    def grid(self) -> Grid | None:
        if self._grid is None:
            # Moveout needs no grid, so a file that fits none still gets its velocities by its headers.
            with contextlib.suppress(ValueError):
                return fit_grid(self.geometry)
        return self._grid

    def points(self) -> HostArray:
        """For each trace, the centre of its bin, so that one gather has one velocity."""
        points = self.geometry.midpoints
        if self.grid is not None:
            owners = self.grid.bins.owners
            points = np.where(owners >= 0, self.grid.bins.points[owners], points)
        known = ~np.isnan(points.real)
        return np.where(known, points, points[known.argmax()])

    def by_points(self, blend: Blend, convert: Callable[[HostArray], HostArray]) -> Placement:
        def of_traces() -> HostArray:
            points, owners = np.unique(self.points(), return_inverse=True)
            return convert(points)[owners]

        return Placement(blend, of_traces, convert)

    def by_values(self, nodes: HostArray, values: HostArray) -> Placement:
        """Along a line, by a number that each trace has."""

        def of_points(points: HostArray) -> HostArray:
            assert self.grid is not None
            bins, shape = self.grid.bins, self.grid.shape
            counted = (self.geometry.kinds.live | (bins.fold[bins.owners] == 0)) & (bins.owners >= 0)
            means = means_of(values[counted] + 0j, bins.owners[counted], len(bins)).real
            if isinstance(shape, Area):
                corners, weights = blend_over(self.grid.columns, min(self.grid.steps) / 4, 1).shares(
                    shape.locate(points)
                )
                return (means[corners] * weights).sum(axis=1)
            order = np.argsort(self.grid.columns.real)
            return extended(shape.locate(points).real, self.grid.columns.real[order], means[order])

        return Placement(Row.of(nodes), lambda: values, of_points)


def extended(wanted: HostArray, known: HostArray, values: HostArray) -> HostArray:
    """Linear interpolation that goes on beyond the ends, at the mean slope."""
    slope = (values[-1] - values[0]) / (known[-1] - known[0]) if known[-1] > known[0] else 0.0
    return np.interp(wanted, known, values) + slope * (wanted - np.clip(wanted, known[0], known[-1]))


def require_overlap(model: Model, nodes: HostArray, values: HostArray, what: str) -> None:
    if nodes.min() > values.max() or nodes.max() < values.min():
        subject = "the picks are" if model.grid is None else f"{model.name} is"
        raise MismatchError(
            f"{subject} at {nodes.min():.10g} to {nodes.max():.10g}, but {what} runs from {values.min():.10g} to "
            f"{values.max():.10g}; give positions in that header's terms, or pass position= with the header that "
            "they count"
        )


def over_survey(site: Site, points: HostArray, most_holes: float = 0.0) -> Placement:
    """Places that are points of the survey's own map."""
    grid = site.grid
    shape = Area() if grid is None else grid.shape
    step = (
        min(step for step in (*grid.steps, np.inf) if step) if grid is not None and any(grid.steps) else 1.0
    )
    if isinstance(shape, Line):
        local = shape.locate(points)
        if np.quantile(np.abs(local.imag), 0.9) <= max(4 * step, 0.05 * np.ptp(local.real)):
            return site.by_points(Row.of(local), shape.locate)
        shape = Area(complex(points[0]))
    return site.by_points(blend_over(shape.locate(points), step / 4, most_holes), shape.locate)
