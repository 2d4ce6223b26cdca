"""From picks to a velocity at every sample."""

import numpy as np

from seisgpu.backend import Array, HostArray
from seisgpu.core import check_batch, checks


def along_time(name: str, pairs: HostArray, times: HostArray) -> HostArray:
    """Interpolate (time, value) pairs, in any order, and hold the ends."""
    knots, values = pairs[np.argsort(pairs[:, 0], kind="stable")].T
    if (clash := np.flatnonzero((np.diff(knots) == 0) & (np.diff(values) != 0))).size:
        raise ValueError(
            f"{name} has two values at {knots[clash[0]]:g} s: {values[clash[0]]:g} and "
            f"{values[clash[0] + 1]:g}"
        )
    if knots[-1] > times[-1] + 20 * max(times[-1] - times[0], abs(times[-1])):
        raise ValueError(
            f"the times of {name}, {checks.show(knots)}, lie far beyond the record, which ends at "
            f"{times[-1]:g} s; give (time, velocity) with seconds"
        )
    return np.interp(times, knots, values)


def checked_speeds(name: str, velocity: Array, batch: tuple[int, ...], times: HostArray) -> HostArray:
    """A number, (time, velocity) pairs or (..., time) values, as what broadcasts against ``(*batch, time)``."""
    speeds = checks.numbers_of(name, velocity)
    if speeds.ndim == 2 and speeds.shape[1] == 2 != times.size:
        speeds = along_time(name, speeds, times)
    if speeds.shape[-1:] not in ((), (1,), (times.size,)):
        raise ValueError(
            f"{name} must be a number, (time, velocity) pairs, or have one value for each of the {times.size} "
            f"samples on its last axis, but has shape {speeds.shape}"
        )
    check_batch(name, checks.velocities(name, speeds).shape[:-1], batch)
    return speeds


def speeds_at(name: str, velocity: Array, batch: tuple[int, ...], times: HostArray) -> HostArray:
    return np.broadcast_to(checked_speeds(name, velocity, batch, times), (*batch, times.size))


def interpolate_picks(picks: Array, nt: int, dt: float, *, positions: Array = None, t0: float = 0.0) -> Array:
    """Interpolate velocity picks linearly in time and along the line. Beyond the last pick they hold.

    Parameters
    ----------
    picks : array, shape (pick, 2) or (pick, 3)
        Rows of (time, velocity) or (position, time, velocity), in any order, as `sg.io.read_picks` gives
        them.
    nt : int
        Samples in a trace.
    dt : float
        Sample interval in seconds.
    positions : float or array, optional
        Where to interpolate, in the picks' own terms, such as CMP numbers. Needed for picks at several
        positions.
    t0 : float
        Time of the first sample in seconds.

    Returns
    -------
    numpy.ndarray, shape (time,) or (*positions.shape, time)

    Examples
    --------
    >>> picks = [(100, 0.0, 1500), (100, 1.0, 2500), (200, 0.0, 1700)]
    >>> sg.velocity.interpolate_picks(picks, 3, 0.5, positions=[100, 150])
    array([[1500., 2000., 2500.],
           [1600., 1850., 2100.]])
    """
    table = checks.numbers_of("picks", picks)
    if table.ndim != 2 or table.shape[1] not in (2, 3) or not table.size:
        raise ValueError(
            f"picks must be rows of (time, velocity) or (position, time, velocity), but has shape "
            f"{table.shape}"
        )
    checks.velocities("the velocity of picks", table[:, -1])
    times = checks.number("t0", t0) + checks.positive("dt", dt) * np.arange(checks.count("nt", nt))
    owners = table[:, 0] if table.shape[1] == 3 else np.zeros(len(table))
    places = np.unique(owners)
    if positions is None and places.size > 1:
        raise ValueError(
            f"picks are at {places.size} positions, {checks.show(places)}; say where you want them with "
            f"positions="
        )
    at = np.interp(
        checks.numbers_of("positions", 0 if positions is None else positions), places, np.arange(places.size)
    )
    low = np.floor(at).astype(int)
    high = np.ceil(at).astype(int)
    used = np.union1d(low, high)
    functions = np.array(
        [along_time("picks", table[owners == place, -2:], times) for place in places[used]]
    ).reshape(-1, nt)
    before, after = (functions[np.searchsorted(used, index)] for index in (low, high))
    return before + (after - before) * (at - low)[..., None]
