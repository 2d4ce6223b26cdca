"""The constant that a trace rides on, as raw counts do.

A filter takes a trace to be zero beyond its ends, so a bias is a box to it, whose edges ring. Taking every trace's
mean off would mend that, but would spoil the convolution of an impulse, or of noise. So a bias counts only where it
is plain: the quieter end, an eighth of the trace, and the whole trace must lie to one side of zero by several times
what that end's scatter explains, and the other end must not deny it. A trace that is muted at an end has none, and nor
has one that plainly starts or ends at zero, as a step or a pulse does.
"""

import math

from seisgpu.backend.arrays import Array
from seisgpu.backend.cpu.compiler import kernel
from seisgpu.backend.cpu.simd import (
    INT32,
    LANES,
    Value,
    Variable,
    fma,
    lane_numbers,
    loop,
    select,
    splat,
    vectors,
)
from seisgpu.backend.cpu.tracing import Memory, scratch, traced
from seisgpu.backend.threads import run_ranges

# As in bias.cuh. An end has at least so many samples, of which a few do not count, as a guard for short traces.
_SHORTEST_END, _DISCOUNT = 16, 8
# In squared standard errors. A bias fades in from here to twice this, so that the result has no jump.
_LEAST_EVIDENCE = 9.0
# A bias fades out as the outermost few samples of an end all come nearer to zero than this share of it.
_OUTERMOST, _NEAR_ZERO = 4, 0.15
# Sums move to double precision after so many samples.
_RUN = 4096


@traced
def _sum_run(sums: Memory, values: Memory, pivot: Value) -> None:
    total, squares = (Variable(splat(0.0, values.element)) for _ in range(2))
    for start, count in vectors(values.shape[0]):
        away = values.load(start, count=count) - pivot
        if count is not None:
            away = select(lane_numbers(INT32) < count, away, 0.0)
        total.value += away
        squares.value = fma(away, away, squares.value)
    sums.set_item(total.value.sum(), 0)
    sums.set_item(squares.value.sum(), 1)


@kernel
def _moments(values: Array, sums: Array) -> tuple[float, float]:
    """The mean and the variance. Sums are taken about a sample, so that a large bias does not swamp the scatter."""
    pivot = values[len(values) // 2]
    total = squares = 0.0
    for start in range(0, len(values), _RUN):
        _sum_run(sums, values[start : start + _RUN], pivot)
        total += sums[0]
        squares += sums[1]
    mean = total / len(values)
    return pivot + mean, max(squares / len(values) - mean * mean, 0.0)


@kernel
def _share(level: float, variance: float, span: int) -> float:
    evidence = (span - _DISCOUNT) * level * level
    needed = _LEAST_EVIDENCE * variance
    if not (level > 0 and evidence > needed):
        return 0.0
    return 1.0 if evidence >= 2 * needed else evidence / needed - 1


@kernel
def _bias_of(trace: Array, sums: Array) -> float:
    span = min(max(len(trace) // 8, _SHORTEST_END), len(trace) // 2)
    if span <= _DISCOUNT or (trace[0] == 0 and trace[1] == 0) or (trace[-1] == 0 and trace[-2] == 0):
        return 0.0
    head, tail = _moments(trace[:span], sums), _moments(trace[-span:], sums)
    (level, variance), other = (head, tail) if head[1] < tail[1] else (tail, head)
    sign = math.copysign(1.0, level)
    least = min(abs(level), sign * other[0] + math.sqrt(other[1]))
    # Most traces stop here, with their middle unread.
    if _share(least, variance, span) == 0:
        return 0.0
    mean, whole_variance = _moments(trace, sums)
    start = stop = 0.0
    for index in range(_OUTERMOST):
        start = max(start, abs(trace[index]))
        stop = max(stop, abs(trace[len(trace) - 1 - index]))
    nearness = min(min(start, stop) / (_NEAR_ZERO * abs(level)), 1.0)
    least = min(least, sign * mean) * nearness * nearness
    share = _share(least, variance, span)
    if share == 0 or not math.isfinite(whole_variance):
        return 0.0
    # A quiet end shows the bias best. Where the trace is as loud throughout, its mean does.
    level += (mean - level) * (variance / whole_variance if variance < whole_variance else 1.0)
    return sign * share * min(abs(level), 2 * least)


@kernel
def _measure_rows(start: int, stop: int, out: Array, data: Array, sums: Array) -> None:
    for row in range(start, stop):
        out[row] = _bias_of(data[row], sums)


@traced
def _raise(work: Memory, levels: Memory, samples: Value) -> None:
    for sample in loop(0, samples):
        work.put(sample, work.get(sample) + levels.get(0))


@kernel
def add_to_tile(work: Array, biases: Array, gain: float, tile: int, samples: int) -> None:
    """Add `gain` times the `biases` of a tile, while it is in the cache. The last vector of `work` must be spare."""
    if gain == 0 or len(biases) == 0:
        return
    levels = work[-LANES:]
    has_any = False
    for lane in range(LANES):
        levels[lane] = gain * biases[min(tile * LANES + lane, len(biases) - 1)]
        has_any |= levels[lane] != 0
    if has_any:
        _raise(work, levels, samples)


@kernel
def take_from_tile(work: Array, biases: Array, data: Array, tile: int) -> None:
    """Fill in the `biases` of a tile that has just been loaded, and subtract them."""
    for row in range(tile * LANES, min((tile + 1) * LANES, len(data))):
        biases[row] = _bias_of(data[row], work[-LANES:])
    add_to_tile(work, biases, -1.0, tile, data.shape[1])


def measure(out: Array, data: Array) -> None:
    run_ranges(
        lambda start, stop: _measure_rows(start, stop, out, data, scratch(1, data.dtype)),
        len(data),
        data.size // 8,
    )
