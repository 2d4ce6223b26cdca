"""Normal moveout and mutes."""

import functools
import os
import pathlib
from collections.abc import Mapping
from typing import Annotated

import numpy as np

import seisgpu as sg
from seisgpu import io, survey
from seisgpu.backend import Array
from seisgpu.core import Padded, PathName, check_moveout, check_spread, checks
from seisgpu.pipeline import flags
from seisgpu.pipeline._definition import step
from seisgpu.pipeline._grouping import USUAL_CDP
from seisgpu.pipeline._stage import Batch, Recipe, Stage, described
from seisgpu.pipeline.flags import Flag
from seisgpu.pipeline.steps._options import (
    Decimal,
    Position,
    Stretch,
    TimeUnit,
    Velocity,
    VelocityDomain,
    VelocityKind,
    VelocityStep,
    VelocityUnit,
)
from seisgpu.pipeline.steps._velocities import (
    Labels,
    Placed,
    described_model,
    live_site,
    load_mute,
    place_velocity,
)

_MOST_PADDED = 2


def _mute_flag(side: str) -> Flag:
    words = f"A time, pairs of offset and time, or a table of [position,] offset and time, {side} which all is zeroed."
    return Flag(words, "NUMBERS|FILE", flags.table, names_a_file=True)


def _muted(edges: Mapping[str, Placed], taper: float | None, traces: io.Traces, batch: Batch) -> Array:
    offsets = io.rules_of(traces).offsets_of(traces.headers)
    data = traces.data[:, None]
    for side, edge in edges.items():
        times = survey.mute_times(edge.field, edge.at(traces, batch), offsets)
        # With times in the place of offsets, one table gives each trace its own.
        ends = np.array([min(times.min(), 0) - traces.dt, times.max()])
        table = {side: np.column_stack([ends, ends])}
        data = sg.velocity.mute(data, traces.dt, times[:, None], **table, taper=taper, t0=traces.t0)
    return data[:, 0]


def corrected(
    speeds: Placed,
    edges: Mapping[str, Placed],
    stretch: float | None,
    inverse: bool,
    traces: io.Traces,
    batch: Batch,
) -> Array:
    places, owners = np.unique(speeds.at(traces, batch), return_inverse=True)
    field = speeds.field.at(places, traces.times)
    offsets = io.rules_of(traces).offsets_of(traces.headers)
    move = functools.partial(
        sg.velocity.inverse_nmo if inverse else sg.velocity.nmo, stretch=stretch, t0=traces.t0
    )
    # Traces that share a place go as one gather with one velocity, unless that would take too much padding.
    gathers = Padded(owners) if places.size > 1 and offsets.any() else None
    if gathers is not None and gathers.size <= _MOST_PADDED * owners.size:
        data = gathers.unpad(move(gathers.pad(traces.data), traces.dt, gathers.pad(offsets), field))
    else:
        data = move(
            traces.data[:, None], traces.dt, offsets[:, None], field[0] if places.size == 1 else field[owners]
        )[:, 0]
    return _muted(edges, None, traces.with_data(data), batch) if edges else data


def _placed_mutes(
    tables: Mapping[str, object], labels: Labels, site: survey.Site, record: survey.Axis
) -> dict[str, Placed]:
    edges = {}
    for side, table in tables.items():
        if table is not None:
            model = load_mute(table, labels, site.geometry.rules.unit)
            if (latest := model.functions.values.max()) > 20 * (abs(record.t0) + record.samples * record.dt):
                raise ValueError(
                    f"the times of the {side} mute, up to {latest:g}, lie far beyond the record; give seconds"
                )
            edges[side] = Placed.of(*survey.mute_field(model, site, labels.headers()), site)
    earliest = edges["top"].field.functions.values.min() if "top" in edges else record.t0
    latest = edges["bottom"].field.functions.values.max() if "bottom" in edges else np.inf
    if edges and max(earliest, record.t0) >= min(latest, record.times()[-1]):
        raise ValueError(
            f"the mute would zero all of the record, from {record.t0:g} to {record.times()[-1]:g} s; give seconds, and "
            "a top that is earlier than the bottom"
        )
    return edges


def _for_any_part_if(stage: Stage, *placed: Placed) -> Stage:
    return stage.for_any_part() if all(each.is_local for each in placed) else stage


@step("nmo")
def nmo(
    velocity: Velocity,
    *,
    position: Position = USUAL_CDP,
    stretch: Stretch = 0.5,
    mute: Annotated[Array | PathName | None, _mute_flag("above")] = None,
    inverse: Annotated[bool, Flag("Put the moveout back.")] = False,
    time_unit: TimeUnit = None,
    decimal: Decimal = None,
    velocity_kind: VelocityKind = None,
    velocity_unit: VelocityUnit = None,
    velocity_domain: VelocityDomain = None,
    velocity_step: VelocityStep = None,
) -> Recipe:
    """Correct every live trace for normal moveout, in whatever order they are.

    Parameters
    ----------
    source, target, **running
        As for `process`.
    velocity : float, array, path, sg.io.File or sg.io.Traces
        A number; rows of (time, velocity) after no, one or two positions; a table of picks; or a SEG-Y or SU model on
        any grid. Files are placed by their titles or headers, and converted to rms velocity in the survey's unit.
    position : str or (str, str)
        What the positions of the velocities and the mute count: any header, ``("iline", "xline")`` or
        ``("x", "y")``. Default: what they are titled; else ``cdp``, or whichever pair fits.
    stretch : float or None
        As for `sg.velocity.nmo`.
    mute : array or path, optional
        A top mute for the output: rows of (offset, time) after no, one or two positions, or a table of them.
    inverse : bool
        Put the moveout back.
    time_unit, decimal
        For tables, as for `sg.io.read_picks`.
    velocity_kind : {"rms", "interval", "average"}, optional
        Default: as labelled; else rms against time, and interval against depth.
    velocity_unit : {"m/s", "ft/s", "km/s"}, optional
        Default: as labelled; else the survey's.
    velocity_domain : {"time", "depth"}, optional
        Default: as labelled; else time for picks, and that of the output for a SEG-Y or SU model.
    velocity_step : float, optional
        The sample interval of a SEG-Y or SU model, in seconds or lengths, if its own is wrong.

    Examples
    --------
    >>> gather = sg.modeling.gather(250, 0.004, [0, 600], hyperbolic=[(0.4, 2000, 1)])
    >>> sg.io.write(folder / "in.sgy", sg.io.Traces(gather, 0.004, headers={"offset": [0, 600]}))
    >>> sg.pipeline.nmo(folder / "in.sgy", folder / "out.sgy", [(0, 1800), (0.8, 2200)])
    >>> sg.io.read(folder / "out.sgy").data.argmax(axis=-1)
    array([100, 100])
    """
    labels = Labels(
        position, time_unit, decimal, velocity_kind, velocity_unit, velocity_domain, velocity_step
    )
    checks.stretch_limit(stretch)

    def plan(file: io.Dataset) -> Stage:
        site = live_site(file, "nmo")
        geometry = site.geometry
        live = site.geometry.kinds.live
        if geometry.rules.overrules_offsets:
            raise ValueError(
                f"{geometry.name} is a stack, which has no moveout; if it is not, pass stacked=False"
            )
        check_spread(np.r_[0, geometry.offsets[live]])
        record = file.axis_of(live)
        model, speeds = place_velocity(velocity, labels, site, record)
        check_moveout(
            "velocity",
            speeds.field.functions.values,
            geometry.offsets[live],
            record.dt,
            record.samples,
            record.t0,
        )
        edges = _placed_mutes({"top": mute}, labels, site, record)
        note = f"{'inverse ' * inverse}nmo velocity={described_model(velocity, model)} stretch={stretch}"
        stage = Stage(note, functools.partial(corrected, speeds, edges, stretch, inverse), "live")
        return _for_any_part_if(stage, speeds, *edges.values())

    return Recipe(plan, reads={"the velocities": velocity, "the mute": mute})


def _in_seconds(side: str, table: Array, time_unit: str | None) -> Array:
    if time_unit != "ms" or table is None or isinstance(table, str | os.PathLike):
        return table
    rows = checks.numbers_of(side, table)
    return rows / (np.r_[np.ones(rows.shape[-1] - 1), 1000] if rows.ndim else 1000)


@step("mute")
def mute(
    *,
    top: Annotated[float | Array | PathName | None, _mute_flag("above")] = None,
    bottom: Annotated[float | Array | PathName | None, _mute_flag("below")] = None,
    taper: Annotated[
        float | None,
        Flag("Seconds over which the live side rises. Default: 0.02 at the usual sample intervals."),
    ] = None,
    position: Position = None,
    time_unit: TimeUnit = None,
    decimal: Decimal = None,
) -> Recipe:
    """Zero the samples of live traces above a top mute and below a bottom mute.

    Parameters
    ----------
    source, target, **running
        As for `process`.
    top, bottom : float, array or path, optional
        A time in seconds; rows of (offset, time) after no, one or two positions; or a table of them.
    taper : float, optional
        As for `sg.velocity.mute`.
    position, time_unit, decimal
        As for `nmo`. Here `time_unit` holds for numbers too.

    Examples
    --------
    >>> sg.io.write(folder / "in.sgy", sg.io.Traces(np.ones((2, 100)), 0.004, headers={"offset": [100, 500]}))
    >>> sg.pipeline.mute(folder / "in.sgy", folder / "out.sgy", top=[(0, 0), (1000, 0.4)], taper=0)
    >>> sg.io.read(folder / "out.sgy").data.argmax(axis=-1)
    array([10, 50])
    """
    if top is None and bottom is None:
        raise ValueError("give top, bottom or both")
    labels = Labels(position, time_unit, decimal)
    tables = {"top": _in_seconds("top", top, time_unit), "bottom": _in_seconds("bottom", bottom, time_unit)}
    names = {
        side: pathlib.Path(table).name if isinstance(table, str | os.PathLike) else table
        for side, table in tables.items()
    }

    def plan(file: io.Dataset) -> Stage:
        site = live_site(file, "mute")
        record = file.axis_of(site.geometry.kinds.live)
        if taper is not None:
            checks.number("taper", taper, least=0, most=record.samples * record.dt)
        edges = _placed_mutes(tables, labels, site, record)
        stage = Stage(
            described("mute", names | {"taper": taper}), functools.partial(_muted, edges, taper), "live"
        )
        return _for_any_part_if(stage, *edges.values())

    return Recipe(plan, reads={"the top mute": top, "the bottom mute": bottom})
