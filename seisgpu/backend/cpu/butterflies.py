"""A complex FFT of one sequence in every SIMD lane, in place.

With whole transforms side by side there are no shuffles, and every twiddle factor is a broadcast. The
forward transform leaves its bins in digit-reversed order and the inverse takes them so, since filters do
not care. Lengths have no prime factor above 5.
"""

import functools
import math
from typing import Any, NamedTuple

import numpy as np

from seisgpu.backend import lengths
from seisgpu.backend.arrays import Array
from seisgpu.backend.cpu.compiler import kernel
from seisgpu.backend.cpu.simd import LANES, Complex, Value, loop, when
from seisgpu.backend.cpu.tiles import Coming, fetch_ahead
from seisgpu.backend.cpu.tracing import Memory, traced

_LEVEL_ONE_BYTES = 24 * 1024


class Plan(NamedTuple):
    passes: (
        Array  # rows of radix, first element, stride, number of groups, first twiddle, butterflies before it
    )
    twiddles: Array
    places: Array  # where bin k lies after the forward transform; bin `length` is bin 0 again
    half_turns: Array  # exp(-i pi k / length), which joins the even and odd samples of a real sequence


@functools.lru_cache(maxsize=64)
def plan(length: int, dtype: np.dtype[Any]) -> Plan:
    """The plan for `length` complex values whose parts have type `dtype`."""
    # The passes before one over parts of some size have used as many twiddles as that falls short of the length.
    stages = [(radix, stride, length - radix * stride) for radix, stride in lengths.passes_of(length)]

    def passes(stage: int, start: int, size: int) -> list[tuple[int, ...]]:
        # Depth first: a part that fits the first-level cache is finished before the next is touched.
        if stage == len(stages) or size * 2 * LANES * dtype.itemsize <= _LEVEL_ONE_BYTES:
            return [(radix, start, step, size // (radix * step), at) for radix, step, at in stages[stage:]]
        radix, step, at = stages[stage]
        parts = [row for part in range(radix) for row in passes(stage + 1, start + part * step, step)]
        return [(radix, start, step, 1, at), *parts]

    table = np.array(passes(0, 0, length), np.int64)
    butterflies = table[:, 2] * table[:, 3]
    complex_type = np.result_type(dtype, np.complex64)
    return Plan(
        np.column_stack([table, np.cumsum(butterflies) - butterflies]),
        np.concatenate([lengths.twiddles_of(*stage[:2]).ravel() for stage in stages]).astype(complex_type),
        lengths.places_of(length),
        lengths.half_turns_of(length).astype(complex_type),
    )


def _odd_dft(values: list[Complex], sign: int) -> list[Complex]:
    size = len(values)
    sums = [values[leg] + values[-leg] for leg in range(1, size // 2 + 1)]
    differences = [values[leg] - values[-leg] for leg in range(1, size // 2 + 1)]
    result = [sum(sums, values[0])] * size
    for k in range(1, size // 2 + 1):
        angles = [sign * math.tau * k * leg / size for leg in range(1, size // 2 + 1)]
        even = values[0]
        odd = differences[0] * math.sin(angles[0])
        for term, angle in zip(sums, angles, strict=True):
            even = even.plus_product(term, math.cos(angle))
        for term, angle in zip(differences[1:], angles[1:], strict=True):
            odd = odd.plus_product(term, math.sin(angle))
        result[k], result[-k] = even + odd.times_i(), even - odd.times_i()
    return result


def _dft(values: list[Complex], sign: int) -> list[Complex]:
    """An unrolled transform with kernel exp(sign 2 pi i j k / n), for n up to 8."""
    size = len(values)
    if size % 2:
        return _odd_dft(values, sign)
    low, high = [], []
    for k, (even, odd) in enumerate(zip(_dft(values[::2], sign), _dft(values[1::2], sign), strict=True)):
        eighths = 8 * k // size
        if eighths >= 2:
            odd = odd.times_i() * float(sign)
        if eighths % 2:
            odd = odd + odd.times_i() if sign > 0 else odd - odd.times_i()
            low.append(even.plus_product(odd, math.sqrt(0.5)))
            high.append(even.plus_product(odd, -math.sqrt(0.5)))
        else:
            low.append(even + odd)
            high.append(even - odd)
    return low + high


def _run_pass(work: Memory, fft: Plan, row: Value, coming: Coming, sign: int) -> None:
    chosen, start, stride, groups, first_twiddle, done = (fft.passes.item(row, column) for column in range(6))

    def butterfly(radix: int, first: Value, twiddle: Value | None, number: Value) -> None:
        for vector in (0, 1):
            fetch_ahead(coming, number * 2 + vector)

        def turn(legs: list[Complex]) -> list[Complex]:
            if twiddle is None:
                return legs
            factors = [fft.twiddles.item(twiddle + leg) for leg in range(radix - 1)]
            turned = zip(legs[1:], factors, strict=True)
            return [legs[0], *(leg * (factor.conj() if sign > 0 else factor) for leg, factor in turned)]

        legs = [work[first + stride * leg] for leg in range(radix)]
        for leg, value in enumerate(_dft(turn(legs), sign) if sign > 0 else turn(_dft(legs, sign))):
            work[first + stride * leg] = value

    for radix in lengths.RADICES:
        with when(chosen.equals(radix)):
            for group in loop(0, groups):
                first = start + group * stride * radix
                butterfly(radix, first, None, done + group * stride)
                for step in loop(1, stride):
                    butterfly(
                        radix, first + step, first_twiddle + step * (radix - 1), done + group * stride + step
                    )


@traced
def _forward_pass(work: Memory, fft: Plan, row: Value, coming: Coming) -> None:
    _run_pass(work, fft, row, coming, -1)


@traced
def _inverse_pass(work: Memory, fft: Plan, row: Value, coming: Coming) -> None:
    _run_pass(work, fft, row, coming, +1)


@kernel
def forward(work: Array, fft: Plan, coming: Array) -> None:
    """A `coming` tile, if not None, is brought into the cache meanwhile."""
    for row in range(len(fft.passes)):
        _forward_pass(work, fft, row, coming)


@kernel
def inverse(work: Array, fft: Plan, coming: Array) -> None:
    """The inverse transform, times the length."""
    for row in range(len(fft.passes) - 1, -1, -1):
        _inverse_pass(work, fft, row, coming)
