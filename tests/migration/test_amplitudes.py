"""A plane reflector of unit strength, with times from its mirrored source, is imaged at 1 by any kind of gather."""

import numpy as np
import pytest

import seisgpu as sg
from tests.truth import error, events

DT, V, DEPTH = 0.004, 2500.0, 1000.0


def reflection(sources, receivers, dip, azimuth=0.0):
    """From the plane through DEPTH under the origin."""
    dip, azimuth = np.radians([dip, azimuth])
    normal = np.array([-np.sin(dip) * np.cos(azimuth), -np.sin(dip) * np.sin(azimuth), np.cos(dip)])
    source, receiver = (
        np.pad(ends.reshape(len(ends), -1), [(0, 0), (0, 4 - ends.ndim - 1)]) for ends in (sources, receivers)
    )
    mirrored = source + 2 * (DEPTH * normal[2] - source @ normal)[:, None] * normal
    return events(np.linalg.norm(mirrored - receiver, axis=1) / V, 400, frequency=20).astype(np.float32)


def strength(device, kind, sources, receivers, dip, azimuth=0.0):
    survey = (reflection(sources, receivers, dip, azimuth), DT, sources, receivers, V, [0.0])
    y = [0.0] if sources.ndim == 2 else None
    if kind == "time":
        return device.run(sg.migration.kirchhoff_time, *survey, y=y)[..., 190:210].max()
    return device.run(sg.migration.kirchhoff_depth, *survey, np.arange(970, 1030, 2.5), y=y).max()


kinds = pytest.mark.parametrize("kind", ["time", "depth"])


@kinds
@pytest.mark.parametrize(
    ("shots", "dip"), [([0], 20), ([-600], -15), ([300], 25), ([-100, 0, 150], 20), ([300, 9000], 25)]
)
@pytest.mark.parametrize("is_reciprocal", [False, True])
def test_shot_and_receiver_gathers(device, kind, shots, dip, is_reciprocal):
    channels = np.arange(-2600, 2601, 10.0)
    ends = np.repeat(shots, channels.size) * 1.0, np.add.outer(shots, channels).ravel()
    assert strength(device, kind, *ends[:: -1 if is_reciprocal else 1], dip) == pytest.approx(1, abs=0.03)


@kinds
@pytest.mark.parametrize("dip", [-20, 20])
def test_a_moving_spread_is_a_set_of_common_offsets(kind, device, dip):
    shots, channels = np.arange(-3500, 2500, 50.0), np.arange(100, 1500, 25.0)
    ends = np.repeat(shots, channels.size), np.add.outer(shots, channels).ravel()
    assert strength(device, kind, *ends, dip) == pytest.approx(1, abs=0.03)


@kinds
@pytest.mark.parametrize(("shot", "azimuth"), [((0, 0), 0), ((200, -250), 130)])
def test_a_shot_over_an_area(fast_device, kind, shot, azimuth):
    axis = np.arange(-1900, 1900, 30.0)
    receivers = np.stack(np.meshgrid(axis, axis), -1).reshape(-1, 2)
    found = strength(fast_device, kind, 0 * receivers + shot, receivers, 18, azimuth)
    assert found == pytest.approx(1, abs=0.04)


@pytest.mark.parametrize("azimuth", [0, 180])
def test_streamers_side_by_side_are_common_offsets(azimuth):
    shots = (np.arange(-2200, 1400, 50.0) + 1j * np.arange(-1000, 1001, 200)[:, None]).reshape(-1, 1)
    cables = (np.arange(100, 1600, 50.0) + 1j * np.arange(-150, 151, 100)[:, None]).ravel()
    sources, receivers = (
        np.c_[each.real, each.imag] for each in (shots.repeat(cables.size), (shots + cables).ravel())
    )
    data = reflection(sources, receivers, 20, azimuth)
    image = sg.migration.kirchhoff_time(data, DT, sources, receivers, V, [0.0], y=np.arange(-75, 100, 50.0))
    assert image[..., 190:210].max(axis=-1) == pytest.approx(1, abs=0.05)


def test_a_shot_is_told_though_its_position_scatters(random):
    receivers = np.arange(-2600, 2601, 10.0)
    sources = random.normal(0, 0.02, receivers.size)
    image = sg.migration.kirchhoff_time(reflection(sources, receivers, 20), DT, sources, receivers, V, [0.0])
    assert image[0, 190:210].max() == pytest.approx(1, abs=0.03)


def test_rounding_is_not_the_spacing_of_one_gather():
    halves = np.arange(1, 49) * 12.37
    ends = np.array([1234.56 - halves, 1234.56 + halves])
    data, x = reflection(*ends, 0), 1234.56 + np.arange(-2, 3) * 10.0
    exact, rounded = (sg.migration.kirchhoff_time(data, DT, *ends.astype(kind), V, x) for kind in "df")
    assert error(rounded, exact) < 1e-3


def test_even_weights_model_one_amplitude_at_any_spacing(random):
    x = np.arange(121) * 10.0
    kept = np.sort(random.permutation(x[30:90])[:30])
    operator = sg.migration.KirchhoffTime(150, DT, kept, kept, V, x, weights="even")
    data = operator @ events(np.full(121, 0.3), 150)
    assert np.ptp(data[:, 75]) < 0.01 * data[:, 75].max()
    assert error(operator @ sg.migration.least_squares(operator, data), data) < 0.05

    weighted = sg.migration.KirchhoffTime(150, DT, kept, kept, V, x)
    with pytest.warns(UserWarning, match="make it with weights='even'"):
        sg.migration.least_squares(weighted, weighted @ events(np.full(121, 0.3), 150), iterations=1)


@pytest.mark.parametrize(("near", "far"), [(5, 40), (40, 5), (12.5, 100), (8, 20)])
@pytest.mark.parametrize("fold", [1, 3])
def test_a_spacing_that_changes_along_the_line(near, far, fold):
    """The stretch around the origin is the shorter, and holds a dip that the other could not."""
    midpoints = np.repeat(np.r_[-9000:-1500:far, -1500:1500:near, 1500:4000:far], fold) * 1.0
    dip = 40 if near < 10 else 0
    data = reflection(midpoints, midpoints, dip)
    image = sg.migration.kirchhoff_time(data, DT, midpoints, midpoints, V, [0.0] if dip else [-5000, 0])
    assert image[:, 190:210].max(axis=1) == pytest.approx(1, abs=0.04)
