"""Kirchhoff operators whose image is any list of columns, made a tile at a time from traces that come in blocks."""

import dataclasses
import math
import time
from collections.abc import Callable

import numpy as np

from seisgpu import backend
from seisgpu.backend import Array, HostArray
from seisgpu.backend.settings import BUNDLE
from seisgpu.migration import _index
from seisgpu.migration._depth import KirchhoffDepth, TableOptions
from seisgpu.migration._kirchhoff import Kirchhoff, Reader
from seisgpu.migration._medium import Earth
from seisgpu.migration._options import Options
from seisgpu.migration._speeds import Speeds
from seisgpu.migration._survey import Survey
from seisgpu.migration._tiles import Tile
from seisgpu.migration._time import KirchhoffTime

# Reading a trace and making its filter bank cost about as much as summing it into this many columns.
_BANK_COLUMNS = 64
_TRIAL_SECONDS = 0.25


@dataclasses.dataclass
class ColumnSurvey(Survey):
    """`x` and `y` hold one value for each column, and `step` is the usual distance between columns."""

    step: float = 1.0

    @property
    def image_shape(self) -> tuple[int, ...]:
        return self.x.shape

    def columns(self) -> HostArray:
        return np.column_stack([self.x, np.zeros_like(self.x) if self.y is None else self.y])

    def image_step(self) -> float:
        return self.step

    def require_room(self, shape: tuple[int, ...]) -> None:
        """Only a tile is ever in memory."""


class Tiled(Kirchhoff):
    @property
    def image_count(self) -> int:
        return len(self._classes) * self._angles

    @property
    def column_count(self) -> int:
        return len(self._places)

    def column_values(self) -> int:
        """How many numbers a tile holds for each of its columns."""
        return self.image_count * self._samples

    def working_bytes(self, like: Array) -> float:
        """Beside a tile: a block of traces on its way through the filter bank."""
        return min(self._block_length(like), self.data_shape[0]) * self._bank.trace_bytes(like)

    def prepare(self, like: Array, folder: str) -> str:
        """Settle what all tiles share, and say what came of it. Large temporary files go to `folder`."""
        return ""

    def tiles(self, columns: int) -> list[HostArray]:
        """The numbers of the columns of compact tiles, with at most so many each."""
        return _index.compact_groups(self._places, columns)

    def _effort(self, places: HostArray, boxes: list[HostArray]) -> float:
        """Roughly, the pairs of a column and a trace that are near each other."""
        own = _index.box_of(places)
        every = np.vstack(boxes)
        near = every[_index.overlap(every, own)]
        extents = own[2:] - own[:2]
        shared = np.minimum(near[:, 2:], own[2:]) - np.maximum(near[:, :2], own[:2])
        shares = np.where(extents > 0, shared / np.maximum(extents, 1e-30), 1).prod(axis=1)
        return BUNDLE * float((len(places) * shares + _BANK_COLUMNS).sum())

    def effort(self, numbers: HostArray) -> float:
        """Of the tile with these columns, in units that take about as long as one sample of one pair."""
        return self._samples * self._effort(self._places[numbers], [group.boxes for group in self._classes])

    def migrate_tile(
        self, numbers: HostArray, read: Reader, like: Array, advance: Callable[[float], object]
    ) -> Array:
        """The (bin, column, sample) images of some columns. `advance` is told what further share of it is done."""
        tile = self._tile(numbers)
        return self._migrate(tile, read, like, 1, lambda count: advance(count / tile.trace_count))[0]

    def _timed(self, tile: Tile, read: Reader, like: Array) -> float:
        start = time.perf_counter()
        # Reading a sample waits for a GPU.
        float(self._migrate(tile, read, like, 1, int)[0, 0, 0, 0])
        return time.perf_counter() - start

    def seconds_for_effort(self, numbers: HostArray, read: Reader, like: Array) -> float:
        """Time a few runs of traces, from all over those that reach the tile with these columns."""
        tile = self._tile(numbers)
        every, group = max(zip(tile.rows, self._classes, strict=True), key=lambda pair: pair[0].size)
        if not every.size:
            return 0.0
        tile.classes = [group]
        bundles = np.unique(every // BUNDLE)
        runs = 4
        length = 1
        while True:
            starts = (np.arange(runs) + 0.5) / runs * bundles.size - length / 2
            chosen = bundles[
                np.unique(np.clip(starts.astype(int)[:, None] + np.arange(length), 0, bundles.size - 1))
            ]
            tile.rows = [every[np.isin(every // BUNDLE, chosen)]]
            # The first time may compile kernels and solve tables.
            seconds = min(self._timed(tile, read, like) for _ in range(2))
            if seconds > _TRIAL_SECONDS or chosen.size == bundles.size:
                return seconds / (self._samples * self._effort(tile.places.host, [group.boxes[chosen]]))
            length = math.ceil(length * min(1.5 * _TRIAL_SECONDS / seconds, 16))

    def seconds_to_prepare(self) -> float:
        """For work that does not go with the effort, at the rate that it has had so far."""
        return 0.0


class TimeOnColumns(Tiled, KirchhoffTime):
    def __init__(
        self, nt: int, dt: float, survey: ColumnSurvey, speeds: Speeds, options: Options, is_curved: bool
    ) -> None:
        self._set_up(nt, dt, survey, speeds, options, is_curved)

    def column_values(self) -> int:
        fields = 0 if self._speeds.at is None else 3 if self._is_curved else 1
        return super().column_values() + fields * self.nt


class DepthOnColumns(Tiled, KirchhoffDepth):
    """The earth reaches every station, and its depths include the image's. `depths` is (end, trace)."""

    def __init__(
        self,
        nt: int,
        dt: float,
        survey: ColumnSurvey,
        earth: Earth,
        z: HostArray,
        depths: HostArray,
        options: Options,
        angle_bins: HostArray | None,
        table_error: float | None,
    ) -> None:
        ends = np.column_stack([np.vstack([survey.sources, survey.receivers]), np.ravel(depths)])
        self._set_up(nt, dt, survey, earth, z, ends, options, angle_bins, TableOptions(table_error))

    def working_bytes(self, like: Array) -> float:
        # The solver's nodes, and the tables that a block needs.
        return super().working_bytes(like) + (
            0 if self._tables.is_complete else 3 * backend.block_length(1, like)
        )

    def prepare(self, like: Array, folder: str) -> str:
        self._tables.folder = folder
        if self._tables.is_complete or not len(self._tables.demand.points):
            return ""
        plan = self._tables.settle(like)
        return (
            f"{len(plan.stations.points)} traveltime tables take {plan.nbytes / 1e6:.3g} MB, and are within "
            f"{1000 * plan.error:.2g} ms at sample stations"
        )

    def seconds_to_prepare(self) -> float:
        return self._tables.seconds_left()
