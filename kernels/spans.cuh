// Where a trace is live, found by a whole block.
#include "common.cuh"

// The most warps in a block that calls `block_max`. As in the launcher.
enum { MOST_WARPS = 8 };

// The first and the last sample that is not zero. In a dead trace the first lies after the last.
struct Span {
    int first, last;

    __device__ explicit Span(int samples) : first(samples), last(-1) {}

    // A thread must show its samples in rising order.
    __device__ void show(int sample, real value) {
        if (!is_zero(value)) first = min(first, sample), last = sample;
    }

    // Takes two rows of slots.
    __device__ void share(int* slots) {
        first = -block_max(-first, slots);
        last = block_max(last, slots + MOST_WARPS);
    }
};
