"""Restoring dead traces from their neighbours."""

import dataclasses
import functools
import itertools
from typing import Annotated, Any, Literal

import numpy as np

import seisgpu as sg
from seisgpu import _checks, backend, io, survey
from seisgpu.backend import Array
from seisgpu.core import in_gathers
from seisgpu.pipeline._definition import step
from seisgpu.pipeline._grouping import gathers_of, names_of
from seisgpu.pipeline._stage import Batch, Recipe, Stage, described, no_traces
from seisgpu.pipeline.flags import Flag
from seisgpu.pipeline.steps._noise import OnPanel, cube_of, with_options
from seisgpu.pipeline.steps._options import Band, ByOwn, for_method
from seisgpu.pipeline.steps._rasters import as_one_gather, on_raster
from seisgpu.pipeline.steps._spreads import on_panels

_FEWEST_LIVE = 8
_UNPLACED = (
    "have dead or empty traces that lie in no regular row with eight live ones, and those stay as they are"
)


def _rows_to_fill(rules: survey.Rules, headers: io.Headers) -> list[survey.Spread]:
    """The regular rows of a gather, with the dead traces whose own headers place them there."""
    live = survey.kinds_of(headers, rules.claims).live
    if np.count_nonzero(live) < _FEWEST_LIVE:
        return []
    spreads = survey.spreads_with_dead(rules, headers, live)
    return [spread for spread in spreads if np.count_nonzero(live[spread.rows]) >= _FEWEST_LIVE]


def _in_rows(function: OnPanel, gather: io.Traces, batch: Batch) -> Array:
    out = gather.data.copy()
    is_empty = ~gather.live | ~backend.to_host((out != 0).any(axis=1))
    if not is_empty.any():
        return out
    known = out.copy()
    known[backend.place_like(np.flatnonzero(is_empty), out, np.int64)] = 0
    for spread in _rows_to_fill(gather._find_rules(), gather.headers):
        if is_empty[spread.rows].any():
            on_panels(out, known, [spread], int(spread.slots[-1]) + 1, lambda panel: function(panel, gather))
            is_empty[spread.rows] = False
    if is_empty.any():
        batch.remark(_UNPLACED, 0)
    return out


def _mark_restored(is_restored: Array, code: int, headers: io.Headers, numbers: Array) -> None:
    survey.mark_live(headers, is_restored[numbers], code)


def _with_restored(stage: Stage, file: io.File, is_restored: Array) -> Stage:
    kinds = survey.kinds_of(file.headers, file._claims)
    if len(kinds.live_components()) > 1:
        raise ValueError(
            f"{file._claims.name} holds several components; select one, with its dead traces, first"
        )
    code = int(file.headers["trid"][kinds.live.argmax()])
    restamp = functools.partial(_mark_restored, is_restored & kinds.dead, code)
    return dataclasses.replace(stage, view=io.View(file, io.Change(restamp=restamp, stamped=["trid"])))


def _plan_rows(stage: Stage, keys: list[str], file: io.File) -> Stage:
    gathers, rules, live = gathers_of(file, keys, "slots"), file._find_rules(), file.live
    owners, is_restored = gathers.owners, np.zeros(len(file), bool)
    order, edges = in_gathers([owners], (), (owners >= 0) & np.isin(owners, owners[~live]))
    for start, stop in itertools.pairwise(edges.tolist()):
        for spread in _rows_to_fill(rules, file._headers_of(order[start:stop])):
            is_restored[order[start:stop][spread.rows]] = True
    onward = functools.partial(_plan_rows, stage, keys)
    return _with_restored(dataclasses.replace(stage, gathers=gathers, onward=onward), file, is_restored)


@step("interpolate")
def interpolate(
    *,
    method: Annotated[
        Literal["fx", "fk"] | None, Flag("Prediction, or the least weighted norm. Default: fx, and fk in 3D.")
    ] = None,
    window: Annotated[float | None, Flag("Length of a patch of fx. Default: 128 samples.")] = None,
    traces: Annotated[int | None, Flag("Width of a patch of fx. Default: 64.")] = None,
    order: Annotated[int | None, Flag("How many traces the filter of fx reaches. Default: 6.")] = None,
    band: Band = None,
    by: ByOwn = None,
    dimensions: Annotated[int, Flag("2 restores a stacked cube in 3D, all at once in memory.")] = 1,
) -> Recipe:
    """Restore dead and all-zero traces from their neighbours, and mark them as live.

    A dead trace needs headers that place it, as those that `kill` leaves do. No trace is added.

    Parameters
    ----------
    source, target, **running
        As for `process`.
    method : {"fx", "fk"}, optional
        `sg.denoise.fill_gaps` or `sg.fk.reconstruct`. Default: "fx", and "fk" in 3D.
    window, traces, order, band : optional
        As for that function.
    by : str or sequence of str, optional
        As for `edit`.
    dimensions : {1, 2}
        With 2, a stacked cube is restored in 3D, and must fit in memory.

    Examples
    --------
    >>> data = sg.modeling.events(0.2 + 0.002 * np.arange(24), 150, 0.004)
    >>> headers = {"fldr": 1, "offset": 25 * np.arange(1, 25), "trid": 1 + (np.arange(24) == 10)}
    >>> sg.io.write(folder / "in.sgy", sg.io.Traces(data * (headers["trid"] == 1)[:, None], 0.004, headers=headers))
    >>> sg.pipeline.interpolate(folder / "in.sgy", folder / "out.sgy")
    >>> restored = sg.io.read(folder / "out.sgy")
    >>> bool(restored.live.all() and abs(restored.data - data).max() < 0.05)
    True
    """
    is_3d = _checks.number("dimensions", _checks.count("dimensions", dimensions), most=2) > 1
    name = method or ("fk" if is_3d else "fx")
    _checks.choice("method", name, ("fk",) if is_3d else ("fx", "fk"))
    if is_3d and by:
        raise ValueError("dimensions=2 takes the whole cube at once, so leave out by")
    allowed = "band" + " window traces order" * (name == "fx")
    options: dict[str, Any] = for_method(name, allowed, window=window, traces=traces, order=order, band=band)
    options |= {"dimensions": 2} if is_3d else {}
    fill = sg.denoise.fill_gaps if name == "fx" else sg.fk.reconstruct
    function = functools.partial(with_options, fill, options)
    apply = functools.partial(_in_rows, function)
    stage = Stage(described(f"interpolate {name}", options), apply, "slots", is_batched=False)

    def plan(file: io.File) -> Stage:
        rules = file._find_rules()
        if not is_3d:
            return _plan_rows(
                stage, names_of(by) or [*survey.natural_keys(file.headers, rules, file._survey)], file
            )
        raster = cube_of(file)
        on_cube = dataclasses.replace(
            stage, apply=functools.partial(on_raster, raster, function), gathers=as_one_gather(raster)
        )
        return _with_restored(on_cube, file, raster.cells >= 0)

    return Recipe(
        plan, lambda axis: fill(no_traces(axis, *[_FEWEST_LIVE * 8] * dimensions), axis.dt, **options)
    )
