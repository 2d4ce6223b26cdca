"""First breaks: find the first arrival that the noise before it cannot explain, and then go back to its onset.

No length is fixed in samples or seconds. Traces are smoothed over a range of widths, and the noise's period and its
degrees of freedom are counted from its own zero crossings. Arrays are (trace, time), or (trace, 1).
"""

import math
from typing import NamedTuple

import numpy as np

from seisgpu import backend
from seisgpu.backend import Array
from seisgpu.core import REACH, checks, live_span, ratio
from seisgpu.filters._picking import centred, guides_of, pick_type

# Evidence is in squared standard deviations. This much is an arrival, on a trace of a thousand samples.
_SURE = 25.0
# Where nothing is sure, the first sample with this share of the best evidence is taken.
_NEARLY_BEST = 0.8
# The end of leading zeros may be a mute's edge or an arrival. It counts for more than chance, but is not sure.
_AFTER_ZEROS = 15.0
# Shares of the trace's peak: what is only rounding, and the least noise that is assumed.
_SILENCE, _FLOOR = 1e-5, 3e-4
# The least noise of rounded samples, in counts; and the share of the peak beyond which a step is no count.
_PER_COUNT, _COARSEST_COUNT = 0.8, 0.05
# As shares of the peak, the least arrival that is judged against the whole trace: while that is young, and later.
_LEAST_EARLY, _LEAST_LATE = 0.01, 0.3
# A trace is young until so many zero crossings. Noise is also measured over the last few periods.
_YOUNG, _RECENT_PERIODS = 24, 4
# The highest power of time with which the power of noise is taken to grow.
_STEEPEST_GROWTH = 5
# The widest smoothing, in samples.
_WIDEST = 243
# Counts of parts of a trace, each with how much weaker than the rest its quietest may be by chance, in power.
_PARTS, _SHORTEST_PART = ((8, 6), (24, 40)), 12
# A lobe that is so many times larger than all before it is an arrival itself.
_TOWERING = 8
# With a guide, so many windows before and after it are read.
_WINDOWS_BEFORE, _WINDOWS_AFTER = 8, 2


class _Sums:
    """Sums over any spans of rows. They are differences of running totals, which need float64."""

    def __init__(self, rows: Array) -> None:
        self._xp = backend.namespace(rows)
        self._totals = self._xp.zeros((len(rows), rows.shape[1] + 1), dtype=np.float64)
        self._totals[:, 1:] = self._xp.cumsum(rows.astype(np.float64, copy=False), axis=1)
        self._starts = self._xp.arange(len(rows), dtype=np.int64)[:, None] * self._totals.shape[1]

    def running(self) -> Array:
        """`before` each sample, and the end."""
        return self._totals

    def before(self, stop: Array) -> Array:
        return self._xp.take(self._totals, self._xp.clip(stop, 0, self._totals.shape[1] - 1) + self._starts)

    def mean(self, start: Array, stop: Array) -> Array:
        return (self.before(stop) - self.before(start)) / self._xp.maximum(stop - start, 1)


class _Traces(NamedTuple):
    """Values with a peak of 1 and no bias, and where they are live."""

    values: Array
    sums: _Sums
    samples: Array
    first: Array
    stop: Array
    floor: Array  # the least noise that is assumed

    @classmethod
    def of(cls, block: Array) -> "_Traces":
        xp = backend.namespace(block)
        values = centred(block)
        first, last = live_span(values)
        # Counts that are rounded look silent between their steps.
        steps = abs(values - xp.roll(values, 1, axis=1))
        least_step = xp.where(steps > 0, steps, 1).min(axis=1, keepdims=True)
        floor = xp.maximum(_PER_COUNT * least_step * (least_step < _COARSEST_COUNT), _FLOOR)
        samples = xp.arange(block.shape[1], dtype=np.int64)
        return cls(values, _Sums(values), samples, first, last + 1, floor)

    def smoothed(self, behind: Array, ahead: Array) -> Array:
        """Means over the live samples from `behind` before each sample to `ahead` after it."""
        xp = backend.namespace(self.values)
        start = xp.maximum(self.samples - behind, self.first)
        stop = xp.minimum(self.samples + ahead + 1, self.stop)
        return self.sums.mean(start, stop) * self.is_live()

    def until(self, count: int) -> "_Traces":
        return self._replace(values=self.values[:, :count], samples=self.samples[:count])

    def is_live(self) -> Array:
        return (self.samples >= self.first) & (self.samples < self.stop)


class _Mark(NamedTuple):
    """A place for each sample, and the sums of values and of their squares before it."""

    place: Array
    total: Array
    squares: Array


def _against_earlier(traces: _Traces, width: int) -> tuple[Array, Array]:
    """The evidence that each sample, smoothed over `width`, is not like those before; and the crossings so far."""
    xp = backend.namespace(traces.values)
    samples = traces.samples
    first = traces.first
    smooth = traces.smoothed(width - 1, 0)
    sums, squares = _Sums(smooth), _Sums(smooth * smooth)

    def mark(place: Array) -> _Mark:
        return _Mark(place, sums.before(place), squares.before(place))

    start = mark(first)
    usual = (sums.running()[:, 1:] - start.total) / xp.maximum(samples + 1 - first, 1)
    # The margin keeps rounding from counting.
    is_above = smooth > usual + 0.03 * _SILENCE
    crossings = _Sums(is_above[:, 1:] != is_above[:, :-1])
    so_far = crossings.running()
    age = xp.maximum(samples - first, 0)
    # The last period is left out of the noise, since the arrival may have begun in it.
    period = xp.minimum(2 * age / (so_far + 1), age / 2).astype(np.int64) + 1
    end = mark(samples - period)
    heard = xp.maximum(end.place - first, 1)
    level = (end.total - start.total) / heard

    def power(since: _Mark, until: _Mark) -> Array:
        count = xp.maximum(until.place - since.place, 1)
        return (
            until.squares - since.squares - 2 * level * (until.total - since.total)
        ) / count + level * level

    recent = power(mark(xp.maximum(end.place - _RECENT_PERIODS * period, first)), end)
    # Under a gain, noise grows as a power of time, which the two halves of the past show.
    middle = mark((first + end.place) // 2)
    later = xp.maximum(power(middle, end), 1e-3 * _SILENCE**2)
    doublings = xp.log2(later / xp.maximum(power(start, middle), 1e-3 * _SILENCE**2))
    exponent = xp.clip(4 / 3 * (doublings - 2), 0, _STEEPEST_GROWTH)
    grown = later * (age / (0.78 * heard)) ** exponent * (exponent > 0)
    noise = xp.maximum(xp.maximum(power(start, end), recent), xp.maximum(grown, 1e-3 * _SILENCE**2))
    # Student's t as a normal deviate. Silence is known for what it is, however few its crossings.
    freedom = (crossings.before(end.place) + 1) * (1 + _SILENCE**2 / noise)
    evidence = freedom * xp.log1p((smooth - level) ** 2 / ((noise + traces.floor**2) * freedom))
    return evidence * (end.place > first + 4 * width), so_far


def _deviation(values: Array, traces: _Traces, stop: Array) -> Array:
    """The rms of the live samples before `stop`, by their lower tercile, which arrivals hardly move."""
    xp = backend.namespace(values)
    sizes = xp.sort(abs(values) * (traces.samples < stop), axis=1)
    return 2.3 * xp.take_along_axis(sizes, sizes.shape[1] - 1 - 2 * (stop - traces.first) // 3, axis=1)


def _against_whole(traces: _Traces, crossings: Array) -> Array:
    """Evidence that needs no noise before the arrival: that a sample is far above most of its trace."""
    xp = backend.namespace(traces.values)
    sizes = abs(traces.values)
    live = traces.stop - traces.first
    usual = _deviation(sizes, traces, traces.stop) ** 2
    # The noise of a vibrator, or of the shot itself, may be far louder than the end of the record.
    early = xp.maximum(usual, _deviation(sizes, traces, traces.first + live // 4) ** 2)
    # After zeros, a trace that has any quiet part begins with an arrival, and not with the edge of a mute. A lone
    # zero is only what a gain makes of time zero.
    squares = _Sums(sizes * sizes)
    for parts, margin in _PARTS:
        span = xp.minimum(xp.maximum(live // parts, _SHORTEST_PART), live)
        starts = traces.first + (live - span) * xp.arange(2 * parts, dtype=np.int64) // (2 * parts - 1)
        quietest = margin * squares.mean(starts, starts + span).min(axis=1, keepdims=True)
        early = xp.where(traces.first > 1, xp.minimum(early, quietest), early)
    when_young = ((crossings < _YOUNG) & (sizes > _LEAST_EARLY)) / (early + traces.floor**2)
    return 0.75 * sizes * sizes * xp.maximum(when_young, (sizes > _LEAST_LATE) / (usual + traces.floor**2))


def _evidence(traces: _Traces, enough: float) -> tuple[Array, Array]:
    """The best evidence for an arrival at each sample, and the width of smoothing that gives it.

    Once every trace has had `enough`, later samples may be left with less than their best.
    """
    xp = backend.namespace(traces.values)
    evidence, crossings = _against_earlier(traces, 1)
    evidence = xp.maximum(evidence, _against_whole(traces, crossings))
    is_edge = (traces.samples == traces.first) & (traces.first > 1)
    evidence = xp.maximum(evidence, _AFTER_ZEROS * is_edge) * traces.is_live()
    is_dead = ~traces.values.any(axis=1, keepdims=True)
    head = traces.until(int((_first(evidence >= enough, traces.stop) * ~is_dead).max()) + 2)
    best = evidence[:, : head.samples.size]
    widths = xp.ones(evidence.shape, dtype=np.int64)
    width = 3
    while width <= min(traces.samples.size // 32, _WIDEST):
        own = _against_earlier(head, width)[0] * head.is_live()
        widths[:, : best.shape[1]] = xp.where(own > best, width, widths[:, : best.shape[1]])
        best[...] = xp.maximum(own, best)
        width *= 3
    return evidence, widths


def _first(is_true: Array, otherwise: Array) -> Array:
    xp = backend.namespace(is_true)
    return xp.where(is_true.any(axis=1, keepdims=True), is_true.argmax(axis=1, keepdims=True), otherwise)


def _last(is_true: Array) -> Array:
    """-1 where there is none."""
    return is_true.shape[1] - 1 - _first(is_true[:, ::-1], is_true.shape[1])


def _onsets(traces: _Traces, found: Array, width: Array, threshold: float) -> Array:
    """Where the arrival that was `found` first rises through `threshold` times its peak, between samples."""
    xp = backend.namespace(traces.values)
    samples = traces.samples

    def at(rows: Array, places: Array) -> Array:
        return xp.take_along_axis(rows, xp.clip(places, 0, samples.size - 1), axis=1)

    # Half of the smoothing that found it spreads the onset less.
    smooth = traces.smoothed((width + 1) // 4, (width + 1) // 4)
    found = xp.maximum(found - width // 2, traces.first)
    quiet = found - (found - traces.first) // 3
    has_past = found - traces.first > 16 * width
    smooth = smooth - traces.sums.mean(traces.first, quiet) * has_past * traces.is_live()
    deviation = _deviation(smooth, traces, traces.stop)
    deviation = xp.minimum(deviation, xp.sqrt(_Sums(smooth * smooth).mean(traces.first, quiet)))

    lobe = smooth * xp.sign(at(smooth, found))
    opening = _last((lobe <= 0) & (samples < found))
    closing = _first((lobe <= 0) & (samples > found), samples.size)
    lobe = lobe * ((samples > opening) & (samples < closing))
    crest = lobe.argmax(axis=1, keepdims=True)
    # About a period, to take in the lobes on either side.
    height = at(lobe, crest)
    reach = 2 * (lobe > 0.3 * height).sum(axis=1, keepdims=True) + 1
    # A lobe may be only the forerunner of the next, or if it is very short, the ringing of an interpolation.
    earlier = (abs(smooth) * ((samples <= opening) & (samples > opening - 2 * reach))).max(
        axis=1, keepdims=True
    )
    ahead = xp.where(closing - opening <= 3, REACH, reach * (height < _TOWERING * earlier))
    sizes = abs(smooth) * ((samples >= xp.minimum(crest - reach, found)) & (samples <= crest + ahead))
    peak = sizes.max(axis=1, keepdims=True)
    level = xp.maximum(threshold * peak, xp.minimum(deviation, 0.2 * peak))
    risen = _first(sizes >= xp.maximum(level, xp.minimum(3.3 * deviation, height)), crest)
    rising = smooth * xp.sign(at(smooth, risen))
    below = _last((rising < level) & (samples < risen))
    low, high = at(rising, below), at(rising, below + 1)
    return xp.maximum(below + xp.clip(ratio(level - low, high - low), 0, 1), 0) * (below >= 0)


def pick_first_breaks(
    data: Array,
    dt: float,
    *,
    guide: float | Array | None = None,
    window: float | None = None,
    threshold: float = 0.2,
    t0: float = 0.0,
) -> Array:
    r"""Pick where each trace first rises out of its noise, however strong the later arrivals are.

    The arrival is the first sample d, under any of several widths of smoothing, for which
    :math:`\nu \ln(1 + d^2 / \nu \sigma^2)` exceeds about 25. That is Student's test at five standard deviations:
    :math:`\sigma` is the rms of the trace before the sample, and :math:`\nu` its number of zero crossings. A sample
    far above most of the trace counts too, so a break may lie in the first samples. The pick is where that arrival
    first reaches `threshold` times its own peak, so on a zero-phase wavelet it lies before the centre.

    Parameters
    ----------
    data, dt, t0
        As for `slice_along`. A bias and mutes do no harm.
    guide, window : optional
        As for `slice_along`. The pick lies in the window, and weak arrivals count for more near the guide.
        Default: the whole trace.
    threshold : float
        Between 0 and 1. A higher one picks later.

    Returns
    -------
    array, shape (...)
        Times in seconds, in the precision of `pick_events`; NaN for a dead trace or window. Each trace is picked
        on its own, and one of noise alone gets the end of its top mute, or else its most unusual sample.

    Examples
    --------
    >>> shot = sg.modeling.events([0.2, 0.3], 500, 0.001, wavelet=np.sin(np.arange(60) / 5), origin="start")
    >>> sg.filters.pick_first_breaks(shot, 0.001).round(2)
    array([0.2, 0.3])
    """
    data = backend.as_samples(data, "data", ("time",))
    dt = checks.positive("dt", dt)
    nt = data.shape[-1]
    xp = backend.namespace(data)
    share = checks.number("threshold", threshold, least=0, most=1)
    if (guide is None) != (window is None):
        raise ValueError("give guide and window together, or neither")
    width = nt if window is None else checks.duration("window", window, dt, 2 * nt, least=4)
    centres = None if guide is None else guides_of(data, dt, guide, t0)
    length = min((_WINDOWS_BEFORE + _WINDOWS_AFTER) * width, nt)
    # A longer search meets more chance peaks.
    sure = _SURE + 2 * math.log(max(width / 1000, 1))

    def step(out: Array, block: Array, items: slice) -> None:
        skipped = xp.zeros((len(block), 1), dtype=np.int64)
        if centres is not None:
            skipped += xp.clip(centres(items, block) - _WINDOWS_BEFORE * width, 0, nt - length).astype(
                np.int64
            )
            block = xp.take_along_axis(block, skipped + xp.arange(length, dtype=np.int64), axis=1)
        traces = _Traces.of(block)
        evidence, widths = _evidence(traces, sure / _NEARLY_BEST if centres is None else math.inf)
        is_open = block != 0
        if centres is not None:
            centre = centres(items, block) - skipped
            away = abs(traces.samples - centre) / width
            is_open &= away <= 0.5
            evidence = (evidence + 8 - 32 * away * away) * (away <= 0.5) - 4
        needed = xp.minimum(_NEARLY_BEST * evidence.max(axis=1, keepdims=True), sure)
        found = (evidence >= needed).argmax(axis=1, keepdims=True)
        places = _onsets(traces, found, xp.take_along_axis(widths, found, axis=1), share)
        if centres is not None:
            places = xp.clip(places, centre - width / 2, centre + width / 2)
        out[...] = xp.where(is_open.any(axis=1), t0 + dt * (places + skipped)[:, 0], np.nan)

    item_bytes = 200 * length + 16 * nt
    return backend.map_blocks(
        step, data, 1, item_bytes=item_bytes, out_shape=(), out_type=pick_type(data, dt, t0), together=32
    )
