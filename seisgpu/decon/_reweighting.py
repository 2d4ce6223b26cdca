"""Sparse reflectivity under a known wavelet, by reweighted least squares (Sacchi 2002, sections 4.3 and 4.4)."""

from collections.abc import Callable
from typing import Literal

from seisgpu import backend
from seisgpu.backend import Array, row_dots
from seisgpu.core import (
    Origin,
    checks,
    convolved,
    keep_mutes,
    largest,
    padded,
    ratio,
    solving,
    spectra_of,
    time_zero,
    unmuted,
)
from seisgpu.core.solving import Map, Schedule
from seisgpu.decon._design import known_wavelet
from seisgpu.decon._sampling import wavelet_strides

Norm = Literal["cauchy", "huber", "l1", "lp", "sech"]
Tie = Callable[[Array, int], tuple[Array, Map]]
"""From the roots of the prior variances, and the place of the record's first sample among them: the least
unknowns that meet some constraints, and the projection on the changes that keep them met.
Unknowns are reflectivity over those roots, and then the tie's own."""

# What least squares leaves at this damping is noise for certain, and a sparse model may leave a little more.
_LEAST_DAMPING = 1e-3
_SLACK = 0.3
# But no more than this share of what can be explained, since strong noise outside the band says nothing of the rest.
_MOST_SLACK = 0.02
# Reflectors beyond the record are admitted if they save the cost of this many samples.
_LEAST_SAVING = 4
# Unless more than this share of the energy is unexplained, as by a swell, which they would strain to fit.
_MOST_UNEXPLAINED = 0.25


def prior(norm: Norm, huber_corner: float | None, power: float | None) -> Map:
    """From magnitudes to the variance of the Gaussian that bounds their penalty, all in units of the scale."""
    checks.choice("norm", norm, ("cauchy", "huber", "l1", "lp", "sech"))
    for name, value, owner in (("huber_corner", huber_corner, "huber"), ("power", power, "lp")):
        if value is not None and norm != owner:
            raise ValueError(f"{name} belongs to norm={owner!r}, but got norm={norm!r}")
    corner = 0.1 if huber_corner is None else checks.positive("huber_corner", huber_corner)
    exponent = 2 - (1.1 if power is None else checks.number("power", power, least=1, most=2))

    def variance(sizes: Array) -> Array:
        xp = backend.namespace(sizes)
        if norm == "lp":
            return xp.maximum(sizes, 1e-3) ** exponent
        if norm == "sech":
            return (sizes + 1e-3) / xp.tanh(sizes + 1e-3)
        return solving.penalty_terms(norm, sizes / corner if norm == "huber" else sizes)[1]

    return variance


class Inversion:
    """Checked arguments of a sparse inversion."""

    def __init__(
        self,
        data: Array,
        wavelet: Array,
        origin: Origin,
        variance: Map,
        signal_to_noise: float,
        scale: float | None,
        passes: int,
        iterations: int,
    ) -> None:
        self.data = backend.as_samples(data, "data", ("time",))
        self._size, self._wavelets = known_wavelet(self.data, wavelet)
        self._zero = time_zero(origin, self._size)
        self._variance = variance
        self._noise_share = 1 / (1 + checks.positive("signal_to_noise", signal_to_noise) ** 2)
        self._scale = None if scale is None else checks.positive("scale", scale)
        self._passes = checks.count("passes", passes)
        self._steps = checks.count("iterations", iterations)

    def solve(
        self, block: Array, items: slice, tie_for: Callable[[Array, Array], Tie] | None = None
    ) -> Array:
        """The reflectivity of a block.

        ``tie_for(unit, oversampling)`` gives a tie for reflectivity in those units, against data that count so many
        times over.
        """
        xp = backend.namespace(block)
        taps = self._wavelets(items, block)
        height = largest(taps) * xp.sqrt(
            largest(row_dots(taps / largest(taps), taps / largest(taps))[:, None])
        )
        taps = taps / height
        unit = largest(block) / height
        # The wavelets of reflectors beyond the ends reach into the record.
        margins = ((0, 0), (self._size - 1 - self._zero, self._zero))
        record = slice(margins[1][0], margins[1][0] + block.shape[1])
        data = xp.pad(block / largest(block), margins)
        live = xp.pad(unmuted(block).astype(block.dtype), margins)
        inside = xp.pad(xp.ones_like(block[:1]), margins)
        samples = live.sum(axis=-1, keepdims=True)
        oversampling = wavelet_strides(xp.abs(spectra_of(taps, backend.fast_length(2 * self._size))) ** 2)
        mirrored = backend.place_like(taps[:, ::-1], block, block.dtype)

        def forward(model: Array) -> Array:
            return convolved(model, taps, self._zero) * live

        def adjoint(residual: Array) -> Array:
            return convolved(residual, mirrored, self._size - 1 - self._zero)

        def misfit(model: Array) -> Array:
            residual = data - forward(model)
            return row_dots(residual, residual)[:, None]

        def damped(damping: Array, allowed: Array, steps: int) -> tuple[Array, Array]:
            model = solving.least_squares(
                forward, lambda residual: adjoint(residual) * allowed, data, damping, None, Schedule(steps)
            ).model
            return model, misfit(model)

        smooth = 10 * self._noise_share * oversampling
        starts = [damped(smooth, allowed, 10) for allowed in (inside, xp.ones_like(inside))]
        narrow, wide = (left + smooth * row_dots(model, model)[:, None] for model, left in starts)
        is_cut = (narrow - wide) * samples > _LEAST_SAVING * wide * oversampling
        is_cut &= starts[1][1] < _MOST_UNEXPLAINED * row_dots(data, data)[:, None]
        allowed = xp.maximum(inside, is_cut)
        model = xp.where(is_cut, starts[1][0], starts[0][0])

        goal = self._noise_share * row_dots(data, data)[:, None]
        if self._scale is None:
            least = damped(_LEAST_DAMPING * oversampling, allowed, 30)[1]
            slack = xp.minimum(
                _SLACK / oversampling * least, _MOST_SLACK * (row_dots(data, data)[:, None] - least)
            )
            goal = xp.maximum(goal, least + slack)
        noise = ratio(goal, samples) + 1e-12
        scale = xp.sqrt(noise) if self._scale is None else self._scale / unit
        tie = None if tie_for is None else tie_for(unit, oversampling)
        stride = xp.ones_like(noise)
        before = xp.zeros_like(noise)

        for done in range(self._passes):
            roots = scale * xp.sqrt(self._variance(xp.abs(model) / scale)) * allowed
            if tie is None:
                model = solving.weighted_least_squares(
                    forward, adjoint, data, noise, roots, model, Schedule(self._steps)
                ).model
            else:
                model = self._tied_pass(forward, adjoint, data, noise, roots, model, tie(roots, record.start))
            if self._scale is None and done < self._passes - 3:
                # The scale moves toward the misfit that the noise explains, by less once it has overshot.
                excess = xp.log((misfit(model) + 1e-20) / (goal + 1e-20))
                stride = xp.minimum(stride * xp.where(excess * before < 0, 0.5, 1.2), 4)
                before = excess
                stride = stride.astype(block.dtype)
                scale = xp.clip(scale * xp.exp(xp.clip(stride * excess, -1, 1)), 1e-3 * xp.sqrt(noise), 1e3)
        return model[:, record] * unit

    def _tied_pass(
        self,
        forward: Map,
        adjoint: Map,
        data: Array,
        noise: Array,
        roots: Array,
        model: Array,
        tied: tuple[Array, Map],
    ) -> Array:
        least, project = tied
        nt = roots.shape[1]

        def widened(values: Array) -> Array:
            return project(padded(values, least.shape[1]))

        change = solving.least_squares(
            lambda unknowns: forward(unknowns[:, :nt] * roots),
            lambda residual: widened(adjoint(residual) * roots),
            data - forward(least[:, :nt] * roots),
            noise,
            widened(ratio(model, roots)),
            Schedule(self._steps),
        ).model
        return (least + project(change))[:, :nt] * roots


def sparse(
    data: Array,
    wavelet: Array,
    *,
    origin: Origin = "centre",
    norm: Norm = "cauchy",
    huber_corner: float | None = None,
    power: float | None = None,
    signal_to_noise: float = 10.0,
    scale: float | None = None,
    passes: int = 15,
    iterations: int = 15,
) -> Array:
    r"""Find the few spikes that explain each trace, given the wavelet (Sacchi 2002, section 4.3).

    .. math:: \min_q \|w * q - d\|^2 / 2 \sigma_n^2 + \sum \rho(q / \sigma_q)

    Where the record cuts through events, reflectors beyond its ends are found too, and left out of the result.

    Parameters
    ----------
    data, wavelet, origin
        As for `divide`.
    norm : {"cauchy", "huber", "l1", "lp", "sech"}
        :math:`\rho(u)` is :math:`\ln(1 + u^2 / 2)`; a parabola that goes on straight from `huber_corner`;
        :math:`|u|`; :math:`|u|^p / p`; or :math:`\ln \cosh u`. Cauchy's is the sparsest.
    huber_corner : float, optional
        For "huber", in units of `scale`. Default: 0.1.
    power : float, optional
        :math:`p` for "lp", from 1 to 2, which is least squares. Default: 1.1.
    signal_to_noise : float
        The ratio of their rms values on each trace, which gives :math:`\sigma_n`.
    scale : float, optional
        :math:`\sigma_q`, in units of the result. Default: for each trace, that at which chi-square equals
        the number of live samples. If the wavelet cannot fit the trace so well, the noise is raised to match.
    passes, iterations : int
        Reweightings, and the conjugate-gradient steps in each. All are taken: there is no tolerance.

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
    variance = prior(norm, huber_corner, power)
    inversion = Inversion(data, wavelet, origin, variance, signal_to_noise, scale, passes, iterations)

    def step(out: Array, block: Array, items: slice) -> None:
        keep_mutes(out, inversion.solve(block, items), block)

    return backend.map_blocks(step, inversion.data, 1, item_bytes=64 * inversion.data.shape[-1])
