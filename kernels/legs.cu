// One-way traveltimes and ray directions on the image's own grid, from coarse tables.
//
// `tables` is (station, y, x, z) and holds traveltime over distance, which interpolates well. `legs` is
// (position, field, column, sample), with the time alone, or also the slowness in x and z, the obliquity
// and, over an area, the slowness in y. A thread owns one sample of one position.
#include "common.cuh"

__device__ inline int cell(real place, int nodes, real& share) {
    place = clamp(place, 0, nodes - 1);
    const int node = max(min(static_cast<int>(place), nodes - 2), 0);
    share = place - real(node);
    return node;
}

extern "C" __global__ void expand_legs(real* __restrict__ legs, const real* __restrict__ tables,
                                       const int* __restrict__ stations, const real* __restrict__ shares,
                                       const double* __restrict__ positions, const double* __restrict__ columns,
                                       index_t count, int fields, int column_count, int samples, int corners, int ny,
                                       int nx, int nz, double x, double y, double z, real x_step, real y_step,
                                       real z_step, double first_depth, real depth_step) {
    const index_t own = thread_number(), area = static_cast<index_t>(column_count) * samples;
    if (own >= count) return;
    const index_t position = own / area, point = own % area;
    const double *column = columns + point / samples * 2, *end = positions + position * 3;
    const real down = real(point % samples) * depth_step;

    real right, back, deeper;
    const int ix = cell(real(column[0] - x) / x_step, nx, right), iy = cell(real(column[1] - y) / y_step, ny, back);
    const int iz = cell((real(first_depth - z) + down) / z_step, nz, deeper);
    real slowness = 0, along_x = 0, along_y = 0, along_z = 0;
    for (int corner = 0; corner < corners; ++corner) {
        const index_t station = stations[position * corners + corner];
        const real share = shares[position * corners + corner];
        for (int row = 0; row < min(ny, 2); ++row) {
            const real* node = tables + ((station * ny + iy + row) * nx + ix) * nz + iz;
            const real top = mix(node[0], node[nz], right), bottom = mix(node[1], node[nz + 1], right);
            const real weight = share * (row ? back : 1 - back), value = mix(top, bottom, deeper);
            slowness += weight * value;
            along_x += weight * mix(node[nz] - node[0], node[nz + 1] - node[1], deeper);
            along_y += (row ? share : -share) * value;
            along_z += weight * (bottom - top);
        }
    }

    const real dx = column[0] - end[0], dy = column[1] - end[1], dz = real(first_depth - end[2]) + down;
    const real squared = fma(dz, dz, dx * dx + dy * dy + real(1e-20));
    const real distance = sqrt(squared), along = slowness / distance;
    legs += position * fields * area + point;
    legs[0] = distance * slowness;
    if (fields == 1) return;
    legs[area] = fma(along, dx, distance * along_x / x_step);
    legs[2 * area] = fma(along, dz, distance * along_z / z_step);
    // Half a cell keeps the weight under a source finite.
    const real obliquity = fmax(dz, real(0)) / fmax(squared, depth_step * depth_step / 4);
    legs[3 * area] = fields == 5 ? obliquity * slowness : obliquity;
    if (fields == 5) legs[4 * area] = fma(along, dy, distance * along_y / y_step);
}
