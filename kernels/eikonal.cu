// First-arrival times by fast sweeping on the factored eikonal equation (Fomel, Luo & Zhao 2009), in 2D and 3D.
//
// The unknown is the mean slowness: time over distance from the source. A node takes it from the earlier neighbour on
// each axis, to second order where the one beyond is earlier still. A block owns a station. A sweep goes through the
// planes y + x + z = constant, whose nodes do not depend on each other, and so gives what nested loops would.
// `sources` rows are y, x and z in nodes of the station's window, and the slowness there.
#include "common.cuh"

#define UNKNOWN real(1e30)
// Smaller changes are rounding, and are not stored. A station is done after a sweep with none above QUIET.
#define LEAST_CHANGE real(4e-7)
#define QUIET real(1e-5)
constexpr int MOST_ROUNDS = 12;

struct alignas(2 * sizeof(real)) Node {
    real mean, time;
};

// The derivative of time along an axis is slope * change + level, for a change from a reference mean.
struct Term {
    real slope, level, time;  // the time of the neighbour that it rests on; negative if on none
};

struct Window {
    int size[3], jump[3];
    real step[3], source[3];
};

// A line has no y, so its axes start at 1.
template <int FIRST>
__device__ __forceinline__ real squared_distance(const Window& window, const int (&place)[3], bool& is_seed) {
    real squared = real(1e-30);
    is_seed = true;
#pragma unroll
    for (int axis = FIRST; axis < 3; ++axis) {
        const real gap = place[axis] - window.source[axis], length = gap * window.step[axis];
        squared = fma(length, length, squared);
        is_seed &= fabs(gap) < real(1.0001);
    }
    return squared;
}

// Solves, dropping the latest neighbour for as long as the wave would run toward it.
template <int FIRST>
__device__ __forceinline__ real causal_change(const Term (&terms)[3], const real (&slants)[3], real slowness,
                                              real reference, real distance, real last_resort) {
    real latest = UNKNOWN;
#pragma unroll 1
    for (int attempt = FIRST; attempt < 3; ++attempt) {
        Term kept[3];
        real a = real(1e-30), b = 0, c = -slowness * slowness, last = -1;
#pragma unroll
        for (int axis = FIRST; axis < 3; ++axis) {
            const Term term =
                terms[axis].time < latest ? terms[axis] : Term{slants[axis], slants[axis] * reference, -1};
            a = fma(term.slope, term.slope, a), b = fma(term.slope, term.level, b), c = fma(term.level, term.level, c);
            last = fmax(last, term.time);
            kept[axis] = term;
        }
        latest = last;
        const real discriminant = fma(b, b, -a * c), change = (sqrt(fmax(discriminant, real(0))) - b) * (1 / a);
        bool is_sound = discriminant >= 0 && latest > -1 && (reference + change) * distance > latest;
#pragma unroll
        for (int axis = FIRST; axis < 3; ++axis) {
            is_sound &= kept[axis].time < 0 || fma(kept[axis].slope, change, kept[axis].level) >= 0;
        }
        if (is_sound) return change;
    }
    return last_resort;
}

// Whether the node changed by much.
template <int FIRST>
__device__ __forceinline__ bool update(Node* node, real slowness, const Window& window, const int (&place)[3]) {
    Node near[3], far[3], earliest = {0, UNKNOWN};
    int sides[3];
#pragma unroll
    for (int axis = FIRST; axis < 3; ++axis) {
        const auto neighbour = [&](int count) {
            const bool exists = static_cast<unsigned>(place[axis] + count) < window.size[axis];
            return exists ? node[count * window.jump[axis]] : Node{0, UNKNOWN};
        };
        const Node before = neighbour(-1), after = neighbour(1);
        sides[axis] = after.time < before.time ? 1 : -1;
        near[axis] = after.time < before.time ? after : before;
        far[axis] = neighbour(2 * sides[axis]);
        if (near[axis].time < earliest.time) earliest = near[axis];
    }
    bool is_seed;
    const real squared = squared_distance<FIRST>(window, place, is_seed), reference = earliest.mean;
    if (is_seed || reference == 0) return false;

    const real per_distance = rsqrt(squared), distance = squared * per_distance;
    Term terms[3];
    real slants[3];
#pragma unroll
    for (int axis = FIRST; axis < 3; ++axis) {
        const real gap = place[axis] - window.source[axis], cosine = gap * window.step[axis] * per_distance;
        const real ratio = distance * (1 / window.step[axis]), outward = sides[axis] > 0 ? -cosine : cosine;
        const real second_order = far[axis].time < near[axis].time ? ratio / 2 : 0, own = ratio + second_order;
        const real level = fma(second_order, far[axis].mean - near[axis].mean, outward * reference);
        terms[axis] = {own + outward, fma(own, reference - near[axis].mean, level), near[axis].time};
        // The nodes nearest to the source's plane have no earlier neighbour, but their rays still slant.
        slants[axis] = fabs(gap) < real(0.5001) ? fabs(cosine) : 0;
    }
    // There is no solution only where the slant alone uses up the slowness, so that time stands still along the axes.
    const real last_resort = fma(earliest.time, per_distance, -reference);
    const real mean = reference + causal_change<FIRST>(terms, slants, slowness, reference, distance, last_resort);
    const real change = fabs(mean - node->mean);
    if (change > mean * LEAST_CHANGE) *node = {mean, mean * distance};
    return change > mean * QUIET;
}

template <int FIRST>
__device__ __forceinline__ void solve(Node* nodes, const real* __restrict__ slowness, int slowness_row, real at_source,
                                      const Window& window) {
    const int ny = window.size[0], nx = window.size[1], nz = window.size[2];
    for (int at = threadIdx.x; at < ny * nx * nz; at += blockDim.x) {
        const int place[3] = {at / nz / nx, at / nz % nx, at % nz};
        bool is_seed;
        const real squared = squared_distance<FIRST>(window, place, is_seed);
        // Within a cell of the source, rays are straight.
        const real mean = is_seed ? (at_source + slowness[place[0] * slowness_row + place[1] * nz + place[2]]) / 2 : 0;
        nodes[at] = {mean, is_seed ? mean * sqrt(squared) : UNKNOWN};
    }

    constexpr int SWEEPS = FIRST ? 4 : 8;
    for (int sweep = 0; sweep < MOST_ROUNDS * SWEEPS; ++sweep) {
        // Neighbouring sweeps differ in one direction, and the downward ones come first.
        const int turns = sweep % SWEEPS ^ sweep % SWEEPS >> 1;
        int has_changed = 0;
        for (int plane = 0; plane < ny + nx + nz - 2; ++plane) {
            __syncthreads();
            const int first_row = max(plane - nx - nz + 2, 0), rows = min(plane + 1, ny) - first_row;
            const int first_level = max(plane - nx - ny + 2, 0), levels = min(plane + 1, nz) - first_level;
            for (int at = threadIdx.x; at < rows * levels; at += blockDim.x) {
                const int row = FIRST ? 0 : first_row + at / levels, level = first_level + (FIRST ? at : at % levels);
                const int column = plane - row - level;
                if (static_cast<unsigned>(column) >= nx) continue;
                const int place[3] = {turns & 2 ? ny - 1 - row : row, turns & 1 ? nx - 1 - column : column,
                                      turns & SWEEPS / 2 ? nz - 1 - level : level};
                const int along = place[1] * nz + place[2];
                has_changed |= update<FIRST>(nodes + (place[0] * window.jump[0] + along),
                                             slowness[place[0] * slowness_row + along], window, place);
            }
        }
        if (!block_max(has_changed, shared_memory<int>())) break;
    }
}

extern "C" __global__ void solve_eikonal(real* __restrict__ out, real* work, const real* __restrict__ slowness,
                                         const real* __restrict__ sources, const int* __restrict__ origins,
                                         int slowness_row, int ny, int nx, int nz, int y_stride, int x_stride,
                                         int z_stride, real y_step, real x_step, real z_step, int gives_times) {
    const real* source = sources + 4 * blockIdx.x;
    const Window window = {{ny, nx, nz}, {nx * nz, nz, 1}, {y_step, x_step, z_step}, {source[0], source[1], source[2]}};
    Node* nodes = reinterpret_cast<Node*>(work) + static_cast<index_t>(blockIdx.x) * (ny * nx * nz);
    slowness += origins[2 * blockIdx.x] * slowness_row + origins[2 * blockIdx.x + 1] * nz;
    if (ny > 1) solve<0>(nodes, slowness, slowness_row, source[3], window);
    else solve<1>(nodes, slowness, slowness_row, source[3], window);

    const int rows = ceil_div(ny, y_stride), columns = ceil_div(nx, x_stride), levels = ceil_div(nz, z_stride);
    out += static_cast<index_t>(blockIdx.x) * (rows * columns * levels);
    for (int at = threadIdx.x; at < rows * columns * levels; at += blockDim.x) {
        const int column = at / levels;
        const Node node =
            nodes[(column / columns * y_stride * nx + column % columns * x_stride) * nz + at % levels * z_stride];
        out[at] = gives_times ? node.time : node.mean;
    }
}
