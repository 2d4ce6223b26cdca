"""Streaming a file through a step."""

import contextlib
import copy
import functools
from collections.abc import Callable, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from typing import Unpack

import numpy as np

import seisgpu
from seisgpu import backend, io, survey
from seisgpu._progress import progress_bar
from seisgpu.backend import Array, threads
from seisgpu.backend.transfers import Courier, batch_room, wants_gpu
from seisgpu.io._atomic import replacing
from seisgpu.pipeline._cluster import results_in_order
from seisgpu.pipeline._grouping import USUAL_CDP, Batch, Keys, Usual
from seisgpu.pipeline._job import Job, Path, Piece, Running, Source, Step, opened, read_through
from seisgpu.pipeline._sink import Sink

# A CPU batch stays near its core's cache. A GPU or a worker wants more work for each launch or message.
_CPU_BYTES, _WORKER_BYTES, _GPU_BYTES = 4 * 2**20, 8 * 2**20, 64 * 2**20


def record_of(what: str, running: Running) -> str:
    return running.get("note") or f"seisgpu {seisgpu.__version__}: {what}"


def _overlapped(job: Job, batches: Sequence[Batch], deliver: Callable[[list[Piece]], None]) -> None:
    """Compute in this thread, while one thread reads the next batch and another writes the last."""
    inbound, outbound = Courier(job.device), Courier(job.device)
    with ThreadPoolExecutor(1) as reader, ThreadPoolExecutor(1) as writer:
        reading = reader.submit(read_through, inbound, job.file, batches[0].numbers)
        writing: Future[None] | None = None
        for index, batch in enumerate(batches):
            traces = reading.result()
            if index + 1 < len(batches):
                reading = reader.submit(read_through, inbound, job.file, batches[index + 1].numbers)
            results = job.compute(traces, batch, inbound)
            if writing is not None:
                writing.result()
            writing = writer.submit(lambda done: deliver(job.encode(done, outbound)), results)
        if writing is not None:
            writing.result()


def run_step(file: io.File, target: Path, step: Step, running: Running, owners: Array = None) -> None:
    """`owners` numbers the gather of each trace, if the step's headers do not."""
    job, client = Job(file, target, step, running), running.get("client")
    on_gpu = client is None and wants_gpu(job.device)
    host_bytes = _CPU_BYTES if client is None else _WORKER_BYTES
    batches = job.batches(min(_GPU_BYTES, batch_room()) if on_gpu else host_bytes, owners)
    with (
        replacing(target) as stream,
        progress_bar(len(file), "processing", "trace", running.get("progress")) as bar,
    ):
        sink = Sink(stream, job, record_of(step.note, running))

        def deliver(pieces: list[Piece]) -> None:
            sink.put(pieces)
            bar.update(sum(piece.numbers.size for piece in pieces))

        is_free = step.is_own and step.is_batched and step.keeps_traces and not step.within and not on_gpu
        if client is not None:
            remote = copy.copy(job)
            remote.file = file._detached()
            with contextlib.closing(results_in_order(client, remote.run_remotely, batches)) as results:
                for pieces in results:
                    deliver(pieces)
        elif (
            is_free
            and 1 < threads.available_threads() <= len(batches)
            and max(batch.numbers.size for batch in batches) * file.samples < _WORKER_BYTES
        ):
            # Each thread takes a batch all the way, which keeps it in cache, and overlaps with the others.
            threads.run_tasks(lambda index: deliver(job.run(batches[index])), len(batches))
        else:
            _overlapped(job, batches, deliver)
        sink.finish()


def _own_copy(result: Array, given: Array) -> Array:
    """The function may use its array again while this is being written. Only the job's own GPU is waited for later."""
    return result.copy() if result.device == given.device else np.array(backend.to_host(result))


def _call(function: Callable[[io.Traces], Array], gather: io.Traces, _: Batch) -> io.Traces:
    given = gather.data
    result = function(gather)
    if isinstance(result, io.Traces):
        return result.with_data(_own_copy(result.data, given))
    if result is None:
        raise TypeError("the function returned None; it must return an array or Traces")
    data = _own_copy(backend.as_samples(result, "what the function returns", ("time",)), given)
    if data.ndim == 1 or data.shape[:-1] == (1,) != (len(gather),):
        return gather[0].with_data(data.reshape(1, -1))
    if data.shape[:-1] != (len(gather),):
        raise ValueError(
            f"the function turned {len(gather)} traces into shape {np.shape(data)}; return a row for each "
            "trace, one trace, or Traces with headers of their own"
        )
    return gather.with_data(data)


def process(
    source: Source,
    target: Path,
    function: Callable[[io.Traces], Array],
    *,
    by: Keys = USUAL_CDP,
    within: str | None = None,
    **running: Unpack[Running],
) -> None:
    """Stream the gathers of a file through a function into a new file, in bounded memory.

    Reading, computing and writing overlap. The output appears only when it is complete. Traces keep their headers
    and their places in the file; if `within` is given, or some gather changes its trace count, they are written
    gather by gather. An error names its gather.

    The function gets dead and auxiliary traces too; ``gather.live`` tells them apart. Traces that start at different
    times come to it on one axis, and each goes back to its own.

    Parameters
    ----------
    source : path or sg.io.File
        Open the file yourself to give options for reading it.
    target : path
    function : callable
        Gets one gather as `sg.io.Traces`, with its data on `device`. It returns an array with a row for each trace,
        of any length; or one trace, which takes the first header; or `Traces`.
    by : str, sequence of str, or None
        The headers that define a gather; the file need not be sorted. None gives blocks of traces as they come,
        and an empty list the whole file. By default, a cube whose ``cdp`` repeats goes by inline and crossline.
    within : str, optional
        A header to sort each gather by.
    device : {"auto", "cpu", "cuda"}
        "auto", the default, takes the GPU if there is one.
    client : dask.distributed.Client, optional
        Run on its workers. Each reads its own traces, so all must see `source` under the same path.
    progress : bool, optional
        Show a progress bar. Default: only on a terminal, for long runs.
    kind, byte_order, sample_format, note
        Of the output, as for `sg.io.write`. The default note names the step.

    Examples
    --------
    >>> sg.io.write(folder / "in.sgy", sg.io.Traces(np.ones((4, 50)), 0.004, headers={"cdp": [7, 8, 7, 8]}))
    >>> sg.pipeline.process(folder / "in.sgy", folder / "sums.sgy", lambda gather: gather.data.sum(axis=0))
    >>> sums = sg.io.read(folder / "sums.sgy")
    >>> sums.headers["cdp"], sums.data[:, 0]
    (array([7, 8]), array([2., 2.], dtype=float32))
    """
    if not callable(function):
        raise TypeError(f"function must be a function of a gather, but got {function!r:.80}")
    name = getattr(function, "__name__", "<lambda>").replace("<lambda>", "a function")
    with opened(source, target, running) as file:
        # Every gather is read by the rules of the whole file.
        file._find_rules()
        by = survey.gather_keys(file.headers, file._survey) if isinstance(by, Usual) else by
        run_step(
            file,
            target,
            Step(functools.partial(_call, function), name, by, [within] if within else [], is_own=False),
            running,
        )
