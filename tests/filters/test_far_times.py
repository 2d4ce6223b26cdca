"""Float32 data keep their accuracy far along a trace, and on a record that starts late."""

import numpy as np
import pytest

from seisgpu import filters, velocity

DT = 0.001


@pytest.fixture
def nt(device):
    """Float32 is off by up to 0.03 of a sample on the first. A pretend GPU is slow, and there it is 0.004."""
    return 70_000 if type(device.put(np.zeros(1))) is not np.ndarray else 600_000


def tone(times):
    return np.sin(2 * np.pi * 300 * times)


def pulse(times):
    return np.cos(2 * np.pi * 100 * times) * np.exp(-((times / 0.008) ** 2))


def test_interpolation(device, nt):
    t = DT * np.arange(nt)
    data = np.float32(tone(t))
    for delay in (0.00037, 0.9 * t[-1] + 0.00037):
        shifted = device.run(filters.shift, data, DT, delay)
        assert np.abs(shifted - tone(t - delay))[-999:-20].max() < 2e-3
    finer = device.run(filters.resample, data, DT, 0.00093)
    assert np.abs(finer - tone(0.00093 * np.arange(finer.size)))[-999:-20].max() < 2e-3
    guide = t[-99] + 0.00037
    cut = device.run(filters.slice_along, data, DT, guide, 0.02)
    assert np.abs(cut - tone(guide + DT * np.arange(-10, 11))).max() < 2e-3
    times = t[-99] + 0.00037 * np.arange(50)
    assert np.abs(device.run(velocity.time_to_depth, data, DT, 2000, 1000 * times) - tone(times)).max() < 2e-3


def test_picks_and_lags_on_a_long_trace(device, nt):
    t = DT * np.arange(nt)
    arrival = t[-200] + 0.000372
    data = np.float32(pulse(t - arrival))
    assert abs(device.run(filters.pick_events, data, DT, arrival + 0.01, 0.1) - arrival) < 1e-3 * DT
    near = filters.pick_first_breaks(data[-400:], DT) + np.float64(t[-400])
    assert abs(device.run(filters.pick_first_breaks, data, DT, guide=arrival, window=0.1) - near) < 1e-3 * DT
    lag = device.run(lambda own: filters.best_lag(own, pulse(t - 0.1), DT)[0], data)
    assert abs(lag - (arrival - 0.1)) < 1e-3 * DT


@pytest.mark.parametrize("t0", [3600.0, -86400.0, 1.7e9])
def test_picks_on_a_late_record(device, t0):
    data = np.float32(pulse(DT * np.arange(300) - 0.150372))
    assert abs(device.run(filters.pick_events, data, DT, t0 + 0.14, 0.1, t0=t0) - t0 - 0.150372) < 1e-3 * DT
    late = device.run(filters.pick_first_breaks, data, DT, t0=t0)
    assert abs(late - t0 - filters.pick_first_breaks(data, DT)) < 1e-3 * DT


@pytest.mark.parametrize("lateness", [0, 20])
def test_moveout_and_mutes(device, nt, lateness):
    t0 = lateness * nt * DT
    t = t0 + DT * np.arange(nt)
    delay = np.sqrt(t[-1] ** 2 - t[nt // 2] ** 2)
    data, offsets, options = np.float32([tone(t)]), [2000 * delay], {"stretch": None, "t0": t0}
    flat = device.run(velocity.nmo, data, DT, offsets, 2000, **options)[0]
    assert np.abs(flat - tone(np.hypot(t, delay)))[20 : nt // 2 - 99].max() < 2e-3
    curved = device.run(velocity.inverse_nmo, data, DT, offsets, 2000, **options)[0]
    assert np.abs(curved[-999:] - tone(np.sqrt(t[-999:] ** 2 - delay**2))).max() < 2e-3
    top = t[-9] + 0.000372
    muted = device.run(velocity.mute, np.ones_like(data), DT, offsets, top=top, taper=2 * DT, t0=t0)[0]
    share = np.clip((t - top) / (2 * DT), 0, 1)
    assert np.abs(muted - share**2 * (3 - 2 * share)).max() < 1e-5


def test_spectra_of_a_late_record(device):
    t0, offsets, speeds = 5000.0, 1e4 * np.arange(8), [1900, 2000, 2100]
    times = t0 + DT * np.arange(300)
    data = pulse(times - np.hypot(t0 + 0.1, offsets[:, None] / 2000))
    for function, options in ((velocity.semblance, {}), (velocity.eigen_spectrum, {"times": [t0 + 0.1]})):
        single = device.run(function, np.float32(data), DT, offsets, speeds, t0=t0, **options)
        double = function(data, DT, offsets, speeds, t0=t0, **options)
        assert single.dtype == np.float32
        assert np.abs(single - double).max() < 0.02 * double.max()
        assert single[:, 100 % single.shape[1]].argmax() == 1
