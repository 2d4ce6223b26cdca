"""The analytic trace, and phase (Margrave & Lamoureux 2019, sections 2.4.6 and 5.3.1)."""

from collections.abc import Callable

import numpy as np

from seisgpu import backend
from seisgpu.backend import Array
from seisgpu.core import PerGather, beside, check_batch, checks, largest, quadrature


def _attribute(data: Array, function: Callable[[Array, Array, slice], Array]) -> Array:
    def step(out: Array, block: Array, items: slice) -> None:
        out[...] = function(block, quadrature(block), items)

    return backend.map_blocks(
        step, data, 1, item_bytes=64 * data.shape[-1] + backend.fft_bytes(data, 2 * data.shape[-1])
    )


def envelope(data: Array) -> Array:
    """Find the envelope, :math:`|s + i H s|`, where H is the Hilbert transform.

    Parameters
    ----------
    data : array, shape (..., time)

    Returns
    -------
    array
        Like `data`, on its device.

    Examples
    --------
    >>> sg.filters.envelope(3 * np.cos(np.arange(1000)))[500:503].round(1)
    array([3., 3., 3.])
    """
    return _attribute(
        backend.as_samples(data, "data", ("time",)),
        lambda real, imaginary, _: backend.namespace(real).hypot(real, imaginary),
    )


def instantaneous_phase(data: Array) -> Array:
    """Find the angle of the analytic trace, in degrees from -180 to 180.

    It is zero on the peak of a zero-phase wavelet.

    Parameters
    ----------
    data : array, shape (..., time)

    Returns
    -------
    array
        Like `data`, on its device.

    Examples
    --------
    >>> sg.filters.instantaneous_phase(np.cos(np.arange(1000) * np.pi / 4))[497:500].round()
    array([ 45.,  90., 135.])
    """
    data = backend.as_samples(data, "data", ("time",))
    return _attribute(
        data, lambda real, imaginary, _: backend.namespace(real).arctan2(imaginary, real) * (180 / np.pi)
    )


def instantaneous_frequency(data: Array, dt: float) -> Array:
    """Find the rate of change of the instantaneous phase, in Hz, from its turn between neighbouring samples.

    Parameters
    ----------
    data : array, shape (..., time)
    dt : float
        Sample interval in seconds.

    Returns
    -------
    array
        Like `data`, on its device.

    Examples
    --------
    >>> round(float(sg.filters.instantaneous_frequency(np.sin(2 * np.pi * 30 * 0.004 * np.arange(1000)), 0.004)[500]))
    30
    """
    data = backend.as_samples(data, "data", ("time",))
    scale = 1 / (2 * np.pi * checks.positive("dt", dt))
    xp = backend.namespace(data)

    def rate(real: Array, imaginary: Array, _: slice) -> Array:
        analytic = (real + 1j * imaginary) / largest(real)
        turns = analytic[:, 1:] * analytic[:, :-1].conj()
        both = xp.zeros_like(analytic)
        both[:, 1:] += turns
        both[:, :-1] += turns
        return xp.angle(both) * scale

    return _attribute(data, rate)


def rotate_phase(data: Array, angle: float | Array) -> Array:
    r"""Rotate the phase of all frequencies alike: :math:`s \cos\theta - H s \sin\theta`.

    Parameters
    ----------
    data : array, shape (..., time)
    angle : float or array of shape (...)
        In degrees; each trace may have its own.

    Returns
    -------
    array
        Like `data`, on its device.

    Examples
    --------
    >>> sg.filters.rotate_phase(np.array([1.0, -2.0, 3.0]), 180).round(6)
    array([-1.,  2., -3.])
    """
    data = backend.as_samples(data, "data", ("time",))
    radians = np.radians(checks.numbers_of("angle", angle))
    check_batch("angle", radians.shape, data.shape[:-1])
    factors = PerGather(np.stack([np.cos(radians), np.sin(radians)], axis=-1))

    def rotate(real: Array, imaginary: Array, items: slice) -> Array:
        own = factors.rows(data.shape[:-1], items, real)
        return real * own[:, :1] - imaginary * own[:, 1:]

    return _attribute(data, rotate)


def best_phase(data: Array, reference: Array) -> Array:
    """Find the angle by which `rotate_phase` makes each trace most like a reference. Remove any lag first.

    Parameters
    ----------
    data : array, shape (..., time)
    reference : array, shape (time,) or (..., time)

    Returns
    -------
    array, shape (...)
        In degrees.

    Examples
    --------
    >>> wavelet = sg.modeling.events(0.5, 250, 0.004)
    >>> round(float(sg.filters.best_phase(wavelet, sg.filters.rotate_phase(wavelet, 40))))
    40
    """
    data = backend.as_samples(data, "data", ("time",))
    _, partner = beside(data, "reference", reference, data.shape[-1])
    xp = backend.namespace(data)

    def step(out: Array, block: Array, items: slice) -> None:
        block = block / largest(block)
        other = partner(items, block)
        other = other / largest(other)
        out[...] = xp.arctan2(-(other * quadrature(block)).sum(axis=-1), (other * block).sum(axis=-1)) * (
            180 / np.pi
        )

    return backend.map_blocks(step, data, 1, item_bytes=64 * data.shape[-1], out_shape=())
