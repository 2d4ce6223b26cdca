"""Evenly sampled gathers and cubes."""

import math
from typing import NamedTuple

import numpy as np

from seisgpu import backend
from seisgpu.backend import Array, HostArray
from seisgpu.core import checks

# Positions rounded to whole metres pass. An error of this share of a step is 18 degrees at Nyquist.
_POSITION_TOLERANCE = 0.1


class RegularGrid(NamedTuple):
    """Sizes and steps of (x, t) or (y, x, t). A step in space is negative if positions fall."""

    shape: tuple[int, ...]
    steps: tuple[float, ...]

    def frequencies(self) -> HostArray:
        return np.fft.rfftfreq(self.shape[-1], self.steps[-1])

    def wavenumbers(self) -> list[HostArray]:
        """In the FFT's order, ready to broadcast. A wave that travels toward larger x has positive kx."""
        axes = [-np.fft.fftfreq(size, step) for size, step in zip(self.shape[:-1], self.steps, strict=False)]
        return [axis.reshape((-1,) + (1,) * (len(axes) - index)) for index, axis in enumerate(axes)]

    def padded(self, delay: float = math.inf) -> "RegularGrid":
        """Doubled in space, and longer by the filter's largest `delay`, up to doubling, in time."""
        *space, nt = self.shape
        extra = min(nt, delay / self.steps[-1] + nt / 4)
        lengths = [*(2 * size for size in space), nt + math.ceil(extra)]
        return RegularGrid(tuple(map(backend.fast_length, lengths)), self.steps)


def _step(name: str, spacing: object, traces: int) -> float:
    values = checks.numbers_of(name, spacing)
    if traces < 2:
        raise ValueError(
            f"data has one trace along {name[1]}, so it has no dips; data must be (..., trace, time)"
        )
    if values.ndim == 0:
        return checks.positive(name, values)
    if values.shape != (traces,):
        raise ValueError(
            f"{name} must be a spacing or {traces} trace positions, but has shape {values.shape}"
        )
    remedy = "f-k methods need a regular grid: sort the traces and fill the gaps, or use sg.radon.LinearRadon"
    return checks.even_step(f"the trace positions in {name}", values, _POSITION_TOLERANCE, remedy)


def accept_grid(data: object, dt: float, dx: object, dy: object = None) -> tuple[Array, RegularGrid]:
    array = backend.as_samples(data, "data", ("trace", "time") if dy is None else ("y", "x", "time"))
    steps = (_step("dx", dx, array.shape[-2]), checks.positive("dt", dt))
    if dy is not None:
        return array, RegularGrid(array.shape[-3:], (_step("dy", dy, array.shape[-3]), *steps))
    return array, RegularGrid(array.shape[-2:], steps)
