"""Finding CuPy and asking after the GPU. Nothing here fails because CuPy is missing or broken."""

import importlib
from typing import Any


def cupy() -> Any:
    return importlib.import_module("cupy")


def gpu_problem() -> str | None:
    """Why no GPU can be used, or None if one can."""
    try:
        module = cupy()
    except Exception as error:
        if isinstance(error, ModuleNotFoundError) and error.name == "cupy":
            return "CuPy is not installed; install seisgpu with its cuda12 or cuda13 extra"
        return f"CuPy is installed but does not load ({_one_line(error)})"
    try:
        count = module.cuda.runtime.getDeviceCount()
    except Exception as error:
        return f"CuPy finds no working NVIDIA driver ({_one_line(error)})"
    return None if count else "the NVIDIA driver reports no device"


def _one_line(error: Exception) -> str:
    return " ".join(f"{type(error).__name__}: {error}".split())[:300]


def gpu_available() -> bool:
    """Tell whether CuPy loads and sees a GPU. Never raises; ``seisgpu doctor`` gives the reason.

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
    cuda = cupy().cuda
    return cuda.runtime.getDeviceProperties(cuda.Device().id)["name"].decode()


def free_bytes() -> int:
    """Usable memory on the current GPU. The driver counts the idle blocks of CuPy's pool as taken."""
    module = cupy()
    return module.cuda.runtime.memGetInfo()[0] + module.get_default_memory_pool().free_bytes()


def synchronize() -> None:
    cupy().cuda.get_current_stream().synchronize()


def stream_handle() -> int:
    return cupy().cuda.get_current_stream().ptr


def release_fft_plans() -> None:
    """CuPy keeps 16 plans, one for each batch size, and their workspaces outlive its own clean-up."""
    cupy().fft.config.get_plan_cache().clear()
