"""A velocity model from the traces of a SEG-Y or SU file."""

import dataclasses

import numpy as np

from seisgpu.backend import HostArray
from seisgpu.survey._claims import Claims
from seisgpu.survey._errors import doubt
from seisgpu.survey._fitting import fit_grid
from seisgpu.survey._functions import Functions
from seisgpu.survey._geometry import Geometry
from seisgpu.survey._model import (
    Model,
    VelocityUnit,
)
from seisgpu.survey._picks import Domain, Kind
from seisgpu.survey._timing import Axis, depth_step, noted_domain
from seisgpu.survey._wording import labels_in


def _without_blanks(name: str, values: HostArray) -> HostArray:
    """Traces in which zeros and NaN, above the surface or below the model, take the nearest velocity."""
    known = np.isfinite(values) & (values > 0)
    if known.all():
        return values
    if (values < 0).mean() > 0.2 and np.unique(values[values < 0]).size > 2:
        raise ValueError(
            f"{name} holds many negative values, like seismic data; a velocity model must be positive"
        )
    samples = np.arange(values.shape[1])
    above = np.maximum.accumulate(np.where(known, samples, -1), axis=1)
    return np.take_along_axis(values, np.where(above < 0, known.argmax(axis=1)[:, None], above), axis=1)


@dataclasses.dataclass(frozen=True)
class Hints:
    """What the user says of a file's velocities, and the job that they are for. `z` is the image's, in depth."""

    kind: Kind | None
    unit: VelocityUnit | None
    domain: Domain | None
    step: float | None
    record: Axis
    z: HostArray | None


def _domain_of_job(name: str, axis: Axis, kind: Kind | None, hints: Hints) -> Domain:
    """For a file that does not say."""
    z = hints.z
    if z is None or kind == "rms":
        return "time"
    is_like_image = axis.samples == z.size or (z.size > 1 and np.isclose(1000 * axis.dt, z[1] - z[0]))
    if axis.dt == hints.record.dt and not is_like_image and hints.step is None:
        raise ValueError(
            f"{name} does not say whether it is in time or depth, and is sampled like the record, at {axis.dt:g} s or "
            f"{1000 * axis.dt:g} in depth; pass velocity_domain='time' or velocity_domain='depth'"
        )
    return "depth"


def _depth_step(claims: Claims, axis: Axis, text: str, reach: float) -> float:
    """`reach` is about how deep the record looks."""
    if claims.is_su or noted_domain(text, axis.dt):
        return 1000 * axis.dt
    step = 1000 * axis.dt if claims.domain == "depth" else depth_step(axis.dt)
    # An interval of 200 may also be 200 whole units, which is likelier if the record reaches far deeper.
    return 1000 * step if step < 1 and 30 * step * axis.samples < reach else step


def model_of_traces(geometry: Geometry, data: HostArray, axis: Axis, text: str, hints: Hints) -> Model:
    """`data` are the samples of all traces of `geometry`, on the `axis` that their headers give."""
    claims = geometry.rules.claims
    kind, domain, unit = labels_in(text)
    kind = hints.kind or kind
    domain = hints.domain or claims.domain or domain or _domain_of_job(geometry.name, axis, kind, hints)
    first, step = axis.t0, axis.dt
    if domain == "depth":
        reach = float(np.median(data[data > 0]) if (data > 0).any() else 0) * hints.record.times()[-1] / 2
        first = 1000 * first
        step = _depth_step(claims, axis, text, reach)
    levels = first + (hints.step or step) * np.arange(axis.samples)
    z = hints.z
    is_unlabelled = domain == "depth" and not (claims.domain or hints.domain or hints.step)
    if (
        is_unlabelled
        and z is not None
        and (axis.dt, axis.samples) == (hints.record.dt, z.size)
        and not np.allclose(levels, z)
    ):
        doubt(
            f"{geometry.name} has the record's interval but the image's number of depths, and is taken sample by "
            "sample; if it is in time, pass velocity_domain='time', or for another depth step, velocity_step="
        )
        levels = z
    return _on_own_grid(geometry, data, levels, domain, kind).labelled(hints.unit or unit)


def _on_own_grid(
    geometry: Geometry, data: HostArray, levels: HostArray, domain: Domain, kind: Kind | None
) -> Model:
    name = geometry.name
    unit = geometry.rules.unit
    grid = fit_grid(geometry)
    bins = grid.bins
    if (
        bins.fold.max() > 1
        and (data[geometry.kinds.live] != data[bins.firsts[bins.owners[geometry.kinds.live]]]).any()
    ):
        raise ValueError(
            f"{name} has several traces in one bin, so it is no velocity model; give one trace to each place"
        )
    has_values = np.any(np.isfinite(data) & (data > 0), axis=1)
    used = np.flatnonzero((bins.fold > 0) & has_values[bins.firsts])
    if not used.size:
        raise ValueError(f"{name} holds no positive velocity")
    values = _without_blanks(name, data[bins.firsts[used]])
    places = {key: bins.numbers[key][used].astype(float) for key in bins.keys}
    if np.unique(bins.numbers["cdp"][used]).size == used.size > 1:
        places["cdp"] = bins.numbers["cdp"][used].astype(float)
    if geometry.su_positions is not None:
        places = {"x": geometry.su_positions[bins.firsts[used]]} | places
    functions = Functions(levels, values, np.full(used.size, levels[-1]))
    kind = kind or ("rms" if domain == "time" else "interval")
    return Model(name, functions, places, domain, kind, unit, unit, unit, geometry, grid, used)
