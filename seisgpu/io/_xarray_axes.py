"""What the names and units of a DataArray's coordinates mean."""

import re
import zlib
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from seisgpu import survey
from seisgpu.core import checks

if TYPE_CHECKING:
    import xarray

NAME = "samples"
NAMES = {"iline": "inline", "xline": "crossline"}
PREFIXES: dict[survey.End, str] = {"source": "source_", "receiver": "receiver_", "cdp": ""}
HEIGHTS = ("gelev", "selev", "sdepth", "gdel", "sdel", "swdep", "gwdep")
SPEEDS = ("wevel", "swevel")
DOMAINS: dict[str, survey.Domain] = {
    "time": "time",
    "t": "time",
    "twt": "time",
    "depth": "depth",
    "z": "depth",
}
_ALIASES = {name: header for header, name in NAMES.items()} | {"cmp": "cdp", "cdp_x": "x", "cdp_y": "y"}
SECONDS = {
    r"s|secs?|seconds?": 1.0,
    r"ms|msecs?|milliseconds?": 1e-3,
    r"[uµμ]s|microseconds?": 1e-6,
    r"ns|nanoseconds?": 1e-9,
}
LENGTHS: dict[str, tuple[survey.Unit, float]] = {
    r"m|met(er|re)s?": ("m", 1.0),
    r"km|kilomet(er|re)s?": ("m", 1e3),
    r"ft|feet|foot": ("ft", 1.0),
}
NUMBERS = ("iline", "xline", "cdp")
# In seconds. A velocity model may have steps as long as others have in milliseconds, but it ends by then.
_LONGEST_RECORD = 20
# Traces follow these axes from the slowest on, however the array is transposed.
_SLOWEST_FIRST = ("iline", "y", "across", "xline", "cdp", "x", "along", "fldr")

_Meaning = TypeVar("_Meaning")


def known_as(name: object) -> str:
    word = str(name).lower()
    return _ALIASES.get(word, word)


def is_ours(x: "xarray.DataArray") -> bool:
    """Whether `to_xarray` made this coordinate."""
    return "resolution" in x.attrs


def unit_among(table: Mapping[str, _Meaning], coordinate: "xarray.DataArray") -> _Meaning | None:
    """What its units stand for in the table, or None."""
    word = str(coordinate.attrs.get("units", "")).strip().lower()
    return next((meaning for pattern, meaning in table.items() if re.fullmatch(pattern, word)), None)


def refuse_unit(coordinate: "xarray.DataArray", choices: str) -> None:
    if units := coordinate.attrs.get("units"):
        raise ValueError(
            f"{coordinate.name or 'the array'} has the units {units!r}, but must be in {choices}"
        )


def vertical_of(array: "xarray.DataArray") -> list["xarray.DataArray"]:
    """The coordinates of time or depth. Those that are axes hide others, such as the time at which a shot was fired."""
    found = [each for name, each in array.coords.items() if known_as(name) in DOMAINS and each.ndim == 1]
    return [each for each in found if each.name in array.dims] or found


class Lengths:
    """Brings the lengths of an array to the first unit that one of them gives."""

    def __init__(self, coordinates: Sequence["xarray.DataArray"], stated: object) -> None:
        units = [found[0] for each in coordinates if (found := unit_among(LENGTHS, each))]
        self.unit: Any = units[0] if units else stated if stated in ("m", "ft") else None

    def factor(self, coordinate: "xarray.DataArray") -> float:
        if (found := unit_among(LENGTHS, coordinate)) is None:
            refuse_unit(coordinate, "m, km or ft")
            return 1.0
        return found[1] * survey.length_factor(found[0], self.unit)


def _shortest(value: float, tolerance: float) -> float:
    """The number with fewest digits that is as good."""
    candidates = (0.0, *(float(f"{value:.{digits}g}") for digits in range(1, 18)))
    return next(each for each in candidates if abs(each - value) <= tolerance)


def _seconds_in(coordinate: "xarray.DataArray", step: float) -> float:
    if (factor := unit_among(SECONDS, coordinate)) is not None:
        return factor
    refuse_unit(coordinate, "s, ms, us or ns")
    if checks.milliseconds_hint(step) and np.abs(coordinate.values).max() > _LONGEST_RECORD:
        raise ValueError(
            f"the coordinate {coordinate.name} has no units, and a step of {step:g} hardly means seconds; say which "
            f"with array[{coordinate.name!r}].attrs['units'] = 'ms' or 's'"
        )
    return 1.0


def sampling(coordinate: "xarray.DataArray", lengths: Lengths) -> tuple[float, float, bool]:
    """`t0` and `dt` as `Traces` has them, and whether the axis runs backward."""
    name, values = f"the coordinate {coordinate.name}", coordinate.values
    if values.dtype.kind == "M":
        raise TypeError(f"{name} holds dates; subtract the moment that is to be time zero")
    if values.size < 2:
        raise ValueError(f"{name} needs two values or more to give a sample interval, but has {values.size}")
    is_clock = values.dtype.kind == "m"
    levels = checks.numbers_of(name, values / np.timedelta64(1, "s") if is_clock else values)
    if str(coordinate.attrs.get("positive")).lower() == "up":
        levels = -levels
    step = checks.even_step(name, levels, 0.01, "interpolate the array onto even steps first")
    if DOMAINS[known_as(coordinate.name)] == "depth":
        factor = lengths.factor(coordinate) / 1000
    else:
        factor = 1.0 if is_clock else _seconds_in(coordinate, abs(step))
    # Single precision must not turn 4 ms into an interval that no header can hold.
    rounding = (1.2e-7 if values.dtype == np.float32 else 1e-12) * np.abs(levels).max() * factor
    dt = _shortest(abs(step) * factor, rounding / (levels.size - 1))
    return _shortest(levels.min() * factor, rounding), dt, step < 0


def in_trace_order(dims: Iterable[Hashable]) -> list[Hashable]:
    rank = {name: place for place, name in enumerate(_SLOWEST_FIRST)}
    return sorted(dims, key=lambda dim: rank.get(known_as(dim), len(rank)))


def checksum_of(rows: "xarray.DataArray") -> str:
    """It changes when bins are cut, sorted or joined, but not when axes are transposed."""
    values = rows.transpose(*in_trace_order(rows.dims)).values
    return f"crc32 {zlib.crc32(values.astype('<f8').tobytes()):08x}"


def only_variable(array: Any) -> "xarray.DataArray":
    if hasattr(array, "data_vars"):
        if len(array.data_vars) != 1:
            raise TypeError(f"array is a Dataset of {list(array.data_vars)}; choose one, as in dataset[name]")
        (array,) = array.data_vars.values()
    if not hasattr(array, "coords"):
        raise TypeError(
            f"array must be an xarray.DataArray, but got a {type(array).__name__}; for bare samples, use "
            "sg.io.Traces(data, dt)"
        )
    return array
