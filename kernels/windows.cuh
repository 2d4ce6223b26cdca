// Sums over a sliding window, by a whole block, at a cost that hardly grows with the window.
//
// Nothing is subtracted, so a huge value leaves no rounding behind it. The row is cut into chunks, whose sums are
// the leaves of a binary tree. A thread owns the windows that begin in one chunk. They share the whole chunks that
// follow it, and differ only in their two ends.
#include "common.cuh"

// Odd, so that neighbouring threads use different banks of shared memory. As in the launcher.
constexpr int CHUNK = 9;

// The sum of chunks `first` to `stop`. Node i of the tree is the sum of nodes 2 i and 2 i + 1.
__device__ __forceinline__ real sum_chunks(const real* tree, int chunks, int first, int stop) {
    real sum = 0;
    for (first += chunks, stop += chunks; first < stop; first >>= 1, stop >>= 1) {
        if (first & 1) sum += tree[first++];
        if (stop & 1) sum += tree[--stop];
    }
    return sum;
}

// sums[i] is the sum of values[i - half] to values[i + half], which are zero beyond their ends. `tree` has room for
// two values for each chunk. Every thread of the block must call this; it begins and ends with a barrier.
__device__ __forceinline__ void sum_windows(real* sums, const real* values, real* tree, int samples, int half) {
    const auto value = [&](int i) { return static_cast<unsigned>(i) < samples ? values[i] : real(0); };
    const int chunks = ceil_div(samples, CHUNK), whole = (2 * half + 1) / CHUNK, rest = (2 * half + 1) % CHUNK;
    __syncthreads();
    if (whole == 0) {
        for (int i = threadIdx.x; i < samples; i += blockDim.x) {
            real sum = 0;
            for (int step = -half; step <= half; ++step) sum += value(i + step);
            sums[i] = sum;
        }
        __syncthreads();
        return;
    }

#pragma unroll 1
    for (int chunk = threadIdx.x; chunk < chunks; chunk += blockDim.x) {
        real sum = 0;
#pragma unroll
        for (int i = 0; i < CHUNK; ++i) sum += value(chunk * CHUNK + i);
        tree[chunks + chunk] = sum;
    }
    // No window needs a node that is wider than itself.
#pragma unroll 1
    for (int stop = chunks, width = 2; stop > 1 && width < whole; stop = (stop + 1) / 2, width *= 2) {
        __syncthreads();
#pragma unroll 1
        for (int node = (stop + 1) / 2 + threadIdx.x; node < stop; node += blockDim.x) {
            tree[node] = tree[2 * node] + tree[2 * node + 1];
        }
    }
    __syncthreads();

#pragma unroll 1
    for (int chunk = threadIdx.x - ceil_div(half, CHUNK); chunk * CHUNK + half < samples; chunk += blockDim.x) {
        const int first = chunk * CHUNK, tail = first + whole * CHUNK;
        real heads[CHUNK], head = 0;
#pragma unroll
        for (int i = CHUNK - 1; i >= 0; --i) heads[i] = head += value(first + i);
        real sum = sum_chunks(tree, chunks, max(chunk + 1, 0), min(chunk + whole, chunks));
#pragma unroll 1
        for (int i = 0; i < rest; ++i) sum += value(tail + i);
#pragma unroll
        for (int i = 0; i < CHUNK; ++i) {
            if (static_cast<unsigned>(first + half + i) < samples) sums[first + half + i] = heads[i] + sum;
            sum += value(tail + rest + i);
        }
    }
    __syncthreads();
}
