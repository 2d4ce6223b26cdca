"""Linear operators and solvers that work on batches, on either device."""

from seisgpu.linalg._dot_test import dot_test
from seisgpu.linalg._operator import LinearOperator, make_operator
from seisgpu.linalg._solvers import ConvergenceWarning, Solution, cg, cgls, fista, irls

__all__ = [
    "ConvergenceWarning",
    "LinearOperator",
    "Solution",
    "cg",
    "cgls",
    "dot_test",
    "fista",
    "irls",
    "make_operator",
]
