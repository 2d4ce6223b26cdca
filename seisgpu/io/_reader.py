"""Reading SEG-Y and SU through a memory map."""

import builtins
import contextlib
import copy
import dataclasses
import itertools
import math
import mmap
import os
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, Literal, TypedDict, Unpack

import numpy as np

from seisgpu import _checks, backend
from seisgpu.backend import Array
from seisgpu.backend.threads import run_tasks
from seisgpu.io import _fields, _samples, _text
from seisgpu.io._errors import FormatError, doubt
from seisgpu.io._geometry import Located, start_times
from seisgpu.io._headers import Headers, find_field, widened
from seisgpu.io._layout import FILE_HEADER_BYTES, Overrides, binary_field, find_layout, is_revision_2
from seisgpu.io._traces import Origin, Traces

_BLOCK_BYTES = 2**20
_SCAN_BYTES = 64 * 2**20
# Pages of a larger file are given back after use, so that they never pile up in this process.
_KEPT_BYTES = 300 * 2**20


class Options(TypedDict, total=False):
    kind: Literal["segy", "su"] | None
    byte_order: Literal["big", "little"] | None
    sample_format: int | str | None
    samples: int | None
    dt: float | None
    header_bytes: Mapping[str, Any] | None
    partial: bool


def identity(path: str | os.PathLike[str] | int) -> tuple[int, ...]:
    """What tells a file from all others, whatever its name, and from a later one with its number."""
    status = os.stat(path)
    return status.st_dev, status.st_ino, status.st_size, status.st_mtime_ns


class _Columns(Mapping[str, Array]):
    def __init__(self, file: "File") -> None:
        self._file = file

    def __getitem__(self, name: str) -> Array:
        return self._file._columns((name,))[0]

    def __iter__(self) -> Iterator[str]:
        return iter(self._file._fields)

    def __len__(self) -> int:
        return len(self._file._fields)


class File(Located):
    """An open SEG-Y or SU file, from which nothing is loaded until it is asked for. Get one from `open`.

    ``len(file)`` counts traces, and ``file[which]`` reads some as `Traces`, by index, slice, indices or mask.

    Attributes
    ----------
    path : pathlib.Path
    kind : {"segy", "su"}
    byte_order : {"big", "little"}
    sample_format : int
        The SEG-Y code.
    samples : int
        In the longest trace. Shorter ones are padded with zeros.
    dt, t0 : float
        Sample interval and time of the first sample, in seconds.
    text : str
    headers : mapping
        One array for each field, read on first use.
    sources, receivers, midpoints, offsets, source_elevations, receiver_elevations, start_times
        Physical values from the headers.

    Examples
    --------
    >>> sg.io.write(folder / "line.su", sg.io.Traces(np.ones((6, 100)), 0.002))
    >>> with sg.io.open(folder / "line.su") as file:
    ...     len(file), file.dt, file[::2].data.shape
    (6, 0.002, (3, 100))
    """

    def __init__(self, path: str | os.PathLike[str], **options: Unpack[Options]) -> None:
        if unknown := set(options) - set(Options.__annotations__):
            raise TypeError(
                f"unknown option {unknown.pop()!r}; there are {', '.join(Options.__annotations__)}"
            )
        _checks.choice("kind", options.get("kind"), ("segy", "su", None))
        _checks.choice("byte_order", options.get("byte_order"), ("big", "little", None))
        code, samples, dt = options.get("sample_format"), options.get("samples"), options.get("dt")
        forced = Overrides(
            options.get("kind"),
            {"big": ">", "little": "<", None: None}[options.get("byte_order")],
            None if code is None else _samples.format_code(code),
            None if samples is None else _checks.count("samples", samples),
            options.get("partial", False),
        )
        self.path = Path(path)
        self._absolute = self.path.resolve()
        with builtins.open(self.path, "rb") as stream:
            stamp = identity(stream.fileno())
            if not stamp[2]:
                raise FormatError(
                    f"{self.path} is empty (0 bytes), or is a pipe, which cannot be read in place"
                )
            self._map: Any = mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ)
        self._layout = layout = find_layout(self._map, str(self.path), forced)
        self._origin = Origin(layout.kind, stamp, self._map[: layout.start], self._map[layout.end :])
        self.kind, self.samples, self.byte_order = (
            layout.kind,
            layout.samples,
            "big" if layout.order == ">" else "little",
        )
        self.text = _text.to_lines(self._origin.head[: _text.TEXT_BYTES])

        fields: _fields.Fields = _fields.SU if layout.kind == "su" else _fields.STANDARD
        for moved in (
            _fields.from_stanza(_text.decode(self._origin.head[FILE_HEADER_BYTES:])),
            options.get("header_bytes"),
        ):
            fields = _fields.with_overrides(fields, moved, layout.header_bytes)
        self._fields = fields
        self._cache: dict[str, Array] = {}
        first = Headers(self._raw_headers(np.arange(min(len(self), 1))), layout.order, fields)
        self.t0 = float(start_times(first["delrt"], first["sctrh"]).sum())
        self.dt = self._find_interval(int(first["dt"].sum())) if dt is None else _checks.positive("dt", dt)
        if forced.code is None and len(self) and _samples.FORMATS[layout.code][0] == 4:
            self._check_format()
        self.sample_format = self._layout.code
        self._dtype = np.dtype(np.float64 if self.sample_format == _samples.DOUBLE else np.float32)
        if layout.places is not None:
            doubt(
                f"{self.path} has traces of varying length; the shorter are padded with zeros to "
                f"{self.samples} samples"
            )

    def _find_interval(self, in_trace: int) -> float:
        """Seconds, from the microseconds of the binary and the first trace header."""
        head, order = self._origin.head, self._layout.order
        if (
            head
            and is_revision_2(head, order)
            and 1e-9 < (exact := binary_field(head, "exact_dt", order)) < 1e12
        ):
            return exact / 1e6
        stated = [value for value in (binary_field(head, "dt", order) if head else 0, in_trace) if value]
        if len(set(stated)) == 1:
            return stated[0] / 1e6
        # From 32768 on, a value may be a negative number; that counts only if nothing contradicts it.
        sound = [value for value in stated if value < 2**15]
        signed = [value - 2**16 * (value >= 2**15) for value in stated]
        problem = (
            f"sample intervals of {signed[0]} and {signed[1]} microseconds in its binary and trace headers"
            if stated
            else "no sample interval"
        )
        outcome = f"{sound[0]} is used" if sound else "dt is NaN"
        doubt(f"{self.path} gives {problem}, so {outcome}; pass dt= in seconds to set it")
        return sound[0] / 1e6 if sound else math.nan

    def _check_format(self) -> None:
        layout = self._layout
        chosen = np.unique(np.linspace(0, len(self) - 1, min(max(2**14 // self.samples, 2), 64)).astype(int))
        words = (
            self._records(chosen)[:, layout.header_bytes :]
            .view(layout.order + "u4")[:, : 2**14]
            .astype(np.uint32)
        )
        other = _samples.likelier_format(words.ravel(), layout.code)
        stated = f"{self.path} states sample format {layout.code} ({_samples.FORMATS[layout.code][2]})"
        if layout.code == _samples.FIXED_POINT and other:
            self._layout = dataclasses.replace(layout, code=other)
            doubt(
                f"{stated}, which its samples cannot be; they are read as IEEE floats, unless you pass "
                f"sample_format="
            )
        elif layout.code == _samples.FIXED_POINT:
            doubt(
                f"{stated}, which is obsolete; samples are read as the integer over 2 to the power of the "
                f"gain"
            )
        elif other:
            doubt(
                f"{stated} and is read so, but its bits look like {_samples.FORMATS[other][2]}s; if so, pass "
                f"sample_format={other}"
            )

    def _content(self) -> Array:
        if self._map is None:
            raise ValueError(f"{self.path} is closed; read from it inside the with block")
        return np.frombuffer(self._map, np.uint8)

    def _places(self, traces: Array) -> Array:
        layout = self._layout
        return layout.start + traces * layout.record if layout.places is None else layout.places[traces]

    def _records(self, traces: Array, width: int | None = None) -> Array:
        """The first `width` bytes, by default all, of some traces. A view where they follow each other."""
        layout, content = self._layout, self._content()
        if layout.places is None:
            table = content[layout.start : layout.start + layout.traces * layout.record].reshape(
                -1, layout.record
            )
            is_run = traces.size and (np.diff(traces) == 1).all()
            return table[slice(traces[0], traces[-1] + 1) if is_run else traces, :width]
        records = np.zeros((traces.size, width or layout.record), np.uint8)
        for record, start, stop in zip(
            records, layout.places[traces], layout.places[traces + 1], strict=True
        ):
            record[: stop - start] = content[start : min(stop, start + record.size)]
        return records

    def _release(self, traces: Array) -> None:
        if traces.size and len(self._map) > _KEPT_BYTES and hasattr(mmap, "MADV_DONTNEED"):
            # The system maps pages beside those that are touched, so the range is generous.
            start = max(int(self._places(traces.min())) // 2**21 - 1, 0) * 2**21
            self._map.madvise(mmap.MADV_DONTNEED, start, int(self._places(traces.max() + 1)) + 2**21 - start)

    def _raw_headers(self, traces: Array) -> Array:
        return np.array(self._records(traces, self._layout.header_bytes))

    def _columns(self, names: Sequence[str]) -> list[Array]:
        """Whole fields, those not yet known from one pass over the headers."""
        missing = {name: find_field(self._fields, name) for name in names if name not in self._cache}
        columns = {name: np.empty(len(self), field.kind) for name, field in missing.items()}
        blocks = backend.spans(len(self) if missing else 0, max(_SCAN_BYTES // self._layout.record, 1))

        def scan(block: int) -> None:
            traces = np.arange(blocks[block].start, blocks[block].stop)
            raw = self._records(traces, self._layout.header_bytes)
            for name, field in missing.items():
                columns[name][blocks[block]] = _fields.column(raw, field, self._layout.order)
            self._release(traces)

        run_tasks(scan, len(blocks), 4)
        self._cache |= columns
        return [widened(self._cache[name]) for name in names]

    def _ranges(self) -> dict[str, tuple[float, float]]:
        """The least and the greatest value of every field, from one pass that keeps none."""
        found: dict[str, list[float]] = {name: [] for name in self._fields}
        for block in backend.spans(len(self), max(_SCAN_BYTES // self._layout.record, 1)):
            raw = self._raw_headers(traces := np.arange(block.start, block.stop))
            self._release(traces)
            for name, field in self._fields.items():
                values = _fields.column(raw, field, self._layout.order)
                found[name] += [values.min().item(), values.max().item()]
        return {name: (min(values), max(values)) for name, values in found.items()}

    @property
    def headers(self) -> Mapping[str, Array]:
        return _Columns(self)

    def __len__(self) -> int:
        return self._layout.traces

    def __getitem__(self, which: Array) -> Traces:
        if isinstance(which, slice):
            return self._read(np.arange(*which.indices(len(self))))
        return self._read(np.atleast_1d(np.arange(len(self))[backend.to_host(which)]))

    def _read(self, traces: Array, data: Array = None) -> Traces:
        layout, dtype = self._layout, self._dtype
        size = traces.size * (self.samples * dtype.itemsize + layout.header_bytes)
        backend.require_memory(
            size, f"reading {traces.size} traces of {self.path} at once (sg.io.open reads gathers)"
        )
        data = np.empty((traces.size, self.samples), dtype) if data is None else data
        raw = np.empty((traces.size, layout.header_bytes), np.uint8)
        blocks = backend.spans(traces.size, max(_BLOCK_BYTES // layout.record, 1))

        def decode(block: int) -> None:
            rows = blocks[block]
            records = self._records(traces[rows])
            raw[rows] = records[:, : layout.header_bytes]
            _samples.decode(data[rows], records[:, layout.header_bytes :], layout.code, layout.order)
            self._release(traces[rows])

        run_tasks(decode, len(blocks))
        return Traces._from_file(
            data, self.dt, Headers(raw, layout.order, self._fields), self.text, self._origin
        )

    def _groups(self, keys: str | Sequence[str], within: str | None = None) -> tuple[Array, Array]:
        """Trace numbers in gather order, and where each gather starts and the last one stops."""
        names = [keys] if isinstance(keys, str) else list(keys)
        if not names:
            raise ValueError("name at least one header to group by, such as 'cdp' or 'fldr'")
        columns = self._columns(names + ([] if within is None else [within]))
        order = np.lexsort(columns[::-1])
        changes = np.any([np.diff(values[order]) != 0 for values in columns[: len(names)]], axis=0)
        return order, np.unique(np.r_[0, np.flatnonzero(changes) + 1, len(self)])

    def gathers(self, *keys: str, within: str | None = None) -> Iterator[Traces]:
        """Read one gather at a time, in increasing order of the header `keys`, sorted in the file or not.

        Traces keep the file's order within a gather, unless `within` names a header to sort them by.
        """
        flat = [name for key in keys for name in ([key] if isinstance(key, str) else key)]
        order, edges = self._groups(flat, within)
        return (self._read(order[start:stop]) for start, stop in itertools.pairwise(edges))

    def _detached(self) -> "File":
        """A closed copy, small enough to send to another process."""
        file = copy.copy(self)
        file._map, file._cache = None, {}
        return file

    def _reopened(self) -> "File":
        file = self._detached()
        with builtins.open(self._absolute, "rb") as stream:
            if (self._origin.identity or ())[2:3] != identity(stream.fileno())[2:3]:
                raise FormatError(
                    f"{self._absolute} has changed its size since it was opened, or is another file on this worker"
                )
            file._map = mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ)
        return file

    def close(self) -> None:
        """Let go of the file. Traces that were read stay valid."""
        if self._map is not None:
            # A traceback may still hold a view of the map, which then closes when that is collected.
            with contextlib.suppress(BufferError):
                self._map.close()
            self._map = None

    def __enter__(self) -> "File":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<File {self.path}: {len(self)} x {self.samples} samples at {self.dt:g} s>"


def open(path: str | os.PathLike[str], **options: Unpack[Options]) -> File:
    """Open a SEG-Y or SU file of any size, to read headers, gathers or single traces from it.

    Parameters
    ----------
    path : str or path
    **options
        As for `read`.

    Returns
    -------
    File

    Examples
    --------
    >>> made = sg.io.Traces(np.ones((5, 100)), 0.004, headers={"cdp": [2, 1, 2, 1, 2]})
    >>> sg.io.write(folder / "cmps.sgy", made)
    >>> with sg.io.open(folder / "cmps.sgy") as file:
    ...     [gather.data.shape for gather in file.gathers("cdp")]
    [(2, 100), (3, 100)]
    """
    return File(path, **options)


def read(path: str | os.PathLike[str], **options: Unpack[Options]) -> Traces:
    """Read a whole SEG-Y or SU file.

    The kind of file, its byte order and its trace length are worked out from its content and size, never from
    its name. The options are for files that get a `FormatError` or a `FormatWarning`.

    Parameters
    ----------
    path : str or path
    kind : {"segy", "su"}, optional
    byte_order : {"big", "little"}, optional
    sample_format : int, "ibm" or "ieee", optional
        The SEG-Y format code.
    samples : int, optional
        Samples in every trace.
    dt : float, optional
        Sample interval in seconds.
    header_bytes : mapping, optional
        Moved or extra fields, by first byte from 1: ``{"iline": 9, "gun": (233, "int16")}``.
    partial : bool
        Read the whole traces of a truncated file.

    Returns
    -------
    Traces
        Samples are float32, or float64 if the file's are.

    Examples
    --------
    >>> made = sg.io.Traces(np.ones((3, 100)), 0.004, headers={"offset": [0, 25, 50]})
    >>> sg.io.write(folder / "shot.sgy", made)
    >>> traces = sg.io.read(folder / "shot.sgy")
    >>> traces.data.shape, traces.dt, traces.headers["offset"]
    ((3, 100), 0.004, array([ 0, 25, 50]))
    """
    with File(path, **options) as file:
        traces = file[:]
    if len(traces) and np.ptp(times := traces.start_times):
        doubt(
            f"traces of {path} start at different times, {times.min():g} to {times.max():g} s; t0 is the "
            f"first trace's, and start_times has them all"
        )
    return traces
