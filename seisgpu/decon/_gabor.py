"""Gabor deconvolution (Margrave & Lamoureux 2019, section 5.6.3)."""

from typing import Literal

import numpy as np

from seisgpu import _checks, backend
from seisgpu._signal import (
    largest,
    minimum_phase_spectrum,
    raised_cosine,
    ratio,
    running_sum,
    spectra_of,
    traces_of,
    unmuted,
)
from seisgpu.backend import Array, row_dots
from seisgpu.decon._design import checked_damping, with_rms_of
from seisgpu.filters._frequency import Phase
from seisgpu.filters._gabor import Frame

_HYPERBOLAS = 100
# Source and attenuation are each estimated with the other divided out, in turn.
_ROUNDS = 3
# No part of a spectrum may end up more than this many times as strong as the usual.
_MOST_BOOST = 4


class _Segments:
    """The windows of a frame, each cut out with room for its operator's response, so that cost is linear in time."""

    def __init__(self, frame: Frame) -> None:
        self.times, self._nt, reach = frame.times, frame.nt, round(frame.width)
        self._starts = (frame.bells > 0).argmax(axis=1) - 2 * reach
        self.length = backend.fast_length(int(np.count_nonzero(frame.bells, axis=1).max()) + 8 * reach + 64)
        self.frequencies = np.fft.rfftfreq(self.length, frame.dt)
        places = self._starts[:, None] + np.arange(self.length)
        inside = np.clip(places, 0, frame.nt - 1)
        self._places = backend.Constant(inside)
        self._bells = backend.Constant(np.take_along_axis(frame.bells, inside, axis=1) * (places == inside))

    def cut(self, traces: Array) -> Array:
        pieces = backend.namespace(traces).take(traces, self._places.like(traces, np.int64), axis=1)
        return backend.place_like(pieces * self._bells.like(traces), traces, traces.dtype)

    def add(self, pieces: Array) -> Array:
        traces = backend.allocate((len(pieces), self._nt), pieces.dtype, pieces, zeroed=True)
        for window, start in enumerate(self._starts.tolist()):
            first, stop = max(start, 0), min(start + self.length, self._nt)
            traces[:, first:stop] += pieces[:, window, first - start : stop - start]
        return traces


class _Hyperbolas:
    """Bins along curves of constant time times frequency, on (trace, window, frequency)."""

    def __init__(self, segments: _Segments) -> None:
        products = np.sqrt(np.outer(np.maximum(segments.times, 0), segments.frequencies))
        places = products / (products.max() or 1) * (_HYPERBOLAS - 1)
        # Summed from the weak end, so that strong values leave no rounding on weak ones.
        order = np.argsort(-places.ravel(), kind="stable")
        stops = np.searchsorted(-places.ravel()[order], 0.5 - np.arange(_HYPERBOLAS + 2))
        self._order, self._stops, self._below = map(backend.Constant, (order, stops, places.astype(int)))
        self._past, self._later = map(backend.Constant, (places % 1, np.tri(_HYPERBOLAS + 1).T))

    def sums(self, values: Array) -> Array:
        xp, flat = backend.namespace(values), values.reshape(len(values), -1)
        running = xp.zeros((len(flat), flat.shape[1] + 1), dtype=np.float64)
        running[:, 1:] = xp.cumsum(
            xp.take(flat, self._order.like(flat, np.int64), axis=1).astype("d"), axis=1
        )
        return -xp.diff(xp.take(running, self._stops.like(flat, np.int64), axis=1), axis=1).astype(flat.dtype)

    def falling(self, means: Array) -> Array:
        """The bins' values at every time and frequency, raised where needed so that attenuation only grows."""
        xp, below = backend.namespace(means), self._below.like(means, np.int64)
        means = (means[:, None] * self._later.like(means)).max(axis=-1)
        rises = xp.take(xp.diff(means, axis=1), below, axis=1)
        return xp.take(means, below, axis=1) + self._past.like(means) * rises


def gabor(
    data: Array,
    dt: float,
    *,
    smoother: Literal["hyperbolic", "boxcar"] = "hyperbolic",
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
        for boxcar, by a twenty-fifth of Nyquist.
    damping : float
        :math:`\mu`, a share of amplitude.
    phase : {"minimum", "zero"}
    window, step, t0
        As for `sg.filters.gabor`. The default window is 75 samples.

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
    _checks.choice("smoother", smoother, ("hyperbolic", "boxcar"))
    _checks.choice("phase", phase, ("minimum", "zero"))
    frame, mu = (
        Frame(data.shape[-1], dt, window, step, 1.0, t0, usual=75),
        max(checked_damping(damping), 1e-7),
    )
    segments, xp = _Segments(frame), backend.namespace(data)
    usual = 2 * frame.nt if smoother == "hyperbolic" else frame.width
    samples = usual if duration is None else _checks.duration("duration", duration, frame.dt, 20 * frame.nt)
    cycles = (
        0.02
        if width is None
        else _checks.frequencies("width", [_checks.positive("width", width)], dt)[0] * dt
    )
    near = backend.Constant(1.0 * (np.abs(frame.times[:, None] - frame.times) <= samples / 2 * frame.dt))
    ends = backend.Constant(raised_cosine(np.arange(frame.nt, 0, -1) / (frame.width / 2)))
    hyperbolas, length = _Hyperbolas(segments), segments.length
    half = round(cycles / 2 * length)

    def in_box(values: Array) -> Array:
        return running_sum(xp.matmul(near.like(values), values), half)

    def deconvolve(out: Array, block: Array, _: slice) -> None:
        live, traces = unmuted(block), block / largest(block)
        # The abrupt end of the record would pass for high frequencies.
        sizes = xp.abs(spectra_of(segments.cut(traces * ends.like(block)), length))
        # Muted samples, and those beyond the ends, are missing and not quiet.
        bells = segments.cut(live * ends.like(block))
        cover = xp.zeros_like(sizes) + xp.sqrt(row_dots(bells, bells))[..., None]
        boxed = in_box(sizes)
        wavelet = source = ratio(boxed, in_box(cover))
        if smoother == "hyperbolic":
            along = hyperbolas.sums(sizes)
            for _round in range(_ROUNDS):
                loss = hyperbolas.falling(ratio(along, hyperbolas.sums(cover * source)))
                source = ratio(boxed, in_box(cover * loss))
            local = running_sum(sizes, half) / ((2 * half + 1) * largest(cover[:, :, 0])[..., None])
            wavelet = xp.maximum(source * loss, local / _MOST_BOOST)
        inverse = 1 / (wavelet / largest(wavelet.reshape(len(block), -1))[..., None] + mu)
        values = spectra_of(segments.cut(traces), length)
        values *= minimum_phase_spectrum(inverse) if phase == "minimum" else inverse
        out[...] = with_rms_of(block, segments.add(traces_of(values, length, length)) * live)

    return backend.map_blocks(deconvolve, data, 1, item_bytes=64 * frame.times.size * length)
