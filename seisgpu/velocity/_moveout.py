"""Normal moveout, mutes and the stack (Margrave & Lamoureux 2019, section 7.1)."""

import numpy as np
from numpy.typing import DTypeLike

from seisgpu import backend
from seisgpu.backend import Array, HostArray, primitives
from seisgpu.backend.settings import Moveout
from seisgpu.core import (
    OUTSIDE,
    SINC_TABLE,
    PerGather,
    check_moveout,
    check_offsets,
    checks,
    live_span,
    oversampling,
    position_type,
    ratio,
    sample_at,
)
from seisgpu.velocity._picks import checked_speeds


class _Hyperbolas:
    """Checked gathers, and the moveout of each."""

    def __init__(
        self, data: Array, dt: float, offsets: Array, velocity: Array, stretch: float | None, t0: float
    ) -> None:
        self.data = backend.as_samples(data, "data", ("trace", "time"))
        dt = checks.positive("dt", dt)
        nt = self.data.shape[-1]
        self._start = checks.number("t0", t0) / dt
        offsets = check_offsets(offsets, self.data)
        limit = checks.stretch_limit(stretch)
        self._stretch = limit if nt > 1 and stretch is not None else None
        speeds = checked_speeds(
            "velocity", velocity, self.data.shape[:-2], (self._start + np.arange(nt)) * dt
        )
        if self.data.shape[-2] > 1 and offsets.size and not offsets.any():
            raise ValueError("offsets are all zero, so there is no moveout; is the offset header filled in?")
        check_moveout("velocity", speeds, offsets, dt, nt, t0)
        self._offsets = PerGather(offsets)
        self._slownesses = PerGather(np.broadcast_to(1 / (speeds * dt), (*speeds.shape[:-1], nt)))
        delay = np.abs(offsets).max(initial=0) / (speeds.min() * dt)
        # The kernels work with each sample's shift, so it is that which the precision must hold.
        self.shift_type = position_type(self.data, min(np.hypot(self._start, delay) - self._start, nt))

    def of(self, items: slice, block: Array, dtype: DTypeLike) -> Moveout:
        offsets, slownesses = (
            table.rows(self.data.shape[:-2], items, block, dtype)
            for table in (self._offsets, self._slownesses)
        )
        return Moveout(offsets, slownesses, self._start, self._stretch)


def nmo(
    data: Array,
    dt: float,
    offsets: Array,
    velocity: float | Array,
    *,
    stretch: float | None = 0.5,
    t0: float = 0.0,
) -> Array:
    r"""Correct gathers for normal moveout, by sinc interpolation at :math:`t = \sqrt{\tau^2 + h^2 / v(\tau)^2}`.

    Parameters
    ----------
    data : array, shape (..., trace, time)
    dt : float
        Sample interval in seconds.
    offsets : array, shape (trace,) or (..., trace)
    velocity : float, (time, velocity) pairs, or array of shape (time,) or (..., time)
        Rms velocity at zero-offset time; each gather of a batch may have its own.
    stretch : float or None
        Mute the top of each trace, where wavelets would lengthen by more than this share. None keeps all.
    t0 : float
        Time of the first sample in seconds.

    Returns
    -------
    array
        Like `data`, on its device.

    Examples
    --------
    >>> offsets = np.array([0, 300, 600])
    >>> gather = sg.modeling.events(np.hypot(0.4, offsets / 2000), 250, 0.004)
    >>> sg.velocity.nmo(gather, 0.004, offsets, 2000).argmax(axis=-1)
    array([100, 100, 100])
    """
    curves = _Hyperbolas(data, dt, offsets, velocity, stretch, t0)
    alarm = backend.Alarm(curves.data)
    is_widened = curves.shift_type != backend.real_type(curves.data)

    def step(out: Array, block: Array, items: slice) -> None:
        block = block.astype(curves.shift_type, copy=False)
        flat = backend.allocate(out.shape, block.dtype, out) if is_widened else out
        primitives.remove_moveout(
            flat, block, curves.of(items, block, block.dtype), SINC_TABLE.like(block), alarm.flag
        )
        if is_widened:
            out[...] = flat

    item_bytes = 16 * is_widened * curves.data.shape[-2] * curves.data.shape[-1]
    return backend.map_blocks(step, curves.data, 2, item_bytes=item_bytes, alarm=alarm)


def _arrivals(moveout: Moveout) -> tuple[Array, Array]:
    """The sample at which each zero-offset sample arrives, and whether `nmo` keeps it."""
    xp = backend.namespace(moveout.offsets)
    nt = moveout.slownesses.shape[-1]
    tau = xp.arange(nt, dtype=moveout.offsets.dtype) + moveout.start
    delays = moveout.offsets[..., None] * moveout.slownesses[:, None]
    # As in the kernels of `nmo`. The shift keeps the accuracy that the difference of two arrivals would lose.
    squares = delays * delays
    sums = xp.hypot(delays, tau) + tau
    shifts = xp.where(tau > 0, ratio(squares, sums), xp.abs(delays) - tau)
    # The mute ends where the stretch is first small enough.
    is_mild = tau >= 0 if moveout.stretch is None else xp.diff(shifts, axis=-1) >= 1 / moveout.stretch - 1
    first = xp.where(is_mild.any(axis=-1, keepdims=True), is_mild.argmax(axis=-1, keepdims=True), nt)
    return xp.arange(nt, dtype=tau.dtype) + shifts, xp.arange(nt, dtype=np.int64) >= first


def _inverted(arrivals: Array, is_kept: Array) -> Array:
    xp = backend.namespace(arrivals)
    nt = arrivals.shape[-1]
    # Rows are laid end to end on one rising axis. Sorting settles any times that cross.
    known = xp.sort(xp.where(is_kept, xp.clip(arrivals, -0.5, 2 * nt), -1).reshape(-1, nt), axis=-1)
    rows = xp.arange(len(known), dtype=np.float64)[:, None]
    samples = xp.arange(nt, dtype=np.float64)
    found = xp.interp(
        (samples + 3 * nt * rows).ravel(),
        (known + 3 * nt * rows).ravel(),
        xp.arange(known.size, dtype=np.float64),
    )
    found = found.reshape(known.shape) - nt * rows
    is_inside = (
        (found >= (known < -0.75).sum(axis=-1, keepdims=True))
        & (samples >= known[:, :1])
        & (samples <= known[:, -1:])
    )
    return xp.where(is_inside, found, OUTSIDE).astype(arrivals.dtype).reshape(arrivals.shape)


def inverse_nmo(
    data: Array,
    dt: float,
    offsets: Array,
    velocity: float | Array,
    *,
    stretch: float | None = 0.5,
    t0: float = 0.0,
) -> Array:
    """Put normal moveout back, undoing `nmo` wherever that did not mute.

    Parameters
    ----------
    data, dt, offsets, velocity, stretch, t0
        As for `nmo`.

    Returns
    -------
    array
        Like `data`, on its device.

    Examples
    --------
    >>> flat = sg.modeling.events([0.4, 0.4], 250, 0.004)
    >>> sg.velocity.inverse_nmo(flat, 0.004, [0, 600], 2000).argmax(axis=-1)
    array([100, 125])
    """
    curves = _Hyperbolas(data, dt, offsets, velocity, stretch, t0)

    def step(out: Array, block: Array, items: slice) -> None:
        positions = _inverted(*_arrivals(curves.of(items, block, position_type(block))))
        top, bottom = (end.astype(positions.dtype) for end in live_span(block))
        # Interpolation would ring into the input's mutes, and so into the fold.
        out[...] = sample_at(block, positions) * ((positions > top - 1) & (positions < bottom + 1))

    return backend.map_blocks(
        step,
        curves.data,
        2,
        item_bytes=10 * position_type(curves.data).itemsize * curves.data.shape[-2] * curves.data.shape[-1],
    )


def stack(data: Array) -> Array:
    """Average the traces of each gather, counting only those that are not muted or dead at each time.

    Parameters
    ----------
    data : array, shape (..., trace, time)

    Returns
    -------
    array, shape (..., time)

    Examples
    --------
    >>> sg.velocity.stack(np.array([[1.0, 2.0, 3.0], [0.0, 0.0, 5.0]]))
    array([1., 2., 4.])
    """
    data = backend.as_samples(data, "data", ("trace", "time"))
    stacks = backend.map_blocks(
        lambda out, block, _: primitives.stack_traces(out, block),
        data,
        2,
        item_bytes=0,
        name=None,
        out_shape=data.shape[-1:],
    )
    # A sample that is not finite spoils its sum, so the data need a search only then.
    if stacks.size and not backend.is_finite(stacks):
        backend.require_finite(data, "data")
    return stacks


def _mute_times(name: str, table: object, offsets: HostArray, end: float) -> HostArray:
    values = checks.numbers_of(name, table)
    if values.ndim == 0:
        values = np.array([[0, values]])
    if values.ndim != 2 or values.shape[1] != 2 or not values.size:
        raise ValueError(
            f"{name} must be one time or a list of (offset, time) pairs, but has shape {values.shape}"
        )
    distances, times = values[np.argsort(values[:, 0])].T
    if times.max() > 20 * end:
        raise ValueError(
            f"the times of {name}, {checks.show(times)}, lie far beyond the record; give (offset, time) "
            f"with seconds"
        )
    return np.interp(
        offsets if distances[0] < 0 else np.abs(offsets),
        checks.rising(f"the offsets of {name}", distances),
        times,
    )


def mute(
    data: Array,
    dt: float,
    offsets: Array,
    *,
    top: float | Array | None = None,
    bottom: float | Array | None = None,
    taper: float | None = None,
    t0: float = 0.0,
) -> Array:
    """Zero the samples above a top mute and below a bottom mute.

    Parameters
    ----------
    data, dt, offsets, t0
        As for `nmo`.
    top, bottom : float or (offset, time) pairs
        Seconds, linear between pairs and constant beyond. With no negative offset, a table serves both sides.
    taper : float, optional
        Seconds over which the live side rises to full strength. Default: 0.02 s (see "Default lengths" in the
        conventions).

    Returns
    -------
    array
        Like `data`, on its device.

    Examples
    --------
    >>> sg.velocity.mute(np.ones((2, 5)), 0.1, [0, -100], top=[(0, 0.05), (100, 0.25)], taper=0)
    array([[0., 1., 1., 1., 1.],
           [0., 0., 0., 1., 1.]])
    """
    data = backend.as_samples(data, "data", ("trace", "time"))
    dt = checks.positive("dt", dt)
    offsets = check_offsets(offsets, data)
    nt = data.shape[-1]
    t0 = checks.number("t0", t0)
    if top is None and bottom is None:
        raise ValueError("give top, bottom or both")
    width = (
        5 * oversampling(dt, nt)
        if taper is None
        else max(checks.number("taper", taper, least=0, most=nt * dt) / dt, 1e-3)
    )
    edges = [
        (
            sign,
            PerGather(
                (_mute_times(name, table, offsets, abs(t0) + nt * dt) - t0) / dt - sign * 2e-3 * (width < 1)
            ),
        )
        for sign, name, table in ((1, "top", top), (-1, "bottom", bottom))
        if table is not None
    ]
    xp = backend.namespace(data)

    def step(out: Array, block: Array, items: slice) -> None:
        out[...] = block
        for sign, edge in edges:
            own = edge.rows(data.shape[:-2], items, block, position_type(block))[..., None]
            share = xp.clip((xp.arange(nt, dtype=own.dtype) - own) * (sign / width), 0, 1)
            out *= share * share * (3 - 2 * share)

    return backend.map_blocks(step, data, 2, item_bytes=32 * data.shape[-2] * nt)
