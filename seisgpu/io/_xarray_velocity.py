"""A DataArray as a step's velocity. Each of its labels is honoured, refused, or set aside with a warning."""

import contextlib
import dataclasses
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from seisgpu import survey
from seisgpu.backend import HostArray
from seisgpu.core import checks
from seisgpu.io import _xarray_image as image
from seisgpu.io._fields import STANDARD
from seisgpu.io._from_xarray import traces_of
from seisgpu.io._traces import geometry_as_model
from seisgpu.io._xarray_axes import (
    DOMAINS,
    LENGTHS,
    NUMBERS,
    SECONDS,
    known_as,
    only_variable,
    unit_among,
    vertical_of,
)
from seisgpu.io._xarray_labels import kinds_of, unit_of

if TYPE_CHECKING:
    import xarray

_FASTEST_IN_KM = 100


def _named(array: "xarray.DataArray", *names: str) -> list["xarray.DataArray"]:
    return [each for name, each in array.coords.items() if known_as(name) in names]


def _vertical_last(array: "xarray.DataArray", levels: image.Levels) -> "xarray.DataArray":
    """A last axis of another name is known by its units."""
    downs = [each.dims[0] for each in vertical_of(array)] or [
        dim for dim in array.dims if known_as(dim) in DOMAINS
    ]
    if downs:
        return array.transpose(..., downs[-1])
    last = array[array.dims[-1]]
    if unit_among(SECONDS, last) or last.dtype.kind == "m":
        return array.rename({last.name: "time"})
    if unit_among(LENGTHS, last) and last.size == levels.values.size and not _named(last, "x", "y"):
        return array.rename({last.name: "depth"})
    return array


def _is_table(array: "xarray.DataArray", samples: int) -> bool:
    """Whether it is a number, or rows of picks."""
    if array.ndim != 2 or array.shape[1] > 4 or array.shape[1] == samples:
        return array.ndim == 0
    if array[array.dims[1]].dtype.kind in "OSU":
        return True
    # Rows may be indexed by their own times.
    return all(any(np.array_equal(each, column) for column in array.values.T) for each in vertical_of(array))


@dataclasses.dataclass(frozen=True)
class _Wording:
    """The kind and unit of an array. The first release took one that `fits` the output as it is, so that only warns."""

    array: "xarray.DataArray"
    levels: image.Levels
    fits: bool

    def _unclear(self, facts: str, taken: str, remedy: str) -> None:
        if not self.fits:
            raise ValueError(f"{facts}; {remedy}")
        survey.doubt(f"{facts}, and is taken {taken}; if that is wrong, {remedy}")

    def _in_text(self) -> tuple[survey.Kind | None, survey.Domain | None, survey.VelocityUnit | None]:
        return survey.labels_in(str(self.array.attrs.get("text", "")))

    def kind(self) -> survey.Kind | None:
        kinds = kinds_of(self.array, is_velocity=True)
        kinds = kinds or {kind for kind in self._in_text()[:1] if kind}
        if len(kinds) > 1:
            facts = f"the velocity is named both {' and '.join(sorted(kinds))}"
        elif kinds == {"rms"} and any(
            DOMAINS[known_as(each.name)] == "depth" for each in vertical_of(self.array)
        ):
            facts = "the velocity is labelled rms, which is of no use against depth"
        else:
            return next(iter(kinds), None)
        self._unclear(facts, "as rms in time and interval in depth", "pass velocity_kind=")
        return None

    def unit(self) -> survey.VelocityUnit | None:
        """None for the survey's."""
        stated = self.array.attrs.get("units")
        unit = unit_of(self.array) or (None if stated else self._in_text()[2])
        lengths = {
            found[0]
            for each in _named(self.array, "x", "y", "depth", "z")
            if (found := unit_among(LENGTHS, each))
        }
        others = lengths - {self.levels.unit} if self.levels.unit else set()
        if unit is None and stated:
            facts = f"the velocity has the units {stated!r}, but must be in m/s, km/s or ft/s"
        elif unit is None and others:
            facts = f"the velocity has no units, but coordinates in {others.pop()} on a survey in {self.levels.unit}"
        elif unit == "km/s" and (fastest := float(self.array.max())) > _FASTEST_IN_KM:
            facts = f"the velocity is labelled km/s, but reaches {fastest:g}, as after arithmetic that kept old labels"
        else:
            return unit
        self._unclear(facts, "in the survey's unit", "set its attrs['units'], or pass velocity_unit=")
        return None

    def check_depths(self, unit: survey.VelocityUnit | None) -> None:
        """Depths with no units are in those of x, or else the survey's."""
        lengths = _named(self.array, "x", "y", "depth", "z")
        depths = [each for each in vertical_of(self.array) if DOMAINS[known_as(each.name)] == "depth"]
        if (
            not depths
            or "length_unit" in self.array.attrs
            or any(unit_among(LENGTHS, each) for each in lengths)
        ):
            return
        if unit is None or self.levels.unit in (None, "ft" if unit == "ft/s" else "m"):
            return
        if not (self.fits and self.levels.are(depths[0])):
            facts = (
                f"the velocity is in {unit} on a survey in {self.levels.unit}, but its depths have no units"
            )
            self._unclear(facts, "at the survey's", f"set its [{depths[0].name!r}].attrs['units']")


def _located(array: "xarray.DataArray", site: survey.Site) -> "xarray.DataArray":
    """An x with no units is in the survey's, and with no y it holds at the survey's."""
    geometry = site.geometry
    unit = geometry.rules.unit
    if not _named(array, "x") or not geometry.has_positions or geometry.rules.frame.coordinates != "lengths":
        return array
    labelled = {"units": unit} if unit else {}
    points = _named(array, "x", "y")
    if "length_unit" not in array.attrs and not any(each.attrs.get("units") for each in points):
        array = array.assign_coords({each.name: each.variable.copy() for each in points})
        for each in points:
            array[each.name].attrs.update(labelled)
    if _named(array, "y") or (points[0].attrs.get("units") and not unit_among(LENGTHS, points[0])):
        return array
    return array.assign_coords(y=((), np.round(geometry.midpoints[geometry.sample].imag.mean()), labelled))


def _model_of(array: "xarray.DataArray", hints: survey.Hints, unit: survey.Unit | None) -> survey.Model:
    """`unit` is the survey's. The array's coordinates leave nothing to be guessed of its domain and step."""
    # A model that was interpolated onto other places has fractions in these.
    unwanted = [
        name
        for name, each in array.coords.items()
        if known_as(name) in STANDARD and each.dtype.kind == "f" and (each % 1 > 1e-6).any()
        if _named(array, "x") or known_as(name) not in NUMBERS
    ]
    traces = traces_of(array.drop_vars(unwanted))
    step = traces.dt * (1000 if traces.domain == "depth" else 1)
    hints = dataclasses.replace(hints, domain=traces.domain, step=step)
    axis = survey.Axis(traces.t0, traces.dt, traces.data.shape[1])
    model = survey.model_of_traces(geometry_as_model(traces), traces.data, axis, "", hints)
    # Bins that were only counted from 1 are not the survey's, whatever their numbers.
    places = model.places if _named(array, *NUMBERS) else {}
    return dataclasses.replace(
        model, places=places, unit=model.unit if hints.unit else None, level_unit=model.level_unit or unit
    )


def _needs_no_change(array: "xarray.DataArray", hints: survey.Hints, levels: image.Levels) -> bool:
    kinds = (None, "rms" if levels.domain == "time" else "interval")
    units = (None, f"{levels.unit}/s") if levels.unit else (None, "m/s", "ft/s")
    return hints.kind in kinds and hints.unit in units and levels.are(vertical_of(array)[0])


def _on_columns(
    array: "xarray.DataArray", hints: survey.Hints, columns: survey.Columns, unit: survey.Unit | None
) -> survey.Model:
    """Its functions one by one, wherever its coordinates would put them."""
    values = checks.velocities("velocity", array.values).reshape(-1, array.shape[-1])
    (vertical,) = vertical_of(array)
    bare = type(array)(
        values[image.rows_under(array, columns)],
        {vertical.name: vertical.variable},
        ("trace", array.dims[-1]),
        attrs=array.attrs,
    )
    return dataclasses.replace(_model_of(bare, hints, unit), places={"points": columns.points}, grid=None)


def velocity_of_xarray(
    given: object,
    hints: survey.Hints,
    site: survey.Site,
    position: Sequence[str] | None,
    request: survey.Request | None,
) -> tuple[survey.Model | HostArray, survey.Hints]:
    """A model; or else plain values, and what remains to be said of them. Only a migration has a `request`."""
    array = only_variable(given)
    unit = site.geometry.rules.unit
    levels = (
        image.Levels("time", hints.record.times(), unit)
        if hints.z is None
        else image.Levels("depth", hints.z, unit)
    )
    if _is_table(array, levels.values.size):
        wording = _Wording(array, levels, fits=True)
        return array.values, dataclasses.replace(
            hints, kind=hints.kind or wording.kind(), unit=hints.unit or wording.unit()
        )

    array = image.in_image_order(_vertical_last(array, levels), site, request)
    columns = image.columns_like(array, site, request)
    is_whole = bool((checks.numbers_of("velocity", array.fillna(0).values) > 0).all())
    fits = is_whole and array.shape[-1] == levels.values.size and (array.ndim == 1 or columns is not None)
    verticals = vertical_of(array)
    if (fits and levels.values.size < 2) or (not verticals and (not fits or hints.domain or hints.step)):
        return array.values, hints
    if fits and not (len(verticals) == 1 and levels.can_read(verticals[0])):
        array = levels.put_on(array)
    domain = DOMAINS[known_as(vertical_of(array)[0].name)]
    if hints.domain not in (None, domain) or hints.step is not None:
        raise ValueError(
            f"the velocity's own coordinate gives its {domain}s; to change them, rename or assign that, and "
            "leave out velocity_domain and velocity_step"
        )
    wording = _Wording(array, levels, fits)
    hints = dataclasses.replace(hints, kind=hints.kind or wording.kind(), unit=hints.unit or wording.unit())
    wording.check_depths(hints.unit)

    is_placed = bool(_named(array, "x", "y", *NUMBERS))
    if array.size == array.shape[-1]:
        function = array.reset_coords(
            [name for name, each in array.coords.items() if not each.ndim], drop=True
        )
        return _model_of(function, hints, unit), hints
    if (position is not None and _named(array, "x", "y", *STANDARD)) or (is_placed and not fits):
        return _model_of(_located(array, site), hints, unit), hints
    if columns is None:
        raise ValueError(
            f"nothing places the velocity, whose axes are {array.dims}; give it coordinates x and y, cdp, or inline "
            "and crossline"
        )
    if is_placed and not image.only_counts(array, columns, unit):
        with contextlib.suppress(TypeError, ValueError):
            if image.covers(model := _model_of(_located(array, site), hints, unit), site, columns):
                return model, hints
    array = image.by_position(array, columns, unit)
    if _needs_no_change(array, hints, levels):
        return array.values, dataclasses.replace(hints, kind=None, unit=None)
    return _on_columns(array, hints, columns, unit), hints
