"""Where SU's trace header differs from SEG-Y's.

SU keeps floats in bytes 181 to 204, where SEG-Y has the bin's centre and numbers. Its programs believe d1 and f1, so
the centre moves to bytes 225 to 232, which SU leaves unassigned, and two letters before them name the length unit.
Inline and crossline numbers stay in place, as Seismic Unix's own segyread leaves them.
"""

import numpy as np

from seisgpu import survey
from seisgpu.backend import HostArray
from seisgpu.io._fields import HEADER_BYTES, STANDARD, Field, Fields, column
from seisgpu.io._headers import Headers, headers_at

_FLOATS = {
    name: Field(180 + 4 * index, "f4")
    for index, name in enumerate(("d1", "f1", "d2", "f2", "ungpow", "unscale"))
}
_CENTRE, _SPARE = slice(180, 188), slice(224, 232)
# Read as a 16-bit number, so that the letters survive a change of byte order.
_MARK = STANDARD["sedi"]
_LETTERS: dict[survey.Unit | None, bytes] = {"m": b"me", "ft": b"ft", None: b"xy"}
_MARKS = {unit: int.from_bytes(letters, "little") for unit, letters in _LETTERS.items()}

OWN = {name: field for name, field in STANDARD.items() if name not in ("cdpx", "cdpy")}
OWN |= {"cdpx": Field(224, "i4"), "cdpy": Field(228, "i4")} | _FLOATS
# Later fields win when bytes are swapped, and a file that came from SEG-Y has its two shorts in place of unscale.
_MARKED = {name: field for name, field in OWN.items() if name not in ("scalsp", "trunit")}
_MARKED |= {name: STANDARD[name] for name in ("scalsp", "trunit")}
LIKE_SEGY = STANDARD | _FLOATS
"""For files that keep SEG-Y's centre where d1 and f1 belong."""


def _are_marked(raw: HostArray, order: str) -> HostArray:
    return np.isin(column(raw, _MARK, order), tuple(_MARKS.values()))


def stated_unit(headers: Headers) -> survey.Unit | None:
    marks = column(headers._raw, _MARK, headers._order)
    return next((unit for unit, mark in _MARKS.items() if (marks == mark).all()), None)


def fields_of(raw: HostArray, order: str) -> Fields:
    """Judged by some of a file's headers."""
    if _are_marked(raw, order).any():
        return _MARKED
    with np.errstate(invalid="ignore"):
        return LIKE_SEGY if survey.holds_centres(Headers(raw, order, LIKE_SEGY)) else OWN


def may_have_centres(headers: Headers) -> bool:
    """Unmarked, SU's spare bytes may hold anything."""
    return headers._fields["cdpx"] != OWN["cdpx"] or bool(_are_marked(headers._raw, headers._order).any())


def has_floats(fields: Fields) -> bool:
    return "d1" in fields and all(fields[name].start not in (180, 184) for name in ("cdpx", "cdpy"))


def one_meaning(ranges: dict[str, tuple[float, float]], fields: Fields) -> dict[str, tuple[float, float]]:
    """The ranges of fields, with bytes that have two names under the one that suits their values."""
    wrong = {"smm", "sme", "smunit"} if has_floats(fields) and ranges["sedi"][0] in _MARKS.values() else set()
    wrong |= {"sedi"} if wrong else {"cdpx", "cdpy"} if has_floats(fields) else {"d1", "f1"}
    for whole, real in (("iline", "d2"), ("xline", "f2"), ("sp", "ungpow")):
        if fields[whole] == STANDARD[whole]:
            wrong.add(whole if survey.is_a_float(np.array(ranges[whole])).any() else real)
    return {name: pair for name, pair in ranges.items() if name not in wrong}


def _is_free(fields: Fields) -> bool:
    """Whether the user has put none of their own fields in the bytes that move."""
    moved = (field for name, field in fields.items() if field not in (STANDARD.get(name), OWN.get(name)))
    return not any(180 <= field.start < 188 or 222 <= field.start < 232 for field in moved)


def to_su(
    headers: Headers, axis: tuple[HostArray, HostArray], unit: survey.Unit | None, domain: survey.Domain
) -> None:
    """Give raw headers SU's meaning. `axis` is d1 and f1, which are in lengths for depth."""
    raw = headers._raw
    steps, firsts = axis
    if not _is_free(headers._fields):
        return
    d1, f1 = (column(raw, _FLOATS[name], headers._order) for name in ("d1", "f1"))
    marks = column(raw, _MARK, headers._order)
    is_marked = bool(_are_marked(raw, headers._order).any())
    needs_first = (firsts != 0) & ((domain == "depth") | (np.abs(firsts - headers["delrt"] / 1000) > 1e-9))
    if has_floats(headers._fields):
        is_marked |= "cdpx" in headers._assigned
        # What the file left unset stays so, and spectra and the like keep their own meaning for both.
        is_plain = survey.is_time_or_depth(headers)
        has_step = is_plain & ((d1 != 0) | (domain == "depth"))
        has_first = is_plain & (needs_first | (f1 != 0) & ((firsts != 0) | (domain == "depth")))
        d1[has_step] = steps[has_step]
        f1[has_first] = firsts[has_first]
    else:
        is_marked = bool(raw[:, 200:204].any()) and not raw[:, 222:232].any()
        if raw[:, _CENTRE].any():
            if raw[:, _SPARE].any():
                survey.doubt(
                    "SU has no room for both cdpx and cdpy and bytes 225 to 232, which give way; SEG-Y keeps all"
                )
            raw[:, _SPARE] = raw[:, _CENTRE]
            is_marked = True
        d1[:] = steps
        f1[:] = firsts * needs_first
    if is_marked or (unit is not None and not marks.any()):
        marks[:] = _MARKS[unit]


def to_segy(headers: Headers) -> None:
    """Give raw headers that were read from SU the meaning of SEG-Y's."""
    raw = headers._raw
    if not _is_free(headers._fields):
        return
    if has_floats(headers._fields):
        is_ours = _are_marked(raw, headers._order)
        raw[is_ours, _MARK.span] = 0
        is_ours |= "cdpx" in headers._assigned
        raw[:, _CENTRE] = raw[:, _SPARE] * is_ours[:, None]
        raw[is_ours, _SPARE] = 0
    for name, span in (("iline", _FLOATS["d2"].span), ("xline", _FLOATS["f2"].span), ("sp", slice(196, 204))):
        raw[survey.is_a_float(column(raw, STANDARD[name], headers._order)), span] = 0


def standard(headers: Headers) -> Headers:
    """A copy with every field of SEG-Y at its standard bytes."""
    copy = headers_at(headers, slice(None))
    if "d1" in copy._fields:
        to_segy(copy)
    result = Headers(np.ascontiguousarray(copy._raw[:, :HEADER_BYTES]), copy._order)
    for name, field in headers._fields.items():
        if name in STANDARD and field not in (STANDARD[name], OWN[name]):
            result[name] = np.rint(headers[name])
    return result
