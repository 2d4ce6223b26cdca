"""Feeding the traces of a file to a migration operator, here or on workers."""

import dataclasses
import functools
from concurrent.futures import Future, ThreadPoolExecutor

import numpy as np

from seisgpu import backend, io, migration, survey
from seisgpu._progress import progress_bar
from seisgpu.backend import Array
from seisgpu.backend.transfers import Courier
from seisgpu.pipeline._aligning import aligned
from seisgpu.pipeline._cluster import results_in_order, slots
from seisgpu.pipeline._job import Running, read_through, refuse_non_finite


@dataclasses.dataclass(frozen=True)
class Summation:
    """`numbers` are the file's traces in the operator's order, and `record` the axis that it expects them on."""

    operator: migration.Streamed
    numbers: Array
    record: survey.Axis
    device: str

    def part(self, file: io.File, progress: bool | None, part: tuple[int, int]) -> Array:
        courier = Courier(self.device)
        ahead: dict[bytes, Future[io.Traces]] = {}
        traces: io.Traces | None = None

        def read(_: slice, members: backend.Constant, rows: slice) -> Array:
            nonlocal traces
            chosen = self.numbers[members.host[rows]]
            following = self.numbers[members.host[rows.stop : 2 * rows.stop - rows.start]]
            # The last block is kept until its work is done, or an upload could take its place.
            courier.settle()
            reading = ahead.pop(chosen.tobytes(), None) or reader.submit(read_through, courier, file, chosen)
            traces = reading.result()
            ahead.clear()
            if following.size:
                ahead[following.tobytes()] = reader.submit(read_through, courier, file, following)
            if not backend.is_finite(traces.data):
                refuse_non_finite(file, traces, chosen)
            return aligned(traces, self.record).data[None]

        with ThreadPoolExecutor(1) as reader:
            like = courier.upload(np.zeros(1, file._dtype))
            return backend.to_host(self.operator.migrate_blocks(read, like, progress, part))

    def remote_part(self, file: io.File, part: tuple[int, int]) -> Array:
        with file._reopened() as own:
            return self.part(own, False, part)

    def whole(self, file: io.File, running: Running) -> Array:
        """(bin, column, sample)."""
        client, progress = running.get("client"), running.get("progress")
        if client is None:
            return self.part(file, progress, (0, 1))
        count, total = 2 * slots(client), np.zeros((), file._dtype)
        task = functools.partial(self.remote_part, file._detached())
        with progress_bar(count, "migrating", "part", progress) as bar:
            for image in results_in_order(client, task, [(part, count) for part in range(count)]):
                total = total + image
                bar.update()
        return total
