"""Launches of ``kernels/fft.cu``, for traces that fit in shared memory."""

from typing import Any

import numpy as np

from seisgpu.backend.arrays import Array
from seisgpu.backend.cuda import butterflies, long_fft
from seisgpu.backend.cuda.launch import ceil_div

# Short rows share a block, up to this many complex values.
_VALUES_PER_BLOCK = 1024


def _launch(name: str, out: Array, *arguments: Any, length: int) -> None:
    half = length // 2
    rows = out.size // out.shape[-1]
    fft = butterflies.plan(half)
    together = 1 << max((_VALUES_PER_BLOCK // half).bit_length() - 1, 0)
    tables = (fft.twiddles.like(out), fft.places.like(out, np.int32), butterflies.half_turns(half).like(out))
    butterflies.launch_transforms(
        "fft",
        name,
        *(out, *arguments, *tables, fft.radices, rows, together, half),
        blocks=ceil_div(rows, together),
        values=together * half,
        teams=together,
    )


def find_biases(out: Array, data: Array) -> None:
    long_fft.find_biases(out, data)


def filter_traces(
    out: Array, data: Array, response: Array, alarm: Array = None, bias_gain: float | None = None
) -> None:
    length = 2 * (len(response) - 1)
    if butterflies.fits(length // 2, data):
        bias = (int(bias_gain is not None), bias_gain or 0.0)
        _launch("filter_traces", out, data, response, data.shape[-1], *bias, alarm, length=length)
    else:
        long_fft.filter_traces(out, data, response, alarm, bias_gain)


def rfft(
    out: Array, data: Array, length: int, first_bin: int, alarm: Array = None, biases: Array = None
) -> None:
    if butterflies.fits(length // 2, data):
        _launch("rfft", out, data, data.shape[-1], first_bin, out.shape[-1], biases, alarm, length=length)
    else:
        long_fft.rfft(out, data, length, first_bin, alarm, biases)


def irfft(
    out: Array,
    spectra: Array,
    length: int,
    first_bin: int,
    base: Array = None,
    biases: Array = None,
    bias_gain: float = 0.0,
) -> None:
    if butterflies.fits(length // 2, out):
        _launch(
            "irfft",
            out,
            spectra,
            out.shape[-1],
            first_bin,
            spectra.shape[-1],
            base,
            biases,
            bias_gain,
            length=length,
        )
    else:
        long_fft.irfft(out, spectra, length, first_bin, biases, bias_gain)
        if base is not None:
            out += base


def fft_module(like: Array) -> Any:
    return long_fft.GeneralTransforms()
