import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from seisgpu import modeling
from tests.truth import error, events

DT = 0.004


def test_spikes_give_goupillauds_numbers(device):
    impedances = np.cumprod([1, 1.1 / 0.9, 1.2 / 0.8, 1.3 / 0.7])
    options = {"density": impedances, "surface": 1, "wavelet": [1.0]}
    model = (np.full(4, 2000.0), 4.0 * np.arange(4), 4, DT, [0])
    down, up = device.run(modeling.vsp, *model, record="displacement", **options)
    assert up[0] == pytest.approx([0, -0.1, -0.188, -0.24256], abs=1e-5)
    assert down[0] == pytest.approx([1, -0.1, -0.188, -0.24256], abs=1e-5)
    assert sum(modeling.vsp(*model, **options))[0] == pytest.approx([1, 0, 0, 0], abs=1e-5)
    primaries = modeling.vsp(*model, effects="transmission", **options)[1]
    assert primaries[0] == pytest.approx([0, 0.1, 0.2 * 0.99, 0.3 * 0.99 * 0.96], abs=1e-5)


@pytest.mark.parametrize("dt", [0.0005, 0.001, 0.002, 0.004])
@pytest.mark.parametrize(("record", "sign"), [("pressure", 1), ("displacement", -1)])
def test_a_layer_that_rings_far_beyond_the_record_matches_its_series(dt, record, sign):
    nt, coefficient = round(1 / dt), (6000 * 8 - 1500) / (6000 * 8 + 1500)
    down, up = modeling.vsp(
        [1500, 6000], [50, 181.3], nt, dt, [400, 77.7], density=[1, 8], surface=1, record=record
    )

    def series(first):
        return (-coefficient) ** np.arange(9) @ events(first + np.arange(9) * 2 * 131.3 / 1500, nt, dt)

    assert error(down[1], series(27.7 / 1500)) < 1e-5
    assert error(up[1], sign * coefficient * series((2 * 131.3 - 27.7) / 1500)) < 1e-5
    assert error(down[0], (1 + sign * coefficient) * series(131.3 / 1500 + 218.7 / 6000)) < 1e-5
    assert not up[0].any()


@given(seed=st.integers(0, 99), surface=st.sampled_from([0, 0.5, 1]))
def test_many_layers_match_waves_that_are_stepped_in_time(seed, surface):
    random = np.random.default_rng(seed)
    velocity, density = random.uniform(1500, 4000, 12), random.uniform(1, 3, 12)
    z = np.r_[0, np.cumsum(velocity[:-1] * DT)]
    impedance = velocity * density
    coefficients = np.diff(impedance) / (impedance[1:] + impedance[:-1])
    # Both are just below the top of each layer, and cross it in one sample.
    down, up = np.zeros((2, 12, 61))
    for sample in range(1, 61):
        falling, rising = down[:-1, sample - 1], up[1:, sample - 1]
        down[0, sample] = (sample == 1) - surface * up[0, sample - 1]
        down[1:, sample] = (1 + coefficients) * falling - coefficients * rising
        up[:-1, sample] = coefficients * falling + (1 - coefficients) * rising
    result = modeling.vsp(velocity, z, 60, DT, z, density=density, surface=surface, wavelet=[1.0])
    assert error(np.array(result), np.array([down[:, 1:], up[:, :-1]])) < 1e-4


def test_a_sampled_wavelet_arrives_between_samples(device, dtype):
    wavelet = events(0.08, 41)
    down = device.run(modeling.vsp, np.array([2000], dtype), [0], 200, DT, [333.3], wavelet=wavelet)[0]
    assert down.dtype == dtype
    assert error(down, events([333.3 / 2000], 200)) < 1e-3


def test_spectral_ratios_give_q_and_its_dispersion_back():
    down = modeling.vsp(
        3000, [0, 700], 2000, 0.002, [300, 600, 900, 1500], q=[30, 50], reference_frequency=12500
    )[0]
    frequencies, spectra = np.fft.rfftfreq(2000, 0.002)[40:200], np.fft.rfft(down)[:, 40:200]
    for upper, time, q in ((0, 0.1, 30), (2, 0.2, 50)):
        ratios = spectra[upper + 1] / spectra[upper]
        assert -np.pi * time / np.polyfit(frequencies, np.log(np.abs(ratios)), 1)[0] == pytest.approx(
            q, rel=1e-3
        )
    # The book's 2889.05 m/s, at 30 Hz.
    assert np.angle(ratios[80] * np.exp(2j * np.pi * 30 * 600 / 2889.05)) == pytest.approx(0, abs=1e-3)


def test_attenuation_is_the_same_at_any_sampling_and_scale():
    def profile(dt, scale):
        options = {"q": [20, 80], "surface": 1, "frequency": 25 / scale}
        layers = ([1800, 2600], [0, 300 * scale])
        return np.array(modeling.vsp(*layers, round(1 / dt), dt * scale, [450 * scale], **options))

    coarse = profile(0.004, 1)
    assert error(profile(0.0005, 1)[..., ::8], coarse) < 1e-4
    assert error(profile(0.004, 1e-6), coarse) < 1e-6
    assert coarse[0, 0].argmax() * DT == pytest.approx(300 / 1800 + 150 / 2600, abs=DT)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"q": 0.05}, "q must be at least"),
        ({"density": [1, 2, 3]}, "density"),
        ({"record": "upgoing"}, "record"),
    ],
)
def test_bad_layers_are_refused(options, words):
    with pytest.raises(ValueError, match=words):
        modeling.vsp([2000, 3000], [0, 100], 100, DT, [50], **options)
