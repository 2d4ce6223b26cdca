"""Whether 1.500 is one and a half or fifteen hundred."""

import numpy as np

from seisgpu.backend import HostArray
from seisgpu.io._columns import MAYBE, SURE, Column, Sheet, Style, other_mark
from seisgpu.io._roles import Roles
from seisgpu.io._titles import UNITS

_COUNTS = ("cdp", "iline", "xline", "trace", "fldr")
# No time in milliseconds, and no velocity, is this many thousands.
_MOST_THOUSANDS = 30


def _first(columns: list[Column], style: Style) -> tuple[int, Column] | None:
    found = [(int(has.argmax()), column) for column in columns if (has := column.styles == style).any()]
    return min(found, key=lambda pair: pair[0], default=None)


def _evidence(column: Column, mark: str, roles: Roles) -> str | None:
    """What the sizes and the unit of a column say that its doubtful mark is for."""
    doubtful = abs(column.values[column.styles == MAYBE[mark]])
    if not doubtful.size:
        return None
    if column not in (roles.level, roles.value):
        return "thousands" if column.title.role in _COUNTS and (doubtful % 1).any() else None
    if doubtful.max() > _MOST_THOUSANDS or (column.styles == SURE[mark]).any():
        return "decimals"
    measure = UNITS.get(column.title.unit or "")
    if measure and (measure.factor > 1 or measure == UNITS["s"]):
        return "decimals"
    if measure and measure.dimension == "speed":
        return "thousands"
    whole = abs(column.values[(column.styles == Style.WHOLE) & (column.units == 0)])
    return "thousands" if whole.size and 100 <= whole.max() < 1000 else None


def _is_harmless(column: Column, sheet: Sheet, roles: Roles, mark: str, time_unit: str | None) -> bool:
    """With no unit, 1.250 is the same time as seconds and as thousands of milliseconds."""
    if column is roles.level:
        unit = time_unit or column.title.unit or sheet.headings.time_unit
        return not roles.is_depth(sheet) and (unit is None or UNITS.get(unit) == UNITS["s"])
    return column is not roles.value and mark == "."


def decimal_mark(sheet: Sheet, roles: Roles, time_unit: str | None) -> str:
    columns = [roles.level, roles.value, *roles.places.values()]
    sure = {mark: found for mark in ".," if (found := _first(columns, SURE[mark]))}
    if len(sure) == 2:
        (row, column), (later_row, later) = sorted(sure.values(), key=lambda pair: pair[0])
        raise sheet.error(
            later_row,
            f"the table mixes decimal marks: {sheet.cell(later, later_row)!r} here, and "
            f"{sheet.cell(column, row)!r} on line {sheet.lines[row]}; use one throughout",
        )
    votes = set(sure)
    doubts = []
    if sure:
        # Only velocities that it would make absurd can put a sure mark in doubt.
        columns = [roles.value] if roles.quantity == "velocity" else []
    for mark in ".,":
        for column in columns:
            found = _first([column], MAYBE[mark])
            evidence = _evidence(column, mark, roles)
            if evidence == "thousands" or (evidence and not sure):
                votes.add(mark if evidence == "decimals" else other_mark(mark))
            if found:
                doubts.append((_is_harmless(column, sheet, roles, mark, time_unit), mark, found))
    if len(votes) == 1:
        return votes.pop()
    marks = {mark for _, mark, _ in doubts}
    if not votes and len(marks) < 2 and all(is_harmless for is_harmless, _, _ in doubts):
        return next(iter(marks), ".")
    _, mark, (row, column) = min(doubts, key=lambda doubt: doubt[0])
    raise sheet.error(
        row,
        f"the {mark!r} in {sheet.cell(column, row)!r} may mark decimals or thousands; pass decimal=',' or "
        "'.', or save plain numbers",
    )


def check_numbers(sheet: Sheet, column: Column, role: str) -> None:
    if (bad := column.styles >= Style.TEXT).any():
        row = bad.argmax()
        if column.styles[row] == Style.BLANK:
            raise sheet.error(
                row,
                f"a column is blank or missing, so there is no {role}; mend it, indent it if it goes on "
                "from the position above, or start it with #",
            )
        raise sheet.error(row, f"{sheet.cell(column, row)!r} is no {role}; mend it, or start the line with #")


def numbers_of(sheet: Sheet, column: Column, mark: str) -> HostArray:
    if (bad := column.styles == SURE[other_mark(mark)]).any():
        raise sheet.error(
            bad.argmax(),
            f"{sheet.cell(column, bad.argmax())!r} is not a number with the decimal mark {mark!r}",
        )
    is_grouped = column.styles == MAYBE[other_mark(mark)]
    return (
        np.where(is_grouped, np.rint(column.values * 1000), column.values)
        if is_grouped.any()
        else column.values
    )
