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
    (wavenumbers, frequencies, steps), (oldest, fade), (field, shifts, ages, delays) = axes, life, work
    vectors, element = spectra.shape[1] // LANES, image.element
    for vector in loop(0, vectors):
        field[vector] = spectra.load(row, vector * LANES)
        ages.put(vector, splat(0.0, element))
    for level in loop(0, image.shape[1]):
        thickness, speed, before = steps.item(level, 0), steps.item(level, 1), maximum(level - 1, 0)
        change = abs(thickness - steps.item(before, 0)) + abs(speed - steps.item(before, 1))
        with when(level.equals(0) | (change > 0.0)):
            lateral = speed * wavenumbers.item(row)
            for vector in loop(0, vectors):
                frequency = frequencies.get(vector)
                squared = (frequency - lateral) * (frequency + lateral)
                secant = abs(frequency) * rsqrt(maximum(squared, 1e-20))
                shifts[vector] = phasor(frequency / maximum(secant, 1.0) * thickness, element)
                delays.put(vector, select(squared < 0.0, 1e10, maximum(secant, 1.0)) * thickness)
        total = Variable(complex_zero(element))
        for vector in loop(0, vectors):
            value, age = field[vector] * shifts[vector], ages.get(vector) + delays.get(vector)
            field[vector] = value
            ages.put(vector, age)
            total.value = total.value.plus_product(
                value, minimum(maximum(fma(age, -fade, oldest * fade), 0.0), 1.0)
            )
        image.set_item(Complex(total.value.re.sum(), total.value.im.sum()), row, level)


@kernel
def _continue_rows(
    start: int, stop: int, image: Array, spectra: Array, axes: Array, life: Array, work: Array
) -> None:
    for row in range(start, stop):
        _continue_row(image, spectra, axes, row, life, work)


def continue_down(
    image: Array, spectra: Array, wavenumbers: Array, frequencies: Array, steps: Array, record: float
) -> None:
    """Fill complex (row, level) with the sum over frequency of `spectra`, after each step down.

    Spoils `spectra`.

    Times are in samples. A step is a vertical two-way time and half a velocity. Components fade out once they
    have been advanced past the `record`, before they can wrap around. Spectra have a `fast_length`.
    """
    length, dtype = spectra.shape[1], real_type(image)
    axes, life = (wavenumbers, frequencies, steps), (float(length), 1 / (length - record))

    def run(start: int, stop: int) -> None:
        work = tuple(scratch(2 * length // LANES, dtype) for _ in range(4))
        _continue_rows(start, stop, image, spectra, axes, life, work)

    run_ranges(run, len(image), 4 * image.size * length)
