"""First-arrival times by fast sweeping on the factored eikonal equation, a station in each lane.

The unknown is time over distance from the source (Fomel, Luo & Zhao 2009). It has no kink there, so second-order
differences keep their order, and the source need not lie on a node. ``kernels/eikonal.cu`` describes the scheme.
A node is skipped while none of its neighbours has changed, which leaves the result as it is.
"""

import functools
import itertools
import math
from typing import NamedTuple

import numpy as np

from seisgpu.backend.arrays import Array
from seisgpu.backend.cpu.compiler import kernel
from seisgpu.backend.cpu.simd import (
    INT32,
    LANES,
    Complex,
    Value,
    Variable,
    either,
    fma,
    loop,
    maximum,
    minimum,
    rsqrt,
    select,
    splat,
    sqrt,
    transpose,
    when,
)
from seisgpu.backend.cpu.tracing import Memory, scratch, traced
from seisgpu.backend.memory import working_budget
from seisgpu.backend.settings import SolverGrid
from seisgpu.backend.threads import run_tasks, short_ranges

# As in the CUDA kernel.
_UNKNOWN, _LEAST_CHANGE, _QUIET, _MOST_ROUNDS = 1e30, 4e-7, 1e-5, 12
# Unknown nodes around the grid take the place of tests for its edges.
_RIM = 2
# Vectors of `_Work.lanes`, after the source's place on each axis.
_AT_SOURCE, _IS_ACTIVE, _CHANGE = 3, 4, 5
# What a visit to a node costs, in the units of `short_ranges`.
_WORK = 256


class _Work(NamedTuple):
    nodes: Array  # for each, a vector of time over distance and one of time
    is_stale: Array
    shape: Array  # (y, x, z) with the rim
    lanes: Array
    slowness: Array
    origin: Array  # y and x of the first node, in `slowness`


class _Term(NamedTuple):
    """The derivative of time along an axis is ``slope * change + level``, for a change from a reference mean."""

    slope: Value
    level: Value
    time: Value  # of the neighbour that it rests on; negative if on none


def _either_one(condition: Value, chosen: Complex, otherwise: Complex) -> Complex:
    return Complex(select(condition, chosen.re, otherwise.re), select(condition, chosen.im, otherwise.im))


def _node(work: _Work, place: tuple[Value, ...], is_3d: bool) -> Value:
    return ((place[0] + _RIM * is_3d) * work.shape[1] + place[1] + _RIM) * work.shape[2] + place[2] + _RIM


def _jumps(work: _Work, is_3d: bool) -> dict[int, Value | int]:
    """From a node to the next, along each axis that there is."""
    _, nx, nz = work.shape
    return ({0: nx * nz} if is_3d else {}) | {1: nz, 2: 1}


def _gaps(work: _Work, place: tuple[Value, ...], is_3d: bool) -> dict[int, Value]:
    """From the source, in nodes."""
    return {axis: -work.lanes.get(axis) + place[axis] for axis in _jumps(work, is_3d)}


def _squared_distance(gaps: dict[int, Value], grid: SolverGrid) -> Value:
    lengths = [gap * grid.steps[axis] for axis, gap in gaps.items()]
    return functools.reduce(lambda total, length: fma(length, length, total), lengths, gaps[2] * 0.0 + 1e-30)


def _is_seed(gaps: dict[int, Value]) -> Value:
    return functools.reduce(maximum, map(abs, gaps.values())) < 1.0001


def _slowness_at(work: _Work, place: tuple[Value, ...]) -> Value:
    return work.slowness.item(work.origin[0] + place[0], work.origin[1] + place[1], place[2])


def _store(work: _Work, node: Value, value: Complex, is_3d: bool) -> None:
    work.nodes[node] = value
    for jump, count in itertools.product(_jumps(work, is_3d).values(), (-2, -1, 1, 2)):
        work.is_stale.set_item(Value(INT32(1)), node + jump * count)


def _root(terms: list[_Term], slowness: Value) -> tuple[Value, Value]:
    """The change that satisfies the equation, and whether there is one."""
    a, b, c = (slowness * 0.0 + 1e-30, slowness * 0.0, -slowness * slowness)
    for slope, level, _ in terms:
        a, b, c = fma(slope, slope, a), fma(slope, level, b), fma(level, level, c)
    discriminant = fma(b, b, -a * c)
    return (sqrt(maximum(discriminant, 0.0)) - b) * (1.0 / a), ~(discriminant < 0.0)


def _causal_change(
    terms: list[_Term],
    idle: list[_Term],
    slowness: Value,
    reference: Value,
    distance: Value,
    last_resort: Value,
) -> Value:
    """Solve, dropping the latest neighbour for as long as the wave would run toward it."""
    change, is_pending = Variable(last_resort), Variable(reference > 0.0)
    latest = Variable(reference * 0.0 + _UNKNOWN)
    for _ in terms:
        with when(is_pending.value.any()):
            kept = [
                _Term(*(select(own.time < latest.value, *pair) for pair in zip(own, other, strict=True)))
                for own, other in zip(terms, idle, strict=True)
            ]
            trial, is_sound = _root(kept, slowness)
            latest.value = functools.reduce(maximum, [term.time for term in kept])
            is_sound = is_sound & (latest.value > -1.0) & ((reference + trial) * distance > latest.value)
            for term in kept:
                is_sound = is_sound & ~((term.time > -1.0) & (fma(term.slope, trial, term.level) < 0.0))
            change.value = select(is_pending.value & is_sound, trial, change.value)
            is_pending.value = is_pending.value & ~is_sound
    return change.value


def _update(work: _Work, grid: SolverGrid, place: tuple[Value, ...], node: Value, is_3d: bool) -> None:
    gaps = _gaps(work, place, is_3d)
    jumps = _jumps(work, is_3d)
    squared = _squared_distance(gaps, grid)
    per_distance = rsqrt(squared)
    distance = squared * per_distance
    slowness = splat(_slowness_at(work, place), squared.element)

    sides = {}
    for axis, jump in jumps.items():
        before, after = work.nodes[node - jump], work.nodes[node + jump]
        is_after = after.im < before.im
        far = _either_one(is_after, work.nodes[node + jump * 2], work.nodes[node - jump * 2])
        sides[axis] = is_after, _either_one(is_after, after, before), far
    nearest = [near for _, near, _ in sides.values()]
    earliest = functools.reduce(lambda one, other: _either_one(other.im < one.im, other, one), nearest)
    reference = earliest.re

    terms, idle = [], []
    for axis, (is_after, near, far) in sides.items():
        cosine = gaps[axis] * grid.steps[axis] * per_distance
        ratio = distance * (1.0 / grid.steps[axis])
        outward = select(is_after, -cosine, cosine)
        second_order = select(far.im < near.im, ratio * 0.5, 0.0)
        own = ratio + second_order
        level = fma(own, reference - near.re, fma(second_order, far.re - near.re, outward * reference))
        terms.append(_Term(own + outward, level, near.im))
        slant = select(abs(gaps[axis]) < 0.5001, abs(cosine), 0.0)
        idle.append(_Term(slant, slant * reference, slant * 0.0 - 1.0))
    last_resort = fma(earliest.im, per_distance, -reference)
    mean = reference + _causal_change(terms, idle, slowness, reference, distance, last_resort)

    old = work.nodes[node]
    change = abs(mean - old.re)
    is_new = (reference > 0.0) & (change > mean * _LEAST_CHANGE) & ~_is_seed(gaps)
    is_new = is_new & (work.lanes.get(_IS_ACTIVE) > 0.0)
    with when(is_new.any()):
        _store(work, node, _either_one(is_new, Complex(mean, mean * distance), old), is_3d)
        work.lanes.put(_CHANGE, select(is_new & (change > mean * _QUIET), 1.0, work.lanes.get(_CHANGE)))


@traced
def _sweep_column(work: _Work, grid: SolverGrid, y: Value, x: Value, is_upward: Value) -> None:
    depths: Array = grid.shape[2]
    for is_3d in either(work.shape[0] > 1):
        for step in loop(0, depths):
            place = y, x, select(is_upward, depths - 1 - step, step)
            node = _node(work, place, is_3d)
            with when(work.is_stale.item(node) > 0):
                work.is_stale.set_item(Value(INT32(0)), node)
                _update(work, grid, place, node, is_3d)


@traced
def _seed(work: _Work, grid: SolverGrid, place: tuple[Value, ...]) -> None:
    """Within a cell of the source, rays are straight."""
    for is_3d in either(work.shape[0] > 1):
        gaps = _gaps(work, place, is_3d)
        node = _node(work, place, is_3d)
        mean = (work.lanes.get(_AT_SOURCE) + _slowness_at(work, place)) * 0.5
        value = Complex(mean, mean * sqrt(_squared_distance(gaps, grid)))
        _store(work, node, _either_one(_is_seed(gaps), value, work.nodes[node]), is_3d)
        work.is_stale.set_item(Value(INT32(1)), node)


@traced
def _clear(nodes: Memory) -> None:
    for node in loop(0, nodes.shape[0] // (2 * LANES)):
        nodes[node] = Complex(splat(0.0, nodes.element), splat(_UNKNOWN, nodes.element))


@traced
def _copy_column(out: Memory, work: _Work, grid: SolverGrid, y: Value, x: Value) -> None:
    strides: Array = grid.strides
    rim = select(work.shape[0] > 1, y * 0 + _RIM, 0)
    last = out.shape[3] - 1
    top = _node(work, (y * strides[0] + rim, x * strides[1], y * 0), False)
    for first in loop(0, out.shape[3], LANES):
        nodes = [top + minimum(first + lane, last) * strides[2] for lane in range(LANES)]
        rows = transpose([work.nodes.get(node * 2 + grid.gives_times) for node in nodes])
        for station, row in enumerate(rows):
            with when(out.shape[0] > station):
                out.store(row, station, y, x, first, count=out.shape[3] - first)


@kernel
def _clear_nodes(nodes: Array) -> None:
    _clear(nodes)


@kernel
def _seed_sources(sources: Array, work: _Work, grid: SolverGrid) -> None:
    ny, nx, nz = grid.shape
    for station in range(len(sources)):
        y, x, z = int(sources[station, 0]), int(sources[station, 1]), int(sources[station, 2])
        for iy in range(max(y - 1, 0), min(y + 3, ny)):
            for ix in range(max(x - 1, 0), min(x + 3, nx)):
                for iz in range(max(z - 1, 0), min(z + 3, nz)):
                    _seed(work, grid, (iy, ix, iz))


@kernel
def _sweep_columns(start: int, stop: int, work: _Work, grid: SolverGrid) -> bool:
    """Visit a range of columns, counted on through all sweeps. Tell whether every station has settled."""
    ny, nx, _ = grid.shape
    for visit in range(start, stop):
        sweep, place = divmod(visit, ny * nx)
        row, column = divmod(place, nx)
        # Neighbouring sweeps differ in one direction, and the downward ones come first.
        turns = sweep & (7 if ny > 1 else 3)
        turns ^= turns >> 1
        y, x = ny - 1 - row if turns & 2 else row, nx - 1 - column if turns & 1 else column
        _sweep_column(work, grid, y, x, turns & (4 if ny > 1 else 2) > 0)
        if place < ny * nx - 1:
            continue
        is_any_active = False
        for lane in range(LANES):
            work.lanes[_IS_ACTIVE * LANES + lane] = work.lanes[_CHANGE * LANES + lane]
            is_any_active |= work.lanes[_CHANGE * LANES + lane] > 0
            work.lanes[_CHANGE * LANES + lane] = 0
        if not is_any_active:
            return True
    return False


@kernel
def _copy_columns(start: int, stop: int, out: Array, work: _Work, grid: SolverGrid) -> None:
    for column in range(start, stop):
        y, x = divmod(column, out.shape[2])
        _copy_column(out, work, grid, y, x)


def _solve(out: Array, sources: Array, work: _Work, grid: SolverGrid) -> None:
    ny, nx, nz = grid.shape
    for start, stop in short_ranges(len(work.nodes), _WORK / (2 * LANES), 2 * LANES):
        _clear_nodes(work.nodes[start:stop])
    _seed_sources(sources, work, grid)
    for start, stop in short_ranges(_MOST_ROUNDS * (8 if ny > 1 else 4) * ny * nx, _WORK * nz):
        if _sweep_columns(start, stop, work, grid):
            break
    for start, stop in short_ranges(out.shape[1] * out.shape[2], _WORK * out.shape[3]):
        _copy_columns(start, stop, out, work, grid)


def solve_eikonal(out: Array, slowness: Array, sources: Array, origins: Array, grid: SolverGrid) -> None:
    """Fill (station, y, x, z) with time over distance, or with time, at every `grid.strides` nodes.

    Each station has a window of `grid.shape` in `slowness`, from its row of `origins`: int32 y and x. Neighbouring
    stations with one origin are solved side by side. `sources` holds y, x and z in nodes of the window, and then the
    slowness there.
    """
    edges = [0, *(np.flatnonzero(np.diff(origins, axis=0).any(axis=1)) + 1).tolist(), len(out)]
    groups = [
        slice(first, min(first + LANES, stop))
        for start, stop in itertools.pairwise(edges)
        for first in range(start, stop, LANES)
    ]
    ny, nx, nz = grid.shape
    shape = (ny + 2 * _RIM if ny > 1 else 1, nx + 2 * _RIM, nz + 2 * _RIM)

    def solve(index: int) -> None:
        own = sources[groups[index]]
        lanes = scratch(_CHANGE + 1, out.dtype).reshape(-1, LANES)
        lanes[:_IS_ACTIVE] = own[np.minimum(np.arange(LANES), len(own) - 1)].T
        lanes[_IS_ACTIVE] = np.arange(LANES) < len(own)
        lanes[_CHANGE] = 0
        nodes = scratch(2 * math.prod(shape), out.dtype)
        origin = tuple(origins[groups[index].start].tolist())
        is_stale = np.zeros(math.prod(shape), np.int8)
        _solve(out[groups[index]], own, _Work(nodes, is_stale, shape, lanes.ravel(), slowness, origin), grid)

    fitting = 2 * working_budget(out) // (2 * LANES * out.itemsize * math.prod(shape))
    run_tasks(solve, len(groups), max(fitting, 1))
