"""Convolution, correlation, shifts and resampling."""

import math
from collections.abc import Sequence
from typing import Literal

import numpy as np

from seisgpu import _checks, backend
from seisgpu._geometry import PerGather, check_batch
from seisgpu._interpolation import sample_at
from seisgpu._signal import largest, ratio, spectra_of, traces_of
from seisgpu.backend import Array, primitives
from seisgpu.filters._analytic import quadrature
from seisgpu.filters._frequency import lowpass, open_band
from seisgpu.filters._pairs import Origin, beside, time_zero

# Longer wavelets are quicker by FFT.
MOST_DIRECT_TAPS = 128


def convolved(traces: Array, taps: Array, zero: int, room: Array = None) -> Array:
    """Rows convolved with one row of taps or one each, whose time zero is tap `zero`. The length stays.

    The result may be made in `room`, a contiguous array like `traces`.
    """
    traces, taps = (backend.place_like(part, traces, traces.dtype) for part in (traces, taps))
    nt, count = traces.shape[1], taps.shape[1]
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


def convolve(data: Array, wavelet: Array, *, origin: Origin = "centre", full: bool = False) -> Array:
    """Convolve traces with a wavelet, or each with its own.

    Parameters
    ----------
    data : array, shape (..., time)
    wavelet : array, shape (sample,) or (..., sample)
    origin : {"centre", "start"}
        Where time zero lies in `wavelet`: its middle sample, as for zero phase, or its first.
    full : bool
        Return every sample of the convolution, from its first, in place of those at the times of `data`.

    Returns
    -------
    array, shape (..., time) or (..., time + sample - 1)

    Examples
    --------
    >>> sg.filters.convolve(np.array([2.0, 1, 2, 3, -1]), [2, -1, 2], full=True)
    array([ 4.,  0.,  7.,  6., -1.,  7., -2.])
    """
    data = backend.as_samples(data, "data", ("time",))
    count, taps = beside(data, "wavelet", wavelet)
    zero, samples = time_zero(origin, count) * (not full), data.shape[-1] + (count - 1) * bool(full)

    def step(out: Array, block: Array, items: slice) -> None:
        out[...] = convolved(padded(block, samples) if full else block, taps(items, block), zero)

    return backend.map_blocks(step, data, 1, item_bytes=48 * (samples + count), out_shape=(samples,))


def correlate(
    data: Array, reference: Array, dt: float, *, max_lag: float | None = None, normalise: bool = True
) -> tuple[Array, Array]:
    r"""Cross-correlate traces with a reference: :math:`c_j = \sum_k r_k d_{k+j}`.

    A delay of the data is a positive lag.

    Parameters
    ----------
    data : array, shape (..., time)
    reference : array, shape (sample,) or (..., sample)
        Pass `data` again for the autocorrelation.
    dt : float
        Sample interval in seconds.
    max_lag : float, optional
        In seconds. Default: all.
    normalise : bool
        Divide by the root of both energies, so that a perfect match gives 1.

    Returns
    -------
    lags : numpy.ndarray
        In seconds, centred on zero.
    values : array, shape (..., lag)

    Examples
    --------
    >>> sg.filters.correlate(np.array([0.0, 0.0, 2.0]), [0, 1, 0], 0.5)
    (array([-1. , -0.5,  0. ,  0.5,  1. ]), array([0., 0., 0., 1., 0.]))
    """
    data, dt = backend.as_samples(data, "data", ("time",)), _checks.positive("dt", dt)
    count, partner = beside(data, "reference", reference)
    samples, xp = max(count, data.shape[-1]), backend.namespace(data)
    reach = samples - 1 if max_lag is None else _checks.duration("max_lag", max_lag, dt, samples)

    def step(out: Array, block: Array, items: slice) -> None:
        pair = [block, partner(items, block)]
        if normalise:
            pair = [part / largest(part) for part in pair]
            pair = [ratio(part, xp.sqrt((part * part).sum(axis=-1, keepdims=True))) for part in pair]
        left, right = (xp.broadcast_to(padded(part, samples), (len(block), samples)) for part in pair)
        out[...] = correlated(left, right, -reach, reach + 1)

    return dt * np.arange(-reach, reach + 1), backend.map_blocks(
        step, data, 1, item_bytes=128 * samples, out_shape=(2 * reach + 1,)
    )


def refine_peaks(rows: Array, peaks: Array) -> tuple[Array, Array]:
    """The place and height of the band-limited maximum within a sample of each of `peaks`, which is (row, 1)."""
    xp = backend.namespace(rows)
    places = peaks.astype(rows.dtype) + xp.arange(-9, 10, dtype=rows.dtype) / 8
    fine = sample_at(rows, places)
    best = fine[:, 1:-1].argmax(axis=-1, keepdims=True)
    before, top, after = (xp.take_along_axis(fine, best + step, axis=1)[:, 0] for step in range(3))
    nudge = xp.clip(ratio(after - before, 4 * top - 2 * (before + after)), -1, 1)
    return xp.take_along_axis(places, best + 1, axis=1)[:, 0] + nudge / 8, top + nudge * (after - before) / 4


def best_lag(
    data: Array, reference: Array, dt: float, *, max_lag: float | None = None, envelope: bool = False
) -> tuple[Array, Array]:
    """Find by how much each trace lags a reference, to a small part of a sample.

    Shift by minus this to align them.

    Parameters
    ----------
    data, reference, dt, max_lag
        As for `correlate`.
    envelope : bool
        Pick the peak of the correlation's envelope, which a difference in phase does not move.

    Returns
    -------
    lags, coefficients : array, shape (...)
        In seconds, and the normalised correlation there. Both are zero for a dead trace.

    Examples
    --------
    >>> late, early = sg.modeling.events([0.5131, 0.5], 250, 0.004)
    >>> round(float(sg.filters.best_lag(late, early, 0.004)[0]), 4)
    0.0131
    """
    lags, values = correlate(data, reference, dt)
    middle, xp = lags.size // 2, backend.namespace(values)
    reach = middle if max_lag is None else min(_checks.duration("max_lag", max_lag, dt, middle + 1), middle)

    def step(out: Array, block: Array, _: slice) -> None:
        block = xp.hypot(block, quadrature(block)) if envelope else block
        place, height = refine_peaks(
            block,
            block[:, middle - reach : middle + reach + 1].argmax(axis=-1, keepdims=True) + (middle - reach),
        )
        out[:, 0], out[:, 1] = (place - middle) * dt * (height != 0), xp.minimum(height, 1)

    both = backend.map_blocks(step, values, 1, item_bytes=48 * lags.size, name=None, out_shape=(2,))
    return both[..., 0], both[..., 1]


def shift(data: Array, dt: float, delays: float | Array) -> Array:
    """Delay traces by any time, as for statics, by sinc interpolation. Nothing wraps around.

    Parameters
    ----------
    data : array, shape (..., time)
    dt : float
        Sample interval in seconds.
    delays : float or array of shape (...)
        In seconds; negative moves a trace up.

    Returns
    -------
    array
        Like `data`, on its device.

    Examples
    --------
    >>> sg.filters.shift(np.array([[1.0, 2, 3], [1, 2, 3]]), 0.004, [0.004, -0.008])
    array([[0., 1., 2.],
           [3., 0., 0.]])
    """
    data, seconds = backend.as_samples(data, "data", ("time",)), _checks.numbers_of("delays", delays)
    nt, samples = data.shape[-1], (seconds / _checks.positive("dt", dt)).round(9)
    check_batch("delays", seconds.shape, data.shape[:-1])
    if np.abs(samples).max(initial=0) > nt:
        raise ValueError(
            f"delays reach {np.abs(seconds).max():g}, beyond the record of {nt * dt:g} s; give seconds, not "
            f"milliseconds"
        )
    table = PerGather(samples[..., None])

    def step(out: Array, block: Array, items: slice) -> None:
        out[...] = sample_at(
            block,
            backend.namespace(block).arange(nt, dtype=block.dtype)
            - table.rows(data.shape[:-1], items, block),
        )

    return backend.map_blocks(step, data, 1, item_bytes=24 * nt)


def resample(data: Array, dt: float, new_dt: float) -> Array:
    """Change the sample interval by sinc interpolation (Margrave & Lamoureux 2019, section 3.2).

    Before coarser sampling, traces are low-passed from 0.7 to 0.95 of the new Nyquist frequency.

    Parameters
    ----------
    data : array, shape (..., time)
    dt, new_dt : float
        In seconds, in any ratio. The first sample keeps its time.

    Returns
    -------
    array, shape (..., new time)

    Examples
    --------
    >>> int(sg.filters.resample(sg.modeling.events(0.6, 500, 0.002), 0.002, 0.003).argmax())
    200
    """
    data, factor = (
        backend.as_samples(data, "data", ("time",)),
        _checks.positive("new_dt", new_dt) / _checks.positive("dt", dt),
    )
    if not 1 / 500 < factor < 500:
        raise ValueError(f"new_dt={new_dt:g} is {factor:g} times dt={dt:g}; give both in seconds")
    positions = backend.Constant(factor * np.arange(math.floor((data.shape[-1] - 1) / factor + 1e-9) + 1))

    def step(out: Array, block: Array, _: slice) -> None:
        out[...] = sample_at(
            lowpass(block, dt, (0.35 / new_dt, 0.475 / new_dt)) if factor > 1 else block,
            positions.like(block),
        )

    return backend.map_blocks(
        step, data, 1, item_bytes=16 * (data.shape[-1] + positions.host.size), out_shape=positions.host.shape
    )


def fir(
    data: Array,
    dt: float,
    band: Sequence[float | None],
    *,
    length: float | None = None,
    taper: Literal["hamming"] | None = "hamming",
) -> Array:
    """Pass a band with a short zero-phase filter, a windowed sinc (Sacchi 2002, section 3.3).

    Parameters
    ----------
    data : array, shape (..., time)
    dt : float
        Sample interval in seconds.
    band : (float or None, float or None)
        Where the gain is one half, in Hz. None leaves that end open.
    length : float, optional
        Of the filter, in seconds. Each flank is about 3.3 / length Hz wide. Default: 101 samples.
    taper : {"hamming", None}
        Without one, the gain overshoots by 9%.

    Returns
    -------
    array
        Like `data`, on its device.

    Examples
    --------
    >>> taps = sg.filters.fir(np.eye(1, 250, 125)[0], 0.004, (None, 50), length=0.16)
    >>> round(float(abs(np.fft.rfft(taps))[50]), 2)
    0.5
    """
    low, high = open_band(band, dt)
    half = 50 if length is None else _checks.duration("length", length, dt, 10**5, least=2) // 2
    _checks.choice("taper", taper, ("hamming", None))
    lags = np.arange(-half, half + 1)
    taps = 2 * high * np.sinc(2 * high * lags) - 2 * low * np.sinc(2 * low * lags)
    return convolve(data, taps * (np.hamming(lags.size) if taper else 1))
