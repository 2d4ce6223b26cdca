// Work that spares the mute zones of traces.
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

// Zeroes values in the mute zones of the data, and may then take them from the data. A thread owns a sample.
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

// The mean of each gather's traces that are not muted. A thread owns a sample of the result.
extern "C" __global__ void stack_traces(real* __restrict__ out, const real* __restrict__ data, index_t count,
                                        int traces, int samples) {
    const index_t own = thread_number();
    if (own >= count) return;
    const int sample = own % samples;
    const real* column = data + (own - sample) * traces + sample;
    real total = 0;
    int fold = 0;
    for (int trace = 0; trace < traces; ++trace, column += samples) {
        total += *column;
        fold += !(is_zero(*column) && is_muted(column, sample, samples));
    }
    out[own] = total / max(fold, 1);
}
