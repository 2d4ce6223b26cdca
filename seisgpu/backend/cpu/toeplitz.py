"""Levinson's recursion for many Hermitian, positive-definite Toeplitz systems, one in each lane."""

from seisgpu.backend.arrays import Array, real_type
from seisgpu.backend.cpu.compiler import kernel
from seisgpu.backend.cpu.simd import Complex, Value, Variable, complex_zero, fma, loop, splat, when
from seisgpu.backend.cpu.tracing import Memory, count_tiles, locate_tile, scratch, traced
from seisgpu.backend.threads import run_ranges


@traced
def _solve_tile(
    solution: Memory, column: Memory, right: Memory, gather: Value, first: Value, work: tuple[Memory, ...]
) -> None:
    lags, predictor, x = work
    size = solution.shape[1]
    count = solution.shape[2] - first
    zero = complex_zero(x.element)
    for row in loop(0, size):
        lags[row] = column.load(gather, row, first, count=count)
        # Rows of x that are not yet reached hold the right-hand side.
        x[row] = right.load(gather, row, first, count=count)
        predictor[row] = zero
    lags[size] = zero

    error = Variable(lags[0].re)
    predictor[0] = Complex(splat(1.0, x.element), zero.im)
    x[0] = x[0] * (1.0 / error.value)
    mismatch, predicted = Variable(lags[1]), Variable(lags[1] * x[0])

    for order in loop(1, size):
        reflection = mismatch.value * (-1.0 / error.value)
        error.value = error.value * fma(
            -reflection.re, reflection.re, fma(-reflection.im, reflection.im, 1.0)
        )
        gain = (x[order] - predicted.value) * (1.0 / error.value)
        x[order] = zero
        # One pass updates both vectors and takes the inner products that the next order needs.
        sums = [(Variable(zero), Variable(zero)) for _ in range(2)]

        for row in loop(0, (order + 1) // 2):
            _update_rows(work, reflection, gain, (row, order - row), sums)
        with when((order & 1).equals(0)):
            _update_rows(work, reflection, gain, (order // 2,), sums[:1])
        mismatch.value, predicted.value = (low.value + high.value for low, high in zip(*sums, strict=True))

    for row in loop(0, size):
        solution.store(x[row], gather, row, first, count=count)


def _update_rows(
    work: tuple[Memory, ...],
    reflection: Complex,
    gain: Complex,
    rows: tuple[Value, ...],
    sums: list[tuple[Variable, Variable]],
) -> None:
    """Raise the order of a row and its mirror image together, since each needs the other's old value."""
    lags, predictor, x = work
    old = [predictor[row] for row in rows]
    new = [own.plus_product(reflection, other.conj()) for own, other in zip(old, old[::-1], strict=True)]
    for row, mirror, own, other, (mismatch, predicted) in zip(
        rows, rows[::-1], new, new[::-1], sums, strict=True
    ):
        value = x[row].plus_product(gain, other.conj())
        lag = lags[mirror + 1]
        predictor[row], x[row] = own, value
        mismatch.value = mismatch.value.plus_product(lag, own)
        predicted.value = predicted.value.plus_product(lag, value)


@kernel
def _solve_tiles(start: int, stop: int, solution: Array, column: Array, right: Array, work: Array) -> None:
    for task in range(start, stop):
        gather, first = locate_tile(task, solution.shape[2])
        _solve_tile(solution, column, right, gather, first, work)


def solve_toeplitz(solution: Array, column: Array, right: Array) -> None:
    """Solve one system per gather and frequency. All arrays are complex, (gather, row, frequency).

    `column` is the first column of each matrix.
    """

    def run(start: int, stop: int) -> None:
        work = tuple(scratch(2 * solution.shape[1] + 2, real_type(solution)) for _ in range(3))
        _solve_tiles(start, stop, solution, column, right, work)

    run_ranges(run, count_tiles(solution), solution.size * solution.shape[1])
