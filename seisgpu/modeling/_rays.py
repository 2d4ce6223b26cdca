"""Ray tracing, on the host (Margrave & Lamoureux 2019, sections 6.9 to 6.12 and 7.2.2)."""

import math
from typing import NamedTuple

import numpy as np

from seisgpu import _checks
from seisgpu._on_host import returned
from seisgpu.backend import Array


def _layers(name: str, velocity: Array, z: Array) -> tuple[Array, Array]:
    depths, speeds = _checks.rising("z", _checks.vector("z", z)), _checks.velocities(name, velocity)
    if speeds.shape not in ((), depths.shape):
        raise ValueError(
            f"{name} must be a number or have the shape of z, {depths.shape}, but has shape {speeds.shape}"
        )
    return np.broadcast_to(speeds, depths.shape), depths


def _crossings(slownesses: Array, speeds: Array, thicknesses: Array) -> tuple[Array, Array]:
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
    speeds, depths = _layers("velocity", velocity, z)
    parts = _crossings(_checks.vector("slownesses", slownesses), speeds[:-1], np.diff(depths))
    distances, times = (returned(np.pad(part.cumsum(axis=1), ((0, 0), (1, 0))), velocity) for part in parts)
    return distances, times


def two_point_rays(
    velocity: Array,
    z: Array,
    offsets: Array,
    reflector: float,
    *,
    source_depth: float = 0.0,
    receiver_depth: float = 0.0,
    upgoing_velocity: Array = None,
) -> tuple[Array, Array]:
    """Find the rays that join a source to receivers by way of a flat reflector.

    Parameters
    ----------
    velocity, z
        As for `ray_fan`. The last velocity holds on down.
    offsets : array, shape (trace,)
    reflector, source_depth, receiver_depth : float
        Depths.
    upgoing_velocity : float or array, shape (z,), optional
        The S-wave velocity, for P-S rays. Default: P-P.

    Returns
    -------
    times, slownesses : array, shape (trace,)
        In seconds, and the ray parameter, which is the slope of time with offset.

    Examples
    --------
    >>> sg.modeling.two_point_rays(2000, [0], [0, 600], 400)[0].round(6)
    array([0.4, 0.5])
    """
    distances, bottom, legs = _checks.vector("offsets", offsets), _checks.number("reflector", reflector), []
    rising = velocity if upgoing_velocity is None else upgoing_velocity
    for name, top, label, own in (
        ("source_depth", source_depth, "velocity", velocity),
        ("receiver_depth", receiver_depth, "upgoing_velocity", rising),
    ):
        speeds, depths = _layers(label, own, z)
        if not depths[0] <= _checks.number(name, top) < bottom:
            raise ValueError(
                f"{name}={top:g} must lie between the top of z, {depths[0]:g}, and reflector={bottom:g}"
            )
        thicknesses = np.diff(np.clip(np.r_[depths, np.inf], top, bottom))
        legs.append(np.stack([speeds, thicknesses])[:, thicknesses > 0])
    speeds, thicknesses = np.concatenate(legs, axis=1)
    low, high = np.zeros(distances.size), np.full(distances.size, 1 / speeds.max())
    for _ in range(50):
        middle = (low + high) / 2
        is_short = _crossings(middle, speeds, thicknesses)[0].sum(axis=1) < np.abs(distances)
        low, high = np.where(is_short, middle, low), np.where(is_short, high, middle)
    reached, times = (part.sum(axis=1) for part in _crossings(low, speeds, thicknesses))
    return returned(times + low * (np.abs(distances) - reached), velocity), returned(
        low * np.sign(distances), velocity
    )


class Rays(NamedTuple):
    """Rays as `shoot_rays` gives them. A ray is NaN once it has left the model.

    Attributes
    ----------
    times : array, shape (step,)
    positions, slownesses : array, shape (ray, step, 2)
        x and z components.

    Examples
    --------
    >>> axis = np.arange(101) * 10.0
    >>> sg.modeling.shoot_rays(2000, axis, axis, (0, 0), [30], 0.25).positions[0, -1].round()
    array([250., 433.])
    """

    times: Array
    positions: Array
    slownesses: Array


class _Field:
    """A smooth v(x, z). A ray's state is x, z and the two components of its slowness."""

    def __init__(self, velocity: Array, x: Array, z: Array) -> None:
        from scipy.interpolate import RectBivariateSpline

        axes = [_checks.rising(name, _checks.vector(name, axis)) for name, axis in (("x", x), ("z", z))]
        speeds, shape = _checks.velocities("velocity", velocity), (axes[0].size, axes[1].size)
        if speeds.shape not in ((), shape[1:], shape) or min(shape) < 4:
            raise ValueError(
                f"velocity must be a number, v(z) or v(x, z) on axes of four nodes or more, {shape}, but has "
                f"shape {speeds.shape}"
            )
        self._logarithm = RectBivariateSpline(*axes, np.log(np.broadcast_to(speeds, shape)))
        self.low, self.high = np.array([axis[0] for axis in axes]), np.array([axis[-1] for axis in axes])
        self.step = min(np.diff(axis).min() for axis in axes) / speeds.max()
        self.longest = 4 * float(np.sum(self.high - self.low)) / speeds.min()

    def speed(self, points: Array) -> Array:
        return np.exp(self._logarithm.ev(*points.T))

    def is_outside(self, points: Array) -> Array:
        return ((points < self.low - 1e-6) | (points > self.high + 1e-6)).any(axis=-1)

    def start(self, name: str, points: Array, angles: Array) -> Array:
        if (lost := self.is_outside(points)).any():
            raise ValueError(
                f"{name} holds {_checks.show(points[lost][0])}, outside the model from "
                f"{_checks.show(self.low)} to {_checks.show(self.high)}"
            )
        return np.column_stack(
            [points, np.column_stack([np.sin(angles), np.cos(angles)]) / self.speed(points)[:, None]]
        )

    def _rates(self, state: Array) -> Array:
        bending = [-self._logarithm.ev(*state[:, :2].T, dx=1 - axis, dy=axis) for axis in (0, 1)]
        return np.column_stack([self.speed(state[:, :2])[:, None] ** 2 * state[:, 2:], *bending])

    def advance(self, state: Array, steps: float | Array) -> Array:
        first = self._rates(state)
        second = self._rates(state + steps / 2 * first)
        third = self._rates(state + steps / 2 * second)
        return state + steps / 6 * (first + 2 * second + 2 * third + self._rates(state + steps * third))


def shoot_rays(
    velocity: Array,
    x: Array,
    z: Array,
    start: Array,
    angles: Array,
    length: float,
    *,
    step: float | None = None,
) -> Rays:
    r"""Shoot rays through v(x, z), by Runge-Kutta steps of :math:`\dot x = v^2 p`, :math:`\dot p = -\nabla \ln v`.

    Parameters
    ----------
    velocity : float, or array of shape (z,) or (x, z)
        Smooth; it is interpolated by a cubic spline.
    x, z : array
        Increasing axes.
    start : array, shape (2,) or (ray, 2)
        x and z.
    angles : array, shape (ray,)
        Degrees from straight down, positive toward larger x.
    length : float
        How long to follow them, in seconds.
    step : float, optional
        In seconds. Default: the shortest time across a cell.

    Returns
    -------
    Rays

    Examples
    --------
    >>> axis = np.arange(101) * 10.0
    >>> rays = sg.modeling.shoot_rays(1800 + 0.6 * axis, axis, axis, (0, 0), [30], 0.3)
    >>> bool(np.allclose(rays.slownesses[0, :, 0], 0.5 / 1800))
    True
    """
    field, radians = _Field(velocity, x, z), np.radians(_checks.vector("angles", angles))
    seconds = _checks.number("length", _checks.positive("length", length), most=10 * field.longest)
    times = np.linspace(
        0,
        seconds,
        math.ceil(seconds / (field.step if step is None else _checks.positive("step", step)) - 1e-9) + 1,
    )
    states = [
        field.start("start", np.broadcast_to(_checks.numbers_of("start", start), (radians.size, 2)), radians)
    ]
    for _ in times[1:]:
        states.append(field.advance(states[-1], times[1]))
    paths = np.stack(states, axis=1)
    paths[np.logical_or.accumulate(field.is_outside(paths[..., :2]), axis=1)] = np.nan
    return Rays(*(returned(part, velocity) for part in (times, paths[..., :2], paths[..., 2:])))


def _triples(name: str, values: Array, columns: str) -> Array:
    table = _checks.numbers_of(name, values)
    if table.ndim != 2 or table.shape[1] != 3 or not table.size:
        raise ValueError(f"{name} must be rows of ({columns}), but has shape {table.shape}")
    return table


def migrate_normal_rays(velocity: Array, x: Array, z: Array, picks: Array) -> Array:
    r"""Move picks on a stack to their reflectors, along rays that start at :math:`\sin\theta = (v / 2) \, dt/dx`.

    Parameters
    ----------
    velocity, x, z
        As for `shoot_rays`. The surface is the first z.
    picks : array, shape (pick, 3)
        Position, two-way time in seconds, and slope in seconds per length unit.

    Returns
    -------
    array, shape (pick, 3)
        x, z and dip in degrees, positive where depth grows with x. NaN for a ray that leaves the model.

    Examples
    --------
    >>> axis = np.arange(101) * 10.0
    >>> sg.modeling.migrate_normal_rays(2000, axis, axis, [(800, 0.5, 0.0005)]).round()
    array([[550., 433.,  30.]])
    """
    field, (places, times, slopes) = (
        _Field(velocity, x, z),
        _triples("picks", picks, "position, time, slope").T,
    )
    points = np.column_stack([places, np.full(places.size, field.low[1])])
    if (
        np.abs(sines := field.speed(points) * slopes / 2).max() >= 1
        or not 0 <= times.min() <= times.max() < 2 * field.longest
    ):
        raise ValueError(
            f"picks must have times within the model, in seconds, and slopes below 2 / velocity, but have "
            f"{_checks.show(times)} and {_checks.show(slopes)}"
        )
    state, count = (
        field.start("picks", points, -np.arcsin(sines)),
        math.ceil(times.max() / 2 / field.step) + 1,
    )
    for _ in range(count):
        state = field.advance(state, times[:, None] / (2 * count))
        state[field.is_outside(state[:, :2])] = np.nan
    return returned(
        np.column_stack([state[:, :2], np.degrees(np.arctan2(-state[:, 2], state[:, 3]))]), velocity
    )


def model_normal_rays(velocity: Array, x: Array, z: Array, points: Array) -> Array:
    """Undo `migrate_normal_rays`: find where pieces of reflector show on a stack.

    Parameters
    ----------
    velocity, x, z
        As for `shoot_rays`. The surface is the first z.
    points : array, shape (point, 3)
        x, z and dip in degrees.

    Returns
    -------
    array, shape (point, 3)
        Position, two-way time and slope. NaN for a ray that does not reach the surface.

    Examples
    --------
    >>> axis = np.arange(101) * 10.0
    >>> sg.modeling.model_normal_rays(2000, axis, axis, [(550, 433.013, 30)])[0, :2].round(3)
    array([8.e+02, 5.e-01])
    """
    field, table = _Field(velocity, x, z), _triples("points", points, "x, z, dip")
    state, times = field.start("points", table[:, :2], np.pi - np.radians(table[:, 2])), np.zeros(len(table))
    for _ in range(math.ceil(field.longest / field.step)):
        height = state[:, 1] - field.low[1]
        if not (np.abs(height) > 1e-7).any():
            break
        # The last steps shorten to land on the surface.
        rate = -(field.speed(state[:, :2]) ** 2) * state[:, 3]
        steps = np.minimum(height / np.maximum(rate, 1e-30), field.step)
        state, times = field.advance(state, steps[:, None]), times + steps
        state[field.is_outside(np.column_stack([state[:, 0], np.maximum(state[:, 1], field.low[1])]))] = (
            np.nan
        )
    result = np.column_stack([state[:, 0], 2 * times, 2 * state[:, 2]])
    result[~(np.abs(state[:, 1] - field.low[1]) < 1e-6)] = np.nan
    return returned(result, velocity)
