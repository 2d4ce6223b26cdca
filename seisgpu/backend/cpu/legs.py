"""One-way traveltimes and ray directions on the image's own grid, from coarse tables.

Tables hold traveltime over distance. That is smooth even at the source, and the same for neighbouring
stations, so it interpolates well; the distance is then put back exactly.
"""

from typing import NamedTuple

from seisgpu.backend.arrays import Array
from seisgpu.backend.cpu.compiler import kernel
from seisgpu.backend.cpu.simd import (
    INT32,
    LANES,
    Value,
    Variable,
    either,
    fma,
    lane_numbers,
    loop,
    maximum,
    minimum,
    rsqrt,
    splat,
    when,
)
from seisgpu.backend.cpu.tracing import Memory, scratch, traced
from seisgpu.backend.settings import TableGrid
from seisgpu.backend.threads import run_ranges

TIME, SLOWNESS_X, SLOWNESS_Z, OBLIQUITY, SLOWNESS_Y = range(5)


class _Stations(NamedTuple):
    tables: Array
    numbers: Array
    shares: Array


def _cell(place: Value, nodes: Value) -> tuple[Value, Value]:
    place = minimum(maximum(place, 0.0), nodes - 1)
    node = maximum(minimum(place.to(INT32), nodes.to(INT32) - 2), 0)
    return node, place - node.to(place.element)


def _blend(coarse: Memory, stations: _Stations, position: Value, x: Value, y: Value, has_rays: bool) -> None:
    """One column's table, and its steps to the next node in x and y."""
    tables = stations.tables
    (ix, right), (iy, back) = _cell(x, tables.shape[2]), _cell(y, tables.shape[1])
    for node in loop(0, tables.shape[3], LANES):
        sums = [Variable(splat(0.0, tables.element)) for _ in range(3 if has_rays else 1)]
        for corner in loop(0, stations.numbers.shape[1]):
            station, share = stations.numbers.item(position, corner), stations.shares.item(position, corner)
            for row in loop(0, minimum(tables.shape[1], 2)):
                sign = (row * 2 - 1).to(back.element)
                weight = fma(back - 0.5, sign, 0.5) * share.to(back.element)
                near, far = (
                    tables.load(station, iy + row, ix + step, node, count=tables.shape[3] - node)
                    for step in (0, 1)
                )
                value = fma(far - near, right, near)
                for total, term, factor in zip(
                    sums,
                    (value, far - near, value),
                    (weight, weight, share * sign.to(share.element)),
                    strict=False,
                ):
                    total.value = fma(term, factor, total.value)
        for field, total in enumerate(sums):
            coarse.store(total.value, field, node)


@traced
def _expand_column(
    legs: Memory,
    stations: _Stations,
    points: tuple[Memory, ...],
    own: tuple[Value, ...],
    grid: TableGrid,
    coarse: Memory,
) -> None:
    (positions, columns), (position, column), samples = points, own, legs.shape[3]
    frame: Array = grid
    x, y = columns.item(column, 0), columns.item(column, 1)
    dx, dy = ((here - positions.item(position, axis)).to(legs.element) for axis, here in enumerate((x, y)))
    below = frame.first_depth - positions.item(position, 2)

    for has_rays in either(legs.shape[1] > 1):
        _blend(coarse, stations, position, (x - grid.x) / grid.x_step, (y - grid.y) / grid.y_step, has_rays)
        for sample in loop(0, samples, LANES):
            steps = lane_numbers(legs.element) + sample
            place = fma(steps, frame.depth_step / grid.z_step, (frame.first_depth - grid.z) / grid.z_step)
            node, deeper = _cell(place, stations.tables.shape[3])
            first, dz = node.lane(0), fma(steps, grid.depth_step, below)
            # Tables are no finer than the image, so only rounding can put a lane beyond one vector of nodes.
            within = minimum(node - first, LANES - 1)
            deeper = deeper + (node - first - within).to(legs.element)
            tops, bottoms = (
                [
                    coarse.near(coarse.offset(field, first + step), within)
                    for field in range(3 if has_rays else 1)
                ]
                for step in (0, 1)
            )
            slowness, *slopes = (
                fma(bottom - top, deeper, top) for top, bottom in zip(tops, bottoms, strict=True)
            )
            squared = fma(dz, dz, dx * dx + dy * dy + 1e-20)
            inverse = rsqrt(squared)
            distance, count = squared * inverse, samples - sample
            legs.store(distance * slowness, position, TIME, column, sample, count=count)
            if not has_rays:
                continue
            along = slowness * inverse
            # Half a cell keeps the weight under a source finite.
            obliquity = maximum(dz, 0.0) / maximum(squared, frame.depth_step * grid.depth_step * 0.25)
            for field, value in (
                (SLOWNESS_X, fma(along, dx, distance * slopes[0] * (1.0 / frame.x_step))),
                (SLOWNESS_Z, fma(along, dz, distance * (bottoms[0] - tops[0]) * (1.0 / frame.z_step))),
                (OBLIQUITY, obliquity),
            ):
                legs.store(value, position, field, column, sample, count=count)
            with when(legs.shape[1] > SLOWNESS_Y):
                legs.store(obliquity * slowness, position, OBLIQUITY, column, sample, count=count)
                across = fma(along, dy, distance * slopes[1] * (1.0 / frame.y_step))
                legs.store(across, position, SLOWNESS_Y, column, sample, count=count)


@kernel
def _expand(
    start: int, stop: int, legs: Array, stations: _Stations, points: Array, grid: TableGrid, coarse: Array
) -> None:
    for task in range(start, stop):
        _expand_column(legs, stations, points, divmod(task, legs.shape[2]), grid, coarse)


def expand_legs(
    legs: Array,
    tables: Array,
    stations: Array,
    shares: Array,
    positions: Array,
    columns: Array,
    grid: TableGrid,
) -> None:
    """Fill (position, field, column, sample) with the time alone, or with 4 fields on a line and 5 over an area.

    `tables` is (station, y, x, z), no finer in z than the image. Each position blends some `stations`, int32
    (position, corner), by `shares`. `positions` holds x, y and z, and `columns` x and y, in float64.
    """

    def run(start: int, stop: int) -> None:
        coarse = scratch(3 * (tables.shape[3] // LANES + 3), legs.dtype).reshape(3, -1)
        _expand(start, stop, legs, _Stations(tables, stations, shares), (positions, columns), grid, coarse)

    run_ranges(run, len(legs) * len(columns))
