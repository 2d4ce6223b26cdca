"""The ways to fit a Radon model: in frequency, where the normal matrix is Toeplitz, or in time."""

import warnings
from typing import Any, Literal

import numpy as np

from seisgpu import backend
from seisgpu.backend import Array, HostArray, primitives
from seisgpu.core import PerGather, check_batch, checks, largest, ratio, solving, unmuted
from seisgpu.core.solving import Map, Schedule
from seisgpu.linalg import flat_maps, report_stragglers

MethodName = Literal["least_squares", "high_resolution", "sparse"]
SolverName = Literal["cg", "cholesky"]

# Beyond this condition number, float32 no longer holds the solution to a part in a thousand.
_FLOAT32_CONDITION = 1.6e4
_FLOAT32_TOLERANCE = 1e-5
# Below this damping, noise may grow beyond the data.
USUAL_DAMPING = 0.01
# Weights are learnt on this many frequencies, in passes that each take a share of the spectrum.
_PROBES = 16
# The signal ends by this multiple of the frequency below which lies this share of the energy.
_BEYOND_SIGNAL, _SIGNAL_SHARE = 1.5, 0.95
_SHARES = {"iterated": (1.0,) * 6, "low_frequencies": (0.005, 0.015, 0.04, 0.1, 0.25, 0.5, 1.0, 1.0)}
# Weights follow this power of the model's energy. At 1, weak events beside strong ones would be lost.
_SHARPNESS, _LEAST_WEIGHT = 0.75, 1e-4
# The Cauchy norm hardly damps large values, so it can damp small ones this much more than least squares.
_SPARSE_DAMPING, _SPARSE_SCALE, _SPARSE_PASSES = 100.0, 0.02, 4
_MOST_PASSES = 40


class Method:
    """The checked options of a fit to one batch, and a record of which gathers converged."""

    def __init__(
        self,
        batch: tuple[int, ...],
        parameters: int,
        method: str,
        damping: float,
        weights: object = "iterated",
        solver: str = "cg",
        iterations: int | None = None,
        tolerance: float | None = None,
    ) -> None:
        checks.choice("method", method, ("least_squares", "high_resolution", "sparse"))
        checks.choice("solver", solver, ("cg", "cholesky"))
        self.name = method
        self._solver = solver
        self._batch = batch
        self.damping = checks.number("damping", checks.positive("damping", damping), least=1e-10)
        self._iterations = None if iterations is None else checks.count("iterations", iterations)
        self._tolerance = (
            None if tolerance is None else checks.number("tolerance", tolerance, least=0, most=1)
        )
        self._total_weight = float(parameters)
        self._weights = None
        self._shares = _SHARES["iterated"]
        if isinstance(weights, str):
            checks.choice("weights", weights, _SHARES)
            self._shares = _SHARES[weights]
        else:
            given = checks.numbers_of("weights", weights)
            if given.shape[-1:] != (parameters,) or given.min(initial=0) < 0:
                raise ValueError(
                    f"weights must hold {parameters} values of zero or more on its last axis, but has shape "
                    f"{given.shape} and a least value of {given.min(initial=0):g}"
                )
            check_batch("weights", given.shape[:-1], batch)
            self._total_weight = float(given.sum(axis=-1).max())
            self._weights = PerGather(given)
        self.has_frequency_options = self._weights is not None or weights != "iterated" or solver != "cg"
        if self.has_frequency_options and method != "high_resolution":
            raise ValueError(f"weights and solver belong to method='high_resolution', but method={method!r}")
        self._converged: dict[int, Array] = {}
        self._limits = (0, 0.0)
        self._has_passes = False
        # Single-precision arrays the size of the model's spectra.
        self.panels = 24 if method == "sparse" else 6

    def complex_type(self, traces: Array) -> np.dtype[Any]:
        # At zero frequency all parameters look alike, and the condition number is their count over the
        # damping.
        is_hard = self._total_weight / self.damping > _FLOAT32_CONDITION
        is_hard |= self.name == "high_resolution" and 0 < (self._tolerance or 0) < _FLOAT32_TOLERANCE
        return np.dtype(np.complex128) if is_hard else backend.complex_type(traces)

    def _limit(self, iterations: int, tolerance: float) -> tuple[int, float]:
        self._limits = (
            self._iterations or iterations,
            tolerance if self._tolerance is None else self._tolerance,
        )
        return self._limits

    def report(self) -> None:
        if self._converged and self._limits[1]:
            flags = np.concatenate(
                [backend.to_host(self._converged[start]) for start in sorted(self._converged)]
            )
            name = (
                f"the sparse fit, in {_MOST_PASSES} passes," if self._has_passes else f"the {self.name} fit"
            )
            report_stragglers(name, flags.reshape(self._batch), *self._limits)

    def report_growth(self, what: str, after: HostArray, before: HostArray, most: float) -> None:
        """Warn if the fit has given some gather over `most` times the power that it had."""
        growth = float(ratio(after, before).max(initial=0))
        if growth > most:
            warnings.warn(
                f"with damping={self.damping:g}, {what} have up to {growth:.3g} times the power of the data, so the "
                "fit has magnified noise; raise damping",
                stacklevel=3,
            )

    def in_frequency(self, column: Array, right: Array, items: slice) -> Array:
        """Arrays are (gather, parameter, frequency). `column` is the normal matrix's first; it is spoilt."""
        xp = backend.namespace(right)
        column[:, 0] = xp.maximum(column[:, 0].real, 1)
        if self.name == "least_squares":
            column[:, 0] *= 1 + self.damping
            model = xp.empty_like(right)
            primitives.solve_toeplitz(model, column, right)
            return model
        weights = (
            self._learn(column, right)
            if self._weights is None
            else self._weights.rows(self._batch, items, right)
        )
        model, converged = self._solve_weighted(column, right, weights)
        if converged is not None:
            self._converged[items.start] = converged
        return model

    def _solve_weighted(self, column: Array, right: Array, weights: Array) -> tuple[Array, Array]:
        xp = backend.namespace(right)
        gathers, size, bins = right.shape
        dtype = backend.real_type(right)
        variances = weights / (self.damping * column[:, :1, 0].real)
        if self._solver == "cholesky":
            return _solve_exactly(column, right, variances), None
        iterations, tolerance = self._limit(4 * size + 50, 1e-3)
        model = xp.empty_like(right)
        misfits = backend.allocate((gathers, bins), dtype, right)
        scales = backend.place_like(xp.sqrt(variances), right, dtype)
        goal = max(tolerance, float(np.finfo(dtype).eps))
        primitives.solve_weighted(model, misfits, column, right, scales, iterations, goal)
        return model, misfits.max(axis=-1) <= 1.001 * tolerance**2

    def _learn(self, column: Array, right: Array) -> Array:
        """Weights with a mean of 1, from the model's own energy.

        Events are broadband, so all frequencies share them.
        """
        xp = backend.namespace(right)
        dtype = backend.real_type(right)
        strength = xp.abs(right).max(axis=1)
        energy = (strength / largest(strength)) ** 2
        below = xp.cumsum(energy, axis=-1)
        # High frequencies resolve best, so they count for more. Above the signal lie only noise and the record's ends.
        top = (below < _SIGNAL_SHARE * below[:, -1:]).sum(axis=-1, keepdims=True).astype(dtype) + 1
        rank = xp.minimum(xp.arange(1, right.shape[2] + 1, dtype=dtype), _BEYOND_SIGNAL * top)
        energy = xp.cumsum(energy * rank**2, axis=-1)
        quantiles = energy[:, -1:] * ((xp.arange(_PROBES, dtype=dtype) + 0.5) / _PROBES)
        weights = xp.ones(right.shape[:2], dtype=dtype)
        taken = 0.0
        for share in self._shares:
            if share != taken:
                chosen = (energy[:, None] < share * quantiles[..., None]).sum(axis=-1)[:, None]
                taken = share
                probes = [
                    backend.place_like(xp.take_along_axis(part, chosen, axis=2), right, right.dtype)
                    for part in (column, right)
                ]
            sizes = xp.abs(self._solve_weighted(probes[0], probes[1], weights)[0])
            power = ratio(sizes, sizes.max(axis=1, keepdims=True)) ** 2
            power = ratio(power, power.sum(axis=1, keepdims=True)).sum(axis=-1)
            weights = (power / largest(power)) ** _SHARPNESS + _LEAST_WEIGHT
            weights = weights / weights.mean(axis=-1, keepdims=True)
        return weights

    def in_time(
        self, forward: Map, adjoint: Map, traces: Array, model_shape: tuple[int, ...], items: slice
    ) -> Array:
        """Fit the samples of (gather, trace, time) that are not muted."""
        live = unmuted(traces)
        shape = (len(traces), *model_shape)
        maps = flat_maps(lambda model: forward(model) * live, adjoint, shape, traces.shape)
        data = traces.reshape(len(traces), -1)
        unit = largest(data)
        damping = self.damping * live.any(axis=-1).sum(axis=-1, keepdims=True).astype(data.dtype)
        if self.name == "least_squares":
            outcome = solving.least_squares(
                *maps, data / unit, damping, None, Schedule(*self._limit(30, 0.0))
            )
        else:
            iterations, tolerance = self._limit(15, 0.0)
            self._has_passes = True
            outcome = solving.reweighted(
                *(*maps, data / unit, _SPARSE_DAMPING * damping, "cauchy"),
                lambda model: _SPARSE_SCALE * largest(model),
                Schedule(iterations),
                Schedule(_MOST_PASSES if tolerance else _SPARSE_PASSES, tolerance),
            )
        self._converged[items.start] = outcome.converged
        return (outcome.model * unit).reshape(shape)


def trace_energies(gathers: Array) -> HostArray:
    """On the host."""

    def step(out: Array, block: Array, _: slice) -> None:
        out[...] = (block.astype(np.float64) ** 2).sum(axis=-1)

    return backend.to_host(
        backend.map_blocks(
            step, gathers, 1, item_bytes=16 * gathers.shape[-1], name=None, out_shape=(), out_type=np.float64
        )
    )


def mean_power(gathers: Array) -> HostArray:
    """The mean energy of each gather's live traces, on the host."""
    energies = trace_energies(gathers)
    return np.atleast_1d(energies.sum(axis=-1) / np.maximum(np.count_nonzero(energies, axis=-1), 1))


def _solve_exactly(column: Array, right: Array, variances: Array) -> Array:
    xp = backend.namespace(right)
    gathers, size, bins = right.shape
    rows = xp.arange(size)
    lags = xp.maximum(rows[:, None] - rows, 0)
    model = xp.empty_like(right)
    # Dense matrices are large, and CPU threads each make their own.
    fitting = backend.block_length(8 * gathers * size**2 * right.dtype.itemsize, right)
    for part in backend.spans(bins, max(fitting // 32, 1) * 32):
        matrix = backend.place_like(xp.take(column[..., part], lags, axis=1), right, right.dtype)
        matrix.reshape(gathers, size**2, -1)[:, :: size + 1] += 1 / xp.maximum(variances, 1e-25)[..., None]
        vectors = backend.place_like(right[..., part], right, right.dtype)
        solution = xp.empty_like(vectors)
        primitives.solve_hermitian(solution, matrix, vectors)
        model[..., part] = solution
    return model
