"""A DataArray as traces. Sampling and headers are made anew from its coordinates, whoever made those."""

import dataclasses
from collections.abc import Hashable
from typing import TYPE_CHECKING

import numpy as np

from seisgpu import backend, survey
from seisgpu.backend import HostArray
from seisgpu.io._fields import STANDARD
from seisgpu.io._traces import Traces
from seisgpu.io._writer import state_starts
from seisgpu.io._xarray_axes import (
    DOMAINS,
    HEIGHTS,
    NUMBERS,
    PREFIXES,
    SPEEDS,
    Lengths,
    checksum_of,
    in_trace_order,
    is_ours,
    known_as,
    only_variable,
    sampling,
    unit_among,
    vertical_of,
)
from seisgpu.io._xarray_labels import text_of, unit_in

if TYPE_CHECKING:
    import xarray

_ANGLES: dict[str, survey.Coordinates] = {
    r"deg|degrees?(_east|_north)?": "degrees",
    r"arcsec(onds?)?": "arcseconds",
    "dms": "dms",
}
_POINTS = tuple(prefix + letter for prefix in PREFIXES.values() for letter in "xy")
# Rounding that moves an offset by more than this share of the longest spoils any moveout.
_WORST_ROUNDING = 0.05


@dataclasses.dataclass
class _Table:
    """The coordinates that are constant down a trace, and the cells that hold the traces."""

    coordinates: dict[str, "xarray.DataArray"]
    sizes: dict[Hashable, int]
    cells: HostArray

    def __getitem__(self, name: str) -> HostArray:
        coordinate = self.coordinates[name]
        if coordinate.dtype.kind not in "biuf":
            raise TypeError(f"the coordinate {coordinate.name} must be numeric, but holds {coordinate.dtype}")
        return coordinate.variable.set_dims(self.sizes).values.ravel()[self.cells].astype(np.float64)

    def known(self, name: str) -> HostArray:
        values = self[name]
        if not np.isfinite(values).all():
            raise ValueError(
                f"the coordinate {self.coordinates[name].name} is NaN or infinite for {np.sum(~np.isfinite(values))} "
                "traces that have samples; fill it in, or drop it or them"
            )
        return values


def _coordinates_of(array: "xarray.DataArray", vertical: object) -> dict[str, "xarray.DataArray"]:
    found: dict[str, xarray.DataArray] = {}
    for own, coordinate in array.coords.items():
        name = known_as(own)
        if name not in (*STANDARD, *_POINTS, "row") or name in survey.SAMPLING_HEADERS:
            continue
        if vertical in coordinate.dims:
            raise ValueError(
                f"the coordinate {own} changes along {vertical}, but a trace has one value; drop it"
            )
        if name in found:
            raise ValueError(f"the coordinates {found[name].name} and {own} mean the same; drop one")
        found[name] = coordinate
    stored = [name for name in survey.PLACE_HEADERS if name in found and name != "offset"]
    if stored and found.keys() & set(_POINTS):
        raise ValueError(
            f"the array has both x and y and the stored headers {', '.join(stored)}; drop one kind"
        )
    return found


def _occupied(table: _Table, samples: HostArray) -> HostArray:
    """The cells that hold a trace, in the order that they had as traces if no bin was cut, moved or added."""
    is_missing = np.isnan(samples).all(axis=1)
    if list(table.sizes) == ["trace"] and "row" not in table.coordinates:
        # Here a trace of NaN is one of the file's, unless xarray made it up and its headers too.
        is_missing &= np.any([np.isnan(table[name]) for name in table.coordinates], axis=0)
    if "row" not in table.coordinates:
        return np.flatnonzero(~is_missing)
    rows = table["row"]
    cells = np.flatnonzero(~is_missing & ((rows >= 0) | samples.any(axis=1)))
    stated = table.coordinates["row"]
    is_whole = (rows[cells] >= 0).all() and stated.attrs.get("checksum") == checksum_of(stated)
    return cells[np.argsort(rows[cells])] if is_whole else cells


def _check_rounding(offsets: HostArray) -> None:
    error = np.abs(offsets - np.rint(offsets)).max()
    facts = f"the offset header holds whole numbers, so these offsets move by up to {error:.2g}"
    remedy = "to keep their fractions, assign source_x and receiver_x"
    if error > max(_WORST_ROUNDING * np.abs(offsets).max(), 1e-3):
        raise ValueError(f"{facts}; {remedy}, or if they are in km, set array['offset'].attrs['units']")
    if error > 1e-3:
        survey.doubt(f"{facts}; {remedy}")


def _places(table: _Table, lengths: Lengths) -> survey.Places:
    given = [table.coordinates[name] for name in _POINTS if name in table.coordinates]
    angles = {unit_among(_ANGLES, each) for each in given if each.attrs.get("units")}
    if not angles and "counit" in table.coordinates:
        angles = {name for name, code in survey.ANGLE_CODES.items() if code in table["counit"]}
    if len(angles) > 1:
        raise ValueError(f"the units of {', '.join(str(each.name) for each in given)} must be of one kind")
    kind = next(iter(angles), None)

    def part(name: str) -> HostArray:
        return table.known(name) * (1.0 if kind else lengths.factor(table.coordinates[name]))

    points = {}
    for end, prefix in PREFIXES.items():
        x, y = (table.coordinates.get(prefix + letter) for letter in "xy")
        if x is not None and y is not None:
            points[end] = part(prefix + "x") + 1j * part(prefix + "y")
        # A user's own line needs no y. One of ours had both.
        elif x is not None and not is_ours(x):
            points[end] = part(prefix + "x") + 0j
        elif x is not None or y is not None:
            raise ValueError(
                f"the array has only one of {prefix}x and {prefix}y, as after arithmetic between arrays that differ "
                "in the other; assign that, or drop both"
            )
    offsets = None
    if "offset" in table.coordinates:
        offsets = table.known("offset") * lengths.factor(table.coordinates["offset"])
        if not {"source", "receiver"} <= points.keys():
            _check_rounding(offsets)
    resolution = min((float(each.attrs.get("resolution", 1)) for each in given), default=1.0)
    return survey.Places(points, offsets, kind or "lengths", resolution)


def _in_one_unit(table: _Table, headers: dict[str, HostArray], lengths: Lengths) -> dict[str, HostArray]:
    """Those heights and velocities that must change to be in the unit of the positions."""
    changed = {}
    for name in headers.keys() & set(SPEEDS):
        if unit := unit_in(table.coordinates[name].attrs.get("units", "")):
            factor = survey.length_factor("ft" if unit == "ft/s" else "m", lengths.unit)
            changed[name] = np.rint(headers[name] * factor * (1000 if unit == "km/s" else 1))
    factors = {name: lengths.factor(table.coordinates[name]) for name in HEIGHTS if name in headers}
    if set(factors.values()) <= {1.0}:
        return changed
    scalars = np.rint(headers.get("scalel", 1))
    heights = {name: survey.scaled(headers[name], scalars) * factor for name, factor in factors.items()}
    return (
        changed
        | {name: np.rint(1000 * values) for name, values in heights.items()}
        | {"scalel": np.full(table.cells.size, -1000)}
    )


def _headers(table: _Table, lengths: Lengths) -> dict[str, HostArray]:
    names = [name for name in table.coordinates if name in STANDARD and name != "offset"]
    headers = {name: table.known(name) if name in NUMBERS else np.nan_to_num(table[name]) for name in names}
    headers |= _in_one_unit(table, headers, lengths)
    broken = [name for name, values in headers.items() if np.abs(values - np.rint(values)).max() > 1e-6]
    if broken:
        own = [table.coordinates[name].name for name in broken]
        raise ValueError(
            f"headers hold whole numbers, but the coordinates {own} have fractions, as after interpolating or "
            f"averaging; assign new ones, or use array.drop_vars({own})"
        )
    return headers


def _new_numbers(table: _Table) -> dict[str, HostArray]:
    """Bins counted from 1, for a user's grid that has only x and y."""
    names = table.coordinates.keys()
    if "x" not in names or names & {*NUMBERS, "offset", "source_x", "receiver_x"}:
        return {}
    if is_ours(table.coordinates["x"]):
        return {}
    placed = {dim for name in names & {"x", "y"} for dim in table.coordinates[name].dims}
    if placed != set(table.sizes) or "trace" in placed:
        return {}
    counts = (
        [1 + each for each in np.unravel_index(table.cells, tuple(table.sizes.values()))] if placed else []
    )
    return {"cdp": table.cells + 1} | (
        dict(zip(survey.AREA_KEYS, counts, strict=True)) if len(counts) == 2 else {}
    )


def from_xarray(array: "xarray.DataArray") -> Traces:
    """Make traces from a DataArray, with sampling and headers from its coordinates.

    Parameters
    ----------
    array : xarray.DataArray
        Or a Dataset of one variable. Its axes may be in any order. One has an evenly spaced coordinate ``time`` or
        ``depth``, and the others are flattened. ``x``, ``y``, ``source_x``, ``source_y``, ``receiver_x``,
        ``receiver_y`` and ``offset`` place the traces. ``inline``, ``crossline`` and headers' names set those headers.
        The ``units`` of each coordinate count: s, ms, us or ns, and m, km or ft. Time may also be a timedelta.

    Returns
    -------
    Traces
        With a copy of the samples, on the host. Bins that hold only NaN are missing, and give no trace.

    Examples
    --------
    >>> import xarray
    >>> axes = {"depth": 5.0 * np.arange(200), "x": 1000 + 12.5 * np.arange(40)}
    >>> traces = sg.io.from_xarray(xarray.DataArray(np.full((200, 40), 2000.0), axes))
    >>> traces, traces.midpoints[1]
    (<Traces: 40 x 200 depths 5 apart, from 0>, array([1012.5,    0. ]))
    """
    traces = traces_of(only_variable(array))
    if count := np.count_nonzero(~np.isfinite(traces.data).all(axis=1)):
        survey.doubt(
            f"{count} traces hold NaN or infinity, which xarray's shift, where and reindex leave behind and which "
            "processing refuses; use array.fillna(0)"
        )
    return traces


def traces_of(array: "xarray.DataArray") -> Traces:
    verticals = vertical_of(array)
    if len(verticals) != 1:
        raise ValueError(
            f"array needs one axis with a coordinate named time or depth, but has {len(verticals)}; its axes are "
            f"{array.dims}, and its coordinates {list(array.coords)}"
        )
    (vertical,) = verticals
    (down,) = vertical.dims
    coordinates = _coordinates_of(array, down)
    lengths = Lengths(
        [
            *(coordinates[name] for name in (*_POINTS, "offset") if name in coordinates),
            vertical,
            *(coordinates[name] for name in HEIGHTS if name in coordinates),
        ],
        array.attrs.get("length_unit"),
    )
    t0, dt, is_backward = sampling(vertical, lengths)

    dims = in_trace_order(dim for dim in array.dims if dim != down)
    samples = backend.to_host(backend.as_samples(array.transpose(*dims, down).data, "array", ("time",)))
    samples = samples.reshape(-1, samples.shape[-1])[:, :: -1 if is_backward else 1]
    table = _Table(coordinates, {dim: array.sizes[dim] for dim in dims}, np.arange(len(samples)))
    table.cells = _occupied(table, samples)
    if not table.cells.size:
        raise ValueError(f"array holds no traces: its shape is {array.shape}, and bins of NaN are missing")

    data = samples[table.cells].astype(backend.real_type(samples), copy=False)
    traces = Traces(
        data,
        dt,
        headers=_new_numbers(table) | _headers(table, lengths) | _places(table, lengths).stamp(),
        text=text_of(array),
        domain=DOMAINS[known_as(vertical.name)],
        unit=lengths.unit,
    )
    starts = np.full(len(traces), t0)
    state_starts(traces.headers, starts, survey.Claims(dt=dt, samples=data.shape[1]))
    return traces.with_data(data, t0=starts)
