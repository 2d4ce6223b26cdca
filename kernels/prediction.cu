// Prediction of complex rows from other rows, for f-x filters. A thread owns an output, with frequency fastest.
//
// `data` is (patch, row, frequency). Equation q of `table` lists the `size` rows that it uses, first the one
// that it predicts; -1 is a row of zeros. There are two equations to a row: the second half of the table runs
// backward, and so works on conjugates.
#include "common.cuh"

__device__ inline complex_t fetch(const complex_t* __restrict__ data, int row, int bins) {
    return row < 0 ? complex_t{} : data[static_cast<index_t>(row) * bins];
}

// `has_rows` is 0 when all patches share their weights.
extern "C" __global__ void multiply_lags(complex_t* __restrict__ matrix, const complex_t* __restrict__ data,
                                         const int* __restrict__ table, const real* __restrict__ weights,
                                         index_t count, int rows, int bins, int size, int has_rows) {
    const index_t own = thread_number(), entry = own / bins, patch = entry / (size * size);
    const int i = entry / size % size, j = entry % size;
    if (own >= count || j > i) return;
    data += patch * rows * bins + own % bins;
    weights += has_rows * patch * 2 * rows;
    complex_t sum = {};
    for (int q = 0; q < 2 * rows; ++q, table += size) {
        const complex_t product = conj(fetch(data, table[i], bins)) * fetch(data, table[j], bins) * weights[q];
        sum = sum + (q < rows ? product : conj(product));
    }
    matrix[own + static_cast<index_t>(j - i) * (size - 1) * bins] = conj(sum);
    matrix[own] = sum;
}

extern "C" __global__ void predict_rows(complex_t* __restrict__ out, const complex_t* __restrict__ data,
                                        const complex_t* __restrict__ filters, const int* __restrict__ table,
                                        const real* __restrict__ weights, index_t count, int rows, int bins, int size) {
    const index_t own = thread_number(), patch = own / bins / rows;
    if (own >= count) return;
    const int row = own / bins % rows;
    data += patch * rows * bins + own % bins;
    filters += patch * (size - 1) * bins + own % bins;
    complex_t ahead = {}, behind = {};
    for (int tap = 1; tap < size; ++tap, filters += bins) {
        ahead = plus_product(ahead, *filters, fetch(data, table[row * size + tap], bins));
        behind = plus_product(behind, conj(*filters), fetch(data, table[(row + rows) * size + tap], bins));
    }
    out[own] = ahead * weights[row] + behind * weights[row + rows];
}
