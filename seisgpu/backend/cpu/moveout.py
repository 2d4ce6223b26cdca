"""Sums along hyperbolas, with linear interpolation and no tables. Zero-offset time lies on the lanes.

All times are in samples. Sample i of a model lies at ``tau = start + i``, and reaches trace j at
``sqrt(tau**2 + (offsets[j] * slowness)**2)``. Samples before time zero take no part.
"""

import math
from typing import NamedTuple

import numpy as np

from seisgpu.backend.arrays import Array, complex_type
from seisgpu.backend.cpu.compiler import kernel
from seisgpu.backend.cpu.simd import (
    INT32,
    LANES,
    Complex,
    Value,
    Variable,
    either,
    fma,
    lane_numbers,
    loop,
    maximum,
    minimum,
    select,
    splat,
    sqrt,
)
from seisgpu.backend.cpu.tracing import Memory, scratch, traced
from seisgpu.backend.threads import run_ranges

# Zeros after a trace, so that a vector may start just past its end.
_PADDING = 2 * LANES


class _Curves(NamedTuple):
    offsets: Array
    slownesses: Array
    start: Array
    stretch: Array


def _arrivals(tau: Value, squared_delay: Value) -> Value:
    return sqrt(fma(tau, tau, squared_delay))


def _squared_delay(curves: _Curves, gather: Value, trace: Value, velocity: Value) -> Value:
    delay = curves.offsets.item(minimum(gather, curves.offsets.shape[0] - 1), trace) * curves.slownesses.item(
        velocity
    )
    return delay * delay


@traced
def _stack_row(sums: Memory, padded: Memory, gather: Value, velocity: Value, curves: _Curves) -> None:
    samples = sums.shape[3]
    for has_energy in either(sums.shape[0] > 1):
        for sample in loop(0, samples, LANES):
            signed = lane_numbers(sums.element) + sample + curves.start
            tau = maximum(signed, 0.0)
            totals = [Variable(splat(0.0, sums.element)) for _ in range(3 if has_energy else 1)]
            for trace in loop(0, padded.shape[0]):
                time = _arrivals(tau, _squared_delay(curves, gather, trace, velocity))
                position = minimum(maximum(time - curves.start, 0.0), samples)
                index = position.to(INT32)
                # A hyperbola never stretches a vector of times, so only rounding can put a lane outside.
                first = index.lane(0)
                origin, within = padded.offset(trace, first), minimum(maximum(index - first, 0), LANES - 1)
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
def _stack_rows(start: int, stop: int, sums: Array, data: Array, curves: _Curves, padded: Array) -> None:
    for task in range(start, stop):
        gather, velocity = divmod(task, sums.shape[2])
        if task == start or velocity == 0:
            for trace in range(data.shape[1]):
                source, target = data[gather, trace], padded[trace]
                for sample in range(len(source)):
                    target[sample] = source[sample]
        _stack_row(sums, padded, gather, velocity, curves)


def stack_hyperbolas(
    sums: Array, data: Array, offsets: Array, slownesses: Array, start: float, stretch: float
) -> None:
    """Stack (gather, trace, time) into `sums`, which is (1 or 3, gather, velocity, time).

    With three kinds of sum, the others are of squares and of non-zero values, and all leave out arrivals
    later than ``stretch * tau``. `offsets` is (gather or 1, trace).
    """
    curves = _Curves(offsets, slownesses, data.dtype.type(start), data.dtype.type(stretch))

    def run(first: int, stop: int) -> None:
        padded = np.zeros((data.shape[1], data.shape[2] + _PADDING), data.dtype)
        _stack_rows(first, stop, sums, data, curves, padded)

    run_ranges(run, sums.shape[1] * sums.shape[2])


@traced
def _spread_row(
    totals: Memory,
    model: Memory,
    place: tuple[Value, ...],
    stop: Value,
    curves: _Curves,
    taps: tuple[Memory, ...],
) -> None:
    """Add each value, and its share for the next sample, to the pair of totals of the sample before it."""
    (gather, trace, velocity), (indices, pairs), samples = place, taps, model.shape[2]
    squared_delay = _squared_delay(curves, gather, trace, velocity)
    for sample in loop(0, stop, LANES):
        tau = lane_numbers(model.element) + sample + curves.start
        position = minimum(maximum(_arrivals(maximum(tau, 0.0), squared_delay) - curves.start, 0.0), samples)
        index = position.to(INT32)
        value = select(tau < 0.0, 0.0, model.load(gather, velocity, sample, count=samples - sample))
        indices.store(index, sample)
        pairs.store(Complex(value, value * (position - index.to(model.element))), sample)
    # Neighbours often land on one pair, and would wait for each other. Taps far apart do not.
    part = (stop + LANES - 1) // LANES
    for step in loop(0, part):
        for sample in (step + part * lane for lane in range(LANES)):
            totals.add_at(totals.offset(indices.item(sample)), pairs.at(pairs.offset(sample), 2))


@kernel
def _spread_rows(
    start: int, stop: int, data: Array, model: Array, curves: _Curves, totals: Array, taps: Array
) -> None:
    samples = data.shape[2]
    for task in range(start, stop):
        gather, trace = divmod(task, data.shape[1])
        offset = curves.offsets[min(gather, len(curves.offsets) - 1), trace]
        for sample in range(samples):
            totals[sample] = 0
        for velocity in range(model.shape[1]):
            room = (curves.start + samples + 1) ** 2 - (offset * curves.slownesses[velocity]) ** 2
            if room > 0:
                reach = min(int(math.sqrt(room) - curves.start) + 1, samples)
                _spread_row(totals, model, (gather, trace, velocity), reach, curves, taps)
        row = data[gather, trace]
        row[0] = totals[0].real - totals[0].imag
        for sample in range(samples - 1):
            row[sample + 1] = totals[sample + 1].real - totals[sample + 1].imag + totals[sample].imag


def spread_hyperbolas(data: Array, model: Array, offsets: Array, slownesses: Array, start: float) -> None:
    """The adjoint of `stack_hyperbolas` with one kind of sum: (gather, velocity, time) to (gather, trace, time)."""
    curves = _Curves(offsets, slownesses, data.dtype.type(start), data.dtype.type(0))
    vectors = data.shape[2] // LANES + 1

    def run(first: int, stop: int) -> None:
        totals, pairs = (scratch(2 * vectors, data.dtype).view(complex_type(data)) for _ in range(2))
        totals[-2 * LANES :] = 0
        _spread_rows(first, stop, data, model, curves, totals, (scratch(vectors, np.int32), pairs))

    run_ranges(run, data.shape[0] * data.shape[1])
