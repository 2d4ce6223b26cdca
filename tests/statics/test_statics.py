"""Statics and gains on arrays, against those that were put into the data."""

import hypothesis
import numpy as np
import pytest
from hypothesis import strategies

import seisgpu as sg
from seisgpu.statics._solver import Solver, Term
from tests.land import Earth, crossed_area, full_line, rolling_line

LINE, SMALL = full_line(80, 24, 50.0), rolling_line(14, 12, 50.0)
SURVEYS = {
    "plain": {"survey": LINE},
    "white": {"survey": LINE, "is_white": True},
    "feet": {"survey": LINE, "unit": 1 / 0.3048, "dt": 0.002, "frequency": 45},
    "dipping": {"survey": rolling_line(40, 36, 40.0), "dip": 0.003},
    "sparse shots": {"survey": rolling_line(24, 64, 40.0, 4, is_split=True)},
    "3d": {"survey": crossed_area(12, 4, 200.0)},
}


def ends(earth):
    points = (earth.unit * each for each in (earth.survey.sources, earth.survey.receivers))
    return [np.column_stack([each.real, each.imag]) for each in points]


def found(earth, data=None, wrong=1.0, **options):
    data = earth.data() if data is None else data
    return sg.statics.residual(data, earth.dt, *ends(earth), wrong * earth.speeds(), **options)


@pytest.mark.parametrize("options", SURVEYS.values(), ids=SURVEYS)
def test_the_stack_regains_its_power(options):
    earth = Earth(statics=0.006, **options)
    assert earth.regained(0.0) < 0.45
    assert earth.regained(sum(found(earth))) > 0.95


@pytest.mark.parametrize("wrong", [1, 1.03])
@pytest.mark.parametrize("options", SURVEYS.values(), ids=SURVEYS)
def test_none_are_invented(options, wrong):
    earth = Earth(**options)
    assert np.abs(sum(found(earth, wrong=wrong))).max() < earth.dt / 4


@pytest.mark.parametrize("noise", [0, 0.5])
def test_one_velocity_function_for_a_line_that_varies_does_not_become_statics(noise):
    earth = Earth(rolling_line(60, 48, 25.0, 2), multiples=(), noise=noise)
    statics = sum(sg.statics.residual(earth.data(), 0.004, *ends(earth), np.array(earth.primaries)[:, :2]))
    # With no noise, nothing damps what the model misses of so large an error.
    assert (np.abs(statics).max() if noise else statics.std()) < 0.002


def test_dip_across_a_crooked_line_does_not_become_statics():
    earth = Earth(rolling_line(40, 36, 25.0, is_split=True), change=0, multiples=(), noise=0.2)
    survey = earth.survey
    survey.sources, survey.receivers = (
        end + 150j * np.sin(end.real / 250) for end in (survey.sources, survey.receivers)
    )
    data = earth.signal(2e-4 * survey.midpoints.imag) + earth.data() - earth.signal()
    assert np.abs(sum(found(earth, data, bins=survey.columns))).max() < 0.002


@pytest.mark.parametrize("seed", range(3))
def test_noise_is_not_aligned(seed):
    earth = Earth(rolling_line(30, 24, 40.0), Earth.primaries[:2], (), seed=seed)
    with pytest.raises(ValueError, match=r"no reflection of data stacks between 1.5 and 1.9 s"):
        found(earth, gate=(1.5, 1.9))


def test_gathers_after_nmo_are_refused():
    earth = Earth(LINE, statics=0.004)
    with pytest.raises(ValueError, match="better without NMO"):
        found(earth, earth.signal(sum(earth.station_delays()), [(0.8, 1e9, 1), (1.4, 1e9, 1)]))


def test_each_bin_of_a_pilot_has_its_own_velocities():
    earth = Earth(full_line(30, 16, 80.0), waves=1, dt=0.002, frequency=37, noise=0.2)
    assert np.abs(sum(found(earth))).max() < 0.0005


def test_a_fault_stays_and_one_late_station_goes():
    earth = Earth(LINE, noise=0.2)
    is_late = LINE.receivers == np.median(LINE.receivers.real) // 50 * 50
    data = earth.signal(0.012 * (LINE.columns > 40) + 0.022 * is_late) + earth.data() - earth.signal()
    statics = sum(found(earth, data))
    assert np.allclose(statics[is_late], -0.022, atol=0.0015)
    assert np.abs(statics[~is_late]).max() < 0.002


def test_bad_traces_do_not_pull_their_stations(random):
    earth = Earth(LINE, statics=0.006)
    data = earth.data()
    bad = random.permutation(len(data))[:450].reshape(3, -1)
    data[bad[0]] *= -1
    data[bad[1]] = 1000 * random.standard_normal(data[bad[1]].shape)
    data[bad[2]] = 0
    assert earth.regained(sum(found(earth, data))) > 0.95


def test_both_devices_and_precisions_agree(device, dtype):
    earth = Earth(
        SMALL, ((0.4, 1700, 1),), (), 0, duration=0.8, dt=0.008, frequency=15, noise=0.1, statics=0.004
    )
    data = earth.data().astype(dtype)
    for function, arguments in ((sg.statics.residual, [1700]), (sg.statics.gains, [])):
        ours = device.run(function, data, earth.dt, *ends(earth), *arguments)
        assert ours[0].dtype == dtype
        assert np.allclose(ours, function(data.astype(float), earth.dt, *ends(earth), *arguments), atol=1e-4)
    assert earth.regained(sum(device.run(sg.statics.residual, data, earth.dt, *ends(earth), 1700))) > 0.97


@hypothesis.settings(max_examples=6)
@hypothesis.given(
    strategies.floats(0, 6.28), strategies.sampled_from([1e-9, 1e9]), strategies.integers(0, 99)
)
def test_order_azimuth_and_gain_do_not_matter(angle, gain, seed):
    earth = Earth(rolling_line(20, 24, 50.0), statics=0.004, noise=0.2)
    data, order = earth.data(), np.random.default_rng(seed).permutation(480)
    turn = np.array([[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]])
    moved = [(each @ turn + 5e6)[order] for each in ends(earth)]
    statics = sg.statics.residual(gain * data[order], earth.dt, *moved, earth.speeds()[order])
    assert np.std(sum(statics) - sum(found(earth, data))[order]) < 6e-4


@pytest.mark.parametrize(
    "survey", [rolling_line(40, 36, 40.0), crossed_area(12, 4, 200.0)], ids=["line", "3d"]
)
def test_gains_balance_stations_and_keep_offsets_and_geology(survey, random):
    earth = Earth(survey, statics=0.5)
    couplings = np.exp(sum(earth.station_delays()))
    kept = np.where(survey.columns % 20 < 3, 2, 1) * 1.02**survey.columns / (1 + survey.offsets / 500)
    data = random.standard_normal((kept.size, 400)) * (couplings * kept)[:, None]
    data[:, :100][survey.offsets > 800] = 0
    data[::37] *= 50
    data[5::41] = 0
    factors = np.prod(sg.statics.gains(data, 0.004, *ends(earth)), axis=0)
    assert np.log(couplings).std() > 0.6
    # Long waves of the couplings cannot be told from the geology, so they are left, and differ from bin to bin.
    left, bins = (
        np.log(factors * couplings),
        np.unique(survey.rows + 1j * survey.columns, return_inverse=True)[1],
    )
    assert np.std(left - (np.bincount(bins, left) / np.bincount(bins))[bins]) < 0.1 * np.log(couplings).std()
    assert left.std() < 0.15
    assert abs(np.log(factors).mean()) < 0.01


@hypothesis.given(strategies.integers(0, 999))
def test_the_solver_fits_as_least_squares_does_and_passes_outliers_by(seed):
    random = np.random.default_rng(seed)
    rows, columns = np.divmod(np.arange(600), 30)
    truth = random.normal(size=20)[rows] + random.normal(size=30)[columns]
    values = truth + 0.01 * random.normal(size=600)
    design = np.hstack([np.eye(20)[rows], np.eye(30)[columns]])
    plain = design @ np.linalg.lstsq(design, values)[0]
    values[random.permutation(600)[:60]] += 5 * random.normal(size=60)
    first, second = Solver([Term(rows), Term(columns)], 1e-6).solve(values, np.ones(600))
    assert np.std(first[rows] + second[columns] - plain) < 0.004


def test_datum_statics_are_the_vertical_times():
    sources, receivers = sg.statics.datum([300, 250], 150, 200, 2500)
    assert np.allclose(sources, [-0.04, -0.02])
    assert receivers == pytest.approx(0.02)


X = np.arange(48) * 25.0
SHOT, CHANNEL = np.divmod(np.arange(48), 8)


@pytest.mark.parametrize(
    ("sources", "receivers", "options", "message"),
    [
        (0 * X, 0 * X, {}, "cannot be told apart"),
        (0 * X, X, {}, "cannot be told apart: all its traces have one source"),
        (SHOT * 25.0, X + 0.3, {}, "48 receivers have only 48 traces"),
        (SHOT * 25.0, SHOT * 25.0 + 100, {}, "each source goes with its own receivers"),
        (SHOT * 1000.0, CHANNEL * 25.0, {}, "too little fold"),
        (SHOT * 25.0, CHANNEL * 25.0, {"max_lag": 20}, "seconds"),
        (SHOT * 25.0, CHANNEL * 25.0, {"gate": (0.1, 0.12)}, "too short"),
        (SHOT[:5], CHANNEL, {}, r"sources must have shape \(48,\)"),
    ],
)
def test_what_cannot_be_solved_is_named(sources, receivers, options, message, random):
    with pytest.raises(ValueError, match=message):
        sg.statics.residual(random.standard_normal((48, 200)), 0.004, sources, receivers, 2000, **options)
