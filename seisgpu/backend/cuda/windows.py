"""Launches of ``kernels/windows.cu``."""

from seisgpu.backend.arrays import Array
from seisgpu.backend.cuda.rows import launch_windows


def running_sum(out: Array, data: Array, half: int) -> None:
    launch_windows("windows", "running_sum", out, data, data.shape[1], min(half, data.shape[1]), buffers=2)


def control_gain(out: Array, data: Array, envelope: Array, half: int, floor: float, alarm: Array) -> None:
    arguments = (data, envelope, data.shape[1], half, floor, alarm)
    launch_windows("windows", "control_gain", out, *arguments, buffers=2, slots=4)
