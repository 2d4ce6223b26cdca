"""Filtering through a padded f-k transform, by a mask that is designed once."""

import functools
import math
from collections.abc import Callable, Iterable, Iterator
from typing import Any, NamedTuple

import numpy as np

from seisgpu import backend
from seisgpu.backend import Array, HostArray, primitives, threads
from seisgpu.backend.settings import BAND, Mask
from seisgpu.core import LARGEST_REMEMBERED, RegularGrid, recall, spectra_of

Gain = Callable[..., Array]
"""Takes the padded grid, a slice of its frequencies, and the filter's own numbers. Gives real host gains."""

# Designing takes several float64 arrays, so it goes in spans of frequencies: near the cache if a band allows.
_CACHED_SPAN, _LARGEST_SPAN = 2**16, 2**22
# A mask that touches no more than this share of the frequencies is applied to those alone.
_MOST_FOR_A_CHANGE = 0.75


class _Plan(NamedTuple):
    """Only `bins` are transformed. If they are not all, the masks give the change to the data: the gain less 1."""

    bins: range
    is_change: bool
    masks: Iterable[Mask]
    nbytes: int = 0


@functools.lru_cache(maxsize=2)
def radii_of(grid: RegularGrid) -> tuple[Array, backend.Constant]:
    """The distinct lengths of a cube's wavenumbers, which are a quarter as many, and which of them each has."""
    lengths = np.hypot(*grid.wavenumbers())[..., 0]
    radii, rows = np.unique(lengths, return_inverse=True)
    return radii, backend.Constant(rows.reshape(lengths.shape))


class _Recipe(NamedTuple):
    """All that a mask depends on."""

    gain: Gain
    numbers: tuple[object, ...]
    grid: RegularGrid
    is_radial: bool
    dtype: np.dtype[Any]

    def space(self) -> tuple[int, ...]:
        """The shape of the gains at one frequency."""
        return radii_of(self.grid)[0].shape if self.is_radial else self.grid.shape[:-1]

    def rows(self) -> backend.Constant:
        if self.is_radial:
            return radii_of(self.grid)[1]
        return backend.Constant(np.arange(math.prod(self.space())).reshape(self.space()))


def _design(recipe: _Recipe, bins: range) -> HostArray:
    gain, numbers, grid, _, dtype = recipe
    space = recipe.space()
    bands = -(-len(bins) // BAND)
    gains = backend.allocate((bands, *space, BAND), dtype, None)
    gains[-1] = 1
    # A whole band if that is not too large, since its values are stored side by side.
    most = max(_LARGEST_SPAN // math.prod(space), 1)
    width = min(most, max(_CACHED_SPAN // math.prod(space), BAND))
    spans = backend.spans(len(bins), width // BAND * BAND or 1 << width.bit_length() - 1)

    def fill(index: int) -> None:
        span = spans[index]
        values = gain(grid, slice(bins.start + span.start, bins.start + span.stop), *numbers)
        values = np.broadcast_to(values, (*space, span.stop - span.start))
        for first in range(span.start, span.stop, BAND):
            part = values[..., first - span.start :][..., :BAND]
            gains[first // BAND, ..., first % BAND :][..., : part.shape[-1]] = part

    # A user's function may not be safe in threads.
    threads.run_tasks(fill, len(spans), None if numbers else 1)
    return gains.reshape(bands, -1, BAND)


def _whole_plan(recipe: _Recipe, bins: range) -> _Plan:
    gains = _design(recipe, bins)
    # A fan, for one, leaves all frequencies above some limit alone.
    used = np.flatnonzero([(band != 1).any() for band in gains]).tolist() or [0]
    first = used[0]
    stop = used[-1] + 1
    is_change = stop - first <= _MOST_FOR_A_CHANGE * len(gains)
    if is_change:
        part = gains[first:stop]
        gains = np.subtract(part, 1, out=backend.allocate(part.shape, part.dtype, None))
        bins = bins[first * BAND : stop * BAND]
    return _Plan(bins, is_change, [Mask(0, backend.Constant(gains), recipe.rows())], gains.nbytes)


class _Parts:
    """A mask that is too large to remember, made a part at a time as it is needed."""

    def __init__(self, recipe: _Recipe, spans: list[slice]) -> None:
        self._recipe = recipe
        self._spans = spans
        self._rows = recipe.rows()

    def __iter__(self) -> Iterator[Mask]:
        for span in self._spans:
            gains = _design(self._recipe, range(span.start, span.stop))
            if (gains != 1).any():
                yield Mask(span.start, backend.Constant(gains), self._rows)


def _plan(data: Array, recipe: _Recipe) -> _Plan:
    bins = range(recipe.grid.shape[-1] // 2 + 1)
    bin_bytes = math.prod(recipe.space()) * recipe.dtype.itemsize
    # What a mask leaves alone is not kept, so one of twice the limit may still be remembered.
    is_small = bin_bytes * len(bins) <= 2 * LARGEST_REMEMBERED
    is_reused = is_small or math.prod(data.shape[: -len(recipe.grid.shape)]) > 1
    if is_reused and backend.has_room(bin_bytes * len(bins), data):
        make = functools.partial(_whole_plan, recipe, bins)
        return recall(recipe, make) if recipe.numbers and is_small else make()
    spans = backend.spans(len(bins), BAND * backend.block_length(4 * BAND * bin_bytes, data))
    return _Plan(bins, False, _Parts(recipe, spans))


def all_at_once(gain: Gain, grid: RegularGrid) -> Gain:
    """For a user's function, which may look along its axes: one call on the whole grid, if there is room."""
    bins = grid.shape[-1] // 2 + 1
    if not backend.has_room(16 * math.prod(grid.shape[:-1]) * bins, None):
        return gain
    values = np.broadcast_to(gain(grid, slice(0, bins)), (*grid.shape[:-1], bins))
    return lambda _, span: values[..., span]


def apply_gain(
    data: Array,
    padded: RegularGrid,
    gain: Gain,
    numbers: tuple[object, ...] = (),
    *,
    is_radial: bool = False,
    flat_gain: float | None = None,
) -> Array:
    """Filter every gather. Give hashable `numbers` if they and `gain` are all that the mask depends on.

    A radial gain gives a row for each of `radii_of`, and not for each wavenumber. The traces' biases go around the
    transform. They are multiplied by `flat_gain`, or for None filtered across traces by the mask at 0 Hz.
    """
    core = len(padded.shape)
    length = padded.shape[-1]
    recipe = _Recipe(gain, numbers, padded, is_radial, backend.real_type(data))
    plan = _plan(data, recipe)
    at_rest = (
        Mask(0, backend.Constant(_design(recipe, range(1))), recipe.rows()) if flat_gain is None else None
    )
    alarm = backend.Alarm(data)

    def step(out: Array, block: Array, _: slice) -> None:
        biases = backend.allocate(block.shape[:-1], block.dtype, block)
        spectra = spectra_of(block, length, plan.bins, alarm.flag, biases)
        for mask in plan.masks:
            primitives.filter_across(spectra, mask)
        # A change is added to the block, which still has its biases.
        share = 1.0 if flat_gain is None else flat_gain - plan.is_change
        if at_rest is not None:
            levels = biases[..., None].astype(spectra.dtype)
            primitives.filter_across(levels, at_rest)
            biases = levels.real[..., 0] - biases * plan.is_change
        primitives.irfft(
            out, spectra, length, plan.bins.start, block if plan.is_change else None, biases, share
        )

    samples = math.prod(data.shape[-core:-1]) * length
    size = backend.real_type(data).itemsize
    across = 2 * BAND * math.prod(padded.shape[:-1])
    item_bytes = (2 * samples * len(plan.bins) // length + across) * size + backend.fft_bytes(
        data, samples + across
    )
    return backend.map_blocks(step, data, core, item_bytes=item_bytes, alarm=alarm)
