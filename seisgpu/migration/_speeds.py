"""Rms velocities for time migration, taken a few columns at a time, and the curvature of rays that they imply."""

import dataclasses
from collections.abc import Callable

import numpy as np

from seisgpu.backend import HostArray

# B is at least this many times A, so that time rises with distance however far.
_LEAST_RATIO = 1.5
CURVED_SPEED_UP = (1 - 1 / _LEAST_RATIO) ** -0.5
"""The most by which a curved ray can beat a straight one."""

# Dix's interval velocities are held within this factor of the rms velocity.
_WIDEST = 2.5


@dataclasses.dataclass(frozen=True)
class Speeds:
    # Gives the (column, sample) velocities of columns by their numbers. None if all have the fastest.
    at: Callable[[HostArray], HostArray] | None
    fastest: HostArray  # at each sample
    slowest: float

    @classmethod
    def of_array(cls, values: HostArray) -> "Speeds":
        """From (column or 1, sample)."""
        at = None if len(values) == 1 else values.__getitem__
        return cls(at, values.max(axis=0), float(values.min()))


def curvature(speeds: HostArray, times: HostArray) -> tuple[HostArray, HostArray]:
    """A and B of ``t^2 = V + X - A X^2 / (V + B X)``, for (column, sample) rms velocities at two-way `times`.

    They match the fourth and sixth orders of the series for flat layers (Taner & Koehler 1969).
    """
    times = np.maximum(times, 0)
    steps = np.diff(times, prepend=0)
    squares = speeds * speeds
    layers = np.diff(squares * times, prepend=0, axis=-1) / np.where(steps > 0, steps, 1)
    layers = np.clip(layers, squares / _WIDEST**2, squares * _WIDEST**2) / squares[:, -1:]
    second, fourth, sixth = (np.cumsum(layers**power * steps, axis=-1) for power in (1, 2, 3))
    scale = times / np.where(second > 0, second, 1)
    heterogeneity = np.maximum(fourth * scale**2 / np.where(times > 0, times, 1), 1)
    skew = sixth * scale**3 / np.where(times > 0, times, 1)
    a = (heterogeneity - 1) / 4
    next_term = (2 * heterogeneity**2 - heterogeneity - skew) / 8
    return a, np.maximum(np.where(a > 1e-7, next_term / np.maximum(a, 1e-7), 0), _LEAST_RATIO * a)
