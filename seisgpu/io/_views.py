"""A file as it will be after a step: its headers and sampling, known before any sample is computed."""

import dataclasses
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import Any

import numpy as np

from seisgpu import survey
from seisgpu.backend import Array, HostArray
from seisgpu.io._content import Content
from seisgpu.io._dataset import Dataset
from seisgpu.io._headers import Headers
from seisgpu.io._samples import DOUBLE, IEEE
from seisgpu.io._traces import Traces
from seisgpu.io._writer import state_starts

_DELAYS = {"delrt", "sctrh", "f1"}


@dataclasses.dataclass(frozen=True)
class Change:
    """What a step does to a file, apart from its samples. None leaves a thing as it is."""

    sources: HostArray | None = None  # for each new trace, the old one whose header it takes
    _: dataclasses.KW_ONLY
    # Sets the `stamped` headers of some new traces, given their numbers.
    restamp: Callable[[Headers, HostArray], None] | None = None
    stamped: Collection[str] = ()
    samples: int | None = None
    dt: float | None = None  # for all traces
    usual_dt: float | None = None  # of the file, whose traces keep their own
    starts: float | HostArray | None = None  # one for all traces, or one for each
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


class View(Dataset):
    """It has no samples of its own, until they are `stored`."""

    def __init__(self, parent: Dataset, change: Change) -> None:
        vars(self).update(vars(parent))
        self._parent = parent
        self.change = change
        self._cache = {}
        self.rules = None
        claims = _claims_after(parent.claims, change)
        self.origin = dataclasses.replace(parent.origin, claims=claims)
        self.samples = claims.samples
        self.domain = claims.domain or "time"
        self.unit = claims.chosen_unit
        self.labels = {**parent.labels, **change.labels}
        self._count = len(parent) if change.sources is None else len(change.sources)
        if change.starts is not None:
            self._starts = np.broadcast_to(change.starts, self._count)
        elif _DELAYS & {*change.stamped}:
            self._starts = None
        elif parent._starts is not None and change.sources is not None:
            self._starts = parent._starts[change.sources]

    def __len__(self) -> int:
        return self._count

    def _restamped(self, headers: Headers, traces: HostArray) -> Headers:
        change = self.change
        if change.restamp is not None:
            change.restamp(headers, traces)
        # As near as the headers hold them, for steps that choose by them. The writer makes them exact.
        if change.samples is not None:
            headers["ns"] = min(change.samples, 2**16 - 1)
        if change.dt is not None:
            headers["dt"] = min(round(1e6 * change.dt), 2**16 - 1)
        if change.starts is not None:
            assert self._starts is not None
            state_starts(headers, self._starts[traces], self.claims)
        return headers

    def headers_of(self, traces: HostArray) -> Headers:
        sources = self.change.sources
        return self._restamped(
            self._parent.headers_of(traces if sources is None else sources[traces]), traces
        )

    def _columns(self, names: Sequence[str]) -> list[HostArray]:
        if self.change.restamp is not None or {"ns", "dt", *_DELAYS} & {*names}:
            return super()._columns(names)
        sources = self.change.sources
        return [values if sources is None else values[sources] for values in self._parent._columns(names)]

    def _records(self, traces: HostArray, width: int | None = None) -> HostArray:
        assert not traces.size, "a view has no samples"
        return np.empty((0, 0), np.uint8)

    def _contents(self) -> list[Content]:
        return []

    def part_numbers(self) -> HostArray | None:
        numbers = self._parent.part_numbers()
        sources = self.change.sources
        return numbers if numbers is None or sources is None else numbers[sources]

    def derived(self, headers: Headers, data: Array, traces: HostArray) -> Traces:
        """Some of these traces, from their samples and the headers that they had before the step."""
        return self.as_traces(self._restamped(headers, traces), data, traces)


class Stored(Dataset):
    """Traces that were set aside between two passes: each header as it was, and its samples as the machine has them."""

    def __init__(self, file: Dataset, content: Content) -> None:
        vars(self).update(vars(file))
        self.content = content
        self._cache = {}
        self.weight = None
        self._assigned = file.headers_of(np.arange(1))._assigned
        code = DOUBLE if file.dtype == np.float64 else IEEE
        self._layout = dataclasses.replace(
            file._layout, code=code, samples=file.samples, start=0, end=len(content), places=None
        )
        self._sample_order = "="

    @property
    def holder(self) -> str:
        return self.content.name

    @staticmethod
    def records(traces: Traces, data: HostArray, dtype: np.dtype[Any]) -> HostArray:
        raw = traces.headers._raw
        return np.concatenate([raw, np.ascontiguousarray(data, dtype).view(np.uint8)], axis=1)
