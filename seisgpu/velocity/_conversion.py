"""Conversions between kinds of velocity, and between time and depth (Margrave & Lamoureux 2019, chapter 6)."""

from typing import Literal

import numpy as np

from seisgpu import backend
from seisgpu.backend import Array, HostArray
from seisgpu.core import OUTSIDE, checks, resample_traces, returned


def _on_axis(velocity: object, name: str, axis: object) -> tuple[HostArray, HostArray]:
    places = checks.rising(name, checks.vector(name, axis))
    speeds = checks.velocities("velocity", velocity)
    if places[0] < 0:
        raise ValueError(f"{name} must not be negative, but starts at {places[0]:g}")
    if speeds.shape[-1:] not in ((), places.shape):
        raise ValueError(
            f"velocity must have one value for each of the {places.size} {name} on its last axis, but has "
            f"shape {speeds.shape}"
        )
    return np.broadcast_to(speeds, speeds.shape or places.shape), places


def _running_mean(values: HostArray, times: HostArray) -> HostArray:
    totals = np.cumsum(values * np.diff(times, prepend=0), axis=-1)
    return np.divide(totals, times, out=values.copy(), where=times > 0)


def _layer_values(name: str, means: HostArray, times: HostArray, speeds: HostArray) -> HostArray:
    """Undo `_running_mean`. Written so that constant means come back exactly."""
    gaps = np.diff(times, prepend=0)
    before = np.r_[0, times[:-1]]
    values = means + np.diff(means, prepend=means[..., :1]) * np.divide(
        before, gaps, out=np.zeros(gaps.size), where=gaps > 0
    )
    if (values <= 0).any():
        *row, at = np.argwhere(values <= 0)[0].tolist()
        raise ValueError(
            f"{name} falls from {speeds[(*row, at - 1)]:g} at {times[at - 1]:g} s to {speeds[(*row, at)]:g} "
            f"at {times[at]:g} s{f' in row {row}' if row else ''}, too fast for any real interval velocity "
            f"(Dix); smooth it, or drop that pick"
        )
    return values


def dix(name: str, rms: HostArray, times: HostArray) -> HostArray:
    return np.sqrt(_layer_values(name, rms**2, times, rms))


def interval_to_rms(velocity: Array, times: Array) -> Array:
    r"""Turn interval velocities into rms velocities, :math:`v_{rms}^2 = \sum v^2 \Delta t / t`.

    Parameters
    ----------
    velocity : array, shape (..., time)
        Each holds from the time before, or from zero, down to its own.
    times : array, shape (time,)
        Increasing two-way times in seconds: of picks, or of every sample.

    Returns
    -------
    array
        Like `velocity`, on its device.

    Examples
    --------
    >>> sg.velocity.interval_to_rms([1500, 2500], [1.0, 2.0]).round()
    array([1500., 2062.])
    """
    speeds, times = _on_axis(velocity, "times", times)
    return returned(np.sqrt(_running_mean(speeds**2, times)), velocity)


def rms_to_interval(velocity: Array, times: Array) -> Array:
    r"""Undo `interval_to_rms` by Dix's formula, :math:`v^2 = \Delta(t \, v_{rms}^2) / \Delta t`.

    An interval that has no real velocity is an error, which names it.

    Parameters
    ----------
    velocity, times
        As for `interval_to_rms`.

    Returns
    -------
    array

    Examples
    --------
    >>> sg.velocity.rms_to_interval([1500, 2061.55], [1.0, 2.0]).round()
    array([1500., 2500.])
    """
    return returned(dix("velocity", *_on_axis(velocity, "times", times)), velocity)


def interval_to_average(velocity: Array, times: Array, *, over: Literal["time", "depth"] = "time") -> Array:
    r"""Turn interval velocities into average velocities, :math:`\sum v \Delta t / t`: depth over one-way time.

    Parameters
    ----------
    velocity, times
        As for `interval_to_rms`.
    over : {"time", "depth"}
        Over depth, the average is the mean velocity, :math:`\sum v \Delta z / z = v_{rms}^2 / v_{ave}`
        (Margrave & Lamoureux 2019, chapter 6). It is given at the same `times`.

    Returns
    -------
    array

    Examples
    --------
    >>> sg.velocity.interval_to_average([1500, 2500], [1.0, 2.0])
    array([1500., 2000.])
    >>> sg.velocity.interval_to_average([1500, 2500], [1.0, 2.0], over="depth")
    array([1500., 2125.])
    """
    checks.choice("over", over, ("time", "depth"))
    speeds, times = _on_axis(velocity, "times", times)
    averages = _running_mean(speeds, times)
    return returned(averages if over == "time" else _running_mean(speeds**2, times) / averages, velocity)


def average_to_interval(velocity: Array, times: Array) -> Array:
    """Undo `interval_to_average` over time.

    Parameters
    ----------
    velocity, times
        As for `interval_to_rms`.

    Returns
    -------
    array

    Examples
    --------
    >>> sg.velocity.average_to_interval([1500, 2000], [1.0, 2.0])
    array([1500., 2500.])
    """
    speeds, times = _on_axis(velocity, "times", times)
    return returned(_layer_values("velocity", speeds, times, speeds), velocity)


def two_way_times(velocity: Array, z: Array) -> Array:
    r"""Find the vertical two-way time to each depth, :math:`2 \int dz / v`.

    Parameters
    ----------
    velocity : float or array of shape (..., z)
        Interval velocity at each depth. Slowness is linear between depths, and constant above the first.
    z : array
        Increasing depths.

    Returns
    -------
    array, shape (..., z)
        Seconds, on the device of `velocity`.

    Examples
    --------
    >>> sg.velocity.two_way_times(2000, [0, 500, 1000])
    array([0. , 0.5, 1. ])
    """
    speeds, depths = _on_axis(velocity, "z", z)
    above = np.concatenate([speeds[..., :1], speeds[..., :-1]], axis=-1)
    return returned(np.cumsum(np.diff(depths, prepend=0) * (1 / speeds + 1 / above), axis=-1), velocity)


def _times_of_depths(velocity: Array, z: Array, record: float) -> HostArray:
    times = two_way_times(checks.velocities("velocity", velocity), z)
    if times[..., -1].min() > 100 * record:
        raise ValueError(
            f"velocity takes {times[..., -1].min():g} s to the last z, in a record of {record:g} s; it looks "
            f"like km/s against metres"
        )
    return times


def time_to_depth(data: Array, dt: float, velocity: float | Array, z: Array, *, t0: float = 0.0) -> Array:
    """Stretch traces from vertical two-way time to depth, by sinc interpolation.

    Depth steps above v / (4 f), for the highest frequency f, alias; low-pass first.

    Parameters
    ----------
    data : array, shape (..., time)
    dt : float
        Sample interval in seconds.
    velocity, z
        As for `two_way_times`. The leading axes of `velocity` broadcast against those of `data`.
    t0 : float
        Time of the first sample in seconds.

    Returns
    -------
    array, shape (..., z)

    Examples
    --------
    >>> z = np.arange(200) * 5.0
    >>> float(z[sg.velocity.time_to_depth(sg.modeling.events(0.5, 250, 0.004), 0.004, 3000, z).argmax()])
    750.0
    """
    data = backend.as_samples(data, "data", ("time",))
    dt = checks.positive("dt", dt)
    t0 = checks.number("t0", t0)
    return resample_traces(
        data, (_times_of_depths(velocity, z, abs(t0) + data.shape[-1] * dt) - t0) / dt, "velocity"
    )


def depth_to_time(
    data: Array, z: Array, velocity: float | Array, nt: int, dt: float, *, t0: float = 0.0
) -> Array:
    """Undo `time_to_depth`.

    Parameters
    ----------
    data : array, shape (..., z)
    z, velocity, dt, t0
        As for `time_to_depth`.
    nt : int
        Samples in an output trace.

    Returns
    -------
    array, shape (..., time)

    Examples
    --------
    >>> z = np.arange(200) * 5.0
    >>> int(sg.velocity.depth_to_time(np.exp(-(((z - 750) / 30) ** 2)), z, 3000, 250, 0.004).argmax())
    125
    """
    data = backend.as_samples(data, "data", ("z",))
    backend.require_memory(24 * checks.count("nt", nt), f"a trace of nt={nt} samples")
    wanted = checks.number("t0", t0) + checks.positive("dt", dt) * np.arange(nt)
    times = _times_of_depths(velocity, checks.vector("z", z, data.shape[-1]), abs(t0) + nt * dt)
    samples = np.arange(data.shape[-1])
    positions = np.apply_along_axis(lambda own: np.interp(wanted, own, samples, OUTSIDE, OUTSIDE), -1, times)
    return resample_traces(data, positions, "velocity")
