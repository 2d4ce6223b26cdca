"""What the migrations of evenly sampled stacks share: their arguments, and a time axis that starts at zero."""

import math
from collections.abc import Callable

import numpy as np

from seisgpu import backend
from seisgpu.backend import Array, HostArray
from seisgpu.core import REACH, accept_grid, checks, sample_at

# A wave that crosses more traces than this in a sample is a slip of units; or the second, if it also crosses them all.
_MOST_TRACES, _MANY_TRACES = 100, 20
# In seconds. A later start gets less benefit of the doubt, since the work grows with it.
_LATEST_START = 45


class Stack:
    def __init__(self, data: Array, dt: float, dx: object, dy: object, t0: float) -> None:
        self.data, grid = accept_grid(data, dt, dx, dy)
        *self.space, self.nt = grid.shape
        *self.spacings, self.dt = (abs(step) for step in grid.steps)
        self.t0 = checks.number("t0", t0)
        self.times = self.t0 + self.dt * np.arange(self.nt)
        if self.times[-1] <= 0:
            raise ValueError(f"with t0={self.t0:g}, the record ends before any wave has come back")
        if self.t0 > (10 if self.t0 > _LATEST_START else 50) * self.nt * self.dt:
            raise ValueError(
                f"t0={self.t0:g} dwarfs the record of {self.nt * self.dt:g} s; t0 and dt are in seconds"
            )
        # Whole samples are added or dropped in front, so that none is interpolated if t0 is on the grid.
        self.regular_times = self.dt * np.arange(math.ceil(self.times[-1] / self.dt - 1e-6) + 1)
        # Before this one, they read nothing of a late record.
        self.first_sample = max(math.floor(self.t0 / self.dt) - REACH, 0)

    def map(self, step: Callable[[Array, Array, slice], None], item_bytes: float, samples: int) -> Array:
        """Call ``step(out, block, items)`` on blocks of sections or cubes, which get this many `samples`."""
        return backend.map_blocks(
            step, self.data, len(self.space) + 1, item_bytes=item_bytes, out_shape=(*self.space, samples)
        )

    def check_velocity(self, velocity: HostArray) -> HostArray:
        checks.velocity_units("velocity", velocity, min(self.spacings), self.dt, self.nt)
        slowest = float(velocity.min())
        for name, size, spacing in zip(("dx", "dy"), self.space[::-1], self.spacings[::-1], strict=False):
            crossed = slowest * self.dt / spacing
            if crossed > min(_MOST_TRACES, max(_MANY_TRACES, size)):
                raise ValueError(
                    f"with velocity {slowest:g}, dt={self.dt:g} and {name}={spacing:g}, a wave crosses {crossed:.3g} "
                    f"traces in one sample; {name} looks like km against m/s: use one length unit, and seconds, "
                    "throughout"
                )
        return velocity

    def resampled(self, block: Array, times: HostArray, wanted: HostArray) -> Array:
        """Traces with the evenly spaced `times`, at the `wanted` ones."""
        if times.shape == wanted.shape and np.allclose(times, wanted, rtol=0, atol=1e-6 * self.dt):
            return block
        return sample_at(block, (wanted - times[0]) / self.dt)
