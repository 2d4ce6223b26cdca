"""Planning a migration: its grid, its operator and its output."""

import dataclasses
import pathlib
from collections.abc import Callable, Iterable, Mapping
from typing import IO, NamedTuple

import numpy as np

import seisgpu
from seisgpu import io, migration, survey
from seisgpu.backend import HostArray
from seisgpu.core import PathName
from seisgpu.pipeline._outlet import Format
from seisgpu.pipeline._settings import Running
from seisgpu.pipeline._stage import Stage, described, require_time
from seisgpu.pipeline.steps._velocities import Labels, load_velocity
from seisgpu.pipeline.steps.kirchhoff._image_file import ImageFile, Section
from seisgpu.pipeline.steps.kirchhoff._image_layout import Layout, earth_for, lay_out, speeds_for
from seisgpu.pipeline.steps.kirchhoff._resuming import digest
from seisgpu.pipeline.steps.kirchhoff._tiling import Summation, Tiling


class Method(NamedTuple):
    """How to migrate. With no `z`, in time."""

    options: migration.Options
    z: HostArray | None
    datum: float | None
    curved_rays: bool
    angle_bins: HostArray | None
    table_error: float | None

    def check(self) -> None:
        for name in ("angle_bins", "table_error") if self.z is None else ():
            if getattr(self, name) is not None:
                raise ValueError(f"{name} is for depth migration; give z, or leave it out")
        if self.curved_rays and self.z is not None:
            raise ValueError("curved_rays is for time migration; in depth, rays always follow the velocities")

    def operator(
        self, layout: Layout, model: survey.Model | HostArray, labels: Labels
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
            ends.append(
                depths := survey.station_depths(layout.site.geometry, stations.traces, self.z, self.datum)
            )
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

    def section(self, file: io.Dataset, layout: Layout) -> Section:
        edges = next(
            (each for each in (self.angle_bins, self.options.offset_bins) if each is not None), np.zeros(2)
        )
        geometry = layout.site.geometry
        z = self.z
        middles = (edges[1:] + edges[:-1]) / 2
        are_angles = self.angle_bins is not None
        if are_angles and not np.diff(middles := np.floor(middles + 0.5 + 1e-9)).all():
            raise ValueError(
                "angle_bins must be at least a degree wide, since the offset header holds whole numbers"
            )
        stamps = survey.ImageStamps(geometry, layout.grid, layout.columns, middles, are_angles)
        axis = layout.record if z is None else survey.Axis(z[0] / 1000, migration.step_of(z) / 1000, z.size)
        stated = file.headers_of(layout.stations.traces[:1])["trwf"][0]
        weighting = stated if file.weight is None else file.weight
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


@dataclasses.dataclass(frozen=True)
class Migration:
    """`marks` are digests of what the image depends on besides its input; None if it is not to be resumed."""

    summation: Summation
    section: Section
    marks: Mapping[str, str] | None

    @property
    def axis(self) -> survey.Axis:
        return self.section.axis

    @property
    def keeps_own_draft(self) -> bool:
        return self.marks is not None

    def check(self, target: PathName, layout: Format) -> None:
        ImageFile(self.section, pathlib.Path(target), "", layout)

    def _job(self, file: io.Dataset, output: ImageFile) -> dict[str, str] | None:
        """By name, a digest of everything that the image depends on."""
        if self.marks is None:
            return None
        return {
            **self.marks,
            "the input file": self.summation.checksum(file),
            "the traces' times": digest([tuple(map(float, self.summation.record)), *file.sampling()]),
            "the output's format or headers": digest([output.encoding, len(output.head), output.end_records]),
            "the version of seisgpu": seisgpu.__version__,
        }

    def run(
        self,
        file: io.Dataset,
        target: PathName,
        stream: IO[bytes] | None,
        layout: Format,
        note: str,
        running: Running,
    ) -> None:
        output = ImageFile(self.section, pathlib.Path(target), note, layout)
        summation = dataclasses.replace(self.summation, device=running.get("device", "auto"))
        Tiling(summation, file, output, running).run(self._job(file, output), stream)


def _digests(method: Method, marks: Mapping[str, Iterable[object]]) -> dict[str, str]:
    given = vars(method.options) | method._asdict()
    del given["options"], given["t0"]
    digests = {name: digest([np.asarray(value, float)]) for name, value in given.items()}
    return digests | {name: digest(values) for name, values in marks.items()}


def plan_migration(
    velocity: object,
    labels: Labels,
    request: survey.Request,
    method_from: Callable[[float], Method],
    is_resumable: bool,
    file: io.Dataset,
) -> Stage:
    """`method_from` takes the time of the first sample."""
    require_time(file, "migrate")
    geometry = file.geometry()
    grid = survey.grid_to_migrate(geometry, request)
    record = file.axis_of(geometry.kinds.live)
    method = method_from(record.t0)
    site = survey.Site(geometry, grid)
    model = load_velocity(velocity, labels, site, record, method.z, request)
    layout, model = lay_out(site, request, model, labels, record, method.z)
    operator, marks = method.operator(layout, model, labels)
    summation = Summation(operator, layout.stations.traces, record)
    work = Migration(
        summation, method.section(file, layout), _digests(method, marks) if is_resumable else None
    )
    return Stage(method.note(), whole=work)
