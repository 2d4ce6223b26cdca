import numpy as np
import pytest
import scipy.signal
from hypothesis import given
from hypothesis import strategies as st

import seisgpu as sg
from seisgpu import filters
from tests.truth import error, events, rms

DT = 0.004
TIMES = np.arange(1000) * DT


def test_convolution_gives_the_books_numbers(device):
    assert device.run(filters.convolve, np.array([2.0, 1, 2, 3, -1]), [2, -1, 2], full=True) == pytest.approx(
        [4, 0, 7, 6, -1, 7, -2]
    )
    series, expected = (
        np.array([1, 0.2, -0.1, -0.5, 0.5, 0, -1]),
        [1, -0.3, 0, -0.41, 0.73, -0.35, -0.9, 0.5, -0.2],
    )
    assert device.run(filters.convolve, series, [1, -0.5, 0.2], origin="start") == pytest.approx(expected[:7])
    assert device.run(filters.convolve, series, [1, -0.5, 0.2]) == pytest.approx(expected[1:8])
    spectrum = filters.amplitude_spectrum(np.array([2.0, 3, 1, 3, 4, 5, -1, 2]), DT)[1]
    assert spectrum == pytest.approx(np.abs([19, -4.1213 - 1.2929j, 6 - 3j, 0.1213 + 2.7071j, -7]), abs=1e-4)


@given(nt=st.integers(1, 400), taps=st.integers(1, 300))
def test_convolution_and_correlation_match_numpy(device, nt, taps):
    random = np.random.default_rng(nt)
    data, wavelets = random.standard_normal((2, nt)), random.standard_normal((2, taps))
    assert (
        error(device.run(filters.convolve, data, wavelets, full=True)[1], np.convolve(data[1], wavelets[1]))
        < 1e-12
    )
    lags, values = filters.correlate(device.put(data), wavelets, 1.0, normalise=False)
    assert (
        error(device.get(values)[1, (lags > -taps) & (lags < nt)], np.correlate(data[1], wavelets[1], "full"))
        < 1e-12
    )


def test_lags_are_found_between_samples_and_by_envelope(random):
    wavelet = sg.modeling.minimum_phase_wavelet(0.002, 30)
    early, late = sg.modeling.events([0.1, 0.3], 300, 0.002, wavelet=wavelet, origin="start")
    assert filters.best_lag(late + rms(late) * random.standard_normal(300), early, 0.002)[0] == pytest.approx(
        0.2, abs=0.001
    )
    turned = filters.rotate_phase(late, 90)
    assert abs(filters.best_lag(turned, early, 0.002)[0] - 0.2) == pytest.approx(0.006, abs=0.002)
    assert filters.best_lag(turned, early, 0.002, envelope=True)[0] == pytest.approx(0.2, abs=0.001)
    assert filters.best_lag(events(0.51337, 300), events(0.5, 300), DT) == pytest.approx(
        (0.01337, 1), abs=1e-4
    )


@pytest.mark.parametrize("taps", [21, 41])
def test_the_windowed_sinc(taps):
    plain, tapered = (
        np.abs(
            np.fft.rfft(
                filters.fir(np.eye(1, 1000, 500)[0], DT, (None, 50), length=(taps - 1) * DT, taper=taper)
            )
        )
        for taper in (None, "hamming")
    )
    assert tapered[200] == pytest.approx(0.5, abs=0.01)
    assert 1.08 < plain.max() < 1.105
    assert tapered.max() < 1.003


def test_shifts_and_resampling_are_band_limited(device):
    assert (
        error(
            device.run(filters.shift, events([0.5, 0.5], 300), DT, [0.0137, -0.2]), events([0.5137, 0.3], 300)
        )
        < 1e-3
    )
    half = np.cos(2 * np.pi * 62.5 * TIMES)
    assert (
        np.abs(filters.shift(half, DT, DT / 2) - np.cos(2 * np.pi * 62.5 * (TIMES - DT / 2)))[20:-20].max()
        < 7e-4
    )
    assert error(device.run(filters.resample, events(0.5, 301), DT, 0.0015), events(0.5, 801, 0.0015)) < 1e-3
    tones = np.sin(2 * np.pi * np.array([[70], [130], [200]]) * np.arange(4000) * 0.001)
    coarse = device.run(filters.resample, tones, 0.001, DT)[:, 200:800]
    assert error(coarse[0], tones[0, 800:3200:4]) < 1e-3
    assert np.abs(coarse[1:]).max() < 1e-3


def test_the_analytic_trace(device):
    bell, angles = np.exp(-(((TIMES - 2) / 0.3) ** 2)), 2 * np.pi * (20 * TIMES + 2 * TIMES**2)
    trace = bell * np.cos(angles)
    assert error(device.run(filters.envelope, trace), bell) < 1e-6
    assert error(device.run(filters.rotate_phase, trace, -90), bell * np.sin(angles)) < 1e-6
    assert (
        error(
            np.exp(1j * np.radians(filters.instantaneous_phase(trace)))[400:600], np.exp(1j * angles)[400:600]
        )
        < 1e-6
    )
    assert filters.instantaneous_frequency(trace, DT)[400:600] == pytest.approx(
        20 + 4 * TIMES[400:600], abs=0.01
    )
    assert device.run(filters.best_phase, trace, bell * np.cos(angles + np.radians(-133))) == pytest.approx(
        -133
    )


def test_minimum_phase(device):
    wavelet = np.convolve(np.convolve([4, 2], [1, -0.5]), [1, 3])
    assert wavelet.tolist() == [4, 12, -1, -3]
    assert device.run(filters.minimum_phase, wavelet) == pytest.approx([12, 4, -3, -1])
    assert filters.minimum_phase([0.5, 1.0]) == pytest.approx([1, 0.5])


@given(st.integers(0, 999), st.integers(2, 9))
def test_the_phase_test_agrees_with_the_roots(seed, size):
    wavelet = np.random.default_rng(seed).standard_normal(size) * 0.6 ** np.arange(size)
    assert filters.is_minimum_phase(wavelet) == (np.abs(np.roots(wavelet[::-1])).min() > 1)
    assert (np.cumsum(filters.minimum_phase(wavelet) ** 2) > np.cumsum(wavelet**2) - 1e-3).all()


def test_spectra(random):
    assert filters.amplitude_spectrum(np.array([1.5, 0.5]), DT, decibels=True)[1] == pytest.approx(
        [0, -6.02], abs=0.001
    )
    assert filters.dominant_frequency(np.sin(2 * np.pi * 37 * TIMES), DT) == pytest.approx(37)
    odd = random.standard_normal(9)
    squares = filters.amplitude_spectrum(odd, DT)[1] ** 2
    assert (squares.size, (2 * squares.sum() - squares[0]) / 9) == pytest.approx((5, odd @ odd))


def test_time_gain_cancels_decay(device):
    assert device.run(filters.time_gain, 1 / (TIMES + 0.1), DT, power=1, t0=0.1) == pytest.approx(1)


@pytest.mark.parametrize("scale", [1e-9, 1e9])
def test_agc_is_as_accurate_after_a_huge_first_break(device, random, scale):
    trace = random.standard_normal(1000)
    trace[300:305] *= 1e7
    result, window = device.run(filters.agc, (scale * trace).astype(np.float32), DT, window=0.2), np.ones(51)
    expected = trace / np.sqrt(
        np.convolve(trace**2, window, "same") / np.convolve(np.ones(1000), window, "same")
    )
    assert max(error(result[part], expected[part]) for part in (np.s_[:270], np.s_[335:])) < 1e-6


def test_envelope_agc_and_balance(random):
    trace = random.standard_normal(1000) * np.exp(-TIMES)
    smooth = np.convolve(np.abs(scipy.signal.hilbert(trace, 16000))[:1000], np.ones(51) / 51, "same")
    assert (
        error(
            filters.agc(trace, DT, window=0.2, method="envelope")[30:900],
            (trace / (smooth + 0.01 * smooth.max()))[30:900],
        )
        < 0.02
    )
    assert rms(filters.balance(trace, DT, gate=(1, 2))[250:501]) == pytest.approx(1)


def test_picks_fall_between_samples(device):
    arrivals, zero = np.array([0.5013, 0.4911]), 1 / (np.pi * 25 * np.sqrt(2))
    data = events(arrivals, 250)
    for kind, guide, lag in (
        ("amplitude", 0.5, 0),
        ("envelope", 0.5, 0),
        ("peak", 0.5, 0),
        ("trough", 0.52, np.sqrt(3) * zero),
        ("zero", 0.52, zero),
    ):
        assert device.run(filters.pick_events, data, DT, guide, 0.08, kind=kind) == pytest.approx(
            arrivals + lag, abs=2e-4
        )
    assert error(device.run(filters.slice_along, data, DT, arrivals, 0.2), events([0.1, 0.1], 51)) < 1e-3


def test_first_breaks_are_found_and_come_later_with_the_threshold(random):
    onsets = 0.1 + np.arange(24) * 0.0113
    lags = np.maximum(np.arange(600) * 0.001 - onsets[:, None], 0)
    data = np.sin(2 * np.pi * 30 * lags) * np.exp(-15 * lags) + 0.005 * random.standard_normal(lags.shape)
    low, usual, high = (
        filters.pick_first_breaks(data, 0.001, guide=onsets + 0.01, window=0.1, threshold=each)
        for each in (0.1, 0.2, 0.4)
    )
    assert np.abs(usual - onsets).max() < 0.002
    assert low.mean() < usual.mean() < high.mean()


@given(st.floats(0, 1))
def test_the_gabor_transform_is_exact_and_follows_a_chirp(power):
    chirp = np.sin(2 * np.pi * 2000 * (np.arange(8000) / 8000) ** 2)
    spectrum = filters.gabor(chirp, 1 / 8000, window=0.02, step=0.02, power=power)
    assert error(filters.inverse_gabor(spectrum), chirp) < 1e-9
    if power > 0.5:
        assert spectrum.frequencies[np.abs(spectrum.values[5:-5]).argmax(axis=-1)] == pytest.approx(
            4000 * spectrum.times[5:-5], abs=50
        )


def test_the_hyperbolic_cut_is_35_hz_at_2_s():
    tones = np.cos(2 * np.pi * np.array([[22], [35], [48]]) * TIMES)
    assert filters.hyperbolic_lowpass(tones, DT, 1.0, 70, band=(30, 100), width=10)[:, 500] == pytest.approx(
        [1, 0.5, 0], abs=0.03
    )
