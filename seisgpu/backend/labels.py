"""What an array says of itself beyond its numbers, and a conversion would drop: a mask, and the names of its axes."""

import itertools
import numbers
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

_SEQUENCES = frozenset((list, tuple))
_TIME = re.compile("n?t|times?|timestamps?|datetime|twtt?|owt|tau|traveltime|samples?|seconds")
_DEPTH = re.compile("n?z|depths?|tvd|tvdss")
_COLUMN = re.compile("cols?|columns?|fields?|variables?|quantity|values?|dim|none")
_LATERAL = re.compile(
    "n?x|n?y|distance|offsets?|traces?|channels?|receivers?|stations?|cdp|cmp|in?line|crossline|xline"
)


def _arrays_in(values: object) -> Iterator[object]:
    """All that nested lists hold but for numbers. Rows of numbers are not read, so long lists cost little."""
    level: list[Any] = [values]
    while level:
        if not _SEQUENCES.issuperset(map(type, level)):
            yield from (part for part in level if not isinstance(part, list | tuple))
            level = [part for part in level if isinstance(part, list | tuple)]
        # Unless the whole is ragged, a number has only numbers beside it.
        if not level or not level[0] or isinstance(level[0][0], numbers.Number | np.generic):
            return
        level = list(itertools.chain.from_iterable(level))


def refuse_mask(array: object, name: str) -> None:
    if isinstance(array, np.ma.MaskedArray) and np.ma.is_masked(array):
        raise TypeError(
            f"{name} is or holds a masked array, and the mask would be ignored; say what belongs in the gaps with "
            f".filled(value), which for samples is .filled(0)"
        )


def _frame_axis(index: Any) -> str:
    is_clock = getattr(getattr(index, "dtype", None), "kind", "") in ("m", "M")
    return "time" if is_clock else str(getattr(index, "name", None))


def _axis_names(array: Any) -> tuple[list[str], str]:
    """The names, if any, and the call that moves the axis `{}` to the end."""
    if hasattr(array, "columns") and hasattr(array, "index"):
        return [_frame_axis(array.index), _frame_axis(array.columns)], ".T"
    for attribute, remedy in (
        ("dims", ".transpose(..., {!r})"),
        ("names", ".align_to(..., {!r})"),
        ("dimensions", "[...].transpose(), with {!r} last"),
    ):
        if isinstance(names := getattr(array, attribute, None), tuple | list):
            return [str(each) for each in names], remedy
    return [], ""


def _words(name: str) -> list[str]:
    return re.findall("[a-z]+", name.lower()) or [""]


def _misplaced(names: list[str], wants_depth: bool) -> str | None:
    """The axis of time or depth that should be last, and is not."""
    *others, last = names
    times = [each for each in others if _TIME.fullmatch(_words(each)[0])]
    depths = [each for each in others if _DEPTH.fullmatch(_words(each)[0])]
    if any(map(_TIME.fullmatch, _words(last))):
        return None
    if any(map(_DEPTH.fullmatch, _words(last))):
        # (time, depth) is a record from a well, whereas (time, x, depth) is a series of images.
        return others[-1] if others[-1] in times and not wants_depth else None
    if times:
        return times[-1]
    return depths[-1] if depths and _LATERAL.fullmatch(_words(last)[0]) else None


def _is_table(array: Any, names: list[str]) -> bool:
    """Rows of a few values, such as picks of time and velocity."""
    return len(names) == 2 and bool(_COLUMN.fullmatch(_words(names[1])[0])) and np.shape(array)[1] <= 4


def refuse_lost_meaning(values: object, name: str, *, wants_depth: bool = False) -> None:
    """Refuse masks, and named axes in the wrong order, in an array or in nested lists of arrays."""
    for array in _arrays_in(values):
        if type(array) is np.ndarray:
            continue
        refuse_mask(array, name)
        names, remedy = _axis_names(array)
        if len(names) > 1 and not _is_table(array, names) and (axis := _misplaced(names, wants_depth)):
            raise TypeError(
                f"{name} has the axes ({', '.join(names)}), but {axis} must be the last; transpose it with "
                f"{name}{remedy.format(axis)}, or pass np.asarray({name}) if the names mislead"
            )
