"""What the surface-consistent steps share, and the balancing of stations."""

import functools
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

import seisgpu as sg
from seisgpu import backend, io, survey
from seisgpu.backend import Array, HostArray
from seisgpu.core import Numbers, checks
from seisgpu.pipeline._grouping import names_of
from seisgpu.pipeline._scanning import record_of
from seisgpu.pipeline._stage import Batch, Bench, Stage, described
from seisgpu.pipeline.steps._velocities import live_site

if TYPE_CHECKING:
    from seisgpu.statics import Surface


def station_headers(stations: Sequence[str] | None) -> list[str] | None:
    if stations is None:
        return None
    if len(names := " ".join(names_of(stations)).replace(",", " ").split()) != 2:
        raise ValueError(f"stations names two headers, for sources and for receivers, but got {stations!r}")
    return names


def surface_of(
    geometry: survey.Geometry, headers: Sequence[str] | None, purpose: str
) -> tuple["Surface", HostArray]:
    """The traces whose stations and bins are known, and the cells of those bins."""
    if geometry.is_zero_offset and not geometry.rules.overrules_offsets and headers is None:
        # With no coordinates there may be no offsets either, and the stations are the cause to name.
        survey.stations_of(geometry, np.flatnonzero(geometry.kinds.live), None)
    midpoints = survey.Midpoints.of(geometry, purpose)
    traces, sources, receivers = survey.stations_of(geometry, midpoints.traces, headers)
    if lost := np.count_nonzero(geometry.kinds.live) - traces.size:
        survey.doubt(
            f"{lost} live traces of {geometry.name} have no known stations or bin, and take no part in {purpose}"
        )
    used, bins = np.unique(midpoints.bins.owners[traces], return_inverse=True)
    points = geometry.midpoints[traces]
    asides = None if np.isnan(points).any() else sg.statics.about_centres(points, bins)[1]
    surface = sg.statics.Surface(
        traces, sources, receivers, bins.astype(np.int32), geometry.offsets[traces], asides
    )
    surface.check(geometry.name)
    return surface, midpoints.cells()[used]


def _scaled(factors: HostArray, traces: io.Traces, batch: Batch) -> Array:
    backend.require_finite(traces.data, "data")
    return traces.data * backend.place_like(factors[batch.numbers, None], traces.data, traces.data.dtype)


def plan_gains(gate: Numbers | None, headers: Sequence[str] | None, file: io.Dataset) -> Stage:
    geometry = live_site(file, "surface-consistent gain").geometry
    surface = surface_of(geometry, headers, "balancing")[0]
    axis = file.axis_of(geometry.kinds.live)
    samples = checks.gate(gate, axis.dt, axis.samples, axis.t0)
    note = described("gain surface", {"gate": gate})

    def study(bench: Bench) -> Stage:
        sources, receivers = sg.statics.station_gains(record_of(bench, axis), surface, samples)
        factors = np.ones(len(file), np.float32)
        factors[surface.numbers] = sources[surface.sources] * receivers[surface.receivers]
        return Stage(note, functools.partial(_scaled, factors), "live")

    return Stage(note, study=study)
