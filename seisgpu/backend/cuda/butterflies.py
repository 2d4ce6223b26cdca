"""Plans for the FFTs of ``kernels/butterflies.cuh``."""

import functools
from typing import Any, NamedTuple

import numpy as np

from seisgpu.backend import lengths
from seisgpu.backend.arrays import Array, Constant, real_type
from seisgpu.backend.cuda.launch import MOST_SHARED_BYTES, WARP, ceil_div, launch

# A thread takes about one butterfly of eight in each pass.
_VALUES_PER_THREAD, _MOST_THREADS = 8, 256


class Plan(NamedTuple):
    twiddles: Constant
    places: Constant
    radices: int


@functools.lru_cache(maxsize=64)
def plan(length: int) -> Plan:
    passes = lengths.passes_of(length)
    return Plan(
        Constant(np.concatenate([lengths.twiddles_of(*each).T.ravel() for each in passes])),
        Constant(lengths.places_of(length)),
        sum(radix << 4 * index for index, (radix, _) in enumerate(passes)),
    )


@functools.lru_cache(maxsize=64)
def half_turns(length: int) -> Constant:
    return Constant(lengths.half_turns_of(length))


def _shared_bytes(values: int, like: Array) -> int:
    return (values + values // 16) * 2 * real_type(like).itemsize


def fits(values: int, like: Array) -> bool:
    """Whether a block can transform this many complex values."""
    return _shared_bytes(values, like) <= MOST_SHARED_BYTES


def launch_transforms(file: str, name: str, *arguments: Any, blocks: int, values: int, teams: int) -> None:
    """A block transforms `values` complex values. Its threads split evenly into `teams`, a power of two."""
    unit = max(teams, WARP)
    threads = min(ceil_div(values, _VALUES_PER_THREAD * unit) * unit, _MOST_THREADS)
    shared_bytes = _shared_bytes(values, arguments[0])
    launch(file, name, *arguments, blocks=blocks, threads=threads, shared_bytes=shared_bytes)
