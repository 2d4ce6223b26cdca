"""Coarser sampling for blind estimates, on the host.

An empty part of the spectrum adds unknowns to a wavelet, and only noise to find them from.
"""

import numpy as np

from seisgpu.backend import HostArray

_BANDS = 64
# Shares of the greatest power: below the first a band is empty, and noise is below the second.
_EMPTY = 1e-3
_MOST_NOISE = 0.1


def thinning_factor(traces: HostArray, most: int) -> int:
    """The greatest factor, up to `most`, that drops only frequencies which are empty or hold flat noise."""
    power = (np.abs(np.fft.rfft(traces, max(traces.shape[1], 2 * _BANDS))) ** 2).sum(axis=0)
    for factor in range(most, 1, -1):
        kept = power.size // factor
        width = max(min(max(kept // 8, 16), power.size - kept), 1)
        smooth = np.convolve(power, np.ones(width), "valid")
        noise = min(3 * np.median(smooth[kept:]), _MOST_NOISE * smooth.max())
        if smooth[kept:].max() < _EMPTY * smooth.max() + noise:
            return factor
    return 1


def thinned(traces: HostArray, factor: int) -> HostArray:
    """Of rows that fade out at their ends. The cut is sharp, so that it adds no colour of its own."""
    if factor == 1:
        return traces
    samples = -(-traces.shape[1] // factor)
    return np.fft.irfft(np.fft.rfft(traces, samples * factor), samples)


def restored(taps: HostArray, factor: int, samples: int) -> HostArray:
    """Taps at the first sampling again: the `samples` about their middle, by a windowed sinc."""
    if factor == 1:
        return taps
    places = (np.arange(samples) - (samples - taps.size * factor + factor - 1) // 2) / factor
    lags = places[:, None] - np.arange(taps.size)
    return (np.sinc(lags) * np.exp(-((lags / 8) ** 2))) @ taps
