"""Velocities and mutes with their own places, kind and unit, before they are laid over a survey."""

import dataclasses
from collections.abc import Mapping
from typing import Literal

import numpy as np

from seisgpu.backend import HostArray
from seisgpu.core import checks
from seisgpu.survey._claims import length_factor
from seisgpu.survey._errors import doubt
from seisgpu.survey._functions import Functions
from seisgpu.survey._geometry import Geometry
from seisgpu.survey._grid import Grid
from seisgpu.survey._picks import Domain, Kind, Picks, Unit

VelocityUnit = Literal["m/s", "ft/s", "km/s"]
_VELOCITY_UNITS: Mapping[str, tuple[Unit, float]] = {
    "m/s": ("m", 1.0),
    "ft/s": ("ft", 1.0),
    "km/s": ("m", 1e3),
}
# Stations are 55, 82.5, 110, 165 or 220 feet apart, and midpoints half of that.
_FEET_STEP = 13.75


@dataclasses.dataclass(frozen=True)
class Model:
    """`places` is as for `Picks`, with a value for each function. A model from a file has a grid of its own."""

    name: str
    functions: Functions
    places: Mapping[str, HostArray]
    domain: Domain = "time"
    kind: Kind = "rms"
    unit: Unit | None = None
    level_unit: Unit | None = None
    place_unit: Unit | None = None
    geometry: Geometry | None = None
    grid: Grid | None = None
    bins: HostArray | None = None  # of that grid, for each function

    def labelled(self, unit: VelocityUnit | None) -> "Model":
        """With the unit that the user gives for its numbers."""
        checks.choice("velocity_unit", unit, (*_VELOCITY_UNITS, None))
        if unit is None:
            return self
        length, factor = _VELOCITY_UNITS[unit]
        # A table that is itself labelled in kilometres has been read in metres.
        is_converted = self.geometry is None and factor > 1 and self.functions.values.min() > 20
        return dataclasses.replace(
            self, unit=length, functions=self.functions.scaled(1, 1 if is_converted else factor)
        )

    def in_unit(self, geometry: Geometry) -> Functions:
        """The velocities, and their depths, in the survey's unit."""
        wanted = geometry.rules.unit
        levels = length_factor(self.level_unit or self.unit, wanted) if self.domain == "depth" else 1.0
        if wanted is None and self.unit is not None:
            _check_unlabelled(self, geometry)
            levels = length_factor(self.level_unit, self.unit) if self.domain == "depth" else 1.0
        return self.functions.scaled(levels, length_factor(self.unit, wanted))


def _check_unlabelled(model: Model, geometry: Geometry) -> None:
    """Warn where a survey that states no unit does not look to be in that of the model."""
    steps = np.diff(np.unique(np.abs(np.rint(geometry.offsets[:4096]))))
    if steps.size < 2:
        steps = np.abs(np.diff(geometry.midpoints[:4096]))
    steps = steps[steps > 0]
    multiple = float(np.median(steps)) / _FEET_STEP if steps.size else 0.0
    suggests_feet = any(abs(multiple - usual) < 0.04 for usual in (2, 3, 4, 6, 8, 12, 16, 24, 32))
    if suggests_feet != (model.unit == "ft"):
        doubt(
            f"{model.name} is in {model.unit}, and {geometry.name} does not say its unit, so it is taken to be the "
            "same; if it is not, pass unit="
        )


def _places_of(picks: Picks) -> tuple[HostArray, dict[str, HostArray]]:
    """The function that each row belongs to, and the places of the functions."""
    if not picks.places:
        return np.zeros(len(picks.levels), int), {}
    for keys in (("iline", "xline"), ("cdp",), tuple(picks.places)):
        if not set(keys) <= set(picks.places):
            continue
        rows = np.column_stack([picks.places[key] for key in keys])
        _, firsts, owners = np.unique(rows, axis=0, return_index=True, return_inverse=True)
        # Rounded coordinates may differ within one function, but not by much.
        if all(
            np.abs(each - each[firsts][owners.ravel()]).max() <= 0.01 * np.ptp(each)
            for each in picks.places.values()
        ):
            break
    return owners.ravel(), {key: values[firsts] for key, values in picks.places.items()}


def _as_layers(
    owners: HostArray, times: HostArray, values: HostArray
) -> tuple[HostArray, HostArray, HostArray]:
    """Interval velocities that hold from the pick above down to their own, as both ends of each layer."""
    order = np.lexsort((times, owners))
    owners = owners[order]
    times = times[order]
    values = values[order]
    lower = np.flatnonzero((np.diff(owners) == 0) & (np.diff(times) > 0)) + 1
    is_stepped = np.isin(owners[lower], owners[1:][(np.diff(owners) == 0) & (np.diff(times) == 0)])
    lower = lower[~is_stepped]
    return np.r_[owners, owners[lower]], np.r_[times, times[lower - 1]], np.r_[values, values[lower]]


def model_of_picks(picks: Picks, kind: Kind | None) -> Model:
    checks.velocities(f"the velocity of {picks.name}", picks.values)
    kind = kind or picks.kind or ("rms" if picks.domain == "time" else "interval")
    owners, places = _places_of(picks)
    levels = picks.levels
    unit = picks.unit or picks.level_unit
    if levels.min() < -3 * max(levels.max(), 0) and np.cov(levels, picks.values)[0, 1] < 0:
        doubt(f"the {picks.domain}s of {picks.name} are negative downward, and are turned round")
        levels = -levels
    rows = owners, levels, picks.values
    if (picks.domain, kind) == ("time", "interval"):
        rows = _as_layers(*rows)
    functions = Functions.of_rows(picks.name, *rows, may_jump=kind == "interval")
    return Model(picks.name, functions, places, picks.domain, kind, unit, picks.level_unit, picks.place_unit)


def model_of_mute(picks: Picks, unit: Unit | None) -> Model:
    """Times against offsets in `unit`."""
    owners, places = _places_of(picks)
    offsets = picks.values * length_factor(picks.unit, unit)
    times = picks.levels
    if offsets.min() < 0:
        # A function with no negative offset serves both sides of the source.
        is_mirrored = ~np.isin(owners, owners[offsets < 0]) & (offsets > 0)
        owners, offsets, times = (
            np.r_[each, sign * each[is_mirrored]] for each, sign in ((owners, 1), (offsets, -1), (times, 1))
        )
    return Model(
        picks.name,
        Functions.of_rows(picks.name, owners, offsets, times),
        places,
        place_unit=picks.place_unit,
    )
