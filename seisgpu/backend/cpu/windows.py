"""Running sums and automatic gain control, with a trace in each lane.

Nothing is subtracted, so a huge value leaves no rounding behind it. A row is cut into stretches as long as the
window. Any window is then the end of one stretch and the beginning of the next, and each of those is one running
total (van Herk 1992).
"""

from collections.abc import Callable

from seisgpu.backend.arrays import Array
from seisgpu.backend.cpu.compiler import kernel
from seisgpu.backend.cpu.simd import (
    FLOAT32,
    FLOAT64,
    INT32,
    LANES,
    Value,
    Variable,
    either,
    fma,
    loop,
    maximum,
    minimum,
    rsqrt,
    select,
    splat,
    sqrt,
    when,
)
from seisgpu.backend.cpu.tiles import Coming, count_row_tiles, fetch_ahead, load_tile, store_tile
from seisgpu.backend.cpu.tracing import Memory, flag_or_spare, scratch, traced
from seisgpu.backend.threads import run_ranges

_RECENT = 64

Sizes = Callable[[Value], Value]


class _Total:
    """A running total whose rounding does not grow with its length: every so often it moves to double precision."""

    def __init__(self, element: object) -> None:
        self._element = element
        self._recent, self._earlier = (Variable(splat(0.0, element)) for _ in range(2))
        self._wide = Variable(splat(0.0, FLOAT64))

    def add(self, step: Value, size: Value) -> None:
        self._recent.value += size
        with when((step & (_RECENT - 1)).equals(_RECENT - 1)):
            self._wide.value += self._recent.value.to(FLOAT64)
            self._earlier.value = self._wide.value.to(self._element)
            self._recent.value = splat(0.0, self._element)

    @property
    def value(self) -> Value:
        return self._earlier.value + self._recent.value


def _sum_windows(
    sums: Memory, size: Sizes, samples: Value, half: Value, finish: Callable[[Value, Value], None]
) -> None:
    """Call ``finish(i, sum)`` for every window, in order. `sums` holds the first part of each meanwhile."""
    width = half * 2 + 1
    for stretch in loop(0, (samples + width - 1) // width):
        first = stretch * width
        stop = minimum(first + width, samples)
        # The window of sample i opens at i - half. These all run on to `last`, or beyond it.
        last = minimum(first + half, samples - 1)
        head = _Total(sums.element)
        for back in loop(0, last + 1 - maximum(first - half, 0)):
            head.add(back, size(last - back))
            sums.put(minimum(last - back + half, samples), head.value)
        for i in loop(first, minimum(half, stop)):
            sums.put(i, head.value)
        tail = _Total(sums.element)
        for i in loop(first, stop):
            finish(i, sums.get(i) + tail.value)
            with when(i + half + 1 < samples):
                tail.add(i, size(i + half + 1))


@traced
def _sum_tile(sums: Memory, values: Memory, samples: Value, half: Value) -> None:
    _sum_windows(sums, values.get, samples, half, sums.put)


@kernel
def _sum_tiles(start: int, stop: int, out: Array, data: Array, half: int, values: Array, sums: Array) -> None:
    for tile in range(start, stop):
        load_tile(values, data, tile, 0)
        _sum_tile(sums, values, data.shape[1], half)
        store_tile(out, sums, tile, None)


def _buffers(data: Array, count: int) -> list[Array]:
    return [scratch(data.shape[1] + LANES, data.dtype) for _ in range(count)]


def running_sum(out: Array, data: Array, half: int) -> None:
    """Fill `out` with the sums of (row, sample) `data` over `half` samples to either side."""
    run_ranges(
        lambda start, stop: _sum_tiles(start, stop, out, data, half, *_buffers(data, 2)),
        count_row_tiles(len(data)),
        2 * data.size,
    )


@traced
def _control_tile(
    sums: Memory,
    values: Memory,
    sizes: Memory,
    samples: Value,
    options: tuple[Value, ...],
    alarm: Memory,
    coming: tuple[Coming, ...],
) -> None:
    """`sizes` holds the envelope, if there is one. The result goes to `sums`."""
    has_envelope, half, floor = options
    element = values.element
    zero = splat(0.0, element)
    peak, nothing = Variable(splat(2.0 ** (-126 if element == FLOAT32 else -1022), element)), Variable(zero)
    first, last = Variable(splat(samples, INT32)), Variable(splat(-1, INT32))
    for i in loop(0, samples):
        value = values.get(i)
        peak.value = maximum(abs(value), peak.value)
        nothing.value = fma(value, 0.0, nothing.value)
        is_live = abs(value) > 0.0
        first.value = select(is_live, minimum(first.value, i), first.value)
        last.value = select(is_live, splat(i, INT32), last.value)
    alarm.raise_unless_zero(nothing.value)
    # A peak of 1e15 leaves the most room for the squares of weak samples. It is reached in two equal steps.
    step = rsqrt(peak.value) * 3.2e7
    first = first.value
    last = last.value

    # Between these, the window lies within the live part of every trace that has one.
    after_tops = select(last < 0, last, first).reduce(maximum) + half - 1
    before_bottoms = select(last < 0, first, last).reduce(minimum) - half + 1
    per_window = 1.0 / (half * 2 + 1).to(element)

    def scaled(row: Memory, i: Value) -> Value:
        return row.get(i) * step * step

    def square(i: Value) -> Value:
        value = scaled(values, i)
        return value * value

    def live_envelope(i: Value) -> Value:
        return select((first > i) | (last < i), zero, scaled(sizes, i))

    def count(i: Value) -> Value:
        return maximum(minimum(last, i + half) - maximum(first, i - half) + 1, 1).to(element)

    def divide_by_rms(i: Value, total: Value) -> None:
        for rows in coming:
            fetch_ahead(rows, i)
        for is_full in either((i > after_tops) & (i < before_bottoms)):
            mean = total * (per_window if is_full else 1.0 / count(i))
            sums.put(i, scaled(values, i) * rsqrt(maximum(mean, 1e-36)))

    for is_plain in either(has_envelope.equals(0) & floor.equals(0.0)):
        if is_plain:
            _sum_windows(sums, square, samples, half, divide_by_rms)
            continue
        for of_envelope in either(has_envelope > 0):
            if of_envelope:
                _sum_windows(
                    sums, live_envelope, samples, half, lambda i, total: sums.put(i, total / count(i))
                )
            else:
                _sum_windows(
                    sums, square, samples, half, lambda i, total: sums.put(i, sqrt(total / count(i)))
                )
        greatest = Variable(zero)
        for i in loop(0, samples):
            greatest.value = maximum(sums.get(i), greatest.value)
        for i in loop(0, samples):
            sums.put(i, scaled(values, i) / maximum(fma(greatest.value, floor, sums.get(i)), 1e-18))


@kernel
def _control_tiles(
    start: int, stop: int, out: Array, data: Array, envelope: Array, options: Array, alarm: Array, work: Array
) -> None:
    sums, values, sizes = work
    for tile in range(start, stop):
        load_tile(values, data, tile, 0)
        if options[0]:
            load_tile(sizes, envelope, tile, 0)
        coming = (data, tile + 1), (out, tile)
        _control_tile(sums, values, sizes, data.shape[1], options, alarm, coming)
        store_tile(out, sums, tile, None)


def control_gain(out: Array, data: Array, envelope: Array, half: int, floor: float, alarm: Array) -> None:
    """Divide (trace, time) `data` by their strength within `half` samples, plus `floor` times its greatest value.

    The strength is the rms, or the mean of `envelope` unless that is None. Zeros at a trace's ends do not count.
    """
    options = (int(envelope is not None), half, data.dtype.type(floor))
    sizes = data if envelope is None else envelope
    flag = flag_or_spare(alarm)

    def run(start: int, stop: int) -> None:
        work = _buffers(data, 2 + options[0])
        _control_tiles(start, stop, out, data, sizes, options, flag, (work[0], work[1], work[-1]))

    run_ranges(run, count_row_tiles(len(data)), 3 * data.size)
