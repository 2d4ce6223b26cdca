import numpy as np
import pytest
import scipy.signal

import seisgpu as sg
from benchmarks import takahata
from seisgpu import decon, modeling
from seisgpu.decon import _cepstra, _ica
from tests.truth import best_correlation, correlation, error

DT = 0.004
MIXED = np.convolve(np.convolve([1, -1, 0.5], [-0.5, 1]), [0.4, 0.6, 1])


def test_banded_ica_beats_the_prediction_error_filter_on_mixed_phase():
    raw, predicted, component, inverted = takahata.scores(
        takahata.wavelets()["mixed phase"], takahata.random_earths(5), DT
    )
    assert inverted >= 0.93
    assert min(component, inverted) > max(raw, predicted) + 0.2


def test_takahatas_well_log_experiment(shared):
    log = takahata.well_reflectivity(shared / "models/well_l30.las")
    assert 0.37 < decon.spikiness(log)[1] < 1.5, "spikier than Gaussian noise"
    minimum, mixed = (takahata.scores(each, [log], takahata.LOG_DT) for each in takahata.wavelets().values())
    assert minimum[1:].min() > minimum[0] + 0.1
    assert mixed[1] < mixed[0] < mixed[2:].min() - 0.1, "only ICA helps on mixed phase"


@pytest.mark.parametrize("position", [6, 12, 18])
def test_the_sizes_of_the_notes_can_be_given(device, position):
    earth = modeling.random_reflectivity(2000, density=0.2, power=1)
    trace = np.convolve(earth, MIXED)[:2000]
    sizes = {"embedding": 30 * DT, "position": position * DT}
    assert best_correlation(device.run(decon.estimate_wavelet, trace, DT, 6 * DT, **sizes), MIXED) > 0.995
    assert best_correlation(device.run(decon.banded_ica, trace, DT, 6 * DT, **sizes), earth) > 0.99


def test_the_embedding_and_position_bound_the_filter():
    earth = modeling.random_reflectivity(2000, density=0.2, power=1)
    trace = np.convolve(earth, [0.8, 1])[:2000]

    def score(**sizes):
        return best_correlation(decon.banded_ica(trace, DT, 2 * DT, inverse=False, **sizes), earth)

    # The inverse of a maximum-phase dipole is a long series in later samples.
    assert score(embedding=20 * DT, position=0) > 0.99
    assert max(score(embedding=20 * DT, position=18 * DT), score(embedding=2 * DT)) < 0.93
    with pytest.raises(ValueError, match="position must be from 0 to"):
        score(embedding=20 * DT, position=19 * DT)
    with pytest.raises(ValueError, match="belong to method='ica'"):
        decon.estimate_wavelet(trace, DT, 2 * DT, method="bicepstrum", position=0)


@pytest.mark.parametrize("method", [decon.banded_ica, decon.estimate_wavelet])
def test_ica_says_when_it_stops_short(method):
    trace = np.convolve(modeling.random_reflectivity(2000, density=0.2, power=1), MIXED)
    with pytest.warns(sg.linalg.ConvergenceWarning, match="1 of 1 gathers in iterations=1"):
        method(trace, DT, 6 * DT, iterations=1)


@pytest.mark.parametrize("method", [decon.banded_ica, decon.estimate_wavelet])
@pytest.mark.parametrize("live", [400, 3000])
@pytest.mark.parametrize("muted", [0, 2000])
def test_ica_says_when_its_answer_is_chance(random, method, live, muted):
    gaussian = np.pad(np.convolve(random.standard_normal(live), MIXED, "valid"), (muted, 0))
    with pytest.warns(UserWarning, match="1 of 1 gathers have too few samples, or are too nearly Gaussian"):
        method(gaussian, DT, 12 * DT, iterations=5000)


@pytest.mark.parametrize("dip", [0, 3])
def test_traces_that_repeat_each_other_count_once(random, dip):
    trace = np.convolve(random.standard_normal(800), MIXED)
    gather = np.array([trace[dip * index :][:500] for index in range(48)])
    gather += 0.01 * random.standard_normal(gather.shape)
    with pytest.warns(UserWarning, match="too few samples"):
        decon.banded_ica(gather, DT, 6 * DT, iterations=5000)


def test_a_log_that_is_too_short_is_not_spoilt_unsaid(shared):
    log = takahata.well_reflectivity(shared / "models/well_l30.las")[:928].reshape(-1, 2).sum(axis=1)
    for wavelet in takahata.wavelets().values():
        with pytest.warns(UserWarning, match="too few samples"):
            decon.banded_ica(np.convolve(log, wavelet)[: log.size], DT, takahata.TAPS * DT)


def test_a_mute_does_not_make_gaussian_data_spiky(random):
    traces = random.standard_normal((20, 1000)) * (np.arange(1000) >= 500)
    assert abs(_cepstra.cumulants(traces, 1, 4, live_share=0.5)[1, 1, 1]) < 0.15


def test_whiteness_counts_the_lags_within_the_band(device, dtype, random):
    white = random.standard_normal((200, 1000)).astype(dtype)
    assert device.run(decon.whiteness, white, DT).mean() == pytest.approx(0.95, abs=0.01)
    assert device.run(decon.whiteness, white, DT, confidence=0.5).mean() == pytest.approx(0.5, abs=0.03)
    # The autocorrelation 0.8**k lies above 1.96 / sqrt(200) for eight lags.
    pulse = scipy.signal.lfilter([1], [1, 0.8], np.eye(200)[0]).astype(dtype)
    assert device.run(decon.whiteness, pulse[None], DT, max_lag=20 * DT) == pytest.approx([12 / 20])


def test_the_six_sample_example():
    earth = modeling.random_reflectivity(2000, density=0.2, power=1)
    trace = np.convolve(earth, MIXED)[:2000]
    assert best_correlation(decon.estimate_wavelet(trace, DT, 6 * DT), MIXED) > 0.995
    assert best_correlation(decon.banded_ica(trace, DT, 6 * DT), earth) > 0.985
    assert best_correlation(decon.spiking(trace, DT, length=20 * DT), earth) == pytest.approx(0.925, abs=0.02)


def test_ica_unmixes_two_uniform_sources(random):
    mixing = np.array([[8.5, 0.5], [9, 2]])
    mixtures = mixing @ random.uniform(-np.sqrt(3), np.sqrt(3), (2, 10000))
    unmixing, is_settled = _ica.unmix(mixtures, 200)
    assert is_settled.all()
    assert np.cov(unmixing @ mixtures) == pytest.approx(np.eye(2), abs=1e-3)
    assert np.sort(np.abs(unmixing @ mixing)) == pytest.approx(np.array([[0, 1], [0, 1]]), abs=0.03)


def test_exact_cumulants_give_the_books_cepstrum():
    cumulant = _cepstra.cumulants(np.array([[0.4, 1.2, 0.5]]), 2, 3)
    assert _cepstra.cepstrum(cumulant, 10)[[8, 9, 11, 12]] == pytest.approx(
        [-0.08, 0.4, 0.5, -0.125], abs=1e-3
    )


@pytest.mark.parametrize(("method", "shape"), [("bicepstrum", (6, 600)), ("tricepstrum", (4, 1000))])
def test_cepstra_find_a_mixed_phase_wavelet(random, method, shape):
    scores = []
    for _ in range(5):
        earth = (
            random.gamma(4, size=shape) - 4
            if method == "bicepstrum"
            else random.laplace(size=shape) * (random.random(shape) < 0.3)
        )
        data = modeling.add_noise(sg.filters.convolve(earth, MIXED), 100)
        scores.append(best_correlation(decon.estimate_wavelet(data, DT, 6 * DT, method=method), MIXED))
    assert np.median(scores) > 0.95


@pytest.mark.parametrize(("norm", "design"), [("logarithmic", "trace"), ("varimax", "gather")])
def test_minimum_entropy_undoes_mixed_phase(norm, design):
    earth = modeling.random_reflectivity((4, 1000), density=0.1, power=1)
    data = sg.filters.convolve(earth, MIXED)
    result = decon.minimum_entropy(data, DT, norm=norm, design=design, length=0.12)
    assert best_correlation(result[2], earth[2]) > 0.98 > 0.8 > best_correlation(data[2], earth[2])


def test_the_band_is_extended_as_in_the_notes():
    spikes, frequencies = np.zeros(256), np.fft.rfftfreq(256, DT)
    spikes[[40, 75, 120, 160, 210]] = 1, -0.7, 0.5, 0.8, -0.6
    trace = np.fft.irfft(np.fft.rfft(spikes) * ((frequencies >= 10) & (frequencies <= 60)))
    extended = decon.extend_band(trace, DT, (10, 60))
    assert correlation(trace, spikes) == pytest.approx(0.63, abs=0.01)
    assert correlation(extended, spikes) > 0.98
    assert error(np.fft.rfft(extended)[14:58], np.fft.rfft(trace)[14:58]) < 0.01
    once, often = (
        correlation(decon.extend_band(trace, DT, (10, 60), norm="varimax", iterations=count), spikes)
        for count in (1, 8)
    )
    assert once == pytest.approx(0.93, abs=0.02)
    assert often < once


@pytest.mark.parametrize(
    ("spikes", "samples", "shape"), [(1, 70, 0.37), (100, 493, 1.16), (100, 300, 2), (100, 600, 1)]
)
def test_generalised_gaussian_shapes_match_takahata(device, dtype, spikes, samples, shape):
    trace = (np.arange(samples) < spikes) * (-1.0) ** np.arange(samples)
    found = device.run(decon.spikiness, trace.astype(dtype)[None])
    assert np.ravel(found) == pytest.approx([samples / spikes, shape], abs=0.005)
