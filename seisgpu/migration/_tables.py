"""Coarse traveltime tables at a grid of stations, which all traces share."""

import itertools
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from seisgpu import _checks, backend
from seisgpu._on_host import returned
from seisgpu.backend import Array
from seisgpu.backend.settings import TableGrid
from seisgpu.backend.threads import run_tasks
from seisgpu.migration._medium import Medium, distances, step_of
from seisgpu.migration._survey import surface_positions

# Default spacings in cells of the image, and the size at which they start to grow.
_NODE_CELLS, _STATION_CELLS, _TABLE_BYTES = 3, 8, 128 * 2**20


class Traveltimes(NamedTuple):
    """One-way times from stations to every point of an image, as `traveltimes` gives them.

    Attributes
    ----------
    times : array, shape (station, x, z) or (station, y, x, z)
        In seconds.
    positions : array, shape (station,) on a line, or (station, 2) as x and y
    depths : float or array, shape (station,)

    Examples
    --------
    >>> x, z, stations = np.arange(41) * 25.0, np.arange(21) * 25.0, np.array([0.0, 1000.0])
    >>> own = sg.migration.Traveltimes(np.hypot(x[:, None] - stations[:, None, None], z) / 2000, stations)
    >>> sg.migration.KirchhoffDepth(250, 0.004, x, x, 2000, x, z, traveltimes=own).model_shape
    (41, 21)
    """

    times: Array
    positions: Array
    depths: Array = 0.0


def with_depths(name: str, positions: Array, depths: object) -> Array:
    """(x, y, z) points."""
    values = _checks.numbers_of(name, depths)
    if values.shape not in ((), (len(positions),)):
        raise ValueError(f"{name} must be one number or {len(positions)}, but has shape {values.shape}")
    return np.column_stack([positions, np.broadcast_to(values, len(positions))])


def traveltimes(
    velocity: float | Array,
    positions: Array,
    x: Array,
    z: Array,
    *,
    y: Array = None,
    depths: float | Array = 0.0,
) -> Traveltimes:
    r"""Find first-arrival times by solving the eikonal equation :math:`|\nabla t| = 1 / v`.

    The solver is second-order fast marching on time over distance (Treister & Haber 2016), which is accurate
    at the source too. It runs on the host. A 3D field of over 300,000 nodes is solved on a coarser grid.

    Parameters
    ----------
    velocity : float, or array of shape (z,), (x, z) or (y, x, z)
        Interval velocity.
    positions : array, shape (station,) on a line, or (station, 2) as x and y
        Where the waves start, on a node or not.
    x, z, y : array
        Evenly spaced, increasing axes.
    depths : float or array, shape (station,)
        Where on the z axis the waves start.

    Returns
    -------
    Traveltimes
        With times on the device of `velocity`.

    Examples
    --------
    >>> x, z = np.arange(101) * 10.0, np.arange(101) * 10.0
    >>> times = sg.migration.traveltimes(1800 + 0.6 * z, [0.0], x, z).times
    >>> round(float(times[0, 0, -1]), 4), round(float(np.log(2400 / 1800) / 0.6), 4)
    (0.4795, 0.4795)
    """
    medium = Medium(velocity, x, z, y)
    points = with_depths("depths", surface_positions("positions", positions, medium.is_3d), depths)
    points[:, 1] *= medium.is_3d
    medium.check_inside("positions", points)
    times, solve = (
        backend.allocate((len(points), *medium.shape), np.float64, None),
        medium.solver(points, medium.axes),
    )

    def fill(station: int) -> None:
        times[station] = (solve(points[station]) * distances(medium.axes, points[station])).reshape(
            medium.shape
        )

    run_tasks(fill, len(points))
    return Traveltimes(
        returned(times, velocity), points[:, :2] if medium.is_3d else points[:, 0], points[:, 2]
    )


def _station_axis(values: Array, spacing: float) -> Array:
    distinct = np.unique(values)
    if np.ptp(distinct) < spacing / 4:
        return np.array([(distinct[0] + distinct[-1]) / 2])
    count = math.ceil(np.ptp(distinct) / spacing) + 1
    return distinct if distinct.size <= count else np.linspace(distinct[0], distinct[-1], count)


def _corners(points: Array, axes: Sequence[Array]) -> tuple[Array, Array]:
    """The flat numbers of the stations around each point, and their shares. Idle corners repeat the first."""
    places = np.column_stack(
        [np.interp(values, axis, np.arange(axis.size)) for values, axis in zip(points.T, axes, strict=True)]
    )
    low = np.floor(places + 1e-6).astype(np.int64)
    past = np.where(places - low > 1e-6, places - low, 0.0)
    steps = np.array(list(itertools.product(*(range(1 + bool(along.any())) for along in past.T))))
    shares = np.where(steps, past[:, None], 1 - past[:, None]).prod(axis=-1)
    nodes = low[:, None] + steps * (shares > 0)[..., None]
    return np.ravel_multi_index(tuple(np.moveaxis(nodes, -1, 0)), [axis.size for axis in axes]), shares


class Tables:
    """Time over distance, in `unit` seconds per length, with the stations and shares of each distinct point."""

    def __init__(
        self,
        medium: Medium,
        points: Array,
        unit: float,
        table_spacing: float | None,
        station_spacing: float | None,
        given: Traveltimes | None,
    ) -> None:
        if given is None:
            axes, stations = self._plan(medium, points, table_spacing, station_spacing)
            backend.require_memory(
                4 * len(stations) * math.prod(axis.size for axis in axes), "the traveltime tables"
            )
            solve = medium.solver(stations, axes)
            values = np.empty((len(stations), *(axis.size for axis in axes)), np.float32)
            run_tasks(lambda index: values.__setitem__(index, solve(stations[index]) / unit), len(stations))
        else:
            axes, values = list(medium.axes), self._adopt(medium, points, given) / np.float32(unit)
            values = np.pad(values, [(0, 0), (0, 0), *((0, size == 1) for size in values.shape[2:])], "edge")
        self.values, z = backend.Constant(values), medium.axes[2]
        y0, x0, z0 = (float(axis[0]) for axis in axes)
        dy, dx, dz = (step_of(axis) for axis in axes)
        self.grid = TableGrid(x0, y0, z0, dx, dy, dz, float(z[0]), step_of(z))

    def _plan(
        self, medium: Medium, points: Array, table_spacing: float | None, station_spacing: float | None
    ) -> tuple[list[Array], Array]:
        dz = step_of(medium.axes[2])
        cell = float(np.median([step_of(axis) for axis in medium.axes if axis.size > 1] or [1.0]))
        nodes = (
            _NODE_CELLS * cell if table_spacing is None else _checks.positive("table_spacing", table_spacing)
        )
        apart = (
            _STATION_CELLS * cell
            if station_spacing is None
            else _checks.positive("station_spacing", station_spacing)
        )
        if medium.is_constant:
            nodes = apart = 1e30
        while True:
            ends = [(axis[0], axis[-1] if axis.size > 1 else axis[0] + dz) for axis in medium.axes]
            counts = [
                min(math.ceil((high - low) / nodes - 1e-9), axis.size - 1) + 1
                for (low, high), axis in zip(ends, medium.axes, strict=True)
            ]
            axes = [np.linspace(*end, max(count, 2)) for end, count in zip(ends, counts, strict=True)]
            axes[0] = axes[0] if medium.is_3d else medium.axes[0]
            grid = [_station_axis(values, apart) for values in points.T]
            numbers, self.shares = _corners(points, grid)
            used, inverse = np.unique(numbers, return_inverse=True)
            is_small = 4 * used.size * math.prod(axis.size for axis in axes) <= _TABLE_BYTES
            if is_small or table_spacing is not None or station_spacing is not None:
                break
            nodes, apart = 1.15 * nodes, 1.15 * apart
        self.stations = inverse.reshape(numbers.shape)
        places = np.unravel_index(used, [axis.size for axis in grid])
        return axes, np.column_stack([axis[place] for axis, place in zip(grid, places, strict=True)])

    def _adopt(self, medium: Medium, points: Array, given: Traveltimes) -> Array:
        if not isinstance(given, Traveltimes):
            raise TypeError(
                f"traveltimes must be sg.migration.Traveltimes(times, positions), but got a "
                f"{type(given).__name__}"
            )
        stations = with_depths(
            "traveltimes.depths",
            surface_positions("traveltimes.positions", given.positions, medium.is_3d),
            given.depths,
        )
        times = _checks.numbers_of("traveltimes.times", given.times)
        if times.shape != (len(stations), *medium.shape):
            raise ValueError(
                f"traveltimes.times must have shape {(len(stations), *medium.shape)}, a table on the image's "
                f"grid for each position, but has shape {times.shape}"
            )
        grid = [np.unique(values) for values in stations.T]
        own = np.ravel_multi_index(
            [np.searchsorted(*pair) for pair in zip(grid, stations.T, strict=True)],
            [axis.size for axis in grid],
        )
        numbers, self.shares = _corners(points, grid)
        slack = [step_of(medium.axes[axis]) for axis in (1, 0, 2)]
        is_beyond = ((points < stations.min(axis=0) - slack) | (points > stations.max(axis=0) + slack)).any(
            axis=1
        )
        if (lost := is_beyond | ~np.isin(numbers, own).all(axis=1)).any():
            raise ValueError(
                f"traveltimes has no station at, and no grid of stations around, the position (x, y, z) = "
                f"{_checks.show(points[lost][0])}"
            )
        order = np.argsort(own)
        self.stations = order[np.searchsorted(own[order], numbers)]
        shape = [axis.size for axis in medium.axes]
        local = np.broadcast_to(1 / medium.velocity, (shape[0] * shape[1], shape[2])).reshape(shape)
        values = np.empty((len(stations), *shape), np.float32)
        for table, time, station in zip(values, times, stations, strict=True):
            apart = distances(medium.axes, station)
            table[...] = np.where(
                apart > min(slack) / 2, time.reshape(shape) / np.maximum(apart, 1e-30), local
            )
        if not 0.1 < (ratio := float(np.median(values[0] / local))) < 10:
            raise ValueError(
                f"traveltimes.times are {ratio:.3g} times what velocity implies; give them in seconds"
            )
        return values
