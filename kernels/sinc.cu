// Band-limited interpolation of rows at any positions. A thread owns an output sample.
//
// Row p of `table` has the taps for p / phases samples past the one under tap TAPS / 2 - 1. Rows of data are
// zero beyond their ends. `has_rows` is 0 when all rows share their positions.
#include "common.cuh"

constexpr int TAPS = 16;

extern "C" __global__ void interpolate(real* __restrict__ out, const real* __restrict__ data,
                                       const real* __restrict__ positions, const real* __restrict__ table,
                                       index_t count, int out_samples, int samples, int has_rows, int phases) {
    const index_t own = thread_number();
    if (own >= count) return;
    data += own / out_samples * samples;
    const real position = clamp(positions[has_rows ? own : own % out_samples], -TAPS / 2, samples + TAPS / 2 - 1);
    const real before = floor(position), phase = (position - before) * phases;
    const int first = static_cast<int>(before) - (TAPS / 2 - 1), row = static_cast<int>(phase);
    table += row * TAPS;

    real sum = 0;
#pragma unroll
    for (int tap = 0; tap < TAPS; ++tap) {
        if (first + tap >= 0 && first + tap < samples) {
            sum = fma(mix(table[tap], table[tap + TAPS], phase - real(row)), data[first + tap], sum);
        }
    }
    out[own] = sum;
}
