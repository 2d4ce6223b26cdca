"""Turning finished traces into the records of an output, on any thread or worker."""

import dataclasses
import os
from collections.abc import Iterator
from pathlib import Path
from typing import IO, NamedTuple

import numpy as np

from seisgpu import io
from seisgpu.backend import HostArray
from seisgpu.backend.transfers import Courier
from seisgpu.core import PathName


class Format(NamedTuple):
    """As for `sg.io.write`."""

    kind: str | None = None
    byte_order: str | None = None
    sample_format: int | str = "ieee"


class Part(NamedTuple):
    """Some traces on their way through a pass."""

    traces: io.Traces
    # Theirs in the file as it is now; after a user's function, those of the traces that it got.
    numbers: HostArray
    roots: HostArray | None  # in the file that the pass reads, for messages; None after a user's function
    label: str
    file_dt: float | None  # the interval of their file, if they may have others of their own


class Piece(NamedTuple):
    """Finished records."""

    encoding: io.Encoding | None  # None between two passes
    start: int  # of the file's first record
    size: int  # of one record
    length: int
    records: HostArray | None  # None once a worker has written them
    numbers: HostArray | None  # their places; None if a user's function changed their count
    label: str


def runs_in(numbers: HostArray) -> Iterator[slice]:
    """The parts of a list of trace numbers that follow each other in the file."""
    edges = [0, *(np.flatnonzero(np.diff(numbers) != 1) + 1).tolist(), numbers.size]
    return map(slice, edges[:-1], edges[1:])


def write_in_place(stream: IO[bytes], piece: Piece) -> None:
    assert piece.numbers is not None
    assert piece.records is not None
    for run in runs_in(piece.numbers):
        stream.seek(piece.start + int(piece.numbers[run.start]) * piece.size)
        stream.write(piece.records[run].data)


@dataclasses.dataclass(frozen=True)
class Outlet:
    """`file` is the last whose headers are known. With no `layout`, traces are only set aside for another pass."""

    file: io.Dataset
    name: PathName
    layout: Format | None
    shared: Path | None = None  # where workers may find the file

    def _piece(self, traces: io.Traces, data: HostArray, part: Part) -> Piece:
        places = part.numbers if part.numbers.size == len(traces) else None
        if self.layout is None:
            records = io.Stored.records(traces, data, self.file.dtype)
            return Piece(None, 0, records.shape[1], len(records), records, places, part.label)
        encoding = io.Encoding.choose(self.name, traces, *self.layout)
        try:
            records = encoding.records(traces, data, int(part.numbers[0]))
        except ValueError as error:
            raise ValueError(f"{part.label}: {error}") from None
        return Piece(
            encoding, encoding.head_size(traces), encoding.record, len(records), records, places, part.label
        )

    def encode(self, part: Part, courier: Courier) -> Piece:
        traces = part.traces
        if part.file_dt not in (None, traces.dt) and len(traces):
            traces = io.with_sampling(traces, traces.data, *io.sampling_of(traces), part.file_dt)
        return self._piece(self.file.adopt(traces), courier.download(traces.data), part)

    def blank(self) -> Piece:
        """A first trace of zeros, if the file is as its headers say. Whatever would stop the writing shows here."""
        file = self.file
        first = np.arange(1)
        traces = file.as_traces(file.headers_of(first), np.zeros((1, file.samples), file.dtype), first)
        return self.encode(Part(traces, first, first, "the first trace", file.dt), Courier("cpu"))

    def written(self, pieces: list[Piece]) -> list[Piece]:
        """Write those that have their places, if this worker sees the file."""
        if self.shared is None or not os.access(self.shared, os.W_OK):
            return pieces
        try:
            with open(self.shared, "r+b") as stream:
                for piece in pieces:
                    if piece.numbers is not None:
                        write_in_place(stream, piece)
        except OSError as error:
            raise OSError(error.errno, error.strerror, os.fspath(self.name)) from None
        return [piece if piece.numbers is None else piece._replace(records=None) for piece in pieces]
