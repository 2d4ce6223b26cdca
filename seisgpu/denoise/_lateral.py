"""Filters that predict a sample from a few on each neighbouring trace (Abma 1995, chapter 5)."""

import functools
import math
from collections.abc import Callable, Sequence

import numpy as np

from seisgpu import backend
from seisgpu.backend import Array, HostArray
from seisgpu.core import checks
from seisgpu.denoise._directions import Support, directions
from seisgpu.denoise._patches import Windows, over_patches, scaled
from seisgpu.denoise._pef import Stencil, error_taps
from seisgpu.denoise._sampling import Bands

# Equations that touch a gap count only where there are too few others: under this many for each tap.
_DOUBTFUL, _ENOUGH = 1e-3, 6
_WINDOW = 64
# Of the filter for the band above the signal's, which holds next to nothing but noise.
_SHORT_HALF = 2


class Lateral:
    """Purely lateral filters in all directions, on the flattened windows of patches."""

    def __init__(
        self,
        sizes: Sequence[int],
        windows: Windows,
        across: tuple[list[HostArray], list[float]],
        half: int,
        damping: float,
    ) -> None:
        self.sizes = sizes
        self.windows = windows
        self.half = half
        self._damping = damping
        self.shape = (*sizes, windows.size + 2 * half)
        self.stencils, votes = [], []
        for own, preference in zip(*across, strict=True):
            lags = np.array([(*lag, time) for lag in own for time in range(-half, half + 1)])
            for stencil in (Stencil(self.shape, lags), Stencil(self.shape, -lags)):
                self.stencils.append(stencil)
                votes.append(preference * stencil.inside.host)
        self.shares = [backend.Constant(vote / np.maximum(sum(votes), 1e-30)) for vote in votes]

    def split(self, patches: Array) -> Array:
        return self.windows.split(patches, self.half).reshape(-1, math.prod(self.shape))

    def merge(self, rows: Array) -> Array:
        return self.windows.merge(rows.reshape(-1, *self.shape), self.half)

    def bridged(self, rows: Array, gaps: Array) -> Array:
        """Rows that are zero in the gaps, with the mean of the known samples on the neighbouring traces there."""
        xp = backend.namespace(rows)
        known = xp.stack([rows, 1 - gaps]).reshape(2, -1, *self.shape)
        sums = xp.zeros_like(known)
        for axis in range(2, known.ndim - 1):
            own = sums.swapaxes(0, axis)
            beside = known.swapaxes(0, axis)
            own[1:] += beside[:-1]
            own[:-1] += beside[1:]
        return rows + gaps * (sums[0] / xp.maximum(sums[1], 1)).reshape(rows.shape)

    def fit(self, rows: Array, known: Array = None) -> list[Array]:
        """Taps for each stencil. Opposite directions share theirs."""
        xp = backend.namespace(rows)
        products = []
        for stencil in self.stencils:
            weights = stencil.inside.like(rows)
            if known is not None:
                sound = stencil.sound(known)
                lack = 1 - sound.sum(axis=1, keepdims=True) / (_ENOUGH * stencil.taps)
                weights = xp.maximum(sound, weights * xp.maximum(lack, _DOUBTFUL))
            products.append(stencil.products(rows, weights))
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


class Plan:
    """Checked options, and the filters that they give at any sampling."""

    def __init__(
        self,
        sizes: Sequence[int],
        nt: int,
        dt: float,
        window: float | None,
        order: int | None,
        length: float | None,
        damping: float,
        support: Support,
    ) -> None:
        self._sizes = sizes
        self._nt = nt
        self._across = directions(sizes, order, (5, 2), support)
        self._damping = checks.number("damping", damping, least=1e-12)
        self._dt = checks.positive("dt", dt)
        self._window = None if window is None else Windows(nt, dt, window, 0).size
        self._length = None if length is None else checks.duration("length", length, self._dt, nt)

    def _lateral(self, nt: int, window: int, half: int) -> Lateral:
        return Lateral(self._sizes, Windows(nt, self._dt, None, window), self._across, half, self._damping)

    def coarse(self, nt: int, stride: int) -> Lateral:
        """For traces of `nt` strides."""
        window = _WINDOW
        if self._window is not None:
            window = nt if self._window == self._nt else max(self._window // stride, 4)
        if self._length is None:
            return self._lateral(nt, window, 4 if len(self._sizes) == 1 else 2)
        if self._length > 2 * max(window, _WINDOW) * stride:
            raise ValueError(
                f"length={self._length * self._dt:g} is over twice the window of {window * stride * self._dt:g} s; "
                f"length is in seconds, and is usually about a period"
            )
        return self._lateral(nt, window, round(self._length / stride) // 2)

    def in_bands(self, stride: int, solve: Callable[[Lateral, Array], Array]) -> Callable[[Array], Array]:
        """A function of blocks that applies `solve` to the signal's band, and plain prediction to any above it."""
        if stride == 1:
            return functools.partial(solve, self.coarse(self._nt, 1))
        bands = Bands(self._nt, stride)
        coarse = self.coarse(bands.samples, stride)
        fine = self._lateral(
            self._nt, self._window or _WINDOW * stride, min(_SHORT_HALF, coarse.half * stride)
        )

        def apply(block: Array) -> Array:
            low = bands.low(block)
            return bands.fine(solve(coarse, low)) + predicted_in_patches(fine, block - bands.fine(low))

        return apply


def predicted_in_patches(lateral: Lateral, block: Array) -> Array:
    def predict(patches: Array) -> Array:
        rows = lateral.split(patches)
        live = (patches != 0).any(axis=-1, keepdims=True)
        if bool(live.all()):
            return lateral.merge(lateral.predict(rows, lateral.fit(rows)))
        dead = lateral.split(backend.namespace(rows).ones_like(patches) * ~live)
        taps = lateral.fit(rows, 1 - dead)
        result = 0
        # Dead traces would pull their neighbours' predictions down, so they are predicted first.
        for _ in range(4):
            result = lateral.predict(rows + dead * result, taps)
        return lateral.merge(result)

    return over_patches(scaled(predict), [block], lateral.sizes, 14)
