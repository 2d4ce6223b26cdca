"""Several files as one."""

import dataclasses
import os
from collections.abc import Iterator, Sequence
from typing import Unpack

import numpy as np

from seisgpu import survey
from seisgpu.backend import Array
from seisgpu.io import _fields
from seisgpu.io._content import Content, OnDisk
from seisgpu.io._headers import Headers
from seisgpu.io._reader import File, Options
from seisgpu.io._traces import Traces
from seisgpu.survey import FormatError, doubt


def _facts(file: File) -> dict[str, object]:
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


def _require_alike(parts: Sequence[File]) -> None:
    first = parts[0]
    facts = _facts(first)
    named: dict[object, File] = {}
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
        if named.setdefault(part._origin.identities, part) is not part:
            raise ValueError(f"{part.path} is given twice, so its traces would count double")


class Joined(File):
    """The traces of each file in turn, under the first one's file headers."""

    def __init__(self, paths: Sequence[str | os.PathLike[str]], **options: Unpack[Options]) -> None:
        self._parts: list[File] = []
        for path in paths:
            self._parts.append(part := File(path, **options))
            assert isinstance(part._content, OnDisk)
            part._content.park()
        filled = [part for part in self._parts if len(part)] or self._parts[:1]
        _require_alike(filled)
        vars(self).update(vars(filled[0]))
        self._edges = np.cumsum([0, *map(len, self._parts)])
        self._cache, self._rules = {}, None
        self.samples = max(part.samples for part in filled)
        self.unit = next((part.unit for part in filled if part.unit), None)
        self._dtype = np.result_type(*{part._dtype for part in filled})
        self._share_weighting(filled)
        claims = dataclasses.replace(
            self._claims,
            name=f"{paths[0]} to {paths[-1]}",
            samples=self.samples,
            unit=self.unit,
            sorting=self._claims.sorting * (len({part._claims.sorting for part in filled}) == 1),
        )
        identities = tuple(each for part in self._parts for each in part._origin.identities)
        self._origin = dataclasses.replace(self._origin, identities=identities, claims=claims)
        if any(part.samples < self.samples for part in filled):
            doubt(
                f"the traces of {claims.name} differ in length; the shorter are padded to {self.samples} samples"
            )

    def _share_weighting(self, parts: Sequence[File]) -> None:
        """Each file's counts may have a factor of their own, and all are brought to one."""
        weights = {part._weight for part in parts}
        if len(weights) > 1:
            for part in parts:
                part._weight = None if part._weight is None else 0
        self._weight = parts[0]._weight

    def __len__(self) -> int:
        return int(self._edges[-1])

    def _find_rules(self) -> survey.Rules:
        if self._rules is not None:
            return self._rules
        rules = survey.find_rules(len(self), self._evidence_of, self._claims)
        kinds = {
            survey.convention_of(part._headers_of(part._probed())): part for part in self._parts if len(part)
        }
        for part in kinds.values() if len(kinds) > 1 else ():
            if part._is_misread_by(rules):
                raise FormatError(
                    f"{part.path} gives its offsets or coordinates in another way than the other files, so no one "
                    "reading suits all; info tells how each is read. Bring them to one way first, with set"
                )
        self._rules = rules
        return rules

    def _part_numbers(self) -> Array:
        return np.repeat(np.arange(len(self._parts), dtype=np.int32), np.diff(self._edges))

    def _shares(self, traces: Array) -> Iterator[tuple[File, Array, Array]]:
        """Each file that has some of the traces, their rows among them, and their numbers in it."""
        owners = np.searchsorted(self._edges, traces, "right") - 1
        for owner in np.unique(owners).tolist():
            rows = np.flatnonzero(owners == owner)
            yield self._parts[owner], rows, traces[rows] - self._edges[owner]

    def _headers_of(self, traces: Array) -> Headers:
        raw = np.empty((traces.size, self._layout.header_bytes), np.uint8)
        for part, rows, numbers in self._shares(traces):
            raw[rows] = part._headers_of(numbers)._raw_in(self._layout.order)
        return Headers(raw, self._layout.order, self._fields)

    def _read(self, traces: Array, data: Array = None) -> Traces:
        data = self._room_for(traces, data)
        raw = np.empty((traces.size, self._layout.header_bytes), np.uint8)
        for part, rows, numbers in self._shares(traces):
            own = part._read(numbers)
            raw[rows] = own.headers._raw_in(self._layout.order)
            data[rows, : part.samples] = own.data
            data[rows, part.samples :] = 0
        return self._traces(Headers(raw, self._layout.order, self._fields), data, traces)

    def _contents(self) -> list[Content]:
        return [part._content for part in self._parts]
