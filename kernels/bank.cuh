// Reading and writing a filter bank: (level, batch, trace, sample), each level a lower-passed copy.
//
// A tap interpolates linearly in time and between two levels. Level l serves a squared operator dip of 2^l,
// so the dip's binary exponent is the level and its mantissa the blend. Traces end in two zeros, which
// catch all later times. Migration and modelling share `make_tap`, and so round alike.
#include "common.cuh"

struct BankShape {
    int levels, level_stride, samples;
};

struct Tap {
    int offset;
    real later, blend;
};

__device__ inline Tap make_tap(BankShape shape, real position, real squared_dip) {
    position = clamp(position, 0, real(shape.samples - 2));
    const int sample = static_cast<int>(position);
    if (shape.levels == 1) return {sample, position - real(sample), 0};
    int exponent;
    const real top = real(1 << (shape.levels - 1)) * real(1 - 0x1p-20);
    const real mantissa = frexp(clamp(squared_dip, 1, top), &exponent);
    return {(exponent - 1) * shape.level_stride + sample, position - real(sample), fma(mantissa, real(2), real(-1))};
}

__device__ inline real read_tap(const real* __restrict__ trace, BankShape shape, Tap tap) {
    const real* sharp = trace + tap.offset;
    const real value = mix(sharp[0], sharp[1], tap.later);
    if (tap.blend == 0) return value;
    const real* smooth = sharp + shape.level_stride;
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
    if (tap.blend != 0) add_pair(trace + tap.offset + shape.level_stride, tap.blend * value, tap.later);
}

// Rises smoothly from 0 at the aperture's edge to 1 inside it.
__device__ inline real aperture_taper(real cosine, real edge_cosine, real taper_scale) {
    const real share = clamp((cosine - edge_cosine) * taper_scale, 0, 1);
    return share * share * fma(share, real(-2), real(3));
}
