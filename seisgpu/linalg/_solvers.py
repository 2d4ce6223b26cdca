"""Batched iterative solvers for any operator."""

import dataclasses
import math
import warnings
from collections.abc import Callable
from typing import Literal

import numpy as np

from seisgpu import backend
from seisgpu.backend import Array, HostArray
from seisgpu.core import checks, largest, progress_bar, ratio, solving
from seisgpu.core.solving import Map, Outcome, Schedule
from seisgpu.linalg._operator import LinearOperator, accept_operand

_COPIES = 8
# The true residual may exceed the tolerance by this factor.
_DRIFT = 2


class ConvergenceWarning(UserWarning):
    """A solver ran out of iterations, or of precision, before it reached its tolerance.

    Examples
    --------
    >>> import warnings
    >>> with warnings.catch_warnings():
    ...     warnings.simplefilter("error", sg.linalg.ConvergenceWarning)  # make it an error
    """


def report_stragglers(
    solver: str, converged: HostArray, iterations: int, tolerance: float, what: str = "iterations"
) -> None:
    """Warn of the items, in a host array shaped like the batch, that missed a tolerance which is not zero."""
    if tolerance and not converged.all():
        which = (
            f" for {np.count_nonzero(~converged)} of {converged.size} items, first "
            f"{np.argwhere(~converged)[0].tolist()},"
            if converged.size > 1
            else ""
        )
        warnings.warn(
            f"{solver} did not converge{which} to tolerance={tolerance:g} in {what}={iterations}; raise "
            f"{what}, damping or tolerance",
            ConvergenceWarning,
            stacklevel=4,
        )


@dataclasses.dataclass
class Solution:
    """What a solver returns.

    Attributes
    ----------
    model : array, shape (..., *model_shape)
        On the device of the data.
    history : numpy.ndarray, shape (..., iteration + 1)
        The relative residual, or for `irls` the relative cost, at the start and after each iteration.
    converged : numpy.ndarray of bool, shape (...)

    Examples
    --------
    >>> double = sg.linalg.make_operator(lambda m: 2 * m, lambda d: 2 * d, (3,), (3,))
    >>> solution = sg.linalg.cg(double, np.array([2.0, 4.0, 6.0]))
    >>> solution.model, solution.history, bool(solution.converged)
    (array([1., 2., 3.]), array([1., 0.]), True)
    """

    model: Array
    history: HostArray
    converged: HostArray


def flat_maps(
    forward: Map, adjoint: Map, model_shape: tuple[int, ...], data_shape: tuple[int, ...]
) -> tuple[Map, Map]:
    """Maps between these whole shapes, as maps of flat batches."""
    return (
        lambda model: forward(model.reshape(model_shape)).reshape(len(model), -1),
        lambda data: adjoint(data.reshape(data_shape)).reshape(len(data), -1),
    )


class _Problem:
    """Checked arguments as flat batches, with each item's data scaled to a peak of 1."""

    def __init__(self, operator: LinearOperator, data: Array) -> None:
        if not isinstance(operator, LinearOperator):
            raise TypeError(
                f"operator must be a LinearOperator, but got a {type(operator).__name__}; wrap it with "
                f"make_operator"
            )
        data = accept_operand(operator, data, "data", operator.data_shape)
        self.batch = data.shape[: data.ndim - len(operator.data_shape)]
        self.dtype = backend.real_type(data)
        self.model_shape = self.batch + operator.model_shape
        self.data_shape = data.shape
        sizes = math.prod(self.model_shape) + data.size
        backend.require_memory(
            _COPIES * sizes * self.dtype.itemsize, f"solving for shape {self.model_shape}", data
        )
        self.forward, self.adjoint = flat_maps(
            operator._forward, operator._adjoint, self.model_shape, data.shape
        )
        with backend.device_of(data):
            flat = backend.place_like(data, data, self.dtype).reshape(
                math.prod(self.batch), math.prod(operator.data_shape)
            )
            self.unit = largest(flat)
            self.data = flat / self.unit

    def flat(self, name: str, values: Array, shape: tuple[int, ...], *, signed: bool = False) -> Array:
        array = backend.place_like(backend.as_samples(values, name, ()), self.data, self.dtype)
        backend.require_finite(array.reshape(-1), name)
        if not signed and bool((array < 0).any()):
            raise ValueError(f"{name} must not be negative")
        if array.ndim > len(shape) or any(
            a not in (1, b) for a, b in zip(array.shape[::-1], shape[::-1], strict=False)
        ):
            raise ValueError(f"{name} has shape {array.shape}, which does not broadcast to {shape}")
        return backend.namespace(array).broadcast_to(array, shape).reshape(len(self.data), -1)

    def start(self, values: Array) -> Array:
        return (
            None if values is None else self.flat("start", values, self.model_shape, signed=True) / self.unit
        )

    def weigh_data(self, weights: Array) -> None:
        if weights is not None:
            factors = self.flat("data_weights", weights, self.data_shape)
            forward = self.forward
            adjoint = self.adjoint
            self.forward, self.adjoint = lambda m: forward(m) * factors, lambda d: adjoint(d * factors)
            self.data = self.data * factors

    def _confirm(self, name: str, converged: Array, residual: Map, model: Array, tolerance: float) -> Array:
        """Rounding lets a residual that is updated step by step fall below the true one."""
        with backend.device_of(model):
            last, first = residual(model), residual(0 * model)
            squares = ratio(backend.row_dots(last, last), backend.row_dots(first, first))
        reached = np.sqrt(backend.to_host(squares)).reshape(self.batch)
        is_stalled = converged & (reached > _DRIFT * tolerance)
        if is_stalled.any():
            warnings.warn(
                f"{name} did not converge to tolerance={tolerance:g}: rounding in {self.dtype} stopped it at "
                f"{reached[is_stalled].max():.2g}; raise damping or tolerance"
                + (", or use float64" if self.dtype == np.float32 else ""),
                ConvergenceWarning,
                stacklevel=4,
            )
        return np.asarray(converged & ~is_stalled)

    def solve(
        self,
        name: str,
        run: Callable[[Schedule], Outcome],
        iterations: int,
        tolerance: float,
        progress: bool | None,
        what: str = "iterations",
        residual: Map | None = None,
    ) -> Solution:
        """`residual` gives what the tolerance is on, for a solver that only keeps count of it."""
        iterations = checks.count(what, iterations)
        tolerance = checks.number("tolerance", tolerance, least=0, most=1)
        if not len(self.data):
            empty = backend.allocate(self.model_shape, self.dtype, self.data)
            return Solution(empty, np.empty((*self.batch, 1)), np.ones(self.batch, bool))
        with backend.device_of(self.data), progress_bar(iterations, name, "step", progress) as bar:
            outcome = run(Schedule(iterations, tolerance, bar.update))
            history = backend.to_host(backend.namespace(self.data).stack(outcome.history, axis=-1))
            model = (outcome.model * self.unit).reshape(self.model_shape)
        converged = backend.to_host(outcome.converged).reshape(self.batch)
        if converged.all():
            # A GPU runs on a little after all have stopped.
            history = history[:, : np.flatnonzero(np.diff(history).any(axis=0)).max(initial=-1) + 2]
        report_stragglers(name, converged, iterations, tolerance, what)
        if residual is not None and tolerance:
            converged = self._confirm(name, converged, residual, outcome.model, tolerance)
        return Solution(model, history.reshape(*self.batch, -1), converged)


def cg(
    operator: LinearOperator,
    data: Array,
    *,
    damping: float = 0.0,
    start: Array = None,
    iterations: int = 200,
    tolerance: float = 1e-4,
    progress: bool | None = None,
) -> Solution:
    r"""Solve :math:`(A + \mu I) m = d` by conjugate gradients (Hestenes & Stiefel 1952).

    Parameters
    ----------
    operator : LinearOperator
        Symmetric and positive definite, such as ``op.H @ op``.
    data : array, shape (..., *data_shape)
    damping, start, iterations, tolerance, progress
        As for `cgls`, with the tolerance on the relative residual.

    Returns
    -------
    Solution

    Examples
    --------
    >>> matrix = np.array([[2.0, 1.0], [1.0, 3.0]])
    >>> op = sg.linalg.make_operator(lambda m: m @ matrix, lambda d: d @ matrix, (2,), (2,))
    >>> sg.linalg.cg(op, np.array([4.0, 7.0])).model
    array([1., 2.])
    """
    problem = _Problem(operator, data)
    mu = checks.number("damping", damping, least=0)
    if operator.model_shape != operator.data_shape:
        raise ValueError(f"cg needs a symmetric operator, which {operator!r} is not; use cgls")

    def run(schedule: Schedule) -> Outcome:
        return solving.conjugate_gradients(
            lambda model: problem.forward(model) + mu * model, problem.data, problem.start(start), schedule
        )

    def residual(model: Array) -> Array:
        return problem.data - problem.forward(model) - mu * model

    return problem.solve("cg", run, iterations, tolerance, progress, residual=residual)


def cgls(
    operator: LinearOperator,
    data: Array,
    *,
    damping: float = 0.0,
    data_weights: Array = None,
    model_weights: Array = None,
    start: Array = None,
    iterations: int = 200,
    tolerance: float = 1e-4,
    progress: bool | None = None,
) -> Solution:
    r"""Solve a least-squares problem by conjugate gradients (Sacchi 2002, section 7.6).

    .. math:: \min_m \| w_d (L m - d) \|^2 + \mu \| m / w_m \|^2

    Each item of the batch converges by itself. Memory is about eight copies of the model and the data.

    Parameters
    ----------
    operator : LinearOperator
    data : array, shape (..., *data_shape)
    damping : float
        :math:`\mu`, in the units of :math:`L^T L`.
    data_weights, model_weights : array, optional
        Broadcast against the data and the model. Zero ignores a datum, or holds a model value at zero.
    start : array, shape (..., *model_shape), optional
        The first guess. Default: zero.
    iterations : int
        The most to take. Running out gives a `ConvergenceWarning`.
    tolerance : float
        Stop when the gradient has fallen to this share of its size at zero. With 0, all iterations are
        taken and there is no warning, which regularises by stopping early.
    progress : bool, optional
        Show a progress bar. Default: only on a terminal, for long runs.

    Returns
    -------
    Solution

    Examples
    --------
    >>> line = np.array([[1.0, 1.0, 1.0], [0.0, 1.0, 2.0]])
    >>> op = sg.linalg.make_operator(lambda m: m @ line, lambda d: d @ line.T, (2,), (3,))
    >>> sg.linalg.cgls(op, np.array([1.0, 3.0, 5.0])).model
    array([1., 2.])
    """
    problem = _Problem(operator, data)
    mu = checks.number("damping", damping, least=0)

    def run(schedule: Schedule) -> Outcome:
        problem.weigh_data(data_weights)
        system = (problem.forward, problem.adjoint, problem.data, mu)
        if model_weights is None:
            return solving.least_squares(*system, problem.start(start), schedule)
        roots = problem.flat("model_weights", model_weights, problem.model_shape)
        return solving.weighted_least_squares(*system, roots, problem.start(start), schedule)

    def gradient(model: Array) -> Array:
        stacked = problem.adjoint(problem.data - problem.forward(model))
        if model_weights is None:
            return stacked - mu * model
        roots = problem.flat("model_weights", model_weights, problem.model_shape)
        return stacked * roots - mu * ratio(model, roots)

    return problem.solve("cgls", run, iterations, tolerance, progress, residual=gradient)


def irls(
    operator: LinearOperator,
    data: Array,
    damping: float,
    *,
    norm: Literal["cauchy", "huber", "l1"] = "cauchy",
    scale: float | None = None,
    data_weights: Array = None,
    passes: int = 30,
    iterations: int = 30,
    tolerance: float = 1e-3,
    progress: bool | None = None,
) -> Solution:
    r"""Find a sparse model by iteratively reweighted least squares (Sacchi 2002, sections 4.3 and 7.7).

    .. math:: \min_m \| w_d (L m - d) \|^2 + 2 \mu \sigma^2 \sum \rho(m / \sigma)

    :math:`\rho(u)` is :math:`\ln(1 + u^2 / 2)` for Cauchy, :math:`|u|` for L1, and for Huber :math:`u^2 / 2`
    up to 1 and :math:`|u| - 1/2` beyond. The cost never rises from pass to pass.

    Parameters
    ----------
    operator, data, data_weights, progress
        As for `cgls`.
    damping : float
        :math:`\mu`, in the units of :math:`L^T L`.
    norm : {"cauchy", "huber", "l1"}
    scale : float, optional
        :math:`\sigma`, in the model's units. Default: 2% of each item's largest least-squares value.
    passes, iterations : int
        The most reweightings, and the CGLS iterations in each.
    tolerance : float
        Stop when a pass lowers the cost by less than this share.

    Returns
    -------
    Solution

    Examples
    --------
    >>> matrix = np.random.default_rng(0).standard_normal((60, 25))
    >>> op = sg.linalg.make_operator(lambda m: m @ matrix, lambda d: d @ matrix.T, (60,), (25,))
    >>> model = sg.linalg.irls(op, matrix[7] - matrix[40], 1.0).model
    >>> np.flatnonzero(abs(model) > 0.01)
    array([ 7, 40])
    """
    problem = _Problem(operator, data)
    mu = checks.positive("damping", damping)
    checks.choice("norm", norm, solving.NORMS)
    sigma = None if scale is None else checks.positive("scale", scale)

    def unit(model: Array) -> Array:
        return 0.02 * largest(model) if sigma is None else sigma / problem.unit

    def run(schedule: Schedule) -> Outcome:
        problem.weigh_data(data_weights)
        inner = Schedule(checks.count("iterations", iterations))
        return solving.reweighted(
            problem.forward, problem.adjoint, problem.data, mu, norm, unit, inner, schedule
        )

    return problem.solve("irls", run, passes, tolerance, progress, "passes")


def fista(
    operator: LinearOperator,
    data: Array,
    *,
    sparsity: float = 0.01,
    data_weights: Array = None,
    start: Array = None,
    iterations: int = 1000,
    tolerance: float = 1e-4,
    progress: bool | None = None,
) -> Solution:
    r"""Find a sparse model by accelerated shrinkage (Beck & Teboulle 2009), with adaptive restarts.

    .. math:: \min_m \tfrac12 \| w_d (L m - d) \|^2 + \lambda \| m \|_1

    Parameters
    ----------
    operator, data, data_weights, start, iterations, progress
        As for `cgls`.
    sparsity : float
        :math:`\lambda` as a share of each item's :math:`\max |L^T d|`. At 1 the model is all zero.
    tolerance : float
        Stop when a step changes the model by less than this share.

    Returns
    -------
    Solution

    Examples
    --------
    >>> matrix = np.random.default_rng(0).standard_normal((60, 25))
    >>> op = sg.linalg.make_operator(lambda m: m @ matrix, lambda d: d @ matrix.T, (60,), (25,))
    >>> np.flatnonzero(abs(sg.linalg.fista(op, matrix[7] - matrix[40]).model) > 0.01)
    array([ 7, 40])
    """
    problem = _Problem(operator, data)
    share = checks.number("sparsity", sparsity, least=0, most=1)

    def run(schedule: Schedule) -> Outcome:
        problem.weigh_data(data_weights)
        return solving.shrinkage(
            problem.forward, problem.adjoint, problem.data, share, problem.start(start), schedule
        )

    return problem.solve("fista", run, iterations, tolerance, progress)
