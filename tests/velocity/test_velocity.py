import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import seisgpu as sg
from tests.truth import correlation, error, events, ricker, rms

DT, OFFSETS, VELOCITIES = 0.004, np.arange(1, 25) * 50.0, np.arange(1500.0, 3000, 25)
TIMES = np.arange(300) * DT


@pytest.mark.parametrize("t0", [0, 0.1, -0.05])
def test_nmo_reads_the_exact_hyperbola_and_its_inverse_returns(device, t0):
    velocity, arrivals = 1800 + 500 * (TIMES + t0), np.hypot(0.6, OFFSETS / 2100)
    data = events(arrivals, 300, t0=t0) + 1e-20
    flat = device.run(sg.velocity.nmo, data, DT, OFFSETS, velocity, t0=t0, stretch=None)
    assert error(flat, ricker(np.hypot(TIMES + t0, OFFSETS[:, None] / velocity) - arrivals[:, None])) < 1e-3
    assert (
        error(device.run(sg.velocity.inverse_nmo, flat, DT, OFFSETS, velocity, t0=t0, stretch=1.5), data)
        < 2e-3
    )


def test_the_stretch_mute_ends_where_the_formula_says(device):
    flat = device.run(sg.velocity.nmo, np.ones((24, 300)), DT, OFFSETS, 2000, stretch=0.3)
    assert (flat != 0).argmax(axis=-1) * DT == pytest.approx(OFFSETS / 2000 / np.sqrt(1.3**2 - 1), abs=DT)


def test_the_stack_counts_live_fold_and_gains_its_root(device, random):
    muted = sg.velocity.mute(np.ones((24, 300)), DT, -OFFSETS, top=[(0, 0), (1200, 0.6)], bottom=1.0, taper=0)
    assert np.array_equal(muted != 0, (OFFSETS[:, None] / 2000 - 1e-9 < TIMES) & (TIMES < 1 + 1e-9))
    assert device.run(sg.velocity.stack, muted)[7:251] == pytest.approx(1)
    assert rms(sg.velocity.stack(random.standard_normal((36, 5000)))) == pytest.approx(1 / 6, rel=0.05)


def test_semblance_matches_its_definition(device, random):
    data, expected = random.standard_normal((24, 300)), []
    for velocity in VELOCITIES[::12]:
        flat = np.array(
            [
                np.interp(np.hypot(TIMES, h / velocity), TIMES, trace)
                for h, trace in zip(OFFSETS, data, strict=True)
            ]
        )
        top, bottom = (
            np.convolve(part, np.ones(11), "same") for part in (flat.sum(0) ** 2, 24 * (flat**2).sum(0))
        )
        expected.append(top / bottom)
    result = device.run(sg.velocity.semblance, data, DT, OFFSETS, VELOCITIES[::12], stretch=None)
    assert error(result[:, 10:200], np.array(expected)[:, 10:200]) < 1e-9


def test_eigenvalue_spectra_are_sharper_and_the_bootstrap_brackets_the_truth(random):
    data = events(np.hypot(0.7, OFFSETS / 2200), 300) + 0.1 * random.standard_normal((24, 300))
    spectra = [sg.velocity.semblance(data, DT, OFFSETS, VELOCITIES)[:, 175]]
    spectra += [
        sg.velocity.eigen_spectrum(data, DT, OFFSETS, VELOCITIES, times=[0.7], measure=each)[:, 0]
        for each in ("coherence", "key_smithson")
    ]
    assert [VELOCITIES[each.argmax()] for each in spectra] == [2200] * 3
    widths = [each.sum() / each.max() for each in spectra]
    assert widths[2] < widths[1] < widths[0]
    mean, peaks = sg.velocity.bootstrap_spectrum(data, DT, OFFSETS, VELOCITIES, [0.7])
    assert VELOCITIES[mean.argmax()] == np.median(peaks) == 2200
    assert peaks.shape == (50, 1)


def test_coherence_is_the_ratio_of_signal_to_noise_power(random):
    data = np.sqrt(6) * np.sin(np.arange(3000)) + random.standard_normal((6, 3000))
    result = sg.velocity.eigen_spectrum(data, DT, np.arange(6.0), [5000], times=[6.0], window=2.0)
    assert result.item() == pytest.approx(3, rel=0.15)


def test_conversions_match_the_books_gradient(device):
    z = np.arange(0, 3000.1, 0.5)
    interval = device.put(1800 + 0.6 * z)
    times = device.get(sg.velocity.two_way_times(interval, z))
    assert times[-1] / 2 == pytest.approx(1.155245, abs=1e-6)
    assert device.get(sg.velocity.interval_to_average(interval, times))[-1] == pytest.approx(2596.85, abs=0.2)
    assert device.get(sg.velocity.interval_to_rms(interval, times))[-1] == pytest.approx(2647.92, abs=0.2)


@given(st.lists(st.tuples(st.floats(0.01, 1), st.floats(300, 7000)), min_size=1, max_size=20))
def test_conversions_go_there_and_back(layers):
    gaps, interval = np.transpose(layers)
    times = np.cumsum(gaps)
    root, mean = (
        sg.velocity.interval_to_rms(interval, times),
        sg.velocity.interval_to_average(interval, times),
    )
    assert (root >= mean * (1 - 1e-12)).all()
    assert sg.velocity.rms_to_interval(root, times) == pytest.approx(interval)
    assert sg.velocity.average_to_interval(mean, times) == pytest.approx(interval)


def test_time_and_depth_stretch(device):
    z = np.arange(400) * 4.0
    data, velocity = events([0.3, 0.9], 300), 1800 + 0.6 * z
    deep = device.run(sg.velocity.time_to_depth, data, DT, velocity, z)
    assert error(deep, ricker(2 * np.log(velocity / 1800) / 0.6 - np.array([[0.3], [0.9]]))) < 1e-3
    assert error(device.run(sg.velocity.depth_to_time, deep, z, velocity, 300, DT), data) < 2e-3


def test_picks_fill_a_plane_exactly():
    picks = [
        (x, t, 1500 + x + 800 * t) for x, times in ((300, (0, 1.2)), (100, (1.2, 0.4, 0))) for t in times
    ]
    field = sg.velocity.interpolate_picks(picks, 300, DT, positions=[0, 130, 300])
    assert field == pytest.approx(1500 + np.array([[100], [130], [300]]) + 800 * TIMES)


def test_east_texas_gives_continuous_reflectors(fast_device, shared):
    line = sg.io.read(shared / "field/east_texas_line.su")
    data = sg.filters.bandpass(
        sg.filters.balance(sg.filters.time_gain(line.data, line.dt), line.dt), line.dt, (12, 18, 55, 70)
    )
    cdps, picks = line.headers["cdp"], np.array([(0.95, 7000), (1.3, 7750), (1.75, 8250), (2.05, 8750)])
    middle, velocities = np.abs(cdps - np.median(cdps)) < 5, np.arange(5000.0, 12000, 100)
    spectrum = fast_device.run(
        sg.velocity.semblance, data[middle], line.dt, line.offsets[middle], velocities, window=0.15
    )
    found = velocities[spectrum[:, np.rint(picks[:, 0] / line.dt).astype(int)].argmax(axis=0)]
    assert np.median(np.abs(found / picks[:, 1] - 1)) < 0.05

    def continuity(section):
        return correlation(section[10:50, 400:1100], section[15:55, 400:1100])

    velocity = sg.velocity.interpolate_picks(picks, 1501, line.dt)
    flat = fast_device.run(sg.velocity.nmo, data, line.dt, line.offsets, velocity)
    stack, raw = (
        np.array([sg.velocity.stack(part[cdps == cdp]) for cdp in np.unique(cdps)]) for part in (flat, data)
    )
    ends = line.sources[:, 0], line.receivers[:, 0]
    x = np.linspace(line.midpoints[:, 0].min(), line.midpoints[:, 0].max(), 65)
    image = fast_device.run(sg.migration.kirchhoff_time, data, line.dt, *ends, velocity, x)
    assert continuity(image) > continuity(stack) > continuity(raw)
    assert continuity(image) > 0.6


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda data: sg.velocity.nmo(data, DT, OFFSETS, 2.0), "km/s"),
        (lambda data: sg.velocity.nmo(data, 4, OFFSETS, 2000), "milliseconds"),
        (lambda data: sg.velocity.nmo(data, DT, 0 * OFFSETS, 2000), "all zero"),
        (lambda data: sg.velocity.nmo(data, DT, OFFSETS, [(500, 2000), (900, 2500)]), "with seconds"),
        (lambda data: sg.velocity.nmo(data, DT, OFFSETS, 2000, stretch=50), "percentage"),
        (lambda data: sg.velocity.mute(data, DT, OFFSETS, top=[(0, 100), (900, 700)]), "with seconds"),
        (
            lambda _: sg.velocity.rms_to_interval([2000, 2500, 1900], [0.5, 1, 1.2]),
            "from 2500 at 1 s to 1900 at 1.2 s",
        ),
        (lambda _: sg.velocity.interpolate_picks([(1, 2000), (1, 2100)], 300, DT), "two values at 1 s"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(ValueError, match=message):
        call(np.ones((24, 300)))
