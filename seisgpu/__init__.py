"""Seismic processing on the GPU or the CPU, through one API.

Arrays are ``(..., trace, time)``. A NumPy array is processed on the CPU and a CuPy array on its own GPU.
Subpackages load on first use, so importing this package is quick and never touches CuPy.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from seisgpu import (
        decon,
        denoise,
        filters,
        fk,
        io,
        linalg,
        migration,
        modeling,
        pipeline,
        plot,
        radon,
        statics,
        velocity,
    )
    from seisgpu.backend import gpu_available, set_num_threads, to_device, to_host

__version__ = "0.1.0"

__all__ = [
    "decon",
    "denoise",
    "filters",
    "fk",
    "gpu_available",
    "io",
    "linalg",
    "migration",
    "modeling",
    "pipeline",
    "plot",
    "radon",
    "set_num_threads",
    "statics",
    "to_device",
    "to_host",
    "velocity",
]

_FROM_BACKEND = ("gpu_available", "set_num_threads", "to_device", "to_host")


def __getattr__(name: str) -> Any:
    if name in _FROM_BACKEND:
        return getattr(importlib.import_module("seisgpu.backend"), name)
    if name in __all__:
        return importlib.import_module(f"seisgpu.{name}")
    raise AttributeError(f"module 'seisgpu' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
