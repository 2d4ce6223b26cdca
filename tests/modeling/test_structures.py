"""Polygons, and reflectors that are made of diffractors."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.path import Path

import seisgpu as sg
from seisgpu import modeling
from tests.truth import error, events, gradient_times

DT = 0.004


def test_polygons_fill_the_books_three_layers(device, dtype):
    axis = np.arange(128) * 10.0
    layers = [([(0, top), (1270, top), (1270, 1270), (0, 1270)], v) for top, v in ((160, 2800), (640, 3200))]
    model = device.run(modeling.fill_polygons, np.full(128, 2000, dtype), axis, axis, layers)
    assert model.dtype == dtype
    assert np.array_equal(model, np.tile(np.select([axis < 160, axis < 640], [2000, 2800], 3200), (128, 1)))


@given(seed=st.integers(0, 999), east=st.sampled_from([0, 6.1e6]))
def test_any_outline_is_filled_as_matplotlib_fills_it(seed, east):
    random = np.random.default_rng(seed)
    x, z = np.sort(random.uniform(0, 100, (2, 40)))
    corners = random.uniform(-20, 120, (random.integers(5, 12), 2))
    inside = Path(corners).contains_points(np.stack(np.meshgrid(x, z, indexing="ij"), -1).reshape(-1, 2))
    model = modeling.fill_polygons(-1, x + east, z, [(corners + np.array([east, 0]), z)])
    assert np.array_equal(model, np.where(inside.reshape(40, 40), z, -1))


@pytest.mark.parametrize(("step", "east"), [(10, 0), (0.1, 0), (3.3, 6.1e6)])
def test_nodes_on_edges_and_corners_are_inside(step, east):
    nodes = np.arange(13)
    diamond = np.array([(6, 3), (12, 6), (6, 9), (0, 6)]) * step + (east, 0)
    model = modeling.fill_polygons(0, east + step * nodes, step * nodes, [(diamond, 1)])
    assert np.array_equal(model, abs(nodes[:, None] - 6) + 2 * abs(nodes - 6) <= 6)


def test_bad_polygons_are_refused():
    axis, corners = np.arange(50) * 10.0, np.array([(100, 100), (300, 100), (200, 300)])
    with pytest.raises(ValueError, match=r"polygons\[1\].*covers no node"):
        modeling.fill_polygons(2000, axis, axis, [(corners, 2500), (corners / 1000, 3000)])
    with pytest.raises(ValueError, match=r"must be \(corners, value\)"):
        modeling.fill_polygons(2000, axis, axis, [corners])


@pytest.mark.parametrize("dip", [0, 20, 40, 60, 80])
def test_a_plane_reflects_the_wavelet_at_the_time_of_the_image_source(dip):
    along = np.array([np.cos(np.radians(dip)), np.sin(np.radians(dip))])
    sources, receivers = np.array([5000.0, 5000, 5600]), np.array([5000.0, 5800, 4900])
    # The upper end lies far from the specular points.
    corner = np.array({0: (0, 600), 20: (3000, 1), 40: (3000, 1), 60: (3000, 1), 80: (-1000, 1)}[dip])
    # The source's mirror image lies twice its height beyond the plane.
    normal = np.array([-along[1], along[0]])
    heights = (corner - np.outer(sources, [1, 0])) @ normal
    times = np.hypot(sources + 2 * heights * normal[0] - receivers, 2 * heights * normal[1]) / 2000
    data = modeling.diffractions(
        1700, DT, sources, receivers, 2000, [corner, corner + 1e7 * along], amplitudes=-0.3, joined=True
    )
    for trace, time in zip(data, times, strict=True):
        near = np.abs(np.arange(1700) * DT - time) < 0.05
        assert error(trace[near], -0.3 * events(time, 1700)[near]) < 0.02


@pytest.mark.parametrize("dt", [0.0005, 0.004])
def test_a_reflector_in_a_gradient_has_its_times_and_no_diving_wave(device, dt):
    offsets, nt = np.array([0.0, 700, 1400]), round(1.4 / dt)
    data = device.get(
        modeling.diffractions(
            nt,
            dt,
            device.put(0 * offsets),
            offsets,
            1800,
            [(-9e3, 1000), (9e3, 1000)],
            gradient=0.6,
            joined=True,
        )
    )
    assert (
        error(data, events(2 * gradient_times(np.hypot(offsets / 2, 1000), 1800, 2400, 0.6), nt, dt)) < 0.01
    )
    # The ray from one end to the other passes through this wall, which can reflect nothing to the far side.
    wall = modeling.diffractions(nt, dt, [0], [2000], 1800, [(1000, 1), (1000, 900)], gradient=2, joined=True)
    assert np.abs(wall).max() < 0.01


@given(seed=st.integers(0, 99), east=st.sampled_from([0, 6.1e6]))
def test_a_reflector_does_not_depend_on_its_corners_or_on_where_it_is(seed, east):
    x, shares = np.array([100.0, 500, 900]), np.r_[0, np.sort(np.random.default_rng(seed).random(9)), 1]
    options = {"joined": True, "frequency": 12}
    whole = modeling.diffractions(200, DT, x, x, 2000, [(300, 300), (600, 400)], amplitudes=[1, 2], **options)
    points = np.column_stack([east + 300 + 300 * shares, 300 + 100 * shares])
    parts = modeling.diffractions(200, DT, x + east, x + east, 2000, points, amplitudes=1 + shares, **options)
    assert error(parts, whole) < 0.005


def test_the_end_of_a_reflector_has_half_its_amplitude():
    trace = modeling.diffractions(200, DT, [0], [0], 2000, [(0, 500), (5000, 500)], joined=True)[0]
    assert error(trace, events(0.5, 200) / 2) < 0.01


def test_a_window_of_a_reflection_is_that_of_the_whole_record():
    model = (DT, [0], [0], 2000, [(-5000, 500), (5000, 500)])
    options = {"wavelet": np.hanning(11), "joined": True}
    window = modeling.diffractions(20, *model, t0=0.5, **options)
    assert error(window, modeling.diffractions(400, *model, **options)[:, 125:145]) < 0.005
    assert window[0, :4] == pytest.approx(np.hanning(11)[5:9], abs=0.02)


def test_migration_restores_the_position_dip_and_amplitude_of_a_reef():
    x, corners = (
        np.arange(240) * 10.0,
        np.array([(300, 500), (800, 500), (1150, 300), (1450, 300), (1750, 560)]),
    )
    image = sg.migration.stolt(modeling.diffractions(330, DT, x, x, 2000, corners, joined=True), DT, 10, 2000)
    for column in (50, 90, 100, 130, 155, 165):
        part = np.searchsorted(corners[:, 0], x[column])
        run, rise = corners[part] - corners[part - 1]
        # A wavelet that is normal to the reflector is longer on the vertical.
        expected = events(
            np.interp(x[column], *corners.T) / 1000, 330, frequency=25 * run / np.hypot(run, rise)
        )
        assert error(image[column], expected) < 0.08
    assert np.abs(image[np.r_[:22, 184:240]]).max() < 0.06


def test_a_reflector_needs_two_points_on_a_line():
    with pytest.raises(ValueError, match="joined"):
        modeling.diffractions(100, DT, [0], [0], 2000, [(0, 100)], joined=True)
    with pytest.raises(ValueError, match="joined"):
        modeling.diffractions(100, DT, [(0, 0)], [(0, 0)], 2000, [(0, 0, 100), (9, 0, 100)], joined=True)
