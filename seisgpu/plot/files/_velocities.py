"""The velocities under a file's traces, placed as the steps place them."""

import math

import numpy as np

from seisgpu import pipeline, survey
from seisgpu.backend import HostArray
from seisgpu.plot.files._request import Request
from seisgpu.plot.files._source import Source

# Models are checked against a record in time. For a file in depth, one with this interval and velocity stands in.
_USUAL_DT, _USUAL_VELOCITY = 0.004, {"m": 2500.0, "ft": 8000.0, None: 2500.0}
# Picks that go far below a shallow image must not pass for milliseconds.
_SHORTEST = 0.5


def velocity_label(source: Source) -> str:
    kind = "Interval velocity" if source.is_depth else "Rms velocity"
    return f"{kind} ({source.unit}/s)" if source.unit else kind


def _in_time(source: Source, request: Request, numbers: HostArray, times: HostArray) -> HostArray:
    if request.datum is not None:
        raise ValueError(f"the option datum does not apply to {source.name}, which is in time")
    _, placed = pipeline.place_velocity(request.velocity, request.labels, source.site, source.record)
    return placed.field.at(placed.of_numbers(numbers), times)


def _in_depth(source: Source, request: Request, numbers: HostArray, depths: HostArray) -> HostArray:
    z = source.levels(source.record)
    duration = max(2 * max(z[-1], np.ptp(z)) / _USUAL_VELOCITY[source.unit], _SHORTEST)
    record = survey.Axis(0.0, _USUAL_DT, math.ceil(duration / _USUAL_DT) + 1)
    model, placed = pipeline.place_velocity(request.velocity, request.labels, source.site, record, z)
    positions = placed.of_numbers(numbers)
    if model.domain == "depth" and request.datum is None:
        return placed.field.at(positions, depths)
    below = depths - pipeline.Depths(z, request.datum).tops(source.geometry)[numbers, None]
    values = placed.field.at(positions, depths if model.domain == "depth" else np.maximum(below, 0))
    return np.where(below > -1e-6, values, np.nan)


def velocities_at(source: Source, request: Request, numbers: HostArray, levels: HostArray) -> HostArray:
    """(trace, level) velocities: rms in time, and interval in depth, where they are NaN above the ground."""
    source.rules.announce()
    return (_in_depth if source.is_depth else _in_time)(source, request, numbers, levels)
