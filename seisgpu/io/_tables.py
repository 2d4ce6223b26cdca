"""Velocity picks and mute tables from text."""

import itertools
import os
import re
from collections.abc import Sequence
from typing import Literal, NamedTuple

import numpy as np

from seisgpu import _checks
from seisgpu.backend import Array
from seisgpu.io import _cells
from seisgpu.io._errors import FormatError

_MOST_BYTES = 64 * 2**20
# Unlabelled times beyond this many seconds are more likely milliseconds.
_LONGEST_RECORD = 30
_NAMES = {
    "position": "cdp|cmp|cdpx|position|pos|x|location|station|ensemble|gather",
    "time": "t|time|twt|tnmo|tmute|tau|mutetime",
    "velocity": "v|vel|velocity|vrms|vnmo|vstack|vstk|rms|rmsvelocity|speed",
    "offset": "offset|off|x|h|xmute|distance",
}
_LENGTHS = {"m": 1.0, "ft": 1.0, "feet": 1.0, "km": 1e3, "kft": 1e3}
_UNITS = {
    "position": _LENGTHS,
    "offset": _LENGTHS,
    "time": dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1.0)
    | dict.fromkeys(("ms", "msec", "msecs", "millisecond", "milliseconds"), 1e-3)
    | dict.fromkeys(("us", "\u03bcs", "microseconds"), 1e-6)
    | {"ns": 1e-9},
    "velocity": {f"{length}/{time}": factor for length, factor in _LENGTHS.items() for time in ("s", "sec")}
    | {"m/ms": 1e3, "ft/ms": 1e3, "m/ns": 1e9},
}


class _Row(NamedTuple):
    line: int
    cells: list[str]
    is_comment: bool

    def numbers(self) -> int:
        return 0 if self.is_comment else sum(bool(_cells.NUMBER.fullmatch(cell)) for cell in self.cells)


class _Column(NamedTuple):
    place: int
    unit: str | None


def _words(cell: str) -> list[str]:
    return re.findall(r"(?:[^\W\d_]|/)+", cell)


def _role_of(cell: str, roles: Sequence[str]) -> str | None:
    """A title such as "RMS velocity at time t" is judged by its first known word."""
    known = (
        role for word in _words(cell) for role in roles if re.fullmatch(f"(?:{_NAMES[role]})(?:m?s)?", word)
    )
    return next(known, None)


def _unit_of(cell: str, role: str) -> str | None:
    joined = [
        word[-2:] for word in _words(cell) if role == "time" and re.fullmatch(f"(?:{_NAMES[role]})ms", word)
    ]
    words = _words(re.sub(r"(km|kft|m|ft)[_ ](?:per[_ ])?(?=s\b)", r"\1/", cell))
    return next((word for word in words + joined if word in _UNITS[role]), None)


def _titles(row: _Row, roles: Sequence[str], width: int, separator: str) -> list[str]:
    """One title for each column. Between spaces, units and further words belong to the name before them."""
    if separator != " " or len(row.cells) == width:
        return row.cells
    titles: list[str] = []
    for cell in row.cells:
        if (role := _role_of(cell, roles)) and not (titles and role == _role_of(titles[-1], roles)):
            titles.append("")
        titles[-1:] = [f"{title} {cell}" for title in titles[-1:]]
    return titles


def _columns(
    name: str, above: Sequence[_Row], first: _Row, roles: Sequence[str], separator: str
) -> dict[str, _Column]:
    width = len(first.cells)
    for at, row in reversed(list(enumerate(above))):
        titles = _titles(row, roles, width, separator)
        found = [_role_of(title, roles) for title in titles]
        if not set(roles[-2:]) <= set(found):
            continue
        if len(titles) < width or (len(titles) > width and separator == " "):
            raise FormatError(
                f"{name}: line {row.line} names {len(titles)} columns, but line {first.line} has {width}; if "
                "commas mark decimals, part the columns with semicolons"
            )
        if twice := [role for role in roles if found.count(role) > 1]:
            raise FormatError(
                f"{name}: line {row.line} names two columns of {twice[0]}; remove or rename one"
            )
        if re.search(
            r"\bv?_?int(erval)?\b|\bowt\b|one.way",
            " ".join(titles[found.index(role)] for role in roles[-2:]).replace("_", " "),
        ):
            raise FormatError(
                f"{name}: line {row.line} names interval velocity or one-way time; give rms velocity at two-way time"
            )
        # Units may have a row of their own.
        units = next((other.cells for other in above[at + 1 :] if len(other.cells) <= len(titles)), [])
        units = [""] * (len(titles) - len(units)) + units if separator == " " else units
        labels = [" ".join(pair) for pair in itertools.zip_longest(titles, units, fillvalue="")]
        return {
            role: _Column(found.index(role), _unit_of(labels[found.index(role)], role))
            for role in roles
            if role in found
        }
    if not 2 <= width <= len(roles):
        raise FormatError(
            f"{name}, line {first.line} has {width} columns and none is named; put a line such as "
            f"'{' '.join(roles)}' above them"
        )
    # Titles that are not understood may still give the unit of time.
    said = {
        _UNITS["time"][word]: word
        for row in above
        for cell in row.cells
        for word in _words(cell)
        if word in _UNITS["time"]
    }
    unit = next(iter(said.values())) if len(said) == 1 else None
    return {
        role: _Column(place, unit if role == "time" else None) for place, role in enumerate(roles[-width:])
    }


def _split(name: str, lines: Sequence[str]) -> tuple[list[_Row], list[_Row], str]:
    """The rows above the table, its own rows, and the separator that gives most of those."""

    def rows_by(separator: str, count: int | None) -> list[_Row]:
        rows = (
            _Row(number, *_cells.cells_of(line, separator)) for number, line in enumerate(lines[:count], 1)
        )
        return [row for row in rows if row.cells]

    def is_data(row: _Row) -> bool:
        return row.numbers() >= 2 and (row.numbers() == len(row.cells) or separator != " ")

    counts = {}
    for separator in _cells.SEPARATORS:
        counts[separator] = sum(map(is_data, rows_by(separator, 500)))
    separator = max(counts, key=counts.__getitem__)
    if not counts[separator]:
        raise FormatError(f"{name} has no row of two or more numbers; it must be a text or CSV table")
    rows = rows_by(separator, None)
    start = next(at for at, row in enumerate(rows) if is_data(row))
    # A first row with a slip in it must not pass for a title.
    while (
        start
        and rows[start - 1].numbers()
        and len(rows[start - 1].cells) == len(rows[start].cells) > 1
        and (separator != " " or _cells.NUMBER.match(rows[start - 1].cells[0]))
    ):
        start -= 1
    titles = [row.cells for row in rows[:start]]
    return (
        rows[:start],
        [row for row in rows[start:] if not row.is_comment and row.cells not in titles],
        separator,
    )


def _read_table(
    path: str | os.PathLike[str], roles: Sequence[str], time_unit: str | None, decimal: str | None
) -> Array:
    _checks.choice("time_unit", time_unit, ("s", "ms", None))
    _checks.choice("decimal", decimal, (".", ",", None))
    with open(path, "rb") as stream:
        name, content = os.fspath(path), stream.read(_MOST_BYTES + 1)
    if len(content) > _MOST_BYTES:
        raise FormatError(f"{name} is over {_MOST_BYTES // 2**20} MB, too large for a table of picks")
    above, rows, separator = _split(name, _cells.lines_of(content))
    columns, cells = _columns(name, above, rows[0], roles, separator), []
    needed = max(column.place for column in columns.values()) + 1
    for row in rows:
        if len(row.cells) < needed or any(
            _cells.NUMBER.fullmatch(cell) for cell in row.cells[len(rows[0].cells) :]
        ):
            raise FormatError(
                f"{name}, line {row.line} has {len(row.cells)} columns with values, but should have "
                f"{max(needed, len(rows[0].cells))}; mend it, or start it with #"
            )
        for role, column in columns.items():
            number = _cells.NUMBER.fullmatch(row.cells[column.place])
            if number is None or (number["unit"] and number["unit"] not in _UNITS[role]):
                raise FormatError(
                    f"{name}, line {row.line}: {row.cells[column.place][:40]!r} is no {role}; mend it, or "
                    "start the line with #"
                )
            cells.append((row.line, role, number, number["unit"] or column.unit))

    mark = decimal or _cells.decimal_mark(
        name, [(line, re.sub("[ ']", "", number["digits"])) for line, _, number, _ in cells]
    )
    values = []
    for line, role, number, unit in cells:
        value, unit = _cells.value_of(name, line, number, mark), time_unit or unit if role == "time" else unit
        if role == "time" and unit is None and abs(value) > _LONGEST_RECORD:
            raise FormatError(
                f"{name}, line {line}: the time {number[0]} has no unit, and is long for seconds; title the "
                "column 'time (ms)' or 'time (s)', or pass time_unit="
            )
        if role == "velocity" and value <= 0:
            raise FormatError(f"{name}, line {line}: the velocity {number[0]} is not positive")
        factor = 1.0 if unit is None else _UNITS[role][unit]
        values.append(value * factor if factor >= 1 else value / round(1 / factor))
    return np.array(values).reshape(len(rows), len(columns))


def read_picks(
    path: str | os.PathLike[str],
    *,
    time_unit: Literal["s", "ms"] | None = None,
    decimal: Literal[".", ","] | None = None,
) -> Array:
    """Read rms velocity picks from a text or CSV table.

    Columns are (time, velocity) or (position, time, velocity), or in any order under a line that names them, such as
    ``CDP; Time (ms); Vrms``. The encoding, separator and decimal mark are worked out. Titles, blank lines and
    comments after ``#`` are skipped. Whatever is ambiguous gives a `FormatError` that names the line.

    Parameters
    ----------
    path : str or path
    time_unit : {"s", "ms"}, optional
        Default: as labelled; or seconds, if no time is above 30.
    decimal : {".", ","}, optional
        The decimal mark, for a table in which it could also mark thousands.

    Returns
    -------
    numpy.ndarray, shape (pick, 2) or (pick, 3)
        Rows of (time, velocity) or (position, time, velocity), in seconds. Kilometres become metres.

    Examples
    --------
    >>> _ = (folder / "picks.csv").write_text("Velocity;Time (ms)\\n1500;0\\n2200,5;1200\\n")
    >>> sg.io.read_picks(folder / "picks.csv").tolist()
    [[0.0, 1500.0], [1.2, 2200.5]]
    """
    return _read_table(path, ("position", "time", "velocity"), time_unit, decimal)


def read_mute(
    path: str | os.PathLike[str],
    *,
    time_unit: Literal["s", "ms"] | None = None,
    decimal: Literal[".", ","] | None = None,
) -> Array:
    """Read a mute from a table of offset and time, as `read_picks` reads velocities.

    Parameters
    ----------
    path, time_unit, decimal
        As for `read_picks`.

    Returns
    -------
    numpy.ndarray, shape (row, 2)
        Rows of (offset, time) in seconds, for `sg.velocity.mute`.

    Examples
    --------
    >>> _ = (folder / "mute.txt").write_text("# offset time_ms\\n0 100\\n3000 1900\\n")
    >>> sg.io.read_mute(folder / "mute.txt").tolist()
    [[0.0, 0.1], [3000.0, 1.9]]
    """
    return _read_table(path, ("offset", "time"), time_unit, decimal)
