"""Evenly sampled gathers and cubes, and filtering them through a padded f-k transform."""

import functools
import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from seisgpu import _checks, backend
from seisgpu._signal import spectra_of
from seisgpu.backend import Array, primitives

# Positions rounded to whole metres pass. An error of this share of a step is 18 degrees at Nyquist.
_POSITION_TOLERANCE = 0.1
# Masks up to this many values are kept for the next call.
_REMEMBERED = 2**22


class Grid(NamedTuple):
    """Sizes and steps of (x, t) or (y, x, t). A step in space is negative if positions fall."""

    shape: tuple[int, ...]
    steps: tuple[float, ...]

    def frequencies(self) -> Array:
        return np.fft.rfftfreq(self.shape[-1], self.steps[-1])

    def wavenumbers(self) -> list[Array]:
        """In the FFT's order, ready to broadcast. A wave that travels toward larger x has positive kx."""
        axes = [-np.fft.fftfreq(size, step) for size, step in zip(self.shape[:-1], self.steps, strict=False)]
        return [axis.reshape((-1,) + (1,) * (len(axes) - index)) for index, axis in enumerate(axes)]

    def padded(self, delay: float = math.inf) -> "Grid":
        """Doubled in space, and longer by the filter's largest `delay`, up to doubling, in time."""
        *space, nt = self.shape
        extra = min(nt, delay / self.steps[-1] + nt / 4)
        lengths = [*(2 * size for size in space), nt + math.ceil(extra)]
        return Grid(tuple(map(backend.fast_length, lengths)), self.steps)


def _step(name: str, spacing: object, traces: int) -> float:
    values = _checks.numbers_of(name, spacing)
    if traces < 2:
        raise ValueError(
            f"data has one trace along {name[1]}, so it has no dips; data must be (..., trace, time)"
        )
    if values.ndim == 0:
        return _checks.positive(name, values)
    if values.shape != (traces,):
        raise ValueError(
            f"{name} must be a spacing or {traces} trace positions, but has shape {values.shape}"
        )
    remedy = "f-k methods need a regular grid: sort the traces and fill the gaps, or use sg.radon.LinearRadon"
    return _checks.even_step(f"the trace positions in {name}", values, _POSITION_TOLERANCE, remedy)


def accept(data: object, dt: float, dx: object, dy: object = None) -> tuple[Array, Grid]:
    array = backend.as_samples(data, "data", ("trace", "time") if dy is None else ("y", "x", "time"))
    steps = (_step("dx", dx, array.shape[-2]), _checks.positive("dt", dt))
    if dy is not None:
        return array, Grid(array.shape[-3:], (_step("dy", dy, array.shape[-3]), *steps))
    return array, Grid(array.shape[-2:], steps)


Gain = Callable[..., Array]
"""Takes the padded grid, a slice of its frequencies, and the filter's own numbers. Gives real host gains."""


def _mask(gain: Gain, numbers: tuple[object, ...], grid: Grid, bins: slice) -> backend.Constant:
    shape = (*grid.shape[:-1], bins.stop - bins.start)
    return backend.Constant(np.broadcast_to(gain(grid, bins, *numbers), shape))


@functools.lru_cache(maxsize=2)
def _whole_mask(gain: Gain, numbers: tuple[object, ...], grid: Grid) -> backend.Constant:
    return _mask(gain, numbers, grid, slice(0, grid.shape[-1] // 2 + 1))


def apply_gain(data: Array, padded: Grid, gain: Gain, numbers: tuple[object, ...] = ()) -> Array:
    """Filter every gather. Give hashable `numbers` if they and `gain` are all that the mask depends on."""
    core, length = len(padded.shape), padded.shape[-1]
    bins, wavenumbers = length // 2 + 1, math.prod(padded.shape[:-1])
    traces = math.prod(data.shape[-core:-1])
    # Designing a mask takes several float64 arrays of its size, so a large one is made in parts.
    parts = backend.spans(bins, max(_REMEMBERED // 2 // wavenumbers, 1))
    whole = None
    if wavenumbers * bins <= _REMEMBERED:
        whole = (_whole_mask if numbers else _whole_mask.__wrapped__)(gain, numbers, padded).like(data)

    def step(out: Array, block: Array, _: slice) -> None:
        spectra = spectra_of(block, length)
        if whole is not None:
            primitives.filter_across(spectra, whole)
        else:
            for part in parts:
                some = backend.place_like(spectra[..., part], spectra, spectra.dtype)
                primitives.filter_across(some, _mask(gain, numbers, padded, part).like(data))
                spectra[..., part] = some
        primitives.irfft(out, spectra, length, 0)

    across = 2 * min(wavenumbers * bins, _REMEMBERED)
    item_bytes = traces * length * backend.real_type(data).itemsize + backend.fft_bytes(
        data, max(across, traces * length)
    )
    if core == 3:
        item_bytes += across * backend.real_type(data).itemsize
    return backend.map_blocks(step, data, core, item_bytes=item_bytes)
