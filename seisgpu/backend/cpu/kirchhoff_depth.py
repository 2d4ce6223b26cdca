"""Kirchhoff depth migration and its adjoint, in 2D and 3D, from coarse tables. Depth lies on the lanes."""

from seisgpu.backend.arrays import Array
from seisgpu.backend.cpu.angles import Gather, gather_for, open_angles, share_by_angle
from seisgpu.backend.cpu.bank import (
    Taps,
    add_shares,
    can_gather,
    gather,
    put_shares,
    put_tap,
    read_far_taps,
    read_pairs,
    write_taps,
)
from seisgpu.backend.cpu.compiler import kernel
from seisgpu.backend.cpu.legs import (
    OBLIQUITY,
    SLOWNESS_X,
    SLOWNESS_Y,
    SLOWNESS_Z,
    TIME,
    Legs,
    fill_leg,
    forget_legs,
    legs_for,
    slot_for,
)
from seisgpu.backend.cpu.pairs import (
    COLUMNS,
    CROSS_LEAN,
    LEAN,
    SPACING_X,
    SPACING_Y,
    Patch,
    cross_factor,
    dip_tapered,
    find_pairs,
    place_patch,
    run_sweep,
    traces_near,
)
from seisgpu.backend.cpu.simd import (
    INT32,
    LANES,
    Value,
    Variable,
    either,
    fma,
    loop,
    maximum,
    minimum,
    rsqrt,
    select,
    when,
)
from seisgpu.backend.cpu.tracing import Memory, traced
from seisgpu.backend.settings import BUNDLE, DepthSweep

Ends = tuple[Value, ...]
"""The slots of a trace's source and receiver among the legs, and a column of the patch."""


@traced
def _find_pairs(patch: Patch, bank: Memory, geometry: Memory, sweep: DepthSweep, trace: Value) -> None:
    grid = sweep.tables.grid
    slowness = sweep.reach.least_slowness
    down, up = (
        -sweep.tables.positions.item(sweep.ends.item(trace, end), 2) + grid.first_depth for end in (0, 1)
    )
    vertical = (down + up) * slowness, grid.depth_step * slowness * 2.0, bank.shape[3] + sweep.start
    find_pairs(patch, geometry, trace, sweep.reach, sweep.weighting, vertical, False)


def _fill_taps(
    taps: Taps,
    bank: Memory,
    trace: list[Value],
    sweep: DepthSweep,
    patch: Patch,
    legs: Legs,
    ends: Ends,
    is_3d: bool,
) -> None:
    (*slots, own), (spacing_x, spacing_y, lean, cross_lean) = ends, trace
    weighting: Array = sweep.weighting
    trace_weight = patch.weights.item(own)
    limit = patch.ranges.item(1, own)
    first, stop = Variable(limit), Variable(limit * 0)

    for sample in loop(patch.ranges.item(0, own), limit, LANES):
        from_source, from_receiver = (
            [legs.values.load(slot, own, field, sample) for field in range(4 + is_3d)] for slot in slots
        )
        total = [one + other for one, other in zip(from_source, from_receiver, strict=True)]
        down = from_source[TIME]
        up = from_receiver[TIME]
        x = total[SLOWNESS_X]
        z = total[SLOWNESS_Z]
        position = total[TIME] - sweep.start
        length_squared = fma(x, x, fma(z, z, 1e-30))
        dip = abs(x) * spacing_x
        if is_3d:
            y = total[SLOWNESS_Y]
            length_squared = fma(y, y, length_squared)
            dip = maximum(dip, abs(y) * spacing_y)
        weight = Variable(dip_tapered(trace_weight, z, length_squared, weighting.dip))
        with when(weighting.has_weights > 0):
            weight.value = weight.value * fma(
                from_source[OBLIQUITY], 1.0 - lean, from_receiver[OBLIQUITY] * (1.0 + lean)
            )
            if is_3d:
                with when(abs(cross_lean) > 0.0):
                    weight.value = weight.value * cross_factor(down, up, 1.0 / total[TIME], cross_lean)
            else:
                weight.value = weight.value * (down * up) * rsqrt(fma(down * up, total[TIME], 1e-30))
        # Times before the record would all be read from its first sample.
        weight.value = select(position < 0.0, 0.0, weight.value)
        put_tap(taps, bank, sample, position, dip * dip, weight.value)
        is_live = ((weight.value > 0.0) & (position < bank.shape[3] - 2)).any()
        first.value = select(is_live, minimum(first.value, sample.to(INT32)), first.value)
        stop.value = select(is_live, sample.to(INT32) + LANES, stop.value)
    patch.ranges.set_item(first.value, 0, own)
    patch.ranges.set_item(minimum(stop.value, limit), 1, own)


@traced
def _trace_rays(
    taps: Taps,
    bank: Memory,
    geometry: Memory,
    trace: Value,
    sweep: DepthSweep,
    patch: Patch,
    legs: Legs,
    ends: Ends,
) -> None:
    """Narrows the patch's range to the samples that the trace does reach."""
    row = [geometry.item(trace, field).to(bank.element) for field in (SPACING_X, SPACING_Y, LEAN, CROSS_LEAN)]
    for is_3d in either(legs.values.shape[2] > SLOWNESS_Y):
        _fill_taps(taps, bank, row, sweep, patch, legs, ends, is_3d)


@traced
def _sum_plainly(
    migrate: Value,
    image: Memory,
    bank: Memory,
    taps: Taps,
    sweep: DepthSweep,
    patch: Patch,
    legs: Legs,
    ends: Ends,
    place: tuple[Value, ...],
) -> None:
    """Both passes of a sum with times alone, which needs no ray directions or levels."""
    (*slots, own), (batch, column, trace) = ends, place
    origin = bank.offset(batch, trace, 0, 0)
    zeros = bank.shape[3] - 2
    weight = patch.weights.item(own)
    stop = patch.ranges.item(1, own).to(zeros.element)

    def add(sample: Value, value: Value) -> None:
        at = (batch, column, sample)
        count = image.shape[2] - sample
        image.store(fma(value, weight, image.load(*at, count=count)), *at, count=count)

    for reads in either(migrate):
        for sample in loop(0, stop, LANES):
            down, up = (legs.values.load(slot, own, TIME, sample) for slot in slots)
            position = down + up - sweep.start
            position = select(position < 0.0, zeros, minimum(position, zeros))
            offset = position.to(INT32)
            later = position - offset.to(bank.element)
            if reads and can_gather(bank):
                add(sample, gather(bank, origin, offset, later))
            elif reads:
                taps.offsets.store(offset, sample)
                taps.positions.store(later, sample)
            else:
                value = image.load(batch, column, sample, count=image.shape[2] - sample)
                put_shares(taps, sample, offset, later, [value * weight])
        if not reads:
            add_shares(bank, taps, origin, 0, stop, 1)
        elif not can_gather(bank):
            for sample in loop(0, stop, LANES):
                add(sample, read_pairs(bank, taps, origin, sample, taps.positions.load(sample)))


@kernel
def _sweep(
    migrate: bool,
    batch: int,
    columns: tuple[int, int],
    traces: tuple[int, int],
    image: Array,
    bank: Array,
    geometry: Array,
    sweep: DepthSweep,
    patch: Patch,
    taps: Taps,
    legs: Legs,
    angles: Gather,
) -> None:
    """Migrate or model a range of the chosen columns and a range of traces."""
    bins = sweep.angles.bins
    for first_column in range(columns[0], columns[1], COLUMNS):
        count = min(COLUMNS, columns[1] - first_column)
        place_patch(patch, sweep.reach, first_column, count)
        forget_legs(legs)
        for bundle in range(traces[0] // BUNDLE, (traces[1] - 1) // BUNDLE + 1):
            for trace in range(*traces_near(patch, sweep.reach, bundle, traces)):
                _find_pairs(patch, bank, geometry, sweep, trace)
                source = slot_for(legs, int(sweep.ends[trace, 0]), len(legs.owners))
                receiver = slot_for(legs, int(sweep.ends[trace, 1]), source)
                for own in range(count):
                    if patch.ranges[0, own] >= patch.ranges[1, own]:
                        continue
                    for slot in (source, receiver):
                        if not legs.is_filled[slot, own]:
                            fill_leg(legs, sweep.tables, patch, slot, own)
                    column = int(sweep.reach.chosen[first_column + own])
                    ends = (source, receiver, own)
                    if not sweep.needs_rays:
                        _sum_plainly(
                            migrate, image, bank, taps, sweep, patch, legs, ends, (batch, column, trace)
                        )
                        continue

                    _trace_rays(taps, bank, geometry, trace, sweep, patch, legs, ends)
                    first, stop = int(patch.ranges[0, own]), int(patch.ranges[1, own])
                    if first >= stop:
                        continue
                    if bins or sweep.weighting.opening.scale:
                        open_angles(angles, taps, legs, sweep, ends, first, stop)
                    target, row = (angles.column, (0, 0)) if bins else (image, (batch, column))
                    if migrate:
                        read_far_taps(target, bank, taps, row, (batch, trace), first, stop)
                    if bins:
                        share_by_angle(migrate, image, angles, bins, (batch, column), first, stop)
                    if not migrate:
                        write_taps(target, bank, taps, row, (batch, trace), first, stop)


def _run(migrate: bool, image: Array, bank: Array, geometry: Array, sweep: DepthSweep) -> None:
    run_sweep(
        _sweep, migrate, image, bank, geometry, sweep, lambda: (legs_for(image, sweep), gather_for(image))
    )


def migrate_depth(image: Array, bank: Array, geometry: Array, sweep: DepthSweep) -> None:
    """As `migrate_time`. With angle bins, each item of the batch has that many planes of `image`."""
    _run(True, image, bank, geometry, sweep)


def model_depth(image: Array, bank: Array, geometry: Array, sweep: DepthSweep) -> None:
    """Add the echoes of `image` to `bank`: the adjoint of `migrate_depth`."""
    _run(False, image, bank, geometry, sweep)
