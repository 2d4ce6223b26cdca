"""Moving blocks between host and device while the device works on others."""

import math
import warnings

import numpy as np
from numpy.typing import DTypeLike

from seisgpu.backend.arrays import Array, on_gpu, to_host
from seisgpu.backend.cuda import runtime


def wants_gpu(device: str) -> bool:
    """Settle "auto", "cpu" or "cuda" for this process."""
    if device == "cpu" or (device == "auto" and not runtime.may_have_gpu()):
        return False
    problem = runtime.gpu_problem()
    if problem and device == "cuda":
        raise RuntimeError(f"device 'cuda' was asked for, but there is no usable GPU: {problem}")
    if problem and runtime.device_problem() is None:
        warnings.warn(f"working on the CPU: {problem}", stacklevel=1)
    return problem is None


def batch_room() -> int:
    """Bytes for one batch on the current GPU. It holds three at once, with their results and the work on one."""
    return runtime.free_bytes() // 10


class Courier:
    """Carries arrays through pinned buffers on a stream of its own, for one thread. On the CPU it does nothing.

    CuPy reuses a freed block at once on the stream that made it. So whoever works on an upload calls `settle`
    before dropping it, and before handing a result to `download`.
    """

    def __init__(self, device: str) -> None:
        self.has_gpu = wants_gpu(device)
        if self.has_gpu:
            cuda = runtime.cupy().cuda
            # A new thread starts on GPU 0, whichever its parent used.
            self._device = cuda.Device().id
            self._stream = cuda.Stream(non_blocking=True)

    def buffer(self, shape: tuple[int, ...], dtype: DTypeLike) -> Array:
        count = math.prod(shape)
        if not self.has_gpu or not count:
            return np.empty(shape, dtype)
        cuda = runtime.cupy().cuda
        with cuda.Device(self._device):
            return np.frombuffer(
                cuda.alloc_pinned_memory(count * np.dtype(dtype).itemsize), dtype, count
            ).reshape(shape)

    def upload(self, array: Array) -> Array:
        if not self.has_gpu:
            return array
        with runtime.cupy().cuda.Device(self._device), self._stream:
            result = runtime.cupy().asarray(array)
            self._stream.synchronize()
        return result

    def download(self, array: Array) -> Array:
        if not on_gpu(array):
            return array
        if not self.has_gpu or array.device.id != self._device:
            return to_host(array)
        with runtime.cupy().cuda.Device(self._device), self._stream:
            return array.get(out=self.buffer(array.shape, array.dtype))

    def settle(self) -> None:
        """Wait for the work that this thread has launched."""
        if self.has_gpu:
            runtime.synchronize()
