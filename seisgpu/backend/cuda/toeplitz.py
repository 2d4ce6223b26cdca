"""Launches of ``kernels/toeplitz.cu``."""

from seisgpu.backend.arrays import Array
from seisgpu.backend.cuda.launch import MOST_SHARED_BYTES, WARP, ceil_div, launch
from seisgpu.backend.memory import allocate

_MOST_WARPS = 4


def solve_toeplitz(solution: Array, column: Array, right: Array) -> None:
    gathers, size, bins = solution.shape
    systems, system_bytes = gathers * bins, 3 * size * solution.dtype.itemsize
    fitting = min(MOST_SHARED_BYTES // system_bytes, _MOST_WARPS)
    warps = fitting or _MOST_WARPS
    spill = allocate((1,) if fitting else (systems, 3, size), solution.dtype, solution)
    launch(
        "toeplitz",
        "solve_toeplitz",
        *(solution, column, right, spill, int(not fitting), systems, size, bins),
        blocks=ceil_div(systems, warps),
        threads=warps * WARP,
        shared_bytes=fitting * system_bytes,
    )
