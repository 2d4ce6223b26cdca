"""Bounds on how far to the side of its ends a trace can add to a depth image."""

from collections.abc import Sequence

import numpy as np

from seisgpu.backend import HostArray
from seisgpu.migration._medium import Earth, step_of


def farthest(earth: Earth, deepest_station: float, time: float) -> float:
    """How far sideways a wave can get in this time, in layers as fast as the model is anywhere at their depth."""
    z = earth.axes[2]
    step = earth.steps[2]
    # A station lies somewhere within a cell, and the wave may be that much faster.
    fastest = np.maximum(earth.fastest, np.r_[earth.fastest[1:], 0])
    below = fastest[z > deepest_station + step]
    speeds = np.unique(np.maximum.accumulate(fastest))
    # A wave that is to go faster than all above must first get down there.
    delays = [
        step * np.sqrt(1 / below[np.maximum.accumulate(below) < speed] ** 2 - 1 / speed**2).sum()
        for speed in speeds
    ]
    is_shallow = speeds <= fastest[z <= deepest_station + step].max(initial=0)
    return 1.02 * float((speeds * (time - np.where(is_shallow, 0, delays))).max())


def spread_of(
    means: HostArray, axes: Sequence[HostArray], dip_tangent: float, latest: float, reach: float
) -> HostArray:
    """At each depth of a table, the farthest that a column can lie beyond both ends of a trace and not be too steep.

    `means` is time over distance on (y, x, z) `axes` that count from its station. Only nodes that are within `reach`
    and before `latest` count. A leg that has come r sideways, of which d in the direction that leads away from the
    trace, has at least ``outward * d / r - across`` of its slowness in that direction. If that is too steep for both
    legs, so is their sum.
    """
    y, x, z = np.ix_(*(axis.astype(means.dtype) for axis in axes))
    along_y, along_x, along_z = (
        np.gradient(means, step_of(axis), axis=number) if axis.size > 1 else 0
        for number, axis in enumerate(axes)
    )
    sideways = np.hypot(x, y)
    distance = np.sqrt(sideways * sideways + z * z + 1e-20)
    # The first two are times `sideways`.
    outward = means * sideways**2 / distance + distance * (along_x * x + along_y * y)
    across = distance * np.abs(along_x * y - along_y * x)
    down = np.maximum(means * z / distance + distance * along_z, 0)
    allowed = down * sideways * dip_tangent + across
    spreads = sideways * np.divide(allowed, outward, out=np.ones_like(means), where=outward > allowed)
    is_used = (means * distance < 1.1 * latest) & (sideways <= reach)
    return (spreads * is_used).max(axis=(0, 1)) + 2 * max(step_of(axis, 0) for axis in axes[:2])
