"""Launches of ``kernels/moveout.cu``."""

from seisgpu.backend.arrays import Array
from seisgpu.backend.cuda.launch import launch_each
from seisgpu.backend.cuda.rows import launch_windows
from seisgpu.backend.settings import Scan


def _sizes(data: Array, offsets: Array, slownesses: Array) -> tuple[int, ...]:
    return (data.shape[1] if len(offsets) > 1 else 0, data.shape[1], len(slownesses), data.shape[2])


def stack_hyperbolas(sums: Array, data: Array, offsets: Array, slownesses: Array, start: float) -> None:
    arguments = (sums, data, offsets, slownesses, sums.size, *_sizes(data, offsets, slownesses), start)
    launch_each("moveout", "stack_hyperbolas", *arguments, count=sums.size)


def measure_semblance(out: Array, data: Array, peaks: Array, scan: Scan) -> None:
    sizes = _sizes(data, scan.offsets, scan.slownesses)
    arguments = (
        data,
        scan.offsets,
        scan.slownesses,
        peaks,
        *sizes,
        scan.start,
        scan.stretch,
        scan.half,
        scan.silence,
    )
    launch_windows("moveout", "measure_semblance", out, *arguments, buffers=3)


def spread_hyperbolas(data: Array, model: Array, offsets: Array, slownesses: Array, start: float) -> None:
    arguments = (data, model, offsets, slownesses, data.size, *_sizes(data, offsets, slownesses), start)
    launch_each("moveout", "spread_hyperbolas", *arguments, count=data.size)
