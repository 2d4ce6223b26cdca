// Kirchhoff time migration and its adjoint, in 2D and 3D, on straight rays.
//
// Times are in samples of the bank, and slowness in those per length. A block owns a stretch of one image
// column and a thread one sample of it. Traces are staged in shared memory, one Leg per thread, already
// relative to the column, so float64 is needed only there. `geometry` rows are source x and y, receiver x
// and y, weight, and anti-alias spacing in x and y. `reach` is the greatest depth down to each sample.
// `weighting` is 0 for a plain sum, or the number of dimensions.
#include "bank.cuh"

struct Leg {
    real source_x, source_y, receiver_x, receiver_y, source_squared, receiver_squared;
    real weight, spacing_x, spacing_y;  // the weight is 0 if the trace misses the whole block
};

struct Settings {
    int weighting;
    real start, oversampling, edge_cosine, taper_scale, edge_tangent, least_slowness;
};

__device__ inline Leg stage(const double* row, const double* column, Settings settings, real deepest,
                            real earliest, real record_end) {
    const real sx = row[0] - column[0], sy = row[1] - column[1];
    const real rx = row[2] - column[0], ry = row[3] - column[1];
    Leg leg = {sx, sy, rx, ry, fma(sx, sx, sy * sy), fma(rx, rx, ry * ry), real(row[4]), real(row[5]), real(row[6])};

    // At any depth the rays' bisector meets the surface between the midpoint and this harmonic point.
    const real to_source = sqrt(leg.source_squared), to_receiver = sqrt(leg.receiver_squared);
    const real share = to_receiver / fmax(to_source + to_receiver, real(1e-30));
    const real mx = (sx + rx) / 2, my = (sy + ry) / 2;
    const real ux = mix(rx, sx, share) - mx, uy = mix(ry, sy, share) - my;
    const real along = clamp(-(mx * ux + my * uy) / fmax(ux * ux + uy * uy, real(1e-30)), 0, 1);
    const real nx = mx + along * ux, ny = my + along * uy;
    const bool too_steep = sqrt(nx * nx + ny * ny) > deepest * settings.edge_tangent;
    const real direct = (to_source + to_receiver) * settings.least_slowness;
    if (too_steep || direct * direct + earliest * earliest > record_end * record_end) leg.weight = 0;
    return leg;
}

__device__ inline real contribution(const Leg& leg, Settings settings, BankShape shape, real half_time,
                                    real slowness, Tap& tap) {
    // The small term keeps the point under a source from dividing by zero.
    const real vertical = fma(half_time, half_time, real(1e-6)), squared = slowness * slowness;
    const real down_squared = fma(leg.source_squared, squared, vertical);
    const real up_squared = fma(leg.receiver_squared, squared, vertical);
    const real per_down = rsqrt(down_squared), per_up = rsqrt(up_squared);
    const real time = fma(down_squared, per_down, up_squared * per_up);

    // The sum of the two rays' unit vectors.
    const real x = fma(leg.source_x, per_down, leg.receiver_x * per_up) * slowness;
    const real y = fma(leg.source_y, per_down, leg.receiver_y * per_up) * slowness;
    const real z = half_time * (per_down + per_up);
    const real cosine = z * rsqrt(fma(x, x, fma(y, y, fma(z, z, real(1e-30)))));
    real weight = leg.weight * aperture_taper(cosine, settings.edge_cosine, settings.taper_scale);
    if (settings.weighting != 0) {
        const real per_both = per_down * per_up;
        const real spreading = settings.weighting == 2 ? per_both * rsqrt(time * per_both) : per_both * slowness;
        weight *= half_time * slowness * (down_squared + up_squared) * per_both * spreading;
    }
    const real dip = fmax(fabs(x) * leg.spacing_x, fabs(y) * leg.spacing_y) * slowness;
    tap = make_tap(shape, time - settings.start, dip * dip);
    return weight;
}

template <bool MIGRATE, typename Image, typename Bank>
__device__ inline void sweep(Image* image, Bank* bank, const double* geometry, const double* columns,
                             const real* slowness, const real* reach, int slowness_stride, int column_count,
                             int samples, int traces, BankShape shape, Settings settings) {
    unsigned batch = blockIdx.x;
    const int first = peel(batch, ceil_div(samples, blockDim.x)) * blockDim.x;
    const int column = peel(batch, column_count);
    const int sample = first + threadIdx.x;
    const bool inside = sample < samples;
    image += (static_cast<index_t>(batch) * column_count + column) * samples;
    bank += static_cast<index_t>(batch) * traces * shape.samples;

    const real own_slowness = slowness[static_cast<index_t>(column) * slowness_stride + min(sample, samples - 1)];
    const real half_time = fma(real(sample), settings.oversampling, settings.start) / 2;
    const real deepest = reach[min(first + static_cast<int>(blockDim.x), samples) - 1];
    const real earliest = fmax(fma(real(first), settings.oversampling, settings.start), real(0));
    real value = MIGRATE || !inside ? 0 : image[sample];

    Leg* legs = shared_memory<Leg>();
    for (int base = 0; base < traces; base += blockDim.x) {
        const int count = min(traces - base, static_cast<int>(blockDim.x));
        __syncthreads();
        if (static_cast<int>(threadIdx.x) < count) {
            legs[threadIdx.x] = stage(geometry + 7 * static_cast<index_t>(base + threadIdx.x),
                                      columns + 2 * static_cast<index_t>(column), settings, deepest, earliest,
                                      settings.start + shape.samples);
        }
        __syncthreads();
        if (!inside || (!MIGRATE && value == 0)) continue;
        for (int j = 0; j < count; ++j) {
            if (legs[j].weight == 0) continue;
            Tap tap;
            const real weight = contribution(legs[j], settings, shape, half_time, own_slowness, tap);
            if (weight == 0) continue;
            Bank* trace = bank + static_cast<index_t>(base + j) * shape.samples;
            if constexpr (MIGRATE) {
                value = fma(weight, read_tap(trace, shape, tap), value);
            } else {
                write_tap(trace, shape, tap, weight * value);
            }
        }
    }
    if constexpr (MIGRATE) {
        if (inside) image[sample] += value;
    }
}

extern "C" __global__ void migrate_time(real* __restrict__ image, const real* __restrict__ bank,
                                        const double* __restrict__ geometry, const double* __restrict__ columns,
                                        const real* __restrict__ slowness, const real* __restrict__ reach,
                                        int slowness_stride, int column_count, int samples, int traces, int levels,
                                        int level_stride, int bank_samples, int weighting, real start,
                                        real oversampling, real edge_cosine, real taper_scale, real edge_tangent,
                                        real least_slowness) {
    sweep<true>(image, bank, geometry, columns, slowness, reach, slowness_stride, column_count, samples, traces,
                {levels, level_stride, bank_samples},
                {weighting, start, oversampling, edge_cosine, taper_scale, edge_tangent, least_slowness});
}

extern "C" __global__ void model_time(const real* __restrict__ image, real* __restrict__ bank,
                                      const double* __restrict__ geometry, const double* __restrict__ columns,
                                      const real* __restrict__ slowness, const real* __restrict__ reach,
                                      int slowness_stride, int column_count, int samples, int traces, int levels,
                                      int level_stride, int bank_samples, int weighting, real start,
                                      real oversampling, real edge_cosine, real taper_scale, real edge_tangent,
                                      real least_slowness) {
    sweep<false>(image, bank, geometry, columns, slowness, reach, slowness_stride, column_count, samples, traces,
                 {levels, level_stride, bank_samples},
                 {weighting, start, oversampling, edge_cosine, taper_scale, edge_tangent, least_slowness});
}
