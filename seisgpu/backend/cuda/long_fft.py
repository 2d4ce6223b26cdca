"""cuFFT, and the launches of ``kernels/long_fft.cu`` around it.

Only its complex transforms are used. The real ones may take two rows as one, and so put a loud trace's rounding
into a weak or a dead one, which a gain would bring to life.
"""

import importlib
from typing import Any

from seisgpu.backend.arrays import Array, complex_type, real_type
from seisgpu.backend.cuda.butterflies import half_turns
from seisgpu.backend.cuda.launch import WARP, launch, launch_each
from seisgpu.backend.cuda.runtime import cupy

_ROW_THREADS = 256


def in_place(values: Array, axes: tuple[int, ...], *, inverse: bool) -> Array:
    """Transform an array that owns its memory, along its last axes. The inverse is not divided by the length."""
    transforms = importlib.import_module("cupyx.scipy.fft")
    if inverse:
        return transforms.ifftn(values, axes=axes, norm="forward", overwrite_x=True)
    return transforms.fftn(values, axes=axes, overwrite_x=True)


def find_biases(out: Array, data: Array) -> None:
    launch_each("long_fft", "find_biases", out, data, out.size, data.shape[-1], count=WARP * out.size)


def _copy_rows(out: Array, data: Array, biases: Array, gain: float, alarm: Array = None) -> None:
    out, data = (rows.view(real_type(rows)) for rows in (out, data))
    sizes = (out.size, out.shape[-1], data.shape[-1])
    launch_each("long_fft", "copy_rows", out, data, *sizes, biases, gain, alarm, count=out.size)


def _empty_packed(rows: Array, length: int) -> Array:
    return cupy().empty((rows.size // rows.shape[-1], length // 2), dtype=complex_type(rows))


def _forward(data: Array, length: int, alarm: Array, biases: Array) -> Array:
    packed = _empty_packed(data, length)
    if biases is None:
        _copy_rows(packed, data, None, 0.0, alarm)
    else:
        launch(
            "long_fft",
            "pad_without_biases",
            *(packed.view(data.dtype), data, length, data.shape[-1], biases, alarm),
            blocks=len(packed),
            threads=_ROW_THREADS,
            shared_bytes=data.itemsize,
        )
    return in_place(packed, (-1,), inverse=False)


def filter_traces(out: Array, data: Array, response: Array, alarm: Array, bias_gain: float | None) -> None:
    half = len(response) - 1
    biases = None if bias_gain is None else cupy().empty(data.shape[:-1], dtype=data.dtype)
    packed = _forward(data, 2 * half, alarm, biases)
    pairs = len(packed) * (half // 2 + 1)
    launch_each(
        "long_fft", "filter_packed", packed, response, half_turns(half).like(out), pairs, half, count=pairs
    )
    _copy_rows(out, in_place(packed, (-1,), inverse=True), biases, bias_gain or 0.0)


def _convert(name: str, out: Array, source: Array, first_bin: int, bins: int, half: int) -> None:
    turns = half_turns(half).like(out)
    launch_each("long_fft", name, out, source, turns, out.size, first_bin, bins, half, count=out.size)


def rfft(out: Array, data: Array, length: int, first_bin: int, alarm: Array, biases: Array) -> None:
    _convert("unpack_bins", out, _forward(data, length, alarm, biases), first_bin, out.shape[-1], length // 2)


def irfft(out: Array, spectra: Array, length: int, first_bin: int, biases: Array, bias_gain: float) -> None:
    packed = _empty_packed(out, length)
    _convert("pack_bins", packed, spectra, first_bin, spectra.shape[-1], length // 2)
    _copy_rows(out, in_place(packed, (-1,), inverse=True), biases, bias_gain)


class GeneralTransforms:
    """`cupy.fft`, with its real transforms made from complex ones."""

    def __getattr__(self, name: str) -> Any:
        return getattr(cupy().fft, name)

    def rfft(self, values: Array, n: int | None = None, axis: int = -1) -> Array:
        whole = cupy().fft.fft(values, n, axis).swapaxes(axis, -1)
        return whole[..., : whole.shape[-1] // 2 + 1].swapaxes(axis, -1).copy()

    def irfft(self, spectra: Array, n: int | None = None, axis: int = -1) -> Array:
        n = 2 * (spectra.shape[axis] - 1) if n is None else n
        # Doubling a bin stands for its mirror image, as far as the real part goes.
        one_sided = spectra.swapaxes(axis, -1)[..., : n // 2 + 1].astype(complex_type(spectra))
        one_sided[..., 1 : (n + 1) // 2] *= 2
        return cupy().fft.ifft(one_sided, n).real.swapaxes(axis, -1).copy()
