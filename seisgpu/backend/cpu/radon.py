"""Phase sums of the Fourier-domain Radon transform, for evenly spaced parameters.

Trace j, parameter k and bin b are ``(first_bin + b) * delays[j] * (first + k * step)`` turns apart.
Frequency lies on the lanes. Phases advance outward from the middle of a run of parameters by one complex
multiply, and the two parameters at equal distance from it share their cosine and sine products.
"""

from collections.abc import Callable
from typing import NamedTuple

from seisgpu.backend.arrays import Array, real_type
from seisgpu.backend.cpu.compiler import kernel
from seisgpu.backend.cpu.simd import (
    FLOAT64,
    LANES,
    Complex,
    Value,
    Variable,
    complex_zero,
    lane_numbers,
    loop,
    maximum,
    minimum,
    phasor,
    select,
    when,
)
from seisgpu.backend.cpu.tracing import Memory, count_tiles, locate_tile, scratch, traced
from seisgpu.backend.threads import run_ranges

_RUN = 128  # parameters between exact phases
_GROUP = LANES // 4  # traces in flight: as many as the registers hold


class _Tile(NamedTuple):
    gather: Array
    bin: Array
    delays: Array
    first: Array
    step: Array
    first_bin: Array


def _sweep(
    tile: _Tile,
    parameters: Value,
    work: Memory,
    before_run: Callable[[Value, Value], None],
    group: Callable[[Value, Value, list[Complex], list[Complex], list[Complex]], None],
    after_run: Callable[[Value, Value], None],
) -> None:
    """Walk runs of parameters, and groups of traces within them, the same way in both directions."""
    delays = tile.delays
    traces = tile.delays.shape[1]
    frequency = lane_numbers(FLOAT64) + (tile.first_bin + tile.bin)
    row = minimum(tile.gather, delays.shape[0] - 1)
    for start in loop(0, parameters, _RUN):
        pairs = (minimum(parameters - start, _RUN) + 1) // 2
        above = start + pairs
        middle = tile.first + tile.step * (above.to(FLOAT64) - 0.5)
        before_run(above, pairs)
        for base in loop(0, traces, _GROUP):
            own = [delays.item(row, minimum(base + member, traces - 1)) for member in range(_GROUP)]
            centres, starts, steps = (
                [phasor(frequency * (delay * parameter), work.element) for delay in own]
                for parameter in (middle, tile.step * 0.5, tile.step)
            )
            group(base, pairs, centres, starts, steps)
        after_run(above, pairs)


@traced
def _adjoint_tile(model: Memory, spectra: Memory, tile: _Tile, sums: Memory) -> None:
    parameters = model.shape[1]
    traces = spectra.shape[1]
    count = model.shape[2] - tile.bin

    def value_of(trace: Value) -> Complex:
        present = minimum(maximum(traces - trace, 0), 1)
        trace = minimum(trace, traces - 1)
        value = Variable(complex_zero(sums.element) + spectra.item(tile.gather, trace, 0))
        with when(spectra.shape[2] > 1):
            value.value = spectra.load(tile.gather, trace, tile.bin, count=count)
        return value.value * present

    def clear(above: Value, pairs: Value) -> None:
        for slot in loop(0, pairs * 2):
            sums[slot] = complex_zero(sums.element)

    def group(
        base: Value, pairs: Value, centres: list[Complex], starts: list[Complex], steps: list[Complex]
    ) -> None:
        terms = [value_of(base + member) * centre for member, centre in enumerate(centres)]
        phases = [Variable(start) for start in starts]
        for pair in loop(0, pairs):
            cosines, sines = sums[pair * 2], sums[pair * 2 + 1]
            for term, phase, step in zip(terms, phases, steps, strict=True):
                cosines = cosines.plus_product(term, phase.value.re)
                sines = sines.plus_product(term, phase.value.im)
                phase.value = phase.value * step
            sums[pair * 2], sums[pair * 2 + 1] = cosines, sines

    def store(above: Value, pairs: Value) -> None:
        for pair in loop(0, pairs):
            cosines = sums[pair * 2]
            sines = sums[pair * 2 + 1].times_i()
            model.store(cosines - sines, tile.gather, above - 1 - pair, tile.bin, count=count)
            with when(above + pair < parameters):
                model.store(cosines + sines, tile.gather, above + pair, tile.bin, count=count)

    _sweep(tile, parameters, sums, clear, group, store)


@traced
def _forward_tile(spectra: Memory, model: Memory, tile: _Tile, folded: Memory, sums: Memory) -> None:
    parameters = model.shape[1]
    traces = spectra.shape[1]
    count = model.shape[2] - tile.bin

    def fold(above: Value, pairs: Value) -> None:
        for pair in loop(0, pairs):
            low = model.load(tile.gather, above - 1 - pair, tile.bin, count=count)
            high = model.load(
                tile.gather, above + pair, tile.bin, count=select(above + pair < parameters, count, 0)
            )
            folded[pair * 2] = low + high
            folded[pair * 2 + 1] = (low - high).times_i()

    def group(
        base: Value, pairs: Value, centres: list[Complex], starts: list[Complex], steps: list[Complex]
    ) -> None:
        totals = [Variable(complex_zero(sums.element)) for _ in centres]
        phases = [Variable(start) for start in starts]
        for pair in loop(0, pairs):
            even, odd = folded[pair * 2], folded[pair * 2 + 1]
            for total, phase, step in zip(totals, phases, steps, strict=True):
                total.value = total.value.plus_product(even, phase.value.re).plus_product(odd, phase.value.im)
                phase.value = phase.value * step
        for member, (total, centre) in enumerate(zip(totals, centres, strict=True)):
            sums[base + member] = sums[base + member].plus_product(total.value, centre.conj())

    for trace in loop(0, traces + _GROUP):
        sums[trace] = complex_zero(sums.element)
    _sweep(tile, parameters, sums, fold, group, lambda above, pairs: None)
    for trace in loop(0, traces):
        spectra.store(sums[trace], tile.gather, trace, tile.bin, count=count)


@kernel
def _adjoint_tiles(start: int, stop: int, model: Array, spectra: Array, phases: Array, sums: Array) -> None:
    for task in range(start, stop):
        _adjoint_tile(model, spectra, _Tile(*(locate_tile(task, model.shape[2]) + phases)), sums)


@kernel
def _forward_tiles(
    start: int, stop: int, spectra: Array, model: Array, phases: Array, folded: Array, sums: Array
) -> None:
    for task in range(start, stop):
        _forward_tile(spectra, model, _Tile(*(locate_tile(task, model.shape[2]) + phases)), folded, sums)


def radon_adjoint(
    model: Array, spectra: Array, delays: Array, first: float, step: float, first_bin: int
) -> None:
    """``model[g, k, b]`` = the sum over j of ``spectra[g, j, b] exp(+i phase)``.

    `delays` is float64, (gather or 1, trace). `spectra` may have one bin, which then stands for all.
    """
    phases = (delays, float(first), float(step), first_bin)
    dtype = real_type(model)
    run_ranges(
        lambda start, stop: _adjoint_tiles(start, stop, model, spectra, phases, scratch(2 * _RUN, dtype)),
        count_tiles(model),
        model.size * delays.shape[1] / 2,
    )


def radon_forward(
    spectra: Array, model: Array, delays: Array, first: float, step: float, first_bin: int
) -> None:
    """``spectra[g, j, b]`` = the sum over k of ``model[g, k, b] exp(-i phase)``."""
    phases = (delays, float(first), float(step), first_bin)
    dtype = real_type(model)

    def run(start: int, stop: int) -> None:
        folded, sums = scratch(2 * _RUN, dtype), scratch(2 * (spectra.shape[1] + _GROUP), dtype)
        _forward_tiles(start, stop, spectra, model, phases, folded, sums)

    run_ranges(run, count_tiles(model), model.size * delays.shape[1] / 2)
