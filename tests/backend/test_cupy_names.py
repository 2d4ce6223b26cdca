"""The stand-in's names and keywords, and so the product's, exist in the real CuPy."""

import functools
import inspect
import re
import types
from pathlib import Path

import pytest

import seisgpu
from tests.emulation import stand_in

real = pytest.importorskip("cupy")


def find(root, path):
    return functools.reduce(getattr, path.split("."), root)


def names(space, prefix=""):
    for name, value in vars(space).items():
        if isinstance(value, types.SimpleNamespace):
            yield from names(value, f"{prefix}{name}.")
        elif not name.startswith("_"):
            yield prefix + name


def keywords(function):
    """Compiled functions have no signature, but their docstrings open with it."""
    if isinstance(function, real.ufunc):
        return {"out", "dtype"}
    try:
        return set(inspect.signature(function).parameters)
    except ValueError:
        return set(re.findall(r"\w+", function.__doc__.strip().splitlines()[0]))


def test_every_name_exists():
    assert real is not stand_in.cupy
    for path in names(stand_in.cupy):
        assert callable(find(real, path)), path
    for name in vars(stand_in.ndarray):
        assert name.startswith("_") or hasattr(real.ndarray, name), name
    assert hasattr(real.cuda.MemoryPool, "free_bytes")
    assert hasattr(real.cuda.Stream, "synchronize")
    assert real.cuda.Stream.null.ptr == 0
    assert hasattr(real.fft._cache.PlanCache, "clear")


def test_every_keyword_exists():
    tables = (
        stand_in.FUNCTIONS
        | stand_in.CREATORS
        | {f"ndarray.{name}": words for name, words in stand_in.METHODS.items()}
    )
    tables |= {
        "asarray": ("dtype", "order"),
        "RawKernel": ("options",),
        "cuda.Stream": ("non_blocking",),
        "ndarray.get": ("out",),
    }
    for path, words in tables.items():
        assert not words or set(words) <= keywords(find(real, path)), path
    assert "shared_mem" in real.RawKernel.__call__.__doc__ or "shared_mem" in str(
        inspect.signature(real.RawKernel.__call__)
    )
    assert "workers" not in keywords(real.fft.rfft)


def test_the_product_uses_only_those_names_even_where_no_test_runs():
    used = set()
    for path in Path(seisgpu.__file__).parent.rglob("*.py"):
        used |= set(re.findall(r"(?:\bxp|\bcupy\(\)|namespace\(\w+\))\.([\w.]+)", path.read_text()))
    assert len(used) > 10
    for path in used:
        assert find(stand_in.cupy, path), path
