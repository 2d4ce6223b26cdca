"""The command that draws a file."""

from typing import Annotated, Any, Literal

import seisgpu as sg
from seisgpu import pipeline
from seisgpu.cli._app import command
from seisgpu.pipeline import flags
from seisgpu.pipeline.flags import Flag


@command
def plot(
    file: Any,  # a Dataset, which `draw` takes though users never hold one
    output: Annotated[
        str | None, Flag("The picture to write, such as line.png. Default: a window.", "FILE", short=("-o",))
    ] = None,
    style: Annotated[
        Literal["image", "wiggle", "spectrum", "fk", "layout", "fold"],
        Flag("spectrum is the mean amplitude spectrum; layout and fold come from the headers."),
    ] = "image",
    gather: Annotated[str | None, Flag("Only these traces, such as fldr=12.", "HEADER=VALUE")] = None,
    traces: Annotated[
        list[float] | None, Flag("Only these traces, counted from 0.", "START,STOP", flags.numbers(2))
    ] = None,
    agc: Annotated[
        float | None, Flag("Apply AGC with this window, in seconds; in depth, in lengths.")
    ] = None,
    clip: Annotated[
        float | None, Flag("The percentile of magnitudes at which shades end. Default: 99.")
    ] = None,
    dx: Annotated[float | None, Flag("Trace spacing for fk. Default: from the headers.")] = None,
    inline: Annotated[int | None, Flag("Only this inline of a cube.")] = None,
    crossline: Annotated[int | None, Flag("Only this crossline of a cube.")] = None,
    slice: Annotated[float | None, Flag("Cut a cube at this time in seconds, or at this depth.")] = None,
    axis: Annotated[
        str | None,
        Flag("What runs across: a header, trace, x, y or distance. Default: as suits the traces.", "HEADER"),
    ] = None,
    times: Annotated[
        list[float] | None,
        Flag("Only this window, in seconds; in depth, in lengths.", "FIRST,LAST", flags.numbers(2)),
    ] = None,
    after: Annotated[str | None, Flag("Draw this file too, and the difference of the two.", "FILE")] = None,
    velocity: Annotated[
        object,
        Flag(
            "Show in colour: a number, a table of picks, or a model in SEG-Y or SU.",
            "NUMBER|FILE",
            flags.table,
        ),
    ] = None,
    datum: pipeline.Datum = None,
    position: pipeline.Position = None,
    time_unit: pipeline.TimeUnit = None,
    decimal: pipeline.Decimal = None,
    velocity_kind: pipeline.VelocityKind = None,
    velocity_unit: pipeline.VelocityUnit = None,
    velocity_domain: pipeline.VelocityDomain = None,
    velocity_step: pipeline.VelocityStep = None,
) -> None:
    """Draw a file: its traces, their spectra, its layout or its fold.

    Of more than 4000 traces, an even selection is drawn.
    """
    options = {name: value for name, value in locals().items() if name != "file"}
    figure = sg.plot.draw(file, **options)
    if output is not None:
        return
    if figure.canvas.required_interactive_framework is None:
        raise RuntimeError("there is no screen to draw on; give --output, such as --output line.png")
    from matplotlib import pyplot

    pyplot.show()
