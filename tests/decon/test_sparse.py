import numpy as np
import pytest
import scipy.linalg
import scipy.optimize

import seisgpu as sg
from seisgpu import decon, modeling
from tests.truth import correlation, error, rms, snr

DT, WAVELET = 0.004, modeling.ricker(0.004, 20)
LOG = np.repeat([5000.0, 5600, 5200, 6300, 6000], 30)


def noisy(spikes, ratio, random):
    clean = np.convolve(spikes, WAVELET, "same")
    noise = random.standard_normal(spikes.size)
    return clean + noise * rms(clean) / rms(noise) / ratio


@pytest.mark.parametrize(
    ("norm", "least"), [("cauchy", 0.9), ("huber", 0.75), ("l1", 0.8), ("lp", 0.75), ("sech", 0.75)]
)
def test_spikes_are_recovered_at_the_chi_square_misfit(random, norm, least):
    spikes = np.zeros(500)
    spikes[20:480:23] = random.choice([-1, 1], 20) * random.uniform(0.5, 1, 20)
    trace = noisy(spikes, 10, random)
    result = decon.sparse(trace, WAVELET, norm=norm)
    chi_square = np.sum((np.convolve(result, WAVELET, "same") - trace) ** 2) / (rms(trace) ** 2 / 101)
    assert abs(chi_square - 500) < 3.3 * np.sqrt(500)
    assert correlation(result, spikes) > least > correlation(decon.divide(trace, WAVELET), spikes)


def test_the_cost_falls_and_a_wide_corner_is_quadratic(random):
    trace = noisy(random.standard_normal(80) ** 3, 10, random)
    variance, matrix = rms(trace) ** 2 / 101, scipy.linalg.convolution_matrix(WAVELET, 80, "same")
    models = [
        decon.sparse(trace, WAVELET, scale=0.2, passes=passes, iterations=200) for passes in range(1, 6)
    ]
    costs = [
        np.sum((matrix @ model - trace) ** 2) / (2 * variance) + np.log(1 + (model / 0.2) ** 2 / 2).sum()
        for model in models
    ]
    assert (np.diff(costs) < 0).all()
    quadratic = np.linalg.solve(
        matrix.T @ matrix + rms(trace) ** 2 / 2 / 300**2 * np.eye(80), matrix.T @ trace
    )
    assert (
        error(
            matrix @ decon.sparse(trace, WAVELET, norm="huber", scale=300, signal_to_noise=1, iterations=500),
            matrix @ quadratic,
        )
        < 1e-3
    )


@pytest.mark.parametrize(
    ("options", "slope"),
    [
        ({"norm": "huber", "huber_corner": 0.5}, lambda u: np.clip(u, -0.5, 0.5)),
        ({"norm": "huber", "huber_corner": 1e6}, lambda u: u),
        ({"norm": "lp", "power": 1.5}, lambda u: np.sign(u) * np.abs(u) ** 0.5),
        ({"norm": "lp", "power": 2}, lambda u: u),
    ],
)
def test_the_corner_and_the_power_give_the_minimum_of_their_cost(device, random, options, slope):
    wavelet = np.array([0.3, 1, -0.4])
    matrix = scipy.linalg.convolution_matrix(wavelet, 40, "same")
    trace = matrix @ np.pad(random.standard_normal(32) ** 3, 4) + 0.01 * random.standard_normal(40)
    model = device.run(
        decon.sparse, trace, wavelet, scale=0.5, signal_to_noise=3, passes=8, iterations=8, **options
    )
    pull = matrix.T @ (trace - matrix @ model) / (rms(trace) ** 2 / 10)
    assert error(pull, slope(model / 0.5) / 0.5) < 0.02


def test_an_option_of_another_norm_is_refused():
    with pytest.raises(ValueError, match="power belongs to norm='lp'"):
        decon.sparse(np.ones(100), WAVELET, power=1.2)


def test_the_small_stack_needs_far_fewer_spikes(fast_device, shared):
    data, wavelet = (sg.io.read(shared / f"field/small_stack{suffix}.su").data for suffix in ("", "_wavelet"))
    sparse, divided = (fast_device.run(method, data, wavelet[0]) for method in (decon.sparse, decon.divide))
    assert snr(sg.filters.convolve(sparse, wavelet[0]), data) > 18
    few, many = (np.mean(np.abs(result) > 0.05 * np.abs(result).max()) for result in (sparse, divided))
    assert few < many / 4


def test_bayesian_impedance_reaches_the_minimum_of_its_cost(random):
    trace, samples = noisy(modeling.reflectivity(LOG), 20, random), np.array([40, 100, 140])
    variance, matrix = rms(trace) ** 2 / 401, scipy.linalg.convolution_matrix(WAVELET, 150, "same")
    sums, wanted, spreads = (
        1.0 * (np.arange(150) <= samples[:, None]),
        np.log(LOG[samples] / 5000) / 2,
        50 / LOG[samples] / 2,
    )

    def cost(scaled):
        misfit, tie = 0.002 * matrix @ scaled - trace, (0.002 * sums @ scaled - wanted) / spreads
        value = np.logaddexp(scaled, -scaled).sum() + misfit @ misfit / (2 * variance) + tie @ tie / 2
        return value, np.tanh(scaled) + 0.002 * (misfit @ matrix / variance + tie / spreads @ sums)

    best = 0.002 * scipy.optimize.minimize(cost, np.zeros(150), jac=True).x
    well = np.column_stack([samples * DT, LOG[samples], np.full(3, 50)])
    result = decon.impedance(
        trace, DT, WAVELET, 5000, well=well, norm="sech", scale=0.002, signal_to_noise=20, passes=100
    )
    assert error(result, 5000 * np.exp(2 * np.cumsum(best))) < 1e-3


def test_a_sure_well_is_met_exactly(device, random):
    trace, well = (
        noisy(modeling.reflectivity(LOG), 20, random),
        [(0.16, 5600, 0), (0.4, 6300, 0), (0.56, 6000, 0)],
    )
    result = device.run(
        decon.impedance, trace, DT, WAVELET, 5000, well=well, signal_to_noise=20, passes=8, iterations=15
    )
    assert result[[40, 100, 140]] == pytest.approx([5600, 6300, 6000])
    assert error(result, LOG) < 0.015


def test_hard_bounds_hold_or_are_refused(random):
    trace, samples = noisy(modeling.reflectivity(LOG), 20, random), np.arange(5, 150, 10)
    bounds = np.column_stack([samples * DT, LOG[samples] - 30, LOG[samples] + 30])
    result = decon.bounded_impedance(trace, DT, WAVELET, 5000, bounds)
    assert np.abs(result - LOG)[samples].max() < 30.001
    assert error(result, LOG) < 0.01
    with pytest.raises(ValueError, match=r"infeasible: at 0\.02 s"):
        decon.bounded_impedance(trace, DT, WAVELET, 5000, [*bounds, (0.02, 6000, 7000)])
    with pytest.raises(ValueError, match="scale the wavelet"):
        decon.impedance(1e4 * trace, DT, WAVELET, 5000)
