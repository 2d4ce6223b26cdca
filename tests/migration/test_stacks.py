import numpy as np
import pytest

import seisgpu as sg
from tests.truth import correlation, error, events, gradient_times, peak, raw_floats, rms

DT, X = 0.004, np.arange(141) * 10.0
TIMES = np.arange(250) * DT
METHODS = [sg.migration.stolt, sg.migration.phase_shift, sg.migration.finite_difference]


@pytest.mark.parametrize(("migrate", "least"), list(zip(METHODS, (0.999, 0.999, 0.9), strict=True)))
def test_the_salt_dome_matches_seismic_unix(fast_device, shared, migrate, least):
    image = fast_device.run(
        migrate, raw_floats(shared, "field/salt_dome_stack.bin", 1000, 800), DT, 13.333, 2000
    )
    expected = np.load(shared / "reference/salt_dome_stolt_2000.npy")
    assert correlation(image[100:900, 50:700], expected[100:900, 50:700]) >= least


@pytest.mark.parametrize("migrate", METHODS)
@pytest.mark.parametrize("t0", [0, 0.101])
def test_a_flat_event_is_unchanged_and_a_diffraction_focuses(migrate, t0):
    flat = events(np.full(141, 0.4), 200, t0=t0)
    assert error(migrate(flat, DT, 10, 2000, t0=t0)[70], flat[70]) < 0.02
    curve = (
        events(np.hypot(0.4, (X - 700) / 1000), 200, t0=t0, frequency=15)
        * np.exp(-(((X - 700) / 300) ** 2))[:, None]
    )
    focus = sg.filters.envelope(migrate(curve, DT, 10, 2000, t0=t0))
    assert peak(focus) == pytest.approx((70, (0.4 - t0) / DT), abs=1.3)
    assert focus.max() > 2


@pytest.mark.parametrize("migrate", METHODS[:2])
def test_a_spike_becomes_a_semicircle_that_does_not_wrap(device, migrate):
    data = np.zeros((48, 150), np.float32)
    data[2] = events(0.5, 150)
    image = np.abs(device.run(migrate, data, DT, 12.5, 2000))
    assert image[26].argmax() * DT == pytest.approx(0.4, abs=2.1 * DT)
    assert image[45:, 90:].max() < 0.02 * image.max()


def test_a_gradient_needs_the_stretch_or_the_phase_shift():
    z = np.arange(150) * 5.0
    data = (
        events(2 * gradient_times(np.hypot(X - 700, 600), 1800, 2160, 0.6), 250)
        * np.exp(-(((X - 700) / 450) ** 2))[:, None]
    )
    tau = 2 * np.log(2160 / 1800) / 0.6
    velocity = 1800 * np.sqrt(np.expm1(0.6 * TIMES + 1e-12) / (0.6 * TIMES + 1e-12))
    exact = sg.migration.phase_shift(data, DT, 10, velocity)
    assert peak(sg.filters.envelope(exact)) == pytest.approx((70, tau / DT), abs=1)
    assert (
        correlation(sg.migration.stolt(data, DT, 10, velocity), exact)
        > 0.97
        > 0.7
        > correlation(sg.migration.stolt(data, DT, 10, 1800), exact)
    )
    assert peak(
        sg.filters.envelope(sg.migration.phase_shift_depth(data, DT, 10, 1800 + 0.6 * z, z))
    ) == pytest.approx((70, 120), abs=1)


@pytest.mark.parametrize("migrate", METHODS[:2])
def test_cubes_agree_with_kirchhoff(fast_device, migrate):
    x, y = np.arange(40) * 12.5, np.arange(32) * 15.0
    grid = np.stack(np.meshgrid(x, y), axis=-1)
    ranges = np.hypot(*(grid - [250, 225]).T).T
    data = (
        events(np.hypot(0.3, ranges / 1000), 120, frequency=18) * np.exp(-((ranges / 130) ** 2))[..., None]
    ).astype("f4")
    points = grid.reshape(-1, 2)
    expected = sg.migration.kirchhoff_time(
        data.reshape(-1, 120), DT, points, points, 2000, x, y=y, antialias=False
    )
    image = fast_device.run(migrate, data, DT, 12.5, 2000, dy=15.0)
    assert correlation(image, expected) > 0.99
    assert rms(image) == pytest.approx(rms(expected), rel=0.03)


def test_a_falling_rms_velocity_is_refused():
    with pytest.raises(ValueError, match=r"falls from 2500 at 0\.496 s.*Dix"):
        sg.migration.phase_shift(np.ones((20, 250)), DT, 10, np.where(TIMES < 0.5, 2500, 2000))
