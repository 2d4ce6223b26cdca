"""The slant stack with its classical inverse, and separation of waves by the sign of their slowness."""

from collections.abc import Sequence

import numpy as np

from seisgpu import _checks, backend
from seisgpu._geometry import PerGather, check_offsets
from seisgpu._signal import spectra_of
from seisgpu.backend import Array
from seisgpu.radon._fourier import LinearRadon
from seisgpu.radon._methods import Method, MethodName


def _widths(offsets: Array) -> Array:
    """The length of spread that each trace stands for."""
    order = np.argsort(offsets, axis=-1)
    widths = np.empty_like(offsets)
    np.put_along_axis(widths, order, np.gradient(np.take_along_axis(offsets, order, -1), axis=-1), -1)
    return widths


def slant_stack(
    data: Array, dt: float, offsets: Array, slownesses: Array, *, band: Sequence[float] | None = None
) -> Array:
    r"""Decompose gathers into plane waves (Sacchi 2002, section 7.1.1).

    .. math:: m(p, \tau) = \sum_h d(h, \tau + p h) \, \Delta h

    Parameters
    ----------
    data : array, shape (..., trace, time)
    dt, offsets, slownesses, band
        As for `LinearRadon`.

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
    operator = LinearRadon(data.shape[-1], dt, check_offsets(offsets, data), slownesses, band=band)
    if data.shape[-2] < 2:
        raise ValueError(f"data must have two traces or more, but has shape {data.shape}")
    widths = PerGather(_widths(operator.offsets))

    def step(out: Array, block: Array, delays: Array, items: slice) -> None:
        operator._stack_into(out, block * widths.rows(data.shape[:-2], items, block)[..., None], delays)

    return operator._map(step, data, operator.model_shape[0], name="data")


def inverse_slant_stack(
    model: Array, dt: float, offsets: Array, slownesses: Array, *, band: Sequence[float] | None = None
) -> Array:
    r"""Undo `slant_stack` with the rho filter (Sacchi 2002, section 7.1.2).

    .. math:: d(h, f) = |f| \sum_p m(p, f) \, e^{-2 \pi i f p h} \, \Delta p

    This is exact only for endless axes. `LinearRadon.invert` gives a model that fits a finite spread.

    Parameters
    ----------
    model : array, shape (..., slowness, time)
    dt, offsets, slownesses, band
        As for `LinearRadon`.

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
    """
    model = backend.as_samples(model, "model", ("slowness", "time"))
    operator = LinearRadon(model.shape[-1], dt, offsets, slownesses, band=band)
    model = operator._accept(model, "model", operator.model_shape)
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
    damping: float = 0.01,
    band: Sequence[float] | None = None,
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
    method, damping, band
        As for `LinearRadon` and its `invert`.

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
        raise ValueError(f"slownesses={_checks.show(axis)} must have both signs: negative is upgoing")
    share = np.clip(0.5 - axis / abs(operator._step), 0, 1)[:, None]
    upgoing = operator._extract(
        data, Method(data.shape[:-2], axis.size, method, damping), share, subtract=False
    )
    with backend.device_of(data):
        return upgoing, (data - upgoing).astype(upgoing.dtype, copy=False)
