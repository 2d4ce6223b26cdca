"""Commands that look at a file."""

import math
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from typer import Option

import seisgpu as sg
from seisgpu.cli._app import names, numbers, on_file

Style = Literal["image", "wiggle", "spectrum", "fk"]
_SAMPLED_VALUES, _MOST_DRAWN = 2**23, 4000


def _spread_over(numbers: Any, most: int) -> Any:
    return numbers[:: math.ceil(numbers.size / max(most, 1)) or 1]


@on_file
def info(
    file: Any, text: Annotated[bool, Option("--text", help="Print the text header too.")] = False
) -> None:
    """Describe a file: its format, sampling, amplitudes and the range of every header in use."""
    from seisgpu.io._samples import FORMATS

    kind = "SEG-Y" if file.kind == "segy" else "SU"
    print(f"{file.path}: {kind}, {file.byte_order}-endian, {FORMATS[file.sample_format][2]}")
    print(
        f"{len(file)} traces of {file.samples} samples at {file.dt:g} s, from {file.t0:g} to "
        f"{file.t0 + (file.samples - 1) * file.dt:g} s"
    )
    if len(file):
        data = file[_spread_over(np.arange(len(file)), _SAMPLED_VALUES // file.samples)].data
        finite = data[np.isfinite(data)].astype(np.float64)
        unit = np.abs(finite).max(initial=0) or 1
        sizes = (
            f"{finite.min():.4g} to {finite.max():.4g}, rms {unit * np.sqrt(np.mean((finite / unit) ** 2)):.4g}"
            if finite.size
            else "none"
        )
        print(
            f"amplitudes of {len(data)} traces: {sizes}; {np.sum(~data.any(axis=1))} dead, "
            f"{data.size - finite.size} samples not finite"
        )
        for name, (low, high) in file._ranges().items():
            if low or high:
                print(f"  {name:<8} {low:.10g}" + (f" to {high:.10g}" if high != low else ""))
        if (points := np.concatenate([file.sources, file.receivers])).any():
            spans = (
                f"{axis} {values.min():.10g} to {values.max():.10g}"
                for axis, values in zip("xy", points.T, strict=True)
            )
            print(f"scaled coordinates: {', '.join(spans)}")
    if text:
        print(file.text)


def _chosen(file: Any, gather: str | None, traces: str | None) -> Any:
    chosen = np.arange(len(file))
    for condition in names(gather or ""):
        name, _, value = condition.partition("=")
        values = file.headers[name]
        chosen = chosen[values[chosen] == numbers(f"--gather {name}=", value, 1)[0]]
        if values.size and not chosen.size:
            raise ValueError(f"no trace has {gather}; {name} runs from {values.min()} to {values.max()}")
    if traces is not None:
        chosen = chosen[slice(*map(int, numbers("--traces", traces, 2)))]
    if not chosen.size:
        raise ValueError(f"there is no trace to draw, of the {len(file)} in {file.path}")
    return chosen


@on_file
def plot(
    file: Any,
    output: Annotated[
        Path | None,
        Option("--output", "-o", help="The picture to write, such as line.png. Default: a window."),
    ] = None,
    style: Annotated[Style, Option(help="spectrum is the mean amplitude spectrum.")] = "image",
    gather: Annotated[
        str | None, Option(metavar="HEADER=VALUE", help="Only these traces, such as fldr=12.")
    ] = None,
    traces: Annotated[
        str | None, Option(metavar="START,STOP", help="Only these traces, counted from 0.")
    ] = None,
    agc: Annotated[float | None, Option(help="Apply AGC with this window, in seconds.")] = None,
    clip: Annotated[float, Option(help="The percentile of magnitudes at which shades end.")] = 99.0,
    dx: Annotated[float | None, Option(help="Trace spacing for fk. Default: from the headers.")] = None,
) -> None:
    """Draw a file, or one gather of it. Of more than 4000 traces, an even selection is drawn."""
    from matplotlib import pyplot

    from seisgpu.io._atomic import replacing
    from seisgpu.io._writer import refuse_overwriting
    from seisgpu.pipeline._steps import trace_spacing

    chosen = _spread_over(_chosen(file, gather, traces), _MOST_DRAWN)
    part, title = file[chosen], f"{file.path.name} {gather or ''}".replace("$", r"\$")
    data = np.nan_to_num(part.data, posinf=0, neginf=0)
    data = data if agc is None else sg.filters.agc(data, part.dt, window=agc)
    if style == "fk":
        ax = sg.plot.fk_spectrum(
            data, part.dt, (dx or trace_spacing(part)) * np.arange(len(part)), title=title
        )
    elif style == "spectrum":
        ax = sg.plot.amplitude_spectrum(data, part.dt, title=title)
    else:
        ax = getattr(sg.plot, style)(
            data, part.dt, x=None if gather else chosen, t0=part.t0, clip=clip, title=title
        )
        ax.set_xlabel("Trace")
    pyplot.gcf().set_size_inches(11, 7)
    if output is not None:
        refuse_overwriting(output, file._origin)
        with replacing(output) as stream:
            pyplot.savefig(stream, format=output.suffix[1:] or "png", dpi=130)
    elif pyplot.gcf().canvas.required_interactive_framework is None:
        raise RuntimeError("there is no screen to draw on; give --output, such as --output line.png")
    else:
        pyplot.show()
