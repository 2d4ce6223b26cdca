import numpy as np
import pytest
import scipy.signal
from hypothesis import given
from hypothesis import strategies as st

import seisgpu as sg
from tests.truth import error, rms

DT, NT = 0.004, 4000
FREQUENCIES = np.fft.rfftfreq(NT, DT)


def spike(at=NT // 2, nt=NT):
    return np.eye(1, nt, at)[0]


def gains(device, function, *arguments, **options):
    return np.abs(np.fft.rfft(device.run(function, spike(), DT, *arguments, **options)))


@pytest.mark.parametrize("phase", ["zero", "minimum"])
@pytest.mark.parametrize(
    ("function", "corners", "levels"),
    [
        (sg.filters.bandpass, (5, 10, 60, 80), (0, 1, 1, 0)),
        (sg.filters.bandreject, (20, 30, 40, 50), (1, 0, 0, 1)),
        (sg.filters.lowpass, (40, 60), (1, 0)),
        (sg.filters.highpass, (4, 12), (0, 1)),
    ],
)
def test_trapezoids(device, function, corners, levels, phase):
    assert (
        np.abs(gains(device, function, corners, phase=phase) - np.interp(FREQUENCIES, corners, levels)).max()
        < 5e-3
    )


def test_bandpass_is_the_ormsby_wavelet(device, dtype):
    t = (np.arange(NT) - NT // 2) * DT
    g = [f**2 * np.sinc(f * t) ** 2 for f in (10, 15, 40, 50)]
    wavelet = device.run(sg.filters.bandpass, spike().astype(dtype), DT, (10, 15, 40, 50)) / DT
    assert wavelet[NT // 2] == pytest.approx(65, rel=1e-5)
    assert error(wavelet, (g[3] - g[2]) / 10 - (g[1] - g[0]) / 5) < 2e-4


def test_open_ends_pass_everything(random):
    data = random.standard_normal(300)
    assert error(sg.filters.bandpass(data, DT, (0, 0, 125, 125)), data) < 1e-12


@pytest.mark.parametrize("band", [(8, 60), (None, 40), (10, None)])
def test_butterworth_is_the_recursive_filter(device, random, band):
    data = np.pad(random.standard_normal(600), 400)
    kind, corners = (
        ("low", band[1]) if band[0] is None else ("high", band[0]) if band[1] is None else ("band", band)
    )
    sections = scipy.signal.butter(5, corners, kind, fs=1 / DT, output="sos")
    causal = device.run(sg.filters.butterworth, data, DT, band, order=5, phase="minimum")
    assert error(causal, scipy.signal.sosfilt(sections, data)) < 2e-4
    assert (
        error(
            device.run(sg.filters.butterworth, data, DT, band, order=5),
            scipy.signal.sosfiltfilt(sections, data),
        )
        < 2e-4
    )


def test_gaussian_corners_and_floor(device):
    gain = gains(device, sg.filters.gaussian, (10, 60), widths=(5, 10))
    assert np.interp([10, 30, 60], FREQUENCIES, gain) == pytest.approx([0.5**0.5, 1, 0.5**0.5], abs=2e-3)
    assert 20 * np.log10(np.median(gain[FREQUENCIES > 100])) == pytest.approx(-80, abs=1)


def test_notch_and_piecewise(device):
    gain = gains(device, sg.filters.notch, (100, 50), width=2)
    assert np.interp([45, 49, 50, 50.3, 75, 100], FREQUENCIES, gain) == pytest.approx(
        [1, 0.5, 0, 0, 1, 0], abs=2e-3
    )
    gain = gains(device, sg.filters.piecewise, (10, 30, 90), (0.5, 2, 1))
    assert np.abs(gain - np.interp(FREQUENCIES, (10, 30, 90), (0.5, 2, 1))).max() < 5e-3


@pytest.mark.parametrize(
    ("function", "band"),
    [(sg.filters.bandpass, (5, 10, 60, 80)), (sg.filters.gaussian, (10, 60)), (sg.filters.notch, 50)],
)
def test_minimum_phase_is_causal_and_front_loaded(device, function, band):
    causal = device.run(function, spike(), DT, band, phase="minimum")
    assert np.abs(causal[: NT // 2]).max() < 1e-5 * np.abs(causal).max()
    delayed = np.roll(device.run(function, spike(), DT, band), 100)
    assert (np.cumsum(causal[NT // 2 :] ** 2) >= np.cumsum(delayed[NT // 2 :] ** 2) - 1e-4).all()


@given(
    nt=st.integers(2, 700),
    low=st.floats(0.5, 20),
    width=st.floats(0.1, 20),
    phase=st.sampled_from(["zero", "minimum"]),
)
def test_nothing_wraps_around(nt, low, width, phase):
    data, corners = np.random.default_rng(nt).standard_normal(nt), (low, low + width, 60, 60 + width)
    roomy = sg.filters.bandpass(np.pad(data, 3000), DT, corners, phase=phase)[3000:-3000]
    assert rms(sg.filters.bandpass(data, DT, corners, phase=phase) - roomy) < 3e-4


def test_a_huge_trace_does_not_touch_its_neighbours(device, random):
    data = random.standard_normal((4, 500), np.float32) * np.float32([[1e-9], [1e9], [0], [1e-9]])
    result = device.run(sg.filters.bandpass, data, DT, (5, 10, 60, 80))
    assert error(result[0], sg.filters.bandpass(data[0].astype(float), DT, (5, 10, 60, 80))) < 1e-6
    assert not result[2].any()


def test_radar_sampling(random):
    data = random.standard_normal(500)
    radar = sg.filters.bandpass(data, 4e-10, (5e7, 1e8, 6e8, 8e8))
    assert error(radar, sg.filters.bandpass(data, DT, (5, 10, 60, 80))) < 1e-9


@pytest.mark.parametrize(
    ("function", "arguments", "options", "message"),
    [
        (sg.filters.bandpass, (4, (5, 10, 60, 80)), {}, "dt=4 looks like milliseconds"),
        (sg.filters.bandpass, (4000, (5, 10, 60, 80)), {}, "microseconds"),
        (sg.filters.bandpass, (DT, (5, 10, 100, 140)), {}, "140 Hz, above the Nyquist frequency of 125"),
        (sg.filters.bandpass, (DT, (10, 5, 60, 80)), {}, "corners must be in increasing order"),
        (sg.filters.bandpass, (DT, (10, 60)), {}, "corners must be a list of 4"),
        (sg.filters.bandpass, (DT, (-1, 5, 60, 80)), {}, "negative"),
        (sg.filters.bandpass, (DT, (9, 9, 9, 9)), {}, "no band"),
        (sg.filters.bandpass, (0, (5, 10, 60, 80)), {}, "dt must be positive"),
        (sg.filters.bandpass, (np.nan, (5, 10, 60, 80)), {}, "pass dt="),
        (sg.filters.bandpass, ("4ms", (5, 10, 60, 80)), {}, "dt must be numeric"),
        (sg.filters.bandpass, (DT, (5, 10, 60, 80)), {"phase": "min"}, "'zero', 'minimum'"),
        (sg.filters.butterworth, (DT, (None, None)), {}, "band"),
        (sg.filters.butterworth, (DT, 50), {}, "band must be"),
        (sg.filters.butterworth, (DT, (5, 50)), {"order": 0}, "order"),
        (sg.filters.piecewise, (DT, (5, 50), (0, -6)), {}, "not decibels"),
        (sg.filters.notch, (DT, 0), {}, "highpass"),
    ],
)
def test_bad_arguments(function, arguments, options, message):
    with pytest.raises((ValueError, TypeError), match=message):
        function(np.ones(100), *arguments, **options)
