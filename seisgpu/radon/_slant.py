"""The slant stack with its classical inverse, and separation of waves by the sign of their slowness."""

import numpy as np

from seisgpu import backend
from seisgpu.backend import Array, HostArray
from seisgpu.core import Numbers, PerGather, check_offsets, checks, oversampling, spectra_of
from seisgpu.linalg import accept_operand
from seisgpu.radon._discrete_pair import DiscretePair
from seisgpu.radon._fourier import LinearRadon
from seisgpu.radon._methods import USUAL_DAMPING, Method, MethodName


def _widths(offsets: HostArray) -> HostArray:
    """The length of spread that each trace stands for."""
    if offsets.shape[-1] < 2:
        raise ValueError(f"a slant stack needs two traces or more, but offsets has shape {offsets.shape}")
    order = np.argsort(offsets, axis=-1)
    widths = np.empty_like(offsets)
    np.put_along_axis(widths, order, np.gradient(np.take_along_axis(offsets, order, -1), axis=-1), -1)
    return widths


def slant_stack(
    data: Array,
    dt: float,
    offsets: Array,
    slownesses: Array,
    *,
    band: Numbers | None = None,
    exact: bool = False,
) -> Array:
    r"""Decompose gathers into plane waves (Sacchi 2002, section 7.1.1).

    .. math:: m(p, \tau) = \sum_h d(h, \tau + p h) \, \Delta h

    Parameters
    ----------
    data : array, shape (..., trace, time)
    dt, offsets, slownesses, band
        As for `LinearRadon`.
    exact : bool
        Keep all that the exact inverse needs: intercept times beyond the record wrap around into it.

    Returns
    -------
    array, shape (..., slowness, time)

    Examples
    --------
    >>> offsets, data = np.arange(20) * 8.0, np.zeros((20, 100))
    >>> data[np.arange(20), 30 + np.arange(20)] = 1  # a sample later on each trace: 2000 m/s
    >>> panel = sg.radon.slant_stack(data, 0.004, offsets, np.linspace(0, 1e-3, 21))
    >>> round(float(panel[10, 30]))
    160
    """
    data = backend.as_samples(data, "data", ("trace", "time"))
    kind = DiscretePair if exact else LinearRadon
    operator = kind(data.shape[-1], dt, check_offsets(offsets, data), slownesses, band=band)
    widths = PerGather(_widths(operator.offsets))

    def step(out: Array, block: Array, delays: Array, items: slice) -> None:
        operator._stack_into(out, block * widths.rows(data.shape[:-2], items, block)[..., None], delays)

    return operator._map(step, data, operator.model_shape[0], name="data")


def inverse_slant_stack(
    model: Array,
    dt: float,
    offsets: Array,
    slownesses: Array,
    *,
    band: Numbers | None = None,
    exact: bool = False,
) -> Array:
    r"""Undo `slant_stack` with the rho filter (Sacchi 2002, section 7.1.2).

    .. math:: d(h, f) = |f| \sum_p m(p, f) \, e^{-2 \pi i f p h} \, \Delta p

    This is exact only for endless axes. For a finite spread at any spacing, `exact` solves
    :math:`L L^H (\Delta h \, d) = L m` at each frequency instead, where :math:`L^H` stacks (section 7.2.1). Neither
    can bring back what is steeper than the slownesses reach, such as noise that differs from trace to trace at low
    frequencies.

    Parameters
    ----------
    model : array, shape (..., slowness, time)
    dt, offsets, slownesses, band
        As for `LinearRadon`.
    exact : bool
        Undo ``slant_stack(..., exact=True)``. A model that no traces give, because it was muted or has lost intercept
        times, is inverted with a damping to suit, and a warning.

    Returns
    -------
    array, shape (..., trace, time)

    Examples
    --------
    >>> x, t = np.arange(-40, 41) * 5.0, np.arange(250) * 0.004
    >>> data = np.exp(-((x[:, None] / 100) ** 2)) * sg.modeling.events(0.5 + x / 5000, 250, 0.004)
    >>> p = sg.radon.slowness_axis((-8e-4, 8e-4), 0.004, x)
    >>> back = sg.radon.inverse_slant_stack(sg.radon.slant_stack(data, 0.004, x, p), 0.004, x, p)
    >>> bool(abs(back - data).max() < 0.02)
    True
    >>> x = np.array([0, 17, 25, 55, 70, 102, 110, 145.0])
    >>> data, p = sg.modeling.events(0.08 + x / 2000, 250, 0.004), np.linspace(-8e-4, 8e-4, 41)
    >>> panel = sg.radon.slant_stack(data, 0.004, x, p, exact=True)
    >>> bool(abs(sg.radon.inverse_slant_stack(panel, 0.004, x, p, exact=True) - data).max() < 1e-4)
    True
    """
    model = backend.as_samples(model, "model", ("slowness", "time"))
    kind = DiscretePair if exact else LinearRadon
    operator = kind(model.shape[-1], dt, offsets, slownesses, band=band)
    model = accept_operand(operator, model, "model", operator.model_shape)
    if isinstance(operator, DiscretePair):
        return operator.unstack(model, PerGather(_widths(operator.offsets)))
    rho = backend.Constant(np.array(operator._bins) * abs(operator._step) / (operator._length * operator.dt))

    def step(out: Array, block: Array, delays: Array, items: slice) -> None:
        operator._spread(out, spectra_of(block, operator._length, operator._bins) * rho.like(block), delays)

    return operator._map(step, model, operator.data_shape[0])


def separate_waves(
    data: Array,
    dt: float,
    depths: Array,
    slownesses: Array,
    *,
    method: MethodName = "high_resolution",
    damping: float | None = None,
    band: Numbers | None = None,
) -> tuple[Array, Array]:
    """Part the upgoing from the downgoing waves of a vertical array (Sacchi 2002, section 7.5).

    Upgoing waves are those of the fitted linear Radon model with negative slowness.

    Parameters
    ----------
    data : array, shape (..., trace, time)
    dt : float
        Sample interval in seconds.
    depths : array, shape (trace,) or (..., trace)
        Positive downward, at any spacing.
    slownesses : array, shape (slowness,)
        Of both signs, in seconds per length unit, evenly spaced.
    method, band
        As for `LinearRadon` and its `invert`.
    damping : float, optional
        Likewise. Default: 0.01, which grows with the count of slownesses that only sampling finer than 4 ms needs.

    Returns
    -------
    upgoing, downgoing : array
        Each like `data`. They add up to it.

    Examples
    --------
    >>> z = 1000 + np.arange(40) * 10.0
    >>> down, up = (sg.modeling.events(times, 400, 0.004) for times in (z / 2500, 1.1 - z / 2500))
    >>> upgoing, _ = sg.radon.separate_waves(down + up, 0.004, z, np.linspace(-6e-4, 6e-4, 61))
    >>> bool(abs(upgoing - up).max() < 0.02)
    True
    """
    data = backend.as_samples(data, "data", ("trace", "time"))
    depths = check_offsets(depths, data, "depths")
    operator = LinearRadon(
        data.shape[-1], dt, depths - depths.mean(axis=-1, keepdims=True), slownesses, band=band
    )
    axis = operator.slownesses
    if not axis.min() < 0 < axis.max():
        raise ValueError(f"slownesses={checks.show(axis)} must have both signs: negative is upgoing")
    samples = np.ptp(axis) * np.ptp(depths, axis=-1).max() / operator.dt
    if samples < 0.5:
        raise ValueError(
            f"over these depths, all slownesses are within {samples:.2g} samples of each other, so no waves can be "
            "parted; are depths in km against seconds per metre?"
        )
    if damping is None:
        # More slownesses share an event among them, which weakens a damping of their squares.
        finer = oversampling(operator.dt, operator.nt)
        damping = USUAL_DAMPING * float(np.clip(finer * 2 * axis.size / samples, 1, finer))
    share = np.clip(0.5 - axis / abs(operator._step), 0, 1)[:, None]
    upgoing = operator._extract(
        data, Method(data.shape[:-2], axis.size, method, damping), share, subtract=False
    )
    with backend.device_of(data):
        return upgoing, (data - upgoing).astype(upgoing.dtype, copy=False)
