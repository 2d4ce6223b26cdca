"""Finding the mute zones of traces."""

from seisgpu.backend.arrays import Array
from seisgpu.backend.cpu.compiler import kernel
from seisgpu.backend.threads import run_ranges

# As in the CUDA kernel.
_SHORTEST, _FRINGE = 4, 4


@kernel
def _keep_rows(start: int, stop: int, values: Array, data: Array) -> None:
    samples = data.shape[1]
    for row in range(start, stop):
        target, trace, zeros = values[row], data[row], 0
        for sample in range(samples):
            zeros += trace[sample] == 0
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


def keep_mutes(values: Array, data: Array) -> None:
    """Zero `values` in the mute zones of `data`. Both are (trace, time).

    A sample is muted if it is zero, and within four samples of an end or of four zeros in a row. A lone zero
    among live samples is data, as is common in integer files.
    """
    run_ranges(lambda start, stop: _keep_rows(start, stop, values, data), len(data))
