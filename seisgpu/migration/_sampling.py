"""How much of the surface each trace stands for, worked out from the midpoints alone.

A Kirchhoff sum is an integral over midpoints. Giving each trace its share of the line or the area makes a
reflector's amplitude independent of spacing and fold. The spacing also sets the anti-alias filter.
"""

import math
from typing import NamedTuple

import numpy as np

from seisgpu.backend import HostArray
from seisgpu.core import shot_gap, usual_gap

# A gap of more than twice this many usual spacings is a hole: its edges are not boosted to fill it.
_WIDEST_HALF_GAP = 2.0
_MOST_CELLS = 2**22
# The spacing at a place is the usual one within so many gaps, to which a wide gap counts as no more than this many.
_LOCAL_GAPS, _LONGEST_GAP = 41, 8.0


class Sampling(NamedTuple):
    shares: HostArray  # (trace,) length or area
    spacings: HostArray  # (trace, 2) between midpoints, in x and y


def _local_gaps(places: HostArray, gap: float, may_be_finer: bool) -> HostArray:
    """The spacing at each of the rising `places`: `gap`, unless a stretch of the line is clearly otherwise."""
    gaps = np.diff(places)
    counted = np.minimum(gaps, _LONGEST_GAP * gap)
    if counted[(gaps > 1.5 * gap) | may_be_finer & (gaps < gap / 1.5)].sum() < _LOCAL_GAPS * gap / 4:
        return np.full(places.size, gap)
    from scipy import ndimage

    ends = np.r_[0, np.cumsum(counted)]
    probes = np.arange(0.382 * gap, ends[-1], 0.987 * gap)
    usual = ndimage.median_filter(gaps[np.searchsorted(ends, probes) - 1], _LOCAL_GAPS, mode="reflect")
    local = usual[np.minimum(np.searchsorted(probes, ends), probes.size - 1)]
    return np.where((local > 1.5 * gap) | may_be_finer & (local < gap / 1.5), local, gap)


def along_line(
    sources: HostArray, receivers: HostArray, fallback: float, smeared_gap: float = 0.0
) -> Sampling:
    """Sampling of a 2D line. `fallback` is the spacing if all traces have one midpoint."""
    midpoints = (sources + receivers) / 2
    if np.ptp(midpoints) < 1e-3 * np.ptp(receivers - sources):
        # One gather, whose midpoints differ by the rounding of its coordinates.
        midpoints = np.full_like(midpoints, midpoints.mean())
    own = usual_gap(midpoints)
    gap = max(own, shot_gap(sources, receivers)) or fallback
    # Midpoints of a crooked or feathered line smear, and the gaps between them say nothing.
    gap = smeared_gap if gap < smeared_gap / 3 else gap
    order = np.argsort(midpoints, kind="stable")
    places = midpoints[order]
    gaps = _local_gaps(places, gap, own > 0.9 * gap)
    widest = _WIDEST_HALF_GAP * np.maximum(np.r_[gaps[0], gaps], np.r_[gaps, gaps[-1]])
    halves = np.minimum(
        np.diff(places, prepend=places[0] - gaps[0], append=places[-1] + gaps[-1]) / 2, widest
    )
    # Each trace owns the line half-way to its neighbours, and shares it with all traces of its midpoint.
    for reach in (0.4999, 0.001):
        first, last = (np.searchsorted(places, places + side * reach * gaps) for side in (-1, 1))
        fold = last - first
        # Single-fold traces that happen to lie close together are best left with their own shares.
        if np.median(fold) > 1:
            break
    gifts = np.concatenate([[0], np.cumsum((halves[:-1] + halves[1:]) / fold)])
    shares = np.empty_like(places)
    shares[order] = gifts[last] - gifts[first]
    spacings = np.zeros((places.size, 2))
    spacings[order, 0] = np.maximum(shares[order] * fold, gaps)
    return Sampling(shares, spacings)


def _cells(points: HostArray, size: float) -> tuple[HostArray, HostArray]:
    """The position of each point in cells of `size`, and which cells hold one. The rim is empty."""
    places = (points - points.min(axis=0)) / size + 1.5
    occupied = np.zeros(places.max(axis=0).astype(int) + 2, bool)
    occupied[tuple(places.astype(int).T)] = True
    return places, occupied


def _covering_cell(points: HostArray) -> float:
    """The smallest cell at which the points cover an area, rather than dots or stripes; 0 if none does."""
    from scipy import ndimage

    extent = np.ptp(points, axis=0)
    size = max(math.sqrt(extent.prod() / min(4 * len(points), _MOST_CELLS)), extent.max() / _MOST_CELLS)
    best, best_size = 0.0, 0.0
    while size < extent.max():
        occupied = _cells(points, size)[1]
        interior = ndimage.binary_erosion(occupied).sum() / occupied.sum()
        if interior > 0.7:
            return size
        if interior > best:
            best, best_size = interior, size
        size *= 2**0.25
    return best_size


def _along_strip(sources: HostArray, receivers: HostArray, fallback: float) -> Sampling:
    """Sampling of a row or two of midpoints, at any azimuth. A row is as wide as its own spacing."""
    centre = (sources + receivers).mean(axis=0) / 2
    sources = sources - centre
    receivers = receivers - centre
    midpoints = (sources + receivers) / 2
    across, along = np.linalg.eigh(midpoints.T @ midpoints).eigenvectors.T
    line = along_line(sources @ along, receivers @ along, fallback)
    spacings = line.spacings[:, :1]
    gap = float(np.median(spacings))
    width = np.ptp(midpoints @ across) + gap
    return Sampling(line.shares * width, np.maximum(spacings * np.abs(along), gap))


def over_area(sources: HostArray, receivers: HostArray, fallback: float) -> Sampling:
    """Sampling of a 3D survey, at any azimuth: the smoothed area that is covered, over the traces in it."""
    from scipy import ndimage

    midpoints = (sources + receivers) / 2
    gaps = np.array([usual_gap(axis) for axis in midpoints.T])
    size = _covering_cell(midpoints) if gaps.all() else 0.0
    if not size:
        return _along_strip(sources, receivers, fallback)
    is_aligned = gaps.max() > size / 2
    cell = np.maximum(gaps, size / 8) / 2 if is_aligned else np.full(2, size / 2)
    reach = np.ceil(size / cell).astype(int)
    places = (midpoints - midpoints.min(axis=0)) / cell + 4 * reach
    below = np.floor(places).astype(int)
    shape = tuple(below.max(axis=0) + 4 * reach + 2)
    past = places - below

    density = np.zeros(shape)
    for corner in np.ndindex(2, 2):
        np.add.at(density, tuple((below + corner).T), np.where(corner, past, 1 - past).prod(axis=1))
    covered = np.zeros(shape, bool)
    covered[tuple(np.rint(places).astype(int).T)] = True
    covered = ndimage.minimum_filter(ndimage.maximum_filter(covered, 2 * reach + 1), 2 * reach + 1)
    # The outermost midpoints own half a spacing beyond themselves.
    covered = np.minimum(ndimage.uniform_filter(covered * 1.0, 3) * 1.5, 1.0) if is_aligned else covered * 1.0

    area, traces = (
        ndimage.map_coordinates(ndimage.gaussian_filter(grid, size / cell), places.T, order=1)
        for grid in (covered * cell.prod(), density)
    )
    spacing = 2 * cell if is_aligned else np.full(2, 0.8 * size)
    return Sampling(area / traces, np.tile(spacing, (len(places), 1)))
