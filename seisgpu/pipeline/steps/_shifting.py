"""Planning statics: settling those in the headers, adding those to a datum, and studying the rest."""

import dataclasses
import functools
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np

from seisgpu import io, statics, survey
from seisgpu.backend import Array, HostArray
from seisgpu.core import check_moveout
from seisgpu.pipeline._scanning import record_of
from seisgpu.pipeline._stage import Batch, Bench, Stage, require_time
from seisgpu.pipeline.steps._surface import surface_of
from seisgpu.pipeline.steps._velocities import Labels, Placed, described_model, live_site, place_velocity

# Statics from the headers that leave less than this share of the traces' coherence are in doubt.
_HARMFUL = 0.85
# A mean shift to the datum of more than this share of the record is mentioned.
_FAR_DATUM = 0.01


class Residual(NamedTuple):
    velocity: object
    labels: Labels
    search: statics.Search
    stations: Sequence[str] | None


class Request(NamedTuple):
    headers: survey.Stated | None
    datum: float | None
    replacement: float | None
    residual: Residual | None

    @property
    def wants_datum(self) -> bool:
        return self.datum is not None or self.replacement is not None


def _choice(request: Request, geometry: survey.Geometry, stated: survey.Statics) -> survey.Stated | None:
    """What to do with the statics that wait in the headers; None to leave them waiting."""
    name = geometry.name
    has_other_work = request.wants_datum or request.residual is not None
    if not stated.waiting.any():
        if not has_other_work and not stated.has_applied:
            raise ValueError(
                f"{name} has no statics in sstat and gstat to apply; pass velocity= for residual statics, or "
                "replacement= for datum statics"
            )
        if not has_other_work or request.headers in ("apply", "reverse"):
            survey.doubt(
                f"{name} has no statics in its headers that are left to apply; tstat shows what has been"
            )
        return None
    if request.headers is not None:
        return request.headers
    if stated.has_applied and has_other_work:
        return None
    live = geometry.kinds.live
    heights = survey.station_heights(geometry)[0].sum(axis=0)[live]
    doubts = {
        "tstat shows that others, or a part of them, have been applied": stated.has_applied,
        "they may hold the datum statics already": request.wants_datum,
        "they are later where the ground is higher, as if to be subtracted": survey.likeness(
            stated.waiting[live], heights
        )
        > 0.7,
    }
    for reason, holds in doubts.items():
        if holds:
            raise ValueError(f"{name} has statics in sstat and gstat, but {reason}; {survey.STATED_CHOICES}")
    return "apply"


def _shifted(delays: HostArray, traces: io.Traces, batch: Batch) -> Array:
    return statics.shift_keeping_mutes(traces.data, traces.dt, delays[batch.numbers])


def _restamp(stamp: Mapping[str, HostArray], headers: io.Headers, numbers: HostArray) -> None:
    io.stamp_headers(headers, {name: values[numbers] for name, values in stamp.items()}, frozenset())


@dataclasses.dataclass(frozen=True)
class _Shift:
    """The statics that are known so far, the headers of their datum, and words for them."""

    statics: survey.Statics
    datum: dict[str, HostArray]
    reference: survey.Reference
    notes: Sequence[str]

    def stage(self, file: io.Dataset) -> Stage:
        stamp = self.reference.held(file.headers, self.datum | self.statics.stamp())
        stamp |= self.statics.moved_mutes(file.headers)
        restamp = functools.partial(_restamp, stamp)
        settles = ["elevations"] if self.datum else []
        view = io.View(file, io.Change(restamp=restamp, stamped=list(stamp), settles=settles))
        note = f"statics {', '.join(self.notes) or 'none'}"
        return Stage(note, functools.partial(_shifted, self.statics.delays), "live", view=view)


@dataclasses.dataclass(frozen=True)
class _Speeds:
    placed: Placed
    times: HostArray

    def __call__(self, numbers: HostArray) -> HostArray:
        return self.placed.field.at(self.placed.of_numbers(numbers), self.times)


def _check_assumed(estimator: statics.Estimator, delays: HostArray, name: str) -> None:
    without, after = estimator.coherence(0 * delays), estimator.coherence(delays)
    if after < _HARMFUL * without:
        raise ValueError(
            f"the statics in sstat and gstat of {name} make its gathers less coherent, {after:.2g} against "
            f"{without:.2g}, or {estimator.coherence(-delays):.2g} if they are subtracted; {survey.STATED_CHOICES}"
        )


def _with_residual(
    file: io.Dataset, site: survey.Site, asked: Residual, is_assumed: bool, shift: _Shift
) -> Stage:
    """`is_assumed` if the delays so far come from the headers, and the user did not ask for them."""
    geometry = site.geometry
    axis = file.axis_of(site.geometry.kinds.live)
    surface, cells = surface_of(geometry, asked.stations, "residual statics")
    statics.check_fold(surface, geometry.name)
    model, placed = place_velocity(asked.velocity, asked.labels, site, axis)
    check_moveout("velocity", placed.field.functions.values, surface.offsets, axis.dt, axis.samples, axis.t0)
    asked.search.on(*axis)
    known = shift.statics
    heights = survey.station_heights(geometry)[0].sum(axis=0)[surface.numbers] * (
        not shift.reference.is_datum
    )

    def study(bench: Bench) -> Stage:
        estimator = statics.Estimator(
            record_of(bench, axis), surface, cells, _Speeds(placed, axis.times()), asked.search
        )
        if is_assumed:
            _check_assumed(estimator, known.delays[surface.numbers], geometry.name)
        found = estimator.run(known.delays[surface.numbers])
        ends = np.zeros((2, len(file)))
        ends[:, surface.numbers] = found.sources[surface.sources], found.receivers[surface.receivers]
        totals = ends.sum(axis=0)[surface.numbers]
        if totals.std() > axis.dt / 2 and survey.likeness(totals, heights) < -0.4:
            survey.doubt(
                f"the residual statics of {geometry.name} hold a part of its topography, which a depth section would "
                "count twice; for that, pass replacement= as well"
            )
        note = (
            f"residual of {1000 * totals.std():.2g} ms rms, velocity="
            f"{described_model(asked.velocity, model)}, coherence {found.before:.3f} to {found.after:.3f}"
        )
        return dataclasses.replace(shift, statics=known.plus(*ends), notes=[*shift.notes, note]).stage(
            bench.file
        )

    return Stage("statics", study=study)


def plan(request: Request, file: io.Dataset) -> Stage:
    require_time(file, "statics")
    site = survey.Site(file.geometry()) if request.residual is None else live_site(file, "statics")
    geometry = site.geometry
    survey.require_live(geometry.kinds, file.claims)
    known = survey.Statics.of(geometry)
    notes = []
    stamp = {}
    bulk = 0.0
    if (choice := _choice(request, geometry, known)) is not None:
        if request.wants_datum and choice != "ignore" and "elevations" not in file.claims.overrides:
            raise ValueError(
                f"the statics in the headers of {geometry.name} may lead to a datum, so datum statics might repeat "
                "them; if they do not, pass elevations='surface'"
            )
        known = known.settled(choice)
        notes.append(f"of the headers: {choice}")
    if request.wants_datum:
        datum = survey.datum_for(geometry, known, request.datum, request.replacement)
        known = known.plus(*statics.datum(datum.heights[0], datum.heights[1], 0, datum.velocity))
        stamp = datum.stamp
        bulk = -datum.heights.sum(axis=0)[known.live].mean() / datum.velocity
        notes.append(f"to datum {datum.elevation:g} at {datum.velocity:g}")
    axis = file.axis_of(geometry.kinds.live)
    if (longest := np.abs(known.delays).max()) > 0.5 * axis.samples * axis.dt:
        raise ValueError(
            f"statics of up to {longest:.3g} s would move over half of the record of {geometry.name} out of it; "
            "check the datum and the units of the velocity, the elevations and the headers"
        )
    if (
        request.wants_datum
        and not geometry.is_zero_offset
        and abs(bulk) > _FAR_DATUM * axis.samples * axis.dt
    ):
        survey.doubt(
            f"the datum moves the traces of {geometry.name} by {1000 * bulk:.3g} ms on average, which bends their "
            "hyperbolas, so that velocities picked afterward give wrong depths; take one near the ground, and choose "
            "the zero of depth when converting"
        )
    shift = _Shift(known, stamp, survey.Reference.after(geometry, known, request.wants_datum), notes)
    if request.residual is None:
        return shift.stage(file)
    return _with_residual(file, site, request.residual, choice is not None and request.headers is None, shift)
