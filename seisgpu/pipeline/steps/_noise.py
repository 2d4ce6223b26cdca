"""Steps against random noise and spikes."""

import dataclasses
import functools
from collections.abc import Callable, Mapping
from typing import Annotated, Any, Literal

import numpy as np

import seisgpu as sg
from seisgpu import backend, io, survey
from seisgpu.backend import Array, HostArray
from seisgpu.core import checks
from seisgpu.pipeline import flags
from seisgpu.pipeline._definition import step
from seisgpu.pipeline._grouping import Keys, names_of
from seisgpu.pipeline._stage import Batch, Recipe, Stage, described, given_among, no_traces
from seisgpu.pipeline.flags import Flag
from seisgpu.pipeline.steps._options import ByOwn, Noise, for_method
from seisgpu.pipeline.steps._rasters import as_one_gather, on_raster

OnPanel = Callable[[Array, io.Traces], Array]
"""Gets samples in the order of their places, and the traces that give their sampling."""
Ordering = Callable[[survey.Rules, io.Headers], HostArray | None]

_SMALL = "have too few live traces, and are left as they are"
_FEWEST_TO_PREDICT = 3
_METHODS = ("fx", "tx", "wiener", "inversion", "projection", "eigenfilter")
_IN_3D = _METHODS[:4]
# Enough traces for any filter, in a trial of the options.
_TRIED = 1000


def _keeping_the_dead(result: Array, gather: io.Traces, wants_removed: bool) -> Array:
    dead = backend.place_like(np.flatnonzero(~gather.live), result, np.int64)
    result[dead] = gather.data[dead]
    return gather.data - result if wants_removed else result


def _on_gather(
    function: OnPanel, order_of: Ordering, fewest: int, wants_removed: bool, gather: io.Traces, batch: Batch
) -> Array:
    live = gather.live
    result = gather.data.copy()
    if np.count_nonzero(live) >= fewest:
        result[backend.place_like(np.flatnonzero(~live), result, np.int64)] = 0
        order = order_of(io.rules_of(gather), gather.headers)
        if order is None:
            result = function(result, gather)
        else:
            order = backend.place_like(order, result, np.int64)
            result[order] = function(result[order], gather)
    elif live.any():
        batch.remark(_SMALL, 0)
    return _keeping_the_dead(result, gather, wants_removed)


def on_live_traces(
    note: str, function: OnPanel, order_of: Ordering, fewest: int = 1, *, removed: bool = False
) -> Stage:
    """A step on one gather at a time, whose dead traces are zero for it and then stay as they were."""
    apply = functools.partial(_on_gather, function, order_of, fewest, removed)
    return Stage(note, apply, "slots", is_batched=False, zeroes_the_rest=removed, skips=(_SMALL,))


def with_options(
    function: Callable[..., Array], options: Mapping[str, object], data: Array, traces: io.Traces
) -> Array:
    return function(data, traces.dt, **options)


def with_start(
    function: Callable[..., Array], options: Mapping[str, object], data: Array, traces: io.Traces
) -> Array:
    return function(data, traces.dt, **options, t0=traces.t0)


def _on_cube(
    raster: survey.Raster, function: OnPanel, wants_removed: bool, cube: io.Traces, batch: Batch
) -> Array:
    return _keeping_the_dead(on_raster(raster, function, cube, batch), cube, wants_removed)


def is_in_3d(dimensions: int, by: Keys) -> bool:
    is_3d = checks.number("dimensions", checks.count("dimensions", dimensions), least=1, most=2) > 1
    if is_3d and by:
        raise ValueError("dimensions=2 takes the whole cube at once, so leave out by")
    return is_3d


def cube_of(file: io.Dataset) -> survey.Raster:
    raster = survey.raster_of(file.geometry())
    if len(raster.shape) < 2:
        raise ValueError(
            f"dimensions=2 is for a cube, and {file.claims.name} is a line; if it is not, pass layout='cube'"
        )
    return raster


@step("denoise")
def denoise(
    *,
    method: Annotated[
        Literal["fx", "tx", "wiener", "inversion", "projection", "eigenfilter"],
        Flag("wiener refines fx, and usually removes most."),
    ] = "fx",
    window: Annotated[
        float | None, Flag("Length of a patch. Default: about 0.2 s, or less for high frequencies.")
    ] = None,
    traces: Annotated[int | None, Flag("Width of a patch. Default: 60 for fx.")] = None,
    order: Annotated[int | None, Flag("How many traces the filter reaches.")] = None,
    noise: Noise = False,
    by: Annotated[
        Keys,
        Flag(
            "Such as fldr or iline. Default: a cube by its lines, and else one section, which must fit in memory.",
            "HEADERS",
            flags.names,
        ),
    ] = None,
    dimensions: Annotated[int, Flag("2 filters a stacked cube in 3D, all at once in memory.")] = 1,
) -> Recipe:
    """Attenuate random noise in a section, in each gather, or in a cube in 3D.

    Parameters
    ----------
    source, target, **running
        As for `process`.
    method : {"fx", "tx", "wiener", "inversion", "projection", "eigenfilter"}
        The function of `sg.denoise`.
    window, traces, order : optional
        As for that function.
    noise : bool
        Write what is removed.
    by : str or sequence of str, optional
        The headers that define a gather. Default: each line of a stacked cube, and else the whole file.
    dimensions : {1, 2}
        With 2, one filter spans the inlines and crosslines of a stacked cube, which must fit in memory. That is for
        the first four methods.

    Examples
    --------
    >>> clean = sg.modeling.events(np.full(40, 0.3), 150, 0.004)
    >>> sg.io.write(folder / "in.sgy", sg.io.Traces(sg.modeling.add_noise(clean, 1), 0.004))
    >>> sg.pipeline.denoise(folder / "in.sgy", folder / "out.sgy")
    >>> bool((sg.io.read(folder / "out.sgy").data - clean).std() < 0.6 * clean.std())
    True
    """
    is_3d = is_in_3d(dimensions, by)
    checks.choice("method", method, _IN_3D if is_3d else _METHODS)
    allowed = "window traces" + " order" * (method not in ("wiener", "eigenfilter"))
    options = for_method(method, allowed, window=window, traces=traces, order=order)
    options |= {"dimensions": dimensions} if is_3d else {}
    note = described(f"denoise {method}" + ", the part removed" * noise, options)
    function = functools.partial(with_options, getattr(sg.denoise, method), options)
    order_of = survey.order_in_gather if by else survey.order_in_section
    stage = on_live_traces(note, function, order_of, _FEWEST_TO_PREDICT, removed=noise)

    def plan(file: io.Dataset) -> Stage:
        is_stack = file.find_rules().offsets == "none"
        if is_3d:
            raster = cube_of(file)
            apply = functools.partial(_on_cube, raster, function, noise)
            return dataclasses.replace(stage, apply=apply, gathers=as_one_gather(raster))
        return stage.on_gathers(
            survey.section_keys(file.geometry()) if is_stack and not by else names_of(by), file
        )

    def trial(axis: survey.Axis) -> None:
        getattr(sg.denoise, method)(no_traces(axis, *[_TRIED] * dimensions), axis.dt, **options)

    return Recipe(plan, trial)


def _edited(options: dict[str, Any], data: Array, gather: io.Traces) -> Array:
    return sg.denoise.edit(data, gather.dt, **options)[0]


@step("edit")
def edit(
    *,
    threshold: Annotated[float, Flag("How many times the usual error makes a sample bad.")] = 5.0,
    window: Annotated[
        float | None, Flag("Length of a patch. Default: about 0.5 s, or less for high frequencies.")
    ] = None,
    traces: Annotated[int | None, Flag("Width of a patch. Default: 30.")] = None,
    noise: Noise = False,
    by: ByOwn = None,
) -> Recipe:
    """Find and zero spikes, bursts and bad traces, by how badly their neighbours predict them.

    Parameters
    ----------
    source, target, **running
        As for `process`.
    threshold, window, traces
        As for `sg.denoise.edit`.
    noise : bool
        Write what is removed.
    by : str or sequence of str, optional
        The headers that define a gather. Default: the shots or CMPs that the file comes in, or the lines of a stack.

    Examples
    --------
    >>> data = sg.modeling.events(np.full(20, 0.3), 150, 0.004)
    >>> data[7, 20] = 50
    >>> sg.io.write(folder / "in.sgy", sg.io.Traces(data, 0.004))
    >>> sg.pipeline.edit(folder / "in.sgy", folder / "out.sgy")
    >>> round(float(sg.io.read(folder / "out.sgy").data.max()), 2)
    1.0
    """
    options = given_among(threshold=threshold, window=window, traces=traces)
    note = described("edit" + ", the part removed" * noise, options)
    stage = on_live_traces(
        note, functools.partial(_edited, options), survey.order_in_gather, _FEWEST_TO_PREDICT, removed=noise
    )

    def plan(file: io.Dataset) -> Stage:
        rules = file.find_rules()
        return stage.on_gathers(names_of(by) or survey.natural_keys(file.headers, rules, file.geometry), file)

    return Recipe(plan, lambda axis: sg.denoise.edit(no_traces(axis, _TRIED), axis.dt, **options))
