"""Which traces can reach which columns: traces in order along a space-filling curve, and boxes around runs of them.

A box is the least x and y, and then the greatest.
"""

from collections.abc import Iterator

import numpy as np

from seisgpu.backend import HostArray
from seisgpu.backend.settings import BUNDLE


def along_curve(points: HostArray) -> HostArray:
    """An order of (point, coordinate) in which any run lies close together: that of Morton's curve."""
    extents = np.ptp(points, axis=0) if len(points) else np.zeros(1)
    axes = np.flatnonzero(extents)
    keys = np.zeros(len(points), np.uint64)
    width = min(8 // max(axes.size, 1), 4)
    spread = sum((np.arange(256, dtype=np.uint64) >> bit & 1) << bit * axes.size for bit in range(8))
    for slot, axis in enumerate(axes.tolist()):
        cells = ((points[:, axis] - points[:, axis].min()) * ((256**width - 1) / extents.max())).astype(
            np.int64
        )
        for byte in range(width):
            keys |= np.take(spread, cells >> 8 * byte & 255) << 8 * byte * axes.size + slot
    return np.argsort(keys, kind="stable")


def box_of(points: HostArray) -> HostArray:
    return np.r_[points.min(axis=0), points.max(axis=0)]


def bundle_boxes(midpoints: HostArray, radii: HostArray) -> HostArray:
    """For each run of `BUNDLE` traces, the box of all that they reach."""
    starts = np.arange(0, len(midpoints), BUNDLE)
    low, high = midpoints - radii[:, None], midpoints + radii[:, None]
    return np.hstack([np.minimum.reduceat(low, starts), np.maximum.reduceat(high, starts)])


def overlap(boxes: HostArray, box: HostArray) -> HostArray:
    return np.all((boxes[:, :2] <= box[2:]) & (boxes[:, 2:] >= box[:2]), axis=1)


def distances_to(box: HostArray, points: HostArray) -> HostArray:
    return np.hypot(*(points - np.clip(points, box[:2], box[2:])).T)


def compact_groups(points: HostArray, most: int, widest: float = np.inf) -> list[HostArray]:
    """The numbers of (x, y) points in compact groups, of `most` each as far as may be, and none wider than `widest`."""

    def split(members: HostArray) -> Iterator[HostArray]:
        extents = np.ptp(points[members], axis=0)
        if members.size <= most and extents.max() <= widest:
            yield np.sort(members)
            return
        members = members[np.argsort(points[members, extents.argmax()], kind="stable")]
        cut = -(-members.size // most) // 2 * most or members.size // 2
        yield from split(members[:cut])
        yield from split(members[cut:])

    return list(split(np.arange(len(points))))
