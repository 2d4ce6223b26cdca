"""Batched real FFTs and FFT filters, a vector of traces at a time.

A tile of traces is transposed into the SIMD lanes, and stays in cache until it is finished. A real trace
of length n is transformed as n / 2 complex values, even samples plus i times odd ones, so no trace shares
its rounding with another. Lengths come from `fast_length`.
"""

from typing import Any

import numpy as np

from seisgpu.backend.arrays import Array, real_type
from seisgpu.backend.cpu import butterflies
from seisgpu.backend.cpu.butterflies import Plan
from seisgpu.backend.cpu.compiler import kernel
from seisgpu.backend.cpu.simd import (
    LANES,
    Complex,
    Value,
    complex_zero,
    loop,
    minimum,
    splat,
    transpose,
    vectors,
)
from seisgpu.backend.cpu.tracing import Memory, count_tiles, locate_tile, scratch, traced
from seisgpu.backend.threads import available_threads, run_ranges

# Beyond this length a tile is far larger than the cache, and SciPy's trace-by-trace FFT takes over.
_LONGEST_TILE = 2**16


def _scipy() -> Any:
    import scipy.fft

    return scipy.fft


def _tile_rows(rows: Memory, tile: Value) -> list[Value]:
    # A short last tile repeats its last row, which is harmless to read and to write.
    return [minimum(tile * LANES + lane, rows.shape[0] - 1) for lane in range(LANES)]


@traced
def _load_tile(work: Memory, rows: Memory, tile: Value, first: Value, length: Value) -> None:
    """Put a tile's columns in the vectors from `first` on, and zeros in the rest of `length`."""
    indices, width = _tile_rows(rows, tile), rows.shape[1]

    for column, count in vectors(width):
        for step, vector in enumerate(transpose([rows.load(row, column, count=count) for row in indices])):
            work.put(first + column + step, vector)
    for start, stop in ((0, first), (first + width, length)):
        for vector in loop(start, stop):
            work.put(vector, splat(0.0, work.element))


@traced
def _store_tile(rows: Memory, work: Memory, tile: Value, first: Value) -> None:
    indices, width = _tile_rows(rows, tile), rows.shape[1]

    for column, count in vectors(width):
        square = transpose([work.get(first + column + step) for step in range(LANES)])
        for row, vector in zip(indices, square, strict=True):
            rows.store(vector, row, column, count=count)


def _unpack(low: Complex, high: Complex, half_turn: Complex) -> tuple[Complex, Complex]:
    """Twice bins k and n / 2 - k of a real trace, from those bins of its packed transform."""
    even, odd = low + high.conj(), (low - high.conj()).times_i() * half_turn
    return even - odd, (even + odd).conj()


def _pack(low: Complex, high: Complex, half_turn: Complex) -> tuple[Complex, Complex]:
    """Undo `_unpack`, again times two."""
    even, odd = low + high.conj(), (low - high.conj()).times_i() * half_turn.conj()
    return even + odd, (even - odd).conj()


@traced
def _multiply_packed(work: Memory, response: Memory, fft: Plan) -> None:
    half = fft.places.shape[0] - 1
    scale = 0.25 / half.to(work.element)
    for k in loop(0, half // 2 + 1):
        here, there, half_turn = fft.places.item(k), fft.places.item(half - k), fft.half_turns.item(k)
        low, high = _unpack(work[here], work[there], half_turn)
        low, high = _pack(low * response.item(k), high * response.item(half - k), half_turn)
        work[here], work[there] = low * scale, high * scale


@traced
def _unpack_bins(bins: Memory, work: Memory, fft: Plan) -> None:
    half = fft.places.shape[0] - 1
    for k in loop(0, half // 2 + 1):
        low, high = _unpack(work[fft.places.item(k)], work[fft.places.item(half - k)], fft.half_turns.item(k))
        bins[k], bins[half - k] = low * 0.5, high * 0.5


@traced
def _pack_bins(work: Memory, bins: Memory, fft: Plan) -> None:
    half = fft.places.shape[0] - 1
    scale = 0.5 / half.to(work.element)
    for real_bin in (0, half):
        bins.put(real_bin * 2 + 1, splat(0.0, work.element))
    for k in loop(0, half // 2 + 1):
        low, high = _pack(bins[k], bins[half - k], fft.half_turns.item(k))
        work[fft.places.item(k)], work[fft.places.item(half - k)] = low * scale, high * scale


@kernel
def _filter_tiles(
    start: int, stop: int, out: Array, data: Array, response: Array, work: Array, fft: Plan
) -> None:
    for tile in range(start, stop):
        _load_tile(work, data, tile, 0, 2 * len(fft.places) - 2)
        butterflies.forward(work, fft)
        _multiply_packed(work, response, fft)
        butterflies.inverse(work, fft)
        _store_tile(out, work, tile, 0)


@kernel
def _rfft_tiles(
    start: int, stop: int, out: Array, data: Array, first_bin: int, work: Array, bins: Array, fft: Plan
) -> None:
    for tile in range(start, stop):
        _load_tile(work, data, tile, 0, 2 * len(fft.places) - 2)
        butterflies.forward(work, fft)
        _unpack_bins(bins, work, fft)
        _store_tile(out, bins, tile, 2 * first_bin)


@kernel
def _irfft_tiles(
    start: int, stop: int, out: Array, spectra: Array, first_bin: int, work: Array, bins: Array, fft: Plan
) -> None:
    for tile in range(start, stop):
        _load_tile(bins, spectra, tile, 2 * first_bin, 2 * len(fft.places))
        _pack_bins(work, bins, fft)
        butterflies.inverse(work, fft)
        _store_tile(out, work, tile, 0)


def _run_tiles(tiles: Any, out: Array, source: Array, argument: object, length: int, buffers: int) -> None:
    dtype = real_type(source)
    out, source = (array.reshape(-1, array.shape[-1], copy=False).view(dtype) for array in (out, source))
    fft = butterflies.plan(length // 2, dtype)

    def run(start: int, stop: int) -> None:
        # A transposed tile may overhang by a vector of vectors.
        work = [scratch(length + 2 + LANES, dtype) for _ in range(buffers)]
        tiles(start, stop, out, source, argument, *work, fft)

    run_ranges(run, -(-len(source) // LANES))


def filter_traces(out: Array, data: Array, response: Array) -> None:
    """Multiply each padded trace's spectrum by `response`, which is real at zero and Nyquist frequency."""
    length = 2 * (len(response) - 1)
    if length <= _LONGEST_TILE:
        _run_tiles(_filter_tiles, out, data, response, length, 1)
    else:
        irfft(out, _scipy().rfft(data, length, workers=available_threads()) * response, length, 0)


def rfft(out: Array, data: Array, length: int, first_bin: int) -> None:
    """Fill `out` with the bins from `first_bin` on of the traces padded to `length`."""
    if length <= _LONGEST_TILE:
        _run_tiles(_rfft_tiles, out, data, first_bin, length, 2)
    else:
        spectra = _scipy().rfft(data, length, workers=available_threads())
        out[...] = spectra[..., first_bin : first_bin + out.shape[-1]]


def irfft(out: Array, spectra: Array, length: int, first_bin: int) -> None:
    """Fill `out` with the first samples of the traces that have these bins, and no others."""
    if length <= _LONGEST_TILE:
        _run_tiles(_irfft_tiles, out, spectra, first_bin, length, 2)
    else:
        whole = np.pad(spectra, [(0, 0)] * (spectra.ndim - 1) + [(first_bin, 0)])
        out[...] = _scipy().irfft(whole, length, workers=available_threads())[..., : out.shape[-1]]


@traced
def _load_across(work: Memory, spectra: Memory, gather: Value, first: Value, length: Value) -> None:
    for trace in loop(0, spectra.shape[1]):
        work[trace] = spectra.load(gather, trace, first, count=spectra.shape[2] - first)
        spectra.prefetch(gather, trace, first + LANES)
    for trace in loop(spectra.shape[1], length):
        work[trace] = complex_zero(work.element)


@traced
def _multiply_across(work: Memory, mask: Memory, first: Value, fft: Plan) -> None:
    scale = 1.0 / mask.shape[0].to(work.element)
    for k in loop(0, mask.shape[0]):
        place = fft.places.item(k)
        work[place] = work[place] * (mask.load(k, first, count=mask.shape[1] - first) * scale)
        mask.prefetch(k, first + LANES)


@traced
def _store_across(spectra: Memory, work: Memory, gather: Value, first: Value) -> None:
    for trace in loop(0, spectra.shape[1]):
        spectra.store(work[trace], gather, trace, first, count=spectra.shape[2] - first)


@kernel
def _filter_across_tiles(start: int, stop: int, spectra: Array, mask: Array, work: Array, fft: Plan) -> None:
    for task in range(start, stop):
        gather, first = locate_tile(task, spectra.shape[2])
        _load_across(work, spectra, gather, first, len(mask))
        butterflies.forward(work, fft)
        _multiply_across(work, mask, first, fft)
        butterflies.inverse(work, fft)
        _store_across(spectra, work, gather, first)


def filter_across(spectra: Array, mask: Array) -> None:
    """Filter (gather, ..., frequency) in place over its middle axes, padded to the real `mask`'s shape."""
    if mask.ndim == 2 and len(mask) <= _LONGEST_TILE:
        fft = butterflies.plan(len(mask), mask.dtype)
        run_ranges(
            lambda start, stop: _filter_across_tiles(
                start, stop, spectra, mask, scratch(2 * len(mask), mask.dtype), fft
            ),
            count_tiles(spectra),
        )
        return
    axes, workers = tuple(range(1, mask.ndim)), available_threads()
    padded = _scipy().fftn(spectra, mask.shape[:-1], axes, workers=workers)
    padded *= mask
    padded = _scipy().ifftn(padded, axes=axes, overwrite_x=True, workers=workers)
    spectra[...] = padded[tuple(map(slice, spectra.shape))]


def fft_module(like: Array) -> Any:
    """General transforms of any length, which keep single precision, under NumPy's names."""
    return _scipy()
