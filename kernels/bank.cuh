// Reading and writing one trace's filter bank: (level, sample), each level a lower-passed copy.
//
// A tap interpolates linearly in time and between two levels. Level l serves a squared operator dip of 2^l,
// so the dip's binary exponent is the level and its mantissa the blend. Traces end in two zeros, which
// catch all later times. Migration and modelling share `make_tap`, and so round alike.
#include "common.cuh"

struct BankShape {
    int levels, samples;
    real last_position, steepest;

    __device__ BankShape(int levels, int samples)
        : levels(levels), samples(samples), last_position(samples - 2),
          steepest(real(1 << (levels - 1)) * real(1 - 0x1p-20)) {}
};

struct Tap {
    unsigned offset;
    real later, blend;
};

// Of a number that is at least 1. Leaves the mantissa, from 1 to 2.
__device__ inline int take_exponent(float& value) {
    const int bits = __float_as_int(value);
    value = __int_as_float((bits & 0x7fffff) | 0x3f800000);
    return (bits >> 23) - 127;
}

__device__ inline int take_exponent(double& value) {
    const long long bits = __double_as_longlong(value);
    value = __longlong_as_double((bits & 0xfffffffffffffLL) | 0x3ff0000000000000LL);
    return static_cast<int>(bits >> 52) - 1023;
}

// `position` is from 0 to `last_position`.
template <bool HAS_LEVELS>
__device__ inline Tap make_tap(BankShape shape, real position, real squared_dip) {
    const int sample = static_cast<int>(position);
    if (!HAS_LEVELS) return {static_cast<unsigned>(sample), position - real(sample), 0};
    real mantissa = clamp(squared_dip, 1, shape.steepest);
    const int level = take_exponent(mantissa);
    return {static_cast<unsigned>(level * shape.samples + sample), position - real(sample), mantissa - 1};
}

template <bool HAS_LEVELS>
__device__ inline real read_tap(const real* __restrict__ trace, BankShape shape, Tap tap) {
    const real* sharp = trace + tap.offset;
    const real value = mix(sharp[0], sharp[1], tap.later);
    if (!HAS_LEVELS) return value;
    const real* smooth = trace + (tap.offset + shape.samples);
    return mix(value, mix(smooth[0], smooth[1], tap.later), tap.blend);
}

__device__ inline void add_pair(real* pair, real value, real later) {
    atomicAdd(pair, fma(-later, value, value));
    atomicAdd(pair + 1, later * value);
}

// Where an image sample lands cannot be inverted, so modelling scatters. A trace's levels do not fit in
// shared memory; the sums are left to the L2 cache, and their order, hence their rounding, may vary.
__device__ inline void write_tap(real* trace, BankShape shape, Tap tap, real value) {
    add_pair(trace + tap.offset, fma(-tap.blend, value, value), tap.later);
    if (tap.blend != 0) add_pair(trace + (tap.offset + shape.samples), tap.blend * value, tap.later);
}
