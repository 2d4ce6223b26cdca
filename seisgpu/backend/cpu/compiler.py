"""Numba compilation, with a disk cache that is optional and never stale."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from seisgpu.backend.cpu.cache import KernelCache

_Function = TypeVar("_Function", bound=Callable[..., Any])


def kernel(function: _Function) -> _Function:
    """Compile a serial function that releases the GIL and makes no arrays.

    Such a function needs no reference counts, which cost an atomic operation for every array passed.
    """
    return _compile(function, counts_references=False)


def allocating_kernel(function: _Function) -> _Function:
    """Compile a serial function that releases the GIL."""
    return _compile(function, counts_references=True)


def _compile(function: _Function, *, counts_references: bool) -> _Function:
    compiled = numba.njit(nogil=True, error_model="numpy", _nrt=counts_references)(function)
    compiled._cache = KernelCache(function)
    # Numba would look through every installed package for extensions. It does so anyway before it compiles.
    compiled._compilation_chain_init_hook = lambda: None
    return cast(_Function, compiled)
