"""Bringing traces that differ in start or interval onto one axis, and back."""

from collections.abc import Iterator

import numpy as np

from seisgpu import backend, io, survey
from seisgpu.backend import Array, HostArray
from seisgpu.core import OUTSIDE, sample_at


def is_uniform(traces: io.Traces) -> bool:
    starts, intervals = io.sampling_of(traces)
    return not np.ptp(starts) and not np.ptp(intervals)


def alike(traces: io.Traces, rows: HostArray) -> Iterator[HostArray]:
    """Those among some rows that share a start and an interval."""
    starts, intervals = io.sampling_of(traces)
    marks = (starts + 1j * intervals)[rows]
    return iter([rows]) if (marks == marks[0]).all() else (rows[marks == mark] for mark in np.unique(marks))


def _resampled(data: Array, firsts: HostArray, steps: HostArray, samples: int) -> Array:
    """Each row read from its own first position, in its own steps. Whole shifts are copied, and so lose nothing."""
    out = backend.allocate((len(data), samples), data.dtype, data, zeroed=True)
    is_whole = (np.abs(steps - 1) < 1e-9) & (np.abs(firsts - np.rint(firsts)) < 1e-4)
    for shift in np.unique(np.rint(firsts[is_whole])).astype(int).tolist():
        rows = backend.place_like(np.flatnonzero(is_whole & (np.rint(firsts) == shift)), data, np.int64)
        start = max(-shift, 0)
        stop = min(data.shape[1] - shift, samples)
        if start < stop:
            out[rows, start:stop] = data[rows, start + shift : stop + shift]
    if not is_whole.all():
        rows = backend.place_like(np.flatnonzero(~is_whole), data, np.int64)
        positions = firsts[~is_whole, None] + steps[~is_whole, None] * np.arange(samples)
        is_inside = (positions > -0.5) & (positions < data.shape[1] - 0.5)
        out[rows] = sample_at(data[rows], np.where(is_inside, positions, OUTSIDE))
    return out


def _counted_sampling(traces: io.Traces) -> tuple[HostArray, HostArray]:
    """Headers of dead and auxiliary traces are often blank, so those go by a live one's."""
    starts, intervals = io.sampling_of(traces)
    live = traces.live
    first = live.argmax()
    return np.where(live, starts, starts[first]), np.where(live, intervals, intervals[first])


def axis_of(traces: io.Traces) -> survey.Axis:
    return survey.common_axis(*_counted_sampling(traces), traces.data.shape[1])


def aligned(traces: io.Traces, axis: survey.Axis) -> io.Traces:
    starts, intervals = _counted_sampling(traces)
    data = traces.data
    if axis.samples != data.shape[1] or (starts != axis.t0).any() or (intervals != axis.dt).any():
        data = _resampled(data, (axis.t0 - starts) / intervals, axis.dt / intervals, axis.samples)
    return io.with_sampling(
        traces, data, np.full(len(traces), axis.t0), np.full(len(traces), axis.dt), axis.dt
    )


def on_one_axis(traces: io.Traces) -> io.Traces:
    return traces if is_uniform(traces) else aligned(traces, axis_of(traces))


def put_back(result: io.Traces, original: io.Traces, axis: survey.Axis) -> io.Traces:
    """Traces on `axis`, each on the sampling that it came with."""
    starts, intervals = _counted_sampling(original)
    data = _resampled(result.data, (starts - axis.t0) / axis.dt, intervals / axis.dt, original.data.shape[1])
    return io.with_sampling(result, data, *io.sampling_of(original), original.dt)
