"""Wavelets of any phase from the traces alone, and deconvolution by them. The estimates are made on the host."""

from collections.abc import Callable, Sequence
from typing import Literal

import numpy as np

from seisgpu import _checks, backend
from seisgpu._signal import largest
from seisgpu.backend import Array
from seisgpu.decon._cepstra import wavelet_from_cumulants
from seisgpu.decon._design import Design, checked_damping, with_rms_of
from seisgpu.decon._ica import banded_component
from seisgpu.decon._shaping import inverse_filter
from seisgpu.filters._convolution import convolved

# A gather is thinned to about this many samples, beyond which estimates hardly improve.
_MOST_SAMPLES = 30_000
_EMBEDDING = 4


def _plan(
    data: Array, dt: float, length: float, gate: Sequence[float] | None, t0: float
) -> tuple[Design, int]:
    data = backend.as_samples(data, "data", ("time",))
    plan = Design(data, dt, gate, 0.0, "gather" if data.ndim > 1 else "trace", t0)
    samples = _checks.duration("length", length, plan.dt, plan.nt, least=2)
    plan.require_room(_EMBEDDING * samples, f"length={length:g}")
    return plan, samples


def _each_gather(plan: Design, traces: Array, taps: int, estimate: Callable[[Array], Array]) -> Array:
    """A row of `taps` from the live traces of each gather, with no mean and equal rms; zeros if there are none."""
    fold = plan.data.shape[-2] if plan.data.ndim > 1 else 1
    gathers = backend.to_host(plan.gated(traces)).astype(np.float64).reshape(-1, fold, plan.samples)
    rows = np.zeros((len(gathers), taps))
    for row, gather in zip(rows, gathers, strict=True):
        live = gather[np.ptp(gather, axis=1) > 0]
        if live.size:
            live = live[:: max(live.size // _MOST_SAMPLES, 1)]
            row[:] = estimate((live - live.mean(axis=1, keepdims=True)) / live.std(axis=1, keepdims=True))
    return backend.place_like(rows, traces, traces.dtype)


def estimate_wavelet(
    data: Array,
    dt: float,
    length: float,
    *,
    method: Literal["ica", "bicepstrum", "tricepstrum"] = "ica",
    damping: float = 1e-6,
    gate: Sequence[float] | None = None,
    t0: float = 0.0,
) -> Array:
    """Estimate a wavelet of any phase from traces whose reflectivity is white and not Gaussian.

    Scale, polarity and delay cannot be known. It takes some thousands of samples, and a wavelet with no deep
    gaps in its spectrum, so resample narrow-band data first.

    Parameters
    ----------
    data : array, shape (time,) or (..., trace, time)
        The traces of a gather share one wavelet.
    dt, gate, t0
        As for `spiking`.
    length : float
        Of the wavelet, in seconds. Keep it short.
    method : {"ica", "bicepstrum", "tricepstrum"}
        Banded independent component analysis (Takahata 2014, section 2.3.4), or the cepstrum of the third-
        or fourth-order cumulant (Sacchi 2002, section 4.6). The bicepstrum needs skewed reflectivity.
    damping : float
        The prewhitening of ICA's covariance.

    Returns
    -------
    array, shape (..., sample)
        With a largest sample of +1.

    Examples
    --------
    >>> earth = sg.modeling.random_reflectivity((8, 1000), density=0.2, power=1)
    >>> sg.decon.estimate_wavelet(sg.filters.convolve(earth, [0.4, 1, 0.5]), 0.004, 0.012).round(1)
    array([0.4, 1. , 0.5])
    """
    (plan, samples), mu = _plan(data, dt, length, gate, t0), max(checked_damping(damping), 1e-12)
    _checks.choice("method", method, ("ica", "bicepstrum", "tricepstrum"))

    def estimate(traces: Array) -> Array:
        if method == "ica":
            wavelet = banded_component(traces, samples, _EMBEDDING * samples, mu).wavelet
        else:
            wavelet = wavelet_from_cumulants(traces, samples, 3 if method == "bicepstrum" else 4)
        return wavelet / wavelet[np.abs(wavelet).argmax()]

    return plan.map(lambda traces: _each_gather(plan, traces, samples, estimate), 32, samples)


def banded_ica(
    data: Array,
    dt: float,
    length: float,
    *,
    inverse: bool = True,
    damping: float = 0.001,
    gate: Sequence[float] | None = None,
    t0: float = 0.0,
) -> Array:
    """Deconvolve a wavelet of any phase, as `estimate_wavelet` finds it (Takahata 2014, section 2.3.4).

    One filter serves each gather, so events stay in line. Delay and polarity are those at which the result is
    most like the data. Each trace keeps its rms.

    Parameters
    ----------
    data, dt, length, gate, t0
        As for `estimate_wavelet`.
    inverse : bool
        Apply the wavelet's optimum-lag inverse, as by `inverse_filter`. False gives the independent
        component itself.
    damping : float
        The prewhitening of both steps. Lower it for clean data.

    Returns
    -------
    array
        Like `data`, on its device.

    Examples
    --------
    >>> earth = sg.modeling.random_reflectivity(2000, density=0.2, power=1)
    >>> result = sg.decon.banded_ica(sg.filters.convolve(earth, [0.4, 1.2, 0.5]), 0.004, 0.02)
    >>> bool(np.corrcoef(result, earth)[0, 1] > 0.98)
    True
    """
    (plan, samples), mu = _plan(data, dt, length, gate, t0), max(checked_damping(damping), 1e-12)
    count = _EMBEDDING * samples

    def design(traces: Array) -> Array:
        wavelet, taps = banded_component(traces, samples, count, mu)
        taps = inverse_filter(wavelet, 1.0, count, damping=mu).taps if inverse else taps
        likeness = np.sum(
            [np.correlate(np.convolve(trace, taps), trace, "valid") for trace in traces], axis=0
        )
        delay = int(np.abs(likeness).argmax())
        return np.roll(np.pad(taps, (0, count - 1)), count - 1 - delay) / likeness[delay]

    def deconvolve(traces: Array) -> Array:
        taps = _each_gather(plan, traces, 2 * count - 1, design)
        return with_rms_of(traces, convolved(traces, plan.spread(taps / largest(taps)), count - 1))

    return plan.map(deconvolve, 48)
