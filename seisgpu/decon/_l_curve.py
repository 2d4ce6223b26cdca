"""The damping at the corner of the L-curve, of misfit against size on log scales (Sacchi 2002, section 2.3.5)."""

from collections.abc import Callable
from typing import Literal

import numpy as np

from seisgpu import backend
from seisgpu.backend import Array
from seisgpu.core import checks
from seisgpu.decon._design import checked_damping

Damping = float | Literal["l_curve"]

_TRIALS = np.geomspace(1e-7, 10, 33)
# A broad band gives a blunt bend, whose sharpest point lets so much noise through that the input is better.
_SHARE_OF_BEND = 0.9


def fixed_damping(damping: Damping) -> float | None:
    """The number, or None if the L-curve is to give it."""
    if isinstance(damping, str):
        checks.choice("damping", damping, ("l_curve",))
        return None
    return checked_damping(damping)


def corner(trial: Callable[[float], tuple[Array, Array]]) -> Array:
    """For each row, the damping at which the curve has all but turned its corner, with the last axis kept.

    ``trial(damping)`` gives the two terms of the least cost: the squared misfit, and the damped squared size.
    """
    pairs = [trial(damping) for damping in _TRIALS.tolist()]
    xp = backend.namespace(pairs[0][0])
    misfits, penalties = (xp.maximum(xp.stack(terms, axis=1), 1e-100) for terms in zip(*pairs, strict=True))
    # The curve's slope is minus the misfit over the penalty, so its direction needs no differences.
    turned = xp.cumsum(xp.maximum(xp.diff(xp.arctan2(penalties, misfits), axis=1), 0), axis=1)
    best = (turned < _SHARE_OF_BEND * turned[:, -1:]).sum(axis=1)
    return backend.place_like(_TRIALS[1:], misfits, np.float64)[best][:, None]
