"""Linear and parabolic Radon transforms, frequency by frequency."""

import math
from collections.abc import Callable, Sequence
from typing import Literal

import numpy as np

from seisgpu import _checks, backend
from seisgpu._geometry import PerGather, check_spread
from seisgpu._signal import spectra_of
from seisgpu.backend import Array, primitives
from seisgpu.radon._base import Radon, live_traces
from seisgpu.radon._normal_equations import Solver, make_solver

# An axis in float32, or rounded when typed, still counts as even.
_AXIS_TOLERANCE = 1e-3
# Samples of padding for the tails of fractional shifts.
_MARGIN = 32


class FourierRadon(Radon):
    """A transform in which parameter p delays trace j by ``p * curve[j]`` seconds."""

    def _plan(
        self, name: str, axis: Array, curve: Array, padding: float, band: Sequence[float] | None
    ) -> None:
        check_spread(self.offsets)
        self._first = float(axis[0])
        self._step = _checks.even_step(name, axis, _AXIS_TOLERANCE, "make them with numpy.linspace")
        self._length = backend.fast_length(self.nt + math.ceil(padding / self.dt) + _MARGIN)
        self._bins = _checks.band_bins(band, self.dt, self._length)
        self._delays = PerGather(curve / (self._length * self.dt))

    def _check_shifts(self, name: str, axis: Array, longest: float, unit: str) -> None:
        record = self.nt * self.dt
        if longest > 20 * record:
            raise ValueError(
                f"{name}={_checks.show(axis)} shifts traces by up to {longest:g} s, in a record of {record:g} s; "
                f"{name} are in {unit}"
            )
        if 0 < longest < 2 * self.dt and _checks.milliseconds_hint(self.dt):
            raise ValueError(
                f"{name} shift traces by {longest:g} s at most, under two samples{_checks.milliseconds_hint(self.dt)}"
            )

    def _stack(self, spectra: Array, delays: Array, first: float | None = None) -> Array:
        model = backend.allocate((len(spectra), self.model_shape[0], len(self._bins)), spectra.dtype, spectra)
        first = self._first if first is None else first
        primitives.radon_adjoint(model, spectra, delays, first, self._step, self._bins.start)
        return model

    def _spread(self, out: Array, model: Array, delays: Array, skipped: int = 0) -> None:
        """Fill `out` with the traces of model spectra that leave out the first `skipped` parameters."""
        spectra = backend.allocate((len(model), delays.shape[1], len(self._bins)), model.dtype, model)
        first = self._first + skipped * self._step
        primitives.radon_forward(spectra, model, delays, first, self._step, self._bins.start)
        self._to_time(out, spectra)

    def _to_time(self, out: Array, spectra: Array) -> None:
        spectra = backend.place_like(spectra, out, backend.complex_type(out))
        primitives.irfft(out, spectra, self._length, self._bins.start)

    def _solve(self, traces: Array, delays: Array, solver: Solver) -> Array:
        """The model's spectra. Dead traces take no part in the fit."""
        dtype = solver.complex_type(traces)
        spectra = spectra_of(traces, self._length, self._bins).astype(dtype, copy=False)
        # Stacking ones, with parameters counted from zero, gives the first column of the normal matrix.
        column = self._stack(live_traces(traces).astype(dtype), delays, first=0.0)
        return solver.solve(column, self._stack(spectra, delays))

    def _map(
        self,
        step: Callable[[Array, Array, Array, slice], None],
        values: Array,
        rows: int,
        panels: float = 1,
        name: str | None = None,
    ) -> Array:
        """Call ``step(out, block, delays, items)`` on blocks of gathers, which use `panels` model spectra."""
        batch, size = values.shape[:-2], backend.real_type(values).itemsize
        tallest = max(self.model_shape[0], self.data_shape[0])
        spectra = (panels * self.model_shape[0] + 3 * self.data_shape[0]) * 2 * len(self._bins)

        def run(out: Array, block: Array, items: slice) -> None:
            step(out, block, self._delays.rows(batch, items, block, np.float64), items)

        item_bytes = size * (spectra + 2 * tallest * self._length) + backend.fft_bytes(
            values, tallest * self._length
        )
        return backend.map_blocks(run, values, 2, item_bytes=item_bytes, name=name, out_shape=(rows, self.nt))

    def _forward(self, model: Array) -> Array:
        def step(out: Array, block: Array, delays: Array, items: slice) -> None:
            self._spread(out, spectra_of(block, self._length, self._bins), delays)
            if self._present is not None:
                out[...] = self._without_padding(out, model.shape[:-2], items)

        return self._map(step, model, self.data_shape[0])

    def _adjoint(self, data: Array) -> Array:
        def step(out: Array, block: Array, delays: Array, items: slice) -> None:
            traces = self._without_padding(block, data.shape[:-2], items)
            self._to_time(out, self._stack(spectra_of(traces, self._length, self._bins), delays))

        return self._map(step, data, self.model_shape[0])

    def invert(
        self, data: Array, *, method: Literal["least_squares"] = "least_squares", damping: float = 0.01
    ) -> Array:
        r"""Find the model whose `forward` transform fits the data.

        At each frequency this solves :math:`(L^H L + \mu N I) m = L^H d` by Levinson's recursion, for the
        :math:`N` live traces (Sacchi 2002, section 7.4.1). Dead traces take no part in the fit.

        Parameters
        ----------
        data : array, shape (..., trace, time)
        method : {"least_squares"}
        damping : float
            :math:`\mu`, relative to the diagonal of the normal matrix.

        Returns
        -------
        array, shape (..., parameter, time)
        """
        data = self._accept(data, "data", self.data_shape)
        solver = make_solver(method, damping, self.model_shape[0])

        def step(out: Array, block: Array, delays: Array, items: slice) -> None:
            self._to_time(
                out, self._solve(self._without_padding(block, data.shape[:-2], items), delays, solver)
            )

        return self._map(step, data, self.model_shape[0], solver.panels)


class ParabolicRadon(FourierRadon):
    r"""The parabolic Radon transform, for gathers after NMO.

    .. math:: d(h, t) = \sum_q m(q, t - q (h / h_{ref})^2)

    The shifts are exact, made in the frequency domain (Sacchi 2002, section 7.2.2). `forward` makes data
    from a model of shape (..., moveout, time), `adjoint` stacks along the parabolas, and `invert` fits.

    Parameters
    ----------
    nt : int
        Samples in a trace.
    dt : float
        Sample interval in seconds.
    offsets : array, shape (trace,) or (..., trace)
        In any order and at any spacing; each gather of a batch may have its own.
    moveouts : array, shape (moveout,)
        Residual moveout q in seconds at `reference_offset`, evenly spaced.
    band : (float, float), optional
        The frequencies to use, in Hz. Default: all. A narrower band is quicker.
    reference_offset : float, optional
        Default: the largest absolute offset. Give it to make results independent of how gathers are batched.
    fold : int array, shape (...), optional
        How many of each gather's traces are real. The rest is padding: ignored when read, zero when made.

    Examples
    --------
    >>> op = sg.radon.ParabolicRadon(250, 0.004, np.arange(41) * 50.0, np.linspace(0, 0.2, 11))
    >>> model = np.zeros(op.model_shape)
    >>> model[5, 100] = 1  # 0.4 s at zero offset, and 0.1 s later at 2000 m
    >>> op.forward(model)[[0, -1]].argmax(axis=-1) * 0.004
    array([0.4, 0.5])
    """

    def __init__(
        self,
        nt: int,
        dt: float,
        offsets: Array,
        moveouts: Array,
        *,
        band: Sequence[float] | None = None,
        reference_offset: float | None = None,
        fold: Array = None,
    ) -> None:
        self.moveouts = _checks.vector("moveouts", moveouts)
        super().__init__(nt, dt, offsets, self.moveouts, fold)
        farthest = float(np.abs(self.offsets).max(initial=0)) or 1.0
        self.reference_offset = (
            farthest if reference_offset is None else _checks.positive("reference_offset", reference_offset)
        )
        span = np.ptp(np.append(self.moveouts, 0)) * max(farthest / self.reference_offset, 1) ** 2
        self._check_shifts("moveouts", self.moveouts, span, "seconds at reference_offset, not milliseconds")
        self._plan("moveouts", self.moveouts, (self.offsets / self.reference_offset) ** 2, span, band)


class LinearRadon(FourierRadon):
    r"""The linear Radon, or tau-p, transform.

    .. math:: d(h, t) = \sum_p m(p, t - p h)

    The shifts are exact, made in the frequency domain (Sacchi 2002, section 7.1). `forward` makes data from
    a model of shape (..., slowness, time), `adjoint` is the slant stack, and `invert` fits.

    Parameters
    ----------
    nt : int
        Samples in a trace.
    dt : float
        Sample interval in seconds.
    offsets : array, shape (trace,) or (..., trace)
        Signed, in any order and at any spacing; each gather of a batch may have its own.
    slownesses : array, shape (slowness,)
        p in seconds per length unit, evenly spaced.
    band : (float, float), optional
        The frequencies to use, in Hz. Default: all. A narrower band is quicker.
    fold : int array, shape (...), optional
        How many of each gather's traces are real. The rest is padding: ignored when read, zero when made.

    Examples
    --------
    >>> op = sg.radon.LinearRadon(250, 0.004, np.arange(41) * 10.0, np.linspace(-1e-3, 1e-3, 21))
    >>> model = np.zeros(op.model_shape)
    >>> model[15, 100] = 1  # 2000 m/s, from 0.4 s
    >>> op.forward(model)[[0, -1]].argmax(axis=-1) * 0.004
    array([0.4, 0.6])
    """

    def __init__(
        self,
        nt: int,
        dt: float,
        offsets: Array,
        slownesses: Array,
        *,
        band: Sequence[float] | None = None,
        fold: Array = None,
    ) -> None:
        self.slownesses = _checks.vector("slownesses", slownesses)
        super().__init__(nt, dt, offsets, self.slownesses, fold)
        ends = [self.offsets.min(initial=0), self.offsets.max(initial=0)]
        span = np.ptp(np.append(np.outer(ends, self.slownesses), 0))
        self._check_shifts(
            "slownesses", self.slownesses, span, "seconds per length unit, which is 1 / velocity"
        )
        # Whole records of padding, so that a gather's result hardly ever depends on its neighbours' offsets.
        record = self.nt * self.dt
        self._plan("slownesses", self.slownesses, self.offsets, math.ceil(span / record) * record, band)
