"""Banded independent component analysis, on the host (Takahata 2014, sections 2.3.3 and 2.3.4)."""

from typing import NamedTuple

import numpy as np

from seisgpu.backend import Array

_STEPS, _TOLERANCE = 200, 1e-6


def _inverse_root(matrix: Array) -> Array:
    values, vectors = np.linalg.eigh(matrix)
    return (vectors / np.sqrt(np.maximum(values, 1e-14 * values[-1]))) @ vectors.T


def unmix(mixtures: Array) -> Array:
    """The matrix that turns rows of mixtures into independent sources of unit variance, by symmetric FastICA."""
    count = mixtures.shape[1]
    whitening = _inverse_root(mixtures @ mixtures.T / count)
    white, rotation = whitening @ mixtures, np.eye(len(mixtures))
    for _ in range(_STEPS):
        squashed = np.tanh(rotation @ white)
        update = squashed @ white.T / count - (1 - squashed**2).mean(axis=1, keepdims=True) * rotation
        before, rotation = rotation, _inverse_root(update @ update.T) @ update
        if np.abs((rotation * before).sum(axis=1)).min() > 1 - _TOLERANCE:
            break
    return rotation @ whitening


class Component(NamedTuple):
    wavelet: Array
    taps: Array  # the causal filter that gives the component


def banded_component(traces: Array, samples: int, embedding: int, damping: float) -> Component:
    """Of the components whose mixing vector is a wavelet of `samples`, that which best rebuilds the traces."""
    series = np.pad(traces, ((0, 0), (embedding - 1, 0))).ravel()
    embedded = np.lib.stride_tricks.sliding_window_view(np.pad(series, embedding - 1), embedding).T
    covariance = embedded @ embedded.T
    covariance += damping * covariance[0, 0] * np.eye(embedding)
    first = (embedding - samples) // 2
    band = np.linalg.inv(covariance)[first : first + samples]
    mixtures = band @ embedded
    wavelets = unmix(mixtures)

    def fit(wavelet: Array) -> float:
        rebuilt = np.convolve(wavelet @ mixtures, wavelet)[: embedded.shape[1]]
        return float(rebuilt @ embedded[first]) ** 2 / float(rebuilt @ rebuilt)

    best = max(wavelets, key=fit)
    return Component(best, (best @ band)[::-1])
