// A matrix product at each frequency: out[gather, i, b] = the sum over j of matrix[i, j, b] spectra[gather, j, b].
//
// `matrices` is (band, i, j, 2, BAND): the real and the imaginary parts of BAND neighbouring frequencies. Threads
// lie along frequency, and each owns ROWS rows of GATHERS gathers, whose sums stay in registers.
#include "common.cuh"

// As in the launcher.
constexpr int BAND = 16, ROWS = 4, GATHERS = 4;

extern "C" __global__ void multiply_matrices(complex_t* __restrict__ out, const complex_t* __restrict__ spectra,
                                             const real* __restrict__ matrices, int gathers, int size, int bins) {
    // The band varies slowest, so that its matrices stay in the cache.
    unsigned band = thread_number() / BAND;
    const int first_row = peel(band, ceil_div(size, ROWS)) * ROWS;
    const int first_gather = peel(band, ceil_div(gathers, GATHERS)) * GATHERS;
    const int lane = threadIdx.x % BAND, bin = band * BAND + lane;
    if (bin >= bins) return;

    // Spare rows and gathers repeat the last.
    const real* rows[ROWS];
    const complex_t* columns[GATHERS];
#pragma unroll
    for (int i = 0; i < ROWS; ++i) {
        rows[i] = matrices + (static_cast<index_t>(band) * size + min(first_row + i, size - 1)) * size * 2 * BAND + lane;
    }
#pragma unroll
    for (int g = 0; g < GATHERS; ++g) {
        columns[g] = spectra + static_cast<index_t>(min(first_gather + g, gathers - 1)) * size * bins + bin;
    }

    complex_t sums[GATHERS][ROWS] = {};
#pragma unroll 2
    for (int j = 0; j < size; ++j) {
#pragma unroll
        for (int g = 0; g < GATHERS; ++g) {
            const complex_t value = columns[g][static_cast<index_t>(j) * bins];
#pragma unroll
            for (int i = 0; i < ROWS; ++i) {
                sums[g][i] = plus_product(sums[g][i], {rows[i][2 * BAND * j], rows[i][2 * BAND * j + BAND]}, value);
            }
        }
    }
#pragma unroll
    for (int g = 0; g < GATHERS; ++g) {
#pragma unroll
        for (int i = 0; i < ROWS; ++i) {
            if (first_gather + g < gathers && first_row + i < size) {
                out[(static_cast<index_t>(first_gather + g) * size + first_row + i) * bins + bin] = sums[g][i];
            }
        }
    }
}
