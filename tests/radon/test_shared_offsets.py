"""Many gathers with one set of offsets go through a matrix for each frequency."""

import numpy as np
import pytest

import seisgpu as sg
from seisgpu.backend import primitives
from tests.truth import by_precision, error

DT, NT, LENGTH = 0.004, 100, 160
OFFSETS, MOVEOUTS = np.array([0, 40, 130, 170, 300, 320, 410, 500.0, 580]), np.linspace(-0.02, 0.08, 11)


@pytest.fixture
def products(monkeypatch):
    calls, multiply = [], primitives.multiply_matrices
    monkeypatch.setattr(primitives, "multiply_matrices", lambda *both: calls.append(1) or multiply(*both))
    return calls


def multiples_of(gather, offsets, cut, damping, top):
    live, spectra = gather.any(axis=1), np.fft.rfft(gather.astype(float), LENGTH)
    result = np.zeros_like(spectra)
    for index, frequency in enumerate(np.fft.rfftfreq(LENGTH, DT)):
        matrix = np.exp(-2j * np.pi * frequency * np.outer((offsets[live] / offsets.max()) ** 2, MOVEOUTS))
        normal = matrix.conj().T @ matrix + damping * live.sum() * np.eye(MOVEOUTS.size)
        model = np.linalg.solve(normal, matrix.conj().T @ spectra[live, index])
        result[live, index] = matrix @ (model * (cut < MOVEOUTS)) * (frequency <= top)
    return np.fft.irfft(result)[:, :NT] * (gather != 0)


def test_it_matches_a_dense_solve_whatever_was_asked_before(device, dtype, random, products):
    data = random.standard_normal((2, 13, OFFSETS.size, NT)).astype(dtype)
    data[0, 3, 2], data[1, :, 5:, :20] = 0, 0
    usual = {"offsets": OFFSETS, "cut": 0.035, "damping": 0.01, "top": 60}
    for change in ({}, {"cut": 0.015}, {"damping": 0.1}, {"top": 40}, {"offsets": OFFSETS[::-1]}, {}):
        offsets, cut, damping, top = (usual | change).values()
        expected = np.array(
            [[multiples_of(gather, offsets, cut, damping, top) for gather in row] for row in data]
        )
        options = {"cut": cut, "taper": 0, "damping": damping, "band": (0, top)}
        products.clear()
        result = device.run(sg.radon.demultiple, data, DT, np.tile(offsets, (13, 1)), MOVEOUTS, **options)
        assert products
        assert error(data - result, expected) < by_precision(dtype, 1e-4, 1e-10)
        assert not result[data == 0].any()
    multiples = device.run(sg.radon.demultiple, data, DT, OFFSETS, MOVEOUTS, output="multiples", **options)
    assert error(multiples + result, data) < by_precision(dtype, 1e-6, 1e-14)


@pytest.mark.parametrize("nt", [20, NT])
@pytest.mark.parametrize("value", [np.nan, np.inf])
def test_nan_is_named_by_its_place_in_the_batch(device, nt, value):
    data = np.ones((30, OFFSETS.size, nt), np.float32)
    data[27, 4, 9], data[27, 5] = value, 0
    with pytest.raises(ValueError, match="gather 27, trace 4, sample 9"):
        device.run(sg.radon.demultiple, data, DT, OFFSETS, MOVEOUTS, cut=0.03)
