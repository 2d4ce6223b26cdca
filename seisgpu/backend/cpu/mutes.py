"""Finding the mute zones of traces."""

import numpy as np

from seisgpu.backend.arrays import Array
from seisgpu.backend.cpu.compiler import kernel
from seisgpu.backend.cpu.simd import INT32, Variable, lane_numbers, select, splat, vectors
from seisgpu.backend.cpu.tracing import Memory, traced
from seisgpu.backend.threads import run_ranges

# As in the CUDA kernel.
_SHORTEST, _FRINGE = 4, 4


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
        target, trace = values[row], data[row]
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
