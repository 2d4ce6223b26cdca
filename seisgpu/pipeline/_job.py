"""A pass, as work on batches that any thread or worker can read, compute and encode."""

import contextlib
import dataclasses
import time
from collections.abc import Iterator, Mapping

from seisgpu import io
from seisgpu.backend import HostArray
from seisgpu.backend.transfers import Courier
from seisgpu.pipeline._applying import Application, Findings, labelling
from seisgpu.pipeline._outlet import Outlet, Part, Piece
from seisgpu.pipeline._passes import Link
from seisgpu.pipeline._pictures import Glimpse, glimpses_of

OUTPUT = "output"
"""The key of a pass's own outlet. Those of the steps that save are their titles."""


def read_through(courier: Courier, file: io.Dataset, numbers: HostArray) -> io.Traces:
    traces = file.read(numbers, courier.buffer((numbers.size, file.samples), file.dtype))
    traces.data = courier.upload(traces.data)
    return traces


class Seconds(dict[str, float]):
    """The time spent on each step, by its title."""

    def __missing__(self, title: str) -> float:
        return 0.0

    @contextlib.contextmanager
    def timing(self, title: str) -> Iterator[None]:
        start = time.perf_counter()
        yield
        self[title] += time.perf_counter() - start


@dataclasses.dataclass
class Outcome:
    """What has become of one batch so far."""

    numbers: HostArray
    traces: io.Traces | None = None
    parts: dict[str, list[Part]] = dataclasses.field(default_factory=dict)
    pieces: dict[str, list[Piece]] = dataclasses.field(default_factory=dict)
    findings: dict[str, Findings] = dataclasses.field(default_factory=dict)
    glimpses: dict[tuple[str, str], list[Glimpse]] = dataclasses.field(default_factory=dict)
    seconds: Seconds = dataclasses.field(default_factory=Seconds)


class Job:
    """`file` holds the samples of the first step's input."""

    def __init__(
        self, file: io.Dataset, links: list[Link], outlets: Mapping[str, Outlet], device: str
    ) -> None:
        self.file = file
        self._outlets = outlets
        self.device = device
        # Planners may hold whole models, and need not travel to a worker.
        self._links = [
            dataclasses.replace(link, stage=dataclasses.replace(link.stage, onward=None)) for link in links
        ]
        self._forwards = [link.forward() for link in links]

    def read(self, outcome: Outcome, courier: Courier) -> Outcome:
        with outcome.seconds.timing("read"):
            if outcome.traces is None:
                outcome.traces = read_through(courier, self.file, outcome.numbers)
            else:
                outcome.traces.data = courier.upload(outcome.traces.data)
        return outcome

    def _apply(
        self, link: Link, forward: HostArray | None, parts: list[Part], outcome: Outcome
    ) -> list[Part]:
        findings = outcome.findings.setdefault(link.title, Findings())
        results = []
        with labelling(link.label):
            for part in parts:
                application = Application(link.stage, part, self.file.holder, findings)
                if link.stage.function is not None:
                    results += application.of_function(link.label)
                else:
                    results += application.built_in(forward) if len(part.traces) else [part]
        return results

    def compute(self, outcome: Outcome, courier: Courier) -> Outcome:
        # The upload is kept until all work on it is done, or another could take its place.
        traces = outcome.traces
        outcome.traces = None
        assert traces is not None
        roots = self.file.in_stream(outcome.numbers)
        parts = [Part(traces, outcome.numbers, roots, f"traces {roots[0]} to {roots[-1]}", self.file.dt)]
        for link, forward in zip(self._links, self._forwards, strict=True):
            if link.picture is not None:
                outcome.glimpses[link.title, "before"] = glimpses_of(parts, link.picture.before)
            with outcome.seconds.timing(link.title):
                parts = self._apply(link, forward, parts, outcome)
                courier.settle()
            if link.picture is not None:
                outcome.glimpses[link.title, "after"] = glimpses_of(parts, link.picture.after)
            if link.save is not None:
                # A user's function may write into what it is given.
                copies = (part.traces.with_data(part.traces.data.copy()) for part in parts)
                outcome.parts[link.title] = [
                    part._replace(traces=own) for part, own in zip(parts, copies, strict=True)
                ]
        outcome.parts[OUTPUT] = parts
        courier.settle()
        return outcome

    def encode(self, outcome: Outcome, courier: Courier) -> Outcome:
        with outcome.seconds.timing("write"):
            while outcome.parts:
                key, parts = outcome.parts.popitem()
                outcome.pieces[key] = [self._outlets[key].encode(part, courier) for part in parts]
        return outcome

    def run(self, outcome: Outcome) -> Outcome:
        courier = Courier(self.device)
        return self.encode(self.compute(self.read(outcome, courier), courier), courier)

    def run_remotely(self, given: tuple[HostArray, io.Traces | None]) -> Outcome:
        """The traces come along if workers cannot read them. A task may be run again, so they are not changed."""
        numbers, traces = given
        outcome = self.run(Outcome(numbers, traces and traces.with_data(traces.data.copy())))
        with outcome.seconds.timing("write"):
            outcome.pieces = {
                key: self._outlets[key].written(pieces) for key, pieces in outcome.pieces.items()
            }
        return outcome
