"""Small pieces of signal processing that several families share."""

import numpy as np

from seisgpu import backend
from seisgpu.backend import Array, primitives


def raised_cosine(share: Array) -> Array:
    """Rise smoothly from 0 to 1 as `share` does. Host arrays only."""
    return 0.5 - 0.5 * np.cos(np.pi * np.clip(share, 0, 1))


def ramp(values: Array, start: Array, width: Array) -> Array:
    """A raised cosine from 0 at `start` to 1 at ``start + width``; a step where the width is zero."""
    with np.errstate(over="ignore"):
        return raised_cosine((values - start) / np.maximum(width, 1e-300) + (width == 0) * 1.0)


def edge_taper(samples: int, share: float) -> Array:
    """A box with a raised cosine over `share` of it at each end."""
    inward = np.minimum(np.arange(samples), np.arange(samples)[::-1]) + 0.5
    return raised_cosine(inward / max(share * samples, 1e-9))


def ratio(top: Array, bottom: Array) -> Array:
    """A quotient that is zero where the denominator is not positive."""
    return top / backend.namespace(bottom).where(bottom > 0, bottom, np.inf)


def largest(values: Array) -> Array:
    """Each row's greatest magnitude, or 1 for a row of zeros, with the last axis kept."""
    peak = backend.namespace(values).abs(values).max(axis=-1, keepdims=True)
    return peak + (peak == 0)


def live_span(traces: Array) -> tuple[Array, Array]:
    """The first and the last sample of each trace that is not zero, with the last axis kept."""
    live = traces != 0
    return live.argmax(axis=-1, keepdims=True), traces.shape[-1] - 1 - live[..., ::-1].argmax(
        axis=-1, keepdims=True
    )


def running_sum(values: Array, half: int) -> Array:
    """Sums over `half` samples to either side, along the last axis.

    Windows are built up from sums of 1, 2, 4... samples. Nothing is subtracted, so a huge value leaves no
    rounding behind it.
    """
    xp, nt, width = backend.namespace(values), values.shape[-1], 2 * half + 1
    runs = xp.zeros((*values.shape[:-1], nt + 2 * half), dtype=values.dtype)
    runs[..., half : half + nt] = values
    total, taken = runs[..., :nt].copy(), 1
    for bit in range(1, width.bit_length()):
        runs = runs[..., : -(2 ** (bit - 1))] + runs[..., 2 ** (bit - 1) :]
        if width >> bit & 1:
            total += runs[..., taken : taken + nt]
            taken += 2**bit
    return total


def spectra_of(traces: Array, length: int, bins: range | None = None) -> Array:
    """Some bins, by default all, of the real FFT of traces padded to a `backend.fast_length`."""
    bins = range(length // 2 + 1) if bins is None else bins
    spectra = backend.allocate((*traces.shape[:-1], len(bins)), backend.complex_type(traces), traces)
    primitives.rfft(spectra, traces, length, bins.start)
    return spectra


def traces_of(spectra: Array, length: int, samples: int, first_bin: int = 0) -> Array:
    """Undo `spectra_of`, keeping the first `samples`."""
    traces = backend.allocate((*spectra.shape[:-1], samples), backend.real_type(spectra), spectra)
    primitives.irfft(traces, spectra, length, first_bin)
    return traces


def keep_mutes(out: Array, values: Array, traces: Array) -> None:
    """Fill the contiguous `out` with `values`, which may be `out`, but for the mute zones of `traces`."""
    if values is not out:
        out[...] = values
    nt = out.shape[-1]
    primitives.keep_mutes(out.reshape(-1, nt), backend.place_like(traces, out, out.dtype).reshape(-1, nt))


def unmuted(traces: Array) -> Array:
    """False in mute zones: zeros at either end of a trace, several in a row, or on the fringe of those."""
    with backend.device_of(traces):
        ones = backend.namespace(traces).ones(traces.shape, dtype=backend.real_type(traces))
        keep_mutes(ones, ones, traces)
        return ones != 0


def minimum_phase_spectrum(amplitude: Array) -> Array:
    """The minimum-phase spectrum with this positive amplitude, on the bins of an even real FFT."""
    xp, fft = backend.namespace(amplitude), primitives.fft_module(amplitude)
    half = amplitude.shape[-1] - 1
    cepstrum = fft.irfft(xp.log(amplitude) + 0j, n=2 * half)[..., : half + 1]
    cepstrum[..., 1:half] *= 2
    spectrum = xp.exp(fft.rfft(cepstrum, n=2 * half))
    spectrum.imag[..., ::half] = 0
    return spectrum
