"""A flow on a stream: a part at a time if its steps allow, and else from a temporary copy."""

import contextlib
import warnings
from collections.abc import Iterator, Sequence
from typing import IO

import numpy as np

from seisgpu import io
from seisgpu.backend import Array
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
def copied(stream: io.Stream, scratch: contextlib.AbstractContextManager[IO[bytes]]) -> Iterator[io.File]:
    with scratch as kept:
        stream.copy_to(kept)
        with stream.as_file(io.OnDisk.of_scratch(kept, stream.name)) as file:
            yield file


def _suits_parts(link: Link) -> bool:
    rules = link.file._rules
    # A start with no offsets may be a stack, or only the nearest section.
    if link.stage.onward is None or (rules is not None and (rules.offsets == "none" or rules.dilemmas)):
        return False
    gathers = link.stage.gathers
    if gathers is None:
        return True
    return (
        gathers.runs is not None and np.count_nonzero(gathers.owners >= 0) >= _LEAST_FOLD * gathers.runs.size
    )


def _plan_first(flow: Flow, file: io.File, entries: Sequence[Entry]) -> list[Link] | None:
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


class _Returns:
    """Watches for a gather's keys to come back in a later part."""

    def __init__(self) -> None:
        self._seen: dict[str, set[tuple[float, ...]]] = {}
        self._warned: set[str] = set()

    def look(self, links: Sequence[Link], has_ended: bool) -> None:
        for link in links:
            if (gathers := link.stage.gathers) is None or link.title in self._warned:
                continue
            seen = self._seen.setdefault(link.title, set())
            # The last run comes again with the next part.
            firsts = gathers.runs if has_ended else gathers.runs[:-1]
            keys = set(values_of(link.file, gathers.keys, firsts))
            if keys & seen:
                self._warned.add(link.title)
                warn_of_return(link.file._claims.name, gathers.keys)
            seen |= keys


def _in_order(work: Pass, batches: list[Array]) -> list[Array]:
    return batches if len(batches) < 2 or work.are_in_order(batches) else [np.sort(np.concatenate(batches))]


def _run_in_parts(
    flow: Flow, stream: io.Stream, file: io.File, first: list[Link], outputs: contextlib.ExitStack
) -> None:
    target, links, returns, done = flow.target, first, _Returns(), 0
    passed = np.zeros(len(first), int)
    flow.note_steps(first)
    (work,) = share_out(file, first)
    outlet = Outlet(work.output, target.path, target.layout)
    sinks = {
        OUTPUT: flow.sink(
            work, outputs.enter_context(target.opened(is_in_order=True)), outlet, flow.record(), appends=True
        )
    }
    with flow.bar(None) as bar:
        while len(file):
            work, *others = share_out(file, links)
            if others:
                raise ValueError(
                    f"from trace {file._first_number} of {stream.name} on, the gathers of step "
                    f"{others[0].links[0].title} cut across those before it; put a sort between them"
                )
            count = len(file) if stream.has_ended else work.complete_traces()
            returns.look(links, stream.has_ended)
            batches = _in_order(work, work.batches(flow.execution.batch_bytes(work), count))
            flow.execution.run(work, file, batches, sinks, bar, done)
            done += len(batches)
            stream.drop(file, count)
            passed[: len(links)] += work.counts_before(count)
            if stream.has_ended:
                break
            with flow.execution.timing("read"):
                stream.fill(_PART_BYTES)
            file = stream.later_traces()
            links = _planning.plan_onward(file, first, passed.tolist()) if len(file) else []
    flow.conclude(first, sinks)


def run_on_stream(
    flow: Flow, stream: io.Stream, entries: Sequence[Entry], outputs: contextlib.ExitStack
) -> None:
    with flow.execution.timing("read"):
        stream.fill(_PART_BYTES)
    is_plain = not (flow.target.is_shared or any(entry.save or entry.picture for entry in entries))
    file = stream.first_traces() if is_plain and not stream.has_ended else None
    if file is not None and (links := _plan_first(flow, check_source(file), entries)) is not None:
        _run_in_parts(flow, stream, file, links, outputs)
        return
    with contextlib.ExitStack() as stack:
        with flow.execution.timing("read"):
            file = stack.enter_context(copied(stream, flow.target.scratch()))
        flow.run(check_source(file), entries)
