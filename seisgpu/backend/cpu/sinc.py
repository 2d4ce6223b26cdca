"""Band-limited interpolation at any positions. The taps of one output sample lie on the lanes."""

import numpy as np

from seisgpu.backend.arrays import Array
from seisgpu.backend.cpu.compiler import kernel
from seisgpu.backend.cpu.simd import INT32, LANES, Value, fma, loop, maximum, minimum, rint, transpose
from seisgpu.backend.cpu.tracing import Memory, scratch, traced
from seisgpu.backend.threads import run_ranges

TAPS = 16


@traced
def _interpolate_row(
    out: Memory, padded: Memory, positions: Memory, table: Memory, row: Value, taps: tuple[Memory, ...]
) -> None:
    """`padded` has `TAPS` zeros at each end."""
    (firsts, phases, blends), samples, steps = taps, padded.shape[0] - 2 * TAPS, table.shape[0] - 2
    own = minimum(row, positions.shape[0] - 1)
    for start in loop(0, out.shape[1], LANES):
        position = positions.load(own, start, count=out.shape[1] - start)
        position = minimum(maximum(position, -TAPS / 2), samples + (TAPS // 2 - 1))
        before = maximum(minimum(rint(position - 0.5), samples + (TAPS // 2 - 1)), -TAPS / 2)
        phase = maximum(position - before, 0.0) * steps
        firsts.store(before.to(INT32) + (TAPS // 2 + 1), start)
        phases.store(phase.to(INT32) * TAPS, start)
        blends.store(phase - phase.to(INT32).to(out.element), start)
    for start in loop(0, out.shape[1], LANES):
        products = []
        for lane in range(LANES):
            first, phase, blend = (values.item(start + lane) for values in taps)
            parts = []
            for tap in range(0, TAPS, LANES):
                low, high = table.at(phase + tap), table.at(phase + (tap + TAPS))
                parts.append(fma(high - low, blend, low) * padded.at(first + tap))
            products.append(sum(parts[1:], parts[0]))
        columns = transpose(products)
        while len(columns) > 1:
            columns = [left + right for left, right in zip(columns[::2], columns[1::2], strict=True)]
        out.store(columns[0], row, start, count=out.shape[1] - start)


@kernel
def _interpolate_rows(
    start: int, stop: int, out: Array, data: Array, positions: Array, table: Array, padded: Array, taps: Array
) -> None:
    inside = padded[TAPS:]
    for row in range(start, stop):
        source = data[row]
        for sample in range(len(source)):
            inside[sample] = source[sample]
        _interpolate_row(out, padded, positions, table, row, taps)


def interpolate(out: Array, data: Array, positions: Array, table: Array) -> None:
    """Read each row of `data`, taken as zero beyond its ends, at `positions`: (row or 1, sample), in samples.

    Row p of `table` has the taps for ``p / (len(table) - 2)`` samples past the one under tap ``TAPS / 2 -
    1``.
    """

    def run(start: int, stop: int) -> None:
        taps = tuple(scratch(out.shape[1] // LANES + 1, dtype) for dtype in (np.int32, np.int32, out.dtype))
        _interpolate_rows(
            start, stop, out, data, positions, table, np.zeros(data.shape[1] + 2 * TAPS, out.dtype), taps
        )

    run_ranges(run, len(out))
