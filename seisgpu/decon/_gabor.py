"""Gabor deconvolution (Margrave & Lamoureux 2019, section 5.6.3)."""

from collections.abc import Callable
from typing import Literal

import numpy as np

from seisgpu import _checks, backend
from seisgpu._signal import largest, minimum_phase_spectrum, ratio, running_sum, unmuted
from seisgpu.backend import Array
from seisgpu.decon._design import checked_damping, with_rms_of
from seisgpu.filters._frequency import Phase
from seisgpu.filters._gabor import Frame

_HYPERBOLAS = 100
# Source and attenuation are each estimated with the other divided out, in turn.
_ROUNDS = 3


def _along_hyperbolas(frame: Frame) -> Callable[[Array], Array]:
    """A function that sums (trace, window, frequency) along curves of constant time times frequency."""
    products = np.sqrt(np.outer(np.maximum(frame.times, 0), frame.frequencies)).ravel()
    places = products / (products.max() or 1) * (_HYPERBOLAS - 1)
    # Summed from the weak end, so that strong values leave no rounding on weak ones.
    order = np.argsort(-places, kind="stable")
    stops = np.searchsorted(-places[order], 0.5 - np.arange(_HYPERBOLAS + 2))
    below = places.astype(int)
    tables = [backend.Constant(table) for table in (order, stops, below)]
    past = backend.Constant(places - below)

    def total(values: Array) -> Array:
        xp, flat = backend.namespace(values), values.reshape(len(values), -1)
        order, stops, below = (table.like(values, np.int64) for table in tables)
        running = xp.zeros((len(flat), flat.shape[1] + 1), dtype=np.float64)
        running[:, 1:] = xp.cumsum(xp.take(flat, order, axis=1).astype(np.float64), axis=1)
        sums = -xp.diff(xp.take(running, stops, axis=1), axis=1).astype(values.dtype)
        low, high = (xp.take(sums, below + step, axis=1) for step in (0, 1))
        return (low + past.like(values) * (high - low)).reshape(values.shape)

    return total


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
    >>> bool(after > 2 * before)
    True
    """
    data = backend.as_samples(data, "data", ("time",))
    _checks.choice("smoother", smoother, ("hyperbolic", "boxcar"))
    _checks.choice("phase", phase, ("minimum", "zero"))
    frame, mu = (
        Frame(data.shape[-1], dt, window, step, 1.0, t0, usual=75),
        max(checked_damping(damping), 1e-7),
    )
    (windows, bins), xp = frame.shape, backend.namespace(data)
    usual = 2 * frame.nt if smoother == "hyperbolic" else frame.width
    samples = usual if duration is None else _checks.duration("duration", duration, frame.dt, 20 * frame.nt)
    cycles = (
        0.02
        if width is None
        else _checks.frequencies("width", [_checks.positive("width", width)], dt)[0] * dt
    )
    halves = (
        min(round(samples / 2 * windows / frame.nt), windows),
        min(round(cycles / 2 * frame.length), bins),
    )
    along_hyperbolas = _along_hyperbolas(frame)

    def in_box(values: Array) -> Array:
        return running_sum(running_sum(values.swapaxes(1, 2), halves[0]).swapaxes(1, 2), halves[1])

    def deconvolve(block: Array) -> Array:
        live, values = unmuted(block), frame.analyse(block / largest(block))
        sizes = xp.abs(values)
        # Muted samples, and those beyond the ends, are missing and not quiet.
        cover = xp.zeros_like(sizes) + xp.sqrt(frame.energies(live.astype(block.dtype)))[..., None]
        wavelet = source = ratio(in_box(sizes), in_box(cover))
        if smoother == "hyperbolic":
            for _ in range(_ROUNDS):
                loss = ratio(along_hyperbolas(sizes), along_hyperbolas(cover * source))
                source = ratio(in_box(sizes), in_box(cover * loss))
            wavelet = source * loss
        inverse = 1 / (wavelet / largest(wavelet.reshape(len(block), -1))[..., None] + mu)
        values *= minimum_phase_spectrum(inverse) if phase == "minimum" else inverse
        return with_rms_of(block, frame.synthesise(values) * live)

    return frame.map(deconvolve, data, copies=8)
