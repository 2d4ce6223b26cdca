"""The picker on arrays, against the velocities that made the data."""

import hypothesis
import numpy as np
import pytest
from hypothesis import strategies

import seisgpu as sg
from seisgpu.core import compact_groups
from tests.land import Earth, full_area, full_line
from tests.truth import events

RANGE, OFFSETS = (1400, 4000), 100 + 50.0 * np.arange(48)
LINE = full_line(72, 24, 50.0)
WATER = {
    "duration": 3.0,
    "primaries": ((0.4, 1600, 1), (1.0, 2000, 1), (1.8, 2600, 1)),
    "multiples": (*((0.4 * order, 1600, 0.6) for order in range(2, 8)), (1.4, 1894, 0.6), (2.2, 2449, 0.6)),
}


def in_gathers(earth):
    survey = earth.survey
    order, shape = (
        np.lexsort((survey.columns, survey.rows)),
        (survey.rows.max() + 1, survey.columns.max() + 1, -1),
    )
    offsets = (earth.unit * survey.offsets[order]).reshape(shape).squeeze()
    return earth.data()[order].reshape(*offsets.shape, -1), offsets


def gather(*reflections, nt=500, dt=0.004, frequency=25.0, t0=0.0, offsets=OFFSETS):
    return sum(
        size * events(np.hypot(time, offsets / speed), nt, dt, frequency, t0)
        for time, speed, size in reflections
    )


def interval_ratios(rows):
    times, speeds = rows.T
    return np.sqrt(np.diff(times * speeds**2) / np.diff(times)) / speeds[:-1]


@pytest.mark.parametrize(
    "options",
    [
        {},
        {"is_white": True, "waves": 1},
        {"noise": 0},
        {"unit": 1 / 0.3048, "dt": 0.002, "frequency": 40},
        {"dip": 0.003},
        WATER,
        {"multiples": ((0.75, 1700, 0.6), (1.1, 1950, 0.6), (1.5, 2250, 0.6))},
        {
            "primaries": ((0.4, 1800, 1), (0.8, 2300, 1), (1.2, 2220, 1), (1.6, 2600, 1)),
            "multiples": ((1, 1800, 0.6),),
        },
        {"multiples": ((0.85, 1950, 0.6), (0.95, 1905, -0.5), (1.2, 2245, -0.6), (1.6, 2590, -0.6))},
        {"survey": full_area(8, 9)},
    ],
    ids=[
        "plain",
        "wavy",
        "clean",
        "feet",
        "dipping",
        "water",
        "under primaries",
        "inversion",
        "peg-legs",
        "3d",
    ],
)
def test_picks_are_within_two_percent_at_every_reflector_and_bin(options):
    earth = Earth(**{"survey": LINE} | options)
    data, offsets = in_gathers(earth)
    picks, field = sg.velocity.pick(data, earth.dt, offsets, earth.unit * np.array(RANGE))
    times = earth.dt * np.arange(data.shape[-1])
    rows, columns = np.indices(np.atleast_2d(data[..., 0, 0]).shape).reshape(2, -1)
    functions = [np.column_stack([times, each]) for each in field.reshape(-1, times.size)]
    assert np.abs(earth.misfits(functions, rows, columns)).max() < 0.02
    # Nor does the trend bend toward a multiple between or below the reflectors.
    truth = earth.speeds()[np.unique(earth.survey.rows + 1j * earth.survey.columns, return_index=True)[1]]
    judged = slice(130, 340) if earth.dip else slice(None)
    assert np.abs(field.reshape(truth.shape) / truth - 1)[:, judged].max() < 0.035
    assert picks.shape[1] == data.ndim
    for place in np.unique(picks[:, :-2], axis=0):
        assert interval_ratios(picks[(picks[:, :-2] == place).all(axis=1), -2:]).min() > 0.6


def test_both_devices_and_precisions_give_the_same_picks(device, dtype):
    offsets = OFFSETS[:24:2]
    data = gather((0.4, 1700, 1), (0.72, 2100, 1), nt=128, dt=0.008, frequency=20, offsets=offsets).astype(
        dtype
    )
    trials = np.geomspace(1500, 2500, 26)
    picks, field = sg.velocity.pick(device.put(data), 0.008, offsets, trials)
    assert device.get(field).dtype == dtype
    assert np.allclose(picks, sg.velocity.pick(data.astype(float), 0.008, offsets, trials)[0], rtol=1e-3)
    assert np.allclose(device.get(field)[[50, 90]], [1700, 2100], rtol=0.02)


@hypothesis.settings(max_examples=10)
@hypothesis.given(
    strategies.sampled_from([1e-3, 0.1, 1, 2]),
    strategies.sampled_from([1e-9, 1, 1e9]),
    strategies.floats(0.85, 1.2),
    strategies.sampled_from([0, 50]),
    strategies.integers(0, 99),
)
def test_picks_follow_time_scale_gain_delay_and_order(slower, gain, faster, delay, seed):
    random, dt = np.random.default_rng(seed), 0.004 * slower
    truth = np.array([(0.5, 1750, 1), (0.9, 2150, -1), (1.4, 2600, 1)]) * [slower, faster, gain]
    offsets = random.permutation(OFFSETS) * slower * random.choice([-1, 1], 48)
    data = gather(*truth, dt=dt, frequency=25 / slower, t0=delay * dt, offsets=offsets)
    data = (data + 0.3 * gain * random.standard_normal(data.shape)).astype(np.float32)
    picks = sg.velocity.pick(data, dt, offsets, RANGE, t0=delay * dt)[0]
    assert np.allclose(np.interp(truth[:, 0], *picks.T), truth[:, 1], rtol=0.02)


def layered(times, speeds):
    return np.column_stack(
        [
            times,
            np.sqrt(np.cumsum(np.diff(times, prepend=0) * np.square(speeds)) / times),
            np.ones(len(times)),
        ]
    )


FIVE, FAR = (
    np.array([(0.5, 1600, 1), (0.9, 1850, -1), (1.4, 2150, 1), (2.0, 2500, 1), (2.6, 2800, -1)]),
    100 + 50.0 * np.arange(60),
)


def banded_noise(*shape, seed=0):
    noise, ratios = np.random.default_rng(seed).standard_normal(shape), np.fft.rfftfreq(shape[-1], 0.004) / 25
    noise = np.fft.irfft(np.fft.rfft(noise) * ratios**2 * np.exp(-(ratios**2)))
    return noise / noise.std()


def worst_misfit(truth, extra=0.0, noise=0.25, **options):
    data = gather(*truth, nt=800, offsets=FAR) + noise * banded_noise(6, 60, 800) + extra
    field = sg.velocity.pick(data, 0.004, FAR, (1300, 6500), **options)[1]
    return np.abs(field[:, np.rint(truth[:, 0] / 0.004).astype(int)] / truth[:, 1] - 1).max()


@pytest.mark.parametrize(
    "speeds",
    [
        (3600, 2300, 2400, 2700, 3500),
        (3200, 2300, 2400, 2700, 3500),
        (2000, 4500, 2400, 2600, 3500),
        (1480, 4600, 5000, 5200, 5500),
    ],
    ids=["permafrost", "fast top", "fast bed", "hard sea floor"],
)
def test_large_contrasts_are_followed(speeds):
    truth = layered([0.5, 0.9, 1.3, 1.8, 2.4], speeds)
    assert worst_misfit(truth, noise=0) < 0.02
    assert worst_misfit(truth, guide=truth[:, :2], corridor=0.05) < 0.02


@pytest.mark.parametrize("kind", ["ground roll", "swell", "bias"])
def test_low_frequencies_do_not_hide_the_reflections(kind, random):
    times = 0.004 * np.arange(800)
    lags = 8 * (times - FAR[:, None] / np.array([400, 600, 900])[:, None, None])
    extras = {
        "ground roll": np.sum(3 * np.cos(2 * np.pi * lags) * np.exp(-((lags / 2) ** 2)), axis=0),
        "swell": np.sin(4 * np.pi * times + random.uniform(0, 7, (6, 60, 1))),
        "bias": 2.0,
    }
    assert worst_misfit(FIVE, extras[kind]) < 0.02


def test_weak_primaries_win_over_stronger_multiples():
    truth = np.column_stack([FIVE[:, :2], [1, -1, 0.3, 0.3, -0.3]])
    multiples = gather((1.8, 1850, 0.6), (2.3, 2000, 0.6), (2.8, 2150, 0.6), nt=800, offsets=FAR)
    assert worst_misfit(truth, multiples) < 0.02


@pytest.mark.parametrize("seed", range(3))
def test_noise_in_the_signals_band_gets_no_picks(seed):
    with pytest.raises(ValueError, match="no reflection stands out"):
        sg.velocity.pick(banded_noise(24, 60, 600, seed=seed), 0.004, FAR, RANGE)


def test_depths_that_get_no_picks_are_mentioned():
    near = np.linspace(20, 400, 24)
    with pytest.warns(UserWarning, match=r"end at about 1.4 s.*offsets of up to 400"):
        sg.velocity.pick(gather(*FIVE, nt=750, offsets=near), 0.004, near, RANGE)
    with pytest.warns(UserWarning, match=r"end at about 0.(5|49) s.*taken for multiples"):
        sg.velocity.pick(gather((0.5, 3600, 1), (1, 2000, 1), (1.5, 2100, 1)), 0.004, OFFSETS, RANGE)


def test_a_guide_chooses_between_trends():
    slow, fast = [(0.6, 1600, 1), (1.3, 1900, 1)], [(0.8, 2500, 1), (1.6, 3000, 1)]
    for wanted in (slow, fast):
        guide = np.array(wanted)[:, :2] * [1, 1.08]
        picks = sg.velocity.pick(gather(*slow, *fast), 0.004, OFFSETS, RANGE, guide=guide)[0]
        assert np.allclose(picks, np.array(wanted)[:, :2], rtol=0.01)


def test_places_and_smoothing_are_as_asked():
    earth = Earth(LINE)
    data, offsets = in_gathers(earth)
    data[:3] = data[30:44] = 0
    picks, field = sg.velocity.pick(data, 0.004, offsets, RANGE, every=10, supergather=3)
    assert np.unique(picks[:, 0]).tolist() == [3, 13, 23, 33, 43, 53, 63, 71]
    assert np.allclose(field[37, 275], 2300 * earth.factor(0, 37), rtol=0.01)
    even = sg.velocity.pick(data, 0.004, offsets, RANGE, every=10, supergather=3, smooth=30)[1]
    assert np.ptp(even[:, 275]) < 0.1 * np.ptp(field[:, 275])


def test_a_stray_event_at_one_place_is_outvoted():
    data = np.tile(gather((0.5, 1800, 1), (1.5, 2400, 1)), (9, 1, 1))
    data[4] += gather((1.0, 2450, 1))
    own, agreed = (
        sg.velocity.pick(data, 0.004, OFFSETS, RANGE, every=1, supergather=1, smooth=k)[1] for k in (0, 1)
    )
    assert own[4, 250] == pytest.approx(2450, rel=0.01)
    assert agreed[4, 250] == pytest.approx(2100, rel=0.01)


PLAIN = gather((0.5, 1800, 1), (1.0, 2200, 1), (1.5, 2600, 1))
NEAR = OFFSETS / 25


@pytest.mark.parametrize(
    ("data", "offsets", "options", "message"),
    [
        (PLAIN[::16], OFFSETS[::16], {}, "too little fold.* 3 traces at 3 offsets"),
        (np.tile(PLAIN[:1], (30, 1, 1)), OFFSETS[:1], {}, "no moveout"),
        (gather((0.5, 1800, 1), offsets=NEAR), NEAR, {}, "too little offset"),
        (gather((0.5, 1e9, 1), (1, 1e9, 1)), OFFSETS, {}, "are flat"),
        (np.random.default_rng(0).standard_normal((20, 48, 500)), OFFSETS, {}, "no reflection stands out"),
        (0 * PLAIN, OFFSETS, {}, "all zero"),
        (PLAIN, OFFSETS * 3.28, {}, "outside the velocities .* unit of the offsets"),
        (PLAIN, OFFSETS, {"velocities": (1.4, 4)}, "km/s"),
        (PLAIN, OFFSETS, {"velocities": (4000, 1400)}, "velocities"),
        (PLAIN, OFFSETS, {"guide": 3800}, "corridor"),
        (PLAIN, OFFSETS, {"corridor": 15}, "corridor"),
        (PLAIN, OFFSETS, {"window": 40}, "seconds"),
        (PLAIN, OFFSETS, {"stretch": None}, "stretch"),
        (PLAIN, OFFSETS, {"every": 0}, "every"),
        (np.where(np.arange(500) == 7, np.nan, PLAIN), OFFSETS, {}, "NaN"),
    ],
)
def test_what_cannot_be_picked_is_named(data, offsets, options, message):
    with pytest.raises(ValueError, match=message):
        sg.velocity.pick(data, 0.004, offsets, **{"velocities": RANGE} | options)


def test_a_range_that_cuts_the_trend_is_mentioned():
    with pytest.warns(UserWarning, match=r"trend runs from about 1[78]\d\d to 2[56]\d\d"):
        sg.velocity.pick(PLAIN, 0.004, OFFSETS, (1400, 2400))


@hypothesis.given(strategies.integers(1, 300), strategies.integers(0, 99), strategies.booleans())
def test_groups_are_compact_and_of_the_size_asked_for(count, seed, is_line):
    points = (
        np.random.default_rng(seed).permutation(count) * (1 + 1j)
        if is_line
        else np.arange(count) % 17 + 1j * (np.arange(count) // 17)
    )
    groups = compact_groups(points, np.full(count, 4), 24)
    sizes = np.bincount(groups)
    assert sizes.max() < 12
    assert sizes.min() >= min(count, 5)
    for group, size in enumerate(sizes if is_line else ()):
        assert np.ptp(points[groups == group].real) == size - 1
