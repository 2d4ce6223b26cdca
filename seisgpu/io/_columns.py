"""Columns of cells in ten bytes each, kept so that the decimal mark can be chosen after the last is seen."""

import array
import dataclasses
import enum
import functools
import math
import re
import zlib
from collections.abc import Callable, Sequence
from typing import SupportsIndex

import numpy as np

from seisgpu.backend import HostArray
from seisgpu.io._cells import Text
from seisgpu.io._titles import UNITS, Headings, Title

NUMBER = re.compile(
    r"(?P<digits>[+-]?(?:\d{1,3}(?:[ ']\d{3})+|[.,]?\d)(?:[\d.,]*\d)?\.?)(?P<power>[ed][+-]?\d{1,3})? "
    r"?(?P<unit>[a-z/\u03bc]*)"
)
# A cell's own unit is kept as an index into this. Zero means that it has none.
MEASURES = (None, *dict.fromkeys(UNITS.values()))


class Style(enum.IntEnum):
    """How a cell is written. In 1.500 and 1,500 the mark may be for decimals or for thousands."""

    WHOLE = 0
    POINT = 1
    COMMA = 2
    MAYBE_POINT = 3
    MAYBE_COMMA = 4
    TEXT = 5
    BLANK = 6


SURE = {".": Style.POINT, ",": Style.COMMA}
MAYBE = {".": Style.MAYBE_POINT, ",": Style.MAYBE_COMMA}


def other_mark(mark: str) -> str:
    return "," if mark == "." else "."


def _read_digits(digits: str) -> tuple[str, Style] | None:
    if "." not in digits and "," not in digits:
        return digits, Style.WHOLE
    for mark in ".,":
        if re.fullmatch(rf"[+-]?[1-9]\d{{0,2}}[{mark}]\d{{3}}", digits):
            return digits.replace(",", "."), MAYBE[mark]
    for mark in ".,":
        grouping = other_mark(mark)
        if re.fullmatch(rf"[+-]?(?:\d*|[1-9]\d{{0,2}}(?:[{grouping}]\d{{3}})+)(?:[{mark}]\d*)?", digits):
            return digits.replace(grouping, "").replace(",", "."), SURE[mark]
    return None


@functools.lru_cache(maxsize=1024)
def parse(cell: str) -> tuple[float, Style, int]:
    """A cell's value, style and unit. The value of text is a checksum, which tells equal cells."""
    if not cell:
        return math.nan, Style.BLANK, 0
    number = NUMBER.fullmatch(cell)
    if number and (not number["unit"] or number["unit"] in UNITS):
        digits, style = _read_digits(number["digits"].replace(" ", "").replace("'", "")) or (
            "nan",
            Style.TEXT,
        )
        value = float(
            digits + number["power"].replace("d", "e") if number["power"] and digits != "nan" else digits
        )
        if number["power"] and style in MAYBE.values():
            style = Style.POINT if style == Style.MAYBE_POINT else Style.COMMA
        if math.isfinite(value):
            return value, style, MEASURES.index(UNITS.get(number["unit"]))
    return zlib.crc32(cell.encode(errors="replace")), Style.TEXT, 0


def is_number(cell: str) -> bool:
    return parse(cell)[1] < Style.TEXT


@dataclasses.dataclass(eq=False)
class Column:
    """In `values`, a mark that may be for thousands is taken for the decimal one."""

    title: Title
    values: HostArray
    styles: HostArray
    units: HostArray
    index: int | None = None  # among the cells of a row; None for what labels or cards say

    @classmethod
    def of_numbers(cls, title: Title, values: HostArray | Sequence[float]) -> "Column":
        """For a format that knows no mark but the decimal point."""
        return cls(
            title, np.asarray(values), np.zeros(len(values), np.uint8), np.zeros(len(values), np.uint8)
        )

    def take(self, rows: HostArray) -> "Column":
        return Column(self.title, self.values[rows], self.styles[rows], self.units[rows], self.index)

    def is_numeric(self) -> bool:
        """A slip or two does not make a column of text."""
        numbers = np.count_nonzero(self.styles < Style.TEXT)
        return bool(numbers and numbers >= np.count_nonzero(self.styles == Style.TEXT))

    def name(self) -> str:
        return repr(self.title.text) if self.title.text or self.index is None else f"column {self.index + 1}"


class GrowingColumn:
    def __init__(self) -> None:
        self._values = array.array("d")
        self._styles = bytearray()
        self._units = bytearray()

    def append(self, cell: str) -> None:
        value, style, unit = parse(cell)
        self._values.append(value)
        self._styles.append(style)
        self._units.append(unit)

    def extend_plain(self, cells: list[str]) -> None:
        """Many at once. They have no unit and no comma, and any exponent has a sign and two digits."""
        values = np.fromiter(map(float, cells), float, len(cells))
        characters = np.array(cells, dtype=bytes)
        point = np.char.find(characters, b".")
        may_group = (np.char.str_len(characters) - point == 4) & (abs(values) >= 1) & (abs(values) < 1000)
        styles = np.where(point < 0, Style.WHOLE, np.where(may_group, Style.MAYBE_POINT, Style.POINT))
        self._values.frombytes(values.tobytes())
        self._styles += styles.astype(np.uint8).tobytes()
        self._units += bytes(len(cells))

    def finish(self, title: Title, index: int | None = None) -> Column:
        styles = np.frombuffer(self._styles, np.uint8)
        return Column(title, np.frombuffer(self._values), styles, np.frombuffer(self._units, np.uint8), index)


@dataclasses.dataclass
class Sheet:
    """What a file of any format holds, before its columns are given their meanings."""

    text: Text
    columns: list[Column]
    lines: HostArray  # where each row is in the file
    headings: Headings
    split: Callable[[str], list[str]] | None = None  # gives a line's cells again, for messages
    breaks: HostArray | tuple[()] = ()  # the rows that follow a blank line, a comment or repeated titles
    has_sure_titles: bool = True  # False if they may be a sentence that only looks like titles
    is_in_cards: bool = False
    doubts: list[str] = dataclasses.field(default_factory=list)

    def cell(self, column: Column, row: SupportsIndex) -> str:
        if self.split is None or column.index is None:
            return f"{column.values[row]:g}"
        cells = self.split(self.text.line(self.lines[row]))
        return cells[column.index][:40] if column.index < len(cells) else ""

    def error(self, row: SupportsIndex, message: str) -> Exception:
        return self.text.error(self.lines[row], message)
