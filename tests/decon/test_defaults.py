"""Every deconvolution at its defaults, on one physical problem at several samplings.

Run as a module to print the gains.
"""

import functools

import numpy as np
import pytest

from seisgpu import decon
from tests.decon.records import ANTI_ALIAS, Record, likeness

INTERVALS = (0.004, 0.002, 0.001, 0.0005)
SEEDS = range(3)


def plain(method, *arguments, **options):
    return lambda record: method(record.trace, record.dt, *arguments, **options)


def known(method, **options):
    return lambda record: method(record.trace, record.wavelet, **options)


def inverted(record):
    return np.convolve(record.trace, decon.inverse_filter(record.wavelet, record.dt, 0.12).taps)


def shaped(record):
    well = record.cut(record.earth * ANTI_ALIAS)
    return np.convolve(record.trace, decon.shaping_filter(record.trace, well, record.dt, 0.16), "same")


def impedance(record):
    return np.diff(np.log(decon.impedance(record.trace, record.dt, record.wavelet, 1.0)), prepend=0)


def bounded(record):
    found = decon.bounded_impedance(record.trace, record.dt, record.wavelet, 1.0, [(0.1, 0.1, 10)])
    return np.diff(np.log(found), prepend=0)


def by_estimate(record, method):
    wavelet = decon.estimate_wavelet(record.trace, record.dt, 0.064, method=method)
    return decon.divide(record.trace, wavelet)


RICKER = {"shape": "ricker"}
MIXED = {"shape": "mixed"}
# The method, its record, and the least decibels by which it must beat its input.
CASES = {
    "spiking": (plain(decon.spiking), {}, 3),
    "predictive": (plain(decon.predictive, 0.016), {}, 2),
    "whiten": (plain(decon.whiten), RICKER, 6),
    "whiten minimum": (plain(decon.whiten, phase="minimum"), {}, 4),
    "gabor": (plain(decon.gabor), {"q": 80}, 2),
    "gabor boxcar": (plain(decon.gabor, smoother="boxcar"), {"q": 80}, 2),
    # Q means nothing without the frequency whose times are true, so that is part of the problem.
    "inverse_q": (plain(decon.inverse_q, 80, reference_frequency=125), RICKER | {"q": 80, "duration": 1}, 2),
    "divide": (known(decon.divide), RICKER, 10),
    "divide l_curve": (known(decon.divide, damping="l_curve"), RICKER, 10),
    # A reflector between two samples of 4 ms is no spike, which costs that interval 2.7 dB.
    "sparse": (known(decon.sparse), RICKER | {"level": 0.1, "grid": 0.004}, 6),
    "impedance": (impedance, RICKER | {"level": 0.1, "duration": 1}, 6),
    "bounded_impedance": (bounded, RICKER | {"duration": 0.3}, 2),
    "inverse_filter": (inverted, MIXED, 8),
    "shaping_filter": (shaped, MIXED, 8),
    "minimum_entropy": (plain(decon.minimum_entropy), MIXED, 8),
    "extend_band": (plain(decon.extend_band, (10, 50)), {"shape": "flat", "rate": 10}, 2),
    "banded_ica": (plain(decon.banded_ica, 0.064), MIXED, 8),
    "estimate_wavelet": (functools.partial(by_estimate, method="ica"), MIXED, 6),
    "tricepstrum": (functools.partial(by_estimate, method="tricepstrum"), MIXED | {"duration": 4}, 2),
}
record_of = functools.cache(Record)


def gain(method, record):
    return record.quality(method(record)) - record.quality(record.trace)


def gains_of(name):
    """By interval and seed."""
    method, options, _ = CASES[name]
    return np.array([[gain(method, record_of(dt, seed, **options)) for seed in SEEDS] for dt in INTERVALS])


@pytest.mark.parametrize("name", CASES)
def test_quality_does_not_depend_on_the_sampling(name):
    gains = gains_of(name)
    assert np.ptp(gains.mean(axis=1)) < 2
    assert gains.mean(axis=1).min() > CASES[name][2]
    assert gains.min() > 0


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("extend_band", {"iterations": 30}),
        ("extend_band", {"norm": "varimax"}),
        ("minimum_entropy", {"norm": "varimax"}),
        ("minimum_entropy", {"length": 0.3}),
        ("banded_ica", {"inverse": False}),
        ("gabor", {"phase": "zero"}),
        ("whiten", {"smoother": "boxcar"}),
    ],
)
def test_other_settings_also_beat_the_input(name, options):
    arguments = {"extend_band": [(10, 50)], "banded_ica": [0.064]}.get(name, [])
    method = plain(getattr(decon, name), *arguments, **options)
    assert min(gain(method, record_of(0.002, seed, **CASES[name][1])) for seed in SEEDS) > 0


@pytest.mark.parametrize(
    "method",
    [
        decon.minimum_entropy,
        functools.partial(decon.minimum_entropy, norm="varimax"),
        decon.whiten,
        decon.gabor,
        lambda data, dt: decon.extend_band(data, dt, (10, 60)),
        lambda data, dt: decon.banded_ica(data[:, None], dt, 0.08)[:, 0],
    ],
    ids=["minimum_entropy", "varimax", "whiten", "gabor", "extend_band", "banded_ica"],
)
@pytest.mark.parametrize("mute", [0, 200])
@pytest.mark.filterwarnings(
    "ignore:.*too few samples"
)  # single short traces, of which only the ends matter here
def test_no_blind_method_fastens_on_a_cut(method, mute):
    data = np.array([record_of(0.002, seed, "ricker", level=0.01, rate=50).trace for seed in range(8)])
    data[:, :mute] = 0
    energy = method(data, 0.002)[:, mute:] ** 2
    shares = (energy[:, :20].sum(axis=1) + energy[:, -20:].sum(axis=1)) / energy.sum(axis=1)
    assert shares.mean() < 0.1, "these samples hold about 0.05 of the reflectivity"
    assert shares.max() < 0.3


@pytest.mark.parametrize("method", [decon.minimum_entropy, decon.whiten, decon.gabor])
def test_a_muted_trace_keeps_its_rms(method):
    trace = record_of(0.002, 0).trace * (np.arange(1000) >= 300)
    assert np.linalg.norm(method(trace, 0.002)) == pytest.approx(np.linalg.norm(trace))


@pytest.mark.parametrize("method", ["ica", "tricepstrum"])
def test_a_wavelet_is_found_as_well_under_a_mute(method):
    records = [record_of(0.004, seed, "mixed") for seed in range(8)]
    whole = np.array([record.trace for record in records])
    muted = whole * (np.arange(500) >= np.arange(100, 260, 20)[:, None])
    found = decon.estimate_wavelet(np.stack([whole, muted]), 0.004, 0.064, method=method)
    qualities = [likeness(wavelet, records[0].wavelet, 0.004) for wavelet in found]
    assert min(qualities) > 12


TRACES = np.random.default_rng(0).standard_normal((2, 3000))
WAVELET = np.hanning(61)


@pytest.mark.parametrize(
    "call",
    [
        lambda: decon.predictive(TRACES, 0.002, 24),
        lambda: decon.error_filter(TRACES, 2e-6),
        lambda: decon.whiten(TRACES, 2, width=5),
        lambda: decon.gabor(TRACES, 0.002, window=300),
        lambda: decon.gabor(TRACES, 0.002, window=1, step=0.002),
        lambda: decon.shaping_filter(TRACES, TRACES, 0.002, 160),
        lambda: decon.inverse_filter(WAVELET, 0.004, 20),
        lambda: decon.minimum_entropy(TRACES, 0.002, length=80),
        lambda: decon.extend_band(TRACES, 2, (10, 60)),
        lambda: decon.banded_ica(TRACES, 0.002, 64),
        lambda: decon.banded_ica(TRACES, 0.002, 0.064, embedding=256),
        lambda: decon.estimate_wavelet(TRACES, 0.002, 1, method="tricepstrum"),
        lambda: decon.impedance(TRACES, 0.002, WAVELET, 5000, well=[(500, 5000, 10)]),
        lambda: decon.bounded_impedance(TRACES, 0.002, WAVELET, 5000, [(500, 4000, 6000)]),
        lambda: decon.whiteness(TRACES, 0.002, max_lag=100),
    ],
)
def test_a_slip_of_units_is_refused(call):
    with pytest.raises(ValueError, match=r"seconds|outside the trace"):
        call()


if __name__ == "__main__":
    for case in CASES:
        print(case, gains_of(case).mean(axis=1).round(1))
