// Kirchhoff depth migration and its adjoint, in 2D and 3D, from coarse tables. kirchhoff.cuh says how the work is
// shared.
//
// Tables are (station, y, x, z) and hold traveltime over distance, which interpolates well. For each trace, a warp
// blends the stations around both ends and the nodes around its column, one lane to a node in depth, into shared
// memory. Each thread then interpolates in depth and puts the distance back, which gives the times and the rays'
// directions.
//
// The launcher defines IS_3D, KIND, and IS_RADIAL: whether a table's x is the distance sideways from its station.
#include "kirchhoff.cuh"

#ifndef KIND
#define IS_3D 1
#define IS_RADIAL 0
#define KIND ANY
#endif

// PLAIN needs times alone. USUAL promises weights, anti-aliasing, no mute and no angle bins.
enum { PLAIN, USUAL, ANY };
constexpr bool HAS_ROWS = IS_3D && !IS_RADIAL;

struct Tables {
    const real *values, *shares;
    const int *origins, *stations, *ends;
    const double* positions;
    int corners, ny, nx, nz, staged_nodes;
    double x, y, z, first_depth, x_step, y_step;
    real z_step, depth_step;
};

// Half the angle between the rays, times `scale` plus `shift`, counts bins from the middle of the first.
struct Angles {
    int bins;
    real scale, shift, lowest, highest;
};

struct alignas(4 * sizeof(real)) DepthPair : Pair {
    real below[2];  // from each end down to the image's first sample
};

// Where the column lies in the table of one of the stations around a position.
struct alignas(16) Corner {
    real share, right, back;
    unsigned offset;
};

// Time over distance at one depth of a column, and its slopes. In a radial table: its slope over the distance sideways.
struct alignas(16) Node {
    real mean, along_x, along_y, unused;
};

// The sideways slowness points back toward the end, since only the size of its sum matters.
struct Leg {
    real time, x, y, z, obliquity;
};

// Slopes jump at a node, so rounding must not decide which cell a point that lies on one is in.
__device__ inline int cell(real place, int nodes, real& share) {
    place = clamp(place, 0, nodes - 1);
    const int node = max(min(static_cast<int>(place + real(0x1p-10)), nodes - 2), 0);
    share = place - real(node);
    return node;
}

// Within 2e-5, from its sine and cosine in the first quadrant (Abramowitz & Stegun 1964, 4.4.47).
__device__ inline real angle_of(real sine, real cosine) {
    const real tangent = sine / (cosine + 1), square = tangent * tangent;
    const real tail = fma(fma(real(0.0208351), square, real(-0.0851330)), square, real(0.1801410));
    return 2 * tangent * fma(fma(tail, square, real(-0.3302995)), square, real(0.9998660));
}

template <bool MIGRATE, typename Image>
struct DepthRays {
    const Sweep& sweep;
    const Owner& owner;
    const Tables& tables;
    const Angles& angles;
    Image* gather;
    Corner* corners;
    Node* nodes;
    int first_node, node_count, node[PARTS];
    double place_x, place_y;
    real deeper[PARTS], down[PARTS], per_x_step, per_y_step, per_z_step, most_obliquity;

    __device__ __forceinline__ DepthRays(const Sweep& sweep, const Owner& owner, const Tables& tables,
                                         const Angles& angles, Image* image, Corner* corners, Node* nodes)
        : sweep(sweep), owner(owner), tables(tables), angles(angles), corners(corners), nodes(nodes) {
        const index_t first_plane = static_cast<index_t>(owner.batch) * angles.bins;
        gather = image + (first_plane * sweep.column_count + owner.column) * sweep.samples;
        per_x_step = 1 / real(tables.x_step), per_y_step = 1 / real(tables.y_step), per_z_step = 1 / tables.z_step;
        place_x = (owner.x - tables.x) / tables.x_step, place_y = (owner.y - tables.y) / tables.y_step;
        // Half a cell keeps the weight under a source finite.
        most_obliquity = 4 / (tables.depth_step * tables.depth_step);
        const real top = (tables.first_depth - tables.z) / tables.z_step, ratio = tables.depth_step / tables.z_step;
        real unused;
        first_node = cell(fma(real(owner.first), ratio, top), tables.nz, unused);
        node_count = min(tables.staged_nodes, tables.nz - first_node);
#pragma unroll
        for (int part = 0; part < PARTS; ++part) {
            const real sample = min(owner.sample(part), sweep.samples - 1);
            node[part] = cell(fma(sample, ratio, top), tables.nz, deeper[part]) - first_node;
            down[part] = sample * tables.depth_step;
        }
    }

    __device__ __forceinline__ void stage_corners(Corner* own, int position, real sideways_squared) const {
        const real per_sideways = rsqrt(sideways_squared);
#pragma unroll 1
        for (int number = 0; number < tables.corners; ++number) {
            const int at = position * tables.corners + number, station = tables.stations[at];
            Corner corner = {tables.shares[at], 0, IS_RADIAL ? per_sideways : 0, 0};
            const real x = IS_RADIAL ? sideways_squared * per_sideways * per_x_step
                                     : real(place_x - tables.origins[2 * station + 1]);
            const int ix = cell(x, tables.nx, corner.right);
            const int iy = HAS_ROWS ? cell(place_y - tables.origins[2 * station], tables.ny, corner.back) : 0;
            corner.offset = ((station * tables.ny + iy) * tables.nx + ix) * tables.nz + first_node;
            own[2 * WARP * number] = corner;
        }
    }

    __device__ __forceinline__ DepthPair stage(int trace) const {
        const int source = tables.ends[2 * trace], receiver = tables.ends[2 * trace + 1];
        const real below_source = tables.first_depth - tables.positions[3 * source + 2];
        const real below_receiver = tables.first_depth - tables.positions[3 * receiver + 2];
        const real top = (below_source + below_receiver) * sweep.least_slowness;
        Pair pair = find_pair<false>(sweep, owner, trace, top, 2 * tables.depth_step * sweep.least_slowness);
        // The small term keeps the point at a station from dividing by zero.
        pair.source_squared += real(1e-20), pair.receiver_squared += real(1e-20);
        if (pair.parts) {
            stage_corners(corners + 2 * owner.lane, source, pair.source_squared);
            stage_corners(corners + 2 * owner.lane + 1, receiver, pair.receiver_squared);
        }
        return {pair, {below_source, below_receiver}};
    }

    __device__ __forceinline__ Node blend(const Corner* own, unsigned level) const {
        Node sum = {0, 0, 0, 0};
        int left = tables.corners;
#pragma unroll 1
        do {
            const Corner corner = *own;
            const real *near = tables.values + (corner.offset + level), *far = near + tables.nz;
            real step = *far - *near, mean = fma(corner.right, step, *near);
            if (HAS_ROWS) {
                const int row = tables.nx * tables.nz;
                const real step_behind = far[row] - near[row];
                const real across = fma(corner.right, step_behind, near[row]) - mean;
                mean = fma(corner.back, across, mean), step = mix(step, step_behind, corner.back);
                sum.along_y = fma(corner.share * per_y_step, across, sum.along_y);
            }
            sum.mean = fma(corner.share, mean, sum.mean);
            sum.along_x = fma(corner.share * per_x_step, IS_RADIAL ? step * corner.back : step, sum.along_x);
            own += 2 * WARP;
        } while (--left);
        return sum;
    }

    // The nodes of the two ends alternate, so that a lane keeps to one end.
    __device__ __forceinline__ void prepare(int own) const {
        const Corner* end = corners + (2 * own + owner.lane % 2);
        __syncwarp();
#pragma unroll 1
        for (unsigned at = owner.lane; at < 2 * node_count; at += WARP) nodes[at] = blend(end, at / 2);
        __syncwarp();
    }

    // `x` and `y` lead from the column to the end.
    __device__ __forceinline__ Leg leg(int end, int part, real x, real y, real sideways_squared, real below) const {
        const Node top = nodes[2 * node[part] + end], bottom = nodes[2 * node[part] + end + 2];
        const real step = bottom.mean - top.mean, mean = fma(deeper[part], step, top.mean), z = below + down[part];
        const real squared = fma(z, z, sideways_squared);
        const real per_distance = rsqrt(squared), distance = squared * per_distance, along = mean * per_distance;
        const real obliquity = fmax(z, real(0)) * fmin(per_distance * per_distance, most_obliquity);
        const real slope = mix(top.along_x, bottom.along_x, deeper[part]);
        Leg leg =
            {distance * mean, 0, 0, fma(along, z, distance * step * per_z_step), IS_3D ? obliquity * mean : obliquity};
        if (IS_RADIAL) {
            const real inward = fma(distance, slope, along);
            leg.x = inward * x, leg.y = IS_3D ? inward * y : 0;
        } else {
            leg.x = fma(along, x, -distance * slope);
            leg.y = IS_3D ? fma(along, y, -distance * mix(top.along_y, bottom.along_y, deeper[part])) : 0;
        }
        return leg;
    }

    template <typename Bank>
    __device__ __forceinline__ void sum(real& value, Bank* trace, const DepthPair& pair, int part) const {
        const Leg from = leg(0, part, pair.source_x, pair.source_y, pair.source_squared, pair.below[0]);
        const Leg to = leg(1, part, pair.receiver_x, pair.receiver_y, pair.receiver_squared, pair.below[1]);
        const real time = from.time + to.time, position = time - sweep.start;
        if (!(position >= 0 && position < sweep.bank.last_position)) return;
        if (KIND == PLAIN) return exchange<MIGRATE, false>(value, trace, sweep.bank, position, 0, pair.source_weight);

        const real x = from.x + to.x, y = from.y + to.y, z = from.z + to.z;
        const real together = fma(x, x, fma(z, z, IS_3D ? fma(y, y, real(1e-30)) : real(1e-30)));
        real weight = sweep.dip(z * rsqrt(together));
        if (weight == 0) return;
        if (KIND == USUAL || sweep.has_weights) {
            const real both = from.time * to.time;
            const real spreading = IS_3D ? cross_factor(from.time, to.time, pair.cross_lean)
                                         : both * rsqrt(fma(both, time, real(1e-30)));
            weight *= fma(pair.source_weight, from.obliquity, pair.receiver_weight * to.obliquity) * spreading;
        } else {
            weight *= pair.source_weight;
        }
        const real dip = IS_3D ? fmax(fabs(x) * pair.spacing_x, fabs(y) * pair.spacing_y) : x * pair.spacing_x;
        if (KIND == USUAL) return exchange<MIGRATE, true>(value, trace, sweep.bank, position, dip, weight);

        const real apart_x = from.x - to.x, apart_y = from.y - to.y, apart_z = from.z - to.z;
        const real apart = fma(apart_x, apart_x, fma(apart_y, apart_y, fma(apart_z, apart_z, real(1e-30))));
        const real scale = rsqrt(together + apart), cosine = sqrt(together) * scale;
        if (sweep.opening.scale > 0) weight *= sweep.opening(cosine);
        const auto run = [&](real& own) {
            if (sweep.bank.levels > 1) exchange<MIGRATE, true>(own, trace, sweep.bank, position, dip, weight);
            else exchange<MIGRATE, false>(own, trace, sweep.bank, position, dip, weight);
        };
        const int sample = owner.sample(part);
        if (!angles.bins) run(value);
        else if (sample < sweep.samples) by_angle(angle_of(sqrt(apart) * scale, cosine), sample, run);
    }

    // Shares a contribution between the two nearest bins. The thread owns its sample in all of them.
    template <typename Run>
    __device__ __forceinline__ void by_angle(real angle, int sample, Run run) const {
        const real place = clamp(fma(angle, angles.scale, angles.shift), angles.lowest, angles.highest);
        const int above = static_cast<int>(place + 1);
        const real share = place + 1 - real(above);
        const index_t plane = static_cast<index_t>(sweep.column_count) * sweep.samples;
        Image* upper = gather + above * plane + sample;
        const bool has_lower = above > 0 && above <= angles.bins, has_upper = above < angles.bins;
        real value = MIGRATE ? 0 : mix(has_lower ? upper[-plane] : 0, has_upper ? *upper : 0, share);
        run(value);
        if constexpr (MIGRATE) {
            if (has_lower) upper[-plane] += (1 - share) * value;
            if (has_upper) *upper += share * value;
        }
    }
};

template <bool MIGRATE, typename Image, typename Bank>
__device__ __forceinline__ void sum_in_depth(Image* image, Bank* bank, const Sweep& sweep, const Tables& tables,
                                             const Angles& angles) {
    const Owner owner(sweep);
    if (!owner.exists) return;
    // Shared memory holds the pairs of all warps, then their corners as (corner, trace, end), and then their nodes.
    const int warp = threadIdx.x / WARP;
    DepthPair* pairs = shared_memory<DepthPair>();
    Corner* corners = reinterpret_cast<Corner*>(pairs + blockDim.x);
    Node* nodes = reinterpret_cast<Node*>(corners + 2 * blockDim.x * tables.corners);
    DepthRays<MIGRATE, Image> rays(sweep, owner, tables, angles, image, corners + warp * 2 * WARP * tables.corners,
                                   nodes + warp * 2 * tables.staged_nodes);
    run_sweep<MIGRATE>(rays, pairs + warp * WARP, image, KIND != ANY || !angles.bins, bank, sweep, owner);
}

extern "C" __global__ void migrate_depth(
    real* __restrict__ image, const real* __restrict__ bank,
    const double* __restrict__ geometry, const double* __restrict__ columns, const double* __restrict__ boxes,
    const int* __restrict__ chosen, const real* __restrict__ spread, int column_count, int chosen_count, int samples,
    int traces, int levels, int bank_samples, int has_weights, real dip_edge, real dip_scale,
    real opening_edge, real opening_scale, real aperture_edge, real aperture_scale, real start, real least_slowness,
    const real* __restrict__ values, const real* __restrict__ shares, const int* __restrict__ origins,
    const int* __restrict__ stations, const int* __restrict__ ends, const double* __restrict__ positions, int corners,
    int ny, int nx, int nz, int staged_nodes, double x, double y, double z, double first_depth,
    double x_step, double y_step, real z_step, real depth_step, int bins, real angle_scale, real angle_shift,
    real lowest_bin, real highest_bin) {
    const Sweep sweep = {geometry, columns, boxes, chosen, spread, column_count, chosen_count, samples, traces,
                         {levels, bank_samples}, has_weights, {dip_edge, dip_scale},
                         {opening_edge, opening_scale}, {aperture_edge, aperture_scale}, start, least_slowness};
    const Tables tables = {values, shares, origins, stations, ends, positions, corners, ny, nx, nz, staged_nodes,
                           x, y, z, first_depth, x_step, y_step, z_step, depth_step};
    sum_in_depth<true>(image, bank, sweep, tables, {bins, angle_scale, angle_shift, lowest_bin, highest_bin});
}

extern "C" __global__ void model_depth(
    const real* __restrict__ image, real* __restrict__ bank,
    const double* __restrict__ geometry, const double* __restrict__ columns, const double* __restrict__ boxes,
    const int* __restrict__ chosen, const real* __restrict__ spread, int column_count, int chosen_count, int samples,
    int traces, int levels, int bank_samples, int has_weights, real dip_edge, real dip_scale,
    real opening_edge, real opening_scale, real aperture_edge, real aperture_scale, real start, real least_slowness,
    const real* __restrict__ values, const real* __restrict__ shares, const int* __restrict__ origins,
    const int* __restrict__ stations, const int* __restrict__ ends, const double* __restrict__ positions, int corners,
    int ny, int nx, int nz, int staged_nodes, double x, double y, double z, double first_depth,
    double x_step, double y_step, real z_step, real depth_step, int bins, real angle_scale, real angle_shift,
    real lowest_bin, real highest_bin) {
    const Sweep sweep = {geometry, columns, boxes, chosen, spread, column_count, chosen_count, samples, traces,
                         {levels, bank_samples}, has_weights, {dip_edge, dip_scale},
                         {opening_edge, opening_scale}, {aperture_edge, aperture_scale}, start, least_slowness};
    const Tables tables = {values, shares, origins, stations, ends, positions, corners, ny, nx, nz, staged_nodes,
                           x, y, z, first_depth, x_step, y_step, z_step, depth_step};
    sum_in_depth<false>(image, bank, sweep, tables, {bins, angle_scale, angle_shift, lowest_bin, highest_bin});
}
