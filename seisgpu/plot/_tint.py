"""Velocity in translucent colour over a picture."""

from collections.abc import Sequence

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.image import AxesImage

from seisgpu import backend
from seisgpu.backend import Array, HostArray
from seisgpu.core import checks
from seisgpu.plot._canvas import paint

_OPACITY = 0.4


def velocities_like(velocity: float | Array, shape: tuple[int, int], down: HostArray) -> HostArray:
    """A (trace, sample) array, from one such or from a single function."""
    values = backend.to_host(velocity)
    is_blank = np.isnan(values) if values.dtype.kind == "f" and values.shape == shape else False
    if values.shape not in ((), shape[1:], (1, shape[1]), shape):
        if values.ndim != 2 or values.shape[1] != 2:
            raise ValueError(
                f"velocity must be a number, an array of shape {shape} or {shape[1:]}, or rows of (time or depth, "
                f"velocity), but has shape {values.shape}"
            )
        levels, speeds = checks.numbers_of("velocity", values).T
        values = np.interp(down, checks.rising("the times or depths of velocity", levels), speeds)
    checks.velocities("velocity", values[~is_blank] if np.any(is_blank) else values)
    return np.broadcast_to(values.astype(float), shape)


def limits_of(velocities: Sequence[HostArray]) -> tuple[float, float]:
    known = [values[np.isfinite(values)] for values in velocities]
    if not any(values.size for values in known):
        raise ValueError(
            "there is no velocity to show, since all of the picture is blank or above the ground"
        )
    low = min(float(values.min(initial=np.inf)) for values in known)
    high = max(float(values.max(initial=0)) for values in known)
    # Rounding in a constant velocity must not be stretched over all the colours.
    return (low, high) if high - low > 1e-3 * high else (0.95 * low, 1.05 * high)


def tint(
    ax: Axes, velocities: HostArray, across: HostArray, down: HostArray, limits: tuple[float, float]
) -> AxesImage:
    # With the opacity in the colours, the bar and unevenly spaced images have it too.
    colours = ListedColormap(colormaps["turbo"](np.linspace(0.05, 0.95, 256), alpha=_OPACITY))
    return paint(ax, velocities, across, down, colours, limits)
