"""The start of every Kirchhoff sum: which traces reach a patch of image columns, and which of their samples.

A thread keeps a patch in its cache while traces stream past. ``kernels/kirchhoff.cuh`` has the same tests.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from seisgpu.backend.arrays import Array
from seisgpu.backend.cpu.bank import taps_for
from seisgpu.backend.cpu.compiler import kernel
from seisgpu.backend.cpu.simd import (
    INT32,
    LANES,
    Value,
    Variable,
    fma,
    loop,
    maximum,
    minimum,
    rsqrt,
    select,
    splat,
    sqrt,
    when,
)
from seisgpu.backend.cpu.tracing import Memory
from seisgpu.backend.settings import BUNDLE, NO_LIMIT, Reach, Taper, Weighting
from seisgpu.backend.threads import available_threads, run_tasks, short_ranges

COLUMNS = 16
# The columns of `geometry`.
WEIGHT, SPACING_X, SPACING_Y, LEAN, CROSS_LEAN, RADIUS = range(4, 10)
# A thread that models takes up to this many traces at a time.
_TRACES = 8 * BUNDLE
# What one trace costs at one sample of the image, in the units of `short_ranges`.
_WORK = 6


class Patch(NamedTuple):
    """Neighbouring columns, and how one trace lies from each of them."""

    places: Array  # (2, COLUMNS) x and y, float64
    box: Array  # as in `Reach.boxes`
    gaps: Array  # (4, COLUMNS) from the column to the source in x and y, and to the receiver
    weights: Array
    ranges: Array  # (2, COLUMNS) int32: the first sample that may be reached, and the end


def run_sweep(
    sweep_ranges: Callable[..., None],
    migrate: bool,
    image: Array,
    bank: Array,
    geometry: Array,
    sweep: Array,
    make_scratch: Callable[[], tuple[object, ...]] = tuple,
) -> None:
    """Share out a sum. A thread owns columns in migration and traces in modelling, so no writes collide."""
    batch, traces = bank.shape[:2]
    columns = len(sweep.reach.chosen)
    threads = available_threads()
    if migrate:
        owned = columns
        step = min(-(-columns // threads), COLUMNS)
    else:
        # These tasks are few and long, so each thread gets the same number.
        owned = traces
        step = -(-traces // (threads * -(-traces // (threads * _TRACES))))
    spare: list[tuple[object, ...]] = []

    def task(index: int) -> None:
        first = index // batch * step
        own = (first, min(first + step, owned))
        work_each = _WORK * (own[1] - own[0]) * image.shape[-1]
        try:
            work = spare.pop()
        except IndexError:
            work = (_patch_for(image), taps_for(image), *make_scratch())
        # Whole bundles and patches, in order, leave every sum as one call would make it.
        for other in short_ranges(traces if migrate else columns, work_each, BUNDLE if migrate else COLUMNS):
            ranges = (own, other) if migrate else (other, own)
            sweep_ranges(migrate, index % batch, *ranges, image, bank, geometry, sweep, *work)
        spare.append(work)

    run_tasks(task, batch * -(-owned // step))


def _patch_for(image: Array) -> Patch:
    gaps, weights = np.empty((4, COLUMNS), image.dtype), np.empty(COLUMNS, image.dtype)
    return Patch(np.empty((2, COLUMNS)), np.empty(4), gaps, weights, np.empty((2, COLUMNS), np.int32))


@kernel
def place_patch(patch: Patch, reach: Reach, first: int, count: int) -> None:
    """Take `count` of the chosen columns. A short patch repeats its last."""
    for axis in range(2):
        patch.box[axis], patch.box[2 + axis] = np.inf, -np.inf
        for own in range(COLUMNS):
            place = reach.columns[reach.chosen[first + min(own, count - 1)], axis]
            patch.places[axis, own] = place
            patch.box[axis], patch.box[2 + axis] = (
                min(patch.box[axis], place),
                max(patch.box[2 + axis], place),
            )


@kernel
def traces_near(patch: Patch, reach: Reach, bundle: int, traces: tuple[int, int]) -> tuple[int, int]:
    """The range of a bundle's traces among `traces`; empty if the bundle does not reach the patch."""
    for axis in range(2):
        if reach.boxes[bundle, axis] > patch.box[2 + axis] or reach.boxes[bundle, 2 + axis] < patch.box[axis]:
            return 0, 0
    return max(bundle * BUNDLE, traces[0]), min((bundle + 1) * BUNDLE, traces[1])


def taper(value: Value, shape: Taper) -> Value:
    share = minimum(maximum((value - shape.edge) * shape.scale, 0.0), 1.0)
    return share * share * fma(share, -2.0, 3.0)


def dip_tapered(weight: Value, down: Value, length_squared: Value, shape: Taper) -> Value:
    """`weight` for vectors with this part `down`. Most are well within the dips, and need no root."""
    limits: Array = shape
    inner = limits.edge + 1.0 / limits.scale
    result = Variable(splat(weight, down.element, down.ir.type.count))
    with when((down * abs(down) < length_squared * (inner * abs(inner))).any()):
        result.value = taper(down * rsqrt(length_squared), shape) * weight
    return result.value


def _length(x: Value, y: Value) -> Value:
    return sqrt(fma(x, x, y * y))


def _to_segment(x: Value, y: Value, along_x: Value, along_y: Value) -> Value:
    """The distance from the origin to a segment that starts at x and y."""
    share = -fma(x, along_x, y * along_y) / fma(along_x, along_x, fma(along_y, along_y, 1e-30))
    share = minimum(maximum(share, 0.0), 1.0)
    return _length(fma(share, along_x, x), fma(share, along_y, y))


def find_pairs(
    patch: Patch,
    geometry: Memory,
    trace: Value,
    reach: Reach,
    weighting: Weighting,
    vertical: tuple[Array, Array, Array],
    is_straight: bool,
) -> None:
    """See a trace from each column of the patch.

    `vertical` holds the least time down to the first sample and back, the least that each further one adds, and the
    end of the record. Rays that `is_straight` stay nearer to the midpoint.
    """
    top, step, end = vertical
    samples = reach.spread.shape[0]
    element = patch.gaps.element
    for own in range(0, COLUMNS, LANES):
        gaps = [(-patch.places.load(at % 2, own) + geometry.item(trace, at)).to(element) for at in range(4)]
        for at, gap in enumerate(gaps):
            patch.gaps.store(gap, at, own)
        sx, sy, rx, ry = gaps
        mx = (sx + rx) * 0.5
        my = (sy + ry) * 0.5
        to_source, to_receiver, to_midpoint = _length(sx, sy), _length(rx, ry), _length(mx, my)
        patch.weights.store(taper(-to_midpoint, weighting.aperture) * geometry.item(trace, WEIGHT), own)

        direct = (to_source + to_receiver) * reach.least_slowness
        latest_squared = fma(-direct, direct, end * end)
        stop = minimum(maximum((sqrt(maximum(latest_squared, 0.0)) - top) * (1.0 / step) + 1.0, 0.0), samples)
        is_reached = (latest_squared > 0.0) & (to_midpoint < geometry.item(trace, RADIUS))
        patch.ranges.store(select(is_reached, stop, 0.0).to(INT32), 1, own)

        first = Variable(stop * 0.0)
        with when(is_reached.any() & (reach.spread.item(0) < NO_LIMIT / 2)):
            if is_straight:
                # At any depth the rays' bisector meets the surface between the midpoint and this harmonic point.
                share = to_receiver / (to_source + to_receiver + 1e-30) - 0.5
                sideways = _to_segment(mx, my, (sx - rx) * share, (sy - ry) * share)
            else:
                sideways = _to_segment(sx, sy, rx - sx, ry - sy)
            for sample in loop(0, samples, LANES):
                is_beyond = sideways > reach.spread.item(minimum(sample + LANES, samples) - 1)
                first.value = select(is_beyond, first.value + LANES, first.value)
        patch.ranges.store(first.value.to(INT32), 0, own)


def cross_factor(down: Value, up: Value, per_time: Value, cross_lean: Value) -> Value:
    """Over an area, the change of weight for a gather whose ends do not move together across the offset."""
    return fma((down - up) * per_time, cross_lean, 1.0)
