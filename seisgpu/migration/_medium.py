"""Interval-velocity models: as an array on even axes, and as something that is sampled where it is needed."""

import dataclasses
import math
from collections.abc import Callable, Sequence

import numpy as np

from seisgpu.backend import Array, HostArray
from seisgpu.core import checks
from seisgpu.migration._survey import Survey

# Traveltimes lose accuracy on cells that are flatter than this.
_MOST_ASPECT = 5
# Cells that are flatter than this, and depths of this many times what the record reaches, hint at a slip of units.
_SLIP_ASPECT, _MOST_RECORDS = 300, 100
# Depths in km stay within this share of what a record reaches in metres.
_SHALLOW = 0.02


def even_axis(name: str, values: object) -> HostArray:
    axis = checks.rising(name, checks.vector(name, values))
    checks.even_step(name, axis, 1e-2, "make it with numpy.linspace or numpy.arange")
    return np.linspace(axis[0], axis[-1], axis.size)


def step_of(axis: HostArray, default: float = 1.0) -> float:
    return float(axis[-1] - axis[0]) / (axis.size - 1) if axis.size > 1 else default


def check_depths(name: str, z: HostArray, fastest: float, dt: float, latest: float) -> None:
    """Refuse depths that no record of this length can belong with."""
    deepest = fastest * latest / 2
    if np.ptp(z) > _MOST_RECORDS * deepest:
        raise ValueError(
            f"{name} spans {np.ptp(z):g}, but at this velocity and dt={dt:g} the record reaches only {deepest:.4g} "
            "deep; use one length unit, and seconds, throughout"
        )


def check_depth_step(z: HostArray, slowest: float, dt: float, dx: float, latest: float) -> None:
    """Refuse shallow depths that are far finer than the data, and the more readily if also than the columns."""
    if np.abs(z).max() > _SHALLOW * slowest * latest / 2:
        return
    dz = step_of(z, math.inf)
    steps_per_sample = slowest * dt / 2 / dz
    if steps_per_sample > (10 if dx > _SLIP_ASPECT * dz else 200):
        raise ValueError(
            f"z has steps of {dz:g}, which at velocity {slowest:g} makes {steps_per_sample:.3g} to a sample of "
            f"dt={dt:g}; z looks like km against m/s: use one length unit, and seconds, throughout"
        )


def _is_outside(values: HostArray, axis: HostArray) -> HostArray:
    """By more than half a step."""
    return np.abs(values - np.clip(values, axis[0], axis[-1])) > step_of(axis, 0) / 2 + 1e-6


def regrid(values: HostArray, old: Sequence[HostArray], new: Sequence[HostArray]) -> HostArray:
    """Linear interpolation from one grid to another, constant beyond its edges."""
    for axis, (before, after) in enumerate(zip(old, new, strict=True)):
        if before.size == after.size and np.allclose(before, after, rtol=0, atol=1e-7 * step_of(before)):
            continue
        place = np.interp(after, before, np.arange(before.size))
        low = place.astype(int)
        share = (place - low).reshape(-1, *[1] * (values.ndim - axis - 1))
        values = (
            values.take(low, axis) * (1 - share)
            + values.take(np.minimum(low + 1, before.size - 1), axis) * share
        )
    return values


def distances(axes: Sequence[HostArray], point: HostArray) -> HostArray:
    """From a point (x, y, z) to the nodes of a (y, x, z) grid."""
    y, x, z = np.ix_(*axes)
    return np.sqrt((y - point[1]) ** 2 + (x - point[0]) ** 2 + (z - point[2]) ** 2)


@dataclasses.dataclass(frozen=True)
class Earth:
    """A model that need not fit in memory. `axes` are (y, x, z), as fine as is worth sampling; a line has one y."""

    axes: tuple[HostArray, ...]
    is_3d: bool
    # Gives (y, x, z) velocities at evenly spaced y and x, which may lie beyond the axes. None for layers.
    sample: Callable[[HostArray, HostArray], HostArray] | None
    fastest: HostArray  # at each depth; in layers, the velocity
    slowest: float

    @classmethod
    def over(
        cls,
        axes: Sequence[HostArray],
        is_3d: bool,
        sample: Callable[[HostArray, HostArray], HostArray] | None,
        fastest: HostArray,
        slowest: float,
    ) -> "Earth":
        """With further nodes between those of a sideways axis whose steps dwarf those in depth."""
        y, x, z = axes
        widest = _MOST_ASPECT * step_of(z, step_of(x))
        y, x = (
            np.linspace(
                axis[0], axis[-1], (axis.size - 1) * max(math.ceil(step_of(axis, 0) / widest - 0.02), 1) + 1
            )
            for axis in (y, x)
        )
        return cls((y, x, z), is_3d, sample, fastest, slowest)

    @property
    def steps(self) -> HostArray:
        dz = step_of(self.axes[2], step_of(self.axes[1]))
        return np.array([step_of(self.axes[0], dz), step_of(self.axes[1], dz), dz])

    def in_section(self, distance: float) -> "Earth":
        """Layers as a line, from a station at x = 0 out to `distance`."""
        step = self.steps[2]
        ranges = step * np.arange(math.ceil(distance / step) + 2)
        return dataclasses.replace(self, axes=(np.zeros(1), ranges, self.axes[2]), is_3d=False)


@dataclasses.dataclass(frozen=True)
class _ArraySampler:
    values: HostArray
    axes: tuple[HostArray, ...]
    z: HostArray

    def __call__(self, y: HostArray, x: HostArray) -> HostArray:
        def around(axis: HostArray, wanted: HostArray) -> slice:
            first, last = np.searchsorted(axis, wanted[[0, -1]])
            return slice(max(first - 1, 0), last + 1)

        rows, columns = around(self.axes[0], y), around(self.axes[1], x)
        return regrid(
            self.values[rows, columns],
            (self.axes[0][rows], self.axes[1][columns], self.axes[2]),
            (y, x, self.z),
        )


class Medium:
    """Axes are (y, x, z); a line has one y. A number or v(z) extends sideways without end."""

    def __init__(self, velocity: object, x: object, z: object, y: object) -> None:
        self.is_3d = y is not None
        self.axes: tuple[HostArray, ...] = (
            even_axis("y", y) if self.is_3d else np.zeros(1),
            even_axis("x", x),
            even_axis("z", z),
        )
        self.shape = tuple(axis.size for axis in self.axes)[not self.is_3d :]
        self.velocity = image_velocity(velocity, self.shape, "z")
        self._is_bounded = np.ndim(checks.numbers_of("velocity", velocity))
        if len(self.velocity) > 1 and not np.ptp(self.velocity, axis=0).any():
            self.velocity = self.velocity[:1]

    def _check_aspect(self) -> None:
        """Refuse many columns of which each is wider than the model is deep, since cells are made nearly square."""
        z = self.axes[2]
        for name, axis in zip("yx", self.axes, strict=False):
            step = step_of(axis, 0)
            if (
                len(self.velocity) > 1
                and axis.size >= 8
                and step > max(np.ptp(z), _SLIP_ASPECT * step_of(z, step))
            ):
                raise ValueError(
                    f"{name} has steps of {step:g}, but z has steps of {step_of(z):g} and spans only {np.ptp(z):g}; "
                    "give both in one length unit"
                )

    def check_inside(self, name: str, points: HostArray, *, everywhere: bool = False) -> None:
        """Refuse (x, y, z) points more than half a cell outside the model."""
        for label, axis, values in zip("yxz", self.axes, points.T[[1, 0, 2]], strict=True):
            is_bounded = (everywhere or self._is_bounded > (label != "z")) and (self.is_3d or label != "y")
            outside = np.flatnonzero(_is_outside(values, axis))
            if is_bounded and outside.size:
                raise ValueError(
                    f"{outside.size} {name} lie outside the velocity model, first number {outside[0]} at "
                    f"{label}={values[outside[0]]:g}; {label} runs from {axis[0]:g} to {axis[-1]:g}: widen "
                    f"the model, or leave those traces out"
                )

    def earth(self, z: HostArray | None = None) -> Earth:
        """The model on depths that include the even `z`, by default its own."""
        self._check_aspect()
        own = self.axes[2]
        levels = own if z is None else _levels_through(z, own)
        fastest = np.interp(levels, own, self.velocity.max(axis=0))
        values = self.velocity.reshape(-1, self.axes[1].size, own.size) if len(self.velocity) > 1 else None
        sampler = None if values is None else _ArraySampler(values, self.axes, levels)
        return Earth.over((*self.axes[:2], levels), self.is_3d, sampler, fastest, float(self.velocity.min()))


def medium_around(velocity: object, axes: Sequence[Array], survey: Survey, z: object) -> Medium:
    """A model with `axes` of its own, which must hold the image."""
    values = checks.velocities("velocity", velocity)
    is_3d = survey.y is not None
    names = ("y", "x", "z")[not is_3d :] if values.ndim > 1 else ("z",)
    if not isinstance(axes, list | tuple) or values.ndim != len(names) or len(axes) != len(names):
        raise ValueError(
            f"velocity_axes must be a tuple of one axis for each of velocity's, which must be (z,) or "
            f"{'(y, x, z)' if is_3d else '(x, z)'}; velocity has shape {values.shape}"
        )
    own = {name: even_axis(f"velocity_axes' {name}", axis) for name, axis in zip(names, axes, strict=True)}
    if (shape := tuple(axis.size for axis in own.values())) != values.shape:
        raise ValueError(
            f"velocity has shape {values.shape}, but velocity_axes, as ({', '.join(names)}), have {shape}"
        )
    for name, axis in own.items():
        wanted = {"x": survey.x, "y": survey.y, "z": even_axis("z", z)}[name]
        if wanted is not None and _is_outside(wanted, axis).any():
            raise ValueError(
                f"the image's {name} runs from {wanted.min():g} to {wanted.max():g}, outside the velocity model, whose "
                f"{name} runs from {axis[0]:g} to {axis[-1]:g}"
            )
    return Medium(values, own.get("x", [0.0]), own["z"], own.get("y", [0.0] if is_3d else None))


def _levels_through(z: HostArray, own: HostArray) -> HostArray:
    """Even depths through `z`, about as fine as a model's `own`, that cover both."""
    dz = step_of(z, step_of(own))
    above, below = (max(math.ceil(gap / dz - 1e-6), 0) for gap in (z[0] - own[0], own[-1] - z[-1]))
    parts = max(round(dz / step_of(own, dz)), 1)
    return np.linspace(z[0] - above * dz, z[-1] + below * dz, (above + z.size - 1 + below) * parts + 1)


def image_velocity(velocity: object, shape: tuple[int, ...], axis: str) -> HostArray:
    """Velocity as (column or 1, sample), from a number, a function of the vertical `axis`, or a field."""
    values = checks.velocities("velocity", velocity)
    if values.shape not in ((), shape[-1:], shape):
        field = f", or a field shaped like the image, {shape}" if len(shape) > 1 else ""
        raise ValueError(
            f"velocity must be a number or v({axis}) of shape {shape[-1:]}{field}, but has shape "
            f"{values.shape}"
        )
    return np.broadcast_to(values, values.shape or shape[-1:]).reshape(-1, shape[-1])
