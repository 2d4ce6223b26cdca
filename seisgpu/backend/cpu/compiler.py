"""Numba compilation, with a disk cache that is optional and never stale."""

import contextlib
import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys

_Function = TypeVar("_Function", bound=Callable[..., Any])

_SOURCES = hashlib.sha256(b"".join(map(Path.read_bytes, sorted(Path(__file__).parent.glob("*.py")))))


class _Cache(FunctionCache):  # type: ignore[misc]
    def _index_key(self, signature: object, codegen: object) -> object:
        # Numba watches only a kernel's own file, but ours take in code from their neighbours.
        return super()._index_key(signature, codegen), _SOURCES.hexdigest()

    def load_overload(self, signature: object, context: object) -> object:
        # Numba would first import all that it can compile, which takes half a second that only a miss needs.
        rtsys.initialize(context)
        with contextlib.suppress(OSError):
            return self._load_overload(signature, context)
        return None

    def save_overload(self, signature: object, compiled: object) -> None:
        with contextlib.suppress(OSError):
            super().save_overload(signature, compiled)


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
    # Numba raises when no folder is writable; every process then compiles for itself.
    with contextlib.suppress(RuntimeError, OSError):
        compiled._cache = _Cache(function)
    return cast(_Function, compiled)
