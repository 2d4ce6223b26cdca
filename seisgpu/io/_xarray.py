"""Traces as a DataArray.

All that differs from trace to trace, or from sample to sample, is a coordinate. xarray then cuts and orders it with
the samples, and nothing is left behind in attributes to go stale.
"""

from typing import TYPE_CHECKING

import numpy as np

from seisgpu import backend, survey
from seisgpu.backend import HostArray
from seisgpu.core import checks
from seisgpu.io import _su
from seisgpu.io._fields import STANDARD
from seisgpu.io._traces import Traces, geometry_of, sampling_of
from seisgpu.io._xarray_axes import HEIGHTS, NAME, NAMES, PREFIXES, SPEEDS, checksum_of

if TYPE_CHECKING:
    import xarray

Coordinate = tuple[tuple[str, ...], HostArray, dict[str, object]]


def _labelled(unit: str | None) -> dict[str, object]:
    return {} if unit is None else {"units": unit}


def _axis_and_shifts(traces: Traces) -> tuple[survey.Axis, HostArray]:
    """One axis for all traces, and the sample at which each starts on it."""
    checks.positive("dt", traces.dt)
    starts, intervals = sampling_of(traces)
    live = traces.live
    # Headers of dead and auxiliary traces are often blank.
    starts = np.where(live, starts, starts[live.argmax()])
    intervals = np.where(live, intervals, intervals[live.argmax()])
    axis = survey.common_axis(starts, intervals, traces.data.shape[1])
    shifts = (starts - axis.t0) / axis.dt
    if np.ptp(intervals) or np.abs(shifts - np.rint(shifts)).max() > 1e-4:
        raise ValueError(
            "these traces differ in their intervals, or start parts of a sample apart, so they share no axis; select "
            "those that do, or bring them to one with sg.filters.resample and sg.filters.shift"
        )
    return axis, np.rint(shifts).astype(int)


def _samples(traces: Traces, chart: survey.Chart, length: int, shifts: HostArray) -> HostArray:
    data, rows = backend.to_host(traces.data), chart.traces.ravel()
    values = backend.allocate((rows.size, length), backend.real_type(data), data, zeroed=True)
    values[rows < 0] = np.nan
    for shift in np.unique(shifts):
        cells = np.flatnonzero((rows >= 0) & (shifts[rows] == shift))
        for part in backend.spans(cells.size, backend.block_length(data[0].nbytes, data)):
            values[cells[part], shift : shift + data.shape[1]] = data[rows[cells[part]]]
    return values.reshape(*chart.traces.shape, length)


def _lateral_names(chart: survey.Chart) -> tuple[str, ...]:
    """With no numbers, the axes are x and y if the traces lie along those."""
    if chart.numbers:
        return tuple(NAMES.get(key, key) for key in chart.numbers)
    points = chart.points.get("cdp")
    if not chart.is_grid:
        if chart.offsets is not None or chart.points.keys() != {"cdp"} or len(chart.traces) < 2:
            return ("trace",)
        steps = np.diff(chart.points["cdp"])
        return ("x",) if not steps.imag.any() and abs(np.sign(steps.real).sum()) == steps.size else ("trace",)
    assert points is not None
    for names, turned in ((("y", "x"), points), (("x", "y"), points.T)):
        if np.ptp(turned.real, axis=0).max() < 1e-6 and np.ptp(turned.imag, axis=1).max() < 1e-6:
            return names
    return "across", "along"


def _places(
    geometry: survey.Geometry, chart: survey.Chart, dims: tuple[str, ...], unit: str | None
) -> dict[str, Coordinate]:
    coordinates = geometry.rules.frame.coordinates
    attributes = _labelled(unit if coordinates == "lengths" else coordinates) | {
        "resolution": geometry.count_size
    }
    found: dict[str, Coordinate] = {}
    for end, points in chart.points.items():
        for letter, values in (("x", points.real), ("y", points.imag)):
            name = PREFIXES[end] + letter
            if name in dims:
                found[name] = (
                    (name,),
                    values[tuple(slice(None) if dim == name else 0 for dim in dims)],
                    attributes,
                )
            else:
                found[name] = dims, values, attributes
    if chart.offsets is not None:
        found["offset"] = dims, chart.offsets, _labelled(unit)
    return found


def _headers(traces: Traces, geometry: survey.Geometry, chart: survey.Chart) -> dict[str, HostArray]:
    """Those that are set, and that no other coordinate stands for."""
    headers = _su.standard(traces.headers)
    survey.mark_domain(headers, survey.SEISMIC)
    skipped = {*survey.PLACE_HEADERS, *survey.SAMPLING_HEADERS, *chart.numbers, *geometry.rules.claims.hidden}
    found = {name: headers[name].astype(np.int32) for name in STANDARD if name not in skipped}
    # It is to be believed only where the units of x and y are lost.
    found["counit"] = np.full(
        len(traces), survey.ANGLE_CODES.get(geometry.rules.frame.coordinates, 0), np.int32
    )
    found |= {name: traces.headers[name] for name in traces.headers if name not in _su.LIKE_SEGY}
    return {
        NAMES.get(name, name): np.where(chart.traces < 0, 0, values[chart.traces])
        for name, values in found.items()
        # New traces would count the one and set the other.
        if values.any() or name in ("tracl", "trid")
    }


def to_xarray(traces: Traces) -> "xarray.DataArray":
    try:
        import xarray
    except ModuleNotFoundError as error:
        raise ModuleNotFoundError(
            "to_xarray needs xarray, which is not installed; install seisgpu with its xarray extra",
            name="xarray",
        ) from error
    if not len(traces):
        raise ValueError("there are no traces, so there is nothing to give coordinates to")
    traces = traces.with_data(traces.data)
    axis, shifts = _axis_and_shifts(traces)
    geometry = geometry_of(traces)
    geometry.rules.announce()
    chart = survey.chart_of(geometry)
    if left_out := len(traces) - np.count_nonzero(chart.traces >= 0):
        survey.doubt(f"{left_out} dead or auxiliary traces of {geometry.name} have no bin, and are left out")

    dims = _lateral_names(chart)
    coordinates = _places(geometry, chart, dims, traces.unit)
    coordinates |= {
        NAMES.get(key, key): ((NAMES.get(key, key),), values, {}) for key, values in chart.numbers.items()
    }
    units = dict.fromkeys(HEIGHTS, traces.unit) | dict.fromkeys(SPEEDS, traces.unit and f"{traces.unit}/s")
    coordinates |= {
        name: (dims, values, _labelled(units.get(name)))
        for name, values in _headers(traces, geometry, chart).items()
    }
    if chart.is_grid:
        coordinates["row"] = (
            dims,
            chart.traces,
            {
                "long_name": "row of the traces, or -1 for a missing bin",
                "checksum": checksum_of(xarray.DataArray(chart.traces, dims=dims)),
            },
        )
    # Rounded, so that a label such as 0.012 finds its sample.
    if traces.domain == "depth":
        coordinates["depth"] = ("depth",), np.round(1000 * axis.times(), 9), _labelled(traces.unit)
    else:
        digits = 11 - int(np.floor(np.log10(axis.dt)))
        coordinates["time"] = ("time",), np.round(axis.times(), min(digits, 20)), _labelled("s")
    attributes = {
        name: value for name, value in (("text", traces.text), ("length_unit", traces.unit)) if value
    }
    samples = _samples(traces, chart, axis.samples, shifts)
    return xarray.DataArray(samples, coordinates, (*dims, traces.domain), NAME, attributes)
