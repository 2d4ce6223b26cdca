"""Filtering and compression by the singular value decomposition (Sacchi 2002, chapter 6)."""

import dataclasses
import functools

import numpy as np

from seisgpu import backend
from seisgpu.backend import Array, primitives
from seisgpu.core import checks, keep_mutes, largest_in_item, quadrature, ratio, spectra_of
from seisgpu.denoise._biases import bias_under
from seisgpu.denoise._fx import fx
from seisgpu.denoise._leakage import without_leakage
from seisgpu.denoise._patches import Windows, accept, over_patches, patch_bytes
from seisgpu.denoise._sampling import by_stride

# What prediction leaves is this much weaker than the noise, in energy.
_UNDERSTATED = 1.1


def _without_noise(values: Array, noise: Array, *, analytic: bool) -> Array:
    """Singular values less what noise adds to them, and none that it could reach (Gavish & Donoho 2017).

    `noise` is a sample of it, as (patch, trace, time). Its band tells how many of its samples are independent.
    """
    xp = backend.namespace(values)
    nt = noise.shape[-1]
    length = backend.fast_length(nt)
    power = (xp.abs(spectra_of(noise, length)) ** 2).sum(axis=1)
    shares = ratio(power, power.sum(axis=-1, keepdims=True))
    samples = ratio(1.0, (shares**2).sum(axis=-1, keepdims=True))
    samples *= (1 if analytic else 2) * nt / length
    rows = (noise != 0).any(axis=-1).sum(axis=-1, keepdims=True).astype(values.dtype)
    energy = (2 if analytic else 1) * _UNDERSTATED * (noise * noise).sum(axis=(1, 2))[:, None]
    variance = ratio(energy, rows * samples)
    squares = values * values
    highest, lowest = (variance * (xp.sqrt(samples) + sign * xp.sqrt(rows)) ** 2 for sign in (1, -1))
    return ratio(xp.sqrt(xp.maximum(squares - highest, 0)) * xp.sqrt(xp.maximum(squares - lowest, 0)), values)


def eigenfilter(
    data: Array,
    dt: float,
    *,
    keep: tuple[int, int | None] | None = None,
    window: float | None = None,
    traces: int | None = None,
    analytic: bool = False,
) -> Array:
    r"""Keep some eigenimages :math:`\sigma_i u_i v_i^H`. The first hold what is alike from trace to trace.

    Parameters
    ----------
    data : array, shape (..., trace, time)
    dt : float
        Sample interval in seconds.
    keep : (int, int or None), optional
        The first to keep, counted from 0, and the first to drop: (0, 3) is a low-pass, (3, 10) a band-pass
        and (10, None) a high-pass. Default: in each patch, those that stand above the noise, less what it adds
        to them. The noise may have any spectrum: it is what `fx` cannot predict, so one or two traces pass unchanged.
        Dipping events that stand far above it are given back, as by `tx`.
    window, traces : optional
        The size of a patch, as for `fx`. Default: the whole gather with `keep`, and else 32 strides by 16
        traces.
    analytic : bool
        Decompose the analytic traces, so that changes of phase count as alike.

    Returns
    -------
    array
        Like `data`, on its device. Mutes and dead traces stay zero.

    Examples
    --------
    >>> data = np.outer([1, 2, -1], np.sin(np.arange(1, 51)))
    >>> np.allclose(sg.denoise.eigenfilter(data, 0.004, keep=(0, 1)), data)
    True
    """
    data, sizes = accept(data, 1, traces, (16 if keep is None else 2**31,))
    xp = backend.namespace(data)
    nt = data.shape[-1]
    if keep is not None:
        if not hasattr(keep, "__len__") or len(keep) != 2:
            raise ValueError(
                f"keep must be (first, stop), such as (0, 3) for the three strongest, but got {keep!r}"
            )
        first = checks.count("the first of keep", keep[0], least=0)
        chosen = slice(
            first, None if keep[1] is None else checks.count("the stop of keep", keep[1], least=first + 1)
        )

    def filter_patches(windows: Windows, patches: Array, noise: Array = None) -> Array:
        unit = largest_in_item(patches)
        matrices = windows.split(patches / unit)
        if analytic:
            matrices = matrices + 1j * windows.split(quadrature(patches / unit))
        left, values, right = primitives.svd(matrices)
        if keep is not None:
            left = left[..., chosen]
            values = values[:, chosen]
            right = right[:, chosen]
        elif noise is not None:
            values = _without_noise(values, windows.split(noise / unit), analytic=analytic)
        return windows.merge(xp.matmul(left * values[:, None], right).real) * unit

    def run(stride: int, gathers: Array) -> Array:
        function = functools.partial(
            filter_patches, Windows(nt, dt, window, 32 * stride if keep is None else nt)
        )

        def step(out: Array, block: Array, _: slice) -> None:
            noise = [block - fx(block, dt)] if keep is None and block.shape[1] >= 3 else []
            bias = bias_under(block) if keep is None else 0
            keep_mutes(out, over_patches(function, [block - bias, *noise], sizes, 24) + bias, block)

        return backend.map_blocks(step, gathers, 2, item_bytes=patch_bytes(gathers, 2, 24))

    if keep is not None:
        return run(1, data)
    result = by_stride(run, data, 2, dt) if window is None else run(1, data)
    return without_leakage(result, data, 2, dt)


@dataclasses.dataclass
class Eigenimages:
    """The leading eigenimages of gathers, as `compress` returns them.

    Attributes
    ----------
    left : array, shape (..., trace, rank)
    values : array, shape (..., rank)
    right : array, shape (..., rank, time)
        Times `values`, these are the principal components.

    Examples
    --------
    >>> round(sg.denoise.compress(np.ones((32, 128)), rank=3).compression, 1)
    7.5
    """

    left: Array
    values: Array
    right: Array

    @property
    def compression(self) -> float:
        """The numbers saved, over the numbers stored."""
        traces, rank = self.left.shape[-2:]
        nt = self.right.shape[-1]
        return traces * nt / (rank * (traces + nt + 1)) - 1

    def expand(self) -> Array:
        """The gathers that these eigenimages add up to."""
        with backend.device_of(self.left):
            return (self.left * self.values[..., None, :]) @ self.right


def compress(data: Array, *, rank: int | None = None, energy: float | None = None) -> Eigenimages:
    """Keep only the leading eigenimages of each gather.

    The squared error is the sum of the other squared values.

    Parameters
    ----------
    data : array, shape (..., trace, time)
    rank : int, optional
    energy : float, optional
        In place of `rank`: the least share of its energy that every gather is to keep. Default: 0.9.

    Returns
    -------
    Eigenimages

    Examples
    --------
    >>> data = np.outer([1, 2, -1], np.sin(np.arange(50)))
    >>> packed = sg.denoise.compress(data, energy=0.99)
    >>> packed.values.shape, np.allclose(packed.expand(), data)
    ((1,), True)
    """
    data = backend.as_samples(data, "data", ("trace", "time"))
    if rank is not None and energy is not None:
        raise ValueError("give rank or energy, not both")
    backend.require_finite(data, "data")
    dtype = backend.real_type(data)
    backend.require_memory(5 * data.size * dtype.itemsize, f"decomposing shape {data.shape}", data)
    with backend.device_of(data):
        left, values, right = primitives.svd(backend.place_like(data, data, dtype))
        if rank is None:
            sums = np.cumsum(backend.to_host(values).astype(float) ** 2, axis=-1)
            share = checks.number("energy", 0.9 if energy is None else energy, least=0, most=1)
            rank = int(np.max((sums < share * sums[..., -1:]).sum(axis=-1), initial=0)) + 1
        kept = checks.count("rank", rank)
        return Eigenimages(left[..., :kept].copy(), values[..., :kept].copy(), right[..., :kept, :].copy())
