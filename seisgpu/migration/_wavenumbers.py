"""Transforms across a line or a cube, in which no wave that leaves on one side comes back on the other.

Wavenumbers that are 1 / P apart repeat space every P. So an axis is padded by the farthest that a wave can move, if
that is cheap. If the axis is much shorter than that, a wave that has moved by more than its length cannot be in the
result, and is faded out on its way. A fade blurs over a Fresnel zone, which at wavenumber k and distance r is
sqrt(r / k) wide. Low wavenumbers therefore need a long period and high ones a short one: they are spaced unevenly, and
the transform is a matrix.
"""

import abc
import functools
import itertools
import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from seisgpu import backend
from seisgpu.backend import Array, HostArray, primitives

# In Fresnel zones: the gap on each side of a fade, and its width.
_GAP, _FADE = 0.4, 2.5
# A line has few wavenumbers, so it can afford that much more care.
_LINE_CARE = 4.0
# Traces of padding for the tails of a wavelet.
_MARGIN = 8
# Time slices that are transformed together: enough to fill cache lines and vectors.
_SLAB = 16


class Axis(abc.ABC):
    """The transform along the last axis but one. A real axis has no negative wavenumbers.

    A wave counts in full until it has moved by `kept`, and not at all from `gone` on.
    """

    wavenumbers: Array
    kept: Array
    gone: Array

    @abc.abstractmethod
    def forward(self, values: Array) -> Array: ...

    @abc.abstractmethod
    def inverse(self, spectra: Array) -> Array: ...


class _Padded(Axis):
    def __init__(self, size: int, step: float, reach: float, is_real: bool) -> None:
        self._size = size
        self._is_real = is_real
        self._length = backend.fast_length(size + math.ceil(reach / step) + _MARGIN)
        self.wavenumbers = (np.fft.rfftfreq if is_real else np.fft.fftfreq)(self._length, step)
        self.kept = self.gone = np.full(self.wavenumbers.size, np.inf)

    def forward(self, values: Array) -> Array:
        fft = primitives.fft_module(values)
        return (fft.rfft if self._is_real else fft.fft)(values, n=self._length, axis=-2)

    def inverse(self, spectra: Array) -> Array:
        fft = primitives.fft_module(spectra)
        return (fft.irfft if self._is_real else fft.ifft)(spectra, n=self._length, axis=-2)[
            ..., : self._size, :
        ]


class _Graded(Axis):
    """The trapezoid rule over a smooth, periodic warp of the wavenumbers. Lengths here are in traces."""

    def __init__(self, size: int, step: float, reach: float, is_real: bool, care: float, blur: float) -> None:
        gap = care * _GAP
        fade = care * _FADE
        middle = gap + fade / 2
        # Below this wavenumber the period stops growing, since it holds all that can move.
        widest = max(reach / step / blur - size, size) / (2 * gap + fade)
        lowest = (size + middle * widest) / widest**2

        def distances(cycles: HostArray) -> tuple[HostArray, HostArray, HostArray]:
            softened = np.hypot(np.sin(np.pi * cycles) / np.pi, lowest)
            zone = (middle + np.sqrt(middle**2 + 4 * size * softened)) / (2 * softened)
            kept = blur * size + gap * zone
            gone = kept + fade * zone
            return kept, gone, size + blur * gone + gap * zone

        fine = 0.5 * np.linspace(0, 1, 2**15) ** 2
        periods = distances(fine)[2]
        counts = np.r_[0, np.cumsum(np.diff(fine) * (periods[1:] + periods[:-1]) / 2)]
        half = math.ceil(counts[-1])
        numbers = np.arange(half + 1) if is_real else np.arange(-half, half)
        cycles = np.sign(numbers) * np.interp(np.abs(numbers) * counts[-1] / half, counts, fine)
        kept, gone, periods = distances(cycles)
        self._weights = counts[-1] / half / periods
        if is_real:
            self._weights[1:-1] *= 2
        self._turns = cycles[:, None], np.arange(size) - size // 2
        self._is_real = is_real
        self.wavenumbers = cycles / step
        self.kept = kept * step
        self.gone = gone * step

    @functools.cached_property
    def _matrices(self) -> tuple[backend.Constant, backend.Constant]:
        waves = np.exp(-2j * np.pi * np.multiply(*self._turns))
        return backend.Constant(waves), backend.Constant(np.ascontiguousarray(waves.conj().T * self._weights))

    def forward(self, values: Array) -> Array:
        values = backend.place_like(values, values, backend.complex_type(values))
        return backend.namespace(values).matmul(self._matrices[0].like(values), values)

    def inverse(self, spectra: Array) -> Array:
        spectra = backend.place_like(spectra, spectra, spectra.dtype)
        values = backend.namespace(spectra).matmul(self._matrices[1].like(spectra), spectra)
        return values.real if self._is_real else values


def _by_time_slab(transform: Callable[[Array], Array], values: Array, slice_bytes: float) -> Array:
    """Apply a transform across space, which needs `slice_bytes` for each time.

    One call on a large cube would take seconds, and could not be interrupted.
    """
    samples = values.shape[-1]
    if samples <= max(backend.block_length(slice_bytes, values), _SLAB):
        return transform(values)
    first = transform(values[..., :_SLAB])
    out = backend.allocate((*first.shape[:-1], samples), first.dtype, values)
    out[..., :_SLAB] = first
    del first

    def run(times: slice) -> None:
        out[..., _SLAB:][..., times] = transform(values[..., _SLAB:][..., times])

    backend.run_blocks(run, samples - _SLAB, slice_bytes, values, _SLAB)
    return out


class Waves(NamedTuple):
    """For each of some rows, in float64: the size of its wavenumber k, and its fade.

    A wave that has moved by k times some number s, as a vector, has the `fade` of ``top - slope * s``.
    """

    wavenumbers: Array
    top: Array
    slope: Array


def fade(share: Array) -> Array:
    """Rise smoothly from 0 to 1 as `share` does. ``kernels/phase_shift.cu`` and its twin do the same."""
    share = share.clip(0, 1)
    return share * share * (3 - 2 * share)


RowStep = Callable[[Array, Array, Waves], None]
"""Fills its first argument from the complex traces of some wavenumbers."""


class Plane:
    """The wavenumbers of (x,) or (y, x), for waves that move by up to `reach`.

    A fade makes a wavenumber `fade_cost` times as dear, and errs in distance by up to a factor `blur`. With more `care`
    it is wider, and chosen less readily.
    """

    def __init__(
        self,
        space: Sequence[int],
        steps: Sequence[float],
        reach: float,
        fade_cost: float,
        *,
        blur: float = 1.0,
        care: float = 1.0,
    ) -> None:
        self._space = tuple(space)
        care *= _LINE_CARE if len(space) == 1 else 1.0
        choices = [
            (_Padded(size, step, reach, is_real), _Graded(size, step, reach, is_real, care, blur))
            for size, step, is_real in zip(space, steps, (False, True)[-len(space) :], strict=True)
        ]

        def cost(axes: Sequence[Axis]) -> float:
            fades = any(isinstance(axis, _Graded) for axis in axes)
            return math.prod(axis.wavenumbers.size for axis in axes) * (care * fade_cost if fades else 1)

        self._axes = min(itertools.product(*choices), key=cost)
        self.kept = min(float(axis.kept.min()) for axis in self._axes)
        """No wave fades before it has moved this far."""
        self._waves = backend.Constant(self._tabulate())

    def _tabulate(self) -> HostArray:
        """`Waves` as (3, kx, ky or 1). The axis that a wave leaves first decides its fade."""
        squares = np.zeros((1, 1))
        per_kept = per_gone = squares
        for axis, shape in zip(self._axes[::-1], ((-1, 1), (1, -1)), strict=False):
            squares = squares + axis.wavenumbers.reshape(shape) ** 2
            per_kept = np.maximum(per_kept, np.abs(axis.wavenumbers / axis.kept).reshape(shape))
            per_gone = np.maximum(per_gone, np.abs(axis.wavenumbers / axis.gone).reshape(shape))
        top = np.divide(per_kept, per_kept - per_gone, out=np.ones_like(squares), where=per_kept > 0)
        return np.stack([np.sqrt(squares), top, top * per_gone])

    def _line_bytes(self, like: Array) -> int:
        """Of one time, after the transform along x."""
        return (
            2
            * backend.real_type(like).itemsize
            * math.prod(self._space[:-1])
            * self._axes[-1].wavenumbers.size
        )

    def item_bytes(self, like: Array, samples: int) -> float:
        """What `apply` holds for a line or a cube with this many samples, in and out together."""
        return self._line_bytes(like) * samples

    def apply(self, step: RowStep, block: Array, samples: int, row_bytes: float) -> Array:
        """Take a block of lines or cubes through a `step` that gives `samples`, and needs `row_bytes` for a row."""
        slice_bytes = 4 * len(block) * self._line_bytes(block)
        field = _by_time_slab(self._axes[-1].forward, block, slice_bytes)
        if len(self._axes) == 1:
            field = self._step_rows(step, field, slice(None), samples, row_bytes)
        else:
            field = self._step_columns(step, field, samples, row_bytes)
        return _by_time_slab(self._axes[-1].inverse, field, slice_bytes)

    def _step_columns(self, step: RowStep, field: Array, samples: int, row_bytes: float) -> Array:
        """Along y, a few kx at a time, so that the cube is never held padded both ways."""
        across = self._axes[0]
        fits = samples == field.shape[-1]
        out = field if fits else backend.allocate((*field.shape[:-1], samples), field.dtype, field)

        def run(columns: slice) -> None:
            rows = across.forward(field[:, :, columns].swapaxes(1, 2))
            rows = self._step_rows(step, rows, columns, samples, row_bytes)
            out[:, :, columns] = across.inverse(rows).swapaxes(1, 2)

        column_bytes = 2 * len(field) * across.wavenumbers.size * (field.shape[-1] + samples) * field.itemsize
        backend.run_blocks(run, field.shape[2], column_bytes, field)
        return out

    def _step_rows(
        self, step: RowStep, field: Array, columns: slice, samples: int, row_bytes: float
    ) -> Array:
        table = self._waves.like(field, np.float64)[:, columns].reshape(3, -1)

        def run(out: Array, rows: Array, items: slice) -> None:
            own = backend.namespace(rows).arange(items.start, items.stop, dtype=np.int64) % table.shape[1]
            step(out, rows, Waves(*table[:, own]))

        return backend.map_blocks(
            run, field, 1, item_bytes=row_bytes, name=None, out_shape=(samples,), out_type=field.dtype
        )
