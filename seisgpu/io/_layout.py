"""Working out where a file's traces lie, from its content and its size.

No one header field is trusted. Each reading that the headers allow is a candidate, and the one that accounts
for every byte of the file, with trace headers where it expects them, wins.
"""

import array
import dataclasses
import itertools
import struct
from collections.abc import Iterator
from typing import Any

import numpy as np

from seisgpu.backend import HostArray
from seisgpu.io import _foreign, _text
from seisgpu.io._content import Content
from seisgpu.io._fields import HEADER_BYTES, STANDARD
from seisgpu.io._samples import FORMATS, IEEE
from seisgpu.io._text import TEXT_BYTES
from seisgpu.survey import FormatError, doubt

FILE_HEADER_BYTES = 3600
_MOST_TEXT_BLOCKS = 1000

# Fields of the binary header: first byte of the file, counted from 1, and struct's code.
BINARY = {
    "ensemble_traces": (3213, "h"),
    "auxiliary_traces": (3215, "h"),
    "dt": (3217, "H"),
    "samples": (3221, "H"),
    "format": (3225, "H"),
    "ensemble_fold": (3227, "h"),
    "sorting": (3229, "h"),
    "unit": (3255, "h"),
    "long_samples": (3269, "i"),
    "exact_dt": (3273, "d"),
    "order_mark": (3297, "I"),
    "fixed_length": (3503, "h"),
    "text_blocks": (3505, "h"),
    "extra_headers": (3507, "H"),
    "wide_extra_headers": (3507, "i"),
    "traces": (3513, "Q"),
    "first_trace": (3521, "Q"),
    "trailers": (3529, "i"),
}
ORDER_MARK = 0x01020304


def binary_field(head: bytes | bytearray | Content, name: str, order: str) -> Any:
    byte, code = BINARY[name]
    return struct.unpack(order + code, head[byte - 1 : byte - 1 + struct.calcsize(order + code)])[0]


def is_revision_2(head: bytes | bytearray | Content, order: str) -> bool:
    # Writers disagree about which of the two bytes is the major number.
    return binary_field(head, "order_mark", order) == ORDER_MARK or bytes(head[3500:3502]) in (
        b"\2\0",
        b"\2\1",
        b"\0\2",
        b"\1\2",
    )


@dataclasses.dataclass(frozen=True)
class Layout:
    kind: str  # "segy" or "su"
    order: str
    code: int
    samples: int  # of the longest trace
    start: int
    end: int
    header_bytes: int = HEADER_BYTES
    places: HostArray | None = None  # where each trace starts, and where the last ends, if lengths vary
    is_first_of_several: bool = False

    @property
    def record(self) -> int:
        return self.header_bytes + self.samples * FORMATS[self.code][0]

    @property
    def traces(self) -> int:
        return (self.end - self.start) // self.record if self.places is None else len(self.places) - 1

    @property
    def leftover(self) -> int:
        return (
            (self.end - self.start) % self.record if self.places is None else self.end - int(self.places[-1])
        )


@dataclasses.dataclass(frozen=True)
class Overrides:
    kind: str | None = None
    order: str | None = None
    code: int | None = None
    samples: int | None = None
    partial: bool = False


def _trace_samples(content: Content, place: int, order: str) -> int:
    at = place + STANDARD["ns"].start
    return struct.unpack(order + "H", content[at : at + 2])[0] if at + 2 <= len(content) else 0


def _is_steady(content: Content, layout: Layout) -> bool:
    """Whether trace headers lie where the layout expects them: all of a sample give one length."""
    chosen = np.unique(np.r_[np.arange(8), np.linspace(0, layout.traces - 1, 24).astype(int)])
    places = layout.start + chosen[(chosen >= 0) & (chosen < layout.traces)] * layout.record
    return len({_trace_samples(content, int(place), layout.order) for place in places}) <= 1


def _walk(content: Content, layout: Layout) -> Layout:
    """Follow the length in each trace header for as long as it leads to a whole trace."""
    places = array.array("q", [layout.start])
    longest = 0
    width = FORMATS[layout.code][0]
    while (samples := _trace_samples(content, places[-1], layout.order)) and (
        following := places[-1] + layout.header_bytes + samples * width
    ) <= layout.end:
        places.append(following)
        longest = max(longest, samples)
    return dataclasses.replace(layout, samples=longest, places=np.array(places))


def _block(content: Content, place: int) -> bytes:
    return bytes(content[place : place + TEXT_BYTES])


def _starts(content: Content, order: str) -> list[int]:
    """Where the first trace may lie, likeliest first."""
    seen = FILE_HEADER_BYTES
    while seen < _MOST_TEXT_BLOCKS * TEXT_BYTES and _text.looks_like_text(_block(content, seen)):
        seen += TEXT_BYTES
        if _text.ends_text(_block(content, seen - TEXT_BYTES)):
            break
    stated = binary_field(content, "first_trace", order) if is_revision_2(content, order) else 0
    counted = FILE_HEADER_BYTES + TEXT_BYTES * binary_field(content, "text_blocks", order)
    # Blank extended headers can be told from traces only by their count.
    is_blank = seen < counted <= len(content) and not _block(content, seen).strip(b"\0")
    starts = [stated, counted, seen] if is_blank else [stated, seen, counted]
    return [start for start in dict.fromkeys(starts) if FILE_HEADER_BYTES <= start <= len(content)]


def _segy_candidates(
    content: Content, order: str, code: int, forced: Overrides
) -> Iterator[tuple[Layout, bool]]:
    """Readings of a SEG-Y file, likeliest first, and whether the binary header gives their trace length."""
    stated = binary_field(content, "samples", order)
    long = binary_field(content, "long_samples", order)
    ends = []
    extras = [0]
    lengths = [stated]
    if is_revision_2(content, order):
        lengths.insert(0, long)
        extras = [binary_field(content, name, order) for name in ("extra_headers", "wide_extra_headers")]
        extras = [*(extra for extra in extras if 0 < extra < 256), 0]
        ends = [len(content) - TEXT_BYTES * binary_field(content, "trailers", order)]
    for start in _starts(content, order):
        others = [_trace_samples(content, start, order), long]
        for end, extra, samples in itertools.product(
            [*ends, len(content)], extras, [forced.samples] if forced.samples else lengths + others
        ):
            if samples > 0 and start <= end <= len(content):
                layout = Layout("segy", order, code, samples, start, end, HEADER_BYTES * (1 + extra))
                yield layout, samples in (forced.samples, *lengths)


def _su_candidates(content: Content, forced: Overrides) -> list[Layout]:
    def oddness(order: str) -> float:
        # Numbers read in the wrong byte order are mostly huge.
        head = bytes(content[:HEADER_BYTES])
        values = np.r_[np.frombuffer(head[:28], order + "i4"), np.frombuffer(head[114:118], order + "u2")]
        return float(np.log1p(np.abs(values.astype(float))).sum())

    orders = sorted(forced.order or "<>", key=oddness)
    layouts = (
        Layout(
            "su",
            order,
            forced.code or IEEE,
            forced.samples or _trace_samples(content, 0, order),
            0,
            len(content),
        )
        for order in orders
    )
    return [layout for layout in layouts if layout.samples]


def su_layout_of_start(content: Content, forced: Overrides) -> Layout | None:
    """How a stream that starts with `content` is laid out, if it is SU with traces of one length."""
    if forced.kind == "segy" or len(content) <= HEADER_BYTES or not _has_plain_start(content):
        return None
    layouts = (each for each in _su_candidates(content, forced) if each.traces > 8)
    return next((each for each in layouts if forced.samples or _is_steady(content, each)), None)


def _segy_formats(content: Content, forced: Overrides) -> list[tuple[str, int]]:
    if len(content) < FILE_HEADER_BYTES or forced.kind == "su":
        return []
    stated = [(order, binary_field(content, "format", order)) for order in forced.order or "><"]
    valid = [(order, code) for order, code in stated if code in FORMATS]
    return [(order, forced.code) for order, _ in valid or stated] if forced.code else valid


def _arithmetic(layout: Layout) -> str:
    width, _, name = FORMATS[layout.code]
    return (
        f"{layout.end - layout.start} bytes follow {layout.start} bytes of file header, and a trace takes "
        f"{layout.header_bytes} + {layout.samples} samples x {width} bytes ({name}) = {layout.record} bytes, "
        f"which makes {layout.traces} traces and {layout.leftover} bytes over"
    )


def _refuse_wrong_width(content: Content, name: str, forced: Overrides) -> None:
    """Refuse a SEG-Y file whose traces fit, length for length, with another size of sample than it states."""
    if len(content) < FILE_HEADER_BYTES or forced.code or forced.kind == "su":
        return
    for order, code in itertools.product(forced.order or "><", (IEEE, 3, 8, 6, 7)):
        stated = binary_field(content, "format", order)
        for layout, is_stated in _segy_candidates(content, order, code, forced):
            own = _trace_samples(content, layout.start, order)
            is_other = stated not in FORMATS or (
                FORMATS[stated][0] != FORMATS[code][0] and own == layout.samples
            )
            if (
                is_stated
                and is_other
                and layout.traces
                and not layout.leftover
                and _is_steady(content, layout)
            ):
                codes = [
                    f"{other} ({label})"
                    for other, (width, _, label) in FORMATS.items()
                    if width == FORMATS[code][0]
                ]
                raise FormatError(
                    f"{name} states sample format {stated}, but its size fits {FORMATS[code][0]}-byte "
                    f"samples: {_arithmetic(layout)}. Pass sample_format= one of {', '.join(codes)}"
                )


def _has_plain_start(content: Content) -> bool:
    return not _text.looks_like_text(_block(content, 0))


def _first_of_joined(content: Content, name: str, layout: Layout, forced: Overrides) -> Layout | None:
    """Refuse SEG-Y files that were joined end to end, or give the first of them if that was asked for."""
    # A second file header shifts the traces after it, unless it is as long as a whole number of them.
    if not layout.leftover and layout.start % layout.record and _is_steady(content, layout):
        return None
    joint = _foreign.second_file_header(content, layout.start, layout.record)
    if joint is None:
        return None
    first = dataclasses.replace(layout, end=joint, is_first_of_several=True)
    facts = (
        f"{name} is several SEG-Y files joined together: a second file header starts at byte {joint}, "
        f"after {first.traces} traces"
    )
    if not forced.partial:
        raise FormatError(
            f"{facts}. Split it there, and join the parts as SU; or pass partial=True to read the first"
        )
    doubt(f"{facts}; the rest is left out")
    return first


def find_layout(content: Content, name: str, forced: Overrides) -> Layout:
    """`content` is the file's bytes. Nothing is allocated on the word of a header."""
    segy = [
        found
        for order, code in _segy_formats(content, forced)
        for found in _segy_candidates(content, order, code, forced)
    ]
    su = _su_candidates(content, forced) if forced.kind != "segy" and len(content) > HEADER_BYTES else []
    candidates = [layout for layout, _ in segy] + su
    # A file header never holds a run of trace headers, but SU's samples may pass for a binary header.
    for layout in su if segy and not forced.samples else ():
        if (
            layout.traces > 2
            and not layout.leftover
            and _is_steady(content, layout)
            and _has_plain_start(content)
        ):
            return layout
    if segy and (joined := _first_of_joined(content, name, segy[0][0], forced)):
        return joined

    def fits(layout: Layout) -> bool:
        # A file with no traces must at least say so by ending with its headers.
        return not layout.leftover and (layout.traces > 0 or layout.start == candidates[0].start)

    for layout in candidates:
        if fits(layout) and (forced.samples or _is_steady(content, layout)):
            # The likeliest reading, cut short, outranks a far-fetched one that happens to fit.
            first = candidates[0]
            if layout is first or layout.traces > 1 or first.traces < 3 or not _is_steady(content, first):
                return layout
    _foreign.refuse_other_formats(content, name)
    walks = (
        []
        if forced.samples
        else [
            _walk(content, layout)
            for layout in dict.fromkeys(dataclasses.replace(each, samples=1) for each in candidates)
        ]
    )
    for walk in walks:
        if walk.traces > 1 and not walk.leftover:
            return walk
    _refuse_wrong_width(content, name, forced)
    for layout, is_stated in segy:
        if is_stated and fits(layout):
            return layout
    return _broken(content, name, [layout for layout, _ in segy], su, walks, forced)


def _broken(
    content: Content, name: str, segy: list[Layout], su: list[Layout], walks: list[Layout], forced: Overrides
) -> Layout:
    """Explain a file that no reading accounts for, or give its whole traces if that was asked for."""
    steady = [layout for layout in segy + su if layout.traces > 1 and _is_steady(content, layout)]
    varying = [walk for walk in walks if walk.traces > 2 and walk.leftover < walk.record]
    likeliest = steady or varying or segy or (su if forced.kind == "su" else [])
    if not likeliest:
        raise FormatError(
            f"{name} ({len(content)} bytes) is neither SEG-Y nor SU, or has no whole trace: SEG-Y needs "
            f"{FILE_HEADER_BYTES} bytes of header with a sample count and format, and SU a whole number of "
            f"traces. If its headers are damaged, pass kind=, samples=, sample_format= and byte_order="
        )
    layout = likeliest[0]
    facts = (
        _arithmetic(layout)
        if layout.places is None
        else f"it has {layout.traces} traces of varying length and {layout.leftover} bytes over"
    )
    if not layout.traces:
        raise FormatError(
            f"{name} has no whole trace: {facts}. It is cut short, or the sample count is wrong: pass "
            f"samples="
        )
    if not forced.partial:
        raise FormatError(
            f"{name} does not end on a whole trace: {facts}. It is probably truncated: pass partial=True to "
            f"read the whole traces. If a header is wrong instead, pass samples= or sample_format="
        )
    doubt(f"{name} does not end on a whole trace: {facts}; those bytes are left out")
    return layout
