"""A flow on a stream: a part at a time if its steps allow, and else from a temporary copy."""

import contextlib
import warnings
from collections.abc import Iterator, Sequence
from typing import IO

import numpy as np

from seisgpu import io
from seisgpu.backend import HostArray
from seisgpu.pipeline import _planning
from seisgpu.pipeline._flow import Flow
from seisgpu.pipeline._grouping import values_of, warn_of_return
from seisgpu.pipeline._job import OUTPUT
from seisgpu.pipeline._outlet import Outlet
from seisgpu.pipeline._passes import Link, Pass, share_out
from seisgpu.pipeline._planning import Entry, check_source

# The first part shows what the headers mean, so it should hold many gathers.
_PART_BYTES = 16 * 2**20
# Shorter runs of a key may only be neighbours in a stream that is in another order.
_LEAST_FOLD = 4


@contextlib.contextmanager
def copied(stream: io.Stream, scratch: contextlib.AbstractContextManager[IO[bytes]]) -> Iterator[io.Dataset]:
    with scratch as kept:
        stream.copy_to(kept)
        with stream.as_file(io.OnDisk.of_scratch(kept, stream.name)) as file:
            yield file


def _suits_parts(link: Link) -> bool:
    rules = link.file.rules
    # A start with no offsets may be a stack, or only the nearest section.
    if link.stage.onward is None or (rules is not None and (rules.offsets == "none" or rules.dilemmas)):
        return False
    gathers = link.stage.gathers
    if gathers is None:
        return True
    return (
        gathers.runs is not None
        and int(np.count_nonzero(gathers.owners >= 0)) >= _LEAST_FOLD * gathers.runs.size
    )


def _plan_first(flow: Flow, file: io.Dataset, entries: Sequence[Entry]) -> list[Link] | None:
    """None unless the flow is one pass that can be planned from this part. Its warnings then wait for the whole."""
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            links, rest = _planning.plan(file, entries, flow.execution.seconds)
        except ValueError:
            return None
    if rest or not all(map(_suits_parts, links)) or len(share_out(file, links)) > 1:
        return None
    for warning in caught:
        warnings.warn(warning.message, stacklevel=1)
    return links


class _Tally:
    """What one step has had of a stream."""

    def __init__(self) -> None:
        self._count = 0
        self._kept: HostArray = np.arange(0)  # the numbers of the traces that come again with the next part
        self._keys: set[tuple[float, ...]] | None = set()  # None once one has come back

    def numbers(self, count: int) -> HostArray:
        return np.r_[self._kept, self._count + np.arange(count - self._kept.size)]

    def note(self, link: Link, is_done: HostArray, is_kept: HostArray) -> None:
        """Both are for the traces of the step's input."""
        numbers = self.numbers(len(link.file))
        self._count += numbers.size - self._kept.size
        self._kept = numbers[is_kept]
        if (gathers := link.stage.gathers) is None or self._keys is None:
            return
        assert gathers.runs is not None
        keys = set(values_of(link.file, gathers.keys, gathers.runs[is_done[gathers.runs]]))
        if keys & self._keys:
            self._keys = None
            warn_of_return(link.file.claims.name, gathers.keys)
        else:
            self._keys |= keys


def _as_one_pass(file: io.Dataset, links: Sequence[Link]) -> Pass:
    work, *others = share_out(file, links)
    if others:
        raise ValueError(
            f"from trace {file.in_stream(0)} of {file.path} on, the gathers of step {others[0].links[0].title} cut "
            "across those before it; put a sort between them"
        )
    return work


def _parts(stream: io.Stream, file: io.Dataset, first: list[Link], flow: Flow) -> Iterator[tuple[Pass, int]]:
    """The pass for each part, and how many of its traces belong to gathers that are complete."""
    links = first
    tallies = [_Tally() for _ in first]
    while True:
        work = _as_one_pass(file, links)
        count = len(file) if stream.has_ended else work.complete_traces()
        # After a selection's last gather, the rest of the stream must not pile up behind it.
        is_kept = work.is_wanted() & (np.arange(len(file)) >= count)
        for tally, link, roots in zip(tallies, links, work.roots_of_inputs(), strict=False):
            tally.note(link, roots < count, is_kept[roots])
        yield work, count
        if stream.has_ended:
            return
        stream.keep(file, np.flatnonzero(is_kept))
        with flow.execution.seconds.timing("read"):
            stream.fill(_PART_BYTES)
        if not len(file := stream.later_traces()):
            return
        links = _planning.plan_onward(file, first, lambda step, traces: tallies[step].numbers(traces))


def _in_order(work: Pass, batches: list[HostArray]) -> list[HostArray]:
    return batches if len(batches) < 2 or work.are_in_order(batches) else [np.sort(np.concatenate(batches))]


def _run_in_parts(
    flow: Flow, stream: io.Stream, file: io.Dataset, first: list[Link], outputs: contextlib.ExitStack
) -> None:
    target = flow.target
    done = 0
    flow.note_steps(first)
    output = outputs.enter_context(target.opened(is_in_order=True))
    outlet = Outlet(first[-1].output, target.path, target.layout)
    sinks = {OUTPUT: flow.sink(_as_one_pass(file, first), output, outlet, flow.record(), appends=True)}
    with flow.bar(None) as bar:
        for work, count in _parts(stream, file, first, flow):
            batches = _in_order(work, work.batches(flow.execution.batch_bytes(work), count))
            flow.execution.run(work, work.file, batches, sinks, bar, done)
            done += len(batches)
    flow.conclude(first, sinks)


def run_on_stream(
    flow: Flow, stream: io.Stream, entries: Sequence[Entry], outputs: contextlib.ExitStack
) -> None:
    with flow.execution.seconds.timing("read"):
        stream.fill(_PART_BYTES)
    is_plain = not (flow.target.is_shared or any(entry.save or entry.picture for entry in entries))
    file = stream.first_traces() if is_plain and not stream.has_ended else None
    if file is not None and (links := _plan_first(flow, check_source(file), entries)) is not None:
        _run_in_parts(flow, stream, file, links, outputs)
        return
    with contextlib.ExitStack() as stack:
        with flow.execution.seconds.timing("read"):
            file = stack.enter_context(copied(stream, flow.target.scratch()))
        flow.run(check_source(file), entries)
