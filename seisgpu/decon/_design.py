"""What operators that are designed on the data share: the gate, pooling over a gather, and Levinson's solve."""

import math
from collections.abc import Callable, Sequence
from typing import Literal

import numpy as np

from seisgpu import _checks, backend
from seisgpu._signal import edge_taper, keep_mutes, largest, ratio
from seisgpu.backend import Array, primitives, row_dots
from seisgpu.filters._pairs import beside

Scope = Literal["trace", "gather"]
Shape = Literal["boxcar", "triangle", "gaussian"]


class Design:
    """Checked data, and the part of them on which operators are designed."""

    def __init__(
        self, data: Array, dt: float, gate: Sequence[float] | None, taper: float, design: Scope, t0: float
    ) -> None:
        _checks.choice("design", design, ("trace", "gather"))
        self._core = 1 if design == "trace" else 2
        self.data = backend.as_samples(data, "data", ("trace", "time")[-self._core :])
        self.dt, self.nt = _checks.positive("dt", dt), self.data.shape[-1]
        self._gate = _checks.gate(gate, self.dt, self.nt, t0)
        self.samples = self._gate.stop - self._gate.start
        share = _checks.number("taper", taper, least=0, most=0.5)
        self._taper = backend.Constant(edge_taper(self.samples, share)) if share else None
        self._fold = math.prod(self.data.shape[-self._core : -1])

    def require_room(self, taps: int, what: str) -> None:
        if taps > self.samples:
            raise ValueError(
                f"{what} makes an operator of {taps * self.dt:g} s, longer than its design gate of "
                f"{self.samples * self.dt:g} s; shorten it, or widen the gate"
            )

    def gated(self, traces: Array) -> Array:
        """The gate of each row, with a peak of 1, so that loud traces do not rule a gather's operator."""
        part = traces[:, self._gate]
        part = part / largest(part)
        return part if self._taper is None else part * self._taper.like(part)

    def pool(self, rows: Array) -> Array:
        """Sum rows, one for each trace, to one for each operator."""
        return rows if self._core == 1 else rows.reshape(-1, self._fold, rows.shape[-1]).sum(axis=1)

    def spread(self, rows: Array) -> Array:
        """Repeat each operator's row for its traces."""
        if self._fold == 1:
            return rows
        shape = (len(rows), self._fold, rows.shape[-1])
        return backend.namespace(rows).broadcast_to(rows[:, None], shape).reshape(-1, shape[-1])

    def map(self, function: Callable[[Array], Array], sample_bytes: float, taps: int | None = None) -> Array:
        """Call a `function` of rows of traces. It gives traces, whose mutes are put back, or rows of `taps`."""
        return self.map_into(lambda traces, _: function(traces), sample_bytes, taps)

    def map_into(
        self, function: Callable[[Array, Array], Array], sample_bytes: float, taps: int | None = None
    ) -> Array:
        """`map`, for a `function` that also gets the rows of the output, and may return those."""

        def step(out: Array, block: Array, _: slice) -> None:
            traces, out = block.reshape(-1, self.nt), out.reshape(-1, out.shape[-1])
            if taps:
                out[...] = function(traces, out)
            else:
                keep_mutes(out, function(traces, out), traces)

        return backend.map_blocks(
            step,
            self.data,
            self._core,
            item_bytes=sample_bytes * self._fold * self.nt,
            out_shape=(taps,) if taps else None,
        )


def checked_damping(damping: float) -> float:
    if _checks.number("damping", damping, least=0) > 1e6:
        raise ValueError(f"damping={damping:g} is a share of the signal's power, such as 0.001 for 0.1%")
    return float(damping)


def lag_window(name: str, shape: str, shares: Array) -> Array:
    """Weights for lags that are given as `shares` of the window's length."""
    _checks.choice(name, shape, ("boxcar", "triangle", "gaussian"))
    if shape == "gaussian":
        return np.exp(-((np.pi / 2 * shares) ** 2))
    return np.ones_like(shares) if shape == "boxcar" else np.maximum(1 - shares, 0)


def levinson(lags: Array, right: Array, damping: float) -> Array:
    """Solve each row's damped Toeplitz system. Narrow bands need float64; a dead row gives zeros."""
    column, wanted = (backend.place_like(part.T[None], lags, np.complex128) for part in (lags, right))
    column[:, 0] = column[:, 0] * (1 + damping) + (column[:, 0] == 0)
    solution = backend.namespace(lags).empty_like(wanted)
    primitives.solve_toeplitz(solution, column, wanted)
    return backend.place_like(solution[0].real.T, lags, lags.dtype)


def with_rms_of(traces: Array, result: Array) -> Array:
    """`result`, with each row as strong as that of `traces`."""
    unit, result = largest(traces), result / largest(result)
    energy = ratio(row_dots(traces / unit, traces / unit), row_dots(result, result))
    return result * (backend.namespace(result).sqrt(energy)[:, None] * unit)


def known_wavelet(data: Array, wavelet: Array) -> tuple[int, Callable[[slice, Array], Array]]:
    """`beside`, for a wavelet that is to be removed."""
    size, rows = beside(data, "wavelet", wavelet)
    wavelet = backend.as_samples(wavelet, "wavelet", ("time",))
    with backend.device_of(wavelet):
        if not bool((wavelet != 0).any()):
            raise ValueError("wavelet is all zero")
    return size, rows
