"""Slips of units, other scales, other sampling, and long or late traces."""

import numpy as np
import pytest

from seisgpu import modeling
from tests.truth import error, events

AXIS = np.arange(61) * 10.0
GRID = {"velocity": 2000.0, "x": AXIS, "z": AXIS}
WAVES = GRID | {"dt": 0.004, "frequency": 12.0}
RECORD = {"nt": 250, "dt": 0.004, "velocity": 2000.0, "frequency": 25.0}
CALLS = {
    "shot_records": WAVES | {"nt": 100, "sources": [0], "receivers": [0], "step": 0.002},
    "snapshots": WAVES | {"times": np.array([0.1]), "sources": [0], "step": 0.002},
    "exploding_reflector": WAVES | {"nt": 100, "frequency": 6.0, "step": 0.002},
    "shoot_rays": GRID | {"start": (0, 0), "angles": [0], "length": 0.25, "step": 0.004},
    "migrate_normal_rays": GRID | {"picks": np.array([(0, 0.5, 0)])},
    "model_normal_rays": GRID | {"points": [(0, 500, 0)]},
    "diffractions": RECORD
    | {"sources": [0], "receivers": [0], "points": [(0, 99), (90, 99)], "joined": True},
    "vsp": RECORD | {"z": AXIS, "receiver_depths": AXIS},
    "block_log": {"values": AXIS, "velocity": 2000.0, "z": AXIS, "nt": 250, "dt": 0.004},
    "minimum_phase_wavelet": {"dt": 0.0005, "frequency": 25.0, "falloff": 3.0},
    "klauder": {"dt": 0.0005, "band": (10, 70), "sweep_length": 8.0},
    "berlage": {"dt": 0.002, "frequency": 25.0, "decay": 150.0},
    "q_wavelet": {"times": 0.2, "nt": 250, "dt": 0.004, "q": 50.0},
}
STEPPED = "velocity* velocity/ x* x/ z* z/ dt* dt/ frequency* frequency/ step* step/"
SLIPS = {
    "shot_records": f"{STEPPED} nt*",
    "snapshots": f"{STEPPED} times*",
    "exploding_reflector": f"{STEPPED} nt*",
    "shoot_rays": "velocity* length* step* step/",
    "migrate_normal_rays": "velocity* x/ picks*",
    "model_normal_rays": "x/ z/",
    "diffractions": "velocity/ dt* dt/ frequency* frequency/",
    "vsp": "velocity/ nt* dt* dt/ frequency* frequency/",
    "block_log": "velocity/ z* dt/",
    "minimum_phase_wavelet": "dt* dt/ frequency* frequency/ falloff*",
    "klauder": "dt* dt/ sweep_length*",
    "berlage": "decay*",
    "q_wavelet": "times* dt/ q/",
}


@pytest.mark.parametrize("name", CALLS)
def test_a_slip_of_units_is_refused_by_name(name):
    function, arguments = getattr(modeling, name), CALLS[name]
    function(**arguments)
    for slip in SLIPS[name].split():
        argument = slip[:-1]
        value = arguments[argument] * (1000 if slip[-1] == "*" else 0.001)
        with pytest.raises(ValueError, match=rf"\b{argument}\b"):
            function(**arguments | {argument: value})


def test_rays_through_a_sliver_are_refused():
    with pytest.raises(ValueError, match="use one length unit for both"):
        modeling.shoot_rays(2000, AXIS / 1000, AXIS, (0, 0), [0], 0.25)


def test_a_null_value_among_velocities_is_refused():
    with pytest.raises(ValueError, match="velocity runs from"):
        modeling.shot_records(**CALLS["shot_records"] | {"velocity": np.where(AXIS == 300, 1e9, 2000)})


@pytest.mark.parametrize(
    ("metre", "second"), [(0.005, 1e-7), (1, 500), (1e-3, 1)], ids=["radar", "quake", "km"]
)
def test_other_scales_give_the_same_numbers(metre, second):
    def results(metre, second):
        axis, dt, frequency = AXIS * metre, 0.004 * second, 12 / second
        velocity = (2000 + AXIS) * metre / second
        corners = np.array([(0, 200), (300, 250)]) * metre
        yield modeling.shot_records(velocity, axis, axis, 100, dt, axis[:1], axis, frequency=frequency)
        yield modeling.diffractions(
            100, dt, axis, axis, velocity[0], corners, frequency=frequency, joined=True
        )
        yield modeling.shoot_rays(velocity, axis, axis, (0, 0), [30], 0.2 * second).positions / metre
        yield modeling.model_normal_rays(velocity, axis, axis, [(*corners[1], 9)])[:, :2] / (metre, second)
        yield modeling.minimum_phase_wavelet(dt, frequency)

    for scaled, plain in zip(results(metre, second), results(1, 1), strict=True):
        assert error(scaled, plain) < 1e-5


@pytest.mark.parametrize("dt", [0.0005, 0.001, 0.002])
def test_finite_differences_are_the_same_at_any_sampling(dt):
    def results(dt):
        every, velocity = round(0.004 / dt), np.where(AXIS < 200, 2000.0, 2400)
        yield modeling.shot_records(velocity, AXIS, AXIS, 100 * every, dt, [99], [300], frequency=10)[
            ..., ::every
        ]
        yield modeling.exploding_reflector(velocity, AXIS, AXIS, 100 * every, dt, frequency=6)[:, ::every]
        yield modeling.snapshots(velocity, AXIS, AXIS, [0.151], dt, [300], frequency=10)

    # Snapshots keep the dispersion of time stepping.
    for fine, coarse, limit in zip(results(dt), results(0.004), (0.001, 0.001, 0.03), strict=True):
        assert error(fine, coarse) < limit


@pytest.mark.parametrize("dt", [0.0005, 0.004])
def test_slow_ringing_does_not_wrap_around(dt):
    nt = round(8 / dt)
    bounces = np.arange(5)
    expected = ((bounces + 1) * (-0.95) ** bounces) @ events(0.1 + 1.9013 * bounces, nt, dt)
    assert error(modeling.reverberate(events(0.1, nt, dt), dt, 1.9013, 0.95), expected) < 1e-3


def test_large_exponents_do_not_overflow():
    assert np.abs(modeling.random_reflectivity(100, power=3000)).max() == 0.1
    assert modeling.berlage(0.002, 25, exponent=300, angle=0).argmax() * 0.002 == pytest.approx(300 / 150)


def test_events_an_hour_late_keep_their_times_in_float32(device):
    offsets = np.array([0, 333, 777], np.float32)
    options = {"linear": [(3600.2003, 1e-4, 1)], "t0": 3600}
    data = device.get(modeling.gather(500, 0.001, device.put(offsets), **options))
    assert data.dtype == np.float32
    assert error(data, events(0.2003 + 1e-4 * offsets.astype(float), 500, 0.001)) < 1e-6


def test_transmission_loss_adds_up_over_a_million_layers_in_float32():
    series = np.full(10**6, 1e-3, np.float32)
    lossy = modeling.impulse_response(series, effects="transmission")
    assert lossy[-1] == pytest.approx(1e-3 * np.exp(-1), rel=1e-5)


def test_one_of_two_lengths_or_velocities_in_km_is_refused():
    x, z = np.arange(200) * 10.0, np.arange(100) * 10.0
    with pytest.raises(ValueError, match="one length unit"):
        modeling.diffractions(300, 0.004, x, x, 2, [(300, 0.5), (1750, 0.56)], joined=True)
    with pytest.raises(ValueError, match="runs from 3 to 2000"):
        modeling.model_normal_rays(np.where(z < 400, 2000, 3), x, z, [(1000, 800, 10)])
