"""Sinc interpolation of traces and of their spectra."""

from typing import Any

import numpy as np

from seisgpu import backend
from seisgpu.backend import Array, HostArray, primitives
from seisgpu.core._offsets import PerGather, check_batch

_TAPS, _PHASES, _KAISER = 16, 256, 6.0
REACH = _TAPS // 2
OUTSIDE = -2.0 * _TAPS
"""A position that reads zero."""
# Up to here float32 holds a position to 1 / 4000 of a sample, which is better than the taps need.
_FARTHEST_SINGLE = 2**13


def position_type(traces: Array, reach: float | None = None) -> np.dtype[Any]:
    """The precision for positions of up to `reach` samples, by default the traces' length: theirs, if it will do."""
    reach = traces.shape[-1] if reach is None else reach
    return backend.real_type(traces) if reach <= _FARTHEST_SINGLE else np.dtype(np.float64)


def windowed_sinc(distances: HostArray, reach: int = REACH, shape: float = _KAISER) -> HostArray:
    """Weights for samples at these distances: exact on samples, and good to 0.1% up to 0.7 of Nyquist."""
    window = np.i0(shape * np.sqrt(np.maximum(1 - (distances / reach) ** 2, 0))) / np.i0(shape)
    return np.where(distances % 1 == 0, distances == 0, np.sinc(distances) * window) * (
        np.abs(distances) < reach
    )


def _table() -> HostArray:
    taps = windowed_sinc(np.arange(_PHASES + 2)[:, None] / _PHASES + (REACH - 1) - np.arange(_TAPS))
    return taps / taps.sum(axis=1, keepdims=True)


SINC_TABLE = backend.Constant(_table())


def sample_at(traces: Array, positions: Array) -> Array:
    """Real or complex traces at fractional sample numbers, which broadcast against them but for the last axis.

    Work the positions out in `position_type`, or in float64.
    """
    xp = backend.namespace(traces)
    dtype = backend.real_type(traces)
    if traces.dtype.kind == "c":
        return sample_at(traces.real, positions) + 1j * sample_at(traces.imag, positions)
    shape = (*traces.shape[:-1], positions.shape[-1])
    positions = backend.place_like(positions, traces, position_type(traces))
    if positions.size > shape[-1]:
        positions = backend.place_like(xp.broadcast_to(positions, shape), traces, positions.dtype)
    out = backend.allocate(shape, dtype, traces)
    rows = (
        array.reshape(-1, array.shape[-1])
        for array in (out, backend.place_like(traces, traces, dtype), positions)
    )
    primitives.interpolate(next(rows), next(rows), next(rows), SINC_TABLE.like(traces))
    return out


def unit_phasors(turns: Array, like: Array) -> Array:
    """exp(2 pi i turns) in the precision of `like`. Whole turns come off first, so none costs accuracy."""
    xp = backend.namespace(turns)
    angles = ((turns - xp.floor(turns)) * (2 * np.pi)).astype(backend.real_type(like))
    return xp.cos(angles) + 1j * xp.sin(angles)


def spectrum_at(traces: Array, cycles: Array) -> Array:
    """The Fourier transform of real or complex traces at any float64 `cycles` per sample, within +-0.5."""
    xp = backend.namespace(traces)
    nt = traces.shape[-1]
    length = backend.fast_length(2 * nt + 2 * _TAPS)
    middle = nt // 2
    # With the record centred on time zero, the spectrum varies slowly enough to interpolate.
    centred = backend.allocate(
        (*traces.shape[:-1], length), backend.complex_type(traces), traces, zeroed=True
    )
    centred[..., : nt - middle], centred[..., length - middle :] = traces[..., middle:], traces[..., :middle]
    spectra = primitives.fft_module(traces).fft(centred)
    half = length // 2
    spectra = xp.concatenate([spectra[..., half - REACH :], spectra[..., : half + REACH + 1]], axis=-1)
    cycles = backend.place_like(cycles, traces, np.float64)
    return sample_at(spectra, cycles * length + (half + REACH)) * unit_phasors(-middle * cycles, traces)


def resample_traces(data: Array, positions: HostArray, name: str) -> Array:
    """`sample_at` on checked input, in blocks, for host `positions` that come from the argument `name`."""
    batch = data.shape[:-1]
    table = PerGather(positions)
    check_batch(name, positions.shape[:-1], batch)

    def step(out: Array, block: Array, items: slice) -> None:
        out[...] = sample_at(block, table.rows(batch, items, block, position_type(block)))

    return backend.map_blocks(
        step, data, 1, item_bytes=24 * positions.shape[-1], out_shape=positions.shape[-1:]
    )
