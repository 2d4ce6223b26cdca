"""The one thread pool.

CPU kernels are serial and release the GIL. Driving them from here, not from Numba's own threading layer,
keeps them safe when the caller is threaded itself, and after a fork.

Only the main thread hears Ctrl-C, and only between kernel calls. So each call is kept short, and helpers
look at a `checkpoint` whether their caller has been interrupted.
"""

import contextlib
import math
import numbers
import os
import queue
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor

from seisgpu.backend import cgroups

# Passes over a sample that repay handing a range to another thread: about a fifth of a millisecond.
_LEAST_WORK = 2**19
# The most that one kernel call should do: about a tenth of a second.
_MOST_WORK = 2**28
# A wait is not woken by a signal on Windows, nor by one that another thread receives.
_WAKING_SECONDS = 0.05


class _Stopped(BaseException):
    """Unwinds a task whose caller was interrupted, as far as `run_tasks`; or that was cancelled, to `cancelled_by`."""


class _ThreadState(threading.local):
    # While the thread works for a parallel `run_tasks`: the interrupts that this call has had.
    interrupts: list[BaseException] | None = None
    cancellation: threading.Event | None = None


def _default_count() -> int:
    for variable in ("SEISGPU_NUM_THREADS", "NUMBA_NUM_THREADS", "OMP_NUM_THREADS"):
        value = os.environ.get(variable, "")
        if value.isdecimal() and int(value) > 0:
            return int(value)
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    return max(math.ceil(min(cores, cgroups.cpu_quota())), 1)


_count = _default_count()
_pool = ThreadPoolExecutor(1)
_this_thread = _ThreadState()


def _renew_pool() -> None:
    # Threads start on first use, and those of a dropped pool end when it is collected.
    global _pool
    _pool = ThreadPoolExecutor(max(_count - 1, 1), thread_name_prefix="seisgpu")


_renew_pool()
if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_renew_pool)


def set_num_threads(count: int) -> int:
    """Set how many CPU threads seisgpu uses. Results do not depend on it.

    The default is the first of ``SEISGPU_NUM_THREADS``, ``NUMBA_NUM_THREADS`` and ``OMP_NUM_THREADS`` that
    is set, or else every core that the process may use, within a container's CPU quota.

    Parameters
    ----------
    count : int
        At least 1.

    Returns
    -------
    int
        The previous count.

    Examples
    --------
    >>> before = sg.set_num_threads(1)
    >>> sg.set_num_threads(before)
    1
    """
    global _count
    if isinstance(count, bool) or not isinstance(count, numbers.Integral):
        raise TypeError(f"count must be a whole number of threads, but got {count!r}")
    if count < 1:
        raise ValueError(f"count must be at least 1 thread, but got {count}")
    previous = _count
    _count = int(count)
    _renew_pool()
    return previous


def available_threads() -> int:
    """Threads that a parallel loop started here would get. Nested loops run serially."""
    return _count if _this_thread.interrupts is None else 1


def checkpoint() -> None:
    """Abandon this thread's task if the `run_tasks` that it works for has been interrupted."""
    cancellation = _this_thread.cancellation
    if _this_thread.interrupts or (cancellation is not None and cancellation.is_set()):
        raise _Stopped


@contextlib.contextmanager
def cancelled_by(event: threading.Event) -> Iterator[None]:
    """Let another thread stop this one's work, and that of its helpers, at the next `checkpoint`."""
    earlier = _this_thread.cancellation
    _this_thread.cancellation = event
    try:
        yield
    except _Stopped:
        raise RuntimeError("the job was cancelled") from None
    finally:
        _this_thread.cancellation = earlier


def short_ranges(count: int, work_each: float, multiple: int = 1) -> Iterator[tuple[int, int]]:
    """Split ``range(count)`` for serial calls that an interrupt need not wait long for.

    `work_each` is the cost of an item, as in `run_ranges`. Ranges start at a `multiple`.
    """
    length = max(int(_MOST_WORK / max(work_each * multiple, 1)), 1) * multiple
    for start in range(0, count, length):
        checkpoint()
        yield start, min(start + length, count)


class _Helpers:
    """Threads of the pool at work for one call. Unlike a future's, their `join` holds no lock when interrupted."""

    def __init__(self) -> None:
        self._futures: list[Future[None]] = []
        self._running: set[int] = set()
        self._ends: queue.SimpleQueue[None] = queue.SimpleQueue()

    def start(self, work: Callable[[], None]) -> None:
        self._futures.append(_pool.submit(self._run, work))

    def _run(self, work: Callable[[], None]) -> None:
        self._running.add(threading.get_ident())
        try:
            work()
        finally:
            self._running.remove(threading.get_ident())
            self._ends.put(None)

    def join(self) -> None:
        # A helper that is still queued behind another caller's work has nothing left to do.
        while self._futures:
            self._futures.pop().cancel()
        while self._running:
            with contextlib.suppress(queue.Empty):
                self._ends.get(timeout=_WAKING_SECONDS)


def run_tasks(task: Callable[[int], None], count: int, threads: int | None = None) -> None:
    """Call ``task(0)`` to ``task(count - 1)`` in parallel. The lowest failing task's error is raised.

    An interrupt, which is whatever is not an `Exception`, goes before any error. It stops the other tasks at their
    next `checkpoint`, and is raised once they have stopped.
    """
    threads = min(available_threads(), count, threads or count)
    if threads <= 1:
        for index in range(count):
            checkpoint()
            task(index)
        return

    pending = iter(range(count))
    errors: dict[int, Exception] = {}
    interrupts: list[BaseException] = []
    cancellation = _this_thread.cancellation

    def work() -> None:
        index = -1
        try:
            _this_thread.interrupts = interrupts
            _this_thread.cancellation = cancellation
            while not errors and (index := next(pending, count)) < count:
                checkpoint()
                task(index)
        except Exception as error:
            errors[index] = error
        except BaseException as interrupt:
            interrupts.append(interrupt)
        finally:
            _this_thread.interrupts = None

    helpers = _Helpers()
    try:
        for _ in range(threads - 1):
            helpers.start(work)
        work()
        helpers.join()
    except BaseException as interrupt:
        interrupts.append(interrupt)
        # The helpers may be writing to what the caller is about to close.
        helpers.join()
    if interrupts:
        raise interrupts[0]
    if errors:
        raise errors[min(errors)]


def run_ranges(task: Callable[[int, int], None], count: int, work: float) -> None:
    """Split ``range(count)`` into a few ranges for each thread, and call ``task(start, stop)`` on them.

    `work` is roughly what all of it costs, in simple passes over one sample. Little work is not split, and much
    work is split further, so that an interrupt does not wait long.
    """
    threads = available_threads()
    parts = int(min(work / _LEAST_WORK, 4 * threads if threads > 1 else 1))
    parts = parts - parts % threads or parts or 1
    parts = min(max(parts, int(work / _MOST_WORK / threads + 0.5) * threads), count)
    run_tasks(lambda part: task(count * part // parts, count * (part + 1) // parts), parts)
