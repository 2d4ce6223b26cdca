"""SEG-Y and SU as the steps see them: headers, sampling and samples, a part at a time."""

import contextlib
import copy
import dataclasses
import itertools
import types
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import TypeVar

import numpy as np

from seisgpu import backend, survey
from seisgpu.backend import Array, HostArray
from seisgpu.backend.threads import run_tasks
from seisgpu.core import PathName, checks, in_gathers
from seisgpu.io import _fields, _probe, _samples, _su, _text
from seisgpu.io._content import Content, OnDisk
from seisgpu.io._geometry import AllHeaders, Located, Visitor
from seisgpu.io._headers import Headers, find_field, widened
from seisgpu.io._layout import find_layout
from seisgpu.io._options import Options, forced_among
from seisgpu.io._traces import Origin, Traces, sampling_of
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

_Numbers = TypeVar("_Numbers", int, HostArray)


class _Columns(Mapping[str, HostArray]):
    def __init__(self, file: "Dataset") -> None:
        self._file = file

    def __getitem__(self, name: str) -> HostArray:
        return self._file._columns((name,))[0]

    def __iter__(self) -> Iterator[str]:
        return iter(self._file._fields)

    def __len__(self) -> int:
        return len(self._file._fields)


class Dataset(Located):
    """Traces that are read on demand. Users hold one only inside a `File`."""

    # Each trace's start, where a step has moved it from that of its header.
    _starts: HostArray | None = None
    # Fields of the binary header, and of the trace headers, that steps have set.
    labels: Mapping[str, int] = types.MappingProxyType({})
    _assigned: frozenset[str] = frozenset()
    _sample_order: str | None = None  # if it is not that of the headers
    # From a pipe, where gathers are runs of equal keys; whether these traces follow others of it, and their numbers.
    is_stream: bool = False
    is_continued: bool = False
    stream_numbers: HostArray | None = None

    def __init__(self, content: Content, path: Path, options: Options) -> None:
        forced = forced_among(options)
        overrides = survey.overrides_among(options)
        self.path = path
        self.content = content
        self.options = options
        if not len(content):
            raise FormatError(f"{self.path} is empty (0 bytes)")
        self._layout = layout = find_layout(content, str(self.path), forced)
        head = content[: layout.start]
        tail = b"" if layout.is_first_of_several else content[layout.end :]
        self.kind = layout.kind
        self.samples = layout.samples
        self.byte_order = "big" if layout.order == ">" else "little"
        self.text = _text.to_lines(head[: _text.TEXT_BYTES])

        probed = self.probed()
        raw = np.array(self._records(probed, layout.header_bytes))
        self._fields = fields = _probe.find_fields(
            str(self.path), raw, layout.order, head, options.get("header_bytes")
        )
        self._cache: dict[str, HostArray] = {}
        self.rules: survey.Rules | None = None
        probe = Headers(raw, layout.order, fields)
        dt = None if options.get("dt") is None else checks.positive("dt", options["dt"])
        claims = _probe.find_claims(str(self.path), head, self.text, probe, self.samples, dt, overrides)
        self.origin = Origin(layout.kind, content.identities, head, tail, claims)
        self.t0 = float(survey.start_times(probe, claims)[:1].sum())
        self.domain = claims.domain or "time"
        self.unit = claims.chosen_unit
        survey.check_delays(probe, claims)
        survey.check_given_scalar(probe, self.text, claims)
        if forced.code is None and len(self) and _samples.FORMATS[layout.code][0] == 4:
            self._layout = _probe.with_checked_format(str(self.path), layout, self._records)
        self.sample_format = self._layout.code
        self.dtype = np.dtype(np.float64 if self.sample_format == _samples.DOUBLE else np.float32)
        self.weight: int | None = None
        is_integer = self.sample_format not in (_samples.IBM, _samples.IEEE, _samples.DOUBLE)
        self.weight = survey.usual_weight(
            probe, claims, None if is_integer else lambda: self.read(probed).data
        )
        if layout.places is not None:
            doubt(
                f"{self.path} has traces of varying length; the shorter are padded with zeros to "
                f"{self.samples} samples"
            )

    @classmethod
    def at(cls, path: PathName, options: Options) -> "Dataset":
        may_grow = forced_among(options).partial
        if Path(path).is_fifo():
            raise FormatError(f"{path} is a pipe, which cannot be read in place")
        return Dataset(OnDisk(Path(path), str(Path(path)), may_grow=may_grow), Path(path), options)

    def probed(self, count: int = _PROBED) -> HostArray:
        return np.unique(np.linspace(0, len(self) - 1, min(len(self), count)).astype(int))

    def _is_misread_by(self, rules: survey.Rules) -> bool:
        own = survey.find_rules(len(self), self._evidence_of, self.claims)
        return survey.differ_on(rules, own, self.headers_of(self.probed(_HEADER_BLOCK)))

    @property
    def claims(self) -> survey.Claims:
        assert self.origin.claims is not None
        return self.origin.claims

    @property
    def _claims(self) -> survey.Claims:
        return self.claims

    @property
    def dt(self) -> float:
        return self.claims.dt

    @dt.setter
    def dt(self, seconds: float) -> None:
        claims = dataclasses.replace(self.claims, dt=seconds, trace_dt=0)
        self.origin = dataclasses.replace(self.origin, claims=claims)

    def find_rules(self) -> survey.Rules:
        if self.rules is None:
            self.rules = survey.find_rules(len(self), self._evidence_of, self.claims)
        return self.rules

    def _find_rules(self) -> survey.Rules:
        return self.find_rules()

    def _evidence_of(self, traces: HostArray) -> survey.Fields:
        if traces.size == len(self) > _HEADER_BLOCK:
            return self._named(*survey.EVIDENCE)
        return self.headers_of(traces)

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
                headers = self.headers_of(np.arange(rows.start, rows.stop))
                visit(rows, {name: headers[name] for name in survey.EVIDENCE})

        run_tasks(one, len(blocks), 4)

    def scan_offsets(self) -> HostArray:
        """As `offsets`, without holding every coordinate."""
        rules = self.find_rules()
        offsets = np.empty(len(self))
        self._scan(lambda rows, fields: offsets.__setitem__(rows, rules.offsets_of(fields)))
        return offsets

    def geometry(self) -> survey.Geometry:
        return survey.Geometry(AllHeaders(self, self._scan), self.find_rules())

    @property
    def start_times(self) -> HostArray:
        """The time of each trace's first sample, in seconds."""
        return super().start_times if self._starts is None else self._starts.copy()

    def sampling(self) -> tuple[HostArray, HostArray]:
        """The start and the interval of each trace."""
        stretches = survey.stretches(self._named("dt"), self.claims)
        return self.start_times, self.dt * (np.ones(len(self)) if stretches is None else stretches)

    def axis_of(self, chosen: HostArray) -> survey.Axis:
        """The one axis that holds some traces."""
        starts, intervals = self.sampling()
        return survey.common_axis(starts[chosen], intervals[chosen], self.samples)

    def blank(
        self, data: Array, copied: HostArray | None, axis: survey.Axis, domain: survey.Domain
    ) -> Traces:
        """New traces for a file like this one, with the headers of the `copied` traces or with empty ones."""
        traces = Traces(data, axis.dt, t0=axis.t0, text=self.text, domain=domain)
        traces._origin = dataclasses.replace(self.origin, claims=None)
        if copied is not None:
            traces.headers = _su.standard(self.headers_of(copied))
            traces._starts = np.full(len(data), axis.t0)
        return traces

    def live_points(self) -> HostArray:
        """The (x, y) of whichever stations or bins place the live traces."""
        rules = self.find_rules()
        fields = self._named("sx", "sy", "gx", "gy", "cdpx", "cdpy", "scalco")
        ends = (
            [rules.points(fields, "source"), rules.points(fields, "receiver")]
            if rules.positions == "ends"
            else [rules.midpoints(fields)]
        )
        return survey.as_rows(np.concatenate([points[self.live] for points in ends]))

    def describe(self) -> str:
        claims = self.claims
        topics = [*survey.summary_of(self.geometry())] if len(self) else []
        topics += survey.sampling_summary(
            self._named("dt"),
            self.start_times,
            claims,
            self.weight is not None and bool(np.ptp(self.headers["trwf"])),
        )
        return "\n".join(f"{topic + ':':<12}{finding}" for topic, finding in topics)

    def _records(self, traces: HostArray, width: int | None = None) -> HostArray:
        """The first `width` bytes, by default all, of some traces. Do not write to them."""
        layout = self._layout
        if layout.places is None:
            return self.content.pieces(
                layout.start + traces.astype(np.int64) * layout.record, width or layout.record
            )
        starts = layout.places[traces]
        sizes = np.minimum(layout.places[traces + 1] - starts, width or layout.record)
        records = np.zeros((traces.size, width or layout.record), np.uint8)
        for size in np.unique(sizes).tolist():
            records[sizes == size, :size] = self.content.pieces(starts[sizes == size], size)
        return records

    def headers_of(self, traces: HostArray) -> Headers:
        raw = self._records(traces, self._layout.header_bytes)
        headers = Headers(raw if raw.flags.owndata else raw.copy(), self._layout.order, self._fields)
        headers._assigned = self._assigned
        return headers

    def _columns(self, names: Sequence[str]) -> list[HostArray]:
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
                raw = self.headers_of(np.arange(blocks[block].start, blocks[block].stop))._raw
                for name, field in fields.items():
                    columns[name][blocks[block]] = _fields.column(raw, field, self._layout.order)

            run_tasks(scan, len(blocks), 4)
            self._cache |= columns
        return [widened(self._cache[name]) for name in names]

    def ranges(self) -> dict[str, tuple[float, float]]:
        """The least and the greatest value of every field, from one pass that keeps none."""
        found: dict[str, list[float]] = {name: [] for name in self._fields}
        for block in self._header_blocks():
            raw = self.headers_of(np.arange(block.start, block.stop))._raw
            for name, field in self._fields.items():
                values = _fields.column(raw, field, self._layout.order)
                found[name] += [values.min().item(), values.max().item()]
        ranges = {name: (min(values), max(values)) for name, values in found.items()}
        return _su.one_meaning(ranges, self._fields) if self.kind == "su" else ranges

    @property
    def headers(self) -> Mapping[str, HostArray]:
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
            self.find_rules()
        traces = self.read(chosen)
        if traces._stretches is not None:
            intervals = sampling_of(traces)[1]
            doubt(
                f"traces of {self.path} have different sample intervals, {intervals.min():g} to "
                f"{intervals.max():g} s; dt is the file's, and header dt has them all"
            )
        return traces

    def _room_for(self, traces: HostArray, data: HostArray | None) -> HostArray:
        size = traces.size * (self.samples * self.dtype.itemsize + self._layout.header_bytes)
        backend.require_memory(
            size, f"reading {traces.size} traces of {self.path} at once (sg.io.open reads gathers)"
        )
        return np.empty((traces.size, self.samples), self.dtype) if data is None else data

    def read(self, traces: HostArray, data: HostArray | None = None) -> Traces:
        layout = self._layout
        data = self._room_for(traces, data)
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
        if self.weight is not None and (factors := survey.weight_factors(headers, self.weight)) is not None:
            data *= factors[:, None].astype(self.dtype)
            headers["trwf"] = self.weight
        return self.as_traces(headers, data, traces)

    def as_traces(self, headers: Headers, data: Array, numbers: HostArray) -> Traces:
        headers._rules = self.rules
        starts = None if self._starts is None else self._starts[numbers]
        return Traces._from_file(data, headers, self.text, self.origin, starts)

    def adopt(self, traces: Traces) -> Traces:
        """A shallow copy of traces that are to be written under these file headers."""
        traces = copy.copy(traces)
        traces._starts = traces.start_times
        traces._origin = self.origin
        traces.text = self.text
        traces.unit = traces.unit or self.unit
        return traces

    @property
    def format_name(self) -> str:
        return _samples.FORMATS[self.sample_format][2]

    def gathers(self, keys: Sequence[str], within: str | None) -> Iterator[Traces]:
        flat = [name for key in keys for name in ([key] if isinstance(key, str) else key)]
        if not flat:
            raise ValueError("name at least one header to group by, such as 'cdp' or 'fldr'")
        inner = self._columns([] if within is None else [within])
        order, edges = in_gathers(self._columns(flat), inner, np.ones(len(self), bool))
        self.find_rules()
        return (self.read(order[start:stop]) for start, stop in itertools.pairwise(edges))

    def _continued(self, content: Content) -> "Dataset":
        """Further traces of the same stream, to be read by the same rules."""
        file = copy.copy(self)
        file.content = content
        file.is_continued = True
        file._layout = dataclasses.replace(self._layout, end=len(content))
        return file

    def in_stream(self, traces: _Numbers) -> _Numbers:
        """The numbers of some traces in the whole of which these are a part."""
        return traces if self.stream_numbers is None else self.stream_numbers[traces]

    def _contents(self) -> list[Content]:
        return [self.content]

    @contextlib.contextmanager
    def guarded(self) -> Iterator[None]:
        with contextlib.ExitStack() as stack:
            for content in self._contents():
                stack.enter_context(content.guarded())
            yield

    def require_unchanged(self) -> None:
        for content in self._contents():
            content.check()

    @property
    def holder(self) -> str:
        """What a message calls the file that holds these samples."""
        return self.claims.name

    def part_numbers(self) -> HostArray | None:
        """For each trace, which of several files it comes from; None if there is one."""
        return None

    def __getstate__(self) -> dict[str, object]:
        return vars(self) | {"_cache": {}}

    def close(self) -> None:
        for content in self._contents():
            content.close()

    def __enter__(self) -> "Dataset":
        return self

    def __exit__(self, *_: object) -> None:
        self.close()
