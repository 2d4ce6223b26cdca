"""What all pictures share: checked samples, their axes, and a place to draw."""

from collections.abc import Sequence

import numpy as np
from matplotlib import pyplot
from matplotlib.axes import Axes
from matplotlib.colors import Colormap
from matplotlib.image import AxesImage, NonUniformImage

from seisgpu import backend
from seisgpu.backend import Array, HostArray
from seisgpu.core import checks
from seisgpu.plot._ticks import PlainLabels, SpacedTicks, space_ticks


def one_panel(name: str, data: Array) -> HostArray:
    """A (column, sample) array on the host."""
    array = backend.as_samples(data, name, ("time",))
    if array.size != np.prod(array.shape[-2:]):
        raise ValueError(
            f"{name} has shape {array.shape}, but a picture shows one gather; pick one, as {name}[0]"
        )
    return backend.to_host(array).reshape(-1, array.shape[-1]).astype(backend.real_type(array), copy=False)


def times_of(nt: int, dt: float, t0: float) -> HostArray:
    return checks.number("t0", t0) + checks.positive("dt", dt) * np.arange(nt)


def clip_level(values: HostArray, clip: float) -> float:
    """A percentile of the live magnitudes, so that mutes and NaN do not count."""
    sizes = np.abs(values[:: max(values.size // 2_000_000, 1)])
    sizes = sizes[np.isfinite(sizes) & (sizes > 0)]
    share = checks.number("clip", clip, least=1, most=100)
    # The tails of noise-free wavelets would count as live, and drag the level to nothing.
    return (
        max(float(np.percentile(sizes, share)), 1e-4 * float(np.percentile(sizes, 99.99)))
        if sizes.size
        else 1.0
    )


def canvas(ax: Axes | None, across: str, down: str, title: str, *, is_whole: bool = False) -> Axes:
    """Labelled axes whose tick labels keep apart. What runs across `is_whole` if it counts something."""
    ax = pyplot.subplots(layout="constrained")[1] if ax is None else ax
    ax.set(xlabel=across, ylabel=down, title=title)
    for axis, is_count in ((ax.xaxis, is_whole), (ax.yaxis, False)):
        if axis.get_scale() == "linear":
            space_ticks(axis, is_whole=is_count)
    return ax


def colour_bar(picture: AxesImage, panels: Sequence[Axes], label: str, *, is_whole: bool = False) -> None:
    ticks = SpacedTicks(is_whole=is_whole)
    panels[0].figure.colorbar(picture, ax=panels, label=label, ticks=ticks, format=PlainLabels(), aspect=30)


def _edges(axis: HostArray) -> tuple[float, float]:
    halves = np.diff(axis)[[0, -1]] / 2 if axis.size > 1 else (0.5, 0.5)
    return float(axis[0] - halves[0]), float(axis[-1] + halves[1])


def paint(
    ax: Axes,
    values: HostArray,
    across: HostArray,
    down: HostArray,
    colours: str | Colormap,
    limits: tuple[float, float],
) -> AxesImage:
    """Draw (across, down) values with each column at its own position, and `down` pointing down."""
    order = np.argsort(across, kind="stable")
    across = across[order]
    values = values[order].T
    extent = (*_edges(across), *_edges(down)[::-1])
    if all(np.allclose(np.diff(axis, 2), 0, atol=1e-3 * np.ptp(axis) / axis.size) for axis in (across, down)):
        return ax.imshow(values, colours, aspect="auto", vmin=limits[0], vmax=limits[1], extent=extent)
    picture = NonUniformImage(ax, cmap=colours, extent=extent)
    picture.set_data(across, down, values)
    picture.set_clim(*limits)
    ax.add_image(picture)
    ax.set(xlim=extent[:2], ylim=extent[2:])
    return picture
