"""Banded independent component analysis, on the host (Takahata 2014, sections 2.3.3 and 2.3.4)."""

from typing import NamedTuple

import numpy as np

from seisgpu.backend import HostArray
from seisgpu.backend.threads import checkpoint

_TOLERANCE = 1e-6
# Full steps can circle for ever among the nearly Gaussian sources, so later ones go only part of the way.
_FULL_STEPS = 50
# So many traces are compared with all others. Chance gives squared correlations of under this, over their samples.
_REFERENCES, _CHANCE = 8, 25


def _inverse_root(matrix: HostArray) -> HostArray:
    values, vectors = np.linalg.eigh(matrix)
    return (vectors / np.sqrt(np.maximum(values, 1e-14 * values[-1]))) @ vectors.T


def unmix(mixtures: HostArray, iterations: int) -> tuple[HostArray, HostArray]:
    """The matrix that turns rows of mixtures into independent sources of unit variance, by symmetric FastICA.

    With it comes whether each of its rows has settled.
    """
    count = mixtures.shape[1]
    whitening = _inverse_root(mixtures @ mixtures.T / count)
    white = whitening @ mixtures
    rotation = np.eye(len(mixtures))
    for done in range(iterations):
        checkpoint()
        squashed = np.tanh(rotation @ white)
        update = squashed @ white.T / count - (1 - squashed**2).mean(axis=1, keepdims=True) * rotation
        update = _inverse_root(update @ update.T) @ update
        cosines = (update * rotation).sum(axis=1)
        is_settled = np.abs(cosines) > 1 - _TOLERANCE
        if done >= _FULL_STEPS:
            update = update * np.sign(cosines)[:, None] + 0.5 * rotation
            update = _inverse_root(update @ update.T) @ update
        rotation = update
        if is_settled.all():
            break
    return rotation @ whitening, is_settled


class Sizes(NamedTuple):
    """In samples."""

    wavelet: int
    embedding: int
    position: int  # of the wavelet's first sample in the embedding


class Component(NamedTuple):
    wavelet: HostArray
    taps: HostArray  # the causal filter that gives the component
    is_settled: bool


def banded_component(traces: HostArray, sizes: Sizes, damping: float, iterations: int) -> Component:
    """Of the components whose mixing vector is a short wavelet, that which best rebuilds the traces."""
    samples, embedding, first = sizes
    series = np.pad(traces, ((0, 0), (embedding - 1, 0))).ravel()
    embedded = np.lib.stride_tricks.sliding_window_view(np.pad(series, embedding - 1), embedding).T
    covariance = embedded @ embedded.T
    covariance += damping * covariance[0, 0] * np.eye(embedding)
    band = np.linalg.inv(covariance)[first : first + samples]
    mixtures = band @ embedded
    wavelets, is_settled = unmix(mixtures, iterations)

    def fit(wavelet: HostArray) -> float:
        rebuilt = np.convolve(wavelet @ mixtures, wavelet)[: embedded.shape[1]]
        return float(rebuilt @ embedded[first]) ** 2 / float(rebuilt @ rebuilt)

    best = int(np.argmax([fit(wavelet) for wavelet in wavelets]))
    return Component(wavelets[best], (wavelets[best] @ band)[::-1], bool(is_settled[best]))


def _copies(rows: HostArray, samples: float) -> float:
    """How many rows, on average, repeat each one at some delay. Each has about so many live `samples`."""
    length = 2 * rows.shape[1]
    spectra = np.fft.rfft(rows / np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), 1e-300), length)
    references = spectra[:: -(-len(rows) // _REFERENCES)]
    likeness = np.array(
        [(np.fft.irfft(spectra * each.conj(), length) ** 2).max(axis=1) for each in references]
    )
    return max(float((likeness * (likeness > min(_CHANCE / samples, 0.9))).sum(axis=1).mean()), 1)


def expected_error(traces: HostArray, is_whole: HostArray, taps: HostArray, sizes: Sizes) -> float:
    """The share of a component's power that chance leaves in other spikes, judged on the samples that are whole.

    It is FastICA's asymptotic variance for each of the wavelet's samples, which grows without bound as the
    component comes near to Gaussian. Traces that repeat each other count once.
    """
    delay = sizes.embedding - 1 - sizes.position - sizes.wavelet // 2
    rows = np.array([np.convolve(trace, taps)[delay : delay + trace.size] for trace in traces]) * is_whole
    source = rows[is_whole]
    count = source.size / _copies(rows, source.size / len(rows))
    source = (source - source.mean()) / source.std()
    squashed = np.tanh(source)
    along = np.mean(source * squashed)
    contrast = along - np.mean(1 - squashed**2)
    return float(sizes.wavelet / count * (np.mean(squashed**2) - along**2) / contrast**2)
