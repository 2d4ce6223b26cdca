"""Conjugate gradients for many weighted Toeplitz systems, one in each lane.

The Toeplitz matrix is the corner of a circulant one, so its product is two FFTs. A lane stops changing when
it has converged, so no system depends on its neighbours.
"""

from typing import NamedTuple

import numpy as np

from seisgpu.backend.arrays import Array, real_type
from seisgpu.backend.cpu import butterflies
from seisgpu.backend.cpu.butterflies import Plan
from seisgpu.backend.cpu.compiler import kernel
from seisgpu.backend.cpu.simd import (
    LANES,
    Complex,
    Value,
    Variable,
    complex_zero,
    loop,
    maximum,
    select,
    splat,
)
from seisgpu.backend.cpu.tracing import Memory, count_tiles, locate_tile, scratch, traced
from seisgpu.backend.lengths import fast_length
from seisgpu.backend.threads import run_ranges

# The vectors of `_State.norms`.
_NOW, _FIRST, _UNIT = range(3)
_TINY = 1e-30


class _State(NamedTuple):
    norms: Array
    work: Array
    eigenvalues: Array
    x: Array
    residual: Array
    direction: Array


def _length(fft: Plan) -> Value:
    return fft.places.shape[0] - 1


def _clear_padding(state: _State, size: Value, fft: Plan) -> None:
    for row in loop(size, _length(fft)):
        state.work[row] = complex_zero(state.work.element)


@traced
def _embed(state: _State, column: Memory, gather: Value, first: Value, fft: Plan) -> None:
    size = column.shape[1]
    count = column.shape[2] - first
    _clear_padding(state, size, fft)
    state.work[0] = column.load(gather, 0, first, count=count)
    for row in loop(1, size):
        value = column.load(gather, row, first, count=count)
        state.work[row] = value
        state.work[_length(fft) - row] = value.conj()


@traced
def _begin(state: _State, right: Memory, scales: Memory, gather: Value, first: Value, fft: Plan) -> None:
    size = right.shape[1]
    element = right.element
    for row in loop(0, _length(fft)):
        state.eigenvalues.put(row, state.work[row].re * (1.0 / _length(fft).to(element)))
    largest, norm = Variable(splat(_TINY, element)), Variable(splat(0.0, element))
    for row in loop(0, size):
        value = right.load(gather, row, first, count=right.shape[2] - first) * scales.item(gather, row)
        state.residual[row] = value
        largest.value = maximum(abs(value.re) + abs(value.im), largest.value)
    # Squares of field amplitudes would leave the range of float32.
    shrink = 1.0 / largest.value
    for row in loop(0, size):
        value = state.residual[row] * shrink
        state.x[row] = complex_zero(element)
        state.residual[row] = value
        state.direction[row] = value
        state.work[row] = value * scales.item(gather, row)
        norm.value += value.dot(value)
    _clear_padding(state, size, fft)
    for slot, value in ((_NOW, norm.value), (_FIRST, norm.value), (_UNIT, largest.value)):
        state.norms.put(slot, value)


@traced
def _multiply(state: _State, fft: Plan) -> None:
    for row in loop(0, _length(fft)):
        state.work[row] = state.work[row] * state.eigenvalues.get(row)


@traced
def _advance(state: _State, scales: Memory, gather: Value, goal: Value, fft: Plan) -> None:
    size = scales.shape[1]
    before = state.norms.get(_NOW)
    curvature, after = (Variable(splat(0.0, scales.element)) for _ in range(2))
    for row in loop(0, size):
        product = state.direction[row].plus_product(state.work[row], scales.item(gather, row))
        state.work[row] = product
        curvature.value += state.direction[row].dot(product)
    is_active = before > state.norms.get(_FIRST) * goal
    step = select(is_active, before / maximum(curvature.value, _TINY), 0.0)
    for row in loop(0, size):
        residual = state.residual[row].plus_product(state.work[row], -step)
        state.residual[row] = residual
        after.value += residual.dot(residual)
    memory = select(is_active, after.value / maximum(before, _TINY), 0.0)
    for row in loop(0, size):
        state.x[row] = state.x[row].plus_product(state.direction[row], step)
        direction: Complex = state.residual[row].plus_product(state.direction[row], memory)
        state.direction[row] = direction
        state.work[row] = direction * scales.item(gather, row)
    _clear_padding(state, size, fft)
    state.norms.put(_NOW, after.value)


@traced
def _finish(
    state: _State, solution: Memory, misfits: Memory, scales: Memory, gather: Value, first: Value
) -> None:
    count = solution.shape[2] - first
    for row in loop(0, solution.shape[1]):
        value = state.x[row] * (state.norms.get(_UNIT) * scales.item(gather, row))
        solution.store(value, gather, row, first, count=count)
    misfits.store(state.norms.get(_NOW) / maximum(state.norms.get(_FIRST), _TINY), gather, first, count=count)


@kernel
def _solve_tiles(
    start: int, stop: int, arrays: Array, iterations: int, goal: float, state: _State, fft: Plan
) -> None:
    solution, misfits, column, right, scales = arrays
    for task in range(start, stop):
        gather, first = locate_tile(task, solution.shape[2])
        _embed(state, column, gather, first, fft)
        butterflies.forward(state.work, fft, None)
        _begin(state, right, scales, gather, first, fft)
        for _ in range(iterations):
            active = 0
            for lane in range(LANES):
                active += state.norms[_NOW * LANES + lane] > state.norms[_FIRST * LANES + lane] * goal
            if not active:
                break
            butterflies.forward(state.work, fft, None)
            _multiply(state, fft)
            butterflies.inverse(state.work, fft, None)
            _advance(state, scales, gather, goal, fft)
        _finish(state, solution, misfits, scales, gather, first)


def solve_weighted(
    solution: Array,
    misfits: Array,
    column: Array,
    right: Array,
    scales: Array,
    iterations: int,
    tolerance: float,
) -> None:
    """Solve ``(T + 1 / scales**2) x = right``, with arrays as for `solve_toeplitz` and real (gather, row) scales.

    `misfits`, (gather, frequency), gets the squared relative residual of the system for ``x / scales``.
    """
    size = solution.shape[1]
    dtype = real_type(solution)
    length = fast_length(2 * size - 1)
    arrays = (solution, misfits, column, right, scales)
    goal = np.dtype(dtype).type(tolerance**2)

    def run(start: int, stop: int) -> None:
        state = _State._make(scratch(vectors, dtype) for vectors in (3, 2 * length, length, *[2 * size] * 3))
        _solve_tiles(start, stop, arrays, iterations, goal, state, butterflies.plan(length, dtype))

    run_ranges(run, count_tiles(solution), 20 * solution.size * (iterations + 1))
