"""Device memory and pinned memory, as two stretches of the host's address space."""

import ctypes
import mmap
import threading
from typing import NamedTuple

import numpy as np

from tests.host_device.state import settings, this_thread

_NO_RESERVE = 0x4000


class Allocation(NamedTuple):
    size: int
    device: int


class Arena:
    """No address is used twice, and only pages that are touched take up memory."""

    SIZE = 2**38

    def __init__(self):
        self._pages = mmap.mmap(-1, self.SIZE, mmap.MAP_PRIVATE | mmap.MAP_ANONYMOUS | _NO_RESERVE)
        self.start = ctypes.addressof(ctypes.c_char.from_buffer(self._pages))
        self._next = self.start
        self._allocations = {}
        self._lock = threading.RLock()

    def __contains__(self, pointer):
        return self.start <= pointer < self.start + self.SIZE

    def allocate(self, size):
        with self._lock:
            pointer = self._next
            self._next += (size // mmap.PAGESIZE + 2) * mmap.PAGESIZE
        assert self._next in self
        self._allocations[pointer] = Allocation(size, this_thread.device)
        if settings.last_blocks is None:
            ctypes.memset(pointer, 0xFF, size)  # NaN, as fresh memory may be
        return pointer

    def free(self, pointer):
        self._pages.madvise(mmap.MADV_DONTNEED, pointer - self.start, self._allocations.pop(pointer).size)

    def taken(self):
        return sum(size for size, device in list(self._allocations.values()) if device == this_thread.device)

    def device_of(self, pointer):
        allocations = list(self._allocations.items())
        return next(device for start, (size, device) in allocations if start <= pointer <= start + size)


on_device = Arena()
pinned = Arena()


def view(pointer, dtype, shape, strides=None):
    """Memory as an array, with `strides` in elements."""
    dtype = np.dtype(dtype)
    described = {
        "version": 3,
        "data": (pointer, False),
        "typestr": dtype.str,
        "shape": tuple(shape),
        "strides": strides and tuple(stride * dtype.itemsize for stride in strides),
    }
    return np.asarray(type("Memory", (), {"__array_interface__": described}))
