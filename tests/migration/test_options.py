"""The aperture, the stretch mute, curved rays, angle gathers and target windows."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import seisgpu as sg
from seisgpu.backend.settings import NO_LIMIT
from seisgpu.migration import _tiles
from tests.truth import by_precision, error, events, gradient_times, ricker

DT, V = 0.004, 2000.0
X, Z = np.arange(101) * 20.0, np.arange(150) * 8.0
kinds = pytest.mark.parametrize("kind", ["time", "depth"])


def migrate(device, kind, data, sources, receivers, x, **options):
    """Samples are 8 m or 8 ms apart either way."""
    if kind == "time":
        return device.run(sg.migration.kirchhoff_time, data, DT, sources, receivers, V, x, **options)[
            ..., ::2
        ]
    z = 8.0 * np.arange(data.shape[-1] // 2)
    return device.run(sg.migration.kirchhoff_depth, data, DT, sources, receivers, V, x, z, **options)


@kinds
@pytest.mark.parametrize("weights", [False, True])
def test_the_aperture_limits_the_distance_from_the_midpoint(device, kind, weights):
    survey = (events([1.0], 300), [700.0], [1300.0], X)
    options = {"max_dip": 90, "weights": weights, "antialias": False}
    whole, cut = (migrate(device, kind, *survey, aperture=aperture, **options) for aperture in (None, 500))
    share = np.clip((500 - np.abs(X - 1000)) / 100, 0, 1)[:, None]
    assert np.abs(whole[np.abs(X - 1000) > 500]).max() > 0.1 * np.abs(whole).max()
    assert error(cut, whole * share**2 * (3 - 2 * share)) < 1e-9


@kinds
def test_the_stretch_mute_falls_where_nmo_would_stretch_as_much(device, kind):
    data, midpoints = np.ones((1, 300)), np.array([0.0])
    options = {"max_dip": 90, "weights": False, "antialias": False}
    whole, muted = (
        migrate(device, kind, data, midpoints - 400, midpoints + 400, [0.0], stretch=stretch, **options)[0]
        for stretch in (None, 0.25)
    )
    depths = 8.0 * np.arange(150)
    angles = np.degrees(np.arctan2(400, depths))
    assert not muted[np.hypot(400, depths) > 1.25 * depths].any()
    assert (muted[(angles < 36) & (depths < 1000)] > 0).all()
    assert error(muted[angles < 26.8], whole[angles < 26.8]) < 1e-6


@pytest.mark.parametrize(("depth", "t0"), [(1000, 0), (2000, 0), (2000, 0.1)])
def test_curved_rays_flatten_offsets_of_twice_the_depth(fast_device, depth, t0):
    offsets = np.linspace(0, 2 * depth, 5)
    midpoints, offset = (each.ravel() for each in np.meshgrid(np.arange(-1500, 1500, 25.0), offsets))
    dt, times = 0.002, t0 + 0.002 * np.arange(1300)
    data = events(
        2 * gradient_times(np.hypot(offset / 2, depth), 1800, 1800 + 0.6 * depth, 0.6), 1300, dt, t0=t0
    )
    rms = 1800 * np.sqrt(np.expm1(0.6 * times + 1e-9) / (0.6 * times + 1e-9))
    survey = (data.astype(np.float32), dt, midpoints - offset / 2, midpoints + offset / 2, rms, [0.0])
    edges = np.linspace(-0.25, 2.25, 6).clip(0) * depth
    straight, curved = (
        fast_device.run(sg.migration.kirchhoff_time, *survey, offset_bins=edges, curved_rays=flag, t0=t0)[
            :, 0
        ]
        for flag in (False, True)
    )
    vertical = 2 * np.log1p(0.6 * depth / 1800) / 0.6
    assert times[curved.argmax(axis=1)] == pytest.approx(vertical, abs=dt)
    assert curved.max(axis=1) == pytest.approx(1, abs=0.1), "weights are those of straight rays"
    assert times[straight[-1].argmax()] < vertical - dt


@pytest.mark.parametrize("offset", [0, 700, 2000])
@pytest.mark.parametrize("is_3d", [False, True])
def test_angle_gathers_peak_at_the_angle_of_reflection(device, offset, is_3d):
    z, edges = np.arange(0, 1100, 5.0), np.arange(0, 91, 3)
    axis = np.arange(-600, 601, 40.0 if is_3d else 10.0)
    midpoints = np.stack(np.meshgrid(axis, axis), -1).reshape(-1, 2) if is_3d else axis
    half = offset / 2 * (np.array([0.6, 0.8]) if is_3d else 1)
    arrival = 2 * gradient_times(np.hypot(offset / 2, 1000), 1800, 2400, 0.6)
    data = events(np.full(len(midpoints), arrival), 400, frequency=15).astype(np.float32)
    survey = (data, DT, midpoints - half, midpoints + half, 1800 + 0.6 * z, [0.0], z)
    y = [0.0] if is_3d else None
    gather = device.run(sg.migration.kirchhoff_depth, *survey, y=y, angle_bins=edges).reshape(30, -1)

    # Rays are circles whose centres lie where the velocity would be zero, 3000 m above the surface.
    centre = (4000**2 - 3000**2 - (offset / 2) ** 2) / max(offset, 1e-9)
    expected = np.degrees(np.arctan2(4000, centre))
    peaks = gather[:, 200].clip(0)
    assert np.average(edges[:-1] + 1.5, weights=peaks) == pytest.approx(max(expected, 1.5), abs=1.5)
    assert np.unravel_index(gather.argmax(), gather.shape)[1] == pytest.approx(200, abs=1)
    assert error(gather.sum(axis=0), sg.migration.kirchhoff_depth(*survey, y=y).ravel()) < 1e-4


def random_operator(random, kind, is_3d, is_layered, **options):
    ends = random.uniform(0, 900, (70, 2) if is_3d else 70)
    sources, receivers = ends, np.clip(ends + random.uniform(-200, 200, ends.shape), 0, 900)
    x, y = np.linspace(0, 900, 5 if is_3d else 19), np.linspace(0, 900, 4) if is_3d else None
    sideways = 0 if is_layered else random.uniform(0, 150, (4, 5, 1) if is_3d else (19, 1))
    if kind == "time":
        velocity = 1800 + 6 * np.arange(140) + sideways
        return sg.migration.KirchhoffTime(
            140, DT, sources, receivers, velocity, x, y=y, spacing=20, **options
        )
    z = np.arange(45 if is_3d else 140) * (14.0 if is_3d else 4.0)
    velocity = 2000 + 0.8 * z - 500 * np.exp(-(((z - 300) / 100) ** 2)) + sideways
    depths = {"source_depths": random.uniform(0, 60, 70), "table_error": 0.02}
    return sg.migration.KirchhoffDepth(
        140, DT, sources, receivers, velocity, x, z, y=y, spacing=20, **depths, **options
    )


OPTIONS = st.fixed_dictionaries(
    {},
    optional={
        "aperture": st.sampled_from([150, 600]),
        "stretch": st.sampled_from([0.1, 1]),
        "max_dip": st.sampled_from([10, 40, 90]),
        "antialias": st.booleans(),
        "weights": st.booleans(),
        "t0": st.sampled_from([0.2, -0.05]),
    },
)


@kinds
@settings(max_examples=6)
@given(
    seed=st.integers(0, 999),
    is_3d=st.booleans(),
    is_layered=st.booleans(),
    has_extra=st.booleans(),
    options=OPTIONS,
)
def test_every_option_has_its_adjoint_on_both_devices(
    device, dtype, kind, seed, is_3d, is_layered, has_extra, options
):
    random = np.random.default_rng(seed)
    extra = (
        {"curved_rays": True} if kind == "time" else {"angle_bins": [(0, 30, 60, 90), (5, 15, 25)][seed % 2]}
    )
    operator = random_operator(random, kind, is_3d, is_layered, **options, **(extra if has_extra else {}))
    data = random.standard_normal((2, 70, 140)).astype(dtype)
    expected = operator.adjoint(data.astype(float))
    assert error(device.run(operator.adjoint, data), expected) < by_precision(dtype, 2e-4, 1e-10)
    assert sg.linalg.dot_test(operator, like=device.put(data)) < by_precision(dtype, 1e-5, 1e-11)


@kinds
@settings(max_examples=30)
@given(seed=st.integers(0, 999), is_3d=st.booleans(), is_layered=st.booleans(), options=OPTIONS)
def test_the_index_skips_only_what_adds_nothing(kind, seed, is_3d, is_layered, options):
    options = options | ({"curved_rays": seed % 2 == 0} if kind == "time" else {})
    operator = random_operator(np.random.default_rng(seed), kind, is_3d, is_layered, **options)
    data = np.random.default_rng(seed).standard_normal((70, 140))
    indexed, sweeps = operator.adjoint(data), operator._sweeps

    def unbounded(*arguments):
        for sweep in sweeps(*arguments):
            spread = np.full_like(sweep.reach.spread, NO_LIMIT)
            yield sweep._replace(reach=sweep.reach._replace(spread=spread, least_slowness=1e-9))

    def everywhere(block, places, _):
        return reach(block, places, NO_LIMIT)

    reach, operator._sweeps = _tiles.Block.reach, unbounded
    operator._index_traces(NO_LIMIT, NO_LIMIT)
    del operator._whole
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(_tiles.Block, "reach", everywhere)
        assert error(indexed, operator.adjoint(data)) < 1e-12


@pytest.mark.parametrize("is_layered", [False, True])
def test_a_window_of_a_larger_model_follows_closed_form_times(device, random, is_layered):
    own_x, own_z, tilt = np.arange(41) * 50.0, np.arange(31) * 40.0, 0.0 if is_layered else 0.3
    velocity = 1800 + 0.6 * own_z + (0 if is_layered else tilt * own_x[:, None])
    x, z = np.array([1210.0, 903.0, 950.0]), np.arange(603, 800, 7.0)
    sources, receivers, arrivals = *random.uniform(0, 2000, (2, 20)), random.uniform(0.6, 1.0, 20)

    def times(ends):
        ends = ends[:, None, None]
        speeds = 1800 + tilt * ends, 1800 + 0.6 * z + tilt * x[:, None]
        return gradient_times(np.hypot(x[:, None] - ends, z), *speeds, np.hypot(0.6, tilt))

    options = {
        "weights": False,
        "antialias": False,
        "max_dip": 90,
        "velocity_axes": (own_x, own_z)[is_layered:],
    }
    survey = (events(arrivals, 350, frequency=10), DT, sources, receivers, velocity, x, z)
    image = device.run(sg.migration.kirchhoff_depth, *survey, **options)
    assert (
        error(image, ricker(times(sources) + times(receivers) - arrivals[:, None, None], 10).sum(axis=0))
        < 0.02
    )


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"aperture": 2.5}, "aperture=2.5 is less than the 20 between midpoints"),
        ({"aperture": 0}, "aperture must be"),
        ({"stretch": 50}, "percentage"),
        ({"angle_bins": (0, 10, 30)}, "angle_bins must be evenly spaced"),
        ({"angle_bins": (0, 0.5, 1)}, "in degrees"),
        ({"angle_bins": (0, 60, 120)}, "from 0 to 90"),
        ({"angle_bins": (0, 30), "offset_bins": (0, 100)}, "not both"),
        ({"table_error": 1}, "in seconds"),
        ({"velocity_axes": (Z, X)}, r"shape \(101, 150\), but velocity_axes, as \(x, z\), have \(150, 101\)"),
        ({"velocity_axes": (X,)}, "one axis for each"),
        ({"velocity_axes": (X, Z), "z": Z + 100}, "image's z runs from 100 to 1292, outside"),
    ],
)
def test_bad_arguments(change, message):
    usual = {"sources": X, "receivers": X, "velocity": np.full((101, 150), V), "x": X, "z": Z}
    with pytest.raises(ValueError, match=message):
        sg.migration.kirchhoff_depth(np.ones((101, 300)), DT, **usual | change)
