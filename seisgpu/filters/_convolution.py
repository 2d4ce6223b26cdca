"""Convolution, correlation, shifts and resampling."""

import math
from collections.abc import Sequence
from typing import Literal

import numpy as np

from seisgpu import backend
from seisgpu.backend import Array
from seisgpu.core import (
    USUAL_DT,
    Origin,
    PerGather,
    beside,
    biases_of,
    check_batch,
    checks,
    convolved,
    correlated,
    largest,
    padded,
    position_type,
    quadrature,
    ratio,
    sample_at,
    time_zero,
)
from seisgpu.filters._frequency import lowpass, open_band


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
    zero = time_zero(origin, count) * (not full)
    samples = data.shape[-1] + (count - 1) * bool(full)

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
    data = backend.as_samples(data, "data", ("time",))
    dt = checks.positive("dt", dt)
    count, partner = beside(data, "reference", reference)
    samples = max(count, data.shape[-1])
    xp = backend.namespace(data)
    reach = samples - 1 if max_lag is None else checks.duration("max_lag", max_lag, dt, samples)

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
    places = peaks.astype(position_type(rows)) + xp.arange(-9, 10, dtype=rows.dtype) / 8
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
        In seconds, and the normalised correlation there. Both are zero for a dead trace. Lags are
        float64 if they may exceed 8192 samples.

    Examples
    --------
    >>> late, early = sg.modeling.events([0.5131, 0.5], 250, 0.004)
    >>> round(float(sg.filters.best_lag(late, early, 0.004)[0]), 4)
    0.0131
    """
    lags, values = correlate(data, reference, dt)
    middle = lags.size // 2
    xp = backend.namespace(values)
    reach = middle if max_lag is None else min(checks.duration("max_lag", max_lag, dt, middle + 1), middle)

    def step(out: Array, block: Array, _: slice) -> None:
        block = xp.hypot(block, quadrature(block)) if envelope else block
        place, height = refine_peaks(
            block,
            block[:, middle - reach : middle + reach + 1].argmax(axis=-1, keepdims=True) + (middle - reach),
        )
        out[:, 0] = (place - middle) * dt * (height != 0)
        out[:, 1] = xp.minimum(height, 1)

    both = backend.map_blocks(
        step,
        values,
        1,
        item_bytes=48 * lags.size,
        name=None,
        out_shape=(2,),
        out_type=position_type(values, reach),
    )
    with backend.device_of(both):
        return both[..., 0], both[..., 1].astype(values.dtype, copy=False)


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
    data = backend.as_samples(data, "data", ("time",))
    seconds = checks.numbers_of("delays", delays)
    nt = data.shape[-1]
    samples = (seconds / checks.positive("dt", dt)).round(9)
    check_batch("delays", seconds.shape, data.shape[:-1])
    if np.abs(samples).max(initial=0) > nt:
        raise ValueError(
            f"delays reach {np.abs(seconds).max():g}, beyond the record of {nt * dt:g} s; give seconds, not "
            f"milliseconds"
        )
    table = PerGather(samples[..., None])

    def step(out: Array, block: Array, items: slice) -> None:
        own = table.rows(data.shape[:-1], items, block, position_type(block))
        out[...] = sample_at(block, backend.namespace(block).arange(nt, dtype=own.dtype) - own)

    return backend.map_blocks(step, data, 1, item_bytes=24 * nt)


def resample(data: Array, dt: float, new_dt: float) -> Array:
    """Change the sample interval by sinc interpolation (Margrave & Lamoureux 2019, section 3.2).

    Before coarser sampling, traces are low-passed from 0.7 to 0.95 of the new Nyquist frequency. A bias
    passes unchanged.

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
    data = backend.as_samples(data, "data", ("time",))
    factor = checks.positive("new_dt", new_dt) / checks.positive("dt", dt)
    if not 1 / 500 < factor < 500:
        raise ValueError(f"new_dt={new_dt:g} is {factor:g} times dt={dt:g}; give both in seconds")
    positions = backend.Constant(factor * np.arange(math.floor((data.shape[-1] - 1) / factor + 1e-9) + 1))

    def step(out: Array, block: Array, _: slice) -> None:
        biases = biases_of(block)
        block = block - biases
        if factor > 1:
            block = lowpass(block, dt, (0.35 / new_dt, 0.475 / new_dt))
        resampled = sample_at(block, positions.like(block, position_type(block)))
        backend.namespace(block).add(resampled, biases, out=out)

    return backend.map_blocks(
        step, data, 1, item_bytes=24 * (data.shape[-1] + positions.host.size), out_shape=positions.host.shape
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
        Of the filter, in seconds. Each flank is about 3.3 / length Hz wide. Default: 101 samples, or more
        until a flank is an eighth of the low corner and of the band's width, or the filter lasts 0.4 s.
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
    data = backend.as_samples(data, "data", ("time",))
    nt = data.shape[-1]
    narrowest = min(low or 1, high - low)
    half = round(50 * max(min(USUAL_DT / dt, 0.25 / narrowest, 1000), 1))
    if length is not None:
        half = checks.duration("length", length, dt, max(10 * nt, 1001), least=2) // 2
    checks.choice("taper", taper, ("hamming", None))
    lags = np.arange(-half, half + 1)
    taps = 2 * high * np.sinc(2 * high * lags) - 2 * low * np.sinc(2 * low * lags)
    taps *= np.hamming(lags.size) if taper else 1
    # Longer lags meet no sample.
    reach = min(half, nt - 1)
    tapered = backend.Constant(taps[None, half - reach : half + reach + 1])

    def step(out: Array, block: Array, _: slice) -> None:
        biases = biases_of(block)
        out[...] = convolved(block - biases, tapered.like(block), reach)
        if low == 0:
            out += biases

    return backend.map_blocks(step, data, 1, item_bytes=56 * (nt + 2 * reach))
