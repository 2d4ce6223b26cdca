"""Deconvolution in the frequency domain."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from seisgpu import _checks, backend
from seisgpu._attenuation import q_matrix, times_matrix
from seisgpu._signal import keep_mutes, largest, minimum_phase_spectrum, ratio, spectra_of, traces_of
from seisgpu.backend import Array, row_dots
from seisgpu.decon._design import (
    Design,
    Scope,
    Shape,
    checked_damping,
    known_wavelet,
    lag_window,
    with_rms_of,
)
from seisgpu.filters._frequency import Phase
from seisgpu.filters._pairs import Origin, time_zero


def whiten(
    data: Array,
    dt: float,
    *,
    phase: Phase = "zero",
    width: float | None = None,
    smoother: Shape = "gaussian",
    damping: float = 0.001,
    corners: Sequence[float] | None = None,
    gate: Sequence[float] | None = None,
    taper: float = 0.0,
    design: Scope = "trace",
    t0: float = 0.0,
) -> Array:
    r"""Divide by the smoothed amplitude spectrum (Margrave & Lamoureux 2019, section 5.3).

    .. math:: D / \sqrt{\bar P + \mu \, \mathrm{mean}(P)}

    Each trace keeps its rms. Mutes and dead traces stay zero.

    Parameters
    ----------
    data, dt, damping, gate, taper, design, t0
        As for `spiking`.
    phase : {"zero", "minimum"}
        Zero changes only amplitudes. Minimum is spiking deconvolution in the frequency domain.
    width : float, optional
        Of the smoother, in Hz. It acts like a filter length of 1 / width. Default: a twentieth of Nyquist.
    smoother : {"gaussian", "triangle", "boxcar"}
    corners : (float, float, float, float), optional
        Ormsby corners in Hz to which the result is limited.

    Returns
    -------
    array
        Like `data`, on its device.

    Examples
    --------
    >>> trace = sg.modeling.events(1.0, 500, 0.004, frequency=20)
    >>> white = sg.decon.whiten(trace, 0.004)
    >>> int(white.argmax()), bool(sg.filters.dominant_frequency(white, 0.004) > 28)
    (250, True)
    """
    plan, mu = Design(data, dt, gate, taper, design, t0), max(checked_damping(damping), 1e-13)
    _checks.choice("phase", phase, ("zero", "minimum"))
    cycles = (
        0.025
        if width is None
        else _checks.frequencies("width", [_checks.positive("width", width)], dt)[0] * dt
    )
    length = backend.fast_length(2 * plan.nt)
    # Smoothing a spectrum is windowing its autocorrelation.
    shares = cycles * np.minimum(np.arange(length), np.arange(length, 0, -1))
    windows = {"boxcar": np.sinc(shares), "triangle": np.sinc(shares / 2) ** 2}
    window = backend.Constant(windows.get(smoother, lag_window("smoother", smoother, shares)))
    passed = np.ones(1)
    if corners is not None:
        knots = _checks.frequencies("corners", corners, plan.dt, 4)
        passed = np.interp(np.fft.rfftfreq(length, plan.dt), knots, (0, 1, 1, 0))
    band, xp = backend.Constant(passed), backend.namespace(plan.data)

    def flatten(traces: Array) -> Array:
        power = plan.pool(xp.abs(spectra_of(plan.gated(traces).astype(np.float64), length)) ** 2)
        lags = traces_of(power + 0j, length, length)
        smooth = xp.maximum(spectra_of(lags * window.like(lags), length).real, 0)
        inverse = (ratio(smooth, lags[:, :1]) + mu) ** -0.5
        response = minimum_phase_spectrum(inverse) if phase == "minimum" else inverse
        spectra = spectra_of(traces / largest(traces), length)
        spectra *= plan.spread((response * band.like(lags)).astype(spectra.dtype))
        return with_rms_of(traces, traces_of(spectra, length, plan.nt))

    return plan.map(flatten, 160)


def divide(data: Array, wavelet: Array, *, origin: Origin = "centre", damping: float = 0.01) -> Array:
    r"""Remove a known wavelet by damped division (Sacchi 2002, section 4.2.3).

    .. math:: D \, W^* / (|W|^2 + \mu \, \mathrm{mean} |W|^2)

    Parameters
    ----------
    data : array, shape (..., time)
    wavelet : array, shape (sample,) or (..., sample)
    origin : {"centre", "start"}
        Where time zero lies in `wavelet`: its middle sample, or its first.
    damping : float
        :math:`\mu`, which is relative to the diagonal of the normal matrix.

    Returns
    -------
    array
        Like `data`, on its device. Mutes stay zero.

    Examples
    --------
    >>> sg.decon.divide([2.0, 5, 2], [2, 1], origin="start", damping=0).round(6) + 0
    array([1., 2., 0.])
    """
    data, mu = backend.as_samples(data, "data", ("time",)), checked_damping(damping)
    (size, wavelets), nt, xp = known_wavelet(data, wavelet), data.shape[-1], backend.namespace(data)
    length = backend.fast_length(2 * (nt + size) + 32)
    advance = backend.Constant(np.exp(2j * np.pi * np.fft.rfftfreq(length) * time_zero(origin, size)))

    def step(out: Array, block: Array, items: slice) -> None:
        taps = wavelets(items, block)
        unit = largest(taps)
        spectrum, energy = spectra_of(taps / unit, length), row_dots(taps / unit, taps / unit)[:, None]
        inverse = ratio((spectrum * advance.like(block)).conj(), xp.abs(spectrum) ** 2 + mu * energy) / unit
        keep_mutes(out, traces_of(spectra_of(block, length) * inverse, length, nt), block)

    return backend.map_blocks(step, data, 1, item_bytes=64 * length)


def inverse_q(
    data: Array,
    dt: float,
    q: float | Array,
    *,
    max_gain: float = 30.0,
    correct: Literal["both", "phase", "amplitude"] = "both",
    reference_frequency: float | None = None,
    t0: float = 0.0,
) -> Array:
    r"""Undo the attenuation and dispersion of constant Q (Margrave & Lamoureux 2019, section 5.6.1).

    At each time t the loss :math:`A = e^{-\pi f t / Q}` is met by the gain :math:`(A + \epsilon) / (A^2 +
    \epsilon)`, which falls back to 1 where only noise is left. The operator is stored, in 12 nt^2 bytes.

    Parameters
    ----------
    data : array, shape (..., time)
    dt : float
        Sample interval in seconds.
    q : float or array, shape (time,)
        The average Q down to each sample.
    max_gain : float
        In decibels. It sets :math:`\epsilon`.
    correct : {"both", "phase", "amplitude"}
    reference_frequency : float, optional
        The frequency in Hz whose arrival times are kept. Default: Nyquist.
    t0 : float
        Time of the first sample in seconds.

    Returns
    -------
    array
        Like `data`, on its device. Mutes stay zero.

    Examples
    --------
    >>> trace = sg.modeling.events(1.0, 400, 0.004, frequency=15)
    >>> weak = sg.modeling.ConstantQ(400, 0.004, 60) @ trace
    >>> round(float(weak.max()), 1), round(float(sg.decon.inverse_q(weak, 0.004, 60)[250]), 1)
    (0.4, 1.0)
    """
    data, dt = backend.as_samples(data, "data", ("time",)), _checks.positive("dt", dt)
    _checks.choice("correct", correct, ("both", "phase", "amplitude"))
    most = 10 ** (_checks.number("max_gain", max_gain, least=1, most=120) / 20)
    floor = 1 / (4 * most * (most - 1))

    def gain(loss: Array, _: Array) -> Array:
        return np.ones_like(loss) if correct == "phase" else (loss + floor) / (loss**2 + floor)

    matrix = backend.Constant(
        q_matrix(data.shape[-1], dt, q, reference_frequency, t0, gain, dispersive=correct != "amplitude")
    )

    def step(out: Array, block: Array, _: slice) -> None:
        # Correlating with each time's own pulse takes its phase off.
        keep_mutes(out, times_matrix(block, matrix, transposed=True), block)

    return backend.map_blocks(step, data, 1, item_bytes=16 * data.shape[-1])
