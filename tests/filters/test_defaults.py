"""The same physical problem comes out as well at any sampling, with default settings."""

import numpy as np
import pytest
import scipy.signal

import seisgpu as sg
from seisgpu import filters
from tests.truth import error

INTERVALS, TRACES = (0.0005, 0.001, 0.002, 0.004), 20


def impulsive(lags):
    lags = np.maximum(lags, 0)
    return np.sin(2 * np.pi * 30 * lags) * np.exp(-25 * lags) / 0.82


def minimum_phase(lags):
    lags = np.maximum(lags, 0)
    return lags**2 * np.exp(-110 * lags) * np.sin(2 * np.pi * 30 * lags) / 4.07e-5


def zero_phase(lags):
    square = (np.pi * 30 * lags) ** 2
    return (1 - 2 * square) * np.exp(-square)


def noise(random, nt, dt, is_white):
    """Of rms 1, and cut out of a longer record."""
    values = random.standard_normal((TRACES, 2 * nt))
    if not is_white:
        gains = np.interp(np.fft.rfftfreq(2 * nt, dt), (5, 10, 50, 70), (0, 1, 1, 0))
        values = np.fft.irfft(np.fft.rfft(values) * gains)
    return values[:, :nt] / values.std()


def records(case, wavelet, dt):
    """Traces and their arrival times, for white and band-limited noise with a seed each."""
    for is_white in (True, False):
        random, t = (
            np.random.default_rng([is_white, round(1 / dt), len(case)]),
            dt * np.arange(round(1.2 / dt)),
        )
        onsets = random.uniform(0.2, 0.7, TRACES)
        if case == "early":
            onsets = random.uniform(0, 0.02, TRACES) + 0.03 * (wavelet is zero_phase)
        lags = t - onsets[:, None]
        data = wavelet(lags) + {"clean": 0, "quiet": 0.003}.get(case, 0.1) * noise(
            random, t.size, dt, is_white
        )
        if case in ("later", "clean", "guided"):
            data += 5 * wavelet(lags - 0.2) - 30 * minimum_phase((lags - 0.35) / 3)
        if case == "guided":
            data += np.where(lags < -0.15, wavelet(lags + 0.19), 0) / 2
        if case == "biased":
            data += 500
        if case == "muted":
            data *= (lags > -random.uniform(0.04, 0.18, (TRACES, 1))) & (t < 1.1)
        yield data.astype(np.float32), onsets


@pytest.mark.parametrize("wavelet", [impulsive, minimum_phase, zero_phase])
@pytest.mark.parametrize("case", ["plain", "quiet", "clean", "later", "biased", "muted", "early", "guided"])
def test_first_breaks(case, wavelet):
    fine = np.arange(-0.1, 0.1, 1e-5)
    rise = fine[(np.abs(wavelet(fine)) > 0.2).argmax()]
    # Noise may hide the first lobe of a zero-phase wavelet, which is half a period long.
    tolerance = 0.016 if wavelet is zero_phase else 0.008
    for dt in INTERVALS:
        errors = []
        for data, onsets in records(case, wavelet, dt):
            options = {"guide": onsets + 0.02, "window": 0.2} if case == "guided" else {}
            errors.extend(np.abs(filters.pick_first_breaks(data, dt, **options) - onsets - rise))
        assert np.mean(np.less(errors, tolerance)) >= (1 if case == "clean" else 0.9), dt
        assert np.median(errors) < tolerance / 2, dt


@pytest.mark.parametrize("case", ["plain", "clean", "later", "muted", "biased"])
@pytest.mark.parametrize("kind", ["amplitude", "envelope", "peak", "trough", "zero"])
def test_events(case, kind):
    truth = {"trough": 0.013, "zero": 0.0075}.get(kind, 0)
    for dt in INTERVALS:
        errors = []
        for data, onsets in records(case, zero_phase, dt):
            errors.extend(
                np.abs(
                    filters.pick_events(data, dt, onsets + truth + 0.003, 0.08, kind=kind) - onsets - truth
                )
            )
        assert np.mean(np.less(errors, 0.006 if kind == "envelope" else 0.004)) >= 0.9, dt
        assert np.median(errors) < (0.0025 if kind == "envelope" else 0.0012), dt


@pytest.mark.parametrize(
    "spoil",
    [
        lambda data, t: np.rint(100 * data).astype(np.int16),
        lambda data, t: data * t**2,
        lambda data, t: (data + 2) * np.clip((t - 0.08) / 0.02, 0, 1),
    ],
    ids=["rounded", "gained", "biased and muted"],
)
@pytest.mark.parametrize("dt", [0.0005, 0.002])
def test_first_breaks_of_traces_that_have_been_handled(random, spoil, dt):
    t, onsets = dt * np.arange(round(1.2 / dt)), random.uniform(0.2, 0.7, TRACES)
    data = impulsive(t - onsets[:, None]) + 0.007 * noise(random, t.size, dt, False)
    assert np.mean(np.abs(filters.pick_first_breaks(spoil(data, t), dt) - onsets) < 0.008) >= 0.9


def test_an_envelope_is_picked_at_its_largest(random):
    envelopes = np.abs(scipy.signal.hilbert(noise(random, 1000, 0.004, False)))
    largest = 0.004 * (490 + envelopes[:, 490:511].argmax(axis=1))
    assert np.abs(filters.pick_events(envelopes, 0.004, 2.0, 0.08) - largest).max() < 0.005


def test_a_trough_on_a_muted_bias_is_picked(random):
    t = 0.002 * np.arange(600)
    data = (2 - zero_phase(t - 0.5) + 0.02 * noise(random, 600, 0.002, False)) * (t > 0.1)
    assert np.abs(filters.pick_events(data, 0.002, 0.51, 0.06) - 0.5).max() < 0.002


def test_a_higher_threshold_never_picks_earlier(device):
    data, _ = next(records("plain", minimum_phase, 0.004))
    picks = np.array(
        [device.run(filters.pick_first_breaks, data[:4], 0.004, threshold=each) for each in (0, 0.2, 0.5, 1)]
    )
    assert (np.diff(picks, axis=0) >= 0).all()
    assert (picks[-1] > picks[0] + 0.005).all()


@pytest.mark.parametrize("nt", [1, 2, 5, 40])
def test_first_breaks_of_spikes(nt):
    picks = filters.pick_first_breaks(np.eye(nt), 1.0)
    assert np.abs(picks - np.arange(nt)).max() < 1


@pytest.mark.parametrize("dt", INTERVALS)
@pytest.mark.parametrize("duration", [0.03, 0.06, 0.25, 2])
def test_first_breaks_of_steady_tones_after_silence(dt, duration):
    lags, frequencies = dt * np.arange(round(1 / dt)) - 0.2, np.array([[16], [30], [60]])
    data = np.sin(2 * np.pi * frequencies * lags) * (lags > 0) * (lags < duration)
    assert np.abs(filters.pick_first_breaks(data, dt) - 0.2).max() < 0.004


def gather(dt):
    t, offsets = dt * np.arange(round(1.2 / dt)), 10.0 * np.arange(24)
    events = ((0.3, 1500, 1), (0.4, 1700, 0.2), (0.8, 2000, -0.5))
    data = sum(size * zero_phase(t - np.hypot(tau, offsets[:, None] / speed)) for tau, speed, size in events)
    return data + 0.05 * np.sin(2 * np.pi * 17 * t + offsets[:, None] ** 2) * np.sin(np.pi * t / 1.2), offsets


@pytest.mark.parametrize(
    "apply",
    [
        lambda data, dt, _: filters.agc(data, dt),
        lambda data, dt, _: filters.fir(data, dt, (12, 40)),
        lambda data, dt, _: filters.time_variant(data, dt, [(0, 10, 15, 50, 60), (1, 10, 15, 25, 30)]),
        lambda data, dt, _: filters.hyperbolic_lowpass(data, dt, 0.5, 40),
        lambda data, dt, _: sg.fk.polygon_filter(data, dt, 10, reject=[(-0.02, 5), (0.02, 5), (0, 25)]),
        lambda data, dt, offsets: sg.velocity.mute(data, dt, offsets, top=0.29),
        lambda data, dt, offsets: sg.velocity.semblance(data, dt, offsets, [1500, 2000]),
    ],
)
def test_default_lengths_are_durations(apply):
    usual = apply(gather(0.004)[0], 0.004, gather(0.004)[1])
    for dt in INTERVALS[:-1]:
        data, offsets = gather(dt)
        assert error(apply(data, dt, offsets)[:, :: round(0.004 / dt)], usual) < 0.12, dt


def test_radar_keeps_its_counts_of_samples(random):
    data = random.standard_normal(2000)
    assert np.array_equal(filters.agc(data, 4e-10), filters.agc(data, 0.004))
    assert filters.gabor(data, 4e-10).times.size == filters.gabor(data, 0.004).times.size
