"""The one thread pool.

CPU kernels are serial and release the GIL. Driving them from here, not from Numba's own threading layer,
keeps them safe when the caller is threaded itself, and after a fork.
"""

import math
import numbers
import os
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor

# Passes over a sample that repay handing a range to another thread: about a fifth of a millisecond.
_LEAST_WORK = 2**19


def _default_count() -> int:
    for variable in ("SEISGPU_NUM_THREADS", "NUMBA_NUM_THREADS", "OMP_NUM_THREADS"):
        value = os.environ.get(variable, "")
        if value.isdecimal() and int(value) > 0:
            return int(value)
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


_count = _default_count()
_pool = ThreadPoolExecutor(1)
_this_thread = threading.local()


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
    is set, or else every core that the process may use.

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
    previous, _count = _count, int(count)
    _renew_pool()
    return previous


def available_threads() -> int:
    """Threads that a parallel loop started here would get. Nested loops run serially."""
    return 1 if getattr(_this_thread, "busy", False) else _count


def run_tasks(task: Callable[[int], None], count: int, threads: int | None = None) -> None:
    """Call ``task(0)`` to ``task(count - 1)`` in parallel. The lowest failing task's error is raised."""
    threads = min(available_threads(), count, threads or count)
    if threads <= 1:
        for index in range(count):
            task(index)
        return

    pending = iter(range(count))
    errors: dict[int, BaseException] = {}

    def work() -> None:
        _this_thread.busy = True
        index = -1
        try:
            for index in pending:
                task(index)
                if errors:
                    break
        except BaseException as error:
            errors[index] = error
        finally:
            _this_thread.busy = False

    helpers = [_pool.submit(work) for _ in range(threads - 1)]
    work()
    for helper in helpers:
        # A helper that is still queued behind another caller's work has nothing left to do.
        if not helper.cancel():
            helper.result()
    if errors:
        raise errors[min(errors)]


def run_ranges(task: Callable[[int, int], None], count: int, work: float = math.inf) -> None:
    """Split ``range(count)`` into up to a few ranges for each thread, and call ``task(start, stop)`` on them.

    `work` is roughly what all of it costs, in simple passes over one sample. Little work is not split.
    """
    threads = available_threads()
    parts = int(min(work / _LEAST_WORK, 4 * threads if threads > 1 else 1))
    parts = min(parts - parts % threads or parts or 1, count)
    run_tasks(lambda part: task(count * part // parts, count * (part + 1) // parts), parts)
