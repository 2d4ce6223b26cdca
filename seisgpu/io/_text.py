"""Text headers: 40 cards of 80 bytes, in EBCDIC or in ASCII and its extensions."""

import re
import textwrap

import numpy as np

from seisgpu.core import printable

TEXT_BYTES, _CARD = 3200, 80
# The last two cards are reserved for the revision and the end mark.
_OPEN_CARDS = 38
_BLANK = re.compile(r"[ \0]*(?:C ?\d{0,2})?[ \0\r\n]*")


def _encoding(block: bytes) -> str:
    # Letters of other scripts pass for EBCDIC's, but the space between words does not.
    spaces = {"cp037": block.count(0x40), "latin-1": block.count(0x20)}

    def plainness(encoding: str) -> int:
        return len(re.findall(r"[A-Za-z0-9]", block.decode(encoding))) + 10 * spaces[encoding]

    return max(spaces, key=plainness)


def _cards(block: bytes) -> list[bytes]:
    return [block[start : start + _CARD] for start in range(0, len(block), _CARD)]


def decode(block: bytes) -> str:
    """One character for each byte, with a space for everything but printable ASCII."""
    return re.sub(r"[^ -~]", " ", block.decode(_encoding(block)))


def _line(card: bytes, encoding: str) -> str:
    """Safe to print: control codes become spaces."""
    try:
        text = card.decode("utf-8" if encoding == "latin-1" else encoding)
    except UnicodeDecodeError:
        text = card.decode(encoding)
    return "".join(letter if letter.isprintable() else " " for letter in text).rstrip()


def to_lines(block: bytes) -> str:
    encoding = _encoding(block)
    return "\n".join(_line(card, encoding) for card in _cards(block)).rstrip()


def looks_like_text(block: bytes) -> bool:
    """Whether a block is text rather than traces, whose headers always hold zero bytes among the others."""
    body = block.rstrip(b"\0")
    if len(block) < TEXT_BYTES or len(body) < 16 or b"\0" in body[:240]:
        return False
    return (
        float(
            np.mean([" " <= letter <= "~" or letter in "\r\n\t" for letter in body.decode(_encoding(body))])
        )
        > 0.9
    )


def ends_text(block: bytes) -> bool:
    return "((seg:endtext))" in decode(block).replace(" ", "").lower()


def _is_ebcdic(text: str) -> bool:
    return all(ord(letter) < 256 for letter in text)


def encode(text: str, old: bytes = b"") -> bytes:
    """A text header for these lines, with card numbers where they have none and there is room.

    A line that the `old` header had keeps its bytes, whatever their code page. Other scripts are written as UTF-8.
    """
    was = _encoding(old)
    kept = {_line(card, was): card for card in _cards(old)} if was == "latin-1" else {}
    lines = [
        "".join(letter if letter.isprintable() else " " for letter in line) for line in text.splitlines()
    ]
    is_ebcdic = not any(not line.isascii() and line in kept for line in lines) and _is_ebcdic(text)
    encoding = "cp037" if is_ebcdic else "utf-8"
    cards = []
    for number, line in enumerate(lines + [""] * (40 - len(lines)), 1):
        card = kept[line] if line in kept and not line.isascii() else line.encode(encoding)
        if not re.match(r"C[ \d]\d", line) and len(card) <= _CARD - 4:
            card = f"C{number:2d} ".encode(encoding) + card
        cards.append(card.ljust(_CARD, " ".encode(encoding)))
    if len(cards) > 40 or max(map(len, cards)) > _CARD:
        raise ValueError(
            f"text does not fit 40 lines of 80 characters: it has {len(lines)}, of up to {max(map(len, cards))} bytes"
        )
    return b"".join(cards)


def with_note(block: bytes, note: str) -> tuple[bytes, bool]:
    """Write a note on blank cards, those after the last text first. Gives whether all of it found room."""
    encoding = _encoding(block)
    cards = _cards(block)
    blank = [card for card in range(_OPEN_CARDS) if _BLANK.fullmatch(cards[card].decode(encoding))]
    last = max(set(range(_OPEN_CARDS)) - set(blank), default=-1)
    note = printable(" ".join(note.split()))
    is_writable = encoding == "latin-1" or _is_ebcdic(note)
    encoding = "utf-8" if encoding == "latin-1" else encoding
    widest = max((len(letter.encode(encoding, "replace")) for letter in note), default=1)
    lines = textwrap.wrap(note, (_CARD - 4) // widest, break_on_hyphens=False)
    room = sorted(sorted(blank, key=lambda card: (card < last, card))[: len(lines)])
    for card, line in zip(room, lines, strict=False):
        cards[card] = f"C{card + 1:2d} {line}".encode(encoding, "replace").ljust(_CARD, " ".encode(encoding))
    return b"".join(cards), is_writable and len(room) == len(lines)
