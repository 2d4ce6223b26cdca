import numpy as np
import pytest
import scipy.signal
from hypothesis import given
from hypothesis import strategies as st

import seisgpu as sg
from seisgpu import modeling
from tests.truth import error, events, gradient_times, peak, rms

DT, AXIS = 0.002, np.arange(301) * 10.0
FREQUENCIES = np.fft.rfftfreq(8192, DT)


def amplitudes(wavelet):
    return np.abs(np.fft.rfft(wavelet, 8192))


def test_wavelets_have_their_spectra():
    shape = 2 * FREQUENCIES**2 / (np.sqrt(np.pi) * 30**3) * np.exp(-((FREQUENCIES / 30) ** 2))
    assert error(amplitudes(modeling.ricker(DT, 30)) * DT, shape) < 1e-8
    assert amplitudes(modeling.ricker(DT, 30, scale="gain")).max() == pytest.approx(1, abs=1e-3)
    trapezoid = np.interp(FREQUENCIES, (10, 15, 40, 50), (0, 1, 1, 0))
    assert (
        np.abs(amplitudes(modeling.ormsby(DT, (10, 15, 40, 50), length=8)) * 65 * DT - trapezoid).max() < 0.01
    )
    sweep, klauder = (
        modeling.sweep(DT, (10, 70), 8.0, taper=0.5),
        modeling.klauder(DT, (10, 70), 8.0, taper=0.5),
    )
    assert (
        error(sweep[300:-300], scipy.signal.chirp(np.arange(4001) * DT, 10, 8, 70, phi=-90)[300:-300]) < 1e-9
    )
    assert error(klauder, scipy.signal.correlate(sweep, sweep)[3875:4126] / (sweep @ sweep)) < 1e-9
    times = np.arange(50) * DT
    berlage = times**2 * np.exp(-180 * times) * np.sin(2 * np.pi * 30 * times)
    assert error(modeling.berlage(DT, 30, length=0.1), berlage / np.abs(berlage).max()) < 1e-12


@pytest.mark.parametrize("falloff", [2, 3])
def test_the_minimum_phase_wavelet_passes_the_root_test(falloff):
    wavelet = modeling.minimum_phase_wavelet(0.001, 20, falloff=falloff, length=0.2)
    assert np.abs(np.roots(wavelet[::-1])).min() > 1
    assert falloff == 3 or np.abs(np.fft.rfft(wavelet, 10000)).argmax() / 10 == pytest.approx(21.4, abs=0.5)


def test_reflectivity_is_white_and_noise_has_its_ratio(device):
    series = modeling.random_reflectivity(20000, density=0.2, power=1)
    assert np.mean(series != 0) == pytest.approx(0.2, abs=0.01)
    assert np.abs(np.correlate(series, series[:-50])[1:]).max() < 0.03 * (series @ series)
    noise = device.run(modeling.add_noise, series, 4, dt=DT, corners=(5, 10, 60, 80), gate=(2, 6)) - series
    assert rms(series[1000:3001]) / rms(noise[1000:3001]) == pytest.approx(4)
    assert (
        amplitudes(noise[:8192] * np.hanning(8192))[FREQUENCIES > 85].max()
        < 1e-3 * amplitudes(noise[:8192]).max()
    )


def test_layers_give_the_books_numbers(device):
    lossy = device.run(modeling.impulse_response, np.array([0, 0.1, 0.2, -0.1, 0.3]), effects="transmission")
    assert lossy[1:] == pytest.approx([0.1, 0.198, -0.09504, 0.282269], abs=1e-6)
    series = np.array([0, 0.1, 0.2, 0.3])
    assert device.run(modeling.impulse_response, series, surface=1, record="displacement")[
        1:
    ] / 2 == pytest.approx([-0.1, -0.188, -0.24256])
    assert not modeling.impulse_response(series, surface=1, record="pressure").any()


@given(seed=st.integers(0, 99), surface=st.sampled_from([0, 1, 0.5]))
def test_all_multiples_match_the_recursion_in_frequency(seed, surface):
    series, delay = (
        np.random.default_rng(seed).uniform(-0.3, 0.3, 40),
        0.9 * np.exp(-2j * np.pi * np.arange(1024) / 1024),
    )
    response = 0
    for coefficient in series[:0:-1]:
        response = delay * (coefficient + response) / (1 + coefficient * response)
    expected = np.fft.ifft(response / (1 + surface * response)).real[:40] / 0.9 ** np.arange(40)
    assert error(modeling.impulse_response(series, surface=surface), expected) < 1e-10


def test_a_log_becomes_reflections_at_their_times():
    z = np.arange(0, 900, 0.25)
    velocity = np.where(z < 400, 2000, 3000)
    series = modeling.reflectivity(modeling.block_log(2.2 * velocity, velocity, z, 300, DT))
    assert (series.argmax(), series.sum()) == pytest.approx((200, 0.2), abs=0.002)


def test_water_rings_as_backus_says(device, random):
    data, denominator = random.standard_normal(600), np.zeros(201)
    denominator[::100] = 1, 1, 0.25
    assert (
        error(
            device.run(modeling.reverberate, data, DT, 0.2, 0.5), scipy.signal.lfilter([1], denominator, data)
        )
        < 1e-9
    )


def test_constant_q_gives_the_books_numbers(device):
    assert 3000 / (1 + modeling.drift(1.0, 50, 30)) == pytest.approx(2889.05, abs=0.02)
    assert modeling.q_wavelet(
        0.25, 1000, 0.0005, 50, reference_frequency=12500
    ).argmax() * 0.0005 == pytest.approx(0.2575)
    source, spike = modeling.ricker(DT, 30), np.eye(800)[300]
    operator = modeling.ConstantQ(800, DT, 50, wavelet=source)
    assert (
        error(
            amplitudes(device.run(operator.forward, spike)),
            amplitudes(source) * np.exp(-np.pi * FREQUENCIES * 0.6 / 50),
        )
        < 1e-3
    )
    assert sg.linalg.dot_test(operator, like=device.put(spike)) < 1e-11
    assert (
        error(modeling.ConstantQ(800, DT, np.inf, wavelet=source) @ spike, np.convolve(spike, source, "same"))
        < 1e-12
    )
    alone = modeling.ConstantQ(800, DT, 50)
    assert error(alone @ np.convolve(spike, source, "same"), operator @ spike) > 1e-3, (
        "the two do not commute"
    )
    times, interval = [0.5, 0.8, 2.0], [20, 200, 60]
    assert modeling.interval_to_average_q(interval, times)[-1] == pytest.approx(
        2 / (0.5 / 20 + 0.3 / 200 + 1.2 / 60)
    )
    assert modeling.average_to_interval_q(
        modeling.interval_to_average_q(interval, times), times
    ) == pytest.approx(interval)


def test_an_infinite_time_gives_a_dead_trace():
    assert not modeling.events([np.inf, -np.inf], 100, DT).any()


def test_events_arrive_between_samples(device):
    h = np.array([-310.0, 0, 777.7])
    expected = (
        events(0.3 + 2e-4 * h, 400, DT)
        - events(0.1 + 0.0531 * (h / 777.7) ** 2, 400, DT)
        + 2 * events(np.hypot(0.6, h / 1730), 400, DT)
    )
    kinds = {"linear": [(0.3, 2e-4, 1)], "parabolic": [(0.1, 0.0531, -1)], "hyperbolic": [(0.6, 1730, 2)]}
    assert error(device.get(modeling.gather(400, DT, device.put(h), **kinds)), expected) < 1e-9
    assert error(modeling.gather(400, DT, h, wavelet=modeling.ricker(DT, 25), **kinds), expected) < 1e-3
    arrivals = sum(gradient_times(np.hypot(ends - 100, 400), 1800, 2040, 0.6) for ends in (h, -h))
    assert (
        error(
            modeling.diffractions(600, DT, h, -h, 1800, [(100, 400)], gradient=0.6, spreading=0),
            events(arrivals, 600, DT),
        )
        < 1e-9
    )


@pytest.mark.parametrize("dip", [0, 20, 40])
def test_a_row_of_diffractors_migrates_to_its_dip(dip):
    x, along = AXIS[:180], np.arange(0, 500, 5.0)
    points = np.column_stack([250 + along * np.cos(np.radians(dip)), 200 + along * np.sin(np.radians(dip))])
    image = sg.migration.stolt(modeling.diffractions(350, 0.004, x, x, 2000, points), 0.004, 10, 2000)
    assert peak(sg.filters.envelope(image[45]))[0] * 4 == pytest.approx(
        200 + 200 * np.tan(np.radians(dip)), abs=5
    )


def test_rays_in_a_gradient_match_the_closed_form(device):
    z = np.arange(0, 3200, 0.5)
    distances, times = device.run(modeling.ray_fan, 1800 + 0.6 * (z + 0.25), z, [0.5 / 1800])
    assert (distances[0, 4000], 1000 * times[0, 4000]) == pytest.approx((1879.53, 1157.659), abs=0.01)
    assert z[np.isinf(times[0]).argmax()] == pytest.approx(3000, abs=1)
    rays = modeling.shoot_rays(1800 + 0.6 * AXIS, AXIS, AXIS, (0, 0), [30], 1.157659)
    assert rays.positions[0, -1] == pytest.approx((1879.53, 2000), abs=0.01)


def test_two_point_rays():
    offsets, z = np.arange(1000.0, 3001, 500), np.arange(0, 3200, 1.0)
    assert modeling.two_point_rays(2000, [0], offsets, 3000, source_depth=100, receiver_depth=500)[
        0
    ] == pytest.approx(np.hypot(offsets, 5400) / 2000)
    velocity = 1800 + 0.6 * (z + 0.5)
    assert modeling.two_point_rays(velocity, z, offsets, 3000)[0] == pytest.approx(
        2 * gradient_times(np.hypot(offsets / 2, 3000), 1800, 3600, 0.6)
    )
    # By Fermat, a converted ray takes the least time over all points of conversion.
    points = np.linspace(0, 1, 20001)[:, None] * offsets
    least = (np.hypot(points, 2900) / 2000 + np.hypot(offsets - points, 2500) / 1000).min(axis=0)
    there = modeling.two_point_rays(
        2000, [0], offsets, 3000, source_depth=100, receiver_depth=500, upgoing_velocity=1000
    )[0]
    back = modeling.two_point_rays(
        1000, [0], offsets, 3000, source_depth=500, receiver_depth=100, upgoing_velocity=2000
    )[0]
    assert there == pytest.approx(least)
    assert back == pytest.approx(least)


def test_rays_in_a_field_keep_their_slowness_and_normal_rays_return():
    velocity = 1800 + 0.6 * AXIS + 0.4 * AXIS[:, None]
    rays = modeling.shoot_rays(velocity, AXIS, AXIS, (0, 0), [45], 0.8, step=0.004)
    (x, z), sizes = rays.positions[0].T, np.hypot(*rays.slownesses[0].T)
    assert sizes * (1800 + 0.6 * z + 0.4 * x) == pytest.approx(1)
    assert gradient_times(np.hypot(x, z), 1800, 1 / sizes, np.hypot(0.6, 0.4)) == pytest.approx(
        rays.times, abs=1e-6
    )
    picks = np.array([(1500, 1.0, 3e-4), (900, 0.6, -4e-4)])
    assert modeling.model_normal_rays(
        velocity, AXIS, AXIS, modeling.migrate_normal_rays(velocity, AXIS, AXIS, picks)
    ) == pytest.approx(picks, rel=1e-5)
    assert np.sin(np.radians(modeling.migrate_normal_rays(2000, AXIS, AXIS, picks)[:, 2])) == pytest.approx(
        1000 * picks[:, 2]
    )
