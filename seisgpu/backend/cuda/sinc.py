"""Launches of ``kernels/sinc.cu``."""

from seisgpu.backend.arrays import Array
from seisgpu.backend.cuda.launch import launch_each
from seisgpu.backend.cuda.rows import launch_rows
from seisgpu.backend.settings import Moveout


def interpolate(out: Array, data: Array, positions: Array, table: Array) -> None:
    sizes = (out.size, out.shape[1], data.shape[1], int(len(positions) > 1), len(table) - 2)
    name = "interpolate" if positions.dtype == data.dtype else "interpolate_far"
    launch_each("sinc", name, out, data, positions, table, *sizes, count=out.size)


def remove_moveout(out: Array, data: Array, moveout: Moveout, table: Array, alarm: Array) -> None:
    gathers, traces, samples = data.shape
    strides = (rows.shape[1] if len(rows) > 1 else 0 for rows in (moveout.offsets, moveout.slownesses))
    mute = (int(moveout.stretch is not None), 1 / (moveout.stretch or 1) - 1)
    launch_rows(
        "sinc",
        "remove_moveout",
        *(out, data, moveout.offsets, moveout.slownesses, table, *strides),
        *(traces, samples, len(table) - 2, moveout.start, *mute, alarm),
        rows=gathers * traces,
        samples=samples,
        slots=3,
    )
