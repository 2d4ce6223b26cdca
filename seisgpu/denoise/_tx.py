"""Prediction in time and space (Abma 1995, chapter 5)."""

from collections.abc import Sequence

from seisgpu import backend
from seisgpu.backend import Array
from seisgpu.core import keep_mutes
from seisgpu.denoise._biases import around_bias
from seisgpu.denoise._directions import Support
from seisgpu.denoise._lateral import Plan, predicted_in_patches
from seisgpu.denoise._leakage import without_leakage
from seisgpu.denoise._patches import accept, patch_bytes
from seisgpu.denoise._sampling import by_stride


def tx(
    data: Array,
    dt: float,
    *,
    window: float | None = None,
    traces: int | Sequence[int] | None = None,
    order: int | None = None,
    length: float | None = None,
    damping: float = 0.001,
    dimensions: int = 1,
    support: Support = "quadrant",
    refine: bool = True,
) -> Array:
    """Attenuate random noise by t-x prediction (Abma 1995, chapter 5).

    In each patch a filter predicts every sample from a few on each of the neighbouring traces. Being short in
    time, it makes none of the false events that `fx` can. Where a stride is several samples, the signal's band is
    filtered at that coarser sampling, and what lies above it by a short filter of its own. Mutes and dead traces stay
    zero.

    Parameters
    ----------
    data, dt, window, traces, damping, dimensions, support
        As for `fx`. The default patch is 64 strides, and 40 traces or 20 by 20.
    order : int, optional
        How many traces back the filter reaches. Default: 5, or 2 in 3D.
    length : float, optional
        Of the filter, in seconds. It limits the dips that pass. Default: nine strides, or five in 3D.
    refine : bool
        Give back what was removed at local plane waves that stand far above the noise, which keeps curved and steep
        events where the noise is weak. False gives the text's plain method.

    Returns
    -------
    array
        Like `data`, on its device.

    Examples
    --------
    >>> clean = sg.modeling.events(0.3 + 0.002 * np.arange(60), 200, 0.004)
    >>> noisy = sg.modeling.add_noise(clean, 1)
    >>> bool(np.std(sg.denoise.tx(noisy, 0.004) - clean) < 0.3 * np.std(noisy - clean))
    True
    """
    data, sizes = accept(data, dimensions, traces, (40, 20))
    plan = Plan(sizes, data.shape[-1], dt, window, order, length, damping, support)
    core = dimensions + 1

    def run(stride: int, gathers: Array) -> Array:
        predict = plan.in_bands(stride, predicted_in_patches)

        def step(out: Array, block: Array, _: slice) -> None:
            keep_mutes(out, around_bias(predict, block), block)

        return backend.map_blocks(step, gathers, core, item_bytes=patch_bytes(gathers, core, 14))

    result = by_stride(run, data, core, dt)
    return without_leakage(result, data, core, dt) if refine else result
