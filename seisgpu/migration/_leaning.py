"""How a trace's source and receiver move as its midpoint does, which decides their shares of its weight.

Along a common-offset section both move with the midpoint. Along a shot gather the receiver moves twice as fast and the
source stands still, so that only the receiver's ray turns. A survey may be anything between. The lean is the slope of
half the offset against the midpoint: 0 in the first case, 1 in the second, and -1 in a receiver gather. What counts is
the mean half offset over a Fresnel zone, so gathers that overlap, or are narrow and lie side by side, do not lean.
"""

import itertools
import math

import numpy as np

from seisgpu.backend import HostArray

# Leans matter where offsets are like the depth, and a Fresnel zone is then about this share of the half offset.
_ZONE = 0.2
# Slopes are averaged over so many zones, which evens out the jumps where one of a few shots ends.
_ZONES_AVERAGED = 5
_MOST_CELLS = 2**18


def _spread_over(places: HostArray, values: HostArray, shape: tuple[int, ...]) -> HostArray:
    """Sums of (value, trace) on the nodes around (axis, trace) places."""
    below = places.astype(int)
    past = places - below
    sums = np.zeros((len(values), math.prod(shape)))
    for corner in itertools.product((0, 1), repeat=len(shape)):
        steps = np.array(corner)[:, None]
        nodes = np.ravel_multi_index(tuple(below + steps), shape)
        shares = np.where(steps, past, 1 - past).prod(axis=0)
        for total, own in zip(sums, values, strict=True):
            total += np.bincount(nodes, own * shares, total.size)
    return sums.reshape(-1, *shape)


def leans(sources: HostArray, receivers: HostArray) -> HostArray:
    """(trace, 2) leans along the offset and across it, from (trace, axis) positions on a line or an area."""
    result = np.zeros((len(sources), 2))
    halves = (receivers - sources).T / 2
    midpoints = (sources + receivers).T / 2
    axes = sources.shape[1]
    extents = np.ptp(midpoints, axis=1)
    zone = _ZONE * math.sqrt((halves * halves).sum(axis=0).mean())
    if np.ptp(halves, axis=1).max() <= max(0.1 * zone, 1e-6 * extents.max()) or extents.max() < 0.1 * zone:
        return result
    from scipy import ndimage

    cell = zone / 2
    while (extents / cell + 4).prod() > _MOST_CELLS:
        cell *= 1.25
    shape = tuple((extents // cell + 4).astype(int).tolist())
    midpoints -= (midpoints.min(axis=1) + extents / 2)[:, None]
    places = midpoints / cell + (np.array(shape)[:, None] - 1) / 2

    def smoothed(values: HostArray, cells: float) -> HostArray:
        return ndimage.gaussian_filter(values, cells, mode="constant", axes=range(-axes, 0))

    # The mean midpoint is smoothed alike, so that the edges of the survey bias both slopes alike.
    sums = _spread_over(places, np.vstack([np.ones(len(sources)), halves, midpoints]), shape)
    means = smoothed(sums[1:], 2) / np.maximum(smoothed(sums[0], 2), 1e-30)
    slopes = np.stack([np.gradient(means, axis=1 + axis) for axis in range(axes)], axis=1)
    slopes = np.moveaxis(smoothed(slopes * sums[0], 2 * _ZONES_AVERAGED), (0, 1), (-2, -1))
    of_halves, of_midpoints = slopes[..., :axes, :], slopes[..., axes:, :]
    # A direction in which the midpoints do not spread has no lean.
    field = of_halves @ np.linalg.pinv(of_midpoints, 1e-3)

    squared = np.maximum((halves * halves).sum(axis=0), 1e-30)
    for row, column in itertools.product(range(axes), repeat=2):
        own = ndimage.map_coordinates(field[..., row, column], places, order=1)
        result[:, 0] += own * halves[row] * halves[column] / squared
        result[:, 1] += own * (row == column)
    result[:, 1] = (result[:, 1] - result[:, 0]) * (axes > 1)
    return result.clip(-1, 1)
