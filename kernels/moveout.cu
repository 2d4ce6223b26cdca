// Sums along hyperbolas, with linear interpolation and no tables. Times are in samples.
//
// Model sample i lies at tau = start + i, and reaches trace j at sqrt(tau^2 + (offsets[j] * slowness)^2).
// Samples before time zero take no part. In both directions a thread owns an output sample, so there are no
// atomics. `offset_stride` is 0 when all gathers share their offsets.
#include "common.cuh"
#include "windows.cuh"

__device__ inline real arrival(real tau, real delay) { return sqrt(fma(tau, tau, delay * delay)); }

// Calls `take` with each trace's two samples around a hyperbola and the later one's share, unless that lies
// beyond the record or after `latest`.
template <typename Take>
__device__ inline void follow(const real* __restrict__ data, const real* __restrict__ offsets, int traces, int samples,
                              real start, real tau, real slowness, real latest, Take take) {
    for (int j = 0; j < traces && tau >= 0; ++j, data += samples) {
        const real time = arrival(tau, offsets[j] * slowness), position = fmax(time - start, real(0));
        if (position >= samples || time > latest) continue;
        const int before = static_cast<int>(position);
        take(data[before], before + 1 < samples ? data[before + 1] : 0, position - real(before));
    }
}

// `sums` is (gather, velocity, time).
extern "C" __global__ void stack_hyperbolas(real* __restrict__ sums, const real* __restrict__ data,
                                            const real* __restrict__ offsets, const real* __restrict__ slownesses,
                                            index_t count, int offset_stride, int traces, int velocities, int samples,
                                            real start) {
    const index_t own = thread_number();
    if (own >= count) return;
    const index_t row = own / samples, gather = row / velocities;
    real sum = 0;
    follow(data + gather * traces * samples, offsets + gather * offset_stride, traces, samples, start,
           start + real(own % samples), slownesses[row % velocities], real(1e30),
           [&](real early, real late, real share) { sum += mix(early, late, share); });
    sums[own] = sum;
}

// A block owns one velocity of one gather. `peaks` holds each trace's greatest magnitude. Arrivals later than
// stretch * tau, by more than rounding, are left out. The work space is three rows, and a tree for `sum_windows`.
extern "C" __global__ void measure_semblance(real* __restrict__ out, const real* __restrict__ data,
                                             const real* __restrict__ offsets, const real* __restrict__ slownesses,
                                             const real* __restrict__ peaks, int offset_stride, int traces,
                                             int velocities, int samples, real start, real stretch, int half,
                                             real silence, OPTIONAL real* spill, int room) {
    const index_t row = blockIdx.x, gather = blockIdx.x / velocities;
    const real slowness = slownesses[blockIdx.x % velocities];
    real peak = 0, live = 0;
    for (int j = threadIdx.x % WARP; j < traces; j += WARP) {
        peak = fmax(peak, peaks[gather * traces + j]);
        live += peaks[gather * traces + j] > 0;
    }
    const real unit = 1 / clamp(warp_max(peak), smallest(), 1 / smallest()), least_fold = warp_sum(live) / 4;

    const auto measure_in = [&](real* stacked) {
        real *total = stacked + samples, *top = total + samples, *bottom = stacked, *tree = top + samples;
        for (int i = threadIdx.x; i < samples; i += blockDim.x) {
            const real tau = start + real(i);
            real sum = 0, energy = 0, fold = 0;
            follow(data + gather * traces * samples, offsets + gather * offset_stride, traces, samples, start, tau,
                   slowness, fma(tau, stretch, real(1e-3)), [&](real early, real late, real share) {
                       const real value = mix(early, late, share) * unit;
                       fold += !is_zero(early) || (share > 0 && !is_zero(late));
                       sum += value;
                       energy = fma(value, value, energy);
                   });
            stacked[i] = sum * sum;
            total[i] = energy * fmax(fold, least_fold);
        }
        sum_windows(top, stacked, tree, samples, half);
        sum_windows(bottom, total, tree, samples, half);
        for (int i = threadIdx.x; i < samples; i += blockDim.x) {
            out[row * samples + i] = fmin(top[i] / (bottom[i] + silence), real(1));
        }
    };
    spill ? measure_in(spill + row * room) : measure_in(shared_memory<real>());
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
