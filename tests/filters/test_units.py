"""A slip of units that would ask for a thousand times the work is refused, by the argument's name."""

import numpy as np
import pytest

from seisgpu import filters, fk, statics, velocity

DT, OFFSETS, TRIALS = 0.004, 50 + 40.0 * np.arange(24), [1500, 2000, 2500]
DATA = np.random.default_rng(0).standard_normal((24, 1000)).astype(np.float32)
SOURCES, RECEIVERS = 50.0 * np.array(np.divmod(np.arange(24), 6))
STEP_IN_KM = np.arange(1500, 4000, 0.02)
SLIPS = [
    ("window", filters.agc, (DT,), {"window": 500}),
    ("length", filters.fir, (DT, (10, 50)), {"length": 400}),
    ("window", filters.gabor, (DT,), {"window": 200}),
    ("step", filters.gabor, (DT,), {"step": 5e-5}),
    ("max_lag", filters.correlate, (DATA[0], DT), {"max_lag": 100}),
    ("new_dt", filters.resample, (DT, 2e-6), {}),
    ("new_dt", filters.resample, (4, 0.002), {}),
    ("window", filters.slice_along, (DT, 0.8, 100), {}),
    ("window", filters.pick_events, (DT, 0.8, 100), {}),
    ("window", filters.pick_first_breaks, (DT,), {"guide": 0.8, "window": 100}),
    ("km/s", fk.fan_filter, (DT, 10), {"reject": (0.5, 1.2)}),
    ("milliseconds", fk.reconstruct, (4,), {"band": (5, 60)}),
    ("window", velocity.semblance, (DT, OFFSETS, TRIALS), {"window": 40}),
    ("window", velocity.eigen_spectrum, (DT, OFFSETS, TRIALS), {"window": 2}),
    ("times", velocity.eigen_spectrum, (DT, OFFSETS, TRIALS), {"times": np.arange(0, 1, 4e-6)}),
    ("step in km/s", velocity.semblance, (DT, OFFSETS, STEP_IN_KM), {}),
    ("step in km/s", velocity.eigen_spectrum, (DT, OFFSETS, STEP_IN_KM), {}),
    ("step in km/s", velocity.bootstrap_spectrum, (DT, OFFSETS, STEP_IN_KM, [0.8]), {}),
    ("step in km/s", velocity.pick, (DT, OFFSETS, STEP_IN_KM), {}),
    ("velocities", velocity.pick, (DT, OFFSETS, (1.4, 4000)), {}),
    ("window", velocity.pick, (DT, OFFSETS, (1400, 4000)), {"window": 40}),
    ("max_lag", statics.residual, (DT, SOURCES, RECEIVERS, 2000), {"max_lag": 30}),
    ("km/s", statics.residual, (DT, SOURCES, 20 * RECEIVERS, 2), {"bins": np.arange(24) % 5}),
]


@pytest.mark.parametrize(("cause", "function", "arguments", "options"), SLIPS)
def test_slips_are_refused(cause, function, arguments, options):
    with pytest.raises(ValueError, match=cause):
        function(DATA, *arguments, **options)


def test_a_scan_at_every_metre_per_second_is_no_slip():
    trials = np.arange(1400, 6000)
    assert velocity.semblance(DATA[:4, :100], DT, OFFSETS[:4], trials).shape == (trials.size, 100)


def test_a_filter_longer_than_the_record_keeps_its_taps():
    lags = np.arange(-200, 201)
    taps = 0.4 * np.sinc(0.4 * lags) * np.hamming(lags.size)
    passed = filters.fir(np.eye(30), DT, (None, 50), length=1.6)
    assert np.allclose(passed, taps[200 + np.arange(30) - np.arange(30)[:, None]])
