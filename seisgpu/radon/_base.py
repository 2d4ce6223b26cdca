"""What all Radon operators share: offsets, gathers of unequal fold, and the uses of a fitted model."""

import abc
import warnings
from collections.abc import Callable

import numpy as np

from seisgpu import backend
from seisgpu.backend import Array, HostArray
from seisgpu.core import PerGather, check_batch, check_offsets, checks, keep_mutes, peaks_of
from seisgpu.linalg import LinearOperator, accept_operand
from seisgpu.radon._axes import AliasWarning
from seisgpu.radon._methods import Method, MethodName, SolverName, mean_power, trace_energies

Step = Callable[[Array, Array, Array, slice], None]


class Radon(LinearOperator):
    def __init__(self, nt: int, dt: float, offsets: Array, parameters: Array, fold: Array) -> None:
        self.nt = checks.count("nt", nt)
        self.dt = checks.positive("dt", dt)
        self.offsets = check_offsets(offsets)
        self._present = None
        traces = self.offsets.shape[-1]
        if fold is not None:
            counts = checks.numbers_of("fold", fold)
            if counts.size and (counts.min() < 0 or counts.max() > traces or (counts % 1).any()):
                raise ValueError(f"fold={checks.show(counts)} must count traces, from 0 to {traces}")
            if self.offsets.ndim > 1:
                check_batch("fold", counts.shape, self.offsets.shape[:-1])
            present = np.arange(traces) < counts[..., None]
            self.offsets = np.where(present, self.offsets, 0.0)
            self._present = PerGather(present)
        super().__init__((parameters.size, self.nt), (traces, self.nt), self.offsets.shape[:-1])

    def _without_padding(self, traces: Array, batch: tuple[int, ...], items: slice) -> Array:
        """A block with the traces beyond each gather's fold zeroed."""
        return (
            traces if self._present is None else traces * self._present.rows(batch, items, traces)[..., None]
        )

    @abc.abstractmethod
    def _map(self, step: Step, values: Array, rows: int, panels: float = 1, name: str | None = None) -> Array:
        """Call ``step(out, block, geometry, items)`` on blocks of gathers, each of which uses `panels` models."""

    @abc.abstractmethod
    def _model_into(self, out: Array, model: Array, geometry: Array) -> None: ...

    @abc.abstractmethod
    def _stack_into(self, out: Array, traces: Array, geometry: Array) -> None: ...

    @abc.abstractmethod
    def _fit(self, traces: Array, geometry: Array, method: Method, items: slice) -> Array:
        """The fitted model, in the operator's own form. Dead traces take no part in the fit."""

    @abc.abstractmethod
    def _show(self, out: Array, fit: Array) -> None:
        """Fill `out` with a fit as a model."""

    @abc.abstractmethod
    def _remodel(
        self, out: Array, fit: Array, geometry: Array, mask: backend.Constant | None, rows: slice
    ) -> None:
        """Fill `out` with the traces of some `rows` of a fit, times a mask on `_model_times`.

        Spoils `fit`.
        """

    @abc.abstractmethod
    def _model_times(self) -> HostArray:
        """The times of a fit's samples, from the record's first. The first `nt` are the record's."""

    @abc.abstractmethod
    def _with_offsets(self, offsets: Array) -> "Radon": ...

    def _forward(self, model: Array) -> Array:
        def step(out: Array, block: Array, geometry: Array, items: slice) -> None:
            self._model_into(out, block, geometry)
            if self._present is not None:
                out[...] = self._without_padding(out, model.shape[:-2], items)

        return self._map(step, model, self.data_shape[0])

    def _adjoint(self, data: Array) -> Array:
        def step(out: Array, block: Array, geometry: Array, items: slice) -> None:
            self._stack_into(out, self._without_padding(block, data.shape[:-2], items), geometry)

        return self._map(step, data, self.model_shape[0])

    def _fit_in_time(
        self, traces: Array, geometry: Array, method: Method, items: slice, samples: int
    ) -> Array:
        shape = (self.model_shape[0], samples)

        def forward(model: Array) -> Array:
            self._model_into(out := backend.allocate(traces.shape, traces.dtype, traces), model, geometry)
            return out

        def adjoint(data: Array) -> Array:
            self._stack_into(out := backend.allocate((len(data), *shape), data.dtype, data), data, geometry)
            return out

        return method.in_time(forward, adjoint, traces, shape, items)

    def _extract(self, data: Array, method: Method, share: HostArray, *, subtract: bool) -> Array:
        """The part of the data that a `share` of the fitted model explains, or the rest. Mutes stay zero."""
        rows = used_rows(share)
        mask = backend.Constant(share[rows])

        def step(out: Array, block: Array, geometry: Array, items: slice) -> None:
            block = self._without_padding(block, data.shape[:-2], items)
            self._remodel(out, self._fit(block, geometry, method, items), geometry, mask, rows)
            keep_mutes(out, out, block, subtract=subtract)

        result = self._map(step, data, self.data_shape[0], method.panels, name="data")
        method.report()
        return result

    def invert(
        self,
        data: Array,
        *,
        method: MethodName = "least_squares",
        damping: float = 0.01,
        weights: str | Array = "iterated",
        solver: SolverName = "cg",
        iterations: int | None = None,
        tolerance: float | None = None,
    ) -> Array:
        r"""Find the model whose `forward` transform fits the data (Sacchi 2002, sections 7.4 to 7.7).

        .. math:: \min_m \|L m - d\|^2 + \mu N \sum |m|^2 / w

        :math:`N` counts the live traces. Dead ones take no part in the fit.

        Parameters
        ----------
        data : array, shape (..., trace, time)
        method : {"least_squares", "high_resolution", "sparse"}
            Least squares has w = 1; it is solved by Levinson's recursion at each frequency, or for hyperbolas
            by CGLS. High resolution has a weight for each parameter. Sparse has one for each model sample,
            from the Cauchy norm; it is the slowest, and for hyperbolas it also serves as high resolution.
        damping : float
            :math:`\mu`, relative to the diagonal of the normal matrix. Noisy data want more, and so does a finer axis.
        weights : {"iterated", "low_frequencies"} or array of shape (..., parameter)
            For high resolution: learnt from the whole band; carried up from low frequencies, which are not
            aliased; or given, large where events are expected.
        solver : {"cg", "cholesky"}
            For high resolution: conjugate gradients with FFT products, or the slower, exact alternative.
        iterations, tolerance : optional
            Limits of conjugate gradients, which warn if they miss a tolerance. High resolution goes on to
            1e-3. Fits in time stop early on purpose: after 30 steps, or 15 in each of five sparse passes.
            With a tolerance, the sparse fit makes up to 40 passes, until one lowers its cost by less than that share.

        Returns
        -------
        array, shape (..., parameter, time)

        Examples
        --------
        >>> offsets, moveouts = np.arange(48) * 50.0, np.linspace(-0.05, 0.15, 41)
        >>> data = sg.modeling.events(0.4 + 0.05 * (offsets / offsets[-1]) ** 2, 250, 0.004)
        >>> model = sg.radon.ParabolicRadon(250, 0.004, offsets, moveouts).invert(data, method="high_resolution")
        >>> round(float(model[20, 100]), 1)
        1.0
        """
        data = accept_operand(self, data, "data", self.data_shape)
        batch = data.shape[:-2]
        fitting = Method(batch, self.model_shape[0], method, damping, weights, solver, iterations, tolerance)

        def step(out: Array, block: Array, geometry: Array, items: slice) -> None:
            self._show(out, self._fit(self._without_padding(block, batch, items), geometry, fitting, items))

        model = self._map(step, data, self.model_shape[0], fitting.panels)
        fitting.report()
        return model

    def reconstruct(
        self,
        data: Array,
        *,
        offsets: Array = None,
        method: MethodName = "high_resolution",
        damping: float = 0.01,
        weights: str | Array = "iterated",
        iterations: int | None = None,
    ) -> Array:
        """Fill dead traces, or make traces at other offsets, from the fitted model (Sacchi 2002, section 7.8).

        Parameters
        ----------
        data : array, shape (..., trace, time)
        offsets : array, shape (new trace,) or (..., new trace), optional
            Where to make traces. Default: at the dead ones, with the live ones returned unchanged.
        method, damping, weights, iterations
            As for `invert`. In noise, a wide gap wants a damping of 0.1 or more.

        Returns
        -------
        array, shape (..., trace or new trace, time)

        Examples
        --------
        >>> offsets = np.array([0, 90, 260, 310, 480, 620, 700, 880, 1000.0])
        >>> data = sg.modeling.events(0.4 + 0.04 * (offsets / 1000) ** 2, 250, 0.004)
        >>> op = sg.radon.ParabolicRadon(250, 0.004, offsets, np.linspace(-0.02, 0.1, 25))
        >>> op.reconstruct(data, offsets=[0, 500, 1000]).argmax(axis=-1)[[0, 2]] * 0.004
        array([0.4 , 0.44])
        """
        data = accept_operand(self, data, "data", self.data_shape)
        batch = data.shape[:-2]
        target = self
        fitting = Method(batch, self.model_shape[0], method, damping, weights, iterations=iterations)
        if offsets is not None:
            new = check_offsets(offsets)
            check_batch("offsets", new.shape[:-1], batch)
            shape = np.broadcast_shapes(new.shape[:-1], self.offsets.shape[:-1])
            both = [np.broadcast_to(part, shape + part.shape[-1:]) for part in (self.offsets, new)]
            # New traces are dead ones of a larger gather, whose padding then suits them too.
            with warnings.catch_warnings(action="ignore", category=AliasWarning):
                target = self._with_offsets(np.concatenate(both, axis=-1))
        known = self.data_shape[0]
        rows = target.data_shape[0]

        def step(out: Array, block: Array, geometry: Array, items: slice) -> None:
            traces = backend.allocate((len(block), rows, self.nt), block.dtype, block, zeroed=True)
            traces[:, :known] = block = self._without_padding(block, batch, items)
            target._remodel(
                traces, target._fit(traces, geometry, fitting, items), geometry, None, slice(0, None)
            )
            if offsets is None:
                out[...] = self._without_padding(block + traces * (1 - live_traces(block)), batch, items)
            else:
                out[...] = traces[:, known:]

        result = target._map(step, data, rows - known or known, fitting.panels)
        fitting.report()
        with backend.device_of(data):
            made = result - data if offsets is None else result
        # New traces may be as strong as the strongest old one, as at near offsets.
        fitting.report_growth(
            "the new traces", mean_power(made), np.atleast_1d(trace_energies(data).max(axis=-1)), 1.25
        )
        return result


def used_rows(share: HostArray) -> slice:
    """The parameters from the first to the last that has a share in anything."""
    used = np.flatnonzero(share.any(axis=1))
    return slice(int(used[0]), int(used[-1]) + 1) if used.size else slice(0, 1)


def live_traces(block: Array) -> Array:
    """1 for each trace with any signal, and 0 for a dead one, shaped (..., trace, 1)."""
    return backend.namespace(block).sign(peaks_of(block))[..., None]
