"""The kernel of the 15-degree equation. Apart from `_fifteen_degrees` so that importing that never loads Numba."""

import numpy as np

from seisgpu.backend import Array
from seisgpu.backend.cpu.compiler import allocating_kernel


@allocating_kernel
def march(field: Array, coupling: Array, start: int, stop: int, stride: int) -> None:
    """Take a (time, x) field down through a range of times. `coupling` is dt^2 v^2 / (32 dx^2), on the same axes."""
    nt, nx = field.shape
    gains, a, total, below, new = np.empty(nx), np.empty(nx), np.empty(nx), np.empty(nx), np.empty(nx)
    for top in range(start, stop, stride):
        for i in range(nx):
            a[i] = coupling[top + 1 : top + stride + 1, i].sum()
            # The ends have zero slope, which leaves flat events alone.
            gains[i] = 1 / (
                1 + a[i] * ((i > 0) + (i < nx - 1)) - (a[i] * a[i - 1] * gains[i - 1] if i else 0)
            )
        below[:], new[:] = 0, 0
        for j in range(nt - 1, top, -1):
            row = field[j]
            for i in range(nx):
                total[i] = new[i] + row[i] + below[i]
            for i in range(nx):
                curvature = total[max(i - 1, 0)] - 2 * total[i] + total[min(i + 1, nx - 1)]
                new[i] += row[i] - below[i] + a[i] * curvature
                below[i] = row[i]
            new[0] *= gains[0]
            for i in range(1, nx):
                new[i] = (new[i] + a[i] * new[i - 1]) * gains[i]
            for i in range(nx - 2, -1, -1):
                new[i] += a[i] * gains[i] * new[i + 1]
            # Times between two levels are imaged between them.
            share = min((j - top) / stride, 1.0)
            for i in range(nx):
                row[i] += share * (new[i] - row[i])
