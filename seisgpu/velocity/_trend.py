"""Choosing the primaries among a spectrum's peaks: the chain of most worth whose layers are physical (Dix 1955).

Worths and costs are in units of one clear reflection.
"""

import numpy as np

from seisgpu.backend import HostArray
from seisgpu.velocity._peaks import Peaks

# A layer's velocity, as a share of the rms velocity above it.
SLOWEST_LAYER, FASTEST_LAYER = 0.6, 3.6
# For each pick, and for each unit by which the logarithm of the layers' velocity rises or drops.
_COST_OF_PICK, _COST_OF_RISE, _COST_OF_DROP = 0.12, 0.25, 0.8
# A layer that is slower than both the one above and their rms velocity costs this, from this logarithm on.
_COST_OF_INVERSION, _INVERSION = 0.55, 0.21
# What is left of the worth of a peak that is slower than one above it, and of one that lies where a multiple would.
_OVERTAKEN, _PREDICTED = 0.35, 0.1


def layer_ratios(above: tuple[HostArray, HostArray], below: tuple[HostArray, HostArray]) -> HostArray:
    """The interval velocity between two (time, rms velocity) picks, over the upper velocity; 0 if it is not real."""
    thickness = np.maximum(below[0] - above[0], 1e-30)
    return np.sqrt(np.maximum((below[0] * (below[1] / above[1]) ** 2 - above[0]) / thickness, 0))


def _overtaken(peaks: Peaks, worths: HostArray, window: float, guide: HostArray) -> HostArray:
    """From 0 to 1, how clearly each peak is slower than a fair one that comes no later, and than `guide` expects."""
    logs, expected = np.log(peaks.speeds), np.log(guide)
    lead = logs - logs[:, None] - np.maximum(expected - expected[:, None], 0)
    lead -= np.hypot(peaks.errors, peaks.errors[:, None])
    # A peak that is much the weaker is in doubt even at the same velocity, as a peg-leg is.
    lead += 0.1 * np.clip((0.85 - peaks.amplitudes[:, None] / peaks.amplitudes) / 0.25, 0, 1)
    fairness = np.clip((worths / np.maximum(worths[:, None], 1e-9) - 0.25) / 0.3, 0, 1)
    is_earlier = peaks.times < peaks.times[:, None] + window
    return (np.clip((lead - 0.04) / 0.08, 0, 1) * fairness * is_earlier).max(axis=1)


def _are_predicted(peaks: Peaks, worths: HostArray, window: float) -> HostArray:
    """Whether each peak lies where another would come again after a bounce in the first clear layer."""
    first = int(np.argmax(worths > 0.4 * worths.max()))
    times = peaks.times + peaks.times[first]
    speeds = np.sqrt((peaks.times * peaks.speeds**2 + peaks.times[first] * peaks.speeds[first] ** 2) / times)
    tolerances = 0.012 + np.minimum(np.hypot(peaks.errors, peaks.errors[:, None]), 0.012)
    is_near = np.abs(times - peaks.times[:, None]) < window / 2
    is_near &= np.abs(np.log(speeds / peaks.speeds[:, None])) < tolerances
    return (is_near & (worths > 0.4 * worths[:, None])).any(axis=1)


def clarity(peaks: Peaks, *, is_expected: bool = False) -> HostArray:
    """From 0 to 1. Peaks that are expected may stand out less from the noise."""
    if not peaks.times.size:
        return np.zeros(0)
    sureness = np.clip(np.log2(peaks.margins) + (0.4 if is_expected else -0.2), 0, 1)
    usual = np.median(peaks.amplitudes[np.argsort(-peaks.margins)[:3]])
    return sureness * np.minimum(peaks.amplitudes / usual, 1) ** 0.75 / (1 + (peaks.errors / 0.04) ** 2)


def _costs(times: HostArray, speeds: HostArray, top: int) -> HostArray:
    """(above, below): of the layer from `top` down to a later peak, under the layer that comes from an earlier one."""
    above, own, below = ((times[part], speeds[part]) for part in (slice(top), top, slice(top + 1, None)))
    # The last of the layers above comes from the surface.
    uppers = np.log(np.r_[np.maximum(layer_ratios(above, own), 1e-9) * above[1] / own[1], 1])
    lowers = np.log(np.maximum(layer_ratios(own, below), 1e-9))
    changes = lowers - uppers[:, None]
    inversions = _COST_OF_INVERSION * np.clip(np.maximum(lowers, changes) / _INVERSION, -1, 0) ** 2
    return np.maximum(np.maximum(_COST_OF_RISE * changes, -_COST_OF_DROP * changes), inversions)


def _best_chain(
    times: HostArray, speeds: HostArray, gains: HostArray, window: float, guide: HostArray
) -> HostArray:
    """The numbers of its peaks, by dynamic programming over pairs of them. What `guide` does too costs nothing."""
    count = times.size
    ratios = layer_ratios((times[:, None], speeds[:, None]), (times, speeds))
    is_possible = (times - times[:, None] > window) & (ratios > SLOWEST_LAYER) & (ratios < FASTEST_LAYER)
    # Entry (i, j) is for the layer from peak i down to peak j; on the diagonal, from the surface.
    totals = np.full((count, count), -np.inf)
    before = np.zeros((count, count), int)
    np.fill_diagonal(totals, gains)
    for top in range(count - 1):
        costs = _costs(times, speeds, top)
        if np.ptp(guide):
            costs = np.maximum(costs - _costs(times, guide, top), 0)
        ways = totals[: top + 1, top, None] - costs
        later = slice(top + 1, None)
        before[top, later] = ways.argmax(axis=0)
        totals[top, later] = np.where(is_possible[top, later], ways.max(axis=0) + gains[later], -np.inf)
    top, bottom = divmod(int(totals.argmax()), count)
    chain = [bottom]
    while top != bottom:
        chain.append(top)
        top, bottom = before[top, bottom], top
    return np.array(chain[::-1])


def primaries(
    peaks: Peaks, window: float, guide: HostArray | None = None, expectation: HostArray | None = None
) -> Peaks:
    """`guide` has the user's velocity at each peak, and `expectation` a weight from the neighbouring places."""
    if not peaks.times.size:
        return peaks
    guide = np.ones(peaks.times.size) if guide is None else guide
    worths = clarity(peaks, is_expected=expectation is not None)
    is_predicted = _are_predicted(peaks, worths, window)
    worths = worths * (1 - (1 - _OVERTAKEN) * _overtaken(peaks, worths, window, guide))
    worths[is_predicted] *= _PREDICTED
    gains = worths * (1 if expectation is None else expectation) - _COST_OF_PICK
    if not (useful := np.flatnonzero(gains > 0)).size:
        return peaks.take(useful)
    chain = _best_chain(peaks.times[useful], peaks.speeds[useful], gains[useful], window, guide[useful])
    return peaks.take(useful[chain])
