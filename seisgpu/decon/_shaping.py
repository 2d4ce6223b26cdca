"""Least-squares filters for a known input (Sacchi 2002, sections 2.3 and 2.6; Takahata 2014, section 2.2)."""

from typing import NamedTuple

import numpy as np

from seisgpu import backend
from seisgpu.backend import Array, row_dots
from seisgpu.core import Numbers, Origin, beside, checks, correlated, largest, padded, time_zero
from seisgpu.decon._design import Design, checked_damping
from seisgpu.decon._l_curve import Damping, corner, fixed_damping
from seisgpu.decon._levinson import levinson

# Levinson's work grows as the square of the taps, and the search for a delay as their cube.
_MOST_TAPS = 2048


def _tap_count(length: float, dt: float, samples: int) -> int:
    count = checks.duration("length", length, dt)
    if count > min(100 * samples, max(2 * samples, _MOST_TAPS)):
        raise ValueError(
            f"length={length:g} makes a filter of {count} samples for an input of {samples}; length and dt are in "
            f"seconds, not milliseconds or samples"
        )
    return count


def _corner_taps(source: Array, target: Array, count: int, zero: int) -> Array:
    """The filter at the corner of each row's L-curve. The misfit is a small difference, so all is float64."""
    source = source.astype(np.float64)
    target = target.astype(np.float64)
    lags = correlated(source, source, 0, count)
    right = correlated(target, source, -zero, count - zero)
    energy = row_dots(target, target)

    def trial(damping: float) -> tuple[Array, Array]:
        taps = levinson(lags, right, damping)
        penalty = damping * lags[:, 0] * row_dots(taps, taps)
        return energy - row_dots(taps, right) - penalty, penalty

    return levinson(lags, right, corner(trial)[:, 0])


def shaping_filter(
    data: Array,
    desired: Array,
    dt: float,
    length: float,
    *,
    origin: Origin = "centre",
    damping: Damping = 0.001,
    gate: Numbers | None = None,
    t0: float = 0.0,
) -> Array:
    r"""Find the filter that turns each trace most nearly into a desired one.

    .. math:: (C^T C + \mu r_0 I) \, f = C^T b

    :math:`C` convolves with the data. This shapes one wavelet to another. It also matches seismic data to a
    well: from the well's reflectivity to the trace it gives the wavelet, and the other way a deconvolution.

    Parameters
    ----------
    data, desired : array, shape (..., time)
        With the same first time, and taken as zero beyond their ends. `desired` broadcasts against `data`.
    dt, gate, t0
        As for `spiking`. The gate applies to both.
    length : float
        Of the filter, in seconds.
    origin : {"centre", "start"}
        Where the filter's time zero lies: "start" makes it causal.
    damping : float or "l_curve"
        The prewhitening :math:`\mu`. "l_curve" takes each trace's from the corner of its curve of misfit against
        the filter's size, as for `divide` (Sacchi 2002, section 2.3.5).

    Returns
    -------
    array, shape (..., lag)
        For `sg.filters.convolve`, with the same `origin`.

    Examples
    --------
    >>> (85 * sg.decon.shaping_filter([1, 0.5], [1], 0.004, 0.012, origin="start", damping=0)).round(6)
    array([ 84., -40.,  16.])
    """
    plan = Design(data, dt, gate, 0.0, "trace", t0)
    mu = fixed_damping(damping)
    count = _tap_count(length, plan.dt, plan.nt)
    size, targets = beside(plan.data, "desired", desired)
    samples = max(size, plan.nt)
    zero = time_zero(origin, count)
    chosen = slice(None) if gate is None else checks.gate(gate, plan.dt, plan.nt, t0)
    if gate is not None:
        plan.require_room(count, f"length={length:g}")

    def step(out: Array, block: Array, items: slice) -> None:
        source, target = (padded(part, samples)[:, chosen] for part in (block, targets(items, block)))
        units = largest(source), largest(target)
        source = source / units[0]
        target = backend.namespace(block).broadcast_to(target / units[1], source.shape)
        if mu is None:
            taps = _corner_taps(source, target, count, zero)
        else:
            right = correlated(target, source, -zero, count - zero)
            taps = levinson(correlated(source, source, 0, count), right, mu)
        out[...] = taps * (units[1] / units[0])

    return backend.map_blocks(step, plan.data, 1, item_bytes=96 * (samples + count), out_shape=(count,))


class InverseFilter(NamedTuple):
    """A filter that turns a wavelet into a delayed spike, as `inverse_filter` returns it.

    Attributes
    ----------
    taps : array, shape (..., lag)
        Causal.
    delay : array, shape (...)
        Of the spike after the wavelet's first sample, in seconds.
    performance : array, shape (..., delay)
        For every delay, in samples, the height that the spike reaches. Undamped, that is one minus its
        squared error.

    Examples
    --------
    >>> (85 * sg.decon.inverse_filter([0.5, 1], 0.004, 0.012, damping=0).performance).round(6)
    array([21., 69., 81., 84.])
    """

    taps: Array
    delay: Array
    performance: Array


def inverse_filter(
    wavelet: Array, dt: float, length: float, *, delay: float | None = None, damping: float = 0.001
) -> InverseFilter:
    """Find the least-squares inverse of a wavelet of any phase, at the delay at which it works best.

    Parameters
    ----------
    wavelet : array, shape (..., sample)
    dt, length
        As for `shaping_filter`.
    delay : float, optional
        Of the spike, in seconds. Default: the optimum.
    damping : float
        As for `spiking`.

    Returns
    -------
    InverseFilter

    Examples
    --------
    >>> wavelet = np.array([4.0, 12, -1, -3])
    >>> inverse = sg.decon.inverse_filter(wavelet, 0.004, 0.1)
    >>> spike = np.convolve(wavelet, inverse.taps)
    >>> round(float(spike[round(inverse.delay / 0.004)]), 2)
    1.0
    """
    wavelet = backend.as_samples(wavelet, "wavelet", ("time",))
    dt = checks.positive("dt", dt)
    size = wavelet.shape[-1]
    xp = backend.namespace(wavelet)
    mu = checked_damping(damping)
    count = _tap_count(length, dt, size)
    delays = size + count - 1
    given = (
        None if delay is None else round(checks.number("delay", delay, least=0, most=(delays - 1) * dt) / dt)
    )

    def step(out: Array, block: Array, _: slice) -> None:
        unit = largest(block)
        shape = (len(block), delays, count)
        block = block / unit
        # Row j of the convolution matrix is the right-hand side for a spike at j.
        rows = (xp.arange(delays)[:, None] - xp.arange(count)) % delays
        right = xp.take(padded(block, delays), rows, axis=1)
        lags = xp.broadcast_to(correlated(block, block, 0, count)[:, None], shape)
        filters = levinson(lags.reshape(-1, count), right.reshape(-1, count), mu).reshape(shape)
        heights = (filters * right).sum(axis=-1)
        best = heights.argmax(axis=-1, keepdims=True)
        best = best if given is None else 0 * best + given
        out[:, :count] = xp.take_along_axis(filters, best[..., None], axis=1)[:, 0] / unit
        out[:, count] = best[:, 0] * dt
        out[:, count + 1 :] = heights

    parts = backend.map_blocks(
        step, wavelet, 1, item_bytes=100 * delays * count, name="wavelet", out_shape=(count + 1 + delays,)
    )
    return InverseFilter(parts[..., :count], parts[..., count][()], parts[..., count + 1 :])
