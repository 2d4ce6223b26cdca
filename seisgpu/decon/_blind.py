"""Wavelets of any phase from the traces alone, and deconvolution by them. The estimates are made on the host."""

import warnings
from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np

from seisgpu import backend
from seisgpu.backend import Array, HostArray
from seisgpu.core import Numbers, checks, largest
from seisgpu.decon._cepstra import wavelet_from_cumulants
from seisgpu.decon._design import Design, checked_damping, with_rms_of
from seisgpu.decon._edges import Edges
from seisgpu.decon._ica import Component, Sizes, banded_component, expected_error
from seisgpu.decon._sampling import longest_stride
from seisgpu.decon._shaping import inverse_filter
from seisgpu.decon._thinning import restored, thinned, thinning_factor
from seisgpu.linalg import ConvergenceWarning

# Only so many samples of a gather are used, beyond which estimates hardly improve.
_MOST_SAMPLES = 30_000
_EMBEDDING = 4
# Resampling leaves a wavelet at least the first of these samples, and must leave at most the second.
_FEWEST_TAPS = 8
_MOST_TAPS = 256
# Beyond this expected error, a component may as well have been fitted to Gaussian noise.
_MOST_ERROR = 0.07


class _Gather(NamedTuple):
    """Live traces that fade out toward their cuts, with no mean and equal rms, at `factor` times the interval."""

    traces: HostArray
    factor: int
    live_share: float
    is_whole: HostArray  # where the fade has taken little


class _Estimator:
    """Checked arguments of a blind estimate, and the gathers that it is made on."""

    def __init__(
        self,
        data: Array,
        dt: float,
        length: float,
        embedding: float | None,
        position: float | None,
        damping: float,
        iterations: int,
        gate: Numbers | None,
        t0: float,
    ) -> None:
        data = backend.as_samples(data, "data", ("time",))
        self.plan = plan = Design(data, dt, gate, 0.0, "gather" if data.ndim > 1 else "trace", t0)
        self._fold = data.shape[-2] if data.ndim > 1 else 1
        samples = checks.duration("length", length, plan.dt, plan.nt, least=2)
        if embedding is None:
            span = _EMBEDDING * samples
            plan.require_room(span, f"length={length:g}")
        else:
            span = checks.duration("embedding", embedding, plan.dt, plan.nt, least=samples)
            plan.require_room(span, f"embedding={embedding:g}")
        room = span - samples
        if position is None:
            first = room // 2
        else:
            first = round(
                checks.number("position", position, least=0, most=(room + 0.49) * plan.dt) / plan.dt
            )
        self.sizes = Sizes(samples, span, first)
        self.damping = max(checked_damping(damping), 1e-12)
        self._iterations = checks.count("iterations", iterations)
        self._most_factor = min(round(longest_stride(plan.nt, plan.dt)), samples // _FEWEST_TAPS)
        self._settled: list[bool] = []
        self._errors: list[float] = []

    def sizes_at(self, factor: int) -> Sizes:
        samples, span, first = (round(size / factor) for size in self.sizes)
        return Sizes(samples, span, min(first, span - samples))

    def edges(self, traces: Array) -> Edges:
        return Edges(traces, longest_stride(self.plan.nt, self.plan.dt))

    def _prepared(self, traces: HostArray, weights: HostArray) -> _Gather:
        means = (traces * weights).sum(axis=1, keepdims=True) / weights.sum(axis=1, keepdims=True)
        faded = (traces - means) * weights
        faded /= np.sqrt((faded**2).sum(axis=1, keepdims=True) / (weights**2).sum(axis=1, keepdims=True))
        factor = thinning_factor(faded, self._most_factor)
        sizes = self.sizes_at(factor)
        if sizes.wavelet > _MOST_TAPS or sizes.embedding > 2 * _EMBEDDING * _MOST_TAPS:
            raise ValueError(
                f"length and embedding span {sizes.wavelet} and {sizes.embedding} samples, which is too many to "
                f"estimate; they are in seconds, and a wavelet should have at most {_MOST_TAPS} samples"
            )
        used = slice(None, None, max(faded.size // factor // _MOST_SAMPLES, 1))
        live_share = np.mean(weights[used] ** 2) ** 2 / np.mean(weights[used] ** 4)
        is_whole = weights[used, ::factor] >= 0.9 * weights[used, ::factor].max()
        return _Gather(thinned(faded[used], factor), factor, live_share, is_whole)

    def each_gather(
        self, traces: Array, edges: Edges, taps: int, estimate: Callable[[_Gather], Array]
    ) -> Array:
        """A row of `taps` from each gather; zeros if it has no live trace."""
        shape = (-1, self._fold, self.plan.samples)
        gathers = backend.to_host(self.plan.gated(traces)).astype(np.float64).reshape(shape)
        fades = backend.to_host(edges.fade(self.plan.gate)).astype(np.float64).reshape(shape)
        rows = np.zeros((len(gathers), taps))
        for row, gather, weights in zip(rows, gathers, fades, strict=True):
            is_used = weights > 0
            is_live = gather.max(1, where=is_used, initial=-1) > gather.min(1, where=is_used, initial=1)
            if is_live.any():
                row[:] = estimate(self._prepared(gather[is_live], weights[is_live]))
        return backend.place_like(rows, traces, traces.dtype)

    def component(self, gather: _Gather) -> Component:
        sizes = self.sizes_at(gather.factor)
        found = banded_component(gather.traces, sizes, self.damping, self._iterations)
        self._errors.append(expected_error(gather.traces, gather.is_whole, found.taps, sizes))
        self._settled.append(found.is_settled)
        return found

    def report(self) -> None:
        if not all(self._settled):
            warnings.warn(
                f"FastICA did not converge for {self._settled.count(False)} of {len(self._settled)} gathers in "
                f"iterations={self._iterations}; raise iterations, shorten length, or give more or spikier data",
                ConvergenceWarning,
                stacklevel=3,
            )
        elif doubtful := sum(error > _MOST_ERROR for error in self._errors):
            warnings.warn(
                f"{doubtful} of {len(self._errors)} gathers have too few samples, or are too nearly Gaussian, for "
                "ICA to find a wavelet of this length, so the result may be chance; shorten length, widen the gate, "
                "or give more traces that differ",
                stacklevel=3,
            )


def estimate_wavelet(
    data: Array,
    dt: float,
    length: float,
    *,
    method: Literal["ica", "bicepstrum", "tricepstrum"] = "ica",
    embedding: float | None = None,
    position: float | None = None,
    damping: float = 1e-6,
    iterations: int = 500,
    gate: Numbers | None = None,
    t0: float = 0.0,
) -> Array:
    """Estimate a wavelet of any phase from traces whose reflectivity is white and not Gaussian.

    Scale, polarity and delay cannot be known. It takes some thousands of samples, and a wavelet with no deep
    gaps in its spectrum. ICA warns if the samples are too few or too nearly Gaussian; the cepstra do not.
    Finely sampled data are resampled toward 4 ms, as far as that drops only noise, and
    are faded out toward their ends and mutes.

    Parameters
    ----------
    data : array, shape (time,) or (..., trace, time)
        The traces of a gather share one wavelet.
    dt, gate, t0
        As for `spiking`.
    length : float
        Of the wavelet, in seconds. Keep it short.
    method : {"ica", "bicepstrum", "tricepstrum"}
        Banded independent component analysis (Takahata 2014, section 2.3.4), or the cepstrum of the third-
        or fourth-order cumulant (Sacchi 2002, section 4.6). The bicepstrum needs skewed reflectivity.
    embedding : float, optional
        For ICA, the span of the delayed copies of a trace, Takahata's M, in seconds. Default: four times `length`.
    position : float, optional
        For ICA, where the wavelet starts in that span, his k, in seconds. Default: so that it is centred.
    damping : float
        The prewhitening of ICA's covariance.
    iterations : int
        The most steps of FastICA. If the chosen component has not settled, there is a `ConvergenceWarning`.

    Returns
    -------
    array, shape (..., sample)
        With a largest sample of +1.

    Examples
    --------
    >>> earth = sg.modeling.random_reflectivity((8, 1000), density=0.2, power=1)
    >>> sg.decon.estimate_wavelet(sg.filters.convolve(earth, [0.4, 1, 0.5]), 0.004, 0.012).round(1)
    array([0.4, 1. , 0.5])
    """
    checks.choice("method", method, ("ica", "bicepstrum", "tricepstrum"))
    if method != "ica" and (embedding is not None or position is not None):
        raise ValueError(f"embedding and position belong to method='ica', but got method={method!r}")
    blind = _Estimator(data, dt, length, embedding, position, damping, iterations, gate, t0)
    samples = blind.sizes.wavelet

    def estimate(gather: _Gather) -> HostArray:
        if method == "ica":
            wavelet = blind.component(gather).wavelet
        else:
            order = 3 if method == "bicepstrum" else 4
            count = blind.sizes_at(gather.factor).wavelet
            wavelet = wavelet_from_cumulants(gather.traces, count, order, gather.live_share)
        wavelet = restored(wavelet, gather.factor, samples)
        return wavelet / wavelet[np.abs(wavelet).argmax()]

    result = blind.plan.map(
        lambda traces: blind.each_gather(traces, blind.edges(traces), samples, estimate), 96, samples
    )
    blind.report()
    return result


def banded_ica(
    data: Array,
    dt: float,
    length: float,
    *,
    inverse: bool = True,
    embedding: float | None = None,
    position: float | None = None,
    damping: float = 0.001,
    iterations: int = 500,
    gate: Numbers | None = None,
    t0: float = 0.0,
) -> Array:
    """Deconvolve a wavelet of any phase, as `estimate_wavelet` finds it (Takahata 2014, section 2.3.4).

    One filter serves each gather, so events stay in line. Delay and polarity are those at which the result is
    most like the data. Each trace keeps its rms.

    Parameters
    ----------
    data, dt, length, embedding, position, iterations, gate, t0
        As for `estimate_wavelet`.
    inverse : bool
        Apply the wavelet's optimum-lag inverse, as by `inverse_filter`. False gives the independent
        component itself.
    damping : float
        The prewhitening of both steps. Lower it for clean data. In white noise of a fifth of the signal, raise it
        to 0.1 or band-pass the result, since the noise outside the wavelet's band is magnified.

    Returns
    -------
    array
        Like `data`, on its device.

    Examples
    --------
    >>> earth = sg.modeling.random_reflectivity(2000, density=0.2, power=1)
    >>> result = sg.decon.banded_ica(sg.filters.convolve(earth, [0.4, 1.2, 0.5]), 0.004, 0.02)
    >>> bool(np.corrcoef(result, earth)[0, 1] > 0.98)
    True
    """
    blind = _Estimator(data, dt, length, embedding, position, damping, iterations, gate, t0)
    count = blind.sizes.embedding

    def design(gather: _Gather) -> HostArray:
        wavelet, taps, _ = blind.component(gather)
        if inverse:
            taps = inverse_filter(wavelet, 1.0, taps.size, damping=blind.damping).taps
        likeness = np.sum(
            [np.correlate(np.convolve(trace, taps), trace, "valid") for trace in gather.traces], axis=0
        )
        delay = int(np.abs(likeness).argmax())
        centred = np.roll(np.pad(taps, (0, taps.size - 1)), taps.size - 1 - delay) / likeness[delay]
        return restored(centred, gather.factor, 2 * count - 1)

    def deconvolve(traces: Array) -> Array:
        edges = blind.edges(traces)
        taps = blind.each_gather(traces, edges, 2 * count - 1, design)
        return with_rms_of(traces, edges.filtered(blind.plan.spread(taps / largest(taps)), count - 1))

    result = blind.plan.map(deconvolve, 160)
    blind.report()
    return result
