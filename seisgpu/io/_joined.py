"""Several files as one."""

import dataclasses
from collections.abc import Iterator, Sequence

import numpy as np

from seisgpu import survey
from seisgpu.backend import HostArray
from seisgpu.core import PathName
from seisgpu.io import _fields
from seisgpu.io._content import Content, OnDisk
from seisgpu.io._dataset import Dataset
from seisgpu.io._headers import Headers
from seisgpu.io._options import Options
from seisgpu.io._traces import Traces
from seisgpu.survey import FormatError, doubt


def _facts(file: Dataset) -> dict[str, object]:
    """What the files must agree in, for one set of rules to read them all."""
    return {
        "kind": file.kind,
        "sample interval": f"{file.dt:g}",
        "domain": file.domain,
        "size of trace header": file._layout.header_bytes,
        "byte order, with extra headers": file.byte_order
        * (file._layout.header_bytes > _fields.HEADER_BYTES),
        "place of cdpx": file._fields["cdpx"].start + 1,
        "place of iline": file._fields["iline"].start + 1,
    }


def _require_alike(parts: Sequence[Dataset]) -> None:
    first = parts[0]
    facts = _facts(first)
    named: dict[object, Dataset] = {}
    with_unit = next((part for part in parts if part.unit), first)
    for part in parts:
        pairs = [(first, name, facts[name], value) for name, value in _facts(part).items()]
        pairs.append((with_unit, "length unit", with_unit.unit, part.unit or with_unit.unit))
        for other, name, wanted, value in pairs:
            if value != wanted:
                raise FormatError(
                    f"{other.path} and {part.path} differ in their {name}, {wanted} and {value}, so they make no "
                    "one survey; convert or resample one first"
                )
        if named.setdefault(part.origin.identities, part) is not part:
            raise ValueError(f"{part.path} is given twice, so its traces would count double")


class Joined(Dataset):
    """The traces of each file in turn, under the first one's file headers."""

    def __init__(self, paths: Sequence[PathName], options: Options) -> None:
        self._parts: list[Dataset] = []
        for path in paths:
            self._parts.append(part := Dataset.at(path, options))
            assert isinstance(part.content, OnDisk)
            part.content.park()
        filled = [part for part in self._parts if len(part)] or self._parts[:1]
        _require_alike(filled)
        vars(self).update(vars(filled[0]))
        self._edges = np.cumsum([0, *map(len, self._parts)])
        self._cache = {}
        self.rules = None
        self.samples = max(part.samples for part in filled)
        self.unit = next((part.unit for part in filled if part.unit), None)
        self.dtype = np.result_type(*{part.dtype for part in filled})
        self._share_weighting(filled)
        claims = dataclasses.replace(
            self.claims,
            name=f"{paths[0]} to {paths[-1]}",
            samples=self.samples,
            unit=self.unit,
            sorting=self.claims.sorting * (len({part.claims.sorting for part in filled}) == 1),
        )
        identities = tuple(each for part in self._parts for each in part.origin.identities)
        self.origin = dataclasses.replace(self.origin, identities=identities, claims=claims)
        if any(part.samples < self.samples for part in filled):
            doubt(
                f"the traces of {claims.name} differ in length; the shorter are padded to {self.samples} samples"
            )

    def _share_weighting(self, parts: Sequence[Dataset]) -> None:
        """Each file's counts may have a factor of their own, and all are brought to one."""
        weights = {part.weight for part in parts}
        if len(weights) > 1:
            for part in parts:
                part.weight = None if part.weight is None else 0
        self.weight = parts[0].weight

    def __len__(self) -> int:
        return int(self._edges[-1])

    def find_rules(self) -> survey.Rules:
        if self.rules is not None:
            return self.rules
        rules = survey.find_rules(len(self), self._evidence_of, self.claims)
        kinds = {
            survey.convention_of(part.headers_of(part.probed())): part for part in self._parts if len(part)
        }
        for part in kinds.values() if len(kinds) > 1 else ():
            if part._is_misread_by(rules):
                raise FormatError(
                    f"{part.path} gives its offsets or coordinates in another way than the other files, so no one "
                    "reading suits all; info tells how each is read. Bring them to one way first, with set"
                )
        self.rules = rules
        return rules

    def part_numbers(self) -> HostArray:
        return np.repeat(np.arange(len(self._parts), dtype=np.int32), np.diff(self._edges))

    def _shares(self, traces: HostArray) -> Iterator[tuple[Dataset, HostArray, HostArray]]:
        """Each file that has some of the traces, their rows among them, and their numbers in it."""
        owners = np.searchsorted(self._edges, traces, "right") - 1
        for owner in np.unique(owners).tolist():
            rows = np.flatnonzero(owners == owner)
            yield self._parts[owner], rows, traces[rows] - self._edges[owner]

    def headers_of(self, traces: HostArray) -> Headers:
        raw = np.empty((traces.size, self._layout.header_bytes), np.uint8)
        for part, rows, numbers in self._shares(traces):
            raw[rows] = part.headers_of(numbers)._raw_in(self._layout.order)
        return Headers(raw, self._layout.order, self._fields)

    def read(self, traces: HostArray, data: HostArray | None = None) -> Traces:
        data = self._room_for(traces, data)
        raw = np.empty((traces.size, self._layout.header_bytes), np.uint8)
        for part, rows, numbers in self._shares(traces):
            own = part.read(numbers)
            raw[rows] = own.headers._raw_in(self._layout.order)
            data[rows, : part.samples] = own.data
            data[rows, part.samples :] = 0
        return self.as_traces(Headers(raw, self._layout.order, self._fields), data, traces)

    def _contents(self) -> list[Content]:
        return [part.content for part in self._parts]
