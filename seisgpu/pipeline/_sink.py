"""The output file of a job."""

import contextlib
import io as streams
import os
import shutil
import tempfile
import threading
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

import numpy as np

from seisgpu import io, survey
from seisgpu.backend import Array
from seisgpu.core import in_gathers
from seisgpu.io._writer import Encoding
from seisgpu.pipeline._job import Job, Piece


def runs_in(numbers: Array) -> Iterator[slice]:
    """The parts of a list of trace numbers that follow each other in the file."""
    edges = [0, *(np.flatnonzero(np.diff(numbers) != 1) + 1).tolist(), numbers.size]
    return map(slice, edges[:-1], edges[1:])


class Sink:
    """Puts traces where they were in the input, for as long as every gather keeps its count; else in gather order.

    Pieces may come from several threads, in any order, only if they all keep their counts.
    """

    def __init__(self, stream: streams.BufferedRandom, job: Job, note: str) -> None:
        self._stream, self._job, self._note, self._lock = stream, job, note, threading.Lock()
        self._template: io.Traces = job.file[:0]
        self._encoding: Encoding | None = None
        self._in_place = job.step.keeps_traces and not job.step.within
        self._start = self._count = self._fold = 0
        self._remarks: dict[str, list[int]] = {}
        self._placed: list[Array] = []

    def put(self, pieces: Sequence[Piece]) -> None:
        with self._lock:
            for piece in pieces:
                self._put(piece)

    def _put(self, piece: Piece) -> None:
        self._fold = max(self._fold, len(piece.records))
        for what, trace in piece.remarks:
            self._remarks.setdefault(what, []).append(trace)
        if self._encoding is None:
            self._encoding, self._start = (
                piece.encoding,
                len(piece.encoding.head(self._template, 0, self._note)),
            )
        if piece.encoding != self._encoding:
            raise ValueError(
                f"{piece.label} gave {piece.encoding.samples} samples at {piece.encoding.dt:g} s, but the first gave "
                f"{self._encoding.samples} at {self._encoding.dt:g} s; all traces of a file need one length, "
                "interval and kind of header"
            )
        record = piece.encoding.record
        if self._in_place and len(piece.records) != piece.numbers.size:
            self._close_ranks(record)
        if self._in_place:
            if not self._placed:
                self._reserve(self._start + len(self._job.file) * record)
            self._placed.append(piece.numbers)
            for run in runs_in(piece.numbers):
                self._stream.seek(self._start + int(piece.numbers[run.start]) * record)
                self._stream.write(piece.records[run])
        else:
            self._stream.seek(self._start + self._count * record)
            self._stream.write(piece.records)
        self._count += len(piece.records)

    def _reserve(self, size: int) -> None:
        """Writing into space that is already allotted takes half the time. If it cannot be had, writes will tell."""
        if hasattr(os, "posix_fallocate"):
            with contextlib.suppress(OSError):
                os.posix_fallocate(self._stream.fileno(), 0, size)

    def _close_ranks(self, record: int) -> None:
        """Move what is written so far into gather order."""
        with tempfile.TemporaryFile(dir=Path(self._job.target).resolve().parent) as spare:
            for numbers in self._placed:
                for run in runs_in(numbers):
                    self._stream.seek(self._start + int(numbers[run.start]) * record)
                    spare.write(self._stream.read((run.stop - run.start) * record))
            spare.seek(0)
            self._stream.seek(self._start)
            shutil.copyfileobj(spare, self._stream)
        self._stream.truncate()
        self._in_place = False

    def _report(self) -> None:
        """One warning for all odd gathers; or an error, if nothing was done to any."""
        job = self._job
        findings = []
        for what, traces in self._remarks.items():
            first = np.array([min(traces)])
            findings.append(
                f"{len(traces)} of {job.gathers} gathers (first {job.label(first, job.file._headers_of(first))}) {what}"
            )
        if findings and sum(len(self._remarks.get(what, ())) for what in job.step.skips) == job.gathers:
            raise ValueError(f"nothing could be done to {job.file.path}: {'; '.join(findings)}")
        if findings:
            survey.doubt(f"in {job.file.path}, {'; '.join(findings)}")

    def _labels(self) -> Mapping[str, int] | None:
        step, keys = self._job.step, [*self._job.keys, *self._job.step.within]
        if self._in_place or step.labels is not None or not keys:
            return step.labels
        file, fold = self._job.file, self._fold
        if not self._job.keys:
            columns = [file.headers[key] for key in survey.ensemble_keys(keys)]
            fold = int(np.diff(in_gathers(columns, (), np.ones(len(file), bool))[1]).max())
        return survey.sorting_labels(keys, file._claims.sorting, fold)

    def finish(self) -> None:
        if self._encoding is None or not self._count:
            raise ValueError("the function kept no trace of any gather, so there is nothing to write")
        self._report()
        self._stream.seek(self._start + self._count * self._encoding.record)
        self._stream.write(self._encoding.tail(self._template))
        self._stream.seek(0)
        self._stream.write(self._encoding.head(self._template, self._count, self._note, self._labels()))
