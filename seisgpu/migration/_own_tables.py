"""Taking in a user's own traveltimes."""

import numpy as np

from seisgpu.backend import HostArray
from seisgpu.core import checks
from seisgpu.migration._medium import Earth, distances, step_of
from seisgpu.migration._stations import Stations
from seisgpu.migration._survey import surface_positions
from seisgpu.migration._traveltimes import Traveltimes, with_depths


def adopted(
    given: Traveltimes, earth: Earth, points: HostArray, axes: list[HostArray]
) -> tuple[HostArray, Stations]:
    """A user's times as time over distance, in the order of their stations."""
    if not isinstance(given, Traveltimes):
        raise TypeError(
            f"traveltimes must be sg.migration.Traveltimes(times, positions), but got a {type(given).__name__}"
        )
    places = with_depths(
        "traveltimes.depths",
        surface_positions("traveltimes.positions", given.positions, earth.is_3d),
        given.depths,
    )
    times = checks.numbers_of("traveltimes.times", given.times)
    shape = [axis.size for axis in axes]
    if times.shape != (wanted := (len(places), *shape[not earth.is_3d :])):
        raise ValueError(
            f"traveltimes.times must have shape {wanted}, a table on the image's "
            f"grid for each position, but has shape {times.shape}"
        )
    stations = Stations.at(places)
    slack = [step_of(axes[axis]) for axis in (1, 0, 2)]
    is_beyond = ((points < places.min(axis=0) - slack) | (points > places.max(axis=0) + slack)).any(axis=1)
    if (lost := is_beyond | ~stations.surround(points)).any():
        raise ValueError(
            f"traveltimes has no station at, and no grid of stations around, the position (x, y, z) = "
            f"{checks.show(points[lost][0])}"
        )
    stations.spacing = float(
        np.linalg.norm(stations.points[stations.blend(points)[0]] - points[:, None], axis=2).max()
    )

    velocity = earth.fastest[None, None] if earth.sample is None else earth.sample(*axes[:2])
    local = 1 / velocity[..., np.rint((axes[2] - earth.axes[2][0]) / earth.steps[2]).astype(int)]
    values = np.empty((len(stations.points), *shape), np.float32)
    for number, own, place in zip(stations.blend(places)[0][:, 0], times, places, strict=True):
        apart = distances(axes, place)
        values[number] = np.where(
            apart > min(slack) / 2, own.reshape(shape) / np.maximum(apart, 1e-30), local
        )
    if not 0.1 < (ratio := float(np.median(values[0] / local))) < 10:
        raise ValueError(
            f"traveltimes.times are {ratio:.3g} times what velocity implies; give them in seconds"
        )
    return values, stations
