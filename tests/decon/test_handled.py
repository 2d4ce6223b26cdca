"""Records that are not clean cuts of the model: bent ends, biases, swell and strong noise."""

import numpy as np
import pytest

from seisgpu import decon
from tests.decon.records import Record
from tests.truth import ricker, snr

RECORD = Record(0.002, shape="ricker")
TIMES, RMS = 0.002 * np.arange(1000), RECORD.trace.std()


@pytest.mark.parametrize("method", [decon.whiten, decon.minimum_entropy])
@pytest.mark.parametrize(
    "spoil", [3 * RMS * (TIMES[-1] == TIMES), RECORD.trace * np.minimum(TIMES / 0.008 - 1, 0)]
)
def test_a_bent_end_does_not_burst(method, spoil):
    assert (
        RECORD.quality(method(RECORD.trace + spoil, 0.002))
        > RECORD.quality(method(RECORD.trace, 0.002)) - 0.5
    )


@pytest.mark.parametrize("dt", [0.001, 0.00025])
def test_clean_fine_records_do_not_burst_at_their_ends(random, dt):
    wavelet = ricker(dt * np.arange(-round(0.08 / dt), round(0.08 / dt) + 1))
    earth = random.standard_normal((4, round(2 / dt) + wavelet.size))
    sizes = np.abs(decon.gabor([np.convolve(row, wavelet, "valid") for row in earth], dt))
    end = round(0.04 / dt)
    assert sizes.max() < 1.2 * sizes[:, end:-end].max()


def test_a_bias_is_not_predicted_as_an_event(device):
    plain, biased = device.run(decon.divide, np.array([RECORD.trace, RECORD.trace + RMS]), RECORD.wavelet)
    assert RECORD.quality(biased) > RECORD.quality(plain) - 1


@pytest.mark.parametrize("method", [decon.divide, decon.sparse])
def test_a_swell_does_not_undo_the_gain(method):
    swollen = RECORD.trace + RMS * np.sin(9 * TIMES + 1)
    assert RECORD.quality(method(swollen, RECORD.wavelet)) > RECORD.quality(swollen)


@pytest.mark.parametrize("damping", [None, "l_curve"])
def test_division_in_strong_noise_is_as_good_as_wieners(random, damping):
    wavelet = ricker(0.004 * np.arange(-15, 16), 40)
    earth = random.standard_normal(2000) * (random.random(2000) < 0.1)
    clean = np.convolve(earth, wavelet, "same")
    noisy = clean + 0.5 * clean.std() * random.standard_normal(2000)
    best = snr(decon.divide(noisy, wavelet, damping=0.25), earth)
    assert snr(decon.divide(noisy, wavelet, damping=damping), earth) > best - 0.3 > snr(noisy, earth)


def test_a_well_holds_as_tightly_at_any_sampling():
    def miss(dt):
        times, wavelet = (
            dt * np.arange(round(0.6 / dt)),
            ricker(dt * np.arange(-round(0.08 / dt), round(0.08 / dt) + 1)),
        )
        trace = 0.1 * ricker(times - 0.2) - 0.05 * ricker(times - 0.4)
        # The well is 10% above what the trace alone gives.
        result = decon.impedance(trace, dt, wavelet, 5000, well=[(0.3, 6700, 100)])
        return 6700 - result[round(0.3 / dt)]

    assert 0 < miss(0.0005) < 2 * miss(0.004)


def test_corners_in_kilohertz_are_refused():
    with pytest.raises(ValueError, match="narrower than the record"):
        decon.whiten(RECORD.trace, 0.002, corners=(0.005, 0.01, 0.06, 0.08))
