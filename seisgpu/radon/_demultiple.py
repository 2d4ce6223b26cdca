"""Multiple attenuation by the parabolic and the hyperbolic Radon transform."""

from typing import Literal

import numpy as np

from seisgpu import backend
from seisgpu.backend import Array, HostArray
from seisgpu.core import Numbers, check_batch, check_offsets, checks, ramp
from seisgpu.radon._axes import moveout_axis
from seisgpu.radon._base import Radon
from seisgpu.radon._fourier import ParabolicRadon
from seisgpu.radon._hyperbolic import HyperbolicRadon
from seisgpu.radon._methods import USUAL_DAMPING, Method, MethodName, SolverName, mean_power

_STEPS_TO_CUT, _STEPS_IN_RANGE = 16, 112
# Primaries with more power than the data have gained more noise than they have lost multiples.
_MOST_GROWTH = 1.1


def cut_at(name: str, cut: object, times: HostArray, nt: int) -> HostArray:
    """A cut at `times`, whose first `nt` are the record's; or one value if it is constant."""
    values = checks.numbers_of(name, cut)
    if values.ndim == 0:
        return values.reshape(1)
    if values.shape == (nt,):
        return np.interp(times, times[:nt], values)
    if values.ndim != 2 or values.shape[1] != 2 or not values.size:
        raise ValueError(
            f"{name} must be one number, one for each of the {nt} samples, or a list of (time, {name}) "
            f"pairs, but has shape {values.shape}"
        )
    knots = checks.rising(f"the times of {name}", values[:, 0])
    if knots[-1] > times[0] + 20 * (times[nt - 1] - times[0]):
        raise ValueError(
            f"the times of {name}, {checks.show(knots)}, lie far beyond the record; give seconds"
        )
    return np.interp(times, knots, values[:, 1])


def _multiple_share(operator: ParabolicRadon, cut: object, taper: float | None, t0: float) -> HostArray:
    """How much of each model sample is multiple, as (moveout, padded time or 1)."""
    moveouts = operator.moveouts
    cuts = cut_at("cut", cut, t0 + operator._model_times(), operator.nt)
    if cuts.min() >= moveouts.max() or cuts.max() < moveouts.min():
        raise ValueError(
            f"cut={checks.show(np.unique(cuts[[0, -1]]))} lies outside moveouts, {moveouts.min():g} to "
            f"{moveouts.max():g} s; give the moveout in seconds that parts primaries from multiples"
        )
    width = (
        np.abs(cuts) / 2
        if taper is None
        else checks.number("taper", taper, least=0, most=2 * np.ptp(moveouts))
    )
    # With no taper, a moveout that equals the cut but for rounding stays a primary.
    return ramp(moveouts[:, None], cuts - width / 2 + 1e-6 * abs(operator._step), width)


def _separate(operator: Radon, data: Array, fitting: Method, share: HostArray, output: str) -> Array:
    result = operator._extract(data, fitting, share, subtract=output == "primaries")
    if fitting.damping < USUAL_DAMPING:
        with backend.device_of(data):
            primaries = result if output == "primaries" else data - result
        fitting.report_growth("the primaries", mean_power(primaries), mean_power(data), _MOST_GROWTH)
    return result


def damping_of_range(moveouts: Array, cut: object) -> float:
    """The default for an axis that was sampled up to Nyquist.

    More moveouts share an event among them, which weakens a damping of their squares. So beyond the count that a
    cut needs it grows with them, and the fit is the same at any sample interval.
    """
    cuts = checks.numbers_of("cut", cut)
    farthest = np.abs(cuts[..., -1] if cuts.ndim == 2 else cuts).max(initial=0)
    needed_step = max(farthest / _STEPS_TO_CUT, np.ptp(moveouts) / _STEPS_IN_RANGE)
    return USUAL_DAMPING * max(needed_step / (moveouts[1] - moveouts[0]), 1)


def demultiple(
    data: Array,
    dt: float,
    offsets: Array,
    moveouts: Array,
    *,
    cut: float | Array = 0.1,
    taper: float | None = None,
    method: MethodName = "least_squares",
    damping: float | None = None,
    weights: str | Array = "iterated",
    solver: SolverName = "cg",
    iterations: int | None = None,
    tolerance: float | None = None,
    band: Numbers | None = None,
    output: Literal["primaries", "multiples"] = "primaries",
    reference_offset: float | None = None,
    fold: Array = None,
    t0: float = 0.0,
) -> Array:
    """Remove multiples from NMO-corrected gathers.

    The gather is fitted with parabolas, as by `ParabolicRadon.invert`. Those with more moveout than `cut`
    are modelled and subtracted (Sacchi 2002, section 7.2.2). Mutes and dead traces stay zero, so gathers of
    unequal fold can share a batch when padded with zero traces.

    Parameters
    ----------
    data : array, shape (..., trace, time)
    dt : float
        Sample interval in seconds.
    offsets : array, shape (trace,) or (..., trace)
    moveouts : array, shape (moveout,)
        Residual moveouts in seconds at `reference_offset`, evenly spaced. They should span primaries, which
        lie near zero, and multiples. Two values are taken as a range, and sampled by `moveout_axis`.
    cut : float or array
        The moveout in seconds beyond which events are multiples. To vary it with time, give (time, cut)
        pairs, or one value for each sample.
    taper : float, optional
        Width in seconds of the raised cosine that is centred on the cut. Default: half the cut.
    method, weights, solver, iterations, tolerance
        As for `ParabolicRadon.invert`.
    damping : float, optional
        Likewise. Default: 0.01. With a range of `moveouts` and no `band`, it grows with their count once they are
        closer than a 16th of the cut or a 112th of the range, so that the result does not depend on `dt`.
    band, reference_offset, fold
        As for `ParabolicRadon`. Frequencies outside `band` pass unchanged.
    output : {"primaries", "multiples"}
        The two add up to the data.
    t0 : float
        Time of the first sample in seconds.

    Returns
    -------
    array
        Like `data`, on its device.

    Examples
    --------
    >>> offsets, t = np.arange(48) * 50.0, np.arange(500) * 0.004
    >>> def event(moveout):
    ...     lag = np.pi * 25 * (t - 1.0 - moveout * (offsets[:, None] / offsets[-1]) ** 2)
    ...     return (1 - 2 * lag**2) * np.exp(-(lag**2))
    >>> primaries = sg.radon.demultiple(event(0) + event(0.3), 0.004, offsets, np.linspace(-0.1, 0.5, 61))
    >>> bool(np.std(primaries - event(0)) < 0.15 * np.std(event(0.3)))
    True
    """
    data = backend.as_samples(data, "data", ("trace", "time"))
    checks.choice("output", output, ("primaries", "multiples"))
    batch = data.shape[:-2]
    offsets = check_offsets(offsets, data)
    rows = offsets.reshape(-1, offsets.shape[-1])
    if fold is None and len(rows) and (rows == rows[0]).all():
        offsets = rows[0]
    if checks.vector("moveouts", moveouts).size == 2:
        moveouts = moveout_axis(moveouts, dt, offsets, band=band, reference_offset=reference_offset)
        if damping is None and band is None:
            damping = damping_of_range(moveouts, cut)
    damping = USUAL_DAMPING if damping is None else damping
    operator = ParabolicRadon(
        data.shape[-1], dt, offsets, moveouts, band=band, reference_offset=reference_offset, fold=fold
    )
    check_batch("fold", operator.batch_shape, batch)
    fitting = Method(batch, operator.moveouts.size, method, damping, weights, solver, iterations, tolerance)
    share = _multiple_share(operator, cut, taper, checks.number("t0", t0))
    return _separate(operator, data, fitting, share, output)


def hyperbolic_demultiple(
    data: Array,
    dt: float,
    offsets: Array,
    velocities: Array,
    cut: float | Array,
    *,
    taper: float | None = None,
    method: MethodName = "sparse",
    damping: float = 0.01,
    iterations: int | None = None,
    output: Literal["primaries", "multiples"] = "primaries",
    fold: Array = None,
    t0: float = 0.0,
) -> Array:
    """Remove multiples from gathers before NMO, by their low stacking velocity.

    The gather is fitted with hyperbolas, as by `HyperbolicRadon.invert`. Those slower than `cut` are modelled
    and subtracted (Sacchi 2002, section 7.7). Mutes and dead traces stay zero.

    Parameters
    ----------
    data : array, shape (..., trace, time)
    dt, offsets, velocities, fold, t0
        As for `HyperbolicRadon`. The velocities should span multiples and primaries.
    cut : float or array
        The velocity below which events are multiples. To vary it with time, give (time, cut) pairs, or one
        value for each sample.
    taper : float, optional
        Width, as a velocity, of the raised cosine that is centred on the cut. Default: 4% of the cut.
    method, damping, iterations
        As for `HyperbolicRadon.invert`.
    output : {"primaries", "multiples"}
        The two add up to the data.

    Returns
    -------
    array
        Like `data`, on its device.

    Examples
    --------
    >>> offsets = np.arange(48) * 25.0
    >>> multiple, primary = (sg.modeling.events(np.hypot(0.65, offsets / v), 300, 0.004) for v in (1500, 1700))
    >>> velocities = np.arange(1300, 2000, 20)
    >>> result = sg.radon.hyperbolic_demultiple(multiple + primary, 0.004, offsets, velocities, 1600)
    >>> bool(np.std(result - primary) < 0.1 * np.std(multiple))
    True
    """
    data = backend.as_samples(data, "data", ("trace", "time"))
    checks.choice("output", output, ("primaries", "multiples"))
    operator = HyperbolicRadon(data.shape[-1], dt, check_offsets(offsets, data), velocities, fold=fold, t0=t0)
    check_batch("fold", operator.batch_shape, data.shape[:-2])
    speeds = operator.velocities
    cuts = cut_at("cut", cut, operator.t0 + operator._model_times(), operator.nt)
    if cuts.max() <= speeds.min() or cuts.min() >= speeds.max():
        raise ValueError(
            f"cut={checks.show(np.unique(cuts[[0, -1]]))} lies outside velocities, {speeds.min():g} to "
            f"{speeds.max():g}; give the velocity that parts multiples from primaries"
        )
    if (latest := np.abs(operator.offsets).max() / speeds.min()) < 0.002 * operator.nt * operator.dt:
        raise ValueError(
            f"no velocity delays an event by more than {latest:.2g} s, so none can be told apart; are offsets in km "
            "against m/s?"
        )
    width = 0.04 * cuts if taper is None else checks.number("taper", taper, least=0)
    fitting = Method(data.shape[:-2], speeds.size, method, damping, iterations=iterations)
    share = 1 - ramp(speeds[:, None], cuts - width / 2, width)
    return _separate(operator, data, fitting, share, output)
