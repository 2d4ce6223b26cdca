"""Spiking and gapped predictive deconvolution (Margrave & Lamoureux 2019, sections 5.4 and 5.5)."""

from collections.abc import Callable

import numpy as np

from seisgpu import backend
from seisgpu.backend import Array
from seisgpu.core import MOST_DIRECT_TAPS, Numbers, checks, convolved, correlated
from seisgpu.decon._design import Design, Scope, Shape, checked_damping, lag_window
from seisgpu.decon._levinson import levinson


def _designer(
    plan: Design, gap: float | None, length: float, damping: float, lag_taper: Shape
) -> tuple[Callable[[Array], Array], int]:
    """A function from traces to the taps of their prediction-error filters, and how many those are."""
    first = 1 if gap is None else checks.duration("gap", gap, plan.dt, plan.nt)
    count = checks.duration("length", length, plan.dt, plan.nt)
    mu = checked_damping(damping)
    total = first + count
    plan.require_room(total, f"length={length:g}" + ("" if gap is None else f" after gap={gap:g}"))
    window = backend.Constant(lag_window("lag_taper", lag_taper, np.arange(total) / total))

    def taps_of(traces: Array) -> Array:
        gated = plan.gated(traces)
        lags = plan.pool(correlated(gated, gated, 0, total)) * window.like(traces)
        taps = backend.namespace(lags).zeros_like(lags)
        taps[:, 0] = 1
        taps[:, first:] = -levinson(lags[:, :count], lags[:, first:], mu)
        return taps

    return taps_of, total


def _apply(plan: Design, taps_of: Callable[[Array], Array], taps: int) -> Array:
    # A long filter goes through spectra, which take room of their own.
    sample_bytes = 8 if taps <= MOST_DIRECT_TAPS else 20
    return plan.map_into(
        lambda traces, out: convolved(traces, plan.spread(taps_of(traces)), 0, out), sample_bytes
    )


def spiking(
    data: Array,
    dt: float,
    *,
    length: float = 0.16,
    damping: float = 0.001,
    gate: Numbers | None = None,
    taper: float = 0.0,
    lag_taper: Shape = "boxcar",
    design: Scope = "trace",
    t0: float = 0.0,
) -> Array:
    r"""Compress a minimum-phase wavelet toward a spike, by Wiener's filter.

    .. math:: (R + \mu r_0 I) \, p = (r_1, \ldots, r_N), \quad e_t = d_t - \sum_k p_k d_{t-k}

    :math:`r` is the autocorrelation, which stands for the wavelet's if reflectivity is white (Margrave &
    Lamoureux 2019, section 5.4; Sacchi 2002, section 4.2). The filter's first tap is 1, so the result is
    weaker than the data. Mutes and dead traces stay zero.

    Parameters
    ----------
    data : array, shape (..., time), or (..., trace, time) for a design on the gather
    dt : float
        Sample interval in seconds.
    length : float
        The last lag of the filter, in seconds.
    damping : float
        The prewhitening :math:`\mu`, as a share: 0.001 is 0.1%.
    gate : (float, float), optional
        The times in seconds on which the filter is designed. Default: all. It is applied to the whole trace.
    taper : float
        The share of the gate at each end that is a raised cosine, up to 0.5.
    lag_taper : {"boxcar", "triangle", "gaussian"}
        A window on the autocorrelation, which smooths the spectrum that is inverted.
    design : {"trace", "gather"}
        A filter for each trace, or one for each gather.
    t0 : float
        Time of the first sample in seconds.

    Returns
    -------
    array
        Like `data`, on its device.

    Examples
    --------
    >>> wavelet = np.pad(0.8 ** np.arange(80), (3, 117))
    >>> sg.decon.spiking(wavelet, 0.004)[:6].round(2) + 0
    array([0., 0., 0., 1., 0., 0.])
    """
    plan = Design(data, dt, gate, taper, design, t0)
    return _apply(plan, *_designer(plan, None, length, damping, lag_taper))


def predictive(
    data: Array,
    dt: float,
    gap: float,
    *,
    length: float = 0.16,
    damping: float = 0.001,
    gate: Numbers | None = None,
    taper: float = 0.0,
    lag_taper: Shape = "boxcar",
    design: Scope = "trace",
    t0: float = 0.0,
) -> Array:
    r"""Remove what can be predicted from `gap` or more earlier, such as reverberation.

    .. math:: (R + \mu r_0 I) \, p = (r_g, \ldots, r_{g+N-1}), \quad e_t = d_t - \sum_k p_k d_{t-g-k}

    The wavelet's first `gap` seconds stay as they are (Margrave & Lamoureux 2019, section 5.5).

    Parameters
    ----------
    data, dt, damping, gate, taper, lag_taper, design, t0
        As for `spiking`, which is the case of a gap of one sample.
    gap, length : float
        The first lag that predicts, and the span of such lags, in seconds.

    Returns
    -------
    array
        Like `data`, on its device.

    Examples
    --------
    >>> ringing = np.zeros(1000)
    >>> ringing[::50] = (-0.5) ** np.arange(20)
    >>> sg.decon.predictive(ringing, 0.004, 0.18, length=0.04)[:200:50].round(2) + 0
    array([1., 0., 0., 0.])
    """
    plan = Design(data, dt, gate, taper, design, t0)
    return _apply(plan, *_designer(plan, checks.positive("gap", gap), length, damping, lag_taper))


def error_filter(
    data: Array,
    dt: float,
    *,
    gap: float | None = None,
    length: float = 0.16,
    damping: float = 0.001,
    gate: Numbers | None = None,
    taper: float = 0.0,
    lag_taper: Shape = "boxcar",
    design: Scope = "trace",
    t0: float = 0.0,
) -> Array:
    """Design the filter of `spiking` or `predictive`, to look at or to apply to other data.

    Parameters
    ----------
    data, dt, gap, length, damping, gate, taper, lag_taper, design, t0
        As for `predictive`. With no gap, the filter spikes.

    Returns
    -------
    array, shape (..., lag)
        For each trace or gather. Apply it with ``sg.filters.convolve(data, taps, origin="start")``.

    Examples
    --------
    >>> sg.decon.error_filter(0.8 ** np.arange(200), 0.004, length=0.008, damping=0).round(3) + 0
    array([ 1. , -0.8,  0. ])
    """
    plan = Design(data, dt, gate, taper, design, t0)
    taps_of, total = _designer(plan, gap, length, damping, lag_taper)
    return plan.map(taps_of, 20, total)
