// Time steps of the 2D acoustic wave equation, with a perfectly matched layer (Grote & Sim 2010).
//
// `state` is (shot, 4, x, z): the field at even and at odd steps, and the layer's memory along x and z.
// `now` says which field is current; the other holds the step before, and gets the step after. A thread
// owns a cell, with z fastest, and its neighbours come through the cache. The rest is as in WaveGrid and Spots.
#include "common.cuh"

struct Cell {
    index_t shot, area, place;
    int x, z;
    bool moves, absorbs;
};

__device__ inline Cell find_cell(index_t cells, int columns, int rows, int left, int right, int top, int bottom) {
    const index_t own = thread_number(), area = static_cast<index_t>(columns) * rows, place = own % area;
    const int x = place / rows, z = place % rows;
    const bool moves = own < cells && x >= 2 && x < columns - 2;
    return {own / area, area, place, x, z, moves, x < left || x >= right || z < top || z >= bottom};
}

extern "C" __global__ void step_layer(real* __restrict__ state, const real* __restrict__ damping_x,
                                      const real* __restrict__ damping_z, index_t cells, int columns, int rows,
                                      int left, int right, int top, int bottom, real near_weight, real far_weight,
                                      int now) {
    const Cell cell = find_cell(cells, columns, rows, left, right, top, bottom);
    if (!cell.moves || !cell.absorbs) return;
    state += cell.shot * 4 * cell.area + cell.place;
    const real *current = state + now * cell.area, *previous = state + (1 - now) * cell.area;
    // These slopes' differences give the Laplacian, so the layer matches at grazing angles too.
    const auto slope = [&](int reach) {
        const real inner = current[reach] + previous[reach] - (current[0] + previous[0]);
        const real outer = current[2 * reach] + previous[2 * reach] - (current[-reach] + previous[-reach]);
        return fma(outer, far_weight, inner * (near_weight + far_weight));
    };
    const real past_x = damping_x[columns + cell.x], past_z = damping_z[rows + cell.z];
    real &along = state[2 * cell.area], &down = state[3 * cell.area];
    along = fma(damping_z[cell.z] - past_x, slope(rows), along * (1 - past_x)) / (1 + past_x);
    down = fma(damping_x[cell.x] - past_z, slope(1), down * (1 - past_z)) / (1 + past_z);
}

extern "C" __global__ void step_waves(real* __restrict__ state, const real* __restrict__ damping_x,
                                      const real* __restrict__ damping_z, index_t cells, int columns, int rows,
                                      int left, int right, int top, int bottom, const real* __restrict__ courant,
                                      const int* __restrict__ nodes, const real* __restrict__ weights,
                                      const real* __restrict__ pulse, real near_weight, real far_weight, real aspect,
                                      int free_surface, int now, int step) {
    const Cell cell = find_cell(cells, columns, rows, left, right, top, bottom);
    if (!cell.moves || cell.z < 2 + free_surface || cell.z >= rows - 2) return;
    state += cell.shot * 4 * cell.area + cell.place;
    const real* u = state + now * cell.area;
    real* other = state + (1 - now) * cell.area;

    real force = fma(fma(u[-1] + u[1], aspect, u[-rows] + u[rows]), near_weight,
                     fma(fma(u[-2] + u[2], aspect, u[-2 * rows] + u[2 * rows]), far_weight,
                         u[0] * ((near_weight + far_weight) * (aspect + 1) * -2)));
    real loss = 0, stiffness = 1;
    if (cell.absorbs) {
        const real *along = state + 2 * cell.area, *down = state + 3 * cell.area;
        force += fma(down[0] - down[-1], aspect, along[0] - along[-rows]);
        loss = damping_x[cell.x] + damping_z[cell.z];
        stiffness += 2 * damping_x[cell.x] * damping_z[cell.z];
    }
    real value = fma(courant[cell.place], force, fma(loss - stiffness, other[0], 2 * u[0])) / (stiffness + loss);

    nodes += cell.shot * 16;
    weights += cell.shot * 16;
    if (cell.x >= nodes[0] && cell.x <= nodes[7]) {
        const real push = pulse[step] * weights[cell.x - nodes[0]] * courant[cell.place];
        for (int j = 8; j < 16; ++j) value += nodes[j] == cell.z ? push * weights[j] : 0;
    }
    other[0] = value;
    if (free_surface && cell.z == 3) other[-2] = -value;
}

// A thread owns a receiver. `has_rows` is 0 when all shots share their receivers.
extern "C" __global__ void record_waves(real* __restrict__ records, const real* __restrict__ state,
                                        const int* __restrict__ nodes, const real* __restrict__ weights,
                                        index_t traces, int receivers, int has_rows, int samples, int sample,
                                        int columns, int rows, int now) {
    const index_t own = thread_number();
    if (own >= traces) return;
    state += (own / receivers * 4 + now) * columns * rows;
    nodes += (has_rows ? own : own % receivers) * 16;
    weights += (has_rows ? own : own % receivers) * 16;
    real total = 0;
    for (int i = 0; i < 8; ++i) {
        for (int j = 8; j < 16; ++j) {
            total += weights[i] * weights[j] * state[static_cast<index_t>(nodes[i]) * rows + nodes[j]];
        }
    }
    records[own * samples + sample] = total;
}
