// Zeroes values in the mute zones of the data, and may then take them from the data. A thread owns a sample.
//
// A zero is muted if it lies within FRINGE samples of SHORTEST zeros in a row. Rows are zero beyond their ends.
#include "common.cuh"

constexpr int SHORTEST = 4, FRINGE = 4;

__device__ inline bool is_muted(const real* __restrict__ zero, int sample, int samples) {
    constexpr int REACH = FRINGE + SHORTEST - 1;
    int run = 0;
    for (int step = -REACH; step <= REACH && run < SHORTEST; ++step) {
        const bool inside = sample + step >= 0 && sample + step < samples;
        run = inside && !is_zero(zero[step]) ? 0 : run + 1;
    }
    return run == SHORTEST;
}

extern "C" __global__ void keep_mutes(real* __restrict__ values, const real* __restrict__ data, index_t count,
                                      int samples, int subtract) {
    const index_t own = thread_number();
    if (own >= count) return;
    const real recorded = data[own];
    if (is_zero(recorded) && is_muted(data + own, own % samples, samples)) {
        values[own] = 0;
    } else if (subtract) {
        values[own] = recorded - values[own];
    }
}
