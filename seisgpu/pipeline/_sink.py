"""Where the records of a pass end up: each in its place in a file, or one after another in a stream."""

import abc
import contextlib
import os
import shutil
import threading
from collections.abc import Mapping, Sequence
from typing import IO

import numpy as np

from seisgpu import backend, io, survey
from seisgpu.pipeline._outlet import Outlet, Piece, runs_in, write_in_place

# A stream's last bytes wait for the job to succeed, so that its reader never takes a part for the whole.
_HELD_BYTES = 1


class Sink(abc.ABC):
    """Batches may come from several threads, in any order. `keys` are those of a user's function, if there is one."""

    def __init__(self, stream: IO[bytes], outlet: Outlet, note: str, keys: Sequence[str]) -> None:
        self.outlet = outlet
        self._stream = stream
        self._note = note
        self._keys = keys
        self._lock = threading.Lock()
        self._first: Piece | None = None
        self._count = self._fold = 0
        self._has_moved = False

    def put(self, batch: int, pieces: list[Piece]) -> None:
        with self._lock:
            for piece in pieces:
                self._note_piece(piece)
            self._put(batch, pieces)

    def _note_piece(self, piece: Piece) -> None:
        self._first = first = self._first or piece._replace(records=None)
        if piece.encoding != first.encoding:
            assert piece.encoding is not None
            assert first.encoding is not None
            raise ValueError(
                f"{piece.label} gave {piece.encoding.samples} samples at {piece.encoding.dt:g} s, but the first gave "
                f"{first.encoding.samples} at {first.encoding.dt:g} s; all traces of a file need one length, "
                "interval and kind of header. If delays differ, select a window of times first"
            )
        self._count += piece.length
        self._fold = max(self._fold, piece.length)
        self._has_moved |= piece.numbers is None

    def _labels(self) -> Mapping[str, int]:
        file = self.outlet.file
        if not (self._has_moved and self._keys):
            return file.labels
        stated = file.labels.get("sorting", file.claims.sorting)
        return {**file.labels, **survey.sorting_labels(self._keys, stated, self._fold)}

    def finish(self) -> None:
        if self._first is None or not self._count:
            raise ValueError("the function kept no trace of any gather, so there is nothing to write")
        self._complete(self._first)
        if (encoding := self._first.encoding) is not None and self._first.start:
            template = self.outlet.file.read(np.arange(0))
            self._stream.seek(self._first.start + self._count * self._first.size)
            self._stream.write(encoding.tail(template))
            self._stream.seek(0)
            self._stream.write(encoding.head(template, self._count, self._note, self._labels()))
        self._stream.flush()

    @abc.abstractmethod
    def _put(self, batch: int, pieces: list[Piece]) -> None: ...

    @abc.abstractmethod
    def _complete(self, first: Piece) -> None: ...


class PlacingSink(Sink):
    """Puts traces in their places. If a user's function changes the count of any gather, all end up in gather order."""

    def __init__(
        self, stream: IO[bytes], outlet: Outlet, note: str, keys: Sequence[str], is_known: bool
    ) -> None:
        super().__init__(stream, outlet, note, keys)
        self._is_known = is_known
        self._is_reserved = False
        self._cleanup = contextlib.ExitStack()
        self._aside: IO[bytes] | None = None
        # For each batch, its pieces without their records, and where those that have no place were put aside.
        self._log: dict[int, list[tuple[Piece, int]]] = {}
        if is_known:
            self._reserve(outlet.blank())

    def close(self) -> None:
        self._cleanup.close()

    def _reserve(self, piece: Piece) -> None:
        """Writing into space that is already allotted takes half the time."""
        self._is_reserved = True
        folder, name = os.path.split(os.path.realpath(self.outlet.name))
        backend.reserve_disk(
            self._stream.fileno(), piece.start + len(self.outlet.file) * piece.size, folder, name
        )

    def _put_aside(self, piece: Piece) -> int:
        self._aside = self._aside or self._cleanup.enter_context(io.scratch(self.outlet.name))
        place = self._aside.tell()
        assert piece.records is not None
        self._aside.write(piece.records.data)
        return place

    def _put(self, batch: int, pieces: list[Piece]) -> None:
        for piece in pieces:
            if piece.numbers is not None and not self._is_reserved:
                # The function may yet drop traces, so only the writes can tell that there is no room.
                with contextlib.suppress(OSError):
                    self._reserve(piece)
            if piece.numbers is not None and piece.records is not None:
                write_in_place(self._stream, piece)
            if not self._is_known:
                place = self._put_aside(piece) if piece.numbers is None else 0
                self._log.setdefault(batch, []).append((piece._replace(records=None), place))

    def _complete(self, first: Piece) -> None:
        if self._aside is None:
            return
        self._stream.flush()
        with io.scratch(self.outlet.name) as ordered:
            for piece, place in (entry for batch in sorted(self._log) for entry in self._log[batch]):
                if piece.numbers is None:
                    self._aside.seek(place)
                    ordered.write(self._aside.read(piece.length * piece.size))
                    continue
                for run in runs_in(piece.numbers):
                    self._stream.seek(piece.start + int(piece.numbers[run.start]) * piece.size)
                    ordered.write(self._stream.read((run.stop - run.start) * piece.size))
            ordered.seek(0)
            self._stream.seek(first.start)
            shutil.copyfileobj(ordered, self._stream)
        self._stream.truncate()


class AppendingSink(Sink):
    """For batches that follow each other in the output. Only SEG-Y needs a stream that can seek."""

    def __init__(self, stream: IO[bytes], outlet: Outlet, note: str, keys: Sequence[str]) -> None:
        super().__init__(stream, outlet, note, keys)
        self._waiting: dict[int, list[Piece]] = {}
        self._next = 0
        self._held: bytes | None = None

    def _put(self, batch: int, pieces: list[Piece]) -> None:
        self._waiting[batch] = pieces
        while self._next in self._waiting:
            for piece in self._waiting.pop(self._next):
                self._append(piece)
            self._next += 1

    def _append(self, piece: Piece) -> None:
        if not piece.length:
            return
        records = piece.records
        assert records is not None
        if piece.numbers is not None and not (np.diff(piece.numbers) > 0).all():
            records = records[np.argsort(piece.numbers)]
        values = records.reshape(-1)
        self._stream.write(bytes(piece.start) if self._held is None else self._held)
        self._stream.write(values[:-_HELD_BYTES].data)
        self._held = values[-_HELD_BYTES:].tobytes()

    def _complete(self, first: Piece) -> None:
        self._stream.write(self._held or b"")
