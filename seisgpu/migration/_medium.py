"""An interval-velocity model on the image's grid, and the first arrivals through it."""

import math
from collections.abc import Callable, Sequence

import numpy as np

from seisgpu import _checks
from seisgpu.backend import Array
from seisgpu.migration._eikonal import mean_slowness

# A larger model is solved on a coarser grid.
_MOST_NODES = {2: 4_000_000, 3: 300_000}


def even_axis(name: str, values: object) -> Array:
    axis = _checks.rising(name, _checks.vector(name, values))
    _checks.even_step(name, axis, 1e-2, "make it with numpy.linspace or numpy.arange")
    return np.linspace(axis[0], axis[-1], axis.size)


def step_of(axis: Array, default: float = 1.0) -> float:
    return float(axis[-1] - axis[0]) / (axis.size - 1) if axis.size > 1 else default


def regrid(values: Array, old: Sequence[Array], new: Sequence[Array]) -> Array:
    """Linear interpolation from one grid to another, constant beyond its edges."""
    for axis, (before, after) in enumerate(zip(old, new, strict=True)):
        place = np.interp(after, before, np.arange(before.size))
        low = place.astype(int)
        share = (place - low).reshape(-1, *[1] * (values.ndim - axis - 1))
        values = (
            values.take(low, axis) * (1 - share)
            + values.take(np.minimum(low + 1, before.size - 1), axis) * share
        )
    return values


def distances(axes: Sequence[Array], point: Array) -> Array:
    """From a point (x, y, z) to the nodes of a (y, x, z) grid."""
    y, x, z = np.ix_(*axes)
    return np.sqrt((y - point[1]) ** 2 + (x - point[0]) ** 2 + (z - point[2]) ** 2)


class Medium:
    """Axes are (y, x, z); a line has one y. A number or v(z) extends sideways without end."""

    def __init__(self, velocity: object, x: object, z: object, y: object) -> None:
        self.is_3d = y is not None
        self.axes: tuple[Array, ...] = (
            even_axis("y", y) if self.is_3d else np.zeros(1),
            even_axis("x", x),
            even_axis("z", z),
        )
        self.shape = tuple(axis.size for axis in self.axes)[not self.is_3d :]
        self.velocity = image_velocity(velocity, self.shape, "z")
        self.is_constant = bool(np.ptp(self.velocity) == 0)
        self._is_bounded = np.ndim(_checks.numbers_of("velocity", velocity))
        if len(self.velocity) > 1 and not np.ptp(self.velocity, axis=0).any():
            self.velocity = self.velocity[:1]

    def check_inside(self, name: str, points: Array, *, everywhere: bool = False) -> None:
        """Refuse (x, y, z) points more than half a cell outside the model."""
        for label, axis, values in zip("yxz", self.axes, points.T[[1, 0, 2]], strict=True):
            is_bounded = (everywhere or self._is_bounded > (label != "z")) and (self.is_3d or label != "y")
            outside = np.flatnonzero(
                np.abs(values - np.clip(values, axis[0], axis[-1])) > step_of(axis, 0) / 2 + 1e-6
            )
            if is_bounded and outside.size:
                raise ValueError(
                    f"{outside.size} {name} lie outside the velocity model, first number {outside[0]} at "
                    f"{label}={values[outside[0]]:g}; {label} runs from {axis[0]:g} to {axis[-1]:g}: widen "
                    f"the model, or leave those traces out"
                )

    def solver(self, points: Array, axes: Sequence[Array]) -> Callable[[Array], Array]:
        """A function that gives time over distance on `axes`, for any one of the (x, y, z) `points`."""
        if self.is_constant:
            return lambda point: np.full([axis.size for axis in axes], 1 / self.velocity[0, 0])
        return self._layered_solver(points, axes) if len(self.velocity) == 1 else self._general_solver(axes)

    def _layered_solver(self, points: Array, axes: Sequence[Array]) -> Callable[[Array], Array]:
        """In v(z), one solution in range and depth serves all points at one depth."""
        z, ends = self.axes[2], [np.append(axes[1 - axis], points[:, axis]) for axis in (0, 1)]
        farthest = math.hypot(*map(np.ptp, ends))
        step = max(step_of(z), farthest / 2000)
        ranges = step * np.arange(math.ceil(farthest / step) + 2)
        slowness, steps = (
            np.broadcast_to(1 / self.velocity, (1, ranges.size, z.size)),
            np.array([1, step, step_of(z)]),
        )
        known: dict[float, Array] = {}

        def solve(point: Array) -> Array:
            fan = known.get(point[2])
            if fan is None:
                fan = mean_slowness(slowness, steps, np.array([0, 0, point[2] - z[0]]))[0]
                fan = regrid(fan, (ranges, z), (ranges, axes[2]))
                if len(known) < 8:
                    known[point[2]] = fan
            wanted = np.hypot(axes[0][:, None] - point[1], axes[1] - point[0])
            return regrid(fan, (ranges,), (wanted.ravel(),)).reshape(*wanted.shape, -1)

        return solve

    def _general_solver(self, axes: Sequence[Array]) -> Callable[[Array], Array]:
        from scipy import ndimage

        slowness, own = 1 / self.velocity.reshape([axis.size for axis in self.axes]), self.axes
        factor = (slowness.size / _MOST_NODES[len(self.shape)]) ** (1 / len(self.shape))
        if factor > 1:
            own = tuple(
                np.linspace(axis[0], axis[-1], min(math.ceil(axis.size / factor) + 1, axis.size))
                for axis in own
            )
            slowness = regrid(ndimage.gaussian_filter(slowness, 0.3 * factor, mode="nearest"), self.axes, own)
        steps, origin = np.array([step_of(axis) for axis in own]), np.array([axis[0] for axis in own])
        return lambda point: regrid(mean_slowness(slowness, steps, point[[1, 0, 2]] - origin), own, axes)


def image_velocity(velocity: object, shape: tuple[int, ...], axis: str) -> Array:
    """Velocity as (column or 1, sample), from a number, a function of the vertical `axis`, or a field."""
    values = _checks.velocities("velocity", velocity)
    if values.shape not in ((), shape[-1:], shape):
        field = f", or a field shaped like the image, {shape}" if len(shape) > 1 else ""
        raise ValueError(
            f"velocity must be a number or v({axis}) of shape {shape[-1:]}{field}, but has shape "
            f"{values.shape}"
        )
    return np.broadcast_to(values, values.shape or shape[-1:]).reshape(-1, shape[-1])
