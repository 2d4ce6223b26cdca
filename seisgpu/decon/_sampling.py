"""Defaults that follow the signal, and not how finely it happens to be sampled.

Default lengths are counts of a nominal interval, and default dampings are shares of the power that the data would
have at that interval. A stride is that interval in samples.
"""

from collections.abc import Callable

import numpy as np

from seisgpu import backend
from seisgpu.backend import Array, row_dots
from seisgpu.core import USUAL_DT, largest, ratio, spectra_of

# The usual interval is halved until a dominant period spans about four of it.
_MOST_CYCLES = 0.24
_FEWEST_INTERVALS = 125
# The share of the spectrum that a wavelet fills at its nominal interval.
_USUAL_FILL = 0.25


def longest_stride(nt: int, dt: float) -> float:
    return max(min(USUAL_DT / dt, nt / _FEWEST_INTERVALS), 1.0)


def trace_strides(traces: Array, dt: float, fold: int = 1) -> Array:
    """One for each `fold` rows, on the host."""
    nt = traces.shape[1]
    longest = longest_stride(nt, dt)
    if longest == 1:
        return np.ones(len(traces) // fold)
    xp = backend.namespace(traces)
    length = backend.fast_length(nt)
    scaled = traces / largest(traces)
    power = xp.abs(spectra_of(scaled - scaled.mean(axis=-1, keepdims=True), length)) ** 2
    power = power.reshape(-1, fold, power.shape[-1]).sum(axis=1)
    # The median of the squared power is hardly moved by weak noise, however wide its band.
    running = xp.cumsum((power / largest(power)) ** 2, axis=-1)
    cycles = backend.to_host((running < running[:, -1:] / 2).sum(axis=-1)) / length
    halvings = np.ceil(np.log2(np.maximum(cycles / dt * USUAL_DT / _MOST_CYCLES, 1)))
    return np.clip(USUAL_DT / dt / 2**halvings, 1, longest)


def by_stride(function: Callable[[Array, float], Array], traces: Array, dt: float, fold: int = 1) -> Array:
    """Call ``function(rows, stride)``, which gives rows like its own, on the rows that share each stride."""
    strides = np.repeat(trace_strides(traces, dt, fold), fold)
    distinct = np.unique(strides).tolist()
    if len(distinct) == 1:
        return function(traces, distinct[0])
    result = backend.namespace(traces).empty_like(traces)
    for stride in distinct:
        rows = backend.place_like(np.flatnonzero(strides == stride), traces, np.int64)
        result[rows] = function(traces[rows], stride)
    return result


def wavelet_strides(power: Array) -> Array:
    """One for each row of a wavelet's power spectrum, with the last axis kept."""
    power = power / largest(power)
    width = ratio(power.sum(axis=-1) ** 2, row_dots(power, power))
    return backend.namespace(power).maximum(ratio(_USUAL_FILL * power.shape[-1], width), 1)[:, None]
