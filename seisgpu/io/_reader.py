"""Reading SEG-Y and SU through a memory map."""

import contextlib
import copy
import dataclasses
import itertools
import mmap
import os
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, Literal, Unpack

import numpy as np

from seisgpu import _checks, backend, survey
from seisgpu.backend import Array
from seisgpu.backend.threads import run_tasks
from seisgpu.core import in_gathers
from seisgpu.io import _fields, _probe, _samples, _su, _text
from seisgpu.io._geometry import AllHeaders, Located, Visitor
from seisgpu.io._headers import Headers, find_field, widened
from seisgpu.io._layout import Overrides, find_layout
from seisgpu.io._traces import Origin, Traces
from seisgpu.survey import FormatError, doubt

_BLOCK_BYTES = 2**20
_SCAN_BYTES = 64 * 2**20
# Pages of a larger file are given back after use, so that they never pile up in this process.
_KEPT_BYTES = 300 * 2**20
# This many traces show what kind of file it is, and a block of this many headers stays in cache.
_PROBED, _HEADER_BLOCK = 48, 2**14


class Options(survey.Overrides, total=False):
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
    domain : {"time", "depth"}
        In depth, `dt` and `t0` are thousandths of the step and of the first depth.
    unit : {"m", "ft"} or None
        Of lengths, if the file says.
    text : str
    headers : mapping
        One array for each field, read on first use.
    sources, receivers, midpoints, offsets, source_elevations, receiver_elevations, start_times, live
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
        overrides = survey.overrides_among(options)
        forced = Overrides(
            options.get("kind"),
            {"big": ">", "little": "<", None: None}[options.get("byte_order")],
            None if code is None else _samples.format_code(code),
            None if samples is None else _checks.count("samples", samples),
            options.get("partial", False),
        )
        self.path = Path(path)
        self._absolute = self.path.resolve()
        with open(self.path, "rb") as stream:
            stamp = identity(stream.fileno())
            if not stamp[2]:
                raise FormatError(
                    f"{self.path} is empty (0 bytes), or is a pipe, which cannot be read in place"
                )
            self._map: Any = mmap.mmap(stream.fileno(), 0, access=mmap.ACCESS_READ)
        self._layout = layout = find_layout(self._map, str(self.path), forced)
        head = self._map[: layout.start]
        tail = b"" if layout.is_first_of_several else self._map[layout.end :]
        self.kind, self.samples, self.byte_order = (
            layout.kind,
            layout.samples,
            "big" if layout.order == ">" else "little",
        )
        self.text = _text.to_lines(head[: _text.TEXT_BYTES])

        probed = np.unique(np.linspace(0, len(self) - 1, min(len(self), _PROBED)).astype(int))
        raw = self._raw_headers(probed)
        self._fields = fields = _probe.find_fields(
            str(self.path), raw, layout.order, head, options.get("header_bytes")
        )
        self._cache: dict[str, Array] = {}
        self._rules: survey.Rules | None = None
        probe = Headers(raw, layout.order, fields)
        dt = None if dt is None else _checks.positive("dt", dt)
        claims = _probe.find_claims(str(self.path), head, self.text, probe, self.samples, dt, overrides)
        self._origin = Origin(layout.kind, stamp, head, tail, claims)
        self.t0 = float(survey.start_times(probe, claims)[:1].sum())
        self.domain, self.unit = claims.domain or "time", claims.chosen_unit
        survey.check_delays(probe, claims)
        if forced.code is None and len(self) and _samples.FORMATS[layout.code][0] == 4:
            self._check_format()
        self.sample_format = self._layout.code
        self._dtype = np.dtype(np.float64 if self.sample_format == _samples.DOUBLE else np.float32)
        self._weight: int | None = None
        is_integer = self.sample_format not in (_samples.IBM, _samples.IEEE, _samples.DOUBLE)
        self._weight = survey.usual_weight(
            probe, claims, None if is_integer else lambda: self._read(probed).data
        )
        if layout.places is not None:
            doubt(
                f"{self.path} has traces of varying length; the shorter are padded with zeros to "
                f"{self.samples} samples"
            )

    @property
    def _claims(self) -> survey.Claims:
        assert self._origin.claims is not None
        return self._origin.claims

    @property
    def dt(self) -> float:
        return self._claims.dt

    @dt.setter
    def dt(self, seconds: float) -> None:
        claims = dataclasses.replace(self._claims, dt=seconds, trace_dt=0)
        self._origin = dataclasses.replace(self._origin, claims=claims)

    def _find_rules(self) -> survey.Rules:
        if self._rules is None:
            self._rules = survey.find_rules(len(self), self._evidence_of, self._claims)
        return self._rules

    def _evidence_of(self, traces: Array) -> survey.Fields:
        if traces.size == len(self) > _HEADER_BLOCK:
            return self._named(*survey.EVIDENCE)
        headers = self._headers_of(traces)
        self._release(traces)
        return headers

    def _scan(self, visit: Visitor) -> None:
        blocks = backend.spans(len(self), min(max(_SCAN_BYTES // self._layout.record, 1), _HEADER_BLOCK))

        def one(block: int) -> None:
            traces = np.arange(blocks[block].start, blocks[block].stop)
            headers = self._headers_of(traces)
            visit(blocks[block], {name: headers[name] for name in survey.EVIDENCE})
            self._release(traces)

        run_tasks(one, len(blocks), 4)

    def _offsets(self) -> Array:
        """As `offsets`, without holding every coordinate."""
        rules, offsets = self._find_rules(), np.empty(len(self))
        self._scan(lambda rows, fields: offsets.__setitem__(rows, rules.offsets_of(fields)))
        return offsets

    def _survey(self) -> survey.Geometry:
        return survey.Geometry(AllHeaders(self, self._scan), self._find_rules())

    def _sampling(self) -> tuple[Array, Array]:
        """The start and the interval of each trace."""
        stretches = survey.stretches(self._named("dt"), self._claims)
        return self.start_times, self.dt * (np.ones(len(self)) if stretches is None else stretches)

    def _axis(self, chosen: Array) -> survey.Axis:
        """The one axis that holds some traces."""
        starts, intervals = self._sampling()
        return survey.common_axis(starts[chosen], intervals[chosen], self.samples)

    def _blank(self, data: Array, copied: Array, axis: survey.Axis, domain: survey.Domain) -> Traces:
        """New traces for a file like this one, with the headers of the `copied` traces or with empty ones."""
        traces = Traces(data, axis.dt, t0=axis.t0, text=self.text, domain=domain)
        traces._origin = dataclasses.replace(self._origin, claims=None)
        if copied is not None:
            traces.headers = _su.standard(self._headers_of(copied))
            traces._starts = np.full(len(data), axis.t0)
        return traces

    def _live_points(self) -> Array:
        """The (x, y) of whichever stations or bins place the live traces."""
        rules, fields = self._find_rules(), self._named("sx", "sy", "gx", "gy", "cdpx", "cdpy", "scalco")
        ends = (
            [rules.points(fields, "source"), rules.points(fields, "receiver")]
            if rules.positions == "ends"
            else [rules.midpoints(fields)]
        )
        return survey.as_rows(np.concatenate([points[self.live] for points in ends]))

    def describe(self) -> str:
        """Say what the headers were found to mean, and which of them: the survey, its bins, units and traces."""
        claims = self._claims
        topics = [*survey.summary_of(self._survey())] if len(self) else []
        topics += survey.sampling_summary(
            self._named("dt"),
            self.start_times,
            claims,
            self._weight is not None and bool(np.ptp(self.headers["trwf"])),
        )
        return "\n".join(f"{topic + ':':<12}{finding}" for topic, finding in topics)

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

    def _headers_of(self, traces: Array) -> Headers:
        return Headers(self._raw_headers(traces), self._layout.order, self._fields)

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
        ranges = {name: (min(values), max(values)) for name, values in found.items()}
        return _su.one_meaning(ranges, self._fields) if self.kind == "su" else ranges

    @property
    def headers(self) -> Mapping[str, Array]:
        return _Columns(self)

    def __len__(self) -> int:
        return self._layout.traces

    def __getitem__(self, which: Array) -> Traces:
        if isinstance(which, slice):
            chosen = np.arange(*which.indices(len(self)))
        else:
            chosen = np.atleast_1d(np.arange(len(self))[backend.to_host(which)])
        if 0 < chosen.size < len(self):
            # A part is read by the rules of the whole.
            self._find_rules()
        traces = self._read(chosen)
        if traces._stretches is not None:
            intervals = traces._sampling()[1]
            doubt(
                f"traces of {self.path} have different sample intervals, {intervals.min():g} to "
                f"{intervals.max():g} s; dt is the file's, and header dt has them all"
            )
        return traces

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
        headers = Headers(raw, layout.order, self._fields)
        if self._weight is not None and (factors := survey.weight_factors(headers, self._weight)) is not None:
            data *= factors[:, None].astype(dtype)
            headers["trwf"] = self._weight
        headers._rules = self._rules
        return Traces._from_file(data, headers, self.text, self._origin)

    def gathers(self, *keys: str, within: str | None = None) -> Iterator[Traces]:
        """Read one gather at a time, in increasing order of the header `keys`, sorted in the file or not.

        Traces keep the file's order within a gather, unless `within` names a header to sort them by.
        """
        flat = [name for key in keys for name in ([key] if isinstance(key, str) else key)]
        if not flat:
            raise ValueError("name at least one header to group by, such as 'cdp' or 'fldr'")
        inner = self._columns([] if within is None else [within])
        order, edges = in_gathers(self._columns(flat), inner, np.ones(len(self), bool))
        self._find_rules()
        return (self._read(order[start:stop]) for start, stop in itertools.pairwise(edges))

    def _detached(self) -> "File":
        """A closed copy, small enough to send to another process."""
        file = copy.copy(self)
        file._map, file._cache = None, {}
        return file

    def _reopened(self) -> "File":
        file = self._detached()
        with open(self._absolute, "rb") as stream:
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
