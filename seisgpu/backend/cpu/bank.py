"""The second half of every Kirchhoff sum: moving values between an image column and a trace's filter bank.

A first pass leaves each image sample's time, level and weight in `Taps`. Migration and modelling then use
the very same taps, so they are adjoint to rounding. ``kernels/bank.cuh`` describes the bank.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from seisgpu.backend.arrays import Array, complex_type
from seisgpu.backend.cpu.simd import (
    FLOAT32,
    GATHERS_FAST,
    INT32,
    INT64,
    LANES,
    Complex,
    Value,
    Variable,
    either,
    fma,
    loop,
    maximum,
    minimum,
    pick,
    select,
    splat,
)
from seisgpu.backend.cpu.tracing import Memory, scratch, traced

# A first pass is one long chain of dependent operations, so it takes several vectors abreast.
WIDE = 2 * LANES
# Two vectors hold this many pairs of neighbouring samples.
_WINDOW = 2 * LANES - 1
_MOST_WINDOWS = 8


class Taps(NamedTuple):
    positions: Array
    levels: Array
    weights: Array
    # Scratch for the second pass.
    offsets: Array
    pairs: Array


def taps_for(image: Array) -> Taps:
    vectors = (image.shape[-1] + WIDE) // LANES + 1
    pairs = scratch(4 * vectors, image.dtype).view(complex_type(image)).reshape(2, -1)
    return Taps._make([*(scratch(vectors, dtype) for dtype in (*[image.dtype] * 3, np.int32)), pairs])


def put_tap(
    taps: Taps, bank: Memory, sample: Value, position: Value, squared_dip: Value, weight: Value
) -> None:
    """Note a vector of taps."""
    taps.positions.store(minimum(maximum(position, 0.0), bank.shape[3] - 2), sample)
    taps.weights.store(weight, sample)
    # A float's bits, read as a number, are its exponent plus its mantissa.
    integer, bits, bias = (INT32, 23, 127) if bank.element == FLOAT32 else (INT64, 52, 1023)
    level = (squared_dip.reinterpret(integer) - (bias << bits)).to(bank.element) * 2.0**-bits
    taps.levels.store(minimum(maximum(level, 0.0), bank.shape[2] - 1), sample)


def _level_stride(bank: Memory) -> Value:
    return bank.shape[3]


def _end(bank: Memory) -> Value:
    """Where the last trace's first level ends. What is read there is also read at other levels."""
    return ((bank.shape[0] * bank.shape[1] - 1) * bank.shape[2] + 1) * bank.shape[3]


def _mix(start: Value, end: Value, share: Value) -> Value:
    return fma(share, end - start, start)


def _split(taps: Taps, bank: Memory, sample: Value, has_levels: bool) -> tuple[Value, Value, Value | None]:
    """Offsets into a trace's bank, the share of the next sample, and that of the next level."""
    position = taps.positions.load(sample)
    offset = position.to(INT32)
    later = position - offset.to(bank.element)
    if not has_levels:
        return offset, later, None
    level = minimum(taps.levels.load(sample).to(INT32), bank.shape[2] - 2)
    return level * _level_stride(bank) + offset, later, taps.levels.load(sample) - level.to(bank.element)


def read_pairs(bank: Memory, taps: Taps, trace: Array, sample: Value, later: Value) -> Value:
    """Interpolate from `trace` on, at a vector of the offsets in `taps`."""
    return _mix(*bank.pairs([trace + taps.offsets.item(sample + lane) for lane in range(LANES)]), later)


def _read_one_by_one(taps: Taps, bank: Memory, trace: Value, sample: Value, has_levels: bool) -> Value:
    """Needs the offsets in `taps`."""
    _, later, blend = _split(taps, bank, sample, has_levels)
    sharp = read_pairs(bank, taps, trace, sample, later)
    if blend is None:
        return sharp
    return _mix(sharp, read_pairs(bank, taps, trace + _level_stride(bank), sample, later), blend)


def can_gather(bank: Memory) -> bool:
    return GATHERS_FAST and bank.element == FLOAT32


def gather(bank: Memory, trace: Array, offset: Value, later: Value) -> Value:
    return _mix(*bank.gathered_pairs(trace, offset), later)


def _read_gathered(taps: Taps, bank: Memory, trace: Value, sample: Value, has_levels: bool) -> Value:
    offset, later, blend = _split(taps, bank, sample, has_levels)
    sharp = gather(bank, trace, offset, later)
    return (
        sharp
        if blend is None
        else _mix(sharp, gather(bank, trace + _level_stride(bank), offset, later), blend)
    )


def _window(bank: Memory, origin: Value, offset: Value, later: Value) -> Value:
    low, high = bank.at(origin), bank.at(origin + LANES)
    return _mix(pick(low, high, offset), pick(low, high, offset + 1), later)


def _read_windows(taps: Taps, bank: Memory, trace: Value, sample: Value, has_levels: bool) -> Value:
    """Taps that lie between those of the first and the last lane, in any number of windows and levels."""
    ends = [taps.positions.item(sample + lane).to(INT32) for lane in (0, LANES - 1)]
    start = minimum(*ends)
    span = maximum(*ends) - start + 1
    offset, later, _ = _split(taps, bank, sample, False)
    offset = offset - start
    strays = offset.outside(maximum(span, _WINDOW))
    if has_levels:
        level = taps.levels.load(sample)
        level_ends = [taps.levels.item(sample + lane) for lane in (0, LANES - 1)]
        lowest = minimum(*level_ends).to(INT32)
        highest = (maximum(*level_ends) + (1 - 2.0**-19)).to(INT32)
        strays = strays | (level < lowest) | (level > highest)
    overruns = (span > _MOST_WINDOWS * _WINDOW) | (trace + start + span + _WINDOW > _end(bank))

    def interpolate(origin: Value) -> Value:
        value = Variable(_window(bank, origin, offset, later))
        for shift in loop(_WINDOW, span, _WINDOW):
            value.value = select(
                offset < shift, value.value, _window(bank, origin + shift, offset - shift, later)
            )
        return value.value

    total = Variable(splat(0.0, FLOAT32))
    for is_scattered in either(strays.any() | overruns):
        if is_scattered:
            taps.offsets.store(_split(taps, bank, sample, has_levels)[0], sample)
            total.value = _read_one_by_one(taps, bank, trace, sample, has_levels)
        elif not has_levels:
            total.value = interpolate(trace + start)
        else:
            for each in loop(lowest, highest + 1):
                share = maximum(1.0 - abs(level - each), 0.0)
                total.value = fma(share, interpolate(trace + start + _level_stride(bank) * each), total.value)
    return total.value


def _read_vector(taps: Taps, bank: Memory, trace: Value, sample: Value, has_levels: bool) -> Value:
    """Neighbouring taps lie close together, so whole vectors are loaded and their lanes picked out.

    That pays only with 16 lanes, where one instruction picks from two vectors.
    Most vectors need one window of two levels, which is tried first.
    """
    start = taps.positions.item(sample).to(INT32)
    offset, later, _ = _split(taps, bank, sample, False)
    offset = offset - start
    strays = offset.outside(_WINDOW)
    origin = trace + start
    if has_levels:
        lowest = minimum(taps.levels.item(sample + LANES - 1).to(INT32), bank.shape[2] - 2)
        blend = taps.levels.load(sample) - lowest
        # Read as integers, the floats from 0 to 1 keep their order, and negative ones come after them.
        strays = strays | blend.reinterpret(INT32).outside((127 << 23) + 1)

    total = Variable(later)
    for is_spread in either(strays.any() | (origin > _end(bank) - 2 * LANES)):
        if is_spread:
            total.value = (_read_gathered if GATHERS_FAST else _read_windows)(
                taps, bank, trace, sample, has_levels
            )
        elif has_levels:
            sharp = origin + _level_stride(bank) * lowest
            both = (_window(bank, at, offset, later) for at in (sharp, sharp + _level_stride(bank)))
            total.value = _mix(next(both), next(both), blend)
        else:
            total.value = _window(bank, origin, offset, later)
    return total.value


def _near_reader(bank: Memory) -> Callable[..., Value]:
    return _read_vector if LANES == 16 and bank.element == FLOAT32 else _read_one_by_one


def _far_reader(bank: Memory) -> Callable[..., Value]:
    return _read_gathered if can_gather(bank) else _near_reader(bank)


def _reading_with(reader_for: Callable[[Memory], Callable[..., Value]]) -> Callable[..., None]:
    @traced
    def add_trace(
        image: Memory,
        bank: Memory,
        taps: Taps,
        row: tuple[Value, Value],
        source: tuple[Value, Value],
        first: Value,
        stop: Value,
    ) -> None:
        origin: Array = bank.offset(*source, 0, 0)
        read = reader_for(bank)
        for has_levels in either(bank.shape[2] > 1):
            if read is _read_one_by_one:
                # In a pass of their own, offsets are ready long before the loads that wait for them.
                for sample in loop(first, stop, LANES):
                    taps.offsets.store(_split(taps, bank, sample, has_levels)[0], sample)
            for sample in loop(first, stop, LANES):
                at = (*row, sample)
                count = image.shape[2] - sample
                value = read(taps, bank, origin, sample, has_levels)
                image.store(
                    fma(taps.weights.load(sample), value, image.load(*at, count=count)), *at, count=count
                )

    return add_trace


read_taps = _reading_with(_near_reader)
"""Add the bank's (batch, trace) `source` to samples `first` to `stop` of the image's (plane, column) `row`."""

read_far_taps = _reading_with(_far_reader)
"""The same, where neighbouring taps tend to lie several samples apart."""


@traced
def write_taps(
    image: Memory,
    bank: Memory,
    taps: Taps,
    row: tuple[Value, Value],
    source: tuple[Value, Value],
    first: Value,
    stop: Value,
) -> None:
    """The adjoint of `read_taps`."""
    origin: Array = bank.offset(*source, 0, 0)
    for has_levels in either(bank.shape[2] > 1):
        for sample in loop(first, stop, LANES):
            offset, later, blend = _split(taps, bank, sample, has_levels)
            value = taps.weights.load(sample) * image.load(*row, sample, count=image.shape[2] - sample)
            put_shares(
                taps,
                sample,
                offset,
                later,
                [value] if blend is None else [fma(-blend, value, value), blend * value],
            )
        add_shares(bank, taps, origin, first, stop, 1 + has_levels)


def put_shares(taps: Taps, sample: Value, offset: Value, later: Value, values: list[Value]) -> None:
    """Note what a vector of image samples adds to pairs of a trace's samples, at one level or two."""
    taps.offsets.store(offset, sample)
    for level, value in enumerate(values):
        taps.pairs.store(Complex(fma(-later, value, value), later * value), level, sample)


def add_shares(bank: Memory, taps: Taps, trace: Array, first: Array, stop: Value, levels: int) -> None:
    def add(entry: Value) -> None:
        target = trace + taps.offsets.item(entry)
        for level in range(levels):
            bank.add_at(
                target + _level_stride(bank) * level, taps.pairs.at(taps.pairs.offset(level, entry), 2)
            )

    # Neighbours land on overlapping pairs, and a load that overlaps a recent store stalls. Taking every
    # eighth tap in turn keeps them apart.
    end = (stop + LANES - 1) // LANES * LANES
    unrolled = first + (end - first) // 32 * 32
    for phase in loop(0, 8):
        for sample in loop(first + phase, unrolled, 32):
            for skip in range(0, 32, 8):
                add(sample + skip)
        for sample in loop(unrolled + phase, end, 8):
            add(sample)
