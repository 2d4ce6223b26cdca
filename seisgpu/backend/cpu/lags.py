"""Convolution and correlation of real rows at a short list of lags. Time lies on the lanes.

Rows are zero beyond their ends. A patch of several dimensions is one row, with its lags flattened too.
Loads that straddle cache lines bound these loops. So in a long run of lags, those a vector apart share a load.
"""

import numpy as np

from seisgpu.backend.arrays import Array
from seisgpu.backend.cpu.compiler import kernel
from seisgpu.backend.cpu.simd import FLOAT64, LANES, Value, Variable, fma, loop, minimum, splat, when
from seisgpu.backend.cpu.tracing import Memory, traced
from seisgpu.backend.memory import allocate
from seisgpu.backend.threads import run_ranges

# Sums that are in flight together, to hide the latency of each.
_ABREAST = 8
# Samples after which single-precision sums move to double.
_STRETCH = 4096
# In a run: the lags that share a load, and in a correlation the neighbouring lags in flight with them.
_SHARING, _NEIGHBOURS = 3, 4
_GROUP = _SHARING * LANES


@traced
def _convolve_row(out: Memory, padded: Memory, taps: Memory, lags: Memory, row: Value, reach: Value) -> None:
    own = minimum(row, taps.shape[0] - 1)
    samples = out.shape[1]
    for start in loop(0, samples, _ABREAST * LANES):
        totals = [Variable(splat(0.0, out.element)) for _ in range(_ABREAST)]
        for index in loop(0, lags.shape[0]):
            tap = taps.item(own, index)
            origin = reach + start - lags.item(index)
            for part, total in enumerate(totals):
                total.value = fma(padded.at(origin + part * LANES), tap, total.value)
        for part, total in enumerate(totals):
            out.store(total.value, row, start + part * LANES, count=samples - start - part * LANES)


@traced
def _correlate_row(out: Memory, padded: Memory, left: Memory, lags: Memory, row: Value, reach: Value) -> None:
    samples = left.shape[1]
    count = lags.shape[0]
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


@traced
def _convolve_run(out: Memory, padded: Memory, taps: Memory, lags: Memory, row: Value, reach: Value) -> None:
    """`taps` has zeros up to a whole number of groups."""
    own = minimum(row, taps.shape[0] - 1)
    samples = out.shape[1]
    for start in loop(0, samples, _ABREAST * LANES):
        totals = [Variable(splat(0.0, out.element)) for _ in range(_ABREAST)]
        for group in loop(0, taps.shape[1], _GROUP):
            for index in loop(group, group + LANES):
                origin = reach + start - lags.item(0) - index
                values = {part: padded.at(origin + part * LANES) for part in range(1 - _SHARING, _ABREAST)}
                for step in range(_SHARING):
                    tap = taps.item(own, index + step * LANES)
                    for part, total in enumerate(totals):
                        total.value = fma(values[part - step], tap, total.value)
        for part, total in enumerate(totals):
            out.store(total.value, row, start + part * LANES, count=samples - start - part * LANES)


@traced
def _correlate_run(out: Memory, padded: Memory, left: Memory, lags: Memory, row: Value, reach: Value) -> None:
    """`left` is one row with a group of zeros at each end."""
    samples = left.shape[0] - 2 * _GROUP
    count = lags.shape[0]
    places = [(near, step) for near in range(_NEIGHBOURS) for step in range(_SHARING)]
    for group in loop(0, count, _GROUP):
        for base in loop(group, minimum(group + LANES, count), _NEIGHBOURS):
            wide = [Variable(splat(0.0, FLOAT64).lane(0)) for _ in places]
            for stretch in loop(LANES, samples + _GROUP, _STRETCH):
                totals = [Variable(splat(0.0, out.element)) for _ in places]
                for start in loop(stretch, minimum(stretch + _STRETCH, samples + _GROUP), LANES):
                    lefts = [left.at(start + step * LANES) for step in range(_SHARING)]
                    origin = reach + start - _GROUP - lags.item(0) - base
                    values = [padded.at(origin - near) for near in range(_NEIGHBOURS)]
                    for (near, step), total in zip(places, totals, strict=True):
                        total.value = fma(values[near], lefts[step], total.value)
                for so_far, total in zip(wide, totals, strict=True):
                    so_far.value += total.value.sum().to(FLOAT64)
            for (near, step), so_far in zip(places, wide, strict=True):
                with when(base + (near + step * LANES) < count):
                    out.set_item(so_far.value, row, base + (near + step * LANES))


@kernel
def _copy(target: Array, source: Array) -> None:
    for sample in range(len(source)):
        target[sample] = source[sample]


@kernel
def _convolve_rows(
    start: int,
    stop: int,
    out: Array,
    data: Array,
    taps: Array,
    lags: Array,
    is_run: bool,
    padded: Array,
    reach: int,
) -> None:
    for row in range(start, stop):
        _copy(padded[reach:], data[row])
        if is_run:
            _convolve_run(out, padded, taps, lags, row, reach)
        else:
            _convolve_row(out, padded, taps, lags, row, reach)


@kernel
def _correlate_rows(
    start: int,
    stop: int,
    out: Array,
    data: Array,
    left: Array,
    lags: Array,
    is_run: bool,
    work: Array,
    reach: int,
) -> None:
    padded, padded_left = work
    for row in range(start, stop):
        _copy(padded[reach:], data[row])
        if is_run:
            _copy(padded_left[_GROUP:], left[row])
            _correlate_run(out, padded, padded_left, lags, row, reach)
        else:
            _correlate_row(out, padded, left, lags, row, reach)


def _is_run(lags: Array) -> bool:
    return len(lags) > _GROUP // 2 and bool((lags[1:] - lags[:-1] == 1).all())


def _reach(lags: Array) -> int:
    """Zeros to either side of a row, as whole vectors."""
    return (int(np.abs(lags).max()) // LANES + 1) * LANES + 2 * _GROUP


def _zeros(data: Array, padding: int) -> Array:
    return allocate((data.shape[1] + padding,), data.dtype, None, zeroed=True)


def convolve_lags(out: Array, data: Array, taps: Array, lags: Array) -> None:
    """``out[r, t]`` = the sum over k of ``taps[r, k] * data[r, t - lags[k]]``.

    One row of taps may serve all.
    """
    is_run = _is_run(lags)
    reach = _reach(lags)
    if is_run:
        given = taps
        taps = np.zeros((len(taps), -(-len(lags) // _GROUP) * _GROUP), taps.dtype)
        taps[:, : len(lags)] = given

    def run(start: int, stop: int) -> None:
        _convolve_rows(
            start, stop, out, data, taps, lags, is_run, _zeros(data, 2 * reach + _ABREAST * LANES), reach
        )

    run_ranges(run, len(data), data.size * len(lags) / 16)


def correlate_lags(out: Array, left: Array, data: Array, lags: Array) -> None:
    """``out[r, k]`` = the sum over t of ``left[r, t] * data[r, t - lags[k]]``. `lags` is int32."""
    is_run = _is_run(lags)
    reach = _reach(lags)

    def run(start: int, stop: int) -> None:
        work = _zeros(data, 2 * reach), _zeros(data, 2 * _GROUP)
        _correlate_rows(start, stop, out, data, left, lags, is_run, work, reach)

    run_ranges(run, len(data), data.size * len(lags) / 16)
