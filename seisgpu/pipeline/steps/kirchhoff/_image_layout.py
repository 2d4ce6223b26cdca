"""Where the traces of a file and the columns of its image lie, and the velocities there."""

import dataclasses
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from seisgpu import backend, migration, survey
from seisgpu.backend import HostArray
from seisgpu.pipeline.steps._velocities import Labels


class Layout(NamedTuple):
    site: survey.Site
    grid: survey.Grid
    columns: survey.Columns
    stations: survey.Stations
    record: survey.Axis

    def for_operator(self) -> migration.ColumnSurvey:
        local = self.columns.local
        ends = survey.as_rows(self.stations.sources), survey.as_rows(self.stations.receivers)
        y = local.imag.copy() if self.columns.is_3d else None
        smeared = survey.smeared_spacing(self.site.geometry, self.grid)
        return migration.ColumnSurvey(*ends, local.real.copy(), y, smeared, self.columns.steps[0])


def lay_out(
    site: survey.Site,
    request: survey.Request,
    model: survey.Model | HostArray,
    labels: Labels,
    record: survey.Axis,
    z: HostArray | None,
) -> tuple[Layout, survey.Model | HostArray]:
    """The layout, and the model with places for it. An array shaped like the image has a say in the columns."""
    geometry, grid = site.geometry, site.grid
    assert grid is not None
    if isinstance(model, survey.Model):
        model = survey.with_places(model, site, request, labels.headers(), record.times() if z is None else z)
        slowest = model.functions.values.min()
    else:
        request = dataclasses.replace(request, array_shape=model.shape[:-1] or None)
        slowest = model.min()
    columns = survey.choose_columns(geometry, grid, request)
    survey.check_extent(geometry, grid, float(slowest), record.dt)
    return Layout(site, grid, columns, survey.stations_on(geometry, grid, columns.shape), record), model


def _marks_of(field: survey.Field, positions: HostArray | None) -> Iterator[object]:
    """All that the field's values at some positions depend on."""
    yield from (field.functions.levels, field.functions.values)
    if positions is None:
        return
    for part in backend.spans(positions.size, 2**16):
        yield from field.blend.shares(positions.ravel()[part])


@dataclasses.dataclass(frozen=True)
class _RmsSampler:
    field: survey.Field
    positions: HostArray
    times: HostArray

    def __call__(self, columns: HostArray) -> HostArray:
        return self.field.at(self.positions[columns], self.times)


def speeds_for(
    layout: Layout, model: survey.Model | HostArray, labels: Labels
) -> tuple[migration.Speeds, Iterator[object]]:
    """Rms velocities at the columns, and what tells them from any others."""
    times = layout.record.times()
    if not isinstance(model, survey.Model):
        values = layout.columns.rows_of(model, times.size)
        return migration.Speeds.of_array(values), iter([values])
    field, placement = survey.rms_field(model, layout.site, labels.headers(), times)
    positions = None if field.is_uniform else placement.of_points(layout.columns.points)
    sampler = None if positions is None else _RmsSampler(field, positions, times)
    return migration.Speeds(sampler, *field.limits(times)), _marks_of(field, positions)


def _medium_for(
    layout: Layout,
    model: survey.Model | HostArray,
    labels: Labels,
    depths: HostArray,
    z: HostArray,
    tolerance: float,
) -> survey.Medium:
    site, grid, columns, stations, record = layout
    if isinstance(model, survey.Model):
        field, placement = survey.interval_field(model, site, labels.headers(), record.times(), z[-1])
        return survey.medium_for(
            field,
            lambda local: placement.of_points(columns.shape.place(local)),
            model.domain == "time",
            *(columns, grid, stations, depths, z, tolerance),
        )
    if z[0] > max(depths.min(), 0) + (z[1] - z[0] if z.size > 1 else 0) / 2:
        raise ValueError(
            f"the velocity array starts at z={z[0]:g}, below the stations at {depths.min():g}; start z higher, or "
            "give the velocities as a file or Traces, which may cover more than the image"
        )
    field = survey.field_on_columns(columns.rows_of(model, z.size), z, columns)
    return survey.medium_for(field, np.asarray, False, columns, grid, stations, depths, z, np.inf)


def earth_for(
    layout: Layout,
    model: survey.Model | HostArray,
    labels: Labels,
    depths: HostArray,
    z: HostArray,
    table_error: float | None,
) -> tuple[migration.Earth, Iterator[object]]:
    """Interval velocities out to every station, and what tells them from any others."""
    medium = _medium_for(layout, model, labels, depths, z, (table_error or layout.record.dt / 2) / 4)
    sample = None if medium.positions is None else medium.at
    earth = migration.Earth.over(
        (medium.y, medium.x, medium.z), layout.columns.is_3d, sample, *medium.limits()
    )

    def marks() -> Iterator[object]:
        yield from (*earth.axes, np.ravel(medium.tops), medium.smoothing)
        yield from _marks_of(medium.field, medium.positions)

    return earth, marks()
