"""Commands that look at a file."""

import math
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np

import seisgpu as sg
from seisgpu.cli._app import command
from seisgpu.core import printable
from seisgpu.pipeline import flags
from seisgpu.pipeline.flags import Flag

Style = Literal["image", "wiggle", "spectrum", "fk"]
_SAMPLED_VALUES, _MOST_DRAWN = 2**23, 4000


def _spread_over(numbers: Any, most: int) -> Any:
    return numbers[:: math.ceil(numbers.size / max(most, 1)) or 1]


@command
def info(file: Any, text: Annotated[bool, Flag("Print the text header too.")] = False) -> None:
    """Describe a file: its format, what its headers were found to mean, and the range of each one in use."""
    from seisgpu.io._samples import FORMATS

    kind = "SEG-Y" if file.kind == "segy" else "SU"
    print(
        f"{printable(file.path, is_one_line=True)}: {kind}, {file.byte_order}-endian, {FORMATS[file.sample_format][2]}"
    )
    scale, unit = (1000, f" {file.unit or 'length units'}") if file.domain == "depth" else (1, " s")
    first, step = scale * file.t0, scale * file.dt
    print(
        f"{len(file)} traces of {file.samples} {'depth ' * (file.domain == 'depth')}samples at {step:g}{unit}, from "
        f"{first:g} to {first + (file.samples - 1) * step:g}{unit}"
    )
    print(printable(file.describe()))
    if len(file):
        data = file[_spread_over(np.arange(len(file)), _SAMPLED_VALUES // file.samples)].data
        finite = data[np.isfinite(data)].astype(np.float64)
        level = np.abs(finite).max(initial=0) or 1
        sizes = (
            f"{finite.min():.4g} to {finite.max():.4g}, rms {level * np.sqrt(np.mean((finite / level) ** 2)):.4g}"
            if finite.size
            else "none"
        )
        print(
            f"amplitudes of {len(data)} traces: {sizes}; {np.sum(~data.any(axis=1))} all zero, "
            f"{data.size - finite.size} samples not finite"
        )
        for name, (low, high) in file._ranges().items():
            if low or high:
                print(f"  {name:<8} {low:.10g}" + (f" to {high:.10g}" if high != low else ""))
        if (points := file._live_points()).any():
            spans = (
                f"{axis} {values.min():.10g} to {values.max():.10g}"
                for axis, values in zip("xy", points.T, strict=True)
            )
            print(f"scaled coordinates: {', '.join(spans)}")
    if text:
        print(file.text)


def _chosen(file: Any, gather: str | None, traces: str | None) -> Any:
    chosen = np.arange(len(file))
    for condition in flags.names("--gather", gather or ""):
        name, _, value = condition.partition("=")
        values = file.headers[name]
        chosen = chosen[values[chosen] == flags.number(f"--gather {name}=", value)]
        if values.size and not chosen.size:
            raise ValueError(f"no trace has {gather}; {name} runs from {values.min()} to {values.max()}")
    if traces is not None:
        chosen = chosen[slice(*map(int, flags.numbers(2)("--traces", traces)))]
    if not chosen.size:
        raise ValueError(f"there is no trace to draw, of the {len(file)} in {file.path}")
    return chosen


def _spectrum(style: Style, traces: Any, dx: float | None, title: str) -> Any:
    if style == "spectrum":
        ax = sg.plot.amplitude_spectrum(traces.data[traces.live | ~traces.live.any()], traces.dt, title=title)
    elif dx is not None:
        ax = sg.plot.fk_spectrum(traces.data, traces.dt, dx * np.arange(len(traces)), title=title)
    else:
        spread = sg.pipeline.trace_spacing(traces)
        panel = np.zeros((spread.slots[-1] + 1, traces.data.shape[1]), traces.data.dtype)
        panel[spread.slots] = traces.data[spread.rows]
        ax = sg.plot.fk_spectrum(panel, traces.dt, spread.step, title=title)
    if traces.domain == "depth":
        label = f"Vertical wavenumber (cycles per 1000 {traces.unit or 'length units'})"
        (ax.set_xlabel if style == "spectrum" else ax.set_ylabel)(label)
    return ax


@command
def plot(
    file: Any,
    output: Annotated[
        str | None, Flag("The picture to write, such as line.png. Default: a window.", "FILE", short=("-o",))
    ] = None,
    style: Annotated[Style, Flag("spectrum is the mean amplitude spectrum.")] = "image",
    gather: Annotated[str | None, Flag("Only these traces, such as fldr=12.", "HEADER=VALUE")] = None,
    traces: Annotated[str | None, Flag("Only these traces, counted from 0.", "START,STOP")] = None,
    agc: Annotated[
        float | None, Flag("Apply AGC with this window, in seconds; in depth, in lengths.")
    ] = None,
    clip: Annotated[float, Flag("The percentile of magnitudes at which shades end.")] = 99.0,
    dx: Annotated[float | None, Flag("Trace spacing for fk. Default: from the headers.")] = None,
) -> None:
    """Draw a file, or one gather of it. Of more than 4000 traces, an even selection is drawn."""
    from matplotlib import pyplot

    file._find_rules()
    chosen = _spread_over(_chosen(file, gather, traces), _MOST_DRAWN)
    part, title = (
        sg.pipeline.on_one_axis(file._read(chosen)),
        printable(f"{file.path.name} {gather or ''}").replace("$", r"\$"),
    )
    data = np.nan_to_num(part.data, posinf=0, neginf=0)
    is_depth = file.domain == "depth"
    data = (
        data
        if agc is None
        else sg.filters.agc(data, part.dt, window=agc / 1000 if is_depth and agc > 10 else agc)
    )
    if style in ("fk", "spectrum"):
        ax = _spectrum(style, part.with_data(data), dx, title)
    else:
        vertical: Any = {"z": part.depths} if is_depth else {"dt": part.dt, "t0": part.t0}
        ax = getattr(sg.plot, style)(data, x=None if gather else chosen, clip=clip, title=title, **vertical)
        ax.set_xlabel("Trace")
        if is_depth and file.unit:
            ax.set_ylabel(f"Depth ({file.unit})")
    pyplot.gcf().set_size_inches(11, 7)
    if output is not None:
        sg.io.refuse_overwriting(output, file._origin)
        with sg.io.replacing(output) as stream:
            pyplot.savefig(stream, format=Path(output).suffix[1:] or "png", dpi=130)
    elif pyplot.gcf().canvas.required_interactive_framework is None:
        raise RuntimeError("there is no screen to draw on; give --output, such as --output line.png")
    else:
        pyplot.show()
