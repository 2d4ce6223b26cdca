"""Ending a command within a second of Ctrl-C or SIGTERM, with nothing left behind."""

import contextlib
import os
import signal
import sys
import threading
import time
from collections.abc import Iterator

# How long a command gets to unwind by itself. Compiling a kernel, or a pipe that nobody reads, can take longer.
_GRACE_SECONDS = 0.6
_ENDINGS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]


class PipeClosed(BaseException):
    """The reader of the standard output has had enough, as head does."""


class _Ended(BaseException):
    pass


def _unwind(number: int, _: object) -> None:
    raise _Ended(number)


def _watch(woken: int, numbers: list[int]) -> None:
    """Python's handlers wait for the main thread, but a byte comes down this pipe at once."""
    while (arrived := os.read(woken, 1)) and arrived[0] not in numbers:
        pass
    if arrived:
        time.sleep(_GRACE_SECONDS)
        if remove := getattr(sys.modules.get("seisgpu.io"), "remove_hidden_files", None):
            remove()
        os._exit(128 + arrived[0])


@contextlib.contextmanager
def ending_promptly(is_whole_process: bool) -> Iterator[None]:
    """Signals that the caller has set aside, as nohup does, stay so."""
    if (
        not is_whole_process
        or os.name != "posix"
        or threading.current_thread() is not threading.main_thread()
    ):
        yield
        return
    free = [number for number in _ENDINGS if signal.getsignal(number) == signal.SIG_DFL]
    woken, waker = os.pipe()
    os.set_blocking(waker, False)
    earlier = signal.set_wakeup_fd(waker)
    threading.Thread(target=_watch, args=(woken, [signal.SIGINT, *free]), daemon=True).start()
    try:
        for number in free:
            signal.signal(number, _unwind)
        yield
    except _Ended as ended:
        signal.signal(ended.args[0], signal.SIG_DFL)
        signal.raise_signal(ended.args[0])
    finally:
        for number in free:
            signal.signal(number, signal.SIG_DFL)
        signal.set_wakeup_fd(earlier)
        os.close(waker)
