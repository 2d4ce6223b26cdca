"""One planned step on one batch: choosing its traces, bringing them onto one axis, and putting the results back."""

import collections
import contextlib
import dataclasses
import itertools
from collections.abc import Iterator

import numpy as np

from seisgpu import backend, io, survey
from seisgpu.backend import Array, HostArray
from seisgpu.pipeline import _aligning
from seisgpu.pipeline._grouping import taken_among
from seisgpu.pipeline._outlet import Part
from seisgpu.pipeline._stage import Batch, Stage


def refuse_non_finite(name: str, traces: io.Traces, numbers: HostArray) -> None:
    if (bad := np.argwhere(~np.isfinite(backend.to_host(traces.data)))).size:
        raise ValueError(
            f"{name} holds NaN or infinity at trace {numbers[bad[0, 0]]}, sample {bad[0, 1]} (counted "
            "from 0); repair that first, as convert does with zero_non_finite"
        )


def _with_label(error: Exception, label: str) -> Exception:
    """The same error, so that it can be caught as before, with the label in its message if that can change."""
    if len(error.args) < 2 and not isinstance(error, OSError):
        error.args = (f"{label}: {error.args[0] if error.args else type(error).__name__}",)
    if label in str(error):
        return error
    wrapper = RuntimeError(f"{label}: {type(error).__name__}: {error}")
    wrapper.__cause__ = error
    return wrapper


@contextlib.contextmanager
def labelling(label: str) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        labelled = _with_label(error, label) if label else error
        raise labelled from labelled.__cause__


@dataclasses.dataclass
class Findings:
    """Odd gathers: how many there were of each kind, and the first, by a trace's number and its label."""

    gathers: int = 0  # that have a live trace
    counts: collections.Counter[str] = dataclasses.field(default_factory=collections.Counter)
    firsts: dict[str, tuple[int, str]] = dataclasses.field(default_factory=dict)

    def note(self, what: str, first: tuple[int, str], count: int = 1) -> None:
        self.counts[what] += count
        self.firsts[what] = min(first, self.firsts.get(what, first))

    def add(self, other: "Findings") -> None:
        self.gathers += other.gathers
        for what, count in other.counts.items():
            self.note(what, other.firsts[what], count)

    def report(self, name: str, stage: Stage) -> None:
        """One warning for all odd gathers; or an error, if nothing was done to any."""
        findings = "; ".join(
            f"{count} of {self.gathers} gathers (first {self.firsts[what][1]}) {what}"
            for what, count in self.counts.items()
        )
        if findings and stage.skips and sum(self.counts[what] for what in stage.skips) == self.gathers:
            raise ValueError(f"nothing could be done to {name}: {findings}")
        if findings:
            survey.doubt(f"in {name}, {findings}")


def _is_run(rows: HostArray) -> bool:
    return bool(rows.size and (np.diff(rows) == 1).all())


def _index(rows: HostArray, data: Array) -> slice | Array:
    return (
        slice(int(rows[0]), int(rows[-1]) + 1) if _is_run(rows) else backend.place_like(rows, data, np.int64)
    )


def rows_of(traces: io.Traces, rows: HostArray) -> io.Traces:
    """Their samples may be a view."""
    if rows.size == len(traces) and _is_run(rows):
        return traces
    return io.part_of(traces, traces.data[_index(rows, traces.data)], rows)


def _without_dead_samples(traces: io.Traces) -> io.Traces:
    """For a step that makes new traces, dead ones are zero whatever they hold."""
    dead = np.flatnonzero(survey.kinds_of(traces.headers, io.claims_of(traces)).dead)
    if not dead.size:
        return traces
    data = traces.data.copy()
    data[_index(dead, data)] = 0
    return traces.with_data(data)


class Application:
    """`name` is that of the file that the pass reads."""

    def __init__(self, stage: Stage, part: Part, name: str, findings: Findings) -> None:
        self._stage = stage
        self._part = part
        self._name = name
        self._findings = findings
        self._traces = part.traces

    def _label(self, rows: HostArray) -> str:
        keys = () if self._stage.gathers is None else self._stage.gathers.keys
        if not keys:
            return f"traces {self._part.numbers[rows[0]]} to {self._part.numbers[rows[-1]]}"
        first = io.headers_at(self._traces.headers, rows[:1])
        return "gather " + ", ".join(f"{key}={first[key][0]}" for key in keys)

    @contextlib.contextmanager
    def _naming_non_finite(self, rows: HostArray) -> Iterator[None]:
        """If NaN is why a built-in step fails, the error gives its place in the file."""
        try:
            yield
        except ValueError:
            if self._part.roots is not None and rows.size:
                refuse_non_finite(self._name, rows_of(self._traces, rows), self._part.roots[rows])
            raise

    def _in_gathers(self) -> tuple[HostArray, HostArray]:
        """The rows that the step takes, in gather order, and the edges of its gathers among them."""
        numbers = self._part.numbers
        if self._stage.gathers is None:
            # A user's function of any traces gets runs of them that share a start and an interval.
            starts, intervals = io.sampling_of(self._traces)
            rows = np.arange(numbers.size)
            marks = starts + 1j * intervals
        else:
            owners = self._stage.gathers.owners[numbers]
            rows = np.flatnonzero(owners >= 0)
            rows = rows[np.lexsort((numbers[rows], owners[rows]))]
            marks = owners[rows]
        return rows, np.unique(np.r_[0, np.flatnonzero(np.diff(marks)) + 1, rows.size])

    def _compute(self, traces: io.Traces, batch: Batch) -> Array:
        assert self._stage.apply is not None
        data = self._stage.apply(traces, batch)
        for what, number in batch.remarks:
            self._findings.note(what, (number, self._label(np.flatnonzero(self._part.numbers == number))))
        return data

    def _trace_by_trace(self) -> Iterator[tuple[HostArray, Array]]:
        stage, traces = self._stage, self._traces
        rows = np.flatnonzero(taken_among(traces.headers, io.claims_of(traces), stage.takes))
        if not rows.size:
            return
        if stage.view is not None and not stage.is_light:
            self._traces = traces = _without_dead_samples(traces)
        # After a user's function, traces have no numbers, and only steps that need none.
        numbers = self._part.numbers if self._part.roots is not None else np.arange(len(traces))
        with self._naming_non_finite(rows):
            for own in _aligning.alike(traces, rows):
                yield own, self._compute(rows_of(traces, own), Batch.of(numbers[own]))

    def _together(self, rows: HostArray, edges: HostArray) -> Array:
        """None, unless the gathers can all be done at once."""
        stage = self._stage
        traces = rows_of(self._traces, rows)
        wanted = stage.view if stage.merges else None
        is_as_wanted = wanted is None or (wanted.dt, wanted.samples) == (traces.dt, traces.data.shape[1])
        if not (stage.is_batched and is_as_wanted and _aligning.is_uniform(traces)):
            return None
        try:
            return self._compute(traces, Batch(self._part.numbers[rows], edges))
        except ValueError:
            return None

    def _alone(self, rows: HostArray) -> Array:
        stage = self._stage
        gather = rows_of(self._traces, rows)
        batch = Batch.of(self._part.numbers[rows])
        with labelling(self._label(rows)), self._naming_non_finite(rows[gather.live]):
            axis = _aligning.axis_of(gather)
            if stage.view is not None and stage.merges:
                axis = survey.Axis(axis.t0, stage.view.dt, stage.view.samples)
            if stage.resamples:
                return self._compute(_aligning.aligned(gather, axis), batch)
            if _aligning.is_uniform(gather):
                return self._compute(gather, batch)
            aligned = _aligning.aligned(gather, axis)
            return _aligning.put_back(aligned.with_data(self._compute(aligned, batch)), gather, axis).data

    def _gather_by_gather(self) -> Iterator[tuple[HostArray, Array]]:
        rows, edges = self._in_gathers()
        if not rows.size:
            return
        self._findings.gathers += int(np.logical_or.reduceat(self._traces.live[rows], edges[:-1]).sum())
        if self._stage.merges:
            self._traces = _without_dead_samples(self._traces)
        if (data := self._together(rows, edges)) is not None:
            yield rows[edges[:-1]] if self._stage.merges else rows, data
            return
        # One gather at a time either works, or shows which is at fault.
        for start, stop in itertools.pairwise(edges.tolist()):
            yield rows[start : start + 1 if self._stage.merges else stop], self._alone(rows[start:stop])

    def _samples(self) -> tuple[HostArray, Array]:
        """The rows that have samples after the step, and those."""
        stage = self._stage
        old = self._traces.data
        every = np.arange(len(old))
        if stage.apply is None:
            return every, old
        results = list(self._trace_by_trace() if stage.gathers is None else self._gather_by_gather())
        xp = backend.namespace(old)
        samples = old.shape[1] if stage.view is None else stage.view.samples
        if stage.merges:
            merged = xp.concatenate([data for _, data in results]) if results else old[:0]
            return np.concatenate([every[:0], *(rows for rows, _ in results)]), merged
        if len(results) == 1 and results[0][1].shape == (len(old), samples) and _is_run(results[0][0]):
            return results[0]
        keeps_the_rest = not stage.resamples and not stage.zeroes_the_rest
        out = (
            old.copy()
            if keeps_the_rest
            else backend.allocate((len(old), samples), old.dtype, old, zeroed=True)
        )
        for rows, data in results:
            out[_index(rows, out), : data.shape[1]] = data
        return every, out

    def built_in(self, forward: HostArray | None) -> list[Part]:
        """`forward` has the new number of each trace, or -1; None if they stay."""
        part = self._part
        view = self._stage.view
        rows, data = self._samples()
        if view is None:
            return [part._replace(traces=part.traces.with_data(data))]
        numbers = part.numbers[rows] if forward is None else forward[part.numbers[rows]]
        if not (kept := np.flatnonzero(numbers >= 0)).size:
            return []
        rows = rows[kept]
        numbers = numbers[kept]
        traces = view.derived(io.headers_at(part.traces.headers, rows), data[_index(kept, data)], numbers)
        roots = None if part.roots is None else part.roots[rows]
        return [Part(traces, numbers, roots, part.label, view.dt)]

    def _called(self, gather: io.Traces) -> io.Traces:
        assert self._stage.function is not None
        if _aligning.is_uniform(gather):
            return self._stage.function(gather)
        axis = _aligning.axis_of(gather)
        result = self._stage.function(_aligning.aligned(gather, axis))
        is_alike = result.data.shape == (len(gather), axis.samples) and (result.t0, result.dt) == axis[:2]
        return _aligning.put_back(result, gather, axis) if is_alike else result

    def of_function(self, step: str) -> list[Part]:
        """`step` is named in later errors about what the function gave."""
        part = self._part
        rows, edges = self._in_gathers()
        # Traces with intervals of their own still go into a file with the one that it had.
        file_dt = part.file_dt if (io.sampling_of(self._traces)[1] != part.file_dt).any() else None
        parts = []
        for own in np.split(rows, edges[1:-1]):
            gather = io.part_of(self._traces, self._traces.data[_index(own, self._traces.data)], own)
            with labelling(label := self._label(own)):
                parts.append(
                    Part(
                        self._called(gather),
                        part.numbers[own],
                        None,
                        f"{step}: {label}" if step else label,
                        file_dt,
                    )
                )
        return parts
