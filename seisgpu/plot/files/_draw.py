"""The one way to a picture of a file."""

import contextlib
import pathlib
from collections.abc import Callable, Mapping, Sequence
from typing import Literal

from matplotlib import pyplot
from matplotlib.figure import Figure

from seisgpu import io, pipeline
from seisgpu.backend import Array, HostArray
from seisgpu.core import Numbers, PathName
from seisgpu.plot.files._fold import draw_fold
from seisgpu.plot.files._layout import draw_layout
from seisgpu.plot.files._request import Request, Style, request_of
from seisgpu.plot.files._sections import draw_sections
from seisgpu.plot.files._sheet import Sheet
from seisgpu.plot.files._slices import draw_slices
from seisgpu.plot.files._source import Given, Source, opened
from seisgpu.plot.files._spectra import draw_fk_spectra, draw_spectra

_DRAWERS: dict[Style, Callable[[Sheet, Request], None]] = {
    "image": draw_sections,
    "wiggle": draw_sections,
    "spectrum": draw_spectra,
    "fk": draw_fk_spectra,
    "layout": draw_layout,
    "fold": draw_fold,
}


def _check_units(before: Source, after: Source, request: Request) -> None:
    """Two files may stand side by side in any units, but one number cannot serve both."""
    if before.is_depth != after.is_depth:
        problem = f"one of {before.name} and {after.name} is in time, and the other in depth"
    elif before.is_depth and len({before.unit, after.unit} - {None}) == 2:
        problem = (
            f"the depths of {before.name} are in {before.unit}, and those of {after.name} in {after.unit}"
        )
    else:
        return
    options = {
        "times": request.times,
        "slice": request.level,
        "agc": request.agc,
        "velocity": request.velocity,
    }
    for name, value in options.items():
        if value is not None:
            raise ValueError(f"the option {name} does not apply, since {problem}")
    if request.style == "spectrum":
        raise ValueError(f"their spectra have no axis in common, since {problem}")


def _figure_of(sources: Sequence[Source], request: Request, output: pathlib.Path | None) -> Figure:
    figure = pyplot.figure(figsize=(11, 7), layout="compressed" if request.style == "fold" else "constrained")
    try:
        sheet = Sheet(figure, sources, request.subject)
        (_DRAWERS[request.style] if request.level is None else draw_slices)(sheet, request)
        sheet.finish()
        if output is not None:
            with io.replacing(output) as stream:
                figure.savefig(stream, format=output.suffix[1:] or "png", dpi=130)
    except BaseException:
        pyplot.close(figure)
        raise
    return figure


def draw(
    source: Given,
    *,
    output: PathName | None = None,
    style: Style = "image",
    gather: str | Mapping[str, float] | None = None,
    traces: Sequence[int] | HostArray | None = None,
    inline: int | None = None,
    crossline: int | None = None,
    slice: float | None = None,
    axis: str | None = None,
    times: Numbers | None = None,
    agc: float | None = None,
    clip: float | None = None,
    dx: float | None = None,
    after: Given | None = None,
    velocity: float | Array | Given | None = None,
    datum: float | None = None,
    position: str | Sequence[str] | None = None,
    time_unit: Literal["s", "ms"] | None = None,
    decimal: Literal[".", ","] | None = None,
    velocity_kind: Literal["rms", "interval", "average"] | None = None,
    velocity_unit: Literal["m/s", "ft/s", "km/s"] | None = None,
    velocity_domain: Literal["time", "depth"] | None = None,
    velocity_step: float | None = None,
) -> Figure:
    """Draw a file of any size, as ``seisgpu plot`` does: its traces, their spectra, its layout or its fold.

    Of more than 4000 traces, or 300 wiggles, an even selection is drawn. Times are in seconds; for a file in depth,
    `slice`, `times` and `agc` are lengths.

    Parameters
    ----------
    source : path, sg.io.File or sg.io.Traces
    output : path, optional
        A picture to write, in the format of its suffix. It may not be one of the inputs.
    style : {"image", "wiggle", "spectrum", "fk", "layout", "fold"}
        "spectrum" is the mean amplitude spectrum. "layout" is a map of sources, receivers and midpoints, or the
        stacking chart of a straight line. "fold" is a map for an area, and a curve for a line.
    gather : mapping or str, optional
        Only the traces with these header values, as ``{"fldr": 12}`` or ``"fldr=12"``.
    traces : (int, int), optional
        Only those from a start to before a stop, counted from 0 within the gather.
    inline, crossline : int, optional
        One line of a cube. Missing and dead bins are blank.
    slice : float, optional
        The time at which to cut a cube that has one trace to a bin. The nearest sample is drawn.
    axis : str, optional
        What runs across: a header, "trace", or the midpoints' "x", "y" or "distance" along a line. Values that repeat
        or turn back label traces that stand side by side. Default: offset for one gather, the bins' numbers for a
        stacked line or a line of a cube, and else the trace.
    times : (float, float), optional
        The first and the last time to use.
    agc : float, optional
        Apply AGC with this window. The three panels of a comparison all get the gain of the first.
    clip : float, optional
        The percentile of the drawn magnitudes at which the shades end. Default: 99.
    dx : float, optional
        The trace spacing for "fk". Default: from the headers.
    after : path, sg.io.File or sg.io.Traces, optional
        Draw `source`, this, and `source` less this, in the shades of `source`. Traces are matched by their headers.
        Where that fails, or the sampling differs, the two are drawn alone, with a warning that says why.
    velocity : float, array, path, sg.io.File or sg.io.Traces, optional
        As for `sg.pipeline.nmo`. It is shown in translucent colour: as rms velocity in time, and as interval velocity
        in depth.
    datum : float, optional
        The elevation of depth zero, as it was given to `sg.pipeline.migrate`. Default: sea level.
    position, time_unit, decimal, velocity_kind, velocity_unit, velocity_domain, velocity_step
        As for `sg.pipeline.nmo`.

    Returns
    -------
    matplotlib.figure.Figure

    Examples
    --------
    >>> stack = sg.modeling.events(np.linspace(0.3, 0.5, 40), 250, 0.004)
    >>> sg.io.write(folder / "stack.sgy", sg.io.Traces(stack, 0.004, headers={"cdp": 101 + np.arange(40)}))
    >>> figure = sg.plot.draw(folder / "stack.sgy", times=(0.2, 0.6), velocity=2000, output=folder / "stack.png")
    >>> figure.axes[0].get_xlabel(), figure.axes[1].get_ylabel()
    ('CDP', 'Rms velocity')
    """
    options = {name: value for name, value in locals().items() if name not in ("source", "output", "style")}
    request = request_of(style, options)
    target = None if output is None else pathlib.Path(output)
    with contextlib.ExitStack() as stack:
        sources = [stack.enter_context(opened("source", source, {}))]
        if after is not None:
            sources.append(stack.enter_context(opened("after", after, sources[0].lasting_options())))
            _check_units(sources[0], sources[1], request)
        if target is not None:
            inputs = [{"the input": each.given} for each in sources]
            pipeline.Target(target, {}).check([], [*inputs, {"the velocities": velocity}])
        return _figure_of(sources, request, target)
