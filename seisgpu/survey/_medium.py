"""The interval velocities that a depth migration needs: under its columns, and out to every station."""

import dataclasses
import math
from collections.abc import Callable

import numpy as np

from seisgpu import backend
from seisgpu.backend import HostArray
from seisgpu.survey._columns import Columns
from seisgpu.survey._elevations import station_heights
from seisgpu.survey._errors import doubt
from seisgpu.survey._fields import Field
from seisgpu.survey._frame import as_rows
from seisgpu.survey._geometry import Geometry
from seisgpu.survey._grid import Grid, Stations

# Velocities from picks are smoothed sideways over this share of the image's depth.
_SMOOTHING = 0.03
# A step of the image is cut into up to so many, to keep vertical times through this many of a model's functions.
_MOST_PARTS, _FUNCTIONS_TRIED = 32, 64


@dataclasses.dataclass(frozen=True)
class Medium:
    """A field on even axes, sampled when it is asked. Beyond the axes it stays as at their ends. A line has one y."""

    field: Field
    y: HostArray
    x: HostArray
    z: HostArray
    positions: HostArray | None  # (y, x), as the field takes them; None for layers
    tops: HostArray | float  # the depth from which the field counts: one, or (y, x)
    smoothing: float  # sideways, as a length

    def limits(self) -> tuple[HostArray, float]:
        """What no velocity exceeds at each depth, and the least anywhere."""
        fastest, slowest = self.field.limits(self.z - np.min(self.tops))
        if not isinstance(self.tops, np.ndarray):
            return fastest, slowest
        return np.maximum.accumulate(fastest), min(slowest, self.field.limits(self.z - self.tops.max())[1])

    def at(self, y: HostArray, x: HostArray) -> HostArray:
        """(y, x, z) velocities, for evenly spaced `y` and `x`."""
        from scipy import ndimage

        assert self.positions is not None
        places, widths, crop = [], [], []
        for wanted, own in ((y, self.y), (x, self.x)):
            step = np.ptp(wanted[:2]) or np.ptp(own[:2])
            widths.append(self.smoothing / step if own.size > 1 else 0)
            rim = int(4 * widths[-1] + 0.5)
            wider = wanted[0] + step * np.arange(-rim, wanted.size + rim)
            places.append(np.interp(wider, own, np.arange(own.size)))
            crop.append(slice(rim, rim + wanted.size))
        nodes = np.meshgrid(*places, indexing="ij")

        def sampled(values: HostArray) -> HostArray:
            return ndimage.map_coordinates(values, nodes, order=1, mode="nearest").ravel()

        levels = self.z - (sampled(self.tops)[:, None] if isinstance(self.tops, np.ndarray) else self.tops)
        velocity = self.field.at(sampled(self.positions), levels).reshape(*nodes[0].shape, -1)
        return (ndimage.gaussian_filter(velocity, [*widths, 0]) if self.smoothing else velocity)[tuple(crop)]


def station_depths(geometry: Geometry, traces: HostArray, z: HostArray, datum: float | None) -> HostArray:
    """(end, trace) depths below the elevation `datum`, which is sea level by default."""
    heights, origin = station_heights(geometry)
    depths = (datum or 0.0) * (origin != "none") - heights[:, traces]
    span = max(float(np.ptp(z)), float(np.abs(z).max()))
    if depths.max() > z[-1] + span or depths.min() < z[0] - 20 * span or np.median(depths) > z[-1]:
        raise ValueError(
            f"by {origin}, the stations of {geometry.name} lie at depths of {depths.min():g} to {depths.max():g}, far "
            f"from z of {z[0]:g} to {z[-1]:g}; pass datum= for the elevation of depth zero, or elevations='none'"
        )
    if datum is None and z[0] <= 0 and depths.max() < z[0] - 0.02 * span:
        doubt(
            f"depths count from sea level, and the ground of {geometry.name} lies {-depths.max():g} to "
            f"{-depths.min():g} above it, outside the image; start z higher, or pass datum= for the elevation of "
            "depth zero"
        )
    return depths


def _covering(values: HostArray, step: float, others: HostArray, slack: float = 0.5) -> HostArray:
    """An even axis through the least of `values`, over all of them and to within `slack` steps of the `others`."""
    before = max(math.ceil((values.min() - others.min()) / step - slack), 0)
    after = max(
        math.ceil(np.ptp(values) / step - 1e-3), math.ceil((others.max() - values.min()) / step - slack)
    )
    backend.require_memory(8.0 * (before + after), f"a velocity model in steps of {step:g}")
    return values.min() + step * np.arange(-before, after + 1)


def _resolving(field: Field, levels: HostArray, tolerance: float) -> HostArray:
    """Even `levels`, with as many between them as it takes to keep the time through thin layers within `tolerance`."""
    count = len(field.functions.values)
    places = np.unique(np.linspace(0, count - 1, min(count, _FUNCTIONS_TRIED)).astype(int))
    finest = np.linspace(levels[0], levels[-1], (levels.size - 1) * 2 * _MOST_PARTS + 1)
    slowness = 1 / field.functions.at(places, finest)

    def times(parts: int) -> HostArray:
        own = slowness[:, :: 2 * _MOST_PARTS // parts]
        return (
            np.cumsum(own[:, 1:] + own[:, :-1], axis=1)[:, parts - 1 :: parts]
            * np.ptp(levels[:2])
            / (2 * parts)
        )

    truth = times(2 * _MOST_PARTS)
    parts = 1
    while parts < _MOST_PARTS and np.abs(times(parts) - truth).max(initial=0) > tolerance:
        parts *= 2
    return finest[:: 2 * _MOST_PARTS // parts]


def _surface(nodes: HostArray, ends: HostArray, depths: HostArray, widths: list[float]) -> HostArray:
    """The depth of the ground at each node, smoothed."""
    from scipy import ndimage
    from scipy.spatial import KDTree

    places, owners = np.unique(ends, return_inverse=True)
    means = np.bincount(owners, depths) / np.bincount(owners)
    return ndimage.gaussian_filter(
        means[KDTree(as_rows(places)).query(as_rows(nodes.ravel()))[1]].reshape(nodes.shape),
        widths,
        mode="nearest",
    )


def medium_for(
    field: Field,
    positions_of: Callable[[HostArray], HostArray],
    is_from_time: bool,
    columns: Columns,
    grid: Grid,
    stations: Stations,
    depths: HostArray,
    z: HostArray,
    tolerance: float,
) -> Medium:
    """`positions_of` turns points on the columns' axes into the field's positions. `tolerance` is in seconds."""
    ends = np.r_[stations.sources, stations.receivers]
    is_3d = columns.is_3d
    is_flat = not is_from_time or not np.ptp(depths.mean(axis=0))
    dz = float(np.ptp(z)) / (z.size - 1) if z.size > 1 else min(grid.steps[0] or np.inf, columns.steps[0])
    top: HostArray | float = np.float64(depths.mean() if is_from_time else 0.0)
    levels = _resolving(field, _covering(z, dz, depths, 1e-3) - top, tolerance) + top
    if field.is_uniform and is_flat:
        return Medium(field, np.zeros(1), np.zeros(1), levels, None, top, 0.0)

    # However far apart the image's columns are, the rays between them need the model.
    finest = max(min(step for step in (*grid.steps, *columns.steps) if step), dz)
    dx, dy = (step / max(math.floor(step / finest + 0.02), 1) for step in columns.steps)
    x = _covering(columns.local.real, dx, ends.real)
    y = _covering(columns.local.imag, dy, ends.imag) if is_3d else np.zeros(1)
    backend.require_memory(100.0 * x.size * y.size, f"a velocity model of {y.size} x {x.size} columns")
    nodes = x + 1j * y[:, None]
    smoothing = _SMOOTHING * np.ptp(levels) * is_from_time
    if not is_flat:
        top = _surface(nodes, ends, depths.ravel(), [smoothing / dy if is_3d else 0, smoothing / dx])
    return Medium(field, y, x, levels, positions_of(nodes.ravel()).reshape(nodes.shape), top, smoothing)
