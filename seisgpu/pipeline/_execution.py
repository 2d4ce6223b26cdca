"""Running the batches of a pass: on this machine's threads, beside a GPU, or on a cluster."""

import collections
import contextlib
import threading
import time
import warnings
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import Future, ThreadPoolExecutor

from seisgpu import io
from seisgpu.backend import HostArray, memory, threads
from seisgpu.backend.transfers import Courier, batch_room, wants_gpu
from seisgpu.core import Bar
from seisgpu.pipeline import _cluster
from seisgpu.pipeline._applying import Findings
from seisgpu.pipeline._job import Job, Outcome, Seconds
from seisgpu.pipeline._passes import Pass
from seisgpu.pipeline._pictures import Glimpse
from seisgpu.pipeline._settings import Running
from seisgpu.pipeline._sink import Sink

# A CPU batch stays near its core's cache. A GPU or a worker wants more work for each launch or message.
_CPU_BYTES, _WORKER_BYTES, _GPU_BYTES = 4 * 2**20, 8 * 2**20, 64 * 2**20
_MOST_SCALED = 3

Deliver = Callable[[int, Outcome], None]


def _overlapped(job: Job, batches: Sequence[HostArray], deliver: Deliver) -> None:
    """Compute in this thread, while one thread reads the next batch and another writes the last."""
    inbound, outbound = Courier(job.device), Courier(job.device)
    with ThreadPoolExecutor(1) as reader, ThreadPoolExecutor(1) as writer:
        reading = reader.submit(job.read, Outcome(batches[0]), inbound)
        writing: Future[None] | None = None
        for index in range(len(batches)):
            outcome = reading.result()
            if index + 1 < len(batches):
                reading = reader.submit(job.read, Outcome(batches[index + 1]), inbound)
            job.compute(outcome, inbound)
            if writing is not None:
                writing.result()
            writing = writer.submit(lambda at, done: deliver(at, job.encode(done, outbound)), index, outcome)
        if writing is not None:
            writing.result()


def _on_workers(client: _cluster.Client, job: Job, batches: Sequence[HostArray], deliver: Deliver) -> None:
    is_seen = _cluster.can_read(client, job.file)
    items = ((numbers, None if is_seen else job.file.read(numbers)) for numbers in batches)
    with contextlib.closing(_cluster.results_in_order(client, job.run_remotely, items)) as outcomes:
        for index, outcome in enumerate(outcomes):
            deliver(index, outcome)


class Execution:
    """Runs passes, and keeps what their batches report."""

    def __init__(self, running: Running) -> None:
        self._client, self._device = running.get("client"), running.get("device", "auto")
        self._lock = threading.Lock()
        self.seconds = Seconds()
        self.findings: dict[str, Findings] = collections.defaultdict(Findings)
        self.glimpses: dict[tuple[str, str], list[Glimpse]] = collections.defaultdict(list)

    def _device_for(self, work: Pass) -> str:
        return "cpu" if all(link.stage.is_light for link in work.links) else self._device

    def batch_bytes(self, work: Pass) -> int:
        if self._client is not None:
            return _WORKER_BYTES
        if wants_gpu(self._device_for(work)):
            return min(_GPU_BYTES, batch_room())
        # Each step costs some Python for each batch, in which threads take turns. Its own blocks stay in cache anyway.
        wanted = _CPU_BYTES * min(len(work.links) or 1, _MOST_SCALED)
        return min(
            wanted, max(memory.working_budget(None) // (2 * threads.available_threads()), _CPU_BYTES // 4)
        )

    def _suits_threads(self, work: Pass, batches: Sequence[HostArray]) -> bool:
        """Whether each thread can take a batch all the way, which keeps it in cache, and overlaps with the others."""
        if work.function is not None or wants_gpu(self._device_for(work)):
            return False
        is_small = max(batch.size for batch in batches) * work.file.samples < _WORKER_BYTES
        return is_small and 1 < threads.available_threads() <= len(batches)

    def _dispatch(self, work: Pass, job: Job, batches: Sequence[HostArray], deliver: Deliver) -> None:
        if self._client is not None:
            _on_workers(self._client, job, batches, deliver)
        elif self._suits_threads(work, batches):
            threads.run_tasks(lambda index: deliver(index, job.run(Outcome(batches[index]))), len(batches))
        else:
            _overlapped(job, batches, deliver)

    def run(
        self,
        work: Pass,
        file: io.Dataset,
        batches: Sequence[HostArray],
        sinks: Mapping[str, Sink],
        bar: Bar,
        first: int = 0,
    ) -> None:
        """`file` holds the samples of the pass's input. The sinks have had `first` batches before."""
        job = Job(file, work.links, {key: sink.outlet for key, sink in sinks.items()}, self._device_for(work))
        spent = Seconds()

        def deliver(index: int, outcome: Outcome) -> None:
            with outcome.seconds.timing("write"):
                for key, sink in sinks.items():
                    sink.put(first + index, outcome.pieces[key])
            with self._lock:
                for title, seconds in outcome.seconds.items():
                    spent[title] += seconds
                for title, findings in outcome.findings.items():
                    self.findings[title].add(findings)
                for which, glimpses in outcome.glimpses.items():
                    self.glimpses[which] += glimpses
                bar.update(outcome.numbers.size)

        start = time.perf_counter()
        with contextlib.ExitStack() as stack:
            for category in {category for link in work.links for category in link.stage.foretold}:
                stack.enter_context(warnings.catch_warnings(action="ignore", category=category))
            if batches:
                self._dispatch(work, job, batches, deliver)
        # Threads and workers overlap, so each step gets its share of the time that passed.
        share = (time.perf_counter() - start) / (sum(spent.values()) or 1)
        for title, seconds in spent.items():
            self.seconds[title] += share * seconds
