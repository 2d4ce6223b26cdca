"""What the header trid says of a trace. Nothing else interprets that header."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from seisgpu.backend import HostArray
from seisgpu.survey._claims import Claims, Fields, WritableFields

SEISMIC, DEAD = 1, 2
SEGY_DEPTH, SU_DEPTH = 25, 130
_CODES = 256  # none beyond these has a meaning
_DEAD_OR_DUMMY = (2, 3)
# Time breaks, upholes, sweeps, signatures and the vibrator's own records.
_AUXILIARY = (4, 5, 6, 7, 8, 9, 10, 18, 19, 20, 21)
_COMPONENTS = {
    11: "pressure",
    12: "vertical",
    13: "crossline",
    14: "inline",
    15: "rotated vertical",
    16: "transverse",
    17: "radial",
    143: "vertical",
    144: "first horizontal",
    145: "second horizontal",
    146: "radial",
    147: "transverse",
} | dict.fromkeys(range(26, 42), "other sensor")


class Kinds(NamedTuple):
    """For each trace. One that is neither live nor dead is auxiliary."""

    live: HostArray
    dead: HostArray
    components: HostArray  # the trid of a sensor's component, and 1 for plain seismic data

    def live_components(self) -> list[int]:
        return np.flatnonzero(np.bincount(self.components[self.live])).tolist()


def _table(codes: Iterable[int]) -> HostArray:
    table = np.zeros(_CODES, bool)
    table[list(codes)] = True
    return table


_IS_DEAD, _IS_AUXILIARY = _table(_DEAD_OR_DUMMY), _table(_AUXILIARY)
_COMPONENT_OF = np.where(_table(_COMPONENTS), np.arange(_CODES), SEISMIC).astype(np.uint8)


def kinds_of(fields: Fields, claims: Claims) -> Kinds:
    codes = fields["trid"]
    # This runs for every batch and step, where isin costs ten times as much as a table.
    known = np.clip(codes, 0, _CODES - 1).astype(np.uint8)
    dead = _IS_DEAD[known]
    chosen = claims.overrides.get("live")
    live = ~dead & ~_IS_AUXILIARY[known] if chosen is None else np.isin(codes, chosen)
    return Kinds(live, dead & ~live, _COMPONENT_OF[known])


def name_components(codes: list[int]) -> str:
    return ", ".join(f"{code} ({_COMPONENTS.get(code, 'seismic')})" for code in codes)


def require_live(kinds: Kinds, claims: Claims) -> None:
    if kinds.live.any():
        return
    if (chosen := claims.overrides.get("live")) is not None:
        raise ValueError(
            f"no trace of {claims.name} has a trid among {list(chosen)}; info lists those it has"
        )
    raise ValueError(
        f"header trid marks every trace of {claims.name} as dead or auxiliary; if it is wrong, pass live= "
        "with the codes of the traces to use"
    )


def require_one_component(kinds: Kinds, name: str, reason: str) -> None:
    if len(components := kinds.live_components()) > 1:
        raise ValueError(
            f"{name} holds several components, with trid {name_components(components)}, {reason}; pass live= with "
            "the code of one"
        )


def mark_domain(headers: WritableFields, depth_code: int) -> None:
    """Give plain seismic traces the trid `depth_code`, or take such a mark away if that is 1."""
    codes = headers["trid"]
    is_marked = (codes == SEGY_DEPTH) | (codes == SU_DEPTH)
    is_plain = is_marked if depth_code == SEISMIC else is_marked | (codes == SEISMIC) | (codes == 0)
    if is_plain.any():
        headers["trid"] = np.where(is_plain, depth_code, codes)


def mark_dead(headers: WritableFields, chosen: HostArray) -> None:
    headers["trid"] = np.where(chosen, DEAD, headers["trid"])


def mark_live(headers: WritableFields, chosen: HostArray, code: int) -> None:
    """`code` is the trid of their live neighbours."""
    headers["trid"] = np.where(chosen, code, headers["trid"])


def marks_depth(fields: Fields) -> bool:
    return bool(np.isin(fields["trid"], (SEGY_DEPTH, SU_DEPTH)).any())


def is_time_or_depth(fields: Fields) -> HostArray:
    """False for SU's spectra and other transforms."""
    return (fields["trid"] < 109) | (fields["trid"] >= SU_DEPTH)
