"""Finite-difference time migration with the 15-degree equation."""

import numpy as np

from seisgpu import _checks, backend
from seisgpu.backend import Array
from seisgpu.backend.cpu.compiler import allocating_kernel
from seisgpu.backend.threads import run_tasks
from seisgpu.migration._medium import image_velocity
from seisgpu.migration._stack import Stack
from seisgpu.velocity._conversion import dix


@allocating_kernel
def _march(field: Array, coupling: Array, stride: int) -> None:
    """Turn a (time, x) stack into its image. `coupling` is dt^2 v^2 / (32 dx^2), on the same axes."""
    nt, nx = field.shape
    gains, a, total, below, new = np.empty(nx), np.empty(nx), np.empty(nx), np.empty(nx), np.empty(nx)
    for top in range(0, nt - 1, stride):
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


def finite_difference(
    data: Array,
    dt: float,
    dx: float | Array,
    velocity: float | Array,
    *,
    step: float | None = None,
    t0: float = 0.0,
) -> Array:
    r"""Migrate a stack in time with the 15-degree equation (Margrave & Lamoureux 2019, section 7.6.3).

    .. math:: \partial_\tau \partial_t \psi = -(v^2 / 8) \, \partial_x^2 \psi

    The Crank-Nicolson scheme follows lateral changes of velocity, but under-migrates steep dips and wants six
    or more samples to a wavelength. It is a recursion along every axis, so it runs on the host.

    Parameters
    ----------
    data : array, shape (..., x, time)
    dt, dx, t0
        As for `stolt`.
    velocity : float, or array of shape (time,) or (x, time)
        Rms velocity, from which interval velocities follow by Dix's formula.
    step : float, optional
        The step down, in seconds. Default: four samples.

    Returns
    -------
    array
        Like `data`, on its device.

    Examples
    --------
    >>> x = np.arange(141) * 10.0
    >>> data = sg.modeling.events(np.hypot(0.4, (x - 700) / 1000), 250, 0.004, frequency=15)
    >>> int(sg.migration.finite_difference(data, 0.004, 10, 2000).argmax()) // 250
    70
    """
    stack = Stack(data, dt, dx, None, t0)
    rms = stack.check_velocity(image_velocity(velocity, (*stack.space, stack.nt), "t"))
    stride = 4 if step is None else _checks.duration("step", step, stack.dt, stack.nt)
    nearest = np.clip(np.rint((stack.regular_times - stack.t0) / stack.dt).astype(int), 0, stack.nt - 1)
    interval = dix("velocity", rms, np.maximum(stack.times, 0))[:, nearest]
    coupling = np.broadcast_to(
        (interval * stack.dt / stack.spacings[0]) ** 2 / 32, (*stack.space, nearest.size)
    ).T.copy()

    def migrate(out: Array, block: Array, _: slice) -> None:
        fields = (
            backend.to_host(stack.resampled(block, stack.times, stack.regular_times))
            .swapaxes(1, 2)
            .astype(float, order="C")
        )
        run_tasks(lambda section: _march(fields[section], coupling, stride), len(fields))
        out[...] = stack.resampled(
            backend.place_like(fields.swapaxes(1, 2), block, block.dtype), stack.regular_times, stack.times
        )

    return backend.map_blocks(migrate, stack.data, 2, item_bytes=3 * coupling.nbytes)
