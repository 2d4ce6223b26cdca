"""Judging a picking: a trial at a few places before all are scanned, and a word afterward on what it left out."""

import dataclasses
import functools
import warnings
from collections.abc import Sequence

import numpy as np

from seisgpu.backend import Array, HostArray
from seisgpu.core import Record
from seisgpu.velocity._peaks import Analysis, Peaks, Supergather
from seisgpu.velocity._picking import trial_velocities
from seisgpu.velocity._places import Places
from seisgpu.velocity._trend import clarity, primaries

# The scan goes this many times beyond each end of the range.
_SLOWER, _FASTER = 2.5, 3.5
# With these shares of the reflections outside the range, there is a warning, and an error.
_SOME, _MOST = 0.15, 0.6
# The power of a stack of noise seldom exceeds its mean this many times.
_NOISE = 3.0
# Margins over noise: of a strong reflection, and of one that is beyond doubt.
_STRONG, _SURE = 3.5, 2.0


def _wide_look(
    analysis: Analysis, fastest: float, data: Array, supergather: Supergather
) -> tuple[Peaks, bool]:
    """The peaks; and whether the last velocity, which is all but infinite, stacks as well as any other."""
    powers, counts = analysis.spectrum(data, supergather)
    ratios = np.maximum(powers * counts - _NOISE, 0)
    flat, curved = ratios[-1] ** 2, ratios[:-1].max(axis=0) ** 2
    # Multiples keep some moveout after NMO. So a good share of flat events will do, where offsets could show a curve.
    moveouts = np.hypot(analysis.times, np.abs(supergather.offsets).max() / fastest) - analysis.times
    is_clearly_flat = (flat > 0.8 * curved) & (moveouts > 2 * analysis.conditioner.period)
    is_flat = flat.sum() > 0.8 * curved.sum() or flat[is_clearly_flat].sum() > 0.25 * curved.sum()
    is_flat &= ratios[-1].max() > 3 * _NOISE
    finite = dataclasses.replace(analysis, velocities=analysis.velocities[:-1])
    return finite.peaks_of(powers[:-1], counts[:-1], supergather), bool(is_flat)


@dataclasses.dataclass(frozen=True)
class Trial:
    record: Record
    analysis: Analysis
    places: Places
    chosen: HostArray

    def _items(self, is_one_group: bool) -> list[tuple[HostArray, Supergather]]:
        return [self.places.supergather(place, is_one_group=is_one_group)[:2] for place in self.chosen]

    def require_moveout(self, distances: HostArray) -> None:
        """The slowest velocity must give a good part of a period, at least early in the record."""
        analysis = self.analysis
        period = self.analysis.conditioner.period
        early = analysis.times[analysis.times.size // 5]
        slowest = analysis.velocities[0]
        moveout = np.ptp(np.hypot(early, np.array([distances.min(), distances.max()]) / slowest))
        if moveout < period / 4:
            raise ValueError(
                f"{self.record.name} has too little offset to pick velocities: from {distances.min():g} to "
                f"{distances.max():g}, even {slowest:g} gives a moveout of only {1000 * moveout:.2g} ms at "
                f"{early:.3g} s, against a period of {1000 * period:.2g} ms"
            )

    def _picks(self, is_one_group: bool) -> Peaks:
        found = self.record.scan(self.analysis.peaks, self._items(is_one_group), "")
        return Peaks.joined([primaries(peaks, self.analysis.window) for peaks in found])

    def is_weak(self) -> bool:
        """Whether noise or statics leave the reflections little above what chance gives."""
        margins = self._picks(False).margins
        return not margins.size or bool(np.median(margins) < _STRONG)

    def wants_one_group(self) -> bool:
        """Weak reflections may show only when a whole supergather is stacked, and dipping ones only when it is not."""
        return self._picks(True).times.size > 1.25 * self._picks(False).times.size

    def check_range(self, *, is_one_group: bool, has_guide: bool) -> None:
        low, high = self.analysis.velocities[[0, -1]]
        name = self.record.name
        wide = np.r_[
            trial_velocities([low / _SLOWER, min(_FASTER * high, 29 * low / _SLOWER)])[::2], 1e6 * high
        ]
        look = functools.partial(_wide_look, dataclasses.replace(self.analysis, velocities=wide), high)
        found = self.record.scan(look, self._items(is_one_group), "")
        if np.mean([is_flat for _, is_flat in found]) > 0.5:
            raise ValueError(
                f"the events of {name} are flat, so it has too little offset to pick velocities; or if it is "
                "migrated or corrected for moveout, pass applied= with the velocities that did that"
            )
        picks = Peaks.joined([primaries(peaks, self.analysis.window) for peaks, _ in found])
        slack = np.exp(2 * picks.errors)
        is_outside = ((picks.speeds * slack < low) | (picks.speeds / slack > high)) & (picks.margins > _SURE)
        share = np.sum(picks.amplitudes[is_outside]) / max(np.sum(picks.amplitudes), 1e-30)
        if share <= _SOME or has_guide:
            return
        problem = (
            f"{share:.0%} of the reflections of {name} lie outside the velocities {low:g} to {high:g}: its trend "
            f"runs from about {picks.speeds.min():.0f} to {picks.speeds.max():.0f}"
        )
        is_fast = np.median(picks.speeds[is_outside]) > high
        other = "; or if the gathers are corrected for moveout, pass applied=" * bool(is_fast)
        if share > _MOST:
            raise ValueError(f"{problem}; widen the range, or give it in the unit of the offsets{other}")
        warnings.warn(f"{problem}; widen the range, unless those are noise{other}", stacklevel=1)


def mention_held_depths(
    name: str, analysis: Analysis, peaks: Sequence[Peaks], chains: Sequence[Peaks], farthest: float
) -> None:
    """Below its last pick a function holds, which misleads if there is more to the record."""
    pairs = [(found, chain) for found, chain in zip(peaks, chains, strict=True) if chain.times.size]
    last, speed = np.median([(chain.times[-1], chain.speeds[-1]) for _, chain in pairs], axis=0)
    end = analysis.times[-1]
    if last - analysis.t0 > 0.7 * (end - analysis.t0):
        return
    passed = [
        np.sum((found.times > chain.times[-1] + analysis.window) & (clarity(found) > 0.8))
        for found, chain in pairs
    ]
    reason = ""
    if np.median(passed) > np.median([chain.times.size for _, chain in pairs]):
        reason = "the stronger events there were taken for multiples; if they are not, give a guide"
    elif np.hypot(later := (last + end) / 2, farthest / speed) - later < analysis.conditioner.period / 2:
        reason = f"offsets of up to {farthest:g} are too short to show it there"
    if reason:
        warnings.warn(
            f"the picks of {name} end at about {last:.2g} s, and the velocity holds below: {reason}",
            stacklevel=1,
        )
