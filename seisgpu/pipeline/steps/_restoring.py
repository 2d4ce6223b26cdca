"""Restoring dead traces from their neighbours."""

import dataclasses
import functools
import itertools
from collections.abc import Mapping
from typing import Annotated, Any, Literal

import numpy as np

import seisgpu as sg
from seisgpu import backend, io, survey
from seisgpu.backend import Array, HostArray
from seisgpu.core import checks, in_gathers
from seisgpu.pipeline._definition import step
from seisgpu.pipeline._grouping import gathers_of, names_of
from seisgpu.pipeline._stage import Batch, Recipe, Stage, described, no_traces
from seisgpu.pipeline.flags import Flag
from seisgpu.pipeline.steps._noise import OnPanel, cube_of, is_in_3d, with_options
from seisgpu.pipeline.steps._options import Band, ByOwn, for_method
from seisgpu.pipeline.steps._rasters import as_one_gather, on_raster
from seisgpu.pipeline.steps._spreads import on_panels

_FEWEST_LIVE = 8
# Known traces this nearly on a coarser grid make every dip look like its alias.
_MOST_ALIASED = 0.8
# Prediction learns from runs of known traces, which this share of all runs must be.
_LEAST_LEARNT, _USUAL_ORDER = 0.25, 6
_UNFILLED = (
    "have dead or empty traces that stay as they are: they need a regular row with eight live traces, and gaps that "
    "are not every second or so; for fx, also long runs of live ones. In a cube, try dimensions=2"
)


def _is_aliased(is_known: HostArray) -> bool:
    """Whether the spectrum of the known places has a second peak like that at zero."""
    peaks = np.abs(np.fft.fftn(is_known, [4 * size for size in is_known.shape], range(is_known.ndim)))
    wavenumbers = np.meshgrid(
        *(np.abs(np.fft.fftfreq(size)) for size in peaks.shape), indexing="ij", sparse=True
    )
    is_far = functools.reduce(np.logical_or, (own > max(0.1, 4 / own.size) for own in wavenumbers))
    return bool((peaks * is_far).max() > _MOST_ALIASED * is_known.sum())


@dataclasses.dataclass(frozen=True)
class _Methods:
    """The functions that may be used, the better first."""

    by_name: Mapping[str, OnPanel]
    order: int

    def suiting(self, spread: survey.Spread, is_known: HostArray) -> OnPanel | None:
        """`is_known` is for the gather's traces."""
        slots = np.zeros(spread.slots[-1] + 1, bool)
        slots[spread.slots] = is_known[spread.rows]
        if slots.sum() < _FEWEST_LIVE or _is_aliased(slots):
            return None
        runs = np.convolve(slots, np.ones(self.order + 1), "valid") > self.order
        return self.by_name.get("fx" if "fx" in self.by_name and runs.mean() >= _LEAST_LEARNT else "fk")


def _rows_to_fill(methods: _Methods, rules: survey.Rules, headers: io.Headers) -> list[survey.Spread]:
    """The regular rows of a gather, with the dead traces whose own headers place them there."""
    live = survey.kinds_of(headers, rules.claims).live
    if np.count_nonzero(live) < _FEWEST_LIVE:
        return []
    return [
        spread for spread in survey.spreads_with_dead(rules, headers, live) if methods.suiting(spread, live)
    ]


def _in_rows(methods: _Methods, gather: io.Traces, batch: Batch) -> Array:
    out = gather.data.copy()
    is_empty = ~gather.live | ~backend.to_host((out != 0).any(axis=1))
    if not is_empty.any():
        return out
    known = out.copy()
    known[backend.place_like(np.flatnonzero(is_empty), out, np.int64)] = 0
    for spread in _rows_to_fill(methods, io.rules_of(gather), gather.headers):
        rows = backend.place_like(spread.rows, out, np.int64)
        # Dead traces were planned to be live, so they must not keep what they held.
        out[rows] = known[rows]
        if is_empty[spread.rows].any() and (function := methods.suiting(spread, ~is_empty)):
            on_panels(
                out, known, [spread], int(spread.slots[-1]) + 1, functools.partial(_filled, function, gather)
            )
            is_empty[spread.rows] = False
    if is_empty.any():
        batch.remark(_UNFILLED, 0)
    return out


def _filled(function: OnPanel, gather: io.Traces, panel: Array) -> Array:
    return function(panel, gather)


def _in_cube(function: OnPanel, panel: Array, cube: io.Traces) -> Array:
    if _is_aliased(backend.to_host((panel != 0).any(axis=-1))):
        raise ValueError(
            "the live traces lie on a coarser grid, as every second line does, so the others cannot be found"
        )
    return function(panel, cube)


def _mark_restored(is_restored: HostArray, code: int, headers: io.Headers, numbers: HostArray) -> None:
    survey.mark_live(headers, is_restored[numbers], code)


def _with_restored(stage: Stage, file: io.Dataset, is_restored: HostArray) -> Stage:
    kinds = survey.kinds_of(file.headers, file.claims)
    if len(kinds.live_components()) > 1:
        raise ValueError(
            f"{file.claims.name} holds several components; select one, with its dead traces, first"
        )
    code = int(file.headers["trid"][kinds.live.argmax()])
    restamp = functools.partial(_mark_restored, is_restored & kinds.dead, code)
    return dataclasses.replace(stage, view=io.View(file, io.Change(restamp=restamp, stamped=["trid"])))


def _plan_rows(stage: Stage, methods: _Methods, keys: list[str], file: io.Dataset) -> Stage:
    gathers = gathers_of(file, keys, "slots")
    rules = file.find_rules()
    live = file.live
    owners = gathers.owners
    is_restored = np.zeros(len(file), bool)
    order, edges = in_gathers([owners], (), (owners >= 0) & np.isin(owners, owners[~live]))
    for start, stop in itertools.pairwise(edges.tolist()):
        for spread in _rows_to_fill(methods, rules, file.headers_of(order[start:stop])):
            is_restored[order[start:stop][spread.rows]] = True
    onward = functools.partial(_plan_rows, stage, methods, keys)
    return _with_restored(dataclasses.replace(stage, gathers=gathers, onward=onward), file, is_restored)


@step("interpolate")
def interpolate(
    *,
    method: Annotated[
        Literal["fx", "fk"] | None,
        Flag("Prediction, or the least weighted norm. Default: whichever suits the gaps."),
    ] = None,
    window: Annotated[
        float | None, Flag("Length of a patch of fx. Default: about 0.5 s, or less for high frequencies.")
    ] = None,
    traces: Annotated[int | None, Flag("Width of a patch of fx. Default: 64.")] = None,
    order: Annotated[int | None, Flag("How many traces the filter of fx reaches. Default: 6.")] = None,
    band: Band = None,
    by: ByOwn = None,
    dimensions: Annotated[int, Flag("2 restores a stacked cube in 3D, all at once in memory.")] = 1,
) -> Recipe:
    """Restore dead and all-zero traces from their neighbours, and mark them as live.

    A dead trace needs headers that place it, as those that `kill` leaves do. No trace is added, and gaps that are
    every second trace or so cannot be filled. Those traces stay as they are, with a warning.

    Parameters
    ----------
    source, target, **running
        As for `process`.
    method : {"fx", "fk"}, optional
        `sg.denoise.fill_gaps` or `sg.fk.reconstruct`. Default: "fx" where live traces come in long runs, else "fk".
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
    is_3d = is_in_3d(dimensions, by)
    name = method or ("fk" if is_3d else "fx")
    checks.choice("method", name, ("fk",) if is_3d else ("fx", "fk"))
    allowed = "band" + " window traces order" * (name == "fx")
    options: dict[str, Any] = for_method(name, allowed, window=window, traces=traces, order=order, band=band)
    options |= {"dimensions": 2} if is_3d else {}
    fill = sg.denoise.fill_gaps if name == "fx" else sg.fk.reconstruct
    function = functools.partial(with_options, fill, options)
    functions: dict[str, OnPanel] = {name: function}
    if method is None:
        functions.setdefault("fk", functools.partial(with_options, sg.fk.reconstruct, {"band": band}))
    methods = _Methods(functions, _USUAL_ORDER if order is None else checks.count("order", order))
    apply = functools.partial(_in_rows, methods)
    stage = Stage(described(f"interpolate {method or ''}".strip(), options), apply, "slots", is_batched=False)

    def plan(file: io.Dataset) -> Stage:
        rules = file.find_rules()
        if not is_3d:
            return _plan_rows(
                stage,
                methods,
                names_of(by) or [*survey.natural_keys(file.headers, rules, file.geometry)],
                file,
            )
        raster = cube_of(file)
        on_cube = dataclasses.replace(
            stage,
            apply=functools.partial(on_raster, raster, functools.partial(_in_cube, function)),
            gathers=as_one_gather(raster),
        )
        return _with_restored(on_cube, file, raster.cells >= 0)

    return Recipe(
        plan, lambda axis: fill(no_traces(axis, *[_FEWEST_LIVE * 8] * dimensions), axis.dt, **options)
    )
