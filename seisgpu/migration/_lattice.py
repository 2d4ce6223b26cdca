"""The grid on which the eikonal equation is solved, and solving it there for many stations at once."""

import functools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from seisgpu import backend
from seisgpu.backend import Array, HostArray, primitives
from seisgpu.backend.settings import SolverGrid
from seisgpu.core import Numbers
from seisgpu.migration._medium import Earth

MOST_NODES = 4_000_000
"""In one station's window. The CPU takes 128 bytes for each."""

SIDE_BY_SIDE = 16
"""Stations that the CPU solves in the time of one, if they share a window."""

# Slowness on a smaller lattice is kept whole. The model is sampled this many nodes at a time.
_MOST_KEPT, _SAMPLED_AT_ONCE = 2**24, 2**20
# Steps that are fitted to rounded coordinates must not tip a whole number of them.
_SLACK = 0.02


class Window(NamedTuple):
    origin: tuple[int, ...]  # the numbers of its first node, in y and x
    shape: tuple[int, ...]
    points: HostArray  # (station, 3) x, y and z


def _factors(earth: Earth, cell: float) -> HostArray:
    """How many of the model's steps make one of at most `cell`."""
    return np.maximum((cell / earth.steps + _SLACK).astype(int), 1)


def cell_for(earth: Earth, widths: Numbers, nodes: float) -> float:
    """The finest cell at which a window of these widths in y and x has no more than so many nodes."""
    sizes = np.minimum([axis.size for axis in earth.axes], np.r_[widths, np.inf] / earth.steps + 1)
    cell = float(earth.steps[not earth.is_3d :].min())
    while np.ceil(sizes / _factors(earth, cell)).prod() > nodes:
        cell *= 1.1
    return cell


class Lattice:
    """Every few nodes of a model, about `cell` apart, and further ones beyond its ends to make whole `strides`.

    Tables keep the nodes at those strides, which are about `spacing` apart, and in depth at least `least_dz`.
    """

    def __init__(self, earth: Earth, cell: float, spacing: float = 0.0, least_dz: float = 0.0) -> None:
        self.earth = earth
        self.factors = _factors(earth, cell)
        self.steps = earth.steps * self.factors
        extents = np.array([np.ptp(axis) for axis in earth.axes])
        strides = np.minimum(spacing, extents) / self.steps + _SLACK
        strides[2] = max(strides[2], math.ceil(least_dz / self.steps[2] - 1e-6))
        self.strides = np.maximum(strides.astype(int), 1)
        cells = np.maximum(np.ceil(extents / (self.steps * self.strides) - 1e-6), [earth.is_3d, 1, 1]).astype(
            int
        )
        self.shape: tuple[int, ...] = tuple((cells * self.strides + 1).tolist())
        self.axes = [
            axis[0] + step * np.arange(size)
            for axis, step, size in zip(earth.axes, self.steps, self.shape, strict=True)
        ]

    def __getstate__(self) -> dict[str, object]:
        return {name: value for name, value in vars(self).items() if name != "_whole"}

    def places(self, points: HostArray) -> HostArray:
        """(x, y, z) points as (y, x, z), counted in nodes."""
        return (points[:, [1, 0, 2]] - [axis[0] for axis in self.axes]) / self.steps

    def _sampled(self, rows: slice, columns: slice) -> HostArray:
        """The mean slowness of the cell around each node, which keeps the time through thin layers."""
        earth = self.earth
        halved = [axis for axis in (0, 1) if self.factors[axis] > 1 and self.shape[axis] > 1]
        places = [self.axes[0][rows], self.axes[1][columns]]
        for axis in halved:
            places[axis] = places[axis][0] + self.steps[axis] / 2 * np.arange(-1, 2 * places[axis].size)
        if earth.sample is None:
            slowness = 1 / earth.fastest[None, None]
        else:
            slowness = 1 / earth.sample(*places)
            for axis in halved:
                fine = slowness.swapaxes(0, axis)
                slowness = ((fine[:-2:2] + 2 * fine[1::2] + fine[2::2]) / 4).swapaxes(0, axis)
        last = earth.axes[2].size - 1
        factor = self.factors[2]
        middles = np.arange(self.shape[2]) * factor
        at_nodes = slowness[..., np.minimum(middles, last)]
        if factor == 1:
            return at_nodes
        edges = np.clip(np.r_[middles - factor / 2, middles[-1] + factor / 2], 0, last)
        totals = np.cumsum(slowness, axis=-1) - slowness / 2
        above = edges.astype(int)
        first = slowness[..., above]
        second = slowness[..., np.minimum(above + 1, last)]
        past = edges - above
        totals = totals[..., above] + past * (first + past * (second - first) / 2)
        return np.where(np.diff(edges) > 0, np.diff(totals) / np.maximum(np.diff(edges), 1e-9), at_nodes)

    def _sampled_in_parts(self, origin: Sequence[int], shape: Sequence[int]) -> HostArray:
        slowness = backend.allocate(tuple(shape), np.float32, None)
        columns = max(_SAMPLED_AT_ONCE // self.earth.axes[2].size, 1)
        height = min(math.isqrt(columns), shape[0])
        for rows in backend.spans(shape[0], height):
            for part in backend.spans(shape[1], columns // height):
                own = (
                    slice(first + span.start, first + span.stop)
                    for first, span in zip(origin, (rows, part), strict=True)
                )
                slowness[rows, part] = self._sampled(*own)
        return slowness

    @functools.cached_property
    def _whole(self) -> HostArray:
        return self._sampled_in_parts((0, 0), self.shape)

    def slowness(self, origin: Sequence[int], shape: Sequence[int]) -> HostArray:
        if math.prod(self.shape) > _MOST_KEPT:
            return self._sampled_in_parts(origin, shape)
        return self._whole[origin[0] : origin[0] + shape[0], origin[1] : origin[1] + shape[1]]

    def window_around(self, points: HostArray, reach: float) -> Window:
        """One that starts and ends on kept nodes, and holds all within `reach` of the points."""
        strides = self.strides[:2]
        cells = (np.array(self.shape[:2]) - 1) // strides
        places = self.places(points)[:, :2] / strides
        margins = reach / (self.steps[:2] * strides)
        # Rounding up leaves few different shapes, so that many windows go in one batch.
        widths = np.minimum(np.ceil((np.ptp(places, axis=0) + 2 * margins + 1) / 8) * 8, cells).astype(int)
        firsts = np.clip(np.floor(places.min(axis=0) - margins), 0, cells - widths).astype(int)
        return Window(
            tuple((firsts * strides).tolist()), (*(widths * strides + 1).tolist(), self.shape[2]), points
        )

    def batch_length(self, shape: Sequence[int], like: Array) -> int:
        """How many stations to solve at once."""
        each = math.prod(shape) * 8 + backend.spill_bytes(like, 2 * math.prod(shape))
        return max(backend.block_length(each, like) // SIDE_BY_SIDE, 1) * SIDE_BY_SIDE

    def solve_into(
        self, out: Array, windows: Sequence[Window], *, is_strided: bool = False, gives_times: bool = False
    ) -> None:
        """Fill (station, y, x, z) with time over distance from the points of windows of one shape, in turn."""
        from scipy import ndimage

        shape = windows[0].shape
        slots = {
            origin: slot for slot, origin in enumerate(dict.fromkeys(window.origin for window in windows))
        }
        parts = [self.slowness(origin, shape) for origin in slots]
        sources, origins = [], []
        for window in windows:
            places = np.clip(self.places(window.points) - [*window.origin, 0], 0, np.subtract(shape, 1))
            at_source = ndimage.map_coordinates(
                parts[slots[window.origin]], places.T, float, order=1, mode="nearest"
            )
            sources.append(np.column_stack([places, at_source]))
            origins += [(0, slots[window.origin] * shape[1])] * len(places)
        strides = tuple(self.strides.tolist()) if is_strided else (1, 1, 1)
        grid = SolverGrid(shape, strides, tuple(self.steps.tolist()), int(gives_times))
        slowness, starts = (
            backend.place_like(each, out, out.dtype) for each in (np.hstack(parts), np.vstack(sources))
        )
        numbers = backend.place_like(origins, out, np.int32)

        def run(stations: slice) -> None:
            primitives.solve_eikonal(out[stations], slowness, starts[stations], numbers[stations], grid)

        backend.run_shrinking(run, len(out), len(out), out)

    def solve(self, windows: Sequence[Window], like: Array, *, is_strided: bool = False) -> HostArray:
        """As `solve_into`, on the device and in the precision of `like`. The result is on the host."""
        shape = (np.array(windows[0].shape) - 1) // (self.strides if is_strided else 1) + 1
        count = sum(len(window.points) for window in windows)
        out = backend.allocate((count, *shape.tolist()), backend.real_type(like), like)
        self.solve_into(out, windows, is_strided=is_strided)
        return backend.to_host(out)
