"""A wavelet of any phase from higher-order cumulants, on the host (Sacchi 2002, section 4.6)."""

import numpy as np

from seisgpu import backend
from seisgpu.backend import HostArray

# Of the cepstrum, which is weighted by lag, relative to the diagonal of its normal matrix.
_DAMPING = 1e-4


def cumulants(traces: HostArray, reach: int, order: int, live_share: float = 1.0) -> HostArray:
    """Third- or fourth-order cumulants of zero-mean rows, at lags from -reach to reach.

    Mutes must not count as samples, or Gaussian data would seem spiky.
    """
    count = traces.size * live_share
    lags = 2 * reach + 1
    moments, second = np.zeros((lags,) * (order - 1)), np.zeros((lags, lags))
    for trace in traces:
        shifted = np.lib.stride_tricks.sliding_window_view(np.pad(trace, reach), lags).copy()
        if order == 3:
            moments += (shifted.T * trace) @ shifted
            continue
        second += shifted.T @ shifted
        for lag in range(lags):
            moments[lag] += (shifted.T * (trace * shifted[:, lag])) @ shifted
    if order == 4:
        pairs = np.multiply.outer(second[reach], second) / count
        moments -= pairs + pairs.transpose(1, 0, 2) + pairs.transpose(1, 2, 0)
    return moments / count


def cepstrum(cumulant: HostArray, reach: int) -> HostArray:
    """The wavelet's cepstrum at lags from -reach to reach.

    Along the first lag m, the spectrum of m c over that of c is a sum of one function of the first frequency and
    one of the sum of all. Fitting that, weighted by the spectrum's power, needs no unwrapping and no division.
    """
    half = len(cumulant) // 2
    size = backend.fast_length(max(len(cumulant), 2 * reach + 2))
    signed = np.arange(-half, half + 1).reshape(-1, *[1] * (cumulant.ndim - 1))
    plain, sloped = (
        np.fft.fftn(part, (size,) * part.ndim, range(part.ndim)) for part in (cumulant, signed * cumulant)
    )
    grids = np.ix_(*[np.arange(size)] * cumulant.ndim)
    cells = (grids[0] * size + sum(grids) % size).ravel()
    cross = (plain.conj() * sloped).ravel()
    weights, real, imaginary = (
        np.bincount(cells, part) for part in (np.abs(plain.ravel()) ** 2, cross.real, cross.imag)
    )

    lags = np.r_[-reach:0, 1 : reach + 1]
    turns = np.exp(-2j * np.pi * np.outer(np.arange(size), lags) / size)
    basis = (turns[:, None] - turns.conj()).reshape(-1, lags.size)
    normal = ((basis.conj().T * weights) @ basis).real
    normal += (_DAMPING * np.trace(normal) / lags.size + 1e-300) * np.eye(lags.size)
    solution = np.linalg.solve(normal, (basis.conj().T @ (real + 1j * imaginary)).real)
    return np.insert(solution / lags, reach, 0)


def wavelet_from_cumulants(traces: HostArray, samples: int, order: int, live_share: float) -> HostArray:
    """The `samples` of most energy of the wavelet, at any scale and polarity."""
    reach = 2 * samples
    size = backend.fast_length(2 * reach + 2)
    backend.require_memory((48 if order == 3 else 80) * size**3, "the cumulant's spectrum (shorten length)")
    values = cepstrum(cumulants(traces, samples - 1, order, live_share), reach)
    long = np.fft.irfft(np.exp(np.fft.rfft(np.roll(np.pad(values, (0, 14 * reach - 1)), -reach))))
    long = np.fft.fftshift(long)
    start = int(np.convolve(long**2, np.ones(samples), "valid").argmax())
    return long[start : start + samples]
