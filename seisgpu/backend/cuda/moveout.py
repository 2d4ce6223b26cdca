"""Launches of ``kernels/moveout.cu``."""

from seisgpu.backend.arrays import Array
from seisgpu.backend.cuda.launch import launch_each


def _sizes(data: Array, offsets: Array, slownesses: Array) -> tuple[int, ...]:
    return (data.shape[1] if len(offsets) > 1 else 0, data.shape[1], len(slownesses), data.shape[2])


def stack_hyperbolas(
    sums: Array, data: Array, offsets: Array, slownesses: Array, start: float, stretch: float
) -> None:
    count = sums.size // len(sums)
    arguments = (
        sums,
        data,
        offsets,
        slownesses,
        count,
        *_sizes(data, offsets, slownesses),
        start,
        stretch,
        len(sums),
    )
    launch_each("moveout", "stack_hyperbolas", *arguments, count=count)


def spread_hyperbolas(data: Array, model: Array, offsets: Array, slownesses: Array, start: float) -> None:
    arguments = (data, model, offsets, slownesses, data.size, *_sizes(data, offsets, slownesses), start)
    launch_each("moveout", "spread_hyperbolas", *arguments, count=data.size)
