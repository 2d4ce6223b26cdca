"""Launches of ``kernels/circulant.cu``."""

import functools

import numpy as np

from seisgpu.backend.arrays import Array, Constant
from seisgpu.backend.cuda.toeplitz import launch_teams


@functools.cache
def _twiddles(length: int) -> Constant:
    return Constant(np.exp(-2j * np.pi * np.arange(length // 2) / length))


def solve_weighted(
    solution: Array,
    misfits: Array,
    column: Array,
    right: Array,
    scales: Array,
    iterations: int,
    tolerance: float,
) -> None:
    size = solution.shape[1]
    length = 1 << (2 * size - 1).bit_length()
    arguments = (
        misfits,
        column,
        right,
        scales,
        _twiddles(length).like(solution),
        length,
        iterations,
        tolerance**2,
    )
    launch_teams("circulant", "solve_weighted", solution, arguments, 3 * size + length + length // 2)
