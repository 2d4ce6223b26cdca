"""Which traces share a bin, by the numbers in their headers."""

import dataclasses
from collections.abc import Mapping

import numpy as np

from seisgpu import backend
from seisgpu.backend import HostArray
from seisgpu.survey._frame import as_rows, radius_of
from seisgpu.survey._geometry import BLOCK, NUMBERS, Geometry
from seisgpu.survey._shapes import Lattice

AREA_KEYS = ("iline", "xline")


@dataclasses.dataclass
class Bins:
    """Bins in increasing order of their `keys`. One whose traces are all dead has a fold of zero."""

    keys: tuple[str, ...]
    owners: HostArray  # the bin of each trace, or -1
    firsts: HostArray  # a trace of each bin, live if it has one
    fold: HostArray
    numbers: Mapping[str, HostArray]
    points: HostArray  # NaN where unknown
    strays: HostArray  # the live traces whose own coordinates cannot be used
    lattice: Lattice | None = None
    unnumbered: int = 0  # traces that were put in the nearest bin

    def __len__(self) -> int:
        return len(self.firsts)

    def along_line(self) -> HostArray:
        """The numbers of a line's bins; their count from zero if no header gives them."""
        return self.numbers[self.keys[0]].astype(np.int64) if self.keys else np.arange(len(self))

    def in_file_order(self) -> HostArray:
        """The bins as a sorted stack had them, whichever way it ran; in increasing order for any other file."""
        order = np.argsort(self.firsts)
        if not self.keys:
            return order
        if self.fold.max() > 1:
            return np.arange(len(self))
        for keys in (self.keys, self.keys[::-1]):
            major, minor = (np.diff(self.numbers[key][order]) for key in (keys[0], keys[-1]))
            if _is_one_way(major) and _is_one_way(minor[major == 0]):
                return order
        return np.arange(len(self))


def _is_one_way(steps: HostArray) -> bool:
    return not ((steps > 0).any() and (steps < 0).any())


def step_among(numbers: HostArray) -> int:
    """The step in which some numbers count."""
    return int(np.gcd.reduce(np.diff(np.unique(numbers)))) or 1


def _carried_on(live: HostArray, dead: HostArray) -> HostArray:
    """Whether the numbers of dead traces lie among those of live ones, or go on from them with no gap."""
    own = np.unique(live)
    step = step_among(own)
    among = np.union1d(own, dead[(dead > own[0]) & (dead < own[-1])])
    # Every second bin may be dead.
    if among.size > 0.8 * np.ptp(own) / step_among(among):
        step = step_among(among)
    fitting = np.unique(dead[(dead - own[0]) % step == 0])
    every = np.union1d(own, fitting)
    runs = np.cumsum(np.r_[0, np.diff(every) > step])
    first, last = runs[np.searchsorted(every, own[[0, -1]])]
    return np.isin(dead, every[(runs >= first) & (runs <= last)])


def _members(geometry: Geometry, keys: tuple[str, ...]) -> HostArray:
    """Live traces, and the dead ones that hold a place in the survey."""
    live = geometry.kinds.live
    dead = np.flatnonzero(geometry.kinds.dead)
    is_kept = np.any([geometry.numbers[key][dead] != 0 for key in keys], axis=0)
    for key in keys if dead.size else ():
        is_kept &= _carried_on(geometry.numbers[key][live], geometry.numbers[key][dead].astype(np.int64))
    members = live.copy()
    members[dead[is_kept]] = True
    return members


def ranks_of(codes: HostArray) -> HostArray:
    """Each code's place among the distinct ones. Spoils `codes`."""
    codes -= codes.min()
    if codes.max() > 4 * codes.size + 2**16:
        return np.searchsorted(np.unique(codes), codes).astype(np.int32)
    is_used = np.zeros(codes.max() + 1, bool)
    is_used[codes] = True
    return (np.cumsum(is_used, dtype=np.int32) - 1)[codes]


def bins_of(geometry: Geometry, keys: tuple[str, ...], owners: HostArray) -> Bins:
    count = int(owners.max()) + 1
    firsts = np.full(count, len(owners))
    fold = np.zeros(count, np.int32)
    for rows in backend.spans(len(owners), BLOCK):
        traces = rows.start + np.flatnonzero(geometry.kinds.live[rows] & (owners[rows] >= 0))
        np.minimum.at(firsts, owners[traces], traces)
        np.add.at(fold, owners[traces], np.int32(1))
    dead = np.flatnonzero(geometry.kinds.dead & (owners >= 0))
    dead = dead[fold[owners[dead]] == 0]
    np.minimum.at(firsts, owners[dead], dead)
    numbers = {name: geometry.numbers[name][firsts] for name in NUMBERS}
    strays = geometry.kinds.live & ~geometry.placed if geometry.has_positions else np.zeros(len(owners), bool)
    bins = Bins(keys, owners, firsts, fold, numbers, np.empty(0), strays)
    bins.points = centres_of(geometry, bins)
    return bins


def bins_by(geometry: Geometry, keys: tuple[str, ...]) -> Bins:
    members = _members(geometry, keys)
    ranks = ranks_of(geometry.numbers[keys[0]][members].astype(np.int64))
    for key in keys[1:]:
        minor = ranks_of(geometry.numbers[key][members].astype(np.int64))
        ranks = ranks_of(ranks * np.int64(minor.max() + 1) + minor)
    owners = np.full(len(members), -1, np.int32)
    owners[members] = ranks
    bins = bins_of(geometry, keys, owners)
    return _without_blank_bin(geometry, bins) if geometry.has_positions and len(bins) > 3 else bins


def _without_blank_bin(geometry: Geometry, bins: Bins) -> Bins:
    """Traces from all over the survey whose numbers were left at zero go to the bins nearest to them."""
    is_blank = np.all([bins.numbers[key] == 0 for key in bins.keys], axis=0)
    if not is_blank.any():
        return bins
    blank = int(is_blank.argmax())
    traces = np.flatnonzero((bins.owners == blank) & geometry.placed)
    others = np.flatnonzero(~is_blank & ~np.isnan(bins.points.real))
    reach = float(np.abs(geometry.offsets[traces]).max(initial=0))
    if others.size < 3 or radius_of(geometry.midpoints[traces]) <= max(
        0.2 * radius_of(bins.points[others]), reach / 8
    ):
        return bins
    from scipy.spatial import KDTree

    owners = np.where(bins.owners == blank, -1, bins.owners)
    owners[traces] = others[
        KDTree(as_rows(bins.points[others])).query(as_rows(geometry.midpoints[traces]))[1]
    ]
    owners -= owners > blank
    found = bins_of(geometry, bins.keys, owners)
    found.firsts = np.delete(bins.firsts, blank)
    found.numbers = {name: np.delete(values, blank) for name, values in bins.numbers.items()}
    found.points = np.delete(bins.points, blank)
    found.unnumbered = traces.size
    return found


def centres_of(geometry: Geometry, bins: Bins) -> HostArray:
    """The stated centre of each bin, or else the mean of its midpoints."""
    sums, counts = np.zeros(len(bins), complex), np.zeros(len(bins), np.int32)
    source = geometry.midpoints if geometry.centres is None else geometry.centres
    for rows in backend.spans(len(bins.owners) if geometry.has_positions else 0, BLOCK):
        owners = bins.owners[rows]
        points = source[rows]
        counted = geometry.kinds.live[rows] & ~bins.strays[rows] & (owners >= 0) & ~np.isnan(points.real)
        np.add.at(sums, owners[counted], points[counted])
        np.add.at(counts, owners[counted], np.int32(1))
    sums[counts == 0] = np.nan
    sums /= np.maximum(counts, 1)
    return sums
