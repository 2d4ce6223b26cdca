"""A DataArray beside the image whose shape it has: do its coordinates describe that image, or only count its cells?

The first release took every such array by position, so none is refused for its coordinates.
"""

import dataclasses
import warnings
from collections.abc import Hashable
from typing import TYPE_CHECKING

import numpy as np

from seisgpu import survey
from seisgpu.backend import HostArray
from seisgpu.io._xarray_axes import (
    DOMAINS,
    LENGTHS,
    NUMBERS,
    Lengths,
    known_as,
    sampling,
    unit_among,
    vertical_of,
)

if TYPE_CHECKING:
    import xarray

# A step with no units that is this many times the output's, or as many times less, is in another unit.
_OTHER_UNIT = 50
# An image has these axes the other way round.
_TURNED_NUMBERS, _TURNED_LENGTHS = ("xline", "iline"), ("x", "y")


@dataclasses.dataclass(frozen=True)
class Levels:
    """The times or depths of a step's output."""

    domain: survey.Domain
    values: HostArray
    unit: survey.Unit | None  # the survey's

    def _of(self, coordinate: "xarray.DataArray") -> tuple[survey.Domain, HostArray]:
        domain = DOMAINS[known_as(coordinate.name)]
        first, step, is_backward = sampling(coordinate, Lengths([] if self.unit else [coordinate], self.unit))
        values = (first + step * np.arange(coordinate.size)) * (1000 if domain == "depth" else 1)
        return domain, values[:: -1 if is_backward else 1]

    def _equal(self, values: HostArray) -> bool:
        tolerance = 1e-3 * abs(self.values[1] - self.values[0])
        return values.shape == self.values.shape and np.allclose(values, self.values, rtol=0, atol=tolerance)

    def are(self, coordinate: "xarray.DataArray") -> bool:
        domain, values = self._of(coordinate)
        return domain == self.domain and self._equal(values)

    def can_read(self, coordinate: "xarray.DataArray") -> bool:
        """Whether a coordinate with a value for each level gives true times or depths."""
        try:
            domain, values = self._of(coordinate)
        except (TypeError, ValueError):
            return False
        if coordinate.attrs.get("units") or coordinate.dtype.kind == "m" or self.are(coordinate):
            return True
        if _counts(coordinate.values) or self._equal(values):
            return False
        ratio = np.ptp(values) / np.ptp(self.values)
        return domain != self.domain or 1 / _OTHER_UNIT < ratio < _OTHER_UNIT

    def put_on(self, array: "xarray.DataArray") -> "xarray.DataArray":
        """With these levels along its last axis, in place of whatever it has there."""
        down = array.dims[-1]
        own = [each for each in array.coords.values() if down in each.dims]
        doubted = [
            each.name
            for each in own
            if known_as(each.name) in DOMAINS
            or not (_counts(each.values) or (each.dtype.kind in "iuf" and self._equal(each.values)))
        ]
        if doubted or DOMAINS.get(known_as(down), self.domain) != self.domain:
            survey.doubt(
                f"the velocity's {(doubted or [down])[0]} cannot be squared with the output's {self.domain}s, so it is "
                "taken sample by sample; if that is wrong, give it an even coordinate time or depth, with units"
            )
        unit = "s" if self.domain == "time" else self.unit
        bare = array.drop_vars({each.name for each in (*own, *vertical_of(array))})
        bare = bare.rename({down: self.domain}) if self.domain not in bare.dims else bare
        return bare.assign_coords(
            {self.domain: (bare.dims[-1], self.values, {"units": unit} if unit else {})}
        )


def _counts(values: HostArray) -> bool:
    return any(np.array_equal(values, first + np.arange(values.size)) for first in (0, 1))


def columns_like(
    array: "xarray.DataArray", site: survey.Site, request: survey.Request | None
) -> survey.Columns | None:
    """The image's columns, if the array has a function for each."""
    if request is None or site.grid is None or array.ndim < 2:
        return None
    shape = array.shape[:-1]
    try:
        with warnings.catch_warnings(action="ignore"):
            columns = survey.choose_columns(
                site.geometry, site.grid, dataclasses.replace(request, array_shape=shape)
            )
    except ValueError:
        return None
    return columns if shape in (columns.array_shape, columns.local.shape) else None


def _lateral_names(array: "xarray.DataArray") -> tuple[str, ...]:
    return tuple(known_as(name) for name in array.dims[:-1])


def in_image_order(
    array: "xarray.DataArray", site: survey.Site, request: survey.Request | None
) -> "xarray.DataArray":
    """A cube whose axes are named as the image's, but come the other way round, is transposed if it then fits."""
    if request is None or _lateral_names(array) != (
        _TURNED_NUMBERS if request.x is None else _TURNED_LENGTHS
    ):
        return array
    turned = array.transpose(array.dims[1], ...)
    return array if columns_like(turned, site, request) is None else turned


def rows_under(array: "xarray.DataArray", columns: survey.Columns) -> HostArray:
    """For each column, which of the array's functions it takes by position."""
    rows = np.arange(array.size // array.shape[-1]).reshape(*array.shape[:-1], 1)
    return columns.rows_of(rows, 1)[:, 0]


def _lateral(array: "xarray.DataArray") -> dict[Hashable, "xarray.DataArray"]:
    return {
        name: each
        for name, each in array.coords.items()
        if each.size > 1 and array.dims[-1] not in each.dims and each.dtype.kind in "iuf"
    }


def _lengths(coordinate: "xarray.DataArray", unit: survey.Unit | None) -> HostArray:
    given, factor = unit_among(LENGTHS, coordinate) or (None, 1.0)
    return coordinate.values * factor * survey.length_factor(given, unit)


def only_counts(array: "xarray.DataArray", columns: survey.Columns, unit: survey.Unit | None) -> bool:
    """Whether it has only an index or a local distance, which may overlap the survey by chance."""
    found = {known_as(name): each for name, each in _lateral(array).items()}
    if "x" not in found:
        numbers = {key: np.unique(found[key]) for key in NUMBERS if key in found}
        return any(
            _counts(own) and not np.array_equal(own, np.unique(columns.numbers[key]))
            for key, own in numbers.items()
        )
    if columns.is_3d or any(known_as(name) == "y" for name in array.coords):
        return False
    return bool(np.isclose(np.ptp(_lengths(found["x"], unit)), np.ptp(columns.local.real), rtol=0.01))


def covers(model: survey.Model, site: survey.Site, columns: survey.Columns) -> bool:
    if len(model.functions.values) == 1:
        return False
    with warnings.catch_warnings(action="ignore"):
        placement = survey.place(model, site, None)
    return bool(placement.blend.covers(placement.of_points(columns.points)).all())


def _order_by(values: HostArray, array: "xarray.DataArray", columns: survey.Columns) -> HostArray | None:
    """The order in which rows with these places lie under a line's columns, if they are the columns' own."""
    by_row = np.argsort(rows_under(array, columns))
    for places in (columns.local.real[by_row], columns.points.real[by_row], columns.points.imag[by_row]):
        order = np.argsort(values)[np.argsort(np.argsort(places))]
        if np.abs(values[order] - places).max() < np.diff(np.sort(places)).min(initial=np.inf) / 4:
            return order
    return None


def by_position(
    array: "xarray.DataArray", columns: survey.Columns, unit: survey.Unit | None
) -> "xarray.DataArray":
    """With its rows as the image takes them, and a warning unless its coordinates confirm that."""
    lateral = _lateral(array)
    if array.ndim == 2 and not columns.is_3d:
        for coordinate in lateral.values():
            is_length = known_as(coordinate.name) not in NUMBERS and not _counts(coordinate.values)
            if is_length and (order := _order_by(_lengths(coordinate, unit), array, columns)) is not None:
                return array[order]
    doubted = [
        str(name)
        for name, each in lateral.items()
        if known_as(name) in ("x", "y", *NUMBERS) or (name in array.dims and not _counts(each.values))
    ]
    if not doubted and _lateral_names(array) in (_TURNED_NUMBERS, _TURNED_LENGTHS):
        doubted = [str(name) for name in array.dims[:-1]]
    if doubted:
        how = "by inline and crossline, or in increasing y and x" if columns.is_3d else "in increasing x"
        survey.doubt(
            f"the velocity's {' and '.join(doubted)} cannot be squared with the survey's, so its rows are taken by "
            f"position, {how}; if that is wrong, give it the survey's own x and y or bin numbers"
        )
    return array
