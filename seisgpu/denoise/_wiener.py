"""A second pass that filters the data by the local f-k spectrum of a first estimate."""

import functools
import math
from collections.abc import Sequence

import numpy as np

from seisgpu import backend
from seisgpu.backend import Array, primitives
from seisgpu.core import checks, keep_mutes, largest_in_item, ratio
from seisgpu.denoise._biases import bias_under
from seisgpu.denoise._fx import fx
from seisgpu.denoise._patches import Windows, accept, over_patches
from seisgpu.denoise._plane_waves import smoothed
from seisgpu.denoise._sampling import by_stride


def wiener(
    data: Array,
    dt: float,
    *,
    guide: Array = None,
    strength: float = 0.7,
    window: float | None = None,
    traces: int | Sequence[int] | None = None,
    dimensions: int = 1,
) -> Array:
    r"""Attenuate random noise with a local f-k Wiener filter that is guided by a first estimate.

    In each patch the gain is :math:`|G|^2 / (|G|^2 + s N)`, for the spectrum :math:`G` of the guide and the
    power :math:`N(f)` of what the guide left out (Ghael, Sayeed & Baraniuk 1997). It restores signal that
    prediction loses, and removes noise that prediction passes. Mutes and dead traces stay zero.

    Parameters
    ----------
    data, dt, dimensions
        As for `fx`.
    guide : array, optional
        Any denoised version of `data`. Default: `fx` with its defaults.
    strength : float
        s. Raise it to remove more.
    window, traces : optional
        The size of a patch, as for `fx`. Default: 32 strides, and 48 traces or 16 by 16.

    Returns
    -------
    array
        Like `data`, on its device.

    Examples
    --------
    >>> clean = sg.modeling.events(0.3 + 0.002 * np.arange(60), 200, 0.004)
    >>> noisy = sg.modeling.add_noise(clean, 1)
    >>> bool(np.std(sg.denoise.wiener(noisy, 0.004) - clean) < 0.25 * np.std(noisy - clean))
    True
    """
    data, sizes = accept(data, dimensions, traces, (48, 16))
    factor = checks.positive("strength", strength)
    if guide is not None:
        guide = backend.as_samples(guide, "guide", ("time",))
        if guide.shape != data.shape:
            raise ValueError(f"guide must have the shape of data, {data.shape}, but has shape {guide.shape}")
        backend.require_finite(guide, "guide")
    xp = backend.namespace(data)
    fft = primitives.fft_module(data)
    axes = tuple(range(1, dimensions + 1))
    tapers = np.ix_(*(np.sin(np.pi * (np.arange(size) + 0.5) / size) for size in sizes))
    taper = backend.Constant(np.asarray(math.prod(tapers))[..., None])
    # Zeros beside the data keep them from the ends of the tapers, which could not be divided out again.
    shape = [
        length + size // 2 * 2 for length, size in zip(data.shape[-dimensions - 1 :], sizes, strict=False)
    ]
    inside = (
        slice(None),
        *(slice(size // 2, length - size // 2) for length, size in zip(shape, sizes, strict=True)),
    )

    def widened(block: Array) -> Array:
        out = backend.allocate((len(block), *shape, block.shape[-1]), block.dtype, block, zeroed=True)
        out[inside] = block
        return out

    def refine(windows: Windows, noisy: Array, estimate: Array) -> Array:
        whole, signal = (
            fft.fftn(windows.to_spectra(part * taper.like(part)), axes=axes) for part in (noisy, estimate)
        )
        power = smoothed(xp.abs(signal) ** 2)
        noise = (xp.abs(whole - signal) ** 2).mean(axis=axes, keepdims=True)
        passed = fft.ifftn(whole * ratio(power, power + factor * noise), axes=axes)
        return windows.to_traces(passed) / taper.like(noisy)

    def run(stride: int, gathers: Array, guides: Array) -> Array:
        function = functools.partial(refine, Windows(data.shape[-1], dt, window, 32 * stride))

        def step(out: Array, block: Array, items: slice) -> None:
            if guides is None:
                first = fx(block, dt, dimensions=dimensions)
            else:
                first = backend.place_like(
                    backend.read_block(guides, dimensions + 1, items), block, block.dtype
                )
            unit = largest_in_item(block)
            bias = bias_under(block)
            result = over_patches(
                function, [widened((part - bias) / unit) for part in (block, first)], sizes, 24
            )
            keep_mutes(out, result[inside] * unit + bias, block)

        return backend.map_blocks(
            step, gathers, dimensions + 1, item_bytes=40 * math.prod(shape) * data.shape[-1]
        )

    return by_stride(run, data, dimensions + 1, dt, guide) if window is None else run(1, data, guide)
