"""What operators that are designed on the data share: the gate, and pooling over a gather."""

import math
from collections.abc import Callable
from typing import Literal

import numpy as np

from seisgpu import backend
from seisgpu.backend import Array, HostArray, row_dots
from seisgpu.core import Numbers, beside, checks, edge_taper, keep_mutes, largest, ratio, unmuted
from seisgpu.decon._edges import Edges
from seisgpu.decon._sampling import by_stride

Scope = Literal["trace", "gather"]
Shape = Literal["boxcar", "triangle", "gaussian"]

# Work with many temporaries and calls takes this many rows at a time, which fill the lanes of its FFTs.
ROWS_TOGETHER, _FEW_BYTES = 64, 100


class Design:
    """Checked data, and the part of them on which operators are designed."""

    def __init__(
        self, data: Array, dt: float, gate: Numbers | None, taper: float, design: Scope, t0: float
    ) -> None:
        checks.choice("design", design, ("trace", "gather"))
        self._core = 1 if design == "trace" else 2
        self.data = backend.as_samples(data, "data", ("trace", "time")[-self._core :])
        self.dt = checks.positive("dt", dt)
        self.nt = self.data.shape[-1]
        self.gate = checks.gate(gate, self.dt, self.nt, t0)
        self.samples = self.gate.stop - self.gate.start
        share = checks.number("taper", taper, least=0, most=0.5)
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
        part = traces[:, self.gate]
        part = part / largest(part)
        return part if self._taper is None else part * self._taper.like(part)

    def faded(self, traces: Array, edges: Edges) -> Array:
        """`gated`, and faded out toward every cut."""
        return self.gated(traces) * edges.fade(self.gate)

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

    def map_by_stride(self, function: Callable[[Array, float], Array], sample_bytes: float) -> Array:
        """`map`, for a `function` that gives traces, and also gets their stride."""
        return self.map(lambda traces: by_stride(function, traces, self.dt, self._fold), sample_bytes)

    def map_into(
        self, function: Callable[[Array, Array], Array], sample_bytes: float, taps: int | None = None
    ) -> Array:
        """`map`, for a `function` that also gets the rows of the output, and may return those."""

        def step(out: Array, block: Array, _: slice) -> None:
            traces = block.reshape(-1, self.nt)
            out = out.reshape(-1, out.shape[-1])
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
            together=max(ROWS_TOGETHER // self._fold, 1) if sample_bytes > _FEW_BYTES else 1,
        )


def checked_damping(damping: float) -> float:
    if checks.number("damping", damping, least=0) > 1e6:
        raise ValueError(f"damping={damping:g} is a share of the signal's power, such as 0.001 for 0.1%")
    return float(damping)


def damping_by_stride(damping: float | None, usual: float, least: float) -> Callable[[float], float]:
    """The given damping, or else one that stands to the power within the band as `usual` does at a stride of 1."""
    if damping is None:
        return lambda stride: usual * stride
    given = max(checked_damping(damping), least)
    return lambda _: given


def smoother_cycles(width: float | None, dt: float) -> float | None:
    """A width in Hz, as cycles per sample."""
    if width is None:
        return None
    return float(checks.frequencies("width", [checks.positive("width", width)], dt)[0]) * dt


def lag_window(name: str, shape: str, shares: HostArray) -> HostArray:
    """Weights for lags that are given as `shares` of the window's length."""
    checks.choice(name, shape, ("boxcar", "triangle", "gaussian"))
    if shape == "gaussian":
        return np.exp(-((np.pi / 2 * shares) ** 2))
    return np.ones_like(shares) if shape == "boxcar" else np.maximum(1 - shares, 0)


def with_rms_of(traces: Array, result: Array) -> Array:
    """`result`, with each row muted like that of `traces`, and then as strong."""
    unit = largest(traces)
    result = result * unmuted(traces)
    result = result / largest(result)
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
