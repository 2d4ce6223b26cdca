"""Convolution and correlation of real rows at a short list of lags. Time lies on the lanes.

Rows are zero beyond their ends. A patch of several dimensions is one row, with its lags flattened too.
"""

import numpy as np

from seisgpu.backend.arrays import Array
from seisgpu.backend.cpu.compiler import kernel
from seisgpu.backend.cpu.simd import FLOAT64, LANES, Value, Variable, fma, loop, minimum, splat, when
from seisgpu.backend.cpu.tracing import Memory, traced
from seisgpu.backend.threads import run_ranges

# Sums that are in flight together, to hide the latency of each.
_ABREAST = 8
# Samples after which single-precision sums move to double.
_STRETCH = 4096


@traced
def _convolve_row(out: Memory, padded: Memory, taps: Memory, lags: Memory, row: Value, reach: Value) -> None:
    own, samples = minimum(row, taps.shape[0] - 1), out.shape[1]
    for start in loop(0, samples, _ABREAST * LANES):
        totals = [Variable(splat(0.0, out.element)) for _ in range(_ABREAST)]
        for index in loop(0, lags.shape[0]):
            tap, origin = taps.item(own, index), reach + start - lags.item(index)
            for part, total in enumerate(totals):
                total.value = fma(padded.at(origin + part * LANES), tap, total.value)
        for part, total in enumerate(totals):
            out.store(total.value, row, start + part * LANES, count=samples - start - part * LANES)


@traced
def _correlate_row(out: Memory, padded: Memory, left: Memory, lags: Memory, row: Value, reach: Value) -> None:
    samples, count = left.shape[1], lags.shape[0]
    for base in loop(0, count, _ABREAST):
        origins = [reach - lags.item(minimum(base + part, count - 1)) for part in range(_ABREAST)]
        wide = [Variable(splat(0.0, FLOAT64).lane(0)) for _ in origins]
        for stretch in loop(0, samples, _STRETCH):
            totals = [Variable(splat(0.0, out.element)) for _ in origins]
            for start in loop(stretch, minimum(stretch + _STRETCH, samples), LANES):
                value = left.load(row, start, count=samples - start)
                for origin, total in zip(origins, totals, strict=True):
                    total.value = fma(padded.at(origin + start), value, total.value)
            for so_far, total in zip(wide, totals, strict=True):
                so_far.value += total.value.sum().to(FLOAT64)
        for part, so_far in enumerate(wide):
            with when(base + part < count):
                out.set_item(so_far.value, row, base + part)


@kernel
def _rows(
    start: int,
    stop: int,
    convolve: bool,
    out: Array,
    data: Array,
    other: Array,
    lags: Array,
    padded: Array,
    reach: int,
) -> None:
    inside = padded[reach:]
    for row in range(start, stop):
        source = data[row]
        for sample in range(len(source)):
            inside[sample] = source[sample]
        if convolve:
            _convolve_row(out, padded, other, lags, row, reach)
        else:
            _correlate_row(out, padded, other, lags, row, reach)


def _run(convolve: bool, out: Array, data: Array, other: Array, lags: Array) -> None:
    reach = int(np.abs(lags).max())
    size = data.shape[1] + 2 * reach + _ABREAST * LANES
    run_ranges(
        lambda start, stop: _rows(
            start, stop, convolve, out, data, other, lags, np.zeros(size, data.dtype), reach
        ),
        len(data),
    )


def convolve_lags(out: Array, data: Array, taps: Array, lags: Array) -> None:
    """``out[r, t]`` = the sum over k of ``taps[r, k] * data[r, t - lags[k]]``.

    One row of taps may serve all.
    """
    _run(True, out, data, taps, lags)


def correlate_lags(out: Array, left: Array, data: Array, lags: Array) -> None:
    """``out[r, k]`` = the sum over t of ``left[r, t] * data[r, t - lags[k]]``. `lags` is int32."""
    _run(False, out, data, left, lags)
