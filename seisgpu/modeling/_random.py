"""Seeded reflectivity and noise.

Numbers are drawn on the host, so that a seed means the same on both devices.
"""

import math
from collections.abc import Sequence

import numpy as np

from seisgpu import backend, filters
from seisgpu.backend import Array, HostArray
from seisgpu.core import Numbers, checks


def random_reflectivity(
    shape: int | Sequence[int], *, power: float = 3.0, density: float = 1.0, peak: float = 0.1, seed: int = 0
) -> HostArray:
    r"""Make white, spiky reflectivity, :math:`\mathrm{sgn}(g) |g|^m` for Gaussian g (Margrave & Lamoureux 2019, 4.7.2).

    Parameters
    ----------
    shape : int or sequence of int
        Samples, or (..., samples).
    power : float
        m.
    density : float
        The chance that a sample is not zero. With `power` 1, this gives a Bernoulli-Gaussian series.
    peak : float
        The largest magnitude on each trace.
    seed : int

    Returns
    -------
    numpy.ndarray

    Examples
    --------
    >>> float(abs(sg.modeling.random_reflectivity(500)).max())
    0.1
    """
    sizes = tuple(checks.count("shape", size) for size in np.atleast_1d(shape))
    backend.require_memory(32 * math.prod(sizes), f"a reflectivity of shape={sizes}")
    random = np.random.default_rng(seed)
    values = random.standard_normal(sizes)
    values *= random.random(sizes) < checks.number("density", density, least=0, most=1)
    values /= np.maximum(np.abs(values).max(axis=-1, keepdims=True), 1e-300)
    return np.sign(values) * np.abs(values) ** checks.positive("power", power) * checks.positive("peak", peak)


def add_noise(
    data: Array,
    signal_to_noise: float,
    *,
    dt: float | None = None,
    corners: Numbers | None = None,
    gate: Numbers | None = None,
    seed: int = 0,
    t0: float = 0.0,
) -> Array:
    """Add Gaussian noise at an exact ratio to the whole array (Margrave & Lamoureux 2019, section 3.3.1).

    Parameters
    ----------
    data : array, shape (..., time)
    signal_to_noise : float
        The rms of the data over that of the noise; not decibels.
    dt : float, optional
        Sample interval in seconds, for `corners` and `gate`.
    corners : (float, float, float, float), optional
        Band-pass the noise with these Ormsby corners, in Hz.
    gate : (float, float), optional
        The times in seconds over which the ratio holds. Default: all.
    seed : int
    t0 : float
        Time of the first sample in seconds.

    Returns
    -------
    array
        Like `data`, on its device.

    Examples
    --------
    >>> noise = sg.modeling.add_noise(np.ones(1000), 4) - 1
    >>> round(float(np.sqrt(np.mean(noise**2))), 6)
    0.25
    """
    data = backend.as_samples(data, "data", ("time",))
    wanted = checks.positive("signal_to_noise", signal_to_noise)
    backend.require_finite(data, "data")
    if dt is None and (corners is not None or gate is not None):
        raise ValueError("corners and gate need dt, the sample interval in seconds")
    dtype = backend.real_type(data)
    samples = checks.gate(gate, dt or 1.0, data.shape[-1], t0)
    with backend.device_of(data):
        noise = backend.place_like(np.random.default_rng(seed).standard_normal(data.shape), data, dtype)
        noise = noise if corners is None else filters.bandpass(noise, dt or 1.0, corners)
        signal, raw = ((part[..., samples].astype(np.float64) ** 2).sum() for part in (data, noise))
        return backend.place_like(data, data, dtype) + noise * (
            (signal / (raw + 1e-300)) ** 0.5 / wanted
        ).astype(dtype)
