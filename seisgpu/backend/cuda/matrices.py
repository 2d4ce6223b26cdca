"""Launches of ``kernels/matrices.cu``, and cuSOLVER."""

import numpy as np

from seisgpu.backend.arrays import Array, real_type
from seisgpu.backend.cuda.launch import ceil_div, launch_each
from seisgpu.backend.cuda.runtime import cupy
from seisgpu.backend.settings import BAND

# As in the kernel.
_ROWS, _GATHERS = 4, 4


def multiply_matrices(spectra: Array, matrices: Array) -> Array:
    gathers, size, _ = spectra.shape
    out = cupy().empty_like(spectra)
    count = len(matrices) * ceil_div(gathers, _GATHERS) * ceil_div(size, _ROWS) * BAND
    launch_each("matrices", "multiply_matrices", out, spectra, matrices, *spectra.shape, count=count)
    return out


def svd(matrices: Array) -> tuple[Array, Array, Array]:
    """CuPy calls cuSOLVER once for each matrix with a side above 32, but its `eigh` is batched at any size.

    So a batch goes through the smaller Gram matrix, in double precision. That cannot tell apart vectors whose
    values are below 1e-8 of the largest, but the factors still multiply to the matrix.
    """
    xp, (rows, columns) = cupy(), matrices.shape[-2:]
    if matrices.size <= rows * columns:
        return xp.linalg.svd(matrices, full_matrices=False)
    if rows > columns:
        left, values, right = svd(matrices.swapaxes(-1, -2))
        return right.swapaxes(-1, -2), values, left.swapaxes(-1, -2)
    wide = matrices.astype(np.result_type(matrices.dtype, np.float64))
    unit = xp.abs(wide).max(axis=(-2, -1), keepdims=True)
    wide *= 1 / (unit + (unit == 0))
    left = xp.linalg.eigh(wide @ wide.conj().swapaxes(-1, -2))[1][..., ::-1]
    right = left.conj().swapaxes(-1, -2) @ wide
    values = xp.sqrt((xp.abs(right) ** 2).sum(axis=-1, keepdims=True))
    right *= 1 / (values + (values == 0))
    dtype = matrices.dtype
    return left.astype(dtype), (values * unit)[..., 0].astype(real_type(matrices)), right.astype(dtype)
