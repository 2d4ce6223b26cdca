// The passes around cuFFT, for traces that are too long for fft.cu. A thread owns an output, or a mirrored pair.
//
// cuFFT only ever sees complex rows of `n` packed values, in place. Its real transforms may take two rows as one,
// which would put a loud trace's rounding into a dead one.
#include "bias.cuh"
#include "packing.cuh"

// A warp owns a row.
extern "C" __global__ void find_biases(real* __restrict__ out, const real* __restrict__ data, index_t count,
                                       int samples) {
    const index_t row = thread_number() / WARP;
    if (row >= count) return;
    const real bias = bias_of(data + row * samples, samples);
    if (threadIdx.x % WARP == 0) out[row] = bias;
}

// Fills in `biases`, and pads the rows without theirs. A block owns a row, and shares one value.
extern "C" __global__ void pad_without_biases(real* __restrict__ out, const real* __restrict__ data, int out_samples,
                                              int samples, real* __restrict__ biases, OPTIONAL float* alarm) {
    out += static_cast<index_t>(blockIdx.x) * out_samples;
    data += static_cast<index_t>(blockIdx.x) * samples;
    if (threadIdx.x < WARP) {
        const real found = bias_of(data, samples);
        if (threadIdx.x == 0) biases[blockIdx.x] = *shared_memory<real>() = found;
    }
    __syncthreads();
    const real bias = *shared_memory<real>();
    Watch watch;
#pragma unroll 4
    for (int i = threadIdx.x; i < out_samples; i += blockDim.x) out[i] = i < samples ? watch(data[i]) - bias : 0;
    watch.report(alarm);
}

// Adds `gain` times each row's bias, and pads with zeros or crops.
extern "C" __global__ void copy_rows(real* __restrict__ out, const real* __restrict__ data, index_t count,
                                     int out_samples, int samples, OPTIONAL const real* __restrict__ biases, real gain,
                                     OPTIONAL float* alarm) {
    const index_t own = thread_number();
    if (own >= count) return;
    const index_t row = own / out_samples;
    const int sample = own - row * out_samples;
    Watch watch;
    out[own] = sample < samples ? watch(data[row * samples + sample]) + (biases ? gain * biases[row] : 0) : 0;
    watch.report(alarm);
}

extern "C" __global__ void filter_packed(complex_t* __restrict__ packed, const complex_t* __restrict__ response,
                                         const complex_t* __restrict__ half_turns, index_t count, int n) {
    const index_t own = thread_number();
    if (own >= count) return;
    const int k = own % (n / 2 + 1);
    packed += own / (n / 2 + 1) * n;
    complex_t &low = packed[k], &high = packed[k ? n - k : 0];
    const Mirrored bins = filtered({low, high}, response, half_turns[k], k, n);
    low = bins.low, high = bins.high;
}

extern "C" __global__ void unpack_bins(complex_t* __restrict__ out, const complex_t* __restrict__ packed,
                                       const complex_t* __restrict__ half_turns, index_t count, int first_bin, int bins,
                                       int n) {
    const index_t own = thread_number();
    if (own >= count) return;
    const int k = first_bin + own % bins;
    packed += own / bins * n;
    out[own] = unpack({packed[k < n ? k : 0], packed[k ? n - k : 0]}, half_turns[k]).low * real(0.5);
}

extern "C" __global__ void pack_bins(complex_t* __restrict__ packed, const complex_t* __restrict__ spectra,
                                     const complex_t* __restrict__ half_turns, index_t count, int first_bin, int bins,
                                     int n) {
    const index_t own = thread_number();
    if (own >= count) return;
    const int k = own % n;
    packed[own] = packed_bins(spectra + own / n * bins, first_bin, bins, half_turns[k], k, n).low;
}
