"""Commands that turn one file into another."""

import functools
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any, Literal

import numpy as np
from typer import Argument, Option

import seisgpu as sg
from seisgpu.cli._app import names, numbers, on_file

Target = Annotated[Path, Argument(help="The file to write: .sgy, .segy or .su.")]
By = Annotated[str, Option(metavar="HEADERS", help="The headers that define a gather.")]
Band = Annotated[str | None, Option(metavar="LOW,HIGH", help="The frequencies to work on. Default: all.")]
TimeUnit = Annotated[str | None, Option(metavar="s|ms", help="Of tables that do not label their times.")]
Decimal = Annotated[
    str | None, Option(metavar="MARK", help="The decimal mark of tables, where it is ambiguous.")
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


def _velocity(text: str, time_unit: Any, decimal: Any, *, may_be_grid: bool = False) -> Any:
    try:
        return float(text)
    except ValueError:
        suffix = Path(text).suffix.lower() if may_be_grid else ""
    if suffix == ".npy":
        return np.load(text)
    return (
        sg.io.read(text).data
        if suffix in (".sgy", ".segy", ".su")
        else sg.io.read_picks(text, time_unit=time_unit, decimal=decimal)
    )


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
    by: By = "cdp",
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
        by=names(by),
        **running,
    )


@on_file
def nmo(
    file: Any,
    target: Target,
    running: Any,
    velocity: Annotated[
        str, Option(metavar="NUMBER|FILE", help="Rms velocity, or a table of [cdp,] time and velocity.")
    ],
    position: Annotated[
        str, Option(metavar="HEADER", help="The header that the table's positions refer to.")
    ] = "cdp",
    stretch: Annotated[
        float, Option(help="Mute where wavelets lengthen by more than this share; 0 for no mute.")
    ] = 0.5,
    mute: Annotated[
        Path | None, Option(help="A table of offset and time, above which the output is zeroed.")
    ] = None,
    inverse: Annotated[bool, Option("--inverse", help="Put the moveout back.")] = False,
    time_unit: TimeUnit = None,
    decimal: Decimal = None,
) -> None:
    """Correct for normal moveout."""
    reading: Any = {"time_unit": time_unit, "decimal": decimal}
    top = None if mute is None else sg.io.read_mute(mute, **reading)
    sg.pipeline.nmo(
        file,
        target,
        _velocity(velocity, **reading),
        position=position,
        stretch=stretch or None,
        mute=top,
        inverse=inverse,
        **running,
    )


@on_file
def stack(file: Any, target: Target, running: Any, by: By = "cdp") -> None:
    """Average the live traces of each gather."""
    sg.pipeline.stack(file, target, by=names(by), **running)


@on_file
def migrate(
    file: Any,
    target: Target,
    running: Any,
    velocity: Annotated[
        str,
        Option(
            metavar="NUMBER|FILE",
            help="Rms in time, interval in depth: a number, a table of picks (time only), or a grid like "
            "the image in .npy, SEG-Y or SU.",
        ),
    ],
    x: Annotated[
        str | None, Option(metavar="FIRST,LAST,STEP", help="The image's columns. Default: the midpoints.")
    ] = None,
    y: Annotated[str | None, Option(metavar="FIRST,LAST,STEP", help="The image's rows, for 3D.")] = None,
    z: Annotated[str | None, Option(metavar="FIRST,LAST,STEP", help="Depths, for depth migration.")] = None,
    dx: Annotated[
        float | None, Option(help="Step of the default x; with no coordinates, the cdp spacing.")
    ] = None,
    dy: Annotated[float | None, Option(help="Step of the default y, for 3D.")] = None,
    max_dip: Annotated[float, Option(help="The steepest reflector, in degrees.")] = 70.0,
    antialias: Annotated[bool, Option(help="Filter steep parts of the operator.")] = True,
    offset_bins: Annotated[str | None, Option(metavar="EDGE,EDGE,...", help="Write image gathers.")] = None,
    time_unit: TimeUnit = None,
    decimal: Decimal = None,
) -> None:
    """Migrate a prestack or stacked file in time or depth, by Kirchhoff's method."""
    speeds = _velocity(velocity, time_unit, decimal, may_be_grid=True)
    if z is not None and np.shape(speeds)[1:] in ((2,), (3,)):
        raise ValueError(
            "depth migration takes interval velocity as a number or a grid, not a table of rms picks"
        )
    axes = {name: _axis(f"--{name}", text) for name, text in (("x", x), ("y", y), ("z", z))}
    sg.pipeline.migrate(
        file,
        target,
        speeds,
        dx=dx,
        dy=dy,
        max_dip=max_dip,
        antialias=antialias,
        offset_bins=numbers("--offset-bins", offset_bins),
        **axes,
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


def _apply(
    function: Callable[..., Any], options: dict[str, Any], needs_time: bool, traces: Any, edges: Any
) -> Any:
    from seisgpu.pipeline._batching import by_start

    return by_start(
        traces,
        lambda part: function(part.data, part.dt, **options, **({"t0": part.t0} if needs_time else {})),
    )


def _each_trace(
    file: Any, target: Path, running: Any, function: Any, options: dict[str, Any], *, needs_time: bool = True
) -> None:
    from seisgpu.pipeline._job import Step, opened
    from seisgpu.pipeline._process import run_step
    from seisgpu.pipeline._steps import described

    with opened(file, target, running):
        run_step(
            file,
            target,
            Step(
                functools.partial(_apply, function, options, needs_time),
                described(function.__name__, options),
            ),
            running,
        )


def _on_gather(
    function: Callable[..., Any], options: dict[str, Any], wants_removed: bool, gather: Any
) -> Any:
    result = function(gather.data, gather.dt, **options, **({"t0": gather.t0} if "design" in options else {}))
    return gather.data - result if wants_removed else result


def _each_gather(
    file: Any,
    target: Path,
    running: Any,
    function: Any,
    options: dict[str, Any],
    by: list[str],
    *,
    removed: bool = False,
) -> None:
    from seisgpu.pipeline._process import record_of
    from seisgpu.pipeline._steps import described

    note = record_of(described(function.__name__ + ", the part removed" * removed, options), {})
    sg.pipeline.process(
        file, target, functools.partial(_on_gather, function, options, removed), by=by, note=note, **running
    )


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
        _each_gather(
            file, target, running, getattr(sg.decon, name), options | {"design": "gather"}, names(by)
        )
    else:
        _each_trace(file, target, running, getattr(sg.decon, name), options)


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
        _each_trace(
            file, target, running, sg.filters.time_gain if name == "time" else sg.filters.balance, options
        )
    else:
        _each_trace(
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
            help="Such as fldr or iline. Default: the file is one section, which must fit in memory.",
        ),
    ] = "",
) -> None:
    """Attenuate random noise in a section, or in each gather."""
    allowed = "window traces" + " order" * (method not in ("wiener", "eigenfilter"))
    options = _options(method, allowed, window=window, traces=traces, order=order)
    _each_gather(file, target, running, getattr(sg.denoise, method), options, names(by), removed=noise)
