// Cholesky's method for many small Hermitian, positive-definite systems.
//
// `matrix` is (gather, row, column, frequency), and its lower triangle becomes the factor, with the diagonal
// inverted. A thread owns a system, so neighbouring threads read neighbouring addresses.
#include "common.cuh"

extern "C" __global__ void solve_hermitian(complex_t* __restrict__ solution, complex_t* __restrict__ matrix,
                                           const complex_t* __restrict__ right, index_t systems, int size, int bins) {
    const index_t system = thread_number(), step = bins;
    if (system >= systems) return;
    const index_t origin = system / bins * size * step + system % bins;
    matrix += system / bins * size * size * step + system % bins;
    complex_t* x = solution + origin;
    const real rounding = sizeof(real) == 4 ? real(0x1p-23) : real(0x1p-52);

    for (int row = 0; row < size; ++row) {
        complex_t* own = matrix + row * step * size;
        complex_t value = right[origin + row * step];
        for (int column = 0; column <= row; ++column) {
            const complex_t* other = matrix + column * step * size;
            const complex_t entry = own[column * step];
            complex_t rest = entry;
            for (int k = 0; k < column; ++k) rest = rest - own[k * step] * conj(other[k * step]);
            if (column < row) {
                own[column * step] = rest = rest * other[column * step].re;
                value = value - rest * x[column * step];
            } else {
                // A pivot that is lost in rounding drops its unknown, and gives no NaN.
                const real root = rsqrt(fmax(rest.re, fmax(entry.re * rounding, real(1e-30))));
                own[row * step] = {root, 0};
                x[row * step] = value * root;
            }
        }
    }
    for (int row = size - 1; row >= 0; --row) {
        const complex_t* own = matrix + row * step * size;
        const complex_t value = x[row * step] = x[row * step] * own[row * step].re;
        for (int column = 0; column < row; ++column) {
            x[column * step] = x[column * step] - value * conj(own[column * step]);
        }
    }
}
