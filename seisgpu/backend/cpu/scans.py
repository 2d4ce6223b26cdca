"""Single passes that look at every sample."""

from seisgpu.backend.arrays import Array
from seisgpu.backend.cpu.compiler import kernel
from seisgpu.backend.cpu.simd import Value, Variable, fma, maximum, splat, vectors
from seisgpu.backend.cpu.tracing import Memory, traced
from seisgpu.backend.threads import run_ranges


@traced
def _find_peak(peaks: Memory, data: Memory, row: Value) -> None:
    peak, nothing = (Variable(splat(0.0, data.element)) for _ in range(2))
    for start, count in vectors(data.shape[1]):
        values = data.load(row, start, count=count)
        peak.value = maximum(abs(values), peak.value)
        nothing.value = fma(values, 0.0, nothing.value)
    peaks.set_item(peak.value.reduce(maximum) + nothing.value.sum(), row)


@kernel
def _find_peaks(start: int, stop: int, peaks: Array, data: Array) -> None:
    for row in range(start, stop):
        _find_peak(peaks, data, row)


def find_peaks(peaks: Array, data: Array) -> None:
    """Fill `peaks` with the greatest magnitude in each row of `data`, or NaN if the row is not finite."""
    run_ranges(lambda start, stop: _find_peaks(start, stop, peaks, data), len(data), data.size / 2)
