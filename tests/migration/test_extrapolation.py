import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import hankel2

import seisgpu as sg
from tests.truth import correlation, error, events, peak

DT, X = 0.004, np.arange(-120, 121) * 10.0
extrapolate = sg.migration.extrapolate


def line_source(depth, x=X, nt=256):
    """The field of a line of vertical dipoles in 2000 m/s, which fires at 0.1 s."""
    wavenumbers = 2 * np.pi * np.maximum(np.fft.rfftfreq(4 * nt, DT), 1e-3) / 2000
    ranges = np.hypot(x, depth)[:, None]
    green = -1j * wavenumbers * depth / ranges * hankel2(1, wavenumbers * ranges)
    return np.fft.irfft(np.fft.rfft(events(0.1, 4 * nt, frequency=20)) * green)[:, :nt]


def test_a_step_turns_each_diffraction_of_a_ladder_into_its_neighbour():
    ladder = [line_source(depth) for depth in range(200, 1001, 200)]
    near = np.abs(X) < 200
    # Cut ends would diffract.
    taper = np.sin(np.pi / 2 * np.minimum((1200 - np.abs(X)) / 500, 1))[:, None] ** 2
    raised = extrapolate(sum(ladder[:-1]) * taper, DT, 10, 2000, -200)
    assert error(raised[near], sum(ladder[1:])[near]) < 0.001
    # The way back lacks what is evanescent or missed the spread, which is least for the deepest.
    lowered = extrapolate(ladder[-1] * taper, DT, 10, 2000, 200)
    assert error(lowered[near], ladder[-2][near]) < 0.01
    focus = extrapolate(ladder[0], DT, 10, 2000, 200)
    assert peak(sg.filters.envelope(focus)) == (120, 25)


def test_a_point_source_is_followed_up_to_another_plane():
    y, x = np.meshgrid(np.arange(-20, 21) * 15.0, np.arange(-24, 25) * 12.5, indexing="ij")
    low, high = (np.sqrt(x**2 + y**2 + depth**2) for depth in (60, 140))
    recorded, expected = (events(0.07 + r / 2000, 60, frequency=18) / r[..., None] for r in (low, high))
    result = extrapolate(recorded.astype("f4"), DT, 12.5, 2000, -80, dy=15)
    assert error(result[15:26, 19:30, :50], expected[15:26, 19:30, :50]) < 0.01


@settings(max_examples=8)
@given(
    slowness=st.floats(-2e-4, 2e-4),
    sign=st.sampled_from([-1, 1]),
    waves=st.sampled_from(["upgoing", "downgoing"]),
)
def test_a_plane_wave_is_delayed_by_its_vertical_slowness(slowness, sign, waves):
    speeds, thicknesses = np.array([1500, 2500, 1500, 3000]), np.array([20, 50, 30, 40])
    delay = (
        np.sum(thicknesses * np.sqrt(speeds**-2.0 - slowness**2)) * sign * (1 if waves == "downgoing" else -1)
    )
    result = extrapolate(events(0.4 + slowness * X, 200), DT, 10, speeds, sign * thicknesses, waves=waves)
    assert error(result[115:126], events(0.4 + delay + slowness * X[115:126], 200)) < 0.01


def test_there_and_back(device, dtype):
    x = X[88:153]
    beam = (events(0.15 + 1e-4 * x, 90) * np.exp(-((x[:, None] / 110) ** 2))).astype(dtype)
    there = device.run(extrapolate, beam, DT, 10, [1800, 2200], -100)
    assert correlation(there, beam) < 0.2
    assert error(device.run(extrapolate, there, DT, 10, [1800, 2200], [50, 50]), beam) < 0.02
    assert error(device.run(extrapolate, beam, DT, 10, 2000, 0), beam) < 1e-5


@pytest.mark.parametrize("distance", [-300, 40, 300])
def test_nothing_wraps_around(distance):
    line = events(0.06 + 4e-4 * X[120:150], 80) + events(0.27 - 4e-4 * X[120:150], 80)
    line *= np.hanning(80) ** 0.5
    padded = extrapolate(np.pad(line, ((0, 300), (200, 200))), DT, 10, 2000, distance)
    assert np.abs(extrapolate(line, DT, 10, 2000, distance) - padded[:30, 200:-200]).max() < 0.002


def test_a_small_cube_does_not_wrap_around():
    cube = events(0.35 + 3e-3 * np.indices((4, 5)).sum(axis=0), 100).astype("f4")
    padded = extrapolate(np.pad(cube[..., 60:], ((0, 30), (0, 30), (0, 0))), DT, 10, 2000, 60, dy=10)
    assert np.abs(extrapolate(cube, DT, 10, 2000, 60, dy=10)[..., 60:] - padded[:4, :5]).max() < 0.005


@pytest.mark.parametrize(
    ("velocity", "distance", "message"),
    [
        (2000, 1e5, "distance=100000.*leaves the record"),
        ([2000, 2500], [10, -10], "all down"),
        (2000, [10, 10], "shapes"),
        (2, 0.1, "km/s"),
    ],
)
def test_bad_layers_are_refused(velocity, distance, message):
    with pytest.raises(ValueError, match=message):
        extrapolate(np.ones((20, 100)), DT, 10, velocity, distance)
