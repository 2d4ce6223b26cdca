// What Kirchhoff sums in time and in depth share: who owns what, and which traces can be passed over.
//
// Times are in samples of the bank, and slowness in those per length. A warp owns PARTS * WARP samples of one image
// column, and a thread one in each part, which it sums in registers. The warps of a block own neighbouring columns, and
// so read the same stretch of each trace. Traces come in bundles of one for each lane. A bundle whose box misses the
// column is skipped. Otherwise each lane stages one trace in shared memory, relative to the column, so that float64
// is needed only there, and marks the parts that it can reach. `geometry` is described in the CPU twin.
#include "bank.cuh"

constexpr int PARTS = 4, GEOMETRY_FIELDS = 10;

// Rises smoothly from 0 at its edge to 1.
struct Taper {
    real edge, scale;

    __device__ real operator()(real value) const {
        const real share = clamp((value - edge) * scale, 0, 1);
        return share * share * fma(share, real(-2), real(3));
    }
};

struct Sweep {
    const double *geometry, *columns, *boxes;
    const int* chosen;
    const real* spread;
    int column_count, chosen_count, samples, traces;
    BankShape bank;
    int has_weights;
    Taper dip, opening, aperture;
    real start, least_slowness;
};

// The stretch of the image that a warp owns.
struct Owner {
    unsigned batch, lane;
    int first, column;
    double x, y;
    bool exists;

    __device__ Owner(const Sweep& sweep) : batch(blockIdx.x), lane(threadIdx.x % WARP) {
        const int warps = blockDim.x / WARP;
        const int number = peel(batch, ceil_div(sweep.chosen_count, warps)) * warps + threadIdx.x / WARP;
        first = peel(batch, ceil_div(sweep.samples, PARTS * WARP)) * PARTS * WARP;
        exists = number < sweep.chosen_count;
        column = sweep.chosen[exists ? number : 0];
        x = sweep.columns[2 * column], y = sweep.columns[2 * column + 1];
    }

    __device__ int sample(int part) const { return first + part * WARP + lane; }
};

// One trace, seen from a column.
struct alignas(16) Pair {
    real source_x, source_y, receiver_x, receiver_y;
    real source_squared, receiver_squared, source_weight, receiver_weight;
    real spacing_x, spacing_y, cross_lean;
    int parts;  // a bit for each that the trace may reach
};

// The distance from the origin to a segment that starts at x and y.
__device__ inline real to_segment(real x, real y, real along_x, real along_y) {
    const real share =
        clamp(-fma(x, along_x, y * along_y) / fma(along_x, along_x, fma(along_y, along_y, real(1e-30))), 0, 1);
    x = fma(share, along_x, x), y = fma(share, along_y, y);
    return sqrt(fma(x, x, y * y));
}

// `top` is the least time down to the first sample and back, and `step` the least that each further one adds.
template <bool IS_STRAIGHT>
__device__ __forceinline__ Pair find_pair(const Sweep& sweep, const Owner& owner, int trace, real top, real step) {
    const double* row = sweep.geometry + GEOMETRY_FIELDS * trace;
    const real sx = row[0] - owner.x, sy = row[1] - owner.y, rx = row[2] - owner.x, ry = row[3] - owner.y;
    const real mx = (sx + rx) / 2, my = (sy + ry) / 2, to_midpoint = sqrt(fma(mx, mx, my * my));
    const real weight = real(row[4]) * sweep.aperture(-to_midpoint), lean = sweep.has_weights ? real(row[7]) : 0;
    Pair pair = {sx, sy, rx, ry, fma(sx, sx, sy * sy), fma(rx, rx, ry * ry), weight * (1 - lean), weight * (1 + lean),
                 real(row[5]), real(row[6]), real(row[8]), 0};
    if (to_midpoint >= real(row[9])) return pair;

    const real to_source = sqrt(pair.source_squared), to_receiver = sqrt(pair.receiver_squared);
    // At any depth the bisector of straight rays meets the surface between the midpoint and this harmonic point.
    const real share = to_receiver / (to_source + to_receiver + real(1e-30)) - real(0.5);
    const real sideways = IS_STRAIGHT ? to_segment(mx, my, (sx - rx) * share, (sy - ry) * share)
                                      : to_segment(sx, sy, rx - sx, ry - sy);
    const real direct = (to_source + to_receiver) * sweep.least_slowness, end = sweep.start + sweep.bank.samples;
#pragma unroll
    for (int part = 0; part < PARTS; ++part) {
        const int first = owner.first + part * WARP;
        const real earliest = fmax(fma(real(first), step, top), real(0));
        const bool is_recorded = first < sweep.samples && fma(direct, direct, earliest * earliest) < end * end;
        if (is_recorded && sideways <= sweep.spread[min(first + WARP, sweep.samples) - 1]) pair.parts |= 1 << part;
    }
    return pair;
}

// Over an area, the change of weight for a gather whose ends do not move together across the offset.
__device__ inline real cross_factor(real down, real up, real cross_lean) {
    const real time = down + up;
    return fma((down - up) * rsqrt(time * time), cross_lean, real(1));
}

// Moves a value between an image sample and a trace.
template <bool MIGRATE, bool HAS_LEVELS, typename Bank>
__device__ __forceinline__ void exchange(real& value, Bank* trace, BankShape shape, real position, real dip,
                                         real weight) {
    const Tap tap = make_tap<HAS_LEVELS>(shape, position, dip * dip);
    if constexpr (MIGRATE) {
        value = fma(weight, read_tap<HAS_LEVELS>(trace, shape, tap), value);
    } else if (value != 0) {
        write_tap(trace, shape, tap, weight * value);
    }
}

// `rays.stage(trace)` gives what `staged` holds, `rays.prepare(number in the bundle)` is for the whole warp, and
// `rays.sum(value, trace, pair, part)` does one contribution. With no `image`, the rays see to that themselves.
template <bool MIGRATE, typename Rays, typename Staged, typename Image, typename Bank>
__device__ __forceinline__ void run_sweep(Rays& rays, Staged* staged, Image* image, bool has_image, Bank* bank,
                                          const Sweep& sweep, const Owner& owner) {
    const unsigned trace_size = sweep.bank.levels * sweep.bank.samples;
    image += (static_cast<index_t>(owner.batch) * sweep.column_count + owner.column) * sweep.samples;
    bank += static_cast<index_t>(owner.batch) * sweep.traces * trace_size;
    real values[PARTS];
#pragma unroll
    for (int part = 0; part < PARTS; ++part) {
        values[part] = !MIGRATE && has_image && owner.sample(part) < sweep.samples ? image[owner.sample(part)] : 0;
    }

    for (int base = 0; base < sweep.traces; base += WARP) {
        const double* box = sweep.boxes + base / WARP * 4;
        if (owner.x < box[0] || owner.y < box[1] || owner.x > box[2] || owner.y > box[3]) continue;
        const int count = min(sweep.traces - base, WARP);
        __syncwarp();
        if (static_cast<int>(owner.lane) < count) staged[owner.lane] = rays.stage(base + owner.lane);
        __syncwarp();
#pragma unroll 1
        for (int own = 0; own < count; ++own) {
            if (!staged[own].parts) continue;
            const Staged pair = staged[own];
            rays.prepare(own);
            Bank* trace = bank + (base + own) * trace_size;
#pragma unroll
            for (int part = 0; part < PARTS; ++part) {
                if (pair.parts >> part & 1) rays.sum(values[part], trace, pair, part);
            }
        }
    }

    if constexpr (MIGRATE) {
#pragma unroll
        for (int part = 0; part < PARTS; ++part) {
            if (has_image && owner.sample(part) < sweep.samples) image[owner.sample(part)] += values[part];
        }
    }
}
