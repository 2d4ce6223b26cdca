"""Solvers of the Radon normal equations, whose matrix is Toeplitz at each frequency."""

import dataclasses
from typing import Any

import numpy as np

from seisgpu import _checks, backend
from seisgpu.backend import Array, primitives

# Beyond this condition number, float32 no longer holds the solution to a part in a thousand.
_FLOAT32_CONDITION = 1.6e4


@dataclasses.dataclass
class Solver:
    """Damped least squares."""

    damping: float
    parameters: int
    panels = 6  # single-precision arrays the size of the model's spectra

    def complex_type(self, traces: Array) -> np.dtype[Any]:
        # At zero frequency all parameters look alike, and the condition number is their count over the damping.
        is_hard = self.parameters / self.damping > _FLOAT32_CONDITION
        return np.dtype(np.complex128) if is_hard else backend.complex_type(traces)

    def solve(self, column: Array, right: Array) -> Array:
        """Arrays are (gather, parameter, frequency). `column` is the normal matrix's first; it is spoilt."""
        xp = backend.namespace(right)
        column[:, 0] = xp.maximum(column[:, 0].real, 1) * (1 + self.damping)
        model = xp.empty_like(right)
        primitives.solve_toeplitz(model, column, right)
        return model


def make_solver(method: str, damping: float, parameters: int) -> Solver:
    _checks.choice("method", method, ("least_squares",))
    return Solver(_checks.number("damping", _checks.positive("damping", damping), least=1e-10), parameters)
