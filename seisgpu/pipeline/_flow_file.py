"""Flows in TOML: a table for each step, with its command's name and flags."""

import os
import pathlib
import re
import tomllib
from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from seisgpu import io
from seisgpu.core import PathName
from seisgpu.pipeline import flags
from seisgpu.pipeline._definition import Definition, definition_of
from seisgpu.pipeline._settings import READING, WORKING, WRITING
from seisgpu.pipeline.flags import Flag, Option

_MOST_BYTES = 16 * 2**20
_FORM = 'each step starts with a line [[step]], and has a name, such as name = "bandpass"'


EXTRAS = (Option("save", Flag("", read=flags.output)), Option("picture", Flag("", read=flags.output)))


class Table(NamedTuple):
    """A step's table, in Python's keywords."""

    definition: Definition
    options: dict[str, Any]
    extras: dict[str, Any]
    reading: dict[str, Any]
    writing: dict[str, Any]


def _advice(text: str, error: tomllib.TOMLDecodeError) -> str:
    place = re.search(r"at line (\d+)", str(error))
    lines = text.split("\n")
    line = lines[int(place[1]) - 1 if place else -1].strip()
    if re.search("[\u2018\u2019\u201c\u201d]", line):
        return f"{line!r:.80} has curly quotes; type straight ones"
    if "\\" in line:
        return f"{line!r:.80} has a backslash; put such a path in single quotes"
    if line == "[step]":
        return _FORM
    return f"see {line!r:.80}. Text goes in quotes, lists in brackets, numbers as 0.5, and switches as true or false"


def read_tables(path: PathName) -> list[Mapping[str, Any]]:
    with open(path, "rb") as stream:
        content = stream.read(_MOST_BYTES)
    if len(content) == _MOST_BYTES or bytes(8) in content[:4096]:
        raise ValueError(
            f"{path} is not a text file of steps; the flow comes before the source and the target"
        )
    # Editors and web pages leave other line ends, spaces and fences, which TOML does not allow.
    text = (
        re.sub(r"\r\n?", "\n", io.decode_text(content)).replace("\u00a0", " ").lstrip("\ufeff").rstrip("\x1a")
    )
    text = re.sub(r"(?m)^```\w*\s*$", "", text)
    try:
        document = tomllib.loads(text)
    except tomllib.TOMLDecodeError as error:
        raise ValueError(f"{path} is not TOML: {error}; {_advice(text, error)}") from None
    for key in document:
        if key != "step":
            raise ValueError(f"{path} has {key!r} outside its steps; {_FORM}")
    tables = document.get("step")
    if not isinstance(tables, list) or not tables or not all(isinstance(table, dict) for table in tables):
        raise ValueError(f"{path} has no list of steps; {_FORM}")
    return tables


def _by_flags(table: Mapping[str, Any], options: list[Option]) -> dict[str, Any]:
    """With Python's underscores as hyphens, and the flags that switch others off as those."""
    opposites = {option.flag.opposite: option.name for option in options if option.flag.opposite}
    given: dict[str, Any] = {}
    for key, value in table.items():
        name = str(key).replace("_", "-").lstrip("-")
        if name in opposites and isinstance(value, bool):
            name = opposites[name]
            value = not value
        if name in given:
            raise ValueError(f"{name} is given twice")
        given[name] = value
    return given


def _found(name: str, folder: pathlib.Path | None, written: Sequence[PathName]) -> str:
    """A file that a step reads, in the working folder or beside the flow; or one that an earlier step writes."""
    if os.path.realpath(name) in map(os.path.realpath, written):
        return name
    beside = None if folder is None else folder / name
    if beside is None or not beside.exists():
        return name
    if os.path.exists(name) and not os.path.samefile(name, beside):
        raise ValueError(f"{name} could be {os.path.abspath(name)} or {beside}; give its whole path")
    return name if os.path.exists(name) else os.fspath(beside)


def name_in(table: Mapping[str, Any]) -> Definition:
    if not isinstance(name := table.get("name"), str):
        raise ValueError(
            f'it needs a name, such as name = "bandpass", and has only {", ".join(table) or "nothing"}'
        )
    definition = definition_of(name.strip())
    assert definition is not None
    return definition


def understood(
    table: Mapping[str, Any],
    folder: pathlib.Path | None,
    written: Sequence[PathName],
    is_first: bool,
    is_last: bool,
) -> Table:
    """The first step may have the flags for reading the source, and the last those for writing the target."""
    definition = name_in(table)
    own = definition.options
    given = _by_flags({key: value for key, value in table.items() if key != "name"}, [*own, *READING])
    shared = (
        (READING, is_first, "is about the source, so it goes with the first step"),
        (WRITING, is_last, "is about the target, so it goes with the last step"),
        (WORKING, False, "is about the whole flow, so it goes with the command or the call that runs it"),
    )
    known = [*own, *EXTRAS]
    for options, is_allowed, reason in shared:
        known += options if is_allowed else []
        for name in () if is_allowed else given.keys() & {option.name for option in options}:
            raise ValueError(f"{name} {reason}")
    flags.refuse_unknown(given, [option.name for option in known])
    keywords = flags.keywords_of(own, given)
    for option in own:
        if option.flag.names_a_file and isinstance(path := keywords.get(option.keyword), str):
            keywords[option.keyword] = _found(os.path.expanduser(path), folder, written)
    extras, reading, writing = (flags.keywords_of(options, given) for options in (EXTRAS, READING, WRITING))
    return Table(definition, keywords, extras, reading, writing)
