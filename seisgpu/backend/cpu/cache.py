"""Compiled kernels on disk: one file for each, written atomically and checked whenever it is read.

There is no index to fall out of step. A file's name and its checksum both cover all that its code depends on, so a
file that is damaged, stale or under another's name is only a miss.
"""

import contextlib
import functools
import hashlib
import os
import pickle
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core import config, serialize
from numba.core.caching import CompileResultCacheImpl, NullCache
from numba.core.runtime import rtsys

from seisgpu import backend
from seisgpu.backend.threads import checkpoint

# Numba's settings that change the code it makes.
_OPTIONS = (
    "BOUNDSCHECK",
    "DEBUGINFO_DEFAULT",
    "DEBUG_JIT",
    "DEBUG_NRT",
    "LOOP_VECTORIZE",
    "OPT",
    "SLP_VECTORIZE",
    "USING_SVML",
)
_ENDING = f".{sys.implementation.cache_tag}.kernel"
_CHECKSUM_BYTES = hashlib.sha256().digest_size
# An unfinished file that is older than this was left by a process that died.
_ABANDONED_SECONDS = 3600


@functools.cache
def _shared_sources() -> list[Path]:
    """Kernels take in code, constants and the layout of tuples from these files."""
    folder = Path(__file__).parent
    return [*sorted(folder.glob("*.py")), folder.parent / "lengths.py", folder.parent / "settings.py"]


@functools.cache
def _digest(source: Path) -> bytes:
    return hashlib.sha256(source.read_bytes()).digest()


def _build_of(source: Path) -> str:
    """Changes with any upgrade that could change the kernels in `source`."""
    versions = (numba.__version__, llvmlite.__version__, np.__version__)
    digests = b"".join(map(_digest, [*_shared_sources(), source]))
    return hashlib.sha256(repr(versions).encode() + digests).hexdigest()[:16]


def _has_changed(source: Path) -> bool:
    """After an upgrade under a running process, the code in memory may not be that in the files."""
    changes = [path.stat().st_ctime for path in (*_shared_sources(), source)]
    return any(backend._IMPORTED_AT < change <= time.time() for change in changes)


def _checksum(path: Path, payload: bytes) -> bytes:
    return hashlib.sha256(os.fsencode(path.name) + payload).digest()


def _write(path: Path, payload: bytes) -> None:
    unfinished = path.with_name(f"{path.name}.{os.urandom(8).hex()}.part")
    try:
        unfinished.write_bytes(_checksum(path, payload) + payload)
        unfinished.replace(path)
    finally:
        unfinished.unlink(missing_ok=True)


def _prune(folder: Path, source: Path) -> None:
    """Remove what other builds of `source` left, in this format or in Numba's."""
    build = _build_of(source)
    for path in folder.glob(f"{source.stem}.*"):
        with contextlib.suppress(OSError):
            if (
                (path.name.endswith(_ENDING) and f".{build}." not in path.name)
                or path.suffix in (".nbi", ".nbc")
                or (path.suffix == ".part" and path.stat().st_mtime < time.time() - _ABANDONED_SECONDS)
            ):
                path.unlink()


class KernelCache(NullCache):  # type: ignore[misc]
    """Takes the place of Numba's cache, in the folder that Numba would use. It does nothing until the first call."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function
        self._source = Path(function.__code__.co_filename)

    @functools.cached_property
    def _storage(self) -> Any:
        # Numba raises when no folder is writable; every process then compiles for itself.
        return CompileResultCacheImpl(self._function)

    def _path(self, signature: object, codegen: Any) -> Path:
        options = [getattr(config, name, None) for name in _OPTIONS]
        key = repr((self._function.__code__.co_firstlineno, signature, codegen.magic_tuple(), options))
        variant = hashlib.sha256(key.encode()).hexdigest()[:24]
        name = f"{self._source.stem}.{self._function.__name__}.{_build_of(self._source)}.{variant}{_ENDING}"
        return Path(self._storage.locator.get_cache_path(), name)

    def load_overload(self, signature: object, context: Any) -> object:
        # A miss is followed by seconds of compiling.
        checkpoint()
        with contextlib.suppress(Exception):
            path = self._path(signature, context.codegen())
            content = path.read_bytes()
            checksum, payload = content[:_CHECKSUM_BYTES], content[_CHECKSUM_BYTES:]
            if checksum == _checksum(path, payload):
                # Numba would first import all that it can compile, and compile its allocator, which few kernels use.
                if b"NRT_" in payload:
                    rtsys.initialize(context)
                return self._storage.rebuild(context, pickle.loads(payload))
        return None

    def save_overload(self, signature: object, compiled: Any) -> None:
        with contextlib.suppress(OSError, RuntimeError):
            path = self._path(signature, compiled.codegen)
            if self._storage.check_cachable(compiled) and not _has_changed(self._source):
                self._storage.locator.ensure_cache_path()
                # On a full disk, this may make the room.
                _prune(path.parent, self._source)
                _write(path, serialize.dumps(self._storage.reduce(compiled)))
