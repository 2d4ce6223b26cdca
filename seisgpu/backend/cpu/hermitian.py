"""Cholesky's method for many Hermitian, positive-definite systems, one in each lane."""

from seisgpu.backend.arrays import Array, real_type
from seisgpu.backend.cpu.compiler import kernel
from seisgpu.backend.cpu.simd import FLOAT32, Complex, Value, Variable, either, loop, maximum, sqrt
from seisgpu.backend.cpu.tracing import Memory, count_tiles, locate_tile, scratch, traced
from seisgpu.backend.threads import run_ranges


@traced
def _solve_tile(
    solution: Memory, matrix: Memory, right: Memory, gather: Value, first: Value, factor: Memory
) -> None:
    """`factor` is packed by rows, with the diagonal inverted.

    The right-hand side rides along as a last row.
    """
    size = solution.shape[1]
    count = solution.shape[2] - first
    rounding = 2.0 ** (-23 if factor.element == FLOAT32 else -52)

    def start(row: Value) -> Value:
        return row * (row + 1) // 2

    def reduced(value: Complex, row: Value, column: Value) -> Complex:
        total = Variable(value)
        for inner in loop(0, column):
            total.value = total.value - factor[start(row) + inner] * factor[start(column) + inner].conj()
        return total.value

    for row in loop(0, size):
        for column in loop(0, row + 1):
            entry = matrix.load(gather, row, column, first, count=count)
            rest = reduced(entry, row, column)
            for is_diagonal in either(column.equals(row)):
                if is_diagonal:
                    # A pivot that is lost in rounding drops its unknown, and gives no NaN.
                    root = 1.0 / sqrt(maximum(rest.re, maximum(entry.re * rounding, 1e-30)))
                    factor[start(row) + row] = Complex(root, root)
                else:
                    factor[start(row) + column] = rest * factor[start(column) + column].re
    last = start(size)
    for column in loop(0, size):
        entry = right.load(gather, column, first, count=count).conj()
        factor[last + column] = reduced(entry, size, column) * factor[start(column) + column].re
    for step in loop(0, size):
        row = size - 1 - step
        value = factor[last + row] * factor[start(row) + row].re
        solution.store(value.conj(), gather, row, first, count=count)
        for column in loop(0, row):
            factor[last + column] = factor[last + column] - value * factor[start(row) + column]


@kernel
def _solve_tiles(start: int, stop: int, solution: Array, matrix: Array, right: Array, factor: Array) -> None:
    for task in range(start, stop):
        gather, first = locate_tile(task, solution.shape[2])
        _solve_tile(solution, matrix, right, gather, first, factor)


def solve_hermitian(solution: Array, matrix: Array, right: Array) -> None:
    """Solve one system per gather and frequency, for complex (gather, row, frequency) vectors.

    `matrix` is (gather, row, column, frequency). Only its lower triangle is read, and it may be spoilt.
    """
    size = solution.shape[1]
    dtype = real_type(solution)
    run_ranges(
        lambda start, stop: _solve_tiles(
            start, stop, solution, matrix, right, scratch(size * (size + 3), dtype)
        ),
        count_tiles(solution),
        matrix.size * matrix.shape[1] / 2,
    )
