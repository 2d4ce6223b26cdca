"""Finding the path of a line, or the direction of an area, in a cloud of points."""

import math

import numpy as np

from seisgpu.backend import HostArray
from seisgpu.core import distinct_within
from seisgpu.survey._frame import as_rows, some_of
from seisgpu.survey._shapes import Line, main_course

_MOST_CELLS = 1000


def smoothed(points: HostArray, width: float) -> HostArray:
    """A Gaussian mean of a sequence. It is continued by a fitted line at each end, so a straight one is kept."""
    reach = math.ceil(4 * width)
    steps = np.arange(-reach, reach + 1)
    weights = np.exp(-0.5 * (steps / width) ** 2)
    centred = points - points[0]

    def continued(end: HostArray) -> HostArray:
        some = end[: max(round(2 * width), 2)]
        fitted = np.polyfit(np.arange(some.size), some, 1)
        return np.polyval(fitted, steps[:reach])

    padded = np.r_[continued(centred), centred, continued(centred[::-1])[::-1]]
    return points[0] + np.convolve(padded, weights / weights.sum(), "valid")


def without_scatter(points: HostArray) -> HostArray:
    """The path that a sequence of bin centres follows. Scatter would lengthen it, and smoothing cuts its corners."""
    steps = np.diff(points)
    if points.size < 5 or np.quantile(np.abs(np.diff(steps, 2)), 0.9) < 5e-3 * np.abs(steps).mean() + 1e-12:
        return points
    # Coordinates that are updated only every few traces climb like stairs.
    width = 1.0 / max(np.mean(steps != 0), 0.02)
    path = _along_bends(points, width)
    gain = 1 - _length(path) / _length(points)
    while width < points.size / 8:
        width *= 2
        smoother = _along_bends(points, width)
        further = 1 - _length(smoother) / _length(path)
        # What scatter adds falls as the mean widens, and what bends lose grows.
        if further < 3e-4 or gain < further < 0.03:
            break
        path, gain = smoother, further
    return path


def _length(points: HostArray) -> float:
    return float(np.abs(np.diff(points)).sum())


def _along_bends(points: HostArray, width: float) -> HostArray:
    """Smoothed, with what that took from the bends smoothed and put back."""
    once = smoothed(points, width)
    return once + smoothed(points - once, width)


def means_of(points: HostArray, owners: HostArray, count: int = 0) -> HostArray:
    """The mean point of each owner; NaN for one that has none."""
    members = np.bincount(owners, minlength=count).astype(float)
    members[members == 0] = np.nan
    x, y = (np.bincount(owners, part, count) / members for part in (points.real, points.imag))
    return x + 1j * y


def _distances_along(points: HostArray, reach: float) -> HostArray:
    """How far each point lies from one end of a cloud, going through it and so round any bend.

    Points within `reach` are neighbours, which keeps a path from running up one row and down the next.
    """
    from scipy.sparse import csgraph

    turned = (points - points.mean()) / main_course(points)
    size = np.ptp(turned.real) / 200
    while True:
        cells, owners = np.unique(np.round(turned / size), return_inverse=True)
        if cells.size <= _MOST_CELLS:
            break
        size *= 1.3
    nodes = means_of(points, owners)
    apart = np.abs(nodes[:, None] - nodes)
    # The shortest tree that joins them all bridges the gaps.
    links = np.maximum(
        csgraph.minimum_spanning_tree(apart).toarray(), apart * (apart <= max(reach, 3 * size))
    )
    start = int(csgraph.dijkstra(links, False, 0).argmax())
    from_start = csgraph.dijkstra(links, False, start)
    # From one corner, lines of equal distance are arcs; the difference from both ends straightens them.
    return (from_start - csgraph.dijkstra(links, False, int(from_start.argmax())))[owners] / 2


def straight_through(points: HostArray, course: complex) -> Line:
    along = ((points - points.mean()) / course).real
    return Line.through(points.mean() + course * np.array([along.min(), along.max()]))


def curve_through(points: HostArray, step: float, reach: float) -> Line:
    """A smooth path along the middle of a cloud up to `reach` wide, with a vertex about every `step`."""
    points = some_of(points, 20000)
    line = straight_through(points, main_course(points))
    if np.abs(line.locate(points).imag).max() <= step / 4:
        return line
    along = _distances_along(points, reach)
    width = reach
    step = max(step, np.ptp(along) / 4000)
    for _ in range(4):
        means = means_of(points, np.rint((along - along.min()) / step).astype(int))
        known = np.flatnonzero(~np.isnan(means.real))
        if known.size < 4:
            break
        filled = np.interp(np.arange(means.size), known, means[known])
        line = Line.through(_along_bends(filled, min(max(width / step, 2.0), means.size / 8 + 1)))
        local = line.locate(points)
        along = local.real
        width = min(5 * np.quantile(np.abs(local.imag), 0.9), max(reach, 2 * step))
    return line


def width_about(line: Line, points: HostArray) -> float:
    """Of the strip that holds nearly all points."""
    return float(np.ptp(np.quantile(line.locate(some_of(points, 20000)).imag, (0.02, 0.98))))


def row_course(points: HostArray, step: float) -> complex:
    """The direction in which points line up best, to within a small part of `step` over their extent."""
    from scipy.spatial import KDTree

    points = np.unique(points)
    points = points - points.mean()
    extent = 2 * np.abs(points).max()
    if not extent:
        return 1 + 0j
    step = max(step, extent / 10**5)
    centre = points[np.abs(points).argmin()]
    # Close by, few angles need trying. Each wider look then only refines the last.
    radius = max(KDTree(as_rows(points)).query(as_rows(centre), min(400, points.size))[0].max(), 4 * step)
    best = 0.0
    window = math.pi / 2
    width = step / 2
    while window * extent > step / 200:
        near = some_of(points[np.abs(points - centre) <= radius] - centre, 20000)
        angles = best + np.linspace(-window, window, min(max(int(4 * window * radius / width), 16), 2000) + 1)
        scores = np.array([_sharpness(near, angle, width) for angle in angles])
        best = float(angles[scores.argmax()])
        window = 3 * float(angles[1] - angles[0])
        width = width / 2 if radius >= extent else width
        radius = min(3 * radius, extent)
    return _along_rows(points, complex(np.exp(1j * best)), step)


def neighbour_course(points: HostArray, step: float) -> complex:
    """The direction of a lattice of bins, from each to its nearest; or by rows, if those disagree."""
    from scipy.spatial import KDTree

    points = np.unique(points)
    some = some_of(points, 20000)
    nearest = points[KDTree(as_rows(points)).query(as_rows(some), 2)[1][:, 1]]
    # A square lattice has its nearest neighbours in four directions.
    agreement = np.mean(np.exp(4j * np.angle(nearest - some)))
    if abs(agreement) < 0.8 or np.sqrt(points.size) > 200:
        return row_course(points, step)
    course = complex(np.exp(0.25j * np.angle(agreement)))
    is_across = np.mean(np.cos(2 * np.angle((nearest - some) / course))) < -0.5
    return _along_rows(points - points.mean(), course * (1j if is_across else 1), step)


def _along_rows(points: HostArray, course: complex, step: float) -> complex:
    """A nearly right direction, turned by the slope that is left within the rows, with its larger part positive."""
    local = some_of(points) / course
    rows = distinct_within(local.imag, step / 3)[1]
    away = local - means_of(local, rows)[rows]
    if away.real.any() and np.abs(away.imag).max() < step / 2:
        course *= complex(np.exp(1j * np.arctan(away.real @ away.imag / (away.real @ away.real))))
    return -course if course.imag < -abs(course.real) or course.real < -abs(course.imag) else course


def _sharpness(points: HostArray, angle: float, width: float) -> float:
    """How tightly points bunch across a direction: the energy of their smoothed histogram."""
    across = (points * np.exp(-1j * angle)).imag * (4 / width)
    across -= across.min()
    slots = across.astype(int)
    counts = np.bincount(slots, 1 - (across - slots), slots.max() + 2) + np.bincount(
        slots + 1, across - slots
    )
    return float(np.sum(np.convolve(counts, [1, 4, 8, 10, 8, 4, 1]) ** 2))
