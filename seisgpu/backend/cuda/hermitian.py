"""Launches of ``kernels/hermitian.cu``."""

from seisgpu.backend.arrays import Array
from seisgpu.backend.cuda.launch import launch_each


def solve_hermitian(solution: Array, matrix: Array, right: Array) -> None:
    gathers, size, bins = solution.shape
    systems = gathers * bins
    launch_each("hermitian", "solve_hermitian", solution, matrix, right, systems, size, bins, count=systems)
