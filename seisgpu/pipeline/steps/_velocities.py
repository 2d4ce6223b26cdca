"""From whatever a user gives as velocity or mute to a model."""

import dataclasses
import os
import pathlib
from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from seisgpu import backend, io, survey
from seisgpu.backend import HostArray
from seisgpu.core import checks
from seisgpu.pipeline._aligning import on_one_axis
from seisgpu.pipeline._grouping import Keys, Usual, names_of
from seisgpu.pipeline._stage import Batch, require_time

_PLACES = ((), ("position",), ("position", "position2"))


@dataclasses.dataclass(frozen=True)
class Labels:
    """What the user says of a model, over what it says itself."""

    position: Keys = None
    time_unit: Literal["s", "ms"] | None = None
    decimal: Literal[".", ","] | None = None
    kind: survey.Kind | None = None
    unit: survey.VelocityUnit | None = None
    domain: survey.Domain | None = None
    step: float | None = None

    def __post_init__(self) -> None:
        checks.choice("velocity_kind", self.kind, ("rms", "interval", "average", None))
        checks.choice("velocity_domain", self.domain, ("time", "depth", None))
        if self.step is not None:
            checks.positive("velocity_step", self.step)

    def headers(self) -> list[str] | None:
        if self.position is None or isinstance(self.position, Usual):
            return None
        return " ".join(names_of(self.position)).replace(",", " ").split()


class Placed(NamedTuple):
    """A field, and where the traces of a file lie in it: by one `header`, or by a position for each."""

    field: survey.Field
    positions: HostArray | None
    header: str | None

    @classmethod
    def of(cls, field: survey.Field, placement: survey.Placement, site: survey.Site) -> "Placed":
        # A part of a cube may look like a line, on which numbers alone would do.
        is_cube = site.geometry.numbers["iline"].any()
        return cls(
            field, None if field.is_uniform else placement.of_traces(), None if is_cube else placement.header
        )

    @property
    def is_local(self) -> bool:
        """Whether a trace's own header places it."""
        return self.positions is None or self.header is not None

    def of_numbers(self, numbers: HostArray) -> HostArray:
        return np.zeros(numbers.size) if self.positions is None else self.positions[numbers]

    def at(self, traces: io.Traces, batch: Batch) -> HostArray:
        return self.of_numbers(batch.numbers) if self.header is None else traces.headers[self.header]


def live_site(file: io.Dataset, step: str) -> survey.Site:
    require_time(file, step)
    geometry = file.geometry()
    survey.require_live(geometry.kinds, file.claims)
    geometry.rules.insist("scale")
    return survey.Site(geometry)


def _is_seismic(path: pathlib.Path) -> bool:
    """Text has no run of eight zero bytes, in any encoding, and trace headers have many."""
    if path.suffix.lower() in (".sgy", ".segy", ".su"):
        return True
    with path.open("rb") as stream:
        return bytes(8) in stream.read(4096).rstrip(b"\0")


def _of_rows(name: str, rows: HostArray, *, is_mute: bool = False) -> survey.Picks:
    if rows.ndim != 2 or not 2 <= rows.shape[1] <= 4 or not rows.size:
        what = "offset, time" if is_mute else "time, velocity"
        raise ValueError(
            f"{name} must be rows of ({what}), after at most two positions, but has shape {rows.shape}"
        )
    places = dict(zip(_PLACES[rows.shape[1] - 2], rows.T, strict=False))
    levels, values = rows.T[-2:][::-1] if is_mute else rows.T[-2:]
    return survey.Picks(name, places, levels, values)


def _of_picks(picks: survey.Picks, labels: Labels) -> survey.Model:
    picks = dataclasses.replace(picks, domain=labels.domain or picks.domain)
    return survey.model_of_picks(picks, labels.kind).labelled(labels.unit)


def _of_traces(traces: io.Traces, labels: Labels, record: survey.Axis, z: HostArray | None) -> survey.Model:
    if not len(traces):
        raise ValueError(f"{io.claims_of(traces).name} has no traces, so it gives no velocities")
    traces = traces.with_data(backend.to_host(traces.data))
    if labels.step is not None and np.isnan(traces.dt):
        traces.dt = labels.step
    if np.isnan(traces.dt):
        raise ValueError(
            f"{io.claims_of(traces).name} gives no sample interval; pass velocity_step= in seconds or lengths"
        )
    traces = on_one_axis(traces)
    axis = survey.Axis(traces.t0, traces.dt, traces.data.shape[1])
    hints = survey.Hints(labels.kind, labels.unit, labels.domain, labels.step, record, z)
    return survey.model_of_traces(io.geometry_as_model(traces), traces.data, axis, traces.text, hints)


def load_velocity(
    velocity: object,
    labels: Labels,
    site: survey.Site,
    record: survey.Axis,
    z: HostArray | None = None,
    request: survey.Request | None = None,
) -> survey.Model | HostArray:
    """A model; or else an array with a value for each sample of the output. `z` and `request` are the image's."""
    if isinstance(velocity, str | os.PathLike):
        path = pathlib.Path(velocity)
        if path.suffix.lower() == ".npy":
            velocity = np.load(path)
        elif _is_seismic(path):
            with io.open(path, dt=None if labels.step is None else 0.001) as file:
                velocity = file[:]
        else:
            # Depths that the table does not title must not pass for milliseconds.
            time_unit = "s" if labels.domain == "depth" else labels.time_unit
            return _of_picks(io.read_pick_table(path, time_unit=time_unit, decimal=labels.decimal), labels)
    if isinstance(velocity, io.File | io.Traces):
        return _of_traces(velocity[:] if isinstance(velocity, io.File) else velocity, labels, record, z)
    if hasattr(velocity, "coords"):
        hints = survey.Hints(labels.kind, labels.unit, labels.domain, labels.step, record, z)
        velocity, hints = io.velocity_of_xarray(velocity, hints, site, labels.headers(), request)
        if isinstance(velocity, survey.Model):
            return velocity
        labels = dataclasses.replace(labels, kind=hints.kind, unit=hints.unit)
    values = checks.numbers_of("velocity", velocity)
    samples = record.samples if z is None else z.size
    if values.ndim == 0:
        return _of_picks(_of_rows("velocity", np.array([[0, values]])), labels)
    is_like_output = values.shape[-1] == samples and (z is not None or samples > 3)
    if values.ndim == 2 and values.shape[1] <= 4 and not is_like_output:
        return _of_picks(_of_rows("velocity", values), labels)
    if labels.kind or labels.unit or labels.domain or labels.step:
        raise ValueError(
            "an array shaped like the output is taken as it is; to have it converted, give it as Traces"
        )
    return checks.velocities("velocity", values)


def _load_model(
    velocity: object, labels: Labels, site: survey.Site, record: survey.Axis, z: HostArray | None = None
) -> survey.Model:
    """As `load_velocity`, for a step whose only array is one function: rms in time, or interval at each of `z`."""
    model = load_velocity(velocity, labels, site, record, z)
    if isinstance(model, survey.Model):
        return model
    levels = record.times() if z is None else z
    if model.shape != levels.shape:
        raise ValueError(
            f"velocity must be a number, rows of picks, or a value for each of the {levels.size} samples, but has "
            f"shape {model.shape}; give a field as a file or as Traces, whose headers place it"
        )
    picks = survey.Picks("velocity", {}, levels, model)
    return survey.model_of_picks(dataclasses.replace(picks, domain="time" if z is None else "depth"), None)


def place_velocity(
    velocity: object, labels: Labels, site: survey.Site, record: survey.Axis, z: HostArray | None = None
) -> tuple[survey.Model, Placed]:
    """The model; and laid over the survey, as rms velocity in time, or with `z` as interval velocity in depth."""
    model = _load_model(velocity, labels, site, record, z)
    place = (site, labels.headers(), record.times())
    field, placement = (
        survey.rms_field(model, *place) if z is None else survey.interval_field(model, *place, z[-1])
    )
    return model, Placed.of(field, placement, site)


def load_mute(mute: object, labels: Labels, unit: survey.Unit | None) -> survey.Model:
    if isinstance(mute, str | os.PathLike):
        return survey.model_of_mute(
            io.read_mute_table(mute, time_unit=labels.time_unit, decimal=labels.decimal), unit
        )
    rows = checks.numbers_of("mute", mute)
    return survey.model_of_mute(
        _of_rows("mute", np.array([[0, rows]]) if rows.ndim == 0 else rows, is_mute=True), unit
    )


def described_model(velocity: object, model: survey.Model) -> str:
    if isinstance(velocity, str | os.PathLike):
        return pathlib.Path(velocity).name
    values: Sequence[float] = np.unique([model.functions.values.min(), model.functions.values.max()]).tolist()
    return " to ".join(f"{value:g}" for value in values)
