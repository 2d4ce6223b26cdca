"""Options in the words of a command line or a flow file, and the Python values that they stand for."""

import dataclasses
import functools
import inspect
import os
import re
import typing
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Annotated, Any, Literal, TypeGuard

import numpy as np

from seisgpu.backend import HostArray
from seisgpu.core import PathName, nearest_name

Reader = Callable[[str, object], object]
"""Gets an option's name as the user wrote it, and its value: text from a shell, or any value of TOML."""


@dataclasses.dataclass(frozen=True)
class Flag:
    """Annotates a keyword that is also a flag. Numbers, switches and choices need no `read`."""

    help: str
    metavar: str = ""
    read: Reader | None = None
    name: str = ""  # if it is not the keyword
    default: str | None = None  # for a keyword that has none
    switches_to: object = None  # the keyword's value, if the flag is a switch and the keyword is not
    opposite: str = ""  # the flag that switches it off
    short: tuple[str, ...] = ()
    repeats: bool = False
    names_a_file: bool = False  # if it is not a number


@dataclasses.dataclass(frozen=True)
class Option:
    keyword: str
    flag: Flag
    kind: Any = str
    default: object = None

    @property
    def name(self) -> str:
        return self.flag.name or self.keyword.replace("_", "-")

    @property
    def is_required(self) -> bool:
        return self.default is inspect.Parameter.empty and self.flag.default is None

    @property
    def is_switch(self) -> bool:
        return self.kind is bool or self.flag.switches_to is not None

    @property
    def choices(self) -> tuple[str, ...]:
        return typing.get_args(self.kind) if typing.get_origin(self.kind) is Literal else ()

    def read(self, label: str, value: object) -> object:
        if self.flag.read is not None:
            return self.flag.read(label, value)
        if self.is_switch:
            is_on = _switch(label, value)
            return is_on if self.kind is bool else self.flag.switches_to if is_on else self.default
        if not self.choices:
            return {float: number, int: whole}.get(self.kind, text)(label, value)
        if value not in self.choices:
            raise _refusal(label, f"one of {', '.join(self.choices)}", value)
        return value


def options_of(function: Callable[..., object]) -> list[Option]:
    options = []
    for each in inspect.signature(function).parameters.values():
        if typing.get_origin(each.annotation) is Annotated:
            kind, flag = typing.get_args(each.annotation)
            if type(None) in typing.get_args(kind):
                kind = typing.get_args(kind)[0]
            options.append(Option(each.name, flag, kind, each.default))
    return options


def keywords_of(options: Iterable[Option], given: Mapping[str, object], prefix: str = "") -> dict[str, Any]:
    """Python's keywords, from values by the names of flags. `prefix` goes before a name in a message."""
    keywords = {}
    for option in options:
        if (value := given.get(option.name, option.flag.default)) is not None:
            keywords[option.keyword] = option.read(prefix + option.name, value)
        elif option.is_required:
            raise ValueError(f"the option {prefix}{option.name} is missing: {option.flag.help}")
    return keywords


def refuse_unknown(given: Iterable[str], known: Iterable[str]) -> None:
    names = list(known)
    for name in given:
        if name not in names:
            raise ValueError(f"there is no option {name!r}; {nearest_name(name, names)}")


def _refusal(label: str, wanted: str, value: object) -> ValueError:
    return ValueError(f"{label} takes {wanted}, but got {value!r:.80}")


def _switch(label: str, value: object) -> bool:
    if not isinstance(value, bool):
        raise _refusal(label, "true or false", value)
    return value


def _as_number(value: Any) -> float | None:
    try:
        return None if isinstance(value, bool) else float(value)
    except (TypeError, ValueError, OverflowError):
        return None


def number(label: str, value: object) -> float:
    if (result := _as_number(value)) is None:
        raise _refusal(label, "a number", value)
    return result


def whole(label: str, value: object) -> int:
    if (result := _as_number(value)) is None or not result.is_integer():
        raise _refusal(label, "a whole number", value)
    return int(result)


def text(label: str, value: object) -> str:
    if not isinstance(value, str):
        raise _refusal(label, "text in quotes", value)
    return value


def output(label: str, value: object) -> PathName:
    return value if isinstance(value, os.PathLike) else os.path.expanduser(text(label, value))


def _as_numbers(value: object) -> list[float] | None:
    words = re.split(r"[,:\s]+", value.strip()) if isinstance(value, str) else value
    values = [_as_number(word) for word in (words if isinstance(words, list | tuple) else [words])]
    found = [each for each in values if each is not None]
    return found if found and len(found) == len(values) else None


def _numbers(counts: tuple[int, ...], label: str, value: object) -> list[float]:
    values = _as_numbers(value)
    if values is None or (counts and len(values) not in counts):
        raise _refusal(
            label, f"{' or '.join(map(str, counts)) or 'a list of'} numbers with commas between", value
        )
    return values


def numbers(*counts: int) -> Reader:
    """A list such as 5,10,60,80, of one of some lengths."""
    return functools.partial(_numbers, counts)


def wholes(label: str, value: object) -> list[int]:
    return [whole(label, each) for each in _numbers((), label, value)]


def names(label: str, value: object) -> list[str]:
    words = value if isinstance(value, list | tuple) else [value]
    return " ".join(text(label, word) for word in words).lower().replace(",", " ").split()


def axis(label: str, value: object) -> HostArray:
    first, last, step = _numbers((3,), label, value)
    if not step > 0 or not 0 <= (last - first) / step < 1e6:
        raise _refusal(label, "FIRST,LAST,STEP in increasing order, with a step that fits", value)
    return first + step * np.arange(int((last - first) / step + 1e-6) + 1)


def limits_or_axis(label: str, value: object) -> list[float] | HostArray:
    values = _numbers((2, 3), label, value)
    return values if len(values) == 2 else axis(label, value)


def _is_rows(value: object) -> TypeGuard[Sequence[object]]:
    return isinstance(value, list | tuple) and any(isinstance(row, list | tuple) for row in value)


def number_or_pairs(label: str, value: object) -> float | list[list[float]] | HostArray:
    if _is_rows(value):
        return [_numbers((), label, row) for row in value]
    values = _numbers((), label, value)
    if len(values) > 1 and len(values) % 2:
        raise _refusal(label, "one number, or pairs of them", value)
    return np.reshape(values, (-1, 2)) if len(values) > 1 else values[0]


def table(label: str, value: object) -> str | float | list[list[float]] | HostArray:
    """A number, rows of numbers, or the name of a file."""
    return value if isinstance(value, str) and not _as_numbers(value) else number_or_pairs(label, value)


def zero_for_none(label: str, value: object) -> float | None:
    return number(label, value) or None


def texts(label: str, value: object) -> list[str]:
    """What a flag that repeats was given; or a table of TOML, as NAME=VALUE."""
    if isinstance(value, Mapping):
        return [f"{name}={each}" for name, each in value.items()]
    return [text(label, each) for each in (value if isinstance(value, list | tuple) else [value])]
