import numpy as np
import pytest

import seisgpu as sg
from seisgpu import denoise
from tests.truth import error, events, rms, snr

DT, NT = 0.004, 500
TIMES = DT * np.arange(NT)


def share(result, event):
    return np.vdot(result, event) / np.vdot(event, event)


def reflections(offsets):
    return (
        sum(events(np.hypot(time, offsets / (1600 + 600 * time)), NT) for time in (0.4, 0.7, 1.1, 1.5))
        + 1e-20
    )


def dispersed(offsets):
    """Ground roll whose phase velocity falls from 850 to 500 m/s with frequency."""
    hertz, distances = np.fft.rfftfreq(4 * NT, DT), np.abs(offsets)[:, None]
    delays = 0.08 + distances / (500 + 350 * np.exp(-hertz / 12))
    roll = np.fft.irfft(hertz**2 * np.exp(-((hertz / 10) ** 2) - 2j * np.pi * hertz * delays))[:, :NT]
    return 8 * roll / np.abs(roll).max() / np.sqrt(1 + distances / 100)


def three_modes(offsets):
    return sum(4 * events(0.06 + np.abs(offsets) / speed, NT, frequency=11) for speed in (470, 620, 830))


@pytest.mark.parametrize(
    "make_roll", [three_modes, dispersed, lambda offsets: 0], ids=["modes", "dispersed", "none"]
)
@pytest.mark.parametrize(
    "offsets", [np.arange(-30, 31) * 22.0, 900 - np.arange(64) * 12.5], ids=["split", "end on"]
)
def test_reflections_inside_the_wedge_are_kept(random, make_roll, offsets):
    signal = reflections(offsets)
    rest = signal + 0.02 * random.standard_normal(signal.shape)
    result = denoise.remove_ground_roll(rest + make_roll(offsets), DT, offsets, (400, 900))
    wedge = (np.abs(offsets[:, None]) / 900 < TIMES) & (np.abs(offsets[:, None]) / 400 + 0.2 > TIMES)
    assert share(result[wedge], signal[wedge]) == pytest.approx(1, abs=0.05)
    assert snr(result[wedge], rest[wedge]) > 15


@pytest.mark.parametrize("make_roll", [three_modes, dispersed])
def test_missing_samples_are_ignored_and_filled(random, make_roll):
    offsets = np.arange(-30, 31) * 12.5
    signal = reflections(offsets)
    missing = np.isin(np.arange(61), (9, 21, 22, 40, 47))[:, None] | (random.random(signal.shape) < 0.02)
    missing[50, 150:200] = True
    data = signal + make_roll(offsets)
    result = denoise.remove_ground_roll(
        np.where(missing, 1e4, data), DT, offsets, (400, 900), missing=missing
    )
    assert snr(result, signal) > 14
    assert snr(result[missing], signal[missing]) > 12
    data[[9, 21]] = 0
    result = denoise.remove_ground_roll(data, DT, offsets, (400, 900))
    assert not result[[9, 21]].any()
    assert snr(result[[8, 10, 20, 22]], signal[[8, 10, 20, 22]]) > 14


def test_each_shot_may_have_its_own_offsets():
    offsets = np.stack([np.arange(32) * 15.0, 300 - np.arange(32) * 15.0])
    data = np.stack([reflections(own) + three_modes(own) for own in offsets])[..., :300]
    together = denoise.remove_ground_roll(data, DT, offsets, (400, 900), iterations=6)
    assert (
        error(together[1], denoise.remove_ground_roll(data[1], DT, offsets[1], (400, 900), iterations=6))
        < 1e-9
    )


def test_shuffled_traces_and_wrong_units_are_refused(random):
    offsets, data = np.arange(32) * 15.0, np.ones((32, NT))
    with pytest.raises(ValueError, match="in no order"):
        denoise.remove_ground_roll(data, DT, random.permutation(offsets), (400, 900))
    with pytest.raises(ValueError, match="km/s"):
        denoise.remove_ground_roll(data, DT, offsets, (0.4, 0.9))


def test_aliased_ground_roll_leaves_its_wedge():
    offsets = np.arange(-24, 25) * 20.0
    clean = sum(events(np.hypot(time, offsets / 2500), 400) for time in (0.3, 0.6, 0.9, 1.3)) + 1e-20
    roll = 5 * events(0.08 + np.abs(offsets) / 500, 400, frequency=12)
    removed = clean + roll - denoise.remove_ground_roll(clean + roll, DT, offsets, (450, 550))
    assert snr(removed, roll) > 18
    assert abs(share(removed - roll, clean)) < 0.1
    assert rms(removed[np.arange(400) * DT > np.abs(offsets[:, None]) / 450 + 0.2]) < 1e-9


@pytest.mark.filterwarnings("ignore:.*scalco")
@pytest.mark.parametrize("method", ["separation", "fan"])
def test_the_land_shot_loses_ground_roll_and_keeps_reflections(shared, method):
    shot = sg.io.read(shared / "field/land_shot.su")
    data = sg.filters.agc(shot.data, DT)[:, :1000]
    kept = (
        sg.fk.fan_filter(data, DT, 34, reject=(0, 3200), taper=1200)
        if method == "fan"
        else denoise.remove_ground_roll(data, DT, shot.offsets, (150, 1200))
    )
    roll, reflections = np.s_[155:180, 300:700], np.s_[80:120, 700:900]
    assert rms(np.diff(kept[roll], axis=0)) < 0.4 * rms(np.diff(data[roll], axis=0))
    assert rms((data - kept)[reflections].mean(axis=0)) < 0.2 * rms(data[reflections].mean(axis=0))
