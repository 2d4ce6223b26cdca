"""Where the fields of a trace header lie, under Seismic Unix's names."""

import numbers
import re
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import DTypeLike

from seisgpu.backend import HostArray

HEADER_BYTES = 240


class Field(NamedTuple):
    start: int  # counted from 0
    kind: str  # NumPy's code, without a byte order

    @property
    def span(self) -> slice:
        return slice(self.start, self.start + int(self.kind[1]))


Fields = Mapping[str, Field]

# Runs of fields of one type, from byte 1 on. After a slash comes the name in a revision 2 layout stanza.
_RUNS = (
    ("i4", "tracl/linetrc tracr/reeltrc fldr/ffid tracf/chan ep/espnum cdp cdpt/cdptrc"),
    ("i2", "trid/trctype nvs/vstack nhs/fold duse/rectype"),
    ("i4", "offset gelev/relev selev sdepth gdel/rdatum sdel/sdatum swdep/wdepthso gwdep/wdepthrc"),
    ("i2", "scalel/ed_scal scalco/co_scal"),
    ("i4", "sx/sht_x sy/sht_y gx/rec_x gy/rec_y"),
    ("i2", "counit/coorunit wevel/wvel swevel/subwvel sut/shuphole gut/rcuphole sstat/shstat gstat/rcstat"),
    ("i2", "tstat/stapply laga/lagtimea lagb/lagtimeb delrt/delay muts/mutestrt mute/muteend"),
    ("u2", "ns/nsamps dt"),
    ("i2", "gain/gaintype igc/ingconst igi/initgain corr/corrflag sfs/sweepsrt sfe/sweepend slen/sweeplng"),
    ("i2", "styp/sweeptyp stas/sweepstp stae/sweepetp tatyp/tapertyp afilf/aliasfil afils/aliaslop"),
    ("i2", "nofilf/notchfil nofils/notchslp lcf/lowcut hcf/highcut lcs/lowcslop hcs/hicslop"),
    ("i2", "year day hour minute sec/second timbas/timebase trwf/trweight grnors/rstaswp1 grnofr/rstatrc1"),
    ("i2", "grnlof/rstatrcn gaps/gapsize otrav/overtrvl"),
    ("i4", "cdpx/cdp_x cdpy/cdp_y iline xline sp"),
    ("i2", "scalsp/sp_scal trunit/samp_unit"),
    ("i4", "tdcm"),
    ("i2", "tdcp tdunit/trans_unit triden/dev_id sctrh/tm_scal stype/src_type"),
    ("i2", "sedv/src_dir1 sedx/src_dir2 sedi/src_dir3"),
    ("i4", "smm"),
    ("i2", "sme smunit/sm_unit"),
    ("i4", "uint1 uint2"),
)


def _lay_out() -> tuple[dict[str, Field], dict[str, str]]:
    fields = {}
    aliases = {}
    start = 0
    for kind, names in _RUNS:
        for name, _, alias in (entry.partition("/") for entry in names.split()):
            fields[name] = Field(start, kind)
            aliases[alias or name] = name
            start += int(kind[1])
    return fields, aliases


STANDARD, _FROM_STANZA = _lay_out()


# Where header fields lie: a byte number from 1, or that and a type.
Places = Mapping[str, int | tuple[int, DTypeLike] | Sequence[int | str]]


def _field(name: str, byte: object, kind: Any, header_bytes: int) -> Field:
    try:
        dtype = np.dtype(kind)
    except TypeError:
        dtype = np.dtype(object)
    if dtype.kind not in "iuf" or dtype.itemsize > 8:
        raise ValueError(
            f"header_bytes gives {name} the type {kind!r}; use one such as 'int16', 'int32' or 'float32'"
        )
    if not isinstance(byte, numbers.Integral) or not 1 <= int(byte) <= header_bytes + 1 - dtype.itemsize:
        raise ValueError(
            f"header_bytes puts {name} at byte {byte!r}, but a trace header has bytes 1 to {header_bytes}"
        )
    return Field(int(byte) - 1, dtype.str[1:])


def with_overrides(fields: Fields, overrides: Places | None, header_bytes: int) -> Fields:
    """Move or add fields, each given as a byte number from 1, or as that and a type."""
    if overrides is not None and not isinstance(overrides, Mapping):
        raise TypeError(f"header_bytes must be a mapping such as {{'iline': 9}}, but got {overrides!r:.80}")
    result = dict(fields)
    for name, place in (overrides or {}).items():
        usual = fields[name].kind if name in fields else "i4"
        byte, kind = place if isinstance(place, tuple | list) and len(place) == 2 else (place, usual)
        # Later entries win where fields overlap.
        result.pop(name, None)
        result[name] = _field(name, byte, kind, header_bytes)
    return result


def hidden_among(fields: Fields) -> frozenset[str]:
    """The coordinates and line numbers whose standard bytes now belong to a moved field."""
    moved = [field for name, field in fields.items() if name in STANDARD and field != STANDARD[name]]
    taken = {byte for field in moved for byte in range(field.span.start, field.span.stop)}
    names = ("sx", "sy", "gx", "gy", "cdpx", "cdpy", "iline", "xline")
    return frozenset(name for name in names if fields[name] == STANDARD[name] and fields[name].start in taken)


def from_stanza(text: str) -> dict[str, tuple[int, str]]:
    """The moved fields of a revision 2 layout stanza in the extended text, as overrides."""
    stanza = re.search(r"<segy-layout.*?(?=<extension|</segy-layout|\Z)", text, re.DOTALL)
    moved = {}
    for entry in re.findall(r"<entry\b[^<>]*>", stanza[0] if stanza else ""):
        attributes = dict(re.findall(r'(\w{1,16})="([^"]*)"', entry))
        name = _FROM_STANZA.get(attributes.get("name", ""))
        byte = attributes.get("byte", "")
        kind = attributes.get("type", "")
        if name is None or not re.fullmatch(r"[0-9]{1,3}", byte):
            continue
        width = kind[-1] if kind[-1:] in ("2", "4", "8") else "4"
        code = {"ieee32": "f4", "ieee64": "f8"}.get(kind, ("u" if kind.startswith("uint") else "i") + width)
        if 1 <= int(byte) <= HEADER_BYTES + 1 - int(code[1]) and (int(byte) - 1, code[1]) != (
            STANDARD[name].start,
            STANDARD[name].kind[1],
        ):
            moved[name] = (int(byte), code)
    return moved


def swap_order(fields: Fields, header_bytes: int) -> HostArray:
    """The permutation of a header's bytes that changes the byte order of its fields."""
    order = np.arange(header_bytes)
    taken = np.zeros(header_bytes, bool)
    for field in [*reversed(list(fields.values())), *STANDARD.values()]:
        if not taken[field.span].any():
            order[field.span] = order[field.span][::-1].copy()
            taken[field.span] = True
    return order


def column(raw: HostArray, field: Field, order: str) -> HostArray:
    """A view of one field in (trace, byte) headers."""
    return raw[:, field.span].view(order + field.kind)[:, 0]
