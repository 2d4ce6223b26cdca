"""How a trace's source and receiver move as its midpoint does, which decides their shares of its weight.

Along a common-offset section both move with the midpoint. Along a shot gather the receiver moves twice as fast and the
source stands still, so that only the receiver's ray turns (Bleistein, Cohen & Stockwell 2001, chapter 6). A survey may
be anything between. The lean is the slope of half the offset against the midpoint: 0 in the first case, 1 in the
second, and -1 in a receiver gather. Where many gathers overlap, what counts is the mean half offset at each midpoint.
"""

import numpy as np

from seisgpu.backend import Array

# A gather is this many cells long. One whose midpoints spread by less than this share of its half offsets is
# narrower than a Fresnel zone, and so is part of a common-offset section.
_CELLS, _NARROW = 24, 0.1
_LEAST_TRACES = 4


def _owners(points: Array) -> Array:
    return np.unique(points[:, 0] + 1j * points[:, 1], return_inverse=True)[1]


def _means(values: Array, owners: Array) -> Array:
    counts = np.bincount(owners)
    return np.column_stack([np.bincount(owners, column) / counts for column in values.T])


def _products(left: Array, right: Array, owners: Array) -> Array:
    """(gather, 2, 2) means of outer products."""
    return np.stack([_means(column[:, None] * right, owners) for column in left.T], axis=1)


def leans(sources: Array, receivers: Array) -> Array:
    """(trace, 2) leans along the offset and across it, from (trace, 2) positions."""
    result = np.zeros_like(sources)
    halves = (receivers - sources) / 2
    if not np.ptp(halves, axis=0).any():
        return result
    gathers = min(_owners(sources), _owners(receivers), key=np.max)
    if len(sources) < _LEAST_TRACES * (gathers.max() + 1):
        return result
    midpoints = sources + halves - sources.min(axis=0)
    around = midpoints - _means(midpoints, gathers)[gathers]
    spreads = _products(around, around, gathers)
    length = np.sqrt(12 * np.median(np.trace(spreads, axis1=1, axis2=2)[gathers]))
    if not length:
        return result

    # A cell's edge must not run through a row of midpoints, where rounding would decide.
    cells = _owners(np.floor(midpoints * (_CELLS / length) + 0.382))
    slopes = _products(_means(halves, cells)[cells], around, gathers)
    floor = _NARROW**2 * _means(halves * halves, gathers).sum(axis=1) + (length / 1e3) ** 2
    slopes = slopes @ spreads @ np.linalg.inv(spreads @ spreads + floor[:, None, None] ** 2 * np.eye(2))

    x, y = halves.T
    squared, turned = x * x + y * y, slopes + slopes.swapaxes(1, 2)
    along = slopes[gathers, 0, 0] * x * x + turned[gathers, 0, 1] * x * y + slopes[gathers, 1, 1] * y * y
    result[:, 0] = along / np.where(squared > 0, squared, 1)
    result[:, 1] = np.trace(slopes, axis1=1, axis2=2)[gathers] - result[:, 0]
    return result.clip(-1, 1)
