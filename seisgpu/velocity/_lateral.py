"""Making the picks of neighbouring places agree, as far as their errors allow. Places are complex, one step apart."""

import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from seisgpu import backend
from seisgpu.backend import HostArray
from seisgpu.velocity._peaks import Peaks
from seisgpu.velocity._trend import FASTEST_LAYER, SLOWEST_LAYER, layer_ratios

# Away from a pick, the velocity's error grows by this share of the change in time.
_DRIFT = 0.15
# What is tried for kriging: how much the velocity's logarithm varies, over what range, and a factor of the errors.
_VARIATIONS, _RANGES, _FACTORS = (0.09, 0.03), (6.0, 12.0, 24.0), (1.0, 2.0, 4.0, 8.0)
# A shorter range must predict the picks this much better, for each, since long statics would favour it too.
_SHORT_RANGE, _CLEARLY = 2.0, 1.5
_TRIED_PICKS, _BLOCK = 300, 4096
# The error of a good pick, and that of taking one place's function as a multiple of another's.
_GOOD, _SHAPE_ERROR = 0.012, 0.01
# A neighbour's pick is worth a row if the function would miss it by this share.
_TOLERANCE = 0.006
# Places whose velocities differ by more than this share have other ground below.
_ALIKE = 0.08
# So many places, on a line and in an area, have a say in the times of a place's rows.
_LENDERS = (5, 9)


class Functions:
    """The picks of some places, none of which is without."""

    def __init__(self, centres: HostArray, picks: Sequence[Peaks], neighbours: int) -> None:
        from scipy.spatial import KDTree

        self.centres = centres
        self._neighbours = min(neighbours, len(picks))
        self._tree = KDTree(np.column_stack([centres.real, centres.imag]))
        counts = [each.times.size for each in picks]
        self.owners = np.repeat(np.arange(len(picks)), counts)
        self._edges = np.r_[0, np.cumsum(counts)]
        self.picks = Peaks.joined(picks)
        self._span = 2 * self.picks.times.max()
        self._keys = self.picks.times + self._span * self.owners

    def seen(self) -> "Functions":
        """Without the picks that were lent, which would seem to bear out their lenders."""
        picks = [self.picks.take(slice(*ends)) for ends in itertools.pairwise(self._edges)]
        kept = np.unique(self.owners[self.picks.margins > 0]).tolist()
        own = [picks[place].take(picks[place].margins > 0) for place in kept]
        return Functions(self.centres[kept], own, self._neighbours)

    def nearest(self, points: HostArray) -> HostArray:
        """(point, neighbour), the nearest first."""
        rows = np.column_stack([points.real, points.imag])
        return self._tree.query(rows, range(1, self._neighbours + 1))[1]

    def times_of(self, place: int) -> HostArray:
        return self.picks.times[self._edges[place] : self._edges[place + 1]]

    def at(self, places: HostArray, times: HostArray) -> tuple[HostArray, HostArray, HostArray]:
        """The velocity's logarithm, the error of the nearest pick, and the further error for its distance."""
        picks = self.picks
        firsts = self._edges[places]
        lasts = self._edges[places + 1] - 1
        later = np.searchsorted(self._keys, times + self._span * places)
        above, below = np.clip(later - 1, firsts, lasts), np.clip(later, firsts, lasts)
        past = np.clip(
            (times - picks.times[above]) / np.maximum(picks.times[below] - picks.times[above], 1e-30), 0, 1
        )
        closest = np.where(times**2 < picks.times[above] * picks.times[below], above, below)
        speeds = picks.speeds[above] + past * (picks.speeds[below] - picks.speeds[above])
        # Beyond its last pick a function holds, and so is wrong in one direction.
        drift = _DRIFT * np.where(above == below, 3, 1)
        return np.log(speeds), picks.errors[closest], drift * np.abs(np.log(times / picks.times[closest]))

    def usual_at(self, centre: complex, times: HostArray) -> tuple[HostArray, HostArray, HostArray]:
        """The weighted median of the velocity's logarithm around a place, its usual error, and its scatter."""
        near = self.nearest(np.array([centre]))[0, : self._neighbours // 2 + 1]
        values, errors, drifts = self.at(near, times[:, None])
        variances = errors**2 + drifts**2
        order = np.argsort(values, axis=1)
        weights = np.cumsum(np.take_along_axis(1 / (variances + 0.04**2), order, axis=1), axis=1)
        middle = np.argmax(weights >= weights[:, -1:] / 2, axis=1, keepdims=True)
        usual = np.take_along_axis(values, np.take_along_axis(order, middle, 1), 1)
        return (
            usual[:, 0],
            np.sqrt(np.median(variances, axis=1)),
            1.5 * np.median(np.abs(values - usual), axis=1),
        )


class Kriging(NamedTuple):
    """`reach` is the range of a Matern covariance, and `factor` scales the picks' errors."""

    functions: Functions
    variation: float
    reach: float
    factor: float

    def _covariance(self, distances: HostArray) -> HostArray:
        scaled = np.sqrt(5) * np.abs(distances) / self.reach
        # The constant stands for a mean that is unknown.
        return 1 + self.variation**2 * (1 + scaled + scaled**2 / 3) * np.exp(-scaled)

    def _from(self, near: HostArray, points: HostArray, times: HostArray) -> tuple[HostArray, HostArray]:
        values, errors, drifts = self.functions.at(near, times[:, None])
        centres = self.functions.centres[near]
        noise = (self.factor * errors) ** 2 + drifts**2 + 1e-9
        matrices = self._covariance(centres[:, None] - centres[..., None]) + noise[..., None] * np.eye(
            near.shape[1]
        )
        wanted = self._covariance(centres - points[:, None])
        weights = np.linalg.solve(matrices, wanted[..., None])[..., 0]
        mean = np.average(values, axis=1, weights=1 / noise)
        variances = self._covariance(np.zeros(1)) - np.sum(weights * wanted, axis=1)
        return mean + np.sum(weights * (values - mean[:, None]), axis=1), np.maximum(variances, 0)

    def at(self, points: HostArray, times: HostArray) -> tuple[HostArray, HostArray]:
        """The velocity's logarithm, and its variance."""
        parts = [
            self._from(self.functions.nearest(points[rows]), points[rows], times[rows])
            for rows in backend.spans(points.size, _BLOCK)
        ]
        return np.concatenate([part[0] for part in parts]), np.concatenate([part[1] for part in parts])

    def surprise(self) -> float:
        """How unlikely the picks are, each given the other places' alone. The tails are those of Student's t."""
        functions = self.functions
        chosen = slice(None, None, functions.owners.size // _TRIED_PICKS + 1)
        tried = functions.picks.take(chosen)
        points = functions.centres[functions.owners[chosen]]
        values, variances = self._from(functions.nearest(points)[:, 1:], points, tried.times)
        variances += (self.factor * tried.errors) ** 2
        misfits = (values - np.log(tried.speeds)) ** 2 / variances
        handicap = _CLEARLY if self.reach == _SHORT_RANGE else 0
        return float(np.mean(np.log(variances) + 7 * np.log1p(misfits / 6))) + handicap

    @classmethod
    def fitted(cls, functions: Functions, smooth: float) -> "Kriging":
        seen = functions.seen()
        trials = [
            cls(seen, *each) for each in itertools.product(_VARIATIONS, (*_RANGES, _SHORT_RANGE), _FACTORS)
        ]
        best = min(trials, key=cls.surprise) if seen.centres.size > 2 else trials[0]
        return cls(functions, best.variation, best.reach * max(smooth, 1), best.factor * smooth)


def _lent(own: Peaks, other: Peaks, end: int, gap: float, nearest: float) -> Peaks:
    """The picks of another place that lie beyond an `end` of these, 0 or -1. They have no margin, being unseen."""
    time = own.times[end]
    speed = own.speeds[end]
    lent = other.take(other.times > time + gap if end else other.times < time - gap)
    weights = 1 / (own.errors**2 + np.interp(own.times, other.times, other.errors) ** 2 + _SHAPE_ERROR**2)
    ratio = np.average(own.speeds / np.interp(own.times, other.times, other.speeds), weights=weights)
    if end and abs(ratio - 1) > _ALIKE:
        lent = lent.take(slice(0))
    # Where the `nearest` offsets would have shown a shallow reflection, there may be only water.
    is_absent = (lent.times < time) & (lent.times * lent.speeds > 2 * nearest)
    speeds = np.where(is_absent, np.minimum(lent.speeds, speed), ratio * lent.speeds)
    errors = np.sqrt(lent.errors**2 + 1 / weights.sum() + _SHAPE_ERROR**2)
    return lent._replace(speeds=speeds, margins=0 * speeds, errors=errors)


def _trimmed(chain: Peaks, end: int, limit: float) -> Peaks:
    """Without the picks at one end whose errors exceed the limit; but the best always stays."""
    sure = np.flatnonzero(chain.errors <= max(limit, chain.errors.min()))
    return chain.take(slice(sure[-1] + 1) if end else slice(sure[0], None))


def completed(centres: HostArray, chains: Sequence[Peaks], gap: float, nearest: HostArray) -> list[Peaks]:
    """A function whose good picks start later or end earlier than most takes the rest from a near one's shape.

    That happens at the rim of a survey, where the near or the far offsets are missing. Each has its `nearest` offset.
    """
    from scipy.spatial import KDTree

    chains = list(chains)
    points = np.column_stack([centres.real, centres.imag])
    for end, sign in ((0, -1), (-1, 1)):
        limit = max(_GOOD, 2 * np.quantile([chain.errors[end] for chain in chains], 0.25))
        good = [_trimmed(chain, end, limit) for chain in chains]
        reaches = sign * np.array([chain.times[end] for chain in good])
        is_sure = np.array([chain.errors[end] <= limit for chain in good])
        donors = np.flatnonzero(
            is_sure & (reaches >= np.quantile(reaches[is_sure], 0.7, method="lower") - gap)
        )
        for place, donor in enumerate(donors[KDTree(points[donors]).query(points)[1]]):
            lent = _lent(good[place], good[donor], end, gap, nearest[place])
            # On a dip, a place's own poor picks may reach farther than any good ones.
            if lent.times.size and sign * (lent.times[end] - chains[place].times[end]) > -gap:
                chains[place] = Peaks.joined((good[place], lent)[::sign])
    return chains


def _needed(rows: HostArray, own: int, gap: float) -> HostArray:
    """Of rows of (time, velocity, variance): the first `own`, and as many others as it takes to follow them all."""
    kept = rows[:own]
    while True:
        misfits = np.abs(np.interp(rows[:, 0], kept[:, 0], kept[:, 1]) / rows[:, 1] - 1)
        misfits[np.abs(rows[:, :1] - kept[:, 0]).min(axis=1) <= gap] = 0
        if misfits.max() < _TOLERANCE:
            return kept
        row = rows[misfits.argmax()]
        kept = np.insert(kept, np.searchsorted(kept[:, 0], row[0]), row, axis=0)


def _knots(functions: Functions, near: HostArray, gap: float) -> HostArray:
    """The times of the nearest place's picks, and then those of the others that are of other events."""
    knots = functions.times_of(near[0])
    for place in near[1:]:
        times = functions.times_of(place)
        knots = np.r_[knots, times[np.abs(times[:, None] - knots).min(axis=1) > gap]]
    return knots


def _physical(rows: HostArray) -> HostArray:
    """Rows of (time, velocity, variance), without the less sure end of each layer that cannot be."""
    while True:
        ratios = layer_ratios((rows[:-1, 0], rows[:-1, 1]), (rows[1:, 0], rows[1:, 1]))
        wrong = np.flatnonzero((ratios < SLOWEST_LAYER) | (ratios > FASTEST_LAYER))
        if not wrong.size:
            return rows[:, :2]
        ends = np.r_[wrong, wrong + 1]
        rows = np.delete(rows, ends[rows[ends, 2].argmax()], axis=0)


def smoothed(
    functions: Functions, points: HostArray, smooth: float, gap: float, velocities: HostArray
) -> list[HostArray]:
    """Rows of (time, velocity) for each point, within the range of `velocities`.

    A pick within `gap` seconds of another is of the same event.
    """
    nearest = functions.nearest(points)
    knots = [
        _knots(functions, near[: _LENDERS[bool(points.imag.any())] if smooth else 1], gap) for near in nearest
    ]
    counts = [each.size for each in knots]
    times = np.concatenate(knots)
    values, variances = Kriging.fitted(functions, smooth).at(np.repeat(points, counts), times)
    rows = np.column_stack([times, np.clip(np.exp(values), velocities[0], velocities[-1]), variances])
    return [
        _physical(_needed(each, functions.times_of(place).size, gap))
        for each, place in zip(np.split(rows, np.cumsum(counts)[:-1]), nearest[:, 0], strict=True)
    ]
