"""Gathers and sections."""

from collections.abc import Sequence

import numpy as np
from matplotlib import pyplot
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure

from seisgpu.backend import Array, HostArray
from seisgpu.core import checks
from seisgpu.plot._canvas import canvas, clip_level, colour_bar, one_panel, paint, times_of
from seisgpu.plot._ticks import are_whole
from seisgpu.plot._tint import limits_of, tint, velocities_like

MOST_WIGGLES = 300


def _axes(
    values: HostArray, dt: float | None, x: Array, z: Array, t0: float
) -> tuple[HostArray, HostArray, str, str]:
    if (dt is None) == (z is None):
        raise ValueError("give dt for a picture in time, or z= for one in depth")
    traces, samples = values.shape
    across = np.arange(traces) * 1.0 if x is None else checks.vector("x", x, traces)
    if np.unique(across).size < traces:
        raise ValueError(
            "x holds a position twice, so traces would hide each other; pick one gather, or leave x out"
        )
    down = checks.rising("z", checks.vector("z", z, samples)) if dt is None else times_of(samples, dt, t0)
    return across, down, "Trace" if x is None else "Position", "Depth" if dt is None else "Time (s)"


def draw_wiggles(
    ax: Axes, values: HostArray, across: HostArray, down: HostArray, level: float, *, fill: bool = True
) -> None:
    """A magnitude of `level` reaches the next trace."""
    chosen = np.argsort(across)[:: -(-len(values) // MOST_WIGGLES)]
    across, lane = across[chosen], float(np.median(np.diff(across[chosen]))) if chosen.size > 1 else 1.0
    swings = np.clip(np.nan_to_num(values[chosen]) / level, -1, 1) * lane
    curves, peaks = [], []
    for position, swing in zip(across, swings, strict=True):
        curves.append(np.column_stack([position + swing, down]))
        # A peak starts and ends where the curve crosses zero, between samples.
        at = np.flatnonzero(swing[:-1] * swing[1:] < 0)
        crossings = down[at] + np.diff(down)[at] * swing[at] / (swing[at] - swing[at + 1])
        outline = np.insert(
            np.column_stack([np.maximum(swing, 0), down]), at + 1, np.c_[0 * at, crossings], axis=0
        )
        peaks.append(np.vstack([(0, down[0]), outline, (0, down[-1])]) + np.array([position, 0]))
    ax.add_collection(LineCollection(curves, colors="black", linewidths=0.5))
    if fill:
        ax.add_collection(PolyCollection(peaks, facecolors="black", linewidths=0))
    ax.set(xlim=(across[0] - 1.2 * lane, across[-1] + 1.2 * lane), ylim=(down[-1], down[0]))


def image(
    data: Array,
    dt: float | None = None,
    *,
    x: Array = None,
    z: Array = None,
    t0: float = 0.0,
    clip: float = 99.0,
    colours: str = "gray_r",
    title: str = "",
    ax: Axes | None = None,
    velocity: float | Array | None = None,
) -> Axes:
    """Show a gather or section in shades, with time or depth downward.

    Parameters
    ----------
    data : array, shape (trace, time) or (trace, z)
    dt : float, optional
        Sample interval in seconds.
    x : array, shape (trace,), optional
        Positions or offsets, at any spacing. Default: trace numbers from 0.
    z : array, optional
        Depths, in place of `dt`.
    t0 : float
        Time of the first sample in seconds.
    clip : float
        The percentile of live magnitudes at which the shades end.
    colours : str
        The name of a Matplotlib colour map.
    title : str
    ax : matplotlib.axes.Axes, optional
        Where to draw. Default: a new figure.
    velocity : float or array, optional
        Shown in translucent colour over the data, with a colour bar. An array like `data`, in which NaN stays clear;
        or one function, as a value for each sample or as rows of (time or depth, velocity).

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> offsets = np.arange(48) * 25.0
    >>> ax = sg.plot.image(sg.modeling.gather(250, 0.004, offsets, hyperbolic=[(0.4, 2000, 1)]), 0.004, x=offsets)
    >>> ax.figure.savefig(folder / "gather.png")
    >>> sg.plot.image(np.eye(48, 250), 0.004, velocity=[(0, 1500), (0.8, 2500)]).images[1].get_clim()
    (1500.0, 2500.0)
    """
    values = one_panel("data", data)
    across, down, *labels = _axes(values, dt, x, z, t0)
    level = clip_level(values, clip)
    speeds = None if velocity is None else velocities_like(velocity, values.shape, down)
    ax = canvas(ax, labels[0], labels[1], title, is_whole=are_whole(across))
    paint(ax, values, across, down, colours, (-level, level))
    if speeds is not None:
        colour_bar(tint(ax, speeds, across, down, limits_of([speeds])), [ax], "Velocity")
    return ax


def wiggle(
    data: Array,
    dt: float | None = None,
    *,
    x: Array = None,
    z: Array = None,
    t0: float = 0.0,
    clip: float = 99.0,
    fill: bool = True,
    title: str = "",
    ax: Axes | None = None,
) -> Axes:
    """Draw each trace as a curve about its position. Of more than 300 traces, an even selection is drawn.

    Parameters
    ----------
    data, dt, x, z, t0, title, ax
        As for `image`.
    clip : float
        The percentile of live magnitudes that reaches the next trace. Larger values are cut off there.
    fill : bool
        Shade the peaks.

    Returns
    -------
    matplotlib.axes.Axes

    Examples
    --------
    >>> sg.plot.wiggle(sg.modeling.events([0.3, 0.32, 0.36], 150, 0.004), 0.004).get_ylabel()
    'Time (s)'
    """
    values = one_panel("data", data)
    across, down, *labels = _axes(values, dt, x, z, t0)
    level = clip_level(values, clip)
    ax = canvas(ax, labels[0], labels[1], title, is_whole=are_whole(across))
    draw_wiggles(ax, values, across, down, level, fill=fill)
    return ax


def compare(
    before: Array,
    after: Array,
    dt: float | None = None,
    *,
    x: Array = None,
    z: Array = None,
    t0: float = 0.0,
    clip: float = 99.0,
    colours: str = "gray_r",
    titles: Sequence[str] = ("Before", "After", "Difference"),
) -> Figure:
    """Show data before and after a process, and what it removed, all in the shades of `before`.

    Parameters
    ----------
    before, after : array, shape (trace, time) or (trace, z)
    dt, x, z, t0, clip, colours
        As for `image`.
    titles : three strings

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> noisy = sg.modeling.add_noise(sg.modeling.events(np.full(30, 0.3), 150, 0.004), 1)
    >>> len(sg.plot.compare(noisy, sg.filters.lowpass(noisy, 0.004, (50, 70)), 0.004).axes)
    3
    """
    first, second = one_panel("before", before), one_panel("after", after)
    if first.shape != second.shape or len(titles) != 3:
        raise ValueError(
            f"before and after must have one shape, with three titles, but have {first.shape} and "
            f"{second.shape}, with {len(titles)}"
        )
    across, down, *labels = _axes(first, dt, x, z, t0)
    level = clip_level(first, clip)
    figure, panels = pyplot.subplots(1, 3, figsize=(12, 5), sharex=True, sharey=True, layout="constrained")
    for ax, values, title in zip(panels, (first, second, first - second), titles, strict=True):
        canvas(ax, labels[0], labels[1], title, is_whole=are_whole(across))
        paint(ax, values, across, down, colours, (-level, level))
        ax.label_outer()
    return figure
