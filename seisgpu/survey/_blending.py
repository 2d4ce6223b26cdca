"""Interpolation between places: which of them make up the value at a point, and in what shares."""

import dataclasses
from typing import Protocol

import numpy as np

from seisgpu import backend
from seisgpu.backend import HostArray
from seisgpu.core import distinct_within
from seisgpu.survey._frame import as_rows
from seisgpu.survey._shapes import main_course

# Rows and columns with at least this share of their crossings filled are a table with holes.
_FULLEST_SCATTER = 0.3


class Blend(Protocol):
    def shares(self, points: HostArray) -> tuple[HostArray, HostArray]:
        """(point, corner) places and weights. Beyond the outermost places, values hold."""

    def covers(self, points: HostArray) -> HostArray: ...


def _between(axis: HostArray, values: HostArray) -> tuple[HostArray, HostArray]:
    position = np.interp(values, axis, np.arange(axis.size))
    low = position.astype(int)
    past = position - low
    return np.column_stack([low, np.minimum(low + 1, axis.size - 1)]), np.column_stack([1 - past, past])


def _within(axis: HostArray, values: HostArray) -> HostArray:
    slack = np.ptp(axis) / max(axis.size - 1, 1) / 2
    return (values >= axis[0] - slack) & (values <= axis[-1] + slack) | (axis.size == 1)


@dataclasses.dataclass(frozen=True)
class Row:
    """Places on one axis, which runs along `course`."""

    axis: HostArray
    places: HostArray
    course: complex = 1 + 0j

    @classmethod
    def of(cls, nodes: HostArray, course: complex = 1 + 0j) -> "Row":
        return cls(*np.unique((nodes / course).real, return_index=True), course)

    def shares(self, points: HostArray) -> tuple[HostArray, HostArray]:
        corners, weights = _between(self.axis, (points / self.course).real)
        return self.places[corners], weights

    def covers(self, points: HostArray) -> HostArray:
        return _within(self.axis, (points / self.course).real)


@dataclasses.dataclass(frozen=True)
class Table:
    """Places in rows and columns."""

    x: HostArray
    y: HostArray
    places: HostArray

    def shares(self, points: HostArray) -> tuple[HostArray, HostArray]:
        columns, along = _between(self.x, points.real)
        rows, across = _between(self.y, points.imag)
        places = self.places[rows[:, :, None], columns[:, None, :]]
        return places.reshape(-1, 4), (across[:, :, None] * along[:, None, :]).reshape(-1, 4)

    def covers(self, points: HostArray) -> HostArray:
        return _within(self.x, points.real) & _within(self.y, points.imag)


class Scatter:
    """Places anywhere: linear within triangles, and outside them as at the nearest point of their rim."""

    def __init__(self, nodes: HostArray) -> None:
        from scipy.spatial import Delaunay

        self._centre = nodes.mean()
        self._nodes = nodes - self._centre
        self._triangles = Delaunay(as_rows(self._nodes))

    def shares(self, points: HostArray) -> tuple[HostArray, HostArray]:
        points = points - self._centre
        found = self._triangles.find_simplex(as_rows(points))
        maps = self._triangles.transform[found]
        two = np.einsum("pij,pj->pi", maps[:, :2], as_rows(points) - maps[:, 2])
        places = self._triangles.simplices[found]
        weights = np.column_stack([two, 1 - two.sum(axis=1)])
        outside = np.flatnonzero(found < 0)
        rim = self._triangles.convex_hull
        starts = self._nodes[rim[:, 0]]
        edges = np.diff(self._nodes[rim])[:, 0]
        for rows in backend.spans(outside.size, max(2**20 // len(rim), 1)):
            chosen = outside[rows]
            away = points[chosen, None] - starts
            past = np.clip((away / edges).real, 0, 1)
            nearest = np.abs(away - past * edges).argmin(axis=1)
            past = past[np.arange(chosen.size), nearest]
            places[chosen, :2] = rim[nearest]
            weights[chosen] = np.column_stack([1 - past, past, 0 * past])
        return places, weights

    def covers(self, points: HostArray) -> HostArray:
        rows = as_rows(points - self._centre)
        low = self._triangles.min_bound
        high = self._triangles.max_bound
        return ((rows >= low) & (rows <= high)).all(axis=1)


def blend_over(nodes: HostArray, tolerance: float, most_holes: float = 0.0) -> Blend:
    """For places on an area's axes. Holes in a table, up to a share of it, take the nearest place."""
    course = main_course(nodes)
    if np.ptp((nodes / course).imag) <= max(tolerance, 1e-9 * np.ptp((nodes / course).real)):
        return Row.of(nodes, course)
    (x, columns), (y, rows) = distinct_within(nodes.real, tolerance), distinct_within(nodes.imag, tolerance)
    is_tight = max(np.abs(nodes.real - x[columns]).max(), np.abs(nodes.imag - y[rows]).max()) <= 2 * tolerance
    if not is_tight or nodes.size < (1 - min(most_holes, 1 - _FULLEST_SCATTER)) * x.size * y.size:
        return Scatter(nodes)
    places = np.full((y.size, x.size), -1)
    places[rows, columns] = np.arange(nodes.size)
    if (places < 0).any():
        from scipy import ndimage

        places = places[
            tuple(ndimage.distance_transform_edt(places < 0, return_distances=False, return_indices=True))
        ]
    return Table(x, y, places)
