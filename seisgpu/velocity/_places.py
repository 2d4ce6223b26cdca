"""Where to pick, and which traces make each supergather. Bins are cells of a lattice, as along + i * across."""

import math
from typing import NamedTuple

import numpy as np

from seisgpu.backend import HostArray
from seisgpu.core import compact_groups, in_gathers
from seisgpu.velocity._peaks import Supergather

# Traces in a group, the most in a supergather, and those for weak reflections; and the most bins from one place to the
# next.
_GROUP, _MOST, _WEAK, _WIDEST_STEP = 48, 300, 400, 25


class _Defaults(NamedTuple):
    least: int  # traces in a supergather
    fewest_places: int  # along each side, even if that leaves fewer traces
    places: int


_ON_LINE, _IN_AREA = _Defaults(96, 12, 40), _Defaults(150, 6, 12)


class Gathered(NamedTuple):
    """The traces to pick from: their numbers in the record, their offsets and their cells, counted from 0."""

    numbers: HostArray
    offsets: HostArray
    cells: HostArray


def _widths(bins: float, limits: HostArray) -> tuple[int, int]:
    """The sides of a patch of about so many bins, as square as the limits allow."""
    narrow, wide = (max(int(limit), 1) for limit in sorted(limits))
    short = min(max(round(math.sqrt(bins)), 1), narrow)
    long = min(max(round(bins / short), 1), wide)
    return (long, short) if limits[0] >= limits[1] else (short, long)


def _nearest_places(indices: HostArray, step: int) -> HostArray:
    """Every `step` from the first; but the last is at the end, and a single one in the middle."""
    ranks = (indices + step // 2) // step
    if not ranks.any():
        return np.full(indices.size, indices.max() // 2)
    return np.where(ranks == ranks.max(), indices.max(), ranks * step)


class Places:
    """`every` and `width` are in bins, along and across."""

    def __init__(
        self, traces: Gathered, every: tuple[int, int] | None, width: tuple[int, int] | None
    ) -> None:
        self._traces = traces
        along, across = (part.astype(np.int64) for part in (traces.cells.real, traces.cells.imag))
        self._order, self._edges = in_gathers([across, along], (), np.ones(along.size, bool))
        along, across = (part[self._order[self._edges[:-1]]] for part in (along, across))
        self._row = int(along.max()) + 1
        self._keys = across * self._row + along
        self._bins = along + 1j * across
        self._fold = np.diff(self._edges)

        sizes = np.unique(along).size, np.unique(across).size
        self.is_area = min(sizes) > 1
        fold = float(np.quantile(self._fold, 0.75))
        usual = _IN_AREA if self.is_area else _ON_LINE
        least = np.maximum(
            _widths(usual.least / fold, np.divide(sizes, usual.fewest_places)),
            _widths(_GROUP / fold, np.divide(sizes, 2)),
        )
        wanted = np.rint(np.divide(sizes, usual.places))
        steps = np.maximum(np.minimum(wanted, _WIDEST_STEP), width or least) if every is None else every
        self.every = int(steps[0]), int(steps[1])
        limits = np.minimum(np.maximum(self.every, least), sizes)
        self.width = width or tuple(np.maximum(_widths(_MOST / fold, limits), least).tolist())
        self._widest = tuple(np.maximum(_widths(_WEAK / fold, np.divide(sizes, 10)), self.width).tolist())

        # The lattice's lines are the same in all rows, whichever of their bins are missing.
        nearest = _nearest_places(across, self.every[1]) * self._row + _nearest_places(along, self.every[0])
        keys = np.unique(nearest)
        self.cells = keys % self._row + 1j * (keys // self._row)

    def widen(self) -> None:
        """For weak reflections: supergathers take more traces, even though they then overlap."""
        self.width = self._widest

    def _bins_at(self, cell: complex) -> HostArray:
        left, low = int(cell.real) - self.width[0] // 2, int(cell.imag) - self.width[1] // 2
        # At the rim, a supergather moves inward and keeps its size.
        left = max(min(left, self._row - self.width[0]), 0)
        low = max(min(low, int(self._bins[-1].imag) + 1 - self.width[1]), 0)
        rows = self._row * np.arange(low, low + self.width[1])
        ends = np.searchsorted(
            self._keys, rows[:, None] + np.clip([left, left + self.width[0]], 0, self._row)
        )
        return np.concatenate([np.arange(*each) for each in ends])

    def supergather(self, place: int, *, is_one_group: bool) -> tuple[HostArray, Supergather, complex]:
        """The numbers of its traces, of which there may be none, and their mean cell."""
        if not (bins := self._bins_at(self.cells[place])).size:
            return bins, Supergather(bins, bins), self.cells[place]
        fold = self._fold[bins]
        groups = compact_groups(self._bins[bins], fold, np.inf if is_one_group else 0.9 * _GROUP)
        rows = np.concatenate([self._order[self._edges[each] : self._edges[each + 1]] for each in bins])
        centre = complex(np.average(self._bins[bins], weights=fold))
        return (
            self._traces.numbers[rows],
            Supergather(self._traces.offsets[rows], np.repeat(groups, fold)),
            centre,
        )
