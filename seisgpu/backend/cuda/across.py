"""Launches of ``kernels/across.cu``. Cubes, and gathers that are too wide for shared memory, go to cuFFT."""

import math

import numpy as np

from seisgpu.backend.arrays import Array
from seisgpu.backend.blocks import block_length, run_shrinking
from seisgpu.backend.cuda import butterflies, long_fft
from seisgpu.backend.cuda.runtime import cupy
from seisgpu.backend.settings import BAND, Mask

# Four frequencies fill a sector of memory. More than that only cost occupancy, unless the gather is narrow.
_VALUES_PER_BLOCK, _FULL_SECTOR = 2048, 4


def _in_shared_memory(spectra: Array, mask: Mask) -> None:
    gathers, traces, bins = spectra.shape
    bands, rows, _ = mask.gains.host.shape
    length = mask.rows.host.size
    fft = butterflies.plan(length)
    together = BAND
    while not butterflies.fits(together * length, spectra) or (
        together > _FULL_SECTOR and together * length > _VALUES_PER_BLOCK
    ):
        together //= 2
    butterflies.launch_transforms(
        "across",
        "filter_across",
        *(
            spectra,
            mask.gains.like(spectra),
            mask.rows.like(spectra, np.int32),
            rows,
            mask.first_bin,
            bands,
            traces,
            bins,
        ),
        *(fft.twiddles.like(spectra), fft.places.like(spectra, np.int32), fft.radices, together, length),
        blocks=gathers * bands * (BAND // together),
        values=together * length,
        teams=together,
    )


def _through_cufft(spectra: Array, mask: Mask) -> None:
    xp = cupy()
    gains = mask.gains.like(spectra)
    rows = mask.rows.like(spectra, np.int32)
    padded = rows.shape
    axes = tuple(range(-len(padded), 0))
    inside = (..., *map(slice, spectra.shape[1:-1]))

    def run(bands: slice) -> None:
        own = xp.moveaxis(spectra[..., mask.first_bin :][..., bands.start * BAND : bands.stop * BAND], -1, 1)
        work = xp.zeros((len(spectra), (bands.stop - bands.start) * BAND, *padded), dtype=spectra.dtype)
        work[:, : own.shape[1]][inside] = own
        work = long_fft.in_place(work, axes, inverse=False)
        by_band = work.reshape(len(spectra), -1, BAND, *padded)
        by_band *= xp.take(gains[bands].swapaxes(1, 2), rows, axis=2)
        work = long_fft.in_place(work, axes, inverse=True)
        xp.multiply(work[:, : own.shape[1]][inside], 1 / math.prod(padded), out=own)

    # The padded copy and cuFFT's workspace share the budget with the block that is being filtered.
    band_bytes = len(spectra) * BAND * math.prod(padded) * spectra.dtype.itemsize
    run_shrinking(run, len(gains), block_length(8 * band_bytes, spectra), spectra)


def filter_across(spectra: Array, mask: Mask) -> None:
    if spectra.ndim == 3 and butterflies.fits(mask.rows.host.size, spectra):
        _in_shared_memory(spectra, mask)
    else:
        _through_cufft(spectra, mask)
