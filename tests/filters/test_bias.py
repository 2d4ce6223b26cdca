"""A constant bias must not ring at the ends of a trace, and a trace without one must stay as it was."""

import numpy as np
import pytest
import scipy.signal
from hypothesis import given
from hypothesis import strategies as st

import seisgpu as sg
from seisgpu import filters, fk
from tests.catalogue import call
from tests.truth import error

DT, CORNERS = 0.004, (5, 10, 40, 50)
# Each with what it should leave of a bias.
AT_EITHER_PHASE = {
    "bandpass": (filters.bandpass, [CORNERS], 0),
    "highpass": (filters.highpass, [(5, 10)], 0),
    "butterworth": (filters.butterworth, [(8, 50)], 0),
    "butterworth low": (filters.butterworth, [(None, 50)], 1),
    "gaussian": (filters.gaussian, [(8, 50)], 0),
    "piecewise": (filters.piecewise, [(0, 50), (0.5, 2)], 0.5),
    "lowpass": (filters.lowpass, [(40, 50)], 1),
    "notch": (filters.notch, [50], 1),
    "bandreject": (filters.bandreject, [(40, 45, 55, 60)], 1),
}
CASES = {
    f"{name} {phase}": (call(function, DT, *arguments, phase=phase), gain)
    for name, (function, arguments, gain) in AT_EITHER_PHASE.items()
    for phase in ("zero", "minimum")
} | {
    "fir": (call(filters.fir, DT, (8, 50)), 0),
    "fir low": (call(filters.fir, DT, (None, 50)), 1),
    "time_variant": (call(filters.time_variant, DT, [(0, *CORNERS), (1, 5, 10, 20, 30)]), 0),
    "hyperbolic_lowpass": (call(filters.hyperbolic_lowpass, DT, 1, 50), 1),
    "coarser": (call(filters.resample, DT, 0.006), 1),
    "finer": (call(filters.resample, DT, 0.003), 1),
    "fan reject": (call(fk.fan_filter, DT, 10, reject=(900, 1100)), 1),
    "fan reject flat": (call(fk.fan_filter, DT, 10, reject=(1e5, np.inf)), 0),
    "fan keep": (call(fk.fan_filter, DT, 10, keep=(900, 1100)), 0),
    "fan keep flat": (call(fk.fan_filter, DT, 10, keep=(1500, np.inf)), 1),
    "slope": (call(fk.slope_filter, DT, 10, (-4e-4, 4e-4), (0, 1)), 0.5),
    "polygon": (call(fk.polygon_filter, DT, 10, reject=[(0, 15), (0.04, 15), (0.04, 30)]), 1),
    "mask": (call(fk.mask_filter, DT, 10, lambda f, k: 0.25 + f / 100 + 0 * k), 0.25),
    "mask of low frequencies": (call(fk.mask_filter, DT, 10, lambda f, k: np.minimum(f / 9, 1) + 0 * k), 0),
}


def arrivals(nt):
    t = DT * (np.arange(nt) - nt / 2 - np.arange(5)[:, None])
    return 100 * np.sin(2 * np.pi * 20 * t) * np.exp(-((t / 0.08) ** 2))


@pytest.mark.parametrize("name", CASES)
def test_a_bias_leaves_a_constant_or_nothing(device, name):
    (apply, gain), biases = CASES[name], np.array([[32768], [-900], [0], [3], [0.1]])
    signal = arrivals(251)
    result = device.run(apply, (signal + biases).astype(np.float32))
    assert np.abs(result - apply(signal) - gain * biases).max() < 0.02


@pytest.mark.parametrize("nt", [40, 30001, 140000])
def test_a_bias_under_noise_on_any_length(device, random, nt):
    noise = random.standard_normal((2, nt))
    noise -= noise.mean(axis=1, keepdims=True)
    result = device.run(filters.bandpass, np.float32(noise + np.array([[1000], [0]])), DT, CORNERS)
    padded = filters.bandpass(np.pad(noise, ((0, 0), (2, 2))), DT, CORNERS)[:, 2:-2]
    assert np.abs(result - padded).max() < 2 / np.sqrt(nt)


def test_a_small_bias_is_found_beside_a_huge_first_break(device, random):
    t = DT * np.arange(1000)
    trace = 1e4 * np.sin(2 * np.pi * 20 * t) * np.exp(-20 * t) + random.standard_normal(1000)
    biased, plain = device.run(filters.bandpass, np.array([trace + 50, trace]), DT, CORNERS)
    assert np.abs(biased - plain).max() < 0.2


@given(nt=st.integers(2, 600), seed=st.integers(0, 99))
def test_traces_with_no_bias_keep_the_exact_convolution(nt, seed):
    random = np.random.default_rng(seed)
    noise, swell = random.standard_normal(nt), np.cos(2 * np.pi * np.arange(nt) / nt + seed)
    muted = np.where(np.arange(nt) < 2, 0, 5 + noise)
    data = np.array([noise, swell - swell.mean(), muted, muted[::-1], *np.eye(nt)[[0, nt // 2, -1]]])
    sections = scipy.signal.butter(2, (8, 50), "band", fs=1 / DT, output="sos")
    result = filters.butterworth(data, DT, (8, 50), order=2, phase="minimum")
    assert np.abs(result - scipy.signal.sosfilt(sections, data)).max() < 2e-3


def test_a_step_or_a_pulse_that_starts_at_zero_has_no_bias(device, random):
    t = DT * np.arange(1000)
    data = np.array(
        [t > 0.3, np.sin(np.pi * t / 4), np.sin(np.pi * t / 4) ** 2]
    ) + 1e-4 * random.standard_normal(1000)
    result = device.run(filters.butterworth, data, DT, (None, 20), phase="minimum")
    expected = scipy.signal.sosfilt(scipy.signal.butter(4, 20, fs=1 / DT, output="sos"), data)
    assert np.abs(result - expected).max() < 0.005


def test_filters_are_linear_and_their_own_transpose(random):
    first, second = random.standard_normal((2, 50, 700))
    apply = call(filters.bandpass, DT, CORNERS)
    assert error(apply(first - 3 * second), apply(first) - 3 * apply(second)) < 1e-12
    assert np.vdot(apply(first), second) == pytest.approx(np.vdot(first, apply(second)), rel=1e-9)


def test_new_traces_get_the_bias_of_the_others():
    whole = arrivals(200)[:1].repeat(20, axis=0) + 5000
    holed = whole * ~np.isin(np.arange(20), [4, 11, 12])[:, None]
    assert np.abs(fk.reconstruct(holed, DT) - whole).max() < 5


def test_the_commands_take_raw_counts(tmp_path):
    signal, source, target = arrivals(500), tmp_path / "raw.sgy", tmp_path / "out.sgy"
    sg.io.write(source, sg.io.Traces(signal + 32768, DT, headers={"fldr": 1}))
    sg.pipeline.bandpass(source, target, CORNERS)
    assert np.abs(sg.io.read(target).data - signal).max() < 1
    sg.pipeline.resample(source, target, 2 * DT)
    assert np.abs(sg.io.read(target).data - 32768 - signal[:, ::2]).max() < 1
    sg.pipeline.fan_filter(source, target, reject=(300, 400), dx=10)
    assert np.abs(sg.io.read(target).data[:, np.r_[:50, -50:0]] - 32768).max() < 1
