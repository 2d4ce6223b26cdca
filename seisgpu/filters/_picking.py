"""Picking along a guide (Margrave & Lamoureux 2019, sections 1.4.4 and 1.5.3)."""

from collections.abc import Callable
from typing import Any, Literal

import numpy as np

from seisgpu import backend
from seisgpu.backend import Array
from seisgpu.core import (
    PerGather,
    biases_of,
    check_batch,
    checks,
    largest,
    live_span,
    position_type,
    quadrature,
    quartiles,
    ratio,
    sample_at,
    spectra_of,
    traces_of,
)
from seisgpu.filters._convolution import refine_peaks

# Powers over that of white noise: what counts as signal, and the most that one frequency counts for.
_SIGNAL, _MOST = 3, 20


def guides_of(data: Array, dt: float, guide: Array, t0: float) -> Callable[[slice, Array], Array]:
    """A function that gives the guide of a block's traces in samples, as (trace or 1, 1)."""
    times = checks.numbers_of("guide", guide)
    nt = data.shape[-1]
    check_batch("guide", times.shape, data.shape[:-1])
    samples = (times - checks.number("t0", t0)) / checks.positive("dt", dt)
    if samples.size and (samples.min() > nt or samples.max() < -1 or samples.max() > 20 * nt):
        raise ValueError(
            f"guide={checks.show(times)} lies outside the record, from {t0:g} to {t0 + nt * dt:g} s; give "
            f"seconds"
        )
    table = PerGather(samples[..., None].round(9))
    return lambda items, block: table.rows(data.shape[:-1], items, block, position_type(block))


def pick_type(data: Array, dt: float, t0: float) -> np.dtype[Any]:
    """The precision in which times on this record keep a small part of a sample."""
    return position_type(data, abs(checks.number("t0", t0)) / dt + data.shape[-1])


def slice_along(data: Array, dt: float, guide: float | Array, window: float, *, t0: float = 0.0) -> Array:
    """Cut out a window that is centred on a time of each trace, which flattens that event.

    Parameters
    ----------
    data : array, shape (..., time)
    dt : float
        Sample interval in seconds.
    guide : float or array of shape (...)
        A time for each trace, in seconds.
    window : float
        In seconds. Whatever lies outside the record is zero.
    t0 : float
        Time of the first sample in seconds.

    Returns
    -------
    array, shape (..., odd)

    Examples
    --------
    >>> sg.filters.slice_along(np.arange(10.0).reshape(2, 5), 1.0, [1, 4], 2.0)
    array([[0., 1., 2.],
           [8., 9., 0.]])
    """
    data = backend.as_samples(data, "data", ("time",))
    centres = guides_of(data, dt, guide, t0)
    half = checks.duration("window", window, dt, 2 * data.shape[-1]) // 2

    def step(out: Array, block: Array, items: slice) -> None:
        lags = backend.namespace(block).arange(-half, half + 1, dtype=position_type(block))
        out[...] = sample_at(block, centres(items, block) + lags)

    return backend.map_blocks(step, data, 1, item_bytes=48 * half, out_shape=(2 * half + 1,))


def _past_mutes(traces: Array) -> tuple[Array, Array]:
    """The bias of rows that are muted at an end, or zero; and the samples between the tapers that lead up to it."""
    xp = backend.namespace(traces)
    first, last = live_span(traces)
    samples = xp.arange(traces.shape[1], dtype=np.int64)
    is_live = (samples >= first) & (samples <= last)
    count = is_live.sum(axis=1, keepdims=True)
    low, median, high = quartiles(traces, is_live)
    is_beyond = is_live & (traces * xp.sign(median) >= abs(median))
    # One lobe after silence has a median too, but does not keep coming back to it.
    crossings = (is_beyond[:, 1:] != is_beyond[:, :-1]).sum(axis=1, keepdims=True)
    is_plain = (abs(median) > 0.2 * (high - low) + 1e-3) & (crossings > 8) & (4 * count > samples.size)
    is_biased = is_plain & (count < samples.size - 1)
    reached = xp.cumsum(is_beyond.astype(np.int64), axis=1)
    is_kept = ((reached > 0) | (first == 0)) & ((reached < reached[:, -1:]) | (last == samples.size - 1))
    return median * is_biased, is_kept | ~is_biased


def centred(traces: Array) -> Array:
    """Rows without their bias, muted or not, and in units of their peak."""
    xp = backend.namespace(traces)
    traces = traces / largest(traces)
    under_mutes, is_kept = _past_mutes(traces)
    biases = xp.where(under_mutes != 0, under_mutes, biases_of(traces))
    # A magnitude, such as an envelope, is never negative and often comes near zero. Its mean is no bias.
    near_zero = ((traces < biases / 4) & is_kept).sum(axis=1, keepdims=True)
    is_magnitude = (traces >= 0).all(axis=1, keepdims=True) & (100 * near_zero > traces.shape[1])
    traces = xp.where(is_magnitude, traces, (traces - biases) * is_kept)
    return traces / largest(traces)


def _highest_frequencies(traces: Array, centres: Array, reach: int) -> Array:
    """Cycles per sample above which there is only white noise, within `reach` of the centres; or else 0.5."""
    xp = backend.namespace(traces)
    lags = np.arange(-reach, reach + 1)
    near = sample_at(traces, xp.rint(centres) + backend.place_like(lags, traces, centres.dtype))
    length = backend.fast_length(lags.size)
    power = abs(spectra_of(near * backend.place_like(np.hanning(lags.size), near, near.dtype), length)) ** 2
    floor = power[:, -(length // 8 + 1) :].mean(axis=1, keepdims=True)
    excess = xp.cumsum(xp.minimum(ratio(power, floor), _MOST) - _SIGNAL, axis=1)
    is_noisy = floor > 1e-6 * power.max(axis=1, keepdims=True)
    highest = (excess.argmax(axis=1, keepdims=True) + 2).astype(traces.dtype) / length
    return xp.where(is_noisy & (excess.max(axis=1, keepdims=True) > _MOST), highest, 0.5)


def _within_band(traces: Array, centres: Array, reach: int) -> Array:
    """Traces without the white noise above their band, which at fine sampling is full of false peaks."""
    xp = backend.namespace(traces)
    nt = traces.shape[1]
    highest = _highest_frequencies(traces, centres, reach)
    length = backend.fast_length(nt + 2 * reach)
    cycles = xp.arange(length // 2 + 1, dtype=traces.dtype) / length
    smooth = traces_of(spectra_of(traces, length) * xp.clip(2 - cycles / highest, 0, 1), length, nt)
    return xp.where((highest < 0.25) & (traces != 0), smooth, traces)


def pick_events(
    data: Array,
    dt: float,
    guide: float | Array,
    window: float,
    *,
    kind: Literal["amplitude", "envelope", "peak", "trough", "zero"] = "amplitude",
    t0: float = 0.0,
) -> Array:
    """Pick an event on each trace, between samples, within a window around a guide.

    A trace's bias is removed first, unless it is a magnitude such as an envelope. So is white noise above the band of
    the signal near the guide.

    Parameters
    ----------
    data, dt, guide, window, t0
        As for `slice_along`.
    kind : {"amplitude", "envelope", "peak", "trough", "zero"}
        The largest magnitude or envelope; or the peak, trough or zero crossing that is nearest to the guide.

    Returns
    -------
    array, shape (...)
        Times in seconds; NaN where there is nothing to pick. They are float64 if the record ends more than 8192
        samples from time zero.

    Examples
    --------
    >>> sg.filters.pick_events(sg.modeling.events([0.5013, 0.52], 250, 0.004), 0.004, 0.5, 0.1).round(4)
    array([0.5013, 0.52  ])
    """
    data = backend.as_samples(data, "data", ("time",))
    checks.choice("kind", kind, ("amplitude", "envelope", "peak", "trough", "zero"))
    nt = data.shape[-1]
    xp = backend.namespace(data)
    centres = guides_of(data, dt, guide, t0)
    half = checks.duration("window", window, dt, 2 * nt, least=2) / 2

    def step(out: Array, block: Array, items: slice) -> None:
        block = centred(block)
        block = _within_band(block, centres(items, block), round(4 * half))
        rows = (
            xp.hypot(block, quadrature(block))
            if kind == "envelope"
            else -block
            if kind == "trough"
            else block
        )
        away = xp.abs(xp.arange(nt, dtype=position_type(block)) - centres(items, block))
        samples = xp.arange(nt, dtype=np.int64)
        before, after = (xp.take(rows, xp.clip(samples + move, 0, nt - 1), axis=1) for move in (-1, 1))
        if kind in ("amplitude", "envelope"):
            scores = xp.abs(rows)
        else:
            scores = (
                (rows * after <= 0) & (rows != 0) if kind == "zero" else (rows > before) & (rows >= after)
            ) * (2 * half + 1 - away)
        scores = scores * (away <= half)
        best = scores.argmax(axis=-1, keepdims=True)
        value = xp.take_along_axis(rows, best, axis=1)
        if kind == "zero":
            places = (best + ratio(xp.abs(value), xp.abs(value - xp.take_along_axis(after, best, axis=1))))[
                :, 0
            ]
        else:
            places = refine_peaks(rows * xp.sign(value) if kind == "amplitude" else rows, best)[0]
        out[...] = xp.where(scores.max(axis=-1) > 0, t0 + dt * places.astype(out.dtype), np.nan)

    return backend.map_blocks(
        step, data, 1, item_bytes=128 * (nt + 2 * half), out_shape=(), out_type=pick_type(data, dt, t0)
    )
