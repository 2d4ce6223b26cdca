"""A second pass that filters the data by the local f-k spectrum of a first estimate."""

import math
from collections.abc import Sequence

import numpy as np

from seisgpu import _checks, backend
from seisgpu._signal import keep_mutes, largest, ratio
from seisgpu.backend import Array, primitives
from seisgpu.denoise._fx import fx
from seisgpu.denoise._patches import Windows, accept, over_patches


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
        The size of a patch, as for `fx`. Default: 32 samples, and 48 traces or 16 by 16.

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
    windows, factor = Windows(data.shape[-1], dt, window, 32), _checks.positive("strength", strength)
    if guide is not None:
        guide = backend.as_samples(guide, "guide", ("time",))
        if guide.shape != data.shape:
            raise ValueError(f"guide must have the shape of data, {data.shape}, but has shape {guide.shape}")
        backend.require_finite(guide, "guide")
    xp, fft, axes = backend.namespace(data), primitives.fft_module(data), tuple(range(1, dimensions + 1))
    # A partial taper keeps dips sharp, yet can be divided out again at the edges of the data.
    tapers = np.ix_(*(0.3 + 0.7 * np.sin(np.pi * (np.arange(size) + 0.5) / size) for size in sizes))
    taper = backend.Constant(np.asarray(math.prod(tapers))[..., None])

    def refine(noisy: Array, estimate: Array) -> Array:
        whole, signal = (
            fft.fftn(windows.to_spectra(part * taper.like(part)), axes=axes) for part in (noisy, estimate)
        )
        power, noise = xp.abs(signal) ** 2, (xp.abs(whole - signal) ** 2).mean(axis=axes, keepdims=True)
        return windows.to_traces(
            fft.ifftn(whole * ratio(power, power + factor * noise), axes=axes)
        ) / taper.like(noisy)

    def step(out: Array, block: Array, items: slice) -> None:
        first = (
            fx(block, dt, dimensions=dimensions)
            if guide is None
            else backend.place_like(backend.read_block(guide, dimensions + 1, items), block, block.dtype)
        )
        unit = largest(block.reshape(len(block), -1)).reshape(-1, *[1] * (dimensions + 1))
        keep_mutes(out, over_patches(refine, [block / unit, first / unit], sizes, 24) * unit, block)

    return backend.map_blocks(
        step, data, dimensions + 1, item_bytes=40 * math.prod(data.shape[-dimensions - 1 :])
    )
