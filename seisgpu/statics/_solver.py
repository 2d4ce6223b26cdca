"""Robust least squares for one measurement on each trace, as a sum of terms that traces share.

Each term's damping is the variance of the noise over its own, and both are estimated along the way (MacKay 1992).
So a term that the data do not call for shrinks to nothing, and so does what the geometry cannot resolve.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from seisgpu.backend import HostArray, threads

# Rounds of reweighting: the first are Huber's, which have one minimum, and the others Cauchy's.
_ROUNDS, _CONVEX_ROUNDS = 7, 3
_HUBER, _CAUCHY, _MAD = 1.3, 2.4, 1.4826
_FIRST_DAMPING = 0.3
_LEAST_DAMPING = 1e-3
_FREE_DAMPING = 1e-5
_MOST_DAMPING = 1e6
_TOLERANCE, _MOST_STEPS = 1e-4, 200


class Term(NamedTuple):
    numbers: HostArray  # for each trace, which of the term's values it has, counted from 0
    factors: HostArray | float = 1.0
    is_free: bool = False  # not damped


class Solver:
    """It starts from its last solution. The noise is taken to be at least `least_noise`."""

    def __init__(self, terms: Sequence[Term], least_noise: float) -> None:
        from scipy import sparse

        count = terms[0].numbers.size
        self._least_noise = least_noise
        self._sizes = [int(term.numbers.max()) + 1 for term in terms]
        self._starts = np.r_[0, np.cumsum(self._sizes)[:-1]]
        columns = np.empty((count, len(terms)), np.int32 if count * len(terms) < 2**31 else np.int64)
        factors = np.empty(columns.shape)
        for index, term in enumerate(terms):
            columns[:, index] = term.numbers + self._starts[index]
            factors[:, index] = term.factors
        edges = np.arange(0, columns.size + 1, len(terms), dtype=columns.dtype)
        self._matrix = sparse.csr_array((factors.ravel(), columns.ravel(), edges), (count, sum(self._sizes)))
        self._terms = terms
        self._is_free = np.array([term.is_free for term in terms])
        self._dampings = np.where(self._is_free, _FREE_DAMPING, _FIRST_DAMPING)
        self._solution = np.zeros(sum(self._sizes))

    def _fit(self, values: HostArray, weights: HostArray) -> HostArray:
        """Gives how far the data, rather than the damping, settle each unknown: from 0 to 1."""
        from scipy.sparse import linalg

        matrix = self._matrix
        dampings = np.repeat(self._dampings, self._sizes)
        seen = np.concatenate([np.bincount(term.numbers, weights * term.factors**2) for term in self._terms])
        shape = (seen.size, seen.size)
        across = matrix.T
        normal = linalg.LinearOperator(
            shape, lambda x: across @ (weights * (matrix @ x)) + dampings * x, dtype=float
        )
        scaling = linalg.LinearOperator(shape, lambda x: x / (seen + dampings), dtype=float)
        self._solution = linalg.cg(
            normal,
            across @ (weights * values),
            self._solution,
            rtol=_TOLERANCE,
            maxiter=_MOST_STEPS,
            M=scaling,
            callback=lambda _: threads.checkpoint(),
        )[0]
        return seen / (seen + dampings)

    def solve(
        self, values: HostArray, weights: HostArray, least_dampings: HostArray | float = 0.0
    ) -> list[HostArray]:
        """The values of each term. `weights` are near 1, and 0 for a trace that was not measured."""
        least = np.maximum(least_dampings, _LEAST_DAMPING)
        self._dampings = np.where(self._is_free, _FREE_DAMPING, np.maximum(self._dampings, least))
        is_measured = weights > 0
        robust = weights
        count = np.count_nonzero(is_measured)
        for round_ in range(_ROUNDS if count else 0):
            settled = np.add.reduceat(self._fit(values, robust), self._starts)
            misfits = np.abs(values - self._matrix @ self._solution) * np.sqrt(weights)
            noise = _MAD * np.median(misfits[is_measured]) / np.sqrt(max(1 - settled.sum() / count, 0.2))
            noise = max(noise, self._least_noise)
            if round_ < _CONVEX_ROUNDS:
                robust = weights / np.maximum(misfits / (_HUBER * noise), 1)
            else:
                robust = weights / (1 + (misfits / (_CAUCHY * noise)) ** 2)
            variances = np.add.reduceat(self._solution**2, self._starts) / np.maximum(settled, 1e-30)
            dampings = np.clip(noise**2 / np.maximum(variances, 1e-300), least, _MOST_DAMPING)
            self._dampings = np.where(self._is_free, _FREE_DAMPING, dampings)
        return np.split(self._solution, self._starts[1:])
