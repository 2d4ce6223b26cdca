"""Finding samples that neither neighbouring trace can predict (Abma 1995, chapter 2)."""

from collections.abc import Callable, Sequence

import numpy as np

from seisgpu import backend
from seisgpu.backend import Array
from seisgpu.core import checks, largest_in_item, ratio, running_sum
from seisgpu.denoise._biases import bias_under
from seisgpu.denoise._patches import Windows, accept, over_patches
from seisgpu.denoise._pef import Stencil, error_taps
from seisgpu.denoise._sampling import by_stride, from_phases, to_phases

_HALF, _REFITS = 2, 2
# A trace with more than this share of its samples flagged is bad as a whole.
_BAD_SHARE = 0.4
# Of the peak. The tails of a computed wavelet go on below this, and say nothing.
_SILENT = 1e-10


def _median_of_nonzero(rows: Array) -> Array:
    xp = backend.namespace(rows)
    middle = rows.shape[1] - 1 - (rows != 0).sum(axis=1, keepdims=True) // 2
    return xp.take_along_axis(xp.sort(rows, axis=1), middle, axis=1)


def _flagger(windows: Windows, sizes: Sequence[int], limit: float) -> Callable[[Array], Array]:
    """A function that tells which samples of (gather, trace, time) are bad."""
    width = windows.size + 2 * _HALF
    stencil = Stencil((2, width), np.array([(1, lag) for lag in range(-_HALF, _HALF + 1)]))

    def usual_error(errors: Array) -> Array:
        xp = backend.namespace(errors)
        pieces = windows.split(errors)
        return windows.merge(
            xp.ones_like(pieces) * _median_of_nonzero(pieces.reshape(len(pieces), -1))[..., None]
        )

    def error_from(neighbours: Array, block: Array) -> Array:
        xp = backend.namespace(block)
        pairs = xp.concatenate([windows.cut(neighbours, _HALF), windows.cut(block, _HALF)], axis=-1)
        rows = pairs.reshape(-1, 2 * width)
        inside = stencil.inside.like(rows)

        def errors_with(weights: Array) -> Array:
            return stencil.convolve(rows, error_taps(stencil.products(rows, weights), 0.01))

        errors = errors_with(inside)
        for _ in range(_REFITS):
            # A spike would bend the filter that is to expose it, so large errors count for less each time.
            misses = xp.abs(errors) * inside
            errors = errors_with(inside / (1 + ratio(misses, 3 * _median_of_nonzero(misses) + _SILENT) ** 2))
        return xp.abs(windows.join(errors.reshape(pairs.shape)[..., width + _HALF : -_HALF], windows.hann))

    def flag(block: Array) -> Array:
        xp = backend.namespace(block)
        block = block / largest_in_item(block)
        # The outermost traces use their second neighbour as well.
        sides = [
            xp.concatenate(parts, axis=1)
            for parts in ([block[:, 2:3], block[:, :-1]], [block[:, 1:], block[:, -3:-2]])
        ]
        errors = xp.minimum(error_from(sides[0], block), error_from(sides[1], block)) * (
            xp.abs(block) > _SILENT
        )
        left, right = (running_sum(side * side, 4 * _HALF) / (2 * _HALF) for side in sides)
        strength = xp.where(left * right > 0, xp.minimum(left, right), left + right)
        return (errors > limit * over_patches(usual_error, [errors], sizes, 8)) & (errors * errors > strength)

    return flag


def edit(
    data: Array, dt: float, *, threshold: float = 5.0, window: float | None = None, traces: int | None = None
) -> tuple[Array, Array]:
    """Find and zero spikes, bursts and bad traces, before they spoil a least-squares method.

    Each trace is predicted from its left and from its right neighbour, by filters of five strides, which follow
    small statics and dips. A sample is bad if the lesser error exceeds both `threshold` times the patch's
    median error and the local strength of the quieter neighbour. A good trace between two bad ones may be
    lost, and at the default threshold so is about one sample in a hundred of plain Gaussian noise. Events that
    dip by more than three strides a trace can be taken for bad.

    Parameters
    ----------
    data : array, shape (..., trace, time)
    dt : float
        Sample interval in seconds.
    threshold : float
    window, traces : optional
        The size of a patch, as for `fx`. Default: 128 strides and 30 traces.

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
    limit = checks.positive("threshold", threshold)
    nt = data.shape[-1]
    samples = None if window is None else Windows(nt, dt, window, 0).size

    def run(stride: int, gathers: Array) -> Array:
        coarse = -(-nt // stride)
        size = 128 if samples is None else max(-(-samples // stride), 4)
        flag = _flagger(Windows(coarse, dt, None, size), sizes, limit)

        def step(out: Array, block: Array, _: slice) -> None:
            rest = block - bias_under(block, by_trace=True)
            is_bad = from_phases(flag(to_phases(rest, stride)), stride, nt)
            is_stuck = ~(rest != 0).any(axis=-1, keepdims=True) & (block != 0)
            counts = [part.sum(axis=-1, keepdims=True) for part in (is_bad, block != 0)]
            out[...] = is_bad | is_stuck | (counts[0] > _BAD_SHARE * counts[1])

        return backend.map_blocks(step, gathers, 2, item_bytes=120 * data.shape[-2] * nt, out_type=bool)

    is_bad = by_stride(run, data, 2, dt)
    with backend.device_of(data):
        return backend.place_like(data, data, backend.real_type(data)) * ~is_bad, is_bad
