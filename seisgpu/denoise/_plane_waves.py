"""Gathers as sums of local plane waves: the f-k spectra of patches that overlap by half."""

import math
from collections.abc import Sequence

import numpy as np

from seisgpu import backend
from seisgpu.backend import Array, HostArray, primitives
from seisgpu.core import ratio
from seisgpu.denoise._patches import Windows


def smoothed(power: Array) -> Array:
    """Over neighbouring frequencies, where an event's peak recurs and a chance one does not."""
    smooth = 0.6 * power
    smooth[..., 1:] += 0.2 * power[..., :-1]
    smooth[..., :-1] += 0.2 * power[..., 1:]
    return smooth


class PlaneWaves:
    """Coefficients are (gather, patch, wavenumber, window, frequency), and for white noise are as large as its samples.

    Only frequencies up to half a cycle per stride are kept.
    """

    def __init__(self, traces: int, nt: int, patch: Sequence[int], stride: int) -> None:
        """`patch` is in traces, an even number, and strides."""
        self._traces = traces
        self._half = patch[0] // 2
        self._windows = Windows(nt, 1.0, None, patch[1] * stride)
        self._bins = range(self._windows.length // (2 * stride) + 1)
        self.cycles = np.array(self._bins) / self._windows.length
        taper = np.sin(np.pi * (np.arange(patch[0]) + 0.5) / patch[0])[:, None, None]
        size = math.sqrt(np.sum(taper**2) * np.sum(self._windows.hann.host) * stride)
        self._before, self._after = backend.Constant(taper / size), backend.Constant(taper * size)

    def dips_within(self, steepest: float) -> HostArray:
        """Which coefficients dips of up to this many samples a trace reach, aliased or not."""
        wavenumbers = np.abs(np.fft.fftfreq(2 * self._half))[:, None, None]
        return wavenumbers <= steepest * self.cycles + 0.51 / self._half

    def analysed(self, gathers: Array) -> Array:
        xp = backend.namespace(gathers)
        spectra = self._windows.to_spectra(gathers, self._bins)
        rest = spectra.shape[2:]
        shape = (len(gathers), -(-self._traces // self._half) + 2, self._half, *rest)
        halves = backend.allocate(shape, spectra.dtype, spectra, zeroed=True)
        halves.reshape(len(gathers), -1, *rest)[:, self._half : self._half + self._traces] = spectra
        patches = xp.concatenate([halves[:, :-1], halves[:, 1:]], axis=2)
        patches *= self._before.like(gathers)
        return primitives.fft_module(gathers).fft(patches, axis=2)

    def strongest(self, gathers: Array) -> Array:
        """Each gather's largest coefficient."""
        return backend.namespace(gathers).abs(self.analysed(gathers)).reshape(len(gathers), -1).max(axis=1)

    def summed(self, values: Array) -> Array:
        """Undo `analysed`."""
        patches = primitives.fft_module(values).ifft(values, axis=2) * self._after.like(values)
        halves = patches[:, :-1, self._half :] + patches[:, 1:, : self._half]
        return self._windows.to_traces(halves.reshape(len(values), -1, *halves.shape[3:])[:, : self._traces])

    def shrunk(self, gathers: Array, thresholds: Array) -> Array:
        """The gathers, with the power of each coefficient less the square of its threshold."""
        xp = backend.namespace(gathers)
        values = self.analysed(gathers)
        power = smoothed(values.real**2 + values.imag**2)
        values *= ratio(xp.maximum(power - thresholds**2, 0), power)
        return self.summed(values)
