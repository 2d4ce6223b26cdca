"""Kirchhoff depth migration and its adjoint, in 2D and 3D, from tabled legs. Depth lies on the lanes."""

from seisgpu.backend.arrays import Array
from seisgpu.backend.cpu.bank import (
    COLUMNS,
    Taps,
    add_shares,
    aperture_taper,
    put_shares,
    put_tap,
    read_pairs,
    read_taps,
    run_sweep,
    write_taps,
)
from seisgpu.backend.cpu.compiler import kernel
from seisgpu.backend.cpu.legs import OBLIQUITY, SLOWNESS_X, SLOWNESS_Y, SLOWNESS_Z, TIME
from seisgpu.backend.cpu.simd import (
    INT32,
    LANES,
    Value,
    Variable,
    either,
    fma,
    maximum,
    minimum,
    rsqrt,
    select,
    vectors,
    when,
)
from seisgpu.backend.cpu.tracing import Memory, traced
from seisgpu.backend.settings import DepthSweep


def _fill_taps(
    taps: Taps, bank: Memory, geometry: Memory, sweep: DepthSweep, column: Value, trace: Value, fields: int
) -> None:
    legs, samples = sweep.legs, sweep.legs.shape[3]
    weighting: Array = sweep.weighting
    ends = [sweep.ends.item(trace, end) for end in (0, 1)]
    trace_weight, spacing_x, spacing_y = (geometry.item(trace, field) for field in (4, 5, 6))
    first, stop = Variable(samples), Variable(samples * 0)

    for sample, count in vectors(samples):
        from_source, from_receiver = (
            [legs.load(end, field, column, sample, count=count) for field in range(fields)] for end in ends
        )
        total = [one + other for one, other in zip(from_source, from_receiver, strict=True)]
        down, up, x, z = from_source[TIME], from_receiver[TIME], total[SLOWNESS_X], total[SLOWNESS_Z]
        position = down + up - sweep.start
        length_squared, dip = fma(x, x, fma(z, z, 1e-30)), abs(x) * spacing_x
        if fields > SLOWNESS_Y:
            y, amplitude = total[SLOWNESS_Y], total[OBLIQUITY]
            length_squared, dip = fma(y, y, length_squared), maximum(dip, abs(y) * spacing_y)
        else:
            amplitude = total[OBLIQUITY] * down * up * rsqrt(fma(down * up, down + up, 1e-30))
        weight = aperture_taper(z * rsqrt(length_squared), sweep.aperture) * trace_weight
        weight = select(weighting > 0, weight * amplitude, weight)
        if count is not None:
            # Lanes past the last sample repeat the first lane, which keeps their taps in its window.
            position, weight = select(down > 0.0, position, position.lane(0)), select(down > 0.0, weight, 0.0)
        # Times before the record would all be read from its first sample.
        weight = select(position < 0.0, 0.0, weight)
        put_tap(taps, bank, sample, position, dip * dip, weight)
        is_live = ((weight > 0.0) & (position < bank.shape[3] - 2)).any()
        first.value = select(is_live, minimum(first.value, sample), first.value)
        stop.value = select(is_live, sample + LANES, stop.value)
    for slot, value in enumerate((first.value, minimum(stop.value, samples))):
        taps.offsets.set_item(value, slot)


@traced
def _trace_rays(
    taps: Taps, bank: Memory, geometry: Memory, sweep: DepthSweep, column: Value, trace: Value
) -> None:
    """Leaves the range of samples that the trace reaches in the first two offsets."""
    for fields in (4, 5):
        with when(sweep.legs.shape[1].equals(fields)):
            _fill_taps(taps, bank, geometry, sweep, column, trace, fields)


@traced
def _sum_plainly(
    migrate: Value, image: Memory, bank: Memory, taps: Taps, sweep: DepthSweep, place: tuple[Value, ...]
) -> None:
    """Both passes of a sum with times alone, which needs no weights, levels or search for the aperture."""
    (batch, column, trace), legs, samples = place, sweep.legs, sweep.legs.shape[3]
    ends, origin = [sweep.ends.item(trace, end) for end in (0, 1)], bank.offset(0, batch, trace, 0)
    row, zeros = (batch, column + sweep.first_column), bank.shape[3] - 2

    for reads in either(migrate):
        for sample, count in vectors(samples):
            down, up = (legs.load(end, TIME, column, sample, count=count) for end in ends)
            position = down + up - sweep.start
            position = select(position < 0.0, zeros, minimum(position, zeros))
            offset = position.to(INT32)
            later = position - offset.to(bank.element)
            if reads:
                taps.offsets.store(offset, sample)
                taps.positions.store(later, sample)
            else:
                put_shares(taps, sample, offset, later, [image.load(*row, sample, count=count)])
        if not reads:
            add_shares(bank, taps, origin, 0, samples, 1)
            continue
        for sample, count in vectors(samples):
            value = read_pairs(bank, taps, origin, sample, taps.positions.load(sample))
            image.store(image.load(*row, sample, count=count) + value, *row, sample, count=count)


@kernel
def _sweep(
    migrate: bool,
    batch: int,
    columns: Array,
    traces: Array,
    image: Array,
    bank: Array,
    geometry: Array,
    sweep: DepthSweep,
    taps: Taps,
) -> None:
    for first_column in range(columns[0], columns[1], COLUMNS):
        for trace in range(traces[0], traces[1]):
            for column in range(first_column, min(first_column + COLUMNS, columns[1])):
                if sweep.legs.shape[1] == 1:
                    _sum_plainly(migrate, image, bank, taps, sweep, (batch, column, trace))
                    continue
                _trace_rays(taps, bank, geometry, sweep, column, trace)
                first, stop, own = int(taps.offsets[0]), int(taps.offsets[1]), sweep.first_column + column
                if migrate:
                    read_taps(image, bank, taps, batch, own, trace, first, stop)
                elif first < stop:
                    write_taps(image, bank, taps, batch, own, trace, first, stop)


def migrate_depth(image: Array, bank: Array, geometry: Array, sweep: DepthSweep) -> None:
    """Add the traces of `bank` to the columns of `image` that the legs cover. `geometry` is as in time."""
    run_sweep(_sweep, True, sweep.legs.shape[2], image, bank, geometry, sweep)


def model_depth(image: Array, bank: Array, geometry: Array, sweep: DepthSweep) -> None:
    """Add the echoes of those columns to `bank`: the adjoint of `migrate_depth`."""
    run_sweep(_sweep, False, sweep.legs.shape[2], image, bank, geometry, sweep)
