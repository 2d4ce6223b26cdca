"""Which traces a step takes, and which of them make a gather."""

import dataclasses
from collections.abc import Sequence
from typing import Literal

import numpy as np

from seisgpu import io, survey
from seisgpu.backend import HostArray
from seisgpu.core import in_gathers

Keys = str | Sequence[str] | None
Takes = Literal["all", "recorded", "slots", "live"]
"""Every trace; all but the dead; the live and the dead, which hold their places; or the live alone."""


class Usual(str):
    """A default that reads like a header's name, but yields to what the file or table shows."""


USUAL_CDP = Usual("cdp")


@dataclasses.dataclass(frozen=True)
class Gathers:
    keys: tuple[str, ...]
    owners: HostArray  # for each trace the number of its gather, or -1
    # In a stream that comes gather by gather, the first trace of each run of equal keys.
    runs: HostArray | None = None


def names_of(keys: Keys) -> list[str]:
    return [keys] if isinstance(keys, str) else list(keys or ())


def taken_among(fields: survey.Fields, claims: survey.Claims, takes: Takes) -> HostArray:
    kinds = survey.kinds_of(fields, claims)
    if takes == "slots":
        # Nothing says to which component a dead trace belonged.
        return kinds.live if len(kinds.live_components()) > 1 else kinds.live | kinds.dead
    return {"all": np.ones_like(kinds.live), "recorded": ~kinds.dead, "live": kinds.live}[takes]


def require_live(file: io.Dataset) -> None:
    if not file.is_continued:
        survey.require_live(survey.kinds_of(file.headers, file.claims), file.claims)


def numbered(columns: Sequence[HostArray], taken: HostArray) -> HostArray:
    """For each trace, the place of its values among those of the `taken` traces; -1 for the others."""
    order, edges = in_gathers(columns, (), taken)
    owners = np.full(taken.size, -1, np.int32)
    owners[order] = np.repeat(np.arange(edges.size - 1, dtype=np.int32), np.diff(edges))
    return owners


def warn_of_return(name: str, keys: Sequence[str]) -> None:
    survey.doubt(
        f"a value of {' and '.join(keys)} comes back later in {name}, and each run of it is a gather of its own; "
        "if they belong together, sort first"
    )


def values_of(file: io.Dataset, keys: Sequence[str], traces: HostArray) -> list[tuple[float, ...]]:
    """What tells the gathers of some traces apart. The cdp numbers of a cube may start again on each inline."""
    names = [*keys, "iline"] if {*keys} <= {"cdp", "xline"} else keys
    return list(zip(*(file.headers[name][traces].tolist() for name in names), strict=True))


def _runs_in_stream(file: io.Dataset, keys: Sequence[str], owners: HostArray) -> Gathers:
    """The gathers of a stream, given those that a file would have, whatever their components."""
    traces = np.flatnonzero(owners >= 0)
    name = file.claims.name
    is_first = np.diff(owners[traces], prepend=-1) != 0
    firsts = traces[is_first]
    runs = firsts.size
    distinct = len(set(values_of(file, keys, firsts)))
    if runs > distinct and (runs > 3 * distinct or 2 * runs > traces.size):
        problem = f"{name} does not come in order of {' and '.join(keys)}"
        if file.is_continued:
            raise ValueError(f"from trace {file.in_stream(0)} on, {problem}; sort it first")
        survey.doubt(f"{problem}, so it is kept in a temporary file, and gathered from there")
        return Gathers(tuple(keys), owners)
    if runs > distinct:
        warn_of_return(name, keys)
    in_turn = np.full_like(owners, -1)
    in_turn[traces] = np.cumsum(is_first) - 1
    return Gathers(tuple(keys), in_turn, firsts)


def gathers_numbered(file: io.Dataset, keys: Sequence[str], owners: HostArray) -> Gathers:
    """The gathers that `owners` gives, as they are in several files or in a stream."""
    if (parts := file.part_numbers()) is not None:
        survey.check_shots_apart(file.headers, file.claims, keys, owners, parts)
    return _runs_in_stream(file, keys, owners) if file.is_stream and keys else Gathers(tuple(keys), owners)


def gathers_of(file: io.Dataset, keys: Sequence[str], takes: Takes) -> Gathers:
    """For a step that takes only seismic traces, components stay apart."""
    taken = np.ones(len(file), bool) if takes == "all" else taken_among(file.headers, file.claims, takes)
    gathers = gathers_numbered(file, keys, numbered([file.headers[key] for key in keys], taken))
    if takes in ("all", "recorded"):
        return gathers
    require_live(file)
    kinds = survey.kinds_of(file.headers, file.claims)
    if len(kinds.live_components()) < 2:
        return gathers
    return dataclasses.replace(gathers, owners=numbered([gathers.owners, kinds.components], taken))


def gathered(file: io.Dataset, by: Keys) -> list[str]:
    """The headers to gather by. The usual cdp gives way where it does not tell the bins of a cube apart."""
    if not by:
        raise ValueError("this step works on gathers, so by must name a header, such as 'cdp' or 'fldr'")
    names = names_of(by)
    if isinstance(by, Usual) and by == "cdp":
        names = list(survey.gather_keys(file.headers, file.geometry))
    check_numbered(file, names)
    return names


def check_numbered(file: io.Dataset, names: Sequence[str]) -> None:
    if not any(file.headers[name].any() for name in names):
        survey.doubt(
            f"{' and '.join(names)} is zero on all traces of {file.claims.name}, which are taken as one gather; if "
            "they are not, name another header to gather by"
        )
