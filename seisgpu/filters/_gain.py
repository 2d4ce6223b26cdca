"""Gain and balancing (Margrave & Lamoureux 2019, section 5.2)."""

from typing import Literal

import numpy as np

from seisgpu import backend
from seisgpu.backend import Array, primitives
from seisgpu.core import Numbers, checks, largest, oversampling, quadrature, ratio


def time_gain(data: Array, dt: float, *, power: float = 2.0, rate: float = 0.0, t0: float = 0.0) -> Array:
    r"""Multiply by :math:`t^n e^{a t}`, with t in seconds. Samples at and before time zero become zero.

    Parameters
    ----------
    data : array, shape (..., time)
    dt : float
        Sample interval in seconds.
    power, rate : float
        n, and a per second. Their negatives undo the gain.
    t0 : float
        Time of the first sample in seconds.

    Returns
    -------
    array
        Like `data`, on its device.

    Examples
    --------
    >>> sg.filters.time_gain(np.ones(4), 0.5, power=1)
    array([0. , 0.5, 1. , 1.5])
    """
    data = backend.as_samples(data, "data", ("time",))
    exponent = checks.number("power", power, least=-8, most=8)
    times = checks.number("t0", t0) + checks.positive("dt", dt) * np.arange(data.shape[-1])
    growth = checks.number("rate", rate) * times
    if np.abs(growth).max() > 40:
        raise ValueError(
            f"rate={rate:g} per second gives a gain of "
            f"e^{np.abs(growth).max():.0f}{checks.milliseconds_hint(dt)}"
        )
    gain = backend.Constant(
        np.where(times > 0, np.where(times > 0, times, 1) ** exponent, exponent == 0) * np.exp(growth)
    )
    return backend.map_blocks(
        lambda out, block, _: backend.namespace(out).multiply(block, gain.like(block), out=out),
        data,
        1,
        item_bytes=0,
    )


def agc(
    data: Array,
    dt: float,
    *,
    window: float | None = None,
    method: Literal["rms", "envelope"] = "rms",
    floor: float | None = None,
) -> Array:
    """Divide each sample by the strength of the trace around it.

    Mutes at the ends do not count, and stay zero.

    Parameters
    ----------
    data : array, shape (..., time)
    dt : float
        Sample interval in seconds.
    window : float, optional
        In seconds. Default: 0.5 s (see "Default lengths" in the conventions).
    method : {"rms", "envelope"}
        The strength is the window's rms, or its mean envelope.
    floor : float, optional
        This share of the trace's greatest strength is added, which spares quiet zones. Default: 0 for rms and
        0.01 for the envelope.

    Returns
    -------
    array
        Like `data`, on its device, and near 1 in size whatever the input's.

    Examples
    --------
    >>> decaying = np.exp(-np.arange(1000) / 200) * (-1.0) ** np.arange(1000)
    >>> abs(sg.filters.agc(decaying, 0.004, window=0.1))[[100, 900]].round(2)
    array([1., 1.])
    """
    data = backend.as_samples(data, "data", ("time",))
    dt = checks.positive("dt", dt)
    checks.choice("method", method, ("rms", "envelope"))
    nt = data.shape[-1]
    xp = backend.namespace(data)
    usual = round(125 * oversampling(dt, nt))
    half = min(
        (usual if window is None else checks.duration("window", window, dt, 10 * nt, least=2)) // 2, nt
    )
    share = (
        (0.01 if method == "envelope" else 0.0) if floor is None else checks.number("floor", floor, least=0)
    )

    spill = backend.spill_bytes(data, 3 * nt)

    def by_envelope(out: Array, block: Array, _: slice) -> None:
        block = block / largest(block)
        primitives.control_gain(out, block, xp.hypot(block, quadrature(block)), half, share, None)

    def by_rms(out: Array, block: Array, _: slice) -> None:
        primitives.control_gain(out, block, None, half, share, alarm.flag)

    if method == "envelope":
        return backend.map_blocks(by_envelope, data, 1, item_bytes=24 * nt + spill)
    alarm = backend.Alarm(data)
    return backend.map_blocks(by_rms, data, 1, item_bytes=spill, alarm=alarm)


def balance(data: Array, dt: float, *, gate: Numbers | None = None, t0: float = 0.0) -> Array:
    """Scale each trace so that its live samples have an rms of 1. Dead traces stay zero.

    Parameters
    ----------
    data, dt, t0
        As for `time_gain`.
    gate : (float, float), optional
        The times in seconds over which to measure. Default: all.

    Returns
    -------
    array
        Like `data`, on its device.

    Examples
    --------
    >>> sg.filters.balance(np.array([[0.0, 3.0, -3.0], [0.0, 0.0, 0.0]]), 0.004)
    array([[ 0.,  1., -1.],
           [ 0.,  0.,  0.]])
    """
    data = backend.as_samples(data, "data", ("time",))
    samples = checks.gate(gate, checks.positive("dt", dt), data.shape[-1], t0)
    xp = backend.namespace(data)

    def step(out: Array, block: Array, _: slice) -> None:
        block = block / largest(block[:, samples])
        part = block[:, samples]
        out[...] = (
            block
            * xp.sqrt(ratio((part != 0).sum(axis=-1).astype(part.dtype), (part * part).sum(axis=-1)))[:, None]
        )

    return backend.map_blocks(step, data, 1, item_bytes=24 * data.shape[-1])
