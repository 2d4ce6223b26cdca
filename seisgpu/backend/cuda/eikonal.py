"""Launches of ``kernels/eikonal.cu``."""

import math

from seisgpu.backend.arrays import Array
from seisgpu.backend.cuda.launch import WARP, ceil_div, launch, spill_for
from seisgpu.backend.settings import SolverGrid

_MOST_WARPS = 16


def solve_eikonal(out: Array, slowness: Array, sources: Array, origins: Array, grid: SolverGrid) -> None:
    if slowness.size >= 2**31:
        raise ValueError(f"a model of shape {slowness.shape} is too large for the kernel's 32-bit offsets")
    ny, nx, nz = grid.shape
    warps = min(ceil_div(ny * min(nz, nx + ny - 1), WARP), _MOST_WARPS)
    launch(
        "eikonal",
        "solve_eikonal",
        *(out, spill_for(out, len(out), 2 * math.prod(grid.shape)), slowness, sources, origins),
        *(math.prod(slowness.shape[1:]), *grid.shape, *grid.strides, *grid.steps, grid.gives_times),
        blocks=len(out),
        threads=warps * WARP,
        shared_bytes=4 * warps,
    )
