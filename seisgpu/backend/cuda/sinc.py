"""Launches of ``kernels/sinc.cu``."""

from seisgpu.backend.arrays import Array
from seisgpu.backend.cuda.launch import launch_each


def interpolate(out: Array, data: Array, positions: Array, table: Array) -> None:
    sizes = (out.size, out.shape[1], data.shape[1], int(len(positions) > 1), len(table) - 2)
    launch_each("sinc", "interpolate", out, data, positions, table, *sizes, count=out.size)
