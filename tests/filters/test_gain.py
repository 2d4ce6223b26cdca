"""Automatic gain control against its definition, sample by sample."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import seisgpu as sg
from tests.truth import by_precision

DT = 0.002


def by_definition(trace, half, method, floor):
    live, strengths = np.flatnonzero(trace), np.zeros(trace.size)
    if not live.size:
        return trace
    sizes = trace**2
    if method == "envelope":
        lags = np.arange(1 - trace.size, trace.size)
        hilbert = 2 / np.pi * (lags % 2) / np.where(lags, lags, 1)
        sizes = np.hypot(trace, np.convolve(trace, hilbert, "valid"))
    for at in range(trace.size):
        window = sizes[max(at - half, live[0]) : max(min(at + half, live[-1]) + 1, 0)]
        strengths[at] = window.mean() ** (0.5 if method == "rms" else 1) if window.size else 0
    return trace / np.maximum(strengths + floor * strengths.max(), 1e-300)


@given(
    traces=st.integers(1, 19),
    nt=st.integers(2, 500),
    share=st.floats(0, 3),
    method=st.sampled_from(["rms", "envelope"]),
    floor=st.sampled_from([0, 0.05]),
    scale=st.sampled_from([1e-30, 1, 1e35]),
)
def test_any_window_on_muted_traces(device, dtype, traces, nt, share, method, floor, scale):
    random, half = np.random.default_rng(nt), max(round(share * nt / 2), 1)
    data = (scale * random.standard_normal((traces, nt))).astype(dtype)
    tops, bottoms = np.sort(random.integers(-nt // 2, 3 * nt // 2, (2, traces, 1)), axis=0)
    data *= (np.arange(nt) >= tops) & (np.arange(nt) < bottoms)
    result = device.run(sg.filters.agc, data, DT, window=2 * half * DT, method=method, floor=floor)
    expected = [by_definition(trace, half, method, floor) for trace in data.astype(float)]
    assert np.allclose(result, expected, rtol=by_precision(dtype, 2e-5, 1e-12), atol=0)


@pytest.mark.parametrize("nt", [2000, 30000])
@pytest.mark.parametrize("first_break", [1e6, 1e15, 1e25])
def test_a_huge_first_break_costs_no_accuracy(device, random, nt, first_break):
    data = random.standard_normal((2, nt), np.float32)
    data[:, 100:110] *= first_break
    result = device.run(sg.filters.agc, data, DT, window=0.5)
    expected = [by_definition(trace, 125, "rms", 0) for trace in data.astype(float)]
    assert np.allclose(result, expected, rtol=3e-6, atol=0)


def test_a_very_long_window_costs_no_accuracy(device):
    signs = np.float32([1, -1] * 100_000)
    assert np.abs(device.run(sg.filters.agc, 3 * signs, DT, window=320) - signs).max() < 2e-6
