"""Finding the headers that number a file's bins, by holding each against the coordinates."""

import numpy as np

from seisgpu import backend
from seisgpu.backend import HostArray
from seisgpu.survey._bins import (
    AREA_KEYS,
    Bins,
    bins_by,
    centres_of,
    step_among,
)
from seisgpu.survey._frame import some_of
from seisgpu.survey._geometry import BLOCK, Geometry
from seisgpu.survey._shapes import Lattice

# A centre this many steps from its neighbours, or a trace this many from its bin, is a stray.
_FARTHEST_STEPS = 10


def _scatter(geometry: Geometry, bins: Bins, share: float = 0.5) -> float:
    """How far from the centres of their bins this share of the midpoints lie, at most."""
    distances = np.abs(geometry.midpoints[geometry.sample] - bins.points[bins.owners[geometry.sample]])
    return float(np.nanquantile(distances, share)) if np.isfinite(distances).any() else 0.0


def _mark_strays(geometry: Geometry, bins: Bins, expected: HostArray, allowed: HostArray) -> bool:
    """Mark traces that lie farther from where their bin is `expected` than it allows. Gives whether any do."""
    if "positions" in geometry.rules.claims.overrides:
        return False
    before = np.count_nonzero(bins.strays)
    for rows in backend.spans(len(bins.owners), BLOCK):
        owners = bins.owners[rows]
        away = np.abs(geometry.midpoints[rows] - expected[owners])
        limits = allowed[owners] if np.ndim(allowed) else allowed
        bins.strays[rows] |= geometry.placed[rows] & (away > limits + np.abs(geometry.offsets[rows]) / 2)
    return bool(np.count_nonzero(bins.strays) > before)


def _fit_lattice(
    inlines: HostArray, crosslines: HostArray, points: HostArray, weights: HostArray
) -> tuple[Lattice, float] | None:
    """The lattice through most of the points, and how far they usually lie from it."""
    terms = np.column_stack([np.ones(len(points)), inlines - inlines[0], crosslines - crosslines[0]])
    kept = np.ones(len(points), bool)
    for _ in range(4):
        scale = np.sqrt(weights[kept])
        fitted, _, rank, _ = np.linalg.lstsq(terms[kept] * scale[:, None], (points[kept] - points[0]) * scale)
        if rank < 3:
            return None
        misfits = np.abs(points - points[0] - terms @ fitted)
        kept = misfits <= 4 * np.quantile(misfits, 0.75) + 0.05 * np.abs(fitted[1:]).min()
    origin = points[0] + fitted[0] - inlines[0] * fitted[1] - crosslines[0] * fitted[2]
    return Lattice(complex(origin), complex(fitted[1]), complex(fitted[2])), float(np.median(misfits))


def _as_area(geometry: Geometry) -> Bins | None:
    """Bins by inline and crossline, if those headers hold such numbers; before revision 1 they held anything."""
    if not all(map(geometry.varies, AREA_KEYS)):
        return None
    bins = bins_by(geometry, AREA_KEYS)
    inlines, crosslines = (bins.numbers[key] for key in AREA_KEYS)
    if not geometry.has_positions:
        distinct = [np.unique(numbers).size for numbers in (inlines, crosslines)]
        is_filled = len(bins) >= max(1.5 * max(distinct), np.prod(distinct) / 20)
        is_shots = not geometry.is_zero_offset and bins.fold.max() == 1 and geometry.varies("cdp")
        return bins if is_filled and not is_shots else None
    known = some_of(np.flatnonzero(~np.isnan(bins.points.real)))
    found = known.size > 2 and _fit_lattice(
        inlines[known], crosslines[known], bins.points[known], bins.fold[known]
    )
    if not found:
        return None
    lattice, misfit = found
    sides = np.array(
        [lattice.per_inline * step_among(inlines), lattice.per_crossline * step_among(crosslines)]
    )
    sizes = np.abs(sides)
    is_open = (
        abs((sides[0] * np.conj(sides[1])).imag) > 0.5 * sizes.prod() and sizes.max() < 100 * sizes.min()
    )
    if not is_open or max(misfit, _scatter(geometry, bins)) > 0.75 * sizes.max() + geometry.resolution:
        return None
    spans = [np.ptp(numbers) / step_among(numbers) + 1 for numbers in (inlines, crosslines)]
    # Coordinates in these bytes would fit perfectly, but number very few of their bins.
    if len(bins) < 0.002 * np.prod(spans) and sizes.min() <= 2 * geometry.resolution:
        return None
    bins.lattice = lattice
    expected = lattice.points(inlines, crosslines)
    if _mark_strays(geometry, bins, expected, _FARTHEST_STEPS / 2 * sizes.max()):
        bins.points = centres_of(geometry, bins)
    is_stated = geometry.centres is not None or geometry.rules.positions == "cdp" or geometry.is_zero_offset
    is_stated &= not geometry.rules.overrules_offsets or geometry.rules.has_centres
    bins.points = (
        np.where(np.abs(bins.points - expected) < 5 * sizes.max(), bins.points, expected)
        if is_stated
        else expected
    )
    return bins


def _filled_in(numbers: HostArray, points: HostArray) -> HostArray:
    """Points with those that are unknown put between, or in line with, their neighbours."""
    known = np.flatnonzero(~np.isnan(points.real))
    if known.size in (0, len(points)):
        return points
    filled = np.interp(numbers, numbers[known], points[known])
    for end, inner, outside in (
        (0, min(8, known.size - 1), numbers < numbers[known[0]]),
        (-1, max(-9, -known.size), numbers > numbers[known[-1]]),
    ):
        if known.size > 1:
            slope = (points[known[end]] - points[known[inner]]) / (
                numbers[known[end]] - numbers[known[inner]]
            )
            filled[outside] += slope * (numbers[outside] - numbers[known[end]])
    return filled


def _neighbours(values: HostArray) -> HostArray:
    """Each value with the three on either side of it."""
    return np.lib.stride_tricks.sliding_window_view(np.pad(values, 3, "reflect"), 7)


def _are_bins(geometry: Geometry, bins: Bins, step: float, reach: float) -> bool:
    """False for prestack numbers that count shots, whose midpoints run along the line, or that count traces."""
    known = np.flatnonzero(~np.isnan(bins.points.real))
    if known.size == 1:
        return bool(_scatter(geometry, bins) <= reach / 8 + geometry.resolution)
    if known.size < 8 or not step:
        return True
    if bins.fold.max() == 1:
        return bool(np.unique(np.round(bins.points[known] / (step / 4))).size > 0.7 * known.size)
    courses = np.full(len(bins), np.nan, complex)
    around = _neighbours(bins.points[known])
    courses[known[3:-3]] = np.exp(1j * np.angle(around[3:-3, -1] - around[3:-3, 0]))
    owners = bins.owners[geometry.sample]
    along = np.abs(
        ((geometry.midpoints[geometry.sample] - bins.points[owners]) * np.conj(courses[owners])).real
    )
    return not np.isfinite(along).any() or bool(
        np.nanmedian(along) <= max(step, reach / 8) + geometry.resolution
    )


def _forget_held_ends(geometry: Geometry, bins: Bins) -> None:
    """Bins beyond the first or last navigated one often repeat its coordinates."""
    moves = np.flatnonzero(np.diff(bins.points) != 0)
    if moves.size < 8:
        return
    longest = 3 * np.median(np.diff(moves))
    is_held = np.zeros(len(bins), bool)
    is_held[: moves[0]] = moves[0] > longest
    is_held[moves[-1] + 2 :] = len(bins) - moves[-1] - 2 > longest
    bins.points[is_held] = np.nan
    bins.strays |= geometry.kinds.live & (bins.owners >= 0) & is_held[bins.owners]


def _as_sequence(geometry: Geometry, key: str) -> Bins | None:
    """Bins by one header, if traces that share its number also share a place."""
    bins = bins_by(geometry, (key,))
    if not geometry.has_positions:
        return bins
    known = np.flatnonzero(~np.isnan(bins.points.real))
    steps = np.abs(np.diff(bins.points[known]))
    step = float(np.median(steps[steps > 0])) if steps.any() else 0.0
    reach = float(np.median(np.abs(geometry.offsets[geometry.sample])))
    allowed = max(step, reach / 4) if reach else 0.6 * step
    if _scatter(geometry, bins) > allowed + geometry.resolution and not geometry.lacks_midpoints:
        return None
    if not geometry.lacks_midpoints and reach and not _are_bins(geometry, bins, step, reach):
        return None
    if geometry.is_zero_offset and "positions" not in geometry.rules.claims.overrides:
        _forget_held_ends(geometry, bins)
        known = np.flatnonzero(~np.isnan(bins.points.real))
    numbers = bins.numbers[key].astype(float)
    if known.size > 4 and not geometry.lacks_midpoints:
        x, y = (np.median(_neighbours(part[known]), axis=1) for part in (bins.points.real, bins.points.imag))
        expected = np.full(len(bins), np.nan, complex)
        gaps = np.ones(len(bins))
        expected[known] = x + 1j * y
        gaps[known] = _neighbours(np.gradient(numbers[known]) / step_among(bins.numbers[key])).max(axis=1)
        # Without gaps in the numbers, the widest of many steps tells how uneven the line may be.
        if _mark_strays(
            geometry,
            bins,
            expected,
            _FARTHEST_STEPS * gaps * np.quantile(steps, 0.8) + step + 3 * _scatter(geometry, bins, 0.75),
        ):
            bins.points = centres_of(geometry, bins)
    bins.points = _filled_in(numbers, bins.points)
    return bins


def numbered_bins(geometry: Geometry) -> Bins | None:
    """The file's own bins; None if no header numbers them."""
    if geometry.rules.claims.overrides.get("layout") != "line" and (bins := _as_area(geometry)):
        return bins
    keys = [key for key in ("cdp", "xline", "iline") if geometry.varies(key)]
    if not keys and geometry.numbers["cdp"][geometry.kinds.live].any():
        keys = ["cdp"]
    for key in keys[: None if geometry.has_positions else 1]:
        bins = _as_sequence(geometry, key)
        # A single number on a row of zero-offset traces numbers no bins.
        if bins and (len(bins) > 1 or not geometry.is_zero_offset or bins.fold[0] == 1):
            return bins
    return None
