"""A step on a file, cut into batches that any thread or worker can read, compute and encode."""

import contextlib
import copy
import dataclasses
import os
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any, Literal, NamedTuple, TypedDict

import numpy as np

from seisgpu import _checks, backend, io, survey
from seisgpu.backend import Array
from seisgpu.backend.transfers import Courier, wants_gpu
from seisgpu.core import in_gathers
from seisgpu.io._writer import Encoding, refuse_overwriting
from seisgpu.pipeline import _aligning, _grouping
from seisgpu.pipeline._grouping import Batch, Keys, Takes

Path = str | os.PathLike[str]
Source = Path | io.File


class Running(TypedDict, total=False):
    device: Literal["auto", "cpu", "cuda"]
    client: Any
    progress: bool | None
    kind: Literal["segy", "su"] | None
    byte_order: Literal["big", "little"] | None
    sample_format: int | str
    note: str


@contextlib.contextmanager
def opened(source: Source, target: Path, running: Running) -> Iterator[io.File]:
    """The input, once all is checked that can be before any work is done."""
    if unknown := set(running) - set(Running.__annotations__):
        raise TypeError(
            f"unknown option {unknown.pop()!r}; there are {', '.join(Running.__annotations__)}. For options "
            "of the input, pass sg.io.open(path, ...) as source"
        )
    _checks.choice("device", device := running.get("device", "auto"), ("auto", "cpu", "cuda"))
    if (client := running.get("client")) is None:
        wants_gpu(device)
    elif not hasattr(client, "submit"):
        raise TypeError(f"client must be a dask.distributed.Client, but got {client!r:.80}")
    with contextlib.nullcontext(source) if isinstance(source, io.File) else io.open(source) as file:
        refuse_overwriting(target, file._origin)
        if not len(file):
            raise ValueError(f"{file.path} has no traces")
        _checks.positive("dt", file.dt)
        yield file


def require_time(file: io.File, step: str) -> None:
    if file.domain == "depth":
        raise ValueError(
            f"{step} works on traces in time, and {file.path} is in depth, by {file._claims.domain_origin}; if it is "
            "not, pass domain='time'"
        )


def described(name: str, options: Mapping[str, Any]) -> str:
    shown = {
        key: value if isinstance(value, str) else _checks.show(backend.to_host(value))
        for key, value in options.items()
        if value is not None
    }
    return " ".join([name, *(f"{key}={value}" for key, value in shown.items())])


def read_through(courier: Courier, file: io.File, numbers: Array) -> io.Traces:
    traces = file._read(numbers, courier.buffer((numbers.size, file.samples), file._dtype))
    traces.data = courier.upload(traces.data)
    return traces


def refuse_non_finite(file: io.File, traces: io.Traces, numbers: Array) -> None:
    if (bad := np.argwhere(~np.isfinite(backend.to_host(traces.data)))).size:
        raise ValueError(
            f"{file.path} holds NaN or infinity at trace {numbers[bad[0, 0]]}, sample {bad[0, 1]} (counted "
            "from 0); repair that first, as convert does with zero_non_finite"
        )


class Step(NamedTuple):
    """``apply(traces, batch)`` gives the output of traces that share one start and interval."""

    apply: Callable[[io.Traces, Batch], io.Traces]
    note: str
    by: Keys = None
    within: Sequence[str] = ()
    is_own: bool = True  # and not a user's function
    is_batched: bool = True  # takes many gathers at once
    keeps_traces: bool = True
    reads_samples: bool = True
    takes: Takes = "all"
    left_out: Sequence[int] = ()  # further traces that it does not take
    zeroes_the_rest: bool = False  # instead of copying the traces that it does not take
    # The interval and length of its output, if gathers may differ in them.
    sampling: tuple[float, int] | None = None
    labels: Mapping[str, int] | None = None  # for the binary header
    skips: Sequence[str] = ()  # remarks which mean that a gather was left as it was


class Result(NamedTuple):
    traces: io.Traces
    batch: Batch
    label: str


class Piece(NamedTuple):
    """Finished records, and the traces of the input that they came from."""

    encoding: Encoding
    records: Array
    numbers: Array
    label: str
    remarks: Sequence[tuple[str, int]]


def _with_label(error: Exception, label: str) -> Exception:
    """The same error, so that it can be caught as before, with the gather in its message if that can change."""
    if len(error.args) < 2 and not isinstance(error, OSError):
        error.args = (f"{label}: {error.args[0] if error.args else type(error).__name__}",)
    if label in str(error):
        return error
    wrapper = RuntimeError(f"{label}: {type(error).__name__}: {error}")
    wrapper.__cause__ = error
    return wrapper


class Job:
    def __init__(self, file: io.File, target: Path, step: Step, running: Running) -> None:
        self.file, self.target, self.step, self.device = file, target, step, running.get("device", "auto")
        self._format = running.get("kind"), running.get("byte_order"), running.get("sample_format", "ieee")
        self.keys = _grouping.names_of(step.by)
        self.gathers = 0

    def batches(self, size: int, owners: Array = None) -> list[Batch]:
        """Batches of about `size` bytes. `owners` numbers each trace's gather, or -1, in place of the step's keys."""
        file, step = self.file, self.step
        most = max(size // (4 * file.samples) // 16 * 16, 1)
        if owners is None:
            taken, components = _grouping.taken_by(file, step.takes)
            taken[list(step.left_out)] = False
            columns = [file.headers[key] for key in self.keys]
            columns += [] if components is None or step.by is None else [components]
        else:
            taken, columns = owners >= 0, [owners]
        order, edges = in_gathers(columns, [file.headers[key] for key in step.within], taken)
        if step.by is None:
            batches = _grouping.blocks_of(order, most)
            if not step.is_own:
                starts, intervals = file._sampling()
                batches = [_grouping.parted(batch, starts + 1j * intervals) for batch in batches]
        else:
            batches = _grouping.runs_of(order, edges, most)
            self.gathers = (
                int(np.logical_or.reduceat(file.live[order], edges[:-1]).sum()) if step.skips else 0
            )
        return batches + _grouping.blocks_of(np.flatnonzero(~taken & step.keeps_traces), most, is_passed=True)

    def label(self, numbers: Array, headers: survey.Fields) -> str:
        keys = ", ".join(f"{key}={headers[key][0]}" for key in self.keys)
        return f"gather {keys}" if keys else f"traces {numbers[0]} to {numbers[-1]}"

    def compute(self, traces: io.Traces, batch: Batch, courier: Courier) -> list[Result]:
        label = self.label(batch.numbers, traces.headers)
        if batch.is_passed:
            zeros = backend.namespace(traces.data).zeros_like
            results = [
                Result(
                    traces.with_data(zeros(traces.data)) if self.step.zeroes_the_rest else traces,
                    batch,
                    label,
                )
            ]
        elif self.step.by is None and self.step.is_own:
            results = self._trace_by_trace(traces, batch, label)
        else:
            results = self._together(traces, batch, label) or [
                # One gather at a time either works, or shows which is at fault.
                self._alone(traces._rows(slice(*batch.edges[gather : gather + 2])), batch.alone(gather))
                for gather in range(batch.edges.size - 1)
            ]
        courier.settle()
        if self.step.sampling is None and (traces._sampling()[1] != self.file.dt).any():
            # Traces with intervals of their own still go into a file with the one that it had.
            return [
                each._replace(
                    traces=each.traces._sampled(each.traces.data, *each.traces._sampling(), self.file.dt)
                )
                for each in results
            ]
        return results

    def _trace_by_trace(self, traces: io.Traces, batch: Batch, label: str) -> list[Result]:
        try:
            if not self.step.reads_samples or _aligning.is_uniform(traces):
                return [Result(self.step.apply(traces, batch), batch, label)]
            results = []
            for rows in _aligning.alike(traces):
                part = Batch(batch.numbers[rows], np.array([0, rows.size]))
                results.append(Result(self.step.apply(traces[rows], part), part, label))
        except ValueError:
            refuse_non_finite(self.file, traces, batch.numbers)
            raise
        return results

    def _together(self, traces: io.Traces, batch: Batch, label: str) -> list[Result]:
        """Nothing, unless the gathers can all be done at once."""
        step = self.step
        is_as_wanted = step.sampling in (None, (traces.dt, traces.data.shape[1]))
        if not (step.is_own and step.is_batched and is_as_wanted and _aligning.is_uniform(traces)):
            return []
        batch = dataclasses.replace(batch, remarks=[])
        try:
            return [Result(step.apply(self._silenced(traces), batch), batch, label)]
        except ValueError:
            return []

    def _silenced(self, traces: io.Traces) -> io.Traces:
        """For a step that makes new traces, dead ones are zero whatever they hold."""
        if self.step.keeps_traces or (live := traces.live).all():
            return traces
        traces.data[backend.place_like(np.flatnonzero(~live), traces.data, np.int64)] = 0
        return traces

    def _alone(self, gather: io.Traces, batch: Batch) -> Result:
        label = self.label(batch.numbers, gather.headers)
        try:
            return Result(self._checked(self._silenced(gather), batch), batch, label)
        except Exception as error:
            labelled = _with_label(error, label)
            raise labelled from labelled.__cause__

    def _checked(self, gather: io.Traces, batch: Batch) -> io.Traces:
        """If NaN is why a built-in step fails, the error gives its place in the file."""
        try:
            return self._on_one_axis(gather, batch)
        except ValueError:
            if self.step.is_own and (live := np.flatnonzero(gather.live)).size:
                refuse_non_finite(self.file, gather[live], batch.numbers[live])
            raise

    def _on_one_axis(self, gather: io.Traces, batch: Batch) -> io.Traces:
        if self.step.sampling is None and _aligning.is_uniform(gather):
            return self.step.apply(gather, batch)
        axis = _aligning.axis_of(gather)
        if self.step.sampling is not None:
            return self.step.apply(
                _aligning.aligned(gather, survey.Axis(axis.t0, *self.step.sampling)), batch
            )
        result = self.step.apply(_aligning.aligned(gather, axis), batch)
        is_alike = result.data.shape == (len(gather), axis.samples) and (result.t0, result.dt) == axis[:2]
        return _aligning.put_back(result, gather, axis) if is_alike else result

    def encode(self, results: Sequence[Result], courier: Courier) -> list[Piece]:
        pieces = []
        for traces, batch, label in results:
            traces = copy.copy(traces)
            traces._starts = traces.start_times
            traces._origin, traces.text = self.file._origin, self.file.text
            traces.unit = traces.unit or self.file.unit
            encoding = Encoding.choose(self.target, traces, *self._format)
            try:
                records = encoding.records(traces, courier.download(traces.data), int(batch.numbers[0]))
            except ValueError as error:
                raise ValueError(f"{label}: {error}") from None
            pieces.append(Piece(encoding, records, batch.numbers, label, batch.remarks))
        return pieces

    def run(self, batch: Batch) -> list[Piece]:
        courier = Courier(self.device)
        return self.encode(
            self.compute(read_through(courier, self.file, batch.numbers), batch, courier), courier
        )

    def run_remotely(self, batch: Batch) -> list[Piece]:
        own = copy.copy(self)
        with self.file._reopened() as own.file:
            return own.run(batch)
