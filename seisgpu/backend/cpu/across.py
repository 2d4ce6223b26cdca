"""Filters across the traces of gathers and cubes, with frequency on the lanes."""

import numpy as np

from seisgpu.backend.arrays import Array, real_type
from seisgpu.backend.cpu import butterflies
from seisgpu.backend.cpu.butterflies import Plan
from seisgpu.backend.cpu.compiler import kernel
from seisgpu.backend.cpu.simd import LANES, Value, complex_zero, loop
from seisgpu.backend.cpu.tracing import Memory, scratch, traced
from seisgpu.backend.settings import BAND, Mask
from seisgpu.backend.threads import run_ranges

_TILES_IN_A_BAND = BAND // LANES


@traced
def _load(work: Memory, spectra: Memory, rows: tuple[Value, ...], first: Value, length: Value) -> None:
    """`spectra` is (trace, frequency), and `rows` the start, the step and the number of the traces to take."""
    start, step, count = rows
    for index in loop(0, count):
        work[index] = spectra.load(start + index * step, first, count=spectra.shape[1] - first)
        spectra.prefetch(start + index * step, first + LANES)
    for index in loop(count, length):
        work[index] = complex_zero(work.element)


@traced
def _store(spectra: Memory, work: Memory, rows: tuple[Value, ...], first: Value) -> None:
    start, step, count = rows
    for index in loop(0, count):
        spectra.store(work[index], start + index * step, first, count=spectra.shape[1] - first)


@traced
def _multiply(work: Memory, gains: Memory, owners: Memory, lane: Value, scale: Value, fft: Plan) -> None:
    for k in loop(0, owners.shape[0]):
        place = fft.places.item(k)
        work[place] = work[place] * (gains.load(owners.item(k), lane) * scale)


@traced
def _take_column(work: Memory, plane: Memory, column: Value, length: Value) -> None:
    for row in loop(0, plane.shape[0]):
        for part in (0, 1):
            work.put(row * 2 + part, plane.load(row, (column * 2 + part) * LANES))
    for row in loop(plane.shape[0], length):
        work[row] = complex_zero(work.element)


@traced
def _put_column(plane: Memory, work: Memory, column: Value) -> None:
    for row in loop(0, plane.shape[0]):
        for part in (0, 1):
            plane.store(work.get(row * 2 + part), row, (column * 2 + part) * LANES)


@kernel
def _locate(task: int, bands: int) -> tuple[int, int, int]:
    """The gather, the band, and the first frequency within it."""
    rest, tile = divmod(task, _TILES_IN_A_BAND)
    gather, band = divmod(rest, bands)
    return gather, band, tile * LANES


@kernel
def _filter_gathers(start: int, stop: int, spectra: Array, mask: Array, work: Array, fft: Plan) -> None:
    first_bin, gains, owners = mask
    rows = (0, 1, spectra.shape[1])
    length = len(owners)
    for task in range(start, stop):
        gather, band, lane = _locate(task, len(gains))
        first = first_bin + band * BAND + lane
        _load(work, spectra[gather], rows, first, length)
        butterflies.forward(work, fft, None)
        _multiply(work, gains[band], owners, lane, 1 / length, fft)
        butterflies.inverse(work, fft, None)
        _store(spectra[gather], work, rows, first)


@kernel
def _filter_cubes(
    start: int,
    stop: int,
    spectra: Array,
    mask: Array,
    work: Array,
    plane: Array,
    ffts: Array,
) -> None:
    """`plane` has a row for each x, which holds its transform along y. The padding along x is never stored."""
    along_y, along_x = ffts
    first_bin, gains, owners = mask
    width = len(plane)
    length_y, length_x = owners.shape
    height = spectra.shape[1] // width
    for task in range(start, stop):
        cube, band, lane = _locate(task, len(gains))
        first = first_bin + band * BAND + lane
        for x in range(width):
            _load(plane[x], spectra[cube], (x, width, height), first, length_y)
            butterflies.forward(plane[x], along_y, None)
        for ky in range(length_y):
            _take_column(work, plane, along_y.places[ky], length_x)
            butterflies.forward(work, along_x, None)
            _multiply(work, gains[band], owners[ky], lane, 1 / (length_x * length_y), along_x)
            butterflies.inverse(work, along_x, None)
            _put_column(plane, work, along_y.places[ky])
        for x in range(width):
            butterflies.inverse(plane[x], along_y, None)
            _store(spectra[cube], plane[x], (x, width, height), first)


def filter_across(spectra: Array, mask: Mask) -> None:
    """Filter (gather, x, frequency) or (cube, y, x, frequency) in place, padded to the mask's shape."""
    dtype = real_type(spectra)
    gains = mask.gains.like(spectra)
    padded = mask.rows.host.shape
    arrays = (mask.first_bin, gains, mask.rows.like(spectra, np.int32))
    ffts = tuple(butterflies.plan(length, dtype) for length in padded)
    traces = spectra.reshape(len(spectra), -1, spectra.shape[-1], copy=False)

    def run(start: int, stop: int) -> None:
        work = scratch(2 * padded[-1], dtype)
        if spectra.ndim == 3:
            _filter_gathers(start, stop, spectra, arrays, work, *ffts)
        else:
            # An odd pitch spreads a column over the sets of the cache.
            plane = scratch(spectra.shape[2] * (2 * padded[0] + 1), dtype).reshape(spectra.shape[2], -1)
            _filter_cubes(start, stop, traces, arrays, work, plane, ffts)

    run_ranges(run, len(spectra) * len(gains) * _TILES_IN_A_BAND, 8 * spectra.size * spectra.ndim)
