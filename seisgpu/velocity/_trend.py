"""Choosing the primaries among a spectrum's peaks: the chain of most worth whose layers are physical (Dix 1955).

Worths and costs are in units of one clear reflection.
"""

import numpy as np

from seisgpu.backend import Array
from seisgpu.velocity._peaks import Peaks

# A layer's velocity, as a share of the rms velocity above it.
SLOWEST_LAYER, FASTEST_LAYER = 0.6, 3.2
_COST_OF_PICK, _COST_OF_RISE, _COST_OF_DROP = 0.12, 0.25, 1.0
# The logarithms of the inversion that costs one reflection, and of the greatest rise that costs nothing more.
_INVERSION, _USUAL_RISE = 0.28, 0.55
# What is left of the worth of a likely multiple.
_MULTIPLE = 0.35


def layer_ratios(above: tuple[Array, Array], below: tuple[Array, Array]) -> Array:
    """The interval velocity between two (time, rms velocity) picks, over the upper velocity; 0 if it is not real."""
    thickness = np.maximum(below[0] - above[0], 1e-30)
    return np.sqrt(np.maximum((below[0] * (below[1] / above[1]) ** 2 - above[0]) / thickness, 0))


def _overtaken(peaks: Peaks, worths: Array, window: float) -> Array:
    """From 0 to 1, how clearly each peak is slower than a fair one that comes no later."""
    logs = np.log(peaks.speeds)
    lead = logs - logs[:, None] - np.hypot(peaks.errors, peaks.errors[:, None])
    fairness = np.clip((worths / np.maximum(worths[:, None], 1e-9) - 0.4) / 0.4, 0, 1)
    is_earlier = peaks.times < peaks.times[:, None] + window
    return (np.clip((lead - 0.04) / 0.08, 0, 1) * fairness * is_earlier).max(axis=1)


def _are_predicted(peaks: Peaks, worths: Array, window: float) -> Array:
    """Whether each peak lies where another would come again after a bounce in the first clear layer."""
    first = int(np.argmax(worths > 0.5 * worths.max()))
    times = peaks.times + peaks.times[first]
    speeds = np.sqrt((peaks.times * peaks.speeds**2 + peaks.times[first] * peaks.speeds[first] ** 2) / times)
    is_near = np.abs(times - peaks.times[:, None]) < window / 2
    is_near &= np.abs(np.log(speeds / peaks.speeds[:, None])) < 0.02 + peaks.errors[:, None]
    return (is_near & (worths > 0.6 * worths[:, None])).any(axis=1)


def _worths(peaks: Peaks, window: float, is_expected: bool) -> Array:
    if not peaks.times.size:
        return np.zeros(0)
    sureness = np.clip(np.log(peaks.margins) / np.log(2) + 0.4 * is_expected, 0, 1)
    usual = np.median(peaks.amplitudes[np.argsort(-peaks.margins)[:3]])
    worths = sureness * np.minimum(peaks.amplitudes / usual, 1) / (1 + (peaks.errors / 0.04) ** 2)
    suspicion = np.maximum(_overtaken(peaks, worths, window), _are_predicted(peaks, worths, window))
    return worths * (1 - (1 - _MULTIPLE) * suspicion)


def _best_chain(peaks: Peaks, worths: Array, window: float) -> Array:
    """The numbers of its peaks, by dynamic programming over pairs of them."""
    useful = np.flatnonzero(worths > _COST_OF_PICK)
    if not (count := useful.size):
        return useful
    times, speeds, gains = peaks.times[useful], peaks.speeds[useful], worths[useful] - _COST_OF_PICK
    ratios = layer_ratios((times[:, None], speeds[:, None]), (times, speeds))
    is_possible = (times - times[:, None] > window) & (ratios > SLOWEST_LAYER) & (ratios < FASTEST_LAYER)
    contrasts = np.log(np.where(is_possible, ratios, 1))
    inversions = (np.minimum(contrasts, 0) / _INVERSION) ** 2
    costs = np.where(is_possible, inversions + 2 * np.maximum(contrasts - _USUAL_RISE, 0), np.inf)
    # Entry (i, j) is for the layer from peak i down to peak j; on the diagonal, from the surface.
    layers = contrasts + np.log(speeds)[:, None]
    totals, before = np.full((count, count), -np.inf), np.zeros((count, count), int)
    np.fill_diagonal(totals, gains)
    for top in range(count - 1):
        changes = layers[top, top + 1 :] - layers[: top + 1, top, None]
        ways = totals[: top + 1, top, None] - np.maximum(_COST_OF_RISE * changes, -_COST_OF_DROP * changes)
        before[top, top + 1 :] = ways.argmax(axis=0)
        totals[top, top + 1 :] = ways.max(axis=0) + gains[top + 1 :] - costs[top, top + 1 :]
    top, bottom = divmod(int(totals.argmax()), count)
    chain = [bottom]
    while top != bottom:
        chain.append(top)
        top, bottom = before[top, bottom], top
    return useful[chain[::-1]]


def primaries(peaks: Peaks, window: float, weights: Array = 1.0, *, is_expected: bool = False) -> Peaks:
    """Peaks that are expected, by their `weights`, may stand out less from the noise."""
    return peaks.take(_best_chain(peaks, _worths(peaks, window, is_expected) * weights, window))
