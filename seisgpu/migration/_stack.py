"""What the migrations of evenly sampled stacks share: their arguments, and a time axis that starts at zero."""

import math

import numpy as np

from seisgpu import _checks, backend
from seisgpu._interpolation import sample_at
from seisgpu.backend import Array
from seisgpu.fk._grid import accept


class Stack:
    def __init__(self, data: Array, dt: float, dx: object, dy: object, t0: float) -> None:
        self.data, grid = accept(data, dt, dx, dy)
        *self.space, self.nt = grid.shape
        *self.spacings, self.dt = (abs(step) for step in grid.steps)
        self.t0 = _checks.number("t0", t0)
        self.times = self.t0 + self.dt * np.arange(self.nt)
        if self.times[-1] <= 0:
            raise ValueError(f"with t0={self.t0:g}, the record ends before any wave has come back")
        if self.t0 > 50 * self.nt * self.dt:
            raise ValueError(f"t0={self.t0:g} dwarfs the record of {self.nt * self.dt:g} s; t0 is in seconds")
        # Whole samples are added or dropped in front, so that none is interpolated if t0 is on the grid.
        self.regular_times = self.dt * np.arange(math.ceil(self.times[-1] / self.dt - 1e-6) + 1)

    def check_velocity(self, velocity: Array) -> Array:
        _checks.velocity_units("velocity", velocity, min(self.spacings), self.dt, self.nt)
        return velocity

    def resampled(self, block: Array, times: Array, wanted: Array) -> Array:
        """Traces with the evenly spaced `times`, at the `wanted` ones."""
        if times.shape == wanted.shape and np.allclose(times, wanted, rtol=0, atol=1e-6 * self.dt):
            return block
        return sample_at(block, backend.place_like((wanted - times[0]) / self.dt, block, block.dtype))
