"""Steps against multiples, by Radon transforms."""

import dataclasses
import functools
import typing
import warnings
from collections.abc import Callable
from typing import Annotated, Literal, TypedDict

import numpy as np

import seisgpu as sg
from seisgpu import backend, io, survey
from seisgpu.backend import Array, HostArray
from seisgpu.core import Numbers, Padded, check_spread, checks
from seisgpu.pipeline import flags
from seisgpu.pipeline._definition import step
from seisgpu.pipeline._grouping import USUAL_CDP, Gathers, Keys, gathered, gathers_of
from seisgpu.pipeline._stage import Batch, Recipe, Stage, described, no_traces, require_time
from seisgpu.pipeline.flags import Flag
from seisgpu.pipeline.steps._options import Band, ByBins, Fit

Output = Annotated[
    Literal["primaries", "multiples"],
    Flag("Write what is removed.", name="multiples", switches_to="multiples"),
]
Damping = Annotated[float, Flag("Relative to the diagonal of the normal matrix.")]

_FEWEST_FOR_MOVEOUT = 3
_USUAL_VELOCITIES = 60


class _Fitting(TypedDict):
    cut: float | Array
    taper: float | None
    method: Fit
    damping: float | None


class _HyperbolicFitting(TypedDict):
    cut: float | Array
    taper: float | None
    method: Fit
    damping: float
    iterations: int | None


class _Transform(TypedDict):
    band: Numbers | None
    reference_offset: float


def _demultipled(find: Callable[..., Array], wants_multiples: bool, traces: io.Traces, batch: Batch) -> Array:
    edges = batch.edges
    offsets = np.abs(io.rules_of(traces).offsets_of(traces.headers))
    gathers = Padded.between(edges)
    spreads = np.maximum.reduceat(offsets, edges[:-1]) - np.minimum.reduceat(offsets, edges[:-1])
    fold = gathers.fold * ((gathers.fold >= _FEWEST_FOR_MOVEOUT) & (spreads > 0))
    data = gathers.pad(traces.data)
    if fold.any():
        multiples = find(data, traces.dt, gathers.pad(offsets), fold=fold, t0=traces.t0, output="multiples")
    else:
        backend.require_finite(data, "data")
        multiples = 0 * data
    return gathers.unpad(multiples if wants_multiples else data - multiples)


def _removing(note: str, find: Callable[..., Array], output: str) -> Stage:
    wants_multiples = output == "multiples"
    return Stage(
        note, functools.partial(_demultipled, find, wants_multiples), "live", zeroes_the_rest=wants_multiples
    )


def _within_the_spread(file: io.Dataset, keys: list[str]) -> tuple[Gathers, HostArray]:
    """The gathers of live traces, without those whose offset is a slip; and all offsets."""
    gathers = gathers_of(file, keys, "live")
    offsets = file.scan_offsets()
    slips = np.flatnonzero((gathers.owners >= 0) & (np.abs(offsets) > file.find_rules().longest))
    if slips.size:
        survey.doubt(
            f"in {file.claims.name}, {slips.size} traces, first trace {file.in_stream(slips[0])} "
            "(counted from 0), have offsets far "
            f"beyond the spread, such as {offsets[slips[0]]:g}, and are left as they are"
        )
    gathers.owners[slips] = -1
    return gathers, offsets


def _checked_gathers(file: io.Dataset, by: Keys) -> tuple[Gathers, HostArray, HostArray]:
    """The gathers, the offsets of their traces, and those of the fullest."""
    file.find_rules().insist("scale")
    gathers, offsets = _within_the_spread(file, gathered(file, by))
    is_taken = gathers.owners >= 0
    check_spread(offsets[is_taken])
    return (
        gathers,
        offsets[is_taken],
        offsets[gathers.owners == np.bincount(gathers.owners[is_taken]).argmax()],
    )


@step("demultiple")
def demultiple(
    moveouts: Annotated[
        Array,
        Flag(
            "Residual moveouts at the file's largest offset.",
            "FIRST,LAST[,STEP]",
            flags.limits_or_axis,
            default="-0.1,0.6",
        ),
    ],
    *,
    cut: Annotated[
        float | Array,
        Flag("Events with more moveout are multiples.", "CUT|TIME,CUT,...", flags.number_or_pairs),
    ] = 0.1,
    taper: Annotated[float | None, Flag("Width of the cut's edge, as a moveout.")] = None,
    method: Annotated[Fit, Flag("How the parabolas are fitted.")] = "least_squares",
    damping: Annotated[
        float | None,
        Flag("Relative to the diagonal of the normal matrix. Default: 0.01, or more for fine sampling."),
    ] = None,
    band: Band = None,
    output: Output = "primaries",
    reference_offset: Annotated[
        float | None, Flag("Where moveouts are measured, if not at the largest offset.")
    ] = None,
    by: ByBins = USUAL_CDP,
) -> Recipe:
    """Remove multiples from NMO-corrected gathers, by the parabolic Radon transform.

    A gather of under three traces is left as it is.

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
    checks.choice("output", output, ("primaries", "multiples"))
    given = checks.vector("moveouts", moveouts)
    fitting: _Fitting = {"cut": cut, "taper": taper, "method": method, "damping": damping}

    def plan(file: io.Dataset) -> Stage:
        gathers, offsets, fullest = _checked_gathers(file, by)
        farthest = float(np.abs(offsets).max(initial=0))
        shared: _Transform = {
            "band": band,
            "reference_offset": farthest if reference_offset is None else reference_offset,
        }
        axis = sg.radon.moveout_axis(given, file.dt, [0, farthest], **shared) if given.size == 2 else given
        # The fullest gather speaks for all, so that a warning comes once.
        sg.radon.ParabolicRadon(file.samples, file.dt, fullest, axis, **shared)
        usual = sg.radon.damping_of_range(axis, cut) if given.size == 2 and band is None else 0.01
        settled: _Fitting = fitting | {"damping": usual if damping is None else damping}
        note = described("demultiple", {"moveouts": axis[[0, -1]], **settled, "output": output, **shared})
        find = functools.partial(sg.radon.demultiple, moveouts=axis, **settled, **shared)
        return dataclasses.replace(
            _removing(note, find, output), gathers=gathers, foretold=[sg.radon.AliasWarning]
        )

    def trial(axis: survey.Axis) -> None:
        with warnings.catch_warnings(action="ignore"):
            sg.radon.demultiple(
                no_traces(axis, 3), axis.dt, [0, 1, 2], given, **fitting, band=band, t0=axis.t0
            )

    return Recipe(plan, trial)


def _plan_hyperbolic(stage: Stage, keys: list[str], file: io.Dataset) -> Stage:
    onward = functools.partial(_plan_hyperbolic, stage, keys)
    return dataclasses.replace(stage, gathers=_within_the_spread(file, keys)[0], onward=onward)


@step("hyperbolic-demultiple")
def hyperbolic_demultiple(
    velocities: Annotated[
        Array,
        Flag(
            "Stacking velocities that span multiples and primaries.",
            "FIRST,LAST[,STEP]",
            flags.limits_or_axis,
        ),
    ],
    cut: Annotated[
        float | Array, Flag("Slower events are multiples.", "CUT|TIME,CUT,...", flags.number_or_pairs)
    ],
    *,
    taper: Annotated[float | None, Flag("Width of the cut's edge, as a velocity. Default: 4%.")] = None,
    method: Annotated[Fit, Flag("How the hyperbolas are fitted.")] = "sparse",
    damping: Damping = 0.01,
    iterations: Annotated[int | None, Flag("Of the fit. Default: by the method.")] = None,
    output: Output = "primaries",
    by: ByBins = USUAL_CDP,
) -> Recipe:
    """Remove multiples from gathers before NMO, by their low stacking velocity.

    A gather of under three traces is left as it is.

    Parameters
    ----------
    source, target, by, **running
        As for `process`.
    velocities : array, or (float, float)
        As for `sg.radon.hyperbolic_demultiple`; or the ends of 60 that are evenly spaced in moveout.
    cut, taper, method, damping, iterations, output
        As for that function.

    Examples
    --------
    >>> offsets = np.arange(1, 25) * 50
    >>> multiple = sg.modeling.gather(250, 0.004, offsets, hyperbolic=[(0.4, 1500, 1)]) + 1e-20
    >>> sg.io.write(folder / "in.sgy", sg.io.Traces(multiple, 0.004, headers={"cdp": 1, "offset": offsets}))
    >>> sg.pipeline.hyperbolic_demultiple(folder / "in.sgy", folder / "out.sgy", (1300, 3000), 1900)
    >>> bool(sg.io.read(folder / "out.sgy").data.std() < 0.2 * multiple.std())
    True
    """
    checks.choice("output", output, ("primaries", "multiples"))
    speeds = checks.rising(
        "velocities", checks.velocities("velocities", checks.vector("velocities", velocities))
    )
    if speeds.size == 2:
        slowest, fastest = speeds
        speeds = np.linspace(slowest**-2, fastest**-2, _USUAL_VELOCITIES) ** -0.5
    checks.choice("method", method, typing.get_args(Fit))
    fitting: _HyperbolicFitting = {
        "cut": cut,
        "taper": taper,
        "method": method,
        "damping": damping,
        "iterations": iterations,
    }
    find: Callable[..., Array] = functools.partial(
        sg.radon.hyperbolic_demultiple, velocities=speeds, **fitting
    )
    note = described("hyperbolic-demultiple", {"velocities": speeds[[0, -1]], **fitting, "output": output})

    def plan(file: io.Dataset) -> Stage:
        require_time(file, "hyperbolic-demultiple")
        gathers, _, fullest = _checked_gathers(file, by)
        record = file.axis_of(gathers.owners >= 0)
        if np.ptp(np.abs(fullest)):
            find(no_traces(record, fullest.size), record.dt, np.abs(fullest), t0=record.t0)
        stage = _removing(note, find, output)
        return dataclasses.replace(
            stage, gathers=gathers, onward=functools.partial(_plan_hyperbolic, stage, [*gathers.keys])
        )

    return Recipe(plan)
