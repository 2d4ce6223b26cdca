"""Real Toeplitz systems, one for each row."""

import numpy as np

from seisgpu import backend
from seisgpu.backend import Array, primitives


def levinson(lags: Array, right: Array, damping: float | Array) -> Array:
    """Solve each row's damped Toeplitz system. Narrow bands need float64; a dead row gives zeros."""
    column, wanted = (backend.place_like(part.T[None], lags, np.complex128) for part in (lags, right))
    column[:, 0] = column[:, 0] * (1 + damping) + (column[:, 0] == 0)
    solution = backend.namespace(lags).empty_like(wanted)
    primitives.solve_toeplitz(solution, column, wanted)
    return backend.place_like(solution[0].real.T, lags, lags.dtype)
