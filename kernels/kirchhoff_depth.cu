// Kirchhoff depth migration and its adjoint, in 2D and 3D, from the legs of legs.cu.
//
// Times are in samples of the bank. The legs cover `area` points of each image, from `first_point` on. A
// thread owns one of them, so its reads of the legs coalesce. Traces are staged in shared memory, one per
// thread. `geometry` and `weighting` are as in kirchhoff_time.cu.
#include "bank.cuh"

struct Staged {
    int source, receiver;
    real weight, spacing_x, spacing_y;
};

struct Settings {
    int area, fields, weighting;
    real start, edge_cosine, taper_scale;
};

__device__ inline real contribution(const real* __restrict__ legs, const Staged& trace, Settings settings,
                                    BankShape shape, Tap& tap) {
    const index_t area = settings.area;
    const real* down = legs + trace.source * area * settings.fields;
    const real* up = legs + trace.receiver * area * settings.fields;
    const real time = down[0] + up[0], position = time - settings.start;
    if (position < 0 || position >= shape.samples - 2) return 0;
    real weight = 1, dip = 0;
    if (settings.fields > 1) {
        const real x = down[area] + up[area], z = down[2 * area] + up[2 * area];
        const real y = settings.fields == 5 ? down[4 * area] + up[4 * area] : 0;
        const real cosine = z * rsqrt(fma(x, x, fma(y, y, fma(z, z, real(1e-30)))));
        weight = trace.weight * aperture_taper(cosine, settings.edge_cosine, settings.taper_scale);
        if (settings.weighting != 0) weight *= down[3 * area] + up[3 * area];
        if (settings.weighting == 2) weight *= down[0] * up[0] * rsqrt(fma(down[0] * up[0], time, real(1e-30)));
        dip = fmax(fabs(x) * trace.spacing_x, fabs(y) * trace.spacing_y);
    }
    tap = make_tap(shape, position, dip * dip);
    return weight;
}

template <bool MIGRATE, typename Image, typename Bank>
__device__ inline void sweep(Image* image, Bank* bank, const double* geometry, const real* legs, const int* ends,
                             index_t image_size, int traces, BankShape shape, Settings settings) {
    unsigned batch = blockIdx.x;
    const int point = peel(batch, ceil_div(settings.area, blockDim.x)) * blockDim.x + threadIdx.x;
    const bool inside = point < settings.area;
    image += batch * image_size + point;
    bank += static_cast<index_t>(batch) * traces * shape.samples;
    real value = MIGRATE || !inside ? 0 : *image;

    Staged* staged = shared_memory<Staged>();
    for (int base = 0; base < traces; base += blockDim.x) {
        const int count = min(traces - base, static_cast<int>(blockDim.x));
        __syncthreads();
        if (static_cast<int>(threadIdx.x) < count) {
            const index_t own = base + threadIdx.x;
            const double* row = geometry + 7 * own;
            staged[threadIdx.x] = {ends[2 * own], ends[2 * own + 1], real(row[4]), real(row[5]), real(row[6])};
        }
        __syncthreads();
        if (!inside || (!MIGRATE && value == 0)) continue;
        for (int j = 0; j < count; ++j) {
            Tap tap;
            const real weight = contribution(legs + point, staged[j], settings, shape, tap);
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
        if (inside) *image += value;
    }
}

extern "C" __global__ void migrate_depth(real* __restrict__ image, const real* __restrict__ bank,
                                         const double* __restrict__ geometry, const real* __restrict__ legs,
                                         const int* __restrict__ ends, index_t image_size, index_t first_point,
                                         int area, int fields, int traces, int levels, int level_stride,
                                         int bank_samples, int weighting, real start, real edge_cosine,
                                         real taper_scale) {
    sweep<true>(image + first_point, bank, geometry, legs, ends, image_size, traces,
                {levels, level_stride, bank_samples}, {area, fields, weighting, start, edge_cosine, taper_scale});
}

extern "C" __global__ void model_depth(const real* __restrict__ image, real* __restrict__ bank,
                                       const double* __restrict__ geometry, const real* __restrict__ legs,
                                       const int* __restrict__ ends, index_t image_size, index_t first_point, int area,
                                       int fields, int traces, int levels, int level_stride, int bank_samples,
                                       int weighting, real start, real edge_cosine, real taper_scale) {
    sweep<false>(image + first_point, bank, geometry, legs, ends, image_size, traces,
                 {levels, level_stride, bank_samples}, {area, fields, weighting, start, edge_cosine, taper_scale});
}
