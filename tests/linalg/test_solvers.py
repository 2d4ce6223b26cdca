import numpy as np
import pytest
import scipy.optimize
import scipy.special
from hypothesis import given
from hypothesis import strategies as st

import seisgpu as sg
from tests import host_device
from tests.truth import by_precision, error

MATRIX = np.random.default_rng(3).standard_normal((30, 50))  # (model, data)


def operator_of(device, matrix):
    own = device.put(matrix)
    return sg.linalg.make_operator(
        lambda model: model @ own.astype(model.dtype),
        lambda data: data @ own.T.astype(data.dtype),
        matrix.shape[:1],
        matrix.shape[1:],
    )


@given(seed=st.integers(0, 99), damping=st.sampled_from([0, 0.1, 30]), is_warm=st.booleans())
def test_cgls_matches_a_dense_solve(device, dtype, seed, damping, is_warm):
    random = np.random.default_rng(seed)
    data, on_data, on_model = (
        random.standard_normal((2, 50)),
        random.uniform(0.5, 2, 50),
        random.uniform(0.5, 2, 30),
    )
    start = random.standard_normal((2, 30)) if is_warm else None
    options = {"damping": damping, "data_weights": on_data, "model_weights": on_model, "start": start}
    solution = sg.linalg.cgls(
        operator_of(device, MATRIX),
        device.put(data.astype(dtype)),
        tolerance=by_precision(dtype, 1e-5, 1e-12),
        **options,
    )
    weighted = MATRIX * on_data
    expected = np.linalg.solve(
        weighted @ weighted.T + np.diag(damping / on_model**2), weighted @ (data * on_data).T
    ).T
    assert error(device.get(solution.model), expected) < by_precision(dtype, 1e-3, 1e-9)
    assert solution.converged.all()
    assert damping or (np.diff(solution.history) <= 1e-6).all()


def test_cg_solves_each_item_by_itself_and_a_dead_one_harms_none(device, random):
    normal = MATRIX @ MATRIX.T
    data = np.stack([random.standard_normal(30), np.zeros(30), 1e9 * np.linalg.eigh(normal)[1][:, -1]])
    solution = sg.linalg.cg(operator_of(device, normal), device.put(data), damping=2, tolerance=1e-10)
    model, expected = device.get(solution.model), np.linalg.solve(normal + 2 * np.eye(30), data.T).T
    assert max(error(model[item], expected[item]) for item in (0, 2)) < 1e-8
    assert not model[1].any()
    assert solution.history[2, 1] < 1e-10 < solution.history[0, 10]


@pytest.mark.parametrize("norm", ["cauchy", "huber", "l1"])
def test_irls_lowers_its_cost_and_finds_the_spikes(device, norm):
    spikes = np.zeros(50)
    spikes[[4, 17, 40]] = 1, -2, 1.5
    solution = sg.linalg.irls(
        operator_of(device, MATRIX.T), device.put(MATRIX @ spikes), 1.0, norm=norm, passes=100
    )
    assert (np.diff(solution.history) <= 0).all()
    assert (
        error(device.get(solution.model), spikes)
        < 0.1
        < 0.4
        < error(np.linalg.pinv(MATRIX) @ MATRIX @ spikes, spikes)
    )


def test_irls_reaches_the_minimum_of_the_huber_cost(random):
    data = random.standard_normal(50)

    def cost(model):
        return ((model @ MATRIX - data) ** 2).sum() + 2 * 40 * scipy.special.huber(0.05, model).sum()

    operator = sg.linalg.make_operator(lambda m: m @ MATRIX, lambda d: d @ MATRIX.T, (30,), (50,))
    model = sg.linalg.irls(operator, data, 40, norm="huber", scale=0.05, tolerance=1e-10, passes=200).model
    assert error(model, scipy.optimize.minimize(cost, np.zeros(30), tol=1e-9).x) < 1e-3


def test_fista_meets_the_conditions_of_the_lasso(device, random):
    data = random.standard_normal((2, 50))
    model = device.get(
        sg.linalg.fista(operator_of(device, MATRIX), device.put(data), sparsity=0.3, tolerance=1e-9).model
    )
    pull = (data - model @ MATRIX) @ MATRIX.T / (0.3 * np.abs(data @ MATRIX.T).max(axis=1, keepdims=True))
    assert 0 < np.count_nonzero(model) < 40
    assert pull[model != 0] == pytest.approx(np.sign(model[model != 0]), abs=1e-5)
    assert np.abs(pull).max() < 1 + 1e-5


@pytest.mark.parametrize(
    ("solver", "options"),
    [
        (sg.linalg.cgls, {"iterations": 2}),
        (sg.linalg.fista, {"iterations": 2}),
        (sg.linalg.irls, {"damping": 30, "passes": 1}),
    ],
)
def test_running_out_of_iterations_is_said(device, random, capsys, solver, options):
    data = device.put(random.standard_normal((2, 50)) * [[0], [1]])
    with pytest.warns(sg.linalg.ConvergenceWarning, match=r"1 of 2 items, first \[1\]"):
        solution = solver(operator_of(device, MATRIX), data, progress=True, **options)
    assert solution.converged.tolist() == [True, False]
    assert "100%" in capsys.readouterr().err


@pytest.mark.parametrize("solver", [sg.linalg.cgls, sg.linalg.fista])
def test_no_host_wait_in_an_iteration(host_gpu, random, solver):
    operator = sg.radon.HyperbolicRadon(40, 0.004, np.arange(6) * 20.0, [1500, 2000, 2500])

    def waits(iterations):
        host_device.counts.clear()
        solver(operator, host_gpu.put(random.standard_normal((2, 6, 40))), iterations=iterations, tolerance=0)
        return host_device.counts["waits"]

    assert waits(2) == waits(40)


@pytest.mark.parametrize("solve", [sg.linalg.cg, sg.linalg.cgls])
def test_a_solver_that_rounding_stops_says_so(random, solve):
    basis = np.linalg.qr(random.standard_normal((12, 12)))[0]
    matrix, data = (basis * np.geomspace(1, 1e-3, 12)) @ basis.T, random.standard_normal(12)

    def apply(model):
        return model @ matrix.astype(model.dtype)

    operator = sg.linalg.make_operator(apply, apply, (12,), (12,))
    with pytest.warns(sg.linalg.ConvergenceWarning, match="rounding in float32"):
        assert not solve(operator, data.astype("f4"), iterations=2000, tolerance=1e-6).converged
    assert solve(operator, data, iterations=2000, tolerance=1e-6).converged


@pytest.mark.parametrize("solve", [sg.linalg.cg, sg.linalg.cgls])
def test_dead_data_converge_from_a_warm_start(solve):
    gains = np.linspace(1, 2, 30)
    operator = sg.linalg.make_operator(lambda model: gains * model, lambda data: gains * data, (30,), (30,))
    solution = solve(operator, np.zeros(30), start=np.ones(30))
    assert solution.converged
    assert np.abs(solution.model).max() < 1e-2
