"""Launches of ``kernels/matrices.cu``, and cuSOLVER."""

import numpy as np

from seisgpu.backend.arrays import Array, real_type
from seisgpu.backend.cuda.launch import ceil_div, launch_each
from seisgpu.backend.cuda.runtime import cupy
from seisgpu.backend.settings import BAND

# As in the kernel.
_ROWS, _GATHERS = 4, 4
# Singular values below this share of the largest are found again among themselves.
_WEAK = 1e-4


def multiply_matrices(spectra: Array, matrices: Array) -> Array:
    gathers, size, _ = spectra.shape
    out = cupy().empty_like(spectra)
    count = len(matrices) * ceil_div(gathers, _GATHERS) * ceil_div(size, _ROWS) * BAND
    launch_each("matrices", "multiply_matrices", out, spectra, matrices, *spectra.shape, count=count)
    return out


def _adjoint(matrices: Array) -> Array:
    return matrices.conj().swapaxes(-1, -2)


def _lengths(rows: Array) -> Array:
    return cupy().sqrt((cupy().abs(rows) ** 2).sum(axis=-1, keepdims=True))


def _falling_vectors(gram: Array) -> Array:
    return cupy().linalg.eigh(gram)[1][..., ::-1]


def _among_the_weak(rows: Array) -> Array:
    """The rotation that makes the weak ones among falling `rows` orthogonal, and keeps the strong ones."""
    xp = cupy()
    count = rows.shape[-2]
    lengths = _lengths(rows)
    is_weak = lengths <= _WEAK * lengths[..., :1, :]
    weak = rows * is_weak
    gram = weak @ _adjoint(weak)
    # Falling values above all of theirs hold the strong rows in place.
    ceiling = ((lengths * is_weak) ** 2).sum(axis=-2, keepdims=True) + 1e-60
    return _falling_vectors(
        gram + xp.eye(count) * (~is_weak * ceiling * (3 - xp.arange(count)[:, None] / count))
    )


def svd(matrices: Array) -> tuple[Array, Array, Array]:
    """CuPy calls cuSOLVER once for each matrix with a side above 32, but its `eigh` is batched at any size.

    So a batch goes through the smaller Gram matrix, in double precision. That blurs values below 1e-8 of the largest,
    so input of double precision gets a second round. Where a value is zero, the longer of its vectors is arbitrary.
    """
    xp = cupy()
    dtype = matrices.dtype
    if matrices.ndim == 2:
        return xp.linalg.svd(matrices, full_matrices=False)
    if matrices.shape[-2] > matrices.shape[-1]:
        left, values, right = svd(matrices.swapaxes(-1, -2))
        return right.swapaxes(-1, -2), values, left.swapaxes(-1, -2)
    wide = matrices.astype(np.result_type(dtype, np.float64))
    unit = xp.abs(wide).max(axis=(-2, -1), keepdims=True)
    wide *= 1 / (unit + (unit == 0))
    left = _falling_vectors(wide @ _adjoint(wide))
    if dtype == wide.dtype:
        left = left @ _among_the_weak(_adjoint(left) @ wide)
    right = _adjoint(left) @ wide
    values = _lengths(right)
    right *= 1 / (values + (values == 0))
    # Only values that differ by rounding can be out of order.
    falling = xp.sort((values * unit)[..., 0], axis=-1)[..., ::-1]
    return left.astype(dtype), falling.astype(real_type(matrices)), right.astype(dtype)
