"""The kernel of the 15-degree equation. Apart from `_fifteen_degrees` so that importing that never loads Numba."""

import numpy as np

from seisgpu.backend import Array
from seisgpu.backend.cpu.compiler import allocating_kernel


@allocating_kernel
def march(field: Array, coupling: Array, first: int, start: int, stop: int, stride: int) -> None:
    """Take a (time, x) field down through a range of times. `coupling` is dt^2 v^2 / (32 dx^2), from time zero.

    The field starts at sample `first`, and is wider than `coupling` by a margin on each side.
    """
    nt = len(coupling)
    nx = field.shape[1]
    margin = (nx - coupling.shape[1]) // 2
    gains = np.empty(nx)
    a = np.empty(nx)
    total = np.empty(nx)
    below = np.empty(nx)
    new = np.empty(nx)
    for top in range(start, stop, stride):
        for i in range(nx):
            a[i] = coupling[top + 1 : top + stride + 1, min(max(i - margin, 0), coupling.shape[1] - 1)].sum()
            # The ends have zero slope, and reflect.
            gains[i] = 1 / (
                1 + a[i] * ((i > 0) + (i < nx - 1)) - (a[i] * a[i - 1] * gains[i - 1] if i else 0)
            )
        below[:], new[:] = 0, 0
        for j in range(nt - 1, max(top, first - 1), -1):
            row = field[j - first]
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
