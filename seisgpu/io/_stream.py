"""SU traces that arrive through a pipe, a part at a time."""

import contextlib
import os
import shutil
import sys
from pathlib import Path
from typing import IO

import numpy as np

from seisgpu import survey
from seisgpu.backend import HostArray
from seisgpu.io._content import Content, Held, Identity, identity
from seisgpu.io._dataset import Dataset
from seisgpu.io._fields import STANDARD, column
from seisgpu.io._layout import Layout, su_layout_of_start
from seisgpu.io._options import Options, forced_among
from seisgpu.io._traces import Traces
from seisgpu.survey import FormatError

_PIPE_BYTES = 2**20


def widen_pipe(stream: IO[bytes]) -> None:
    """A pipe's usual 64 kB would make the processes at its ends take turns."""
    if sys.platform == "linux":
        import fcntl

        with contextlib.suppress(OSError):
            fcntl.fcntl(stream.fileno(), fcntl.F_SETPIPE_SZ, _PIPE_BYTES)


def identities_of(stream: IO[bytes]) -> tuple[Identity, ...]:
    """Of the file that a standard stream was redirected to, if it was."""
    with contextlib.suppress(OSError):
        if os.path.isfile(stream.fileno()):
            return (identity(stream.fileno()),)
    return ()


class Stream:
    """Holds what has arrived and is not yet dropped."""

    def __init__(self, source: IO[bytes], name: str, options: Options) -> None:
        forced_among(options)
        widen_pipe(source)
        self._source = source
        self.name = name
        self._options = options
        self.identities = identities_of(source)
        self.has_ended = False
        self._held: HostArray = np.empty(0, np.uint8)
        self._first: Dataset | None = None
        self._dropped = 0

    def fill(self, size: int) -> None:
        """Wait for `size` more bytes, or as many as are held if that is more; or for the end."""
        count = self._held.size
        held = np.empty(count + max(size, count), np.uint8)
        held[:count] = self._held
        while count < held.size and not self.has_ended:
            arrived = self._source.readinto(held[count:])  # type: ignore[attr-defined]
            self.has_ended = not arrived
            count += arrived or 0
        self._held = held[:count]

    def _lengths(self, layout: Layout) -> HostArray:
        """The samples that each whole trace states, unless the user has overruled those."""
        count = self._held.size // layout.record
        records = self._held[: count * layout.record].reshape(count, layout.record)
        stated = column(records, STANDARD["ns"], layout.order)
        return np.full(count, layout.samples) if self._options.get("samples") else stated

    def _whole_traces(self, layout: Layout) -> HostArray:
        lengths = self._lengths(layout)
        count, over = divmod(self._held.size, layout.record)
        if (odd := np.flatnonzero(lengths != layout.samples)).size:
            raise FormatError(
                f"trace {self._dropped + odd[0]} of {self.name} (counted from 0) states {lengths[odd[0]]} samples, "
                f"and those before it {layout.samples}; a stream needs one length, so save it as a file first"
            )
        if self.has_ended and over and not self._options.get("partial"):
            raise FormatError(
                f"{self.name} ends {over} bytes into trace {self._dropped + count} (counted from 0); if it comes "
                "from another command, that one has failed. To take the whole traces, pass partial=True"
            )
        return self._held[: count * layout.record]

    def first_traces(self) -> Dataset | None:
        """The whole traces that are held at first; None unless this is SU of one trace length."""
        layout = su_layout_of_start(Held(self._held, self.name), forced_among(self._options))
        if layout is None or (self._lengths(layout) != layout.samples).any():
            return None
        known: Options = {"kind": "su", "byte_order": "big" if layout.order == ">" else "little"}
        return self.as_file(Held(self._whole_traces(layout), self.name), known)

    def later_traces(self) -> Dataset:
        assert self._first is not None
        part = self._first._continued(Held(self._whole_traces(self._first._layout), self.name))
        if len(part):
            probe = part.read(part.probed())
            self._check_weighting(part, probe)
            self._check_convention(part, probe)
        return part

    def _check_weighting(self, part: Dataset, probe: Traces) -> None:
        """A factor that starts to vary only now is judged together with the first part, as it would be in a file."""
        assert self._first is not None
        first = self._first_probe
        weights = np.r_[first.headers["trwf"], probe.headers["trwf"]]
        if part.weight is not None or np.ptp(first.headers["trwf"]) or not np.ptp(weights):
            return
        if survey.usual_weight({"trwf": weights}, part.claims, lambda: np.r_[first.data, probe.data]) is None:
            return
        if weights[0]:
            raise FormatError(
                f"the trace weighting factor of {self.name} starts to vary after trace {self._dropped}; to settle "
                "it, pass weighting=True or weighting=False"
            )
        part.weight = self._first.weight = 0

    def _check_convention(self, part: Dataset, probe: Traces) -> None:
        if part.rules is None or survey.convention_of(probe.headers) == survey.convention_of(
            self._first_probe.headers
        ):
            return
        if part._is_misread_by(part.rules):
            raise FormatError(
                f"after trace {self._dropped}, {self.name} gives its offsets or coordinates in another way than "
                "before; bring them to one way first, with set"
            )

    def as_file(self, content: Content, known: Options | None = None) -> Dataset:
        file = Dataset(content, Path(self.name), self._options | (known or {}))
        file.is_stream = True
        return file

    def keep(self, file: Dataset, traces: HostArray) -> None:
        """Forget all but these of the traces that `file` gave."""
        if self._first is None:
            self._first_probe = file.read(file.probed())
            self._first = file._continued(Held(np.empty(0, np.uint8), self.name))
        records = self._held[: len(file) * file._layout.record].reshape(len(file), -1)
        self._held = np.concatenate([records[traces].reshape(-1), self._held[records.size :]])
        self._dropped += len(file) - traces.size

    def copy_to(self, target: IO[bytes]) -> None:
        """All that is held, and all that is still to come."""
        target.write(self._held.data)
        self._held = np.empty(0, np.uint8)
        if not self.has_ended:
            shutil.copyfileobj(self._source, target, _PIPE_BYTES)
        if not target.tell():
            raise FormatError(f"{self.name} is empty; if it comes from another command, that one has failed")
