// Convolution and correlation of real rows at a short list of lags. Rows are zero beyond their ends.
#include "common.cuh"

// out[r, t] = sum over k of taps[r, k] * data[r, t - lags[k]]. A thread owns an output sample.
// `has_rows` is 0 when all rows share their taps.
extern "C" __global__ void convolve_lags(real* __restrict__ out, const real* __restrict__ data,
                                         const real* __restrict__ taps, const int* __restrict__ lags, index_t count,
                                         int samples, int lag_count, int has_rows) {
    const index_t own = thread_number();
    if (own >= count) return;
    const int sample = own % samples;
    taps += has_rows ? own / samples * lag_count : 0;
    real sum = 0;
    for (int k = 0; k < lag_count; ++k) {
        const int lag = lags[k];
        if (sample - lag >= 0 && sample - lag < samples) sum = fma(taps[k], data[own - lag], sum);
    }
    out[own] = sum;
}

// out[r, k] = sum over t of left[r, t] * data[r, t - lags[k]]. A warp owns an output.
extern "C" __global__ void correlate_lags(real* __restrict__ out, const real* __restrict__ left,
                                          const real* __restrict__ data, const int* __restrict__ lags, index_t count,
                                          int samples, int lag_count) {
    const index_t own = thread_number() / WARP;
    if (own >= count) return;
    const index_t row = own / lag_count * samples;
    const int lag = lags[own % lag_count], lane = threadIdx.x % WARP;
    real sum = 0;
    for (int t = max(lag, 0) + lane; t < min(samples, samples + lag); t += WARP) {
        sum = fma(left[row + t], data[row + t - lag], sum);
    }
    sum = warp_sum(sum);
    if (lane == 0) out[own] = sum;
}
