"""Rays through flat layers, on the host (Margrave & Lamoureux 2019, sections 6.9 to 6.11)."""

import numpy as np

from seisgpu import backend
from seisgpu.backend import Array, HostArray
from seisgpu.core import checks, returned
from seisgpu.modeling._strata import depths_in, in_layers, layer_at, positive_in_layers, tops_of


def _crossings(
    slownesses: HostArray, speeds: HostArray, thicknesses: HostArray
) -> tuple[HostArray, HostArray]:
    """Distance and time in each layer, as (ray, layer); infinite where the ray cannot enter."""
    sines = np.multiply.outer(slownesses, speeds)
    with np.errstate(divide="ignore"):
        paths = thicknesses / np.sqrt(np.maximum(1 - sines**2, 0))
    return paths * sines, paths / speeds


def ray_fan(velocity: Array, z: Array, slownesses: Array) -> tuple[Array, Array]:
    r"""Shoot rays down through layers: :math:`x = \sum p v \Delta z / C`, :math:`t = \sum \Delta z / v C`.

    :math:`C = \sqrt{1 - p^2 v^2}` is the cosine of the ray's angle.

    Parameters
    ----------
    velocity : float or array, shape (z,)
        Each holds from its own depth down to the next.
    z : array
        Increasing depths. Rays start at the first.
    slownesses : array, shape (ray,)
        Ray parameters p, the sine of the angle from the vertical over the velocity.

    Returns
    -------
    distances, times : array, shape (ray, z)
        One way. Infinite below the depth at which a ray turns.

    Examples
    --------
    >>> distances, times = sg.modeling.ray_fan(2000, [0, 400], [0.6 / 2000])
    >>> distances.round(), times.round(6)
    (array([[  0., 300.]]), array([[0.  , 0.25]]))
    """
    tops = tops_of(z)
    speeds = positive_in_layers("velocity", velocity, tops)
    parts = _crossings(checks.vector("slownesses", slownesses), speeds[:-1], np.diff(tops))
    distances, times = (returned(np.pad(part.cumsum(axis=1), ((0, 0), (1, 0))), velocity) for part in parts)
    return distances, times


def _aim(distances: HostArray, speeds: HostArray, thicknesses: HostArray) -> tuple[HostArray, HostArray]:
    """Times and ray parameters to cover distances through a stack of layers, by bisection."""
    low = np.zeros(distances.size)
    high = np.full(distances.size, 1 / speeds.max())
    for _ in range(50):
        middle = (low + high) / 2
        is_short = _crossings(middle, speeds, thicknesses)[0].sum(axis=1) < distances
        low, high = np.where(is_short, middle, low), np.where(is_short, high, middle)
    reached, times = (part.sum(axis=1) for part in _crossings(low, speeds, thicknesses))
    return times + low * (distances - reached), low


def _modes_of(modes: str | None, legs: int) -> str:
    if modes is None:
        return "P" * legs
    if not isinstance(modes, str) or len(modes) != legs or set(modes) - {"P", "S"}:
        raise ValueError(f"modes must be a string of P or S for each of the {legs} legs, but got {modes!r}")
    return modes


def _check_turns(path: HostArray, modes: str, is_one_reflector: bool) -> None:
    if is_one_reflector and (path[0] >= path[1] or path[2] > path[1]):
        raise ValueError(
            f"source_depth={path[0]:g} and receiver_depth={path[2]:g} must lie above reflector={path[1]:g}"
        )
    downward = np.sign(np.diff(path))
    for leg in range(1, len(modes)):
        if downward[leg - 1] * downward[leg] > 0 and modes[leg - 1] == modes[leg]:
            raise ValueError(
                f"reflector holds {path[leg]:g}, where a ray from {path[leg - 1]:g} to {path[leg + 1]:g} neither "
                f"turns nor changes its mode; leave out that depth, or the receivers beyond it"
            )


def _unfolded(
    path: HostArray, modes: str, waves: dict[tuple[str, bool], HostArray], tops: HostArray
) -> tuple[HostArray, HostArray]:
    """The speeds and thicknesses of all that a ray crosses. `waves` are by mode, and by whether a leg rises."""
    bounds = np.r_[tops, np.inf]
    legs = []
    for start, stop, mode in zip(path.tolist(), path[1:].tolist(), modes, strict=False):
        thicknesses = np.diff(np.clip(bounds, min(start, stop), max(start, stop)))
        legs.append(np.stack([waves[mode, stop < start], thicknesses])[:, thicknesses > 0])
    speeds, thicknesses = np.concatenate(legs, axis=1)
    if not speeds.size:
        # A level ray is the limit of one through a vanishing layer.
        speeds = waves[modes[0], False][layer_at(path[:1], tops)]
        thicknesses = np.array([1e-30])
    if speeds.min() <= 0:
        raise ValueError(
            f"shear_velocity must be positive where S legs run, but is {speeds.min():g} on the path "
            f"{checks.show(path)} of modes={modes!r}"
        )
    return speeds, thicknesses


def two_point_rays(
    velocity: Array,
    z: Array,
    offsets: Array,
    reflector: float | Array,
    *,
    source_depth: float = 0.0,
    receiver_depth: float | Array = 0.0,
    upgoing_velocity: Array = None,
    modes: str | None = None,
    shear_velocity: Array = None,
) -> tuple[Array, Array]:
    """Find the rays that join a source to receivers by way of flat reflectors.

    The legs are unfolded into one stack of layers, and the sums of `ray_fan` are solved for the ray parameter
    (Margrave & Lamoureux 2019, section 6.11.3). No leg dives and turns by itself: at offsets that only such a ray
    would reach, the one that is found runs along the fastest layer that it crosses.

    Parameters
    ----------
    velocity, z
        As for `ray_fan`. The last velocity holds on down.
    offsets : array, shape (trace,)
        One number will do for receivers in a well.
    reflector : float or list of float
        A depth below the source and the receivers. Or a ray code: the depths, in order, at which the ray turns or
        changes its mode. ``[500, 0, 500]`` is a surface multiple, and ``[]`` the direct wave.
    source_depth : float
    receiver_depth : float or array, shape (trace,)
    upgoing_velocity : float or array, shape (z,), optional
        For all legs that rise: the S-wave velocity gives P-S rays. Default: P-P.
    modes : str, optional
        In place of that, "P" or "S" for each leg, such as "PSSP" for three reflections.
    shear_velocity : float or array, shape (z,), optional
        For the S legs of `modes`. It may be zero in water.

    Returns
    -------
    times, slownesses : array, shape (trace,)
        In seconds, and the ray parameter, which is the slope of time with offset. On the device of `velocity`.

    Examples
    --------
    >>> sg.modeling.two_point_rays(2000, [0], [0, 600], 400)[0].round(6)
    array([0.4, 0.5])
    >>> sg.modeling.two_point_rays(2000, [0], [0, 1200], [400, 0, 400])[0].round(6)
    array([0.8, 1. ])
    >>> sg.modeling.two_point_rays(2000, [0], 300, [], receiver_depth=[0, 400])[0].round(6)
    array([0.15, 0.25])
    """
    tops = tops_of(z)
    turns = depths_in("reflector", reflector, tops)
    source = depths_in("source_depth", checks.number("source_depth", source_depth), tops)
    distances = checks.vector("offsets", np.atleast_1d(checks.numbers_of("offsets", offsets)))
    ends = np.atleast_1d(depths_in("receiver_depth", receiver_depth, tops))
    if turns.ndim > 1:
        raise ValueError(f"reflector must be a depth or a list of depths, but has shape {turns.shape}")
    if (
        ends.ndim > 1
        or not ends.size
        or (1 not in (ends.size, distances.size) and ends.size != distances.size)
    ):
        raise ValueError(
            f"receiver_depth must be a number, or one for each of the {distances.size} offsets, but has shape "
            f"{ends.shape}"
        )
    distances, ends = np.broadcast_arrays(distances, ends)

    letters = _modes_of(modes, turns.size + 1)
    if modes is not None and upgoing_velocity is not None:
        raise ValueError("give modes with shear_velocity, or upgoing_velocity, but not both")
    if (modes is None and shear_velocity is not None) or ("S" in letters and shear_velocity is None):
        raise ValueError("shear_velocity needs modes, and modes with an S need shear_velocity")
    waves = dict.fromkeys([("P", False), ("P", True)], positive_in_layers("velocity", velocity, tops))
    if upgoing_velocity is not None:
        waves["P", True] = positive_in_layers("upgoing_velocity", upgoing_velocity, tops)
    if shear_velocity is not None:
        shear = in_layers("shear_velocity", checks.numbers_of("shear_velocity", shear_velocity), tops)
        waves["S", False] = waves["S", True] = shear

    times, slownesses = np.empty((2, distances.size))
    for end in np.unique(ends):
        path = np.r_[source, turns, end]
        _check_turns(path, letters, turns.ndim == 0)
        speeds, thicknesses = _unfolded(path, letters, waves, tops)
        traces = np.flatnonzero(ends == end)
        for block in backend.spans(traces.size, backend.block_length(48 * speeds.size, None)):
            own = traces[block]
            times[own], slownesses[own] = _aim(np.abs(distances[own]), speeds, thicknesses)
    return returned(times, velocity), returned(slownesses * np.sign(distances), velocity)
