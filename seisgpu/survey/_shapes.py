"""The local axes of a survey: along and across a line, or the two sides of an area."""

import dataclasses
import math
from typing import TypeVar

import numpy as np

from seisgpu import backend
from seisgpu.backend import HostArray
from seisgpu.survey._frame import as_rows
from seisgpu.survey._geometry import BLOCK

_Points = TypeVar("_Points", complex, HostArray)


def azimuth_of(course: complex) -> float:
    """Degrees clockwise from the y axis."""
    return round(math.degrees(math.atan2(course.real, course.imag)), 6) % 360


def main_course(points: HostArray) -> complex:
    """The unit vector along which points spread most, with its larger part positive."""
    course = np.exp(0.5j * np.angle(np.sum((points - points.mean()) ** 2)))
    return complex(-course if course.imag < -abs(course.real) else course)


@dataclasses.dataclass(frozen=True)
class Line:
    """A path, which goes on straight beyond its ends. A local point is distance along + i * distance to the left."""

    vertices: HostArray
    distances: HostArray

    @classmethod
    def through(cls, vertices: HostArray) -> "Line":
        kept = vertices[np.r_[True, np.diff(vertices) != 0]]
        kept = kept if kept.size > 1 else kept[0] + np.arange(2)
        return cls(kept, np.r_[0, np.cumsum(np.abs(np.diff(kept)))])

    def reversed(self) -> "Line":
        return Line(self.vertices[::-1], self.distances[-1] - self.distances[::-1])

    def _segments(self, along: HostArray) -> HostArray:
        return np.clip(np.searchsorted(self.distances, along) - 1, 0, self.vertices.size - 2)

    def courses(self, along: HostArray) -> HostArray:
        return (np.diff(self.vertices) / np.diff(self.distances))[self._segments(along)]

    def place(self, local: HostArray) -> HostArray:
        segments = self._segments(local.real)
        return self.vertices[segments] + (local - self.distances[segments]) * self.courses(local.real)

    def locate(self, points: HostArray, near: HostArray | None = None) -> HostArray:
        """`near` gives a distance along the line close to each point, which is quicker than a search."""
        if near is None and self.vertices.size == 2:
            near = np.zeros(len(points))
        elif near is None:
            from scipy.spatial import KDTree

            marks = np.linspace(self.distances[0], self.distances[-1], min(4 * self.vertices.size, 10**5))
            near = marks[KDTree(as_rows(self.place(marks))).query(as_rows(points))[1]]
        local = np.empty(len(points), complex)
        for rows in backend.spans(len(points), BLOCK):
            local[rows] = near[rows] + (points[rows] - self.place(near[rows])) / self.courses(near[rows])
        return local

    def crookedness(self) -> float:
        """The greatest distance from the chord."""
        chord = self.vertices[-1] - self.vertices[0]
        return float(
            np.abs(((self.vertices - self.vertices[0]) * np.conj(chord)).imag).max() / (abs(chord) or 1)
        )


@dataclasses.dataclass(frozen=True)
class Area:
    """Axes at right angles. The second lies to the left of the first, or to its right if mirrored."""

    origin: complex = 0j
    course: complex = 1 + 0j
    is_mirrored: bool = False

    def turn(self, vectors: _Points) -> _Points:
        local = vectors * np.conj(self.course)
        return np.conj(local) if self.is_mirrored else local

    def locate(self, points: HostArray) -> HostArray:
        return self.turn(points - self.origin)

    def place(self, local: _Points) -> _Points:
        return self.origin + (np.conj(local) if self.is_mirrored else local) * self.course


@dataclasses.dataclass(frozen=True)
class Lattice:
    """The map between inline and crossline numbers and points."""

    origin: complex  # of inline 0 and crossline 0
    per_inline: complex
    per_crossline: complex

    def points(self, inlines: HostArray, crosslines: HostArray) -> HostArray:
        return self.origin + inlines * self.per_inline + crosslines * self.per_crossline

    def numbers(self, points: HostArray) -> tuple[HostArray, HostArray]:
        """Inlines and crosslines, which are whole at the centres of bins."""
        away = points - self.origin
        cell = (self.per_inline * np.conj(self.per_crossline)).imag
        return (away * np.conj(self.per_crossline)).imag / cell, -(
            away * np.conj(self.per_inline)
        ).imag / cell
