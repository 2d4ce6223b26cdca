"""Batched FFTs and FFT filters through cuFFT."""

from typing import Any

from seisgpu.backend.arrays import Array
from seisgpu.backend.cuda.runtime import cupy


def _inverse(out: Array, spectra: Array, length: int) -> None:
    # cuFFT's result is undefined unless these two bins are real.
    spectra.imag[..., :: length // 2] = 0
    out[...] = cupy().fft.irfft(spectra, n=length)[..., : out.shape[-1]]


def filter_traces(out: Array, data: Array, response: Array) -> None:
    length = 2 * (len(response) - 1)
    spectra = cupy().fft.rfft(data, n=length)
    spectra *= response
    _inverse(out, spectra, length)


def rfft(out: Array, data: Array, length: int, first_bin: int) -> None:
    out[...] = cupy().fft.rfft(data, n=length)[..., first_bin : first_bin + out.shape[-1]]


def irfft(out: Array, spectra: Array, length: int, first_bin: int) -> None:
    whole = cupy().zeros((*spectra.shape[:-1], length // 2 + 1), dtype=spectra.dtype)
    whole[..., first_bin : first_bin + spectra.shape[-1]] = spectra
    _inverse(out, whole, length)


def filter_across(spectra: Array, mask: Array) -> None:
    axes = tuple(range(1, mask.ndim))
    padded = cupy().fft.fftn(spectra, s=mask.shape[:-1], axes=axes)
    padded *= mask
    spectra[...] = cupy().fft.ifftn(padded, axes=axes)[tuple(map(slice, spectra.shape))]


def fft_module(like: Array) -> Any:
    return cupy().fft
