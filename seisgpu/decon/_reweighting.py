"""Sparse reflectivity under a known wavelet, by reweighted least squares (Sacchi 2002, sections 4.3 and 4.4)."""

from collections.abc import Callable
from typing import Literal

from seisgpu import _checks, backend
from seisgpu._signal import keep_mutes, largest, ratio, unmuted
from seisgpu.backend import Array, row_dots
from seisgpu.decon._design import known_wavelet
from seisgpu.filters._convolution import convolved, padded
from seisgpu.filters._pairs import Origin, time_zero
from seisgpu.linalg import _iterations
from seisgpu.linalg._iterations import Map, Schedule

Norm = Literal["cauchy", "huber", "l1", "lp", "sech"]
Tie = Callable[[Array], tuple[Array, Map]]
"""From the roots of the prior variances: the least unknowns that meet some constraints, and the projection
on the changes that keep them met. Unknowns are reflectivity over those roots, and then the tie's own."""

_HUBER_CORNER, _POWER = 0.1, 1.1
# What least squares leaves at this damping is noise for certain, and a sparse model may leave a little more.
_LEAST_DAMPING, _SLACK = 1e-3, 1.3


def _variance(norm: Norm, sizes: Array) -> Array:
    """That of the Gaussian which bounds the penalty at these magnitudes, all in units of the scale."""
    xp = backend.namespace(sizes)
    if norm == "lp":
        return xp.maximum(sizes, 1e-3) ** (2 - _POWER)
    if norm == "sech":
        return (sizes + 1e-3) / xp.tanh(sizes + 1e-3)
    return _iterations.penalty_terms(norm, sizes / _HUBER_CORNER if norm == "huber" else sizes)[1]


class Inversion:
    """Checked arguments of a sparse inversion."""

    def __init__(
        self,
        data: Array,
        wavelet: Array,
        origin: Origin,
        norm: Norm,
        signal_to_noise: float,
        scale: float | None,
        passes: int,
        iterations: int,
    ) -> None:
        self.data = backend.as_samples(data, "data", ("time",))
        self._size, self._wavelets = known_wavelet(self.data, wavelet)
        self._zero, self._norm = time_zero(origin, self._size), norm
        _checks.choice("norm", norm, ("cauchy", "huber", "l1", "lp", "sech"))
        self._noise_share = 1 / (1 + _checks.positive("signal_to_noise", signal_to_noise) ** 2)
        self._scale = None if scale is None else _checks.positive("scale", scale)
        self._passes, self._steps = _checks.count("passes", passes), _checks.count("iterations", iterations)

    def solve(self, block: Array, items: slice, tie_for: Callable[[Array], Tie] | None = None) -> Array:
        """The reflectivity of a block. ``tie_for(unit)`` gives a tie for reflectivity in those units."""
        xp, live, taps = (
            backend.namespace(block),
            unmuted(block).astype(block.dtype),
            self._wavelets(items, block),
        )
        height = largest(taps) * xp.sqrt(
            largest(row_dots(taps / largest(taps), taps / largest(taps))[:, None])
        )
        unit, data, taps = largest(block) / height, block / largest(block), taps / height
        nt, mirrored = block.shape[1], backend.place_like(taps[:, ::-1], block, block.dtype)

        def forward(model: Array) -> Array:
            return convolved(model, taps, self._zero) * live

        def adjoint(residual: Array) -> Array:
            return convolved(residual, mirrored, self._size - 1 - self._zero)

        def misfit(model: Array) -> Array:
            residual = data - forward(model)
            return row_dots(residual, residual)[:, None]

        model = _iterations.least_squares(forward, adjoint, data, _LEAST_DAMPING, None, Schedule(30)).model
        goal = self._noise_share * row_dots(data, data)[:, None]
        goal = xp.maximum(goal, _SLACK * misfit(model)) if self._scale is None else goal
        noise = ratio(goal, live.sum(axis=-1, keepdims=True)) + 1e-12
        scale = xp.sqrt(noise) if self._scale is None else self._scale / unit
        tie, stride, before = None if tie_for is None else tie_for(unit), xp.ones_like(noise), 0 * noise
        model = _iterations.least_squares(
            forward, adjoint, data, 10 * self._noise_share, None, Schedule(10)
        ).model

        for done in range(self._passes):
            roots = scale * xp.sqrt(_variance(self._norm, xp.abs(model) / scale))
            if tie is None:
                model = _iterations.weighted_least_squares(
                    forward, adjoint, data, noise, roots, model, Schedule(self._steps)
                ).model
            else:
                model = self._tied_pass(forward, adjoint, data, noise, roots, model, tie, nt)
            if self._scale is None and done < self._passes - 3:
                # The scale moves toward the misfit that the noise explains, by less once it has overshot.
                excess = xp.log((misfit(model) + 1e-20) / (goal + 1e-20))
                stride, before = xp.minimum(stride * xp.where(excess * before < 0, 0.5, 1.2), 4), excess
                stride = stride.astype(block.dtype)
                scale = xp.clip(scale * xp.exp(xp.clip(stride * excess, -1, 1)), 1e-3 * xp.sqrt(noise), 1e3)
        return model * unit

    def _tied_pass(
        self,
        forward: Map,
        adjoint: Map,
        data: Array,
        noise: Array,
        roots: Array,
        model: Array,
        tie: Tie,
        nt: int,
    ) -> Array:
        least, project = tie(roots)

        def widened(values: Array) -> Array:
            return project(padded(values, least.shape[1]))

        change = _iterations.least_squares(
            lambda unknowns: forward(unknowns[:, :nt] * roots),
            lambda residual: widened(adjoint(residual) * roots),
            data - forward(least[:, :nt] * roots),
            noise,
            widened(model / roots),
            Schedule(self._steps),
        ).model
        return (least + project(change))[:, :nt] * roots


def sparse(
    data: Array,
    wavelet: Array,
    *,
    origin: Origin = "centre",
    norm: Norm = "cauchy",
    signal_to_noise: float = 10.0,
    scale: float | None = None,
    passes: int = 15,
    iterations: int = 15,
) -> Array:
    r"""Find the few spikes that explain each trace, given the wavelet (Sacchi 2002, section 4.3).

    .. math:: \min_q \|w * q - d\|^2 / 2 \sigma_n^2 + \sum \rho(q / \sigma_q)

    Parameters
    ----------
    data, wavelet, origin
        As for `divide`.
    norm : {"cauchy", "huber", "l1", "lp", "sech"}
        :math:`\rho(u)` is :math:`\ln(1 + u^2 / 2)`; a parabola that goes on straight from 0.1; :math:`|u|`;
        :math:`|u|^{1.1} / 1.1`; or :math:`\ln \cosh u`. Cauchy's is the sparsest.
    signal_to_noise : float
        The ratio of their rms values on each trace, which gives :math:`\sigma_n`.
    scale : float, optional
        :math:`\sigma_q`, in units of the result. Default: for each trace, that at which chi-square equals
        the number of live samples. If the wavelet cannot fit the trace so well, the noise is raised to match.
    passes, iterations : int
        Reweightings, and the conjugate-gradient steps in each. All are taken.

    Returns
    -------
    array
        Like `data`, on its device. Mutes take no part in the fit, and stay zero.

    Examples
    --------
    >>> wavelet, spikes = sg.modeling.ricker(0.004, 25), np.zeros(200)
    >>> spikes[[60, 120, 126]] = 1.0, -0.7, 0.8
    >>> trace = sg.modeling.add_noise(sg.filters.convolve(spikes, wavelet), 20)
    >>> np.flatnonzero(abs(sg.decon.sparse(trace, wavelet, signal_to_noise=20)) > 0.3)
    array([ 60, 120, 126])
    """
    inversion = Inversion(data, wavelet, origin, norm, signal_to_noise, scale, passes, iterations)

    def step(out: Array, block: Array, items: slice) -> None:
        keep_mutes(out, inversion.solve(block, items), block)

    return backend.map_blocks(step, inversion.data, 1, item_bytes=64 * inversion.data.shape[-1])
