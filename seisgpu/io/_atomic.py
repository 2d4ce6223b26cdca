"""Files that appear only when they are complete."""

import contextlib
import errno
import io
import os
import secrets
import stat
from collections.abc import Iterator
from pathlib import Path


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


def checked_target(path: str | os.PathLike[str]) -> Path:
    target = Path(path).resolve()
    if not target.parent.is_dir():
        raise FileNotFoundError(errno.ENOENT, "the folder for the output does not exist", str(target.parent))
    if target.exists() and not target.is_file():
        raise ValueError(f"{path} is a folder or a device; give the name of a file to write")
    return target


def settle(stream: io.BufferedRandom, target: Path) -> None:
    stream.flush()
    if target.exists():
        # The old file must not go until the new one would outlast a power cut.
        os.fsync(stream.fileno())


def move_into_place(finished: Path, target: Path) -> None:
    if target.exists():
        finished.chmod(stat.S_IMODE(target.stat().st_mode))
    os.replace(finished, target)


@contextlib.contextmanager
def replacing(path: str | os.PathLike[str]) -> Iterator[io.BufferedRandom]:
    """A stream whose content takes the place of `path` if the block ends well, and is dropped if not."""
    target = checked_target(path)
    hidden = target.with_name(f".{target.name[:60]}.{secrets.token_hex(4)}.partial")
    nameless = _open_nameless(target.parent)
    try:
        with open(hidden, "x+b") if nameless is None else open(nameless, "r+b") as stream:
            yield stream
            settle(stream, target)
            if nameless is not None:
                _give_name(nameless, hidden)
        move_into_place(hidden, target)
    finally:
        hidden.unlink(missing_ok=True)
