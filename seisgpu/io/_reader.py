"""Reading SEG-Y and SU, a part at a time."""

import contextlib
import copy
import dataclasses
import itertools
import os
import types
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, Literal, Unpack

import numpy as np

from seisgpu import _checks, backend, survey
from seisgpu.backend import Array
from seisgpu.backend.threads import run_tasks
from seisgpu.core import in_gathers, printable
from seisgpu.io import _fields, _probe, _samples, _su, _text
from seisgpu.io._content import Content, OnDisk
from seisgpu.io._geometry import AllHeaders, Located, Visitor
from seisgpu.io._headers import Headers, find_field, widened
from seisgpu.io._layout import Overrides, find_layout
from seisgpu.io._traces import Origin, Traces
from seisgpu.survey import FormatError, doubt

_BLOCK_BYTES = 2**19
_SCAN_BYTES = 64 * 2**20
# This many traces show what kind of file it is, and a block of this many headers stays in cache.
_PROBED, _HEADER_BLOCK = 48, 2**14
# A pass costs the same for one field as for many. So fields that are used together are read together, and a small
# file keeps all of them from its first.
_TOGETHER = (
    ("delrt", "sctrh", "dt"),
    ("scalel", "selev", "gelev", "sdepth", "sdel", "gdel", "tstat", "swevel"),
)
_FEW_TRACES = 2**17


class Options(survey.Overrides, total=False):
    kind: Literal["segy", "su"] | None
    byte_order: Literal["big", "little"] | None
    sample_format: int | str | None
    samples: int | None
    dt: float | None
    header_bytes: Mapping[str, Any] | None
    partial: bool


def forced_among(options: Options) -> Overrides:
    """Those of a reader's options that are about the layout, once all their names are checked."""
    if unknown := set(options) - set(Options.__annotations__):
        raise TypeError(f"unknown option {unknown.pop()!r}; there are {', '.join(Options.__annotations__)}")
    _checks.choice("kind", options.get("kind"), ("segy", "su", None))
    _checks.choice("byte_order", options.get("byte_order"), ("big", "little", None))
    code, samples = options.get("sample_format"), options.get("samples")
    return Overrides(
        options.get("kind"),
        {"big": ">", "little": "<", None: None}[options.get("byte_order")],
        None if code is None else _samples.format_code(code),
        None if samples is None else _checks.count("samples", samples),
        options.get("partial", False),
    )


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

    # Each trace's start, where a step has moved it from that of its header.
    _starts: Array = None
    # Fields of the binary header, and of the trace headers, that steps have set.
    _labels: Mapping[str, int] = types.MappingProxyType({})
    _assigned: frozenset[str] = frozenset()
    _sample_order: str | None = None  # if it is not that of the headers
    # From a pipe, where gathers are runs of equal keys; whether these traces follow others of it, and their numbers.
    _is_stream: bool = False
    _is_continued: bool = False
    _stream_numbers: Array = None

    def __init__(self, path: str | os.PathLike[str], **options: Unpack[Options]) -> None:
        may_grow = forced_among(options).partial
        if Path(path).is_fifo():
            raise FormatError(f"{path} is a pipe, which cannot be read in place")
        self._open(OnDisk(Path(path), str(Path(path)), may_grow=may_grow), Path(path), options)

    @classmethod
    def _of(cls, content: Content, path: Path, options: Options) -> "File":
        file = cls.__new__(cls)
        file._open(content, path, options)
        return file

    def _open(self, content: Content, path: Path, options: Options) -> None:
        forced, overrides = forced_among(options), survey.overrides_among(options)
        self.path, self._content, self._options = path, content, options
        if not len(content):
            raise FormatError(f"{self.path} is empty (0 bytes)")
        self._layout = layout = find_layout(content, str(self.path), forced)
        head = content[: layout.start]
        tail = b"" if layout.is_first_of_several else content[layout.end :]
        self.kind, self.samples, self.byte_order = (
            layout.kind,
            layout.samples,
            "big" if layout.order == ">" else "little",
        )
        self.text = _text.to_lines(head[: _text.TEXT_BYTES])

        probed = self._probed()
        raw = np.array(self._records(probed, layout.header_bytes))
        self._fields = fields = _probe.find_fields(
            str(self.path), raw, layout.order, head, options.get("header_bytes")
        )
        self._cache: dict[str, Array] = {}
        self._rules: survey.Rules | None = None
        probe = Headers(raw, layout.order, fields)
        dt = None if options.get("dt") is None else _checks.positive("dt", options["dt"])
        claims = _probe.find_claims(str(self.path), head, self.text, probe, self.samples, dt, overrides)
        self._origin = Origin(layout.kind, content.identities, head, tail, claims)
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

    def _probed(self, count: int = _PROBED) -> Array:
        return np.unique(np.linspace(0, len(self) - 1, min(len(self), count)).astype(int))

    def _is_misread_by(self, rules: survey.Rules) -> bool:
        own = survey.find_rules(len(self), self._evidence_of, self._claims)
        return survey.differ_on(rules, own, self._headers_of(self._probed(_HEADER_BLOCK)))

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
        return self._headers_of(traces)

    def _header_blocks(self) -> list[slice]:
        return backend.spans(len(self), min(max(_SCAN_BYTES // self._layout.record, 1), _HEADER_BLOCK))

    def _scan(self, visit: Visitor) -> None:
        blocks = self._header_blocks()
        if len(self) <= _FEW_TRACES:
            self._columns(["trid"])

        def one(block: int) -> None:
            rows = blocks[block]
            if all(name in self._cache for name in survey.EVIDENCE):
                visit(rows, {name: widened(self._cache[name][rows]) for name in survey.EVIDENCE})
            else:
                headers = self._headers_of(np.arange(rows.start, rows.stop))
                visit(rows, {name: headers[name] for name in survey.EVIDENCE})

        run_tasks(one, len(blocks), 4)

    def _offsets(self) -> Array:
        """As `offsets`, without holding every coordinate."""
        rules, offsets = self._find_rules(), np.empty(len(self))
        self._scan(lambda rows, fields: offsets.__setitem__(rows, rules.offsets_of(fields)))
        return offsets

    def _survey(self) -> survey.Geometry:
        return survey.Geometry(AllHeaders(self, self._scan), self._find_rules())

    @property
    def start_times(self) -> Array:
        """The time of each trace's first sample, in seconds."""
        return super().start_times if self._starts is None else self._starts.copy()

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

    def _records(self, traces: Array, width: int | None = None) -> Array:
        """The first `width` bytes, by default all, of some traces. Do not write to them."""
        layout = self._layout
        if layout.places is None:
            return self._content.pieces(
                layout.start + traces.astype(np.int64) * layout.record, width or layout.record
            )
        starts = layout.places[traces]
        sizes = np.minimum(layout.places[traces + 1] - starts, width or layout.record)
        records = np.zeros((traces.size, width or layout.record), np.uint8)
        for size in np.unique(sizes).tolist():
            records[sizes == size, :size] = self._content.pieces(starts[sizes == size], size)
        return records

    def _headers_of(self, traces: Array) -> Headers:
        raw = self._records(traces, self._layout.header_bytes)
        headers = Headers(raw if raw.flags.owndata else raw.copy(), self._layout.order, self._fields)
        headers._assigned = self._assigned
        return headers

    def _columns(self, names: Sequence[str]) -> list[Array]:
        """Whole fields, those not yet known from one pass over the headers."""
        if missing := [name for name in names if name not in self._cache]:
            is_small = len(self) <= _FEW_TRACES
            groups = (
                [*_TOGETHER, survey.EVIDENCE]
                if is_small
                else [each for each in _TOGETHER if each[0] in missing]
            )
            missing += [name for group in groups for name in group if name not in self._cache]
            fields = {name: find_field(self._fields, name) for name in missing}
            columns = {name: np.empty(len(self), field.kind) for name, field in fields.items()}
            blocks = self._header_blocks()

            def scan(block: int) -> None:
                raw = self._headers_of(np.arange(blocks[block].start, blocks[block].stop))._raw
                for name, field in fields.items():
                    columns[name][blocks[block]] = _fields.column(raw, field, self._layout.order)

            run_tasks(scan, len(blocks), 4)
            self._cache |= columns
        return [widened(self._cache[name]) for name in names]

    def _ranges(self) -> dict[str, tuple[float, float]]:
        """The least and the greatest value of every field, from one pass that keeps none."""
        found: dict[str, list[float]] = {name: [] for name in self._fields}
        for block in self._header_blocks():
            raw = self._headers_of(np.arange(block.start, block.stop))._raw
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

    def _room_for(self, traces: Array, data: Array) -> Array:
        size = traces.size * (self.samples * self._dtype.itemsize + self._layout.header_bytes)
        backend.require_memory(
            size, f"reading {traces.size} traces of {self.path} at once (sg.io.open reads gathers)"
        )
        return np.empty((traces.size, self.samples), self._dtype) if data is None else data

    def _read(self, traces: Array, data: Array = None) -> Traces:
        layout, data = self._layout, self._room_for(traces, data)
        order = self._sample_order or layout.order
        raw = np.empty((traces.size, layout.header_bytes), np.uint8)
        blocks = backend.spans(traces.size, max(_BLOCK_BYTES // layout.record, 1))

        def decode(block: int) -> None:
            rows = blocks[block]
            records = self._records(traces[rows])
            raw[rows] = records[:, : layout.header_bytes]
            _samples.decode(data[rows], records[:, layout.header_bytes :], layout.code, order)

        run_tasks(decode, len(blocks))
        headers = Headers(raw, layout.order, self._fields)
        headers._assigned = self._assigned
        if self._weight is not None and (factors := survey.weight_factors(headers, self._weight)) is not None:
            data *= factors[:, None].astype(self._dtype)
            headers["trwf"] = self._weight
        return self._traces(headers, data, traces)

    def _traces(self, headers: Headers, data: Array, numbers: Array) -> Traces:
        headers._rules = self._rules
        starts = None if self._starts is None else self._starts[numbers]
        return Traces._from_file(data, headers, self.text, self._origin, starts)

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

    def _continued(self, content: Content) -> "File":
        """Further traces of the same stream, to be read by the same rules."""
        file = copy.copy(self)
        file._content, file._is_continued = content, True
        file._layout = dataclasses.replace(self._layout, end=len(content))
        return file

    def _in_stream(self, traces: Array) -> Array:
        """The numbers of some traces in the whole of which these are a part."""
        return traces if self._stream_numbers is None else self._stream_numbers[traces]

    def _contents(self) -> list[Content]:
        return [self._content]

    @contextlib.contextmanager
    def _guarded(self) -> Iterator[None]:
        with contextlib.ExitStack() as stack:
            for content in self._contents():
                stack.enter_context(content.guarded())
            yield

    def _require_unchanged(self) -> None:
        for content in self._contents():
            content.check()

    @property
    def _holder(self) -> str:
        """What a message calls the file that holds these samples."""
        return self._claims.name

    def _part_numbers(self) -> Array:
        """For each trace, which of several files it comes from; None if there is one."""
        return None

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"_cache": {}}

    def close(self) -> None:
        """Let go of the file. Traces that were read stay valid."""
        for content in self._contents():
            content.close()

    def __enter__(self) -> "File":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def __repr__(self) -> str:
        return f"<File {printable(self.path)}: {len(self)} x {self.samples} samples at {self.dt:g} s>"
