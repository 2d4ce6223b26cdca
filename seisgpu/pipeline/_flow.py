"""The engine: from a source through planned steps to a target, in as few passes as the steps allow."""

import contextlib
import dataclasses
import pathlib
import warnings
from collections.abc import Iterator, Mapping, Sequence
from typing import IO, Any

import seisgpu
from seisgpu import io
from seisgpu.backend import HostArray
from seisgpu.core import Bar, PathName, progress_bar
from seisgpu.pipeline import _pictures, _planning
from seisgpu.pipeline._execution import Execution
from seisgpu.pipeline._job import OUTPUT
from seisgpu.pipeline._outlet import Format, Outlet, Part
from seisgpu.pipeline._passes import Link, Pass, share_out
from seisgpu.pipeline._planning import Entry, naming
from seisgpu.pipeline._settings import Running
from seisgpu.pipeline._sink import AppendingSink, PlacingSink, Sink
from seisgpu.pipeline._stage import Bench
from seisgpu.pipeline._targets import Target

# What a written file says by itself, whatever its source had to be told.
_WRITTEN = ("t0", "domain", "weighting")


class Flow:
    """One run. Its outputs appear, together, when `outputs` closes without an error."""

    def __init__(self, target: Target, running: Running, outputs: contextlib.ExitStack) -> None:
        self.target = target
        self._running = running
        self._outputs = outputs
        self.execution = Execution(running)
        self._notes: dict[str, str] = {}
        self._drafts: dict[PathName, IO[bytes]] = {}

    def open_drafts(self, entries: Sequence[Entry]) -> None:
        """A folder that takes no new file shows now."""
        for entry in entries:
            for path, is_shared in ((entry.save, self.target.is_shared), (entry.picture, False)):
                if path is not None:
                    self._drafts[path] = self._outputs.enter_context(io.replacing(path, is_shared=is_shared))

    def note_steps(self, links: Sequence[Link]) -> None:
        for link in links:
            name = link.title.split()[-1]
            note = link.stage.note
            if note:
                self._notes[link.title] = note if name in note or not link.label else f"{name}: {note}"

    def record(self, last: str = "") -> str:
        """For the text header: the steps so far, or up to the one titled `last`."""
        titles = list(self._notes)
        notes = [
            self._notes[title] for title in (titles[: titles.index(last) + 1] if last in titles else titles)
        ]
        steps = notes if len(notes) == 1 else [f"({number}) {note}" for number, note in enumerate(notes, 1)]
        return self._running.get("note") or f"seisgpu {seisgpu.__version__}: {'; '.join(steps)}"

    def bar(self, total: int | None, label: str = "processing") -> contextlib.AbstractContextManager[Bar]:
        return progress_bar(total, label, "trace", self._running.get("progress"))

    def sink(
        self, work: Pass, stream: IO[bytes], outlet: Outlet, note: str, *, appends: bool = False
    ) -> Sink:
        function = work.function
        keys = () if function is None or function.gathers is None else function.gathers.keys
        if appends:
            return AppendingSink(stream, outlet, note, keys)
        outlet = dataclasses.replace(outlet, shared=io.name_of(stream) if self.target.is_shared else None)
        sink = PlacingSink(stream, outlet, note, keys, is_known=function is None)
        self._outputs.callback(sink.close)
        return sink

    def _saving_sinks(self, work: Pass) -> dict[str, Sink]:
        sinks = {}
        so_far = Pass(work.file)
        for link in work.links:
            so_far.links.append(link)
            if link.save is not None:
                outlet = Outlet(link.output, link.save, Format())
                sinks[link.title] = self.sink(
                    so_far, self._drafts[link.save], outlet, self.record(link.title)
                )
        return sinks

    def conclude(self, links: Sequence[Link], sinks: Mapping[str, Sink]) -> None:
        glimpses = self.execution.glimpses
        for link in links:
            with naming(link.label):
                self.execution.findings[link.title].report(link.file.claims.name, link.stage)
            if (picture := link.picture) is not None:
                before, after = glimpses.pop((link.title, "before")), glimpses.pop((link.title, "after"))
                _pictures.draw(self._drafts[picture.path], picture, link.title, before, after)
        for sink in sinks.values():
            sink.finish()

    def _batches(self, work: Pass) -> list[HostArray]:
        return work.batches(self.execution.batch_bytes(work))

    def _run_pass(self, work: Pass, file: io.Dataset, batches: Sequence[HostArray], sink: Sink) -> None:
        sinks = self._saving_sinks(work) | {OUTPUT: sink}
        label = "processing" if len(self._notes) < 2 or not work.links else f"to step {work.links[-1].title}"
        with self.bar(sum(batch.size for batch in batches), label) as bar:
            self.execution.run(work, file, batches, sinks, bar)
        self.conclude(work.links, sinks)

    @contextlib.contextmanager
    def _set_aside(self, work: Pass, file: io.Dataset) -> Iterator[io.Dataset]:
        with self.target.scratch() as stream:
            sink = self.sink(work, stream, Outlet(work.output, self.target.path, None), "")
            self._run_pass(work, file, self._batches(work), sink)
            name = f"the output of step {work.links[-1].title}"
            with io.Stored(work.output, io.OnDisk.of_scratch(stream, name)) as stored:
                yield stored

    def _through(self, passes: Sequence[Pass], file: io.Dataset, held: contextlib.ExitStack) -> io.Dataset:
        """The output of some passes. Each one's input is dropped as soon as it is done."""
        for work in passes:
            with held.pop_all():
                file = held.enter_context(self._set_aside(work, file))
        return file

    def _between(self, file: io.Dataset) -> Format:
        """For traces that are read again as a file of their own."""
        is_su = (
            file.kind == "su"
            and io.Encoding.kind_for(self.target.path, self.target.layout.kind, "su") == "su"
        )
        return Format("su") if is_su else Format("segy", None, 6 if file.dtype.itemsize > 4 else "ieee")

    def _reopened(self, stream: IO[bytes], before: io.Dataset, link: Link) -> io.Dataset:
        options: Any = {"weighting": False}
        if link.stage.whole is None:
            options |= {
                name: value for name, value in before.claims.overrides.items() if name not in _WRITTEN
            }
            options["header_bytes"] = before.options.get("header_bytes")
        name = f"the output of step {link.title}"
        with warnings.catch_warnings(action="ignore", category=io.FormatWarning):
            file = io.Dataset(io.OnDisk.of_scratch(stream, name), pathlib.Path(name), options)
        file.is_stream = before.is_stream and link.stage.whole is None
        return file

    def _run_whole(
        self, link: Link, file: io.Dataset, stream: IO[bytes] | None, layout: Format, note: str
    ) -> None:
        assert link.stage.whole is not None
        if link.picture is not None:
            chosen = link.picture.before
            part = Part(file.read(chosen), chosen, chosen, "", None)
            self.execution.glimpses[link.title, "before"] += _pictures.glimpses_of([part], chosen)
        with self.execution.seconds.timing(link.title), naming(link.label):
            link.stage.whole.run(file, self.target.path, stream, layout, note, self._running)

    def _to_target(
        self, passes: Sequence[Pass], whole: Link | None, file: io.Dataset, held: contextlib.ExitStack
    ) -> None:
        target = self.target
        if whole is not None:
            assert whole.stage.whole is not None
            stream = (
                None if whole.stage.whole.keeps_own_draft else self._outputs.enter_context(target.opened())
            )
            self._run_whole(whole, self._through(passes, file, held), stream, target.layout, self.record())
            return
        work = passes[-1]
        batches = self._batches(passes[-1])
        is_in_order = target.is_stream and work.are_in_order(batches)
        stream = self._outputs.enter_context(
            target.opened(is_in_order=is_in_order, is_shared=target.is_shared)
        )
        outlet = Outlet(work.output, target.path, target.layout)
        sink = self.sink(work, stream, outlet, self.record(), appends=target.takes_directly(is_in_order))
        self._run_pass(work, self._through(passes[:-1], file, held), batches, sink)

    @contextlib.contextmanager
    def _to_new_file(
        self, passes: Sequence[Pass], links: Sequence[Link], file: io.Dataset, held: contextlib.ExitStack
    ) -> Iterator[io.Dataset]:
        last = links[-1]
        layout = self._between(file)
        with self.target.scratch() as stream:
            if last.stage.whole is not None:
                self._run_whole(last, self._through(passes, file, held), stream, layout, "")
            else:
                sink = self.sink(passes[-1], stream, Outlet(last.output, self.target.path, layout), "")
                self._run_pass(
                    passes[-1], self._through(passes[:-1], file, held), self._batches(passes[-1]), sink
                )
            held.close()
            with self._reopened(stream, last.output, last) as written:
                yield written

    def _check_whole(self, link: Link, is_last: bool, file: io.Dataset) -> None:
        assert link.stage.whole is not None
        with naming(link.label):
            if link.stage.whole.keeps_own_draft and (self.target.is_stream or not is_last):
                raise ValueError(
                    "resume is for the last step, with a file as its target and no save or picture"
                )
            link.stage.whole.check(self.target.path, self.target.layout if is_last else self._between(file))

    def _studied(self, links: Sequence[Link], file: io.Dataset, held: contextlib.ExitStack) -> Link | None:
        """The last link, as its study makes it. Its `file` holds the samples of its input."""
        *before, link = links
        assert link.stage.study is not None
        if not all(each.is_idle for each in before):
            file = self._through(share_out(file, before), file, held)
        with self.execution.seconds.timing(link.title), naming(link.label):
            stage = link.stage.study(Bench(file, self._running, self.target.opened))
        return None if stage is None else dataclasses.replace(link, stage=stage, file=file)

    def run(self, file: io.Dataset, entries: Sequence[Entry]) -> None:
        pending: list[Link] = []
        with contextlib.ExitStack() as inputs:
            while True:
                links, entries = _planning.plan(
                    pending[-1].output if pending else file, entries, self.execution.seconds
                )
                links = pending + links
                self.note_steps(links)
                if links[-1].stage.study is not None:
                    if (studied := self._studied(links, file, inputs)) is None:
                        return
                    file = studied.file
                    pending = [studied]
                    continue
                whole = links[-1] if links[-1].stage.whole is not None else None
                is_last = not entries and not (whole and (whole.save or whole.picture))
                if whole is not None:
                    self._check_whole(whole, is_last, file)
                streamed = links if whole is None else links[:-1]
                passes = share_out(file, streamed) if streamed else []
                with inputs.pop_all(), contextlib.ExitStack() as held:
                    if is_last:
                        self._to_target(passes, whole, file, held)
                        return
                    file = inputs.enter_context(self._to_new_file(passes, links, file, held))
                pending = [] if whole is None else [_planning.passing_on(whole, file)]
