"""The equations of a prediction filter across traces, at each frequency, and their solution."""

from collections.abc import Callable, Sequence

import numpy as np

from seisgpu import backend
from seisgpu.backend import Array, HostArray, primitives
from seisgpu.core import Numbers, checks
from seisgpu.denoise._directions import neighbours
from seisgpu.denoise._patches import Windows

# Equations that touch a dead trace count only where there are too few others: under this many for each tap.
_DOUBTFUL, _ENOUGH = 1e-3, 4


class Equations:
    """The forward and backward equations of one set of lags, on patches of (patch, trace, frequency)."""

    def __init__(
        self, sizes: Sequence[int], lags: HostArray, padded: bool = False, *, everywhere: bool = False
    ) -> None:
        table = np.concatenate([neighbours(sizes, lags), neighbours(sizes, -lags)])
        self.lags = lags
        self.is_whole = np.asarray((table >= 0).all(axis=1) | (padded & (table[:, 1:] >= 0).any(axis=1)))
        self.table = backend.Constant(table)
        self._weights = backend.Constant((self.is_whole | everywhere)[None] * 1.0)

    def weights(self, spectra: Array, live: Array) -> Array:
        """Of each equation, as (patch or 1, equation)."""
        weights = self._weights.like(spectra)
        if live is None:
            return weights
        xp = backend.namespace(spectra)
        table = self.table.like(spectra, np.int32)
        is_sound = (xp.take(live, xp.maximum(table, 0), axis=1) | (table < 0)).all(axis=-1)
        sound = weights * is_sound
        lack = 1 - sound.sum(axis=1, keepdims=True) / (_ENOUGH * len(self.lags))
        return backend.place_like(
            xp.maximum(sound, weights * xp.maximum(lack, _DOUBTFUL)), spectra, weights.dtype
        )

    def products(self, spectra: Array, live: Array = None) -> Array:
        table = self.table.like(spectra, np.int32)
        matrix = backend.allocate(
            (len(spectra), table.shape[1], table.shape[1], spectra.shape[2]), spectra.dtype, spectra
        )
        primitives.multiply_lags(matrix, spectra, table, self.weights(spectra, live))
        return matrix

    def predict(self, spectra: Array, filters: Array, shares: backend.Constant) -> Array:
        out = backend.allocate(spectra.shape, spectra.dtype, spectra)
        primitives.predict_rows(
            out, spectra, filters, self.table.like(spectra, np.int32), shares.like(spectra)
        )
        return out


class ToeplitzEquations(Equations):
    """Equations with zeros on all sides of a patch, whose products are its autocorrelation (Sacchi 2002, 5.1.3)."""

    def __init__(self, sizes: Sequence[int], lags: HostArray) -> None:
        super().__init__(sizes, lags, padded=True)
        taps = np.vstack([0 * lags[:1], lags])
        differences = (taps[:, None] - taps).reshape(-1, lags.shape[1])
        # Of two opposite lags, one gives the conjugate of the other.
        signs = np.sign(differences @ (2 * max(sizes)) ** np.arange(lags.shape[1]))
        distinct, places = np.unique(differences * signs[:, None], axis=0, return_inverse=True)
        is_zero = ~distinct.any(axis=1)
        ranks = np.cumsum(~is_zero) * ~is_zero
        self._places = backend.Constant(
            (ranks[places.ravel()] + len(distinct) * (signs < 0)).reshape(len(taps), -1)
        )
        self._correlation = Equations(sizes, distinct[~is_zero], everywhere=True)

    def products(self, spectra: Array, live: Array = None) -> Array:
        xp = backend.namespace(spectra)
        column = self._correlation.products(spectra)[:, :, 0]
        both = xp.concatenate([column, column.conj()], axis=1)
        return xp.take(both, self._places.like(spectra, np.int64), axis=1)


def bridged(spectra: Array, live: Array) -> Array:
    """A line's patches, with a first guess at each dead trace that lies beside a live one.

    The guess follows the mean dip of neighbours that are both live, and is flat where there are none.
    """
    xp = backend.namespace(spectra)
    pairs = (spectra[:, 1:] * spectra[:, :-1].conj()).sum(axis=1, keepdims=True) + 1e-30
    turn = pairs / xp.abs(pairs)
    sums = xp.zeros_like(spectra)
    sums[:, 1:] += turn * spectra[:, :-1]
    sums[:, :-1] += turn.conj() * spectra[:, 1:]
    counts = xp.zeros(live.shape, dtype=backend.real_type(spectra))
    counts[:, 1:] += live[:, :-1]
    counts[:, :-1] += live[:, 1:]
    return spectra + sums * (~live / xp.maximum(counts, 1))[..., None]


def solve_filters(products: Array, damping: float) -> Array:
    """Prediction filters, (patch, tap, frequency), from the products of the predicted value and its taps."""
    matrix, right = (part.copy() for part in (products[:, 1:, 1:], products[:, 1:, 0]))
    diagonal = matrix.reshape(len(matrix), -1, matrix.shape[-1])[:, :: matrix.shape[1] + 1]
    diagonal += damping * diagonal.real.mean(axis=1, keepdims=True) + 1e-25
    filters = backend.namespace(right).empty_like(right)
    primitives.solve_hermitian(filters, matrix, right)
    return filters


def solve_best_filters(products: Array, damping: float, counts: Sequence[int], samples: Array) -> Array:
    """`solve_filters`, with as many first taps among `counts`, or none, as give the least AIC (Akaike 1974).

    For complex data that is ``samples * ln(error) + 2 * taps``.
    """
    xp = backend.namespace(products)
    energy = products[:, :1, 0].real
    # Errors below what damping or rounding leave tell nothing.
    floor = max(damping**2, 1e-5) * energy + 1e-25
    best = xp.zeros_like(products[:, 1:, 0])
    least = samples * xp.log(energy + floor)
    for count in counts:
        own = products[:, : count + 1, : count + 1]
        filters = xp.zeros_like(best)
        filters[:, :count] = taps = solve_filters(own, damping)
        pulls = (own[:, 1:, 1:] * taps[:, None]).sum(axis=2) - 2 * own[:, 1:, 0]
        error = energy + (taps.conj() * pulls).real.sum(axis=1, keepdims=True)
        score = samples * xp.log(xp.maximum(error, 0) + floor) + 2 * count
        best = xp.where(score < least, filters, best)
        least = xp.minimum(score, least)
    return best


def by_frequency(
    function: Callable[[Array, Array], Array], windows: Windows, band: Numbers | None
) -> Callable[[Array], Array]:
    """Turn ``function(spectra, live)`` into one of patches in time. `live` is None if no trace is dead."""
    bins = checks.band_bins(band, windows.dt, windows.length)

    def of_patches(patches: Array) -> Array:
        traces = patches.reshape(len(patches), -1, patches.shape[-1])
        spectra = windows.to_spectra(traces, bins)
        live = (traces != 0).any(axis=-1)
        result = function(spectra.reshape(*live.shape, -1), None if bool(live.all()) else live).reshape(
            spectra.shape
        )
        if band is None:
            return windows.to_traces(result).reshape(patches.shape)
        return patches + windows.to_traces(result - spectra, bins.start).reshape(patches.shape)

    return of_patches
