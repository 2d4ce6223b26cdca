"""NMO and semblance against plain float64 loops, over sampling, delays and shapes."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import seisgpu as sg
from tests.truth import by_precision, error, ricker


@given(
    traces=st.integers(2, 9),
    nt=st.integers(100, 700),
    dt=st.sampled_from([0.0005, 0.002, 0.004]),
    delay=st.sampled_from([-20.5, 0, 33]),
    stretch=st.sampled_from([None, 0.2, 0.5]),
)
def test_nmo_reads_a_smooth_trace_along_its_hyperbola(device, dtype, traces, nt, dt, delay, stretch):
    random, times = np.random.default_rng(nt), (delay + np.arange(nt)) * dt
    offsets = random.uniform(-1, 1, (2, traces)) * 800 * nt * dt
    speeds = random.uniform(1500, 2000, (2, 1)) + random.uniform(0, 600, (2, 1)) * np.arange(nt) / nt

    def signal(t):
        return np.cos((t - times[0]) / dt * 0.7) * np.exp(-(((t - times.mean()) / (0.12 * nt * dt)) ** 2))

    data = np.tile(signal(times), (2, traces, 1)).astype(dtype)
    result = device.run(sg.velocity.nmo, data, dt, offsets, speeds, stretch=stretch, t0=times[0])
    arrivals = np.hypot(np.maximum(times, 0), offsets[..., None] / speeds[:, None])
    is_mild = times >= 0 if stretch is None else np.diff(arrivals, append=-np.inf) >= dt / (1 + stretch)
    assert np.abs(result - signal(arrivals) * np.maximum.accumulate(is_mild, axis=-1)).max() < 1e-3


def test_nmo_is_as_accurate_late_as_early(device):
    """At 60 s and a quarter of a millisecond, float32 holds a time to no better than a sixtieth of a sample."""
    dt, t0, offsets = 0.00025, 60.0, np.array([0, 900, 2000, 3100.0])
    times = t0 + dt * np.arange(600)
    data = ricker(times - np.hypot(60.05, offsets[:, None] / 2000), 300)
    single = device.run(sg.velocity.nmo, data.astype(np.float32), dt, offsets, 2000, t0=t0)
    assert (
        np.abs(
            single
            - ricker(np.hypot(times, offsets[:, None] / 2000) - np.hypot(60.05, offsets[:, None] / 2000), 300)
        ).max()
        < 1e-3
    )


@pytest.mark.parametrize(("nt", "half"), [(90, 0), (200, 5), (200, 40), (4500, 9)])
def test_semblance_by_its_definition(device, dtype, random, nt, half):
    """The longest does not fit shared memory."""
    dt, offsets, speeds = 0.004, random.uniform(20, 300, (2, 9)), np.array([1537.0, 2411.0])
    data, times = (1e12 * random.standard_normal((2, 9, nt))).astype(dtype), 0.004 * np.arange(nt + 1)
    data[0, 3], data[1, :, :30] = 0, 0
    expected, box = np.empty((2, 2, nt)), np.ones(2 * half + 1)
    for gather, index in np.ndindex(2, 2):
        arrivals = np.hypot(times[:-1], offsets[gather, :, None] / speeds[index])
        flat = np.array(
            [np.interp(at, times, [*trace, 0]) for at, trace in zip(arrivals, data[gather], strict=True)]
        )
        flat *= arrivals <= 1.5 * times[:-1]
        fold = np.maximum((flat != 0).sum(axis=0), data[gather].any(axis=1).sum() / 4)
        top, bottom = (
            np.convolve(part, box, "same") for part in (flat.sum(axis=0) ** 2, fold * (flat**2).sum(axis=0))
        )
        expected[gather, index] = top / (bottom + (9e-6 * float(np.abs(data[gather]).max())) ** 2)
    result = device.run(sg.velocity.semblance, data, dt, offsets, speeds, window=(2 * half + 1) * dt)
    assert error(result, expected) < by_precision(dtype, 2e-4, 1e-10)


@pytest.mark.parametrize("method", [sg.velocity.nmo, sg.velocity.inverse_nmo])
def test_the_stretch_mute_ends_in_its_place_on_a_long_trace(method):
    tops = [
        (method(np.ones((2, 16000), dtype), 0.00025, [900, 2000], 2000, stretch=0.1) != 0).argmax(axis=1)
        for dtype in (np.float32, np.float64)
    ]
    assert np.abs(tops[0] - tops[1]).max() <= 16


def test_a_wide_gather_is_the_sum_of_its_parts(device, random):
    data, offsets = random.standard_normal((150, 1000)), random.uniform(0, 3000, 150)
    times = 0.004 * np.arange(1001)
    arrivals = np.hypot(times[:-1], offsets[:, None] / 1700)
    expected = sum(np.interp(at, times, [*trace, 0]) for at, trace in zip(arrivals, data, strict=True))
    stacked = device.run(sg.radon.HyperbolicRadon(1000, 0.004, offsets, [1500, 1700]).adjoint, data)
    assert error(stacked[1], expected) < 1e-11


def test_an_arrival_that_overflows_adds_nothing(device):
    data = np.float32([[0] * 40, [1] * 40])
    assert not device.run(
        sg.radon.HyperbolicRadon(40, 0.004, [10, 50, 1e25], [1500, 2000]).adjoint, data[[0, 0, 1]]
    ).any()
