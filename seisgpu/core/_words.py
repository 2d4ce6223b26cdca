"""Words for messages."""

import difflib
from collections.abc import Iterable


def printable(text: object, *, is_one_line: bool = False) -> str:
    """With control codes spelled out, so that a name or a note cannot steer a terminal."""
    kept = "" if is_one_line else "\n"
    return "".join(
        letter if letter.isprintable() or letter == kept else letter.encode("unicode_escape").decode()
        for letter in str(text)
    )


def nearest_name(given: object, known: Iterable[str]) -> str:
    """Advice on a name that is not among the `known`."""
    names = list(known)
    word = str(given).lower()
    near = difflib.get_close_matches(word, names, 1) or [name for name in names if word and word in name]
    return f"did you mean {near[0]!r}?" if near else f"there are {', '.join(names) or 'none'}"
