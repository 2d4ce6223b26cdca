"""Prediction across traces, frequency by frequency (Sacchi 2002, chapter 5; Abma 1995, chapter 5)."""

import functools
from collections.abc import Callable, Sequence
from typing import Literal

import numpy as np

from seisgpu import backend
from seisgpu.backend import Array
from seisgpu.core import Numbers, checks, ratio
from seisgpu.denoise._directions import Support, directions
from seisgpu.denoise._equations import (
    Equations,
    ToeplitzEquations,
    by_frequency,
    solve_best_filters,
    solve_filters,
)
from seisgpu.denoise._leakage import without_leakage
from seisgpu.denoise._patches import Windows, accept, denoise_patches
from seisgpu.denoise._sampling import by_stride

WINDOW = 48
# In a fit, the equations of the windows before and after count for this much, beside a window's own.
_BESIDE = 0.75
# Of the error's energy, this share for each tap in each equation was fitted by chance.
_CHANCE = 0.5
# A trace's own weight follows the energy of the taps, which is small where many neighbours can be averaged.
_OWN_WEIGHT = 0.6


def _with_neighbours(products: Array, windows: int) -> Array:
    rows = products.reshape(-1, windows, products.shape[-1] // windows)
    sums = rows.copy()
    sums[:, 1:] += _BESIDE * rows[:, :-1]
    sums[:, :-1] += _BESIDE * rows[:, 1:]
    return sums.reshape(products.shape)


def _refined(spectra: Array, predicted: Array, tap_energy: Array, chance: Array) -> Array:
    """A prediction is too weak where there is signal, is noise where there is none, and ignores the trace itself."""
    xp = backend.namespace(spectra)
    shared, kept = _sums_over_traces(predicted, spectra), _sums_over_traces(predicted, predicted)
    error = _sums_over_traces(spectra, spectra) - 2 * shared + kept
    gain = xp.clip(ratio(shared - chance * error, kept), 0, 1.5)
    own = _OWN_WEIGHT * xp.minimum(tap_energy, 1)
    predicted *= gain * (1 - own)
    predicted += own * spectra
    return predicted


def _sums_over_traces(left: Array, right: Array) -> Array:
    """The real part of the products of (patch, trace, frequency), as (patch, 1, frequency)."""
    real = backend.real_type(left)
    sums = backend.namespace(left).einsum("ptf,ptf->pf", left.view(real), right.view(real))
    return (sums[:, ::2] + sums[:, 1::2])[:, None]


class Predictor:
    """Averages, for each trace, the predictions of all directions that reach it."""

    def __init__(
        self,
        sets: Sequence[Equations],
        preferences: Numbers,
        damping: float,
        *,
        refine: bool,
        by_aic: bool = False,
    ) -> None:
        votes = [
            equations.is_whole.reshape(2, -1) * preference
            for equations, preference in zip(sets, preferences, strict=True)
        ]
        shares = [(vote / np.sum(votes, axis=(0, 1))).ravel() for vote in votes]
        self._sets = sets
        self._shares = [backend.Constant(share) for share in shares]
        self._traces = shares[0].size // 2
        self._importance = [float(share.sum()) / self._traces for share in shares]
        self._damping = checks.number("damping", damping, least=1e-12)
        self._refines = refine
        self._by_aic = by_aic

    def on(self, windows: Windows) -> Callable[[Array, Array], Array]:
        """The function for `by_frequency`."""
        return functools.partial(self._predict, windows.count)

    def _fit(self, equations: Equations, spectra: Array, live: Array, windows: int) -> Array:
        products = equations.products(spectra, live)
        is_pooled = self._refines and windows > 1
        if is_pooled:
            products = _with_neighbours(products, windows)
        if not self._by_aic:
            return solve_filters(products, self._damping)
        # Forward and backward equations share their samples, and the windows beside bring as many again.
        samples = equations.weights(spectra, live).sum(axis=1)[:, None, None] / (1 if is_pooled else 2)
        counts = np.cumsum(np.unique(np.abs(equations.lags).max(axis=1), return_counts=True)[1])
        return solve_best_filters(products, self._damping, counts.tolist(), samples)

    def _predict(self, windows: int, spectra: Array, live: Array) -> Array:
        filters = [self._fit(equations, spectra, live, windows) for equations in self._sets]

        def once(values: Array) -> Array:
            first, *rest = (
                equations.predict(values, *own)
                for equations, *own in zip(self._sets, filters, self._shares, strict=True)
            )
            return sum(rest, first)

        result = once(spectra)
        # Dead traces would pull their neighbours' predictions down, so they are predicted first.
        for _ in range(0 if live is None else 3):
            result = once(backend.place_like(spectra + result * ~live[..., None], spectra, spectra.dtype))
        if not self._refines:
            return result
        if live is not None:
            result *= live[..., None]
        weighted = list(zip(self._importance, filters, strict=True))
        tap_energy = sum(weight * _sums_over_traces(taps, taps) for weight, taps in weighted)
        tap_count = sum(weight * taps.shape[1] for weight, taps in weighted)
        traces = (
            self._traces
            if live is None
            else live.sum(axis=1)[:, None, None].astype(backend.real_type(spectra)) + 1e-9
        )
        return _refined(spectra, result, tap_energy, _CHANCE * tap_count / traces)


def fx(
    data: Array,
    dt: float,
    *,
    window: float | None = None,
    traces: int | Sequence[int] | None = None,
    order: int | Literal["aic"] | None = None,
    damping: float = 0.01,
    band: Numbers | None = None,
    dimensions: int = 1,
    equations: Literal["internal", "padded", "toeplitz"] = "internal",
    support: Support = "quadrant",
    refine: bool = True,
) -> Array:
    r"""Attenuate random noise by f-x prediction (Sacchi 2002, section 5.1; Abma 1995, chapter 5).

    In each patch and at each frequency, a least-squares filter predicts :math:`d_n = \sum_k f_k d_{n-k}`.
    That holds for linear events and not for noise. Forward and backward predictions are averaged. Mutes and
    dead traces stay zero.

    Parameters
    ----------
    data : array, shape (..., trace, time), or (..., y, x, time) in 3D
        Evenly spaced traces.
    dt : float
        Sample interval in seconds.
    window : float, optional
        Length of a patch in seconds. Default: 48 strides. A stride is one sample, or as many more, up to about
        4 ms, as the band of the gather's coherent signal allows.
    traces : int or (int, int), optional
        Width of a patch, over which events should be nearly straight. Default: 60, or 20 by 20.
    order : int or "aic", optional
        How many traces back the filter reaches, and so how many dips it holds. Default: 5, or 2 in 3D. With "aic",
        each patch and frequency gets the order from 0 to 10, or to 3 in 3D, that Akaike's criterion prefers.
    damping : float
        Relative to the diagonal of the normal matrix.
    band : (float, float), optional
        The frequencies to filter, in Hz; others pass unchanged. Default: all.
    dimensions : {1, 2}
        How many axes before time are spatial. With 2, one filter spans both.
    equations : {"internal", "padded", "toeplitz"}
        Fit only where the filter lies within the patch; or pad with zeros before it, which favours the nearest
        trace; or on both sides, which makes the matrix Toeplitz and shrinks the filter.
    support : {"quadrant", "half_plane"}
        In 3D, the traces that predict. Abma's half plane reaches `order` traces back, by default 4, and half as
        many to either side. It removes more noise, and is slower.
    refine : bool
        Let the windows before and after take part in the fit, scale each prediction :math:`p` by the gain
        :math:`g` that best fits the data but for chance, and keep a little of the trace itself:
        :math:`g p + 0.6 \min(\|f\|^2, 1) (d - g p)`. Then give back what was removed at local plane waves that
        stand far above the noise. False gives the texts' plain prediction, which is quicker, weakens the signal and
        passes more noise.

    Returns
    -------
    array
        Like `data`, on its device.

    Examples
    --------
    >>> clean = sg.modeling.events(0.3 + 0.002 * np.arange(60), 200, 0.004)
    >>> noisy = sg.modeling.add_noise(clean, 1)
    >>> bool(np.std(sg.denoise.fx(noisy, 0.004) - clean) < 0.3 * np.std(noisy - clean))
    True
    """
    data, sizes = accept(data, dimensions, traces, (60, 20))
    checks.choice("equations", equations, ("internal", "padded", "toeplitz"))
    if by_aic := isinstance(order, str):
        checks.choice("order", order, ("aic",))
    usual = (10, 3) if by_aic else (5, 2)
    lags, preferences = directions(sizes, None if isinstance(order, str) else order, usual, support)
    sets = [
        ToeplitzEquations(sizes, own)
        if equations == "toeplitz"
        else Equations(sizes, own, equations == "padded")
        for own in lags
    ]
    predictor = Predictor(sets, preferences, damping, refine=refine, by_aic=by_aic)

    def run(stride: int, gathers: Array) -> Array:
        windows = Windows(data.shape[-1], dt, window, WINDOW * stride)
        return denoise_patches(by_frequency(predictor.on(windows), windows, band), gathers, sizes, 14)

    result = by_stride(run, data, dimensions + 1, dt) if window is None else run(1, data)
    return without_leakage(result, data, dimensions + 1, dt) if refine else result
