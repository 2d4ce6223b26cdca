"""Traces in memory, with all that their file said about them."""

import copy
import dataclasses
import math
from collections.abc import Mapping, Sequence

import numpy as np

from seisgpu import _checks, backend
from seisgpu.backend import Array
from seisgpu.io._fields import HEADER_BYTES
from seisgpu.io._geometry import Located, store_positions
from seisgpu.io._headers import Headers


@dataclasses.dataclass(frozen=True)
class Origin:
    """The parts of a file around its traces, kept to be written again."""

    kind: str | None = None
    identity: tuple[int, ...] | None = None
    head: bytes = b""  # the text, binary and extended text headers
    tail: bytes = b""


class Traces(Located):
    """Traces with their sampling and headers, as `read` returns them and `write` takes them.

    Parameters
    ----------
    data : array, shape (trace, time)
        On either device.
    dt : float
        Sample interval in seconds.
    t0 : float
        Time of the first sample in seconds.
    headers : mapping, optional
        Values by field name, or the `headers` of other traces.
    sources, receivers : array, shape (trace,) or (trace, 2), optional
        Positions, which set the coordinate, midpoint and offset headers. Give both or neither.
    text : str
        The text header, of up to 40 lines.

    Attributes
    ----------
    data, dt, t0, text
        As above, and free to change. `dt` is NaN if the file gave no usable interval.
    headers : Headers
    sources, receivers, midpoints, offsets, source_elevations, receiver_elevations, start_times
        Physical values from the headers.

    Examples
    --------
    >>> traces = sg.io.Traces(np.zeros((4, 500)), 0.004, sources=np.zeros(4), receivers=[25, 37.5, 50, 62.5])
    >>> traces[traces.offsets > 40].receivers[:, 0]
    array([50. , 62.5])
    """

    def __init__(
        self,
        data: Array,
        dt: float,
        *,
        t0: float = 0.0,
        headers: Mapping[str, Array] | None = None,
        sources: Array = None,
        receivers: Array = None,
        text: str = "",
    ) -> None:
        self.data = check_samples(data)
        self.dt, self.t0 = _checks.positive("dt", dt), _checks.number("t0", t0)
        self.text, self._origin = text, Origin()
        if isinstance(headers, Headers):
            self.headers = headers._take(slice(None))
            check_samples(self.data, len(headers._raw))
        else:
            self.headers = Headers(np.zeros((len(self.data), HEADER_BYTES), np.uint8))
            self.headers["tracl"], self.headers["trid"] = np.arange(1, len(self.data) + 1), 1
        if (sources is None) != (receivers is None):
            raise ValueError(
                "give both sources and receivers, or neither; for a stack, give the midpoints as both"
            )
        if sources is not None:
            store_positions(self.headers, sources, receivers)
        if not isinstance(headers, Headers):
            for name, values in (headers or {}).items():
                self.headers[name] = values

    @classmethod
    def _from_file(cls, data: Array, dt: float, headers: Headers, text: str, origin: Origin) -> "Traces":
        traces = cls.__new__(cls)
        traces.data, traces.dt, traces.headers, traces.text, traces._origin = data, dt, headers, text, origin
        traces.t0 = float(traces.start_times[0]) if len(data) else 0.0
        return traces

    def _columns(self, names: Sequence[str]) -> list[Array]:
        return [self.headers[name] for name in names]

    @property
    def times(self) -> Array:
        """The time of each sample, in seconds."""
        return self.t0 + self.dt * np.arange(self.data.shape[-1])

    def with_data(self, data: Array, *, dt: float | None = None, t0: float | None = None) -> "Traces":
        """A copy of these traces with other samples, of any length, and the same headers."""
        traces = copy.copy(self)
        traces.data, traces.headers = check_samples(data, len(self)), self.headers._take(slice(None))
        traces.dt = self.dt if dt is None else _checks.positive("dt", dt)
        traces.t0 = self.t0 if t0 is None else _checks.number("t0", t0)
        return traces

    def __len__(self) -> int:
        return len(self.headers._raw)

    def __getitem__(self, which: Array) -> "Traces":
        """A copy of some traces, chosen by an index, a slice, indices or a mask."""
        chosen = np.atleast_1d(
            np.arange(len(self))[which if isinstance(which, slice) else backend.to_host(which)]
        )
        traces = copy.copy(self)
        traces.data, traces.headers = (
            self.data[backend.place_like(chosen, self.data, np.int64)],
            self.headers._take(chosen),
        )
        if chosen.size:
            traces.t0 += float(traces.start_times[0] - self.start_times[0])
        return traces

    def _rows(self, rows: slice) -> "Traces":
        """Some traces whose samples are a view of these."""
        return self._from_file(self.data[rows], self.dt, self.headers._take(rows), self.text, self._origin)

    def __repr__(self) -> str:
        interval = "an unknown interval" if math.isnan(self.dt) else f"{self.dt:g} s"
        return f"<Traces: {len(self)} x {self.data.shape[-1]} samples at {interval}, from {self.t0:g} s>"


def check_samples(data: object, traces: int | None = None) -> Array:
    array = backend.as_samples(data, "data", ("time",))
    if array.ndim != 2 or traces not in (None, len(array)):
        rows = "trace" if traces is None else traces
        raise ValueError(
            f"data must have shape ({rows}, time), a row for each header, but has shape {array.shape}"
        )
    return array
