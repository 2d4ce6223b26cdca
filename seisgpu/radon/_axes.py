"""Sampling of the moveout and slowness axes (Sacchi 2002, section 7.1.3)."""

import math
import warnings

import numpy as np

from seisgpu.backend import Array, HostArray
from seisgpu.core import Numbers, check_offsets, check_spread, checks

# Steps are this share of the largest one that does not alias.
_SAFETY = 0.8


class AliasWarning(UserWarning):
    """An axis is too coarse, or too wide for the trace spacing, at some of the frequencies in use.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("ignore", sg.radon.AliasWarning)  # high resolution copes with some aliasing
    """


def _usual_gap(curve: HostArray) -> float:
    """The step of the curve from trace to trace that three quarters of the spread exceed."""
    gaps = np.diff(np.sort(curve.reshape(-1, curve.shape[-1])[:64]))
    gaps = gaps[gaps > 1e-9 * np.ptp(curve)]
    return float(np.quantile(gaps, 0.25)) if gaps.size else 0.0


def warn_of_aliasing(name: str, axis: HostArray, curve: HostArray, dt: float, band: Numbers | None) -> None:
    if axis.size < 3 or curve.size < 3:
        return
    # With no band given, only aliasing that reaches well into the usual signal band is worth a warning.
    top = 0.5 / dt / 3 if band is None else band[1]
    for shift, cause in (
        (abs(axis[1] - axis[0]) * np.ptp(curve, axis=-1).max(), "its step is too coarse for the spread"),
        (np.ptp(axis) * _usual_gap(curve), "its range is too wide for the trace spacing"),
    ):
        if shift * top > 1 + 1e-6:
            helper = "moveout_axis" if name == "moveouts" else "slowness_axis"
            warnings.warn(
                f"{name}={checks.show(axis)} aliases above {1 / shift:.3g} Hz, since {cause}; lower band, "
                f"or see sg.radon.{helper}",
                AliasWarning,
                stacklevel=4,
            )


def _axis(limits: Numbers | None, dt: float, curve: HostArray, band: Numbers | None) -> HostArray:
    dt = checks.positive("dt", dt)
    top = (
        0.5 / dt
        if band is None
        else checks.positive("the top of band", checks.frequencies("band", band, dt, 2)[1])
    )
    if not (spread := np.ptp(curve, axis=-1).max()):
        raise ValueError("offsets must differ within a gather, or there is no moveout to sample")
    step = _SAFETY / (top * spread)
    if limits is None:
        half = math.floor(0.5 / (top * _usual_gap(curve)) / step)
        return step * np.arange(-half, half + 1)
    low, high = checks.rising("limits", checks.vector("limits", limits, 2))
    if high - low > 1e5 * step:
        raise ValueError(
            f"limits=({low:g}, {high:g}) would take {(high - low) / step:.3g} steps at dt={dt:g}; check the "
            "units of both, and of offsets and any reference_offset"
        )
    if high - low < step and (hint := checks.milliseconds_hint(dt)):
        raise ValueError(f"limits=({low:g}, {high:g}) are under two samples apart{hint}")
    return step * np.arange(math.floor(low / step + 1e-9), math.ceil(high / step - 1e-9) + 1)


def moveout_axis(
    limits: Numbers,
    dt: float,
    offsets: Array,
    *,
    band: Numbers | None = None,
    reference_offset: float | None = None,
) -> HostArray:
    """Choose moveouts that cover a range with no aliasing between neighbours.

    The step is 0.8 / (f u), for the top frequency f and the range u of (offset / reference_offset)^2.

    Parameters
    ----------
    limits : (float, float)
        The least and greatest residual moveout in seconds.
    dt, offsets, band, reference_offset
        As for `ParabolicRadon`.

    Returns
    -------
    numpy.ndarray
        Multiples of the step, so zero is among them if it lies within the limits.

    Examples
    --------
    >>> sg.radon.moveout_axis((-0.01, 0.03), 0.004, np.arange(48) * 50.0, band=(0, 80))
    array([-0.01,  0.  ,  0.01,  0.02,  0.03])
    """
    check_spread(offsets := check_offsets(offsets))
    reference = (
        np.abs(offsets).max()
        if reference_offset is None
        else checks.positive("reference_offset", reference_offset)
    )
    return _axis(checks.vector("limits", limits, 2), dt, (offsets / reference) ** 2, band)


def slowness_axis(
    limits: Numbers | None,
    dt: float,
    offsets: Array,
    *,
    band: Numbers | None = None,
) -> HostArray:
    """Choose slownesses that cover a range with no aliasing between neighbours.

    The step is 0.8 / (f H), for the top frequency f and the length H of the spread.

    Parameters
    ----------
    limits : (float, float) or None
        In seconds per length unit. None gives the widest range that a trace spacing dx allows, +-1 / (2 f
        dx).
    dt, offsets, band
        As for `LinearRadon`.

    Returns
    -------
    numpy.ndarray

    Examples
    --------
    >>> slownesses = sg.radon.slowness_axis(None, 0.004, np.arange(81) * 10.0, band=(0, 50))
    >>> slownesses.size, round(1 / slownesses[-1])
    (101, 1000)
    """
    check_spread(offsets := check_offsets(offsets))
    return _axis(limits, dt, offsets, band)
