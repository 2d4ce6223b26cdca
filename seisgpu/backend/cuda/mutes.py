"""Launches of ``kernels/mutes.cu``."""

from seisgpu.backend.arrays import Array
from seisgpu.backend.cuda.launch import launch_each


def keep_mutes(values: Array, data: Array, subtract: bool = False) -> None:
    launch_each("mutes", "keep_mutes", values, data, data.size, data.shape[1], int(subtract), count=data.size)


def stack_traces(out: Array, data: Array) -> None:
    launch_each("mutes", "stack_traces", out, data, out.size, *data.shape[1:], count=out.size)
