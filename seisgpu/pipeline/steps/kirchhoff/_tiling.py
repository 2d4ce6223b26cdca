"""Migrating a file a tile of the image at a time, here or on workers."""

import contextlib
import dataclasses
import functools
import sys
import zlib
from collections.abc import Callable, Generator, Iterator, Mapping
from concurrent.futures import Future, ThreadPoolExecutor
from typing import IO, TypeVar

import numpy as np

from seisgpu import backend, io, migration, survey
from seisgpu.backend import Array, HostArray
from seisgpu.backend.transfers import Courier
from seisgpu.core import progress_bar
from seisgpu.pipeline import _cluster
from seisgpu.pipeline._aligning import aligned
from seisgpu.pipeline._applying import refuse_non_finite
from seisgpu.pipeline._job import read_through
from seisgpu.pipeline._settings import Running
from seisgpu.pipeline.steps.kirchhoff._image_file import ImageFile
from seisgpu.pipeline.steps.kirchhoff._resuming import lasting_draft, passing_draft

# A tile takes this much, or up to four times as much to have this many columns. Each reads its traces afresh.
_TILE_BYTES, _WIDE_TILE = 64 * 2**20, 2048
# A job that may be resumed has about so many tiles, unless they would be narrower than this.
_RESUMABLE_TILES, _NARROW_TILE = 24, 32
# More effort than this is several seconds on a few cores, and is announced.
_LONG_EFFORT = 1e10
_READ_BYTES = 16 * 2**20

_Result = TypeVar("_Result")


@dataclasses.dataclass(frozen=True)
class Summation:
    """`numbers` are the file's traces in the operator's order, and `record` the axis that it expects them on."""

    operator: migration.Tiled
    numbers: HostArray
    record: survey.Axis
    device: str = "auto"

    @contextlib.contextmanager
    def _reading(self, file: io.Dataset) -> Iterator[tuple[Callable[..., Array], Array]]:
        """A reader for the operator, which reads the next block while one is summed; and an array on the device."""
        courier = Courier(self.device)
        ahead: dict[bytes, Future[io.Traces]] = {}
        traces: io.Traces | None = None

        def read(_: slice, members: backend.Constant, following: HostArray) -> Array:
            nonlocal traces
            chosen, following = self.numbers[members.host], self.numbers[following]
            # The last block is kept until its work is done, or an upload could take its place.
            courier.settle()
            reading = ahead.pop(chosen.tobytes(), None) or reader.submit(read_through, courier, file, chosen)
            traces = reading.result()
            ahead.clear()
            if following.size:
                ahead[following.tobytes()] = reader.submit(read_through, courier, file, following)
            if not backend.is_finite(traces.data):
                refuse_non_finite(file.holder, traces, chosen)
            return aligned(traces, self.record).data[None]

        with ThreadPoolExecutor(1) as reader:
            yield read, courier.upload(np.zeros(1, file.dtype))

    def tile(
        self, file: io.Dataset, columns: HostArray, advance: Callable[[float], object] = float
    ) -> HostArray:
        """(bin, column, sample)."""
        with self._reading(file) as (read, like):
            return backend.to_host(self.operator.migrate_tile(columns, read, like, advance))

    def checksum(self, file: io.Dataset) -> str:
        """Of all headers and samples. NaN is refused now, since mending it later would spoil the finished tiles."""
        is_used = np.zeros(len(file), bool)
        total = 0
        is_used[self.numbers] = True
        for part in backend.spans(len(file), max(_READ_BYTES // (4 * file.samples), 1)):
            traces = file.read(np.arange(part.start, part.stop))
            if not np.isfinite(traces.data).all() and (used := np.flatnonzero(is_used[part])).size:
                refuse_non_finite(file.holder, traces[used], part.start + used)
            total = zlib.crc32(traces.data, zlib.crc32(io.header_bytes_of(traces.headers).data, total))
        return f"{total:08x}"

    def rate(self, file: io.Dataset, columns: HostArray) -> tuple[float, float]:
        """Seconds for a unit of effort, and for what is left to prepare."""
        with self._reading(file) as (read, like):
            return self.operator.seconds_for_effort(columns, read, like), self.operator.seconds_to_prepare()


def _duration(seconds: float) -> str:
    for size, name in ((86400, "days"), (3600, "hours"), (60, "minutes")):
        if seconds >= 2 * size:
            return f"{seconds / size:.0f} {name}"
    return f"{max(seconds, 2):.0f} seconds"


def tile_width(columns: int, column_bytes: int, is_resumable: bool, slots: int = 0) -> int:
    """As many columns as fit, unless more tiles are wanted for resuming, or for the `slots` of a cluster."""
    fitting = max(_TILE_BYTES // column_bytes, min(4 * _TILE_BYTES // column_bytes, _WIDE_TILE), 1)
    wanted = max(_RESUMABLE_TILES * is_resumable, 2 * slots)
    count = max(-(-columns // fitting), min(wanted, columns // _NARROW_TILE))
    return -(-columns // count)


class Tiling:
    """One run of a summation, from its file to its image."""

    def __init__(self, summation: Summation, file: io.Dataset, output: ImageFile, running: Running) -> None:
        self._summation = summation
        self._operator = summation.operator
        self._file = file
        self._output = output
        self._client, self._progress = running.get("client"), running.get("progress")
        self._column_bytes = self._operator.column_values() * file.dtype.itemsize
        self._like = Courier(summation.device if self._client is None else "cpu").upload(
            np.zeros(1, file.dtype)
        )

    def _require_memory(self, width: int) -> None:
        tile = width * self._column_bytes
        what = f"migrating a tile of {width} columns"
        # A tile that comes from a GPU or from a worker is also on this host.
        backend.require_memory(2 * tile, what)
        if self._client is None:
            backend.require_memory(tile + self._operator.working_bytes(self._like), what, self._like)

    def _on_workers(
        self,
        client: _cluster.Client,
        method: Callable[[io.Dataset, HostArray], _Result],
        tiles: list[HostArray],
    ) -> Generator[tuple[int, _Result], None, None]:
        task = functools.partial(method, self._file)
        return _cluster.results_as_they_come(client, task, tiles)

    def _estimate(self, tiles: list[HostArray], efforts: HostArray) -> float:
        """Seconds, from a trial on a middling tile."""
        order = np.argsort(efforts)
        columns = tiles[order[np.searchsorted(np.cumsum(efforts[order]), efforts.sum() / 2)]]
        if self._client is None:
            rate, rest = self._summation.rate(self._file, columns)
            share = 1
        else:
            ((_, (rate, rest)),) = self._on_workers(self._client, self._summation.rate, [columns])
            share = min(_cluster.workers(self._client), len(tiles))
        return float(rate * efforts.sum() / share + rest)

    def _announce(self, tiles: list[HostArray], efforts: HostArray, finished: int, tables: str) -> None:
        if not tiles or not (self._progress or (self._progress is None and efforts.sum() > _LONG_EFFORT)):
            return
        operator = self._operator
        count = len(tiles) + finished
        shape = f"{operator.column_count} columns of {operator.model_shape[-1]} samples"
        bins = f" in {operator.image_count} bins" if operator.image_count > 1 else ""
        lines = [
            f"migrating {operator.data_shape[0]} traces into {shape}{bins}: {self._output.size / 1e6:.4g} MB in "
            f"{count} tile{'s' * (count > 1)}" + (f", of which {finished} are finished" if finished else ""),
            *([tables] if tables else []),
        ]
        print(*lines, sep="\n", file=sys.stderr, flush=True)
        print(
            f"estimated time: about {_duration(self._estimate(tiles, efforts))}", file=sys.stderr, flush=True
        )

    def _sum(
        self, tiles: list[HostArray], efforts: HostArray, deliver: Callable[[int, HostArray], None]
    ) -> None:
        # The bar counts the input's traces, as if the work were spread evenly over them.
        shares = efforts * (self._operator.data_shape[0] / max(efforts.sum(), 1))
        done = 0.0

        def advance(number: int, share: float) -> None:
            nonlocal done
            before = done
            done = done + share * shares[number]
            bar.update(round(done) - round(before))

        with progress_bar(round(shares.sum()), "migrating", "trace", self._progress) as bar:
            if self._client is None:
                for number, columns in enumerate(tiles):
                    deliver(
                        number, self._summation.tile(self._file, columns, functools.partial(advance, number))
                    )
                return
            with contextlib.closing(self._on_workers(self._client, self._summation.tile, tiles)) as results:
                for number, images in results:
                    deliver(number, images)
                    advance(number, 1)

    def run(self, job: Mapping[str, str] | None, stream: IO[bytes] | None) -> None:
        """Into a `stream`; or with a `job`, which tells it from any other, into a draft that can be resumed."""
        output = self._output
        slots = 0 if self._client is None else _cluster.slots(self._client)
        width = tile_width(self._operator.column_count, self._column_bytes, job is not None, slots)
        self._require_memory(width)
        if self._client is not None and not _cluster.can_read(self._client, self._file):
            raise ValueError(
                f"the workers cannot see the folder of {output.target}, where the traces wait to be migrated; put the "
                "target in a folder that they share"
            )
        with (
            lasting_draft(output.target, width, job or {})
            if stream is None
            else contextlib.nullcontext(passing_draft(stream, output.target, width)) as draft
        ):
            output.reserve(draft.stream)
            every = self._operator.tiles(draft.width)
            left = [
                number
                for number, columns in enumerate(every)
                if number not in draft.finished
                or output.checksum(draft.stream, columns) != draft.finished[number]
            ]
            tiles = [every[number] for number in left]
            efforts = np.array([self._operator.effort(columns) for columns in tiles])
            tables = self._operator.prepare(self._like, str(output.target.resolve().parent))
            self._announce(tiles, efforts, len(every) - len(left), tables)

            def deliver(number: int, images: HostArray) -> None:
                self._file.require_unchanged()
                draft.note(left[number], output.put(draft.stream, tiles[number], images))

            self._sum(tiles, efforts, deliver)
            output.finish(draft.stream)
