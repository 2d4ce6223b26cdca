"""Prediction filters on a noisy section."""

from collections.abc import Iterator

import numpy as np
import scipy.fft
from numpy.lib.stride_tricks import sliding_window_view

import seisgpu as sg
from benchmarks.harness import DT, Case, Peer, Setup, correlation
from seisgpu.backend import Array

NT, WINDOW, TRACES, ORDER, DAMPING = 1500, 48, 60, 5, 0.01
PATCH = 32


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
    beside = 0.75 * products
    products[:, 1:] += beside[:, :-1]
    products[:, :-1] += beside[:, 1:]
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
    predicted /= votes

    shared, kept, total = (
        np.vecdot(left.view("f4"), right.view("f4"))[..., None]
        for left, right in ((predicted, patches), (predicted, predicted), (patches, patches))
    )
    gain = np.clip((shared - 0.5 * ORDER / TRACES * (total - 2 * shared + kept)) / (kept + 1e-30), 0, 1.5)
    own = 0.6 * np.minimum((np.abs(filters) ** 2).sum(axis=-2), 1)
    predicted *= gain * (1 - own)
    predicted += own * patches

    taper = np.sin(np.pi * (np.arange(TRACES, dtype="f4") + 0.5) / TRACES) ** 2
    merged, weights = np.zeros_like(spectra), np.zeros(len(data), np.float32)
    for start, patch in zip(range(0, len(data), TRACES // 2), predicted, strict=False):
        merged[start : start + TRACES] += np.moveaxis(patch * taper, -1, 0)
        weights[start : start + TRACES] += taper
    pieces = scipy.fft.irfft(merged, workers=threads) * sine
    result = (pieces[:, 1:, :hop] + pieces[:, :-1, hop:]).reshape(len(data), -1)[:, :NT] / weights[:, None]
    return result + _leakage(data, data - result, threads)


def _leakage(data: Array, removed: Array, threads: int) -> Array:
    """What was removed at strong local plane waves, in square patches that overlap by half."""
    half, sine = PATCH // 2, np.sin(np.pi * (np.arange(PATCH) + 0.5) / PATCH).astype(np.float32)
    taper, widths = np.outer(sine, sine), [(half, half + -size % half) for size in data.shape]
    whole, taken = (
        scipy.fft.rfft2(
            sliding_window_view(np.pad(part, widths), taper.shape)[::half, ::half] * taper, workers=threads
        )
        for part in (data, removed)
    )
    own = np.abs(whole) ** 2
    power = 0.6 * own
    power[..., 1:] += 0.2 * own[..., :-1]
    power[..., :-1] += 0.2 * own[..., 1:]
    limit = 12 * np.exp(2 * np.log(np.abs(taken) + 1e-18).mean(axis=2, keepdims=True))
    taken *= 1 - limit / np.maximum(power, limit)
    patches = scipy.fft.irfft2(taken, workers=threads) * taper
    rows = patches[1:, :, :half] + patches[:-1, :, half:]
    tiles = rows[:, 1:, :, :half] + rows[:, :-1, :, half:]
    return tiles.swapaxes(1, 2).reshape(len(tiles) * half, -1)[: len(data), :NT]


def fx(setup: Setup) -> Iterator[Case]:
    host = _section(setup.many(2000, 100) // 30 * 30 + 30)
    data = setup.put(host)
    peer = Peer("NumPy `linalg.solve`", lambda: _fx_in_numpy(host, setup.threads), correlation, 0.9999)
    yield Case("fx", lambda: sg.denoise.fx(data, DT), host.size, "samples", lambda: peer, 3, 10)


def tx(setup: Setup) -> Iterator[Case]:
    data = setup.put(_section(setup.many(2000, 100)))
    yield Case("tx", lambda: sg.denoise.tx(data, DT), data.size, "samples")


def inversion(setup: Setup) -> Iterator[Case]:
    data = setup.put(_section(setup.many(2000, 100)))
    yield Case("inversion", lambda: sg.denoise.inversion(data, DT), data.size, "samples")
