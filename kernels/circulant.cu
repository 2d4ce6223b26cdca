// Conjugate gradients for many systems (T + 1 / scales^2) x = right, with T Hermitian and Toeplitz.
//
// Arrays are as in toeplitz.cu. A warp owns a system and stops when that has converged, so the host never
// waits. T is the corner of a circulant matrix of a power-of-two `length`, whose product is two FFTs; the
// bins between them stay in bit-reversed order.
#include "common.cuh"

__device__ __forceinline__ void transform(complex_t* work, const complex_t* __restrict__ twiddles, int length,
                                          bool inverse) {
    for (int stage = 1; stage < length; stage *= 2) {
        const int half = inverse ? stage : length / (2 * stage), stride = length / (2 * half);
        __syncwarp();
        for (int i = threadIdx.x % WARP; i < length / 2; i += WARP) {
            const int within = i & (half - 1), low = 2 * i - within;
            const complex_t twiddle = twiddles[within * stride], a = work[low];
            const complex_t b = inverse ? work[low + half] * conj(twiddle) : work[low + half];
            work[low] = a + b;
            work[low + half] = inverse ? a - b : (a - b) * twiddle;
        }
    }
    __syncwarp();
}

// Inlined for each kind of memory that `x` may be in, so that no access goes through a generic pointer.
__device__ __forceinline__ void solve(complex_t* x, complex_t* __restrict__ solution, real* __restrict__ misfit,
                                      const complex_t* __restrict__ column, const complex_t* __restrict__ right,
                                      const real* __restrict__ scales, const complex_t* __restrict__ twiddles,
                                      int length, int iterations, real goal, int size, index_t bins) {
    const int lane = threadIdx.x % WARP;
    complex_t *residual = x + size, *direction = residual + size, *work = direction + size;
    real* eigenvalues = reinterpret_cast<real*>(work + length);
    for (int i = lane; i < length; i += WARP) {
        const int lag = min(i, length - i);
        const complex_t value = lag < size ? column[lag * bins] : complex_t{};
        work[i] = lag == i ? value : conj(value);
    }
    transform(work, twiddles, length, false);
    for (int i = lane; i < length; i += WARP) eigenvalues[i] = work[i].re / length;

    // Squares of field amplitudes would leave the range of float32.
    real unit = real(1e-30), first = 0;
    for (int i = lane; i < size; i += WARP) {
        residual[i] = right[i * bins] * scales[i];
        unit = fmax(unit, fabs(residual[i].re) + fabs(residual[i].im));
    }
    unit = warp_max(unit);
    for (int i = lane; i < size; i += WARP) {
        x[i] = {};
        direction[i] = residual[i] = residual[i] * (1 / unit);
        first += dot(residual[i], residual[i]);
    }
    first = warp_sum(first);

    real now = first;
    for (int iteration = 0; iteration < iterations && now > goal * first; ++iteration) {
        for (int i = lane; i < length; i += WARP) work[i] = i < size ? direction[i] * scales[i] : complex_t{};
        transform(work, twiddles, length, false);
        for (int i = lane; i < length; i += WARP) work[i] = work[i] * eigenvalues[i];
        transform(work, twiddles, length, true);

        real curvature = 0, next = 0;
        for (int i = lane; i < size; i += WARP) {
            work[i] = direction[i] + work[i] * scales[i];
            curvature += dot(direction[i], work[i]);
        }
        const real step = now / fmax(warp_sum(curvature), real(1e-30));
        for (int i = lane; i < size; i += WARP) {
            x[i] = x[i] + direction[i] * step;
            residual[i] = residual[i] - work[i] * step;
            next += dot(residual[i], residual[i]);
        }
        next = warp_sum(next);
        for (int i = lane; i < size; i += WARP) direction[i] = residual[i] + direction[i] * (next / now);
        now = next;
    }
    for (int i = lane; i < size; i += WARP) solution[i * bins] = x[i] * (unit * scales[i]);
    if (lane == 0) *misfit = now / fmax(first, real(1e-30));
}

extern "C" __global__ void solve_weighted(complex_t* __restrict__ solution, real* __restrict__ misfits,
                                          const complex_t* __restrict__ column, const complex_t* __restrict__ right,
                                          const real* __restrict__ scales, const complex_t* __restrict__ twiddles,
                                          int length, int iterations, real goal, OPTIONAL complex_t* spill, int room,
                                          index_t systems, int size, int bins) {
    const index_t system = thread_number() / WARP;
    if (system >= systems) return;
    const index_t origin = system / bins * size * bins + system % bins;
    const auto solve_in = [&](complex_t* work) {
        solve(work, solution + origin, misfits + system, column + origin, right + origin,
              scales + system / bins * size, twiddles, length, iterations, goal, size, bins);
    };
    spill ? solve_in(spill + system * room) : solve_in(shared_memory<complex_t>() + threadIdx.x / WARP * room);
}
