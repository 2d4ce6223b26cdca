"""Reading parts of a file for a study: on this machine's threads, beside a GPU, or on a cluster."""

import contextlib
import dataclasses
import threading
from collections.abc import Callable, Sequence
from typing import Any

from seisgpu import io, survey
from seisgpu._progress import progress_bar
from seisgpu.backend import Array, threads
from seisgpu.backend.transfers import Courier, wants_gpu
from seisgpu.core import Record
from seisgpu.pipeline import _cluster
from seisgpu.pipeline._aligning import aligned
from seisgpu.pipeline._applying import refuse_non_finite
from seisgpu.pipeline._job import read_through
from seisgpu.pipeline._stage import Batch, Bench

Prepare = Callable[[io.Traces, Batch], Array]


@dataclasses.dataclass(frozen=True)
class _Look:
    file: io.File
    axis: survey.Axis
    prepare: Prepare | None
    device: str
    task: Callable[[Array, Any], Any]

    def __call__(self, given: tuple[Array, Any, io.Traces | None]) -> Any:
        """The traces come along if a worker cannot read them."""
        (numbers, detail, sent), courier = given, Courier(self.device)
        read = (
            read_through(courier, self.file, numbers)
            if sent is None
            else sent.with_data(courier.upload(sent.data))
        )
        try:
            traces = aligned(read, self.axis)
            return self.task(
                traces.data if self.prepare is None else self.prepare(traces, Batch.of(numbers)), detail
            )
        except ValueError:
            refuse_non_finite(self.file._holder, read, numbers)
            raise
        finally:
            courier.settle()


def record_of(bench: Bench, axis: survey.Axis, prepare: Prepare | None = None) -> Record:
    """The file's traces on one `axis`, as `prepare` makes them."""
    file, client, device = bench.file, bench.running.get("client"), bench.running.get("device", "auto")

    def scan(task: Callable[[Array, Any], Any], items: Sequence[tuple[Array, Any]], label: str) -> list[Any]:
        look, lock = _Look(file, axis, prepare, device, task), threading.Lock()
        results: list[Any] = [None] * len(items)
        total, progress = sum(numbers.size for numbers, _ in items), bench.running.get("progress")
        with progress_bar(total, label, "trace", progress if label else False) as bar:

            def keep(index: int, result: Any) -> None:
                with lock:
                    results[index] = result
                    bar.update(items[index][0].size)

            if client is None:
                count = 1 if wants_gpu(device) else None
                threads.run_tasks(lambda index: keep(index, look((*items[index], None))), len(items), count)
                return results
            is_seen = _cluster.can_read(client, file)
            given = ((numbers, detail, None if is_seen else file._read(numbers)) for numbers, detail in items)
            with contextlib.closing(_cluster.results_in_order(client, look, given)) as found:
                for index, result in enumerate(found):
                    keep(index, result)
        return results

    return Record(scan, *axis, file._claims.name)
