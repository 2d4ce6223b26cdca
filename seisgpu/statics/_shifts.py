"""Statics that follow from elevations, and the shift itself."""

import numpy as np

from seisgpu import filters
from seisgpu.backend import Array, HostArray
from seisgpu.core import checks, keep_mutes


def datum(
    source_elevations: Array, receiver_elevations: Array, elevation: float, velocity: float
) -> tuple[Array, Array]:
    r"""Find the statics that move sources and receivers straight to a flat datum: :math:`(E_d - E) / v`.

    Parameters
    ----------
    source_elevations, receiver_elevations : float or array
        Upward. A buried source lies its depth below the surface.
    elevation : float
        Of the datum.
    velocity : float
        The replacement velocity.

    Returns
    -------
    sources, receivers : numpy.ndarray
        Seconds to add to the times, as `sg.filters.shift` does with their sum.

    Examples
    --------
    >>> sg.statics.datum([120, 120], [100, 80], 100, 2000)
    (array([-0.01, -0.01]), array([0.  , 0.01]))
    """
    level = checks.number("elevation", elevation)
    speed = checks.positive("velocity", velocity)
    sources = checks.numbers_of("source_elevations", source_elevations)
    receivers = checks.numbers_of("receiver_elevations", receiver_elevations)
    return (level - sources) / speed, (level - receivers) / speed


def shift_keeping_mutes(data: Array, dt: float, delays: HostArray) -> Array:
    """Interpolation alone would ring into the mutes, and so into the fold."""
    shifted = filters.shift(data, dt, delays)
    keep_mutes(shifted, shifted, filters.shift(data, dt, dt * np.rint(delays / dt)))
    return shifted
