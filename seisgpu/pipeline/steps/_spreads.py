"""Steps on gathers whose traces lie in regular rows."""

import functools
import itertools
from collections.abc import Callable, Iterator, Sequence
from typing import Annotated, Any, Literal, TypedDict

import numpy as np

import seisgpu as sg
from seisgpu import backend, io, survey
from seisgpu.backend import Array, HostArray
from seisgpu.core import Numbers, checks
from seisgpu.pipeline import flags
from seisgpu.pipeline._definition import step
from seisgpu.pipeline._grouping import gathered
from seisgpu.pipeline._stage import Batch, Recipe, Stage, described, no_traces, require_time
from seisgpu.pipeline.flags import Flag
from seisgpu.pipeline.steps._options import By, Noise

_SINGLE = "have one live trace, and are left as they are"
_NO_ROW = "have traces in no regular row by their offsets or coordinates, and are left as they are"
_IRREGULAR = f"{_NO_ROW}; give dx to take the traces as evenly spaced, or choose other headers to gather by"
_UNEVEN = "are not quite evenly spaced, and are filtered as if they were"
_SHORT = "have no row of eight traces, and are left as they are"
_FEWEST_FOR_DIP = 8


def trace_spacing(gather: io.Traces) -> survey.Spread:
    """The one regular row that the live traces of a gather lie in."""
    rules = io.rules_of(gather)
    spreads = survey.spreads_of(rules, gather.headers, gather.live, rules.offsets_of(gather.headers))
    if len(spreads) != 1:
        raise ValueError("the headers put these traces in no one regular row; choose one gather, or give dx")
    return spreads[0]


def _live_spreads(
    traces: io.Traces, batch: Batch, dx: float | None, irregular: str
) -> Iterator[tuple[survey.Spread, int]]:
    """The rows of live traces in a batch, each with its count of slots."""
    live = traces.live
    headers = traces.headers
    rules = io.rules_of(traces) if dx is None else None
    offsets = None if rules is None else rules.offsets_of(headers)
    for gather, (start, stop) in enumerate(itertools.pairwise(batch.edges.tolist())):
        part = slice(start, stop)
        if (count := np.count_nonzero(live[part])) < 2:
            if count:
                batch.remark(_SINGLE, gather)
            continue
        if rules is None or offsets is None:
            spreads = [survey.Spread(np.arange(stop - start), np.arange(stop - start), dx or 0.0, True)]
        else:
            spreads = survey.spreads_of(rules, io.headers_at(headers, part), live[part], offsets[part])
        if not spreads or not all(spread.is_even for spread in spreads):
            batch.remark(_UNEVEN if spreads else irregular, gather)
        for spread in spreads:
            rows = start + spread.rows
            yield (
                spread._replace(rows=rows[live[rows]], slots=spread.slots[live[rows]]),
                int(spread.slots[-1]) + 1,
            )


def on_panels(
    out: Array, data: Array, spreads: Sequence[survey.Spread], width: int, function: Callable[[Array], Array]
) -> None:
    """Give `function` rows of one `width` as (row, slot, time), with zeros in the gaps, and put its traces in `out`."""
    rows = backend.place_like(np.concatenate([spread.rows for spread in spreads]), data, np.int64)
    slots = np.concatenate([index * width + spread.slots for index, spread in enumerate(spreads)])
    slots = backend.place_like(slots, data, np.int64)
    panels = backend.allocate((len(spreads) * width, data.shape[1]), data.dtype, data, zeroed=True)
    panels[slots] = data[rows]
    out[rows] = function(panels.reshape(len(spreads), width, -1)).reshape(panels.shape)[slots]


def _fanned(dx: float | None, options: dict[str, Any], traces: io.Traces, batch: Batch) -> Array:
    alike: dict[tuple[int, float], list[survey.Spread]] = {}
    for spread, width in _live_spreads(traces, batch, dx, _IRREGULAR):
        alike.setdefault((width, float(f"{spread.step:.5g}")), []).append(spread)
    data = traces.data
    out = None
    for (width, spacing), spreads in alike.items():
        fan: Callable[[Array], Array] = functools.partial(
            sg.fk.fan_filter, dt=traces.dt, dx=spacing, **options
        )
        rows = np.concatenate([spread.rows for spread in spreads])
        # Whole shots in order need no copy.
        if rows.size == len(data) == width * len(spreads) and (np.diff(rows) == 1).all():
            return fan(data.reshape(len(spreads), width, -1)).reshape(data.shape)
        out = data.copy() if out is None else out
        on_panels(out, data, spreads, width, fan)
    return data if out is None else out


@step("fan")
def fan_filter(
    *,
    reject: Annotated[
        Numbers | None, Flag("Apparent velocities to remove; V1 may be 0.", "V1,V2", flags.numbers(2))
    ] = None,
    keep: Annotated[
        Numbers | None, Flag("Apparent velocities to keep; V2 may be inf.", "V1,V2", flags.numbers(2))
    ] = None,
    taper: Annotated[float | None, Flag("Width of the fan's edges, as a velocity. Default: 15%.")] = None,
    dips: Annotated[Literal["both", "positive", "negative"], Flag("Which side of the fan.")] = "both",
    bias: Annotated[float, Flag("The slope of aliased noise, as 1 / velocity.")] = 0.0,
    dx: Annotated[float | None, Flag("Trace spacing. Default: from the headers.")] = None,
    by: By = "fldr",
) -> Recipe:
    """Reject or keep apparent velocities in each gather, by f-k filtering.

    Traces are put in a row by their offsets or coordinates, whatever their order, with zeros in the gaps. Each cable
    of a 3D shot is filtered by itself. A gather that cannot be filtered is left as it is, with one warning for all.

    Parameters
    ----------
    source, target, by, **running
        As for `process`.
    reject, keep, taper, dips, bias
        As for `sg.fk.fan_filter`.
    dx : float, optional
        Take the traces as they come, this far apart.

    Examples
    --------
    >>> offsets = np.arange(96) * 10
    >>> roll = sg.modeling.gather(400, 0.004, offsets, linear=[(0.2, 1 / 1000, 1)], frequency=12)
    >>> sg.io.write(folder / "in.sgy", sg.io.Traces(roll, 0.004, headers={"fldr": 1, "offset": offsets}))
    >>> sg.pipeline.fan_filter(folder / "in.sgy", folder / "out.sgy", reject=(0, 1500))
    >>> bool(abs(sg.io.read(folder / "out.sgy").data[48]).max() < 0.05)
    True
    """
    if (reject is None) == (keep is None):
        raise ValueError("give one of reject and keep, as two apparent velocities")
    name, velocities = ("keep", keep) if reject is None else ("reject", reject)
    checks.rising(name, checks.vector(name, velocities, 2, infinite=True), strictly=False)
    checks.choice("dips", dips, ("both", "positive", "negative"))
    options = {"reject": reject, "keep": keep, "taper": taper, "dips": dips, "bias": bias}
    apply = functools.partial(_fanned, None if dx is None else checks.positive("dx", dx), options)
    stage = Stage(described("fan", options), apply, "slots", skips=(_SINGLE, _IRREGULAR))

    def plan(file: io.Dataset) -> Stage:
        if dx is None:
            file.find_rules().insist("scale")
        return stage.on_gathers(gathered(file, by), file)

    return Recipe(plan)


def _sides(spread: survey.Spread, signed: HostArray) -> Iterator[tuple[survey.Spread, HostArray]]:
    """A row with its offsets; or its two sides if it has a gap at the source, whose zeros would pass for data."""
    split = int(np.searchsorted(signed, 0))
    has_gap = (
        _FEWEST_FOR_DIP <= split <= signed.size - _FEWEST_FOR_DIP
        and np.ptp(spread.slots[split - 1 : split + 1]) > 1
    )
    for part in (slice(split), slice(split, None)) if has_gap else (slice(None),):
        yield (
            spread._replace(rows=spread.rows[part], slots=spread.slots[part] - spread.slots[part][0]),
            signed[part],
        )


class _RollOptions(TypedDict):
    velocities: Numbers
    length: float
    balance: float
    iterations: int


def _without_roll(options: _RollOptions, wants_removed: bool, gather: io.Traces, batch: Batch) -> Array:
    out = gather.data.copy()
    offsets = io.rules_of(gather).offsets_of(gather.headers)
    spreads = [spread for spread, _ in _live_spreads(gather, batch, None, _NO_ROW)]
    long = [spread for spread in spreads if spread.rows.size >= _FEWEST_FOR_DIP]
    if spreads and not long:
        batch.remark(_SHORT, 0)
    for spread, signed in (
        side for whole in long for side in _sides(whole, survey.signed_along(whole, offsets))
    ):
        width = int(spread.slots[-1]) + 1
        along = np.interp(np.arange(width), spread.slots, signed)
        function = functools.partial(
            sg.denoise.remove_ground_roll, dt=gather.dt, offsets=along, t0=gather.t0, **options
        )
        on_panels(out, gather.data, [spread], width, function)
    return gather.data - out if wants_removed else out


@step("ground-roll")
def ground_roll(
    velocities: Annotated[
        Numbers, Flag("Of the slowest and the fastest ground roll.", "V1,V2", flags.numbers(2))
    ],
    *,
    length: Annotated[float, Flag("Seconds by which the wedge reaches past the slowest arrival.")] = 0.2,
    balance: Annotated[
        float, Flag("A larger one gives more of the doubtful energy to the ground roll.")
    ] = 1.0,
    iterations: Annotated[int, Flag("Of the separation.")] = 30,
    noise: Noise = False,
    by: By = "fldr",
) -> Recipe:
    """Remove ground roll, aliased or not, from the wedge that it fills in each shot.

    Traces are put in rows as by `fan_filter`. Dead and missing ones take no part.

    Parameters
    ----------
    source, target, by, **running
        As for `process`.
    velocities, length, balance, iterations
        As for `sg.denoise.remove_ground_roll`.
    noise : bool
        Write what is removed.

    Examples
    --------
    >>> offsets = np.arange(1, 33) * 10
    >>> roll = sg.modeling.gather(250, 0.004, offsets, linear=[(0.02, 1 / 500, 1)], frequency=12)
    >>> sg.io.write(folder / "in.sgy", sg.io.Traces(roll, 0.004, headers={"fldr": 1, "offset": offsets}))
    >>> sg.pipeline.ground_roll(folder / "in.sgy", folder / "out.sgy", (400, 650))
    >>> bool(sg.io.read(folder / "out.sgy").data.std() < 0.5 * roll.std())
    True
    """
    checks.count("iterations", iterations)
    options: _RollOptions = {
        "velocities": velocities,
        "length": length,
        "balance": balance,
        "iterations": iterations,
    }
    stage = Stage(
        described("ground-roll" + ", the part removed" * noise, options),
        functools.partial(_without_roll, options, noise),
        "slots",
        is_batched=False,
        zeroes_the_rest=noise,
        skips=(_SINGLE, _NO_ROW, _SHORT),
    )

    def plan(file: io.Dataset) -> Stage:
        require_time(file, "ground-roll")
        require_offsets(file, "ground roll")
        return stage.on_gathers(gathered(file, by), file)

    def trial(axis: survey.Axis) -> None:
        close = 1e-3 * np.arange(_FEWEST_FOR_DIP)
        sg.denoise.remove_ground_roll(no_traces(axis, _FEWEST_FOR_DIP), axis.dt, close, **options)

    return Recipe(plan, trial)


def require_offsets(file: io.Dataset, what: str) -> None:
    rules = file.find_rules()
    rules.insist("scale")
    if rules.offsets == "none":
        raise ValueError(
            f"{file.claims.name} is a stack or gives no offsets, which {what} is told by; set them, or "
            "pass stacked=False"
        )
