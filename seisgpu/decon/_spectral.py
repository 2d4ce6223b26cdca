"""Deconvolution in the frequency domain."""

from typing import Literal

import numpy as np

from seisgpu import backend
from seisgpu.backend import Array, HostArray
from seisgpu.core import (
    Numbers,
    Phase,
    checks,
    keep_mutes,
    largest,
    minimum_phase_spectrum,
    q_matrix,
    ratio,
    spectra_of,
    times_matrix,
    traces_of,
)
from seisgpu.decon._design import (
    Design,
    Scope,
    Shape,
    damping_by_stride,
    lag_window,
    smoother_cycles,
    with_rms_of,
)
from seisgpu.decon._edges import Edges


def _lag_weights(smoother: Shape, cycles: float, length: int) -> HostArray:
    shares = cycles * np.minimum(np.arange(length), np.arange(length, 0, -1))
    if smoother == "gaussian":
        return lag_window("smoother", smoother, shares)
    return np.sinc(shares) if smoother == "boxcar" else np.sinc(shares / 2) ** 2


def whiten(
    data: Array,
    dt: float,
    *,
    phase: Phase = "zero",
    width: float | None = None,
    smoother: Shape = "gaussian",
    damping: float | None = None,
    corners: Numbers | None = None,
    gate: Numbers | None = None,
    taper: float = 0.0,
    design: Scope = "trace",
    t0: float = 0.0,
) -> Array:
    r"""Divide by the smoothed amplitude spectrum (Margrave & Lamoureux 2019, section 5.3).

    .. math:: D / \sqrt{\bar P + \mu \, \mathrm{mean}(P)}

    Each trace keeps its rms. Mutes and dead traces stay zero. The design fades the data out toward the ends of
    the gate and the edges of mutes, and the filter is applied to data that are predicted across those.

    Defaults follow a nominal interval: 4 ms, halved while the dominant period is under about four of it, at most
    1/125 of the record, and at least `dt`.

    Parameters
    ----------
    data, dt, gate, taper, design, t0
        As for `spiking`.
    phase : {"zero", "minimum"}
        Zero changes only amplitudes. Minimum is spiking deconvolution in the frequency domain.
    width : float, optional
        Of the smoother, in Hz. It acts like a filter length of 1 / width. Default: 6.25 Hz at a nominal
        interval of 4 ms, and in inverse proportion at others.
    smoother : {"gaussian", "triangle", "boxcar"}
    damping : float, optional
        The prewhitening :math:`\mu`. Default: 0.001 times the nominal interval over `dt`.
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
    plan = Design(data, dt, gate, taper, design, t0)
    damping_at = damping_by_stride(damping, 0.001, 1e-13)
    checks.choice("phase", phase, ("zero", "minimum"))
    checks.choice("smoother", smoother, ("boxcar", "triangle", "gaussian"))
    cycles = smoother_cycles(width, plan.dt)
    knots = None if corners is None else checks.frequencies("corners", corners, plan.dt, 4)
    if knots is not None:
        checks.band_bins(knots[[0, 3]], plan.dt, 2 * plan.nt)
    xp = backend.namespace(plan.data)

    def flatten(traces: Array, stride: float) -> Array:
        edges = Edges(traces / largest(traces), stride)
        length = backend.fast_length(2 * (plan.nt + edges.margin))
        power = plan.pool(xp.abs(spectra_of(plan.faded(traces, edges).astype(np.float64), length)) ** 2)
        lags = traces_of(power + 0j, length, length)
        # Smoothing a spectrum is windowing its autocorrelation.
        window = backend.place_like(
            _lag_weights(smoother, cycles or 0.025 / stride, length), lags, np.float64
        )
        smooth = xp.maximum(spectra_of(lags * window, length).real, 0)
        inverse = (ratio(smooth, lags[:, :1]) + damping_at(stride)) ** -0.5
        response = minimum_phase_spectrum(inverse) if phase == "minimum" else inverse
        if knots is not None:
            passed = np.interp(np.fft.rfftfreq(length, plan.dt), knots, (0, 1, 1, 0))
            response *= backend.place_like(passed, lags, np.float64)
        spectra = spectra_of(edges.continued(), length)
        spectra *= plan.spread(response.astype(spectra.dtype))
        return with_rms_of(traces, traces_of(spectra, length, edges.margin + plan.nt)[:, edges.margin :])

    return plan.map_by_stride(flatten, 240)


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
    data = backend.as_samples(data, "data", ("time",))
    dt = checks.positive("dt", dt)
    checks.choice("correct", correct, ("both", "phase", "amplitude"))
    most = 10 ** (checks.number("max_gain", max_gain, least=1, most=120) / 20)
    floor = 1 / (4 * most * (most - 1))

    def gain(loss: HostArray, _: Array) -> HostArray:
        return np.ones_like(loss) if correct == "phase" else (loss + floor) / (loss**2 + floor)

    matrix = backend.Constant(
        q_matrix(data.shape[-1], dt, q, reference_frequency, t0, gain, dispersive=correct != "amplitude")
    )

    def step(out: Array, block: Array, _: slice) -> None:
        # Correlating with each time's own pulse takes its phase off.
        keep_mutes(out, times_matrix(block, matrix, transposed=True), block)

    return backend.map_blocks(step, data, 1, item_bytes=16 * data.shape[-1])
