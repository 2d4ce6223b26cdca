"""Multiple attenuation by the parabolic Radon transform."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from seisgpu import _checks, backend
from seisgpu._geometry import check_batch, check_offsets
from seisgpu._signal import ramp, spectra_of, traces_of, unmuted
from seisgpu.backend import Array
from seisgpu.radon._fourier import ParabolicRadon
from seisgpu.radon._normal_equations import make_solver


def cut_at(name: str, cut: object, times: Array, nt: int) -> Array:
    """A cut at `times`, whose first `nt` are the record's; or one value if it is constant."""
    values = _checks.numbers_of(name, cut)
    if values.ndim == 0:
        return values.reshape(1)
    if values.shape == (nt,):
        return np.interp(times, times[:nt], values)
    if values.ndim != 2 or values.shape[1] != 2 or not values.size:
        raise ValueError(
            f"{name} must be one number, one for each of the {nt} samples, or a list of (time, {name}) pairs, "
            f"but has shape {values.shape}"
        )
    knots = _checks.rising(f"the times of {name}", values[:, 0])
    if knots[-1] > times[0] + 20 * (times[nt - 1] - times[0]):
        raise ValueError(
            f"the times of {name}, {_checks.show(knots)}, lie far beyond the record; give seconds"
        )
    return np.interp(times, knots, values[:, 1])


def _multiple_share(operator: ParabolicRadon, cut: object, taper: float | None, t0: float) -> Array:
    """How much of each model sample is multiple, as (moveout, padded time or 1)."""
    moveouts, nt, length = operator.moveouts, operator.nt, operator._length
    samples = np.arange(length)
    # The end of the padding holds the times before the record.
    samples[nt + (length - nt) // 2 :] -= length
    cuts = cut_at("cut", cut, t0 + samples * operator.dt, nt)
    if cuts.min() >= moveouts.max() or cuts.max() < moveouts.min():
        raise ValueError(
            f"cut={_checks.show(np.unique(cuts[[0, -1]]))} lies outside moveouts, {moveouts.min():g} to "
            f"{moveouts.max():g} s; give the moveout in seconds that parts primaries from multiples"
        )
    width = (
        np.abs(cuts) / 2
        if taper is None
        else _checks.number("taper", taper, least=0, most=2 * np.ptp(moveouts))
    )
    # With no taper, a moveout that equals the cut but for rounding stays a primary.
    return ramp(moveouts[:, None], cuts - width / 2 + 1e-6 * abs(operator._step), width)


def demultiple(
    data: Array,
    dt: float,
    offsets: Array,
    moveouts: Array,
    *,
    cut: float | Array = 0.1,
    taper: float | None = None,
    method: Literal["least_squares"] = "least_squares",
    damping: float = 0.01,
    band: Sequence[float] | None = None,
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
        lie near zero, and multiples.
    cut : float or array
        The moveout in seconds beyond which events are multiples. To vary it with time, give (time, cut)
        pairs, or one value for each sample.
    taper : float, optional
        Width in seconds of the raised cosine that is centred on the cut. Default: half the cut.
    method, damping
        As for `ParabolicRadon.invert`.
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
    _checks.choice("output", output, ("primaries", "multiples"))
    batch, (traces, nt) = data.shape[:-2], data.shape[-2:]
    offsets = check_offsets(offsets, data)
    operator = ParabolicRadon(
        nt, dt, offsets, moveouts, band=band, reference_offset=reference_offset, fold=fold
    )
    check_batch("fold", operator.batch_shape, batch)
    solver = make_solver(method, damping, operator.moveouts.size)
    share = _multiple_share(operator, cut, taper, _checks.number("t0", t0))
    used = np.flatnonzero(share.any(axis=1))
    rows = slice(used[0], used[-1] + 1)
    mask = backend.Constant(share[rows])

    def step(out: Array, block: Array, delays: Array, items: slice) -> None:
        block = operator._without_padding(block, batch, items)
        model = operator._solve(block, delays, solver)[:, rows]
        if share.shape[1] == 1:
            model = model * mask.like(model)
        else:
            length, bins = operator._length, operator._bins
            panel = traces_of(
                backend.place_like(model, block, backend.complex_type(block)), length, length, bins.start
            )
            model = spectra_of(panel * mask.like(panel), length, bins)
        operator._spread(out, backend.place_like(model, block, model.dtype), delays, rows.start)
        out *= unmuted(block)
        if output == "primaries":
            backend.namespace(out).subtract(block, out, out=out)

    return operator._map(step, data, traces, solver.panels, name="data")
