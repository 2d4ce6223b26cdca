"""Commands that turn one file into another."""

from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from typer import Argument, Option

import seisgpu as sg
from seisgpu.cli._app import names, numbers, on_file

Target = Annotated[Path, Argument(help="The file to write: .sgy, .segy or .su.")]
By = Annotated[str, Option(metavar="HEADERS", help="The headers that define a gather.")]
Band = Annotated[str | None, Option(metavar="LOW,HIGH", help="The frequencies to work on. Default: all.")]
Bins = Annotated[
    str | None,
    Option(metavar="HEADERS", help="The headers that define a gather. Default: the file's own bins."),
]
Phase = Literal["zero", "minimum"]
Dips = Literal["both", "positive", "negative"]
Fit = Literal["least_squares", "high_resolution", "sparse"]
Decon = Literal["spiking", "predictive", "whiten", "gabor"]
Gain = Literal["agc", "envelope", "time", "balance"]
Denoiser = Literal["fx", "tx", "wiener", "inversion", "projection", "eigenfilter"]


def _axis(flag: str, text: str | None) -> Any:
    if text is None:
        return None
    first, last, step = numbers(flag, text, 3)
    if not step > 0 or not 0 <= (last - first) / step < 1e6:
        raise ValueError(
            f"{flag} takes FIRST,LAST,STEP in increasing order, with a step that fits, but got {text!r}"
        )
    return first + step * np.arange(int((last - first) / step + 1e-6) + 1)


def _velocity(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def _by(text: str | None) -> Any:
    return {} if text is None else {"by": names(text)}


@on_file
def bin(
    file: Any,
    target: Target,
    running: Any,
    dx: Annotated[float, Option(help="The length of a bin, along the line or the inlines.")],
    dy: Annotated[float | None, Option(help="The distance between inlines, for a 3D survey.")] = None,
    azimuth: Annotated[
        float | None, Option(help="The direction of dx, in degrees clockwise from y. Default: found.")
    ] = None,
) -> None:
    """Lay bins over raw midpoints, and number the traces by them."""
    sg.pipeline.bin(file, target, dx, dy=dy, azimuth=azimuth, **running)


@on_file
def convert(
    file: Any,
    target: Target,
    running: Any,
    sort: Annotated[str, Option(metavar="HEADERS", help="Sort by these headers, such as cdp,offset.")] = "",
    zero_non_finite: Annotated[
        bool, Option("--zero-non-finite", help="Write zero for NaN and infinity.")
    ] = False,
) -> None:
    """Change a file's kind, byte order, sample format or order of traces."""
    sg.pipeline.convert(file, target, sort=names(sort), zero_non_finite=zero_non_finite, **running)


@on_file
def bandpass(
    file: Any,
    target: Target,
    running: Any,
    corners: Annotated[
        str, Option(metavar="F1,F2,F3,F4", help="The gain rises from F1 to F2, and falls from F3 to F4.")
    ],
    phase: Annotated[Phase, Option(help="Minimum is causal, for use before deconvolution.")] = "zero",
) -> None:
    """Pass a band of frequencies with an Ormsby filter."""
    sg.pipeline.bandpass(file, target, numbers("--corners", corners, 4), phase=phase, **running)


@on_file
def fan(
    file: Any,
    target: Target,
    running: Any,
    reject: Annotated[
        str | None, Option(metavar="V1,V2", help="Apparent velocities to remove; V1 may be 0.")
    ] = None,
    keep: Annotated[
        str | None, Option(metavar="V1,V2", help="Apparent velocities to keep; V2 may be inf.")
    ] = None,
    taper: Annotated[
        float | None, Option(help="Width of the fan's edges, as a velocity. Default: 15%.")
    ] = None,
    dips: Annotated[Dips, Option(help="Which side of the fan.")] = "both",
    bias: Annotated[float, Option(help="The slope of aliased noise, as 1 / velocity.")] = 0.0,
    dx: Annotated[float | None, Option(help="Trace spacing. Default: from the headers.")] = None,
    by: By = "fldr",
) -> None:
    """Reject or keep apparent velocities in each gather, by f-k filtering."""
    if (reject is None) == (keep is None):
        raise ValueError("give one of --reject V1,V2 and --keep V1,V2")
    fans = {"reject": numbers("--reject", reject, 2), "keep": numbers("--keep", keep, 2)}
    sg.pipeline.fan_filter(
        file, target, taper=taper, dips=dips, bias=bias, dx=dx, by=names(by), **fans, **running
    )


@on_file
def demultiple(
    file: Any,
    target: Target,
    running: Any,
    moveouts: Annotated[
        str, Option(metavar="FIRST,LAST[,STEP]", help="Residual moveouts at the file's largest offset.")
    ] = "-0.1,0.6",
    cut: Annotated[
        str, Option(metavar="CUT|TIME,CUT,...", help="Events with more moveout are multiples.")
    ] = "0.1",
    method: Annotated[Fit, Option(help="How the parabolas are fitted.")] = "least_squares",
    damping: Annotated[float, Option(help="Relative to the diagonal of the normal matrix.")] = 0.01,
    band: Band = None,
    reference_offset: Annotated[
        float | None, Option(help="Where moveouts are measured, if not at the largest offset.")
    ] = None,
    multiples: Annotated[bool, Option("--multiples", help="Write what is removed.")] = False,
    by: Bins = None,
) -> None:
    """Remove multiples from NMO-corrected gathers, by the parabolic Radon transform."""
    axis, cuts = numbers("--moveouts", moveouts, 2, 3), numbers("--cut", cut)
    if len(cuts) > 1 and len(cuts) % 2:
        raise ValueError(f"--cut takes one moveout, or pairs of time and moveout, but got {cut!r}")
    sg.pipeline.demultiple(
        file,
        target,
        axis if len(axis) == 2 else _axis("--moveouts", moveouts),
        cut=np.reshape(cuts, (-1, 2)) if len(cuts) > 1 else cuts[0],
        method=method,
        damping=damping,
        band=numbers("--band", band, 2),
        reference_offset=reference_offset,
        output="multiples" if multiples else "primaries",
        **_by(by),
        **running,
    )


@on_file
def nmo(
    file: Any,
    target: Target,
    running: Any,
    labels: Any,
    velocity: Annotated[
        str, Option(metavar="NUMBER|FILE", help="Rms velocity, a table of picks, or a model in SEG-Y or SU.")
    ],
    stretch: Annotated[
        float, Option(help="Mute where wavelets lengthen by more than this share; 0 for no mute.")
    ] = 0.5,
    mute: Annotated[
        Path | None, Option(help="A table of [position,] offset and time, above which the output is zeroed.")
    ] = None,
    inverse: Annotated[bool, Option("--inverse", help="Put the moveout back.")] = False,
) -> None:
    """Correct for normal moveout."""
    sg.pipeline.nmo(
        file,
        target,
        _velocity(velocity),
        stretch=stretch or None,
        mute=mute,
        inverse=inverse,
        **labels,
        **running,
    )


@on_file
def stack(file: Any, target: Target, running: Any, by: Bins = None) -> None:
    """Average the live traces of each bin."""
    sg.pipeline.stack(file, target, **_by(by), **running)


@on_file
def migrate(
    file: Any,
    target: Target,
    running: Any,
    labels: Any,
    velocity: Annotated[
        str,
        Option(
            metavar="NUMBER|FILE",
            help="A number, a table of picks, a model in SEG-Y or SU on any grid, or an array like the image in .npy.",
        ),
    ],
    x: Annotated[
        str | None, Option(metavar="FIRST,LAST,STEP", help="The image's columns. Default: the input's bins.")
    ] = None,
    y: Annotated[str | None, Option(metavar="FIRST,LAST,STEP", help="The image's rows, for 3D.")] = None,
    z: Annotated[str | None, Option(metavar="FIRST,LAST,STEP", help="Depths, for depth migration.")] = None,
    dx: Annotated[
        float | None, Option(help="Step between columns; with no coordinates, the bin size.")
    ] = None,
    dy: Annotated[float | None, Option(help="The same between rows, for 3D.")] = None,
    max_dip: Annotated[float, Option(help="The steepest reflector, in degrees.")] = 70.0,
    aperture: Annotated[float | None, Option(help="The farthest that a trace is moved, as a length.")] = None,
    stretch: Annotated[
        float | None, Option(help="Mute where wavelets grow by this share, such as 0.5.")
    ] = None,
    curved_rays: Annotated[
        bool, Option("--curved-rays", help="Bend the rays in time migration, for long offsets.")
    ] = False,
    antialias: Annotated[bool, Option(help="Filter steep parts of the operator.")] = True,
    offset_bins: Annotated[str | None, Option(metavar="EDGE,EDGE,...", help="Write image gathers.")] = None,
    angle_bins: Annotated[
        str | None,
        Option(metavar="EDGE,EDGE,...", help="Write gathers by the angle of reflection, in depth. Degrees."),
    ] = None,
    table_error: Annotated[
        float | None, Option(help="Of traveltime tables, in seconds. Default: half a sample.")
    ] = None,
    datum: Annotated[float | None, Option(help="The elevation of depth zero. Default: sea level.")] = None,
    resume: Annotated[
        bool,
        Option("--resume", help="Keep finished tiles beside the target, and go on from them after a kill."),
    ] = False,
) -> None:
    """Migrate a line or a cube, before or after stack, in time or depth, by Kirchhoff's method."""
    axes = {name: _axis(f"--{name}", text) for name, text in (("x", x), ("y", y), ("z", z))}
    sg.pipeline.migrate(
        file,
        target,
        _velocity(velocity),
        dx=dx,
        dy=dy,
        max_dip=max_dip,
        aperture=aperture,
        stretch=stretch,
        curved_rays=curved_rays,
        antialias=antialias,
        offset_bins=numbers("--offset-bins", offset_bins),
        angle_bins=numbers("--angle-bins", angle_bins),
        table_error=table_error,
        datum=datum,
        resume=resume,
        **axes,
        **labels,
        **running,
    )


def _options(method: str, allowed: str, **given: Any) -> dict[str, Any]:
    chosen = {name: value for name, value in given.items() if value is not None}
    if extra := [name for name in chosen if name not in allowed.split()]:
        raise ValueError(
            f"--{extra[0]} does not apply to --method {method}, which takes "
            f"{', '.join(f'--{name}' for name in allowed.split())}"
        )
    return chosen


@on_file
def decon(
    file: Any,
    target: Target,
    running: Any,
    method: Annotated[Decon | None, Option(help="Default: spiking, or predictive with --gap.")] = None,
    length: Annotated[float | None, Option(help="Of the Wiener filter. Default: 0.16.")] = None,
    gap: Annotated[float | None, Option(help="The first lag that predicts.")] = None,
    damping: Annotated[float | None, Option(help="Prewhitening, as a share: 0.001 is 0.1%.")] = None,
    gate: Annotated[
        str | None, Option(metavar="START,STOP", help="The times to design on. Default: all.")
    ] = None,
    by: Annotated[
        str, Option(metavar="HEADERS", help="Design one filter for each such gather, not for each trace.")
    ] = "",
) -> None:
    """Deconvolve: spiking, gapped, zero-phase whitening or Gabor."""
    name = method or ("spiking" if gap is None else "predictive")
    allowed = {
        "spiking": "length damping gate by",
        "predictive": "gap length damping gate by",
        "whiten": "damping gate by",
        "gabor": "damping",
    }
    options = _options(
        name,
        allowed[name],
        length=length,
        gap=gap,
        damping=damping,
        gate=numbers("--gate", gate, 2),
        by=by or None,
    )
    if name == "predictive" and gap is None:
        raise ValueError("--method predictive needs --gap, in seconds")
    if options.pop("by", None):
        sg.pipeline.each_gather(
            file, target, running, getattr(sg.decon, name), options | {"design": "gather"}, names(by)
        )
    else:
        sg.pipeline.each_trace(file, target, running, getattr(sg.decon, name), options)


@on_file
def gain(
    file: Any,
    target: Target,
    running: Any,
    method: Annotated[Gain | None, Option(help="Default: agc, or time with --power or --rate.")] = None,
    window: Annotated[float | None, Option(help="Of agc and envelope. Default: 125 samples.")] = None,
    power: Annotated[float | None, Option(help="Multiply by this power of time. Default: 2.")] = None,
    rate: Annotated[float | None, Option(help="Multiply by exp(rate * time) as well.")] = None,
    gate: Annotated[str | None, Option(metavar="START,STOP", help="The times that balance measures.")] = None,
) -> None:
    """Even out amplitudes: rms or envelope AGC, a power of time, or balancing of traces."""
    name = method or ("agc" if power is None and rate is None else "time")
    allowed = {"agc": "window", "envelope": "window", "time": "power rate", "balance": "gate"}
    options = _options(
        name, allowed[name], window=window, power=power, rate=rate, gate=numbers("--gate", gate, 2)
    )
    if name in ("time", "balance"):
        sg.pipeline.each_trace(
            file, target, running, sg.filters.time_gain if name == "time" else sg.filters.balance, options
        )
    else:
        sg.pipeline.each_trace(
            file,
            target,
            running,
            sg.filters.agc,
            options | {"method": "rms" if name == "agc" else "envelope"},
            needs_time=False,
        )


@on_file
def denoise(
    file: Any,
    target: Target,
    running: Any,
    method: Annotated[Denoiser, Option(help="wiener refines fx, and usually removes most.")] = "fx",
    window: Annotated[float | None, Option(help="Length of a patch. Default: 64 samples.")] = None,
    traces: Annotated[int | None, Option(help="Width of a patch. Default: about 40.")] = None,
    order: Annotated[int | None, Option(help="How many traces the filter reaches.")] = None,
    noise: Annotated[bool, Option("--noise", help="Write what is removed.")] = False,
    by: Annotated[
        str,
        Option(
            metavar="HEADERS",
            help="Such as fldr or iline. Default: a cube by its lines, and else one section, which must fit in memory.",
        ),
    ] = "",
) -> None:
    """Attenuate random noise in a section, or in each gather."""
    allowed = "window traces" + " order" * (method not in ("wiener", "eigenfilter"))
    options = _options(method, allowed, window=window, traces=traces, order=order)
    sg.pipeline.each_gather(
        file, target, running, getattr(sg.denoise, method), options, names(by), fewest=3, removed=noise
    )
