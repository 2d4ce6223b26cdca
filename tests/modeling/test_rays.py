"""Ray codes, time migration by rays, and the mean velocity."""

import itertools

import numpy as np
import pytest
import scipy.optimize
from hypothesis import given
from hypothesis import strategies as st

import seisgpu as sg
from seisgpu import modeling
from tests.truth import gradient_times

AXIS = np.arange(151) * 20.0


def test_the_mean_velocity_has_the_books_numbers(device):
    times = np.linspace(0, 2 * 1.155245, 2001)[1:]
    interval = 1800 * np.exp(0.6 * (times - times[0] / 2) / 2)
    mean = device.run(sg.velocity.interval_to_average, interval, times, over="depth")
    average, rms = (
        sg.velocity.interval_to_average(interval, times),
        sg.velocity.interval_to_rms(interval, times),
    )
    assert (average[-1], rms[-1], mean[-1]) == pytest.approx((2596.85, 2647.92, 2700), abs=0.01)


@given(seed=st.integers(0, 99))
def test_the_mean_velocity_is_weighted_by_thickness(seed):
    random = np.random.default_rng(seed)
    interval, times = random.uniform(300, 6000, (3, 8)), np.cumsum(random.uniform(0.01, 1, 8))
    thicknesses = interval * np.diff(times, prepend=0) / 2
    mean = sg.velocity.interval_to_average(interval, times, over="depth")
    assert mean == pytest.approx((interval * thicknesses).cumsum(axis=1) / thicknesses.cumsum(axis=1))
    assert mean * sg.velocity.interval_to_average(interval, times) == pytest.approx(
        sg.velocity.interval_to_rms(interval, times) ** 2
    )


def test_multiples_and_direct_waves_in_a_gradient(device):
    z, offsets = np.arange(0, 1500.0), np.array([-900.0, 0, 400])
    velocity = 1800 + 0.6 * (z + 0.5)
    times, slownesses = device.run(modeling.two_point_rays, velocity, z, offsets, [1000, 0, 1000])
    assert times == pytest.approx(4 * gradient_times(np.hypot(offsets / 4, 1000), 1800, 2400, 0.6))
    nearer, farther = (gradient_times(np.hypot(offsets / 4 + h, 1000), 1800, 2400, 0.6) for h in (-0.5, 0.5))
    assert slownesses == pytest.approx(farther - nearer, rel=1e-5)
    depths = np.array([1400.0, 500, 800, 500])
    direct = device.run(modeling.two_point_rays, velocity, z, 600, [], receiver_depth=depths)[0]
    assert direct == pytest.approx(gradient_times(np.hypot(600, depths), 1800, 1800 + 0.6 * depths, 0.6))


def test_a_level_ray_runs_in_its_own_layer():
    options = {"source_depth": 150, "receiver_depth": 150}
    times, slownesses = modeling.two_point_rays([1500, 2500, 4000], [0, 100, 200], [0, 500], [], **options)
    assert times == pytest.approx([0, 0.2])
    assert slownesses == pytest.approx([0, 1 / 2500])


@given(modes=st.text("PS", min_size=5, max_size=5), offset=st.floats(100, 3000))
def test_any_ray_code_takes_the_least_time_and_is_reciprocal(modes, offset):
    z, speeds = [0, 900], {"P": [2000, 3000], "S": [900, 1700]}
    path, pieces = [0, 1000, 800, 1200, 300, 650], []
    for (start, stop), mode in zip(itertools.pairwise(path), modes, strict=True):
        above = min(max(start, stop), 900) - min(start, stop, 900)
        pieces += [(above, speeds[mode][0]), (abs(stop - start) - above, speeds[mode][1])]
    heights, velocities = np.array([piece for piece in pieces if piece[0]]).T

    def milliseconds(kilometres):
        return 1e3 * np.sum(
            np.hypot(np.r_[1e3 * kilometres, offset - 1e3 * kilometres.sum()], heights) / velocities
        )

    least = scipy.optimize.minimize(milliseconds, np.zeros(heights.size - 1)).fun / 1e3
    for depths, letters in ((path, modes), (path[::-1], modes[::-1])):
        ends = {"source_depth": depths[0], "receiver_depth": depths[-1]}
        times, _ = modeling.two_point_rays(
            speeds["P"], z, [offset], depths[1:-1], modes=letters, shear_velocity=speeds["S"], **ends
        )
        assert times == pytest.approx([least], rel=1e-6)


def test_s_waves_stay_out_of_water():
    model, options = ([1500, 2000], [0, 300], [0]), {"shear_velocity": [0, 500]}
    assert modeling.two_point_rays(*model, 800, modes="PS", receiver_depth=300, **options)[
        0
    ] == pytest.approx(1.45)
    assert modeling.two_point_rays(*model, [800, 300], modes="PSP", **options)[0] == pytest.approx(1.65)
    with pytest.raises(ValueError, match="shear_velocity must be positive where S legs run"):
        modeling.two_point_rays(*model, 800, modes="PS", **options)


@pytest.mark.parametrize(
    ("reflector", "options", "words"),
    [
        (500, {"receiver_depth": [400, 600]}, "must lie above reflector"),
        ([500], {"receiver_depth": [400, 600]}, "neither turns nor changes"),
        ([500, -10, 500], {}, "above the top of z"),
        ([500, 0, 500], {"modes": "PS", "shear_velocity": 900}, "each of the 4 legs"),
        (500, {"modes": "PS"}, "need shear_velocity"),
        (500, {"shear_velocity": 900}, "needs modes"),
        (500, {"modes": "PP", "upgoing_velocity": 900}, "not both"),
    ],
)
def test_an_unclear_ray_code_is_refused(reflector, options, words):
    with pytest.raises(ValueError, match=words):
        modeling.two_point_rays(2000, [0], [100], reflector, **options)


def test_time_migration_in_a_vertical_gradient_follows_the_books_ray(device):
    picks = [(2500, 2 * 1.157659, 1 / 1800)]
    moved = device.run(modeling.migrate_normal_rays, 1800 + 0.6 * AXIS, AXIS, AXIS, picks, method="time")
    assert moved[0] == pytest.approx((2500 - 1879.53, 2000, np.degrees(np.arcsin(3000 / 3600))), abs=0.01)


def test_time_migration_ignores_a_sideways_gradient_and_can_be_undone():
    velocity = np.tile(1800 + 0.4 * AXIS[:, None], AXIS.size)
    picks = np.array([(1500, 1.0, 0), (1500, 1.0, 4e-4)])
    flat, dipping = moved = modeling.migrate_normal_rays(velocity, AXIS, AXIS, picks, method="time")
    assert flat == pytest.approx((1500, 1200, 0), abs=1e-3)
    # With p fixed, dx/dt = -p v^2, so the slowness rises evenly.
    speed = 1 / (1 / 2400 + 0.4 * 2e-4 * 0.5)
    assert dipping[[0, 2]] == pytest.approx(((speed - 1800) / 0.4, np.degrees(np.arcsin(2e-4 * speed))))
    # The true ray is a circle about the place where the velocity would be zero.
    assert modeling.migrate_normal_rays(velocity, AXIS, AXIS, picks)[0, 0] == pytest.approx(
        6000 / np.cosh(0.2) - 4500
    )
    assert modeling.model_normal_rays(velocity, AXIS, AXIS, moved, method="time") == pytest.approx(
        picks, abs=1e-5
    )


def test_time_migration_loses_a_ray_that_turns():
    moved = modeling.migrate_normal_rays(
        1800 + 2 * AXIS, AXIS, AXIS, [(2900, 1.0, 1e-3), (2900, 1.0, 0)], method="time"
    )
    assert np.isnan(moved[0]).all()
    assert moved[1, 1] == pytest.approx(900 * np.expm1(1))


def test_float32_velocities_keep_map_coordinates(device):
    x, velocity = 6_100_000.3 + AXIS, np.full(AXIS.size, 2000, np.float32)
    moved = device.run(modeling.migrate_normal_rays, velocity, x, AXIS, [(x[80], 0.5, 5e-4)])
    assert moved[0, 0] == pytest.approx(x[80] - 250, abs=1e-4)
    assert device.run(modeling.model_normal_rays, velocity, x, AXIS, moved)[0, 0] == pytest.approx(
        x[80], abs=1e-4
    )
    positions = device.run(modeling.shoot_rays, velocity, x, AXIS, (x[0], 0), [30], 0.25)[1]
    assert positions[0, -1, 0] == pytest.approx(x[0] + 250, abs=1e-4)
