"""Prediction-error filters with any lags, in any dimension (Abma 1995, chapters 3 and 4)."""

import dataclasses
import math
from collections.abc import Sequence
from typing import Literal

import numpy as np

from seisgpu import backend, linalg
from seisgpu.backend import Array, HostArray, primitives
from seisgpu.core import check_batch, checks, largest, recall
from seisgpu.core.solving import Map
from seisgpu.denoise._directions import half_plane
from seisgpu.denoise._equations import solve_filters


class Stencil:
    """A set of lags on arrays of one shape, which are flattened to rows. Lag zero comes first."""

    def __init__(self, shape: Sequence[int], lags: HostArray) -> None:
        everything = np.vstack([0 * lags[:1], lags])
        if (np.ptp(everything, axis=0) >= shape).any():
            raise ValueError(
                f"the filter spans {tuple((np.ptp(everything, axis=0) + 1).tolist())} samples, which does "
                f"not fit in {tuple(shape)}"
            )
        flat = everything @ np.cumprod([1, *shape[:0:-1]])[::-1]
        self.taps = len(lags)
        self._flat = flat.tolist()
        self._lags = backend.Constant(flat)
        self._mirrored = backend.Constant(-flat)
        self.is_inside = np.zeros(shape, bool)
        self.is_inside[tuple(map(slice, everything.max(axis=0), shape + everything.min(axis=0)))] = True
        self.inside = backend.Constant(self.is_inside.reshape(1, -1) * 1.0)
        self.outside = backend.Constant(~self.is_inside)
        self.nbytes = 3 * self.inside.nbytes

    def convolve(self, rows: Array, taps: Array, *, adjoint: bool = False) -> Array:
        rows = backend.place_like(rows, rows, rows.dtype)
        lags = self._mirrored if adjoint else self._lags
        out = backend.allocate(rows.shape, rows.dtype, rows)
        primitives.convolve_lags(
            out, rows, backend.place_like(taps, rows, rows.dtype), lags.like(rows, np.int32)
        )
        return out

    def sound(self, known: Array) -> Array:
        """1 where the filter lies inside and touches only `known` samples."""
        taps = backend.namespace(known).ones((1, len(self._flat)), dtype=known.dtype)
        return (self.convolve(1 - known, taps) == 0) * self.inside.like(known)

    def products(self, rows: Array, weights: Array) -> Array:
        """The lower triangle of the weighted products of all lags, as (lag, lag, row).

        Weights are zero outside.
        """
        count = len(self._flat)
        size = rows.shape[1]
        lags = self._lags.like(rows, np.int32)
        matrix = backend.allocate((count, count, len(rows)), rows.dtype, rows, zeroed=True)
        left = backend.allocate(rows.shape, rows.dtype, rows, zeroed=True)
        first = max(self._flat)
        stop = size + min(self._flat)
        for index, lag in enumerate(self._flat):
            backend.namespace(rows).multiply(
                rows[:, first - lag : stop - lag], weights[:, first:stop], out=left[:, first:stop]
            )
            sums = backend.allocate((len(rows), index + 1), rows.dtype, rows)
            primitives.correlate_lags(sums, left, rows, lags[: index + 1])
            matrix[index, : index + 1] = sums.T
        return matrix


def stencil_for(shape: Sequence[int], lags: HostArray) -> Stencil:
    """Every block of an iteration asks for the same few, so they are kept."""
    return recall(
        (Stencil, tuple(shape), lags.shape, tuple(lags.ravel().tolist())), lambda: Stencil(shape, lags)
    )


def error_taps(products: Array, damping: float) -> Array:
    """The taps of prediction-error filters, as (row, lag), from `Stencil.products`."""
    xp = backend.namespace(products)
    taps = solve_filters(products[None].astype(np.complex128), damping)[0].real.T
    return backend.place_like(
        xp.concatenate([xp.ones_like(taps[:, :1]), -taps], axis=1), products, products.dtype
    )


def filter_lags(
    kind: Literal["lateral", "one_sided", "gapped", "steep_dip", "half_plane"],
    *,
    traces: int = 4,
    samples: int = 5,
    gap: int = 1,
) -> HostArray:
    """Make the lags of one of the usual filter shapes, for `fit_filter`.

    Parameters
    ----------
    kind : {"lateral", "one_sided", "gapped", "steep_dip", "half_plane"}
        Lateral uses only earlier traces, and annihilates signal. One-sided adds the trace's own past, and
        whitens. Gapped uses that past alone. Steep-dip is a cone to both sides that widens into the past.
        Half-plane is lateral for a cube: it reaches `traces` back in x, and half as many to either side in y.
    traces : int
        How many traces the filter reaches.
    samples : int
        Its length in time; centred for lateral lags.
    gap : int
        The first lag into the past, for gapped and steep-dip.

    Returns
    -------
    numpy.ndarray of int, shape (lag, 2); (lag, 1) for gapped, and (lag, 3) for half-plane
        In traces and samples, positive toward earlier ones.

    Examples
    --------
    >>> sg.denoise.filter_lags("one_sided", traces=1, samples=3).tolist()
    [[0, 1], [1, -1], [1, 0], [1, 1]]
    """
    checks.choice("kind", kind, ("lateral", "one_sided", "gapped", "steep_dip", "half_plane"))
    reach = checks.count("traces", traces)
    half = checks.count("samples", samples) // 2
    past = checks.count("gap", gap) + np.arange(samples)
    if kind == "gapped":
        return past[:, None]
    if kind == "half_plane":
        across = half_plane(reach, (reach + 1) // 2)
        return np.array([(*lag, time) for lag in across for time in range(-half, half + 1)])
    if kind == "steep_dip":
        widths = np.rint(np.linspace(1, reach, samples)).astype(int)
        return np.array(
            [
                (trace, time)
                for time, width in zip(past, widths, strict=True)
                for trace in range(-width, width + 1)
            ]
        )
    own = [(0, time) for time in range(1, half + 1) if kind == "one_sided"]
    return np.array(own + [(trace, time) for trace in range(1, reach + 1) for time in range(-half, half + 1)])


def _checked_lags(lags: object) -> HostArray:
    values = checks.numbers_of("lags", lags)
    if values.ndim != 2 or not values.size or (values % 1).any() or not values.any(axis=1).all():
        raise ValueError(
            f"lags must be rows of whole numbers, one column for each axis, with no row all zero, but has "
            f"shape {values.shape}"
        )
    return values.astype(int)


@dataclasses.dataclass
class PredictionErrorFilter:
    """The filter ``e[n] = d[n] + sum(coefficients[k] * d[n - lags[k]])``, as `fit_filter` returns it.

    Attributes
    ----------
    lags : array of int, shape (lag, axis)
    coefficients : array, shape (..., lag)
        Its leading axes broadcast against those of the data, before the axes that `lags` spans.

    Examples
    --------
    >>> difference = sg.denoise.PredictionErrorFilter([[1]], [-1.0])
    >>> difference.operator((4,)) @ np.array([1.0, 1.0, 3.0, 1.0])
    array([ 0.,  0.,  2., -2.])
    """

    lags: Array
    coefficients: Array

    def operator(self, shape: Sequence[int]) -> linalg.LinearOperator:
        """The filter on arrays that end in `shape`. Its output is zero wherever it would reach outside."""
        return linalg.make_operator(*filter_maps(self, shape), shape, shape)


def filter_maps(pef: PredictionErrorFilter, shape: Sequence[int]) -> tuple[Map, Map]:
    """The filter and its adjoint, for values that have been checked."""
    lags = _checked_lags(pef.lags)
    own = backend.as_samples(pef.coefficients, "coefficients", ("lag",))
    if own.shape[-1] != len(lags) or len(shape) < lags.shape[1]:
        raise ValueError(
            f"lags of shape {lags.shape} do not suit coefficients of shape {own.shape} and data of shape "
            f"{tuple(shape)}"
        )
    stencil = stencil_for(shape[len(shape) - lags.shape[1] :], lags)

    def apply(values: Array, adjoint: bool) -> Array:
        xp = backend.namespace(values)
        batch = values.shape[: values.ndim - lags.shape[1]]
        check_batch("the filter", own.shape[:-1], batch)
        taps = xp.ones((*batch, len(lags) + 1), dtype=values.dtype)
        taps[..., 1:] = backend.place_like(own, values, values.dtype)
        rows = values.reshape(math.prod(batch), -1)
        taps = taps.reshape(-1, len(lags) + 1)
        inside = stencil.inside.like(values)
        result = (
            stencil.convolve(rows * inside, taps, adjoint=True)
            if adjoint
            else stencil.convolve(rows, taps) * inside
        )
        return result.reshape(values.shape)

    return lambda model: apply(model, False), lambda data: apply(data, True)


def fit_filter(
    data: Array, lags: Array, *, known: Array = None, damping: float = 1e-6
) -> PredictionErrorFilter:
    """Fit the prediction-error filter that leaves the least energy (Abma 1995, chapter 3).

    Parameters
    ----------
    data : array, shape (..., *axes)
        Each item of the batch gets its own filter.
    lags : array of int, shape (lag, axis)
        Any set, with gaps or not, over the last axes; see `filter_lags`.
    known : bool array, optional
        Broadcast against `data`. Equations that touch any other sample are left out.
    damping : float
        Relative to the diagonal of the normal matrix.

    Returns
    -------
    PredictionErrorFilter

    Examples
    --------
    >>> flat = np.tile(np.random.default_rng(0).standard_normal(100), (20, 1))
    >>> sg.denoise.fit_filter(flat, [[1, 0], [2, 0], [3, 0], [4, 0]]).coefficients.round(3)
    array([-0.25, -0.25, -0.25, -0.25])
    """
    lags = _checked_lags(lags)
    mu = checks.number("damping", damping, least=0)
    core = lags.shape[1]
    data = backend.as_samples(data, "data", ("trace",) * (core - 1) + ("time",))
    stencil = stencil_for(data.shape[-core:], lags)
    marks = None if known is None else flags_like("known", known, data)

    def step(out: Array, block: Array, items: slice) -> None:
        rows = block.reshape(len(block), -1)
        weights = stencil.inside.like(rows)
        if marks is not None:
            is_known = backend.read_block(marks, core, items).reshape(rows.shape).astype(rows.dtype)
            rows = rows * is_known
            weights = stencil.sound(is_known)
        out[...] = error_taps(stencil.products(rows / largest(rows), weights), mu)[:, 1:]

    item_bytes = 48 * (stencil.is_inside.size + len(lags) ** 2)
    return PredictionErrorFilter(
        lags, backend.map_blocks(step, data, core, item_bytes=item_bytes, out_shape=(len(lags),))
    )


def flags_like(name: str, flags: Array, data: Array) -> Array:
    """Booleans from either device, beside `data` and broadcast to its shape."""
    array = backend.place_like(flags, data, bool)
    check_batch(name, array.shape, data.shape)
    with backend.device_of(data):
        return backend.namespace(data).broadcast_to(array, data.shape)
