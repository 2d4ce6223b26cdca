"""Minimum entropy deconvolution, in time and in frequency (Sacchi 2002, section 4.7)."""

from typing import Literal

import numpy as np

from seisgpu import backend
from seisgpu.backend import Array
from seisgpu.core import Numbers, checks, convolved, correlated, largest, ratio, spectra_of, traces_of
from seisgpu.decon._design import Design, Scope, damping_by_stride, with_rms_of
from seisgpu.decon._edges import Edges
from seisgpu.decon._levinson import levinson

Norm = Literal["logarithmic", "varimax"]


def _spikier(traces: Array, norm: Norm) -> tuple[Array, Array]:
    """The traces that a step up the norm aims at, and each one's weight among others."""
    xp = backend.namespace(traces)
    power = traces * traces
    mean = power.mean(axis=-1, keepdims=True)
    shares = ratio(power, mean)
    slopes = shares if norm == "varimax" else 1 + xp.log(xp.maximum(shares, 1e-6))
    level = (slopes * shares).mean(axis=-1, keepdims=True)
    return ratio(slopes * traces, level), ratio(level, mean)


def minimum_entropy(
    data: Array,
    dt: float,
    *,
    length: float | None = None,
    norm: Norm = "logarithmic",
    iterations: int = 30,
    damping: float | None = None,
    gate: Numbers | None = None,
    design: Scope = "trace",
    t0: float = 0.0,
) -> Array:
    r"""Apply the filter that makes the data spikiest, with no assumption about the wavelet's phase.

    With :math:`u` the squared output over its mean, the filter maximises :math:`\sum u F(u)`. It suits
    sparse reflectivity. Delay and polarity cannot be known, and may differ between operators, so design on the
    gather to keep events in line. Each trace keeps its rms. Cut ends and mutes are treated as by `whiten`.

    Parameters
    ----------
    data, dt, damping, gate, design, t0
        As for `whiten`.
    length : float, optional
        Of the filter, which is centred, in seconds. A long one leaves only the strongest event. Default: 20 of
        the nominal intervals of `whiten`, which is usually 0.08 s.
    norm : {"logarithmic", "varimax"}
        :math:`F = \ln u`, which strong events rule less, or :math:`F = u`.
    iterations : int
        All are taken: there is no tolerance.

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
    plan = Design(data, dt, gate, 0.0, design, t0)
    damping_at = damping_by_stride(damping, 0.001, 1e-7)
    checks.choice("norm", norm, ("logarithmic", "varimax"))
    steps = checks.count("iterations", iterations)
    given = None if length is None else checks.duration("length", length, plan.dt, plan.nt, least=2) // 2

    def deconvolve(traces: Array, stride: float) -> Array:
        half = given or round(10 * stride)
        plan.require_room(2 * half + 1, f"length={length or 2 * half * plan.dt:g}")
        edges = Edges(traces, stride)
        output = gated = plan.faded(traces, edges)
        lags = correlated(gated, gated, 0, 2 * half + 1)
        for _ in range(steps):
            target, weights = _spikier(output, norm)
            right = plan.pool(correlated(target, gated, -half, half + 1) * weights)
            taps = levinson(plan.pool(lags * weights), right, damping_at(stride))
            taps = plan.spread(taps / largest(taps))
            output = convolved(gated, taps, half)
        return with_rms_of(traces, edges.filtered(taps, half))

    return plan.map_by_stride(deconvolve, 160)


def extend_band(
    data: Array,
    dt: float,
    band: Numbers,
    *,
    highest: float | None = None,
    norm: Norm = "logarithmic",
    iterations: int | None = None,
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
    iterations : int, optional
        Default: 4, or 1 for varimax. More give a sparser result, which is further from the truth.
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
    plan = Design(data, dt, None, 0.0, "trace", 0.0)
    checks.choice("norm", norm, ("logarithmic", "varimax"))
    usual = 1 if norm == "varimax" else 4
    steps = usual if iterations is None else checks.count("iterations", iterations)
    level = checks.number("threshold", threshold, least=0, most=1)
    trusted = checks.vector("band", band, 2)
    checks.band_bins(trusted, plan.dt, backend.fast_length(2 * plan.nt))
    xp = backend.namespace(plan.data)
    top = 0.5 / plan.dt if highest is None else checks.frequencies("highest", [highest], plan.dt)[0]

    def extend(traces: Array, stride: float) -> Array:
        edges = Edges(traces / largest(traces), stride)
        output = edges.continued(keeps_all=True)
        length = backend.fast_length(2 * output.shape[1])
        known = checks.band_bins(trusted, plan.dt, length)
        is_free = np.fft.rfftfreq(length, plan.dt) <= top
        is_free[known] = False
        free = backend.place_like(is_free, traces, traces.dtype)
        recorded = spectra_of(output, length, known)
        for done in range(steps):
            spectra = spectra_of(_spikier(output, norm)[0], length)
            # Step after step, the strongest spikes would grow without end. They are held to what the band shows.
            guessed = spectra[:, known.start : known.stop]
            fit = ratio((guessed.conj() * recorded).real.sum(axis=-1), (xp.abs(guessed) ** 2).sum(axis=-1))
            spectra *= free * xp.minimum(fit, 1)[:, None] if done else free
            spectra[:, known.start : known.stop] = recorded
            output = traces_of(spectra, length, output.shape[1])
        output = output[:, edges.margin : -edges.margin]
        return output * (xp.abs(output) >= level * largest(output)) * largest(traces)

    return plan.map_by_stride(extend, 200)
