"""Trace headers as columns, over the bytes that the file held."""

import difflib
from collections.abc import Iterator, Mapping

import numpy as np

from seisgpu import survey
from seisgpu.backend import Array, HostArray
from seisgpu.core import checks
from seisgpu.io._fields import STANDARD, Field, Fields, column, swap_order


class UnknownFieldError(KeyError, ValueError):
    def __str__(self) -> str:
        return str(self.args[0])


def find_field(fields: Fields, name: str) -> Field:
    if name not in fields:
        near = difflib.get_close_matches(str(name).lower(), fields, 3)
        hint = (
            f"did you mean {' or '.join(map(repr, near))}?"
            if near
            else "names are SU's, such as 'cdp' and 'fldr'"
        )
        raise UnknownFieldError(f"there is no trace header {name!r}; {hint}")
    return fields[name]


def widened(values: HostArray) -> HostArray:
    """A field's values in a type that does not overflow, locked against edits that would be lost."""
    result = values.astype(np.float64 if values.dtype.kind == "f" else np.int64)
    result.flags.writeable = False
    return result


class Headers(Mapping[str, HostArray]):
    """The trace headers of `Traces`: one array for each field, under Seismic Unix's names.

    Values are as stored, with no scalar applied. To change a field, assign to it as a whole. Every byte that
    is not assigned to is written out again as it was read.

    Examples
    --------
    >>> headers = sg.io.Traces(np.zeros((3, 100)), 0.004).headers
    >>> headers["offset"] = [100, 150, 200]
    >>> headers["offset"] // 50
    array([2, 3, 4])
    """

    # The rules of the whole file, which hold until a header that they rest on is changed.
    _rules: survey.Rules | None = None
    _assigned: frozenset[str] = frozenset()

    def __init__(self, raw: HostArray, order: str = ">", fields: Fields = STANDARD) -> None:
        self._raw = raw
        self._order = order
        self._fields = fields

    def __getitem__(self, name: str) -> HostArray:
        return widened(column(self._raw, find_field(self._fields, name), self._order))

    def __setitem__(self, name: str, values: Array) -> None:
        assign_header(self, name, values, None)

    def __iter__(self) -> Iterator[str]:
        return iter(self._fields)

    def __len__(self) -> int:
        return len(self._fields)

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Mapping)
            and set(self) == set(other)
            and all(np.array_equal(self[name], other[name]) for name in self)
        )

    def __repr__(self) -> str:
        return (
            f"<Headers of {len(self._raw)} traces, with "
            f"{', '.join(name for name in self if self[name].any()) or 'nothing'} set>"
        )

    def _raw_in(self, order: str) -> HostArray:
        """The bytes in some byte order. Do not write to them."""
        return (
            self._raw if order == self._order else self._raw[:, swap_order(self._fields, self._raw.shape[1])]
        )


def assign_header(headers: Headers, name: str, values: Array, traces: HostArray | None) -> None:
    """`traces` are their numbers in a file, for a message."""
    target = column(headers._raw, find_field(headers._fields, name), headers._order)
    numbers = checks.numbers_of(f"header {name}", values)
    if numbers.shape not in ((), target.shape):
        raise ValueError(f"header {name} needs one value or {target.size}, but got shape {numbers.shape}")
    if target.dtype.kind == "f":
        wrong = np.abs(numbers) > np.finfo(target.dtype).max
        holds = f"{target.dtype.name} values"
    else:
        limits = np.iinfo(target.dtype)
        wrong = (numbers < limits.min) | (numbers > limits.max) | (np.abs(numbers - np.rint(numbers)) > 1e-6)
        numbers = np.rint(numbers)
        holds = f"whole numbers from {limits.min} to {limits.max}"
    if wrong.any():
        trace = int(np.argmax(wrong))
        raise ValueError(
            f"header {name} holds {holds}, so {np.ravel(checks.numbers_of(name, values))[trace]:.12g} "
            f"at trace {trace if traces is None else traces[trace]} does not fit; round it, or store it "
            "with a scalar"
        )
    target[:] = numbers
    headers._assigned |= {name}
    if name in survey.EVIDENCE:
        headers._rules = None


def stamp_headers(headers: Headers, stamp: Mapping[str, HostArray | int], hidden: frozenset[str]) -> None:
    """The bytes of `hidden` fields belong to others."""
    for name, values in stamp.items():
        if name not in hidden:
            headers[name] = values


def headers_at(headers: Headers, traces: HostArray | slice) -> Headers:
    chosen = Headers(np.array(headers._raw[traces]), headers._order, headers._fields)
    chosen._rules = headers._rules
    chosen._assigned = headers._assigned
    return chosen


def header_bytes_of(headers: Headers) -> HostArray:
    """As the file held them. Do not write to them."""
    return headers._raw
