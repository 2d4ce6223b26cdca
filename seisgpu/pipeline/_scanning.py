"""Reading parts of a file for a study: on this machine's threads, beside a GPU, or on a cluster."""

import contextlib
import dataclasses
import threading
from collections.abc import Callable, Sequence
from typing import Any, Generic, TypeVar

from seisgpu import io, survey
from seisgpu.backend import Array, HostArray, threads
from seisgpu.backend.transfers import Courier, wants_gpu
from seisgpu.core import Record, progress_bar
from seisgpu.pipeline import _cluster
from seisgpu.pipeline._aligning import aligned
from seisgpu.pipeline._applying import refuse_non_finite
from seisgpu.pipeline._job import read_through
from seisgpu.pipeline._stage import Batch, Bench

_Detail = TypeVar("_Detail")
_Result = TypeVar("_Result")
Prepare = Callable[[io.Traces, Batch], Array]


@dataclasses.dataclass(frozen=True)
class _Look(Generic[_Detail, _Result]):
    file: io.Dataset
    axis: survey.Axis
    prepare: Prepare | None
    device: str
    task: Callable[[Array, _Detail], _Result]

    def __call__(self, given: tuple[HostArray, _Detail, io.Traces | None]) -> _Result:
        """The traces come along if a worker cannot read them."""
        numbers, detail, sent = given
        courier = Courier(self.device)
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
            refuse_non_finite(self.file.holder, read, numbers)
            raise
        finally:
            courier.settle()


def record_of(bench: Bench, axis: survey.Axis, prepare: Prepare | None = None) -> Record:
    """The file's traces on one `axis`, as `prepare` makes them."""
    file = bench.file
    client = bench.running.get("client")
    device = bench.running.get("device", "auto")

    def scan(
        task: Callable[[Array, _Detail], _Result], items: Sequence[tuple[HostArray, _Detail]], label: str
    ) -> list[_Result]:
        look = _Look(file, axis, prepare, device, task)
        lock = threading.Lock()
        results: list[Any] = [None] * len(items)
        total = sum(numbers.size for numbers, _ in items)
        progress = bench.running.get("progress")
        with progress_bar(total, label, "trace", progress if label else False) as bar:

            def keep(index: int, result: _Result) -> None:
                with lock:
                    results[index] = result
                    bar.update(items[index][0].size)

            if client is None:
                count = 1 if wants_gpu(device) else None
                threads.run_tasks(lambda index: keep(index, look((*items[index], None))), len(items), count)
                return results
            is_seen = _cluster.can_read(client, file)
            given = ((numbers, detail, None if is_seen else file.read(numbers)) for numbers, detail in items)
            with contextlib.closing(_cluster.results_in_order(client, look, given)) as found:
                for index, result in enumerate(found):
                    keep(index, result)
        return results

    return Record(scan, *axis, file.claims.name)
