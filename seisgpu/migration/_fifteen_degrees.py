"""Finite-difference time migration with the 15-degree equation."""

import math

import numpy as np

from seisgpu import backend
from seisgpu.backend import Array, HostArray
from seisgpu.backend.threads import run_tasks, short_ranges
from seisgpu.core import checks
from seisgpu.migration._medium import image_velocity
from seisgpu.migration._stack import Stack
from seisgpu.velocity import dix


def _march(field: HostArray, coupling: HostArray, margin: int, first: int, stride: int) -> None:
    """Turn a (time, x) stack that starts at sample `first` into its image, with a `margin` of traces on each side."""
    # Importing the kernel loads Numba.
    from seisgpu.migration._marching import march

    padded = np.pad(field, ((0, 0), (margin, margin)))
    for start, stop in short_ranges(len(coupling) - 1, 16 * padded.size / stride, stride):
        march(padded, coupling, first, start, stop, stride)
    field[...] = padded[:, margin:-margin]


def _margin(stack: Stack, fastest: float) -> int:
    """Traces on each side, such that nothing comes back from the far edge.

    On its way from time t to tau, the equation moves a wave by ``v / 2 * sqrt(2 tau (t - tau))``.
    """
    end = stack.times[-1]
    imaged = max(end / 2, stack.t0)
    return math.ceil(fastest / 4 * math.sqrt(2 * imaged * (end - imaged)) / stack.spacings[0]) + 8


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
    or more samples to a wavelength. It is a recursion along every axis, so it runs on the host. Beyond the ends of
    the line, traces are taken as zero.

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
    stride = 4 if step is None else checks.duration("step", step, stack.dt, stack.nt)
    nearest = np.clip(np.rint((stack.regular_times - stack.t0) / stack.dt).astype(int), 0, stack.nt - 1)
    interval = dix("velocity", rms, np.maximum(stack.times, 0))[:, nearest]
    coupling = np.broadcast_to(
        (interval * stack.dt / stack.spacings[0]) ** 2 / 32, (*stack.space, nearest.size)
    )
    coupling = coupling.T.copy()
    margin = _margin(stack, interval.max())
    # Waves only move to earlier times, so those before a late record are not needed.
    times = stack.regular_times[stack.first_sample :]

    def migrate(out: Array, block: Array, _: slice) -> None:
        fields = (
            backend.to_host(stack.resampled(block, stack.times, times))
            .swapaxes(1, 2)
            .astype(float, order="C")
        )
        run_tasks(
            lambda section: _march(fields[section], coupling, margin, stack.first_sample, stride), len(fields)
        )
        out[...] = stack.resampled(
            backend.place_like(fields.swapaxes(1, 2), block, block.dtype), times, stack.times
        )

    return stack.map(migrate, 8 * times.size * (3 * stack.space[0] + 2 * margin), stack.nt)
