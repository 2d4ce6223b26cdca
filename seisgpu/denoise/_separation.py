"""Separation of signal from coherent noise by a filter for each (Abma 1995, chapters 9 and 10)."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from seisgpu import backend
from seisgpu.backend import Array
from seisgpu.core import check_batch, checks, largest, solving
from seisgpu.core.solving import Map
from seisgpu.denoise._pef import PredictionErrorFilter, filter_maps, flags_like, stencil_for


class Penalty(NamedTuple):
    """``after * filter(before * values)`` on (gather, trace, time), whose energy is to be small."""

    filter: PredictionErrorFilter | None
    before: Array = 1.0
    after: Array = 1.0

    def maps(self, shape: Sequence[int]) -> tuple[Map, Map]:
        if self.filter is None:
            return (lambda values: self.after * self.before * values,) * 2
        # Near two edges the filter does not fit, so there it is turned about, which annihilates the same events.
        lags = np.asarray(self.filter.lags)
        rim = stencil_for(shape[len(shape) - lags.shape[1] :], lags).outside
        ahead, ahead_back = filter_maps(self.filter, shape)
        turned, turned_back = filter_maps(PredictionErrorFilter(-lags, self.filter.coefficients), shape)

        def forward(values: Array) -> Array:
            values = self.before * values
            return self.after * (ahead(values) + rim.like(values) * turned(values))

        def adjoint(errors: Array) -> Array:
            errors = self.after * errors
            return self.before * (ahead_back(errors) + turned_back(rim.like(errors) * errors))

        return forward, adjoint


def least_penalty(terms: Sequence[tuple[Penalty, Array, Sequence[Array]]], iterations: int) -> Array:
    """The unknowns u that minimise the penalties on ``known + sum(factors[i] * u[i])``, as (..., i, trace, time)."""
    first = terms[0][1]
    xp = backend.namespace(first)
    batch = first.shape[:-2]
    shape = first.shape[-2:]
    maps = [penalty.maps(shape) for penalty, _, _ in terms]
    count = first.size // (shape[0] * shape[1])

    def flat(parts: Sequence[Array]) -> Array:
        return xp.stack(parts, axis=-3).reshape(count, -1)

    def forward(model: Array) -> Array:
        unknowns = model.reshape(*batch, -1, *shape)
        return flat(
            [
                own(sum(factor * unknowns[..., i, :, :] for i, factor in enumerate(factors)))
                for (own, _), (_, _, factors) in zip(maps, terms, strict=True)
            ]
        )

    def adjoint(errors: Array) -> Array:
        errors = errors.reshape(*batch, -1, *shape)
        pulls = [back(errors[..., number, :, :]) for number, (_, back) in enumerate(maps)]
        return flat(
            [
                sum(term[2][i] * pull for term, pull in zip(terms, pulls, strict=True))
                for i in range(len(terms[0][2]))
            ]
        )

    target = -flat([own(known) for (own, _), (_, known, _) in zip(maps, terms, strict=True)])
    unit = largest(target)
    outcome = solving.least_squares(
        forward,
        adjoint,
        target / unit,
        0.0,
        None,
        solving.Schedule(checks.count("iterations", iterations)),
    )
    return (outcome.model * unit).reshape(*batch, -1, *shape)


def separate(
    data: Array,
    signal_filter: PredictionErrorFilter | None,
    noise_filter: PredictionErrorFilter | None,
    *,
    balance: float = 1.0,
    signal_weights: Array = 1.0,
    noise_weights: Array = 1.0,
    start: float | Array = 0.5,
    missing: Array = None,
    iterations: int = 100,
) -> Array:
    r"""Part signal from noise, given a prediction-error filter that annihilates each.

    .. math:: \min_s \lambda^2 \|S W_s s\|^2 + \|N W_n (d - s)\|^2

    Along the edges, where a filter does not fit, it is turned about, so that the first traces are parted too.

    Parameters
    ----------
    data : array, shape (..., trace, time)
    signal_filter, noise_filter : PredictionErrorFilter or None
        From `fit_filter`, on examples of each. None stands for white signal or noise.
    balance : float
        :math:`\lambda`. A larger one gives more of the doubtful energy to the noise.
    signal_weights, noise_weights : float or array
        Broadcast against `data`; large where that part should be weak.
    start : float or array
        The first guess of the signal, or its share of the data. What both filters annihilate stays as
        guessed.
    missing : bool array, optional
        Samples to ignore and fill in.
    iterations : int
        Steps of conjugate gradients, all of which are taken. Events of nearly the same dip need thousands.

    Returns
    -------
    array
        The signal, like `data`.

    Examples
    --------
    >>> flat, steep = (sg.modeling.events(0.2 + dip * np.arange(30), 128, 0.004) for dip in (0, 0.008))
    >>> filters = (sg.denoise.fit_filter(part, sg.denoise.filter_lags("lateral", traces=1)) for part in (flat, steep))
    >>> bool(np.std(sg.denoise.separate(flat + steep, *filters) - flat) < 0.05 * np.std(steep))
    True
    """
    data = backend.as_samples(data, "data", ("trace", "time"))
    for name, own in (("signal_filter", signal_filter), ("noise_filter", noise_filter)):
        if not isinstance(own, PredictionErrorFilter | None):
            raise TypeError(f"{name} must come from fit_filter, or be None, but got a {type(own).__name__}")
    backend.require_finite(data, "data")
    dtype = backend.real_type(data)
    backend.require_memory(24 * data.size * dtype.itemsize, f"separating shape {data.shape}", data)

    def beside(name: str, values: Array) -> Array:
        array = backend.place_like(checks.numbers_of(name, values), data, dtype)
        check_batch(name, array.shape, data.shape)
        return array

    with backend.device_of(data):
        gaps = [] if missing is None else [flags_like("missing", missing, data).astype(dtype)]
        known = backend.place_like(data, data, dtype) * (1 - sum(gaps))
        guess = beside("start", start)
        guess = guess * known if guess.ndim == 0 else guess + 0 * known
        on_signal = Penalty(
            signal_filter, beside("signal_weights", signal_weights), checks.positive("balance", balance)
        )
        on_noise = Penalty(noise_filter, beside("noise_weights", noise_weights))
        terms = [(on_signal, guess, [1.0] + [0.0] * len(gaps)), (on_noise, known - guess, [-1.0, *gaps])]
        return guess + least_penalty(terms, iterations)[..., 0, :, :]
