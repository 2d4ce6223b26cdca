// Levinson's recursion for many Hermitian, positive-definite Toeplitz systems.
//
// Arrays are (gather, row, frequency), with one system per gather and frequency; `column` holds each
// matrix's first column. A warp owns a system. Its three vectors of `size` live in shared memory, or in
// `spill` when they are too long for that.
#include "common.cuh"

extern "C" __global__ void solve_toeplitz(complex_t* __restrict__ solution, const complex_t* __restrict__ column,
                                          const complex_t* __restrict__ right, complex_t* spill, int use_spill,
                                          index_t systems, int size, int bins) {
    const int lane = threadIdx.x % WARP, warp = threadIdx.x / WARP;
    const index_t system = static_cast<index_t>(blockIdx.x) * (blockDim.x / WARP) + warp;
    if (system >= systems) return;
    const index_t origin = system / bins * size * bins + system % bins;

    complex_t* lags = use_spill ? spill + system * 3 * size : shared_memory<complex_t>() + warp * 3 * size;
    complex_t* predictor = lags + size;
    complex_t* x = predictor + size;  // rows not yet reached hold the right-hand side
    for (int i = lane; i < size; i += WARP) {
        lags[i] = column[origin + static_cast<index_t>(i) * bins];
        x[i] = right[origin + static_cast<index_t>(i) * bins];
        predictor[i] = {real(i == 0), 0};
    }
    __syncwarp();
    real error = lags[0].re;
    if (lane == 0) x[0] = x[0] * (1 / error);
    __syncwarp();

    for (int n = 1; n < size; ++n) {
        complex_t mismatch = {}, predicted = {};
        for (int i = lane; i < n; i += WARP) {
            mismatch = plus_product(mismatch, lags[n - i], predictor[i]);
            predicted = plus_product(predicted, lags[n - i], x[i]);
        }
        const complex_t wanted = x[n];
        const complex_t reflection = warp_sum(mismatch) * (-1 / error);
        error *= fma(-reflection.re, reflection.re, fma(-reflection.im, reflection.im, real(1)));
        const complex_t gain = (wanted - warp_sum(predicted)) * (1 / error);
        __syncwarp();

        // A lane updates rows i and n - i together, since each needs the other's old value.
        for (int i = lane; 2 * i <= n; i += WARP) {
            const complex_t low = plus_product(predictor[i], reflection, conj(predictor[n - i]));
            const complex_t high = plus_product(predictor[n - i], reflection, conj(predictor[i]));
            const complex_t x_low = plus_product(x[i], gain, conj(high));
            const complex_t x_high = i == 0 ? gain : plus_product(x[n - i], gain, conj(low));
            predictor[i] = low;
            predictor[n - i] = high;
            x[i] = x_low;
            x[n - i] = x_high;
        }
        __syncwarp();
    }
    for (int i = lane; i < size; i += WARP) solution[origin + static_cast<index_t>(i) * bins] = x[i];
}
