"""Small pieces of signal processing that several families share."""

import numpy as np

from seisgpu import backend
from seisgpu.backend import Array, HostArray, primitives

# Shorter rows would leave most of a kernel's lanes idle.
_SHORTEST_SCAN = 32
# Defaults are counted in samples of 4 ms, on a record of a second or more. Below 0.2 ms lie radar and ultrasound.
USUAL_DT, _USUAL_SAMPLES, _FINEST_DT = 0.004, 250, 1.99e-4


def oversampling(dt: float, nt: int) -> float:
    """How many samples stand for one in a default length, so that fine sampling does not shorten it."""
    return max(min(USUAL_DT / dt, nt / _USUAL_SAMPLES), 1.0) if dt > _FINEST_DT else 1.0


def raised_cosine(share: Array) -> Array:
    """Rise smoothly from 0 to 1 as `share` does. Host arrays only."""
    gain = np.array(np.clip(share, 0.0, 1.0))
    # Most of an f-k mask lies outside its tapers, and a cosine costs twenty times a comparison.
    is_rising = (gain > 0) & (gain < 1)
    gain[is_rising] = 0.5 - 0.5 * np.cos(np.pi * gain[is_rising])
    return gain[()]


def ramp(values: Array, start: Array, width: Array) -> Array:
    """A raised cosine from 0 at `start` to 1 at ``start + width``; a step where the width is zero."""
    with np.errstate(over="ignore"):
        return raised_cosine((values - start) / np.maximum(width, 1e-300) + (width == 0) * 1.0)


def edge_taper(samples: int, share: float) -> HostArray:
    """A box with a raised cosine over `share` of it at each end."""
    inward = np.minimum(np.arange(samples), np.arange(samples)[::-1]) + 0.5
    return raised_cosine(inward / max(share * samples, 1e-9))


def ratio(top: Array, bottom: Array) -> Array:
    """A quotient that is zero where the denominator is not positive."""
    xp = backend.namespace(bottom)
    bottom = xp.where(bottom > 0, bottom, np.inf)
    if not np.iscomplexobj(top):
        return top / bottom
    # In CuPy a complex number over infinity is NaN.
    quotient = (top.real / bottom).astype(np.result_type(top.dtype, bottom.dtype))
    quotient.imag = top.imag / bottom
    return quotient


def peaks_of(values: Array) -> Array:
    """The greatest magnitude of each row."""
    if values.dtype != backend.real_type(values) or values.shape[-1] < _SHORTEST_SCAN:
        return backend.namespace(values).abs(values).max(axis=-1)
    peaks = backend.allocate(values.shape[:-1], values.dtype, values)
    primitives.find_peaks(peaks.reshape(-1), _rows_of(values))
    return peaks


def host_peaks(data: Array) -> HostArray:
    """The greatest magnitude of each trace, found in blocks and brought to the host."""
    peaks = backend.map_blocks(
        lambda out, block, _: out.__setitem__(..., peaks_of(block)),
        data,
        1,
        item_bytes=0,
        name=None,
        out_shape=(),
    )
    return backend.to_host(peaks)


def largest(values: Array) -> Array:
    """Each row's greatest magnitude, or 1 for a row of zeros, with the last axis kept."""
    peak = peaks_of(values)[..., None]
    return peak + (peak == 0)


def largest_in_item(block: Array) -> Array:
    """`largest`, over all axes but the first. Those are kept."""
    return largest(block.reshape(len(block), -1)).reshape(-1, *[1] * (block.ndim - 1))


def quartiles(values: Array, counts_in: Array) -> Array:
    """Of the values that count along the last axis, as (3, ..., 1); zero where none does."""
    xp = backend.namespace(values)
    ordered = xp.sort(xp.where(counts_in, values, np.inf), axis=-1)
    count = counts_in.sum(axis=-1, keepdims=True)
    picked = [xp.take_along_axis(ordered, count * quarter // 4, axis=-1) for quarter in (1, 2, 3)]
    return xp.where(count > 0, xp.stack(picked), 0)


def _rows_of(values: Array) -> Array:
    return backend.place_like(values, values, values.dtype).reshape(-1, values.shape[-1])


def live_span(traces: Array) -> tuple[Array, Array]:
    """The first and the last sample of each trace that is not zero, with the last axis kept."""
    live = traces != 0
    return live.argmax(axis=-1, keepdims=True), traces.shape[-1] - 1 - live[..., ::-1].argmax(
        axis=-1, keepdims=True
    )


def running_sum(values: Array, half: int) -> Array:
    """Sums over `half` samples to either side, along the last axis. A huge value leaves no rounding behind it."""
    sums = backend.allocate(values.shape, values.dtype, values)
    primitives.running_sum(sums.reshape(-1, sums.shape[-1]), _rows_of(values), half)
    return sums


def biases_of(traces: Array) -> Array:
    """The constant that each trace plainly rides on, or else zero, with the last axis kept."""
    biases = backend.allocate((*traces.shape[:-1], 1), traces.dtype, traces)
    primitives.find_biases(biases.reshape(-1), _rows_of(traces))
    return biases


def spectra_of(
    traces: Array, length: int, bins: range | None = None, alarm: Array = None, biases: Array = None
) -> Array:
    """Some bins, by default all, of the real FFT of traces padded to a `backend.fast_length`.

    If there are `biases` to fill, the traces are transformed without theirs.
    """
    bins = range(length // 2 + 1) if bins is None else bins
    spectra = backend.allocate((*traces.shape[:-1], len(bins)), backend.complex_type(traces), traces)
    primitives.rfft(
        spectra, backend.place_like(traces, traces, traces.dtype), length, bins.start, alarm, biases
    )
    return spectra


def traces_of(spectra: Array, length: int, samples: int, first_bin: int = 0) -> Array:
    """Undo `spectra_of`, keeping the first `samples`."""
    traces = backend.allocate((*spectra.shape[:-1], samples), backend.real_type(spectra), spectra)
    primitives.irfft(traces, backend.place_like(spectra, spectra, spectra.dtype), length, first_bin)
    return traces


def keep_mutes(out: Array, values: Array, traces: Array, *, subtract: bool = False) -> None:
    """Fill the contiguous `out` with `values`, which may be `out`, but for the mute zones of `traces`.

    With `subtract`, fill it with what that leaves of `traces`.
    """
    if values is not out:
        out[...] = values
    primitives.keep_mutes(
        out.reshape(-1, out.shape[-1]),
        backend.place_like(traces, out, out.dtype).reshape(-1, out.shape[-1]),
        subtract,
    )


def unmuted(traces: Array) -> Array:
    """False in mute zones: zeros at either end of a trace, several in a row, or on the fringe of those."""
    with backend.device_of(traces):
        ones = backend.namespace(traces).ones(traces.shape, dtype=backend.real_type(traces))
        keep_mutes(ones, ones, traces)
        return ones != 0


def minimum_phase_spectrum(amplitude: Array) -> Array:
    """The minimum-phase spectrum with this positive amplitude, on the bins of an even real FFT."""
    xp = backend.namespace(amplitude)
    fft = primitives.fft_module(amplitude)
    half = amplitude.shape[-1] - 1
    cepstrum = fft.irfft(xp.log(amplitude) + 0j, n=2 * half)[..., : half + 1]
    cepstrum[..., 1:half] *= 2
    spectrum = fft.rfft(cepstrum, n=2 * half)
    # On the CPU a cosine and a sine take a tenth of the time of a complex exponential.
    phases = spectrum.imag.copy()
    spectrum.real = amplitude * xp.cos(phases)
    spectrum.imag = amplitude * xp.sin(phases)
    spectrum.imag[..., ::half] = 0
    return spectrum
