"""Finite-difference time migration with the 15-degree equation."""

import numpy as np

from seisgpu import _checks, backend
from seisgpu.backend import Array
from seisgpu.backend.threads import run_tasks, short_ranges
from seisgpu.migration._medium import image_velocity
from seisgpu.migration._stack import Stack
from seisgpu.velocity._conversion import dix


def _march(field: Array, coupling: Array, stride: int) -> None:
    """Turn a (time, x) stack into its image."""
    # Importing the kernel loads Numba.
    from seisgpu.migration._marching import march

    for start, stop in short_ranges(len(field) - 1, 16 * field.size / stride, stride):
        march(field, coupling, start, stop, stride)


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
