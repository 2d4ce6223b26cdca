"""Velocity functions on cards: VFUNC and HANDVEL, Western's SPNT and VELF, and ESSO V2.

A card gives a position, or pairs of time and velocity, or both. Contractors differ in their columns, so fields are
parted at spaces, and by fixed widths only where every field fits them.
"""

import array
import re
from collections.abc import Sequence

import numpy as np

from seisgpu.backend import HostArray
from seisgpu.io._cells import Text, uncomment
from seisgpu.io._columns import Column, Sheet
from seisgpu.io._titles import Title, headings_of
from seisgpu.survey import FormatError

_NUMBER = re.compile(r"[+-]?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d\d?)?")
_KEYWORD = re.compile(r"\s*(vfunc|handvel|spnt|velf|v2|line(?![a-z])|end\b)?")
_LARGEST_FIELD = 99_999
_LONGEST_CARD = 20_000
_MOST_HEADINGS = 200
_FIRST_VELF_PAIR = 20
_CARD_NUMBER = 72


def card_format(opening: Sequence[str]) -> str | None:
    if any(re.match(r"\s*velf[\s,]*\d", line) for line in opening):
        return "Western VELF"
    if any(re.match(r"\s*(?:vfunc|handvel)[\s,]*-?\d", line) for line in opening):
        return "VFUNC"
    cards = [line for line in opening if re.match(r"\s*v2.*\s[\d.]+\b", line)]
    if len(cards) > 1 or any(re.search(r"(?:\s+[\d.]+){3}\s*$", card) for card in cards):
        return "ESSO V2"
    return None


def _fixed_fields(content: str, width: int) -> list[float] | None:
    """The pairs in fields of this width, if each is a number set to the right."""
    content = content.rstrip()
    fields = [content[start : start + width] for start in range(0, len(content), width)]
    if len(content) % (2 * width) or not all(_NUMBER.fullmatch(field.lstrip()) for field in fields):
        return None
    return [float(field) for field in fields]


class _Deck:
    def __init__(self, text: Text, format_name: str) -> None:
        self._text = text
        self._format = format_name
        self._line = 0
        self._line_name: str | None = None
        self._place: list[float] = []
        self._announced: list[float] = []  # all the numbers of the last SPNT card
        self._awaits_pairs = 0  # the line of a position that has no pairs yet
        self._places: list[array.array[float]] = []
        self._pairs = array.array("d")
        self._lines = array.array("i")
        self._headings: list[str] = []
        self._doubts: list[str] = []

    def _error(self, message: str) -> FormatError:
        return self._text.error(self._line, f"in these {self._format} cards, {message}")

    def _numbers(self, content: str) -> list[float]:
        fields = content.replace(",", " ").split()
        for field in fields:
            if not _NUMBER.fullmatch(field):
                raise self._error(f"{field[:40]!r} is no number; mend it, or start the line with *")
        return [float(field) for field in fields]

    def add(self, number: int, line: str) -> None:
        self._line = number
        if len(line) > _LONGEST_CARD:
            raise self._error("this line is too long for a card; put a few pairs on each line")
        content, is_comment = uncomment(line)
        start = _KEYWORD.match(content)
        keyword = start[1] if start and not is_comment else None
        rest = content[start.end() :] if start else content
        if keyword in ("vfunc", "handvel"):
            self._start_function(self._numbers(rest))
        elif keyword == "spnt":
            self._add_spnt(self._numbers(rest))
        elif keyword == "velf":
            self._add_velf(content)
        elif keyword == "v2" and self._format == "ESSO V2":
            self._add_v2(rest)
        elif keyword == "line":
            self._name_line(rest.strip())
        elif is_comment or (not self._place and not re.match(r"\s*[\d.]+[\s,]+[\d.]+", content)):
            if content.strip() and len(self._headings) < _MOST_HEADINGS:
                self._headings.append(content)
        elif keyword != "end" and content.strip():
            self._add_pairs(_fixed_fields(content, 8) or self._numbers(content))

    def _name_line(self, name: str) -> None:
        if self._lines and name != self._line_name:
            raise self._error(f"the seismic line {name!r} follows another; keep one line in each file")
        self._line_name = name

    def _check_has_pairs(self) -> None:
        if self._awaits_pairs:
            raise self._text.error(
                self._awaits_pairs, f"this {self._format} function has no picks; remove it"
            )

    def _start_function(self, place: list[float]) -> None:
        self._check_has_pairs()
        if not self._places and len(place) in (1, 2):
            self._places = [array.array("d") for _ in place]
        if not place or len(place) != len(self._places):
            raise self._error(
                f"this position has {len(place)} numbers; give every function one, or every function two"
            )
        self._place = place
        self._awaits_pairs = self._line

    def _add_spnt(self, numbers: list[float]) -> None:
        self._announced = numbers
        if len(numbers) > 2 and not self._doubts:
            self._doubts.append(
                f"only the first number of each SPNT card is taken, from line {self._line} on"
            )
        self._start_function(numbers if len(numbers) <= 2 else numbers[:1])

    def _add_velf(self, content: str) -> None:
        if not content[_CARD_NUMBER - 2 : _CARD_NUMBER].strip() and _fixed_fields(
            content[_FIRST_VELF_PAIR : _CARD_NUMBER - 2], 5
        ):
            content = content[:_CARD_NUMBER]
        content = content.replace("velf", "    ", 1)
        head = content[:_FIRST_VELF_PAIR]
        pairs = _fixed_fields(content[_FIRST_VELF_PAIR:], 5)
        if pairs and len(head.split()) <= 1:
            place = self._numbers(head)
        else:
            numbers = self._numbers(head) + pairs if pairs and head.endswith(" ") else self._numbers(content)
            count = 2 if len(numbers) % 2 == 0 and numbers[:2] == self._announced[:2] else len(numbers) % 2
            place = numbers[:count]
            pairs = numbers[count:]
        if place and not self._announced:
            self._start_function(place)
        elif not set(place) <= set(self._announced):
            raise self._error(
                f"this card is for {place[0]:g}, but the SPNT card above it is for {self._announced[0]:g}; "
                "mend one, or add the missing time or velocity"
            )
        self._add_pairs(pairs)

    def _add_v2(self, rest: str) -> None:
        fields = rest.split()
        has_name = bool(fields) and (not _NUMBER.fullmatch(fields[0]) or len(fields) % 2 == 0)
        if has_name:
            self._name_line(fields.pop(0))
        numbers = self._numbers(" ".join(fields))
        self._start_function(numbers[:1])
        if len(numbers) > 1:
            self._add_pairs(numbers[1:])

    def _add_pairs(self, numbers: list[float]) -> None:
        if not self._place:
            raise self._error("these picks come before any position; put a card that gives it above them")
        if len(numbers) % 2 or max(numbers, default=0) > _LARGEST_FIELD:
            raise self._error(
                "the numbers are not pairs of time and velocity; mend them, with a space between each"
            )
        # Unused fields may be filled with zeros.
        while numbers[-2:] == [0, 0]:
            numbers = numbers[:-2]
        count = len(numbers) // 2
        for column, value in zip(self._places, self._place, strict=True):
            column.extend([value] * count)
        self._pairs.extend(numbers)
        self._lines.extend([self._line] * count)
        if count:
            self._awaits_pairs = 0

    def sheet(self) -> Sheet:
        self._check_has_pairs()
        if not self._lines:
            raise self._error("there are no picks")
        pairs = np.asarray(self._pairs).reshape(-1, 2)
        headings = headings_of(self._headings)
        level = "depth" if headings.depth else "time"
        named: list[tuple[str, HostArray | Sequence[float]]] = [
            *zip(("position", "position2"), self._places, strict=False),
            (level, pairs[:, 0]),
            ("velocity", pairs[:, 1]),
        ]
        columns = [Column.of_numbers(Title(role, role), values) for role, values in named]
        falls = np.diff(pairs[:, 0]) < 0
        for place in self._places:
            falls &= np.diff(place) == 0
        # With a field more than is expected, the times would pass for positions.
        if self._format == "ESSO V2" and len(pairs) > 1 and np.diff(self._places[0]).all():
            raise self._error("every position has one pick; give only line, position, time and velocity")
        if falls.any():
            self._line = self._lines[falls.argmax() + 1]
            raise self._error(
                f"the {level}s go back within one function; a position is missing, or the fields are not "
                f"pairs of {level} and velocity"
            )
        return Sheet(
            self._text, columns, np.asarray(self._lines), headings, is_in_cards=True, doubts=self._doubts
        )


def read_cards(text: Text, format_name: str) -> Sheet:
    deck = _Deck(text, format_name)
    for number, line in text.lines():
        deck.add(number, line)
    return deck.sheet()
