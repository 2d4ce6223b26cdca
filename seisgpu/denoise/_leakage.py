"""Giving back the signal that a denoiser took away with the noise.

A filter follows events only so far, and where the noise is weak, what it misses of them is the greater error. Random
noise spreads evenly over the wavenumbers of a patch, so the removed part shows its level. At a local plane wave that
stands far above that level in the data, the removed part is mostly signal.
"""

import functools

import numpy as np

from seisgpu import backend
from seisgpu.backend import Array
from seisgpu.core import keep_mutes, largest_in_item
from seisgpu.denoise._biases import bias_under
from seisgpu.denoise._plane_waves import PlaneWaves, smoothed
from seisgpu.denoise._sampling import by_stride

# In traces and strides.
_PATCH = (32, 32)
# Times the geometric mean of the removed power. Noise alone seldom reaches that.
_THRESHOLD = 12.0
# Traces that are done at a time. Whole half patches, so that the result does not depend on it.
_RUN = 8 * _PATCH[0] // 2
_BYTES_PER_SAMPLE = 100


def _leaked(waves: PlaneWaves, data: Array, removed: Array) -> Array:
    xp = backend.namespace(data)
    taken = waves.analysed(removed)
    logs = xp.log(xp.abs(taken) + 1e-18).mean(axis=2, keepdims=True)
    power = smoothed(xp.abs(waves.analysed(data)) ** 2)
    limit = _THRESHOLD * xp.exp(2 * logs)
    taken *= 1 - limit / xp.maximum(power, limit)
    return waves.summed(taken)


def without_leakage(result: Array, data: Array, core: int, dt: float) -> Array:
    """A denoised `result`, with what plainly lines up along the traces of `data` put back."""
    traces, nt = data.shape[-2:]
    half = _PATCH[0] // 2

    def run(stride: int, gathers: Array, estimates: Array) -> Array:
        waves_for = functools.cache(lambda count: PlaneWaves(count, nt, _PATCH, stride))

        def step(out: Array, block: Array, items: slice) -> None:
            estimate = backend.read_block(estimates, 2, items)
            unit = largest_in_item(block)
            bias = bias_under(block)

            def mend(runs: slice) -> None:
                own = slice(_RUN * runs.start, min(_RUN * runs.stop, traces))
                first = max(own.start - half, 0)
                around = np.s_[:, first : own.stop + half]
                signal = (block[around] - bias[around]) / unit
                leaked = _leaked(
                    waves_for(signal.shape[1]), signal, (block[around] - estimate[around]) / unit
                )
                out[:, own] = estimate[:, own] + leaked[:, own.start - first : own.stop - first] * unit

            backend.run_blocks(mend, -(-traces // _RUN), _BYTES_PER_SAMPLE * len(block) * _RUN * nt, block)
            keep_mutes(out, out, block)

        item_bytes = _BYTES_PER_SAMPLE * (min(traces, _RUN) + _PATCH[0]) * nt
        return backend.map_blocks(step, gathers, 2, item_bytes=item_bytes, name=None)

    return by_stride(run, data, core, dt, result)
