"""Minimum entropy deconvolution, in time and in frequency (Sacchi 2002, section 4.7)."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from seisgpu import _checks, backend
from seisgpu._signal import largest, ratio, spectra_of, traces_of
from seisgpu.backend import Array
from seisgpu.decon._design import Design, Scope, checked_damping, levinson, with_rms_of
from seisgpu.filters._convolution import convolved, correlated

Norm = Literal["logarithmic", "varimax"]


def _spikier(traces: Array, norm: Norm) -> tuple[Array, Array]:
    """The traces that a step up the norm aims at, and each one's weight among others."""
    xp, power = backend.namespace(traces), traces * traces
    mean = power.mean(axis=-1, keepdims=True)
    shares = ratio(power, mean)
    slopes = shares if norm == "varimax" else 1 + xp.log(xp.maximum(shares, 1e-6))
    level = (slopes * shares).mean(axis=-1, keepdims=True)
    return ratio(slopes * traces, level), ratio(level, mean)


def minimum_entropy(
    data: Array,
    dt: float,
    *,
    length: float = 0.08,
    norm: Norm = "logarithmic",
    iterations: int = 30,
    damping: float = 0.001,
    gate: Sequence[float] | None = None,
    design: Scope = "trace",
    t0: float = 0.0,
) -> Array:
    r"""Apply the filter that makes the data spikiest, with no assumption about the wavelet's phase.

    With :math:`u` the squared output over its mean, the filter maximises :math:`\sum u F(u)`. It suits
    sparse reflectivity. Delay and polarity cannot be known, and may differ between operators, so design on the
    gather to keep events in line. Each trace keeps its rms.

    Parameters
    ----------
    data, dt, damping, gate, design, t0
        As for `spiking`.
    length : float
        Of the filter, which is centred, in seconds. A long one leaves only the strongest event.
    norm : {"logarithmic", "varimax"}
        :math:`F = \ln u`, which strong events rule less, or :math:`F = u`.
    iterations : int

    Returns
    -------
    array
        Like `data`, on its device.

    Examples
    --------
    >>> earth = sg.modeling.random_reflectivity(1000, density=0.1)
    >>> result = sg.decon.minimum_entropy(sg.filters.convolve(earth, [0.4, 1.2, 0.5]), 0.004)
    >>> bool(np.corrcoef(result, earth)[0, 1] > 0.99)
    True
    """
    plan, mu = Design(data, dt, gate, 0.0, design, t0), max(checked_damping(damping), 1e-7)
    _checks.choice("norm", norm, ("logarithmic", "varimax"))
    half, steps = (
        _checks.duration("length", length, plan.dt, plan.nt, least=2) // 2,
        _checks.count("iterations", iterations),
    )
    plan.require_room(2 * half + 1, f"length={length:g}")

    def deconvolve(traces: Array) -> Array:
        output = gated = plan.gated(traces)
        lags = correlated(gated, gated, 0, 2 * half + 1)
        for _ in range(steps):
            target, weights = _spikier(output, norm)
            right = plan.pool(correlated(target, gated, -half, half + 1) * weights)
            taps = levinson(plan.pool(lags * weights), right, mu)
            taps = plan.spread(taps / largest(taps))
            output = convolved(gated, taps, half)
        return with_rms_of(traces, convolved(traces, taps, half))

    return plan.map(deconvolve, 64)


def extend_band(
    data: Array,
    dt: float,
    band: Sequence[float],
    *,
    highest: float | None = None,
    norm: Norm = "logarithmic",
    iterations: int = 4,
    threshold: float = 0.0,
) -> Array:
    """Restore the frequencies outside a band, by minimum entropy (Sacchi 2002, section 4.7.4).

    Each step makes the trace spikier, and puts back the band that was recorded. The data should be sparse
    reflectivity with a flat, zero-phase spectrum in that band.

    Parameters
    ----------
    data, dt, norm
        As for `minimum_entropy`.
    band : (float, float)
        The frequencies to trust, in Hz.
    highest : float, optional
        The highest frequency to restore, in Hz. Default: Nyquist.
    iterations : int
        A few; varimax is best after one.
    threshold : float
        Samples of the result below this share of the trace's peak are set to zero.

    Returns
    -------
    array
        Like `data`, on its device.

    Examples
    --------
    >>> spikes = np.zeros(256)
    >>> spikes[[40, 75, 120, 160, 210]] = 1, -0.7, 0.5, 0.8, -0.6
    >>> trace = sg.filters.bandpass(spikes, 0.004, (8, 10, 60, 62))
    >>> bool(np.corrcoef(sg.decon.extend_band(trace, 0.004, (10, 60)), spikes)[0, 1] > 0.97)
    True
    """
    plan, steps = Design(data, dt, None, 0.0, "trace", 0.0), _checks.count("iterations", iterations)
    _checks.choice("norm", norm, ("logarithmic", "varimax"))
    length, level = backend.fast_length(2 * plan.nt), _checks.number("threshold", threshold, least=0, most=1)
    known, xp = (
        _checks.band_bins(_checks.vector("band", band, 2), plan.dt, length),
        backend.namespace(plan.data),
    )
    top = 0.5 / plan.dt if highest is None else _checks.frequencies("highest", [highest], plan.dt)[0]
    is_free = np.fft.rfftfreq(length, plan.dt) <= top
    is_free[known] = False
    free = backend.Constant(is_free * 1.0)

    def extend(traces: Array) -> Array:
        unit = largest(traces)
        output = traces / unit
        recorded = spectra_of(output, length, known)
        for _ in range(steps):
            spectra = spectra_of(_spikier(output, norm)[0], length) * free.like(traces)
            spectra[:, known.start : known.stop] = recorded
            output = traces_of(spectra, length, plan.nt)
        return output * (xp.abs(output) >= level * largest(output)) * unit

    return plan.map(extend, 96)
