"""A file as it will be after a step: its headers and sampling, known before any sample is computed."""

import dataclasses
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any

import numpy as np

from seisgpu import survey
from seisgpu.backend import Array
from seisgpu.io._content import Content
from seisgpu.io._headers import Headers
from seisgpu.io._reader import File
from seisgpu.io._samples import DOUBLE, IEEE
from seisgpu.io._traces import Traces
from seisgpu.io._writer import state_starts

_DELAYS = {"delrt", "sctrh", "f1"}


@dataclasses.dataclass(frozen=True)
class Change:
    """What a step does to a file, apart from its samples. None leaves a thing as it is."""

    sources: Array = None  # for each new trace, the old one whose header it takes
    _: dataclasses.KW_ONLY
    # Sets the `stamped` headers of some new traces, given their numbers.
    restamp: Callable[[Headers, Array], None] | None = None
    stamped: Collection[str] = ()
    samples: int | None = None
    dt: float | None = None  # for all traces
    usual_dt: float | None = None  # of the file, whose traces keep their own
    starts: Array = None  # one for all traces, or one for each
    domain: survey.Domain | None = None
    unit: survey.Unit | None = None
    labels: Mapping[str, int] = dataclasses.field(default_factory=dict)  # of the binary header
    settles: Collection[str] = ()  # the reader's options that the new headers no longer need


def _claims_after(claims: survey.Claims, change: Change) -> survey.Claims:
    settled = {*change.settles, *(["t0"] if change.starts is not None or _DELAYS & {*change.stamped} else [])}
    overrides: Any = {name: value for name, value in claims.overrides.items() if name not in settled}
    claims = dataclasses.replace(
        claims,
        overrides=overrides,
        samples=change.samples or claims.samples,
        unit=change.unit or claims.unit,
        sorting=claims.sorting if claims.is_su else change.labels.get("sorting", claims.sorting),
        may_have_centres=claims.may_have_centres or "cdpx" in change.stamped,
    )
    if change.usual_dt is not None:
        claims = dataclasses.replace(claims, dt=change.usual_dt, trace_dt=round(1e6 * change.usual_dt))
    if change.dt is not None:
        claims = dataclasses.replace(claims, dt=change.dt, trace_dt=0)
    if change.domain is not None:
        claims = dataclasses.replace(claims, domain=change.domain, domain_origin="an earlier step")
    return claims


class View(File):
    """It has no samples of its own, until they are `stored`."""

    def __init__(self, parent: File, change: Change) -> None:
        vars(self).update(vars(parent))
        self._parent, self._change = parent, change
        self._cache, self._rules = {}, None
        claims = _claims_after(parent._claims, change)
        self._origin = dataclasses.replace(parent._origin, claims=claims)
        self.samples, self.domain, self.unit = claims.samples, claims.domain or "time", claims.chosen_unit
        self._labels = {**parent._labels, **change.labels}
        self._count = len(parent) if change.sources is None else len(change.sources)
        if change.starts is not None:
            self._starts = np.broadcast_to(change.starts, self._count)
        elif _DELAYS & {*change.stamped}:
            self._starts = None
        elif parent._starts is not None and change.sources is not None:
            self._starts = parent._starts[change.sources]

    def __len__(self) -> int:
        return self._count

    def _restamped(self, headers: Headers, traces: Array) -> Headers:
        change = self._change
        if change.restamp is not None:
            change.restamp(headers, traces)
        # As near as the headers hold them, for steps that choose by them. The writer makes them exact.
        if change.samples is not None:
            headers["ns"] = min(change.samples, 2**16 - 1)
        if change.dt is not None:
            headers["dt"] = min(round(1e6 * change.dt), 2**16 - 1)
        if change.starts is not None:
            state_starts(headers, self._starts[traces], self._claims)
        return headers

    def _headers_of(self, traces: Array) -> Headers:
        sources = self._change.sources
        return self._restamped(
            self._parent._headers_of(traces if sources is None else sources[traces]), traces
        )

    def _columns(self, names: Sequence[str]) -> list[Array]:
        if self._change.restamp is not None or {"ns", "dt", *_DELAYS} & {*names}:
            return super()._columns(names)
        sources = self._change.sources
        return [values if sources is None else values[sources] for values in self._parent._columns(names)]

    def _records(self, traces: Array, width: int | None = None) -> Array:
        assert not traces.size, "a view has no samples"
        return np.empty((0, 0), np.uint8)

    def _contents(self) -> list[Content]:
        return []

    def _part_numbers(self) -> Array:
        numbers, sources = self._parent._part_numbers(), self._change.sources
        return numbers if numbers is None or sources is None else numbers[sources]

    def _derived(self, headers: Headers, data: Array, traces: Array) -> Traces:
        """Some of these traces, from their samples and the headers that they had before the step."""
        return self._traces(self._restamped(headers, traces), data, traces)


class Stored(File):
    """Traces that were set aside between two passes: each header as it was, and its samples as the machine has them."""

    def __init__(self, file: File, content: Content) -> None:
        vars(self).update(vars(file))
        self._content, self._cache, self._weight = content, {}, None
        self._assigned = file._headers_of(np.arange(1))._assigned
        code = DOUBLE if file._dtype == np.float64 else IEEE
        self._layout = dataclasses.replace(
            file._layout, code=code, samples=file.samples, start=0, end=len(content), places=None
        )
        self._sample_order = "="

    @property
    def _holder(self) -> str:
        return self._content.name

    @staticmethod
    def records(traces: Traces, data: Array, dtype: np.dtype[Any]) -> Array:
        raw = traces.headers._raw
        return np.concatenate([raw, np.ascontiguousarray(data, dtype).view(np.uint8)], axis=1)
