"""Gathers that are sampled more finely than their signal needs.

The default sizes of windows and filters are counts of samples that suit 4 ms. They are multiplied by a stride,
the number of samples that could be one, so that the same physical problem gets the same treatment.
"""

import math
from collections.abc import Callable

import numpy as np

from seisgpu import backend
from seisgpu.backend import Array, HostArray
from seisgpu.core import checks, largest_in_item, raised_cosine, ratio, spectra_of, traces_of
from seisgpu.denoise._patches import Windows

# Strides are powers of two, and bring the interval as near to 4 ms as the signal allows.
_COARSEST, _LARGEST_STRIDE, _FEWEST_SAMPLES = 0.004 * math.sqrt(2), 64, 32
# All but a small share of the coherent power must lie below this many cycles per stride.
_HIGHEST, _LOST_SHARE = 0.3, 0.03
# The low band is whole up to here.
_PASSED = 0.4
# The traces that are looked at: runs of neighbours, spread over the gather.
_RUN, _RUNS = 16, 8
# Coarse samples to either side of a record, which hold the ringing of its ends.
_MARGIN = 8


def _coherent_power(block: Array, windows: Windows) -> Array:
    """The power at each frequency that neighbouring traces clearly share, whatever its dip: (gather, frequency)."""
    xp = backend.namespace(block)
    traces = block.reshape(len(block), -1, block.shape[-1])
    run = min(_RUN, traces.shape[1])
    starts = np.linspace(0, traces.shape[1] - run, min(_RUNS, traces.shape[1] // run)).astype(np.int64)
    runs = xp.take(traces, backend.place_like(starts[:, None] + np.arange(run), block, np.int64), axis=1)
    spectra = windows.to_spectra(runs / largest_in_item(runs))
    # Loud and quiet places count alike, but for those that are all but silent.
    energy = (xp.abs(spectra) ** 2).sum(axis=(2, 4), keepdims=True)
    weights = ratio(1.0, energy + 0.01 * energy.mean(axis=(1, 3), keepdims=True))
    pairs = spectra[:, :, 1:] * spectra[:, :, :-1].conj() * weights
    by_chance = (xp.abs(pairs) ** 2).sum(axis=2)
    excess = (xp.abs(pairs.sum(axis=2)) ** 2 - by_chance).sum(axis=(1, 2))
    return xp.sqrt(xp.maximum(excess - 5 * xp.sqrt((by_chance**2).sum(axis=(1, 2))), 0))


def strides_of(data: Array, core: int, dt: float) -> HostArray:
    """The stride of each item of the flattened batch, on the host. An item is the last `core` axes."""
    nt = data.shape[-1]
    count = math.prod(data.shape[:-core])
    most = min(_COARSEST / checks.positive("dt", dt), _LARGEST_STRIDE, nt / _FEWEST_SAMPLES)
    if most < 2 or not count:
        return np.ones(count, int)
    candidates = 2 ** np.arange(1, int(math.log2(most)) + 1)
    windows = Windows(nt, dt, None, _FEWEST_SAMPLES * int(candidates[-1]))
    cycles = np.fft.rfftfreq(windows.length)

    def step(out: Array, block: Array, _: slice) -> None:
        out[...] = _coherent_power(block, windows)

    powers = backend.map_blocks(step, data, core, item_bytes=64 * _RUN * _RUNS * nt, out_shape=cycles.shape)
    powers = backend.to_host(powers).reshape(count, -1)
    lost = powers @ (cycles[:, None] > _HIGHEST / candidates)
    return 2 ** (lost <= _LOST_SHARE * powers.sum(axis=1, keepdims=True)).sum(axis=1)


def by_stride(function: Callable[..., Array], data: Array, core: int, dt: float, *others: Array) -> Array:
    """Call ``function(stride, data, *others)`` for each stride. `others` are None, or of the same batch."""
    strides = strides_of(data, core, dt)
    if np.unique(strides).size < 2:
        return function(int(strides.max(initial=1)), data, *others)

    def chosen(array: Array, items: tuple[Array, ...]) -> tuple[Array, ...]:
        return tuple(backend.place_like(index, array, np.int64) for index in items)

    out = None
    for stride in np.unique(strides).tolist():
        items = np.unravel_index(np.flatnonzero(strides == stride), data.shape[:-core])
        parts = []
        for array in (data, *others):
            with backend.device_of(array):
                parts.append(None if array is None else array[chosen(array, items)])
        result = function(stride, *parts)
        out = backend.allocate(data.shape, result.dtype, data) if out is None else out
        with backend.device_of(data):
            out[chosen(data, items)] = result
    return out


class Bands:
    """Parts traces into a low band, at every `stride`-th sample and with a margin at each end, and the rest."""

    def __init__(self, nt: int, stride: int) -> None:
        self._nt = nt
        self._stride = stride
        self.lead = _MARGIN * stride  # fine samples before the record
        self.samples = -(-nt // stride) + 2 * _MARGIN
        self._length = backend.fast_length(self.samples)
        cycles = np.fft.rfftfreq(self._length)
        self._gains = backend.Constant(raised_cosine((0.5 - cycles) / (0.5 - _PASSED)) / stride)

    def low(self, traces: Array) -> Array:
        shape = (*traces.shape[:-1], self.lead + self._nt)
        delayed = backend.allocate(shape, traces.dtype, traces, zeroed=True)
        delayed[..., self.lead :] = traces
        spectra = spectra_of(delayed, self._length * self._stride, range(self._length // 2 + 1))
        return traces_of(spectra * self._gains.like(traces), self._length, self.samples)

    def fine(self, low: Array) -> Array:
        """A low band at all the record's samples."""
        spectra = spectra_of(low, self._length, range(self._length // 2)) * self._stride
        return traces_of(spectra, self._length * self._stride, self.lead + self._nt)[..., self.lead :]


def to_phases(block: Array, stride: int) -> Array:
    """(item, ..., time) as `stride` times as many items, each of every `stride`-th sample."""
    samples = -(-block.shape[-1] // stride)
    whole = backend.allocate((*block.shape[:-1], samples * stride), block.dtype, block, zeroed=True)
    whole[..., : block.shape[-1]] = block
    phases = backend.namespace(block).moveaxis(whole.reshape(*block.shape[:-1], samples, stride), -1, 1)
    return backend.place_like(phases, block, block.dtype).reshape(-1, *phases.shape[2:])


def from_phases(phases: Array, stride: int, nt: int) -> Array:
    """Undo `to_phases`."""
    woven = backend.namespace(phases).moveaxis(phases.reshape(-1, stride, *phases.shape[1:]), 1, -1)
    return woven.reshape(*woven.shape[:-2], -1)[..., :nt]
