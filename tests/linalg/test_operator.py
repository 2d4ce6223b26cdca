import pickle

import numpy as np
import pylops
import pytest
import scipy.sparse.linalg

import seisgpu as sg
from tests.truth import error


def from_matrix(matrix):
    def times(table):
        return lambda values: values @ sg.backend.place_like(table, values, values.dtype)

    return sg.linalg.make_operator(times(matrix.T), times(matrix), matrix.shape[1:], matrix.shape[:1])


@pytest.fixture
def radon():
    return sg.radon.ParabolicRadon(64, 0.004, np.arange(12) * 100.0, np.linspace(0, 0.06, 7))


def test_algebra_is_that_of_matrices(device, random):
    a, b, c = random.standard_normal((5, 4)), random.standard_normal((4, 3)), random.standard_normal((3, 5))
    operator = np.float64(2) * (from_matrix(a) @ from_matrix(b)) - from_matrix(c).H * 3
    matrix, models = 2 * a @ b - 3 * c.T, random.standard_normal((2, 6, 3))
    assert error(device.get(operator @ device.put(models)), models @ matrix.T) < 1e-14
    assert error(device.run(operator.H.forward, models @ matrix.T), models @ matrix.T @ matrix) < 1e-14
    assert operator.shape == (5, 3)


def test_the_dot_test_fails_a_slightly_wrong_adjoint():
    sound = sg.linalg.make_operator(lambda m: 2 * m, lambda d: 2 * d, (5000,), (5000,))
    wrong = sg.linalg.make_operator(lambda m: 2 * m, lambda d: 2 * d + 0.01 * np.roll(d, 1), (5000,), (5000,))
    assert sg.linalg.dot_test(sound) < 1e-14
    assert sg.linalg.dot_test(wrong) > 1e-4


def test_scipy_and_pylops_solve_with_it(radon, random):
    data = random.standard_normal(radon.shape[0])
    matrix = radon.forward(np.eye(radon.shape[1]).reshape(-1, 7, 64)).reshape(radon.shape[::-1]).T
    expected = np.linalg.solve(matrix.T @ matrix + 4 * np.eye(radon.shape[1]), matrix.T @ data)
    assert error(radon @ expected, matrix @ expected) < 1e-13
    assert error(scipy.sparse.linalg.lsqr(radon, data, damp=2, atol=1e-12, btol=1e-12)[0], expected) < 1e-8
    for operator in (radon, pylops.aslinearoperator(radon)):
        assert (
            error(
                pylops.optimization.basic.lsqr(operator, data, damp=2, niter=80, atol=0, btol=0)[0], expected
            )
            < 1e-6
        )
    assert error(pylops.optimization.basic.cgls(radon, data, damp=2, niter=80, tol=0)[0], expected) < 1e-6


def test_one_object_serves_both_devices_and_pickles(gpu, radon, random):
    model = random.standard_normal((7, 64))
    on_gpu = gpu.run(radon.forward, model)
    assert error(on_gpu, pickle.loads(pickle.dumps(radon)).forward(model)) < 1e-13


def test_bad_input(radon):
    for call, message in [
        (lambda: radon.forward(np.ones((64, 7))), r"model must have shape \(\.\.\., 7, 64\)"),
        (lambda: radon.adjoint(np.ones(64)), "data must have shape"),
        (lambda: radon @ radon, "cannot compose"),
        (lambda: radon + radon.H, "cannot add"),
        (lambda: radon * np.ones((7, 64)), "use @"),
        (
            lambda: sg.linalg.make_operator(np.sum, np.sum, (3,), (3,)).forward(np.ones(3)),
            "forward must turn",
        ),
    ]:
        with pytest.raises((ValueError, TypeError), match=message):
            call()
