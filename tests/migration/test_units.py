"""Slips of units are refused, other scales work, and late times keep their accuracy."""

import numpy as np
import pytest

import seisgpu as sg
from tests.truth import error, events, ricker

DT, X, Z = 0.004, np.arange(24) * 25.0, np.arange(40) * 10.0
DATA, MODEL = events(0.2 + X / 8000, 200), 1800 + 0.6 * Z + 0.1 * X[:, None]
migration = sg.migration

SLIPS = {
    "dx=0.025": lambda: migration.finite_difference(DATA, DT, 0.025, 2000),
    "dy=0.025": lambda: migration.stolt(np.stack([DATA, DATA]), DT, 25, 2000, dy=0.025),
    r"velocity 2e\+06": lambda: migration.phase_shift(DATA, DT, 25, 2e6),
    "z has steps of 0.01, which": lambda: migration.phase_shift_depth(DATA, DT, 25, 2000, Z / 1000),
    "z spans 390000": lambda: migration.phase_shift_depth(DATA, DT, 25, 2000, Z * 1000),
    "z has steps of 0.01 and": lambda: migration.kirchhoff_depth(DATA, DT, X, X, MODEL, X, Z / 1000),
    "z looks like km": lambda: migration.kirchhoff_depth(
        DATA, DT, X, X, MODEL, X, Z / 1000, velocity_axes=(X, Z)
    ),
    "that of the velocity": lambda: migration.kirchhoff_depth(
        DATA, DT, X, X, MODEL, X, Z, velocity_axes=(X, Z * 1000)
    ),
    "x has steps of 25000": lambda: migration.traveltimes(MODEL, [0.0], X * 1000, Z),
    "t0=100 dwarfs": lambda: migration.finite_difference(np.ones((9, 751)), DT, 25, 2000, t0=100),
    "offsets in km": lambda: sg.radon.hyperbolic_demultiple(DATA, DT, X / 1000, [1500, 2000, 2500], 1800),
    "depths in km": lambda: sg.radon.separate_waves(DATA, DT, X / 1000, np.linspace(-6e-4, 6e-4, 21)),
    "dt=4 looks like milliseconds": lambda: sg.radon.demultiple(DATA, 4, X, (-0.1, 0.3)),
    "not milliseconds": lambda: sg.radon.demultiple(DATA, DT, X, (-4, 10)),
}


@pytest.mark.parametrize("message", SLIPS)
@pytest.mark.filterwarnings("ignore:.*offsets look like km")  # which may come before the refusal
def test_a_slip_of_units_is_refused(message):
    with pytest.raises(ValueError, match=message):
        SLIPS[message]()


def test_a_deep_target_may_have_very_fine_steps():
    z = 395 + np.arange(200) * 0.05
    image = migration.phase_shift_depth(events(np.full(100, 0.16), 200), DT, 25, 5000, z)
    assert np.abs(image[50] - ricker(z / 2500 - 0.16)).max() < 0.002


SCALED = {
    "stolt": lambda s, m: migration.stolt(DATA, DT * s, 25 * m, 2000 * m / s),
    "depth": lambda s, m: migration.phase_shift_depth(DATA, DT * s, 25 * m, 2000 * m / s, Z * m),
    "fifteen degrees": lambda s, m: migration.finite_difference(DATA, DT * s, 25 * m, 2000 * m / s),
    "extrapolate": lambda s, m: migration.extrapolate(DATA, DT * s, 25 * m, 2000 * m / s, 100 * m),
    "kirchhoff": lambda s, m: migration.kirchhoff_depth(
        DATA, DT * s, X * m, X * m, MODEL * m / s, X * m, Z * m
    ),
    "demultiple": lambda s, m: sg.radon.demultiple(DATA, DT * s, X * m, (-0.02 * s, 0.1 * s), cut=0.03 * s),
}


@pytest.mark.parametrize("name", SCALED)
def test_radar_scales_give_the_same(name):
    assert error(SCALED[name](1e-7, 4e-3), SCALED[name](1, 1)) < 1e-3


def late_time(data, t0):
    return migration.kirchhoff_time(data, 0.002, X[:8] * 8, X[:8] * 8, 2000, X[:8] * 8, t0=t0)


def late_depth(data, t0):
    z = 1000 * t0 + np.arange(400, 600, 4.0)
    return migration.KirchhoffDepth(500, 0.002, X[:8] * 8, X[:8] * 8, 2000, X[:8] * 8, z, t0=t0).adjoint(data)


LATE = {
    "time": (late_time, 600),
    "depth": (late_depth, 600),
    "modelling": (
        lambda data, t0: migration.KirchhoffTime(500, 0.002, X[:8], X[:8], 2000, X[:8], t0=t0) @ data,
        600,
    ),
    "hyperbolas": (
        lambda data, t0: sg.radon.HyperbolicRadon(500, 0.002, X[:8] * 8, [1500], t0=t0).adjoint(data),
        600,
    ),
    "phase shift": (lambda data, t0: migration.phase_shift(data, 0.002, 200, 2000, t0=t0), 40),
}


@pytest.mark.parametrize("name", LATE)
def test_a_late_record_keeps_its_times_in_single_precision(name):
    function, t0 = LATE[name]
    data = events(0.5 + 1e-4 * np.arange(8), 500, 0.002, 60)
    single = function(data.astype(np.float32), t0 + 0.0007)
    assert single.dtype == np.float32
    assert error(single, function(data, t0 + 0.0007)) < 1e-4
