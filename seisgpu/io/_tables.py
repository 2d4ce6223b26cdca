"""Velocity picks and mute tables from text."""

import itertools
from typing import Literal

import numpy as np

from seisgpu.backend import HostArray
from seisgpu.core import PathName, checks
from seisgpu.io import _cards, _decimals, _parameters, _plausible, _units
from seisgpu.io._cells import Text
from seisgpu.io._columns import Sheet
from seisgpu.io._roles import Roles, assign_roles, settle_others
from seisgpu.io._rows import read_rows
from seisgpu.survey import FormatError, Kind, Picks, Unit, doubt

_PREFERRED_PLACES = (
    ("cdp",),
    ("iline", "xline"),
    ("x", "y"),
    ("position", "position2"),
    *((key,) for key in ("position", "x", "sp", "trace", "fldr", "xline", "iline", "y")),
)


def _read_sheet(text: Text, quantity: str) -> Sheet:
    opening = text.opening()
    if _parameters.has_parameters(opening):
        return _parameters.read_parameters(text, quantity)
    format_name = _cards.card_format(opening)
    if format_name is None:
        return read_rows(text, quantity)
    if quantity != "velocity":
        raise FormatError(
            f"{text.name} holds {format_name} velocity cards; a mute is a table of offset and time"
        )
    return _cards.read_cards(text, format_name)


def _kind(sheet: Sheet, roles: Roles) -> Kind | None:
    if roles.value.title.kind or roles.quantity != "velocity":
        return roles.value.title.kind
    if len(sheet.headings.kinds) > 1:
        kinds = " and ".join(sorted(sheet.headings.kinds))
        raise sheet.error(
            0,
            f"the lines above speak of {kinds} velocities; title the column 'Vrms', 'Vint' or 'Vavg', or "
            "remove one of the remarks",
        )
    if not sheet.headings.kinds and (others := sheet.headings.mentions - {"rms"}):
        sheet.doubts.append(
            f"a remark speaks of {min(others)} velocity, but nothing labels the table so, and it is taken as rms; "
            "title the column 'Vrms', 'Vint' or 'Vavg'"
        )
    return next(iter(sheet.headings.kinds), None)


def _places(sheet: Sheet, roles: Roles, mark: str) -> tuple[dict[str, HostArray], Unit | None]:
    places = {}
    units = set()
    for key, column in roles.places.items():
        _decimals.check_numbers(sheet, column, "position")
        numbers = _decimals.numbers_of(sheet, column, mark)
        places[key], unit = _units.in_length_unit(sheet, column, numbers, "length")
        if unit and key in ("x", "y"):
            units.add(unit)
    if len(units) > 1:
        raise sheet.error(0, "one coordinate is in metres and the other in feet; give both in one unit")
    return places, next(iter(units), None)


def _check_functions(sheet: Sheet, roles: Roles, picks: Picks) -> None:
    is_mute = roles.quantity == "offset"
    along, values = (picks.values, picks.levels) if is_mute else (picks.levels, picks.values)
    row = _plausible.second_function(list(picks.places.values()), along, values, sheet.breaks, may_step=True)
    if row is not None:
        axis = "offset" if is_mute else picks.domain
        raise sheet.error(
            row,
            f"the {axis}s start again with other values at the same position, so two functions would be "
            f"merged; give each its own position, in a column or a label such as 'CDP 100', or if they are "
            f"one function, sort it and give each {axis} once",
        )


def _only_count_rows(places: dict[str, HostArray], along: HostArray, quantity: str) -> bool:
    """Whether each row has a number of its own, while together they make one function."""
    if len(places) != 1 or (quantity == "velocity" and "trace" not in places) or along.size < 2:
        return False
    return np.unique(next(iter(places.values()))).size == along.size and bool((np.diff(along) > 0).all())


def _read(path: PathName, quantity: str, time_unit: str | None, decimal: str | None) -> Picks:
    checks.choice("time_unit", time_unit, ("s", "ms", None))
    checks.choice("decimal", decimal, (".", ",", None))
    sheet = _read_sheet(Text(path), quantity)
    roles = assign_roles(sheet, quantity)
    domain: Literal["time", "depth"] = "depth" if roles.is_depth(sheet) else "time"
    _decimals.check_numbers(sheet, roles.level, domain)
    _decimals.check_numbers(sheet, roles.value, quantity)
    mark = decimal or _decimals.decimal_mark(sheet, roles, time_unit)
    levels = _decimals.numbers_of(sheet, roles.level, mark)
    values = _decimals.numbers_of(sheet, roles.value, mark)
    if roles.is_guessed:
        _plausible.check_order(sheet, roles, levels, values, time_unit or sheet.headings.time_unit)

    if quantity == "velocity":
        values, unit = _units.in_length_unit(sheet, roles.value, values, "speed", sheet.headings.speed_unit)
        _plausible.check_velocities(sheet, roles, values)
    else:
        values, unit = _units.in_length_unit(sheet, roles.value, values, "length", sheet.headings.length_unit)
    level_unit = None
    if domain == "depth":
        levels, level_unit = _units.in_length_unit(
            sheet, roles.level, levels, "length", sheet.headings.length_unit
        )
    else:
        levels = _units.in_seconds(
            sheet, roles.level, levels, values, quantity, time_unit, is_guessed=roles.is_guessed
        )

    along = levels if quantity == "velocity" else values
    settle_others(sheet, roles, along)
    places, place_unit = _places(sheet, roles, mark)
    if _only_count_rows(places, along, quantity):
        sheet.doubts.append(
            f"the column of {next(iter(places))} only counts the rows of one function, and is left out"
        )
        places = {}
    picks = Picks(
        sheet.text.name, places, levels, values, domain, _kind(sheet, roles), unit, level_unit, place_unit
    )
    _check_functions(sheet, roles, picks)
    if sheet.doubts:
        doubt(f"{picks.name}: {'; '.join(sheet.doubts)}")
    return picks


def _count_positions(places: list[HostArray]) -> int:
    return int(np.count_nonzero(~_plausible.same_place(places, np.lexsort(places)))) + 1


def _as_rows(picks: Picks, along: HostArray, values: HostArray) -> HostArray:
    """Rows that start with the first choice of positions that keeps the functions apart."""
    if picks.places and _count_positions(list(picks.places.values())) == 1:
        # One function needs no position, and keeps only one that is plainly meant to be given back.
        kept = [key for key in ("cdp", "position", "x") if key in picks.places and along is picks.levels]
        return np.column_stack([*(picks.places[key] for key in kept[:1]), along, values])
    if len(picks.places) < 2:
        return np.column_stack([*picks.places.values(), along, values])
    count = _count_positions(list(picks.places.values()))
    for keys in (*_PREFERRED_PLACES, *itertools.combinations(picks.places, 2)):
        if not set(keys) <= picks.places.keys():
            continue
        chosen = [picks.places[key] for key in keys]
        # Coordinates may wander within one function, which makes it no second function.
        only_coordinates_remain = picks.places.keys() - set(keys) <= {"x", "y"}
        if _count_positions(chosen) == count or (
            only_coordinates_remain and _plausible.second_function(chosen, along, values) is None
        ):
            return np.column_stack([*chosen, along, values])
    raise FormatError(
        f"{picks.name} needs all of {', '.join(picks.places)} to tell its functions apart; keep one or two "
        "columns that do"
    )


def read_pick_table(
    path: PathName,
    *,
    time_unit: Literal["s", "ms"] | None = None,
    decimal: Literal[".", ","] | None = None,
) -> Picks:
    """Read velocities of any kind, against time or depth, with every position and label that the file gives.

    Parameters
    ----------
    path, time_unit, decimal
        As for `read_picks`.

    Returns
    -------
    Picks
        With its rows in the order of the file.

    Examples
    --------
    >>> _ = (folder / "well.csv").write_text("Depth (km),Vint (km/s)\\n0,1.5\\n1.2,2.5\\n")
    >>> picks = read_pick_table(folder / "well.csv")
    >>> picks.kind, picks.domain, picks.levels.tolist()
    ('interval', 'depth', [0.0, 1200.0])
    """
    return _read(path, "velocity", time_unit, decimal)


def read_mute_table(
    path: PathName,
    *,
    time_unit: Literal["s", "ms"] | None = None,
    decimal: Literal[".", ","] | None = None,
) -> Picks:
    """Read a mute, with every position and label that the file gives.

    Parameters
    ----------
    path, time_unit, decimal
        As for `read_picks`.

    Returns
    -------
    Picks
        Its `levels` are times and its `values` are offsets. It has no `places` if the file gives none.

    Examples
    --------
    >>> _ = (folder / "mute.par").write_text("xmute=0,3000 tmute=0.1,1.9\\n")
    >>> read_mute_table(folder / "mute.par").values.tolist()
    [0.0, 3000.0]
    """
    return _read(path, "offset", time_unit, decimal)


def read_picks(
    path: PathName,
    *,
    time_unit: Literal["s", "ms"] | None = None,
    decimal: Literal[".", ","] | None = None,
) -> HostArray:
    """Read rms velocity picks from a text or CSV table, a Seismic Unix parameter file, or velocity cards.

    Columns are (time, velocity) or (position, time, velocity), or in any order under a line that names them, such as
    ``CDP; Time (ms); Vrms``. The encoding, separator and decimal mark are worked out. A label such as ``CDP 100``
    gives the position of the rows below it. VFUNC, Western VELF and ESSO V2 cards are known by their keywords.
    Interval and average velocities, and velocities against depth, are refused.
    Whatever is ambiguous gives a `FormatError` that names the line.

    Parameters
    ----------
    path : str or path
    time_unit : {"s", "ms"}, optional
        Default: as labelled; or seconds, if no time is above 30; or milliseconds, if nothing else is plausible.
    decimal : {".", ","}, optional
        The decimal mark, for a table in which it could also mark thousands.

    Returns
    -------
    numpy.ndarray, shape (pick, 2), (pick, 3) or (pick, 4)
        Rows of (time, velocity), (position, time, velocity), (inline, xline, time, velocity) or
        (x, y, time, velocity). Times are two-way seconds, and kilometres become metres. Of several positions, the
        CDP is preferred, then inline and xline, then x and y.

    Examples
    --------
    >>> _ = (folder / "picks.csv").write_text("Velocity;Time (ms)\\n1500;0\\n2200,5;1200\\n")
    >>> sg.io.read_picks(folder / "picks.csv").tolist()
    [[0.0, 1500.0], [1.2, 2200.5]]
    """
    picks = _read(path, "velocity", time_unit, decimal)
    if picks.kind not in ("rms", None) or picks.domain != "time":
        held = f"{picks.kind or ''} velocity against {picks.domain}".strip()
        raise FormatError(
            f"{picks.name} holds {held}, but read_picks gives rms velocity against two-way time; `nmo` and "
            "`migrate` take the file itself by its path, and convert it"
        )
    return _as_rows(picks, picks.levels, picks.values)


def read_mute(
    path: PathName,
    *,
    time_unit: Literal["s", "ms"] | None = None,
    decimal: Literal[".", ","] | None = None,
) -> HostArray:
    """Read a mute from a table of offset and time, as `read_picks` reads velocities.

    Parameters
    ----------
    path, time_unit, decimal
        As for `read_picks`.

    Returns
    -------
    numpy.ndarray, shape (row, 2), (row, 3) or (row, 4)
        Rows of (offset, time) in seconds, for `sg.velocity.mute`. If the file gives positions, one or two columns
        of them come first, as in `read_picks`.

    Examples
    --------
    >>> _ = (folder / "mute.txt").write_text("# offset time_ms\\n0 100\\n3000 1900\\n")
    >>> sg.io.read_mute(folder / "mute.txt").tolist()
    [[0.0, 0.1], [3000.0, 1.9]]
    """
    mute = _read(path, "offset", time_unit, decimal)
    return _as_rows(mute, mute.values, mute.levels)
