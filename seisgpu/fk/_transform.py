"""The f-k transform and its exact inverse."""

import dataclasses
import math

import numpy as np

from seisgpu import backend
from seisgpu.backend import Array, HostArray, primitives
from seisgpu.core import RegularGrid, accept_grid


@dataclasses.dataclass
class Spectrum:
    """An f-k spectrum with its physical axes, as `transform` returns it.

    Attributes
    ----------
    values : complex array, shape (..., kx, frequency) or (..., ky, kx, frequency)
        On the device of the data. Change it at will before calling `inverse`.
    frequencies : numpy.ndarray
        In Hz, from zero up.
    kx, ky : numpy.ndarray
        In cycles per length unit, increasing through zero. `ky` is None for a gather.

    Examples
    --------
    >>> spectrum = sg.fk.transform(np.zeros((48, 500)), 0.004, 10.0)
    >>> spectrum.values.shape, float(spectrum.frequencies[-1]), float(spectrum.kx[0])
    ((48, 251), 125.0, -0.05)
    """

    values: Array
    frequencies: HostArray
    kx: HostArray
    ky: HostArray | None
    _grid: RegularGrid = dataclasses.field(repr=False)


def _bin_order(size: int, step: float) -> HostArray:
    """For each wavenumber in increasing order, its bin in the FFT."""
    return (np.arange(size) - size // 2) * (-1 if step > 0 else 1) % size


def transform(data: Array, dt: float, dx: float | Array, *, dy: float | Array | None = None) -> Spectrum:
    r"""Take gathers or cubes to frequency and wavenumber.

    .. math:: S(k, f) = \sum_{x, t} d(x, t) \, e^{-2 \pi i (f t - k x)}

    so an event :math:`t = t_0 + x / v` lies on :math:`k = f / v` (Margrave & Lamoureux 2019, section 3.8).
    Time and position count from the first sample. Nothing is padded: to filter without wrap-around, use
    `mask_filter`.

    Parameters
    ----------
    data : array, shape (..., trace, time), or (..., y, x, time) with `dy`
    dt : float
        Sample interval in seconds.
    dx, dy : float or array
        Trace spacing, or the position of every trace, which must be evenly spaced.

    Returns
    -------
    Spectrum

    Examples
    --------
    >>> x, t = np.arange(50)[:, None] * 10.0, np.arange(250) * 0.004
    >>> spectrum = sg.fk.transform(np.cos(2 * np.pi * 20 * (t - x / 2000)), 0.004, 10.0)
    >>> k, f = np.unravel_index(abs(spectrum.values).argmax(), spectrum.values.shape)
    >>> round(float(spectrum.frequencies[f] / spectrum.kx[k]))
    2000
    """
    data, grid = accept_grid(data, dt, dx, dy)
    xp = backend.namespace(data)
    fft = primitives.fft_module(data)
    space = tuple(range(1, len(grid.shape)))
    orders = [backend.place_like(_bin_order(*axis), data, np.int64) for axis in zip(*grid, strict=True)][:-1]

    def step(out: Array, block: Array, _: slice) -> None:
        values = fft.fftn(fft.rfft(block), axes=space)
        for axis, order in zip(space, orders, strict=True):
            values = xp.take(values, order, axis=axis)
        out[...] = values

    frequencies = grid.frequencies()
    values = backend.map_blocks(
        step,
        data,
        len(grid.shape),
        item_bytes=4 * math.prod(grid.shape) * backend.real_type(data).itemsize,
        out_shape=(*grid.shape[:-1], len(frequencies)),
        out_type=backend.complex_type(data),
    )
    *ky, kx = [np.fft.fftshift(np.fft.fftfreq(size, abs(step))) for size, step in zip(*grid, strict=True)][
        :-1
    ]
    return Spectrum(values, frequencies, kx, ky[0] if ky else None, grid)


def inverse(spectrum: Spectrum) -> Array:
    """Undo `transform`, exactly.

    Parameters
    ----------
    spectrum : Spectrum

    Returns
    -------
    array
        Real, shaped like the transformed data, on the device of ``spectrum.values``.

    Examples
    --------
    >>> data = np.random.default_rng(0).standard_normal((25, 301))
    >>> np.allclose(sg.fk.inverse(sg.fk.transform(data, 0.004, 12.5)), data)
    True
    """
    if not isinstance(spectrum, Spectrum):
        raise TypeError(f"spectrum must be what sg.fk.transform returns, but got a {type(spectrum).__name__}")
    values = backend.unwrapped(spectrum.values, "spectrum.values")
    grid = spectrum._grid
    *sizes, nt = grid.shape
    core = (*sizes, nt // 2 + 1)
    space = tuple(range(1, len(grid.shape)))
    if values.shape[-len(core) :] != core:
        raise ValueError(f"spectrum.values must end in shape {core}, but has shape {values.shape}")
    xp = backend.namespace(values)
    fft = primitives.fft_module(values)
    orders = [backend.Constant(np.argsort(_bin_order(*axis))) for axis in zip(*grid, strict=True)][:-1]

    def step(out: Array, block: Array, _: slice) -> None:
        for axis, order in zip(space, orders, strict=True):
            block = xp.take(block, order.like(block, np.int64), axis=axis)
        block = fft.ifftn(block, axes=space)
        out[...] = fft.irfft(block, n=nt)

    item_bytes = 5 * math.prod(grid.shape) * backend.real_type(values).itemsize
    return backend.map_blocks(
        step, values, len(core), item_bytes=item_bytes, name="spectrum", out_shape=grid.shape
    )
