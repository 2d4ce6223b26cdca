"""Convolution and correlation of blocks of traces, directly or by FFT."""

import functools

import numpy as np

from seisgpu import backend
from seisgpu.backend import Array, primitives
from seisgpu.core._signal import spectra_of, traces_of

# Longer wavelets are quicker by FFT.
MOST_DIRECT_TAPS = 128


def convolved(traces: Array, taps: Array, zero: int, room: Array = None) -> Array:
    """Rows convolved with one row of taps or one each, whose time zero is tap `zero`. The length stays.

    The result may be made in `room`, a contiguous array like `traces`.
    """
    traces, taps = (backend.place_like(part, traces, traces.dtype) for part in (traces, taps))
    nt = traces.shape[1]
    count = taps.shape[1]
    if count > MOST_DIRECT_TAPS:
        length = backend.fast_length(nt + count)
        return traces_of(spectra_of(traces, length) * spectra_of(taps, length), length, nt + zero)[:, zero:]
    out = backend.allocate(traces.shape, traces.dtype, traces) if room is None else room
    primitives.convolve_lags(
        out, traces, taps, backend.namespace(traces).arange(-zero, count - zero, dtype=np.int32)
    )
    return out


def correlated(traces: Array, others: Array, first: int, stop: int) -> Array:
    """``sum(traces[t] * others[t - lag])`` for each lag in a range. Both have the same shape."""
    traces, others = (backend.place_like(part, traces, traces.dtype) for part in (traces, others))
    xp = backend.namespace(traces)
    if stop - first > MOST_DIRECT_TAPS:
        length = backend.fast_length(traces.shape[1] + max(-first, stop))
        whole = traces_of(spectra_of(traces, length) * spectra_of(others, length).conj(), length, length)
        return xp.take(whole, xp.arange(first, stop, dtype=np.int64) % length, axis=1)
    out = backend.allocate((len(traces), stop - first), traces.dtype, traces)
    primitives.correlate_lags(out, traces, others, xp.arange(first, stop, dtype=np.int32))
    return out


def padded(traces: Array, samples: int) -> Array:
    out = backend.allocate((len(traces), samples), traces.dtype, traces, zeroed=True)
    out[:, : traces.shape[1]] = traces
    return out


@functools.lru_cache(maxsize=16)
def _hilbert_spectrum(nt: int) -> backend.Constant:
    impulse = np.zeros(backend.fast_length(2 * nt))
    lags = np.arange(1, nt, 2)
    impulse[lags], impulse[-lags] = 2 / (np.pi * lags), -2 / (np.pi * lags)
    return backend.Constant(1j * np.fft.rfft(impulse).imag)


def quadrature(traces: Array) -> Array:
    """The Hilbert transform, with the trace taken as zero beyond its ends."""
    out = backend.allocate(traces.shape, traces.dtype, traces)
    primitives.filter_traces(
        out,
        backend.place_like(traces, traces, traces.dtype),
        _hilbert_spectrum(traces.shape[-1]).like(traces),
    )
    return out
