"""Planning the steps that move the samples of a stack: the Fourier migrations, and the stretch to depth."""

import functools
import math
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

import seisgpu as sg
from seisgpu import backend, io, survey
from seisgpu.backend import Array, HostArray
from seisgpu.core import OUTSIDE, checks, resample_traces
from seisgpu.pipeline._stage import Batch, Stage, described, no_traces, require_time
from seisgpu.pipeline.steps._noise import with_start
from seisgpu.pipeline.steps._rasters import as_one_gather, on_raster
from seisgpu.pipeline.steps._velocities import Labels, Placed, described_model, place_velocity

# By these shares, velocities may stray from their mean: without a word, and at all.
_QUIET_STRAY, _MOST_STRAY = 0.02, 0.1
_PLACES_AVERAGED = 500
# Times are summed over so many cells to a depth step, so that a sharp boundary lands close to its place.
_CELLS = 4


class Depths(NamedTuple):
    z: HostArray
    datum: float | None

    @classmethod
    def of(cls, z: Array, datum: float | None) -> "Depths":
        if (depths := sg.migration.even_axis("z", z)).size < 2:
            raise ValueError("z needs two depths or more")
        return cls(depths, None if datum is None else checks.number("datum", datum))

    @property
    def step(self) -> float:
        return sg.migration.step_of(self.z)

    def tops(self, geometry: survey.Geometry) -> HostArray:
        """The depth from which the times of each trace count."""
        live = np.flatnonzero(geometry.kinds.live)
        depths = survey.station_depths(geometry, live, self.z, self.datum).mean(axis=0)
        tops = np.full(len(geometry.offsets), depths.mean())
        tops[live] = depths
        return tops

    def view(self, file: io.Dataset) -> io.View:
        unit = file.find_rules().unit
        change = io.Change(
            samples=self.z.size, dt=self.step / 1000, starts=self.z[0] / 1000, domain="depth", unit=unit
        )
        return io.View(file, change)

    def note(self) -> str:
        return f"z={self.z[0]:g} to {self.z[-1]:g}" + (
            f" below elevation {self.datum:g}" if self.datum else ""
        )


def _stack_on_raster(
    file: io.Dataset, name: str, sizes: Sequence[float | None]
) -> tuple[survey.Site, survey.Raster]:
    require_time(file, name)
    geometry = file.geometry()
    if not geometry.is_zero_offset:
        raise ValueError(
            f"{name} is for a stack, and {geometry.name} has offsets; stack it first, or use migrate. If it is one, "
            "pass stacked=True"
        )
    grid = survey.grid_to_migrate(geometry, survey.Request(dx=sizes[0], dy=sizes[1]))
    survey.check_bin_sizes(geometry, grid, *sizes)
    return survey.Site(geometry, grid), survey.raster_of(geometry, grid)


def _mean_function(speeds: Placed, site: survey.Site, levels: HostArray, name: str) -> HostArray:
    live = np.flatnonzero(site.geometry.kinds.live)
    values = speeds.field.at(speeds.of_numbers(live[:: math.ceil(live.size / _PLACES_AVERAGED)]), levels)
    mean = values.mean(axis=0)
    # What moves an event is the velocity on the way down to it.
    stray = np.abs(np.cumsum(values, axis=1) / np.cumsum(mean) - 1).max()
    problem = f"{name} takes one velocity function, and those given stray {stray:.0%} from their mean"
    if stray > _MOST_STRAY:
        raise ValueError(f"{problem}; use migrate, or give a single function")
    if stray > _QUIET_STRAY:
        survey.doubt(f"{problem}; the mean is used")
    return mean


def _spacing(raster: survey.Raster) -> dict[str, float]:
    return dict(zip(("dx", "dy"), raster.steps, strict=False))


def _with_dead_zero(
    raster: survey.Raster, function: Callable[[Array, io.Traces], Array], traces: io.Traces, batch: Batch
) -> Array:
    image = on_raster(raster, function, traces, batch)
    image[backend.place_like(np.flatnonzero(~traces.live), image, np.int64)] = 0
    return image


def plan_in_time(
    method: str,
    options: dict[str, Any],
    velocity: object,
    labels: Labels,
    sizes: Sequence[float | None],
    file: io.Dataset,
) -> Stage:
    name = method.replace("_", "-")
    site, raster = _stack_on_raster(file, name, sizes)
    record = file.axis_of(site.geometry.kinds.live)
    model, speeds = place_velocity(velocity, labels, site, record)
    rms = _mean_function(speeds, site, record.times(), name)
    arguments = options | _spacing(raster) | {"velocity": rms}
    migrate = getattr(sg.migration, method)
    migrate(no_traces(record, *raster.shape), record.dt, t0=record.t0, **arguments)
    function = functools.partial(with_start, migrate, arguments)
    note = described(name, {"velocity": described_model(velocity, model)} | options)
    return Stage(
        note,
        functools.partial(_with_dead_zero, raster, function),
        gathers=as_one_gather(raster),
        is_batched=False,
    )


def _continued_down(
    options: dict[str, Any], shift: int, count: int, panel: Array, traces: io.Traces
) -> Array:
    """The image from the ground down, whose first sample is number `shift` of the output's `count`."""
    image = sg.migration.phase_shift_depth(panel, traces.dt, t0=traces.t0, **options)
    out = backend.allocate((*image.shape[:-1], count), image.dtype, image, zeroed=True)
    out[..., max(shift, 0) :] = image[..., max(-shift, 0) :]
    return out


def plan_in_depth(
    depths: Depths, velocity: object, labels: Labels, sizes: Sequence[float | None], file: io.Dataset
) -> Stage:
    site, raster = _stack_on_raster(file, "phase-shift", sizes)
    z = depths.z
    record = file.axis_of(site.geometry.kinds.live)
    model, speeds = place_velocity(velocity, labels, site, record, z)
    tops = depths.tops(site.geometry)[site.geometry.kinds.live]
    top = float(tops.mean())
    if np.abs(tops - top).max() > depths.step:
        survey.doubt(
            f"phase-shift takes the ground as level, and that of {site.geometry.name} strays "
            f"{np.abs(tops - top).max():.3g} "
            "from its mean; migrate follows it"
        )
    shift = math.ceil((top - z[0]) / depths.step - 1e-6)
    below = np.maximum(z[0] + depths.step * np.arange(shift, z.size) - top, 0)
    interval = _mean_function(speeds, site, below + top * (model.domain == "depth"), "phase-shift")
    checks.velocity_units("velocity", interval, min(raster.steps), record.dt, record.samples)
    function = functools.partial(
        _continued_down, _spacing(raster) | {"velocity": interval, "z": below}, shift, z.size
    )
    return Stage(
        f"phase-shift velocity={described_model(velocity, model)} {depths.note()}",
        functools.partial(_with_dead_zero, raster, function),
        gathers=as_one_gather(raster),
        view=depths.view(file),
        is_batched=False,
    )


def _stretched(
    speeds: Placed, is_from_ground: bool, tops: HostArray, z: HostArray, traces: io.Traces, batch: Batch
) -> Array:
    tops = tops[batch.numbers]
    cell = (z[1] - z[0]) / _CELLS
    middles = cell * (np.arange(math.ceil(max(z[-1] - tops.min(), 0) / cell) + 2) + 0.5)
    levels = middles if is_from_ground or not tops.any() else tops[:, None] + middles
    steps = 2 * cell / speeds.field.at(speeds.at(traces, batch), levels)
    cells = np.maximum(z - tops[:, None], 0) / cell
    whole = cells.astype(int)
    times = np.take_along_axis(np.cumsum(steps, axis=1), whole, 1) - (whole + 1 - cells) * np.take_along_axis(
        steps, whole, 1
    )
    positions = np.where(z > tops[:, None] - 1e-6 * cell, (times - traces.t0) / traces.dt, OUTSIDE)
    return resample_traces(traces.data, positions, "velocity")


def plan_stretch(depths: Depths, velocity: object, labels: Labels, file: io.Dataset) -> Stage:
    require_time(file, "time-to-depth")
    geometry = file.geometry()
    survey.require_live(geometry.kinds, file.claims)
    site = survey.Site(geometry)
    record = file.axis_of(geometry.kinds.live)
    model, speeds = place_velocity(velocity, labels, site, record, depths.z)
    fastest = float(speeds.field.functions.values.max())
    sg.velocity.time_to_depth(no_traces(record), record.dt, fastest, depths.z - depths.z[0], t0=record.t0)
    apply = functools.partial(_stretched, speeds, model.domain == "time", depths.tops(geometry), depths.z)
    return Stage(
        f"time-to-depth velocity={described_model(velocity, model)} {depths.note()}",
        apply,
        view=depths.view(file),
    )
