"""Filtering and compression by the singular value decomposition (Sacchi 2002, chapter 6)."""

import dataclasses

import numpy as np

from seisgpu import _checks, backend
from seisgpu.backend import Array, primitives
from seisgpu.denoise._patches import Windows, accept, denoise_patches
from seisgpu.filters._analytic import quadrature


def _above_the_noise(values: Array, shape: tuple[int, ...]) -> Array:
    """Singular values that white noise would not reach, judged by their median (Gavish & Donoho 2014)."""
    beta = min(shape) / max(shape)
    factor = 0.56 * beta**3 - 0.95 * beta**2 + 1.82 * beta + 1.43
    # Steep or crossing events fill more than half of the values; the smallest then bound the noise better.
    xp = backend.namespace(values)
    bound = values[:, -1:] * (2 / max(1 - beta**0.5, 0.05))
    return values > factor * xp.minimum(xp.median(values, axis=-1, keepdims=True), bound)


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
        and (10, None) a high-pass. Default: in each patch, those that stand above white noise.
    window, traces : optional
        The size of a patch, as for `fx`. Default: the whole gather with `keep`, and else 64 samples by 24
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
    data, sizes = accept(data, 1, traces, (24 if keep is None else 2**31,))
    windows, xp = Windows(data.shape[-1], dt, window, 64 if keep is None else 2**31), backend.namespace(data)
    if keep is not None:
        if not hasattr(keep, "__len__") or len(keep) != 2:
            raise ValueError(
                f"keep must be (first, stop), such as (0, 3) for the three strongest, but got {keep!r}"
            )
        first = _checks.count("the first of keep", keep[0], least=0)
        chosen = slice(
            first, None if keep[1] is None else _checks.count("the stop of keep", keep[1], least=first + 1)
        )

    def filter_patches(patches: Array) -> Array:
        matrices = windows.split(patches)
        if analytic:
            matrices = matrices + 1j * windows.split(quadrature(patches))
        left, values, right = primitives.svd(matrices)
        if keep is None:
            return windows.merge(
                xp.matmul(left * (values * _above_the_noise(values, matrices.shape[1:]))[:, None], right).real
            )
        return windows.merge(xp.matmul(left[..., chosen] * values[:, None, chosen], right[:, chosen]).real)

    return denoise_patches(filter_patches, data, sizes, 24)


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
        (traces, rank), nt = self.left.shape[-2:], self.right.shape[-1]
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
            share = _checks.number("energy", 0.9 if energy is None else energy, least=0, most=1)
            rank = int(np.max((sums < share * sums[..., -1:]).sum(axis=-1), initial=0)) + 1
        kept = _checks.count("rank", rank)
        return Eigenimages(left[..., :kept].copy(), values[..., :kept].copy(), right[..., :kept, :].copy())
