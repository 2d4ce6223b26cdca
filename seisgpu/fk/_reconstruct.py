"""Minimum weighted norm interpolation."""

import math

import numpy as np

from seisgpu import backend
from seisgpu.backend import Array, primitives
from seisgpu.core import Numbers, checks, largest, ratio, solving, spectra_of, traces_of

_AXES = ("w", "z", "y", "trace")
_PADDING = {1: 2.0, 2: 1.5, 3: 1.25, 4: 1.25}
_LEAST_WEIGHT = 1e-4


def _fill_slices(values: Array, live: Array, damping: float, passes: int, iterations: int) -> Array:
    """Complete frequency slices, (slice, *space), of which `live` marks the recorded places."""
    from scipy.fft import next_fast_len

    xp = backend.namespace(values)
    fft = primitives.fft_module(values)
    count = len(values)
    padded = tuple(
        next_fast_len(math.ceil(size * _PADDING[values.ndim - 1]), True) for size in values.shape[1:]
    )
    axes = tuple(range(1, values.ndim))
    inside = tuple(map(slice, values.shape))
    root = math.sqrt(math.prod(padded))

    def as_reals(slices: Array) -> Array:
        return (
            backend.place_like(slices, values, values.dtype)
            .reshape(count, -1)
            .view(backend.real_type(values))
        )

    def synthesise(model: Array) -> Array:
        return fft.ifftn(model.view(values.dtype).reshape(count, *padded), axes=axes)[inside] * root

    def analyse(residual: Array) -> Array:
        return as_reals(
            fft.fftn(residual.view(values.dtype).reshape(values.shape), s=padded, axes=axes) / root
        )

    unit = largest(as_reals(values))
    data = as_reals(values) / unit
    model = analyse(data)
    for _ in range(passes):
        power = xp.abs(model.view(values.dtype).reshape(count, *padded)) ** 2
        for axis in axes:
            power = power + 0.25 * (xp.roll(power, 1, axis=axis) + xp.roll(power, -1, axis=axis))
        weights = power.reshape(count, -1)
        weights = weights / largest(weights) + _LEAST_WEIGHT
        roots = as_reals(xp.sqrt(weights / weights.mean(axis=-1, keepdims=True)) * (1 + 1j))
        model = solving.weighted_least_squares(
            lambda spectra: as_reals(synthesise(spectra) * live),
            analyse,
            data,
            damping,
            roots,
            None,
            solving.Schedule(iterations),
        ).model
    return synthesise(model * unit)


def reconstruct(
    data: Array,
    dt: float,
    *,
    dimensions: int = 1,
    band: Numbers | None = None,
    damping: float = 0.01,
    passes: int = 4,
    iterations: int = 15,
) -> Array:
    r"""Fill the dead traces of a regular grid by minimum weighted norm interpolation.

    At each frequency the wavenumber spectrum :math:`U` minimises :math:`\|A U - d\|^2 + \mu \sum |U|^2 / w`,
    where :math:`A` samples the inverse transform at the live traces, and :math:`w` is the smoothed power of
    the last pass (Sacchi 2002, section 7.8). Gaps should be irregular: every second trace missing looks
    the same as an aliased event, which `sg.radon.LinearRadon.reconstruct` can tell apart.

    Parameters
    ----------
    data : array, shape (..., *space, time)
        With all-zero traces where none was recorded.
    dt : float
        Sample interval in seconds.
    dimensions : int
        How many axes before time are spatial, from 1 to 4.
    band : (float, float), optional
        The frequencies to restore, in Hz. Default: all.
    damping : float
        :math:`\mu`, for weights with a mean of 1.
    passes, iterations : int
        Updates of the weights, and conjugate-gradient steps in each.

    Returns
    -------
    array
        Like `data`, with its live traces unchanged. New traces get the mean bias of those.

    Examples
    --------
    >>> whole = sg.modeling.events(0.2 + 0.002 * np.arange(30), 128, 0.004)
    >>> holed = whole * ~np.isin(np.arange(30), [4, 11, 12, 20])[:, None]
    >>> bool(abs(sg.fk.reconstruct(holed, 0.004) - whole).max() < 0.05)
    True
    """
    if checks.count("dimensions", dimensions) > len(_AXES):
        raise ValueError(f"dimensions must be from 1 to {len(_AXES)}, but got {dimensions}")
    data = backend.as_samples(data, "data", (*_AXES[-dimensions:], "time"))
    *space, nt = data.shape[-dimensions - 1 :]
    length = backend.fast_length(nt + nt // 4)
    bins = checks.band_bins(band, checks.positive("dt", dt), length)
    settings = (
        checks.positive("damping", damping),
        checks.count("passes", passes),
        checks.count("iterations", iterations),
    )
    xp = backend.namespace(data)
    size = math.prod(space) * backend.real_type(data).itemsize

    def step(out: Array, block: Array, _: slice) -> None:
        live = (block != 0).any(axis=-1)
        # A bias belongs to its channel, and says nothing of the traces beside it.
        biases = backend.allocate(block.shape[:-1], block.dtype, block)
        slices = xp.moveaxis(spectra_of(block, length, bins, biases=biases), -1, 1)

        def fill(filled: Array, values: Array, items: slice) -> None:
            owners = xp.arange(items.start, items.stop, dtype=np.int64) // len(bins)
            filled[...] = _fill_slices(values, live[owners], *settings)

        slices = backend.map_blocks(
            fill, slices, dimensions, item_bytes=60 * size, name=None, out_type=slices.dtype
        )
        spectra = backend.place_like(xp.moveaxis(slices, 1, -1), block, slices.dtype)
        space_axes = tuple(range(1, dimensions + 1))
        level = ratio(
            biases.sum(axis=space_axes, keepdims=True),
            live.astype(block.dtype).sum(axis=space_axes, keepdims=True),
        )
        filled = traces_of(spectra, length, nt, bins.start) + level[..., None]
        out[...] = xp.where(live[..., None], block, filled)

    return backend.map_blocks(step, data, dimensions + 1, item_bytes=5 * size * length)
