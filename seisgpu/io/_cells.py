"""Text as people and spreadsheets save it: bytes to lines, and lines to cells."""

import codecs
import csv
import itertools
import os
import re
import unicodedata
from collections.abc import Iterator

from seisgpu.core import PathName
from seisgpu.survey import FormatError

SEPARATORS = ("\t", ";", "|", " ", ",")
_MOST_BYTES = 64 * 2**20
_LONGEST_ROW = 2000
_CHUNK = 2**14
_OPENING_LINES = 500
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_LOOK_ALIKES = str.maketrans("\u2212\u2013\u2019\u201c\u201d", '--\'""', "\ufeff\u200b\x1a\0")
_LINE_END = re.compile(r"\r\n?|\n")
# A spreadsheet's error, such as #DIV/0! or #N/A, stands for a number, so it starts no comment.
_COMMENT = re.compile(r"(?<!#)#(?![^\W\d][\w/]*[!?]|n/[av]\b|#+[,;\t])|//|^\s*(?:[%!*]|```)")
_NUMBER_SIGN = re.compile(r"\b(cdp|cmp|sp|shot|trace|station|line|inline|xline) ?#")


def decode_text(content: bytes) -> str:
    encoding = next((name for mark, name in _MARKS if content.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and content[:200].count(0) > len(content[:200]) // 3:
        encoding = "utf-16-le" if content[1:200:2].count(0) > content[:200:2].count(0) else "utf-16-be"
    try:
        return content.decode(encoding)
    except UnicodeDecodeError:
        # Numbers are the same in every code page, and only titles would differ.
        return content.decode("latin-1")


class Text:
    """A file's characters. Lines are made a few at a time, since a list of them all is many times larger."""

    def __init__(self, path: PathName) -> None:
        self.name = os.fspath(path)
        with open(path, "rb") as stream:
            if os.fstat(stream.fileno()).st_size > _MOST_BYTES:
                raise self._too_large()
            content = bytearray()
            # A pipe has no size to ask for.
            while part := stream.read(_CHUNK):
                content += part
                if len(content) > _MOST_BYTES:
                    raise self._too_large()
        self._characters = decode_text(bytes(content))
        self.size = len(self._characters)

    def _too_large(self) -> FormatError:
        return FormatError(f"{self.name} is over {_MOST_BYTES // 2**20} MB, too large for a table of picks")

    def _chunks(self) -> Iterator[list[str]]:
        start = 0
        while start < self.size:
            line_end = _LINE_END.search(self._characters, start + _CHUNK)
            stop = line_end.end() if line_end else self.size
            chunk = unicodedata.normalize("NFKC", self._characters[start:stop])
            yield chunk.translate(_LOOK_ALIKES).lower().splitlines()
            start = stop

    def lines(self, first: int = 1) -> Iterator[tuple[int, str]]:
        """Numbered lines in lower case, with look-alike spaces, dashes and digits made plain."""
        return itertools.islice(enumerate(itertools.chain.from_iterable(self._chunks()), 1), first - 1, None)

    def line(self, number: int) -> str:
        return next(self.lines(int(number)))[1]

    def opening(self) -> list[str]:
        """The first lines that are neither blank nor comments, by which to tell the format."""
        contents = (uncomment(line[:_LONGEST_ROW]) for _, line in self.lines())
        kept = (content for content, is_comment in contents if content.strip() and not is_comment)
        return list(itertools.islice(kept, _OPENING_LINES))

    def error(self, line: int, message: str) -> FormatError:
        return FormatError(f"{self.name}, line {line}: {message}")


def uncomment(line: str) -> tuple[str, bool]:
    """A line without its closing remark; or, of a line that is all comment, what it says, and True."""
    if "#" in line:
        line = _NUMBER_SIGN.sub(r"\1 ", line)
    code, *comment = _COMMENT.split(line, maxsplit=1)
    if comment and not code.strip(' "\t'):
        return comment[0].lstrip("#%*!"), True
    return code, False


def cells_of(content: str, separator: str) -> list[str]:
    content = content[:_LONGEST_ROW]
    if '"' in content:
        content = " ".join(content.split()) if separator == " " else content
        parts = next(csv.reader([content], delimiter=separator, skipinitialspace=True), [])
    else:
        parts = content.split(None if separator == " " else separator)
    cells = [part.strip(" \t'\"") for part in parts]
    while cells and not cells[-1]:
        cells.pop()
    return cells
