"""Linear and parabolic Radon transforms, frequency by frequency."""

import functools
import math

import numpy as np

from seisgpu import backend
from seisgpu.backend import Array, HostArray, primitives
from seisgpu.core import Numbers, PerGather, check_spread, checks, spectra_of, traces_of
from seisgpu.radon._axes import warn_of_aliasing
from seisgpu.radon._base import Radon, Step, live_traces, used_rows
from seisgpu.radon._methods import Method
from seisgpu.radon._projector import Projector

# An axis in float32, or rounded when typed, still counts as even.
_AXIS_TOLERANCE = 1e-3
# Samples of padding for the tails of fractional shifts.
_MARGIN = 32
_MANY_MOVEOUTS = 1000


class FourierRadon(Radon):
    """A transform in which parameter p delays trace j by ``p * curve[j]`` seconds."""

    def _plan(
        self, name: str, axis: HostArray, curve: HostArray, padding: float, band: Numbers | None
    ) -> None:
        check_spread(self.offsets)
        self._first = float(axis[0])
        self._step = checks.even_step(name, axis, _AXIS_TOLERANCE, "make them with numpy.linspace")
        self._length = self._padded_length(padding)
        self._bins = checks.band_bins(band, self.dt, self._length)
        self._delays = PerGather(curve / (self._length * self.dt))
        self._band = band
        warn_of_aliasing(name, axis, curve, self.dt, band)

    def _padded_length(self, padding: float) -> int:
        return backend.fast_length(self.nt + math.ceil(padding / self.dt) + _MARGIN)

    def _check_shifts(
        self, name: str, axis: HostArray, longest: float, unit: str, records: float = 20
    ) -> None:
        record = self.nt * self.dt
        if longest > records * record:
            raise ValueError(
                f"{name}={checks.show(axis)} shifts traces by up to {longest:g} s, in a record of "
                f"{record:g} s at dt={self.dt:g}, for offsets up to {np.abs(self.offsets).max():g}; "
                f"{name} are in {unit}"
            )
        if 0 < longest < 2 * self.dt and checks.milliseconds_hint(self.dt):
            raise ValueError(
                f"{name} shift traces by {longest:g} s at most, under two "
                f"samples{checks.milliseconds_hint(self.dt)}"
            )

    def _stack(self, spectra: Array, delays: Array, first: float | None = None) -> Array:
        model = backend.allocate((len(spectra), self.model_shape[0], len(self._bins)), spectra.dtype, spectra)
        first = self._first if first is None else first
        primitives.radon_adjoint(model, spectra, delays, first, self._step, self._bins.start)
        return model

    def _spread_spectra(self, model: Array, delays: Array, skipped: int = 0) -> Array:
        """The traces' spectra, from model spectra that leave out the first `skipped` parameters."""
        spectra = backend.allocate((len(model), delays.shape[1], len(self._bins)), model.dtype, model)
        first = self._first + skipped * self._step
        primitives.radon_forward(spectra, model, delays, first, self._step, self._bins.start)
        return spectra

    def _spread(self, out: Array, model: Array, delays: Array, skipped: int = 0) -> None:
        self._show(out, self._spread_spectra(model, delays, skipped))

    def _show(self, out: Array, fit: Array) -> None:
        primitives.irfft(
            out, backend.place_like(fit, out, backend.complex_type(out)), self._length, self._bins.start
        )

    def _model_into(self, out: Array, model: Array, geometry: Array) -> None:
        self._spread(out, spectra_of(model, self._length, self._bins), geometry)

    def _stack_into(self, out: Array, traces: Array, geometry: Array) -> None:
        self._show(out, self._stack(spectra_of(traces, self._length, self._bins), geometry))

    def _model_times(self) -> HostArray:
        samples = np.arange(self._length)
        # The end of the padding holds the times before the record.
        samples[self.nt + (self._length - self.nt) // 2 :] -= self._length
        return samples * self.dt

    def _fit(self, traces: Array, geometry: Array, method: Method, items: slice) -> Array:
        """The model's spectra."""
        if method.name == "sparse":
            model = self._fit_in_time(traces, geometry, method, items, self._length)
            return spectra_of(model, self._length, self._bins)
        spectra = spectra_of(traces, self._length, self._bins)
        return self._fit_spectra(spectra, live_traces(traces), geometry, method, items)

    def _fit_spectra(
        self, spectra: Array, live: Array, geometry: Array, method: Method, items: slice
    ) -> Array:
        dtype = method.complex_type(spectra)
        # Stacking ones, with parameters counted from zero, gives the first column of the normal matrix.
        column = self._stack(live.astype(dtype), geometry, first=0.0)
        return method.in_frequency(column, self._stack(spectra.astype(dtype, copy=False), geometry), items)

    def _masked(self, fit: Array, like: Array, mask: backend.Constant | None, rows: slice) -> Array:
        """Some `rows` of a fit times a mask, in the precision of `like`."""
        dtype = backend.complex_type(like)
        if mask is None:
            return backend.place_like(fit[:, rows], like, dtype)
        if mask.host.shape[1] == 1:
            return backend.place_like(fit[:, rows] * mask.like(fit), like, dtype)
        model = backend.place_like(fit[:, rows], like, dtype)
        panel = traces_of(model, self._length, self._length, self._bins.start)
        return spectra_of(panel * mask.like(panel), self._length, self._bins)

    def _remodel(
        self, out: Array, fit: Array, geometry: Array, mask: backend.Constant | None, rows: slice
    ) -> None:
        self._spread(out, self._masked(fit, out, mask, rows), geometry, rows.start)

    def _extract(self, data: Array, method: Method, share: HostArray, *, subtract: bool) -> Array:
        each_by_itself = functools.partial(super()._extract, method=method, share=share, subtract=subtract)
        is_linear = method.name == "least_squares" and share.shape[1] == 1
        if not (is_linear and self.batch_shape == () and self._present is None):
            return each_by_itself(data)
        rows = used_rows(share)
        mask = backend.Constant(share[rows])

        def respond(spectra: Array) -> Array:
            delays = self._delays.rows((), slice(None), spectra, np.float64)
            live = backend.namespace(spectra).ones((*spectra.shape[:2], 1), dtype=spectra.dtype)
            fit = self._fit_spectra(spectra, live, delays, method, slice(None))
            return self._spread_spectra(self._masked(fit, spectra, mask, rows), delays, rows.start)

        delays = self._delays.rows((), slice(None), self.offsets, np.float64)
        key = (delays.tobytes(), self._first, self._step, share.tobytes(), method.damping)
        projector = Projector(respond, key, self._length, self._bins, self.model_shape[0])
        if not projector.repays(data):
            return each_by_itself(data)
        return projector.extract(data, each_by_itself, subtract=subtract)

    def _map(self, step: Step, values: Array, rows: int, panels: float = 1, name: str | None = None) -> Array:
        batch = values.shape[:-2]
        size = backend.real_type(values).itemsize
        tallest = max(self.model_shape[0], self.data_shape[0])
        spectra = (panels * self.model_shape[0] + 3 * self.data_shape[0]) * 2 * len(self._bins)

        def run(out: Array, block: Array, items: slice) -> None:
            step(out, block, self._delays.rows(batch, items, block, np.float64), items)

        item_bytes = size * (spectra + 2 * tallest * self._length) + backend.fft_bytes(
            values, tallest * self._length
        )
        return backend.map_blocks(run, values, 2, item_bytes=item_bytes, name=name, out_shape=(rows, self.nt))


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
        band: Numbers | None = None,
        reference_offset: float | None = None,
        fold: Array = None,
    ) -> None:
        self.moveouts = checks.vector("moveouts", moveouts)
        super().__init__(nt, dt, offsets, self.moveouts, fold)
        farthest = float(np.abs(self.offsets).max(initial=0)) or 1.0
        self.reference_offset = (
            farthest if reference_offset is None else checks.positive("reference_offset", reference_offset)
        )
        span = np.ptp(np.append(self.moveouts, 0)) * max(farthest / self.reference_offset, 1) ** 2
        # A fit costs the square of the count, so a long axis gets less benefit of the doubt.
        records = 1 if self.moveouts.size > _MANY_MOVEOUTS else 20
        self._check_shifts(
            "moveouts", self.moveouts, span, "seconds at reference_offset, not milliseconds", records
        )
        self._plan("moveouts", self.moveouts, (self.offsets / self.reference_offset) ** 2, span, band)

    def _with_offsets(self, offsets: Array) -> "ParabolicRadon":
        return ParabolicRadon(
            self.nt, self.dt, offsets, self.moveouts, band=self._band, reference_offset=self.reference_offset
        )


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
    >>> op = sg.radon.LinearRadon(250, 0.004, np.arange(41) * 10.0, np.linspace(-1e-3, 1e-3, 81))
    >>> model = np.zeros(op.model_shape)
    >>> model[60, 100] = 1  # 2000 m/s, from 0.4 s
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
        band: Numbers | None = None,
        fold: Array = None,
    ) -> None:
        self.slownesses = checks.vector("slownesses", slownesses)
        super().__init__(nt, dt, offsets, self.slownesses, fold)
        ends = [self.offsets.min(initial=0), self.offsets.max(initial=0)]
        span = np.ptp(np.append(np.outer(ends, self.slownesses), 0))
        self._check_shifts(
            "slownesses", self.slownesses, span, "seconds per length unit, which is 1 / velocity"
        )
        # Whole records of padding, so that a gather's result hardly ever depends on its neighbours' offsets.
        record = self.nt * self.dt
        self._plan("slownesses", self.slownesses, self.offsets, math.ceil(span / record) * record, band)

    def _with_offsets(self, offsets: Array) -> "LinearRadon":
        return LinearRadon(self.nt, self.dt, offsets, self.slownesses, band=self._band)
