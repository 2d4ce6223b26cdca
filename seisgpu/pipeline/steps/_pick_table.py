"""Planning the picking of a file, and writing its table."""

import contextlib
import dataclasses
import functools
import math
import pathlib
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from seisgpu import io, survey, velocity
from seisgpu.backend import HostArray
from seisgpu.core import PathName
from seisgpu.pipeline._scanning import record_of
from seisgpu.pipeline._stage import COPYING, Bench, Stage
from seisgpu.pipeline.steps._moveout import corrected
from seisgpu.pipeline.steps._velocities import Labels, Placed, live_site, place_velocity

# The range around known velocities.
_BELOW, _ABOVE = 0.7, 1.7
# Moveout that is put into gathers which still have theirs gives picks that are 29% lower.
_LEAST_RATIO = 0.8


class Request(NamedTuple):
    velocities: HostArray
    guide: object
    applied: object
    labels: Labels
    picking: velocity.Picking
    table: PathName | None
    picture: PathName | None


def _text(
    places: Mapping[str, HostArray], rows: Sequence[HostArray], dt: float, unit: survey.Unit | None
) -> str:
    """No number has three decimals, which could pass for a mark between thousands."""
    time_decimals = max(math.ceil(-math.log10(dt)) + 1, 4)
    speed_decimals = 1 if min(each[:, 1].min() for each in rows) > 100 else 4
    lines = [",".join([*places, "time (s)", f"vrms ({unit}/s)" if unit else "vrms"])]
    for index, function in enumerate(rows):
        place = [
            f"{values[index]:.12g}" if title not in "xy" else f"{values[index]:.6f}"
            for title, values in places.items()
        ]
        lines += [
            ",".join([*place, f"{time:.{time_decimals}f}", f"{speed:.{speed_decimals}f}"])
            for time, speed in function
        ]
    return "\n".join(lines) + "\n"


def _guide_at(guide: Placed, trace: int, times: HostArray) -> HostArray:
    return guide.field.at(guide.of_numbers(np.array([trace])), times)[0]


def _check_update(name: str, applied: Placed, picked: velocity.Picked) -> None:
    ratios = []
    for place in picked.usable[:: picked.usable.size // 20 + 1]:
        trace = picked.places.supergather(place, is_one_group=True)[0][0]
        times, speeds = picked.rows[place].T
        ratios.append(np.median(speeds / _guide_at(applied, trace, times)))
    if (usual := float(np.median(ratios))) < _LEAST_RATIO:
        survey.doubt(
            f"the picks of {name} are {1 - usual:.0%} lower than the applied velocities; if its gathers are neither "
            "migrated nor corrected for moveout, they are wrong, and applied must be left out"
        )


def _range_around(known: Placed, corridor: float, times: HostArray) -> tuple[float, float]:
    greatest, least = known.field.limits(times)
    return least * min(_BELOW, 1 - 0.9 * corridor), float(greatest.max()) * max(_ABOVE, 1 + corridor)


def plan(request: Request, file: io.Dataset) -> Stage:
    site = live_site(file, "pick")
    geometry = site.geometry
    axis = file.axis_of(site.geometry.kinds.live)
    midpoints = survey.Midpoints.of(geometry, "picking")
    guide, applied = (
        None if given is None else place_velocity(given, request.labels, site, axis)[1]
        for given in (request.guide, request.applied)
    )
    speeds = request.velocities
    if speeds is None and (known := guide or applied) is not None:
        speeds = _range_around(known, request.picking.corridor, axis.times())
    numbers = midpoints.traces
    traces = velocity.Gathered(
        numbers, geometry.offsets[numbers], midpoints.cells()[midpoints.bins.owners[numbers]]
    )
    picker = velocity.Picker(geometry.name, traces, axis.times(), speeds, request.picking)
    places = midpoints.places(picker.places.cells)
    unit = geometry.rules.unit
    restore = None if applied is None else functools.partial(corrected, applied, {}, None, True)

    def study(bench: Bench) -> Stage | None:
        record = record_of(bench, axis, restore)
        picked = picker.run(record, None if guide is None else functools.partial(_guide_at, guide))
        if applied is not None:
            _check_update(geometry.name, applied, picked)
        with contextlib.ExitStack() as outputs:
            if request.picture is not None:
                from seisgpu.pipeline.steps._pick_picture import draw

                draw(
                    outputs.enter_context(io.replacing(request.picture)),
                    request.picture,
                    record,
                    picked,
                    places,
                    unit,
                )
            stream = outputs.enter_context(
                bench.open_target() if request.table is None else io.replacing(request.table)
            )
            stream.write(_text(places, picked.rows, axis.dt, unit).encode())
        if request.table is None:
            return None
        return dataclasses.replace(COPYING, note=f"pick to {pathlib.Path(request.table).name}")

    return Stage("", study=study)
