"""Traces in memory, with all that their file said about them."""

import copy
import dataclasses
import math
from collections.abc import Mapping, Sequence
from typing import Literal

import numpy as np

from seisgpu import _checks, backend, survey
from seisgpu.backend import Array
from seisgpu.io._fields import HEADER_BYTES
from seisgpu.io._geometry import AllHeaders, Located, store_positions
from seisgpu.io._headers import Headers


@dataclasses.dataclass(frozen=True)
class Origin:
    """The parts of a file around its traces, kept to be written again."""

    kind: str | None = None
    identities: tuple[tuple[int, ...], ...] = ()
    head: bytes = b""  # the text, binary and extended text headers
    tail: bytes = b""
    claims: survey.Claims | None = None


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
    domain : {"time", "depth"}
        In depth, `dt` and `t0` are thousandths of the step and of the first depth: 0.01 is 10 m.
    unit : {"m", "ft"}, optional
        Of lengths.

    Attributes
    ----------
    data, dt, t0, text, domain, unit
        As above, and free to change. `dt` is NaN if the file gave no usable interval.
    headers : Headers
    sources, receivers, midpoints, offsets, source_elevations, receiver_elevations, start_times, live
        Physical values from the headers.

    Examples
    --------
    >>> traces = sg.io.Traces(np.zeros((4, 500)), 0.004, sources=np.zeros(4), receivers=[25, 37.5, 50, 62.5])
    >>> traces[traces.offsets > 40].receivers[:, 0]
    array([50. , 62.5])
    """

    domain: survey.Domain = "time"
    unit: survey.Unit | None = None
    # Each trace's own start, where it is not that of its header, and its own interval over dt.
    _starts: Array = None
    _stretches: Array = None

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
        domain: Literal["time", "depth"] = "time",
        unit: Literal["m", "ft"] | None = None,
    ) -> None:
        _checks.choice("domain", domain, ("time", "depth"))
        _checks.choice("unit", unit, ("m", "ft", None))
        self.domain, self.unit = domain, unit
        self.data = check_samples(data)
        self.dt, self.t0 = _checks.positive("dt", dt), _checks.number("t0", t0)
        self.text, self._origin = text, Origin()
        if isinstance(headers, Headers):
            self.headers = headers._take(slice(None))
            check_samples(self.data, len(headers._raw))
        else:
            self.headers = Headers(np.zeros((len(self.data), HEADER_BYTES), np.uint8))
            self.headers["tracl"], self.headers["trid"] = np.arange(1, len(self.data) + 1), survey.SEISMIC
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
    def _from_file(cls, data: Array, headers: Headers, text: str, origin: Origin, starts: Array) -> "Traces":
        assert origin.claims is not None
        traces, claims = cls.__new__(cls), origin.claims
        traces.data, traces.headers, traces.text, traces._origin = data, headers, text, origin
        traces.domain, traces.unit = claims.domain or "time", claims.chosen_unit
        traces.dt, traces._starts, traces._stretches = claims.dt, starts, survey.stretches(headers, claims)
        traces._take_first_sampling()
        return traces

    def _take_first_sampling(self) -> None:
        """Make `t0` the first trace's, and `dt` that of all traces if they share one."""
        self.t0 = float(self.start_times[0]) if len(self) else 0.0
        if self._stretches is not None and len(self) and not np.ptp(self._stretches):
            self.dt, self._stretches = round(self.dt * float(self._stretches[0]), 12), None

    @property
    def _claims(self) -> survey.Claims:
        return self._origin.claims or survey.Claims(dt=self.dt, samples=self.data.shape[-1], unit=self.unit)

    def _columns(self, names: Sequence[str]) -> list[Array]:
        return [self.headers[name] for name in names]

    def _find_rules(self) -> survey.Rules:
        if self.headers._rules is None:
            self.headers._rules = survey.find_rules(len(self), self.headers._take, self._claims)
        return self.headers._rules

    @property
    def start_times(self) -> Array:
        """The time of each trace's first sample, in seconds."""
        return super().start_times if self._starts is None else self._starts.copy()

    @property
    def times(self) -> Array:
        """The time of each sample, in seconds."""
        return self.t0 + self.dt * np.arange(self.data.shape[-1])

    @property
    def depths(self) -> Array:
        """The depth of each sample, for traces in depth."""
        if self.domain != "depth":
            raise ValueError(
                "these traces are in time; if they are not, pass domain='depth' when reading them"
            )
        return np.round(1000 * self.times, 9)

    def _sampling(self) -> tuple[Array, Array]:
        """The start and the interval of each trace, as they are now."""
        starts = self.start_times
        if len(self):
            starts = starts + (_checks.number("t0", self.t0) - starts[0])
        return starts, self.dt * (np.ones(len(self)) if self._stretches is None else self._stretches)

    def _sampled(self, data: Array, starts: Array, intervals: Array, dt: float) -> "Traces":
        """A copy with other samples, which have these starts and intervals. `dt` stands for all."""
        traces = self.with_data(data)
        traces.t0, traces._starts = float(starts[0]), starts
        traces.dt, traces._stretches = dt, None if (intervals == dt).all() else intervals / dt
        return traces

    def with_data(
        self,
        data: Array,
        *,
        dt: float | None = None,
        t0: float | Array | None = None,
        domain: Literal["time", "depth"] | None = None,
    ) -> "Traces":
        """A copy of these traces with other samples, of any length, and the same headers.

        `t0` is one time, or one for each trace. With another `dt` the traces are in time, unless `domain` is given.
        """
        _checks.choice("domain", domain, ("time", "depth", None))
        traces = copy.copy(self)
        traces.data, traces.headers = check_samples(data, len(self)), self.headers._take(slice(None))
        traces.dt = self.dt if dt is None else _checks.positive("dt", dt)
        traces.domain = domain or (self.domain if dt in (None, self.dt) else "time")
        if t0 is not None and np.ndim(t0):
            traces._starts = _checks.vector("t0", t0, len(self))
            traces.t0 = float(traces._starts[0])
        elif t0 is not None:
            traces.t0 = _checks.number("t0", t0)
            if len(self) and np.ptp(self.start_times):
                traces._starts = self._starts_for(traces.t0, traces.data.shape[-1])
        return traces

    def _starts_for(self, t0: float, samples: int) -> Array:
        """One `t0` for traces that start at different times: they were either aligned, or all cut alike."""
        is_cut = samples < self.data.shape[-1] and t0 > self.t0
        outcome = "all are moved by as much as the first" if is_cut else "all now start at that time"
        survey.doubt(
            f"t0={t0:g} is given to traces that started at different times, so {outcome}; to say otherwise, "
            "give one t0 for each trace"
        )
        return self.start_times if is_cut else np.full(len(self), t0)

    def __len__(self) -> int:
        return len(self.headers._raw)

    def __getitem__(self, which: Array) -> "Traces":
        """A copy of some traces, chosen by an index, a slice, indices or a mask."""
        chosen = np.atleast_1d(
            np.arange(len(self))[which if isinstance(which, slice) else backend.to_host(which)]
        )
        if len(self):
            # A part is read by the rules of the whole.
            self._find_rules()
        with backend.device_of(self.data):
            return self._part(self.data[backend.place_like(chosen, self.data, np.int64)], chosen)

    def _rows(self, rows: slice) -> "Traces":
        """Some traces whose samples are a view of these."""
        return self._part(self.data[rows], rows)

    def _part(self, data: Array, chosen: Array) -> "Traces":
        traces = copy.copy(self)
        traces.data, traces.headers = data, self.headers._take(chosen)
        traces._starts = None if self._starts is None else self._starts[chosen]
        traces._stretches = None if self._stretches is None else self._stretches[chosen]
        if len(traces):
            traces._take_first_sampling()
            first = self if self._starts is not None else self._first()
            traces.t0 += self.t0 - float(first.start_times[0])
        return traces

    def _first(self) -> "Traces":
        traces = copy.copy(self)
        traces.headers = self.headers._take(slice(1))
        return traces

    def _stamped(self, stamp: Mapping[str, Array]) -> "Traces":
        """A copy with these header values."""
        traces = self.with_data(self.data)
        traces.headers._stamp(stamp, self._claims.hidden)
        return traces

    def _survey_of_model(self) -> survey.Geometry:
        stated = None if self._claims.domain == "depth" else self._claims.domain
        claims = dataclasses.replace(
            self._claims, is_model=True, unit=self.unit, domain="depth" if self.domain == "depth" else stated
        )
        return survey.Geometry(
            AllHeaders(self, lambda visit: visit(slice(None), self.headers)),
            survey.find_rules(len(self), self.headers._take, claims),
        )

    def __repr__(self) -> str:
        interval = "an unknown interval" if math.isnan(self.dt) else f"{self.dt:g} s"
        if self.domain == "depth":
            sampling = f"{1000 * self.dt:g} apart, from {1000 * self.t0:g}"
            return f"<Traces: {len(self)} x {self.data.shape[-1]} depths {sampling}>"
        return f"<Traces: {len(self)} x {self.data.shape[-1]} samples at {interval}, from {self.t0:g} s>"


def check_samples(data: object, traces: int | None = None) -> Array:
    array = backend.as_samples(data, "data", ("time",))
    if array.ndim != 2 or traces not in (None, len(array)):
        rows = "trace" if traces is None else traces
        raise ValueError(
            f"data must have shape ({rows}, time), a row for each header, but has shape {array.shape}"
        )
    return array
