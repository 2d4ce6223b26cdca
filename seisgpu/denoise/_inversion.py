"""Inversion prediction, with missing data (Abma 1995, chapters 7 and 8)."""

import functools
import math
from collections.abc import Sequence

from seisgpu import backend
from seisgpu.backend import Array
from seisgpu.core import checks, keep_mutes, largest, solving, unmuted
from seisgpu.denoise._biases import around_bias, bias_under
from seisgpu.denoise._directions import Support
from seisgpu.denoise._lateral import Lateral, Plan
from seisgpu.denoise._leakage import without_leakage
from seisgpu.denoise._patches import accept, over_patches
from seisgpu.denoise._pef import flags_like
from seisgpu.denoise._sampling import by_stride, from_phases, to_phases

_STEPS, _STEPS_WITH_GAPS = 8, 30


def _invert(lateral: Lateral, rows: Array, taps: list[Array], trust: float) -> Array:
    predicted = lateral.predict(rows, taps)

    def normal(signal: Array) -> Array:
        return lateral.back(lateral.errors(signal, taps), taps) + trust * signal

    return solving.conjugate_gradients(normal, trust * predicted, predicted, solving.Schedule(_STEPS)).model


def _invert_with_gaps(
    lateral: Lateral, rows: Array, gaps: Array, taps: list[Array], trust: float, start: Array
) -> Array:
    """The unknowns are the signal and then the missing data, side by side."""
    xp = backend.namespace(rows)
    size = rows.shape[1]

    def gradient(signal: Array, data: Array) -> Array:
        misfit = trust * (signal - lateral.predict(data, taps))
        return xp.concatenate(
            [
                lateral.back(lateral.errors(signal, taps), taps) + misfit,
                -lateral.predict_back(misfit, taps) * gaps,
            ],
            axis=1,
        )

    return solving.conjugate_gradients(
        lambda model: gradient(model[:, :size], model[:, size:] * gaps),
        -gradient(xp.zeros_like(rows), rows),
        xp.concatenate([start, start * gaps], axis=1),
        solving.Schedule(_STEPS_WITH_GAPS),
    ).model[:, :size]


def inversion(
    data: Array,
    dt: float,
    *,
    missing: Array = None,
    trust: float = 0.3,
    passes: int = 2,
    window: float | None = None,
    traces: int | Sequence[int] | None = None,
    order: int | None = None,
    length: float | None = None,
    damping: float = 0.001,
    dimensions: int = 1,
    support: Support = "quadrant",
    refine: bool = True,
) -> Array:
    r"""Attenuate random noise by inversion prediction, which keeps amplitudes (Abma 1995, chapters 7 and 8).

    .. math:: \min_n \|S (n - d)\|^2 + \epsilon^2 \|n - S d\|^2

    :math:`S` is the prediction-error filter of `tx`. Each pass fits it anew to the signal :math:`d - n`. That
    removes the echo which filtering puts beside strong noise. Mutes and dead traces stay zero, unless
    `missing`.

    Parameters
    ----------
    data, dt, window, traces, order, length, damping, dimensions, support, refine
        As for `tx`.
    missing : bool array, optional
        Broadcast against `data`: samples to ignore and fill in, such as those that `edit` flags. Gaps should
        be small.
    trust : float
        :math:`\epsilon^2`. A large one gives plain filtering; a small one loses signal.
    passes : int
        More restore more amplitude, and let more noise through.

    Returns
    -------
    array
        Like `data`, on its device.

    Examples
    --------
    >>> clean = sg.modeling.events(0.3 + 0.002 * np.arange(40), 128, 0.004)
    >>> gap = (np.arange(40) == 17)[:, None]
    >>> bool(abs(sg.denoise.inversion(clean * ~gap, 0.004, missing=gap) - clean).max() < 0.05)
    True
    """
    data, sizes = accept(data, dimensions, traces, (40, 20))
    plan = Plan(sizes, data.shape[-1], dt, window, order, length, damping, support)
    weight = checks.positive("trust", trust)
    passes = checks.count("passes", passes)
    core = dimensions + 1
    marks = None if missing is None else flags_like("missing", missing, data)

    def solve(lateral: Lateral, patches: Array, unknown: Array) -> Array:
        rows = lateral.split(patches)
        gaps = lateral.split(unknown) if bool(unknown.any()) else None
        unit = largest(rows)
        signal = rows = rows / unit
        for done in range(passes):
            if gaps is None:
                signal = _invert(lateral, rows, lateral.fit(signal), weight)
                continue
            if done:
                taps = lateral.fit(signal)
            else:
                guess = lateral.bridged(rows, gaps)
                taps = lateral.fit(guess, 1 - gaps)
                signal = lateral.predict(guess, taps)
            signal = _invert_with_gaps(lateral, rows, gaps, taps, weight, signal)
        return lateral.merge(signal * unit)

    def invert(lateral: Lateral, block: Array, wanted: Array = False) -> Array:
        unknown = backend.namespace(block).zeros(block.shape, dtype=bool) | wanted
        unknown |= ~(block != 0).any(axis=-1, keepdims=True)
        parts = [block * ~unknown, unknown.astype(block.dtype)]
        return over_patches(functools.partial(solve, lateral), parts, sizes, 40)

    def run(stride: int, gathers: Array, flags: Array) -> Array:
        xp = backend.namespace(gathers)
        nt = gathers.shape[-1]
        in_bands = plan.in_bands(stride, invert)
        by_phase = plan.coarse(-(-nt // stride), stride)

        def step(out: Array, block: Array, items: slice) -> None:
            if flags is None:
                keep_mutes(out, around_bias(in_bands, block), block)
                return
            wanted = backend.read_block(flags, core, items) != 0
            bias = bias_under(block, wanted)
            rest = block - bias
            result = from_phases(
                invert(by_phase, to_phases(rest, stride), to_phases(wanted, stride)), stride, nt
            )
            if stride > 1:
                # Bands cannot be parted until the gaps are filled.
                result = in_bands(xp.where(wanted, result, rest))
            out[...] = (result + bias) * (unmuted(block) | wanted)

        return backend.map_blocks(step, gathers, core, item_bytes=64 * math.prod(data.shape[-core:]))

    result = by_stride(run, data, core, dt, marks)
    if not refine:
        return result
    with backend.device_of(data):
        filled = (
            data if marks is None else backend.namespace(data).where(marks, result, data).astype(result.dtype)
        )
    return without_leakage(result, filled, core, dt)
