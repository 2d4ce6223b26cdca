import tracemalloc

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import seisgpu as sg
from seisgpu.backend import memory
from tests.truth import by_precision, error, events, gradient_times, peak, ricker

DT, X, Z = 0.004, np.arange(201) * 10.0, np.arange(121) * 10.0
GRADIENT = 1800 + 0.6 * Z


def moving_spread(step=100):
    sources = np.repeat(np.arange(200, 1800, step), 41) * 1.0
    return sources, np.clip(sources + np.tile(np.arange(-20, 21) * 20.0, sources.size // 41), 0, 2000)


@pytest.mark.parametrize("is_layered", [True, False])
def test_traveltimes_match_the_closed_form(device, is_layered):
    # A tilted gradient takes the general solver.
    tilt = 0.0 if is_layered else 0.3
    velocity, positions, depths = GRADIENT + tilt * X[:, None], [0, 1003.7, 1500], [0, 0, 255.5]
    times = device.get(sg.migration.traveltimes(device.put(velocity), positions, X, Z, depths=depths).times)
    for table, x, z in zip(times, positions, depths, strict=True):
        expected = gradient_times(
            np.hypot(X[:, None] - x, Z - z), 1800 + 0.6 * z + tilt * x, velocity, np.hypot(0.6, tilt)
        )
        assert np.abs(table - expected).max() < 2e-4


def test_traveltimes_in_3d():
    x, y, z = X[:50], X[:40], Z[:45]
    velocity = 1800 + 0.6 * z + 0.2 * x[:, None] + 0.3 * y[:, None, None]
    times = sg.migration.traveltimes(velocity, [[133, 71]], x, z, y=y).times[0]
    distances = np.sqrt((x[:, None] - 133) ** 2 + (y[:, None, None] - 71) ** 2 + z**2)
    assert np.abs(times - gradient_times(distances, 1800 + 0.2 * 133 + 0.3 * 71, velocity, 0.7)).max() < 2e-4


@settings(max_examples=10)
@given(
    seed=st.integers(0, 999),
    is_3d=st.booleans(),
    is_plain=st.booleans(),
    t0=st.sampled_from([0, 0.1]),
    bins=st.sampled_from([None, (0, 100, 600)]),
)
def test_adjoint_and_both_devices_agree(device, dtype, seed, is_3d, is_plain, t0, bins):
    random = np.random.default_rng(seed)
    sources, receivers = random.uniform(0, 300, (2, 140, 2) if is_3d else (2, 140))
    x, y, z = np.arange(7) * 50.0, np.arange(4) * 100.0 if is_3d else None, np.arange(37) * 8.0
    velocity = 1800 + z + random.uniform(0, 50, (4, 7, 1) if is_3d else (7, 1))
    options = {"weights": False, "antialias": False, "max_dip": 90} if is_plain else {"spacing": 20}
    operator = sg.migration.KirchhoffDepth(
        90,
        DT,
        sources,
        receivers,
        velocity,
        x,
        z,
        y=y,
        receiver_depths=random.uniform(0, 40, 140),
        t0=t0,
        offset_bins=bins,
        **options,
    )
    data = random.standard_normal((2, 140, 90)).astype(dtype)
    assert sg.linalg.dot_test(operator, like=device.put(data)) < by_precision(dtype, 1e-5, 1e-11)
    assert error(device.run(operator.adjoint, data), operator.adjoint(data.astype(float))) < by_precision(
        dtype, 1e-4, 1e-11
    )


@pytest.mark.parametrize("own_tables", [False, True])
def test_the_plain_sum_follows_closed_form_times(device, random, own_tables):
    sources, receivers, arrivals = *random.uniform(0, 2000, (2, 12)), random.uniform(0.7, 1.2, 12)
    x, z, velocity = X[::4], Z[::2], GRADIENT[::2]

    def times(positions):
        return gradient_times(np.hypot(x[:, None] - positions[:, None, None], z), 1800, velocity, 0.6)

    tables = sg.migration.Traveltimes(times(X[::10]), X[::10]) if own_tables else None
    options = {"weights": False, "antialias": False, "max_dip": 90, "traveltimes": tables}
    image = device.run(
        sg.migration.kirchhoff_depth,
        events(arrivals, 350, frequency=10),
        DT,
        sources,
        receivers,
        velocity,
        x,
        z,
        **options,
    )
    assert (
        error(image, ricker(times(sources) + times(receivers) - arrivals[:, None, None], 10).sum(axis=0))
        < 0.02
    )


def test_nothing_is_imaged_above_a_delayed_record(device):
    options = {"t0": 0.4, "weights": False, "antialias": False, "max_dip": 90}
    column = device.run(
        sg.migration.kirchhoff_depth, np.ones((1, 50)), DT, [0], [0], 2000, [0], Z, **options
    )[0]
    assert not column[:40].any()
    assert column[43:57] == pytest.approx(1, abs=0.02)


@pytest.mark.parametrize(("point", "depths"), [((700, 500), (0, 0)), ((1300, 900), (35, 120))])
def test_a_diffractor_lands_within_a_cell(fast_device, point, depths):
    ends = moving_spread()
    arrivals = sum(
        gradient_times(
            np.hypot(end - point[0], point[1] - depth), 1800 + 0.6 * depth, 1800 + 0.6 * point[1], 0.6
        )
        for end, depth in zip(ends, depths, strict=True)
    )
    options = {"source_depths": depths[0], "receiver_depths": depths[1]}
    image = fast_device.run(
        sg.migration.kirchhoff_depth, events(arrivals, 400).astype("f4"), DT, *ends, GRADIENT, X, Z, **options
    )
    assert np.abs(np.multiply(peak(sg.filters.envelope(image)), 10) - point).max() <= 10


def test_a_3d_diffractor_lands_within_a_cell_at_survey_coordinates(fast_device, random):
    origin, axis, z = np.array([512345.67, 6999999.01]), np.arange(31) * 20.0, Z[:60]
    places = random.uniform(0, 600, (2, 1200, 2))
    # The lateral gradient makes it a true 3D field.
    velocity = np.broadcast_to(1800 + 0.6 * z + 0.3 * axis[:, None], (31, 31, 60))
    arrivals = sum(
        gradient_times(
            np.hypot(np.hypot(*(end - [340, 220]).T), 400),
            1800 + 0.3 * end[:, 0],
            velocity[11, 17, 40],
            np.hypot(0.6, 0.3),
        )
        for end in places
    )
    image = fast_device.run(
        sg.migration.kirchhoff_depth,
        events(arrivals, 200).astype("f4"),
        DT,
        *(places + origin),
        velocity,
        origin[0] + axis,
        z,
        y=origin[1] + axis,
    )
    assert np.abs(np.subtract(peak(sg.filters.envelope(image)), (11, 17, 40))).max() <= 1


@pytest.mark.parametrize("factor", [0.95, 1, 1.05])
def test_image_gathers_are_flat_at_the_right_velocity(device, factor):
    midpoints, offsets = np.meshgrid(np.arange(0, 2001, 20.0), [0, 500, 1000])
    data = events(2 * gradient_times(np.hypot(offsets / 2, 700), 1800, 2220, 0.6).ravel(), 300)
    z, ends = np.arange(400) * 2.0, [(midpoints + sign * offsets / 2).ravel() for sign in (-1, 1)]
    gather = device.run(
        sg.migration.kirchhoff_depth,
        data,
        DT,
        *ends,
        factor * (1800 + 0.6 * z),
        [1000],
        z,
        offset_bins=(0, 250, 750, 1000),
    )[:, 0]
    depths = z[gather.argmax(axis=-1)]
    if factor == 1:
        assert depths == pytest.approx(700, abs=2)
        assert gather.max(axis=-1) == pytest.approx(1, abs=0.1)
    else:
        assert (np.diff(depths) * (factor - 1) > 0).all()
        assert abs(depths[2] - depths[0]) > 12


@pytest.mark.parametrize("kind", ["time", "depth"])
def test_least_squares_beats_the_adjoint_with_half_the_traces_missing(fast_device, random, kind):
    x, times = X[:80], np.arange(150) * DT
    truth = data = 1e-20
    for start, dip in ((0.2, 0), (0.3, np.radians(10)), (0.5, np.radians(-10))):
        depths = 1000 * start + (x[:, None] - 400) * np.tan(dip)
        normals = depths * np.cos(dip)
        for_image, for_data = (
            np.cos(np.clip(places / 350 - 8 / 7, -1, 1) * np.pi / 2) ** 2
            for places in (x[:, None], x[:, None] - normals * np.sin(dip))
        )
        truth = truth + for_image * ricker((times - depths / 1000) * np.cos(dip), 20)
        data = data + for_data * ricker(times - normals / 1000, 20)
    kept = np.sort(random.permutation(80)[:40])
    survey = (150, DT, x[kept], x[kept], 2000, x)
    operator = (
        sg.migration.KirchhoffTime(*survey)
        if kind == "time"
        else sg.migration.KirchhoffDepth(*survey, 1000 * times)
    )

    migrated = operator.adjoint(data[kept])
    fitted = fast_device.run(lambda values: sg.migration.least_squares(operator, values), data[kept])
    plain, least = (
        error(each * np.vdot(each, truth) / np.vdot(each, each), truth) for each in (migrated, fitted)
    )
    assert least < 0.8 * plain


def test_only_geometry_grows_with_the_traces(monkeypatch):
    monkeypatch.setattr(memory, "WORKING_BYTES", 8 * 2**20)

    def extra(step):
        sources, receivers = moving_spread(step)
        data = np.ones((sources.size, 1000), np.float32)
        tracemalloc.start()
        sg.migration.kirchhoff_depth(data, DT, sources, receivers, GRADIENT[:40], X[::5], Z[:40])
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most, len(data)

    # Two threads' scratch overlaps by chance, and now and then Python rebuilds its table of interned strings.
    previous = sg.set_num_threads(1)
    (few, small), (many, large) = (min(extra(step) for _ in range(3)) for step in (100, 10))
    sg.set_num_threads(previous)
    assert (many - few) / (large - small) < 500, "bytes of geometry for each trace of 4000"


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"sources": X + 30}, "3 sources lie outside the velocity model, first number 198 at x=2010"),
        ({"receiver_depths": 5000}, "receivers lie outside.*z=5000"),
        ({"velocity": np.where(Z == 50, 0, GRADIENT)}, r"holds 0 at index \[5\]"),
        ({"velocity": -GRADIENT}, "must be positive"),
        ({"velocity": GRADIENT / 1000}, "km/s"),
        ({"velocity": np.full((121, 201), 2000)}, "shaped like the image"),
        ({"z": Z**2}, "z must be evenly spaced"),
        ({"traveltimes": sg.migration.Traveltimes(np.ones((1, 201, 121)), [0.0])}, "no station"),
    ],
)
def test_bad_arguments(change, message):
    usual = {"sources": X, "receivers": X, "velocity": np.tile(GRADIENT, (201, 1)), "x": X, "z": Z}
    with pytest.raises(ValueError, match=message):
        sg.migration.kirchhoff_depth(np.ones((201, 300)), DT, **usual | change)
