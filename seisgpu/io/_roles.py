"""Which column is the time, which the velocity or offset, and which say where a row is."""

import dataclasses

import numpy as np

from seisgpu.backend import HostArray
from seisgpu.io._blocks import LONE
from seisgpu.io._columns import Column, Sheet, Style
from seisgpu.io._titles import PLACES, UNITS

_PREFERRED_KINDS = ("rms", None, "interval", "average")
_UNNAMED_PLACES = ("position", "position2")


@dataclasses.dataclass
class Roles:
    quantity: str  # what `value` holds: "velocity" or "offset"
    level: Column
    value: Column
    places: dict[str, Column]
    others: list[Column]
    is_guessed: bool  # the order of the columns, and not their titles, gave one of the roles

    def is_depth(self, sheet: Sheet) -> bool:
        title = self.level.title
        if title.role or self.quantity == "offset":
            return title.role == "depth"
        return sheet.headings.depth or (title.unit in UNITS and UNITS[title.unit].dimension == "length")


def _titled(sheet: Sheet, *roles: str) -> list[Column]:
    return [column for column in sheet.columns if column.title.role in roles]


def _only_best(sheet: Sheet, columns: list[Column], ranks: list[int]) -> Column | None:
    best = [column for column, rank in zip(columns, ranks, strict=True) if rank == min(ranks)]
    if len(best) > 1:
        raise sheet.error(
            0,
            f"the titles above name two columns of {best[0].title.role}, {best[0].name()} and "
            f"{best[1].name()}; remove or rename one",
        )
    return best[0] if best else None


def _titled_level(sheet: Sheet, quantity: str) -> Column | None:
    columns = _titled(sheet, "time", "depth") if quantity == "velocity" else _titled(sheet, "time")
    return _only_best(
        sheet, columns, [2 if column.title.role == "depth" else column.title.one_way for column in columns]
    )


def _titled_value(sheet: Sheet, quantity: str) -> Column | None:
    if quantity == "velocity":
        columns = _titled(sheet, "velocity")
        return _only_best(sheet, columns, [_PREFERRED_KINDS.index(column.title.kind) for column in columns])
    # Alone, x is the offset of a mute. Beside y or an offset, it is a coordinate.
    names = ("offset", "distance") if _titled(sheet, "y") else ("offset", "distance", "x")
    columns = _titled(sheet, *names)
    return _only_best(sheet, columns, [names.index(str(column.title.role)) for column in columns])


def _add_place(places: dict[str, Column], column: Column, key: str | None = None) -> bool:
    free = [name for name in (key, *_UNNAMED_PLACES) if name and name not in places]
    if free:
        places[free[0]] = column
    return bool(free)


def _fill_down(column: Column) -> None:
    """Exports give a position on the first row of its function only."""
    is_blank = column.styles == Style.BLANK
    if is_blank.any():
        source = np.maximum.accumulate(np.where(is_blank, 0, np.arange(len(is_blank), dtype=np.int32)))
        for part in (column.values, column.styles, column.units):
            part[:] = part[source]


def assign_roles(sheet: Sheet, quantity: str) -> Roles:
    """By title, and for what no title names, by the usual order: positions first, then time and velocity."""
    usual = ("time", "velocity") if quantity == "velocity" else ("offset", "time")
    found = {"time": _titled_level(sheet, quantity), quantity: _titled_value(sheet, quantity)}
    missing = [role for role in usual if found[role] is None]
    unnamed = [column for column in sheet.columns if column.title.role is None and column.is_numeric()]
    spare = len(unnamed) - len(missing)
    if missing and not 0 <= spare <= (2 if len(missing) == 2 else 1):
        cause = "none is named as the " + " or the ".join(missing)
        count = sum(column.index is not None for column in sheet.columns)
        raise sheet.error(
            0,
            f"there are {count} columns and {cause}; put a line such as 'cdp {' '.join(usual)}' above them, "
            "and make sure that they hold numbers",
        )
    guessed = dict(zip(missing, unnamed[spare:], strict=False))
    level = found["time"] or guessed["time"]
    value = found[quantity] or guessed[quantity]

    others = [column for column in sheet.columns if column not in (level, value)]
    first_measured = min(level.index or 0, value.index or 0)
    places: dict[str, Column] = {}
    for column in others:
        role = column.title.role
        if role == "line" and _titled(sheet, "xline") and not _titled(sheet, "iline"):
            role = "iline"
        elif role == "distance":
            role = "x"
        if role in (*PLACES, "line") or (column.index or 0) < first_measured:
            _fill_down(column)
        is_name = role == "position" and not (column.styles < Style.TEXT).any()
        if role in PLACES and not is_name and not (column.styles == Style.BLANK).all():
            _add_place(places, column, role)
    for column in unnamed[:spare] if missing else []:
        _add_place(places, column)
    others = [column for column in others if column not in places.values()]
    return Roles(quantity, level, value, places, others, bool(missing) or not sheet.has_sure_titles)


def _changes(column: Column) -> HostArray:
    is_blank = column.styles == Style.BLANK
    return (column.values[1:] != column.values[:-1]) & ~(is_blank[1:] & is_blank[:-1])


def _parts_functions(changes: HostArray, restarts: HostArray, moves: HostArray) -> bool:
    """Whether a column holds still within functions, and changes where no known position does."""
    at_restarts = np.count_nonzero(changes & (restarts | moves))
    within = np.count_nonzero(changes) - at_restarts
    holds_still = np.count_nonzero(~changes & ~restarts) > np.count_nonzero(~changes & restarts & ~moves)
    return bool((changes & restarts & ~moves).any() and 2 * within <= at_restarts and holds_still)


def _check_one_line(sheet: Sheet, roles: Roles, column: Column) -> None:
    changes = _changes(column)
    if changes.any() and not {"iline", "xline"} <= roles.places.keys():
        raise sheet.error(
            changes.argmax() + 1,
            "another seismic line starts here; keep one line in each file, or if these are the lines of a 3D "
            "survey, title the columns 'inline' and 'xline'",
        )


def settle_others(sheet: Sheet, roles: Roles, along: HostArray) -> None:
    """Make each remaining column a position, or refuse it, or say that it is left out.

    `along` is what a function runs along: the times of velocities, or the offsets of a mute.
    """
    steps = np.diff(along)
    restarts = steps <= 0 if np.count_nonzero(steps > 0) >= np.count_nonzero(steps < 0) else steps >= 0
    moves = np.zeros(len(steps), bool)
    for column in roles.places.values():
        moves |= _changes(column)
    left_out = []
    for column in roles.others:
        role = column.title.role
        changes = _changes(column)
        parts = role in (None, LONE, "position", "offset", "note") and _parts_functions(
            changes, restarts, moves
        )
        if role == "line":
            _check_one_line(sheet, roles, column)
        elif role == LONE and (changes & ~restarts).any() and not parts:
            raise sheet.error(
                (changes & ~restarts).argmax() + 1,
                "the lone number above may be a position or a broken row; write it as 'CDP 100', or mend it",
            )
        elif column.is_numeric():
            if not ((parts or role == LONE) and _add_place(roles.places, column)):
                left_out.append(column.name())
        elif parts and not (column.styles == Style.BLANK).any():
            raise sheet.error(
                (changes & restarts).argmax() + 1,
                f"the text in {column.name()} starts another function here; replace it with a number, such as the CDP",
            )
    if left_out:
        verb = "is" if len(left_out) == 1 else "are"
        sheet.doubts.append(
            f"{roles.value.name()} is read against {roles.level.name()}, and {', '.join(left_out)} {verb} left out"
        )
