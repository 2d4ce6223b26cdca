"""Grouping traces by their keys, and bins by their places."""

from collections.abc import Sequence

import numpy as np

from seisgpu.backend import HostArray


def in_gathers(
    columns: Sequence[HostArray], within: Sequence[HostArray], taken: HostArray
) -> tuple[HostArray, HostArray]:
    """Trace numbers in gather order, and where each gather starts and the last one stops."""
    keys = [*columns, *within]
    order = np.lexsort(keys[::-1]) if keys else np.arange(taken.size)
    order = order[taken[order]]
    changes = np.zeros(max(order.size - 1, 0), bool)
    for values in columns:
        changes |= np.diff(values[order]) != 0
    return order, np.unique(np.r_[0, np.flatnonzero(changes) + 1, order.size])


def compact_groups(points: HostArray, weights: HostArray, least: float) -> HostArray:
    """Numbers groups of neighbouring complex points, halving each for as long as it weighs twice `least`.

    Groups with neighbouring numbers mostly lie close together.
    """
    owners = np.zeros(points.size, np.int64)
    points = points - points[:1]
    while True:
        totals, counts = np.bincount(owners, weights), np.bincount(owners)
        is_halved = (totals >= 2 * least) & (counts > 1)
        if not is_halved.any():
            return owners
        x, y = (part - (np.bincount(owners, part) / counts)[owners] for part in (points.real, points.imag))
        is_wide = (np.bincount(owners, x * x) >= np.bincount(owners, y * y))[owners]
        order = np.lexsort((np.where(is_wide, y, x), np.where(is_wide, x, y), owners))
        before = np.cumsum(weights[order]) - weights[order] / 2 - (np.cumsum(totals) - totals)[owners[order]]
        is_later = np.empty(points.size, bool)
        is_later[order] = before >= totals[owners[order]] / 2
        owners = np.unique(2 * owners + (is_later & is_halved[owners]), return_inverse=True)[1]
