"""The iterations behind the solvers, on flat batches of shape (item, unknown).

Each item has its own step lengths, and stops changing once it has converged. So an item's result does not
depend on its neighbours, and a GPU need not be waited on.
"""

import dataclasses
import math
from collections.abc import Callable
from typing import NamedTuple

from seisgpu import backend
from seisgpu.backend import Array, row_dots
from seisgpu.backend.threads import checkpoint
from seisgpu.core._signal import largest, ratio

Map = Callable[[Array], Array]


class Outcome(NamedTuple):
    model: Array
    history: list[Array]
    converged: Array


@dataclasses.dataclass
class Schedule:
    iterations: int
    tolerance: float = 0.0
    tick: Callable[[], object] = lambda: None

    def is_over(self, step: int, converged: Array) -> bool:
        checkpoint()
        if step >= self.iterations:
            return True
        if (
            self.tolerance
            and (step + 1) % backend.steps_between_looks(converged) == 0
            and bool(converged.all())
        ):
            return True
        self.tick()
        return False


def _goal(first: Array, now: Array, tolerance: float) -> Array:
    """A share of the `first` squared residual, that of a zero model; or for dead data, of the start's."""
    first = first + now * (first == 0)
    # Steps taken on rounding noise would lead away from the solution.
    return first * max(tolerance, 2e-7 if first.dtype.itemsize == 4 else 4e-16) ** 2


def conjugate_gradients(
    apply: Map, right: Array, start: Array, schedule: Schedule, precondition: Map = lambda values: values
) -> Outcome:
    """Solve a symmetric, positive-definite system. The history is the relative, preconditioned residual."""
    xp = backend.namespace(right)
    model, residual = (
        (xp.zeros_like(right), right.copy()) if start is None else (start.copy(), right - apply(start))
    )
    direction = precondition(residual).copy()
    now = row_dots(residual, direction)
    first = now if start is None else row_dots(right, precondition(right))
    history = [xp.sqrt(ratio(now, first))]
    goal = _goal(first, now, schedule.tolerance)
    while not schedule.is_over(len(history) - 1, now <= goal):
        product = apply(direction)
        step = ratio(now * (now > goal), row_dots(direction, product))[:, None]
        model += step * direction
        residual -= step * product
        before = now
        descent = precondition(residual)
        now = row_dots(residual, descent)
        direction *= ratio(now * (before > goal), before)[:, None]
        direction += descent
        history.append(xp.sqrt(ratio(now, first)))
    return Outcome(model, history, now <= goal)


def least_squares(
    forward: Map, adjoint: Map, data: Array, damping: float | Array, start: Array, schedule: Schedule
) -> Outcome:
    """CGLS. `damping` is a number or (item, 1). The history is the relative misfit of the data."""
    xp = backend.namespace(data)
    gradient = adjoint(data).copy()
    residual = data.copy()
    energy = row_dots(data, data)
    first = row_dots(gradient, gradient)
    model = xp.zeros_like(gradient) if start is None else start.copy()
    if start is not None:
        residual -= forward(model)
        gradient = adjoint(residual) - damping * model
    now = row_dots(gradient, gradient)
    direction = gradient
    goal = _goal(first, now, schedule.tolerance)
    history = [xp.sqrt(ratio(row_dots(residual, residual), energy))]
    while not schedule.is_over(len(history) - 1, now <= goal):
        product = forward(direction)
        curvature = row_dots(product, product)[:, None] + damping * row_dots(direction, direction)[:, None]
        # The exact line search, unlike the textbook's step, cannot diverge once rounding has the upper hand.
        step = ratio((row_dots(gradient, direction) * (now > goal))[:, None], curvature)
        model += step * direction
        residual -= step * product
        gradient = adjoint(residual) - damping * model
        before = now
        now = row_dots(gradient, gradient)
        direction *= ratio(now * (before > goal), before)[:, None]
        direction += gradient
        history.append(xp.sqrt(ratio(row_dots(residual, residual), energy)))
    return Outcome(model, history, now <= goal)


def weighted_least_squares(
    forward: Map,
    adjoint: Map,
    data: Array,
    damping: float | Array,
    roots: Array,
    start: Array,
    schedule: Schedule,
) -> Outcome:
    """CGLS with the penalty on ``model / roots``, solved for that quotient, which favours large `roots` early."""
    start = None if start is None else ratio(start, roots)
    outcome = least_squares(
        lambda z: forward(z * roots), lambda r: adjoint(r) * roots, data, damping, start, schedule
    )
    return outcome._replace(model=outcome.model * roots)


NORMS = ("cauchy", "huber", "l1")
# Below this share of the scale, the L1 norm is rounded off.
_L1_CORNER = 1e-3


def penalty_terms(norm: str, sizes: Array) -> tuple[Array, Array]:
    """Twice the penalty on magnitudes in units of the scale, and the variance of the parabola that bounds it."""
    xp = backend.namespace(sizes)
    if norm == "cauchy":
        variance = 1 + sizes * sizes / 2
        return 2 * xp.log(variance), variance
    corner = 1.0 if norm == "huber" else _L1_CORNER
    variance = xp.maximum(sizes, corner)
    return sizes * sizes / variance + variance - corner, variance


def reweighted(
    forward: Map,
    adjoint: Map,
    data: Array,
    damping: float | Array,
    norm: str,
    scale: Callable[[Array], Array],
    inner: Schedule,
    outer: Schedule,
) -> Outcome:
    """IRLS, with the `scale` that a function finds for the first model. The history is the relative cost."""
    xp = backend.namespace(data)
    model = least_squares(forward, adjoint, data, damping, None, inner).model
    unit = scale(model)
    energy = row_dots(data, data)[:, None]

    def judge(candidate: Array) -> tuple[Array, Array]:
        penalty, variance = penalty_terms(norm, xp.abs(candidate) / unit)
        misfit = data - forward(candidate)
        return row_dots(misfit, misfit)[:, None] + damping * unit**2 * penalty.sum(
            axis=-1, keepdims=True
        ), variance

    cost, variance = judge(model)
    history = [ratio(cost, energy)[:, 0]]
    converged = energy == 0
    # A fresh start sheds small values fastest, but only a warm one is sure to lower the cost.
    is_warm = converged
    while not outer.is_over(len(history) - 1, converged):
        candidate = weighted_least_squares(
            forward, adjoint, data, damping, xp.sqrt(variance), model * is_warm, inner
        ).model
        new_cost, new_variance = judge(candidate)
        is_better = (new_cost < cost) & ~converged
        is_level = cost - new_cost <= outer.tolerance * cost
        converged = converged | (is_level & is_warm)
        is_warm = is_warm | is_level
        model, variance, cost = (
            xp.where(is_better, *pair)
            for pair in ((candidate, model), (new_variance, variance), (new_cost, cost))
        )
        history.append(ratio(cost, energy)[:, 0])
    return Outcome(model, history, converged[:, 0])


def shrinkage(
    forward: Map, adjoint: Map, data: Array, sparsity: float, start: Array, schedule: Schedule
) -> Outcome:
    """FISTA with restarts. The history is the relative misfit of the data."""
    xp = backend.namespace(data)
    stacked = adjoint(data)
    threshold = sparsity * largest(stacked)
    energy = row_dots(data, data)
    # The largest curvature by power iteration, from an irregular vector that every item shares.
    probe = xp.zeros_like(stacked) + xp.sin(xp.arange(stacked.shape[1], dtype="d") ** 2 + 1).astype(
        data.dtype
    )
    for _ in range(20):
        probe = probe / largest(probe)
        before = row_dots(probe, probe)
        probe = adjoint(forward(probe))
    step = xp.sqrt(ratio(before, row_dots(probe, probe)))[:, None] / 1.1

    model = xp.zeros_like(stacked) if start is None else start
    ahead = model
    age = xp.zeros_like(threshold)
    converged = energy[:, None] < 0
    history: list[Array] = []
    while True:
        residual = data - forward(ahead)
        history.append(xp.sqrt(ratio(row_dots(residual, residual), energy)))
        if schedule.is_over(len(history) - 1, converged):
            return Outcome(model, history, converged[:, 0])
        trial = ahead + step * adjoint(residual)
        trial = xp.where(converged, model, xp.sign(trial) * xp.maximum(xp.abs(trial) - step * threshold, 0))
        change = trial - model
        pull = trial - ahead
        converged = (
            converged
            | (row_dots(pull, pull) <= math.pow(schedule.tolerance, 2) * row_dots(trial, trial))[:, None]
        )
        age = (age + 1) * ((row_dots(pull, change)[:, None] > 0) & ~converged)
        model = trial
        ahead = trial + change * (xp.maximum(age - 1, 0) / (age + 2))
