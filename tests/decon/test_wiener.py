import numpy as np
import pytest
import scipy.linalg
import scipy.signal
from hypothesis import given
from hypothesis import strategies as st

import seisgpu as sg
from seisgpu import decon, filters, modeling
from tests.truth import best_correlation, correlation, error, events

DT = 0.002
SOURCE = modeling.minimum_phase_wavelet(DT, 20, length=0.2)


def synthetic(seed):
    earth = modeling.random_reflectivity(1000, seed=seed)
    return earth, np.convolve(earth, SOURCE)[:1000]


def in_band(values, top=150):
    return filters.bandpass(values, DT, (5, 10, top, 1.15 * top))


@given(taps=st.integers(1, 140), gap=st.integers(1, 30), design=st.sampled_from(["trace", "gather"]))
def test_prediction_matches_scipy(device, taps, gap, design):
    data = scipy.signal.lfilter([1], [1, -0.8, 0.4], np.random.default_rng(taps).standard_normal((3, 400)))
    gated = data[:, 50:351] / np.abs(data[:, 50:351]).max(axis=1, keepdims=True)
    lags = np.array([np.correlate(row, row, "full")[300:] for row in gated])
    own = lags.sum(axis=0) if design == "gather" else lags[1]
    predictor = scipy.linalg.solve_toeplitz(np.r_[1.001 * own[0], own[1:taps]], own[gap : gap + taps])
    result = device.run(
        decon.predictive, data, DT, gap * DT, length=taps * DT, gate=(1.1, 1.7), t0=1, design=design
    )
    assert error(result[1], np.convolve(data[1], np.r_[1, np.zeros(gap - 1), -predictor])[:400]) < 1e-10


def test_small_filters_give_the_books_numbers(device):
    def shaped(wavelet, taps, damping=0):
        return device.run(
            decon.shaping_filter, np.array(wavelet, float), [1], 1.0, taps, origin="start", damping=damping
        )

    assert shaped([1, 0.5], 3) * 85 == pytest.approx([84, -40, 16])
    assert shaped([1, 0.5], 3, 1e6) * 1.25e6 == pytest.approx([1, 0, 0], abs=1e-5)
    assert shaped([1, -0.5], 2) * 21 == pytest.approx([20, 8])
    assert shaped([-0.5, 1], 2) * 21 == pytest.approx([-10, -4])
    assert shaped([1, 0.9], 200)[:5] == pytest.approx((-0.9) ** np.arange(5))
    assert filters.convolve((-0.9) ** np.arange(5), [1, 0.9], full=True) == pytest.approx(
        [1, 0, 0, 0, 0, 0.59049]
    )
    inverse = decon.inverse_filter(device.put([0.5, 1.0]), 1.0, 3, damping=0)
    assert device.get(inverse.performance) * 85 == pytest.approx([21, 69, 81, 84])
    assert float(inverse.delay) == 3


@given(st.integers(0, 99), st.integers(2, 20))
def test_performance_adds_up_to_the_filters_length(seed, taps):
    performance = decon.inverse_filter(
        np.random.default_rng(seed).standard_normal(6), 1.0, taps, damping=0
    ).performance
    assert performance.sum() == pytest.approx(taps)
    assert 0 <= performance.min() <= performance.max() <= 1 + 1e-9


def test_spiking_is_the_zero_lag_inverse_and_blind_to_phase():
    mixed, minimum = np.pad([[4.0, 12, -1, -3], [12.0, 4, -3, -1]], ((0, 0), (0, 60)))
    taps = decon.error_filter(mixed, DT, length=20 * DT, damping=0)
    inverse = decon.inverse_filter(minimum[:4], DT, 21 * DT, delay=0, damping=0).taps
    assert taps == pytest.approx(inverse / inverse[0])
    assert np.ptp(np.abs(np.fft.rfft(np.convolve(mixed, taps)))) < 1e-3, "an all-pass residue"


def test_the_books_wavelet_factors_into_its_dipoles(device, dtype):
    wavelets = np.array([[4, 12, -1, -3], [0, 2, 0, 8], [0, 0, 0, 0]], dtype)
    gain, coefficients = map(device.get, decon.dipoles(device.put(wavelets)))
    assert gain == pytest.approx([4, 2, 0])
    assert coefficients == pytest.approx(np.array([[-0.5, 0.5, 3], [0, -2j, 2j], [0, 0, 0]]), abs=1e-6)


def test_rounding_at_a_wavelets_ends_does_not_spoil_its_dipoles(device):
    wavelet = np.blackman(41) * np.sinc(np.arange(-20, 21) / 2.5)
    assert 0 < abs(wavelet[0]) < 1e-30
    (gain,), (coefficients,) = device.run(decon.dipoles, wavelet[None])
    factors = 1 + coefficients[:, None] * np.exp(-2j * np.pi * np.fft.rfftfreq(256))
    assert np.abs(gain * factors.prod(axis=0)) == pytest.approx(np.abs(np.fft.rfft(wavelet, 256)), abs=1e-9)


def past_the_bend(matrix, target):
    """The damping, over the normal matrix's diagonal, at which dense solutions have done 0.9 of their bend."""
    normal = matrix.T @ matrix
    dampings = np.geomspace(1e-7, 10, 200)
    unit = normal.diagonal().max() * np.eye(len(normal))
    models = np.array([np.linalg.solve(normal + mu * unit, matrix.T @ target) for mu in dampings])
    x, y = (np.diff(np.log((part**2).sum(axis=1))) for part in (models @ matrix.T - target, models))
    turned = np.cumsum(np.diff(np.arctan2(y, x)).clip(0))
    best = np.searchsorted(turned, 0.9 * turned[-1]) + 1
    return dampings[best], models[best]


def test_the_l_curve_finds_the_corner_of_dense_solutions(device, random):
    wavelet = modeling.ricker(0.004, 20)
    matrix = scipy.linalg.convolution_matrix(wavelet, 150)
    clean = matrix @ random.standard_normal(150)
    trace = clean + 0.05 * clean.std() * random.standard_normal(clean.size)
    damping, model = past_the_bend(matrix, trace)

    def shaped(damping):
        return device.run(decon.shaping_filter, wavelet, trace, 1.0, 150, origin="start", damping=damping)

    def divided(damping):
        return device.run(decon.divide, trace, wavelet, origin="start", damping=damping)[:150]

    for method in (shaped, divided):
        too_little, too_much = (error(method(damping * factor), model) for factor in (0.1, 10))
        assert error(method("l_curve"), model) < 0.6 * min(too_little, too_much)


@pytest.mark.parametrize("noise", [0, 0.01, 0.1, 0.5])
@pytest.mark.parametrize("frequency", [20, 45])
def test_the_l_curve_beats_the_input_at_any_noise(random, frequency, noise):
    earth = random.standard_normal(1000) ** 3
    wavelet = modeling.ricker(0.004, frequency)
    trace = np.convolve(earth, wavelet, "same")
    trace += noise * trace.std() * random.standard_normal(1000)
    assert correlation(decon.divide(trace, wavelet, damping="l_curve"), earth) > correlation(trace, earth)


def test_well_matching_returns_the_wavelet(random):
    earth, wavelet = np.pad(random.standard_normal(300), 10), random.standard_normal(11)
    assert decon.shaping_filter(
        earth, np.convolve(earth, wavelet, "same"), DT, 11 * DT, damping=0
    ) == pytest.approx(wavelet)


def test_division_has_the_stated_misfit(device, random):
    data, wavelet = np.pad(random.standard_normal(200), 100, constant_values=1e-20), np.array([0.3, 1, -0.5])
    power = np.abs(np.fft.fft(wavelet, 400)) ** 2
    misfit = data - np.convolve(device.run(decon.divide, data, wavelet, damping=0.2), wavelet, "same")
    mu = 0.2 * power.mean()
    assert misfit @ misfit == pytest.approx(np.mean(np.abs(np.fft.fft(data) * mu / (power + mu)) ** 2))
    assert error(decon.divide(np.convolve(data, wavelet, "same"), wavelet, damping=0), data) < 1e-10


def test_margraves_spiking_example():
    scores = []
    for earth, trace in map(synthetic, range(9)):
        in_frequency = decon.whiten(trace, DT, phase="minimum", width=10, damping=1e-5, taper=0.1)
        in_time = decon.spiking(trace, DT, length=0.1, damping=1e-5, taper=0.1)
        noisy = decon.whiten(
            modeling.add_noise(trace, 4), DT, phase="minimum", width=10, damping=0.01, taper=0.1
        )
        smoothed = decon.spiking(trace, DT, length=0.1, damping=1e-5, taper=0.1, lag_taper="gaussian")
        scores.append(
            [
                *(best_correlation(in_band(result), in_band(earth)) for result in (in_frequency, in_time)),
                best_correlation(in_band(noisy, 60), in_band(earth, 60)),
                correlation(in_band(in_frequency), in_band(smoothed)),
            ]
        )
    assert (np.median(scores, axis=0) > [0.95, 0.95, 0.8, 0.99]).all()
    spike = decon.whiten(
        np.pad(SOURCE, (200, 300), constant_values=1e-20), DT, phase="minimum", width=5, damping=1e-5
    )
    assert np.abs(spike[:200]).max() < 0.01 * spike[200:203].max()


def test_reverberation_needs_a_long_operator_or_a_gap():
    ringing = modeling.reverberate(np.pad(SOURCE, (0, 1400), constant_values=1e-20), DT, 0.2, 0.5, order=1)

    def echo(trace):
        return np.abs(trace[95:]).max() / np.abs(trace[:95]).max()

    assert echo(decon.spiking(ringing, DT, length=0.1)) > 0.4
    assert echo(decon.spiking(ringing, DT, length=0.3)) < echo(ringing) / 4
    assert (
        echo(decon.spiking(decon.predictive(ringing, DT, 0.19, length=0.1), DT, length=0.1))
        < echo(ringing) / 4
    )


@pytest.mark.parametrize("scale", [1e-9, 1, 1e9])
@pytest.mark.parametrize(
    "method", [decon.spiking, decon.whiten, lambda data, dt: decon.predictive(data, dt, 0.024)]
)
def test_float32_agrees_with_float64_on_a_narrow_band(device, method, scale):
    data = (scale * np.convolve(synthetic(0)[0], modeling.ricker(DT, 20), "same") * [[1], [0]]).astype(
        np.float32
    )
    result = device.run(method, data, DT)
    assert error(result, method(data.astype(float), DT)) < 1e-3
    assert not result[1].any()


def test_gabor_beats_stationary_deconvolution_at_q_50():
    attenuation = modeling.ConstantQ(1000, DT, 50, wavelet=SOURCE, origin="start")
    earths = modeling.random_reflectivity((9, 1000))
    traces = attenuation @ earths
    results = [
        decon.whiten(traces, DT, phase="minimum", gate=(1.0, 1.5), taper=0.1),
        decon.gabor(traces, DT),
        decon.gabor(traces, DT, smoother="boxcar"),
    ]

    def score(result, part=np.s_[:]):
        return np.median(
            [
                best_correlation(a[part], b[part], 20)
                for a, b in zip(in_band(result, 80), in_band(earths, 80), strict=True)
            ]
        )

    stationary, hyperbolic, boxcar = map(score, results)
    assert min(hyperbolic, boxcar) > stationary + 0.15
    assert score(results[1], np.s_[:300]) > score(results[1], np.s_[700:])


def test_inverse_q_restores_the_wavelet_within_its_gain(device, random):
    trace = events(0.4, 500, DT) - events(0.8, 500, DT)
    assert (
        error(
            device.run(decon.inverse_q, modeling.ConstantQ(500, DT, 80) @ trace, DT, 80, max_gain=50), trace
        )
        < 0.05
    )
    noise = random.standard_normal(500)
    assert np.abs(decon.inverse_q(noise, DT, 20, max_gain=20)).max() < 10 * np.abs(noise).max()


def test_viking_graben(device, shared):
    shots = sg.io.read(shared / "field/viking_shots.segy")

    def flatness(data):
        power = (np.abs(np.fft.rfft(data.astype(float))) ** 2).mean(axis=0)[20:170]
        return np.exp(np.log(power).mean()) / power.mean()

    def ringing(data):
        lags = np.fft.irfft(np.abs(np.fft.rfft(data.astype(float), 2048)) ** 2)
        return np.sqrt(np.mean((lags[:, 6:46] / lags[:, :1]) ** 2))

    assert flatness(shots.data) < 0.7 < 0.9 < flatness(device.run(decon.spiking, shots.data, shots.dt))
    assert ringing(device.run(decon.predictive, shots.data, shots.dt, 0.024)) < 0.5 * ringing(shots.data)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"length": 0.3, "gate": (0.5, 0.7)}, "longer than its design gate"),
        ({"gate": (1.5, 2.5)}, "outside the trace"),
        ({"gate": (1.0, 0.5)}, "increasing"),
        ({"length": 160}, "not milliseconds"),
        ({"dt": 2}, "looks like milliseconds"),
        ({"damping": -1}, "damping"),
    ],
)
def test_bad_arguments(options, message):
    with pytest.raises(ValueError, match=message):
        decon.spiking(np.ones((3, 1000)), **{"dt": DT} | options)
