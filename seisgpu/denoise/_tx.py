"""Prediction in time and space, and the inversion that builds on it (Abma 1995, chapters 5, 7 and 8)."""

import math
from collections.abc import Sequence

import numpy as np

from seisgpu import _checks, backend
from seisgpu._signal import largest, unmuted
from seisgpu.backend import Array
from seisgpu.denoise._directions import quadrants
from seisgpu.denoise._patches import Windows, accept, denoise_patches, over_patches
from seisgpu.denoise._pef import Stencil, error_taps, flags_like
from seisgpu.linalg import _iterations

_DOUBTFUL = 1e-3
_STEPS, _STEPS_WITH_GAPS = 8, 30


class _Lateral:
    """Purely lateral filters in all directions, on the flattened windows of patches."""

    def __init__(
        self, sizes: Sequence[int], windows: Windows, order: int | None, length: float | None, damping: float
    ) -> None:
        usual = 4 if len(sizes) == 1 else 2
        self.half = (
            usual if length is None else _checks.duration("length", length, windows.dt, windows.nt) // 2
        )
        self.windows, self._damping = windows, _checks.number("damping", damping, least=1e-12)
        self.shape, self.stencils = (*sizes, windows.size + 2 * self.half), []
        for across in quadrants(sizes, order, (5, 2)):
            lags = np.array([(*lag, time) for lag in across for time in range(-self.half, self.half + 1)])
            self.stencils += [Stencil(self.shape, lags), Stencil(self.shape, -lags)]
        votes = sum(stencil.inside.host for stencil in self.stencils)
        self.shares = [
            backend.Constant(stencil.inside.host / np.maximum(votes, 1)) for stencil in self.stencils
        ]

    def split(self, patches: Array) -> Array:
        return self.windows.split(patches, self.half).reshape(-1, math.prod(self.shape))

    def merge(self, rows: Array) -> Array:
        return self.windows.merge(rows.reshape(-1, *self.shape), self.half)

    def fit(self, rows: Array, known: Array = None) -> list[Array]:
        """Taps for each stencil. Opposite directions share theirs."""
        xp, products = backend.namespace(rows), []
        for stencil in self.stencils:
            inside = stencil.inside.like(rows)
            products.append(
                stencil.products(
                    rows, inside if known is None else xp.maximum(stencil.sound(known), _DOUBTFUL * inside)
                )
            )
        return [
            taps
            for pair in zip(products[::2], products[1::2], strict=True)
            for taps in [error_taps(pair[0] + pair[1], self._damping)] * 2
        ]

    def errors(self, rows: Array, taps: list[Array]) -> list[Array]:
        """Each direction's share of the mean prediction error."""
        return [
            stencil.convolve(rows, own) * share.like(rows)
            for stencil, own, share in zip(self.stencils, taps, self.shares, strict=True)
        ]

    def back(self, errors: Sequence[Array], taps: list[Array]) -> Array:
        """The adjoint of plain convolution in each direction, summed."""
        return sum(
            stencil.convolve(error, own, adjoint=True)
            for stencil, error, own in zip(self.stencils, errors, taps, strict=True)
        )

    def predict(self, rows: Array, taps: list[Array]) -> Array:
        return rows - sum(self.errors(rows, taps))

    def predict_back(self, rows: Array, taps: list[Array]) -> Array:
        return rows - self.back([rows * share.like(rows) for share in self.shares], taps)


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
) -> Array:
    """Attenuate random noise by t-x prediction (Abma 1995, chapter 5).

    In each patch a filter predicts every sample from a few on each of the neighbouring traces. Being short in
    time, it makes none of the false events that `fx` can. Mutes and dead traces stay zero.

    Parameters
    ----------
    data, dt, window, traces, damping, dimensions
        As for `fx`.
    order : int, optional
        How many traces back the filter reaches. Default: 5, or 2 in 3D.
    length : float, optional
        Of the filter, in seconds. It limits the dips that pass. Default: nine samples, or five in 3D.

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
    lateral = _Lateral(sizes, Windows(data.shape[-1], dt, window), order, length, damping)

    def predict(patches: Array) -> Array:
        rows, live = lateral.split(patches), (patches != 0).any(axis=-1, keepdims=True)
        if bool(live.all()):
            return lateral.merge(lateral.predict(rows, lateral.fit(rows)))
        dead = lateral.split(backend.namespace(rows).ones_like(patches) * ~live)
        taps, result = lateral.fit(rows, 1 - dead), 0
        # Dead traces would pull their neighbours' predictions down, so they are predicted first.
        for _ in range(4):
            result = lateral.predict(rows + dead * result, taps)
        return lateral.merge(result)

    return denoise_patches(predict, data, sizes, 14)


def _invert(lateral: _Lateral, rows: Array, taps: list[Array], trust: float) -> Array:
    predicted = lateral.predict(rows, taps)

    def normal(signal: Array) -> Array:
        return lateral.back(lateral.errors(signal, taps), taps) + trust * signal

    return _iterations.conjugate_gradients(
        normal, trust * predicted, predicted, _iterations.Schedule(_STEPS)
    ).model


def _invert_with_gaps(
    lateral: _Lateral, rows: Array, gaps: Array, taps: list[Array], trust: float, start: Array
) -> Array:
    """The unknowns are the signal and then the missing data, side by side."""
    xp, size = backend.namespace(rows), rows.shape[1]

    def gradient(signal: Array, data: Array) -> Array:
        misfit = trust * (signal - lateral.predict(data, taps))
        return xp.concatenate(
            [
                lateral.back(lateral.errors(signal, taps), taps) + misfit,
                -lateral.predict_back(misfit, taps) * gaps,
            ],
            axis=1,
        )

    return _iterations.conjugate_gradients(
        lambda model: gradient(model[:, :size], model[:, size:] * gaps),
        -gradient(xp.zeros_like(rows), rows),
        xp.concatenate([start, start * gaps], axis=1),
        _iterations.Schedule(_STEPS_WITH_GAPS),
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
) -> Array:
    r"""Attenuate random noise by inversion prediction, which keeps amplitudes (Abma 1995, chapters 7 and 8).

    .. math:: \min_n \|S (n - d)\|^2 + \epsilon^2 \|n - S d\|^2

    :math:`S` is the prediction-error filter of `tx`. Each pass fits it anew to the signal :math:`d - n`. That
    removes the echo which filtering puts beside strong noise. Mutes and dead traces stay zero, unless
    `missing`.

    Parameters
    ----------
    data, dt, window, traces, order, length, damping, dimensions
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
    lateral = _Lateral(sizes, Windows(data.shape[-1], dt, window), order, length, damping)
    weight, passes, core = _checks.positive("trust", trust), _checks.count("passes", passes), dimensions + 1
    marks = None if missing is None else flags_like("missing", missing, data)

    def solve(patches: Array, unknown: Array) -> Array:
        rows, gaps = lateral.split(patches), lateral.split(unknown) if bool(unknown.any()) else None
        unit = largest(rows)
        signal = rows = rows / unit
        for done in range(passes):
            taps = lateral.fit(signal, None if done or gaps is None else 1 - gaps)
            if gaps is None:
                signal = _invert(lateral, rows, taps, weight)
            else:
                signal = _invert_with_gaps(
                    lateral, rows, gaps, taps, weight, signal if done else lateral.predict(rows, taps)
                )
        return lateral.merge(signal * unit)

    def step(out: Array, block: Array, items: slice) -> None:
        wanted = (
            backend.allocate(block.shape, bool, block, zeroed=True)
            if marks is None
            else backend.read_block(marks, core, items) != 0
        )
        unknown = wanted | ~(block != 0).any(axis=-1, keepdims=True)
        out[...] = over_patches(solve, [block * ~unknown, unknown.astype(block.dtype)], sizes, 40) * (
            unmuted(block) | wanted
        )

    return backend.map_blocks(step, data, core, item_bytes=48 * math.prod(data.shape[-core:]))
