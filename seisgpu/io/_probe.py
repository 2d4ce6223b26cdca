"""What a file's sampling is, judged by its file header and a few of its traces."""

import dataclasses
import math
from collections.abc import Callable

import numpy as np

from seisgpu import survey
from seisgpu.backend import HostArray
from seisgpu.io import _fields, _samples, _su, _text
from seisgpu.io._headers import Headers
from seisgpu.io._layout import FILE_HEADER_BYTES, Layout, binary_field, is_revision_2


def find_interval(name: str, head: bytes, probe: Headers) -> float:
    """Seconds, from the microseconds of the binary and the first trace header, or from SU's d1."""
    order = probe._order
    if head and is_revision_2(head, order) and 1e-9 < (exact := binary_field(head, "exact_dt", order)) < 1e12:
        return exact / 1e6
    in_traces = probe["dt"]
    in_trace = int(in_traces[(in_traces != 0).argmax()]) if in_traces.size else 0
    if _su.has_floats(probe._fields) and (step := survey.su_interval(probe, in_trace / 1e6)):
        return step
    in_head = binary_field(head, "dt", order) if head else 0
    stated = [value for value in (in_head, in_trace) if value]
    if len(set(stated)) == 1 or (in_head and in_head in in_traces):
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
    survey.doubt(f"{name} gives {problem}, so {outcome}; pass dt= in seconds to set it")
    return sound[0] / 1e6 if sound else math.nan


def with_checked_format(name: str, layout: Layout, read_records: Callable[[HostArray], HostArray]) -> Layout:
    """Hold the stated format of four-byte samples against the bits of some."""
    count = min(max(2**14 // layout.samples, 2), 64)
    records = read_records(np.unique(np.linspace(0, layout.traces - 1, count).astype(int)))
    words = records[:, layout.header_bytes :].view(layout.order + "u4")[:, : 2**14].astype(np.uint32)
    other = _samples.likelier_format(words.ravel(), layout.code)
    stated = f"{name} states sample format {layout.code} ({_samples.FORMATS[layout.code][2]})"
    if layout.code == _samples.FIXED_POINT and other:
        survey.doubt(
            f"{stated}, which its samples cannot be; they are read as IEEE floats, unless you pass sample_format="
        )
        return dataclasses.replace(layout, code=other)
    if layout.code == _samples.FIXED_POINT:
        survey.doubt(
            f"{stated}, which is obsolete; samples are read as the integer over 2 to the power of the gain"
        )
    elif other:
        survey.doubt(
            f"{stated} and is read so, but its bits look like {_samples.FORMATS[other][2]}s; if so, pass "
            f"sample_format={other}"
        )
    return layout


def find_fields(
    name: str, raw: HostArray, order: str, head: bytes, moved: _fields.Places | None
) -> _fields.Fields:
    """Where the fields lie in a file with these file headers, some of whose `raw` trace headers are given."""
    fields = _fields.STANDARD if head else _su.fields_of(raw, order)
    stanza = _fields.from_stanza(_text.decode(head[FILE_HEADER_BYTES:]))
    if head and not stanza and not moved and survey.are_exchanged(Headers(raw, order)):
        survey.doubt(
            f"{name} has inline and crossline at bytes 181 and 185, and x and y at 189 and 193, and is read so; to "
            "overrule that, pass header_bytes="
        )
        moved = {"iline": 181, "xline": 185, "cdpx": 189, "cdpy": 193}
    return _fields.with_overrides(_fields.with_overrides(fields, stanza, raw.shape[1]), moved, raw.shape[1])


def find_claims(
    name: str,
    head: bytes,
    text: str,
    probe: Headers,
    samples: int,
    dt: float | None,
    overrides: survey.Overrides,
) -> survey.Claims:
    """`dt` is the user's, if any."""
    order = probe._order
    is_su = not head
    has_floats = _su.has_floats(probe._fields)
    interval = find_interval(name, head, probe) if dt is None else dt
    domain, origin = survey.stated_domain(probe, text, interval, has_floats)
    if (chosen := overrides.get("domain")) is not None and chosen != domain:
        domain = chosen
        origin = "as asked"
    is_exact = dt is not None or is_su or survey.noted_domain(text, interval) is not None
    if domain == "depth" and not is_exact:
        interval = survey.depth_step(interval) / 1000
    # Intervals that differ from trace to trace are believed only in a file whose traces bear out its own.
    microseconds = round(float(np.nan_to_num(interval)) * 1e6)
    is_borne_out = dt is None and domain != "depth" and microseconds in probe["dt"]
    return survey.Claims(
        name=name,
        is_su=is_su,
        may_have_centres=not is_su or _su.may_have_centres(probe),
        has_su_floats=has_floats,
        unit=_su.stated_unit(probe) if is_su else survey.UNIT_CODES.get(binary_field(head, "unit", order)),
        sorting=0 if is_su else binary_field(head, "sorting", order),
        dt=interval,
        trace_dt=microseconds if is_borne_out else 0,
        samples=samples,
        domain=domain,
        domain_origin=origin,
        hidden=_fields.hidden_among(probe._fields),
        overrides=overrides,
    )
