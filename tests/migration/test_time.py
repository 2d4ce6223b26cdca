import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import seisgpu as sg
from tests.truth import by_precision, correlation, error, events, peak, raw_floats, ricker, rms

DT, V = 0.004, 2000.0
T = np.arange(300) * DT


def flat_reflector(sources, receivers, depth_time=0.6):
    offsets = np.abs(receivers - sources) if sources.ndim == 1 else np.hypot(*(receivers - sources).T)
    return events(np.hypot(depth_time, offsets / V), 300).astype(np.float32)


@settings(max_examples=12)
@given(
    seed=st.integers(0, 999),
    nt=st.integers(20, 150),
    t0=st.sampled_from([0, 0.3, -0.04]),
    max_dip=st.sampled_from([20, 70, 90]),
    antialias=st.booleans(),
    weights=st.booleans(),
    is_3d=st.booleans(),
    bins=st.sampled_from([None, (0, 150, 151, 900)]),
)
def test_adjoint_and_both_devices_agree(
    device, dtype, seed, nt, t0, max_dip, antialias, weights, is_3d, bins
):
    random = np.random.default_rng(seed)
    sources, receivers = random.uniform(0, 400, (2, 140, 2) if is_3d else (2, 140))
    x, y = np.arange(5) * 90.0, np.arange(3) * 150.0 if is_3d else None
    velocity = random.uniform(1900, 2000, (3, 5, 1) if is_3d else (5, 1)) + 4 * np.arange(nt)
    options = {
        "t0": t0,
        "max_dip": max_dip,
        "antialias": antialias,
        "weights": weights,
        "offset_bins": bins,
        "spacing": 20,
    }
    operator = sg.migration.KirchhoffTime(nt, DT, sources, receivers, velocity, x, y=y, **options)
    data = random.standard_normal((2, 140, nt)).astype(dtype)
    assert sg.linalg.dot_test(operator, like=device.put(data)) < by_precision(dtype, 1e-5, 1e-11)
    assert error(device.run(operator.adjoint, data), operator.adjoint(data.astype(float))) < by_precision(
        dtype, 1e-4, 1e-11
    )


def test_the_plain_sum_is_a_sum_along_the_double_square_root(device, random):
    sources, receivers, arrivals = *random.uniform(0, 900, (2, 30)), random.uniform(0.5, 1.0, 30)
    x, velocity = np.arange(7) * 140.0, 1800 + 40 * np.arange(7)[:, None] + 500 * T
    legs = [
        np.hypot((0.1 + T) / 2, (ends[:, None, None] - x[:, None]) / velocity)
        for ends in (sources, receivers)
    ]
    expected = ricker(sum(legs) - arrivals[:, None, None], 15).sum(axis=0)
    options = {"t0": 0.1, "weights": False, "antialias": False, "max_dip": 90}
    data = events(arrivals, 300, frequency=15, t0=0.1)
    assert (
        error(
            device.run(sg.migration.kirchhoff_time, data, DT, sources, receivers, velocity, x, **options),
            expected,
        )
        < 3e-3
    )


@pytest.mark.parametrize("offset", [0, 1500])
@pytest.mark.parametrize(
    ("spacing", "fold", "jitter"),
    [(5, 1, 0), (12.5, 1, 0), (25, 1, 0), (25, 6, 0), (25, 6, 1.5), (8, 1, 3.5)],
)
def test_a_flat_reflector_keeps_amplitude_and_phase(device, random, offset, spacing, fold, jitter):
    midpoints = random.permutation(np.repeat(np.arange(0, 4000, spacing), fold))
    midpoints = 7e6 + midpoints + random.uniform(-jitter, jitter, midpoints.size)
    sources, receivers = midpoints - offset / 2, midpoints + offset / 2
    image = device.run(
        sg.migration.kirchhoff_time,
        flat_reflector(sources, receivers),
        DT,
        sources,
        receivers,
        V,
        7e6 + np.array([1990, 2003]),
    )
    stretched = ricker(np.hypot(T, offset / V) - np.hypot(0.6, offset / V))
    assert np.abs(image - stretched)[:, 125:175].max() < 0.02


def test_amplitude_holds_where_fold_tapers_and_across_a_hole():
    shots, channels = np.r_[0:2000:50, 9000:11000:50], np.arange(1, 25) * 25.0
    sources, receivers = np.repeat(shots, 24) * 1.0, (shots[:, None] + channels).ravel()
    image = sg.migration.kirchhoff_time(
        flat_reflector(sources, receivers), DT, sources, receivers, V, [400, 1200, 1850, 10000]
    )
    assert image[:, 150] == pytest.approx(1, abs=0.05)


@pytest.mark.parametrize("offset", [0, 800])
def test_a_dipping_reflector_lands_in_place_at_full_strength_or_is_cut(offset):
    dip, midpoints = np.radians(30), np.arange(-500, 2500, 10.0)
    normal_times = 2 * (400 + midpoints * np.tan(dip)) * np.cos(dip) / V
    data = events(np.hypot(normal_times, offset * np.cos(dip) / V), 500, frequency=20)
    arguments = (data, DT, midpoints - offset / 2, midpoints + offset / 2, V, [200 / np.tan(dip)])
    column = sg.migration.kirchhoff_time(*arguments)[0]
    assert column.argmax() == 150
    assert column.max() == pytest.approx(1, abs=0.02)
    assert np.abs(sg.migration.kirchhoff_time(*arguments, max_dip=15)).max() < 0.12


def test_anti_aliasing_removes_the_operator_noise(device):
    midpoints = np.arange(0, 4000, 50.0)
    arguments = (
        flat_reflector(midpoints, midpoints, 1.0),
        DT,
        midpoints,
        midpoints,
        V,
        np.arange(1900, 2100, 20.0),
    )
    aliased, clean = (
        device.run(sg.migration.kirchhoff_time, *arguments, antialias=flag) for flag in (False, True)
    )
    assert rms(aliased[:, :220]) > 0.05
    assert rms(clean[:, :220]) < 0.002
    assert clean[:, 250] == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize(
    ("azimuth", "steps", "fold", "offset"),
    [(0, (20, 20), 1, 0), (0, (12.5, 25), 2, 700), (25, (20, 20), 1, 0), (40, (15, 25), 1, 500)],
)
def test_a_flat_reflector_keeps_its_amplitude_in_3d(fast_device, azimuth, steps, fold, offset):
    grid = np.stack(np.meshgrid(*(np.arange(-900, 900, step) for step in steps)), -1).reshape(-1, 2)
    cosine, sine = np.cos(np.radians(azimuth)), np.sin(np.radians(azimuth))
    midpoints = np.tile(grid @ [[cosine, sine], [-sine, cosine]], (fold, 1)) + np.array([5e5, 7e6])
    sources, receivers = midpoints - [offset / 2, 0], midpoints + np.array([offset / 2, 0])
    data = flat_reflector(sources, receivers, 0.4)[:, :200]
    image = fast_device.run(
        sg.migration.kirchhoff_time, data, DT, sources, receivers, V, [5e5, 5e5 + 7], y=[7e6]
    )
    assert (
        np.abs(image - ricker(np.hypot(T[:200], offset / V) - np.hypot(0.4, offset / V)))[..., 80:120].max()
        < 0.03
    )


def test_a_3d_diffractor_focuses_at_survey_coordinates(device, random):
    origin = np.array([512345.67, 6999999.01])
    sources, receivers = origin + random.uniform(-500, 500, (2, 900, 2))
    point = origin + np.array([20, -40])
    arrivals = sum(np.hypot(0.2, np.hypot(*(ends - point).T) / V) for ends in (sources, receivers))
    x, y = origin[:, None] + np.arange(-3, 4) * 20.0
    image = device.run(
        sg.migration.kirchhoff_time,
        events(arrivals, 220).astype("f4"),
        DT,
        sources,
        receivers,
        V,
        x,
        y=y,
        weights=False,
    )
    assert peak(image) == (1, 4, 100)


@pytest.mark.parametrize("factor", [0.95, 1, 1.05])
def test_image_gathers_are_flat_at_the_right_velocity(device, factor):
    midpoints, offsets = np.meshgrid(np.arange(0, 2000, 20.0), [0, 500, 1000])
    sources, receivers = (midpoints - offsets / 2).ravel(), (midpoints + offsets / 2).ravel()
    data = flat_reflector(sources, receivers)
    gather = device.run(
        sg.migration.kirchhoff_time,
        data,
        DT,
        sources,
        receivers,
        V * factor,
        [1000],
        offset_bins=(0, 250, 750, 1000),
    )
    expected = np.sqrt(0.36 + (offsets[:, 0] / V) ** 2 * (1 - factor**-2))
    assert gather[:, 0].argmax(axis=-1) * DT == pytest.approx(expected, abs=0.6 * DT)


@pytest.mark.parametrize(("antialias", "least"), [(False, 0.99), (True, 0.97)])
def test_the_salt_dome_matches_seismic_unix(fast_device, shared, antialias, least):
    stack, x = raw_floats(shared, "field/salt_dome_stack.bin", 1000, 800), np.arange(1000) * 13.333
    expected = np.load(shared / "reference/salt_dome_stolt_2000.npy")[100:900, 50:700]
    image = fast_device.run(
        sg.migration.kirchhoff_time, stack, DT, x, x, 2000, x[100:900], antialias=antialias
    )[:, 50:700]
    assert correlation(image, expected) >= least
    assert rms(image) == pytest.approx(rms(expected), rel=0.03)


LINE = np.arange(50) * 12.5


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"sources": LINE[1:], "receivers": LINE[1:]}, "49 positions for 50 traces"),
        ({"sources": LINE[:3]}, "sources has 3 positions and receivers 50"),
        ({"sources": LINE * 0, "receivers": LINE * 0}, "coordinate headers"),
        ({"sources": np.c_[LINE, LINE], "receivers": np.c_[LINE, LINE]}, "give y="),
        ({"y": LINE}, r"sources must have shape \(trace, 2\)"),
        ({"x": LINE + 5e5}, "x runs from 500000"),
        ({"velocity": 2.0}, "km/s"),
        ({"velocity": np.r_[np.full(299, V), 0]}, r"velocity must be positive, but holds 0 at index \[299\]"),
        ({"velocity": np.full((300, 50), V)}, r"shaped like the image, \(50, 300\)"),
        ({"dt": 4}, "dt=4 looks like milliseconds"),
        ({"max_dip": 1.2}, "degrees"),
        ({"max_dip": 120}, "max_dip"),
        ({"offset_bins": (100, 200)}, "holds no trace"),
    ],
)
def test_bad_arguments(change, message):
    with pytest.raises(ValueError, match=message):
        sg.migration.kirchhoff_time(
            np.ones((50, 300)),
            **{"dt": DT, "sources": LINE, "receivers": LINE, "velocity": V, "x": LINE} | change,
        )
