"""The spacing of positions that are only roughly regular."""

import numpy as np

from seisgpu.backend import HostArray


def usual_gap(positions: HostArray) -> float:
    """The spacing of positions that repeat, jitter or have holes: the gap that most of the line lies in."""
    gaps = np.sort(np.diff(np.sort(positions)))
    gaps = gaps[gaps > 1e-9 * np.abs(positions).max()]
    while gaps.size:
        lengths = np.cumsum(gaps)
        median = gaps[np.searchsorted(lengths, lengths[-1] / 2)]
        smaller = int(np.searchsorted(gaps, median / 2))
        # A few gaps that dwarf many others are holes.
        if gaps.size - smaller >= 4 or smaller < 8:
            return float(median)
        gaps = gaps[:smaller]
    return 0.0


def shot_gap(sources: HostArray, receivers: HostArray) -> float:
    """The midpoint spacing that shot and receiver intervals imply, even where midpoints smear; or 0."""
    shots = np.unique(sources)
    if shots.size < 2 or sources.size < 4 * shots.size:
        return 0.0
    order = np.lexsort((receivers, sources))
    steps = np.diff(receivers[order])[np.diff(sources[order]) == 0]
    return min(float(np.median(steps)), float(np.median(np.diff(shots)))) / 2


def distinct_within(values: HostArray, tolerance: float) -> tuple[HostArray, HostArray]:
    """The distinct values to within `tolerance`, and which of them each is."""
    order = np.argsort(values)
    owners = np.empty(values.size, int)
    owners[order] = np.r_[0, np.cumsum(np.diff(values[order]) > tolerance)]
    return np.bincount(owners, values) / np.bincount(owners), owners
