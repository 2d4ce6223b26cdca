"""Least-squares separation of many gathers that share their offsets.

At each frequency, fitting a model, masking it and making traces again is then one matrix for all gathers. Its
columns are the responses to each trace alone.
"""

import math
from collections.abc import Callable, Hashable
from typing import NamedTuple

import numpy as np

from seisgpu import backend
from seisgpu.backend import Array, primitives
from seisgpu.backend.settings import BAND
from seisgpu.core import LARGEST_REMEMBERED, host_peaks, keep_mutes, recall, spectra_of

# The matrices are read once for each block, so it should have this many gathers.
_TOGETHER = 24


class Projector(NamedTuple):
    respond: Callable[[Array], Array]  # from the spectra of gathers to those of the part that is wanted
    key: Hashable  # all that this depends on, beside the frequencies
    length: int
    bins: range
    parameters: int

    def repays(self, data: Array) -> bool:
        """Making the matrices costs as much as fitting one gather for each trace, and they are kept.

        The choice does not rest on what is kept, so that a call always rounds alike.
        """
        gathers = math.prod(data.shape[:-2])
        traces = data.shape[-2]
        size = 2 * traces**2 * len(self.bins) * backend.real_type(data).itemsize
        is_quicker = traces <= 3 * self.parameters and gathers >= max(traces / 2, _TOGETHER)
        return is_quicker and size <= LARGEST_REMEMBERED and backend.has_room(size, data)

    def _matrices(self, like: Array) -> backend.Constant:
        traces = like.shape[-2]
        bins = len(self.bins)
        bands = -(-bins // BAND)
        dtype = backend.real_type(like)
        matrices = backend.allocate((bands, traces, traces, 2, BAND), dtype, None)

        def fill(columns: slice) -> None:
            alone = backend.place_like(np.eye(traces)[columns, :, None], like, backend.complex_type(like))
            responses = np.zeros((len(alone), traces, bands * BAND), alone.dtype)
            responses[..., :bins] = backend.to_host(self.respond(alone))
            by_band = responses.view(dtype).reshape(len(alone), traces, bands, BAND, 2)
            matrices[:, :, columns] = by_band.transpose(2, 1, 0, 4, 3)

        with backend.device_of(like):
            backend.run_blocks(fill, traces, 16 * (self.parameters + traces) * bins * dtype.itemsize, like)
        return backend.Constant(matrices)

    def extract(self, data: Array, each_by_itself: Callable[[Array], Array], *, subtract: bool) -> Array:
        """A dead trace changes the matrix, so gathers that have one go to `each_by_itself`."""
        traces = data.shape[-2]
        peaks = host_peaks(data).reshape(-1, traces)
        is_whole = np.all(peaks, axis=1)
        if not np.isfinite(peaks).all() or 2 * is_whole.sum() < is_whole.size:
            return each_by_itself(data)
        key = (self.key, self.length, self.bins, backend.real_type(data), backend.namespace(data).__name__)
        matrices = recall(key, lambda: self._matrices(data)).like(data)

        def step(out: Array, block: Array, items: slice) -> None:
            spectra = primitives.multiply_matrices(spectra_of(block, self.length, self.bins), matrices)
            primitives.irfft(out, spectra, self.length, self.bins.start)
            keep_mutes(out, out, block, subtract=subtract)
            if not is_whole[items].all():
                others = backend.place_like(np.flatnonzero(~is_whole[items]), block, np.int64)
                out[others] = each_by_itself(block[others])

        item_bytes = 4 * traces * len(self.bins) * backend.real_type(data).itemsize
        item_bytes += backend.fft_bytes(data, traces * self.length)
        return backend.map_blocks(step, data, 2, item_bytes=item_bytes, name=None, together=_TOGETHER)
