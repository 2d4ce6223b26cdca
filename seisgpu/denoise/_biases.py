"""Raw traces ride on a constant, which a filter that pads with zeros would see as a box.

It is found by medians, which neither spikes nor ground roll move.
"""

from collections.abc import Callable

import numpy as np

from seisgpu import backend
from seisgpu.backend import Array
from seisgpu.core import quartiles

# Of each trace, about this many samples are looked at.
_SAMPLES = 128
# As shares of the range between the quartiles: the least bias of a gather, and the least by which a trace's differs.
_LEAST_SHARED, _LEAST_OWN = 0.1, 0.5


def bias_under(block: Array, wanted: Array = None, *, by_trace: bool = False) -> Array:
    """The bias at each sample of (gather, ..., time) that is not zero, or is `wanted`, whatever that holds.

    It is the gather's; or, `by_trace`, a trace's own where that plainly differs.
    """
    xp = backend.namespace(block)
    wanted = xp.zeros(block.shape, dtype=bool) if wanted is None else wanted
    some = np.s_[..., :: max(block.shape[-1] // _SAMPLES, 1)]
    low, middle, high = quartiles(block[some], ~wanted[some])
    is_live = (low != 0) | (high != 0)
    both = xp.stack([middle, high - low]).reshape(2, len(block), -1)
    shared, spread = quartiles(both, xp.stack([is_live] * 2).reshape(both.shape))[1]
    bias = (shared * (xp.abs(shared) > _LEAST_SHARED * spread)).reshape(-1, *[1] * (block.ndim - 1))
    if by_trace:
        bias = xp.where(is_live & (xp.abs(middle - bias) > _LEAST_OWN * (high - low)), middle, bias)
    return bias * ((block != 0) | wanted)


def around_bias(function: Callable[[Array], Array], block: Array) -> Array:
    """A `function` of a block, which gets it without its bias."""
    bias = bias_under(block)
    return function(block - bias) + bias
