"""A pretend GPU, on which the real CuPy and the real NVRTC run with no hardware.

CuPy reaches CUDA through tables of functions, and `install` puts ours in them. NVRTC's PTX, of our kernels and of
CuPy's own, is turned into C and run on the host. The device is as harsh as CUDA allows: fresh memory is poisoned,
a stream does nothing until it is waited for, and cuFFT lets the rows of a batch share their rounding. Every access
by one of our kernels is checked against its arguments' bounds, and for a race with another thread.

    doors.py                  how CuPy's calls get here
    runtime.py                the runtime's and the driver's calls, on memory.py, streams.py and kernels.py
    cufft.py, linalg.py       cuFFT, cuBLAS and cuSOLVER, by SciPy and NumPy
    ptx.py, instructions.py   PTX to C
    foreign.py                another library's tensor, for DLPack
    machine.c                 grids, barriers and the checks

It shows nothing of ptxas, approximate instructions, the libraries' own rounding, CUB, or speed.
"""

import contextlib
import ctypes
import importlib.metadata
import os
import shutil
import sys

from tests.host_device import build, doors
from tests.host_device.state import counts, faults, settings

__all__ = ["counts", "faults", "finish", "has_real_gpu", "install", "obstacle", "plugged_in", "settings"]


def has_real_gpu():
    """Asks the driver itself, since the choice of device must be made before CuPy is imported."""
    try:
        return ctypes.CDLL("nvcuda.dll" if os.name == "nt" else "libcuda.so.1").cuInit(0) == 0
    except OSError:
        return False


def obstacle():
    """Why the host device cannot run here, if it cannot."""
    if sys.platform != "linux" or not shutil.which("gcc"):
        return "the host device needs Linux and gcc"
    if "cupy" in sys.modules:
        return "CuPy was imported before the host device could be put under it"
    try:
        importlib.metadata.version("nvidia-cuda-nvrtc-cu12")
        if importlib.metadata.version("cupy-cuda12x").startswith("14.3."):
            return None
    except importlib.metadata.PackageNotFoundError:
        pass
    return "the host device needs the host-device extra"


def install():
    """Put the device under CuPy, for the rest of the process. No GPU shows until one is `plugged_in`."""
    assert not obstacle(), obstacle()
    # CUB is compiled into CuPy for real GPUs, so CuPy must use its own reductions.
    os.environ.update(
        CUPY_COMPILE_WITH_PTX="1", CUPY_ACCELERATORS="", CUPY_CACHE_DIR=str(build.CACHE / "cupy")
    )
    from tests.host_device import cufft, kernels, linalg, runtime  # noqa: F401

    doors.open_all()
    import cupy

    cupy.RawKernel = kernels.watched(cupy.RawKernel)
    cupy.cuda.thrust.sort = linalg.sort


def finish():
    """Run all the work that is still queued."""
    from tests.host_device import streams

    streams.finish_all()


@contextlib.contextmanager
def plugged_in():
    """Two GPUs with the usual settings. A fault that is left in `faults` fails the block."""
    settings.reset(devices=2)
    counts.clear()
    try:
        yield
    finally:
        finish()
        settings.reset(devices=0)
        found = faults.copy()
        faults.clear()
    assert not found, "\n".join(found)
