"""Signs in the numbers that a table was misread: columns in another order, or functions run together."""

from collections.abc import Sequence

import numpy as np

from seisgpu.backend import HostArray
from seisgpu.io._columns import Sheet
from seisgpu.io._roles import Roles
from seisgpu.io._units import LONGEST_RECORD

# From loose soil to the mantle is less than this.
_WIDEST_VELOCITY_RATIO = 200
# Picks of two functions at nearly one time make a step that neither has.
_STEEPER = 8


def _spread(numbers: HostArray) -> float:
    return float(numbers.max() / numbers.min()) if numbers.min() > 0 else np.inf


def _are_like_rock(numbers: HostArray) -> bool:
    """Whether these could be the velocities of water and rock, in metres or kilometres per second."""
    slowest = numbers.min() * (1000 if numbers.max() <= LONGEST_RECORD else 1)
    return bool(1400 <= slowest <= 20_000 and _spread(numbers) <= 5)


def _is_velocity_first(times: HostArray, velocities: HostArray, time_unit: str | None) -> bool:
    are_times_large = times.max() > LONGEST_RECORD
    are_velocities_large = velocities.max() > LONGEST_RECORD
    if are_velocities_large and not are_times_large:
        return False
    if are_times_large and not are_velocities_large and time_unit == "s":
        return True
    is_too_wide = _spread(velocities) > max(8, 2 * _spread(times))
    return is_too_wide or (_are_like_rock(times) and not _are_like_rock(velocities))


def _is_time_first(times: HostArray, offsets: HostArray, time_unit: str | None) -> bool:
    if times.max() <= LONGEST_RECORD or time_unit == "ms":
        return False
    if time_unit == "s":
        return bool(abs(offsets).max() <= LONGEST_RECORD)
    # As milliseconds, the mute would be slower than 1000 m/s, and the other way round it would be faster.
    return bool(abs(offsets).max() < times.max() and np.ptp(offsets) < np.ptp(times))


def _is_position_doubtful(roles: Roles, levels: HostArray, values: HostArray, time_unit: str | None) -> bool:
    """Whether columns taken for positions change on every row, as times and velocities do."""
    guessed = [column.values for column in roles.places.values() if column.title.role is None]
    if not guessed:
        return False
    holds_still = np.logical_and.reduce([np.diff(place) == 0 for place in guessed])
    if holds_still.any():
        return False
    if len(guessed) > 1 or roles.quantity == "offset":
        return True
    if levels.max() <= LONGEST_RECORD or len(levels) == 1:
        return False
    values_hold_still = 2 * np.count_nonzero(np.diff(values) == 0) >= len(values) - 1
    return bool(time_unit != "ms" or values_hold_still or (guessed[0] % 1).any() or _are_like_rock(levels))


def check_order(
    sheet: Sheet, roles: Roles, levels: HostArray, values: HostArray, time_unit: str | None
) -> None:
    """For a table whose titles leave the order of the columns open."""
    usual = "time velocity" if roles.quantity == "velocity" else "offset time"
    if _is_position_doubtful(roles, levels, values, time_unit or roles.level.title.unit):
        raise sheet.error(
            0,
            "of the columns before the last two none is named, and they do not look like positions; put a "
            f"line of titles such as 'cdp {usual}' above the table",
        )
    is_labelled = any(column.title.unit or column.units.any() for column in (roles.level, roles.value))
    is_swapped = _is_velocity_first if roles.quantity == "velocity" else _is_time_first
    if not is_labelled and not roles.is_depth(sheet) and is_swapped(levels, values, time_unit):
        raise sheet.error(
            0,
            f"the columns look as if they are in another order than '{usual}'; put a line of titles, with "
            "the unit of time, above them",
        )


def check_velocities(sheet: Sheet, roles: Roles, velocities: HostArray) -> None:
    slowest = velocities.argmin()
    if velocities[slowest] <= 0:
        row = (velocities <= 0).argmax()
        raise sheet.error(
            row,
            f"the velocity {sheet.cell(roles.value, row)} is not positive; remove the row, or title the columns",
        )
    if _spread(velocities) > _WIDEST_VELOCITY_RATIO:
        raise sheet.error(
            slowest,
            f"the velocity {velocities[slowest]:g} is out of all proportion to {velocities.max():g} on line "
            f"{sheet.lines[velocities.argmax()]}; use one unit, and mend or remove what is no pick",
        )


def _is_zigzag(along: HostArray, values: HostArray, restarts: HostArray) -> bool:
    """Whether sorting the rows makes a function that turns more often, or is far steeper, than its runs."""
    order = along.argsort()
    sorted_slopes = np.diff(values[order]) / np.diff(along[order])
    slopes = (np.diff(values) / np.diff(along))[~restarts]
    turns_more = np.count_nonzero(sorted_slopes < 0) > np.count_nonzero(slopes < 0)
    return bool(turns_more or abs(sorted_slopes).max() > _STEEPER * abs(slopes).max())


def _repeats(along: HostArray, firsts: HostArray, lasts: HostArray) -> bool:
    """Whether every run has three rows or more, and spans much the same range as the one before."""
    if (lasts - firsts).min() < 2:
        return False
    start_alike = along[firsts[1:]] < along[firsts[:-1] + 1]
    end_alike = along[lasts[1:]] > along[lasts[:-1] - 1]
    return bool((start_alike & end_alike).all())


def _restart(along: HostArray, values: HostArray, follows_break: HostArray) -> int | None:
    """Where a second function starts among the rows of one position; None if they may only be shuffled."""
    kept = np.sort(np.unique(along, return_index=True)[1])
    along = along[kept]
    values = values[kept]
    if 2 * np.count_nonzero(np.diff(along) < 0) > len(along) - 1:
        along = -along
        values = -values
    restarts = np.diff(along) < 0
    starts = np.flatnonzero(restarts) + 1
    firsts = np.append(0, starts)
    lasts = np.append(starts, len(along)) - 1
    if not (along[lasts[1:]] > along[firsts[:-1]]).any():
        return None  # the runs do not overlap
    lengths = lasts - firsts + 1
    # Shuffled rows rise in runs of two, on average.
    has_runs = lengths.min() >= 2 or (lengths.mean() >= 3 and np.count_nonzero(lengths >= 2) >= 2)
    is_parted = follows_break[kept[starts]].all() and not follows_break[kept[1:]].all()
    if is_parted or _repeats(along, firsts, lasts) or (has_runs and _is_zigzag(along, values, restarts)):
        return int(kept[starts[0]])
    return None


def same_place(places: Sequence[HostArray], order: HostArray) -> HostArray:
    """For each row in this order but the first, whether it is where the one before is."""
    same = np.ones(len(order) - 1, bool)
    for place in places:
        ordered = place[order]
        same &= ordered[1:] == ordered[:-1]
    return same


def _clash(places: Sequence[HostArray], along: HostArray, values: HostArray, *, may_step: bool) -> int | None:
    order = np.lexsort([along, *places])
    clashes = same_place([along, *places], order) & ~same_place([values], order)
    if may_step:
        clashes &= np.diff(order) != 1
    return int(order[1:][clashes].min()) if clashes.any() else None


def second_function(
    places: Sequence[HostArray],
    along: HostArray,
    values: HostArray,
    breaks: HostArray | tuple[()] = (),
    *,
    may_step: bool = False,
) -> int | None:
    """A row at which a second function seems to start at one position.

    With `may_step`, two rows in succession may give two values at one point, as at the top of a layer.
    """
    if (row := _clash(places, along, values, may_step=may_step)) is not None:
        return row
    order = np.lexsort(list(places)) if places else np.arange(len(along))
    same = same_place(places, order)
    steps = np.diff(along[order])
    function = np.cumsum(~same, dtype=np.int32)
    turning = np.intersect1d(function[same & (steps > 0)], function[same & (steps < 0)])
    bounds = np.concatenate([[0], np.flatnonzero(~same) + 1, [len(along)]])
    follows_break = np.zeros(len(along) + 1, bool)
    follows_break[np.asarray(breaks, int)] = True
    del steps, function
    for at in turning:
        rows = order[bounds[at] : bounds[at + 1]]
        if (start := _restart(along[rows], values[rows], follows_break[rows])) is not None:
            return int(rows[start])
    return None
