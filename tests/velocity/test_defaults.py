"""Velocities, lags and statics come out as well at any sampling, on noisy records that are cut out of longer ones."""

import numpy as np
import pytest

import seisgpu as sg
from tests.land import Earth, rolling_line
from tests.truth import ricker

INTERVALS, SEEDS, T0 = (0.004, 0.002, 0.001, 0.0005), range(3), 0.3
OFFSETS, TRIALS = 50 + 40.0 * np.arange(32), np.arange(1500, 2900, 20.0)
# The record's ends cut through the first and the last.
EVENTS = np.array([(0.28, 1600, 1), (0.5, 1800, 1), (0.85, 2100, -1), (1.2, 2400, 1), (1.49, 2600, 1)])
TIMES, SPEEDS, _ = EVENTS[1:-1].T


def times_at(dt):
    return T0 + dt * np.arange(round(1.2 / dt))


def noise(seed, traces, dt):
    """Of rms 1, from 5 to 70 Hz, and the same function of time at any sampling."""
    frequencies = np.arange(280) / 4
    spectra = np.random.default_rng(seed).standard_normal((traces, frequencies.size, 2)) @ [1, 1j]
    values = np.fft.irfft(spectra * np.interp(frequencies, (5, 10, 50, 70), (0, 1, 1, 0)), round(4 / dt))
    return values[:, : times_at(dt).size] / values.std()


def gather(seed, dt):
    signal = sum(
        size * ricker(times_at(dt) - np.hypot(time, OFFSETS[:, None] / speed), 30)
        for time, speed, size in EVENTS
    )
    return np.float32(signal + 0.5 * noise(seed, OFFSETS.size, dt))


def columns(dt):
    return np.rint((TIMES - T0) / dt).astype(int)


SPECTRA = {
    "semblance": lambda *given: sg.velocity.semblance(*given, t0=T0)[:, columns(given[1])],
    "coherence": lambda *given: sg.velocity.eigen_spectrum(*given, times=TIMES, t0=T0),
    "key_smithson": lambda *given: sg.velocity.eigen_spectrum(
        *given, times=TIMES, measure="key_smithson", t0=T0
    ),
    "bootstrap": lambda *given: sg.velocity.bootstrap_spectrum(*given, TIMES, realisations=5, t0=T0)[0],
}


@pytest.mark.parametrize("name", SPECTRA)
def test_spectra(name):
    contrasts = []
    for dt in INTERVALS:
        spectra = np.array([SPECTRA[name](gather(seed, dt), dt, OFFSETS, TRIALS) for seed in SEEDS])
        assert np.abs(TRIALS[spectra.argmax(axis=1)] / SPEEDS - 1).mean() < 0.015, dt
        contrasts.append(np.mean(10 * np.log10(spectra.max(axis=1) / np.median(spectra, axis=1))))
    assert min(contrasts) > 3
    assert np.ptp(contrasts) < 0.5


@pytest.mark.parametrize("dt", INTERVALS)
def test_velocity_picks(dt):
    for seed in SEEDS:
        field = sg.velocity.pick(gather(seed, dt), dt, OFFSETS, (1400, 4000), t0=T0)[1]
        assert np.abs(field[columns(dt)] / SPEEDS - 1).max() < 0.02, seed


def test_lags():
    scatters = []
    for dt in INTERVALS:
        delays = np.linspace(-0.02, 0.02, 40)
        data = ricker(times_at(dt) - 0.9 - delays[:, None], 30) + 0.1 * noise(0, delays.size, dt)
        lags = sg.filters.best_lag(data, ricker(times_at(dt) - 0.9, 30), dt)[0]
        scatters.append(np.sqrt(np.mean((lags - delays) ** 2)))
    assert max(scatters) < min(0.001, 1.05 * min(scatters))


@pytest.mark.parametrize("dt", INTERVALS)
def test_statics(dt):
    for seed in SEEDS[:2]:
        earth = Earth(rolling_line(20, 16, 50.0), statics=0.006, dt=dt, duration=1.7, seed=seed)
        kept, ends = slice(round(0.38 / dt), round(1.5 / dt)), (earth.survey.sources, earth.survey.receivers)
        found = sg.statics.residual(
            earth.data()[:, kept], dt, *np.real(ends), earth.speeds()[:, kept], t0=0.38
        )
        left = sum(earth.station_delays()) + sum(found)
        # Statics that vary more slowly than a spread stay in the data, and do no harm within a bin.
        bins = earth.survey.columns
        assert np.std(left - (np.bincount(bins, left) / np.bincount(bins))[bins]) < 0.0012, seed


@pytest.mark.parametrize("dt", INTERVALS)
def test_offsets_in_kilometres_do_not_pass_unsaid(dt):
    data = gather(0, dt)
    for method, velocity in ((sg.velocity.nmo, 2000), (sg.velocity.semblance, TRIALS)):
        with pytest.warns(UserWarning, match="offsets look like km against m/s"):
            method(data, dt, OFFSETS / 1000, velocity, t0=T0)
    in_kilometres = sg.velocity.nmo(data, dt, OFFSETS / 1000, 2, t0=T0)
    assert in_kilometres == pytest.approx(sg.velocity.nmo(data, dt, OFFSETS, 2000, t0=T0), abs=1e-4)
