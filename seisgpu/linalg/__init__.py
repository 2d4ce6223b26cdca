"""Linear operators that work on batches, on either device."""

from seisgpu.linalg._dot_test import dot_test
from seisgpu.linalg._operator import LinearOperator, make_operator

__all__ = ["LinearOperator", "dot_test", "make_operator"]
