"""From the numbers of a table to seconds, and to metres or feet."""

import numpy as np

from seisgpu.backend import HostArray
from seisgpu.io._columns import MEASURES, Column, Sheet
from seisgpu.io._titles import UNITS, Measure
from seisgpu.survey import Unit, length_factor

# Unlabelled times up to this are seconds.
LONGEST_RECORD = 30
# A record that ends between 30 and 100 may be a deep one in seconds, or a shallow one in milliseconds.
_SHORTEST_IN_MILLISECONDS = 100


def _scale(numbers: HostArray, factor: float) -> HostArray:
    # Dividing gives the nearest float to 0.7 from 700 ms, which multiplying does not.
    return numbers * factor if factor >= 1 else numbers / round(1 / factor)


def _measures(sheet: Sheet, column: Column, dimension: str, default: str | None) -> dict[int, Measure | None]:
    """The measure for each of the unit codes in a column."""
    if default is not None and (default not in UNITS or UNITS[default].dimension != dimension):
        raise sheet.error(
            0,
            f"{column.name()} is labelled {default!r}, which is no known unit of {dimension}; mend the title",
        )
    measures = {}
    for code in np.unique(column.units).tolist():
        measure = MEASURES[code] or UNITS.get(default or "")
        if measure and measure.dimension != dimension:
            row = (column.units == code).argmax()
            raise sheet.error(
                row, f"{sheet.cell(column, row)!r} is no {dimension}; mend its unit, or title the columns"
            )
        measures[code] = measure
    return measures


def in_length_unit(
    sheet: Sheet, column: Column, numbers: HostArray, dimension: str, said_above: str | None = None
) -> tuple[HostArray, Unit | None]:
    """Lengths or speeds in feet if all that are labelled are, or else in metres."""
    measures = _measures(sheet, column, dimension, column.title.unit or said_above)
    lengths = {measure.length for measure in measures.values() if measure}
    if not lengths:
        return numbers, None
    if len(lengths) > 1 and None in measures.values():
        raise sheet.error(
            column.units.argmin(),
            "this value has no unit, and others are in both metres and feet; give it one",
        )
    result = numbers.copy()
    for code, measure in measures.items():
        if measure:
            rows = column.units == code
            to_metres = length_factor(measure.length, "m") if len(lengths) > 1 else 1
            result[rows] = _scale(numbers[rows], measure.factor) * to_metres
    return result, "m" if len(lengths) > 1 else lengths.pop()


def _has_seconds(times: HostArray) -> bool:
    """One wild number among seconds must not shrink them all."""
    short = times[(times > 0) & (times <= LONGEST_RECORD)]
    long = times[times > LONGEST_RECORD]
    only_short_have_fractions = (short[short < 10] % 1).any() and not (long % 1).any()
    return bool(short.size >= long.size or only_short_have_fractions)


def _are_surely_milliseconds(times: HostArray, values: HostArray, quantity: str, *, is_guessed: bool) -> bool:
    longest = abs(times).max()
    if not _SHORTEST_IN_MILLISECONDS <= longest <= 1000 * LONGEST_RECORD or _has_seconds(abs(times)):
        return False
    if quantity == "offset":
        # No mute is slower than 50 m/s.
        return bool(abs(values).max() >= longest / 20)
    # Radar has up to 0.3 m/ns, or 300 m/us.
    is_in_kilometres = not is_guessed and values.min() > 0.3 and values.max() < 10
    return bool(is_in_kilometres or 300 < values.max() <= 30_000)


def in_seconds(
    sheet: Sheet,
    column: Column,
    numbers: HostArray,
    values: HostArray,
    quantity: str,
    time_unit: str | None,
    *,
    is_guessed: bool,
) -> HostArray:
    """Two-way seconds. The velocities or offsets in `values` help to tell the unit of times that have none."""
    if time_unit:
        _measures(sheet, column, "time", None)
        seconds = _scale(numbers, UNITS[time_unit].factor)
    else:
        seconds = numbers.copy()
        for code, measure in _measures(
            sheet, column, "time", column.title.unit or sheet.headings.time_unit
        ).items():
            rows = column.units == code
            times = numbers[rows]
            if measure is None and abs(times).max() > LONGEST_RECORD:
                if not sheet.is_in_cards and not _are_surely_milliseconds(
                    times, values, quantity, is_guessed=is_guessed
                ):
                    row = (rows & (abs(numbers) > LONGEST_RECORD)).argmax()
                    raise sheet.error(
                        row,
                        f"the time {sheet.cell(column, row)} has no unit, and is long for seconds but not "
                        "surely milliseconds; title the column 'time (ms)' or 'time (s)', or pass time_unit=",
                    )
                measure = UNITS["ms"]
            seconds[rows] = _scale(times, measure.factor if measure else 1)
    says_two_way = any(word in column.title.text for word in ("twt", "two", "2"))
    if column.title.one_way or (sheet.headings.one_way and not says_two_way):
        seconds *= 2
    return seconds
