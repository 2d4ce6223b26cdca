"""Batched real FFTs and FFT filters, a vector of traces at a time.

A tile of traces is transposed into the SIMD lanes, and stays in cache until it is finished. A real trace
of length n is transformed as n / 2 complex values, even samples plus i times odd ones, so no trace shares
its rounding with another. Lengths come from `fast_length`.
"""

from typing import Any

import numpy as np

from seisgpu.backend.arrays import Array, real_type
from seisgpu.backend.cpu import bias, butterflies
from seisgpu.backend.cpu.butterflies import Plan
from seisgpu.backend.cpu.compiler import kernel
from seisgpu.backend.cpu.simd import LANES, Complex, Value, loop, maximum, minimum, select, splat
from seisgpu.backend.cpu.tiles import Coming, count_row_tiles, fetch_ahead, load_tile, store_tile
from seisgpu.backend.cpu.tracing import Memory, flag_or_spare, scratch, traced
from seisgpu.backend.threads import available_threads, run_ranges

# Beyond this length a tile is far larger than the cache, and SciPy's trace-by-trace FFT takes over.
_LONGEST_TILE = 2**17


def _scipy() -> Any:
    import scipy.fft

    return scipy.fft


def _unpack(low: Complex, high: Complex, half_turn: Complex) -> tuple[Complex, Complex]:
    """Twice bins k and n / 2 - k of a real trace, from those bins of its packed transform."""
    even = low + high.conj()
    odd = (low - high.conj()).times_i() * half_turn
    return even - odd, (even + odd).conj()


def _pack(low: Complex, high: Complex, half_turn: Complex) -> tuple[Complex, Complex]:
    """Undo `_unpack`, again times two."""
    even = low + high.conj()
    odd = (low - high.conj()).times_i() * half_turn.conj()
    return even + odd, (even - odd).conj()


@traced
def _multiply_packed(work: Memory, response: Memory, fft: Plan) -> None:
    half = fft.places.shape[0] - 1
    scale = 0.25 / half.to(work.element)
    for k in loop(0, half // 2 + 1):
        here = fft.places.item(k)
        there = fft.places.item(half - k)
        half_turn = fft.half_turns.item(k)
        low, high = _unpack(work[here], work[there], half_turn)
        low, high = _pack(low * response.item(k), high * response.item(half - k), half_turn)
        work[here] = low * scale
        work[there] = high * scale


def _slot(k: Value, band: tuple[Value, ...]) -> Value:
    """Where bin k is kept. All that lie outside the band share the slot after it."""
    first, count = band
    return select((k - first).outside(count), count, k - first)


@traced
def _unpack_bins(bins: Memory, work: Memory, band: tuple[Value, ...], fft: Plan) -> None:
    half = fft.places.shape[0] - 1
    first, count = band
    # Only the pairs that have a bin in the band.
    last = first + count - 1
    for k in loop(
        maximum(minimum(first, half - last), 0), minimum(minimum(last, half - first), half // 2) + 1
    ):
        low, high = _unpack(work[fft.places.item(k)], work[fft.places.item(half - k)], fft.half_turns.item(k))
        bins[_slot(k, band)] = low * 0.5
        bins[_slot(half - k, band)] = high * 0.5


@traced
def _pack_bins(work: Memory, bins: Memory, band: tuple[Value, ...], fft: Plan, coming: Coming) -> None:
    half = fft.places.shape[0] - 1
    scale = 0.5 / half.to(work.element)
    for real_bin in (half * 0, half):
        bins.put(_slot(real_bin, band) * 2 + 1, splat(0.0, work.element))
    for k in loop(0, half // 2 + 1):
        for vector in range(3):
            fetch_ahead(coming, k * 3 + vector)
        low, high = _pack(bins[_slot(k, band)], bins[_slot(half - k, band)], fft.half_turns.item(k))
        work[fft.places.item(k)] = low * scale
        work[fft.places.item(half - k)] = high * scale


@traced
def _watch(alarm: Memory, work: Memory) -> None:
    """The first packed bin is the sum of all the samples."""
    alarm.raise_unless_zero(work[0].re * 0.0 + work[0].im * 0.0)


@kernel
def _transform_tile(work: Array, data: Array, tile: int, fft: Plan, alarm: Array, biases: Array) -> None:
    """With no `biases` to fill, the traces keep theirs."""
    load_tile(work, data, tile, 2 * len(fft.places) - 2)
    if len(biases):
        bias.take_from_tile(work, biases, data, tile)
    butterflies.forward(work, fft, (data, tile + 1))
    _watch(alarm, work)


@kernel
def _filter_tiles(
    start: int,
    stop: int,
    out: Array,
    data: Array,
    response: Array,
    alarm: Array,
    biases: Array,
    bias_gain: float,
    work: Array,
    fft: Plan,
) -> None:
    for tile in range(start, stop):
        _transform_tile(work, data, tile, fft, alarm, biases)
        _multiply_packed(work, response, fft)
        butterflies.inverse(work, fft, (out, tile))
        bias.add_to_tile(work, biases, bias_gain, tile, out.shape[1])
        store_tile(out, work, tile, None)


@kernel
def _rfft_tiles(
    start: int,
    stop: int,
    out: Array,
    data: Array,
    first_bin: int,
    alarm: Array,
    biases: Array,
    work: Array,
    bins: Array,
    fft: Plan,
) -> None:
    for tile in range(start, stop):
        _transform_tile(work, data, tile, fft, alarm, biases)
        _unpack_bins(bins, work, (first_bin, out.shape[1] // 2), fft)
        store_tile(out, bins, tile, None)


@kernel
def _irfft_tiles(
    start: int,
    stop: int,
    out: Array,
    spectra: Array,
    first_bin: int,
    base: Array,
    biases: Array,
    bias_gain: float,
    work: Array,
    bins: Array,
    fft: Plan,
) -> None:
    for tile in range(start, stop):
        load_tile(bins, spectra, tile, spectra.shape[1] + 2)
        _pack_bins(work, bins, (first_bin, spectra.shape[1] // 2), fft, (base, tile))
        butterflies.inverse(work, fft, (out, tile))
        bias.add_to_tile(work, biases, bias_gain, tile, out.shape[1])
        store_tile(out, work, tile, base)


def _run_tiles(tiles: Any, out: Array, source: Array, *arguments: object, length: int, buffers: int) -> None:
    dtype = real_type(source)
    out, source = (array.reshape(-1, array.shape[-1], copy=False).view(dtype) for array in (out, source))
    fft = butterflies.plan(length // 2, dtype)

    def run(start: int, stop: int) -> None:
        work = [scratch(length + 5 + LANES, dtype) for _ in range(buffers)]
        tiles(start, stop, out, source, *arguments, *work, fft)

    run_ranges(run, count_row_tiles(len(source)), 3 * len(source) * length)


def _flat(biases: Array, like: Array) -> Array:
    return np.empty(0, like.dtype) if biases is None else biases.reshape(-1, copy=False)


def _long_rfft(data: Array, length: int, alarm: Array, biases: Array) -> Array:
    if biases is not None:
        find_biases(biases, data)
        data = data - biases[..., None] if biases.any() else data
    spectra = _scipy().rfft(data, length, workers=available_threads())
    if not np.isfinite(spectra[..., 0]).all():
        flag_or_spare(alarm)[0] = 1
    return spectra


def find_biases(out: Array, data: Array) -> None:
    """Fill `out` with the constant that each trace rides on, or zero. The module `bias` has the rule."""
    bias.measure(out.reshape(-1, copy=False), data.reshape(-1, data.shape[-1], copy=False))


def filter_traces(
    out: Array, data: Array, response: Array, alarm: Array = None, bias_gain: float | None = None
) -> None:
    """Multiply each padded trace's spectrum by `response`, which is real at zero and Nyquist frequency.

    With a `bias_gain`, each trace's bias goes around the transform, and is multiplied by that.
    """
    length = 2 * (len(response) - 1)
    biases = None if bias_gain is None else np.empty(data.shape[:-1], data.dtype)
    if length <= _LONGEST_TILE:
        _run_tiles(
            _filter_tiles,
            out,
            data,
            response,
            flag_or_spare(alarm),
            _flat(biases, data),
            float(bias_gain or 0),
            length=length,
            buffers=1,
        )
    else:
        with np.errstate(invalid="ignore"):
            irfft(
                out,
                _long_rfft(data, length, alarm, biases) * response,
                length,
                0,
                None,
                biases,
                bias_gain or 0.0,
            )


def rfft(
    out: Array, data: Array, length: int, first_bin: int, alarm: Array = None, biases: Array = None
) -> None:
    """Fill `out` with the bins from `first_bin` on of the traces padded to `length`.

    If there are `biases` to fill, the traces are transformed without theirs.
    """
    if length <= _LONGEST_TILE:
        _run_tiles(
            _rfft_tiles,
            out,
            data,
            first_bin,
            flag_or_spare(alarm),
            _flat(biases, data),
            length=length,
            buffers=2,
        )
    else:
        out[...] = _long_rfft(data, length, alarm, biases)[..., first_bin : first_bin + out.shape[-1]]


def irfft(
    out: Array,
    spectra: Array,
    length: int,
    first_bin: int,
    base: Array = None,
    biases: Array = None,
    bias_gain: float = 0.0,
) -> None:
    """Fill `out` with the first samples of the traces that have these bins and no others.

    Any `base` is added, and `bias_gain` times each trace's one of `biases`.
    """
    if length <= _LONGEST_TILE:
        rows = None if base is None else base.reshape(-1, base.shape[-1], copy=False)
        added = (rows, _flat(biases, out), float(bias_gain))
        _run_tiles(_irfft_tiles, out, spectra, first_bin, *added, length=length, buffers=2)
    else:
        whole = np.pad(spectra, [(0, 0)] * (spectra.ndim - 1) + [(first_bin, 0)])
        out[...] = _scipy().irfft(whole, length, workers=available_threads())[..., : out.shape[-1]]
        if base is not None:
            out += base
        if bias_gain and biases.any():
            out += bias_gain * biases[..., None]


def fft_module(like: Array) -> Any:
    """General transforms of any length, which keep single precision, under NumPy's names."""
    return _scipy()
