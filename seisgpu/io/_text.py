"""Text headers: 40 cards of 80 characters, in EBCDIC or ASCII."""

import re
import textwrap

import numpy as np

TEXT_BYTES, _CARD = 3200, 80
_LABEL = re.compile(r"C ?\d{0,2} ?")


def _encoding(block: bytes) -> str:
    def plainness(encoding: str) -> int:
        return len(re.findall(r"[A-Za-z0-9 ]", block.decode(encoding)))

    return max(("cp037", "latin-1"), key=plainness)


def decode(block: bytes) -> str:
    """Text in which everything but printable ASCII is a space, so that it is safe to print."""
    return re.sub(r"[^ -~]", " ", block.decode(_encoding(block)))


def to_lines(block: bytes) -> str:
    text = decode(block)
    return "\n".join(text[start : start + _CARD].rstrip() for start in range(0, len(text), _CARD)).rstrip()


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


def encode(text: str) -> bytes:
    """A text header for these lines, with card numbers where they have none."""
    lines = [
        line if re.match(r"C[ \d]\d", line) else f"C{number:2d} {line}"
        for number, line in enumerate(text.splitlines(), 1)
    ]
    if len(lines) > 40 or any(len(line) > _CARD for line in lines):
        raise ValueError(
            f"text does not fit 40 lines of 80 characters: it has {len(lines)}, of up to "
            f"{max(map(len, lines))}"
        )
    lines += [f"C{number:2d}" for number in range(len(lines) + 1, 41)]
    return "".join(line.ljust(_CARD) for line in lines).encode("cp037", "replace")


def with_note(block: bytes, note: str) -> bytes:
    """Write a note on the blank cards after the last text, or else on the emptiest cards."""
    encoding, text = _encoding(block), decode(block)
    cards = [block[start : start + _CARD] for start in range(0, TEXT_BYTES, _CARD)]
    # The last two cards are reserved for the revision and the end mark.
    used = [
        len(_LABEL.sub("", text[card * _CARD : (card + 1) * _CARD], count=1).strip()) for card in range(38)
    ]
    last = max((card for card in range(38) if used[card]), default=-1)
    lines = textwrap.wrap(" ".join(note.split()), _CARD - 4)
    ranked = sorted(range(38), key=lambda card: (used[card], card < last, card))
    room = sorted(ranked[: max(min(len(lines), used.count(0)), 1)])
    for card, line in zip(room, lines, strict=False):
        cards[card] = f"C{card + 1:2d} {line}".ljust(_CARD).encode(encoding, "replace")
    return b"".join(cards)
