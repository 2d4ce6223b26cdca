"""Kirchhoff migration from file to file."""

import os
import pathlib
from collections.abc import Iterable, Mapping
from typing import Any, Literal, NamedTuple, Unpack

import numpy as np

import seisgpu
from seisgpu import _checks, io, migration, survey
from seisgpu.backend import Array
from seisgpu.pipeline._grouping import Keys
from seisgpu.pipeline._image_file import ImageFile, Section
from seisgpu.pipeline._image_layout import Layout, earth_for, lay_out, speeds_for
from seisgpu.pipeline._job import Path, Running, Source, described, opened, require_time
from seisgpu.pipeline._process import record_of
from seisgpu.pipeline._resuming import digest
from seisgpu.pipeline._tiling import Summation, Tiling
from seisgpu.pipeline._velocities import Labels, load_velocity


class _Method(NamedTuple):
    """How to migrate. With no `z`, in time."""

    options: migration.Options
    z: Array
    datum: float | None
    curved_rays: bool
    angle_bins: Array
    table_error: float | None

    def check(self) -> None:
        for name in ("angle_bins", "table_error") if self.z is None else ():
            if getattr(self, name) is not None:
                raise ValueError(f"{name} is for depth migration; give z, or leave it out")
        if self.curved_rays and self.z is not None:
            raise ValueError("curved_rays is for time migration; in depth, rays always follow the velocities")

    def operator(
        self, layout: Layout, model: Any, labels: Labels
    ) -> tuple[migration.Tiled, dict[str, Iterable[object]]]:
        """The operator, and what tells its inputs from any others."""
        record, stations = layout.record, layout.stations
        start = record.samples, record.dt, layout.for_operator()
        ends = [stations.traces, stations.sources, stations.receivers]
        if self.z is None:
            speeds, marks = speeds_for(layout, model, labels)
            operator: migration.Tiled = migration.TimeOnColumns(
                *start, speeds, self.options, self.curved_rays
            )
        else:
            ends.append(depths := survey.station_depths(layout.site.geometry, stations, self.z, self.datum))
            earth, marks = earth_for(layout, model, labels, depths, self.z, self.table_error)
            operator = migration.DepthOnColumns(
                *start, earth, self.z, depths, self.options, self.angle_bins, self.table_error
            )
        return operator, {
            "the velocities": marks,
            "the traces' positions": ends,
            "the image's columns": [
                layout.columns.local,
                layout.columns.points,
                *layout.columns.numbers.values(),
            ],
        }

    def section(self, file: io.File, layout: Layout) -> Section:
        edges = next(
            (each for each in (self.angle_bins, self.options.offset_bins) if each is not None), np.zeros(2)
        )
        geometry, z = layout.site.geometry, self.z
        middles, are_angles = (edges[1:] + edges[:-1]) / 2, self.angle_bins is not None
        if are_angles and not np.diff(middles := np.floor(middles + 0.5 + 1e-9)).all():
            raise ValueError(
                "angle_bins must be at least a degree wide, since the offset header holds whole numbers"
            )
        stamps = survey.ImageStamps(geometry, layout.grid, layout.columns, middles, are_angles)
        axis = layout.record if z is None else survey.Axis(z[0] / 1000, migration.step_of(z) / 1000, z.size)
        weighting = file._read(layout.stations.traces[:1]).headers["trwf"][0]
        domain: survey.Domain = "time" if z is None else "depth"
        return Section(
            file,
            stamps,
            axis,
            domain,
            geometry.rules.unit,
            weighting,
            layout.columns.local.size,
            edges.size - 1,
        )

    def note(self) -> str:
        options = self.options
        what = (
            "time" if self.z is None else "depth" + (f" below elevation {self.datum:g}" if self.datum else "")
        )
        others = {"aperture": options.aperture, "stretch": options.stretch, "angle_bins": self.angle_bins}
        start = f"Kirchhoff migration in {what}, max_dip={options.max_dip:g}, antialias={options.antialias}"
        return described(start + ", curved rays" * self.curved_rays, others)


def _job_of(
    summation: Summation,
    file: io.File,
    output: ImageFile,
    method: _Method,
    marks: Mapping[str, Iterable[object]],
) -> dict[str, str]:
    """By name, a digest of everything that the image depends on."""
    given = vars(method.options) | method._asdict()
    del given["options"], given["t0"]
    job = {name: digest([np.asarray(value, float)]) for name, value in given.items()}
    return job | {
        **{name: digest(values) for name, values in marks.items()},
        "the input file": summation.checksum(file),
        "the traces' times": digest([tuple(map(float, summation.record)), *file._sampling()]),
        "the output's format or headers": digest([output.encoding, len(output.head), output.end_records]),
        "the version of seisgpu": seisgpu.__version__,
    }


def _spare_velocity(velocity: object, target: Path) -> None:
    path = velocity._absolute if isinstance(velocity, io.File) else velocity
    if (
        isinstance(path, str | os.PathLike)
        and os.path.exists(path)
        and os.path.exists(target)
        and os.path.samefile(path, target)
    ):
        raise ValueError(f"{target} holds the velocities, and is never overwritten; give another name")


def migrate(
    source: Source,
    target: Path,
    velocity: float | Array | Path | io.File | io.Traces,
    *,
    x: Array = None,
    y: Array = None,
    z: Array = None,
    dx: float | None = None,
    dy: float | None = None,
    max_dip: float = 70.0,
    aperture: float | None = None,
    stretch: float | None = None,
    curved_rays: bool = False,
    antialias: bool = True,
    offset_bins: Array = None,
    angle_bins: Array = None,
    table_error: float | None = None,
    resume: bool = False,
    datum: float | None = None,
    position: Keys = None,
    time_unit: Literal["s", "ms"] | None = None,
    decimal: Literal[".", ","] | None = None,
    velocity_kind: Literal["rms", "interval", "average"] | None = None,
    velocity_unit: Literal["m/s", "ft/s", "km/s"] | None = None,
    velocity_domain: Literal["time", "depth"] | None = None,
    velocity_step: float | None = None,
    **running: Unpack[Running],
) -> None:
    """Migrate a line or a cube, before or after stack, by Kirchhoff's method, a tile of the image at a time.

    By default the image has the input's own bins, with their numbers and coordinates. Neither file need fit in memory.
    Dead and auxiliary traces are left out. In depth, the sample interval is a thousandth of the step. Before a long
    job, its size and an estimate of its time go to standard error, unless `progress` is False.

    Parameters
    ----------
    source, target, **running
        As for `process`. Workers take tiles.
    velocity : float, array, path, sg.io.File or sg.io.Traces
        As for `nmo`; it is converted to rms velocity in time, and to interval velocity in depth. Or an array as for
        `sg.migration.kirchhoff_time` or `kirchhoff_depth`: in increasing `x` on a line, and (inline, crossline,
        sample) on a cube's own bins.
    x, y : array, optional
        The image's columns, in place of the bins; they may cover only a part of the survey. On a line that does not run
        along x, `x` is the distance from its western or southern end. Giving `y` or `dy` makes the migration 3D, on the
        axes of the map.
    z : array, optional
        Evenly spaced depths, for depth migration. Sources and receivers lie at their elevations.
    dx, dy : float, optional
        The steps between columns. Whole multiples of the bins keep their numbers. In a file with no coordinates,
        they say how far apart cdp numbers, or crosslines and inlines, are.
    max_dip, aperture, stretch, curved_rays, antialias, offset_bins
        As for `sg.migration.kirchhoff_time`. Image gathers are written column by column.
    angle_bins, table_error
        As for `sg.migration.kirchhoff_depth`. The offset header of an angle gather holds degrees.
    resume : bool
        Keep finished tiles in a folder beside the target, named as it is with ``.resume`` added, until the job is done.
        The same call then goes on after a kill. One whose inputs or options differ is refused.
    datum : float, optional
        The elevation at which `z` is zero. Default: sea level.
    position, time_unit, decimal, velocity_kind, velocity_unit, velocity_domain, velocity_step
        As for `nmo`.

    Examples
    --------
    >>> x = np.arange(101) * 10.0
    >>> stack = sg.modeling.diffractions(250, 0.004, x, x, 2000, [(500, 400)])
    >>> sg.io.write(folder / "stack.sgy", sg.io.Traces(stack, 0.004, sources=x, receivers=x))
    >>> sg.pipeline.migrate(folder / "stack.sgy", folder / "image.sgy", 2000)
    >>> image = sg.io.read(folder / "image.sgy")
    >>> image.midpoints[image.data.max(axis=-1).argmax()].tolist()
    [500.0, 0.0]
    """
    labels = Labels(
        position, time_unit, decimal, velocity_kind, velocity_unit, velocity_domain, velocity_step
    )
    dx = None if dx is None else _checks.positive("dx", dx)
    dy = None if dy is None else _checks.positive("dy", dy)
    request = survey.Request(x, y, dx, dy)
    z = None if z is None else migration.even_axis("z", z)
    datum = None if datum is None else _checks.number("datum", datum)
    angle_bins = None if angle_bins is None else _checks.vector("angle_bins", angle_bins)
    table_error = None if table_error is None else _checks.positive("table_error", table_error)
    _spare_velocity(velocity, target)
    with opened(source, target, running) as file:
        require_time(file, "migrate")
        geometry = file._survey()
        grid = survey.grid_to_migrate(geometry, request)
        record = file._axis(geometry.kinds.live)
        model = load_velocity(velocity, labels, record, z)
        layout, model = lay_out(survey.Site(geometry, grid), request, model, labels, record, z)

        options = migration.Options(max_dip, aperture, stretch, antialias, True, None, offset_bins, record.t0)
        method = _Method(options, z, datum, bool(curved_rays), angle_bins, table_error)
        method.check()
        operator, marks = method.operator(layout, model, labels)
        summation = Summation(operator, layout.stations.traces, record, running.get("device", "auto"))
        output = ImageFile(
            method.section(file, layout), pathlib.Path(target), record_of(method.note(), running), running
        )
        job = _job_of(summation, file, output, method, marks) if resume else None
        del geometry, grid, layout, model, marks
        Tiling(summation, file, output, running).run(job)
