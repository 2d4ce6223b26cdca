"""What a survey can resolve (Margrave & Lamoureux 2019, sections 7.1.4 and 7.7). Arguments broadcast."""

from typing import NamedTuple

import numpy as np

from seisgpu.backend import Array
from seisgpu.core import checks


def _depths(depth: object) -> Array:
    values = checks.numbers_of("depth", depth)
    if values.min(initial=0) < 0:
        raise ValueError(f"depth must not be negative, but holds {values.min():g}")
    return values


def fresnel_zone(depth: Array, velocity: Array, frequency: Array) -> Array:
    r"""Give the diameter of the Fresnel zone before migration, :math:`\sqrt{2 z \lambda + \lambda^2 / 4}`.

    Parameters
    ----------
    depth, velocity : float or array
    frequency : float or array
        In Hz.

    Returns
    -------
    float or numpy.ndarray

    Examples
    --------
    >>> round(sg.migration.fresnel_zone(1000, 2000, 25))
    402
    """
    wavelength = checks.velocities("velocity", velocity) / checks.velocities("frequency", frequency)
    return np.sqrt(2 * _depths(depth) * wavelength + wavelength**2 / 4)


def resolution(velocity: Array, frequency: Array, *, max_dip: Array = 90.0) -> Array:
    r"""Give the smallest distance that migration resolves, :math:`v / (4 f \sin\theta)`.

    Parameters
    ----------
    velocity : float or array
    frequency : float or array
        The highest, in Hz.
    max_dip : float or array
        The steepest that is imaged, in degrees, for lateral resolution. 90 also gives the vertical one.

    Returns
    -------
    float or numpy.ndarray

    Examples
    --------
    >>> round(float(sg.migration.resolution(2000, 30)), 2)
    16.67
    """
    sine = np.sin(np.radians(np.minimum(checks.velocities("max_dip", max_dip), 90)))
    return checks.velocities("velocity", velocity) / (4 * checks.velocities("frequency", frequency) * sine)


class DipLimits(NamedTuple):
    """The steepest dips, in degrees, that the aperture, the record length and the trace spacing each allow.

    Examples
    --------
    >>> round(min(sg.migration.dip_limits(3000, 3500, 2500, 3.0, 20, 60)))
    40
    """

    aperture: Array
    record: Array
    aliasing: Array


def dip_limits(
    depth: Array,
    velocity: float,
    aperture: float,
    record: float,
    dx: float,
    frequency: float,
    *,
    gradient: float = 0.0,
) -> DipLimits:
    """Give the steepest dips that a zero-offset line can image, in a velocity that rises linearly with depth.

    Parameters
    ----------
    depth : float or array
    velocity : float
        At the surface.
    aperture : float
        The distance from the image point to the end of the line.
    record : float
        Its length in seconds.
    dx : float
        Trace spacing.
    frequency : float
        The highest, in Hz.
    gradient : float
        Of velocity with depth, per second.

    Returns
    -------
    DipLimits

    Examples
    --------
    >>> [round(dip) for dip in sg.migration.dip_limits(2500, 3500, 2500, 3.0, 20, 60)]
    [45, 62, 47]
    """
    z = _depths(depth)
    slope = checks.number("gradient", gradient, least=0)
    names = ("velocity", "aperture", "record", "dx", "frequency")
    v0, reach, seconds, dx, top = map(checks.positive, names, (velocity, aperture, record, dx, frequency))
    local = v0 + slope * z
    half = max(slope * seconds / 2, 1e-30)
    rise = 2 * np.sinh(half / 2) ** 2
    cosine = (2 * z / (v0 * seconds) * half - rise) / np.sinh(half)
    return DipLimits(
        np.degrees(np.arctan2(2 * reach * local, z * (local + v0) - slope * reach**2)),
        np.degrees(np.arccos(np.clip(cosine, -1, 1))),
        np.degrees(np.arcsin(np.minimum(local / (4 * top * dx), 1))),
    )
