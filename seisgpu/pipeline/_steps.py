"""The built-in steps, each of which works on many gathers at once."""

import functools
import itertools
import os
import warnings
from collections.abc import Sequence
from typing import Any, Literal, Unpack

import numpy as np

from seisgpu import _checks, backend, filters, fk, io, radon
from seisgpu import velocity as velocities
from seisgpu._geometry import check_spread
from seisgpu.backend import Array
from seisgpu.filters._frequency import Phase
from seisgpu.io._errors import doubt
from seisgpu.io._geometry import scaled
from seisgpu.pipeline._batching import Padded, by_start, one_start
from seisgpu.pipeline._job import Keys, Path, Running, Source, Step, opened
from seisgpu.pipeline._process import run_step
from seisgpu.radon._methods import MethodName

_FEWEST_FOR_MOVEOUT = 3


def _copied(zero_non_finite: bool, traces: io.Traces, _: Array) -> io.Traces:
    return traces.with_data(np.nan_to_num(traces.data, posinf=0, neginf=0)) if zero_non_finite else traces


def convert(
    source: Source,
    target: Path,
    *,
    sort: Sequence[str] = (),
    zero_non_finite: bool = False,
    **running: Unpack[Running],
) -> None:
    """Copy a file into another kind, byte order, sample format or order of traces.

    Parameters
    ----------
    source, target, **running
        As for `process`.
    sort : sequence of str
        Headers to sort by, such as ``("cdp", "offset")``.
    zero_non_finite : bool
        Write zero for NaN and infinity.

    Examples
    --------
    >>> sg.io.write(folder / "in.sgy", sg.io.Traces(np.ones((3, 50)), 0.004, headers={"cdp": [9, 7, 8]}))
    >>> sg.pipeline.convert(folder / "in.sgy", folder / "out.su", sort=["cdp"])
    >>> sg.io.read(folder / "out.su").headers["cdp"]
    array([7, 8, 9])
    """
    keys = [sort] if isinstance(sort, str) else list(sort)
    note = "convert" + f", sorted by {' '.join(keys)}" * bool(keys) + ", NaN zeroed" * zero_non_finite
    with opened(source, target, running) as file:
        step = Step(functools.partial(_copied, zero_non_finite), note, None, keys)
        run_step(file, target, step, running | {"device": "cpu"})


def _bandpassed(corners: Sequence[float], phase: Phase, traces: io.Traces, _: Array) -> io.Traces:
    return traces.with_data(filters.bandpass(traces.data, traces.dt, corners, phase=phase))


def bandpass(
    source: Source,
    target: Path,
    corners: Sequence[float],
    *,
    phase: Phase = "zero",
    **running: Unpack[Running],
) -> None:
    """Band-pass every trace of a file.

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
    note = f"bandpass {_checks.show(_checks.vector('corners', corners, 4))} Hz, {phase} phase"
    with opened(source, target, running) as file:
        run_step(file, target, Step(functools.partial(_bandpassed, corners, phase), note), running)


def trace_spacing(gather: io.Traces) -> float:
    """From signed offsets or receivers in a prestack gather, and from midpoints in a section."""
    if len(gather) < 2:
        raise ValueError("one trace has no dips; choose other headers to gather by")
    remedy = "sort the traces and fill the gaps, or give dx to take them as evenly spaced"
    offsets, points = gather.offsets, gather.receivers if np.ptp(gather.offsets) else gather.midpoints
    along = np.hypot(*(points - points[0]).T) * (-1 if offsets[-1] < offsets[0] else 1)
    if not along.any() and not np.ptp(offsets):
        raise ValueError("the headers give no trace positions; give dx")
    try:
        return _checks.even_step("offsets", offsets, 0.1, remedy)
    except ValueError:
        if not along.any():
            raise
        return _checks.even_step("trace positions", along, 0.1, remedy)


def _fanned(dx: float | None, options: dict[str, Any], traces: io.Traces, edges: Array) -> io.Traces:
    alike: dict[tuple[int, float], list[int]] = {}
    for start, stop in itertools.pairwise(edges.tolist()):
        gather = traces._rows(slice(start, stop))
        one_start(gather)
        alike.setdefault((stop - start, trace_spacing(gather) if dx is None else dx), []).append(start)
    out = backend.namespace(traces.data).empty_like(traces.data)
    for (fold, step), starts in alike.items():
        rows = backend.place_like(np.add.outer(starts, np.arange(fold)), out, np.int64)
        out[rows] = fk.fan_filter(traces.data[rows], traces.dt, step * np.arange(fold), **options)
    return traces.with_data(out)


def fan_filter(
    source: Source,
    target: Path,
    *,
    reject: Sequence[float] | None = None,
    keep: Sequence[float] | None = None,
    taper: float | None = None,
    dips: Literal["both", "positive", "negative"] = "both",
    bias: float = 0.0,
    dx: float | None = None,
    by: Keys = "fldr",
    **running: Unpack[Running],
) -> None:
    """Reject or keep a range of apparent velocities in every gather of a file.

    Parameters
    ----------
    source, target, by, **running
        As for `process`. The traces of a gather must be in order.
    reject, keep, taper, dips, bias
        As for `sg.fk.fan_filter`.
    dx : float, optional
        Trace spacing. Default: from each gather's offsets or coordinates, which must be evenly spaced.

    Examples
    --------
    >>> offsets = np.arange(96) * 10
    >>> roll = sg.modeling.gather(400, 0.004, offsets, linear=[(0.2, 1 / 1000, 1)], frequency=12)
    >>> sg.io.write(folder / "in.sgy", sg.io.Traces(roll, 0.004, headers={"fldr": 1, "offset": offsets}))
    >>> sg.pipeline.fan_filter(folder / "in.sgy", folder / "out.sgy", reject=(0, 1500))
    >>> bool(abs(sg.io.read(folder / "out.sgy").data[48]).max() < 0.05)
    True
    """
    options = {"reject": reject, "keep": keep, "taper": taper, "dips": dips, "bias": bias}
    spacing = None if dx is None else _checks.positive("dx", dx)
    with opened(source, target, running) as file:
        step = Step(
            functools.partial(_fanned, spacing, options), described("fan", options), _gathered(file, by)
        )
        run_step(file, target, step, running)


def described(name: str, options: dict[str, Any]) -> str:
    shown = {
        key: value if isinstance(value, str) else _checks.show(backend.to_host(value))
        for key, value in options.items()
        if value is not None
    }
    return " ".join([name, *(f"{key}={value}" for key, value in shown.items())])


def _gathered(file: io.File, by: Keys) -> Keys:
    if not by:
        raise ValueError("this step works on gathers, so by must name a header, such as 'cdp' or 'fldr'")
    names = [by] if isinstance(by, str) else list(by)
    if not any(values.any() for values in file._columns(names)):
        doubt(
            f"{' and '.join(names)} is zero on all traces of {file.path}, which are taken as one gather; if "
            "they are not, name another header to gather by"
        )
    return by


def _demultipled(moveouts: Array, options: dict[str, Any], traces: io.Traces, edges: Array) -> io.Traces:
    gathers, offsets, t0 = Padded(edges), np.abs(traces.offsets), one_start(traces)
    spreads = np.maximum.reduceat(offsets, edges[:-1]) - np.minimum.reduceat(offsets, edges[:-1])
    fold = gathers.fold * ((gathers.fold >= _FEWEST_FOR_MOVEOUT) & (spreads > 0))
    data, wants_multiples = gathers.pad(traces.data), options["output"] == "multiples"
    options = options | {"output": "multiples"}
    if fold.any():
        multiples = radon.demultiple(
            data, traces.dt, gathers.pad(offsets), moveouts, fold=fold, t0=t0, **options
        )
    else:
        backend.require_finite(data, "data")
        multiples = 0 * data
    return traces.with_data(gathers.unpad(multiples if wants_multiples else data - multiples))


def demultiple(
    source: Source,
    target: Path,
    moveouts: Array,
    *,
    cut: float | Array = 0.1,
    taper: float | None = None,
    method: MethodName = "least_squares",
    damping: float = 0.01,
    band: Sequence[float] | None = None,
    output: Literal["primaries", "multiples"] = "primaries",
    reference_offset: float | None = None,
    by: Keys = "cdp",
    **running: Unpack[Running],
) -> None:
    """Remove multiples from every NMO-corrected gather of a file. One of under three traces is left as it is.

    Parameters
    ----------
    source, target, by, **running
        As for `process`.
    moveouts, cut, taper, method, damping, band, output
        As for `sg.radon.demultiple`.
    reference_offset : float, optional
        Default: the file's largest absolute offset.

    Examples
    --------
    >>> offsets = np.arange(48) * 50
    >>> multiple = sg.modeling.gather(400, 0.004, offsets, parabolic=[(0.6, 0.3, 1)]) + 1e-20
    >>> sg.io.write(folder / "in.sgy", sg.io.Traces(multiple, 0.004, headers={"cdp": 1, "offset": offsets}))
    >>> sg.pipeline.demultiple(folder / "in.sgy", folder / "out.sgy", (-0.1, 0.5), band=(0, 70))
    >>> bool(sg.io.read(folder / "out.sgy").data.std() < 0.15 * multiple.std())
    True
    """
    _checks.choice("output", output, ("primaries", "multiples"))
    with opened(source, target, running) as file:
        check_spread(offsets := file.offsets)
        farthest, axis = float(np.abs(offsets).max()), _checks.vector("moveouts", moveouts)
        shared: dict[str, Any] = {
            "band": band,
            "reference_offset": farthest if reference_offset is None else reference_offset,
        }
        axis = radon.moveout_axis(axis, file.dt, [0, farthest], **shared) if axis.size == 2 else axis
        options = {
            "cut": cut,
            "taper": taper,
            "method": method,
            "damping": damping,
            "output": output,
        } | shared
        note = described("demultiple", {"moveouts": axis[[0, -1]]} | options)
        step = Step(functools.partial(_demultipled, axis, options), note, _gathered(file, by))
        # The fullest gather speaks for all, so that a warning comes once.
        order, edges = file._groups(by or ())
        fullest = int(np.diff(edges).argmax())
        radon.ParabolicRadon(
            file.samples, file.dt, offsets[order[edges[fullest] : edges[fullest + 1]]], axis, **shared
        )
        with warnings.catch_warnings(action="ignore", category=radon.AliasWarning):
            run_step(file, target, step, running)


def picks_of(velocity: object) -> Array:
    """Rows of (time, velocity) or (position, time, velocity), from those, a file of them, or a number."""
    table = (
        io.read_picks(velocity)
        if isinstance(velocity, str | os.PathLike)
        else _checks.numbers_of("velocity", velocity)
    )
    return np.array([[0, table]]) if table.ndim == 0 else table


def check_positions(picks: Array, positions: Array, name: str) -> None:
    places = np.unique(picks[:, 0]) if picks.shape[1:] == (3,) else positions[:1]
    if places.size > 1 and (places[0] > positions.max() or places[-1] < positions.min()):
        raise ValueError(
            f"the picks are at {places[0]:g} to {places[-1]:g}, but header {name} runs from "
            f"{positions.min():g} to {positions.max():g}; give positions in that header's terms"
        )


def _corrected(
    picks: Array,
    position: str,
    stretch: float | None,
    mute: Array,
    inverse: bool,
    traces: io.Traces,
    _: Array,
) -> io.Traces:
    def correct(part: io.Traces) -> Array:
        places, owners = np.unique(
            part.headers[position] if picks.shape[1:] == (3,) else 0, return_inverse=True
        )
        field = velocities.interpolate_picks(picks, part.data.shape[1], part.dt, positions=places, t0=part.t0)
        field = field.reshape(-1) if places.size == 1 else field[owners]
        # Each trace is a gather of its own, with its own velocity.
        data, offsets = part.data[:, None], part.offsets[:, None]
        data = (velocities.inverse_nmo if inverse else velocities.nmo)(
            data, part.dt, offsets, field, stretch=stretch, t0=part.t0
        )
        return (data if mute is None else velocities.mute(data, part.dt, offsets, top=mute, t0=part.t0))[:, 0]

    return by_start(traces, correct)


def nmo(
    source: Source,
    target: Path,
    velocity: float | Array | Path,
    *,
    position: str = "cdp",
    stretch: float | None = 0.5,
    mute: Array | Path | None = None,
    inverse: bool = False,
    **running: Unpack[Running],
) -> None:
    """Correct every trace of a file for normal moveout, in whatever order they are.

    Parameters
    ----------
    source, target, **running
        As for `process`.
    velocity : float, array or path
        Rms velocity: a number, picks as for `sg.velocity.interpolate_picks`, or a file for `sg.io.read_picks`.
    position : str
        The header that the positions of the picks refer to.
    stretch : float or None
        As for `sg.velocity.nmo`.
    mute : array or path, optional
        A top mute for the output: (offset, time) pairs, or a file for `sg.io.read_mute`.
    inverse : bool
        Put the moveout back.

    Examples
    --------
    >>> gather = sg.modeling.gather(250, 0.004, [0, 600], hyperbolic=[(0.4, 2000, 1)])
    >>> sg.io.write(folder / "in.sgy", sg.io.Traces(gather, 0.004, headers={"offset": [0, 600]}))
    >>> sg.pipeline.nmo(folder / "in.sgy", folder / "out.sgy", [(0, 1800), (0.8, 2200)])
    >>> sg.io.read(folder / "out.sgy").data.argmax(axis=-1)
    array([100, 100])
    """
    picks, top = picks_of(velocity), io.read_mute(mute) if isinstance(mute, str | os.PathLike) else mute
    with opened(source, target, running) as file:
        check_spread(np.r_[0, file.offsets])
        check_positions(picks, file.headers[position], position)
        note = described(
            "inverse nmo" if inverse else "nmo", {"velocity": picks[..., -1], "stretch": stretch}
        )
        run_step(
            file,
            target,
            Step(functools.partial(_corrected, picks, position, stretch, top, inverse), note),
            running,
        )


def _stacked(traces: io.Traces, edges: Array) -> io.Traces:
    one_start(traces)
    gathers = Padded(edges)
    result = traces[edges[:-1]].with_data(velocities.stack(gathers.pad(traces.data)))
    headers, scalars = result.headers, traces.headers["scalco"]
    for source, receiver in (("sx", "gx"), ("sy", "gy")):
        middles = np.add.reduceat(
            scaled(traces.headers[source] + traces.headers[receiver], scalars), edges[:-1]
        ) / (2 * gathers.fold)
        headers[source] = headers[receiver] = np.rint(middles / scaled(1, headers["scalco"]))
    headers["offset"], headers["nhs"], headers["trid"] = 0, np.minimum(gathers.fold, 2**15 - 1), 1
    return result


def stack(source: Source, target: Path, *, by: Keys = "cdp", **running: Unpack[Running]) -> None:
    """Stack every gather of a file, as `sg.velocity.stack` does.

    Each trace has its gather's first header, with source and receiver at the mean midpoint and the fold in ``nhs``.

    Parameters
    ----------
    source, target, by, **running
        As for `process`.

    Examples
    --------
    >>> sg.io.write(folder / "in.sgy", sg.io.Traces(np.ones((5, 50)), 0.004, headers={"cdp": [7, 8, 7, 8, 8]}))
    >>> sg.pipeline.stack(folder / "in.sgy", folder / "out.sgy")
    >>> sg.io.read(folder / "out.sgy").headers["nhs"]
    array([2, 3])
    """
    with opened(source, target, running) as file:
        run_step(
            file, target, Step(_stacked, f"stack by {by}", _gathered(file, by), keeps_traces=False), running
        )
