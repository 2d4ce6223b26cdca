"""One-way traveltimes and ray directions down one image column, from coarse tables.

Tables hold traveltime over distance. That is smooth even at the source, and the same for neighbouring
stations, so it interpolates well; the distance is then put back exactly. A thread keeps the legs of the last few
positions to the columns of its patch, since neighbouring traces share their ends.
"""

from typing import NamedTuple

import numpy as np

from seisgpu.backend.arrays import Array
from seisgpu.backend.cpu.compiler import kernel
from seisgpu.backend.cpu.pairs import COLUMNS, Patch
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
    select,
    splat,
    sqrt,
    when,
)
from seisgpu.backend.cpu.tracing import scratch, traced
from seisgpu.backend.settings import DepthSweep, StationTables

TIME, SLOWNESS_X, SLOWNESS_Z, OBLIQUITY, SLOWNESS_Y = range(5)
_KEPT_BYTES = 3 * 2**20
_MOST_SLOTS = 64
# Slopes jump at a node, so rounding must not decide which cell a point that lies on one is in.
_NUDGE = 2.0**-10


class Legs(NamedTuple):
    values: Array  # (slot, column of the patch, field, sample)
    owners: Array  # (slot + 1,) the position in each slot; and last, the slot to be given up next
    slots: Array  # (position,) where each was last kept
    is_filled: Array  # (slot, column of the patch)
    coarse: Array  # (3, node) one column of a blended table, and its slopes in x and y


def legs_for(image: Array, sweep: DepthSweep) -> Legs:
    """With the time alone, or with 4 fields on a line and 5 over an area."""
    fields = 2 + sweep.weighting.dimensions if sweep.needs_rays else 1
    vectors = -(-image.shape[-1] // LANES)
    positions = len(sweep.tables.positions)
    slot_vectors = COLUMNS * fields * vectors
    slots = max(min(_KEPT_BYTES // (slot_vectors * LANES * image.itemsize), _MOST_SLOTS, positions), 2)
    return Legs(
        scratch(slots * slot_vectors, image.dtype).reshape(slots, COLUMNS, fields, -1),
        np.zeros(slots + 1, np.int64),
        np.zeros(positions, np.int64),
        np.zeros((slots, COLUMNS), bool),
        scratch(3 * (sweep.tables.values.shape[3] // LANES + 3), image.dtype).reshape(3, -1),
    )


@kernel
def forget_legs(legs: Legs) -> None:
    for slot in range(len(legs.is_filled)):
        legs.owners[slot] = -1


@kernel
def slot_for(legs: Legs, position: int, spared: int) -> int:
    """Where a position's legs are kept. The oldest slot is given up, unless it is the `spared` one."""
    slot = legs.slots[position]
    count = len(legs.is_filled)
    if legs.owners[slot] != position:
        slot = (legs.owners[count] + (legs.owners[count] == spared)) % count
        legs.owners[count] = (slot + 1) % count
        legs.owners[slot] = position
        legs.slots[position] = slot
        for own in range(COLUMNS):
            legs.is_filled[slot, own] = False
    return int(slot)


def _cell(place: Value, nodes: Value) -> tuple[Value, Value]:
    place = minimum(maximum(place, 0.0), nodes - 1)
    node = maximum(minimum((place + _NUDGE).to(INT32), nodes.to(INT32) - 2), 0)
    return node, place - node.to(place.element)


def _blend(legs: Legs, tables: StationTables, position: Value, x: Value, y: Value, has_rays: bool) -> None:
    """One column's table, and its steps to the next node in x and y. `x` and `y` count nodes."""
    values = tables.values
    coarse = legs.coarse
    fields = 3 if has_rays else 1
    nodes = values.shape[3]
    for node in loop(0, nodes, LANES):
        for field in range(fields):
            coarse.store(splat(0.0, values.element), field, node)
    for corner in loop(0, tables.stations.shape[1]):
        station = tables.stations.item(position, corner)
        share = tables.shares.item(position, corner)
        ix, right = _cell(x - tables.origins.item(station, 1), values.shape[2])
        iy, back = _cell(y - tables.origins.item(station, 0), values.shape[1])
        for row in loop(0, select(share > 0.0, minimum(values.shape[1], 2), 0)):
            sign = (row * 2 - 1).to(share.element)
            weight = fma(back.to(share.element) - 0.5, sign, 0.5) * share
            for node in loop(0, nodes, LANES):
                near, far = (
                    values.load(station, iy + row, ix + step, node, count=nodes - node) for step in (0, 1)
                )
                value = fma(far - near, right, near)
                terms = (value, weight), (far - near, weight), (value, share * sign)
                for field, (term, factor) in enumerate(terms[:fields]):
                    coarse.store(fma(term, factor, coarse.load(field, node)), field, node)


@traced
def _expand(legs: Legs, tables: StationTables, patch: Patch, slot: Value, own: Value) -> None:
    position = legs.owners.item(slot)
    values = legs.values
    coarse = legs.coarse
    grid: Array = tables.grid
    x, y = patch.places.item(0, own), patch.places.item(1, own)
    dx, dy = (here - tables.positions.item(position, axis) for axis, here in enumerate((x, y)))
    below = grid.first_depth - tables.positions.item(position, 2)
    sideways_squared = fma(dx, dx, dy * dy) + 1e-20

    is_radial = grid.is_radial > 0
    sideways = sqrt(sideways_squared)
    place_x = select(is_radial, sideways, x - grid.x) / grid.x_step
    # What turns the table's steps along its own x and y into slopes along the image's.
    x_from_x = select(is_radial, dx / sideways, 1.0) / grid.x_step
    y_from_x = select(is_radial, dy / sideways, 0.0) / grid.x_step
    y_from_y = select(is_radial, grid.y_step * 0.0, 1.0 / grid.y_step)

    for has_rays in either(values.shape[2] > 1):
        _blend(legs, tables, position, place_x, (y - grid.y) / grid.y_step, has_rays)
        steps = Variable(lane_numbers(values.element))
        for sample in loop(0, values.shape[3], LANES):
            place = fma(steps.value, grid.depth_step / grid.z_step, (grid.first_depth - grid.z) / grid.z_step)
            node, deeper = _cell(place, tables.values.shape[3])
            first = node.lane(0)
            dz = fma(steps.value, grid.depth_step, below)
            steps.value = steps.value + LANES
            # Tables are no finer than the image, so only rounding can put a lane beyond one vector of nodes.
            within = minimum(node - first, LANES - 1)
            deeper = deeper + (node - first - within).to(values.element)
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
            squared = fma(dz, dz, sideways_squared)
            inverse = rsqrt(squared)
            distance = squared * inverse
            values.store(distance * slowness, slot, own, TIME, sample)
            if not has_rays:
                continue
            along = slowness * inverse
            # Half a cell keeps the weight under a source finite.
            obliquity = maximum(dz, 0.0) * minimum(
                inverse * inverse, 4.0 / (grid.depth_step * grid.depth_step)
            )
            for field, value in (
                (SLOWNESS_X, fma(along, dx, distance * slopes[0] * x_from_x)),
                (SLOWNESS_Z, fma(along, dz, distance * (bottoms[0] - tops[0]) * (1.0 / grid.z_step))),
                (OBLIQUITY, obliquity),
            ):
                values.store(value, slot, own, field, sample)
            with when(values.shape[2] > SLOWNESS_Y):
                values.store(obliquity * slowness, slot, own, OBLIQUITY, sample)
                across = fma(along, dy, distance * fma(slopes[0], y_from_x, slopes[1] * y_from_y))
                values.store(across, slot, own, SLOWNESS_Y, sample)


@kernel
def fill_leg(legs: Legs, tables: StationTables, patch: Patch, slot: int, own: int) -> None:
    """Work out the leg from the position in a slot to the patch's column number `own`."""
    _expand(legs, tables, patch, slot, own)
    legs.is_filled[slot, own] = True
