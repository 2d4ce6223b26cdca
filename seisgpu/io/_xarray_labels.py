"""What a DataArray says of its values, and a text header that says the same."""

import re
from typing import TYPE_CHECKING

from seisgpu import survey
from seisgpu.io._xarray_axes import NAME

if TYPE_CHECKING:
    import xarray

_TITLES = ("long_name", "standard_name")
_KINDS: dict[survey.Kind, str] = {
    "rms": "rms|stacking|stack|stk|nmo",
    "interval": "interval|int",
    "average": "average|avg|ave",
}
_VELOCITY = "v|vp|vs|vels?|velocity|velocities|speed"
# The last two cards are reserved.
_OPEN_CARDS = 38


def unit_in(words: object) -> survey.VelocityUnit | None:
    return survey.labels_in(re.sub(r"[ .*]s(\^|\*\*)?-1$", "/s", str(words).strip()))[2]


def _titles_of(array: "xarray.DataArray") -> list[str]:
    titles = (*(array.attrs.get(key) for key in _TITLES), None if array.name == NAME else array.name)
    return [str(title) for title in titles if title]


def unit_of(array: "xarray.DataArray") -> survey.VelocityUnit | None:
    """A title counts only where there are no `units`."""
    return unit_in(array.attrs.get("units") or "\n".join(_titles_of(array)))


def kinds_of(array: "xarray.DataArray", *, is_velocity: bool) -> set[survey.Kind]:
    """All that its name and titles give. Unless it is known for a velocity, "rms" alone may be an amplitude."""
    found: set[survey.Kind] = set()
    for title in _titles_of(array):
        spaced = re.sub(r"[^a-z]+", " ", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", title).lower())
        # What it was made from, or is meant for, is not what it is.
        words = re.split(r"\b(?:from|for)\b", spaced)[0]
        is_meant = is_velocity or re.search(rf"\b(?:{_VELOCITY})\b", words)
        for kind, names in _KINDS.items():
            is_joined = re.search(rf"\b(?:(?:{_VELOCITY})(?:{names})|(?:{names})(?:{_VELOCITY}))\b", words)
            if is_joined or (is_meant and re.search(rf"\b(?:{names})\b", words)):
                found.add(kind)
    return found


def text_of(array: "xarray.DataArray") -> str:
    """Its text header, or else its title. Cards that go against its own kind or unit give way to one that has those."""
    units = array.attrs.get("units")
    title = " ".join([*_titles_of(array)[:1], *([f"({units})"] if units else [])])
    text = str(array.attrs.get("text") or " ".join(title.split())[:76])
    kinds = kinds_of(array, is_velocity=False)
    old_kind, domain, old_unit = survey.labels_in(text)
    kind = old_kind if not kinds else kinds.pop() if len(kinds) == 1 else None
    unit = unit_of(array) or old_unit
    if (kind, unit) == (old_kind, old_unit):
        return text
    card = f"{kind or ''} velocity{f' in {domain}' if domain else ''}{f' ({unit})' if unit else ''}".strip()

    def agrees(line: str) -> bool:
        return survey.labels_in(f"{line}\n{card}")[::2] == (kind, unit)

    lines = [line if agrees(line) else "" for line in text.splitlines()]
    blanks = (row for row, line in enumerate(lines) if re.fullmatch(r"(C ?\d{0,2})?\s*", line))
    row = min(next(blanks, len(lines)), _OPEN_CARDS - 1)
    lines[row : row + 1] = [card]
    return "\n".join(lines)
