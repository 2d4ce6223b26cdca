// Sums along hyperbolas, with linear interpolation and no tables. Times are in samples.
//
// Model sample i lies at tau = start + i, and reaches trace j at sqrt(tau^2 + (offsets[j] * slowness)^2).
// Samples before time zero take no part. In both directions a thread owns an output sample, so there are no
// atomics. `offset_stride` is 0 when all gathers share their offsets.
#include "common.cuh"

__device__ inline real arrival(real tau, real delay) { return sqrt(fma(tau, tau, delay * delay)); }

// `sums` is (kinds, gather, velocity, time). With three kinds, the others are of squares and of non-zero
// values, and all leave out arrivals later than stretch * tau, by more than rounding.
extern "C" __global__ void stack_hyperbolas(real* __restrict__ sums, const real* __restrict__ data,
                                            const real* __restrict__ offsets, const real* __restrict__ slownesses,
                                            index_t count, int offset_stride, int traces, int velocities, int samples,
                                            real start, real stretch, int kinds) {
    const index_t own = thread_number();
    if (own >= count) return;
    const index_t row = own / samples, gather = row / velocities;
    const real tau = start + real(own % samples), slowness = slownesses[row % velocities];
    offsets += gather * offset_stride;
    data += gather * traces * samples;

    real sum = 0, energy = 0, fold = 0;
    for (int j = 0; j < traces && tau >= 0; ++j, data += samples) {
        const real time = arrival(tau, offsets[j] * slowness), position = fmax(time - start, real(0));
        if (position >= samples || (kinds > 1 && time > fma(tau, stretch, real(1e-3)))) continue;
        const int before = static_cast<int>(position);
        const real value = mix(data[before], before + 1 < samples ? data[before + 1] : 0, position - real(before));
        sum += value;
        energy = fma(value, value, energy);
        fold += value != 0;
    }
    sums[own] = sum;
    if (kinds > 1) {
        sums[own + count] = energy;
        sums[own + 2 * count] = fold;
    }
}

// The hyperbola is inverted to find the few model samples that can land within a sample of this one.
extern "C" __global__ void spread_hyperbolas(real* __restrict__ data, const real* __restrict__ model,
                                             const real* __restrict__ offsets, const real* __restrict__ slownesses,
                                             index_t count, int offset_stride, int traces, int velocities, int samples,
                                             real start) {
    const index_t own = thread_number();
    if (own >= count) return;
    const index_t row = own / samples, gather = row / traces;
    const real sample = real(own % samples), offset = offsets[gather * offset_stride + row % traces];
    // The margin covers rounding.
    const real margin = fma(fabs(start) + sample, real(1e-6), real(1.01));
    const real early = fmax(start + sample - margin, real(0)), late = start + sample + margin;
    model += gather * velocities * samples;

    real sum = 0;
    for (int k = 0; k < velocities; ++k, model += samples) {
        const real delay = fabs(offset * slownesses[k]);
        if (delay > late) continue;
        const int first = clamp(ceil(sqrt(fmax((early - delay) * (early + delay), real(0))) - start), 0, samples);
        const int last = clamp(sqrt((late - delay) * (late + delay)) - start, -1, samples - 1);
        for (int i = first; i <= last; ++i) {
            const real position = fmax(arrival(start + real(i), delay) - start, real(0));
            sum = fma(fmax(1 - fabs(position - sample), real(0)), model[i], sum);
        }
    }
    data[own] = sum;
}
