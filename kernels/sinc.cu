// Band-limited interpolation of rows: at any positions, or along the hyperbolas of normal moveout.
//
// Row p of `table` has the taps for p / phases samples past the one under tap TAPS / 2 - 1. Rows of data are
// zero beyond their ends. A stride is 0 when all rows or gathers share that argument.
#include "spans.cuh"

constexpr int TAPS = 16;

struct alignas(16) FourTaps {
    real weights[4];
};

// The value at `before` + `fraction`, from the two nearest rows of the table.
__device__ __forceinline__ real sinc_at(const real* __restrict__ data, int samples, int before, real fraction,
                                        const real* __restrict__ table, int phases) {
    const int first = before - (TAPS / 2 - 1), row = static_cast<int>(fraction * phases);
    const FourTaps* taps = reinterpret_cast<const FourTaps*>(table + row * TAPS);
    real values[TAPS];
    if (first >= 0 && first + TAPS <= samples) {
#pragma unroll
        for (int tap = 0; tap < TAPS; ++tap) values[tap] = (data + first)[tap];
    } else {
#pragma unroll
        for (int tap = 0; tap < TAPS; ++tap) {
            values[tap] = static_cast<unsigned>(first + tap) < samples ? data[first + tap] : 0;
        }
    }
    real early = 0, late = 0;
#pragma unroll
    for (int part = 0; part < TAPS / 4; ++part) {
        const FourTaps own = taps[part], next = taps[part + TAPS / 4];
#pragma unroll
        for (int tap = 0; tap < 4; ++tap) {
            early = fma(own.weights[tap], values[4 * part + tap], early);
            late = fma(next.weights[tap], values[4 * part + tap], late);
        }
    }
    return mix(early, late, fma(fraction, real(phases), -real(row)));
}

// A thread owns an output sample.
template <typename Position>
__device__ __forceinline__ void read_at(real* __restrict__ out, const real* __restrict__ data,
                                        const Position* __restrict__ positions, const real* __restrict__ table,
                                        index_t count, int out_samples, int samples, int has_rows, int phases) {
    const index_t own = thread_number();
    if (own >= count) return;
    const Position wanted = positions[has_rows ? own : own % out_samples];
    const Position position = fmin(fmax(wanted, Position(-TAPS / 2)), Position(samples + TAPS / 2 - 1));
    const Position before = floor(position);
    out[own] = sinc_at(data + own / out_samples * samples, samples, before, position - before, table, phases);
}

extern "C" __global__ void interpolate(real* __restrict__ out, const real* __restrict__ data,
                                       const real* __restrict__ positions, const real* __restrict__ table,
                                       index_t count, int out_samples, int samples, int has_rows, int phases) {
    read_at(out, data, positions, table, count, out_samples, samples, has_rows, phases);
}

// For rows so long that a float would lose the fraction of a sample. The sums stay in `real`.
extern "C" __global__ void interpolate_far(real* __restrict__ out, const real* __restrict__ data,
                                           const double* __restrict__ positions, const real* __restrict__ table,
                                           index_t count, int out_samples, int samples, int has_rows, int phases) {
    read_at(out, data, positions, table, count, out_samples, samples, has_rows, phases);
}

// How much later than `tau` a hyperbola arrives. Unlike the arrival itself, this stays accurate on a late trace.
__device__ inline real moveout(real tau, real delay) {
    const real square = delay * delay;
    return tau > 0 ? square / (sqrt(fma(tau, tau, square)) + tau) : fabs(delay) - tau;
}

// A block owns a trace. Its top is muted down to the first sample from which the moveout changes by `least_change`
// or more; with `has_mute` 0, down to time zero. Shared memory: three rows of slots for `block_max`.
extern "C" __global__ void remove_moveout(real* __restrict__ out, const real* __restrict__ data,
                                          const real* __restrict__ offsets, const real* __restrict__ slownesses,
                                          const real* __restrict__ table, int offset_stride, int slowness_stride,
                                          int traces, int samples, int phases, real start, int has_mute,
                                          real least_change, OPTIONAL float* alarm) {
    const index_t row = blockIdx.x, gather = blockIdx.x / traces;
    const real offset = offsets[gather * offset_stride + blockIdx.x % traces];
    slownesses += gather * slowness_stride;
    out += row * samples;
    data += row * samples;
    const auto moveout_at = [&](int i) { return moveout(start + real(i), offset * slownesses[i]); };

    Watch watch;
    Span live(samples);
#pragma unroll 4
    for (int i = threadIdx.x; i < samples; i += blockDim.x) live.show(i, watch(data[i]));
    watch.report(alarm);
    live.share(shared_memory<int>());

    const auto is_kept = [&](int i) {
        return has_mute ? i + 1 < samples && moveout_at(i + 1) - moveout_at(i) >= least_change : start + real(i) >= 0;
    };
    int top = threadIdx.x;
    while (top < samples && !is_kept(top)) top += blockDim.x;
    top = -block_max(-top, shared_memory<int>() + 2 * MOST_WARPS);

#pragma unroll 1
    for (int i = threadIdx.x; i < samples; i += blockDim.x) {
        real value = 0;
        if (i >= top) {
            const real shift = fmin(moveout_at(i), real(samples));
            const int whole = static_cast<int>(shift), before = i + whole;
            // Interpolation would ring into the input's mutes, and so into the fold.
            if (before >= live.first - 1 && before <= live.last) {
                value = sinc_at(data, samples, before, shift - real(whole), table, phases);
            }
        }
        out[i] = value;
    }
}
