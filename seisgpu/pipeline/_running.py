"""The one way in: a source, steps and a target, with all that can be refused before any work."""

import contextlib
import os
import pathlib
import sys
from collections.abc import Iterator, Mapping, Sequence
from typing import cast

from seisgpu import io
from seisgpu.core import PathName
from seisgpu.pipeline import _piping
from seisgpu.pipeline._flow import Flow
from seisgpu.pipeline._planning import Entry, check_finals, check_source, outside_inputs
from seisgpu.pipeline._settings import STANDARD_STREAM, Running, Source, Unopened, check_running
from seisgpu.pipeline._targets import Target

_INPUT = "the input"


def unopened(source: Source) -> Unopened:
    if isinstance(source, Unopened):
        return source
    if isinstance(source, str | os.PathLike):
        return Unopened([source], {})
    if isinstance(source, list | tuple) and all(isinstance(each, str | os.PathLike) for each in source):
        return Unopened(source, {})
    raise TypeError(f"source must be a path, a list of paths, '-' or an open file, but got {source!r:.80}")


@contextlib.contextmanager
def _opened(source: Source) -> Iterator[io.Dataset | io.Stream]:
    if isinstance(source, io.File):
        yield io.dataset_of(source)
        return
    paths, given = unopened(source)
    options = cast(io.Options, given)
    if list(paths) == [STANDARD_STREAM]:
        if sys.stdin is None or sys.stdin.isatty() or not hasattr(sys.stdin, "buffer"):
            raise ValueError("the source - is the standard input, and nothing is piped to it")
        yield io.Stream(sys.stdin.buffer, "the standard input", options)
    elif STANDARD_STREAM in paths:
        raise ValueError("the standard input cannot be one of several sources; join SU streams with cat")
    elif len(paths) == 1 and pathlib.Path(paths[0]).is_fifo():
        with open(paths[0], "rb") as pipe:
            yield io.Stream(pipe, os.fspath(paths[0]), options)
    else:
        with io.open_dataset(list(paths), options) as file:
            yield file


@contextlib.contextmanager
def open_whole(source: Source) -> Iterator[io.Dataset]:
    """For a look at a source. A stream is first copied to a temporary file."""
    with _opened(source) as given, contextlib.ExitStack() as stack:
        yield (
            stack.enter_context(_piping.copied(given, io.scratch(io.temporary_place())))
            if isinstance(given, io.Stream)
            else given
        )


def run_flow(
    source: Source,
    target: PathName,
    entries: Sequence[Entry],
    running: Running,
    reads: Mapping[str, object] = {},
) -> dict[str, float]:
    """The seconds that went into reading, each step and writing. `reads` are further inputs, by what they hold."""
    check_running(running)
    check_finals(entries)
    inputs = outside_inputs(entries)
    goal = Target(target, running)
    others = [
        path
        for entry in entries
        for path in (entry.save, entry.picture, *entry.recipe.writes)
        if path is not None
    ]
    with _opened(source) as given, goal.quiet(), contextlib.ExitStack() as outputs:
        goal.check(others, [{_INPUT: given}, reads, *inputs])
        if entries[-1].recipe.is_final:
            goal.require_text(running)
        flow = Flow(goal, running, outputs)
        flow.open_drafts(entries)
        if isinstance(given, io.Stream):
            _piping.run_on_stream(flow, given, entries, outputs)
        else:
            with given.guarded():
                flow.run(check_source(given), entries)
        with flow.execution.seconds.timing("write"):
            outputs.close()
    seconds = flow.execution.seconds
    return {title: seconds[title] for title in ("read", *(entry.title for entry in entries), "write")}
