import functools
import itertools

import numpy as np
import pytest
import scipy.signal
from hypothesis import given
from hypothesis import strategies as st

import seisgpu as sg
from seisgpu import denoise
from seisgpu.denoise._directions import directions
from seisgpu.denoise._equations import Equations, ToeplitzEquations, solve_best_filters, solve_filters
from seisgpu.denoise._projection import _project, _smallest_eigenpair
from tests.truth import correlation, error, events, raw_floats, rms, snr

DT, X = 0.004, np.arange(100)
DENOISERS = [
    denoise.fx,
    denoise.tx,
    denoise.inversion,
    denoise.projection,
    denoise.wiener,
    denoise.eigenfilter,
]
CROSSING = (
    events(np.hypot(0.2, X * 0.004), 200)
    - events(0.6 - 0.002 * X, 200)
    + events(0.55 + 2e-5 * (X - 40) ** 2, 200)
    + 1e-20
)
each = pytest.mark.parametrize("method", DENOISERS)


@each
def test_defaults_raise_the_ratio_and_spare_clean_data(random, method):
    noisy = (CROSSING + rms(CROSSING) * random.standard_normal(CROSSING.shape)).astype(np.float32)
    assert snr(method(noisy, DT), CROSSING) > 6
    assert snr(method(CROSSING.astype(np.float32), DT), CROSSING) > 22


@each
@pytest.mark.parametrize("shape", [(3, 12), (5, 300), (50, 9)])
def test_small_and_silent_gathers(random, method, shape):
    data = random.standard_normal((2, *shape)) * [[[0]], [[1]]]
    result = method(data, DT)
    assert not result[0].any()
    assert rms(result[1]) < 1.5


@pytest.mark.parametrize("method", DENOISERS[:5])
def test_two_traces_are_refused(method):
    with pytest.raises(ValueError, match="at least three traces"):
        method(np.ones((2, 100)), DT)


@given(st.lists(st.tuples(st.integers(1, 30), st.integers(1, 12)), min_size=1, max_size=4))
def test_patches_add_up_to_the_input(axes):
    shape, patch = zip(*axes, strict=True)
    data = np.random.default_rng(0).standard_normal(shape)
    assert error(denoise.map_patches(lambda patches: patches, data, patch), data) < 1e-13


@pytest.mark.parametrize("kind", ["lateral", "one_sided", "steep_dip"])
def test_a_filter_matches_a_dense_fit_and_has_an_adjoint(device, random, kind):
    data, known, lags = (
        random.standard_normal((20, 40)),
        random.random((20, 40)) > 0.01,
        denoise.filter_lags(kind, traces=2, samples=3, gap=2),
    )
    everything = np.vstack([[0, 0], lags])
    places = np.argwhere(np.ones((20, 40)))[:, None] - everything
    places = places[((places >= 0) & (places < (20, 40))).all(axis=(1, 2))]
    rows = data[places[..., 0], places[..., 1]][known[places[..., 0], places[..., 1]].all(axis=1)]
    fitted = denoise.fit_filter(device.put(data), lags, known=known, damping=0)
    assert error(device.get(fitted.coefficients), -np.linalg.lstsq(rows[:, 1:], rows[:, 0])[0]) < 1e-10
    assert sg.linalg.dot_test(fitted.operator((20, 40)), like=device.put(data)) < 1e-11


def test_a_flat_event_gives_four_equal_taps_and_a_one_sided_filter_whitens(random):
    lags = denoise.filter_lags("lateral")
    assert denoise.fit_filter(
        np.tile(random.standard_normal(99), (20, 1)), lags
    ).coefficients == pytest.approx(-0.25 * (lags[:, 1] == 0), abs=1e-4)
    white = random.standard_normal((60, 300))
    coloured = sg.filters.convolve(white + 0.6 * np.roll(white, (1, 1), (0, 1)), [1, 0.5], origin="start")
    errors = (
        denoise.fit_filter(coloured, denoise.filter_lags("one_sided", samples=11)).operator((60, 300))
        @ coloured
    )
    assert correlation(errors[5:, 6:-6], white[5:, 6:-6]) > 0.98


def test_filters_of_a_harmonic():
    harmonic = np.exp(0.7j * np.arange(20)).reshape(1, 20, 1)
    internal, padded = (
        solve_filters(Equations([20], np.array([[1]]), flag).products(harmonic), 0).item()
        for flag in (False, True)
    )
    assert internal == pytest.approx(np.exp(0.7j))
    assert padded == pytest.approx(np.exp(0.7j))
    flat, lags = np.ones((1, 200, 1), complex), np.arange(1, 5)[:, None]
    assert solve_filters(Equations([200], lags).products(flat), 1e-9).ravel() == pytest.approx(0.25, abs=1e-5)
    assert solve_filters(Equations([200], lags, True).products(flat), 0).ravel() == pytest.approx(
        [1, 0, 0, 0], abs=0.01
    )


def test_toeplitz_equations_are_the_autocorrelation(device, random):
    harmonic = np.exp(0.7j * np.arange(20)).reshape(1, 20, 1)
    shrunk = solve_filters(ToeplitzEquations([20], np.array([[1]])).products(harmonic), 0).item()
    assert shrunk == pytest.approx(np.exp(0.7j) * 19 / 20)
    patch = random.standard_normal((7, 9)) + 1j * random.standard_normal((7, 9))
    lags = directions((7, 9), 2, (), "half_plane")[0][0]
    columns = np.array([np.roll(np.pad(patch, 4), lag, (0, 1)).ravel() for lag in lags]).T
    products = ToeplitzEquations((7, 9), lags).products(device.put(patch.reshape(1, -1, 1)))
    expected = np.linalg.lstsq(columns, np.pad(patch, 4).ravel())[0]
    assert error(device.get(solve_filters(products, 0)).ravel(), expected) < 1e-10


@pytest.mark.parametrize("taps", [[], [0.8j], [1.2, -0.7], [0.5j, 0, -0.4]])
def test_aic_finds_the_order_of_an_autoregression(device, random, taps):
    shocks = random.standard_normal((300, 200)) + 1j * random.standard_normal((300, 200))
    series = scipy.signal.lfilter([1], np.r_[1, np.negative(taps)], shocks, axis=0)[None, 100:]
    products = Equations([200], np.arange(1, 7)[:, None]).products(np.ascontiguousarray(series))
    filters = device.run(solve_best_filters, products, 1e-9, range(1, 7), 194)[0]
    assert np.mean(np.count_nonzero(filters, axis=0) == len(taps)) > 0.7
    assert filters.mean(axis=1) == pytest.approx(np.pad(taps, (0, 6 - len(taps))), abs=0.03)


def test_aic_passes_less_noise_than_a_long_filter_and_more_dips_than_a_short_one(random):
    noise, options = random.standard_normal((60, 200)), {"refine": False, "window": 0.8}
    assert rms(denoise.fx(noise, DT, order="aic", **options)) < 0.5 * rms(
        denoise.fx(noise, DT, order=10, **options)
    )
    dips = sum(events(0.4 + dip * (np.arange(60) - 30), 200) for dip in np.linspace(-0.009, 0.009, 7)) + 1e-20
    assert (
        snr(denoise.fx(dips, DT, order="aic", **options), dips)
        > snr(denoise.fx(dips, DT, **options), dips) + 10
    )


def test_plain_fx_is_the_mean_of_two_least_squares_predictions(device, random):
    data = random.standard_normal((12, 32))
    spectra, expected = np.fft.rfft(data, 48), np.zeros((12, 25), complex)
    for series, out in zip(spectra.T, expected.T, strict=True):
        ahead, behind = (np.c_[own[1:-1], own[:-2]] for own in (series, series[::-1].conj()))
        taps = np.linalg.lstsq(np.r_[ahead, behind], np.r_[series[2:], series[-3::-1].conj()])[0]
        out[2:] += ahead @ taps
        out[:-2] += (behind @ taps)[::-1].conj()
        out[2:-2] /= 2
    result = device.run(denoise.fx, data, DT, window=0.128, order=2, damping=1e-12, refine=False)
    assert error(result, np.fft.irfft(expected)[:, :32]) < 1e-9


@pytest.mark.parametrize("method", [denoise.fx, functools.partial(denoise.tx, length=0.012)])
def test_the_half_plane_keeps_a_fault_and_removes_noise(random, method):
    y, x = np.indices((20, 20))
    cube = events(0.08 + 0.002 * x + 0.001 * y + 0.02 * (x >= 10), 64).astype("f4") + 1e-20
    assert error(method(cube, DT, dimensions=2, support="half_plane"), cube) < 0.05
    noisy = cube + rms(cube) * random.standard_normal(cube.shape).astype("f4")
    assert snr(method(noisy, DT, dimensions=2, support="half_plane"), cube) > 10
    with pytest.raises(ValueError, match="dimensions=2"):
        method(cube, DT, support="half_plane")


@pytest.mark.parametrize("method", [denoise.fx, functools.partial(denoise.inversion, length=0.004, passes=1)])
def test_the_half_plane_is_the_same_on_both_devices(gpu, random, method):
    cube, options = random.standard_normal((6, 7, 16)), {"dimensions": 2, "support": "half_plane"}
    assert error(gpu.run(method, cube, DT, **options), method(cube, DT, **options)) < 1e-9


def test_abmas_half_plane_has_22_taps_which_share_a_flat_event(random):
    lags = denoise.filter_lags("half_plane", samples=1)
    assert {(y, x) for y, x, _ in lags} == {(1, 0), (2, 0)} | set(
        itertools.product(range(-2, 3), range(1, 5))
    )
    flat = np.tile(random.standard_normal(30), (8, 8, 1))
    assert denoise.fit_filter(flat, lags).coefficients == pytest.approx(-1 / 22, abs=1e-5)


def test_fx_passes_more_noise_and_makes_false_events_where_short_tx_does_not(random):
    noise, whole = random.standard_normal((30, 300)), {"window": 1.2, "traces": 60}
    assert rms(denoise.fx(noise, DT, **whole)) > 2 * rms(denoise.tx(noise, DT, order=4, length=0.02, **whole))
    clean = np.full((60, 300), 1e-20)
    clean[:, [130, 170]] = 1
    noisy = clean + 0.15 * random.standard_normal(clean.shape) * (np.arange(60) < 30)[:, None]

    def false_events(result):
        return result[40:, [90, 210]].mean()

    short, long = (
        abs(false_events(denoise.tx(noisy, DT, order=2, length=length, **whole))) for length in (0.02, 0.4)
    )
    assert min(abs(false_events(denoise.fx(noisy, DT, order=2, **whole))), long) > 0.01 > 10 * short
    assert abs(false_events(denoise.fx(clean, DT, order=2, **whole))) < 1e-3


@pytest.mark.parametrize("method", [denoise.fx, denoise.tx])
def test_one_pass_in_3d_keeps_a_fault_that_two_passes_smear(method):
    y, x = np.indices((20, 20))
    cube = (
        sum(events(start + 0.002 * x + 0.001 * y + 0.02 * (x >= 10), 90) for start in (0.08, 0.2)).astype(
            "f4"
        )
        + 1e-20
    )
    twice = method(method(cube, DT, refine=False).swapaxes(0, 1), DT, refine=False).swapaxes(0, 1)
    assert error(method(cube, DT, dimensions=2), cube) < 0.05 < 0.15 < error(twice, cube)


def test_inversion_lessens_the_echo_of_a_spike_and_the_loss_of_amplitude(random):
    flat = events(np.full(41, 0.12), 60) + 1e-20
    spiked = flat.copy()
    spiked[20, 30] += 3
    filtered, inverted = (
        method(spiked, DT, refine=False) - flat for method in (denoise.tx, denoise.inversion)
    )
    assert rms(np.delete(inverted, 20, axis=0)) < 0.8 * rms(np.delete(filtered, 20, axis=0))
    noisy = CROSSING + 2 * rms(CROSSING) * random.standard_normal(CROSSING.shape)
    filtered, inverted = (
        np.vdot(method(noisy, DT), CROSSING) / np.vdot(CROSSING, CROSSING)
        for method in (denoise.tx, denoise.inversion)
    )
    assert filtered + 0.02 < inverted < 1.02
    assert error(denoise.inversion(noisy, DT, trust=1e6, passes=1), denoise.tx(noisy, DT)) < 1e-4
    assert np.array_equal(denoise.inversion(spiked, DT, missing=spiked > 99), denoise.inversion(spiked, DT))


@pytest.mark.parametrize("dip", [0, 0.004])
def test_editing_finds_a_spike_and_a_bad_trace_and_inversion_fills_them(random, dip):
    clean = events(0.15 + dip * np.arange(30), 128)
    data = clean + 0.01 * random.standard_normal(clean.shape)
    data[7, 90], data[20] = 99, random.standard_normal(128)
    edited, is_bad = denoise.edit(data, DT)
    assert is_bad[7, 90]
    assert is_bad[20].all()
    assert np.delete(is_bad, [7, 20], axis=0).mean() < 0.01, (
        "Gaussian noise passes five medians of the lesser error now and then"
    )
    assert np.array_equal(edited, data * ~is_bad)
    assert snr(denoise.inversion(edited, DT, missing=is_bad), clean) > 20


def test_gaps_are_filled_and_near_offsets_extended():
    whole = events(0.15 + 0.002 * np.arange(80), 128) + events(0.4 - 0.001 * np.arange(80), 128) + 1e-20
    missing = np.isin(np.arange(80), np.r_[0:3, 49:57])
    assert snr(denoise.fill_gaps(whole * ~missing[:, None], DT)[missing], whole[missing]) > 20
    roots, harmonics = np.exp([0.3j, -1.1j]), (np.exp(0.3j * X) + 2 * np.exp(-1.1j * X))[None, :, None]
    known = ((X < 49) | (X > 56))[None, :, None]
    assert error(_project(harmonics * known, np.poly(roots)[None, :, None], 1.0 * known), harmonics) < 1e-9


def test_projection_matches_its_formula_and_arma_finds_the_noise(random):
    taps, data = (
        np.array([1, -1.2 + 0.3j, 0.5j]),
        random.standard_normal(12) + 1j * random.standard_normal(12),
    )
    forward = np.array([np.roll(np.pad(taps[::-1], (0, 9)), row) for row in range(10)])
    both = np.vstack([forward, forward[::-1, ::-1].conj()]) / np.sqrt(2)
    noise = both.conj().T @ np.linalg.solve(both @ both.conj().T + 0.1 * np.eye(20), both @ data)
    assert error(_project(data[None, :, None], taps[None, :, None], 0.1).ravel(), data - noise) < 1e-12
    series = np.sin(2 * np.pi * 0.05 * np.arange(500)) + 0.5 * random.standard_normal((41, 500))
    values, vectors = _smallest_eigenpair(
        Equations([500], np.array([[1], [2]])).products(np.ascontiguousarray(series.T[None] + 0j))
    )
    assert np.median(values) / (2 * 498) == pytest.approx(0.25, abs=0.02)
    assert np.median([np.abs(np.angle(np.roots(taps))).max() for taps in vectors[0].T]) / (
        2 * np.pi
    ) == pytest.approx(0.049, abs=0.004)
    noisy = CROSSING + 0.1 * random.standard_normal(CROSSING.shape)
    assert error(denoise.projection(noisy, DT, trust=1e9), noisy) < 1e-6
    assert snr(denoise.projection(noisy, DT, method="arma", order=3), CROSSING) > snr(noisy, CROSSING) + 3


def test_surface_consistent_fx_beats_shot_by_shot_and_equals_it_for_one(random):
    sources, offsets = np.repeat(np.arange(12) * 25.0, 32), np.tile(np.arange(32) * 25.0, 12)
    clean = events(np.hypot(0.25 + sources / 9000, offsets / 2500), 128)
    noisy, order = clean + 2 * rms(clean) * random.standard_normal(clean.shape), random.permutation(384)
    result = denoise.surface_consistent_fx(noisy[order], DT, sources[order], (sources + offsets)[order])
    assert (
        snr(result, clean[order]) > snr(denoise.fx(noisy.reshape(12, 32, -1), DT).reshape(384, -1), clean) + 1
    )
    assert (
        error(
            denoise.surface_consistent_fx(noisy[:32], DT, sources[:32], offsets[:32]),
            denoise.fx(noisy[:32], DT, order=2),
        )
        < 1e-9
    )


def test_eigenimages(device, random):
    data = events(0.2 + 2e-4 * np.arange(32) ** 2, 128) + 0.2 * random.standard_normal((32, 128))
    bands = [device.run(denoise.eigenfilter, data, DT, keep=keep) for keep in ((0, 3), (3, 10), (10, None))]
    assert error(sum(bands), data) < 1e-12
    assert np.sum((data - bands[0]) ** 2) == pytest.approx(np.linalg.eigvalsh(data @ data.T)[:-3].sum())
    packed = denoise.compress(device.put(data), rank=3)
    assert error(device.get(packed.expand()), bands[0]) < 1e-12
    assert packed.compression == pytest.approx((32 * 128 - 3 * 161) / (3 * 161))
    turned = sg.filters.rotate_phase(events(np.full(32, 0.25), 128), np.arange(32) * 20)
    assert (
        error(denoise.eigenfilter(turned, DT, keep=(0, 1), analytic=True), turned)
        < 1e-3
        < 0.5
        < error(denoise.eigenfilter(turned, DT, keep=(0, 1)), turned)
    )


def test_the_npra_line(fast_device, shared, random):
    clean = sg.io.read(shared / "field/npra_31_81.sgy").data[:, 250:1000]
    frequencies = np.fft.rfftfreq(750, DT)
    noise = np.fft.irfft(
        np.fft.rfft(random.standard_normal(clean.shape)) * ((frequencies >= 5) & (frequencies <= 70))
    )
    noisy = (clean + noise * rms(clean) / rms(noise)).astype(np.float32)
    assert snr(fast_device.run(denoise.fx, noisy, DT), clean) >= 9.5
    assert snr(fast_device.run(denoise.wiener, noisy, DT), clean) >= 10


@pytest.mark.parametrize(
    ("name", "shape"),
    [("noisy_stack", (1285, 751)), ("cube", (10, 100, 300)), ("erratic_gather", (220, 800))],
)
def test_what_is_removed_from_field_data_does_not_line_up(fast_device, shared, name, shape):
    data = raw_floats(shared, f"field/{name}.bin", *shape)
    kept = fast_device.run(denoise.fx, data, DT, dimensions=len(shape) - 1)
    removed = data - kept
    assert correlation(kept[..., 1:, :], kept[..., :-1, :]) > 0.5
    assert correlation(removed[..., 1:, :], removed[..., :-1, :]) < 0.15
