"""Steps that keep or kill traces by their headers."""

import dataclasses
import functools
import math
from typing import Annotated

import numpy as np

from seisgpu import backend, io, survey
from seisgpu.backend import Array, HostArray
from seisgpu.core import Numbers, checks
from seisgpu.pipeline import flags
from seisgpu.pipeline._aligning import aligned
from seisgpu.pipeline._definition import step
from seisgpu.pipeline._stage import Batch, Recipe, Stage, suits_any
from seisgpu.pipeline.flags import Flag
from seisgpu.pipeline.steps._expressions import COUNT, Expression

WHERE = Flag("A condition on headers, such as fldr=3,10:20 or 'abs(offset) < 2000'.", "CONDITION", flags.text)


def matching(file: io.Dataset, condition: Expression) -> HostArray:
    return condition.of(file.headers, file.in_stream(np.arange(len(file))))


def no_match(file: io.Dataset, condition: Expression) -> str:
    ranges = [
        f"{name} runs from {file.headers[name].min():.10g} to {file.headers[name].max():.10g}"
        for name in sorted(condition.names - {COUNT})
    ]
    return "; ".join([f"no trace of {file.claims.name} has {condition.text}", *ranges])


def _window_of(file: io.Dataset, chosen: HostArray, times: HostArray) -> survey.Axis:
    """The samples between two times, of the axis that holds the chosen traces."""
    live = chosen & file.live
    record = file.axis_of(live if live.any() else chosen)
    scale, unit = (1000, file.unit or "length units") if file.domain == "depth" else (1, "s")
    start, stop = (np.clip((time / scale - record.t0) / record.dt, -1e9, 1e9) for time in times)
    first = max(math.ceil(start - 1e-3), 0)
    last = min(math.floor(stop + 1e-3), record.samples - 1)
    if first > last or (np.isfinite(times[1]) and stop > 10 * record.samples):
        ends = scale * record.times()[[0, -1]]
        raise ValueError(
            f"times={checks.show(times)} does not fit the record, which runs from {ends[0]:g} to {ends[1]:g} "
            f"{unit}; give them in {unit}, and inf for the end"
        )
    return survey.Axis(round(record.t0 + first * record.dt, 12), record.dt, last + 1 - first)


def _windowed(window: io.Change, traces: io.Traces, _: Batch) -> Array:
    assert window.starts is not None
    return aligned(
        traces, survey.Axis(float(window.starts), window.dt or traces.dt, window.samples or 1)
    ).data


def _usual_interval(file: io.Dataset, chosen: HostArray) -> float:
    """That of the file, unless no chosen trace has it: then a reader would not believe theirs."""
    intervals = np.round(file.sampling()[1][chosen], 12)
    return file.dt if np.isclose(intervals, file.dt, rtol=1e-9, atol=0).any() else float(intervals[0])


def _selection(
    note: str,
    condition: Expression | None,
    times: HostArray | None,
    earlier: io.Change | None,
    file: io.Dataset,
) -> Stage:
    """The `earlier` parts of a stream have set the sampling."""
    chosen = np.ones(len(file), bool) if condition is None else matching(file, condition)
    if condition is not None and not chosen.any() and earlier is None:
        raise ValueError(no_match(file, condition))
    sampling = earlier or io.Change()
    if times is not None and chosen.any():
        axis = _window_of(file, chosen, times)
        sampling = io.Change(samples=axis.samples, dt=axis.dt, starts=axis.t0)
    elif earlier is None and (usual := _usual_interval(file, chosen)) != file.dt:
        sampling = io.Change(usual_dt=usual)
    if earlier not in (None, sampling):
        raise ValueError(
            f"the traces of {file.claims.name} change their start or interval on the way; save it as a file first"
        )
    change = dataclasses.replace(sampling, sources=None if condition is None else np.flatnonzero(chosen))
    return Stage(
        note,
        None if times is None else functools.partial(_windowed, sampling),
        view=io.View(file, change),
        is_light=True,
        onward=functools.partial(_selection, note, condition, times, sampling),
    )


@step("select")
def select(
    *,
    where: Annotated[str | None, WHERE] = None,
    times: Annotated[
        Numbers | None,
        Flag(
            "The samples to keep, in seconds; in depth, in lengths. STOP may be inf.",
            "START,STOP",
            flags.numbers(2),
        ),
    ] = None,
) -> Recipe:
    """Keep the traces whose headers meet a condition, and the samples in a window.

    Parameters
    ----------
    source, target, **running
        As for `process`.
    where : str, optional
        Lists and ranges with both ends included, as ``"fldr=3,10:20"``; or comparisons joined by ``and``, ``or`` and
        ``not``, as ``"abs(offset) < 2000 and cdp % 10 == 0"``. Headers have their stored values, and ``n`` counts
        the traces from 1.
    times : (float, float), optional
        The first and the last time to keep, in seconds; for traces in depth, lengths.

    Examples
    --------
    >>> sg.io.write(folder / "in.sgy", sg.io.Traces(np.ones((4, 500)), 0.004, headers={"fldr": [1, 2, 3, 4]}))
    >>> sg.pipeline.select(folder / "in.sgy", folder / "out.sgy", where="fldr=2:3", times=(0.4, 1))
    >>> sg.io.read(folder / "out.sgy")
    <Traces: 2 x 151 samples at 0.004 s, from 0.4 s>
    """
    if where is None and times is None:
        raise ValueError("give where, times or both")
    condition = None if where is None else Expression("where", where, is_condition=True)
    window = (
        None if times is None else checks.rising("times", checks.vector("times", times, 2, infinite=True))
    )
    note = "select" + ("" if condition is None else f" {condition.text}")
    note += "" if window is None else f" times={checks.show(window)}"
    return Recipe(
        functools.partial(_selection, note, condition, window, None), suits_any if times is None else None
    )


def _mark_killed(is_killed: HostArray, headers: io.Headers, numbers: HostArray) -> None:
    survey.mark_dead(headers, is_killed[numbers])


def _killed(is_killed: HostArray, traces: io.Traces, batch: Batch) -> Array:
    data = traces.data.copy()
    data[backend.place_like(np.flatnonzero(is_killed[batch.numbers]), data, np.int64)] = 0
    return data


def _killing(condition: Expression, file: io.Dataset) -> Stage:
    is_killed = matching(file, condition)
    if not is_killed.any() and not file.is_stream:
        survey.doubt(f"{no_match(file, condition)}; nothing is killed")
    view = io.View(file, io.Change(restamp=functools.partial(_mark_killed, is_killed), stamped=["trid"]))
    onward = functools.partial(_killing, condition)
    return Stage(
        f"kill {condition.text}",
        functools.partial(_killed, is_killed),
        view=view,
        is_light=True,
        onward=onward,
    )


@step("kill")
def kill(where: Annotated[str, WHERE]) -> Recipe:
    """Zero the traces whose headers meet a condition, and mark them as dead. They keep their places.

    Parameters
    ----------
    source, target, **running
        As for `process`.
    where : str
        As for `select`.

    Examples
    --------
    >>> sg.io.write(folder / "in.sgy", sg.io.Traces(np.ones((3, 50)), 0.004, headers={"tracf": [1, 2, 3]}))
    >>> sg.pipeline.kill(folder / "in.sgy", folder / "out.sgy", "tracf=2")
    >>> sg.io.read(folder / "out.sgy").live
    array([ True, False,  True])
    """
    return Recipe(functools.partial(_killing, Expression("where", where, is_condition=True)), suits_any)
