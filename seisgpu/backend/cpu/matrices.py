"""Dense matrices: a product at each frequency, with frequency on the lanes, and the SVD."""

import numpy as np

from seisgpu.backend.arrays import Array, real_type
from seisgpu.backend.cpu.compiler import kernel
from seisgpu.backend.cpu.simd import FLOAT32, LANES, Complex, Value, Variable, complex_zero, loop, minimum
from seisgpu.backend.cpu.tracing import Memory, scratch, traced
from seisgpu.backend.settings import BAND
from seisgpu.backend.threads import run_ranges


@traced
def _multiply_tile(spectra: Memory, matrices: Memory, first: Value, work: Memory) -> None:
    gathers = spectra.shape[0]
    size = spectra.shape[1]
    count = spectra.shape[2] - first
    band = first // BAND
    lane = first - band * BAND
    for gather in loop(0, gathers):
        for j in loop(0, size):
            work[gather * size + j] = spectra.load(gather, j, first, count=count)
            spectra.prefetch(gather, j + 8, first)
    # As many sums as the registers hold.
    most_rows, most_gathers = {32: (4, 3), 16: (2, 2), 8: (2, 1)}[
        LANES * (2 if work.element == FLOAT32 else 1)
    ]
    for top in loop(0, size, most_rows):
        # Spare rows and gathers repeat the last.
        rows = [minimum(top + step, size - 1) for step in range(most_rows)]
        for left in loop(0, gathers, most_gathers):
            columns = [minimum(left + step, gathers - 1) for step in range(most_gathers)]
            sums = [[Variable(complex_zero(work.element)) for _ in columns] for _ in rows]
            for j in loop(0, size):
                values = [work[gather * size + j] for gather in columns]
                for row, totals in zip(rows, sums, strict=True):
                    entry = Complex(*(matrices.load(band, row, j, part, lane) for part in (0, 1)))
                    for value, total in zip(values, totals, strict=True):
                        total.value = total.value.plus_product(entry, value)
            for row, totals in zip(rows, sums, strict=True):
                for gather, total in zip(columns, totals, strict=True):
                    spectra.store(total.value, gather, row, first, count=count)


@kernel
def _multiply_tiles(start: int, stop: int, spectra: Array, matrices: Array, work: Array) -> None:
    for tile in range(start, stop):
        _multiply_tile(spectra, matrices, tile * LANES, work)


def multiply_matrices(spectra: Array, matrices: Array) -> Array:
    """The sums over j of ``matrix[i, j, b] spectra[gather, j, b]``. `spectra` is spoilt.

    `matrices` is real, (band, i, j, 2, `BAND`): the real and the imaginary parts of neighbouring frequencies.
    """
    gathers, size, bins = spectra.shape

    def run(start: int, stop: int) -> None:
        _multiply_tiles(start, stop, spectra, matrices, scratch(2 * gathers * size, real_type(spectra)))

    run_ranges(run, -(-bins // LANES), spectra.size * size / 4)
    return spectra


def svd(matrices: Array) -> tuple[Array, Array, Array]:
    """The thin singular value decomposition of (..., row, column), as NumPy gives it."""
    return np.linalg.svd(matrices, full_matrices=False)
