// Levinson's recursion for many Hermitian, positive-definite Toeplitz systems.
//
// Arrays are (gather, row, frequency), with one system per gather and frequency; `column` holds each
// matrix's first column. A team of lanes owns a system: a power of two, up to a warp for long systems. Its three
// vectors of `size` lie in `room` values of shared memory, or of `spill` when they are too long for that.
#include "common.cuh"

// Inlined for each kind of memory that `lags` may be in, so that no access goes through a generic pointer.
__device__ __forceinline__ void solve(complex_t* lags, complex_t* __restrict__ solution,
                                      const complex_t* __restrict__ column, const complex_t* __restrict__ right,
                                      int team, bool is_wanted, int size, index_t bins) {
    const int lane = threadIdx.x & (team - 1);
    complex_t* predictor = lags + size;
    complex_t* x = predictor + size;  // rows not yet reached hold the right-hand side
    for (int i = lane; i < size; i += team) {
        lags[i] = column[i * bins];
        x[i] = right[i * bins];
        predictor[i] = {real(i == 0), 0};
    }
    __syncwarp();
    real inverse_error = 1 / lags[0].re, error = lags[0].re;
    if (lane == 0) x[0] = x[0] * inverse_error;
    __syncwarp();

    for (int n = 1; n < size; ++n) {
        complex_t mismatch = {}, predicted = {};
#pragma unroll 1
        for (int i = lane; i < n; i += team) {
            mismatch = plus_product(mismatch, lags[n - i], predictor[i]);
            predicted = plus_product(predicted, lags[n - i], x[i]);
        }
#pragma unroll 1
        for (int distance = team / 2; distance > 0; distance /= 2) {
            mismatch = mismatch + exchanged(mismatch, distance);
            predicted = predicted + exchanged(predicted, distance);
        }
        const complex_t reflection = mismatch * -inverse_error;
        error *= fma(-reflection.re, reflection.re, fma(-reflection.im, reflection.im, real(1)));
        inverse_error = 1 / error;
        const complex_t gain = (x[n] - predicted) * inverse_error;
        __syncwarp();

        // A lane updates rows i and n - i together, since each needs the other's old value.
#pragma unroll 1
        for (int i = lane; 2 * i <= n; i += team) {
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
    for (int i = lane; i < size && is_wanted; i += team) solution[i * bins] = x[i];
}

extern "C" __global__ void solve_toeplitz(complex_t* __restrict__ solution, const complex_t* __restrict__ column,
                                          const complex_t* __restrict__ right, int team, OPTIONAL complex_t* spill,
                                          int room, index_t systems, int size, int bins) {
    // Spare teams repeat the last system, since shuffles need the whole warp.
    const index_t own = thread_number() / team, system = min(own, systems - 1);
    const index_t origin = system / bins * size * bins + system % bins;
    const auto solve_in = [&](complex_t* work) {
        solve(work, solution + origin, column + origin, right + origin, team, own < systems, size, bins);
    };
    spill ? solve_in(spill + own * room) : solve_in(shared_memory<complex_t>() + threadIdx.x / team * room);
}
