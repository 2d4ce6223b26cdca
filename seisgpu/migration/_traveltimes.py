"""First-arrival times to every point of a model."""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from seisgpu import backend
from seisgpu.backend import Array, HostArray
from seisgpu.core import checks, returned
from seisgpu.migration._lattice import MOST_NODES, Lattice, Window, cell_for
from seisgpu.migration._medium import Earth, Medium, distances, regrid
from seisgpu.migration._survey import surface_positions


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


def with_depths(name: str, positions: HostArray, depths: object) -> HostArray:
    """(x, y, z) points."""
    values = checks.numbers_of(name, depths)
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

    The solver is second-order fast sweeping on time over distance (Fomel, Luo & Zhao 2009), which is accurate at the
    source too. It takes many stations at once, on the device of `velocity`; one solution on the host serves v(z). A
    model of over four million nodes is solved on a coarser grid.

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
    earth = medium.earth()
    like = returned(np.empty(0), velocity)
    times = backend.allocate((len(points), *(axis.size for axis in medium.axes)), like.dtype, like)
    lattice = Lattice(earth, 0.0)
    if (
        earth.sample is not None
        and lattice.shape == times.shape[1:]
        and math.prod(lattice.shape) <= MOST_NODES
    ):
        for part in backend.spans(len(points), lattice.batch_length(lattice.shape, like)):
            lattice.solve_into(times[part], [Window((0, 0), lattice.shape, points[part])], gives_times=True)
    else:
        for station, mean in mean_slownesses(earth, points, medium.axes):
            times[station] = backend.place_like(
                mean * distances(medium.axes, points[station]), like, like.dtype
            )
    return Traveltimes(
        times.reshape(len(points), *medium.shape),
        points[:, :2] if medium.is_3d else points[:, 0],
        points[:, 2],
    )


def mean_slownesses(
    earth: Earth, points: HostArray, axes: Sequence[HostArray]
) -> Iterator[tuple[int, HostArray]]:
    """The number of each (x, y, z) point, with time over distance from it on (y, x, z) `axes`. On the host."""
    if earth.sample is not None:
        lattice = Lattice(earth, cell_for(earth, [np.inf] * 2, MOST_NODES))
        for part in backend.spans(len(points), lattice.batch_length(lattice.shape, None)):
            means = lattice.solve([Window((0, 0), lattice.shape, points[part])], np.empty(0))
            yield from enumerate((regrid(mean, lattice.axes, axes) for mean in means), part.start)
        return

    # In layers, one solution in distance and depth serves all points at one depth.
    section = earth.in_section(
        math.hypot(*(np.ptp(np.r_[axes[1 - axis], points[:, axis]]) for axis in (0, 1)))
    )
    lattice = Lattice(section, cell_for(section, [np.inf] * 2, MOST_NODES // 8))
    depths, owners = np.unique(points[:, 2], return_inverse=True)
    for part in backend.spans(depths.size, lattice.batch_length(lattice.shape, None)):
        if np.ptp(earth.fastest):
            fans = lattice.solve(
                [Window((0, 0), lattice.shape, np.outer(depths[part], (0, 0, 1)))], np.empty(0)
            )
        else:
            fans = np.broadcast_to(1 / earth.slowest, (depths[part].size, *lattice.shape))
        for number, (fan,) in enumerate(fans, part.start):
            on_depths = regrid(fan, lattice.axes[1:], (lattice.axes[1], axes[2]))
            for station in np.flatnonzero(owners == number).tolist():
                wanted = np.hypot(axes[0][:, None] - points[station, 1], axes[1] - points[station, 0])
                yield (
                    station,
                    regrid(on_depths, lattice.axes[1:2], (wanted.ravel(),)).reshape(*wanted.shape, -1),
                )
