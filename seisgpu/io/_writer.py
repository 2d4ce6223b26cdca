"""Writing SEG-Y and SU, keeping every header byte that need not change."""

import contextlib
import dataclasses
import itertools
import math
import os
import struct
from collections.abc import Mapping
from pathlib import Path
from typing import BinaryIO, Literal

import numpy as np

from seisgpu import backend, survey
from seisgpu.backend import Array, HostArray
from seisgpu.core import PathName, checks, printable
from seisgpu.io import _samples, _su, _text
from seisgpu.io._atomic import replacing
from seisgpu.io._content import identity
from seisgpu.io._fields import HEADER_BYTES
from seisgpu.io._headers import Headers
from seisgpu.io._layout import BINARY, FILE_HEADER_BYTES, ORDER_MARK, binary_field, is_revision_2
from seisgpu.io._text import TEXT_BYTES
from seisgpu.io._traces import Origin, Traces, sampling_of

_BLOCK_BYTES = 4 * 2**20
_MOST_SHORT = 2**16 - 1
# The numbers of the binary header, as runs of first byte, width and count.
_BINARY_RUNS = (
    (3201, 4, 3),
    (3213, 2, 24),
    (3261, 4, 3),
    (3273, 8, 2),
    (3289, 4, 3),
    (3503, 2, 5),
    (3513, 8, 2),
    (3529, 4, 1),
)
_SCALED_TIMES = ("sut", "gut", "sstat", "gstat", "tstat", "laga", "lagb", "muts", "mute")


def refuse_overwriting(path: PathName, origin: Origin) -> None:
    if os.path.exists(path) and identity(path) in origin.identities:
        raise ValueError(
            f"{printable(path)} is the input that these traces came from, and is never overwritten; give another name"
        )


@dataclasses.dataclass(frozen=True)
class Encoding:
    """How the traces of one output file become bytes."""

    kind: str
    order: str
    code: int
    samples: int
    dt: float
    header_bytes: int
    domain: survey.Domain
    unit: survey.Unit | None
    depth_code: int  # the trid of plain seismic traces

    @staticmethod
    def kind_for(path: PathName, asked: str | None, read_as: str | None) -> str:
        suffixes = {".su": "su", ".sgy": "segy", ".segy": "segy"}
        return asked or suffixes.get(Path(path).suffix.lower()) or read_as or "segy"

    @classmethod
    def choose(
        cls,
        path: PathName,
        traces: Traces,
        kind: str | None,
        byte_order: str | None,
        sample_format: object,
    ) -> "Encoding":
        checks.choice("kind", kind, ("segy", "su", None))
        checks.choice("byte_order", byte_order, ("big", "little", None))
        kind = cls.kind_for(path, kind, traces._origin.kind)
        own = traces.headers._order
        header_bytes = traces.headers._raw.shape[1]
        # The fields of extra headers are unknown, so their byte order cannot be changed.
        usual = (
            own
            if header_bytes > HEADER_BYTES or traces._origin.kind == kind == "su"
            else "<"
            if kind == "su"
            else ">"
        )
        order = {"big": ">", "little": "<", None: usual}[byte_order]
        if header_bytes > HEADER_BYTES and (kind == "su" or order != own):
            raise ValueError(
                f"these traces have {header_bytes // HEADER_BYTES - 1} extra headers each, which SU or "
                f"another byte order would lose; write SEG-Y as it was, or make new Traces with "
                f"headers=dict(traces.headers)"
            )
        allowed = (_samples.IEEE,) if kind == "su" else (_samples.IBM, _samples.IEEE, _samples.DOUBLE)
        code = _samples.format_code(sample_format, allowed)
        checks.choice("domain", traces.domain, ("time", "depth"))
        checks.choice("unit", traces.unit, ("m", "ft", None))
        samples = traces.data.shape[-1]
        dt = checks.positive("dt", traces.dt)
        encoding = cls(
            kind, order, code, samples, dt, header_bytes, traces.domain, traces.unit, survey.SEISMIC
        )
        if traces.domain == "depth":
            # Many programs skip traces with a trid that they do not know, so the text header is the better place.
            has_own_mark = traces._claims.domain_origin == "trid" and not traces._claims.is_su
            is_noted = kind == "segy" and not has_own_mark and encoding._text(traces)[1]
            mark = survey.SU_DEPTH if kind == "su" else survey.SEISMIC if is_noted else survey.SEGY_DEPTH
            encoding = dataclasses.replace(encoding, depth_code=mark)
        if kind == "su" and (samples > _MOST_SHORT or (encoding.is_extended and traces.domain == "time")):
            raise ValueError(
                f"SU holds up to {_MOST_SHORT} samples at a whole number of microseconds up to "
                f"{_MOST_SHORT}, which {encoding.samples} samples at dt={encoding.dt:g} s do not fit; write "
                f"SEG-Y instead"
            )
        if encoding.dt >= 1 and checks.milliseconds_hint(encoding.dt) and encoding.dt <= 16:
            raise ValueError(
                f"dt={encoding.dt:g} s does not fit the 16-bit "
                f"interval{checks.milliseconds_hint(encoding.dt)}"
            )
        return encoding

    @property
    def record(self) -> int:
        return self.header_bytes + self.samples * _samples.FORMATS[self.code][0]

    @property
    def short_dt(self) -> int:
        """Microseconds for a 16-bit field, or 0 if they do not fit."""
        return round(self.dt * 1e6) if self.dt * 1e6 < _MOST_SHORT + 0.5 else 0

    @property
    def is_extended(self) -> bool:
        return self.samples > _MOST_SHORT or not math.isclose(self.short_dt, self.dt * 1e6, rel_tol=1e-7)

    def _text(self, traces: Traces) -> tuple[bytes, bool]:
        """The text header, and whether it gives the right domain."""
        block = traces._origin.head[:TEXT_BYTES]
        if not block or traces.text != _text.to_lines(block):
            block = _text.encode(traces.text, block)
        note = survey.domain_note(traces.text, self.domain, self.dt)
        noted, has_room = _text.with_note(block, note)
        return noted if has_room else block, has_room

    def head(
        self, traces: Traces, count: int, note: str = "", labels: Mapping[str, int] | None = None
    ) -> bytes:
        """The file's headers: those that `traces` came with, changed where they no longer hold.

        `labels` are further fields of the binary header.
        """
        if self.kind == "su":
            return b""
        old = traces._origin.head
        own = traces.headers._order
        head = bytearray(old or bytes(FILE_HEADER_BYTES))
        was_revision_2 = is_revision_2(head, own)
        if own != self.order:
            for first, width, number in _BINARY_RUNS:
                for start in range(first - 1, first - 1 + width * number, width):
                    head[start : start + width] = head[start : start + width][::-1]
        head[:TEXT_BYTES] = _text.with_note(self._text(traces)[0], note)[0]

        values: dict[str, float] = {"dt": self.short_dt, "format": self.code, **(labels or {})}
        if self.unit is not None:
            values["unit"] = next(code for code, unit in survey.UNIT_CODES.items() if unit == self.unit)
        values["samples"] = self.samples if self.samples <= _MOST_SHORT else 0
        if len(head) > FILE_HEADER_BYTES or binary_field(head, "text_blocks", self.order):
            values["text_blocks"] = (len(head) - FILE_HEADER_BYTES) // TEXT_BYTES
        if not old:
            head[3500], values["fixed_length"] = 1, 1
        if not was_revision_2 and (self.is_extended or self.header_bytes > HEADER_BYTES):
            # Revision 2 gives a meaning to bytes that were free before.
            head[3260:3300] = bytes(40)
            head[3500:3502] = b"\2\0"
            head[3506:3532] = bytes(26)
            values["order_mark"] = ORDER_MARK
        if was_revision_2 or "order_mark" in values:
            wide = {"long_samples": self.samples, "exact_dt": self.dt * 1e6}
            values |= {
                name: value
                for name, value in wide.items()
                if self.is_extended or binary_field(head, name, self.order)
            }
            values |= {"traces": count} if binary_field(head, "traces", self.order) else {}
            values |= {
                "extra_headers": self.header_bytes // HEADER_BYTES - 1,
                "trailers": len(self.tail(traces)) // TEXT_BYTES,
            }
        for name, value in values.items():
            struct.pack_into(self.order + BINARY[name][1], head, BINARY[name][0] - 1, value)
        return bytes(head)

    def head_size(self, traces: Traces) -> int:
        return 0 if self.kind == "su" else len(traces._origin.head) or FILE_HEADER_BYTES

    def tail(self, traces: Traces) -> bytes:
        return b"" if self.kind == "su" else traces._origin.tail

    def records(self, traces: Traces, data: Array, first_trace: int = 0) -> HostArray:
        """(trace, byte) records of the headers and sampling of `traces`, and of `data`."""
        headers = traces.headers
        records = np.empty((len(data), self.record), np.uint8)
        raw = records[:, : self.header_bytes]
        raw[...] = headers._raw_in(self.order)
        written = Headers(raw, self.order, headers._fields)
        written._assigned = headers._assigned
        starts, intervals = sampling_of(traces)
        written["ns"] = self.samples if self.samples <= _MOST_SHORT else 0
        written["dt"] = self.short_dt if traces._stretches is None else np.rint(intervals * 1e6)
        survey.mark_domain(written, self.depth_code)
        if self.kind == "su":
            _set_whole_delays(written, starts, self.domain)
            scale = 1000 if self.domain == "depth" else 1
            _su.to_su(written, (scale * intervals, scale * starts), self.unit, self.domain)
        else:
            _set_delays(written, starts, survey.Claims(dt=self.dt, samples=self.samples))
            if "d1" in headers._fields:
                _su.to_segy(written)
        _samples.encode(
            records[:, self.header_bytes :], backend.to_host(data), self.code, self.order, first_trace
        )
        return records

    def write(
        self, stream: BinaryIO, traces: Traces, note: str, labels: Mapping[str, int] | None = None
    ) -> None:
        stream.write(self.head(traces, len(traces), note, labels))
        for rows in backend.spans(len(traces), max(_BLOCK_BYTES // self.record, 1)):
            part = traces._rows(rows)
            stream.write(self.records(part, part.data, rows.start).data)
        stream.write(self.tail(traces))


def _set_delays(headers: Headers, times: HostArray, claims: survey.Claims) -> None:
    def are_set() -> bool:
        return bool(np.allclose(survey.start_times(headers, claims), times, rtol=1e-7, atol=1e-6 * claims.dt))

    if are_set():
        return
    own = headers["sctrh"]
    # The scalar also applies to statics and mutes, which must stay exact under a new one.
    others = np.array([survey.stated_delays(headers[name], own) for name in _SCALED_TIMES])
    for factor, scalar in itertools.product(
        (1.0, survey.RADAR_FACTOR), (own, 1, -10, -100, -1000, -10000, 10, 100, 1000)
    ):
        unit = survey.stated_delays(1, np.asarray(scalar))
        counts = np.rint([times / (factor * unit), *(others / unit)])
        if np.abs(counts).max() < 2**15 and np.allclose(counts[1:] * unit, others, rtol=1e-9, atol=0):
            for name, values in zip(("sctrh", "delrt", *_SCALED_TIMES), (scalar, *counts), strict=True):
                headers[name] = values
            if are_set():
                return
    raise ValueError(
        f"t0={times[0]:.9g} s does not fit the delay header, a 16-bit count of milliseconds with a scalar; "
        f"round it"
    )


def _set_whole_delays(headers: Headers, times: HostArray, domain: survey.Domain) -> None:
    """SU knows no scalar for times, so its delay is in whole milliseconds, and f1 has the rest."""
    units = 1000 * survey.stated_delays(1, headers["sctrh"])
    delays = np.rint(1000 * times)
    is_too_long = np.abs(delays).max(initial=0) >= 2**15
    if is_too_long and domain == "time":
        survey.doubt(
            f"a start time of {times[0]:g} s does not fit SU's delay, so it is stored with SEG-Y's scalar and in "
            "f1; other programs may misread it, and SEG-Y is safer"
        )
        _set_delays(headers, times, survey.Claims())
        return
    if (units != 1).any():
        for name in _SCALED_TIMES:
            headers[name] = np.clip(np.rint(headers[name] * units), -(2**15), 2**15 - 1)
        headers["sctrh"] = 0
    headers["delrt"] = 0 if is_too_long else delays


def state_starts(headers: Headers, times: HostArray, claims: survey.Claims) -> None:
    """Put start times in headers as a file of this kind would have them, as far as it could."""
    with contextlib.suppress(ValueError):
        if not claims.is_su:
            _set_delays(headers, times, survey.Claims(dt=claims.dt, samples=claims.samples))
            return
        _set_whole_delays(headers, times, claims.domain or "time")
        if claims.has_su_floats:
            firsts = times * (1000 if claims.domain == "depth" else 1)
            old = headers["f1"]
            is_needed = (old != 0) | (np.abs(firsts - headers["delrt"] / 1000) > 1e-9)
            headers["f1"] = np.where(
                survey.is_time_or_depth(headers) & is_needed & (firsts != 0), firsts, old
            )


def write(
    path: PathName,
    traces: Traces,
    *,
    kind: Literal["segy", "su"] | None = None,
    byte_order: Literal["big", "little"] | None = None,
    sample_format: int | str = "ieee",
    note: str = "",
) -> None:
    """Write traces as SEG-Y or SU.

    The file appears only when it is complete, and an earlier one stays until then. The file that the traces
    were read from is never overwritten. Header bytes are kept, apart from those that describe the sampling.

    Parameters
    ----------
    path : str or path
    traces : Traces
        Its data may be on either device.
    kind : {"segy", "su"}, optional
        Default: by the suffix ``.sgy``, ``.segy`` or ``.su``; else as the traces were read; else SEG-Y.
    byte_order : {"big", "little"}, optional
        Default: big for SEG-Y. For SU, as it was read, or little.
    sample_format : {"ieee", "ibm", 6}
        32-bit IEEE floats keep float32 data bit for bit. Code 6 keeps float64, but few programs read it.
    note : str
        What was done, for the blank cards of the text header.

    Examples
    --------
    >>> traces = sg.io.Traces(np.random.default_rng(0).standard_normal((8, 500), dtype=np.float32), 0.004)
    >>> sg.io.write(folder / "noise.sgy", traces, note="white noise")
    >>> again = sg.io.read(folder / "noise.sgy")
    >>> np.array_equal(again.data, traces.data), again.text.splitlines()[0]
    (True, 'C 1 white noise')
    """
    if not isinstance(traces, Traces):
        raise TypeError(
            f"traces must be Traces, but got a {type(traces).__name__}; wrap it as sg.io.Traces(data, dt)"
        )
    traces = traces.with_data(traces.data)
    refuse_overwriting(path, traces._origin)
    encoding = Encoding.choose(path, traces, kind, byte_order, sample_format)
    if encoding.kind == "su" and not len(traces):
        raise ValueError("there are no traces, and an SU file has nothing else; write SEG-Y instead")
    if encoding.kind == "segy" and not _text.with_note(encoding._text(traces)[0], note)[1]:
        survey.doubt(f"the text header of {path} has no room for all of the note, or cannot hold its letters")
    with replacing(path) as stream:
        encoding.write(stream, traces, note)
