"""Text tables as people and spreadsheets save them: bytes to lines, lines to cells, cells to numbers."""

import codecs
import csv
import re
import unicodedata
from collections.abc import Sequence

from seisgpu.io._errors import FormatError

SEPARATORS = ("\t", ";", "|", " ", ",")
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
# A spreadsheet's error, such as #DIV/0! or #N/A, stands for a number, so it starts no comment.
_COMMENT = re.compile(r"(?<!#)#(?![^\W\d][\w/]*[!?]|n/[av]\b|#+[,;\t])|//|^\s*(?:[%!*]|```)")
NUMBER = re.compile(
    r"(?P<digits>[+-]?(?:\d{1,3}(?:[ ']\d{3})+|[.,]?\d)(?:[\d.,]*\d)?\.?)(?P<power>[ed][+-]?\d{1,2})? "
    r"?(?P<unit>[a-z/]*)"
)


def lines_of(content: bytes) -> list[str]:
    """In lower case, with look-alike spaces, dashes and digits made plain."""
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and content[:200].count(0) > len(content[:200]) // 3:
        encoding = "utf-16-le" if content[1:200:2].count(0) > content[:200:2].count(0) else "utf-16-be"
    try:
        text = content.decode(encoding)
    except UnicodeDecodeError:
        # Numbers are the same in every code page, and only titles would differ.
        text = content.decode("latin-1")
    plain = str.maketrans("\u2212\u2013\u2019\u201c\u201d", '--\'""', "\ufeff\u200b\x1a\0")
    return unicodedata.normalize("NFKC", text).translate(plain).lower().splitlines()


def cells_of(line: str, separator: str) -> tuple[list[str], bool]:
    """The cells of a line, and whether it is a comment, which may still name the columns."""
    code, *comment = _COMMENT.split(line, maxsplit=1)
    is_comment = bool(comment) and not code.strip(' "\t')
    text = (comment[0] if is_comment else code)[:2000]
    if separator == " ":
        text = " ".join(text.split())
    cells = [
        cell.strip(" \t'\"")
        for cell in next(csv.reader([text], delimiter=separator, skipinitialspace=True), [])
    ]
    while cells and not cells[-1]:
        cells.pop()
    return cells, is_comment


def _may_group(digits: str, mark: str) -> bool:
    return bool(re.fullmatch(rf"[+-]?[1-9]\d{{0,2}}(?:[{mark}]\d{{3}})+(?:[^\d{mark}]\d*)?", digits))


def decimal_mark(name: str, numbers: Sequence[tuple[int, str]]) -> str:
    """The mark that the (line, digits) of a table show to be the decimal one."""
    sure = {
        mark: (line, digits)
        for line, digits in numbers
        for mark in ".,"
        if mark in digits and not _may_group(digits, mark)
    }
    if len(sure) == 2:
        (first, one), (second, other) = sorted(sure.values())
        raise FormatError(
            f"{name} mixes decimal marks: {one!r} on line {first}, and {other!r} on line {second}; use one throughout"
        )
    if not sure and (doubtful := [pair for pair in numbers if "," in pair[1]]):
        raise FormatError(
            f"{name}, line {doubtful[0][0]}: the comma in {doubtful[0][1]!r} may mark decimals or thousands; "
            "pass decimal=',' or '.', or save plain numbers"
        )
    return next(iter(sure), ".")


def value_of(name: str, line: int, number: re.Match[str], decimal: str) -> float:
    digits, grouping = re.sub("[ ']", "", number["digits"]), ".,".replace(decimal, "")
    if digits.count(decimal) > 1 or (grouping in digits and not _may_group(digits, grouping)):
        raise FormatError(
            f"{name}, line {line}: {number[0]!r} is not a number with the decimal mark {decimal!r}"
        )
    return float(digits.replace(grouping, "").replace(",", ".") + (number["power"] or "").replace("d", "e"))
