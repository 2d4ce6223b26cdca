"""Rays through v(x, z), on the host (Margrave & Lamoureux 2019, sections 6.12, 7.2.2 and 7.2.3)."""

import math
from typing import Literal, NamedTuple

import numpy as np

from seisgpu import backend
from seisgpu.backend import Array, HostArray
from seisgpu.core import checks

Method = Literal["depth", "time"]

# Units are doubted only for rays of more steps than this, which take some seconds.
_MANY_STEPS = 10_000
# How far a step may be from the time across a cell, and a model from square, before that looks like a slip.
_MOST_STEP_RATIO, _MOST_ASPECT = 100, 200
_MOST_CONTRAST = 500


def _placed(result: HostArray, like: object) -> Array:
    """Always float64, since float32 holds map coordinates only to half a metre."""
    return backend.place_like(result, like, np.float64)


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

    def __init__(self, velocity: Array, x: Array, z: Array, method: Method = "depth") -> None:
        from scipy.interpolate import RectBivariateSpline

        checks.choice("method", method, ("depth", "time"))
        self._bends_sideways = method == "depth"
        axes = [checks.rising(name, checks.vector(name, axis)) for name, axis in (("x", x), ("z", z))]
        speeds = checks.velocities("velocity", velocity)
        shape = (axes[0].size, axes[1].size)
        if speeds.shape not in ((), shape[1:], shape) or min(shape) < 4:
            raise ValueError(
                f"velocity must be a number, v(z) or v(x, z) on axes of four nodes or more, {shape}, but has "
                f"shape {speeds.shape}"
            )
        self._logarithm = RectBivariateSpline(*axes, np.log(np.broadcast_to(speeds, shape)))
        self.low, self.high = np.array([axis[0] for axis in axes]), np.array([axis[-1] for axis in axes])
        self.extremes = float(speeds.min()), float(speeds.max())
        self.cell = min(np.diff(axis).min() for axis in axes)
        self.step = self.cell / speeds.max()
        self.longest = 4 * float(np.sum(self.high - self.low)) / speeds.min()

    def check_steps(self, count: float) -> None:
        """Refuse a long trace through a sliver, or through velocities in two units, which make the steps so many."""
        slowest, fastest = self.extremes
        if count > _MANY_STEPS and fastest > _MOST_CONTRAST * slowest:
            raise ValueError(
                f"velocity runs from {slowest:g} to {fastest:g}, so rays would take {count:.3g} steps; give all "
                "of it in one unit"
            )
        width, depth = self.high - self.low
        if count > _MANY_STEPS and max(width / depth, depth / width) > _MOST_ASPECT:
            raise ValueError(
                f"x spans {width:g} and z spans {depth:g}, so rays would take {count:.3g} steps; use one length "
                f"unit for both"
            )

    def speed(self, points: HostArray) -> HostArray:
        return np.exp(self._logarithm.ev(*points.T))

    def is_outside(self, points: HostArray) -> HostArray:
        return ((points < self.low - 1e-6) | (points > self.high + 1e-6)).any(axis=-1)

    def start(self, name: str, points: HostArray, angles: HostArray) -> HostArray:
        if (lost := self.is_outside(points)).any():
            raise ValueError(
                f"{name} holds {checks.show(points[lost][0])}, outside the model, whose x and z run from "
                f"{checks.show(self.low)} to {checks.show(self.high)}"
            )
        return np.column_stack(
            [points, np.column_stack([np.sin(angles), np.cos(angles)]) / self.speed(points)[:, None]]
        )

    def _settled(self, state: HostArray) -> HostArray:
        """Snell's law about the vertical keeps the slowness along x. A ray that it would turn level is lost."""
        squares = self.speed(state[:, :2]) ** -2 - state[:, 2] ** 2
        settled = np.column_stack([state[:, :3], np.sign(state[:, 3]) * np.sqrt(np.abs(squares))])
        return np.where(squares[:, None] > 0, settled, np.nan)

    def _rates(self, state: HostArray) -> HostArray:
        if self._bends_sideways:
            bending = [-self._logarithm.ev(*state[:, :2].T, dx=1 - axis, dy=axis) for axis in (0, 1)]
        else:
            state = self._settled(state)
            bending = [np.zeros((len(state), 2))]
        return np.column_stack([self.speed(state[:, :2])[:, None] ** 2 * state[:, 2:], *bending])

    def advance(self, state: HostArray, steps: float | HostArray) -> HostArray:
        first = self._rates(state)
        second = self._rates(state + steps / 2 * first)
        third = self._rates(state + steps / 2 * second)
        state = state + steps / 6 * (first + 2 * second + 2 * third + self._rates(state + steps * third))
        return state if self._bends_sideways else self._settled(state)


def _count_steps(field: _Field, length: float, step: float | None) -> int:
    if length > 10 * field.longest:
        raise ValueError(
            f"length={length:g} is far longer than velocity takes to cross x and z, at most "
            f"{field.longest / 4:g} s; length is in seconds, and all else in one length unit"
        )
    wanted = field.step if step is None else checks.positive("step", step)
    count = max(math.ceil(length / wanted - 1e-9), 1)
    field.check_steps(count)
    is_too_short = wanted < field.step / _MOST_STEP_RATIO and count > _MANY_STEPS
    is_too_long = wanted > field.step * _MOST_STEP_RATIO and wanted > length
    if is_too_short or is_too_long:
        raise ValueError(
            f"step={wanted:g} does not fit length={length:g} and the {field.step:g} s that velocity takes to "
            f"cross a cell of x and z; step is in seconds, and may be left out"
        )
    return count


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
        Increasing axes, of four nodes or more.
    start : array, shape (2,) or (ray, 2)
        x and z.
    angles : array, shape (ray,)
        Degrees from straight down, positive toward larger x.
    length : float
        How long to follow them, in seconds.
    step : float, optional
        The longest step, in seconds. Default: the time across the smallest cell at the highest velocity.

    Returns
    -------
    Rays
        In float64, on the device of `velocity`.

    Examples
    --------
    >>> axis = np.arange(101) * 10.0
    >>> rays = sg.modeling.shoot_rays(1800 + 0.6 * axis, axis, axis, (0, 0), [30], 0.3)
    >>> bool(np.allclose(rays.slownesses[0, :, 0], 0.5 / 1800))
    True
    """
    field = _Field(velocity, x, z)
    radians = np.radians(checks.vector("angles", angles))
    seconds = checks.positive("length", length)
    count = _count_steps(field, seconds, step)
    points = checks.numbers_of("start", start)
    if points.shape not in ((2,), (1, 2), (radians.size, 2)):
        raise ValueError(f"start must have shape (2,) or ({radians.size}, 2), but has shape {points.shape}")
    state = field.start("start", np.broadcast_to(points, (radians.size, 2)), radians)
    backend.require_memory(
        64 * radians.size * count, f"{radians.size} rays of length={seconds:g} in {count} steps"
    )
    times = np.linspace(0, seconds, count + 1)
    paths = np.full((radians.size, times.size, 4), np.nan)
    paths[:, 0] = state
    for index in range(1, times.size):
        state = field.advance(state, times[1])
        state[field.is_outside(state[:, :2])] = np.nan
        if np.isnan(state).all():
            break
        paths[:, index] = state
    return Rays(*(_placed(part, velocity) for part in (times, paths[..., :2], paths[..., 2:])))


def _triples(name: str, values: Array, columns: str) -> HostArray:
    table = checks.numbers_of(name, values)
    if table.ndim != 2 or table.shape[1] != 3 or not table.size:
        raise ValueError(f"{name} must be rows of ({columns}), but has shape {table.shape}")
    return table


def migrate_normal_rays(
    velocity: Array, x: Array, z: Array, picks: Array, *, method: Method = "depth"
) -> Array:
    r"""Move picks on a stack to their reflectors, along rays that start at :math:`\sin\theta = (v / 2) \, dt/dx`.

    Parameters
    ----------
    velocity, x, z
        As for `shoot_rays`. The surface is the first z.
    picks : array, shape (pick, 3)
        Position, two-way time in seconds, and slope in seconds per length unit.
    method : {"depth", "time"}
        Time migration takes Snell's law about the vertical, as if the layers were flat wherever the ray is
        (Margrave & Lamoureux 2019, section 7.2.3). So it leaves a flat event at its position, and equals depth
        migration in v(z), but loses a ray that turns level. Both give depths, and can be compared.

    Returns
    -------
    array, shape (pick, 3)
        x, z and dip in degrees, positive where depth grows with x. NaN for a ray that leaves the model.
        In float64, on the device of `velocity`.

    Examples
    --------
    >>> axis = np.arange(101) * 10.0
    >>> sg.modeling.migrate_normal_rays(2000, axis, axis, [(800, 0.5, 0.0005)]).round()
    array([[550., 433.,  30.]])
    """
    field = _Field(velocity, x, z, method)
    places, times, slopes = _triples("picks", picks, "position, time, slope").T
    points = np.column_stack([places, np.full(places.size, field.low[1])])
    if (
        np.abs(sines := field.speed(points) * slopes / 2).max() >= 1
        or not 0 <= times.min() <= times.max() < 2 * field.longest
    ):
        raise ValueError(
            f"picks must have times within the model, in seconds, and slopes below 2 / velocity, in the length "
            f"unit of x and z, but have {checks.show(times)} and {checks.show(slopes)}"
        )
    state = field.start("picks", points, -np.arcsin(sines))
    count = math.ceil(times.max() / 2 / field.step) + 1
    field.check_steps(count)
    for _ in range(count):
        state = field.advance(state, times[:, None] / (2 * count))
        state[field.is_outside(state[:, :2])] = np.nan
        if np.isnan(state).all():
            break
    return _placed(
        np.column_stack([state[:, :2], np.degrees(np.arctan2(-state[:, 2], state[:, 3]))]), velocity
    )


def model_normal_rays(
    velocity: Array, x: Array, z: Array, points: Array, *, method: Method = "depth"
) -> Array:
    """Undo `migrate_normal_rays`: find where pieces of reflector show on a stack.

    Parameters
    ----------
    velocity, x, z
        As for `shoot_rays`. The surface is the first z.
    points : array, shape (point, 3)
        x, z and dip in degrees.
    method : {"depth", "time"}
        As for `migrate_normal_rays`.

    Returns
    -------
    array, shape (point, 3)
        Position, two-way time and slope. NaN for a ray that does not reach the surface. In float64, on the
        device of `velocity`.

    Examples
    --------
    >>> axis = np.arange(101) * 10.0
    >>> sg.modeling.model_normal_rays(2000, axis, axis, [(550, 433.013, 30)])[0, :2].round(3)
    array([8.e+02, 5.e-01])
    """
    field = _Field(velocity, x, z, method)
    table = _triples("points", points, "x, z, dip")
    state = field.start("points", table[:, :2], np.pi - np.radians(table[:, 2]))
    times = np.zeros(len(table))
    likely = np.max((table[:, 1] - field.low[1]) / field.speed(table[:, :2])) / field.step
    for count in range(math.ceil(field.longest / field.step)):
        field.check_steps(max(count, likely))
        height = state[:, 1] - field.low[1]
        if not (np.abs(height) > 1e-7).any():
            break
        # The last steps shorten to land on the surface.
        rate = -(field.speed(state[:, :2]) ** 2) * state[:, 3]
        steps = np.minimum(height / np.maximum(rate, 1e-30), field.step)
        state = field.advance(state, steps[:, None])
        times = times + steps
        state[field.is_outside(np.column_stack([state[:, 0], np.maximum(state[:, 1], field.low[1])]))] = (
            np.nan
        )
    result = np.column_stack([state[:, 0], 2 * times, 2 * state[:, 2]])
    result[~(np.abs(state[:, 1] - field.low[1]) < 1e-6)] = np.nan
    return _placed(result, velocity)
