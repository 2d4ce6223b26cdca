"""Linear operators and solvers that work on batches, on either device."""

from seisgpu.linalg._dot_test import dot_test
from seisgpu.linalg._operator import LinearOperator, make_operator
from seisgpu.linalg._operator import accept_operand as accept_operand
from seisgpu.linalg._solvers import ConvergenceWarning, Solution, cg, cgls, fista, irls
from seisgpu.linalg._solvers import flat_maps as flat_maps
from seisgpu.linalg._solvers import report_stragglers as report_stragglers
from seisgpu.linalg._to_torch import to_torch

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
    "to_torch",
]
