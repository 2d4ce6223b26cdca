"""Closed forms and measures that share no code with the package."""

import numpy as np


def ricker(t, frequency=25.0):
    a = (np.pi * frequency * t) ** 2
    return (1 - 2 * a) * np.exp(-a)


def events(arrivals, nt, dt=0.004, frequency=25.0, t0=0.0):
    """A Ricker wavelet on each trace, at its exact arrival time."""
    return ricker(t0 + np.arange(nt) * dt - np.asarray(arrivals)[..., None], frequency)


def error(result, expected):
    """Relative, in the 2-norm."""
    assert np.shape(result) == np.shape(expected)
    wide = np.result_type(result, expected, np.float64)
    return np.linalg.norm(np.asarray(result, wide) - expected) / np.linalg.norm(np.asarray(expected, wide))


def snr(result, expected):
    return -20 * np.log10(error(result, expected))


def correlation(a, b):
    a, b = np.ravel(a).astype(float), np.ravel(b).astype(float)
    return a @ b / np.sqrt((a @ a) * (b @ b))


def rms(values):
    return np.sqrt(np.mean(np.square(values, dtype=float)))


def peak(values):
    return tuple(int(index) for index in np.unravel_index(np.argmax(values), values.shape))


def by_precision(dtype, single, double):
    return single if dtype == np.float32 else double


def raw_floats(shared, name, *shape):
    return np.fromfile(shared / name, "<f4").reshape(shape)


def gradient_times(distances, start, end, gradient):
    """Between points where a velocity with a constant gradient is `start` and `end`."""
    return np.arccosh(1 + (gradient * distances) ** 2 / (2 * start * end)) / gradient


def best_correlation(a, b, reach=60):
    """At the best lag, and of either sign."""
    lagged = np.correlate(np.pad(a, reach), b, "valid")
    return np.abs(lagged).max() / np.sqrt((a @ a) * (b @ b))
