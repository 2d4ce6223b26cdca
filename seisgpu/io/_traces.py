"""Traces in memory, with all that their file said about them."""

import copy
import dataclasses
import functools
import math
from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Literal

import numpy as np

from seisgpu import backend, survey
from seisgpu.backend import Array, HostArray
from seisgpu.core import checks
from seisgpu.io._fields import HEADER_BYTES
from seisgpu.io._geometry import AllHeaders, Located, store_positions
from seisgpu.io._headers import Headers, headers_at

if TYPE_CHECKING:
    import xarray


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
    _starts: HostArray | None = None
    _stretches: HostArray | None = None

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
        checks.choice("domain", domain, ("time", "depth"))
        checks.choice("unit", unit, ("m", "ft", None))
        self.domain = domain
        self.unit = unit
        self.data = check_samples(data)
        self.dt = checks.positive("dt", dt)
        self.t0 = checks.number("t0", t0)
        self.text = text
        self._origin = Origin()
        if isinstance(headers, Headers):
            self.headers = headers_at(headers, slice(None))
            check_samples(self.data, len(headers._raw))
        else:
            self.headers = Headers(np.zeros((len(self.data), HEADER_BYTES), np.uint8))
            self.headers["tracl"] = np.arange(1, len(self.data) + 1)
            self.headers["trid"] = survey.SEISMIC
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
    def _from_file(
        cls, data: Array, headers: Headers, text: str, origin: Origin, starts: HostArray | None
    ) -> "Traces":
        assert origin.claims is not None
        traces = cls.__new__(cls)
        claims = origin.claims
        traces.data = data
        traces.headers = headers
        traces.text = text
        traces._origin = origin
        traces.domain = claims.domain or "time"
        traces.unit = claims.chosen_unit
        traces.dt = claims.dt
        traces._starts = starts
        traces._stretches = survey.stretches(headers, claims)
        traces._take_first_sampling()
        return traces

    def _take_first_sampling(self) -> None:
        """Make `t0` the first trace's, and `dt` that of all traces if they share one."""
        self.t0 = float(self.start_times[0]) if len(self) else 0.0
        if self._stretches is not None and len(self) and not np.ptp(self._stretches):
            self.dt = round(self.dt * float(self._stretches[0]), 12)
            self._stretches = None

    @property
    def _claims(self) -> survey.Claims:
        return self._origin.claims or survey.Claims(dt=self.dt, samples=self.data.shape[-1], unit=self.unit)

    def _columns(self, names: Sequence[str]) -> list[HostArray]:
        return [self.headers[name] for name in names]

    def _find_rules(self) -> survey.Rules:
        if self.headers._rules is None:
            self.headers._rules = survey.find_rules(
                len(self), functools.partial(headers_at, self.headers), self._claims
            )
        return self.headers._rules

    @property
    def start_times(self) -> HostArray:
        """The time of each trace's first sample, in seconds."""
        return super().start_times if self._starts is None else self._starts.copy()

    @property
    def times(self) -> HostArray:
        """The time of each sample, in seconds."""
        return self.t0 + self.dt * np.arange(self.data.shape[-1])

    @property
    def depths(self) -> HostArray:
        """The depth of each sample, for traces in depth."""
        if self.domain != "depth":
            raise ValueError(
                "these traces are in time; if they are not, pass domain='depth' when reading them"
            )
        return np.round(1000 * self.times, 9)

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
        checks.choice("domain", domain, ("time", "depth", None))
        traces = copy.copy(self)
        traces.data = check_samples(data, len(self))
        traces.headers = headers_at(self.headers, slice(None))
        traces.dt = self.dt if dt is None else checks.positive("dt", dt)
        traces.domain = domain or (self.domain if dt in (None, self.dt) else "time")
        t0 = backend.unwrapped(t0, "t0")
        if t0 is not None and np.ndim(t0):
            traces._starts = checks.vector("t0", t0, len(self))
            traces.t0 = float(traces._starts[0])
        elif t0 is not None:
            traces.t0 = checks.number("t0", t0)
            if len(self) and np.ptp(self.start_times):
                traces._starts = self._starts_for(traces.t0, traces.data.shape[-1])
        return traces

    def to_xarray(self) -> "xarray.DataArray":
        """A copy of these traces on the host, with their sampling and headers as coordinates.

        Returns
        -------
        xarray.DataArray
            A stack, an image or a velocity model lies on its grid, ``(cdp, time)`` or ``(inline, crossline, time)``,
            with the ``x`` and ``y`` of each bin. Missing bins hold NaN. Other data are ``(trace, time)``. In depth the
            last axis is ``depth``. `from_xarray` leads back.

        Examples
        --------
        >>> x = [500, 525, 575]
        >>> stack = sg.io.Traces(np.ones((3, 100)), 0.004, sources=x, receivers=x, headers={"cdp": [1, 2, 4]})
        >>> array = stack.to_xarray()
        >>> array.dims, array.x.values, array.sel(time=0.012).values
        (('cdp', 'time'), array([500., 525., 550., 575.]), array([ 1.,  1., nan,  1.]))
        """
        from seisgpu.io._xarray import to_xarray

        return to_xarray(self)

    def _starts_for(self, t0: float, samples: int) -> HostArray:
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
            return part_of(self, self.data[backend.place_like(chosen, self.data, np.int64)], chosen)

    def _rows(self, rows: slice) -> "Traces":
        """Some traces whose samples are a view of these."""
        return part_of(self, self.data[rows], rows)

    def _first(self) -> "Traces":
        traces = copy.copy(self)
        traces.headers = headers_at(self.headers, slice(1))
        return traces

    def __repr__(self) -> str:
        interval = "an unknown interval" if math.isnan(self.dt) else f"{self.dt:g} s"
        if self.domain == "depth":
            sampling = f"{1000 * self.dt:g} apart, from {1000 * self.t0:g}"
            return f"<Traces: {len(self)} x {self.data.shape[-1]} depths {sampling}>"
        return f"<Traces: {len(self)} x {self.data.shape[-1]} samples at {interval}, from {self.t0:g} s>"


def sampling_of(traces: Traces) -> tuple[HostArray, HostArray]:
    """The start and the interval of each trace, as they are now."""
    starts = traces.start_times
    if len(traces):
        starts = starts + (checks.number("t0", traces.t0) - starts[0])
    return starts, traces.dt * (np.ones(len(traces)) if traces._stretches is None else traces._stretches)


def with_sampling(traces: Traces, data: Array, starts: HostArray, intervals: HostArray, dt: float) -> Traces:
    """A copy with other samples, which have these starts and intervals. `dt` stands for all."""
    sampled = traces.with_data(data)
    sampled.t0 = float(starts[0])
    sampled._starts = starts
    sampled.dt = dt
    sampled._stretches = None if (intervals == dt).all() else intervals / dt
    return sampled


def part_of(traces: Traces, data: Array, chosen: HostArray | slice) -> Traces:
    part = copy.copy(traces)
    part.data = data
    part.headers = headers_at(traces.headers, chosen)
    part._starts = None if traces._starts is None else traces._starts[chosen]
    part._stretches = None if traces._stretches is None else traces._stretches[chosen]
    if len(part):
        part._take_first_sampling()
        first = traces if traces._starts is not None else traces._first()
        part.t0 += traces.t0 - float(first.start_times[0])
    return part


def claims_of(traces: Traces) -> survey.Claims:
    return traces._claims


def rules_of(traces: Traces) -> survey.Rules:
    return traces._find_rules()


def origin_of(traces: Traces) -> Origin:
    return traces._origin


def _geometry_by(traces: Traces, rules: survey.Rules) -> survey.Geometry:
    return survey.Geometry(AllHeaders(traces, lambda visit: visit(slice(None), traces.headers)), rules)


def geometry_of(traces: Traces) -> survey.Geometry:
    return _geometry_by(traces, traces._find_rules())


def geometry_as_model(traces: Traces) -> survey.Geometry:
    stated = None if traces._claims.domain == "depth" else traces._claims.domain
    claims = dataclasses.replace(
        traces._claims,
        name="the velocity" if traces._claims.name == survey.Claims.name else traces._claims.name,
        is_model=True,
        unit=traces.unit,
        domain="depth" if traces.domain == "depth" else stated,
    )
    return _geometry_by(
        traces, survey.find_rules(len(traces), functools.partial(headers_at, traces.headers), claims)
    )


def check_samples(data: object, traces: int | None = None) -> Array:
    array = backend.as_samples(data, "data", ("time",))
    if array.ndim != 2 or traces not in (None, len(array)):
        rows = "trace" if traces is None else traces
        raise ValueError(
            f"data must have shape ({rows}, time), a row for each header, but has shape {array.shape}"
        )
    return array
