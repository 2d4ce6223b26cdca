"""Noise on single traces of shot records (Abma 1995, chapter 10)."""

from collections.abc import Callable

import numpy as np

from seisgpu import backend
from seisgpu.backend import Array, HostArray
from seisgpu.core import (
    PerGather,
    check_moveout,
    check_offsets,
    check_spread,
    checks,
    keep_mutes,
    largest_in_item,
    ratio,
)
from seisgpu.denoise._pef import PredictionErrorFilter, filter_lags, filter_maps, fit_filter
from seisgpu.denoise._sampling import by_stride, from_phases, to_phases
from seisgpu.denoise._separation import Penalty, least_penalty

_FEWEST_QUIET_STRIDES = 24


def _on_shots(
    function: Callable[[Array, Array, Array, int], Array],
    data: Array,
    dt: float,
    offsets: Array,
    speeds: HostArray,
    name: str,
    t0: float,
) -> Array:
    """Call ``function(gathers, offsets, times, stride)`` on blocks that are scaled to a peak of 1.

    Mutes stay muted.
    """
    offsets = check_offsets(offsets, data)
    nt = data.shape[-1]
    check_spread(offsets)
    check_moveout(name, speeds, offsets, checks.positive("dt", dt), nt, checks.number("t0", t0))
    times = backend.Constant(t0 + dt * np.arange(nt))

    def run(stride: int, shots: Array, own_offsets: HostArray) -> Array:
        distances = PerGather(own_offsets[..., 0])

        def step(out: Array, block: Array, items: slice) -> None:
            unit = largest_in_item(block)
            own = distances.rows(shots.shape[:-2], items, block)[..., None]
            keep_mutes(out, function(block / unit, own, times.like(block), stride) * unit, block)

        return backend.map_blocks(step, shots, 2, item_bytes=200 * data.shape[-2] * nt)

    return by_stride(run, data, 2, dt, np.broadcast_to(offsets, data.shape[:-1])[..., None])


def _power(values: Array, where: Array, axis: int | tuple[int, ...]) -> Array:
    counts = (where & (values != 0)).sum(axis=axis, keepdims=True).astype(values.dtype)
    return ratio((values * values * where).sum(axis=axis, keepdims=True), counts)


def _around_the_break(
    offsets: Array, times: Array, velocity: float, power: float, stride: int
) -> tuple[Array, Array, Array]:
    """Where there is signal, where noise can be measured, and the gain that evens the signal out."""
    xp = backend.namespace(times)
    fewest = _FEWEST_QUIET_STRIDES * stride
    is_after = times >= xp.abs(offsets) / velocity
    is_late = xp.arange(len(times), dtype=np.int64) >= len(times) - max(len(times) // 10, fewest)
    is_quiet = xp.where((~is_after).sum(axis=-1, keepdims=True) >= fewest, ~is_after, is_late)
    return (
        is_after,
        is_quiet,
        xp.maximum(times / times[-1], 0.01) ** checks.number("power", power, least=0, most=4),
    )


def weigh_traces(
    data: Array, dt: float, offsets: Array, velocity: float, *, power: float = 2.0, t0: float = 0.0
) -> Array:
    r"""Scale down noisy traces, and all that comes before the first break (Abma 1995, chapter 10).

    .. math:: s = d \, \sigma_s^2 / (\sigma_s^2 + G^2 \sigma_n^2)

    :math:`\sigma_n` is each trace's rms before the break, or at its end if that is too short.
    :math:`\sigma_s` is the gather's rms after the break, with the gain :math:`G`.

    Parameters
    ----------
    data : array, shape (..., trace, time)
        Shots with no gain.
    dt : float
        Sample interval in seconds.
    offsets : array, shape (trace,) or (..., trace)
    velocity : float
        No signal arrives before offset over this.
    power : float
        Signal decays as this power of time, which G undoes.
    t0 : float
        Time of the first sample in seconds.

    Returns
    -------
    array
        Like `data`, on its device.

    Examples
    --------
    >>> offsets = 500 + np.arange(24) * 25.0
    >>> shot = sg.modeling.gather(300, 0.004, offsets, hyperbolic=[(0.6, 2000, 1)])
    >>> shot[5] += np.sin(np.arange(300))
    >>> bool(np.std(sg.denoise.weigh_traces(shot, 0.004, offsets, 3000)[5]) < 0.5 * np.std(shot[5]))
    True
    """
    data = backend.as_samples(data, "data", ("trace", "time"))
    speed = checks.positive("velocity", velocity)

    def weigh(gathers: Array, distances: Array, times: Array, stride: int) -> Array:
        is_after, is_quiet, gain = _around_the_break(distances, times, speed, power, stride)
        signal = _power(gathers * gain, is_after, (1, 2))
        return gathers * is_after * ratio(signal, signal + gain**2 * _power(gathers, is_quiet, -1))

    return _on_shots(weigh, data, dt, offsets, np.array(speed), "velocity", t0)


def remove_trace_noise(
    data: Array,
    dt: float,
    offsets: Array,
    velocity: float,
    *,
    power: float = 2.0,
    balance: float = 1.0,
    iterations: int = 50,
    t0: float = 0.0,
) -> Array:
    """Remove narrow-band noise from single traces, and keep the signal under it (Abma 1995, chapter 10).

    Each trace's noise filter is learnt before the first break, and one lateral signal filter after it.

    Parameters
    ----------
    data, dt, offsets, velocity, power, t0
        As for `weigh_traces`.
    balance, iterations
        As for `separate`.

    Returns
    -------
    array
        Like `data`, on its device.

    Examples
    --------
    >>> offsets = 500 + np.arange(24) * 25.0
    >>> clean = sg.modeling.gather(300, 0.004, offsets, hyperbolic=[(0.6, 3000, 1)])
    >>> hum = np.outer(np.arange(24) == 5, np.sin(1.3 * np.arange(300)))
    >>> bool(np.std(sg.denoise.remove_trace_noise(clean + hum, 0.004, offsets, 3000) - clean) < 0.1 * np.std(hum))
    True
    """
    data = backend.as_samples(data, "data", ("trace", "time"))
    speed = checks.positive("velocity", velocity)
    xp = backend.namespace(data)
    weight = checks.positive("balance", balance)

    def remove(gathers: Array, distances: Array, times: Array) -> Array:
        is_after, is_quiet, gain = _around_the_break(distances, times, speed, power, 1)
        noise = _power(gathers, is_quiet, -1)
        is_calm = is_after & (noise <= 4 * xp.median(noise, axis=1, keepdims=True))
        lateral = fit_filter(gathers * gain, filter_lags("lateral", traces=2), known=is_calm, damping=1e-3)
        along = fit_filter(gathers, filter_lags("gapped", samples=6), known=is_quiet, damping=1e-4)
        across, _ = filter_maps(lateral, gathers.shape[1:])
        down, _ = filter_maps(along, gathers.shape[1:])
        signal_error = _power(across(gathers * gain * is_calm), is_calm, (1, 2))
        noise_error = _power(down(gathers), is_quiet, -1)
        # Each penalty is in units of what its filter leaves.
        on_signal = Penalty(lateral, xp.where(is_after, gain, 1), weight * ratio(1.0, xp.sqrt(signal_error)))
        mirrored = on_signal._replace(filter=PredictionErrorFilter(-lateral.lags, lateral.coefficients))
        on_noise = Penalty(along, 1.0, ratio(1.0, xp.sqrt(xp.maximum(noise_error, 0.1 * noise))))
        # The unknown is scaled so that the penalties hold every sample about as firmly, which speeds the solver.
        firmness = 2 * (on_signal.before * on_signal.after) ** 2 + on_noise.after**2
        size = ratio((noise > 0).astype(noise.dtype), xp.sqrt(firmness))
        terms = [(on_signal, gathers, [-size]), (mirrored, gathers, [-size]), (on_noise, 0 * gathers, [size])]
        return gathers - size * least_penalty(terms, iterations)[:, 0]

    def by_phase(gathers: Array, distances: Array, times: Array, stride: int) -> Array:
        repeated = xp.broadcast_to(distances[:, None], (len(gathers), stride, *distances.shape[1:]))
        phases = remove(
            to_phases(gathers, stride), repeated.reshape(-1, *distances.shape[1:]), times[::stride]
        )
        return from_phases(phases, stride, len(times))

    return _on_shots(by_phase, data, dt, offsets, np.array(speed), "velocity", t0)
