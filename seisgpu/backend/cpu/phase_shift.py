"""Downward continuation by phase shift, a wavenumber at a time. Frequency lies on the lanes."""

from seisgpu.backend.arrays import Array, real_type
from seisgpu.backend.cpu.compiler import kernel
from seisgpu.backend.cpu.simd import (
    LANES,
    Complex,
    Value,
    Variable,
    complex_zero,
    fma,
    loop,
    maximum,
    minimum,
    phasor,
    rsqrt,
    select,
    splat,
    when,
)
from seisgpu.backend.cpu.tracing import Memory, scratch, traced
from seisgpu.backend.threads import run_ranges


@traced
def _continue_row(
    image: Memory,
    spectra: Memory,
    axes: tuple[Memory, ...],
    row: Value,
    life: tuple[Value, ...],
    work: tuple[Memory, ...],
) -> None:
    waves, frequencies, steps = axes
    oldest, fade = life
    field, shifts, ages, delays, shares, losses = work
    vectors = spectra.shape[1] // LANES
    element = image.element
    for vector in loop(0, vectors):
        field[vector] = spectra.load(row, vector * LANES)
        ages.put(vector, splat(0.0, element))
        shares.put(vector, splat(waves.item(row, 1), element))
    # Low frequencies fade first, and lie at both ends. This many vectors of them are gone for good at each.
    gone = Variable(vectors * 0)
    for level in loop(0, image.shape[1]):
        thickness = steps.item(level, 0)
        speed = steps.item(level, 1)
        before = maximum(level - 1, 0)
        change = abs(thickness - steps.item(before, 0)) + abs(speed - steps.item(before, 1))
        first = gone.value
        with when(level.equals(0) | (change > 0.0)):
            lateral = speed * waves.item(row, 0)
            for vector in loop(first, vectors - first):
                frequency = frequencies.get(vector)
                squared = (frequency - lateral) * (frequency + lateral)
                per_vertical = rsqrt(maximum(squared, 1e-20))
                secant = maximum(abs(frequency) * per_vertical, 1.0)
                shifts[vector] = phasor(frequency / secant * thickness, element)
                delays.put(vector, select(squared < 0.0, 1e10, secant) * thickness)
                losses.put(vector, per_vertical * (waves.item(row, 2) * speed * speed * thickness))
        total = Variable(complex_zero(element))
        for vector in loop(first, vectors - first):
            value = field[vector] * shifts[vector]
            age = ages.get(vector) + delays.get(vector)
            share = shares.get(vector) - losses.get(vector)
            field[vector] = value
            ages.put(vector, age)
            shares.put(vector, share)
            share = minimum(maximum(share, 0.0), 1.0)
            gain = minimum(maximum(fma(age, -fade, oldest * fade), 0.0), 1.0)
            total.value = total.value.plus_product(value, gain * share * share * fma(share, -2.0, 3.0))
        image.set_item(Complex(total.value.re.sum(), total.value.im.sum()), row, level)
        with when(first + first < vectors):
            low, high = (
                (ages.get(end) < oldest) & (shares.get(end) > 0.0) for end in (first, vectors - 1 - first)
            )
            with when(~(low | high).any()):
                gone.value = first + 1


@kernel
def _continue_rows(
    start: int, stop: int, image: Array, spectra: Array, axes: Array, life: Array, work: Array
) -> None:
    for row in range(start, stop):
        _continue_row(image, spectra, axes, row, life, work)


def continue_down(
    image: Array, spectra: Array, waves: Array, frequencies: Array, steps: Array, record: float
) -> None:
    """Fill complex (row, level) with the sum over frequency of `spectra`, after each step down.

    Spoils `spectra`.

    Times are in samples. A step is a vertical two-way time and half a velocity. Components fade out once they
    have been advanced past the `record`, before they can wrap around. Spectra have a `fast_length`. A row of
    `waves` is a wavenumber, and the top and the slope of its fade in space.
    """
    length = spectra.shape[1]
    dtype = real_type(image)
    axes, life = (waves, frequencies, steps), (float(length), 1 / (length - record))

    def run(start: int, stop: int) -> None:
        work = tuple(scratch(2 * length // LANES, dtype) for _ in range(6))
        _continue_rows(start, stop, image, spectra, axes, life, work)

    run_ranges(run, len(image), 4 * image.size * length)
