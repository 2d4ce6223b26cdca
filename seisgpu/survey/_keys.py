"""The headers that gather a file's traces, and what the binary header says of its gathers."""

from collections.abc import Callable, Sequence

import numpy as np

from seisgpu.backend import HostArray
from seisgpu.survey._bins import AREA_KEYS, Bins, bins_by
from seisgpu.survey._claims import STACKED_SORTING, Claims, Fields
from seisgpu.survey._errors import doubt
from seisgpu.survey._frame import radius_of
from seisgpu.survey._geometry import Geometry
from seisgpu.survey._numbering import numbered_bins
from seisgpu.survey._rules import Rules

MOST_FOLD = 2**15 - 1
_SORTINGS = {"cdp": 2, "fldr": 5, "ep": 5, "sx": 5, "sy": 5, "gx": 6, "gy": 6, "offset": 7}


def _counts_shots(geometry: Geometry) -> bool:
    """Whether the traces that share a cdp number also share their source."""
    if geometry.spans is None:
        return False
    sample = geometry.sample
    sample = sample[np.argsort(geometry.numbers["cdp"][sample])]
    sources = geometry.ends(sample)[0]
    moves = np.abs(np.diff(sources))[np.diff(geometry.numbers["cdp"][sample]) == 0]
    return not moves.size or bool(np.quantile(moves, 0.9) <= 2 * geometry.resolution)


def own_keys(geometry: Geometry) -> tuple[Bins | None, tuple[str, ...]]:
    """The file's own bins and the headers that number them, for a step that was not told what to gather by."""
    if bins := numbered_bins(geometry):
        return bins, bins.keys
    points = geometry.midpoints[geometry.sample]
    cdps = geometry.numbers["cdp"][geometry.kinds.live]
    reach = float(np.abs(geometry.offsets[geometry.kinds.live]).max())
    if geometry.varies("cdp") and _counts_shots(geometry):
        doubt(
            f"the cdp numbers of {geometry.name} count its shots or traces, so what is stacked by them are no common "
            "midpoints; bin it first, or if that is meant, pass by='cdp'"
        )
    elif geometry.varies("cdp"):
        raise ValueError(
            f"traces of {geometry.name} that share a cdp number lie far apart, as on several lines or inlines; if "
            "inline and crossline are at other bytes, pass header_bytes=, or else bin it anew, or pass by='cdp'"
        )
    sources = geometry.ends(geometry.sample)[0]
    is_one_shot = geometry.spans is not None and radius_of(sources) <= 2 * geometry.resolution
    if (
        not cdps.any()
        and not is_one_shot
        and geometry.has_positions
        and radius_of(points) > reach / 8 + geometry.resolution
    ):
        raise ValueError(
            f"{geometry.name} has no cdp or inline and crossline numbers, and its midpoints spread out; bin it "
            "first, or pass by= with the headers to gather by"
        )
    return None, ("cdp",)


def bins_as_before(geometry: Geometry, keys: tuple[str, ...]) -> Bins:
    """Those of a later part of a stream, whose first had these `keys`. That may have been one inline of a cube."""
    bins = numbered_bins(geometry)
    return bins if bins is not None and bins.keys in (keys, AREA_KEYS) else bins_by(geometry, keys)


def gather_keys(fields: Fields, find_geometry: Callable[[], Geometry]) -> tuple[str, ...]:
    """cdp, unless it fails to tell the bins of a cube apart."""
    bins = numbered_bins(find_geometry()) if all(np.ptp(fields[key]) for key in AREA_KEYS) else None
    is_repeated = bins is not None and np.unique(bins.numbers["cdp"]).size < len(bins)
    return bins.keys if bins is not None and is_repeated else ("cdp",)


def section_keys(geometry: Geometry) -> tuple[str, ...]:
    """What parts a stack into sections: the inlines of a cube, and nothing on a line."""
    bins = numbered_bins(geometry) if geometry.kinds.live.any() else None
    if bins is None or bins.keys != AREA_KEYS:
        return ()
    crosslines = geometry.numbers["xline"][geometry.kinds.live]
    return ("xline",) if np.mean(np.diff(crosslines) == 0) > 0.5 else ("iline",)


def natural_keys(fields: Fields, rules: Rules, find_geometry: Callable[[], Geometry]) -> tuple[str, ...]:
    """The gathers that a file comes in: its shots or its bins, or the sections of a stack."""
    changes = {key: np.count_nonzero(np.diff(fields[key])) for key in ("fldr", "cdp", "xline")}
    keys = [key for key, count in changes.items() if 0 < count < len(fields[key]) / 2]
    # Shots with no offsets are told from a stack by having no bins.
    is_unbinned = "fldr" in keys and not changes["cdp"] + changes["xline"]
    if rules.offsets == "none" and not is_unbinned:
        return section_keys(find_geometry())
    key = min(keys or ["fldr"], key=changes.__getitem__)
    if key == "fldr":
        return (key,)
    return gather_keys(fields, find_geometry) if "cdp" in keys else AREA_KEYS


def check_shots_apart(
    fields: Fields, claims: Claims, keys: Sequence[str], owners: HostArray, files: HostArray
) -> None:
    """Files of one shot or one day often count their shots from 1 again. `files` says which each trace is from."""
    if not keys or not set(keys) <= {"fldr", "ep"}:
        return
    traces = np.flatnonzero(owners >= 0)
    traces = traces[np.argsort(owners[traces], kind="stable")]
    is_joint = (np.diff(owners[traces]) == 0) & (np.diff(files[traces]) != 0)
    before = traces[:-1][is_joint]
    after = traces[1:][is_joint]
    have_moved = (fields["sx"][before] != fields["sx"][after]) | (fields["sy"][before] != fields["sy"][after])
    start_again = (fields["tracf"][after] < fields["tracf"][before]) & (fields["sx"][after] == 0)
    if (clashes := after[have_moved | start_again]).size:
        raise ValueError(
            f"different shots of {claims.name} have {keys[0]} {fields[keys[0]][clashes[0]]}, in different files; "
            "number them apart with set, or pass by='sx,sy'"
        )


def section_labels(traces: int) -> dict[str, int]:
    """Fields of the binary header, for a stack or an image with this many traces in each bin."""
    sorting = STACKED_SORTING if traces == 1 else _SORTINGS["cdp"]
    return {"sorting": sorting, "ensemble_traces": traces, "ensemble_fold": traces, "auxiliary_traces": 0}


def ensemble_keys(keys: Sequence[str]) -> Sequence[str]:
    """Those of some sorting keys that make an ensemble: the first, or the two of a bin."""
    return keys[:2] if set(keys[:2]) == set(AREA_KEYS) else keys[:1]


def sorting_labels(keys: Sequence[str], stated: int, fold: int) -> dict[str, int]:
    """Fields of the binary header, for traces that are now sorted by `keys` into gathers of up to `fold`."""
    if stated == STACKED_SORTING:
        return {}
    sorting = _SORTINGS["cdp"] if len(ensemble_keys(keys)) == 2 else _SORTINGS.get(keys[0], 0)
    labels = {"sorting": sorting, "ensemble_traces": min(fold, MOST_FOLD)}
    return labels | ({"ensemble_fold": min(fold, MOST_FOLD)} if sorting == _SORTINGS["cdp"] else {})
