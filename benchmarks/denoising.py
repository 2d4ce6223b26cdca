"""Prediction filters on a noisy section."""

from collections.abc import Iterator

import numpy as np
import scipy.fft
from numpy.lib.stride_tricks import sliding_window_view

import seisgpu as sg
from benchmarks.harness import DT, Case, Peer, Setup, correlation
from seisgpu.backend import Array

NT, WINDOW, TRACES, ORDER, DAMPING = 1500, 64, 40, 4, 0.01


def _section(traces: int) -> Array:
    random, x = np.random.default_rng(2), np.arange(traces)
    clean = sum(
        sg.modeling.events(time + 0.1 * np.sin(x / random.uniform(60, 200)), NT, DT)
        for time in random.uniform(0, 6, 40)
    )
    return sg.modeling.add_noise(clean, 1).astype(np.float32)


def _fx_in_numpy(data: Array, threads: int) -> Array:
    """The same patches and equations as ours, with all systems in one batched solve."""
    hop, sine = WINDOW // 2, np.sin(np.pi * (np.arange(WINDOW) + 0.5) / WINDOW).astype(np.float32)
    windows = sliding_window_view(np.pad(data, ((0, 0), (hop, hop + -NT % hop))), WINDOW, axis=1)[:, ::hop]
    spectra = scipy.fft.rfft(windows * sine, workers=threads)
    patches = np.ascontiguousarray(sliding_window_view(spectra, TRACES, axis=0)[:: TRACES // 2])

    lagged = sliding_window_view(patches, ORDER + 1, axis=-1)
    rows = np.ascontiguousarray(lagged)
    products = rows.conj().swapaxes(-1, -2) @ rows
    products = products[..., ::-1, ::-1] + products.conj()
    matrix = products[..., 1:, 1:]
    matrix = matrix + DAMPING / ORDER * np.einsum("...ii", matrix).real[..., None, None] * np.eye(
        ORDER, dtype="f4"
    )
    filters = np.linalg.solve(matrix, products[..., 1:, :1])

    predicted, votes = np.zeros_like(patches), np.zeros(TRACES, np.float32)
    for lag in range(1, ORDER + 1):
        predicted[..., ORDER:] += filters[..., lag - 1, :] * lagged[..., ORDER - lag]
        predicted[..., :-ORDER] += filters[..., lag - 1, :].conj() * lagged[..., lag]
    votes[ORDER:] += 1
    votes[:-ORDER] += 1

    taper = np.sin(np.pi * (np.arange(TRACES, dtype="f4") + 0.5) / TRACES) ** 2
    merged, weights = np.zeros_like(spectra), np.zeros(len(data), np.float32)
    for start, patch in zip(range(0, len(data), TRACES // 2), predicted, strict=False):
        merged[start : start + TRACES] += np.moveaxis(patch * (taper / votes), -1, 0)
        weights[start : start + TRACES] += taper
    pieces = scipy.fft.irfft(merged, workers=threads) * sine
    return (pieces[:, 1:, :hop] + pieces[:, :-1, hop:]).reshape(len(data), -1)[:, :NT] / weights[:, None]


def fx(setup: Setup) -> Iterator[Case]:
    host = _section(setup.many(2000, 100))
    data = setup.put(host)
    peer = Peer("NumPy `linalg.solve`", lambda: _fx_in_numpy(host, setup.threads), correlation, 0.9999)
    yield Case("fx", lambda: sg.denoise.fx(data, DT), host.size, "samples", lambda: peer, 3, 10)


def tx(setup: Setup) -> Iterator[Case]:
    data = setup.put(_section(setup.many(2000, 100)))
    yield Case("tx", lambda: sg.denoise.tx(data, DT), data.size, "samples")


def inversion(setup: Setup) -> Iterator[Case]:
    data = setup.put(_section(setup.many(2000, 100)))
    yield Case("inversion", lambda: sg.denoise.inversion(data, DT), data.size, "samples")
