"""Picking along a guide (Margrave & Lamoureux 2019, sections 1.4.4 and 1.5.3)."""

from collections.abc import Callable
from typing import Literal

import numpy as np

from seisgpu import _checks, backend
from seisgpu._geometry import PerGather, check_batch
from seisgpu._interpolation import sample_at
from seisgpu._signal import largest, ratio, running_sum
from seisgpu.backend import Array
from seisgpu.filters._analytic import quadrature
from seisgpu.filters._convolution import refine_peaks

_FINE = 8


def _guides(data: Array, dt: float, guide: Array, t0: float) -> Callable[[slice, Array], Array]:
    """A function that gives the guide of a block's traces in samples, as (trace or 1, 1)."""
    times, nt = _checks.numbers_of("guide", guide), data.shape[-1]
    check_batch("guide", times.shape, data.shape[:-1])
    samples = (times - _checks.number("t0", t0)) / _checks.positive("dt", dt)
    if samples.size and (samples.min() > nt or samples.max() < -1 or samples.max() > 20 * nt):
        raise ValueError(
            f"guide={_checks.show(times)} lies outside the record, from {t0:g} to {t0 + nt * dt:g} s; give "
            f"seconds"
        )
    table = PerGather(samples[..., None].round(9))
    return lambda items, block: table.rows(data.shape[:-1], items, block)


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
    centres, half = (
        _guides(data, dt, guide, t0),
        _checks.duration("window", window, dt, 2 * data.shape[-1]) // 2,
    )

    def step(out: Array, block: Array, items: slice) -> None:
        out[...] = sample_at(
            block, centres(items, block) + backend.namespace(block).arange(-half, half + 1, dtype=block.dtype)
        )

    return backend.map_blocks(step, data, 1, item_bytes=48 * half, out_shape=(2 * half + 1,))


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

    Parameters
    ----------
    data, dt, guide, window, t0
        As for `slice_along`.
    kind : {"amplitude", "envelope", "peak", "trough", "zero"}
        The largest magnitude or envelope; or the peak, trough or zero crossing that is nearest to the guide.

    Returns
    -------
    array, shape (...)
        Times in seconds; NaN where there is nothing to pick.

    Examples
    --------
    >>> sg.filters.pick_events(sg.modeling.events([0.5013, 0.52], 250, 0.004), 0.004, 0.5, 0.1).round(4)
    array([0.5013, 0.52  ])
    """
    data = backend.as_samples(data, "data", ("time",))
    _checks.choice("kind", kind, ("amplitude", "envelope", "peak", "trough", "zero"))
    nt, xp, centres = data.shape[-1], backend.namespace(data), _guides(data, dt, guide, t0)
    half = _checks.duration("window", window, dt, 2 * nt, least=2) / 2

    def step(out: Array, block: Array, items: slice) -> None:
        block = block / largest(block)
        rows = (
            xp.hypot(block, quadrature(block))
            if kind == "envelope"
            else -block
            if kind == "trough"
            else block
        )
        away, samples = (
            xp.abs(xp.arange(nt, dtype=block.dtype) - centres(items, block)),
            xp.arange(nt, dtype=np.int64),
        )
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
        out[...] = xp.where(scores.max(axis=-1) > 0, t0 + dt * places, np.nan)

    return backend.map_blocks(step, data, 1, item_bytes=96 * nt, out_shape=())


def pick_first_breaks(
    data: Array,
    dt: float,
    *,
    guide: float | Array | None = None,
    window: float | None = None,
    threshold: float = 0.2,
    t0: float = 0.0,
) -> Array:
    r"""Pick where each trace first rises out of its noise, by a ratio of short- to long-term averages.

    The pick is the first time at which :math:`g \, S / (L + 0.5 \max L)` exceeds `threshold` times its peak.
    S is the mean magnitude over the next sample or so, L that over a tenth of the window before, and g a
    Gaussian about the guide, a quarter of the window wide.

    Parameters
    ----------
    data, dt, t0
        As for `slice_along`.
    guide, window : optional
        As for `slice_along`. Default: the whole trace, with no Gaussian.
    threshold : float
        Between 0 and 1. A higher one picks later, and suits noisier data.

    Returns
    -------
    array, shape (...)
        Times in seconds; NaN for a dead trace.

    Examples
    --------
    >>> shot = sg.modeling.events([0.2, 0.3], 500, 0.001, wavelet=np.sin(np.arange(60) / 5), origin="start")
    >>> sg.filters.pick_first_breaks(shot, 0.001).round(2)
    array([0.2, 0.3])
    """
    data, dt = backend.as_samples(data, "data", ("time",)), _checks.positive("dt", dt)
    nt, xp, level = (
        data.shape[-1],
        backend.namespace(data),
        _checks.number("threshold", threshold, least=0, most=1),
    )
    if (guide is None) != (window is None):
        raise ValueError("give guide and window together, or neither")
    width = nt if window is None else _checks.duration("window", window, dt, 2 * nt, least=4)
    centres = _guides(data, dt, t0 + dt * nt / 2 if guide is None else guide, t0)
    lags, long = np.arange(-width * _FINE // 2, width * _FINE // 2) / _FINE, max(width * _FINE // 20, _FINE)
    steps, bell = (
        backend.Constant(lags),
        backend.Constant(np.exp(-((4 * lags / width) ** 2) * (guide is not None))),
    )

    def step(out: Array, block: Array, items: slice) -> None:
        places = centres(items, block) + steps.like(block)
        sizes = xp.abs(sample_at(block, places))
        sizes = sizes / largest(sizes)
        earlier = xp.zeros_like(sizes)
        earlier[:, long:] = running_sum(sizes, long)[:, :-long]
        scores = bell.like(block) * ratio(
            running_sum(sizes, _FINE // 2), earlier + 0.5 * earlier.max(axis=-1, keepdims=True)
        )
        is_over = scores > level * scores.max(axis=-1, keepdims=True)
        first = xp.take_along_axis(
            xp.broadcast_to(places, sizes.shape), is_over.argmax(axis=-1, keepdims=True), axis=1
        )[:, 0]
        out[...] = xp.where(is_over.any(axis=-1), t0 + dt * first, np.nan)

    return backend.map_blocks(step, data, 1, item_bytes=80 * lags.size, out_shape=())
