// Zeroes values in the mute zones of the data. A thread owns a sample.
//
// A zero is muted if it lies within FRINGE samples of SHORTEST zeros in a row. Rows are zero beyond their ends.
#include "common.cuh"

constexpr int SHORTEST = 4, FRINGE = 4;

extern "C" __global__ void keep_mutes(real* __restrict__ values, const real* __restrict__ data, index_t count,
                                      int samples) {
    const index_t own = thread_number();
    if (own >= count || data[own] != 0) return;
    const int sample = own % samples, reach = FRINGE + SHORTEST - 1;
    int run = 0;
    for (int step = -reach; step <= reach && run < SHORTEST; ++step) {
        const bool inside = sample + step >= 0 && sample + step < samples;
        run = inside && data[own + step] != 0 ? 0 : run + 1;
    }
    if (run == SHORTEST) values[own] = 0;
}
