"""Files that appear only when they are complete, and scratch files that never outlast their job."""

import contextlib
import errno
import glob
import io
import os
import shutil
import signal
import sys
import threading
from collections.abc import Callable, Iterator
from pathlib import Path
from types import FrameType
from typing import IO

from seisgpu.core import PathName, printable

_ENDINGS = [getattr(signal, name) for name in ("SIGTERM", "SIGHUP") if hasattr(signal, name)]
# Hidden files that have a name, with the process that made each.
_hidden: dict[Path, int] = {}


def remove_hidden_files() -> None:
    """For a process that is about to end without unwinding."""
    for path, maker in list(_hidden.items()):
        if maker == os.getpid():
            with contextlib.suppress(OSError):
                path.unlink()


def _end(number: int, _: object) -> None:
    remove_hidden_files()
    signal.signal(number, signal.SIG_DFL)
    signal.raise_signal(number)


def _swap_handlers(old: object, new: signal.Handlers | Callable[[int, FrameType | None], object]) -> None:
    for number in _ENDINGS if threading.current_thread() is threading.main_thread() else ():
        if signal.getsignal(number) == old:
            signal.signal(number, new)


@contextlib.contextmanager
def _cleaned_up(hidden: Path) -> Iterator[None]:
    """Remove a file when the block ends, or a signal ends the process. A program's own handlers stay."""
    _hidden[hidden] = os.getpid()
    try:
        _swap_handlers(signal.SIG_DFL, _end)
        yield
    finally:
        with contextlib.suppress(OSError):
            hidden.unlink()
        del _hidden[hidden]
        # Files do not end in the order in which they began.
        if not _hidden:
            _swap_handlers(_end, signal.SIG_DFL)


def claim(stream: io.IOBase) -> bool | None:
    """Lock a file until it is closed. False if another has it, and None where there are no locks."""
    if sys.platform == "win32":
        return None
    import fcntl

    try:
        fcntl.flock(stream, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    except OSError:
        return None
    return True


def _hidden_name(target: Path, token: str) -> str:
    # Sixty letters of any script leave room in a name of 255 bytes.
    return f".{target.name[:58]}.{token}.partial"


def sweep(target: Path) -> None:
    """Remove what a job for the same target left when it was killed outright. A live job holds its lock."""
    pattern = glob.escape(_hidden_name(target, "/")).replace("/", "[0-9a-f]" * 8)
    for path in target.parent.glob(pattern):
        with contextlib.suppress(OSError), open(path, "r+b") as stream:
            # An empty one may be about to get its lock.
            if path not in _hidden and path.stat().st_size and claim(stream):
                path.unlink()


def _open_nameless(folder: Path) -> int | None:
    """A file that vanishes even if the process is killed, where the system has such files."""
    if hasattr(os, "O_TMPFILE") and os.path.isdir("/proc/self/fd"):
        with contextlib.suppress(OSError):
            return os.open(folder, os.O_TMPFILE | os.O_RDWR, 0o666)
    return None


def _give_name(descriptor: int, name: Path) -> None:
    links = os.open("/proc/self/fd", os.O_RDONLY)
    try:
        os.link(str(descriptor), name, src_dir_fd=links, follow_symlinks=True)
    finally:
        os.close(links)


@contextlib.contextmanager
def failing_as(path: PathName) -> Iterator[None]:
    """Let a failure to write name the user's file, and not a hidden one or none."""
    try:
        yield
    except OSError as error:
        is_hidden = error.filename is not None and str(error.filename2 or error.filename).endswith(".partial")
        is_full = error.filename is None and error.errno in (
            errno.ENOSPC,
            errno.EFBIG,
            errno.EDQUOT,
            errno.EIO,
        )
        if is_hidden or (is_full and error.strerror == os.strerror(error.errno or 0)):
            raise OSError(error.errno, error.strerror, printable(path)) from None
        raise


def checked_target(path: PathName) -> Path:
    target = Path(os.path.realpath(path))
    if not target.parent.is_dir():
        raise FileNotFoundError(errno.ENOENT, "the folder for the output does not exist", str(target.parent))
    if target.is_symlink():
        raise OSError(errno.ELOOP, os.strerror(errno.ELOOP), str(path))
    if not target.exists():
        return target
    if not target.is_file():
        raise ValueError(f"{printable(path)} is a folder or a device; give the name of a file to write")
    # Replacing a file needs no right to write to it, and the superuser has that anyway.
    if not (target.stat().st_mode & 0o222 and os.access(target, os.W_OK)):
        raise PermissionError(
            errno.EACCES, "the output is read-only; give another name, or delete it", str(path)
        )
    return target


def settle(stream: IO[bytes], target: Path) -> None:
    stream.flush()
    if target.exists():
        # The old file must not go until the new one would outlast a power cut.
        os.fsync(stream.fileno())


def move_into_place(finished: Path, target: Path) -> None:
    if target.exists():
        shutil.copymode(target, finished)
    os.replace(finished, target)


@contextlib.contextmanager
def _draft(target: Path, is_shared: bool) -> Iterator[tuple[io.BufferedRandom, Path]]:
    hidden = target.with_name(_hidden_name(target, os.urandom(4).hex()))
    nameless = None if is_shared else _open_nameless(target.parent)
    if nameless is not None:
        with open(nameless, "r+b") as stream:
            yield stream, hidden
        return
    sweep(target)
    with _cleaned_up(hidden), open(hidden, "x+b") as stream:
        claim(stream)
        yield stream, hidden


def temporary_place() -> Path:
    """What scratch files go beside, if there is no target."""
    import tempfile

    return Path(tempfile.gettempdir(), "a temporary file (set TMPDIR for another folder)")


def name_of(stream: IO[bytes]) -> Path | None:
    """Where other processes find a draft or a scratch file, if it has a name."""
    return None if isinstance(stream.name, int) else Path(stream.name)


@contextlib.contextmanager
def scratch(path: PathName, *, is_shared: bool = False) -> Iterator[io.BufferedRandom]:
    """A temporary file beside `path`. One that `is_shared` with other processes has a name."""
    with failing_as(path), _draft(Path(os.path.realpath(path)), is_shared) as (stream, _):
        yield stream


@contextlib.contextmanager
def replacing(path: PathName, *, is_shared: bool = False) -> Iterator[io.BufferedRandom]:
    """A stream whose content takes the place of `path` if the block ends well, and is dropped if not."""
    target = checked_target(path)
    with failing_as(path), _draft(target, is_shared) as (stream, hidden):
        yield stream
        settle(stream, target)
        with contextlib.nullcontext() if name_of(stream) else _cleaned_up(hidden):
            if not name_of(stream):
                _give_name(stream.fileno(), hidden)
            stream.close()
            move_into_place(hidden, target)
