// Single passes that look at every sample.
#include "spans.cuh"

// The grid strides over the data, so it may have any size.
extern "C" __global__ void find_non_finite(const real* __restrict__ data, index_t count, float* alarm) {
    Watch watch;
#pragma unroll 4
    for (index_t i = thread_number(); i < count; i += static_cast<index_t>(gridDim.x) * blockDim.x) watch(data[i]);
    watch.report(alarm);
}

// Each row's greatest magnitude, or NaN if it is not finite. A block owns a row. Shared memory: one row of slots.
extern "C" __global__ void find_peaks(real* __restrict__ peaks, const real* __restrict__ data, index_t samples) {
    data += blockIdx.x * samples;
    Watch watch;
    real peak = 0;
#pragma unroll 4
    for (index_t i = threadIdx.x; i < samples; i += blockDim.x) peak = fmax(peak, fabs(watch(data[i])));
    const real infinity = __int_as_float(0x7f800000);
    peak = block_max(watch.nothing == 0 ? peak : infinity, shared_memory<real>());
    if (threadIdx.x == 0) peaks[blockIdx.x] = fma(peak, real(0), peak);
}
