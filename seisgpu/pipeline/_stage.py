"""What a step tells the engine: which traces it needs together, what it does to them, and what becomes of the file."""

import contextlib
import dataclasses
import functools
from collections.abc import Callable, Mapping, Sequence
from typing import IO, Any, NamedTuple, Protocol

import numpy as np

from seisgpu import backend, io, survey
from seisgpu.backend import Array, HostArray
from seisgpu.core import PathName, checks
from seisgpu.pipeline._grouping import Gathers, Takes, gathers_of
from seisgpu.pipeline._outlet import Format
from seisgpu.pipeline._settings import Running


@dataclasses.dataclass(frozen=True)
class Batch:
    """Says which traces a step has been given."""

    numbers: HostArray  # in the step's input, in gather order
    edges: HostArray  # where each gather starts among them, and the last one stops
    remarks: list[tuple[str, int]] = dataclasses.field(default_factory=list)

    @classmethod
    def of(cls, numbers: HostArray) -> "Batch":
        return cls(numbers, np.array([0, numbers.size]))

    def remark(self, what: str, gather: int) -> None:
        """Note something odd about a gather, for one warning at the end."""
        self.remarks.append((what, int(self.numbers[self.edges[gather]])))


class WholeSurvey(Protocol):
    """Work that reads a file and writes another in its own order."""

    @property
    def axis(self) -> survey.Axis:
        """Of its output."""

    @property
    def keeps_own_draft(self) -> bool:
        """Whether it writes the target by itself, and is given no stream."""

    def check(self, target: PathName, layout: Format) -> None:
        """Refuse an output that cannot be written."""

    def run(
        self,
        file: io.Dataset,
        target: PathName,
        stream: IO[bytes] | None,
        layout: Format,
        note: str,
        running: Running,
    ) -> None: ...


class Bench(NamedTuple):
    """What a study works with."""

    file: io.Dataset  # its input, with samples
    running: Running
    open_target: Callable[[], contextlib.AbstractContextManager[IO[bytes]]]


Planner = Callable[[io.Dataset], "Stage"]


@dataclasses.dataclass(frozen=True)
class Stage:
    """A step, planned for its input. `apply` gives the new samples of traces that share one start and interval."""

    note: str
    apply: Callable[[io.Traces, Batch], Array] | None = None
    takes: Takes = "all"
    gathers: Gathers | None = None  # None for any traces
    view: io.View | None = None  # the output, if its headers or sampling differ from the input's
    function: Callable[[io.Traces], io.Traces] | None = None  # the user's, which may change anything
    whole: WholeSurvey | None = None
    # Looks at all of the input's samples, and gives the stage that stands for this one; None if it wrote the target.
    study: Callable[[Bench], "Stage | None"] | None = None
    is_batched: bool = True  # takes many gathers at once; or gives None, and then gets them one by one
    is_light: bool = False  # not worth a trip to a GPU
    merges: bool = False  # makes one trace of each gather
    zeroes_the_rest: bool = False  # instead of copying the traces that it does not take
    skips: Sequence[str] = ()  # remarks which mean that a gather was left as it was
    foretold: Sequence[type[Warning]] = ()  # warnings that planning has given once for all gathers
    onward: Planner | None = None  # plans a later part of a stream; None if it needs the whole survey

    @property
    def resamples(self) -> bool:
        return self.view is not None and self.view.change.samples is not None

    def for_any_part(self) -> "Stage":
        """For a plan that rests on nothing but each trace's own headers."""
        return dataclasses.replace(self, onward=functools.partial(_again, self))

    def on_gathers(self, keys: Sequence[str], file: io.Dataset) -> "Stage":
        gathers = gathers_of(file, keys, self.takes)
        return dataclasses.replace(self, gathers=gathers, onward=functools.partial(self.on_gathers, keys))


def _again(stage: Stage, _: io.Dataset) -> Stage:
    return stage.for_any_part()


COPYING = Stage("", is_light=True).for_any_part()


class Recipe(NamedTuple):
    """A step whose options have been checked as far as they can be without its input."""

    plan: Planner
    trial: Callable[[survey.Axis], object] | None = (
        None  # refuses options that do not suit a sampling, which it keeps
    )
    reads: Mapping[str, object] = {}  # by what they hold, options that may be files
    blind: Stage | None = None  # its plan, if that needs no look at the input
    writes: Sequence[PathName] = ()  # further files, which later steps may read
    is_final: bool = False  # its result is the target, and no traces come out


def suits_any(_: survey.Axis) -> None:
    """The trial of a step that keeps the sampling, and has no option that depends on it."""


def no_traces(axis: survey.Axis, *shape: int) -> HostArray:
    """An empty batch, on which an array function checks its arguments and does no work."""
    return np.empty((0, *shape, axis.samples), np.float32)


def for_any_traces(note: str, apply: Callable[[io.Traces, Batch], Array]) -> Recipe:
    """A step that treats every trace by itself, and leaves out the dead."""

    def trial(axis: survey.Axis) -> None:
        apply(io.Traces(no_traces(axis), axis.dt, t0=axis.t0), Batch.of(np.arange(0)))

    stage = Stage(note, apply, "recorded").for_any_part()
    return Recipe(lambda _: stage, trial, blind=stage)


def require_time(file: io.Dataset, step: str) -> None:
    if file.domain == "depth":
        claims = file.claims
        raise ValueError(
            f"{step} works on traces in time, and {claims.name} is in depth, by {claims.domain_origin}; if it is "
            "not, pass domain='time'"
        )


def given_among(**options: Any) -> dict[str, Any]:
    return {name: value for name, value in options.items() if value is not None}


def described(name: str, options: Mapping[str, object]) -> str:
    shown = {
        key: value if isinstance(value, str) else checks.show(backend.to_host(value))
        for key, value in given_among(**options).items()
    }
    return " ".join([name, *(f"{key}={value}" for key, value in shown.items())])
