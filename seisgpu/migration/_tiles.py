"""The units of work of a Kirchhoff sum: tiles of the image, and the classes and blocks of traces that reach them."""

from typing import Any, NamedTuple

import numpy as np

from seisgpu import backend
from seisgpu.backend import Constant, HostArray
from seisgpu.backend.settings import BUNDLE
from seisgpu.migration import _index

# The columns of a class's geometry, which the primitives describe.
WEIGHT, SPACINGS, LEANS, RADIUS = 4, slice(5, 7), slice(7, 9), 9
# What a tile keeps of its blocks, for an operator that is applied again.
_KEPT_BYTES = 64 * 2**20


def midpoints_of(geometry: HostArray) -> HostArray:
    return (geometry[:, :2] + geometry[:, 2:4]) / 2


def half_offsets_of(geometry: HostArray) -> HostArray:
    return np.hypot(*(geometry[:, 2:4] - geometry[:, :2]).T) / 2


class TraceClass(NamedTuple):
    """The traces that make one image, in the order in which they are summed."""

    members: HostArray
    geometry: HostArray
    boxes: HostArray

    def rows_near(self, box: HostArray) -> HostArray:
        """The traces that may reach a box."""
        rows = (np.flatnonzero(_index.overlap(self.boxes, box))[:, None] * BUNDLE + np.arange(BUNDLE)).ravel()
        rows = rows[rows < len(self.members)]
        is_near = np.empty(rows.size, bool)
        for part in backend.spans(rows.size, 2**16):
            geometry = self.geometry[rows[part]]
            is_near[part] = _index.distances_to(box, midpoints_of(geometry)) < geometry[:, RADIUS]
        return rows[is_near]


class Block:
    """Neighbouring traces of one class. `details` is for the subclass of the operator."""

    def __init__(self, group: TraceClass, rows: HostArray) -> None:
        own = slice(rows[0], rows[-1] + 1) if rows[-1] - rows[0] < rows.size else rows
        self.members, self.geometry = Constant(group.members[own]), Constant(group.geometry[own])
        self.details: Any = None

    def reach(self, places: HostArray, spread: float) -> tuple[Constant, HostArray]:
        """The boxes of its bundles, and the numbers of the (x, y) `places` that are near any."""
        geometry = self.geometry.host
        radii = np.minimum(geometry[:, RADIUS], half_offsets_of(geometry) + spread) * (1 + 1e-6)
        boxes = _index.bundle_boxes(midpoints_of(geometry), radii)
        is_inside = _index.distances_to(_index.box_of(boxes.reshape(-1, 2)), places) == 0
        return Constant(boxes), np.flatnonzero(is_inside).astype(np.int32)


class Tile:
    """The image's columns with these `numbers`, and for each class the rows of the traces that may reach them."""

    def __init__(self, numbers: HostArray, places: HostArray, classes: list[TraceClass]) -> None:
        self.numbers = numbers
        self.places = Constant(places)
        self.classes = classes
        self.rows = [group.rows_near(_index.box_of(places)) for group in classes]
        self.details: dict[object, Any] = {}
        self.keeps_blocks = False
        self._blocks: dict[tuple[int, int, int], Block] = {}

    @property
    def trace_count(self) -> int:
        return sum(rows.size for rows in self.rows)

    def block(self, number: int, part: slice) -> Block:
        key = (number, part.start, part.stop)
        if (block := self._blocks.get(key)) is None:
            block = Block(self.classes[number], self.rows[number][part])
            if (
                self.keeps_blocks
                and len(self._blocks) * (self.numbers.nbytes + 3 * block.geometry.nbytes) < _KEPT_BYTES
            ):
                self._blocks[key] = block
        return block
