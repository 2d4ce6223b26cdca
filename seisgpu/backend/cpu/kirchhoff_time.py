"""Kirchhoff time migration and its adjoint, in 2D and 3D. Image time lies on the lanes."""

from seisgpu.backend.arrays import Array
from seisgpu.backend.cpu.bank import WIDE, Taps, put_tap, read_taps, write_taps
from seisgpu.backend.cpu.compiler import kernel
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
    taper,
    traces_near,
)
from seisgpu.backend.cpu.simd import (
    Value,
    Variable,
    either,
    fma,
    lane_numbers,
    loop,
    maximum,
    minimum,
    rsqrt,
    sqrt,
    when,
)
from seisgpu.backend.cpu.tracing import Memory, traced
from seisgpu.backend.settings import BUNDLE, TimeSweep


@traced
def _find_pairs(patch: Patch, bank: Memory, geometry: Memory, sweep: TimeSweep, trace: Value) -> None:
    vertical = sweep.start, sweep.oversampling, bank.shape[3] + sweep.start
    find_pairs(patch, geometry, trace, sweep.reach, sweep.weighting, vertical, True)


def _curved_time(vertical: Value, sideways: Value, a: Value, b: Value) -> Value:
    """From the squares of the vertical time and of the sideways one, as in ``kernels/kirchhoff_time.cu``."""
    return sqrt(vertical + sideways - a * sideways * sideways / fma(b, sideways, vertical))


def _fill_taps(
    taps: Taps,
    bank: Memory,
    geometry: Memory,
    sweep: TimeSweep,
    patch: Patch,
    place: tuple[Value, ...],
    is_3d: bool,
) -> None:
    own, column, trace = place
    medium = sweep.medium
    weighting: Array = sweep.weighting
    sx, sy, rx, ry = (patch.gaps.item(at, own) for at in range(4))
    source_squared, receiver_squared = fma(sx, sx, sy * sy), fma(rx, rx, ry * ry)
    spacing_x, spacing_y, lean, cross_lean = (
        geometry.item(trace, field).to(bank.element) for field in (SPACING_X, SPACING_Y, LEAN, CROSS_LEAN)
    )
    trace_weight = patch.weights.item(own)
    row = minimum(column, medium.shape[0] - 1)
    samples = medium.shape[2]

    for sample in loop(patch.ranges.item(0, own), patch.ranges.item(1, own), WIDE):

        def field(number: int, sample: Value = sample) -> Value:
            return medium.load(row, number, sample, count=samples - sample, lanes=WIDE)

        slowness = field(0)
        half_time = fma(
            lane_numbers(bank.element, WIDE) + sample, sweep.oversampling * 0.5, sweep.start * 0.5
        )
        # The small term keeps the point under a source from dividing by zero.
        vertical = fma(half_time, half_time, 1e-6)
        squared = slowness * slowness
        down_squared, up_squared = (fma(squared, end, vertical) for end in (source_squared, receiver_squared))
        per_down, per_up = rsqrt(down_squared), rsqrt(up_squared)
        down = down_squared * per_down
        up = up_squared * per_up
        time = down + up

        # The sum of the two rays' unit vectors.
        z = half_time * (per_down + per_up)
        x = fma(per_down, sx, per_up * rx) * slowness
        x_squared = x * x
        length_squared = fma(z, z, 1e-30) + x_squared
        squared_dip = x_squared * (spacing_x * spacing_x)
        if is_3d:
            y = fma(per_down, sy, per_up * ry) * slowness
            length_squared = fma(y, y, length_squared)
            squared_dip = maximum(squared_dip, y * y * (spacing_y * spacing_y))

        weight = Variable(dip_tapered(trace_weight, z, length_squared, weighting.dip))
        arrival = Variable(time)
        with when(weighting.has_weights > 0):
            per_both = per_down * per_up
            spreading = per_both * per_both * (slowness if is_3d else rsqrt(time * per_both))
            both = fma(down_squared, 1.0 + lean, up_squared * (1.0 - lean))
            weight.value = weight.value * (half_time * slowness * both) * spreading
            if is_3d:
                with when(abs(cross_lean) > 0.0):
                    weight.value = weight.value * cross_factor(down, up, 1.0 / time, cross_lean)
        with when(weighting.opening.scale > 0.0):
            weight.value = weight.value * taper(sqrt(length_squared) * 0.5, weighting.opening)
        with when(medium.shape[1] > 1):
            legs = [
                _curved_time(vertical, squared * end, field(1), field(2))
                for end in (source_squared, receiver_squared)
            ]
            arrival.value = legs[0] + legs[1]
        put_tap(taps, bank, sample, arrival.value - sweep.start, squared_dip * squared, weight.value)


@traced
def _trace_rays(
    taps: Taps, bank: Memory, geometry: Memory, sweep: TimeSweep, patch: Patch, place: tuple[Value, ...]
) -> None:
    dimensions: Array = sweep.weighting.dimensions
    for is_3d in either(dimensions > 2):
        _fill_taps(taps, bank, geometry, sweep, patch, place, is_3d)


@kernel
def _sweep(
    migrate: bool,
    batch: int,
    columns: tuple[int, int],
    traces: tuple[int, int],
    image: Array,
    bank: Array,
    geometry: Array,
    sweep: TimeSweep,
    patch: Patch,
    taps: Taps,
) -> None:
    """Migrate or model a range of the chosen columns and a range of traces."""
    for first_column in range(columns[0], columns[1], COLUMNS):
        count = min(COLUMNS, columns[1] - first_column)
        place_patch(patch, sweep.reach, first_column, count)
        for bundle in range(traces[0] // BUNDLE, (traces[1] - 1) // BUNDLE + 1):
            for trace in range(*traces_near(patch, sweep.reach, bundle, traces)):
                _find_pairs(patch, bank, geometry, sweep, trace)
                for own in range(count):
                    first, stop = int(patch.ranges[0, own]), int(patch.ranges[1, own])
                    if first >= stop:
                        continue
                    column = int(sweep.reach.chosen[first_column + own])
                    _trace_rays(taps, bank, geometry, sweep, patch, (own, column, trace))
                    if migrate:
                        read_taps(image, bank, taps, (batch, column), (batch, trace), first, stop)
                    else:
                        write_taps(image, bank, taps, (batch, column), (batch, trace), first, stop)


def migrate_time(image: Array, bank: Array, geometry: Array, sweep: TimeSweep) -> None:
    """Add the traces of `bank`, (batch, trace, level, sample), to `image`, (batch, column, sample).

    `geometry` is float64, a row per trace: source x and y, receiver x and y, weight, the spacings in x and y that turn
    the operator's dip into a level of the bank, the lean along and across the offset, and the radius that it reaches.
    A lean is 0 where both ends move with the midpoint, 1 in a shot gather and -1 in a receiver gather.
    """
    run_sweep(_sweep, True, image, bank, geometry, sweep)


def model_time(image: Array, bank: Array, geometry: Array, sweep: TimeSweep) -> None:
    """Add the echoes of `image` to `bank`: the adjoint of `migrate_time`."""
    run_sweep(_sweep, False, image, bank, geometry, sweep)
