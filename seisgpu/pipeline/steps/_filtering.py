"""Steps on the samples of single traces."""

import dataclasses
import functools
from collections.abc import Callable, Mapping
from typing import Annotated, Literal

import numpy as np

import seisgpu as sg
from seisgpu import io, survey
from seisgpu.backend import Array
from seisgpu.core import Numbers, checks
from seisgpu.pipeline import flags
from seisgpu.pipeline._definition import step
from seisgpu.pipeline._grouping import Keys, names_of
from seisgpu.pipeline._stage import Batch, Recipe, Stage, described, for_any_traces, no_traces
from seisgpu.pipeline.flags import Flag
from seisgpu.pipeline.steps._noise import OnPanel, on_live_traces, with_start
from seisgpu.pipeline.steps._options import Stations, for_method
from seisgpu.pipeline.steps._surface import plan_gains, station_headers

_DECON_OPTIONS = {
    "spiking": "length damping gate by",
    "predictive": "gap length damping gate by",
    "whiten": "damping gate by",
    "gabor": "damping",
}
_GAIN_OPTIONS = {
    "agc": "window",
    "envelope": "window",
    "time": "power rate",
    "balance": "gate",
    "surface": "gate stations",
}


def _from_any_start(
    function: Callable[..., Array], options: Mapping[str, object], traces: io.Traces, _: Batch
) -> Array:
    return function(traces.data, traces.dt, **options)


def _from_its_start(
    function: Callable[..., Array], options: Mapping[str, object], traces: io.Traces, _: Batch
) -> Array:
    return function(traces.data, traces.dt, **options, t0=traces.t0)


@step("bandpass")
def bandpass(
    corners: Annotated[
        Numbers,
        Flag("The gain rises from F1 to F2, and falls from F3 to F4.", "F1,F2,F3,F4", flags.numbers(4)),
    ],
    *,
    phase: Annotated[
        Literal["zero", "minimum"], Flag("Minimum is causal, for use before deconvolution.")
    ] = "zero",
) -> Recipe:
    """Pass a band of frequencies with an Ormsby filter, on every trace that is not dead.

    Parameters
    ----------
    source, target, **running
        As for `process`.
    corners, phase
        As for `sg.filters.bandpass`.

    Examples
    --------
    >>> sg.io.write(folder / "in.sgy", sg.io.Traces(np.ones((3, 500)), 0.004))
    >>> sg.pipeline.bandpass(folder / "in.sgy", folder / "out.sgy", (5, 10, 60, 80))
    >>> bool(abs(sg.io.read(folder / "out.sgy").data[0, 250]) < 0.01)
    True
    """
    note = f"bandpass {checks.show(checks.vector('corners', corners, 4))} Hz, {phase} phase"
    options = {"corners": corners, "phase": phase}
    return for_any_traces(note, functools.partial(_from_any_start, sg.filters.bandpass, options))


@step("gain")
def gain(
    *,
    method: Annotated[
        Literal["agc", "envelope", "time", "balance", "surface"] | None,
        Flag("surface balances sources and receivers. Default: agc, or time with --power or --rate."),
    ] = None,
    window: Annotated[
        float | None, Flag("Of agc and envelope. Default: 0.5 s at the usual sample intervals.")
    ] = None,
    power: Annotated[float | None, Flag("Multiply by this power of time. Default: 2.")] = None,
    rate: Annotated[float | None, Flag("Multiply by exp(rate * time) as well.")] = None,
    gate: Annotated[
        Numbers | None,
        Flag("The times that balance and surface measure.", "START,STOP", flags.numbers(2)),
    ] = None,
    stations: Stations = None,
) -> Recipe:
    """Even out amplitudes: rms or envelope AGC, a power of time, or balancing of traces or of stations.

    Parameters
    ----------
    source, target, **running
        As for `process`.
    method : {"agc", "envelope", "time", "balance", "surface"}, optional
        Default: "agc", or "time" with `power` or `rate`. "surface" is surface-consistent, as `sg.statics.gains`.
    window : float, optional
        As for `sg.filters.agc`.
    power, rate : float, optional
        As for `sg.filters.time_gain`.
    gate : (float, float), optional
        As for `sg.filters.balance`.
    stations : (str, str), optional
        As for `statics`.

    Examples
    --------
    >>> sg.io.write(folder / "in.sgy", sg.io.Traces(np.ones((3, 501)), 0.004))
    >>> sg.pipeline.gain(folder / "in.sgy", folder / "out.sgy", power=2)
    >>> sg.io.read(folder / "out.sgy").data[:, 500]
    array([4., 4., 4.], dtype=float32)
    """
    name = method or ("agc" if power is None and rate is None else "time")
    checks.choice("method", name, _GAIN_OPTIONS)
    options = for_method(
        name, _GAIN_OPTIONS[name], window=window, power=power, rate=rate, gate=gate, stations=stations
    )
    if name == "surface":
        return Recipe(functools.partial(plan_gains, gate, station_headers(stations)))
    note = described(f"gain {name}", options)
    if name in ("time", "balance"):
        function = sg.filters.time_gain if name == "time" else sg.filters.balance
        return for_any_traces(note, functools.partial(_from_its_start, function, options))
    options["method"] = "rms" if name == "agc" else "envelope"
    return for_any_traces(note, functools.partial(_from_any_start, sg.filters.agc, options))


def _in_even_gathers(
    function: OnPanel, alone: Callable[..., Array], traces: io.Traces, batch: Batch
) -> Array:
    """Gathers of one fold with no dead trace go together, and any others one at a time."""
    folds = np.diff(batch.edges)
    if folds.size == 1:
        return alone(traces, batch)
    if np.ptp(folds) or not traces.live.all():
        return None
    return function(traces.data.reshape(folds.size, folds[0], -1), traces).reshape(traces.data.shape)


@step("decon")
def decon(
    *,
    method: Annotated[
        Literal["spiking", "predictive", "whiten", "gabor"] | None,
        Flag("Default: spiking, or predictive with --gap."),
    ] = None,
    length: Annotated[float | None, Flag("Of the Wiener filter. Default: 0.16.")] = None,
    gap: Annotated[float | None, Flag("The first lag that predicts.")] = None,
    damping: Annotated[float | None, Flag("Prewhitening, as a share: 0.001 is 0.1%.")] = None,
    gate: Annotated[
        Numbers | None, Flag("The times to design on. Default: all.", "START,STOP", flags.numbers(2))
    ] = None,
    by: Annotated[
        Keys, Flag("Design one filter for each such gather, not for each trace.", "HEADERS", flags.names)
    ] = None,
) -> Recipe:
    """Deconvolve: spiking, gapped, zero-phase whitening or Gabor.

    Parameters
    ----------
    source, target, **running
        As for `process`.
    method : {"spiking", "predictive", "whiten", "gabor"}, optional
        The function of `sg.decon`. Default: "spiking", or "predictive" with `gap`.
    length, gap, damping, gate : optional
        As for that function.
    by : str or sequence of str, optional
        Design one filter for each gather of these headers, and not for each trace.

    Examples
    --------
    >>> sg.io.write(folder / "in.sgy", sg.io.Traces([np.pad(0.8 ** np.arange(80), (3, 117))], 0.004))
    >>> sg.pipeline.decon(folder / "in.sgy", folder / "out.sgy")
    >>> sg.io.read(folder / "out.sgy").data[0, :6].round(2) + 0
    array([0., 0., 0., 1., 0., 0.], dtype=float32)
    """
    name = method or ("spiking" if gap is None else "predictive")
    checks.choice("method", name, _DECON_OPTIONS)
    options = for_method(
        name, _DECON_OPTIONS[name], length=length, gap=gap, damping=damping, gate=gate, by=by or None
    )
    if name == "predictive" and gap is None:
        raise ValueError("the method predictive needs a gap, in seconds")
    keys = names_of(by)
    function = getattr(sg.decon, name)
    options.pop("by", None)
    note = described(f"decon {name}", options | {"by": " ".join(keys) or None})
    each_trace = for_any_traces(note, functools.partial(_from_its_start, function, options))
    if not keys:
        return each_trace
    design = functools.partial(with_start, function, options | {"design": "gather"})
    stage = on_live_traces(note, design, survey.order_in_section)
    assert stage.apply is not None
    stage = dataclasses.replace(
        stage, apply=functools.partial(_in_even_gathers, design, stage.apply), is_batched=True
    )

    def plan(file: io.Dataset) -> Stage:
        file.find_rules()
        return stage.on_gathers(keys, file)

    return Recipe(plan, each_trace.trial)


def _resampled(dt: float, traces: io.Traces, _: Batch) -> Array:
    return traces.data if traces.dt == dt else sg.filters.resample(traces.data, traces.dt, dt)


def _resampling(interval: float, samples: int | None, file: io.Dataset) -> Stage:
    dt = interval / 1000 if file.domain == "depth" else interval
    if not 1 / 500 < dt / file.dt < 500:
        old, unit = (1000 * file.dt, "a length") if file.domain == "depth" else (file.dt, "in seconds")
        raise ValueError(f"interval={interval:g} is far from the {old:g} of {file.claims.name}; it is {unit}")
    coarsest = survey.Axis(0, float(file.sampling()[1].max()), file.samples)
    own = sg.filters.resample(no_traces(coarsest), coarsest.dt, dt).shape[-1]
    if samples is not None and own > samples:
        raise ValueError(
            f"the traces of {file.claims.name} differ in their interval; save it as a file first"
        )
    return Stage(
        f"resample to {interval:g}",
        functools.partial(_resampled, dt),
        view=io.View(file, io.Change(samples=samples or own, dt=dt)),
        onward=functools.partial(_resampling, interval, samples or own),
    )


@step("resample")
def resample(
    interval: Annotated[float, Flag("The new sample interval, in seconds; in depth, in lengths.")],
) -> Recipe:
    """Change the sample interval, with a low-pass first if it grows.

    Parameters
    ----------
    source, target, **running
        As for `process`.
    interval : float
        In seconds, as for `sg.filters.resample`; for traces in depth, a length.

    Examples
    --------
    >>> sg.io.write(folder / "in.sgy", sg.io.Traces(np.ones((3, 501)), 0.002))
    >>> sg.pipeline.resample(folder / "in.sgy", folder / "out.sgy", 0.004)
    >>> sg.io.read(folder / "out.sgy")
    <Traces: 3 x 251 samples at 0.004 s, from 0 s>
    """
    return Recipe(functools.partial(_resampling, checks.positive("interval", interval), None))
