"""The grid of stations that have traveltime tables, and how a source or a receiver between them blends those."""

import itertools
import math
from collections.abc import Sequence

import numpy as np

from seisgpu import backend
from seisgpu.backend import HostArray

_POINTS_AT_ONCE = 2**16


def _axis_over(values: HostArray, spacing: float) -> HostArray:
    distinct = np.unique(values)
    if np.ptp(distinct) < spacing / 4:
        return np.array([(distinct[0] + distinct[-1]) / 2])
    count = math.ceil(np.ptp(distinct) / spacing - 0.02) + 1
    return distinct if distinct.size <= count else np.linspace(distinct[0], distinct[-1], count)


def _corners(points: HostArray, axes: Sequence[HostArray]) -> tuple[HostArray, HostArray]:
    """The flat numbers of the nodes around each point, and their shares. Idle corners repeat the first."""
    places = np.column_stack(
        [np.interp(values, axis, np.arange(axis.size)) for values, axis in zip(points.T, axes, strict=True)]
    )
    low = np.floor(places + 1e-6).astype(np.int64)
    past = np.where(places - low > 1e-6, places - low, 0.0)
    steps = np.array(list(itertools.product(*(range(1 + bool(along.any())) for along in past.T))))
    shares = np.where(steps, past[:, None], 1 - past[:, None]).prod(axis=-1)
    nodes = low[:, None] + steps * (shares > 0)[..., None]
    return np.ravel_multi_index(tuple(np.moveaxis(nodes, -1, 0)), [axis.size for axis in axes]), shares


def _nodes_around(points: HostArray, axes: Sequence[HostArray]) -> HostArray:
    parts = [
        np.unique(_corners(points[part], axes)[0]) for part in backend.spans(len(points), _POINTS_AT_ONCE)
    ]
    return np.unique(np.concatenate(parts))


class Stations:
    """Some `nodes`, by their rising flat numbers, of the grid with these (x, y, z) `axes`."""

    def __init__(self, axes: Sequence[HostArray], nodes: HostArray, spacing: float) -> None:
        self._axes = axes
        self._nodes = nodes
        places = np.unravel_index(nodes, [axis.size for axis in axes])
        self.points = np.column_stack([axis[place] for axis, place in zip(axes, places, strict=True)])
        self.spacing = spacing

    @classmethod
    def at(cls, points: HostArray) -> "Stations":
        axes = [np.unique(values) for values in points.T]
        return cls(axes, _nodes_around(points, axes), 0.0)

    @classmethod
    def around(cls, points: HostArray, spacing: float) -> "Stations":
        """Around distinct points; or at them, if that takes no more stations."""
        axes = [_axis_over(values, spacing) for values in points.T]
        nodes = _nodes_around(points, axes)
        return cls.at(points) if len(points) <= nodes.size else cls(axes, nodes, spacing)

    def surround(self, points: HostArray) -> HostArray:
        """Which points have all their corners."""
        return np.all(np.isin(_corners(points, self._axes)[0], self._nodes), axis=1)

    def blend(self, points: HostArray) -> tuple[HostArray, HostArray]:
        """(point, corner) numbers of stations, and their shares."""
        nodes, shares = _corners(points, self._axes)
        return np.searchsorted(self._nodes, nodes), shares
