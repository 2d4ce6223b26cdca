"""Finding samples that neither neighbouring trace can predict (Abma 1995, chapter 2)."""

import numpy as np

from seisgpu import _checks, backend
from seisgpu._signal import largest, ratio, running_sum
from seisgpu.backend import Array
from seisgpu.denoise._patches import Windows, accept, over_patches
from seisgpu.denoise._pef import Stencil, error_taps

_HALF, _REFITS = 2, 2
# A trace with more than this share of its samples flagged is bad as a whole.
_BAD_SHARE = 0.4


def _median_of_nonzero(rows: Array) -> Array:
    xp = backend.namespace(rows)
    middle = rows.shape[1] - 1 - (rows != 0).sum(axis=1, keepdims=True) // 2
    return xp.take_along_axis(xp.sort(rows, axis=1), middle, axis=1)


def edit(
    data: Array, dt: float, *, threshold: float = 5.0, window: float | None = None, traces: int | None = None
) -> tuple[Array, Array]:
    """Find and zero spikes, bursts and bad traces, before they spoil a least-squares method.

    Each trace is predicted from its left and from its right neighbour, by five-sample filters, which follow
    small statics and dips. A sample is bad if the lesser error exceeds both `threshold` times the patch's
    median error and the local strength of the quieter neighbour. A good trace between two bad ones may be
    lost, and at the default threshold so is about one sample in a hundred of plain Gaussian noise.

    Parameters
    ----------
    data : array, shape (..., trace, time)
    dt : float
        Sample interval in seconds.
    threshold : float
    window, traces : optional
        The size of a patch, as for `fx`. Default: 128 samples and 30 traces.

    Returns
    -------
    edited : array
        Like `data`, with bad samples zeroed.
    is_bad : bool array
        Pass it to `inversion` as `missing` to fill them in.

    Examples
    --------
    >>> data = sg.modeling.add_noise(sg.modeling.events(np.full(20, 0.3), 128, 0.004), 10)
    >>> data[7, 40] = 99
    >>> edited, is_bad = sg.denoise.edit(data, 0.004)
    >>> float(edited[7, 40]), round(float(is_bad.mean()), 2)
    (0.0, 0.01)
    """
    data, sizes = accept(data, 1, traces, (30,))
    if data.shape[-2] < 3:
        raise ValueError(f"editing needs at least three traces, but data has shape {data.shape}")
    windows, limit, xp = (
        Windows(data.shape[-1], dt, window, 128),
        _checks.positive("threshold", threshold),
        backend.namespace(data),
    )
    width = windows.size + 2 * _HALF
    stencil = Stencil((2, width), np.array([(1, lag) for lag in range(-_HALF, _HALF + 1)]))

    def usual_error(errors: Array) -> Array:
        pieces = windows.split(errors)
        return windows.merge(
            xp.ones_like(pieces) * _median_of_nonzero(pieces.reshape(len(pieces), -1))[..., None]
        )

    def error_from(neighbours: Array, block: Array) -> Array:
        pairs = xp.concatenate([windows.cut(neighbours, _HALF), windows.cut(block, _HALF)], axis=-1)
        rows = pairs.reshape(-1, 2 * width)
        inside = stencil.inside.like(rows)

        def errors_with(weights: Array) -> Array:
            return stencil.convolve(rows, error_taps(stencil.products(rows, weights), 0.01))

        errors = errors_with(inside)
        for _ in range(_REFITS):
            # A spike would bend the filter that is to expose it, so large errors count for less each time.
            misses = xp.abs(errors) * inside
            errors = errors_with(inside / (1 + ratio(misses, 3 * _median_of_nonzero(misses)) ** 2))
        return xp.abs(windows.join(errors.reshape(pairs.shape)[..., width + _HALF : -_HALF], windows.hann))

    def step(out: Array, block: Array, _: slice) -> None:
        block = block / largest(block.reshape(len(block), -1))[..., None]
        # The outermost traces use their second neighbour as well.
        sides = [
            xp.concatenate(parts, axis=1)
            for parts in ([block[:, 2:3], block[:, :-1]], [block[:, 1:], block[:, -3:-2]])
        ]
        errors = xp.minimum(error_from(sides[0], block), error_from(sides[1], block)) * (block != 0)
        left, right = (running_sum(side * side, 4 * _HALF) / (2 * _HALF) for side in sides)
        strength = xp.where(left * right > 0, xp.minimum(left, right), left + right)
        is_bad = (errors > limit * over_patches(usual_error, [errors], sizes, 8)) & (
            errors * errors > strength
        )
        out[...] = is_bad | (
            is_bad.sum(axis=-1, keepdims=True) > _BAD_SHARE * (block != 0).sum(axis=-1, keepdims=True)
        )

    is_bad = backend.map_blocks(
        step, data, 2, item_bytes=120 * data.shape[-2] * data.shape[-1], out_type=bool
    )
    with backend.device_of(data):
        return backend.place_like(data, data, backend.real_type(data)) * ~is_bad, is_bad
