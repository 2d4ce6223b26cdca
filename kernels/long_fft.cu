// The passes around cuFFT, for traces that are too long for fft.cu. A thread owns an output, or a mirrored pair.
//
// cuFFT only ever sees complex rows of `n` packed values, in place. Its real transforms may take two rows as one,
// which would put a loud trace's rounding into a dead one.
#include "packing.cuh"

// Pads with zeros, or crops.
extern "C" __global__ void copy_rows(real* __restrict__ out, const real* __restrict__ data, index_t count,
                                     int out_samples, int samples, OPTIONAL float* alarm) {
    const index_t own = thread_number();
    if (own >= count) return;
    const int sample = own % out_samples;
    Watch watch;
    out[own] = sample < samples ? watch(data[own / out_samples * samples + sample]) : 0;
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
