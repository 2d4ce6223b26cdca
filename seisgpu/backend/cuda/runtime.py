"""Finding CuPy and asking after the GPU. Nothing here fails because CuPy is missing or broken."""

import ctypes
import functools
import importlib
import sys
import threading
from typing import Any

# How CuPy's errors name a lack of memory in the driver, the runtime and the libraries.
_LACK_OF_MEMORY = ("OUT_OF_MEMORY", "MemoryAllocation", "ALLOC_FAILED", "CUFFT_INTERNAL_ERROR")


def cupy() -> Any:
    return sys.modules.get("cupy") or importlib.import_module("cupy")


def _has_driver() -> bool:
    try:
        ctypes.CDLL("nvcuda.dll" if sys.platform == "win32" else "libcuda.so.1")
    except OSError:
        return False
    return True


@functools.cache
def _finds_driver_and_cupy() -> bool:
    try:
        return _has_driver() and cupy() is not None
    except Exception:
        return False


def may_have_gpu() -> bool:
    """False if there is surely none. Importing CuPy is slow, so that is tried once, and only beside a driver."""
    return sys.modules.get("cupy") is not None or _finds_driver_and_cupy()


def device_problem() -> str | None:
    """Why CuPy sees no GPU, or None if it sees one."""
    try:
        module = importlib.import_module("cupy")
    except Exception as error:
        if isinstance(error, ModuleNotFoundError) and error.name == "cupy":
            return "CuPy is not installed; install seisgpu with its cuda12 or cuda13 extra"
        return f"CuPy is installed but does not load ({_one_line(error)})"
    try:
        count = module.cuda.runtime.getDeviceCount()
    except Exception as error:
        return f"CuPy finds no working NVIDIA driver ({_one_line(error)})"
    return None if count else "the NVIDIA driver reports no device"


@functools.cache
def _try_libraries() -> None:
    """CuPy loads each library on first use, so a driver alone proves nothing. Only success is remembered."""
    for library in ("cufft", "cublas", "cusolver"):
        getattr(cupy().cuda, library)
    # This needs NVRTC, CUDA's headers and a working context.
    cupy().fft.fft(cupy().ones(16, dtype="complex64")).get()


def gpu_problem() -> str | None:
    """Why no GPU can be used, or None if one can."""
    if problem := device_problem():
        return problem
    try:
        _try_libraries()
    except Exception as error:
        if lacks_memory(error):
            return f"the GPU has no free memory ({_one_line(error)})"
        return (
            f"there is a GPU, but CUDA's libraries do not work ({_one_line(error)}); install seisgpu with its "
            "cuda12 or cuda13 extra, which brings them"
        )
    return None


def _one_line(error: Exception) -> str:
    return " ".join(f"{type(error).__name__}: {error}".split())[:300]


def gpu_available() -> bool:
    """Tell whether CuPy loads, sees a GPU and can work on it. Never raises; ``seisgpu doctor`` gives the reason.

    Returns
    -------
    bool

    Examples
    --------
    >>> sg.gpu_available() in (True, False)
    True
    """
    return gpu_problem() is None


def gpu_name() -> str:
    return cupy().cuda.runtime.getDeviceProperties(current_device())["name"].decode()


def current_device() -> int:
    return cupy().cuda.runtime.getDevice()


def free_bytes() -> int:
    """Memory that CuPy's current allocator could give out on the current GPU."""
    free, total = cupy().cuda.runtime.memGetInfo()
    allocator = cupy().cuda.get_allocator()
    pool = getattr(allocator, "__self__", None)
    if not isinstance(pool, cupy().cuda.MemoryPool):
        # Another library's pool, such as RMM's, may hold nearly all memory idle, and cannot be asked.
        return total
    # The driver counts a pool's idle blocks as taken.
    usable = free + pool.free_bytes()
    limit = pool.get_limit()
    return max(min(usable, limit - pool.used_bytes()), 0) if limit else usable


def lacks_memory(error: Exception) -> bool:
    """Only CuPy's own allocations raise MemoryError."""
    is_from_cuda = type(error).__module__.startswith(("cupy", "cuda", "nvmath"))
    return isinstance(error, MemoryError) or (
        is_from_cuda and any(word in str(error) for word in _LACK_OF_MEMORY)
    )


def synchronize() -> None:
    cupy().cuda.get_current_stream().synchronize()


def stream_name(device: int) -> tuple[int, int]:
    """Tells the current stream from all others. Every thread's own default stream has the same handle."""
    handle = cupy().cuda.get_current_stream(device).ptr
    return handle, threading.get_ident() if handle == cupy().cuda.runtime.streamPerThread else 0


def release_memory() -> None:
    """CuPy keeps 16 FFT plans with their workspaces. Its pool is emptied too, for the libraries to draw on."""
    cupy().fft.config.get_plan_cache().clear()
    cupy().get_default_memory_pool().free_all_blocks()
