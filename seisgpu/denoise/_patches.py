"""Overlapping patches in space and windows in time (Abma 1995, chapters 1 and 5)."""

import functools
import math
import threading
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from seisgpu import backend
from seisgpu.backend import Array
from seisgpu.core import checks, keep_mutes, largest_in_item, spectra_of, traces_of
from seisgpu.denoise._biases import around_bias


class _Tables(NamedTuple):
    """For a range of patches along one axis."""

    places: backend.Constant
    tapers: backend.Constant
    # Each layer takes samples of the patches that land on different places. The first covers all places, in order.
    layers: list[tuple[backend.Constant, backend.Constant]]


class _Axis:
    """Patches that overlap by half or more, with positive tapers that add up to 1 everywhere."""

    def __init__(self, length: int, size: int) -> None:
        self.size = min(size, length)
        count = math.ceil((length - self.size) / max(self.size / 2, 1)) + 1
        self.starts = np.rint(np.linspace(0, length - self.size, count)).astype(int)
        self.places = self.starts[:, None] + np.arange(self.size)
        taper = np.sin(np.pi * (np.arange(self.size) + 0.5) / self.size) ** 2
        self.tapers = taper / np.bincount(self.places.ravel(), np.tile(taper, count))[self.places]
        self._tables = functools.lru_cache(maxsize=64)(self._make_tables)

    def _make_tables(self, start: int | None, stop: int | None) -> _Tables:
        own = self.places[start:stop]
        places = (own - own[0, 0]).ravel()
        order = np.argsort(places, kind="stable")
        ranks = np.arange(places.size) - np.searchsorted(places[order], places[order])
        sources = (order[ranks == rank] for rank in range(ranks.max() + 1))
        layers = [(backend.Constant(each), backend.Constant(places[each])) for each in sources]
        return _Tables(backend.Constant(own), backend.Constant(self.tapers[start:stop]), layers)

    def cut(self, array: Array, axis: int, which: slice) -> Array:
        places = self._tables(which.start, which.stop).places.like(array, np.int64)
        return backend.namespace(array).take(array, places, axis=axis)

    def join(self, patches: Array, axis: int, which: slice) -> Array:
        """Merge axes `axis` and ``axis + 1``, from the start of the first patch in `which`."""
        xp = backend.namespace(patches)
        tables = self._tables(which.start, which.stop)
        tapers = tables.tapers.like(patches, patches.dtype)
        patches = patches * tapers.reshape(*tapers.shape, *[1] * (patches.ndim - axis - 2))
        flat = patches.reshape(*patches.shape[:axis], -1, *patches.shape[axis + 2 :])
        first, *rest = ([part.like(flat, np.int64) for part in layer] for layer in tables.layers)
        total = xp.take(flat, first[0], axis=axis)
        for sources, targets in rest:
            total[(*[slice(None)] * axis, targets)] += xp.take(flat, sources, axis=axis)
        return total


# Every block of a batch has the same axes.
_axis = functools.lru_cache(maxsize=8)(_Axis)


def over_patches(
    function: Callable[..., Array], arrays: Sequence[Array], sizes: Sequence[int], copies: float
) -> Array:
    """Apply `function` to patches, (patch, *sizes, time), of some (item, *space, time) arrays, and merge its results.

    It may use `copies` temporaries of its input's size. Rows of patches are taken a few at a time.
    """
    first = arrays[0]
    depth = len(sizes)
    axes = [_axis(length, size) for length, size in zip(first.shape[1:], sizes, strict=False)]
    out = backend.allocate(first.shape, first.dtype, first, zeroed=True)
    lock = threading.Lock()
    counts_first = (0, *range(1, 2 * depth, 2), *range(2, 2 * depth + 1, 2), 2 * depth + 1)

    def run(pairs: slice) -> None:
        # With two rows or more to a block, no sample adds up more than two blocks, so their order is free.
        chosen, parts = [slice(2 * pairs.start, 2 * pairs.stop), *[slice(None)] * (depth - 1)], []
        for array in arrays:
            for number, (axis, which) in enumerate(zip(axes, chosen, strict=True)):
                array = axis.cut(array, 2 * number + 1, which)
            parts.append(backend.place_like(array.transpose(counts_first), first, array.dtype))
        result = function(*(part.reshape(-1, *part.shape[depth + 1 :]) for part in parts))
        result = result.reshape(parts[0].shape).transpose(tuple(np.argsort(counts_first).tolist()))
        for number in reversed(range(depth)):
            result = axes[number].join(result, 2 * number + 1, chosen[number])
        start = axes[0].starts[chosen[0]][0]
        with lock:
            out[:, start : start + result.shape[1]] += result

    row = len(first) * axes[0].size * math.prod(axis.places.size for axis in axes[1:]) * first.shape[-1]
    backend.run_blocks(
        run, -(-len(axes[0].starts) // 2), 2 * row * (copies + 3) * first.dtype.itemsize, first
    )
    return out


def accept(
    data: Array, dimensions: int, traces: int | Sequence[int] | None, usual: Sequence[int]
) -> tuple[Array, list[int]]:
    """Checked data, and the patch size along each spatial axis.

    `usual` is its default on a line and in a cube.
    """
    if checks.count("dimensions", dimensions) > 2:
        raise ValueError(
            f"dimensions counts the spatial axes, 1 for a gather or 2 for a cube, but got {dimensions}"
        )
    data = backend.as_samples(data, "data", ("y", "trace", "time")[2 - dimensions :])
    wanted = np.ravel(usual[dimensions - 1] if traces is None else traces).tolist()
    if len(wanted) not in (1, dimensions):
        raise ValueError(
            f"traces must be one size, or one for each of the {dimensions} spatial axes, but got {traces}"
        )
    sizes = [checks.count("traces", size) for size in wanted * (dimensions // len(wanted))]
    return data, [min(pair) for pair in zip(sizes, data.shape[-dimensions - 1 :], strict=False)]


def scaled(function: Callable[[Array], Array]) -> Callable[[Array], Array]:
    """A `function` of patches, which gets each with a peak of 1."""

    def apply(patches: Array) -> Array:
        unit = largest_in_item(patches)
        return function(patches / unit) * unit

    return apply


def patch_bytes(data: Array, core: int, copies: float) -> float:
    """The temporaries of one item. A large one is worked on a few rows of patches at a time."""
    size = math.prod(data.shape[-core:]) * backend.real_type(data).itemsize
    return min(copies * size, max(3 * size, 2**25))


def denoise_patches(
    function: Callable[[Array], Array], data: Array, sizes: Sequence[int], copies: float
) -> Array:
    """Run a `function` of `scaled` patches over checked data. Mutes stay muted."""
    core = len(sizes) + 1

    def step(out: Array, block: Array, _: slice) -> None:
        result = around_bias(lambda rest: over_patches(scaled(function), [rest], sizes, copies), block)
        keep_mutes(out, result, block)

    return backend.map_blocks(step, data, core, item_bytes=patch_bytes(data, core, copies))


class Windows:
    """Time windows that overlap by half. One that is as long as the record is taken whole, with no taper."""

    def __init__(self, nt: int, dt: float, window: float | None, usual: int) -> None:
        self.nt = nt
        self.dt = checks.positive("dt", dt)
        size = usual if window is None else checks.duration("window", window, self.dt, least=4)
        if window is not None and size > 100 * nt:
            checks.duration("window", window, self.dt, nt)
        self._is_whole = size >= nt
        self._hop, self.size = (nt, nt) if self._is_whole else (size // 2, size // 2 * 2)
        self.count = 1 if self._is_whole else -(-nt // self._hop) + 1
        self.length = backend.fast_length(3 * nt // 2 if self._is_whole else self.size)
        sine = np.ones(nt) if self._is_whole else np.sin(np.pi * (np.arange(self.size) + 0.5) / self.size)
        self.sine, self.hann = backend.Constant(sine), backend.Constant(sine**2)

    def cut(self, traces: Array, margin: int = 0) -> Array:
        """(..., time) as (..., window, sample), with `margin` more samples at each end."""
        lead = margin + (0 if self._is_whole else self._hop)
        width = self.size + 2 * margin
        hop = self._hop
        padded = backend.allocate(
            (*traces.shape[:-1], self.count * hop + width), traces.dtype, traces, zeroed=True
        )
        padded[..., lead : lead + self.nt] = traces
        out = backend.allocate((*traces.shape[:-1], self.count, width), traces.dtype, traces)
        for part in backend.spans(width, hop):
            shifted = padded[..., part.start : part.start + self.count * hop].reshape(*out.shape[:-1], hop)
            out[..., part] = shifted[..., : part.stop - part.start]
        return out

    def join(self, windows: Array, taper: backend.Constant) -> Array:
        """Undo `cut` without margin. The tapers before and after must multiply to `hann`."""
        if self._is_whole:
            return windows[..., 0, :]
        windows = windows * taper.like(windows)
        halves = windows[..., :-1, self._hop :] + windows[..., 1:, : self._hop]
        return halves.reshape(*windows.shape[:-2], -1)[..., : self.nt]

    def to_spectra(self, traces: Array, bins: range | None = None) -> Array:
        windows = self.cut(traces)
        windows *= self.sine.like(traces)
        return spectra_of(windows, self.length, bins)

    def to_traces(self, spectra: Array, first_bin: int = 0) -> Array:
        return self.join(traces_of(spectra, self.length, self.size, first_bin), self.sine)

    def split(self, patches: Array, margin: int = 0) -> Array:
        """(patch, *space, time) as (patch and window, *space, sample)."""
        windows = backend.namespace(patches).moveaxis(self.cut(patches, margin), -2, 1)
        return backend.place_like(windows, patches, patches.dtype).reshape(-1, *windows.shape[2:])

    def merge(self, windows: Array, margin: int = 0) -> Array:
        """Undo `split`."""
        windows = windows.reshape(-1, self.count, *windows.shape[1:])[..., margin : margin + self.size]
        return self.join(backend.namespace(windows).moveaxis(windows, 1, -2), self.hann)


def map_patches(function: Callable[[Array], Array], data: Array, shape: Sequence[int]) -> Array:
    """Apply your own function to overlapping patches, and merge the results with tapers that add up to 1.

    Parameters
    ----------
    function : callable
        Takes many patches at once, as ``(patch, *shape)``, and returns that shape. It may be called from threads.
    data : array, shape (..., *axes)
    shape : sequence of int
        Samples in a patch along each of the last axes, of which there may be any number.

    Returns
    -------
    array
        Like `data`, on its device.

    Examples
    --------
    >>> data = np.random.default_rng(0).standard_normal((50, 333))
    >>> np.allclose(sg.denoise.map_patches(lambda patches: 2 * patches, data, (16, 64)), 2 * data)
    True
    """
    sizes = [checks.count("shape", size) for size in np.ravel(shape).tolist()]
    data = backend.as_samples(data, "data", ("axis",) * max(len(sizes), 1))

    def checked(patches: Array) -> Array:
        result = backend.unwrapped(function(patches[..., 0]), "what function returns")
        if getattr(result, "shape", None) != patches.shape[:-1]:
            raise ValueError(
                f"function must return the shape that it gets, {patches.shape[:-1]}, but gave "
                f"{getattr(result, 'shape', result)}"
            )
        return backend.place_like(result, patches, patches.dtype)[..., None]

    def step(out: Array, block: Array, _: slice) -> None:
        out[...] = over_patches(checked, [block[..., None]], sizes, 8)[..., 0]

    return backend.map_blocks(step, data, len(sizes), item_bytes=16 * math.prod(data.shape[-len(sizes) :]))
