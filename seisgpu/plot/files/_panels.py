"""The samples of one file, or of two and their difference, as they are to be drawn."""

import dataclasses
import math
from collections.abc import Sequence

import numpy as np

from seisgpu import filters, io, survey
from seisgpu.backend import HostArray
from seisgpu.plot.files._matching import UnlikeError
from seisgpu.plot.files._request import Request
from seisgpu.plot.files._source import Source


@dataclasses.dataclass(frozen=True)
class Panel:
    """`values` are (trace, sample), on `axis`, and NaN where blank. `traces` stand only for their headers."""

    source: Source
    numbers: HostArray
    traces: io.Traces
    values: HostArray
    axis: survey.Axis

    @property
    def levels(self) -> HostArray:
        return self.source.levels(self.axis)


def read_panel(
    source: Source, request: Request, numbers: HostArray, axis: survey.Axis | None = None
) -> Panel:
    traces = source.read(numbers, axis)
    values = traces.data
    if request.is_line_of_cube or request.level is not None:
        values = np.where(traces.live[:, None], values, np.nan)
    return Panel(source, numbers, traces, values, survey.Axis(traces.t0, traces.dt, values.shape[1]))


def sample_shift(sources: Sequence[Source], first: survey.Axis, second: survey.Axis) -> int:
    """By how many samples the second axis starts later, if the two have samples in common."""
    if sources[0].is_depth != sources[1].is_depth:
        raise UnlikeError("one is in time, and the other in depth")
    if sources[0].is_depth and len({source.unit for source in sources} - {None}) == 2:
        raise UnlikeError("the depths of one are in metres, and those of the other in feet")
    scale = 1000 if sources[0].is_depth else 1
    unit = sources[0].level_unit
    if not math.isclose(first.dt, second.dt, rel_tol=1e-6):
        raise UnlikeError(f"they are sampled at {scale * first.dt:g} and {scale * second.dt:g} {unit}")
    shift = (second.t0 - first.t0) / first.dt
    if abs(shift - round(shift)) > 1e-3 or not -second.samples < round(shift) < first.samples:
        raise UnlikeError(
            f"they start at {scale * first.t0:g} and {scale * second.t0:g} {unit}, and have no sample in common"
        )
    return round(shift)


def with_difference(before: Panel, after: Panel) -> list[Panel]:
    """For the same traces in the same order. All three get one axis, and are blank where they have no samples."""
    shift = sample_shift((before.source, after.source), before.axis, after.axis)
    starts = max(-shift, 0), max(shift, 0)
    samples = max(starts[0] + before.axis.samples, starts[1] + after.axis.samples)
    axis = survey.Axis(min(before.axis.t0, after.axis.t0), before.axis.dt, samples)
    panels = []
    for panel, start in zip((before, after), starts, strict=True):
        margins = (0, 0), (start, samples - start - panel.axis.samples)
        panels.append(
            dataclasses.replace(
                panel, values=np.pad(panel.values, margins, constant_values=np.nan), axis=axis
            )
        )
    return [*panels, dataclasses.replace(panels[0], values=panels[0].values - panels[1].values)]


def _balanced(panel: Panel, window: float) -> HostArray:
    is_in_lengths = panel.source.is_depth and window > 10
    values = filters.agc(
        np.nan_to_num(panel.values), panel.axis.dt, window=window / 1000 if is_in_lengths else window
    )
    return np.where(np.isnan(panel.values), np.nan, values)


def _shared_gains(before: Panel, after: Panel, window: float) -> HostArray:
    """Those of the first panel, carried through its mutes; those of the second for a trace that the first lacks."""
    gains = np.ones(before.values.shape)
    samples = np.arange(before.axis.samples)
    for panel in (after, before):
        for gain, plain, balanced in zip(gains, panel.values, _balanced(panel, window), strict=True):
            if (known := np.abs(balanced) > 0).any():
                gain[:] = np.interp(samples, samples[known], balanced[known] / plain[known].astype(float))
    return gains


def with_agc(panels: Sequence[Panel], window: float | None) -> Sequence[Panel]:
    """With a gain for each, the third of three panels would no longer be the difference of the others."""
    if window is None:
        return panels
    if len(panels) < 3:
        return [dataclasses.replace(panel, values=_balanced(panel, window)) for panel in panels]
    gains = _shared_gains(panels[0], panels[1], window)
    return [dataclasses.replace(panel, values=panel.values * gains) for panel in panels]


def extent_of(source: Source, levels: HostArray) -> str:
    return f"{source.name} runs from {levels[0]:g} to {levels[-1]:g} {source.level_unit}"


def in_window(panel: Panel, times: HostArray | None) -> Panel:
    if times is None:
        return panel
    levels = panel.levels
    slack = 1e-6 * np.ptp(levels) / levels.size
    inside = np.flatnonzero((levels >= times[0] - slack) & (levels <= times[1] + slack))
    # A window may overhang the record, but not so far that it can only be in milliseconds.
    if inside.size < 2 or times[1] > 50 * np.abs(levels).max():
        problem = "hold fewer than two samples" if inside.size < 2 else "reach far beyond the record"
        raise ValueError(
            f"times of {times[0]:g} to {times[1]:g} {problem}; {extent_of(panel.source, levels)}"
        )
    axis = survey.Axis(float(panel.axis.times()[inside[0]]), panel.axis.dt, inside.size)
    return dataclasses.replace(panel, values=panel.values[:, inside[0] : inside[-1] + 1], axis=axis)
