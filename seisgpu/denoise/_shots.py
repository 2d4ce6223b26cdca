"""Two-filter separation put to work on shot records (Abma 1995, chapter 10)."""

from collections.abc import Callable, Sequence

import numpy as np

from seisgpu import _checks, backend
from seisgpu._geometry import PerGather, check_moveout, check_offsets, check_spread
from seisgpu._signal import keep_mutes, largest, ratio, running_sum
from seisgpu.backend import Array
from seisgpu.denoise._pef import PredictionErrorFilter, filter_lags, fit_filter
from seisgpu.denoise._separation import Penalty, least_penalty

_FEWEST_QUIET_SAMPLES = 24
# The weight of the signal's own size, which gives to the noise what both filters annihilate.
_AMPLITUDE = 0.15


def _on_shots(
    function: Callable[[Array, Array, Array], Array],
    data: Array,
    dt: float,
    offsets: Array,
    speeds: Array,
    name: str,
    t0: float,
) -> Array:
    """Call ``function(gathers, offsets, times)`` on blocks that are scaled to a peak of 1.

    Mutes stay muted.
    """
    offsets, nt = check_offsets(offsets, data), data.shape[-1]
    check_spread(offsets)
    check_moveout(name, speeds, offsets, _checks.positive("dt", dt), nt, _checks.number("t0", t0))
    distances, times = PerGather(offsets), backend.Constant(t0 + dt * np.arange(nt))

    def step(out: Array, block: Array, items: slice) -> None:
        unit = largest(block.reshape(len(block), -1))[..., None]
        own = distances.rows(data.shape[:-2], items, block)[..., None]
        keep_mutes(out, function(block / unit, own, times.like(block)) * unit, block)

    return backend.map_blocks(step, data, 2, item_bytes=200 * data.shape[-2] * nt)


def _power(values: Array, where: Array, axis: int | tuple[int, ...]) -> Array:
    counts = (where & (values != 0)).sum(axis=axis, keepdims=True).astype(values.dtype)
    return ratio((values * values * where).sum(axis=axis, keepdims=True), counts)


def _around_the_break(
    offsets: Array, times: Array, velocity: float, power: float
) -> tuple[Array, Array, Array]:
    """Where there is signal, where noise can be measured, and the gain that evens the signal out."""
    xp = backend.namespace(times)
    is_after = times >= xp.abs(offsets) / velocity
    is_late = xp.arange(len(times), dtype=np.int64) >= len(times) - max(
        len(times) // 10, _FEWEST_QUIET_SAMPLES
    )
    is_quiet = xp.where((~is_after).sum(axis=-1, keepdims=True) >= _FEWEST_QUIET_SAMPLES, ~is_after, is_late)
    return (
        is_after,
        is_quiet,
        xp.maximum(times / times[-1], 0.01) ** _checks.number("power", power, least=0, most=4),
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
    data, speed = backend.as_samples(data, "data", ("trace", "time")), _checks.positive("velocity", velocity)

    def weigh(gathers: Array, distances: Array, times: Array) -> Array:
        is_after, is_quiet, gain = _around_the_break(distances, times, speed, power)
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
    data, speed = backend.as_samples(data, "data", ("trace", "time")), _checks.positive("velocity", velocity)
    xp, weight = backend.namespace(data), _checks.positive("balance", balance)

    def remove(gathers: Array, distances: Array, times: Array) -> Array:
        is_after, is_quiet, gain = _around_the_break(distances, times, speed, power)
        noise = _power(gathers, is_quiet, -1)
        is_calm = is_after & (noise <= 4 * xp.median(noise, axis=1, keepdims=True))
        lateral = fit_filter(gathers * gain, filter_lags("lateral", traces=2), known=is_calm, damping=1e-3)
        along = fit_filter(gathers, filter_lags("gapped", samples=6), known=is_quiet, damping=1e-4)
        signal_error = _power(
            lateral.operator(gathers.shape[1:])._forward(gathers * gain * is_calm), is_calm, (1, 2)
        )
        noise_error = _power(along.operator(gathers.shape[1:])._forward(gathers), is_quiet, -1)
        # Each penalty is in units of what its filter leaves, and the unknown in units of the trace's noise.
        size = xp.sqrt(noise)
        on_signal = Penalty(
            lateral, xp.where(is_after, gain, 1), weight * ratio(1 + 0 * signal_error, xp.sqrt(signal_error))
        )
        mirrored = on_signal._replace(filter=PredictionErrorFilter(-lateral.lags, lateral.coefficients))
        on_noise = Penalty(along, 1.0, ratio(1 + 0 * size, xp.sqrt(xp.maximum(noise_error, 0.01 * noise))))
        terms = [(on_signal, gathers, [-size]), (mirrored, gathers, [-size]), (on_noise, 0 * gathers, [size])]
        return gathers - size * least_penalty(terms, iterations)[:, 0]

    return _on_shots(remove, data, dt, offsets, np.array(speed), "velocity", t0)


def _mixed(gathers: Array, half: int) -> Array:
    """The mean of `half` traces to either side, without the trace itself."""
    return (running_sum(gathers.swapaxes(1, 2), half).swapaxes(1, 2) - gathers) / (2 * half)


def _leak(removed: Array, reflections: Array, half: int) -> Array:
    """The part of `removed` that is, nearby, a weaker copy of the reflections that were kept."""
    shared, power = (running_sum(_mixed(reflections * part, 8), half) for part in (removed, reflections))
    return reflections * backend.namespace(removed).clip(ratio(shared, power), 0, 2)


def remove_ground_roll(
    data: Array,
    dt: float,
    offsets: Array,
    velocities: Sequence[float],
    *,
    length: float = 0.2,
    balance: float = 1.0,
    iterations: int = 30,
    t0: float = 0.0,
) -> Array:
    """Remove ground roll, aliased or not, from the wedge that it fills (Abma 1995, chapter 10).

    A noise filter that follows its dip is learnt inside the wedge, on each side of the shot, and a short
    lateral signal filter outside. What was removed is given back where it is a copy of the flat events that
    were kept. Nothing outside the wedge changes. Receivers must be coupled alike.

    Parameters
    ----------
    data : array, shape (..., trace, time)
        Shots, with evenly spaced traces in order.
    dt, t0
        As for `weigh_traces`.
    offsets : array, shape (trace,) or (..., trace)
        Signed.
    velocities : (float, float)
        Of the slowest and the fastest ground roll.
    length : float
        Seconds by which the wedge reaches past the slowest arrival.
    balance, iterations
        As for `separate`.

    Returns
    -------
    array
        Like `data`, on its device.

    Examples
    --------
    >>> offsets = np.arange(48) * 10.0
    >>> clean = sg.modeling.gather(400, 0.004, offsets, hyperbolic=[(t, 2500, 1) for t in (0.3, 0.6, 0.9, 1.3)])
    >>> roll = sg.modeling.gather(400, 0.004, offsets, linear=[(0.08, 1 / 500, 5)], frequency=12)
    >>> result = sg.denoise.remove_ground_roll(clean + roll, 0.004, offsets, (450, 550))
    >>> bool(np.std(result - clean) < 0.1 * np.std(roll))
    True
    """
    data, speeds = (
        backend.as_samples(data, "data", ("trace", "time")),
        _checks.vector("velocities", velocities, 2),
    )
    slow, fast = _checks.rising(
        "velocities", _checks.velocities("velocities", speeds), strictly=False
    ).tolist()
    xp, weight, (traces, nt) = backend.namespace(data), _checks.positive("balance", balance), data.shape[-2:]
    tail, steps = (
        _checks.duration("length", length, _checks.positive("dt", dt), nt),
        np.diff(check_offsets(offsets, data)),
    )
    if traces < 8:
        raise ValueError(
            f"telling ground roll by its dip needs eight traces or more, but data has shape {data.shape}"
        )
    spacing = float(np.median(steps)) if steps.size else 0.0
    reach = [abs(spacing) / (speed * dt) for speed in (fast, slow)]
    if 2 * reach[1] + 3 >= nt:
        raise ValueError(
            f"at velocities={_checks.show(speeds)}, ground roll takes {reach[1] * dt:g} s from trace to "
            f"trace; is it in km/s against metres?"
        )
    lags = np.array(
        [
            (trace, time)
            for trace in (1, 2)
            for time in np.unique(np.linspace(trace * reach[0] - 2, trace * reach[1] + 2, 16).round())
        ]
    )

    def remove(gathers: Array, distances: Array, times: Array) -> Array:
        into, left = (
            (times - xp.abs(distances) / fast) / dt + tail / 4,
            (xp.abs(distances) / slow - times) / dt + tail,
        )
        wedge = xp.clip(xp.minimum(into, left) / (tail / 8), 0, 1)
        # The local strength of the record, and that of the signal, which shows outside the wedge at the same time.
        least = 1e-4 * _power(gathers, wedge >= 0, (1, 2)) + 1e-30
        total = xp.sqrt(running_sum(gathers * gathers, tail // 2) / tail + least)
        outside = (
            (gathers * gathers * (wedge == 0)).sum(axis=1, keepdims=True),
            (wedge == 0).sum(axis=1, keepdims=True).astype(total.dtype),
        )
        signal = xp.minimum(
            xp.sqrt(ratio(*(running_sum(part, 2 * tail) for part in outside)) * 2 + least), total
        )
        guess = gathers * (1 - wedge * (1 - (signal / total) ** 2))

        lateral = fit_filter(
            gathers / total, filter_lags("lateral", traces=2, samples=3), known=wedge == 0, damping=1e-2
        )
        penalties = [
            Penalty(PredictionErrorFilter(sign * lateral.lags, lateral.coefficients), 1.0, weight / signal)
            for sign in (1, -1)
        ]
        terms = [
            (penalty, guess, [wedge * signal])
            for penalty in (*penalties, Penalty(None, 1.0, _AMPLITUDE * weight / signal))
        ]
        # Reflections are taken out first, or the noise filter would learn them too.
        noise = lateral.operator(gathers.shape[1:])._forward(gathers / total) * wedge
        for side in (1, -1):
            is_own, own = distances * side >= 0, lags * [side if spacing > 0 else -side, 1]
            along = fit_filter(noise, own, known=is_own, damping=1e-3)
            left_over = xp.sqrt(
                running_sum(along.operator(gathers.shape[1:])._forward(gathers) ** 2, tail // 2) / tail
                + signal**2
            )
            terms.append(
                (
                    Penalty(along, 1.0, 2 * is_own.astype(total.dtype) / left_over),
                    gathers - guess,
                    [-wedge * signal],
                )
            )
        kept = guess + wedge * signal * least_penalty(terms, iterations)[:, 0]
        return kept + _leak((gathers - kept) / total, wedge * _mixed(kept, 2) / total, 2 * tail) * total

    return _on_shots(remove, data, dt, offsets, speeds, "velocities", t0)
