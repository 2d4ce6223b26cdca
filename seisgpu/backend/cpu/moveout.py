"""Sums along hyperbolas, with linear interpolation and no tables. Zero-offset time lies on the lanes.

All times are in samples. Sample i of a model lies at ``tau = start + i``, and reaches trace j at
``sqrt(tau**2 + (offsets[j] * slowness)**2)``. Samples before time zero take no part.
"""

import math
from typing import NamedTuple

import numpy as np

from seisgpu.backend.arrays import Array
from seisgpu.backend.cpu.compiler import kernel
from seisgpu.backend.cpu.simd import (
    INT32,
    LANES,
    Value,
    Variable,
    either,
    fma,
    lane_numbers,
    loop,
    maximum,
    minimum,
    quick_sqrt,
    select,
    shuffle,
    when,
)
from seisgpu.backend.cpu.tracing import Memory, traced
from seisgpu.backend.cpu.windows import running_sum
from seisgpu.backend.settings import Scan
from seisgpu.backend.threads import run_ranges

# Zeros after a trace, so that a vector may start just past its end.
_PADDING = 2 * LANES
# Traces are stacked a few at a time, which stay in the cache for all velocities.
_CACHED_BYTES, _FEWEST_TRACES = 2**19, 12
# Away from a hyperbola's apex, taps slip back by fewer samples than this within a vector.
_USUAL_SLIPS = 1 + LANES // 8


class _Curves(NamedTuple):
    offsets: Array
    slownesses: Array
    start: Array
    stretch: Array


def _arrivals(tau: Value, squared_delay: Value) -> Value:
    return quick_sqrt(fma(tau, tau, squared_delay))


def _position(time: Value, curves: _Curves, samples: Value) -> Value:
    """In this order, a time that has overflowed to NaN lies past the end."""
    return maximum(minimum(time - curves.start, samples), 0.0)


def _squared_delay(curves: _Curves, gather: Value, trace: Value, velocity: Value) -> Value:
    delay = curves.offsets.item(minimum(gather, curves.offsets.shape[0] - 1), trace) * curves.slownesses.item(
        velocity
    )
    return delay * delay


@traced
def _stack_row(sums: Memory, padded: Memory, place: tuple[Value, ...], curves: _Curves) -> None:
    """`padded` has the traces from `first_trace` on. They are added to the sums of any before."""
    gather, velocity, first_trace = place
    samples = sums.shape[3]
    for has_energy in either(sums.shape[0] > 1):
        for sample in loop(0, samples, LANES):
            signed = lane_numbers(sums.element) + sample + curves.start
            tau = maximum(signed, 0.0)
            so_far = select(first_trace > 0, samples - sample, 0)
            totals = [
                Variable(sums.load(kind, gather, velocity, sample, count=so_far))
                for kind in range(3 if has_energy else 1)
            ]
            for trace in loop(0, padded.shape[0]):
                time = _arrivals(tau, _squared_delay(curves, gather, first_trace + trace, velocity))
                position = _position(time, curves, samples)
                index = position.to(INT32)
                # A hyperbola never stretches a vector of times, so only rounding can put a lane outside.
                first = index.lane(0)
                origin = padded.offset(trace, first)
                within = minimum(maximum(index - first, 0), LANES - 1)
                early, late = padded.near(origin, within), padded.near(origin + 1, within)
                value = fma(position - (within + first).to(sums.element), late - early, early)
                if has_energy:
                    value = select(time > tau * curves.stretch + 1e-3, 0.0, value)
                    totals[1].value = fma(value, value, totals[1].value)
                    totals[2].value += select(value.equals(0.0), value, 1.0)
                totals[0].value += value
            for kind, total in enumerate(totals):
                sums.store(
                    select(signed < 0.0, 0.0, total.value),
                    kind,
                    gather,
                    velocity,
                    sample,
                    count=samples - sample,
                )


@kernel
def _copy_rows(padded: Array, rows: Array, first: int) -> None:
    for row in range(len(rows)):
        source = rows[row, first:]
        target = padded[row, first:]
        for sample in range(len(source)):
            target[sample] = source[sample]


@kernel
def _stack_rows(start: int, stop: int, sums: Array, data: Array, curves: _Curves, padded: Array) -> None:
    velocities = sums.shape[2]
    for gather in range(start // velocities, (stop - 1) // velocities + 1):
        for first in range(0, data.shape[1], len(padded)):
            traces = data[gather, first : first + len(padded)]
            _copy_rows(padded, traces, 0)
            for velocity in range(
                max(start - gather * velocities, 0), min(stop - gather * velocities, velocities)
            ):
                _stack_row(sums, padded[: len(traces)], (gather, velocity, first), curves)


def _stack(sums: Array, data: Array, offsets: Array, slownesses: Array, start: float, stretch: float) -> None:
    """`sums` is (1 or 3, gather, velocity, time).

    With three kinds of sum, the others are of squares and of non-zero values, and all leave out arrivals
    later than ``stretch * tau``.
    """
    curves = _Curves(offsets, slownesses, data.dtype.type(start), data.dtype.type(stretch))

    def run(first: int, stop: int) -> None:
        together = min(max(_CACHED_BYTES // data[0, 0].nbytes, _FEWEST_TRACES), data.shape[1])
        padded = np.zeros((together, data.shape[2] + _PADDING), data.dtype)
        _stack_rows(first, stop, sums, data, curves, padded)

    run_ranges(run, sums.shape[1] * sums.shape[2], data.size * sums.shape[2])


def stack_hyperbolas(sums: Array, data: Array, offsets: Array, slownesses: Array, start: float) -> None:
    """Stack (gather, trace, time) into (gather, velocity, time). `offsets` is (gather or 1, trace)."""
    _stack(sums[None], data, offsets, slownesses, start, 0)


def measure_semblance(out: Array, data: Array, peaks: Array, scan: Scan) -> None:
    """Fill (gather, velocity, time) with the windowed square of the stack, over its energy times the fold.

    `peaks` is each trace's greatest magnitude. The fold is at least a quarter of the gather's live traces.
    """
    sums = np.empty((3, *out.shape), out.dtype)
    unit = peaks.max(axis=1)[:, None, None]
    _stack(sums, data / (unit + (unit == 0)), scan.offsets, scan.slownesses, scan.start, scan.stretch)
    stacked, energy, fold = sums
    stacked *= stacked
    energy *= np.maximum(fold, (peaks > 0).sum(axis=1, dtype=out.dtype)[:, None, None] / 4, out=fold)
    for target, source in ((out, stacked), (fold, energy)):
        running_sum(target.reshape(-1, out.shape[2]), source.reshape(-1, out.shape[2]), scan.half)
    fold += scan.silence
    out /= fold
    np.minimum(out, 1, out=out)


@traced
def _spread_row(
    totals: Memory, model: Memory, place: tuple[Value, ...], stop: Value, curves: _Curves
) -> None:
    """Add each value to the first row of `totals` at the sample before it, and its later share to the second.

    A vector of taps lands on consecutive samples, but for those that have slipped back by a few. So it is
    added whole, after the lanes of each slip have been moved back.
    """
    gather, trace, velocity = place
    samples = model.shape[1] - _PADDING
    squared_delay = _squared_delay(curves, gather, trace, velocity)
    lanes = lane_numbers(INT32)
    # Square roots take long, so they get a pass of their own. The third row holds the positions.
    for sample in loop(0, stop, LANES):
        tau = maximum(lane_numbers(model.element) + sample + curves.start, 0.0)
        totals.store(_position(_arrivals(tau, squared_delay), curves, samples), 2, sample)
    # Neighbouring vectors overlap where they land, and a load that overlaps a recent store stalls.
    for phase in loop(0, 2):
        for sample in loop(phase * LANES, stop, 2 * LANES):
            position = totals.load(2, sample)
            first, last = (totals.item(2, sample + lane).to(INT32) for lane in (0, LANES - 1))
            slips = maximum(lanes + first - position.to(INT32), 0)
            value = model.load(velocity, sample)
            parts = (value, value * (position - (lanes + first - slips).to(model.element)))
            sums = [Variable(totals.load(row, first)) for row in (0, 1)]
            _add_slipped(sums, parts, slips, range(_USUAL_SLIPS))
            with when(last - first < LANES - _USUAL_SLIPS):
                _add_slipped(sums, parts, slips, range(_USUAL_SLIPS, LANES))
            for row, total in enumerate(sums):
                totals.store(total.value, row, first)


def _add_slipped(sums: list[Variable], parts: tuple[Value, ...], slips: Value, amounts: range) -> None:
    for amount in amounts:
        for total, part in zip(sums, parts, strict=True):
            own = select(slips.equals(amount), part, 0.0).ir
            total.value += Value(shuffle(own, own, range(amount, amount + LANES)))


@kernel
def _spread_rows(
    start: int, stop: int, data: Array, model: Array, curves: _Curves, padded: Array, totals: Array
) -> None:
    samples = data.shape[2]
    whole = totals[0]
    later = totals[1]
    for task in range(start, stop):
        gather, trace = divmod(task, data.shape[1])
        if task == start or trace == 0:
            _copy_rows(padded, model[gather], min(max(math.ceil(-curves.start), 0), samples))
        offset = curves.offsets[min(gather, len(curves.offsets) - 1), trace]
        for sample in range(len(whole)):
            whole[sample] = later[sample] = 0
        for velocity in range(model.shape[1]):
            room = (curves.start + samples + 1) ** 2 - (offset * curves.slownesses[velocity]) ** 2
            if room > 0:
                reach = min(int(math.sqrt(room) - curves.start) + 1, samples)
                _spread_row(totals, padded, (gather, trace, velocity), reach, curves)
        row = data[gather, trace]
        row[0] = whole[0] - later[0]
        for sample in range(samples - 1):
            row[sample + 1] = whole[sample + 1] - later[sample + 1] + later[sample]


def spread_hyperbolas(data: Array, model: Array, offsets: Array, slownesses: Array, start: float) -> None:
    """The adjoint of `stack_hyperbolas`: (gather, velocity, time) to (gather, trace, time)."""
    curves = _Curves(offsets, slownesses, data.dtype.type(start), data.dtype.type(0))

    def run(first: int, stop: int) -> None:
        padded, totals = (
            np.zeros((rows, data.shape[2] + _PADDING), data.dtype) for rows in (model.shape[1], 3)
        )
        _spread_rows(first, stop, data, model, curves, padded, totals)

    run_ranges(run, data.shape[0] * data.shape[1], data.size * model.shape[1])
