"""Prediction across cuts, against the conditional mean of a Gaussian process."""

import numpy as np
import pytest
import scipy.linalg

from seisgpu.decon._bridging import bridged
from tests.truth import error, ricker

NT, LENGTH, MEMORY = 300, 480, 100
WAVELET = ricker(0.004 * np.arange(-15, 16))
POWER = np.abs(np.fft.rfft(WAVELET, LENGTH)) ** 2 + 0.01
GAPS = {
    "none": [],
    "top": np.r_[:70],
    "bottom": np.r_[220:NT],
    "both": np.r_[:40, 260:NT],
    "inside": np.r_[140:150],
    "all but a little": np.r_[:250],
}


def likeliest(trace, known):
    covariance = scipy.linalg.circulant(np.fft.irfft(POWER))
    places = np.flatnonzero(known)
    return covariance[:, places] @ np.linalg.solve(covariance[np.ix_(places, places)], trace[places])


@pytest.mark.parametrize("memory", [MEMORY, 2 * NT])
def test_rows_with_any_gaps_get_their_likeliest_samples(device, dtype, random, memory):
    known = np.array([~np.isin(np.arange(NT), gap) for gap in (*GAPS.values(), np.r_[:NT])])
    whole = np.array([np.convolve(random.standard_normal(NT + 30), WAVELET, "valid") for _ in known])
    traces = (whole * known).astype(dtype)
    powers = np.tile(POWER, (len(known), 1))
    result = device.run(bridged, traces, device.put(known), device.put(powers), memory)
    assert result.dtype == dtype
    assert not result[-1].any()
    for name, row, trace, is_known in zip(GAPS, result, traces, known, strict=False):
        is_missing = np.pad(~is_known, (0, LENGTH - NT), constant_values=True)
        assert np.array_equal(row[~is_missing], trace[is_known]), name
        assert error(row[is_missing], likeliest(trace, is_known)[is_missing]) < 0.01, name
