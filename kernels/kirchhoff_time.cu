// Kirchhoff time migration and its adjoint, in 2D and 3D. kirchhoff.cuh says how the work is shared.
//
// `medium` is (column or 1, field, sample), and its first field is slowness. With V and X the squares of a leg's
// vertical and sideways times, a straight ray takes sqrt(V + X). Two more fields, A and B, curve it to
// sqrt(V + X - A X^2 / (V + B X)). Angles and weights are those of the straight rays either way.
//
// The launcher defines IS_3D and IS_USUAL. That promises weights, anti-aliasing, straight rays and no mute, which
// leaves no test in the inner loop.
#include "kirchhoff.cuh"

#ifndef IS_USUAL
#define IS_3D 1
#define IS_USUAL 0
#endif

struct Medium {
    const real* values;
    int column_stride, is_curved;
    real oversampling;
};

template <bool MIGRATE>
struct TimeRays {
    const Sweep& sweep;
    const Owner& owner;
    Medium medium;
    real slowness[PARTS], half_time[PARTS];

    __device__ __forceinline__ TimeRays(const Sweep& sweep, const Owner& owner, Medium all)
        : sweep(sweep), owner(owner), medium(all) {
        medium.values += static_cast<index_t>(owner.column) * medium.column_stride;
#pragma unroll
        for (int part = 0; part < PARTS; ++part) {
            slowness[part] = field(0, part);
            half_time[part] = fma(real(owner.sample(part)), medium.oversampling, sweep.start) / 2;
        }
    }

    __device__ real field(int number, int part) const {
        return medium.values[number * sweep.samples + min(owner.sample(part), sweep.samples - 1)];
    }

    __device__ __forceinline__ Pair stage(int trace) const {
        return find_pair<true>(sweep, owner, trace, sweep.start, medium.oversampling);
    }

    __device__ void prepare(int) const {}

    __device__ real curved_time(real vertical, real sideways, int part) const {
        const real a = field(1, part), b = field(2, part);
        return sqrt(vertical + sideways - a * sideways * sideways / fma(b, sideways, vertical));
    }

    template <typename Bank>
    __device__ __forceinline__ void sum(real& value, Bank* trace, const Pair& pair, int part) const {
        const real half = half_time[part], own = slowness[part];
        // The small term keeps the point under a source from dividing by zero.
        const real vertical = fma(half, half, real(1e-6)), squared = own * own;
        const real down_squared = fma(pair.source_squared, squared, vertical);
        const real up_squared = fma(pair.receiver_squared, squared, vertical);
        const real per_down = rsqrt(down_squared), per_up = rsqrt(up_squared);
        const real down = down_squared * per_down, up = up_squared * per_up, time = down + up;

        // The sum of the two rays' unit vectors.
        const real x = fma(pair.source_x, per_down, pair.receiver_x * per_up) * own;
        const real y = IS_3D ? fma(pair.source_y, per_down, pair.receiver_y * per_up) * own : 0;
        const real z = half * (per_down + per_up);
        const real length_squared = fma(x, x, fma(z, z, IS_3D ? fma(y, y, real(1e-30)) : real(1e-30)));
        const real per_length = rsqrt(length_squared);

        real weight = sweep.dip(z * per_length), arrival = time;
        if (IS_USUAL || sweep.has_weights) {
            const real per_both = per_down * per_up;
            const real spreading = IS_3D ? own * cross_factor(down, up, pair.cross_lean) : rsqrt(time * per_both);
            const real both = fma(pair.receiver_weight, down_squared, pair.source_weight * up_squared);
            weight *= half * own * both * (per_both * per_both * spreading);
        } else {
            weight *= pair.source_weight;
        }
        if (!IS_USUAL && sweep.opening.scale > 0) weight *= sweep.opening(length_squared * per_length / 2);
        if (!IS_USUAL && medium.is_curved) {
            arrival = curved_time(vertical, squared * pair.source_squared, part) +
                      curved_time(vertical, squared * pair.receiver_squared, part);
        }
        if (weight == 0) return;

        const real position = clamp(arrival - sweep.start, 0, sweep.bank.last_position);
        const real dip = (IS_3D ? fmax(fabs(x) * pair.spacing_x, fabs(y) * pair.spacing_y) : x * pair.spacing_x) * own;
        if (IS_USUAL || sweep.bank.levels > 1) exchange<MIGRATE, true>(value, trace, sweep.bank, position, dip, weight);
        else exchange<MIGRATE, false>(value, trace, sweep.bank, position, dip, weight);
    }
};

template <bool MIGRATE, typename Image, typename Bank>
__device__ __forceinline__ void sum_in_time(Image* image, Bank* bank, const Sweep& sweep, Medium medium) {
    const Owner owner(sweep);
    if (!owner.exists) return;
    TimeRays<MIGRATE> rays(sweep, owner, medium);
    run_sweep<MIGRATE>(rays, shared_memory<Pair>() + threadIdx.x / WARP * WARP, image, true, bank, sweep, owner);
}

extern "C" __global__ void migrate_time(
    real* __restrict__ image, const real* __restrict__ bank,
    const double* __restrict__ geometry, const double* __restrict__ columns, const double* __restrict__ boxes,
    const int* __restrict__ chosen, const real* __restrict__ spread, int column_count, int chosen_count, int samples,
    int traces, int levels, int bank_samples, int has_weights, real dip_edge, real dip_scale,
    real opening_edge, real opening_scale, real aperture_edge, real aperture_scale, real start, real least_slowness,
    const real* __restrict__ medium, int column_stride, int is_curved, real oversampling) {
    const Sweep sweep = {geometry, columns, boxes, chosen, spread, column_count, chosen_count, samples, traces,
                         {levels, bank_samples}, has_weights, {dip_edge, dip_scale},
                         {opening_edge, opening_scale}, {aperture_edge, aperture_scale}, start, least_slowness};
    sum_in_time<true>(image, bank, sweep, {medium, column_stride, is_curved, oversampling});
}

extern "C" __global__ void model_time(
    const real* __restrict__ image, real* __restrict__ bank,
    const double* __restrict__ geometry, const double* __restrict__ columns, const double* __restrict__ boxes,
    const int* __restrict__ chosen, const real* __restrict__ spread, int column_count, int chosen_count, int samples,
    int traces, int levels, int bank_samples, int has_weights, real dip_edge, real dip_scale,
    real opening_edge, real opening_scale, real aperture_edge, real aperture_scale, real start, real least_slowness,
    const real* __restrict__ medium, int column_stride, int is_curved, real oversampling) {
    const Sweep sweep = {geometry, columns, boxes, chosen, spread, column_count, chosen_count, samples, traces,
                         {levels, bank_samples}, has_weights, {dip_edge, dip_scale},
                         {opening_edge, opening_scale}, {aperture_edge, aperture_scale}, start, least_slowness};
    sum_in_time<false>(image, bank, sweep, {medium, column_stride, is_curved, oversampling});
}
