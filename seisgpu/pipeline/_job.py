"""A step on a file, cut into batches that any thread or worker can read, compute and encode."""

import contextlib
import copy
import itertools
import os
from collections.abc import Callable, Iterator, Sequence
from typing import Any, Literal, NamedTuple, TypedDict

import numpy as np

from seisgpu import _checks, io
from seisgpu.backend import Array
from seisgpu.backend.transfers import Courier, wants_gpu
from seisgpu.io._writer import Encoding, refuse_overwriting, time_shift

Path = str | os.PathLike[str]
Source = Path | io.File
Keys = str | Sequence[str] | None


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


def read_through(courier: Courier, file: io.File, numbers: Array) -> io.Traces:
    traces = file._read(numbers, courier.buffer((numbers.size, file.samples), file._dtype))
    traces.data = courier.upload(traces.data)
    return traces


def refuse_non_finite(file: io.File, traces: io.Traces, numbers: Array, courier: Courier) -> None:
    if (bad := np.argwhere(~np.isfinite(courier.download(traces.data)))).size:
        raise ValueError(
            f"{file.path} holds NaN or infinity at trace {numbers[bad[0, 0]]}, sample {bad[0, 1]} (counted "
            "from 0); repair that first, as convert does with zero_non_finite"
        )


class Batch(NamedTuple):
    numbers: Array  # of the traces in the file, in gather order
    edges: Array  # where each gather starts among them, and the last one stops


class Step(NamedTuple):
    """``apply(traces, edges)`` gives the output of a batch, or of one gather if the function is a user's."""

    apply: Callable[[io.Traces, Array], io.Traces]
    note: str
    by: Keys = None
    within: Sequence[str] = ()
    is_own: bool = True
    keeps_traces: bool = True


class Piece(NamedTuple):
    """Finished records, and the traces of the input that they came from."""

    encoding: Encoding
    records: Array
    numbers: Array
    label: str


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
        self._keys = [step.by] if isinstance(step.by, str) else list(step.by or ())

    def batches(self, size: int) -> list[Batch]:
        """Runs of gathers that take about `size` bytes when padded to one fold."""
        most = max(size // (4 * self.file.samples) // 16 * 16, 1)
        if not self._keys:
            order = self.file._groups(self.step.within)[0] if self.step.within else np.arange(len(self.file))
            parts = np.split(order, range(most, order.size, most) if self.step.by is None else [])
            return [Batch(part, np.array([0, part.size])) for part in parts]
        (order, edges), batches, first, widest = self.file._groups(self._keys, *self.step.within), [], 0, 0
        for gather, fold in enumerate([*np.diff(edges).tolist(), len(order) + most]):
            if gather > first and max(widest, fold) * (gather + 1 - first) > most:
                batches.append(
                    Batch(order[edges[first] : edges[gather]], edges[first : gather + 1] - edges[first])
                )
                first, widest = gather, 0
            widest = max(widest, fold)
        return batches

    def _label(self, traces: io.Traces, numbers: Array) -> str:
        keys = ", ".join(f"{key}={traces.headers[key][0]}" for key in self._keys)
        return f"gather {keys}" if keys else f"traces {numbers[0]} to {numbers[-1]}"

    def compute(
        self, traces: io.Traces, batch: Batch, courier: Courier
    ) -> list[tuple[io.Traces, Array, str]]:
        results = None
        if self.step.is_own:
            try:
                results = [
                    (self.step.apply(traces, batch.edges), batch.numbers, self._label(traces, batch.numbers))
                ]
            except ValueError:
                if not self._keys:
                    refuse_non_finite(self.file, traces, batch.numbers, courier)
                    raise
        # One gather at a time either works, or shows which is at fault.
        results = results or [
            self._alone(traces._rows(slice(start, stop)), batch.numbers[start:stop], courier)
            for start, stop in itertools.pairwise(batch.edges)
        ]
        courier.settle()
        return results

    def _alone(self, gather: io.Traces, numbers: Array, courier: Courier) -> tuple[io.Traces, Array, str]:
        label = self._label(gather, numbers)
        try:
            if self.step.is_own:
                refuse_non_finite(self.file, gather, numbers, courier)
            return self.step.apply(gather, np.array([0, len(gather)])), numbers, label
        except Exception as error:
            labelled = _with_label(error, label)
            raise labelled from labelled.__cause__

    def encode(self, results: Sequence[tuple[io.Traces, Array, str]], courier: Courier) -> list[Piece]:
        pieces = []
        for result, numbers, label in results:
            result = copy.copy(result)
            result._origin = self.file._origin
            encoding = Encoding.choose(self.target, result, *self._format)
            try:
                records = encoding.records(
                    result.headers, courier.download(result.data), time_shift(result), int(numbers[0])
                )
            except ValueError as error:
                raise ValueError(f"{label}: {error}") from None
            pieces.append(Piece(encoding, records, numbers, label))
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
