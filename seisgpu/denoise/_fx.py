"""Prediction across traces, frequency by frequency (Sacchi 2002, chapter 5; Abma 1995, chapter 5)."""

from collections.abc import Callable, Sequence
from typing import Literal

import numpy as np

from seisgpu import _checks, backend
from seisgpu.backend import Array, primitives
from seisgpu.denoise._directions import neighbours, quadrants
from seisgpu.denoise._patches import Windows, accept, denoise_patches

# Equations that touch a dead trace count only where there are no others.
_DOUBTFUL = 1e-3


class Equations:
    """The forward and backward equations of one set of lags, on patches of (patch, trace, frequency)."""

    def __init__(self, sizes: Sequence[int], lags: Array, padded: bool = False) -> None:
        table = np.concatenate([neighbours(sizes, lags), neighbours(sizes, -lags)])
        self.is_whole = np.asarray((table >= 0).all(axis=1) | (padded & (table[:, 1:] >= 0).any(axis=1)))
        self.table, self._weights = backend.Constant(table), backend.Constant(self.is_whole[None] * 1.0)

    def products(self, spectra: Array, live: Array = None) -> Array:
        xp, table, weights = (
            backend.namespace(spectra),
            self.table.like(spectra, np.int32),
            self._weights.like(spectra),
        )
        if live is not None:
            is_sound = xp.take(live, xp.maximum(table, 0), axis=1) | (table < 0)
            weights = backend.place_like(
                weights * xp.maximum(is_sound.all(axis=-1).astype(weights.dtype), _DOUBTFUL),
                spectra,
                weights.dtype,
            )
        matrix = backend.allocate(
            (len(spectra), table.shape[1], table.shape[1], spectra.shape[2]), spectra.dtype, spectra
        )
        primitives.multiply_lags(matrix, spectra, table, weights)
        return matrix

    def predict(self, spectra: Array, filters: Array, shares: backend.Constant) -> Array:
        out = backend.allocate(spectra.shape, spectra.dtype, spectra)
        primitives.predict_rows(
            out, spectra, filters, self.table.like(spectra, np.int32), shares.like(spectra)
        )
        return out


def solve_filters(products: Array, damping: float) -> Array:
    """Prediction filters, (patch, tap, frequency), from the products of the predicted value and its taps."""
    matrix, right = (part.copy() for part in (products[:, 1:, 1:], products[:, 1:, 0]))
    diagonal = matrix.reshape(len(matrix), -1, matrix.shape[-1])[:, :: matrix.shape[1] + 1]
    diagonal += damping * diagonal.real.mean(axis=1, keepdims=True) + 1e-25
    filters = backend.namespace(right).empty_like(right)
    primitives.solve_hermitian(filters, matrix, right)
    return filters


def by_frequency(
    function: Callable[[Array, Array], Array], windows: Windows, band: Sequence[float] | None
) -> Callable[[Array], Array]:
    """Turn ``function(spectra, live)`` into one of patches in time. `live` is None if no trace is dead."""
    bins = _checks.band_bins(band, windows.dt, windows.length)

    def of_patches(patches: Array) -> Array:
        traces = patches.reshape(len(patches), -1, patches.shape[-1])
        spectra, live = windows.to_spectra(traces, bins), (traces != 0).any(axis=-1)
        result = function(spectra.reshape(*live.shape, -1), None if bool(live.all()) else live).reshape(
            spectra.shape
        )
        if band is None:
            return windows.to_traces(result).reshape(patches.shape)
        return patches + windows.to_traces(result - spectra, bins.start).reshape(patches.shape)

    return of_patches


def predictor(
    sets: Sequence[Equations], damping: float, preferences: Sequence[float]
) -> Callable[[Array, Array], Array]:
    """Average, for each trace, the predictions of all directions that reach it."""
    votes = [
        equations.is_whole.reshape(2, -1) * preference
        for equations, preference in zip(sets, preferences, strict=False)
    ]
    shares = [backend.Constant((vote / np.sum(votes, axis=(0, 1))).ravel()) for vote in votes]
    damping = _checks.number("damping", damping, least=1e-12)

    def predict(spectra: Array, live: Array) -> Array:
        filters = [solve_filters(equations.products(spectra, live), damping) for equations in sets]

        def once(values: Array) -> Array:
            first, *rest = (
                equations.predict(values, *own) for equations, *own in zip(sets, filters, shares, strict=True)
            )
            return sum(rest, first)

        result = once(spectra)
        # Dead traces would pull their neighbours' predictions down, so they are predicted first.
        for _ in range(0 if live is None else 3):
            result = once(backend.place_like(spectra + result * ~live[..., None], spectra, spectra.dtype))
        return result

    return predict


def fx(
    data: Array,
    dt: float,
    *,
    window: float | None = None,
    traces: int | Sequence[int] | None = None,
    order: int | None = None,
    damping: float = 0.01,
    band: Sequence[float] | None = None,
    dimensions: int = 1,
    equations: Literal["internal", "padded"] = "internal",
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
        Length of a patch in seconds. Default: 64 samples.
    traces : int or (int, int), optional
        Width of a patch, over which events should be nearly straight. Default: 40, or 20 by 20.
    order : int, optional
        How many traces back the filter reaches, and so how many dips it holds. Default: 4, or 2 in 3D.
    damping : float
        Relative to the diagonal of the normal matrix.
    band : (float, float), optional
        The frequencies to filter, in Hz; others pass unchanged. Default: all.
    dimensions : {1, 2}
        How many axes before time are spatial. With 2, one filter spans both.
    equations : {"internal", "padded"}
        Fit only where the filter lies within the patch, or pad with zeros, which favours the nearest trace.

    Returns
    -------
    array
        Like `data`, on its device.

    Examples
    --------
    >>> clean = sg.modeling.events(0.3 + 0.002 * np.arange(60), 200, 0.004)
    >>> noisy = sg.modeling.add_noise(clean, 1)
    >>> bool(np.std(sg.denoise.fx(noisy, 0.004) - clean) < 0.4 * np.std(noisy - clean))
    True
    """
    data, sizes = accept(data, dimensions, traces, (40, 20))
    _checks.choice("equations", equations, ("internal", "padded"))
    sets = [Equations(sizes, lags, equations == "padded") for lags in quadrants(sizes, order, (4, 2))]
    function = by_frequency(predictor(sets, damping, (1, 1)), Windows(data.shape[-1], dt, window), band)
    return denoise_patches(function, data, sizes, 12)


def _survey_grid(sources: object, receivers: object, traces: int) -> tuple[Array, tuple[int, int], int]:
    """Each trace's cell on a grid of shot and offset, the grid's shape, and the channels that a shot moves up."""
    shots, ends = _checks.vector("sources", sources, traces), _checks.vector("receivers", receivers, traces)
    places, rows = np.unique(shots, return_inverse=True)
    order = np.lexsort((ends, shots))
    steps = np.diff(ends[order])[np.diff(shots[order]) == 0]
    if not steps.size or not (interval := float(np.median(steps))):
        raise ValueError(
            "sources and receivers show no shot with several receivers; for a single section, use fx"
        )
    offsets = ends - shots
    # Counted from each shot's own nearest channel, since shots need not fall on the receiver grid.
    nearest = np.full(places.size, np.inf)
    np.minimum.at(nearest, rows, offsets)
    columns = (
        np.rint((offsets - nearest[rows]) / interval) + np.rint((nearest - nearest.min()) / interval)[rows]
    ).astype(int)
    shape = (places.size, int(columns.max()) + 1)
    cells = rows * shape[1] + columns
    if np.unique(cells).size < traces:
        raise ValueError(
            f"some traces share a source and, within {interval / 2:g}, a receiver; receivers must be evenly "
            f"spaced"
        )
    return cells, shape, round(float(np.median(np.diff(places))) / interval) if places.size > 1 else 0


def surface_consistent_fx(
    data: Array,
    dt: float,
    sources: Array,
    receivers: Array,
    *,
    window: float | None = None,
    traces: int | Sequence[int] = (12, 32),
    order: int = 2,
    damping: float = 0.01,
    band: Sequence[float] | None = None,
) -> Array:
    """Attenuate random noise on a prestack line by f-x prediction across shots (Sacchi 2002, section 5.1.8).

    One filter predicts each trace from its neighbours in the common-source, common-offset, common-receiver
    and common-midpoint gathers. Directions whose neighbours lie too far apart for a patch are left out.

    Parameters
    ----------
    data : array, shape (..., trace, time)
        All shots, in any order.
    dt, window, damping, band
        As for `fx`.
    sources, receivers : array, shape (trace,)
        Positions along the line. Receivers are evenly spaced, but some may be missing.
    traces : (int, int)
        Shots and channels in a patch.
    order : int
        Neighbours in each of the four gathers.

    Returns
    -------
    array
        Like `data`, on its device.

    Examples
    --------
    >>> sources, offsets = np.repeat(np.arange(12) * 25.0, 24), np.tile(np.arange(24) * 25.0, 12)
    >>> clean = sg.modeling.events(np.hypot(0.3 + sources / 9000, offsets / 2500), 150, 0.004)
    >>> noisy = sg.modeling.add_noise(clean, 1)
    >>> result = sg.denoise.surface_consistent_fx(noisy, 0.004, sources, sources + offsets)
    >>> bool(np.std(result - clean) < 0.3 * np.std(noisy - clean))
    True
    """
    data = backend.as_samples(data, "data", ("trace", "time"))
    (count, nt), (cells, shape, moveup) = data.shape[-2:], _survey_grid(sources, receivers, data.shape[-2])
    sizes = accept(np.broadcast_to(0.0, (*shape, 1)), 2, traces, ())[1]
    steps = dict.fromkeys([(0, 1), (1, 0), (1, -moveup), (1, -2 * moveup)])
    lags = np.array(
        [np.multiply(step, reach) for step in steps for reach in range(1, _checks.count("order", order) + 1)]
    )
    lags = lags[(3 * np.abs(lags) <= sizes).all(axis=1)]
    # The shot's own neighbours reach the corners that the full filter cannot.
    along_shot = np.insert(quadrants(sizes[1:], None, (order,))[0], 0, 0, axis=1)
    sets = [Equations(sizes, lags), Equations(sizes, along_shot)]
    function = by_frequency(predictor(sets, damping, (1, 1e-6)), Windows(nt, dt, window), band)

    def step(out: Array, block: Array, _: slice) -> None:
        places = backend.place_like(cells, block, np.int64)
        grid = backend.allocate((len(block), shape[0] * shape[1], nt), block.dtype, block, zeroed=True)
        grid[:, places] = block
        out[...] = denoise_patches(function, grid.reshape(-1, *shape, nt), sizes, 12).reshape(grid.shape)[
            :, places
        ]

    return backend.map_blocks(step, data, 2, item_bytes=24 * max(shape[0] * shape[1], count) * nt)
