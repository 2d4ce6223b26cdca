"""How much memory there is, how much of it work may use, and refusal of what cannot fit."""

import errno
import math
import os
import shutil
import tempfile
from pathlib import Path

import numpy as np
from numpy.typing import DTypeLike

from seisgpu.backend import cgroups
from seisgpu.backend.arrays import Array, device_of, make_room, namespace, on_gpu, real_type, with_room
from seisgpu.backend.cuda import butterflies, runtime

WORKING_BYTES = 256 * 2**20
"""The budget for temporaries, summed over threads."""

# In a small container, temporaries get this share of its limit.
_CONTAINER_SHARE = 1 / 8

# Requests below this are not worth a look at the system's counters.
_ALWAYS_FITS = 64 * 2**20

# glibc maps every large temporary afresh, at a page fault for each 4 kB, until a larger block has been freed.
np.empty(30 * 2**20, np.uint8)


class TooLargeError(MemoryError, ValueError):
    """A request needs more memory than its device has."""


def _host_bytes() -> float:
    """Free memory and swap where the system tells, within the limit of a container."""
    try:
        fields = dict(line.split()[:2] for line in Path("/proc/meminfo").read_text().splitlines())
        free: float = 1024 * (int(fields["MemAvailable:"]) + int(fields["SwapFree:"]))
    except (OSError, KeyError, ValueError):
        try:
            free = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE")
        except (AttributeError, OSError, ValueError):
            free = math.inf
    return min(free, cgroups.free_memory())


def _host_budget() -> int:
    return int(min(WORKING_BYTES, cgroups.memory_limit() * _CONTAINER_SHARE))


def _is_small(size: float) -> bool:
    return size <= min(_ALWAYS_FITS, cgroups.memory_limit() * _CONTAINER_SHARE / 4)


def _free_bytes(like: Array) -> float:
    with device_of(like):
        return runtime.free_bytes() if on_gpu(like) else _host_bytes()


def working_budget(like: Array) -> int:
    return int(min(WORKING_BYTES, _free_bytes(like) / 2)) if on_gpu(like) else _host_budget()


def has_room(size: float, like: Array) -> bool:
    """Whether a table of `size` bytes would take a small share of the host and of the device of `like`."""
    fits_host = _is_small(size) or 4 * size <= _host_bytes()
    return fits_host and (not on_gpu(like) or 4 * size <= _free_bytes(like))


def require_memory(size: float, what: str, like: Array = None) -> None:
    """Refuse `what` unless `size` bytes are free on the device of `like`, by default the host."""
    if _is_small(size) or size <= _free_bytes(like):
        return
    make_room(like)
    if size > (free := _free_bytes(like)):
        raise TooLargeError(
            f"{what} needs {size / 2**30:.3g} GiB, but the {'GPU' if on_gpu(like) else 'host'} has "
            f"{free / 2**30:.3g} GiB free; check the units of the axes, or work on a part at a time"
        )


def allocate(shape: tuple[int, ...], dtype: DTypeLike, like: Array, *, zeroed: bool = False) -> Array:
    """A new array on the device of `like`."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    require_memory(size, f"an array of shape {shape}", like)
    if not on_gpu(like):
        # NumPy aligns to 16 bytes, so that most vector loads would straddle two cache lines.
        raw = (np.zeros if zeroed else np.empty)(size + 64, np.uint8)
        return np.ndarray(shape, dtype, raw, -raw.__array_interface__["data"][0] % 64)
    xp = namespace(like)
    with device_of(like):
        return with_room(lambda: (xp.zeros if zeroed else xp.empty)(shape, dtype=dtype), like)


def reserve_disk(descriptor: int, size: int, folder: str | os.PathLike[str], what: str) -> None:
    """Make an open file in `folder` `size` bytes long, so that a lack of room shows now and not after long work."""
    lack = errno.ENOSPC
    try:
        if size - os.fstat(descriptor).st_size <= shutil.disk_usage(folder).free:
            os.ftruncate(descriptor, size)
            if hasattr(os, "posix_fallocate") and size:
                os.posix_fallocate(descriptor, 0, size)
            return
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EFBIG, errno.EDQUOT):
            # This file system cannot allot space ahead, but there is enough.
            return
        lack = error.errno
    raise OSError(
        lack, f"there is no room for the {size / 1e6:.4g} MB of {what} in {folder} ({os.strerror(lack)})"
    )


def allocate_spilling(shape: tuple[int, ...], dtype: DTypeLike, what: str, folder: str | None) -> Array:
    """A host array. One beyond the working budget lies in a nameless file: in `folder`, if this machine has that."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    if size <= _host_budget():
        return np.zeros(shape, dtype)
    folder = folder if folder and os.access(folder, os.W_OK) else tempfile.gettempdir()
    with tempfile.TemporaryFile(dir=folder) as stream:
        reserve_disk(stream.fileno(), size, folder, what)
        return np.memmap(stream, dtype, "r+", shape=shape)


def spill_bytes(like: Array, samples: float) -> float:
    """A kernel's work space of this many samples, which a GPU may have to keep in global memory."""
    return samples * real_type(like).itemsize if on_gpu(like) else 0


def fft_bytes(like: Array, samples: float, length: int | None = None) -> float:
    """Temporaries of transforming this many padded samples there and back.

    cuFFT, for long traces, needs a padded copy and a workspace. The CPU works in small tiles, and so does a GPU if
    the `length` of a trace is given and fits its shared memory.
    """
    if length is not None and butterflies.fits(length // 2, like):
        return 0
    return spill_bytes(like, 3 * samples)
