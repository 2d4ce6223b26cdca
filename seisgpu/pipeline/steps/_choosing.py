"""Steps that choose, order and label traces, and compute nothing."""

import dataclasses
import functools
import math
from collections.abc import Mapping, Sequence
from typing import Annotated

import numpy as np

from seisgpu import _checks, backend, io, survey
from seisgpu.backend import Array
from seisgpu.core import in_gathers
from seisgpu.pipeline import flags
from seisgpu.pipeline._aligning import aligned
from seisgpu.pipeline._definition import step
from seisgpu.pipeline._grouping import names_of
from seisgpu.pipeline._stage import Batch, Recipe, Stage
from seisgpu.pipeline.flags import Flag
from seisgpu.pipeline.steps._expressions import COUNT, Expression

_WHERE = Flag(
    "A condition on headers, such as fldr=3,10:20 or 'abs(offset) < 2000'.", "CONDITION", flags.text
)
_CHECKED_AT_ONCE = 2**14
# The reader's options that stand in for a header, and so end when that is set.
_OVERRULING = {"scalco": "scalar", "counit": "coordinates", "offset": "offsets", "trid": "live"}


def sorted_view(file: io.File, keys: Sequence[str]) -> io.View:
    """A key with a minus sign runs backward."""
    names = [key.lstrip("+-") for key in keys]
    columns = [
        file.headers[name] * (-1 if key.startswith("-") else 1) for key, name in zip(keys, names, strict=True)
    ]
    every, ensemble = np.ones(len(file), bool), len(survey.ensemble_keys(names))
    order, edges = in_gathers(columns[:ensemble], columns[ensemble:], every)
    labels = survey.sorting_labels(names, file._claims.sorting, int(np.diff(edges).max()))
    view = io.View(file, io.Change(order, labels=labels))
    view._is_stream = False
    return view


def _repaired(traces: io.Traces, _: Batch) -> Array:
    xp = backend.namespace(traces.data)
    return xp.where(xp.isfinite(traces.data), traces.data, 0)


def _copying(note: str, keys: Sequence[str], zero_non_finite: bool = False) -> Recipe:
    stage = Stage(note, _repaired if zero_non_finite else None, is_light=True)
    if keys:
        return Recipe(lambda file: dataclasses.replace(stage, view=sorted_view(file, keys)), _suits_any)
    return Recipe(lambda _: stage.for_any_part(), _suits_any, blind=stage)


def _suits_any(_: survey.Axis) -> None:
    pass


@step("convert")
def convert(
    *,
    sort: Annotated[
        Sequence[str], Flag("Sort by these headers, such as cdp,offset.", "HEADERS", flags.names)
    ] = (),
    zero_non_finite: Annotated[bool, Flag("Write zero for NaN and infinity.")] = False,
) -> Recipe:
    """Copy a file into another kind, byte order, sample format or order of traces.

    Parameters
    ----------
    source, target, **running
        As for `process`.
    sort : sequence of str
        Headers to sort by, such as ``("cdp", "offset")``.
    zero_non_finite : bool
        Write zero for NaN and infinity.

    Examples
    --------
    >>> sg.io.write(folder / "in.sgy", sg.io.Traces(np.ones((3, 50)), 0.004, headers={"cdp": [9, 7, 8]}))
    >>> sg.pipeline.convert(folder / "in.sgy", folder / "out.su", sort=["cdp"])
    >>> sg.io.read(folder / "out.su").headers["cdp"]
    array([7, 8, 9])
    """
    keys = names_of(sort)
    note = "convert" + f", sorted by {' '.join(keys)}" * bool(keys) + ", NaN zeroed" * zero_non_finite
    return _copying(note, keys, zero_non_finite)


@step("sort")
def sort(
    by: Annotated[
        str | Sequence[str], Flag("Such as cdp,offset. A minus sign reverses one.", "HEADERS", flags.names)
    ],
) -> Recipe:
    """Put traces in order of some headers. Those that tie keep their order.

    Parameters
    ----------
    source, target, **running
        As for `process`.
    by : str or sequence of str
        The slowest first. One that starts with a minus sign runs backward.

    Examples
    --------
    >>> sg.io.write(folder / "in.sgy", sg.io.Traces(np.ones((3, 50)), 0.004, headers={"offset": [50, 25, 75]}))
    >>> sg.pipeline.sort(folder / "in.sgy", folder / "out.sgy", "-offset")
    >>> sg.io.read(folder / "out.sgy").headers["offset"]
    array([75, 50, 25])
    """
    if not (keys := flags.names("by", by)):
        raise ValueError("by must name a header to sort by, such as 'cdp'")
    return _copying(f"sort by {' '.join(keys)}", keys)


def _matching(file: io.File, condition: Expression) -> Array:
    return condition.of(file.headers, file._first_number + np.arange(len(file)))


def _no_match(file: io.File, condition: Expression) -> str:
    ranges = [
        f"{name} runs from {file.headers[name].min():.10g} to {file.headers[name].max():.10g}"
        for name in sorted(condition.names - {COUNT})
    ]
    return "; ".join([f"no trace of {file._claims.name} has {condition.text}", *ranges])


def _window_of(file: io.File, chosen: Array, times: Array) -> survey.Axis:
    """The samples between two times, of the axis that holds the chosen traces."""
    live = chosen & file.live
    record = file._axis(live if live.any() else chosen)
    scale, unit = (1000, file.unit or "length units") if file.domain == "depth" else (1, "s")
    start, stop = (np.clip((time / scale - record.t0) / record.dt, -1e9, 1e9) for time in times)
    first, last = max(math.ceil(start - 1e-3), 0), min(math.floor(stop + 1e-3), record.samples - 1)
    if first > last or (np.isfinite(times[1]) and stop > 10 * record.samples):
        ends = scale * record.times()[[0, -1]]
        raise ValueError(
            f"times={_checks.show(times)} does not fit the record, which runs from {ends[0]:g} to {ends[1]:g} "
            f"{unit}; give them in {unit}, and inf for the end"
        )
    return survey.Axis(round(record.t0 + first * record.dt, 12), record.dt, last + 1 - first)


def _windowed(window: io.Change, traces: io.Traces, _: Batch) -> Array:
    return aligned(traces, survey.Axis(window.starts, window.dt or traces.dt, window.samples or 1)).data


def _usual_interval(file: io.File, chosen: Array) -> float:
    """That of the file, unless no chosen trace has it: then a reader would not believe theirs."""
    intervals = np.round(file._sampling()[1][chosen], 12)
    return file.dt if np.isclose(intervals, file.dt, rtol=1e-9, atol=0).any() else float(intervals[0])


def _selection(
    note: str, condition: Expression | None, times: Array, earlier: io.Change | None, file: io.File
) -> Stage:
    """The `earlier` parts of a stream have set the sampling."""
    chosen = np.ones(len(file), bool) if condition is None else _matching(file, condition)
    if condition is not None and not chosen.any() and earlier is None:
        raise ValueError(_no_match(file, condition))
    sampling = earlier or io.Change()
    if times is not None and chosen.any():
        axis = _window_of(file, chosen, times)
        sampling = io.Change(samples=axis.samples, dt=axis.dt, starts=axis.t0)
    elif earlier is None and (usual := _usual_interval(file, chosen)) != file.dt:
        sampling = io.Change(usual_dt=usual)
    if earlier not in (None, sampling):
        raise ValueError(
            f"the traces of {file._claims.name} change their start or interval on the way; save it as a file first"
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
    where: Annotated[str | None, _WHERE] = None,
    times: Annotated[
        Sequence[float] | None,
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
        None if times is None else _checks.rising("times", _checks.vector("times", times, 2, infinite=True))
    )
    note = "select" + ("" if condition is None else f" {condition.text}")
    note += "" if window is None else f" times={_checks.show(window)}"
    return Recipe(
        functools.partial(_selection, note, condition, window, None), _suits_any if times is None else None
    )


def _mark_killed(is_killed: Array, headers: io.Headers, numbers: Array) -> None:
    survey.mark_dead(headers, is_killed[numbers])


def _killed(is_killed: Array, traces: io.Traces, batch: Batch) -> Array:
    data = traces.data.copy()
    data[backend.place_like(np.flatnonzero(is_killed[batch.numbers]), data, np.int64)] = 0
    return data


def _killing(condition: Expression, file: io.File) -> Stage:
    is_killed = _matching(file, condition)
    if not is_killed.any() and not file._is_stream:
        survey.doubt(f"{_no_match(file, condition)}; nothing is killed")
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
def kill(where: Annotated[str, _WHERE]) -> Recipe:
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
    return Recipe(functools.partial(_killing, Expression("where", where, is_condition=True)), _suits_any)


@dataclasses.dataclass(frozen=True)
class _Assignments:
    formulas: Sequence[tuple[str, Expression]]
    condition: Expression | None
    first_number: int = 0

    def __call__(self, headers: io.Headers, numbers: Array) -> None:
        numbers = numbers + self.first_number
        is_chosen = True if self.condition is None else self.condition.of(headers, numbers)
        for name, formula in self.formulas:
            headers._assign(name, np.where(is_chosen, formula.of(headers, numbers), headers[name]), numbers)

    def plan(self, file: io.File) -> Stage:
        names = [name for name, _ in self.formulas]
        settled = [_OVERRULING[name] for name in names if name in _OVERRULING and self.condition is None]
        own = dataclasses.replace(self, first_number=file._first_number)
        view = io.View(file, io.Change(restamp=own, stamped=names, settles=settled))
        if self.condition is not None and not file._is_stream and not _matching(file, self.condition).any():
            survey.doubt(f"{_no_match(file, self.condition)}; nothing is set")
        # A value that does not fit shows before any work.
        for block in backend.spans(len(file), _CHECKED_AT_ONCE):
            view._headers_of(np.arange(block.start, block.stop))
        note = "set " + ", ".join(f"{name}={formula.text}" for name, formula in self.formulas)
        note += "" if self.condition is None else f" where {self.condition.text}"
        return Stage(note, view=view, is_light=True, onward=self.plan)


def _formula(name: str, value: object) -> tuple[str, Expression]:
    if (name := name.strip().lower()) in ("ns", "dt"):
        raise ValueError(
            f"header {name} follows the samples; to overrule a wrong one, pass {'dt' if name == 'dt' else 'samples'}="
        )
    return name, Expression(f"the value of {name}", value, is_condition=False)


@step("set")
def set_headers(
    header: Annotated[
        Mapping[str, str | float] | str | Sequence[str],
        Flag(
            "Such as fldr=7 or 'offset=gx-sx'. Give it again for more.",
            "NAME=VALUE",
            flags.texts,
            repeats=True,
        ),
    ],
    *,
    where: Annotated[str | None, _WHERE] = None,
) -> Recipe:
    """Set trace headers to numbers, or to formulas of other headers.

    They are set in turn, so a formula sees those before it. A value that is not whole or does not fit is an error.

    Parameters
    ----------
    source, target, **running
        As for `process`.
    header : mapping, or one or more of "name=value"
        Formulas have ``+ - * / // % **``, and ``abs``, ``round``, ``floor``, ``ceil``, ``sqrt``, ``hypot``, ``min``
        and ``max``. Headers have their stored values, and ``n`` counts the traces from 1.
    where : str, optional
        The traces to change, as for `select`. Default: all.

    Examples
    --------
    >>> sg.io.write(folder / "in.sgy", sg.io.Traces(np.ones((4, 50)), 0.004))
    >>> formulas = {"tracf": "(n - 1) % 2 + 1", "offset": "25 * tracf"}
    >>> sg.pipeline.set_headers(folder / "in.sgy", folder / "out.sgy", formulas)
    >>> sg.io.read(folder / "out.sgy").headers["offset"]
    array([25, 50, 25, 50])
    """
    entries = [entry.partition("=") for entry in flags.texts("header", header)]
    if not entries or not all(name.strip() and sign for name, sign, _ in entries):
        raise ValueError(f"header takes NAME=VALUE, such as fldr=7, but got {header!r:.80}")
    condition = None if where is None else Expression("where", where, is_condition=True)
    return Recipe(_Assignments([_formula(name, value) for name, _, value in entries], condition).plan)
