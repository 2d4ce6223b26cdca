"""Band-limited interpolation, at any positions or for normal moveout. The taps of a sample lie on the lanes.

Row p of a table has the taps for ``p / (len(table) - 2)`` samples past the one under tap ``TAPS / 2 - 1``.
"""

from typing import NamedTuple

import numpy as np

from seisgpu.backend.arrays import Array
from seisgpu.backend.cpu.compiler import kernel
from seisgpu.backend.cpu.simd import (
    INT32,
    INT64,
    LANES,
    Value,
    Variable,
    fma,
    lane_numbers,
    loop,
    maximum,
    minimum,
    quick_sqrt,
    rint,
    select,
    splat,
    sum_each,
    vectors,
)
from seisgpu.backend.cpu.tracing import Memory, flag_or_spare, scratch, traced
from seisgpu.backend.memory import allocate
from seisgpu.backend.settings import Moveout
from seisgpu.backend.threads import run_ranges

TAPS = 16


class _Reader(NamedTuple):
    """A row with `TAPS` zeros at each end, the table, and where each output sample reads both."""

    padded: Array
    table: Array
    firsts: Array
    phases: Array
    blends: Array


def _reader(table: Array, samples: int, out_samples: int) -> _Reader:
    places = (scratch(out_samples // LANES + 2, dtype) for dtype in (np.int32, np.int32, table.dtype))
    aligned = allocate(table.shape, table.dtype, None)
    aligned[...] = table
    return _Reader(allocate((samples + 2 * TAPS,), table.dtype, None, zeroed=True), aligned, *places)


def _aim(reader: _Reader, start: Value, before: Value, fraction: Value) -> None:
    """Make a vector of samples read at `before` + `fraction`. A `before` of ``-TAPS / 2 - 1`` reads zero."""
    phase = fraction * (reader.table.shape[0] - 2)
    reader.firsts.store(before + (TAPS // 2 + 1), start)
    reader.phases.store(phase.to(INT32) * TAPS, start)
    reader.blends.store(phase - phase.to(INT32).to(phase.element), start)


@traced
def _read(out: Memory, data: Memory, row: Value, reader: _Reader, first: Value) -> None:
    """Fill a row from its vector at `first` on, and meanwhile bring the next into the cache."""
    for start in loop(first, out.shape[1], LANES):
        for rows in (data, out):
            rows.prefetch(row + 1, start - first)
        products = []
        for lane in range(LANES):
            origin, phase, blend = (values.item(start + lane) for values in reader[2:])
            parts = []
            for tap in range(0, TAPS, LANES):
                low, high = (reader.table.at(phase.to(INT64) + (tap + step)) for step in (0, TAPS))
                parts.append(fma(high - low, blend, low) * reader.padded.at(origin.to(INT64) + tap))
            products.append(sum(parts[1:], parts[0]))
        out.store(sum_each(products), row, start, count=out.shape[1] - start)


@traced
def _load_row(reader: _Reader, data: Memory, row: Value, alarm: Memory) -> None:
    nothing = Variable(splat(0.0, data.element))
    for start, count in vectors(data.shape[1]):
        values = data.load(row, start, count=count)
        nothing.value = fma(values, 0.0, nothing.value)
        reader.padded.store(values, start + TAPS)
    alarm.raise_unless_zero(nothing.value)


@traced
def _aim_at_positions(reader: _Reader, positions: Memory, row: Value, samples: Value) -> None:
    own = minimum(row, positions.shape[0] - 1)
    last = samples + (TAPS // 2 - 1)
    for start in loop(0, positions.shape[1], LANES):
        position = positions.load(own, start, count=positions.shape[1] - start)
        position = minimum(maximum(position, -TAPS / 2), last)
        before = maximum(minimum(rint(position - 0.5), last), -TAPS / 2)
        _aim(reader, start, before.to(INT32), maximum(position - before, 0.0).to(reader.table.element))


@kernel
def _interpolate_rows(
    start: int, stop: int, out: Array, data: Array, positions: Array, reader: _Reader, alarm: Array
) -> None:
    for row in range(start, stop):
        _load_row(reader, data, row, alarm)
        _aim_at_positions(reader, positions, row, data.shape[1])
        _read(out, data, row, reader, 0)


def interpolate(out: Array, data: Array, positions: Array, table: Array) -> None:
    """Read each row of `data`, taken as zero beyond its ends, at `positions`: (row or 1, sample), in samples.

    Positions may be float64 for float32 data.
    """

    def run(start: int, stop: int) -> None:
        reader = _reader(table, data.shape[1], out.shape[1])
        _interpolate_rows(start, stop, out, data, positions, reader, flag_or_spare(None))

    run_ranges(run, len(out), 5 * out.size)


@traced
def _find_moveouts(shifts: Memory, slownesses: Memory, offset: Value, start: Value) -> None:
    """How much later than its zero-offset time each sample arrives. Unlike the arrival, that stays accurate."""
    for first, count in vectors(slownesses.shape[0]):
        tau = lane_numbers(shifts.element) + first + start
        delay = slownesses.load(first, count=count) * offset
        square = delay * delay
        shifts.store(
            select(tau > 0.0, square / (quick_sqrt(fma(tau, tau, square)) + tau), abs(delay) - tau), first
        )


@traced
def _aim_at_moveouts(reader: _Reader, shifts: Memory, kept: tuple[Value, ...], samples: Value) -> None:
    top, first_live, last_live = kept
    for start in loop(top // LANES * LANES, samples, LANES):
        own = lane_numbers(INT32) + start
        shift = minimum(shifts.load(start), samples)
        before = own + shift.to(INT32)
        # Interpolation would ring into the input's mutes, and so into the fold.
        is_muted = (own < top) | (own > samples - 1) | (before < first_live - 1) | (before > last_live)
        fraction = shift - shift.to(INT32).to(shift.element)
        _aim(
            reader,
            start,
            select(is_muted, splat(-TAPS // 2 - 1, INT32), before),
            select(is_muted, 0.0, fraction),
        )


@kernel
def _top_of(shifts: Array, samples: int, start: float, has_mute: bool, least_change: float) -> int:
    top = 0
    if not has_mute:
        while top < samples and start + top < 0:
            top += 1
        return top
    while top < samples - 1 and not shifts[top + 1] - shifts[top] >= least_change:
        top += 1
    return top if top < samples - 1 else samples


@kernel
def _correct_rows(
    first: int,
    stop: int,
    out: Array,
    data: Array,
    curves: Array,
    reader: _Reader,
    shifts: Array,
    alarm: Array,
) -> None:
    offsets, slownesses, start, has_mute, least_change, traces = curves
    samples = data.shape[1]
    for row in range(first, stop):
        gather, trace = divmod(row, traces)
        source = data[row]
        target = out[row]
        first_live = 0
        last_live = samples - 1
        while first_live < samples and source[first_live] == 0:
            first_live += 1
        if first_live == samples:
            for sample in range(samples):
                target[sample] = 0
            continue
        while last_live > first_live and source[last_live] == 0:
            last_live -= 1
        _load_row(reader, data, row, alarm)
        offset = offsets[min(gather, len(offsets) - 1), trace]
        _find_moveouts(shifts, slownesses[min(gather, len(slownesses) - 1)], offset, start)
        top = _top_of(shifts, samples, start, has_mute, least_change)
        _aim_at_moveouts(reader, shifts, (top, first_live, last_live), samples)
        for sample in range(top // LANES * LANES):
            target[sample] = 0
        _read(out, data, row, reader, top // LANES * LANES)


def remove_moveout(out: Array, data: Array, moveout: Moveout, table: Array, alarm: Array) -> None:
    """Read (gather, trace, time) `data` along hyperbolas. Mutes at a trace's ends stay zero."""
    _, traces, samples = data.shape
    real = data.dtype.type
    has_mute = moveout.stretch is not None
    curves = (*moveout[:2], real(moveout.start), has_mute, real(1 / (moveout.stretch or 1) - 1), traces)
    out, data = (array.reshape(-1, samples, copy=False) for array in (out, data))

    def run(start: int, stop: int) -> None:
        shifts = scratch(samples // LANES + 2, data.dtype)
        _correct_rows(
            start, stop, out, data, curves, _reader(table, samples, samples), shifts, flag_or_spare(alarm)
        )

    run_ranges(run, len(data), 6 * out.size)
