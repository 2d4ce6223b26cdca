"""Finding the mute zones of traces: to put them back, and to leave them out of a stack."""

import numpy as np

from seisgpu.backend.arrays import Array
from seisgpu.backend.cpu.compiler import kernel
from seisgpu.backend.cpu.simd import INT32, Variable, lane_numbers, select, splat, vectors
from seisgpu.backend.cpu.tracing import Memory, traced
from seisgpu.backend.threads import run_ranges

# As in the CUDA kernel.
_SHORTEST, _FRINGE = 4, 4
_REACH = _FRINGE + _SHORTEST - 1
# A wide gather is summed in groups of so many traces, which threads can share.
_GROUP = 128


@traced
def _count_zeros(total: Memory, trace: Memory) -> None:
    zeros = Variable(splat(0, INT32))
    for start, count in vectors(trace.shape[0]):
        is_zero = trace.load(start, count=count).equals(0.0)
        if count is not None:
            is_zero &= lane_numbers(INT32) < count
        zeros.value = select(is_zero, zeros.value + 1, zeros.value)
    total.set_item(zeros.value.sum(), 0)


@kernel
def _keep_rows(start: int, stop: int, values: Array, data: Array, subtract: bool, count: Array) -> None:
    samples = data.shape[1]
    for row in range(start, stop):
        target = values[row]
        trace = data[row]
        _count_zeros(count, trace)
        zeros = count[0]
        if subtract:
            for sample in range(samples):
                target[sample] = trace[sample] - target[sample]
        sample = 0
        while zeros:
            while trace[sample] != 0:
                sample += 1
            first = sample
            while sample < samples and trace[sample] == 0:
                sample += 1
            zeros -= sample - first
            # Beyond either end lies an endless run of zeros.
            if sample - first >= _SHORTEST or first == 0 or sample == samples:
                for near in range(max(first - _FRINGE, 0), min(sample + _FRINGE, samples)):
                    target[near] = 0 if trace[near] == 0 else target[near]
            for near in range(first, sample):
                if near < _FRINGE or near >= samples - _FRINGE:
                    target[near] = 0


def keep_mutes(values: Array, data: Array, subtract: bool = False) -> None:
    """Zero `values` in the mute zones of `data`; with `subtract`, then take them from `data`. Both are (trace, time).

    A sample is muted if it is zero, and within four samples of an end or of four zeros in a row. A lone zero
    among live samples is data, as is common in integer files.
    """
    run_ranges(
        lambda start, stop: _keep_rows(start, stop, values, data, subtract, np.empty(1, np.int32)),
        len(data),
        data.size,
    )


@kernel
def _count_muted(muted: Array, trace: Array, zeros: int) -> None:
    """Add one for each muted sample of a trace that has so many zeros."""
    samples = len(trace)
    top = 0
    bottom = 0
    while top < zeros and trace[top] == 0:
        top += 1
    while top + bottom < zeros and trace[samples - 1 - bottom] == 0:
        bottom += 1
    if top + bottom == zeros:
        for sample in range(top):
            muted[sample] += 1
        for sample in range(samples - bottom, samples):
            muted[sample] += 1
        return
    for sample in range(samples):
        run = 0
        for near in range(sample - _REACH, sample + _REACH + 1 if trace[sample] == 0 else -_REACH):
            run = 0 if 0 <= near < samples and trace[near] != 0 else run + 1
            if run == _SHORTEST:
                muted[sample] += 1
                break


@kernel
def _sum_groups(start: int, stop: int, totals: Array, muted: Array, data: Array, count: Array) -> None:
    for task in range(start, stop):
        gather, group = divmod(task, totals.shape[1])
        total = totals[gather, group]
        for row in range(group * _GROUP, min((group + 1) * _GROUP, data.shape[1])):
            trace = data[gather, row]
            for sample in range(len(trace)):
                total[sample] += trace[sample]
            _count_zeros(count, trace)
            _count_muted(muted[gather, group], trace, count[0])


def stack_traces(out: Array, data: Array) -> None:
    """Fill (gather, time) `out` with the mean of those of each gather's traces that are not muted at that time."""
    gathers, traces, samples = data.shape
    shape = (gathers, -(-traces // _GROUP), samples)
    totals, muted = np.zeros(shape, data.dtype), np.zeros(shape, np.int32)
    run_ranges(
        lambda start, stop: _sum_groups(start, stop, totals, muted, data, np.empty(1, np.int32)),
        gathers * shape[1],
        data.size,
    )
    with np.errstate(over="ignore", invalid="ignore"):
        np.divide(totals.sum(axis=1), np.maximum(traces - muted.sum(axis=1), 1).astype(data.dtype), out=out)
