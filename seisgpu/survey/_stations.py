"""Which traces share a source, and which a receiver."""

from collections.abc import Sequence

import numpy as np

from seisgpu.backend import HostArray
from seisgpu.survey._frame import nearest_gap
from seisgpu.survey._geometry import Geometry
from seisgpu.survey._rules import End

# With fewer traces than this at each point, the points may be one station that was measured again and again.
_FEW = 4
# Such points lie this share of the usual distance between a gather's traces apart, at most.
_JITTER = 1 / 12


def _numbered(values: HostArray) -> HostArray:
    return np.unique(values, return_inverse=True)[1].astype(np.int32)


def _clustered(points: HostArray, size: float) -> HostArray | None:
    """Numbers the patches of touching squares that hold points; None if some are too wide to be a station."""
    from scipy.sparse import coo_array, csgraph

    cells, owners = np.unique(np.round((points - points[0]) / size), return_inverse=True)
    pairs = []
    for step in (1j, 1 - 1j, 1, 1 + 1j):
        found = np.minimum(np.searchsorted(cells, cells + step), cells.size - 1)
        touching = np.flatnonzero(cells[found] == cells + step)
        pairs.append([touching, found[touching]])
    ends = np.concatenate(pairs, axis=1)
    graph = coo_array((np.ones(ends.shape[1]), ends), (cells.size, cells.size))
    patches = csgraph.connected_components(graph, directed=False)[1]
    firsts = np.unique(patches, return_index=True)[1]
    return patches[owners].astype(np.int32) if np.abs(cells - cells[firsts][patches]).max() < 6 else None


def _points(geometry: Geometry, end: End, traces: HostArray) -> HostArray:
    names = ("scalco", *(("sx", "sy") if end == "source" else ("gx", "gy")))
    return geometry.rules.lengths({name: geometry.headers[name][traces] for name in names}, end)


def _spacing(points: HostArray, gathers: HostArray) -> float:
    """The usual distance from a point to its nearest in the same gather."""
    return nearest_gap(points[gathers == np.bincount(gathers).argmax()])


def _by_coordinates(geometry: Geometry, traces: HostArray) -> tuple[HostArray, HostArray]:
    if geometry.rules.positions != "ends" or geometry.spans is None:
        raise ValueError(
            f"the stations of {geometry.name} cannot be told apart, since it lacks the coordinates of its sources or "
            "receivers (sx, sy, gx, gy); fill those in, or pass stations= with two headers that number them"
        )
    points = [_points(geometry, "source", traces), _points(geometry, "receiver", traces)]
    numbers = [_numbered(each) for each in points]
    for own, other in ((0, 1), (1, 0)):
        is_sparse = _FEW * (numbers[own].max() + 1) > traces.size
        if is_sparse and (size := _JITTER * _spacing(points[own], numbers[other])):
            merged = _clustered(points[own], size)
            numbers[own] = numbers[own] if merged is None else merged
    # A shot that is repeated at one place has its own charge and timing; but some files count traces in fldr.
    shots = _numbered(numbers[0] + 1j * geometry.headers["fldr"][traces])
    is_by_shot = shots.max() < 2 * numbers[0].max() + 2 and 4 * _FEW * shots.max() < traces.size
    return shots if is_by_shot else numbers[0], numbers[1]


def stations_of(
    geometry: Geometry, traces: HostArray, headers: Sequence[str] | None
) -> tuple[HostArray, HostArray, HostArray]:
    """Those of some traces whose stations are known, with their sources and receivers counted from 0."""
    if headers is not None:
        return (
            traces,
            _numbered(geometry.headers[headers[0]][traces]),
            _numbered(geometry.headers[headers[1]][traces]),
        )
    if geometry.has_positions:
        if "ends" in geometry.rules.dilemmas:
            geometry.rules.insist("ends")
        traces = traces[geometry.placed[traces]]
    return traces, *_by_coordinates(geometry, traces)
