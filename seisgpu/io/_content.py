"""The bytes of an input, read so that a file that changes meanwhile gives an error, and never a crash or a mixture.

Touching a mapped page that has been cut off kills the process. So bytes come only through system calls, which report
that instead, and the file's size and time are looked at after every read.
"""

import abc
import contextlib
import ctypes
import functools
import io
import itertools
import mmap
import os
import threading
import zlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import IO

import numpy as np

from seisgpu.backend import HostArray
from seisgpu.core import PathName, printable
from seisgpu.survey import FormatError

Identity = tuple[int, int, int, int]

_PROBES, _PROBE_BYTES = 32, 2048
# One gathering write takes at most so many pieces, and its copy should stay in cache.
_MOST_PIECES, _GATHERED_BYTES = 1024, 2**18
# Fewer or larger pieces are quicker read one by one.
_FEWEST_GATHERED, _LARGEST_GATHERED = 64, 2**14
# Mapped pages of a larger file are given back after use, so that they never pile up in this process.
_KEPT_BYTES = 300 * 2**20
_seeking = threading.Lock()


def identity(path: PathName | int) -> Identity:
    """What tells a file from all others, whatever its name, and from a later one with its number."""
    status = os.stat(path)
    return status.st_dev, status.st_ino, status.st_size, status.st_mtime_ns


def occupant(path: PathName) -> tuple[int, int] | None:
    """The device and the number of whatever file has a name now."""
    try:
        return identity(path)[:2]
    except OSError:
        return None


class Content(abc.ABC):
    name: str
    identities: tuple[Identity, ...] = ()

    @abc.abstractmethod
    def __len__(self) -> int: ...

    @abc.abstractmethod
    def pieces(self, starts: HostArray, width: int) -> HostArray:
        """(piece, byte): `width` bytes from each of `starts`. Do not write to them."""

    def __getitem__(self, part: slice) -> bytes:
        start, stop, _ = part.indices(len(self))
        return self.pieces(np.array([start]), stop - start).tobytes() if stop > start else b""

    def guarded(self) -> contextlib.AbstractContextManager[None]:
        """For the length of a job, in which it is an error too if another file takes this one's name."""
        return contextlib.nullcontext()

    def check(self) -> None:  # noqa: B027
        """Refuse a file that has changed."""

    def close(self) -> None:  # noqa: B027
        pass


class Held(Content):
    """Bytes in memory."""

    def __init__(self, values: HostArray, name: str) -> None:
        self._values = values
        self.name = name

    def __len__(self) -> int:
        return len(self._values)

    def pieces(self, starts: HostArray, width: int) -> HostArray:
        if starts.size and _follow_on(starts, width):
            return self._values[starts[0] : starts[-1] + width].reshape(-1, width)
        return np.lib.stride_tricks.sliding_window_view(self._values, width)[starts]


def _follow_on(starts: HostArray, width: int) -> bool:
    return bool((np.diff(starts) == width).all())


def _read_into(stream: io.FileIO, room: HostArray, start: int) -> bool:
    """Whether the file had enough to fill `room`."""
    while room.size:
        if hasattr(os, "preadv"):
            count = os.preadv(stream.fileno(), [room.data], start)
        else:
            with _seeking:
                stream.seek(start)
                count = stream.readinto(room.data) or 0
        if not count:
            return False
        room = room[count:]
        start = start + count
    return True


@functools.cache
def _gathering_write() -> Callable[..., int] | None:
    """C's pwritev, which takes its list of pieces as one array; Python's wants an object for each."""
    if not hasattr(os, "memfd_create") or ctypes.sizeof(ctypes.c_long) != 8:
        return None
    write = ctypes.CDLL(None).pwritev
    write.argtypes = [ctypes.c_int, ctypes.c_void_p, ctypes.c_int, ctypes.c_long]
    write.restype = ctypes.c_ssize_t
    return write


def _gather(mapped: mmap.mmap, starts: HostArray, out: HostArray) -> bool:
    """Have the system copy scattered pieces of a map through a file in memory, many to a call. Whether it could."""
    if (write := _gathering_write()) is None:
        return False
    width = out.shape[1]
    places = np.column_stack(
        [np.frombuffer(mapped, np.uint8).ctypes.data + starts, np.full_like(starts, width)]
    )
    most = min(_GATHERED_BYTES // width, _MOST_PIECES)
    with open(os.memfd_create("seisgpu"), "r+b", buffering=0) as relay:
        for first in range(0, len(places), most):
            part = places[first : first + most]
            room = out[first : first + most].reshape(-1)
            if write(relay.fileno(), part.ctypes.data, len(part), 0) != room.size:
                return False
            _read_into(relay, room, 0)
    return True


class OnDisk(Content):
    """A file. One that is parked, or sent to another process, is opened for each read, and must still be the same.

    One that `may_grow` is still being recorded.
    """

    def __init__(
        self, path: Path, name: str, *, may_grow: bool = False, descriptor: int | None = None
    ) -> None:
        self.name = name
        self.path = path.resolve()
        self._may_grow = may_grow
        self.is_scratch = False
        self._guarded_as: tuple[int, int] | None = None
        self._stream: io.FileIO | None = io.FileIO(
            os.fspath(path) if descriptor is None else os.dup(descriptor)
        )
        self._map: mmap.mmap | None = None
        self._is_closed = False
        self.identities = (identity(self._stream.fileno()),)
        *_, self._size, self._modified = self.identities[0]
        self._checked = os.fstat(self._stream.fileno()).st_ctime_ns
        self._fingerprint = self._fingerprint_of(self._stream)

    @classmethod
    def of_scratch(cls, stream: IO[bytes], name: str) -> "OnDisk":
        """One that only we change. A named one is opened anew, since other machines may have written it."""
        stream.flush()
        is_named = not isinstance(stream.name, int)
        content = cls(
            Path(stream.name if is_named else name), name, descriptor=None if is_named else stream.fileno()
        )
        content.is_scratch = True
        return content

    def __len__(self) -> int:
        return self._size

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_stream": None, "_map": None, "_checked": None, "_guarded_as": None}

    def __del__(self) -> None:
        with contextlib.suppress(AttributeError):
            self.park()

    def _fingerprint_of(self, stream: io.FileIO) -> int:
        probes = np.zeros((_PROBES, min(_PROBE_BYTES, self._size)), np.uint8)
        for probe, start in zip(probes, np.linspace(0, self._size - probes.shape[1], _PROBES), strict=True):
            _read_into(stream, probe, int(start))
        return zlib.crc32(probes.tobytes())

    def _changed(self) -> FormatError:
        advice = ", or is another file on this worker (a copy must keep its time)" * (self._stream is None)
        return FormatError(
            f"{self.name} changed while it was being read{advice}; run again when it is complete"
        )

    def _check(self, stream: io.FileIO) -> None:
        status = os.fstat(stream.fileno())
        is_longer = self._may_grow and status.st_size > self._size
        if (status.st_size, status.st_mtime_ns) != (self._size, self._modified) and not is_longer:
            raise self._changed()
        if self._guarded_as is not None and occupant(self.path) not in (None, self._guarded_as):
            raise self._changed()
        # A copy may set the time back. This one it cannot, but a new name or mode moves it too.
        if status.st_ctime_ns != self._checked:
            if self._fingerprint_of(stream) != self._fingerprint:
                raise self._changed()
            self._checked = status.st_ctime_ns

    @contextlib.contextmanager
    def _opened(self) -> Iterator[io.FileIO]:
        if self._is_closed:
            raise ValueError(f"{self.name} is closed; read from it inside the with block")
        try:
            with (
                io.FileIO(self.path)
                if self._stream is None
                else contextlib.nullcontext(self._stream) as stream
            ):
                yield stream
        except OSError as error:
            raise OSError(error.errno, error.strerror, printable(self.name)) from None

    def _scattered(self, stream: io.FileIO, starts: HostArray, out: HostArray) -> bool:
        # A failure shows again, with its cause, when the pieces are read one by one.
        with contextlib.suppress(OSError, ValueError):
            mapped = self._map or mmap.mmap(stream.fileno(), self._size, access=mmap.ACCESS_READ)
            self._map = None if self._stream is None else mapped
            is_read = _gather(mapped, starts, out)
            if is_read and self._size > _KEPT_BYTES:
                # The system maps pages beside those that are touched, so the range is generous.
                first = max(int(starts.min()) // 2**21 - 1, 0) * 2**21
                mapped.madvise(mmap.MADV_DONTNEED, first, int(starts.max()) + 2**22 - first)
            return is_read
        return False

    def pieces(self, starts: HostArray, width: int) -> HostArray:
        out = np.empty((starts.size, width), np.uint8)
        starts = starts.astype(np.int64)
        edges = [0, *(np.flatnonzero(np.diff(starts) != width) + 1).tolist(), starts.size]
        is_scattered = len(edges) > _FEWEST_GATHERED and out.size < _LARGEST_GATHERED * len(edges)
        with self._opened() as stream:
            if starts.size and not (
                is_scattered and width <= _LARGEST_GATHERED and self._scattered(stream, starts, out)
            ):
                for first, last in itertools.pairwise(edges):
                    if not _read_into(stream, out[first:last].reshape(-1), int(starts[first])):
                        raise self._changed()
            if not self.is_scratch:
                self._check(stream)
        return out

    def check(self) -> None:
        self.pieces(np.arange(0), 1)

    @contextlib.contextmanager
    def guarded(self) -> Iterator[None]:
        self._guarded_as = occupant(self.path)
        try:
            yield
            self.check()
        finally:
            self._guarded_as = None

    def park(self) -> None:
        """Give the descriptor back, since there may be thousands of files."""
        stream = self._stream
        self._stream = None
        self._map = None
        if stream is not None:
            stream.close()

    def close(self) -> None:
        self._is_closed = True
        self.park()
