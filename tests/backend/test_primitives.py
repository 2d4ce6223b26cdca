"""Each primitive against plain float64 NumPy, at sizes that do not fill a vector, a warp or a block."""

import importlib
import inspect

import numpy as np
import pytest
import scipy.linalg
from hypothesis import given
from hypothesis import strategies as st

from seisgpu import backend
from seisgpu.backend import primitives
from seisgpu.backend.cuda import launch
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
    assert files - {"fft"} == {path.stem for path in launch.KERNELS.glob("*.cu")}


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


def test_traces_too_long_for_a_tile(random):
    data, length = random.standard_normal((2, 70000)), backend.fast_length(80000)
    band, out = np.empty((2, 500), complex), np.empty_like(data)
    primitives.rfft(band, data, length, 7)
    assert error(band, np.fft.rfft(data, length)[:, 7:507]) < 1e-14
    primitives.filter_traces(out, data, np.exp(-2j * np.pi * 3 * np.fft.rfftfreq(length)))
    assert error(out[:, 3:], data[:, :-3]) < 1e-14


@pytest.mark.parametrize(
    ("shape", "padded"), [((2, 21, 37), (48,)), ((1, 300, 5), (720,)), ((2, 5, 7, 9), (16, 32))]
)
def test_filter_across(device, dtype, random, shape, padded):
    spectra, mask = complex_noise(random, dtype, *shape), random.random((*padded, shape[-1])).astype(dtype)
    axes = tuple(range(1, len(shape) - 1))
    expected = np.fft.ifftn(np.fft.fftn(spectra.astype(complex), padded, axes) * mask, axes=axes)
    result = device.put(spectra)
    primitives.filter_across(result, device.put(mask))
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


@pytest.mark.parametrize(("size", "bins"), [(1, 1), (2, 3), (33, 19), (128, 5), (2100, 1)])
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


@given(st.lists(st.sampled_from([0, 0, 1]), min_size=1, max_size=60))
def test_mute_zones(device, dtype, pattern):
    padded = "0" * 7 + "".join(map(str, pattern)) + "0" * 7
    expected = [2 * (live or "0000" not in padded[at : at + 15]) for at, live in enumerate(pattern)]
    data = device.put(np.array([pattern] * 3, dtype))
    out = 2 + 0 * data
    primitives.keep_mutes(out, data)
    assert device.get(out).tolist() == [expected] * 3
