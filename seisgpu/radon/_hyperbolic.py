"""The hyperbolic Radon transform, in the time domain."""

import numpy as np

from seisgpu import backend
from seisgpu.backend import Array, HostArray, primitives
from seisgpu.core import PerGather, check_moveout, check_spread, checks, wide_enough
from seisgpu.radon._base import Radon, Step
from seisgpu.radon._methods import Method


class HyperbolicRadon(Radon):
    r"""The hyperbolic Radon transform, or velocity stack, for gathers before NMO.

    .. math:: d(h, \sqrt{\tau^2 + h^2 / v^2}) \;\text{+=}\; m(v, \tau)

    Times are worked out on the fly and interpolated linearly (Sacchi 2002, section 7.6). `forward` makes data
    from a model of shape (..., velocity, time), `adjoint` stacks along the hyperbolas, and `invert` fits.

    Parameters
    ----------
    nt, dt, offsets, fold
        As for `ParabolicRadon`.
    velocities : array, shape (velocity,)
        In length units per second, at any spacing. Even steps in 1 / v^2 sample moveout evenly.
    t0 : float
        Time of the first sample in seconds, of data and model.

    Examples
    --------
    >>> op = sg.radon.HyperbolicRadon(250, 0.004, np.arange(13) * 50.0, [1500, 2000, 2500])
    >>> model = np.zeros(op.model_shape)
    >>> model[1, 100] = 1  # 2000 m/s at 0.4 s
    >>> op.forward(model)[[0, -1]].argmax(axis=-1) * 0.004
    array([0.4, 0.5])
    """

    def __init__(
        self, nt: int, dt: float, offsets: Array, velocities: Array, *, fold: Array = None, t0: float = 0.0
    ) -> None:
        self.velocities = checks.velocities("velocities", checks.vector("velocities", velocities))
        super().__init__(nt, dt, offsets, self.velocities, fold)
        self.t0 = checks.number("t0", t0)
        check_spread(self.offsets)
        check_moveout("velocities", self.velocities, self.offsets, self.dt, self.nt, self.t0)
        self._offsets = PerGather(self.offsets)
        self._slownesses = backend.Constant(1 / (self.velocities * self.dt))

    def _with_offsets(self, offsets: Array) -> "HyperbolicRadon":
        return HyperbolicRadon(self.nt, self.dt, offsets, self.velocities, t0=self.t0)

    def _model_times(self) -> HostArray:
        return np.arange(self.nt) * self.dt

    def _map(self, step: Step, values: Array, rows: int, panels: float = 1, name: str | None = None) -> Array:
        def run(out: Array, block: Array, items: slice) -> None:
            block = wide_enough(block, self.t0 / self.dt + self.nt)
            result = out if block.dtype == out.dtype else backend.allocate(out.shape, block.dtype, block)
            step(result, block, self._offsets.rows(values.shape[:-2], items, block), items)
            if result is not out:
                out[...] = result

        size = (
            2
            * panels
            * (self.model_shape[0] + self.data_shape[0])
            * self.nt
            * backend.real_type(values).itemsize
        )
        return backend.map_blocks(run, values, 2, item_bytes=size, name=name, out_shape=(rows, self.nt))

    def _model_into(self, out: Array, model: Array, geometry: Array) -> None:
        primitives.spread_hyperbolas(out, model, geometry, self._slownesses.like(model), self.t0 / self.dt)

    def _stack_into(self, out: Array, traces: Array, geometry: Array) -> None:
        primitives.stack_hyperbolas(out, traces, geometry, self._slownesses.like(out), self.t0 / self.dt)

    def _fit(self, traces: Array, geometry: Array, method: Method, items: slice) -> Array:
        if method.has_frequency_options:
            raise ValueError(
                "weights and solver apply to linear and parabolic transforms only; leave them out"
            )
        return self._fit_in_time(traces, geometry, method, items, self.nt)

    def _show(self, out: Array, fit: Array) -> None:
        out[...] = fit

    def _remodel(
        self, out: Array, fit: Array, geometry: Array, mask: backend.Constant | None, rows: slice
    ) -> None:
        if mask is not None:
            fit[:, : rows.start], fit[:, rows.stop :] = 0, 0
            fit[:, rows] *= mask.like(fit)
        self._model_into(out, fit, geometry)
