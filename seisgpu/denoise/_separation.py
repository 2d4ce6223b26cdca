"""Separation of signal from coherent noise by a filter for each (Abma 1995, chapters 9 and 10)."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from seisgpu import _checks, backend
from seisgpu._geometry import PerGather, check_batch, check_moveout, check_offsets, check_spread
from seisgpu._signal import keep_mutes, largest, ratio, running_sum
from seisgpu.backend import Array
from seisgpu.denoise._pef import PredictionErrorFilter, Stencil, filter_lags, fit_filter, flags_like
from seisgpu.linalg import _iterations
from seisgpu.linalg._iterations import Map

_FEWEST_QUIET_SAMPLES = 24
# The weight of the signal's own size, which gives to the noise what both filters annihilate.
_AMPLITUDE = 0.15


class _Penalty(NamedTuple):
    """``after * filter(before * values)`` on (gather, trace, time), whose energy is to be small."""

    filter: PredictionErrorFilter | None
    before: Array = 1.0
    after: Array = 1.0

    def maps(self, shape: Sequence[int]) -> tuple[Map, Map]:
        if self.filter is None:
            return (lambda values: self.after * self.before * values,) * 2
        # Near two edges the filter does not fit, so there it is turned about, which annihilates the same events.
        lags = np.asarray(self.filter.lags)
        fits = Stencil(shape[len(shape) - lags.shape[1] :], lags).is_inside
        ahead, turned = (
            PredictionErrorFilter(own, self.filter.coefficients).operator(shape) for own in (lags, -lags)
        )
        rim = backend.Constant(~fits)

        def forward(values: Array) -> Array:
            values = self.before * values
            return self.after * (ahead._forward(values) + rim.like(values) * turned._forward(values))

        def adjoint(errors: Array) -> Array:
            errors = self.after * errors
            return self.before * (ahead._adjoint(errors) + turned._adjoint(rim.like(errors) * errors))

        return forward, adjoint


def _least_penalty(terms: Sequence[tuple[_Penalty, Array, Sequence[Array]]], iterations: int) -> Array:
    """The unknowns u that minimise the penalties on ``known + sum(factors[i] * u[i])``, as (..., i, trace, time)."""
    first = terms[0][1]
    xp, batch, shape = backend.namespace(first), first.shape[:-2], first.shape[-2:]
    maps, count = [penalty.maps(shape) for penalty, _, _ in terms], first.size // (shape[0] * shape[1])

    def flat(parts: Sequence[Array]) -> Array:
        return xp.stack(parts, axis=-3).reshape(count, -1)

    def forward(model: Array) -> Array:
        unknowns = model.reshape(*batch, -1, *shape)
        return flat(
            [
                own(sum(factor * unknowns[..., i, :, :] for i, factor in enumerate(factors)))
                for (own, _), (_, _, factors) in zip(maps, terms, strict=True)
            ]
        )

    def adjoint(errors: Array) -> Array:
        errors = errors.reshape(*batch, -1, *shape)
        pulls = [back(errors[..., number, :, :]) for number, (_, back) in enumerate(maps)]
        return flat(
            [
                sum(term[2][i] * pull for term, pull in zip(terms, pulls, strict=True))
                for i in range(len(terms[0][2]))
            ]
        )

    target = -flat([own(known) for (own, _), (_, known, _) in zip(maps, terms, strict=True)])
    unit = largest(target)
    outcome = _iterations.least_squares(
        forward,
        adjoint,
        target / unit,
        0.0,
        None,
        _iterations.Schedule(_checks.count("iterations", iterations)),
    )
    return (outcome.model * unit).reshape(*batch, -1, *shape)


def separate(
    data: Array,
    signal_filter: PredictionErrorFilter | None,
    noise_filter: PredictionErrorFilter | None,
    *,
    balance: float = 1.0,
    signal_weights: Array = 1.0,
    noise_weights: Array = 1.0,
    start: float | Array = 0.5,
    missing: Array = None,
    iterations: int = 100,
) -> Array:
    r"""Part signal from noise, given a prediction-error filter that annihilates each.

    .. math:: \min_s \lambda^2 \|S W_s s\|^2 + \|N W_n (d - s)\|^2

    Along the edges, where a filter does not fit, it is turned about, so that the first traces are parted too.

    Parameters
    ----------
    data : array, shape (..., trace, time)
    signal_filter, noise_filter : PredictionErrorFilter or None
        From `fit_filter`, on examples of each. None stands for white signal or noise.
    balance : float
        :math:`\lambda`. A larger one gives more of the doubtful energy to the noise.
    signal_weights, noise_weights : float or array
        Broadcast against `data`; large where that part should be weak.
    start : float or array
        The first guess of the signal, or its share of the data. What both filters annihilate stays as
        guessed.
    missing : bool array, optional
        Samples to ignore and fill in.
    iterations : int
        Steps of conjugate gradients, all of which are taken.

    Returns
    -------
    array
        The signal, like `data`.

    Examples
    --------
    >>> flat, steep = (sg.modeling.events(0.2 + dip * np.arange(30), 128, 0.004) for dip in (0, 0.008))
    >>> filters = (sg.denoise.fit_filter(part, sg.denoise.filter_lags("lateral", traces=1)) for part in (flat, steep))
    >>> bool(np.std(sg.denoise.separate(flat + steep, *filters) - flat) < 0.05 * np.std(steep))
    True
    """
    data = backend.as_samples(data, "data", ("trace", "time"))
    for name, own in (("signal_filter", signal_filter), ("noise_filter", noise_filter)):
        if not isinstance(own, PredictionErrorFilter | None):
            raise TypeError(f"{name} must come from fit_filter, or be None, but got a {type(own).__name__}")
    backend.require_finite(data, "data")
    dtype = backend.real_type(data)
    backend.require_memory(24 * data.size * dtype.itemsize, f"separating shape {data.shape}", data)

    def beside(name: str, values: Array) -> Array:
        array = backend.place_like(_checks.numbers_of(name, values), data, dtype)
        check_batch(name, array.shape, data.shape)
        return array

    with backend.device_of(data):
        gaps = [] if missing is None else [flags_like("missing", missing, data).astype(dtype)]
        known, guess = backend.place_like(data, data, dtype) * (1 - sum(gaps)), beside("start", start)
        guess = guess * known if guess.ndim == 0 else guess + 0 * known
        on_signal = _Penalty(
            signal_filter, beside("signal_weights", signal_weights), _checks.positive("balance", balance)
        )
        on_noise = _Penalty(noise_filter, beside("noise_weights", noise_weights))
        terms = [(on_signal, guess, [1.0] + [0.0] * len(gaps)), (on_noise, known - guess, [-1.0, *gaps])]
        return guess + _least_penalty(terms, iterations)[..., 0, :, :]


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
        on_signal = _Penalty(
            lateral, xp.where(is_after, gain, 1), weight * ratio(1 + 0 * signal_error, xp.sqrt(signal_error))
        )
        mirrored = on_signal._replace(filter=PredictionErrorFilter(-lateral.lags, lateral.coefficients))
        on_noise = _Penalty(along, 1.0, ratio(1 + 0 * size, xp.sqrt(xp.maximum(noise_error, 0.01 * noise))))
        terms = [(on_signal, gathers, [-size]), (mirrored, gathers, [-size]), (on_noise, 0 * gathers, [size])]
        return gathers - size * _least_penalty(terms, iterations)[:, 0]

    return _on_shots(remove, data, dt, offsets, np.array(speed), "velocity", t0)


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
    lateral signal filter outside. Nothing outside the wedge changes. Receivers must be coupled alike.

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
            _Penalty(PredictionErrorFilter(sign * lateral.lags, lateral.coefficients), 1.0, weight / signal)
            for sign in (1, -1)
        ]
        terms = [
            (penalty, guess, [wedge * signal])
            for penalty in (*penalties, _Penalty(None, 1.0, _AMPLITUDE * weight / signal))
        ]
        for side in (1, -1):
            is_own, own = distances * side >= 0, lags * [side if spacing > 0 else -side, 1]
            along = fit_filter(gathers * wedge / total, own, known=is_own, damping=1e-3)
            left_over = xp.sqrt(
                running_sum(along.operator(gathers.shape[1:])._forward(gathers) ** 2, tail // 2) / tail
                + signal**2
            )
            terms.append(
                (
                    _Penalty(along, 1.0, 2 * is_own.astype(total.dtype) / left_over),
                    gathers - guess,
                    [-wedge * signal],
                )
            )
        return guess + wedge * signal * _least_penalty(terms, iterations)[:, 0]

    return _on_shots(remove, data, dt, offsets, speeds, "velocities", t0)
