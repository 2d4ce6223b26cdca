import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import seisgpu as sg
from tests.truth import by_precision, error, events, peak, raw_floats, rms

DT = 0.004
X = np.arange(128) * 10.0
TAPER = np.sin(np.pi * (np.arange(128) + 0.5) / 128)[:, None] ** 2


def plane(slope, frequency=20):
    return TAPER * events(1.0 + slope * (X - X.mean()), 500, frequency=frequency)


@given(
    shape=st.lists(st.integers(2, 17), min_size=3, max_size=4), is_cube=st.booleans(), falling=st.booleans()
)
def test_round_trip(device, dtype, shape, is_cube, falling):
    data = np.random.default_rng(0).standard_normal(shape).astype(dtype)
    dx = np.arange(shape[-2]) * (-12.5 if falling else 12.5)
    spectrum = sg.fk.transform(device.put(data), DT, dx, dy=25 if is_cube else None)
    assert error(device.get(sg.fk.inverse(spectrum)), data) < by_precision(dtype, 1e-6, 1e-14)


@pytest.mark.parametrize("sign", [1, -1])
def test_the_transform_is_the_sum_in_its_docstring(device, random, sign):
    data, x, y, t = (
        random.standard_normal((5, 6, 9)),
        np.arange(6) * 12.5 * sign,
        np.arange(5) * 25.0,
        np.arange(9) * DT,
    )
    spectrum = sg.fk.transform(device.put(data), DT, x, dy=y)
    kernels = [
        np.exp(2j * np.pi * np.outer(*pair))
        for pair in ((spectrum.ky, y), (spectrum.kx, x), (-spectrum.frequencies, t))
    ]
    assert error(device.get(spectrum.values), np.einsum("ay,bx,ct,yxt->abc", *kernels, data)) < 1e-13
    assert (np.diff(spectrum.kx) > 0).all()


@pytest.mark.parametrize("degrees", [0, 30, 60, 90])
def test_an_event_lies_on_its_slope(degrees):
    slope = np.sin(np.radians(degrees)) / 2000
    spectrum = sg.fk.transform(plane(slope), DT, 10.0)
    k, f = peak(np.abs(spectrum.values))
    assert spectrum.kx[k] == pytest.approx(spectrum.frequencies[f] * slope, abs=0.5 / 1280)


def margrave_gather(dx):
    x = np.arange(-(1000 // dx), 1000 // dx + 1) * dx
    signal = sum(
        events(np.hypot(t0, x / v), 400, frequency=30)
        for t0, v in zip((0.2, 0.35, 0.5, 0.6), (2500, 3000, 3500, 4000), strict=True)
    )
    signal += sum(events(0.05 + np.abs(x) / v, 400, frequency=30) for v in (2000, 2500))
    lag = np.arange(400) * DT - 0.1 - np.abs(x)[:, None] / 1000
    return signal, 2 * np.sinc(60 * lag) * np.exp(-((lag / 0.08) ** 2)), (np.abs(x) > 150) & (np.abs(x) < 800)


def test_the_fan_example_of_margrave(device):
    def fan(data, dx, **options):
        return device.run(sg.fk.fan_filter, data, DT, dx, reject=(950, 1050), taper=150, **options)

    signal, noise, inner = margrave_gather(7.5)
    assert rms(fan(noise, 7.5)[inner]) < 0.12 * rms(noise[inner])
    assert error(fan(signal, 7.5), signal) < 0.08
    _, noise, inner = margrave_gather(22.5)
    left = fan(noise, 22.5)[inner]
    assert rms(left) > 0.3 * rms(noise[inner]), "the aliased part survives"
    power = np.abs(np.fft.rfft(left)).mean(axis=0)
    assert np.fft.rfftfreq(400, DT)[power.argmax()] > 1000 / (2 * 22.5)
    assert rms(fan(noise, 22.5, bias=1 / 1000)[inner]) < 0.5 * rms(left)


@pytest.mark.parametrize(("dips", "left"), [("both", []), ("positive", [-1]), ("negative", [1])])
@pytest.mark.parametrize("dx", [10.0, X[::-1]], ids=["rising", "falling"])
def test_dip_signs(device, dips, left, dx):
    flip = 1 if np.ndim(dx) == 0 else -1
    data, expected = (
        plane(0) + sum(plane(flip * sign / 1500) for sign in signs) for signs in ([1, -1], left)
    )
    options = {"taper": 400, "dips": dips}
    rejected = device.run(sg.fk.fan_filter, data, DT, dx, reject=(1200, 1900), **options)
    assert error(rejected, expected) < 0.03
    assert (
        error(rejected + device.run(sg.fk.fan_filter, data, DT, dx, keep=(1200, 1900), **options), data)
        < 1e-13
    )


def test_slope_polygon_and_array_masks_remove_the_steep_event(device):
    data, flat = plane(0) + plane(1 / 1500), plane(0)
    assert error(device.run(sg.fk.slope_filter, data, DT, 10, (2e-4, 4e-4), (1, 0)), flat) < 0.05
    corners = [(0.001, 2), (0.05, 2), (0.05, 110)]
    assert error(device.run(sg.fk.polygon_filter, data, DT, 10, reject=corners, taper=0.02), flat) < 0.08
    assert error(device.run(sg.fk.polygon_filter, data, DT, 10, keep=corners, taper=0.02), data - flat) < 0.08
    axes = sg.fk.transform(data, DT, 10)
    assert (
        error(device.run(sg.fk.mask_filter, data, DT, 10, axes.kx[:, None] < axes.frequencies / 3000), flat)
        < 0.05
    )


def test_bias_removes_aliased_noise_whole():
    noise = plane(1 / 700, frequency=30)
    options = {"slopes": (0.8e-3, 1.2e-3, 1.7e-3, 2.1e-3), "gains": (1, 0, 0, 1)}
    assert rms(sg.fk.slope_filter(noise, DT, 10, **options)) > 0.5 * rms(noise)
    assert rms(sg.fk.slope_filter(noise, DT, 10, bias=1 / 700, **options)) < 0.03 * rms(noise)


def test_a_mask_function_is_a_convolution(device, random):
    data = random.standard_normal((6, 9, 40))
    result = device.run(
        sg.fk.mask_filter,
        data,
        DT,
        10,
        lambda f, kx, ky: np.cos(2 * np.pi * (f * DT - 20 * kx - 25 * ky)),
        dy=25,
    )
    expected = np.zeros_like(data)
    expected[1:, 2:, 1:] += data[:-1, :-2, :-1] / 2
    expected[:-1, :-2, :-1] += data[1:, 2:, 1:] / 2
    assert error(result, expected) < 1e-13


def test_the_cone_of_a_cube_rejects_any_azimuth(device, monkeypatch):
    y, x = np.meshgrid(np.arange(40) * 12.0, np.arange(48) * 10.0, indexing="ij")
    taper = (np.hanning(40)[:, None] * np.hanning(48))[..., None]
    flat, slow = (
        taper * events(0.35 + slope * (0.6 * x - 0.8 * y + 40), 180, frequency=22) for slope in (0, 1 / 1200)
    )
    result = device.run(sg.fk.fan_filter, flat + slow, DT, 10, dy=12, reject=(0, 1600), taper=900)
    assert error(result, flat) < 0.2
    monkeypatch.setattr("seisgpu.fk._masks.LARGEST_REMEMBERED", 200_000)
    monkeypatch.setattr("seisgpu.backend.memory.WORKING_BYTES", 200_000)
    assert (
        error(device.run(sg.fk.fan_filter, flat + slow, DT, 10, dy=12, reject=(0, 1600), taper=900), result)
        < 1e-13
    )


def test_nothing_wraps_around(device):
    data = np.zeros((120, 600))
    data[-1] = events(2.3, 600)
    result = device.run(sg.fk.fan_filter, data, DT, 10, keep=(950, 1050), taper=150)
    assert np.abs(result[:, :150]).max() < 2e-3 * np.abs(result).max()
    assert np.abs(result[:10]).max() < 5e-3 * np.abs(result).max()


def test_common_mode_noise_leaves_the_fibre_record(shared):
    data = raw_floats(shared, "field/das_event.bin", 960, 500)
    result = sg.fk.fan_filter(data, 0.0005, 1.0, reject=(1e5, np.inf), taper=5e4)
    assert rms(result.mean(axis=0)) < 0.1 * rms(data.mean(axis=0))
    assert error(result - result.mean(axis=0), data - data.mean(axis=0)) < 0.5


@pytest.mark.parametrize(
    ("arguments", "options", "message"),
    [
        ((DT, np.r_[X[:50], X[50:] + 10]), {"reject": (900, 1100)}, r"evenly spaced.*index 49 to 50"),
        ((DT, X[1:]), {"reject": (900, 1100)}, "128 trace positions"),
        ((DT, np.zeros(128)), {"reject": (900, 1100)}, "evenly spaced"),
        ((DT, 0), {"reject": (900, 1100)}, "dx must be positive"),
        ((4, 10), {"reject": (900, 1100)}, "dt=4 looks like milliseconds"),
        ((DT, 10), {"reject": (0.9, 1.1)}, "km/s"),
        ((DT, 10), {}, "exactly one"),
        ((DT, 10), {"reject": (900, 1100), "keep": (1, 2)}, "exactly one"),
        ((DT, 10), {"reject": (1100, 900)}, "reject must be in increasing order"),
        ((DT, 10), {"keep": (-1100, 900)}, "dips="),
        ((DT, 10), {"keep": (900, 1100), "taper": -1}, "taper"),
        ((DT, 10), {"keep": (900, 1100), "bias": 1000}, "1 / velocity"),
    ],
)
def test_bad_arguments(arguments, options, message):
    with pytest.raises(ValueError, match=message):
        sg.fk.fan_filter(plane(0), *arguments, **options)


def test_a_mask_function_sees_whole_axes_on_a_wide_gather(random):
    data = random.standard_normal((1100, 2000), np.float32)
    by_axis, by_point = (
        sg.fk.mask_filter(data, DT, 10, mask) for mask in (lambda f, k: f / f.max(), lambda f, k: f / 125)
    )
    assert error(by_axis, by_point) < 1e-6
