// Running sums, and automatic gain control. A block owns a row.
//
// Its work space is `room` values: two rows, and a tree for `sum_windows`. That lies in shared memory, or in `spill`
// when the row is too long. The work is inlined for each, so that no access goes through a generic pointer.
#include "spans.cuh"
#include "windows.cuh"

extern "C" __global__ void running_sum(real* __restrict__ out, const real* __restrict__ data, int samples, int half,
                                       OPTIONAL real* spill, int room) {
    const index_t row = blockIdx.x;
    const auto sum_in = [&](real* values) {
        real* sums = values + samples;
        for (int i = threadIdx.x; i < samples; i += blockDim.x) values[i] = data[row * samples + i];
        sum_windows(sums, values, sums + samples, samples, half);
        for (int i = threadIdx.x; i < samples; i += blockDim.x) out[row * samples + i] = sums[i];
    };
    spill ? sum_in(spill + row * room) : sum_in(shared_memory<real>());
}

// The strength is the rms of the data, or the mean of `envelope` if there is one. Shared memory begins with four
// rows of slots for `block_max`.
extern "C" __global__ void control_gain(real* __restrict__ out, const real* __restrict__ data,
                                        OPTIONAL const real* __restrict__ envelope, int samples, int half,
                                        real floor_share, OPTIONAL float* alarm, OPTIONAL real* spill, int room) {
    const index_t row = blockIdx.x;
    out += row * samples;
    data += row * samples;
    real* slots = shared_memory<real>();

    Watch watch;
    Span live(samples);
    real peak = smallest();
#pragma unroll 4
    for (int i = threadIdx.x; i < samples; i += blockDim.x) {
        const real value = watch(data[i]);
        peak = fmax(peak, fabs(value));
        live.show(i, value);
    }
    watch.report(alarm);
    live.share(reinterpret_cast<int*>(slots + 2 * MOST_WARPS));
    // A peak of 1e15 leaves the most room for the squares of weak samples. It is reached in two equal steps.
    const real step = real(3.2e7) * rsqrt(block_max(peak, slots));

    const auto control_in = [&](real* sizes) {
        real* sums = sizes + samples;
#pragma unroll 4
        for (int i = threadIdx.x; i < samples; i += blockDim.x) {
            const real value = data[i] * step * step;
            sizes[i] = value * value;
        }
        if (envelope) {
            for (int i = threadIdx.x; i < samples; i += blockDim.x) {
                sizes[i] = i < live.first || i > live.last ? 0 : envelope[row * samples + i] * step * step;
            }
        }
        sum_windows(sums, sizes, sums + samples, samples, half);

        const auto mean = [&](int i) {
            return sums[i] / real(max(min(i + half, live.last) - max(i - half, live.first) + 1, 1));
        };
        if (!envelope && floor_share == 0) {
#pragma unroll 4
            for (int i = threadIdx.x; i < samples; i += blockDim.x) {
                out[i] = data[i] * step * step * rsqrt(fmax(mean(i), real(1e-36)));
            }
            return;
        }
        real least = 0;
        for (int i = threadIdx.x; i < samples; i += blockDim.x) {
            sums[i] = envelope ? mean(i) : sqrt(mean(i));
            least = fmax(least, sums[i]);
        }
        least = floor_share * block_max(least, slots + MOST_WARPS);
        for (int i = threadIdx.x; i < samples; i += blockDim.x) {
            out[i] = data[i] * step * step / fmax(sums[i] + least, real(1e-18));
        }
    };
    spill ? control_in(spill + row * room) : control_in(slots + 4 * MOST_WARPS);
}
