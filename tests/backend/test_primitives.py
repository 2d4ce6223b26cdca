"""Each primitive against plain float64 NumPy, at sizes that do not fill a vector, a warp or a block."""

import importlib
import inspect

import numpy as np
import pytest
import scipy.linalg
from hypothesis import given
from hypothesis import strategies as st

import seisgpu as sg
from seisgpu import backend
from seisgpu.backend import primitives
from seisgpu.backend.cuda import launch
from seisgpu.backend.settings import BAND, Mask
from tests.truth import by_precision, error


def complex_noise(random, dtype, *shape):
    return (random.standard_normal(shape) + 1j * random.standard_normal(shape)).astype(
        np.result_type(dtype, "F")
    )


def filled(device, primitive, shape, dtype, *arguments):
    out = device.put(np.full(shape, np.nan, dtype))
    primitive(out, *(device.put(value) if isinstance(value, np.ndarray) else value for value in arguments))
    return device.get(out)


def test_twins_have_the_same_names_and_arguments():
    twins = [value.__wrapped__ for value in vars(primitives).values() if hasattr(value, "__wrapped__")]
    for on_cpu in twins:
        on_gpu = getattr(
            importlib.import_module(on_cpu.__module__.replace(".cpu.", ".cuda.")), on_cpu.__name__
        )
        assert inspect.signature(on_gpu) == inspect.signature(on_cpu)
    files = {twin.__module__.rpartition(".")[2] for twin in twins}
    assert files | {"long_fft"} == {path.stem for path in launch.KERNELS.glob("*.cu")}


@given(st.integers(1, 10**6))
def test_fast_lengths_are_close_and_smooth(least):
    length = backend.fast_length(least)
    assert least <= length <= 1.25 * least + 16
    assert length % 16 == 0
    assert 30**20 % length == 0


@given(
    traces=st.integers(1, 40), nt=st.integers(1, 3000), padding=st.integers(0, 2000), share=st.floats(0, 1)
)
def test_real_ffts(device, dtype, traces, nt, padding, share):
    random, length = np.random.default_rng(nt), backend.fast_length(nt + padding)
    data, tolerance = random.standard_normal((traces, nt)).astype(dtype), by_precision(dtype, 1e-6, 1e-14)
    first = int(share * length / 3)
    truth = np.fft.rfft(data.astype(float), length)
    band = complex_noise(random, dtype, traces, length // 2 + 1 - first)
    assert (
        error(filled(device, primitives.rfft, band.shape, band.dtype, data, length, first), truth[:, first:])
        < tolerance
    )
    expected = np.fft.irfft(np.pad(band.astype(complex), ((0, 0), (first, 0))))[:, :nt]
    assert (
        error(filled(device, primitives.irfft, data.shape, dtype, band, length, first), expected)
        < 5 * tolerance
    )
    response = np.fft.rfft(1 + random.standard_normal(length)).astype(band.dtype)
    expected = np.fft.irfft(truth * response)[:, :nt]
    assert (
        error(filled(device, primitives.filter_traces, data.shape, dtype, data, response), expected)
        < 10 * tolerance
    )


@pytest.mark.parametrize("nt", [5000, 11520, 30001, 140000])
def test_long_traces_stay_apart(device, dtype, random, nt):
    """They do not fit shared memory, or a tile. A loud one lies beside a dead one and a weak one."""
    scales, length = np.array([[1e9], [0], [1e-9], [1e9]]), backend.fast_length(nt + 3)
    unit = random.standard_normal((4, nt)).astype(dtype) * (scales > 0)
    data, tolerance = (unit * scales).astype(dtype), by_precision(dtype, 1e-6, 1e-14)
    delay = np.exp(-2j * np.pi * 4 * np.fft.rfftfreq(length)).astype(np.result_type(dtype, "F"))
    band = filled(device, primitives.rfft, (4, length // 2 - 6), delay.dtype, data, length, 7)
    back = filled(device, primitives.irfft, data.shape, dtype, band, length, 7, data)
    delayed = filled(device, primitives.filter_traces, data.shape, dtype, data, delay)
    spectra = np.fft.rfft(unit.astype(float), length) * (np.arange(len(delay)) >= 7)
    for result, expected in (
        (band, spectra[:, 7:]),
        (back, unit + np.fft.irfft(spectra)[:, :nt]),
        (delayed[:, 4:], unit[:, :-4]),
    ):
        assert not result[1].any()
        assert error(result / np.maximum(scales, 1e-20), expected) < tolerance


@pytest.mark.parametrize(
    ("shape", "padded", "first"),
    [
        ((2, 21, 37), (48,), 0),
        ((1, 300, 5), (720,), 0),
        ((2, 1200, 21), (2400,), 16),
        ((1, 3000, 35), (6000,), 16),
        ((2, 5, 7, 9), (16, 32), 0),
        ((1, 21, 3, 55), (48, 16), 32),
    ],
)
def test_filter_across(device, dtype, random, shape, padded, first):
    spectra, bands = complex_noise(random, dtype, *shape), -(-(shape[-1] - first) // BAND)
    gains, axes = random.random((*padded, bands, BAND)).astype(dtype), tuple(range(1, len(shape) - 1))
    mask = np.concatenate([np.ones((*padded, first)), gains.reshape(*padded, -1)], axis=-1)[..., : shape[-1]]
    expected = np.fft.ifftn(np.fft.fftn(spectra.astype(complex), padded, axes) * mask, axes=axes)
    result = device.put(spectra)
    order = random.permutation(np.prod(padded))
    table = np.moveaxis(gains, -2, 0).reshape(bands, -1, BAND)[:, np.argsort(order)]
    primitives.filter_across(
        result, Mask(first, backend.Constant(table), backend.Constant(order.reshape(padded)))
    )
    assert error(device.get(result), expected[tuple(map(slice, shape))]) < by_precision(dtype, 1e-6, 1e-14)


@pytest.mark.parametrize(
    ("traces", "parameters", "bins", "rows"),
    [(1, 1, 1, 1), (13, 7, 21, 2), (131, 130, 3, 1), (5, 301, 130, 2)],
)
def test_radon_phase_sums(device, dtype, random, traces, parameters, bins, rows):
    delays = random.random((rows, traces)) / 8
    phases = (
        delays[:, :, None, None] * (-0.3 + 0.01 * np.arange(parameters))[:, None] * (900 + np.arange(bins))
    )
    matrix = np.broadcast_to(np.exp(-2j * np.pi * phases), (2, traces, parameters, bins))
    spectra, model = (
        complex_noise(random, dtype, 2, traces, bins),
        complex_noise(random, dtype, 2, parameters, bins),
    )
    tolerance = by_precision(dtype, 3e-6, 1e-12)
    stacked = filled(
        device, primitives.radon_adjoint, model.shape, model.dtype, spectra, delays, -0.3, 0.01, 900
    )
    assert error(stacked, np.einsum("gjkb,gjb->gkb", matrix.conj(), spectra)) < tolerance
    spread = filled(
        device, primitives.radon_forward, spectra.shape, model.dtype, model, delays, -0.3, 0.01, 900
    )
    assert error(spread, np.einsum("gjkb,gkb->gjb", matrix, model)) < tolerance


@pytest.mark.parametrize(
    ("size", "bins"), [(1, 1), (2, 3), (20, 37), (33, 19), (128, 5), (300, 2), (2100, 1)]
)
def test_levinson(device, dtype, random, size, bins):
    power = np.abs(np.fft.fft(complex_noise(random, np.float64, 2, 5, bins), 2 * size + 8, axis=1)) ** 2 + 1
    right = complex_noise(random, dtype, 2, size, bins)
    column = np.ascontiguousarray(np.fft.ifft(power, axis=1)[:, :size], right.dtype)
    result = filled(device, primitives.solve_toeplitz, right.shape, right.dtype, column, right)
    for gather, each in np.ndindex(2, bins):
        matrix = scipy.linalg.toeplitz(column[gather, :, each].astype(complex))
        assert error(matrix @ result[gather, :, each], right[gather, :, each]) < by_precision(
            dtype, 1e-5, 1e-13
        )


@pytest.mark.parametrize(("size", "bins"), [(5, 3), (40, 19), (1100, 2)])
def test_weighted_conjugate_gradients(device, dtype, random, size, bins):
    """The last size does not fit shared memory."""
    power = np.abs(np.fft.fft(complex_noise(random, np.float64, 2, 3, bins), 2 * size + 8, axis=1)) ** 2
    right, scales = (
        complex_noise(random, dtype, 2, size, bins),
        random.uniform(0.1, 0.3, (2, size)).astype(dtype),
    )
    column = np.ascontiguousarray(np.fft.ifft(power, axis=1)[:, :size], right.dtype)
    arguments = (np.empty((2, bins), dtype), column, right, scales, 40, by_precision(dtype, 1e-6, 1e-12))
    result = filled(device, primitives.solve_weighted, right.shape, right.dtype, *arguments)
    for gather, each in np.ndindex(2, bins):
        matrix = scipy.linalg.toeplitz(column[gather, :, each].astype(complex)) + np.diag(
            scales[gather].astype(float) ** -2
        )
        assert error(matrix @ result[gather, :, each], right[gather, :, each]) < by_precision(
            dtype, 1e-5, 1e-11
        )


@pytest.mark.parametrize("weight_rows", [1, 3])
def test_lag_products_follow_each_patchs_weights(device, dtype, random, weight_rows):
    data, table = complex_noise(random, dtype, 3, 7, 19), random.integers(-1, 7, (14, 4), np.int32)
    weights = random.random((weight_rows, 14)).astype(dtype)
    taps = np.pad(data.astype(complex), ((0, 0), (0, 1), (0, 0)))[:, table]
    taps[:, 7:] = taps[:, 7:].conj()
    expected = np.einsum("pqif,pqjf,pq->pijf", taps.conj(), taps, np.broadcast_to(weights, (3, 14)))
    result = filled(device, primitives.multiply_lags, expected.shape, data.dtype, data, table, weights)
    assert error(result, expected) < by_precision(dtype, 1e-6, 1e-14)


@given(gathers=st.integers(1, 9), size=st.integers(1, 11), bins=st.integers(1, 40))
def test_matrix_products(device, dtype, gathers, size, bins):
    random, bands = np.random.default_rng(bins), -(-bins // BAND)
    spectra, parts = (
        complex_noise(random, dtype, gathers, size, bins),
        random.random((bands, size, size, 2, BAND), dtype),
    )
    matrices = np.moveaxis(parts[..., 0, :] + 1j * parts[..., 1, :], 0, 2).reshape(size, size, -1)[..., :bins]
    expected = np.einsum("ijb,gjb->gib", matrices.astype(complex), spectra)
    result = device.run(primitives.multiply_matrices, spectra, device.put(parts))
    assert error(result, expected) < by_precision(dtype, 1e-6, 1e-14)


@given(
    rows=st.integers(1, 18),
    nt=st.integers(1, 400) | st.just(7000),
    half=st.integers(0, 12) | st.integers(0, 500),
)
def test_running_sums_keep_no_trace_of_a_huge_value(device, dtype, rows, nt, half):
    random = np.random.default_rng(nt + half)
    values = random.uniform(1, 2, (rows if nt < 7000 else 2, nt)).astype(dtype)
    values[:, nt // 3] = 1e30
    expected = [np.convolve(row, np.ones(2 * half + 1))[half : half + nt] for row in values.astype(float)]
    result = filled(device, primitives.running_sum, values.shape, dtype, values, half)
    assert np.abs(result / expected - 1).max() < by_precision(dtype, 3e-6, 1e-14)


@given(
    nt=st.integers(1, 300) | st.just(9000),
    first=st.integers(-70, 10),
    count=st.integers(1, 128),
    step=st.integers(1, 2),
)
def test_short_convolutions_and_correlations(device, dtype, nt, first, count, step):
    random, lags = np.random.default_rng(nt), first + step * np.arange(count, dtype=np.int32)
    data, left = random.uniform(1, 2, (2, 2, nt)).astype(dtype)
    taps, wide = (
        random.uniform(1, 2, (2, count)).astype(dtype),
        np.pad(data.astype(float), ((0, 0), (300, 300))),
    )
    delayed = np.stack([wide[:, 300 - lag :][:, :nt] for lag in lags], axis=1)
    for primitive, arguments, expected in (
        (primitives.convolve_lags, (data, taps), np.einsum("rk,rkt->rt", taps, delayed)),
        (primitives.correlate_lags, (left, data), np.einsum("rt,rkt->rk", left, delayed)),
    ):
        result = filled(device, primitive, expected.shape, dtype, *arguments, lags)
        assert np.allclose(result, expected, rtol=by_precision(dtype, 3e-6, 1e-13), atol=0)


@pytest.mark.parametrize("nt", [1, 33, 5000])
def test_peaks(device, dtype, random, nt):
    data = random.standard_normal((5, nt)).astype(dtype)
    data[1], data[2, -1], data[3, nt // 2] = 0, np.nan, -np.inf
    expected = np.where(np.isfinite(data).all(axis=1), np.abs(data).max(axis=1), np.nan)
    assert np.array_equal(filled(device, primitives.find_peaks, (5,), dtype, data), expected, equal_nan=True)


@pytest.mark.parametrize("shape", [(1, 40, 9), (3, 40, 9), (3, 9, 40)])
@pytest.mark.parametrize("is_complex", [False, True])
def test_svd(device, dtype, random, shape, is_complex):
    matrices = 1e20 * complex_noise(random, dtype, *shape)
    matrices = matrices if is_complex else matrices.real.copy()
    matrices[1:2], matrices[2:, 2:] = 0, 0
    left, values, right = device.run(primitives.svd, matrices)
    assert (left.dtype, values.dtype, right.dtype) == (matrices.dtype, dtype, matrices.dtype)
    assert error(values, np.linalg.svd(matrices.astype(complex), compute_uv=False)) < by_precision(
        dtype, 1e-6, 1e-13
    )
    assert error(left * values[:, None] @ right, matrices) < by_precision(dtype, 2e-6, 1e-13)
    assert error(right[0] @ right[0].conj().T, np.eye(9)) < by_precision(dtype, 2e-6, 1e-13)


@pytest.mark.parametrize("fall", [0.5, 0.1, 0.01])
def test_svd_resolves_weak_values_in_double_precision(device, random, fall):
    left, right = (np.linalg.qr(random.standard_normal((3, size, 12)))[0] for size in (12, 40))
    values = fall ** np.arange(12.0)
    found = device.run(primitives.svd, left * values @ right.swapaxes(1, 2))
    assert (np.diff(found[1]) <= 0).all()
    for index in range(12):
        image = found[0][..., index, None] * found[1][:, index, None, None] * found[2][:, None, index]
        assert np.abs(image - left[..., index, None] * values[index] * right[:, None, :, index]).max() < 1e-11


@given(st.lists(st.sampled_from([0, 0, 1]), min_size=1, max_size=60))
def test_mute_zones(device, dtype, pattern):
    padded = "0" * 7 + "".join(map(str, pattern)) + "0" * 7
    expected = [2 * (live or "0000" not in padded[at : at + 15]) for at, live in enumerate(pattern)]
    data = device.put(np.array([pattern] * 3, dtype))
    out = 2 + 0 * data
    primitives.keep_mutes(out, data)
    assert device.get(out).tolist() == [expected] * 3
    out = 2 + 0 * data
    primitives.keep_mutes(out, data, True)
    assert device.get(out).tolist() == [np.subtract(pattern, expected).tolist()] * 3
    # Beside 130 traces of sevens, which the CPU sums in two groups, a muted zero does not lower the mean.
    gather = np.array([[7] * len(pattern)] * 130 + [pattern], dtype)
    means = (910 + np.array(pattern)) / (130 + np.array(expected) / 2)
    assert np.allclose(device.run(sg.velocity.stack, gather), means, rtol=1e-6, atol=0)
