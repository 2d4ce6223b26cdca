"""Giving traces their bins, and stacking them there."""

import functools
from collections.abc import Sequence
from typing import Annotated

import numpy as np

import seisgpu as sg
from seisgpu import io, survey
from seisgpu.backend import Array, HostArray
from seisgpu.core import Padded, checks
from seisgpu.pipeline._definition import step
from seisgpu.pipeline._grouping import (
    USUAL_CDP,
    Gathers,
    Usual,
    check_numbered,
    gathered,
    gathers_numbered,
    numbered,
)
from seisgpu.pipeline._stage import Batch, Recipe, Stage
from seisgpu.pipeline.flags import Flag
from seisgpu.pipeline.steps._options import ByBins

# Both steps write coordinates and offsets as they were understood.
_RESTATED = ("scalar", "coordinates", "offsets")


def _stamp_bins(binner: survey.Binner, headers: io.Headers, numbers: HostArray) -> None:
    io.stamp_headers(headers, binner.stamp(headers, numbers), binner.rules.claims.hidden)


@step("bin")
def bin(
    dx: Annotated[float, Flag("The length of a bin, along the line or the inlines.")],
    *,
    dy: Annotated[float | None, Flag("The distance between inlines, for a 3D survey.")] = None,
    azimuth: Annotated[
        float | None, Flag("The direction of dx, in degrees clockwise from y. Default: found.")
    ] = None,
) -> Recipe:
    """Lay bins over raw midpoints, and give each trace the numbers and the centre of its bin.

    A line, which may be crooked or feathered, gets ``cdp`` numbers from 1 in the direction of shooting. With `dy`,
    an area gets ``iline`` and ``xline`` too. Bins are centred on the midpoints. Offsets that are missing are filled
    in. Samples and the order of traces stay as they are.

    Parameters
    ----------
    source, target, **running
        As for `process`.
    dx : float
        The length of a bin along the line, or along the inlines of an area.
    dy : float, optional
        Its width, which is the distance between inlines.
    azimuth : float, optional
        The direction of `dx`, in degrees clockwise from y. Default: that of the line, or of its receiver or sail lines.

    Examples
    --------
    >>> sources, offsets = np.repeat([0, 25, 50], 4), np.tile([25, 50, 75, 100], 3)
    >>> raw = sg.io.Traces(np.ones((12, 50)), 0.004, sources=sources, receivers=sources + offsets)
    >>> sg.io.write(folder / "raw.sgy", raw)
    >>> sg.pipeline.bin(folder / "raw.sgy", folder / "binned.sgy", 12.5)
    >>> sg.io.read(folder / "binned.sgy").headers["cdp"]
    array([1, 2, 3, 4, 3, 4, 5, 6, 5, 6, 7, 8])
    """
    dx = checks.positive("dx", dx)
    dy = None if dy is None else checks.positive("dy", dy)
    azimuth = None if azimuth is None else checks.number("azimuth", azimuth)

    def plan(file: io.Dataset) -> Stage:
        geometry = file.geometry()
        geometry.rules.insist("scale", "ends")
        binner = survey.Binner.of(geometry, survey.lay_grid(geometry, dx, dy, azimuth))
        change = io.Change(
            restamp=functools.partial(_stamp_bins, binner),
            stamped=list(binner.stamp(file.headers_of(np.arange(1)), np.arange(1))),
            unit=geometry.rules.unit,
            settles=_RESTATED,
        )
        return Stage(
            f"bin {dx:g}" + ("" if dy is None else f" by {dy:g}"), view=io.View(file, change), is_light=True
        )

    return Recipe(plan)


def _stacked(traces: io.Traces, batch: Batch) -> Array:
    return sg.velocity.stack(Padded.between(batch.edges).pad(traces.data))


def _stamp_stacks(
    stamp: survey.Stamp, hidden: frozenset[str], headers: io.Headers, numbers: HostArray
) -> None:
    io.stamp_headers(headers, survey.stamp_at(stamp, numbers), hidden)


def _sampling_of(file: io.Dataset, stacks: survey.Stacks) -> tuple[HostArray, survey.Axis]:
    """Where each stack starts; and the interval and length that hold every gather, wherever its traces start."""
    counted = file.live & (stacks.owners >= 0)
    starts, intervals = file.sampling()
    owners = stacks.owners[counted]
    earliest = np.full(stacks.firsts.size, np.inf)
    np.minimum.at(earliest, owners, starts[counted])
    axis = survey.common_axis(starts[counted] - earliest[owners], intervals[counted], file.samples)
    return np.where(np.isfinite(earliest), earliest, starts[stacks.firsts]), axis


def _stacking(
    file: io.Dataset,
    geometry: survey.Geometry,
    bins: survey.Bins | None,
    keys: Sequence[str],
    earlier: survey.Axis | None = None,
) -> Stage:
    """The `earlier` parts of a stream have set the sampling."""
    owners = (
        numbered([file.headers[key] for key in keys], geometry.kinds.live) if bins is None else bins.owners
    )
    gathers = gathers_numbered(file, keys, owners)
    stacks = survey.stacks_of(geometry, bins, gathers.owners, are_runs=gathers.runs is not None)
    starts, axis = _sampling_of(file, stacks)
    if earlier is not None and (axis.dt != earlier.dt or axis.samples > earlier.samples):
        raise ValueError(
            f"after trace {file.in_stream(0)}, the delays or intervals of {geometry.name} vary more than before, so "
            "its stacks need other samples; save it as a file first"
        )
    axis = earlier or axis
    change = io.Change(
        stacks.firsts,
        restamp=functools.partial(_stamp_stacks, stacks.stamp, file.claims.hidden),
        stamped=list(stacks.stamp),
        samples=axis.samples,
        dt=axis.dt,
        starts=starts,
        unit=geometry.rules.unit,
        labels=survey.section_labels(1),
        settles=(*_RESTATED, "positions", "stacked", "live"),
    )
    # The centres of a cube that states none come from a fit to all of it.
    is_local = bins is None or bins.lattice is None or geometry.centres is not None
    return Stage(
        f"stack by {' '.join(keys)}",
        _stacked,
        gathers=Gathers(gathers.keys, stacks.owners, gathers.runs),
        view=io.View(file, change),
        merges=True,
        onward=functools.partial(_stacking_onward, bins is not None, keys, axis) if is_local else None,
    )


def _stacking_onward(has_bins: bool, keys: Sequence[str], axis: survey.Axis, file: io.Dataset) -> Stage:
    geometry = file.geometry()
    if not geometry.kinds.live.any():
        return Stage("", view=io.View(file, io.Change(np.arange(0))))
    return _stacking(
        file, geometry, survey.bins_as_before(geometry, tuple(keys)) if has_bins else None, keys, axis
    )


@step("stack")
def stack(*, by: ByBins = USUAL_CDP) -> Recipe:
    """Average the live traces of each bin. Components are stacked apart.

    That is as `sg.velocity.stack` does it. Each trace has its bin's first header, with source and receiver at the bin's
    centre and the fold in ``nhs``. A bin that has only dead traces gives a dead one.

    Parameters
    ----------
    source, target, **running
        As for `process`.
    by : str or sequence of str
        The headers that define a gather. Default: the file's own bins, by ``cdp`` or by ``iline`` and ``xline``.

    Examples
    --------
    >>> sg.io.write(folder / "in.sgy", sg.io.Traces(np.ones((5, 50)), 0.004, headers={"cdp": [7, 8, 7, 8, 8]}))
    >>> sg.pipeline.stack(folder / "in.sgy", folder / "out.sgy")
    >>> sg.io.read(folder / "out.sgy").headers["nhs"]
    array([2, 3])
    """

    def plan(file: io.Dataset) -> Stage:
        geometry = file.geometry()
        survey.require_live(geometry.kinds, file.claims)
        geometry.rules.announce()
        if not isinstance(by, Usual):
            return _stacking(file, geometry, None, gathered(file, by))
        bins, keys = survey.own_keys(geometry)
        if bins is None:
            check_numbered(file, keys)
        return _stacking(file, geometry, bins, keys)

    return Recipe(plan)
