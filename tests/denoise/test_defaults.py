"""The same physical problem gives the same quality, however finely it is sampled."""

import functools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from seisgpu import denoise
from seisgpu.denoise._leakage import without_leakage
from seisgpu.denoise._sampling import Bands, from_phases, strides_of, to_phases
from tests.truth import error, ricker, rms, snr

INTERVALS, FINEST = (0.004, 0.002, 0.001, 0.0005), 0.0005
X, TIMES = np.arange(48), FINEST * np.arange(2400)
# A record from 0.3 to 0.9 s, whose ends cut through events.
CUT = slice(600, 1800)
STEEP = ricker(TIMES - (0.45 + 0.006 * X)[:, None])
SECTION = STEEP + sum(
    ricker(TIMES - times[:, None])
    for times in (np.hypot(0.29, 0.004 * X), 0.75 - 0.002 * X, 0.88 + 4e-5 * (X - 20) ** 2)
)


def band_limited(shape, seed, corners=(4, 8, 60, 80)):
    white = np.random.default_rng(seed).standard_normal(shape)
    noise = np.fft.irfft(
        np.fft.rfft(white) * np.interp(np.fft.rfftfreq(shape[-1], FINEST), corners, (0, 1, 1, 0))
    )
    return noise / rms(noise)


def sampled(values, dt):
    return values[..., CUT][..., :: round(dt / FINEST)].astype(np.float32)


def at_all_intervals(method, data, truth, part=np.s_[:]):
    scores = [snr(method(sampled(data, dt), dt)[part], sampled(truth, dt)[part]) for dt in INTERVALS]
    assert np.ptp(scores) < 2, scores
    return min(scores)


def across_shots(data, dt):
    return denoise.surface_consistent_fx(data, dt, 0 * X, 25.0 * X)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize(
    ("method", "least"),
    [
        (denoise.fx, 7),
        (denoise.tx, 7),
        (denoise.inversion, 7),
        (denoise.projection, 7),
        (denoise.wiener, 8),
        (denoise.eigenfilter, 5),
        (across_shots, 7),
    ],
)
def test_random_noise_goes_alike(method, least, seed):
    noisy = SECTION + rms(SECTION[:, CUT]) * band_limited(SECTION.shape, seed)
    assert at_all_intervals(method, noisy, SECTION) > least


@pytest.mark.parametrize("method", [denoise.fx, denoise.tx, denoise.inversion, denoise.wiener])
@pytest.mark.parametrize("dt", INTERVALS)
def test_a_steep_event_is_kept_in_any_noise(random, method, dt):
    clean, steep = sampled(SECTION, dt), sampled(STEEP, dt)
    for noise in (sampled(band_limited(SECTION.shape, 1), dt), random.standard_normal(clean.shape)):
        noisy = clean + 0.4 * rms(clean) * noise.astype("f4")
        result = method(noisy, dt)
        assert np.vdot(result, steep) / np.vdot(clean, steep) > 0.9
        assert snr(result, clean) > snr(noisy, clean) + 4


@pytest.mark.parametrize(
    ("method", "options"),
    [
        (denoise.fx, {"order": "aic"}),
        (denoise.fx, {"refine": False}),
        (denoise.fx, {"equations": "padded"}),
        (denoise.fx, {"equations": "toeplitz"}),
        (denoise.fx, {"window": 0.3, "band": (2, 100)}),
        (denoise.tx, {"window": 0.3, "length": 0.06}),
        (denoise.inversion, {"passes": 5}),
        (denoise.projection, {"method": "arma"}),
        (denoise.projection, {"passes": 10}),
        (denoise.eigenfilter, {"analytic": True}),
    ],
)
def test_no_setting_leaves_more_error_than_there_was(method, options):
    noisy = SECTION + rms(SECTION[:, CUT]) / 3 * band_limited(SECTION.shape, 3, (8, 12, 40, 50))
    before = snr(noisy[:, CUT], SECTION[:, CUT])
    assert at_all_intervals(functools.partial(method, **options), noisy, SECTION) > before + 2


@pytest.mark.parametrize("corners", [(4, 8, 60, 80), (8, 12, 30, 40), (4, 8, 100, 120)])
def test_the_eigenfilter_finds_flat_events_in_noise_of_any_band(corners):
    flat = np.tile(ricker(TIMES - 0.45) - ricker(TIMES - 0.7), (48, 1))
    noisy = flat + rms(flat[:, CUT]) * band_limited(flat.shape, 4, corners)
    assert at_all_intervals(denoise.eigenfilter, noisy, flat) > 9


@pytest.mark.parametrize("seed", range(2))
def test_gaps_are_filled_and_bursts_replaced_alike(seed):
    noisy, dead = SECTION + 0.1 * rms(SECTION) * band_limited(SECTION.shape, seed), [12, 13, 14, 30]
    assert at_all_intervals(denoise.fill_gaps, noisy * ~np.isin(X, dead)[:, None], SECTION, dead) > 15

    def mended(data, dt):
        edited, is_bad = denoise.edit(data, dt)
        return denoise.inversion(edited, dt, missing=is_bad)

    noisy[9] += 2 * band_limited(TIMES.shape, seed + 7)
    noisy[33] += 30 * ricker(TIMES - 0.52, 40)
    assert at_all_intervals(mended, noisy, SECTION) > 18


@pytest.mark.parametrize("seed", range(2))
def test_noise_on_shots_goes_alike(seed):
    offsets = 1150 + 15.0 * X
    clean = sum(ricker(TIMES - np.hypot(time, offsets / 2300)[:, None]) for time in (0.15, 0.35, 0.55))
    noisy = clean + 0.01 * band_limited(clean.shape, seed)
    humming = [6, 20, 31, 43]
    noisy[humming] += 2 * np.sin(2 * np.pi * 50 * TIMES + np.c_[humming])
    options = {"offsets": offsets, "velocity": 2600, "power": 0, "t0": 0.3}
    assert (
        at_all_intervals(functools.partial(denoise.remove_trace_noise, **options), noisy, clean, humming) > 10
    )
    assert at_all_intervals(functools.partial(denoise.weigh_traces, **options), noisy, clean) > 10

    offsets = 100 + 8.0 * X
    clean = sum(ricker(TIMES - np.hypot(time, offsets / 2000)[:, None]) for time in (0.29, 0.5, 0.7))
    roll = sum(4 * ricker(TIMES - (0.05 + offsets / speed)[:, None], 12) for speed in (420, 600))
    method = functools.partial(denoise.remove_ground_roll, offsets=offsets, velocities=(380, 700), t0=0.3)
    assert at_all_intervals(method, clean + roll + 0.02 * band_limited(clean.shape, seed), clean) > 10


METHODS = [denoise.fx, denoise.tx, denoise.inversion, denoise.projection, denoise.wiener, denoise.eigenfilter]


def at_4_ms(decibels, seed=0, clean=SECTION):
    noise = rms(clean[:, CUT]) * 10 ** (-decibels / 20) * band_limited(clean.shape, seed)
    return sampled(clean, 0.004), sampled(clean + noise, 0.004)


@pytest.mark.parametrize("method", METHODS)
def test_clean_data_are_not_made_worse(method):
    clean, noisy = at_4_ms(30)
    assert snr(method(noisy, 0.004), clean) > snr(noisy, clean)


@pytest.mark.parametrize("method", [*METHODS, functools.partial(denoise.fx, equations="toeplitz")])
def test_a_bias_passes_unchanged(method):
    clean, noisy = at_4_ms(20)
    assert snr(method(noisy + 5, 0.004) - 5, clean) > snr(method(noisy, 0.004), clean) - 0.5


def test_a_wide_gather_is_mended_without_seams():
    clean = ricker(0.004 * np.arange(100) - 0.2 - 0.08 * np.sin(np.arange(700) / 15)[:, None])
    noisy = clean + 0.002 * np.random.default_rng(0).standard_normal(clean.shape)
    plain = denoise.fx(noisy, 0.004, refine=False)
    whole = without_leakage(plain, noisy, 2, 0.004)
    assert error(without_leakage(plain[160:640], noisy[160:640], 2, 0.004)[32:-32], whole[192:608]) < 1e-9
    assert snr(whole, clean) > snr(plain, clean) + 5


@pytest.mark.parametrize("period", [2, 3, 5])
def test_regularly_spaced_dead_traces_are_filled(period):
    clean, is_dead = sampled(SECTION - STEEP, 0.004), X % period == 1
    holed = clean * ~is_dead[:, None]
    for filled in (
        denoise.fill_gaps(holed, 0.004),
        denoise.inversion(holed, 0.004, missing=is_dead[:, None]),
    ):
        assert snr(filled[is_dead], clean[is_dead]) > 10


@pytest.mark.parametrize("options", [{}, {"refine": False}, {"order": "aic"}])
@pytest.mark.parametrize("is_live", [X < 7, np.random.default_rng(4).random(48) > 0.3])
def test_dead_traces_do_not_spoil_a_fit(options, is_live):
    clean, noisy = (part * is_live[:, None] for part in at_4_ms(0))
    assert snr(denoise.fx(noisy, 0.004, **options), clean) > snr(noisy, clean) + 3


def test_editing_sees_through_biases_and_leaves_a_computed_wavelet():
    assert not denoise.edit(ricker(0.004 * np.arange(300) - 0.2 - 0.004 * X[:, None]), 0.004)[1].any()
    raw = at_4_ms(10)[1] + np.float32(20 * np.cos(X))[:, None]
    raw[7, 100] += 4
    raw[30] = 3
    is_bad = denoise.edit(raw, 0.004)[1]
    assert is_bad[7, 100]
    assert is_bad[30].all()
    assert is_bad.mean() < 0.04


@pytest.mark.parametrize(("spacing", "bias"), [(10, 0), (10, 0.1), (10, 5), (1.5, 0)])
def test_ground_roll_goes_from_dense_spreads_and_raw_counts(spacing, bias):
    offsets, times = np.arange(10, 300, spacing), 0.004 * np.arange(300)
    clean = sum(ricker(times - np.hypot(time, offsets / 2000)[:, None]) for time in (0.29, 0.5, 0.7))
    roll = sum(4 * ricker(times - (0.05 + offsets / speed)[:, None], 12) for speed in (420, 600))
    biases = bias * np.cos(np.arange(offsets.size))[:, None]
    result = denoise.remove_ground_roll((clean + roll + biases).astype("f4"), 0.004, offsets, (380, 700))
    assert snr(result - biases, clean) > 15


@pytest.mark.parametrize(("scale", "t0", "message"), [(1e-3, 0, "km against"), (1, 100, "t0 is in seconds")])
def test_a_wedge_that_misses_the_record_by_its_units_is_refused(scale, t0, message):
    with pytest.raises(ValueError, match=message):
        denoise.remove_ground_roll(np.ones((48, 300)), 0.004, 10 * scale * X, (380, 700), t0=t0)


def test_high_frequencies_and_radar_keep_their_samples(random):
    clean = sampled(SECTION, 0.004)
    noisy = clean + rms(clean) * random.standard_normal(clean.shape).astype("f4")
    for dt in (0.00025, 2e-10):
        assert strides_of(noisy, 2, dt).tolist() == [1]
        assert np.array_equal(denoise.tx(noisy, dt), denoise.tx(noisy, 0.004))
    assert strides_of(sampled(SECTION, 0.001), 2, 2e-10).tolist() == [4]


def test_a_weak_event_above_the_band_survives():
    weak = 0.05 * ricker(TIMES - (0.55 + 0.0003 * X)[:, None], 250)
    data, weak = sampled(SECTION + weak, 0.001), sampled(weak, 0.001)
    assert strides_of(data, 2, 0.001).tolist() == [4]
    for method in (denoise.fx, denoise.tx, denoise.inversion, denoise.wiener):
        assert np.vdot(method(data, 0.001) - sampled(SECTION, 0.001), weak) / np.vdot(weak, weak) > 0.8


@pytest.mark.parametrize(
    "method",
    [
        denoise.fx,
        denoise.wiener,
        functools.partial(denoise.tx, order=1),
        lambda data, dt: denoise.inversion(data, dt, order=1, passes=1, missing=np.arange(128) == 50),
        lambda data, dt: denoise.edit(data, dt)[0],
        lambda data, dt: denoise.remove_trace_noise(data, dt, 300 + X[:8], 3000, iterations=2),
        lambda data, dt: denoise.remove_ground_roll(data, dt, 5 * X[:8], (400, 600), iterations=2),
    ],
)
def test_each_gather_of_a_batch_has_its_own_stride(device, random, method):
    data = np.stack([SECTION[:8, 500:1012:4], SECTION[:8, 400:1936:12]]) + 0.05 * random.standard_normal(
        (2, 8, 128)
    )
    data[:, 3, :20] = 0
    assert strides_of(data, 2, 0.002).tolist() == [2, 1]
    result = device.run(method, data, 0.002)
    assert error(result, np.stack([method(gather, 0.002) for gather in data])) < 1e-8
    assert not result[:, 3, :20].any()


@given(st.integers(200, 400), st.sampled_from([2, 4, 8]))
def test_bands_and_phases_lose_nothing(nt, stride):
    noise = np.random.default_rng(nt).standard_normal((2, 3, nt))
    assert np.array_equal(to_phases(noise, stride)[stride + 1, :, :20], noise[1, :, 1::stride][:, :20])
    assert np.array_equal(from_phases(to_phases(noise, stride), stride, nt), noise)
    wavelet, bands = ricker(np.arange(nt) - nt / 2, 0.11 / stride)[None], Bands(nt, stride)
    assert error(bands.fine(bands.low(wavelet)), wavelet) < 1e-4


def test_a_filter_length_in_milliseconds_is_refused():
    with pytest.raises(ValueError, match="length is in seconds"):
        denoise.tx(np.ones((40, 3000)), 0.004, length=8)
