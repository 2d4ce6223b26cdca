"""Launches of ``kernels/toeplitz.cu``."""

from seisgpu.backend.arrays import Array
from seisgpu.backend.cuda.launch import MOST_SHARED_BYTES, WARP, ceil_div, launch
from seisgpu.backend.memory import allocate

_MOST_WARPS = 4


def launch_warps(file: str, name: str, solution: Array, arguments: tuple[object, ...], room: int) -> None:
    """Give each system a warp and `room` complex values: in shared memory, or in global if they do not fit."""
    gathers, size, bins = solution.shape
    systems, system_bytes = gathers * bins, room * solution.dtype.itemsize
    fitting = min(MOST_SHARED_BYTES // system_bytes, _MOST_WARPS)
    warps = fitting or _MOST_WARPS
    spill = allocate((1,) if fitting else (systems, room), solution.dtype, solution)
    launch(
        file,
        name,
        *(solution, *arguments, spill, int(not fitting), systems, size, bins),
        blocks=ceil_div(systems, warps),
        threads=warps * WARP,
        shared_bytes=fitting * system_bytes,
    )


def solve_toeplitz(solution: Array, column: Array, right: Array) -> None:
    launch_warps("toeplitz", "solve_toeplitz", solution, (column, right), 3 * solution.shape[1])
