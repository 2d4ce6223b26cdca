"""Kirchhoff time migration and its adjoint, in 2D and 3D, on straight rays. Image time lies on the lanes."""

import math
from typing import NamedTuple

from seisgpu.backend.arrays import Array
from seisgpu.backend.cpu.bank import (
    COLUMNS,
    WIDE,
    Taps,
    aperture_taper,
    put_tap,
    read_taps,
    run_sweep,
    write_taps,
)
from seisgpu.backend.cpu.compiler import kernel
from seisgpu.backend.cpu.simd import LANES, fma, lane_numbers, loop, maximum, minimum, rsqrt, when
from seisgpu.backend.cpu.tracing import Memory, traced
from seisgpu.backend.settings import TimeSweep


class _Pair(NamedTuple):
    """One trace seen from one column, and the image samples that it may reach."""

    column: Array
    trace: Array
    first: Array
    stop: Array
    source_x: Array
    source_y: Array
    receiver_x: Array
    receiver_y: Array


@kernel
def _pair(column: int, trace: int, geometry: Array, sweep: TimeSweep, bank_samples: int) -> _Pair:
    x, y = sweep.columns[column, 0], sweep.columns[column, 1]
    sx, sy = geometry[trace, 0] - x, geometry[trace, 1] - y
    rx, ry = geometry[trace, 2] - x, geometry[trace, 3] - y
    to_source, to_receiver = math.sqrt(sx * sx + sy * sy), math.sqrt(rx * rx + ry * ry)

    direct = (to_source + to_receiver) * sweep.least_slowness
    latest_squared = (sweep.start + bank_samples) ** 2 - direct * direct
    if latest_squared < 0:
        return _Pair(column, trace, 0, 0, sx, sy, rx, ry)
    stop = min(int((math.sqrt(latest_squared) - sweep.start) / sweep.oversampling) + 1, len(sweep.reach))

    # At any depth the rays' bisector meets the surface between the midpoint and this harmonic point.
    share = to_receiver / max(to_source + to_receiver, 1e-30)
    mx, my = (sx + rx) / 2, (sy + ry) / 2
    ux, uy = rx + share * (sx - rx) - mx, ry + share * (sy - ry) - my
    along = min(max(-(mx * ux + my * uy) / max(ux * ux + uy * uy, 1e-30), 0.0), 1.0)
    shallowest = math.sqrt((mx + along * ux) ** 2 + (my + along * uy) ** 2) / sweep.aperture.edge_tangent
    first, beyond = 0, (stop + LANES - 1) // LANES
    while first < beyond:
        middle = (first + beyond) // 2
        if sweep.reach[min((middle + 1) * LANES, stop) - 1] < shallowest:
            first = middle + 1
        else:
            beyond = middle
    return _Pair(column, trace, first * LANES, stop, sx, sy, rx, ry)


def _fill_taps(
    taps: Taps, bank: Memory, geometry: Memory, sweep: TimeSweep, pair: _Pair, weighting: int
) -> None:
    on_a_line = weighting == 2
    source_squared = pair.source_x * pair.source_x + pair.source_y * pair.source_y
    receiver_squared = pair.receiver_x * pair.receiver_x + pair.receiver_y * pair.receiver_y
    trace_weight, spacing_x, spacing_y = (geometry.item(pair.trace, field) for field in (4, 5, 6))
    row, samples = minimum(pair.column, sweep.slowness.shape[0] - 1), sweep.slowness.shape[1]

    for sample in loop(pair.first, pair.stop, WIDE):
        slowness = sweep.slowness.load(row, sample, count=samples - sample, lanes=WIDE)
        half_time = fma(
            lane_numbers(bank.element, WIDE) + sample, sweep.oversampling * 0.5, sweep.start * 0.5
        )
        # The small term keeps the point under a source from dividing by zero.
        vertical, squared = fma(half_time, half_time, 1e-6), slowness * slowness
        down_squared, up_squared = (
            fma(squared, source_squared, vertical),
            fma(squared, receiver_squared, vertical),
        )
        per_down, per_up = rsqrt(down_squared), rsqrt(up_squared)
        time = fma(down_squared, per_down, up_squared * per_up)

        # The sum of the two rays' unit vectors.
        z = half_time * (per_down + per_up)
        x = fma(per_down, pair.source_x, per_up * pair.receiver_x) * slowness
        x_squared = x * x
        length_squared = fma(z, z, 1e-30) + x_squared
        squared_dip = x_squared * (spacing_x * spacing_x)
        if not on_a_line:
            y = fma(per_down, pair.source_y, per_up * pair.receiver_y) * slowness
            length_squared = fma(y, y, length_squared)
            squared_dip = maximum(squared_dip, y * y * (spacing_y * spacing_y))

        weight = aperture_taper(z * rsqrt(length_squared), sweep.aperture) * trace_weight
        if weighting:
            per_both = per_down * per_up
            spreading = per_both * (rsqrt(time * per_both) if on_a_line else slowness)
            weight = weight * (half_time * slowness * (down_squared + up_squared) * per_both) * spreading
        put_tap(taps, bank, sample, time - sweep.start, squared_dip * squared, weight)


@traced
def _trace_rays(taps: Taps, bank: Memory, geometry: Memory, sweep: TimeSweep, pair: _Pair) -> None:
    chosen: Array = sweep.weighting
    for weighting in (0, 2, 3):
        with when(chosen.equals(weighting)):
            _fill_taps(taps, bank, geometry, sweep, pair, weighting)


@kernel
def _sweep(
    migrate: bool,
    batch: int,
    columns: Array,
    traces: Array,
    image: Array,
    bank: Array,
    geometry: Array,
    sweep: TimeSweep,
    taps: Taps,
) -> None:
    """Migrate or model a range of columns and a range of traces, a small square of pairs at a time."""
    for first_column in range(columns[0], columns[1], COLUMNS):
        for trace in range(traces[0], traces[1]):
            for column in range(first_column, min(first_column + COLUMNS, columns[1])):
                pair = _pair(column, trace, geometry, sweep, bank.shape[3])
                if pair.first >= pair.stop:
                    continue
                _trace_rays(taps, bank, geometry, sweep, pair)
                if migrate:
                    read_taps(image, bank, taps, batch, column, trace, pair.first, pair.stop)
                else:
                    write_taps(image, bank, taps, batch, column, trace, pair.first, pair.stop)


def migrate_time(image: Array, bank: Array, geometry: Array, sweep: TimeSweep) -> None:
    """Add the traces of `bank` to `image`, which is (batch, column, sample).

    `geometry` is float64, a row per trace: source x and y, receiver x and y, weight, and the spacings in x
    and y that turn the operator's dip into a level of the bank.
    """
    run_sweep(_sweep, True, image.shape[1], image, bank, geometry, sweep)


def model_time(image: Array, bank: Array, geometry: Array, sweep: TimeSweep) -> None:
    """Add the echoes of `image` to `bank`: the adjoint of `migrate_time`."""
    run_sweep(_sweep, False, image.shape[1], image, bank, geometry, sweep)
