// The constant that a trace rides on, found by one warp. The CPU twin, bias.py, explains the rule.
#include "common.cuh"

constexpr int SHORTEST_END = 16, DISCOUNT = 8, LEAST_EVIDENCE = 9, OUTERMOST = 4;

struct Moments {
    real mean, variance;
};

// Sums are taken about a sample, so that a large bias does not swamp the scatter.
__device__ inline Moments moments_of(const real* __restrict__ values, int count) {
    const real pivot = values[count / 2];
    real total = 0, squares = 0;
#pragma unroll 2
    for (int i = threadIdx.x % WARP; i < count; i += WARP) {
        const real away = values[i] - pivot;
        total += away;
        squares = fma(away, away, squares);
    }
    const real mean = warp_sum(total) / count;
    return {pivot + mean, fabs(warp_sum(squares) / count - mean * mean)};
}

__device__ inline real share_of_bias(real level, real variance, int span) {
    const real evidence = (span - DISCOUNT) * level * level, needed = LEAST_EVIDENCE * variance;
    if (!(level > 0 && evidence > needed)) return 0;
    return evidence >= 2 * needed ? 1 : evidence / needed - 1;
}

// Every lane of the warp must call this.
__device__ inline real bias_of(const real* __restrict__ trace, int samples) {
    const int span = min(max(samples / 8, SHORTEST_END), samples / 2);
    if (span <= DISCOUNT) return 0;
    const auto is_mute = [&](int i) { return is_zero(trace[i]) && is_zero(trace[i + 1]); };
    if (is_mute(0) || is_mute(samples - 2)) return 0;
    const Moments head = moments_of(trace, span), tail = moments_of(trace + (samples - span), span);
    const Moments quiet = head.variance < tail.variance ? head : tail;
    const Moments other = head.variance < tail.variance ? tail : head;
    const real sign = quiet.mean < 0 ? -1 : 1;
    real least = fmin(fabs(quiet.mean), sign * other.mean + sqrt(other.variance));
    if (share_of_bias(least, quiet.variance, span) == 0) return 0;

    const Moments whole = moments_of(trace, samples);
    constexpr real NEAR_ZERO = 0.15;
    real start = 0, stop = 0;
    for (int i = 0; i < OUTERMOST; ++i) {
        start = fmax(start, fabs(trace[i]));
        stop = fmax(stop, fabs(trace[samples - 1 - i]));
    }
    const real nearness = fmin(fmin(start, stop) / (NEAR_ZERO * fabs(quiet.mean)), real(1));
    least = fmin(least, sign * whole.mean) * nearness * nearness;
    const real share = share_of_bias(least, quiet.variance, span);
    if (share == 0 || whole.variance * 0 != 0) return 0;
    const real weight = quiet.variance < whole.variance ? quiet.variance / whole.variance : 1;
    return sign * share * fmin(fabs(mix(quiet.mean, whole.mean, weight)), 2 * least);
}
