"""Gabor deconvolution (Margrave & Lamoureux 2019, section 5.6.3)."""

import functools
from typing import Literal

import numpy as np

from seisgpu import backend
from seisgpu.backend import Array, row_dots
from seisgpu.core import (
    GaborFrame,
    Phase,
    checks,
    largest,
    largest_in_item,
    minimum_phase_spectrum,
    raised_cosine,
    ratio,
    running_sum,
    spectra_of,
    traces_of,
    unmuted,
)
from seisgpu.decon._design import checked_damping, smoother_cycles, with_rms_of
from seisgpu.decon._edges import Edges
from seisgpu.decon._sampling import by_stride, longest_stride

_HYPERBOLAS = 100
# Source and attenuation are each estimated with the other divided out, in turn.
_ROUNDS = 3
# No part of a spectrum may end up more than this many times as strong as the usual.
_MOST_BOOST = 4
_MOST_OVERLAP = 200
# One trace's windows fill the cache, but the cost of so many calls for each would be greater.
_ROWS_TOGETHER = 8

Smoother = Literal["hyperbolic", "boxcar"]


class _Segments:
    """The windows of a frame, each cut out with room for its operator's response, so that cost is linear in time."""

    def __init__(self, frame: GaborFrame) -> None:
        self.times = frame.times
        self._nt = frame.nt
        reach = round(frame.width)
        self._starts = (frame.bells > 0).argmax(axis=1) - 2 * reach
        self.length = backend.fast_length(int(np.count_nonzero(frame.bells, axis=1).max()) + 8 * reach + 64)
        self.frequencies = np.fft.rfftfreq(self.length, frame.dt)
        places = self._starts[:, None] + np.arange(self.length)
        bells = np.take_along_axis(frame.bells, np.clip(places, 0, frame.nt - 1), axis=1)
        # The outer windows go on beyond the record, for as far as all of them have room.
        beyond = np.maximum(-places, places - (frame.nt - 1))
        self._places = backend.Constant(places)
        self._bells = backend.Constant(bells * raised_cosine(2 - beyond / reach))

    def cut(self, traces: Array, margin: int = 0) -> Array:
        """Of rows that have `margin` samples before and after the record, and are zero beyond those."""
        xp = backend.namespace(traces)
        places = self._places.like(traces, np.int64) + margin
        inside = xp.clip(places, 0, traces.shape[1] - 1)
        pieces = xp.take(traces, inside, axis=1) * (self._bells.like(traces) * (places == inside))
        return backend.place_like(pieces, traces, traces.dtype)

    def add(self, pieces: Array) -> Array:
        traces = backend.allocate((len(pieces), self._nt), pieces.dtype, pieces, zeroed=True)
        for window, start in enumerate(self._starts.tolist()):
            first = max(start, 0)
            stop = min(start + self.length, self._nt)
            traces[:, first:stop] += pieces[:, window, first - start : stop - start]
        return traces


class _Hyperbolas:
    """Bins along curves of constant time times frequency, on (trace, window, frequency)."""

    def __init__(self, segments: _Segments, stride: float) -> None:
        products = np.sqrt(np.outer(np.maximum(segments.times, 0), segments.frequencies))
        places = np.minimum(products / (products.max() or 1) * stride**0.5, 1) * (_HYPERBOLAS - 1)
        # Summed from the weak end, so that strong values leave no rounding on weak ones.
        order = np.argsort(-places.ravel(), kind="stable")
        stops = np.searchsorted(-places.ravel()[order], 0.5 - np.arange(_HYPERBOLAS + 2))
        self._order, self._stops, self._below = map(backend.Constant, (order, stops, places.astype(int)))
        self._past, self._later = map(backend.Constant, (places % 1, np.tri(_HYPERBOLAS + 1).T))

    def sums(self, values: Array) -> Array:
        xp = backend.namespace(values)
        flat = values.reshape(len(values), -1)
        running = xp.zeros((len(flat), flat.shape[1] + 1), dtype=np.float64)
        running[:, 1:] = xp.cumsum(
            xp.take(flat, self._order.like(flat, np.int64), axis=1).astype("d"), axis=1
        )
        return -xp.diff(xp.take(running, self._stops.like(flat, np.int64), axis=1), axis=1).astype(flat.dtype)

    def falling(self, found: Array, expected: Array) -> Array:
        """The ratio of two `sums` at every time and frequency, pooled with later bins where that raises it.

        So a quiet zone does not pass for attenuation, while the weak bins of noise, which never fades, hide none.
        """
        xp = backend.namespace(found)
        below = self._below.like(found, np.int64)
        pooled = (xp.cumsum(sums[:, None] * self._later.like(found), axis=-1) for sums in (found, expected))
        means = ratio(*pooled).max(axis=-1)
        rises = xp.take(xp.diff(means, axis=1), below, axis=1)
        return xp.take(means, below, axis=1) + self._past.like(means) * rises


class _Deconvolver:
    """Gabor deconvolution of rows of one stride. The box that smooths spans `samples` and `cycles`."""

    def __init__(
        self,
        frame: GaborFrame,
        stride: float,
        smoother: Smoother,
        samples: float | None,
        cycles: float,
        damping: float,
        phase: Phase,
    ) -> None:
        self._segments = _Segments(frame)
        self._hyperbolas = _Hyperbolas(self._segments, stride) if smoother == "hyperbolic" else None
        self._stride = stride
        self._damping = damping
        self._phase = phase
        span = samples or (2 * frame.nt if smoother == "hyperbolic" else frame.width)
        self._near = backend.Constant(
            1.0 * (np.abs(frame.times[:, None] - frame.times) <= span / 2 * frame.dt)
        )
        self._half = round(cycles / 2 * self._segments.length)
        self.trace_bytes = 64 * frame.times.size * self._segments.length

    def _in_box(self, values: Array) -> Array:
        """Where the box holds all windows, their axis has a length of 1."""
        if self._near.host.all():
            return running_sum(values.sum(axis=1, keepdims=True), self._half)
        return running_sum(backend.namespace(values).matmul(self._near.like(values), values), self._half)

    def _attenuated_source(self, hyperbolas: _Hyperbolas, sizes: Array, cover: Array) -> Array:
        # What lies above the nominal Nyquist frequency is mostly noise, which does not fade.
        in_band = backend.namespace(sizes).arange(sizes.shape[-1]) <= self._segments.length / 2 / self._stride
        boxed = self._in_box(sizes)
        along = hyperbolas.sums(sizes * in_band)
        source = ratio(boxed, self._in_box(cover))
        for _ in range(_ROUNDS):
            loss = hyperbolas.falling(along, hyperbolas.sums(cover * source * in_band))
            source = ratio(boxed, self._in_box(cover * loss))
        return source * loss

    def _wavelet(self, traces: Array, weights: Array, values: Array) -> Array:
        """Its magnitude on (trace, window, frequency), from samples of these weights, to divide `values` by."""
        xp = backend.namespace(traces)
        sizes = xp.abs(spectra_of(self._segments.cut(traces * weights), self._segments.length))
        # Muted samples, and those beyond the ends, are missing and not quiet.
        bells = self._segments.cut(weights)
        cover = xp.zeros_like(sizes) + xp.sqrt(row_dots(bells, bells))[..., None]
        if self._hyperbolas is None:
            wavelet = ratio(self._in_box(sizes), self._in_box(cover))
        else:
            wavelet = self._attenuated_source(self._hyperbolas, sizes, cover)
        boxes = (2 * self._half + 1) * largest(cover[:, :, 0])[..., None]
        local = running_sum(sizes, self._half) / boxes
        wavelet = xp.maximum(wavelet, local / _MOST_BOOST)
        # The fade also hides the marks that earlier filters left at the cuts, which must not be boosted either.
        wavelet = xp.maximum(wavelet, running_sum(xp.abs(values), self._half) / boxes - _MOST_BOOST * local)
        return wavelet / largest_in_item(wavelet)

    def __call__(self, block: Array) -> Array:
        traces = block / largest(block)
        edges = Edges(traces, self._stride)
        length = self._segments.length
        values = spectra_of(self._segments.cut(edges.continued(), edges.margin), length)
        inverse = 1 / (self._wavelet(traces, edges.fade() * unmuted(block), values) + self._damping)
        values *= minimum_phase_spectrum(inverse) if self._phase == "minimum" else inverse
        return with_rms_of(block, self._segments.add(traces_of(values, length, length)))


def gabor(
    data: Array,
    dt: float,
    *,
    smoother: Smoother = "hyperbolic",
    duration: float | None = None,
    width: float | None = None,
    damping: float = 1e-4,
    phase: Phase = "minimum",
    window: float | None = None,
    step: float | None = None,
    t0: float = 0.0,
) -> Array:
    r"""Remove a wavelet that changes with time as it is attenuated, without knowing Q.

    The smoothed magnitude :math:`B` of the Gabor transform stands for the wavelet at each time. Each window is
    divided by :math:`B + \mu \max B`, given its minimum phase. That also evens out the amplitude down the
    trace, which keeps its rms. Mutes and dead traces stay zero. On noisy data, follow it with
    `sg.filters.hyperbolic_lowpass`.

    Parameters
    ----------
    data : array, shape (..., time)
    dt : float
        Sample interval in seconds.
    smoother : {"hyperbolic", "boxcar"}
        Hyperbolic finds the attenuation along curves of constant time times frequency, and smooths only
        the source, so strong and weak zones stay so. Boxcar smooths the whole magnitude, and acts like AGC.
    duration, width : float, optional
        Of the box that smooths, in seconds and Hz. Default: the whole trace for hyperbolic and one `window`
        for boxcar, by 5 Hz at a nominal interval of 4 ms, and in inverse proportion at others.
    damping : float
        :math:`\mu`, a share of amplitude.
    phase : {"minimum", "zero"}
    window, step, t0
        As for `sg.filters.gabor`. The default window is 75 of the nominal intervals of `whiten`, which is
        usually 0.3 s, and at most a quarter of the record.

    Returns
    -------
    array
        Like `data`, on its device.

    Examples
    --------
    >>> earth, source = sg.modeling.random_reflectivity(1000), sg.modeling.minimum_phase_wavelet(0.002, 20)
    >>> trace = sg.modeling.ConstantQ(1000, 0.002, 50, wavelet=source, origin="start") @ earth
    >>> pair = np.stack([trace, sg.decon.gabor(trace, 0.002)])
    >>> before, after = sg.filters.dominant_frequency(pair, 0.002, gate=(1.0, 1.8))
    >>> bool(after > 1.5 * before)
    True
    """
    data = backend.as_samples(data, "data", ("time",))
    checks.choice("smoother", smoother, ("hyperbolic", "boxcar"))
    checks.choice("phase", phase, ("minimum", "zero"))
    dt = checks.positive("dt", dt)
    nt = data.shape[-1]
    mu = max(checked_damping(damping), 1e-7)
    cycles = smoother_cycles(width, dt)
    samples = None if duration is None else checks.duration("duration", duration, dt, 20 * nt)

    @functools.cache
    def deconvolver(stride: float) -> _Deconvolver:
        frame = GaborFrame(nt, dt, window, step, 1.0, t0, usual=round(75 * stride))
        if frame.times.size > _MOST_OVERLAP * nt / frame.width:
            raise ValueError(
                f"step={step:g} s is a tiny part of the window of {frame.width * dt:g} s; step is in seconds, and "
                f"about a third of the window is enough"
            )
        return _Deconvolver(frame, stride, smoother, samples, cycles or 0.02 / stride, mu, phase)

    def deconvolve(out: Array, block: Array, _: slice) -> None:
        out[...] = by_stride(lambda traces, stride: deconvolver(stride)(traces), block, dt)

    item_bytes = deconvolver(longest_stride(nt, dt)).trace_bytes
    return backend.map_blocks(deconvolve, data, 1, item_bytes=item_bytes, together=_ROWS_TOGETHER)
