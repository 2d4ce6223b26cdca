"""The angle between a trace's two rays: the stretch mute, and the sharing of contributions among angle bins."""

from typing import NamedTuple

from seisgpu.backend.arrays import Array
from seisgpu.backend.cpu.bank import Taps
from seisgpu.backend.cpu.legs import SLOWNESS_X, SLOWNESS_Y, SLOWNESS_Z, Legs
from seisgpu.backend.cpu.pairs import taper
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
    splat,
    sqrt,
)
from seisgpu.backend.cpu.tracing import Memory, scratch, traced
from seisgpu.backend.settings import DepthSweep

# atan(x) / x in powers of x squared, within 1e-5 from 0 to 1 (Abramowitz & Stegun 1964, 4.4.47).
_ARCTANGENT = (0.9998660, -0.3302995, 0.1801410, -0.0851330, 0.0208351)


class Gather(NamedTuple):
    column: Array  # (1, 1, sample) what one trace gives to a column or takes from it, whatever the angle
    bins: Array  # (sample,) counted from the middle of the first


def gather_for(image: Array) -> Gather:
    vectors = -(-image.shape[-1] // LANES)
    column = scratch(vectors, image.dtype).reshape(1, 1, -1)
    column[...] = 0
    return Gather(column, scratch(vectors, image.dtype))


@traced
def open_angles(
    gather: Gather,
    taps: Taps,
    legs: Legs,
    sweep: DepthSweep,
    ends: tuple[Value, ...],
    first: Value,
    stop: Value,
) -> None:
    """Mute the taps of wide angles, and note each one's bin. `ends` are two slots and a column of the patch."""
    source, receiver, own = ends
    values = legs.values
    angles = sweep.angles
    opening: Array = sweep.weighting.opening
    has_y = values.shape[2] > SLOWNESS_Y
    for sample in loop(first, stop, LANES):
        together = apart = splat(1e-30, values.element)
        for field in (SLOWNESS_X, SLOWNESS_Z, SLOWNESS_Y):
            down, up = (
                values.load(slot, own, minimum(values.shape[2] - 1, field), sample)
                for slot in (source, receiver)
            )
            if field == SLOWNESS_Y:
                down, up = select(has_y, down, 0.0), select(has_y, up, 0.0)
            together, apart = fma(down + up, down + up, together), fma(down - up, down - up, apart)
        scale = rsqrt(together + apart)
        cosine = sqrt(together) * scale
        sine = sqrt(apart) * scale
        kept = select(opening.scale > 0.0, taper(cosine, opening), 1.0)
        taps.weights.store(taps.weights.load(sample) * kept, sample)

        tangent = sine / (cosine + 1.0)
        series = splat(0.0, values.element)
        for coefficient in reversed(_ARCTANGENT):
            series = fma(series, tangent * tangent, coefficient)
        place = fma(series * tangent * 2.0, angles.scale, angles.shift)
        gather.bins.store(minimum(maximum(place, angles.lowest), angles.highest), sample)


@traced
def share_by_angle(
    migrate: Value,
    image: Memory,
    gather: Gather,
    bins: Value,
    row: tuple[Value, ...],
    first: Value,
    stop: Value,
) -> None:
    """Empty the gather's column into the nearest bins of the image's (batch, column) `row`, or fill it from them."""
    batch, column = row
    for adds in either(migrate):
        for sample in loop(first, stop, LANES):
            place = gather.bins.load(sample)
            count = image.shape[2] - sample
            value = gather.column.load(0, 0, sample)
            taken = Variable(splat(0.0, image.element))
            lowest = place.reduce(minimum).to(INT32)
            highest = (place.reduce(maximum) + 1.0).to(INT32)
            for each in loop(maximum(lowest, 0), minimum(highest + 1, bins)):
                at = (batch * bins + each, column, sample)
                share = maximum(1.0 - abs(place - each), 0.0)
                if adds:
                    image.store(fma(share, value, image.load(*at, count=count)), *at, count=count)
                else:
                    taken.value = fma(share, image.load(*at, count=count), taken.value)
            gather.column.store(taken.value, 0, 0, sample)
