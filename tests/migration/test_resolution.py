import numpy as np
import pytest
import scipy.signal

import seisgpu as sg
from tests.truth import correlation, error, events, rms

DT, RECEIVERS, LAGS = 0.002, np.arange(-1600, 1601, 10.0), np.arange(-15, 16) * 10.0
SOURCES, X, Z = 0 * RECEIVERS, np.arange(-300, 301, 10.0), np.arange(1700, 2301, 10.0)


def migrated(*points):
    data = sum(events((np.hypot(x, 2000) + np.hypot(RECEIVERS - x, 2000)) / 2000, 1400, DT) for x in points)
    return sg.migration.kirchhoff_depth(
        data, DT, SOURCES, RECEIVERS, 2000, X, Z, weights=False, antialias=False, max_dip=90
    )


@pytest.fixture(scope="module")
def spread():
    vectors = sg.migration.illumination((0, 2000), SOURCES, RECEIVERS, 2000, X, Z)
    assert np.hypot(*vectors.T) == pytest.approx(2 * np.cos(np.arctan(RECEIVERS / 2000) / 2) / 2000, rel=1e-4)
    return sg.migration.point_spread(vectors, sg.modeling.ricker(DT, 25), DT, LAGS, LAGS)


def test_the_point_spread_is_the_migrated_point(device, spread):
    assert correlation(spread[5:-5, 5:-5], migrated(0)[20:41, 20:41]) > 0.995
    vectors = sg.migration.illumination((0, 2000), SOURCES, RECEIVERS, 2000, X, Z)
    assert (
        error(
            device.get(
                sg.migration.point_spread(vectors, device.put(sg.modeling.ricker(DT, 25)), DT, LAGS, LAGS)
            ),
            spread,
        )
        < 1e-12
    )


def test_the_default_weights_need_the_wavelets_half_derivative(spread):
    data = events((2000 + np.hypot(RECEIVERS, 2000)) / 2000, 1400, DT)
    image = sg.migration.kirchhoff_depth(data, DT, SOURCES, RECEIVERS, 2000, X, Z)[15:46, 15:46]
    wavelet = np.pad(sg.modeling.ricker(DT, 25), 100)
    half = np.fft.irfft(np.fft.rfft(wavelet) * np.sqrt(-1j * np.fft.rfftfreq(wavelet.size)), wavelet.size)
    vectors = sg.migration.illumination((0, 2000), SOURCES, RECEIVERS, 2000, X, Z)
    inner = np.s_[5:-5, 5:-5]
    assert correlation(image[inner], spread[inner]) == pytest.approx(0.72, abs=0.01)
    assert correlation(image[inner], sg.migration.point_spread(vectors, half, DT, LAGS, LAGS)[inner]) > 0.99


def test_simulation_convolves_and_loses_unlit_dips(device, random, spread):
    model = random.standard_normal((50, 40))
    assert (
        error(
            device.run(sg.migration.simulate_image, model, spread),
            scipy.signal.convolve2d(model, spread, "same"),
        )
        < 1e-12
    )
    flat = np.zeros((61, 61))
    flat[:, 30] = 1
    assert rms(sg.migration.simulate_image(flat.T, spread)[:, 20:40]) < 0.1 * rms(
        sg.migration.simulate_image(flat, spread)[20:40]
    )


def test_two_scatterers_merge_in_migration_and_part_after_deconvolution(device, spread):
    image = migrated(-20, 30)
    sharp = device.run(sg.migration.deconvolve_image, image, spread)

    def peaks(row):
        return X[scipy.signal.find_peaks(row, height=0.5 * row.max())[0]].tolist()

    assert len(peaks(image[:, 30])) == 1
    assert peaks(sharp[:, 30]) == [-20, 30]
    assert sharp[30, 30] / sharp[28, 30] == pytest.approx(0.87, abs=0.03)


def test_the_mask_keeps_the_image_and_drops_the_rest(random, spread):
    image, noise = migrated(-20, 30), random.standard_normal((61, 61))
    assert error(sg.migration.mask_wavenumbers(image, spread), image) < 0.1
    assert rms(sg.migration.mask_wavenumbers(noise, spread)) < 0.5


def test_limits_match_the_book():
    assert sg.migration.fresnel_zone(0, 2000, 25) == 40
    assert sg.migration.resolution(2000, 30) == pytest.approx(16.67, abs=0.005)
    assert sg.migration.resolution(2000, [80, 40], max_dip=30) == pytest.approx([12.5, 25])
    limits = sg.migration.dip_limits([2346, 4617, 5250], 3500, 2500, 3.0, 20, 60)
    assert (limits.aliasing[0], limits.aperture[0]) == pytest.approx((46.8, 46.8), abs=0.05)
    assert limits.aperture[1] == pytest.approx(limits.record[1], abs=0.05)
    assert limits.record[2] == pytest.approx(0, abs=1e-3)
    graded = sg.migration.dip_limits([3645, 3650], 1500, 2500, 3.0, 20, 60, gradient=0.6)
    assert graded.record[0] > 0 == graded.record[1]
    local, reach = 1500 + 0.6 * 3650, 2500 * 0.6
    sine = 2 * reach * local / np.sqrt((reach**2 + (local - 1500) ** 2) * (reach**2 + (local + 1500) ** 2))
    assert np.sin(np.radians(graded.aperture[1])) == pytest.approx(sine)
