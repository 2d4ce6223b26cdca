import numpy as np
import pytest

from seisgpu import denoise
from tests.truth import error, events, snr

DT, X = 0.004, np.arange(30)
LAGS = denoise.filter_lags("lateral", traces=2, samples=9)
FLAT, MIDDLE, STEEP = (events(0.2 + dip * X, 160) for dip in (0, 0.004, 0.008))


def share(result, event):
    return np.vdot(result, event) / np.vdot(event, event)


def test_separation_matches_its_normal_equations(device, random):
    data, filters = (
        random.standard_normal((6, 12)),
        [denoise.PredictionErrorFilter([[1, 0]], [-0.8]), denoise.PredictionErrorFilter([[0, 1]], [0.5])],
    )
    # Each row predicts from the sample before it, and the first row, which has none, from the one after.
    before = [np.eye(size, k=-1) for size in (6, 12)]
    before[0][0, 1] = before[1][0, 1] = 1
    signal = np.kron(np.eye(6) - 0.8 * before[0], np.eye(12))
    noise = np.kron(np.eye(6), np.eye(12) + 0.5 * before[1])
    gain = np.linspace(1, 2, 12)
    signal = 2 * signal * np.tile(gain, 6)
    result = device.run(
        denoise.separate, data, *filters, balance=2, signal_weights=gain, start=0, iterations=300
    )
    assert (
        error(
            result.ravel(),
            np.linalg.pinv(signal.T @ signal + noise.T @ noise, 1e-12) @ noise.T @ noise @ data.ravel(),
        )
        < 1e-5
    )


@pytest.mark.parametrize("start", [0, 0.5, 1])
def test_what_both_filters_annihilate_follows_the_start(start):
    shared = np.roll(MIDDLE, -25, axis=1)
    filters = [denoise.fit_filter(part + shared, LAGS) for part in (FLAT, np.roll(STEEP, 25, axis=1))]
    assert share(
        denoise.separate(FLAT + shared + np.roll(STEEP, 25, axis=1), *filters, start=start), shared
    ) == pytest.approx(start, abs=0.06)


@pytest.mark.parametrize(("balance", "expected"), [(0.1, 1), (1, 0.5), (10, 0)])
def test_the_balance_shares_out_an_untrained_dip(balance, expected):
    filters = [denoise.fit_filter(part, LAGS[:9]) for part in (FLAT, STEEP)]
    assert share(denoise.separate(MIDDLE, *filters, balance=balance), MIDDLE) == pytest.approx(
        expected, abs=0.12
    )


def test_a_large_balance_takes_sinusoids_out_of_the_signal(random):
    signal, noise = (
        np.tile(random.standard_normal(160), (30, 1)),
        np.sin(0.9 * np.arange(160) + random.uniform(0, 7, (30, 1))),
    )
    training = [part + 0.03 * random.standard_normal(part.shape) for part in (signal, noise)]
    filters = [
        denoise.fit_filter(*pair)
        for pair in zip(training, (denoise.filter_lags("one_sided"), [[0, 1], [0, 2]]), strict=True)
    ]
    # The sinusoids' mean is flat as well, so both filters annihilate it and it stays where it starts.
    expected = signal + noise.mean(axis=0)
    low, high = (
        share(denoise.separate(signal + noise, *filters, balance=balance, start=1) - expected, noise)
        for balance in (0.0001, 10)
    )
    assert abs(high) < 0.01 < 0.9 < low


def shot_with_hum(random):
    offsets, times = 600 + np.arange(24) * 20.0, np.arange(300) * DT
    after = times - offsets[:, None] / 2500
    clean = np.sin(2 * np.pi * 20 * after) * (after > 0) / np.maximum(times, 0.1) ** 2
    hum = np.outer(np.arange(24) == 9, 5 * np.sin(2 * np.pi * 47 * times))
    return offsets, clean, hum + 0.01 * random.standard_normal(clean.shape)


def test_amplitude_weights_follow_their_formula(random):
    offsets, clean, noise = shot_with_hum(random)
    data, gain = clean + noise, np.maximum(np.arange(300) / 299, 0.01) ** 2
    is_after = np.arange(300) * DT >= offsets[:, None] / 2501
    signal, quiet = (
        np.mean((data * gain)[is_after] ** 2),
        np.mean(data**2, axis=1, where=~is_after, keepdims=True),
    )
    assert (
        error(
            denoise.weigh_traces(data, DT, offsets, 2501),
            data * is_after * signal / (signal + gain**2 * quiet),
        )
        < 1e-12
    )
    assert error(denoise.weigh_traces(clean, DT, offsets, 2501), clean) < 1e-12


def test_hum_leaves_its_trace_and_the_signal_stays(random):
    offsets, clean, noise = shot_with_hum(random)
    result = denoise.remove_trace_noise(clean + noise, DT, offsets, 2500)
    assert (
        snr(result[9], clean[9])
        > 15
        > 5
        > snr(denoise.weigh_traces(clean + noise, DT, offsets, 2500)[9], clean[9])
    )
    assert snr(result, clean) > 25
