"""Prediction of complex rows from other rows, for f-x filters. Frequency lies on the lanes.

`data` is (patch, row, frequency). Equation q of a table lists the rows that it uses, first the one that it
predicts; -1 is a row of zeros. There are two equations to a row: the second half of the table runs backward,
and so works on conjugates.
"""

from seisgpu.backend.arrays import Array, real_type
from seisgpu.backend.cpu.compiler import kernel
from seisgpu.backend.cpu.simd import (
    Value,
    Variable,
    complex_zero,
    loop,
    minimum,
)
from seisgpu.backend.cpu.tracing import Memory, count_tiles, locate_tile, scratch, traced
from seisgpu.backend.threads import run_ranges


def _load(work: Memory, data: Memory, patch: Value, first: Value) -> None:
    work[0] = complex_zero(work.element)
    for row in loop(0, data.shape[1]):
        work[row + 1] = data.load(patch, row, first, count=data.shape[2] - first)


@traced
def _multiply_tile(
    matrix: Memory, data: Memory, table: Memory, weights: Memory, tile: tuple[Value, ...], work: Memory
) -> None:
    patch, first = tile
    rows = data.shape[1]
    size = table.shape[1]
    _load(work, data, patch, first)
    own = minimum(patch, weights.shape[0] - 1)
    for i in loop(0, size):
        for j in loop(0, i + 1):
            totals = [Variable(complex_zero(work.element)) for _ in range(2)]
            for row in loop(0, rows):
                for equation, total in zip((row, row + rows), totals, strict=True):
                    left, right = (work[table.item(equation, tap) + 1] for tap in (i, j))
                    total.value = total.value.plus_product(left.conj() * right, weights.item(own, equation))
            value = totals[0].value + totals[1].value.conj()
            matrix.store(value, patch, i, j, first, count=data.shape[2] - first)
            matrix.store(value.conj(), patch, j, i, first, count=data.shape[2] - first)


@kernel
def _multiply_tiles(
    start: int, stop: int, matrix: Array, data: Array, table: Array, weights: Array, work: Array
) -> None:
    for task in range(start, stop):
        _multiply_tile(matrix, data, table, weights, locate_tile(task, data.shape[2]), work)


def multiply_lags(matrix: Array, data: Array, table: Array, weights: Array) -> None:
    """Fill (patch, tap, tap, frequency) with the weighted sums of ``conj(tap i) * tap j`` over the equations.

    `weights` is (patch or 1, equation).
    """
    run_ranges(
        lambda start, stop: _multiply_tiles(
            start, stop, matrix, data, table, weights, scratch(2 * data.shape[1] + 2, real_type(data))
        ),
        count_tiles(data),
        data.size * table.shape[1] ** 2,
    )


@traced
def _predict_tile(
    out: Memory, data: Memory, arrays: tuple[Memory, ...], tile: tuple[Value, ...], work: Memory
) -> None:
    patch, first = tile
    filters, table, weights = arrays
    rows = data.shape[1]
    count = data.shape[2] - first
    _load(work, data, patch, first)
    for tap in loop(0, filters.shape[1]):
        work[rows + 1 + tap] = filters.load(patch, tap, first, count=count)
    for row in loop(0, rows):
        ahead, behind = (Variable(complex_zero(work.element)) for _ in range(2))
        for tap in loop(0, filters.shape[1]):
            factor = work[rows + 1 + tap]
            ahead.value = ahead.value.plus_product(factor, work[table.item(row, tap + 1) + 1])
            behind.value = behind.value.plus_product(factor.conj(), work[table.item(row + rows, tap + 1) + 1])
        value = (ahead.value * weights.item(row)).plus_product(behind.value, weights.item(row + rows))
        out.store(value, patch, row, first, count=count)


@kernel
def _predict_tiles(start: int, stop: int, out: Array, data: Array, arrays: Array, work: Array) -> None:
    for task in range(start, stop):
        _predict_tile(out, data, arrays, locate_tile(task, data.shape[2]), work)


def predict_rows(out: Array, data: Array, filters: Array, table: Array, weights: Array) -> None:
    """Fill `out` with the weighted sum of each row's two predictions, by (patch, tap, frequency) `filters`.

    `weights` is (equation,).
    """
    vectors = 2 * (data.shape[1] + filters.shape[1] + 1)
    run_ranges(
        lambda start, stop: _predict_tiles(
            start, stop, out, data, (filters, table, weights), scratch(vectors, real_type(data))
        ),
        count_tiles(data),
        data.size * table.shape[1],
    )
