"""Planning the steps of a flow against its input's headers, as far ahead as those can be known."""

import contextlib
import dataclasses
import os
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from seisgpu import io, survey
from seisgpu.backend import HostArray
from seisgpu.core import PathName, checks
from seisgpu.pipeline._applying import labelling
from seisgpu.pipeline._job import Seconds
from seisgpu.pipeline._passes import Link
from seisgpu.pipeline._pictures import Picture, picture_of, typical_traces
from seisgpu.pipeline._stage import COPYING, Recipe, Stage


class Entry(NamedTuple):
    """A step of a flow. `label` goes before its errors."""

    title: str
    recipe: Recipe
    label: str = ""
    save: PathName | None = None
    picture: PathName | None = None


@contextlib.contextmanager
def naming(label: str) -> Iterator[None]:
    """As `labelling`; but a file that cannot be read keeps its kind of error."""
    try:
        yield
    except OSError as error:
        if label and error.strerror:
            error.strerror = f"{error.strerror}, in {label}"
        raise
    except Exception:
        with labelling(label):
            raise


def check_source(file: io.Dataset) -> io.Dataset:
    if not len(file):
        raise ValueError(f"{file.path} has no traces")
    checks.positive("dt", file.dt)
    return file


def outside_inputs(entries: Sequence[Entry]) -> list[dict[str, object]]:
    """What each step reads, apart from the files that steps before it write. All of that must exist."""
    inputs: list[dict[str, object]] = []
    written: set[str] = set()
    for entry in entries:
        inputs.append({})
        for what, given in entry.recipe.reads.items():
            if isinstance(given, str | os.PathLike):
                if os.path.realpath(given) in written:
                    continue
                with naming(entry.label):
                    os.stat(given)
            inputs[-1][what] = given
        written |= {os.path.realpath(path) for path in entry.recipe.writes}
    return inputs


def check_finals(entries: Sequence[Entry]) -> None:
    for index, entry in enumerate(entries):
        if entry.recipe.is_final and (index + 1 < len(entries) or entry.save is not None):
            raise ValueError(
                f"{entry.label}: traces go on from this step, so it needs table= with a file for its result"
            )


def _usual_axis(file: io.Dataset) -> survey.Axis | None:
    """The sampling of some live trace."""
    numbers = file.probed()
    probe = file.as_traces(file.headers_of(numbers), np.empty((numbers.size, 1), np.float32), numbers)
    starts, intervals = io.sampling_of(probe)
    live = probe.live
    return survey.Axis(starts[live][0], intervals[live][0], file.samples) if live.any() else None


def _rehearse(entries: Sequence[Entry], axis: survey.Axis | None) -> None:
    """Try options on a sampling, for as long as the steps keep it."""
    for entry in entries:
        if entry.recipe.trial is None or axis is None:
            return
        with naming(entry.label):
            entry.recipe.trial(axis)


def _complaint(entry: Entry, axis: survey.Axis) -> str | None:
    try:
        _rehearse([entry], axis)
    except (ValueError, TypeError) as error:
        return str(error)
    return None


def _rehearse_anyhow(entries: Sequence[Entry], axis: survey.Axis | None) -> None:
    """For steps whose sampling is unknown: an error that is the same on another one is not about the sampling."""
    if axis is None:
        return
    other = survey.Axis(axis.t0 - axis.dt, axis.dt / 2, 4 * axis.samples)
    for entry in entries:
        if (complaint := _complaint(entry, axis)) and complaint == _complaint(entry, other):
            _rehearse([entry], axis)


def _link(entry: Entry, stage: Stage, file: io.Dataset) -> Link:
    picture = None if entry.picture is None else picture_of(entry.picture, stage, file)
    return Link(entry.title, stage, file, entry.save, picture, entry.label)


def plan(file: io.Dataset, entries: Sequence[Entry], seconds: Seconds) -> tuple[list[Link], Sequence[Entry]]:
    """The steps up to the first whose output has to be seen before the next can be planned; and the others."""
    links: list[Link] = []
    is_blind = False
    for index, entry in enumerate(entries):
        if is_blind and entry.recipe.blind is None:
            return links, entries[index:]
        with seconds.timing(entry.title):
            if entry.label and entry.recipe.trial and not is_blind:
                _rehearse([entry], _usual_axis(file))
            with naming(entry.label):
                links.append(link := _link(entry, entry.recipe.plan(file), file))
        file = link.output
        is_blind = is_blind or link.stage.function is not None
        if link.stage.function is not None and entry.label:
            _rehearse_anyhow(entries[index + 1 :], _usual_axis(file))
        if link.stage.study is not None:
            _rehearse(entries[index + 1 :], _usual_axis(file))
            return links, entries[index + 1 :]
        if link.stage.whole is not None:
            _rehearse(entries[index + 1 :], link.stage.whole.axis)
            _rehearse_anyhow(entries[index + 1 :], link.stage.whole.axis)
            return links, entries[index + 1 :]
    return links, ()


def plan_onward(
    file: io.Dataset, first: Sequence[Link], number: Callable[[int, int], HostArray]
) -> list[Link]:
    """The steps for a later part of a stream, which is read by the rules of its `first`.

    ``number(step, count)`` counts the traces that reach a step. The steps end where no trace is left.
    """
    links = []
    for index, link in enumerate(first):
        assert link.stage.onward is not None
        file.rules = link.file.rules
        file.stream_numbers = number(index, len(file))
        with naming(link.label):
            links.append(dataclasses.replace(link, stage=link.stage.onward(file), file=file))
        if not len(file := links[-1].output):
            break
    return links


def passing_on(link: Link, image: io.Dataset) -> Link:
    """A step that only saves or shows the output of one that works on the whole survey."""
    picture = link.picture
    if picture is not None:
        picture = Picture(picture.path, np.arange(0), typical_traces(image)[0], picture.subject, False)
    return dataclasses.replace(link, stage=COPYING, file=image, picture=picture)
