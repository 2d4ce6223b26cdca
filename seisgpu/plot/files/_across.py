"""The horizontal axis of a section: what it counts, and where each trace lies on it."""

import dataclasses

import numpy as np
from matplotlib.axes import Axes

from seisgpu import survey
from seisgpu.backend import HostArray
from seisgpu.plot._ticks import are_whole, space_ticks
from seisgpu.plot.files._request import Request
from seisgpu.plot.files._source import Source

_TITLES = {"trace": "Trace", "cdp": "CDP", "iline": "Inline", "xline": "Crossline"}
_LENGTHS = {"offset": "Offset", "distance": "Distance along the line"}
# So many columns still get a pixel or more each.
_COLUMNS = 400


def label_of(source: Source, name: str) -> str:
    if name in ("x", "y"):
        return source.map_labels()[name == "y"]
    return source.length_label(_LENGTHS[name]) if name in _LENGTHS else _TITLES.get(name, name)


def _is_one_gather(source: Source, live: HostArray) -> bool:
    geometry = source.geometry
    if geometry.spans is not None and geometry.placed[live].all():
        spreads = (np.abs(ends - ends[0]).max() for ends in geometry.ends(live))
        if min(spreads) <= 2 * geometry.resolution:
            return True
    if source.bins is not None and not np.ptp(source.bins.owners[live]):
        return True
    shots = source.headers["fldr"][live]
    if shots.any():
        return not np.ptp(shots)
    return geometry.spans is None and np.unique(geometry.offsets[live]).size == live.size


def natural_axis(source: Source, chosen: HostArray) -> str:
    """Offset for one gather, and the number of the bins for a row of them."""
    geometry = source.geometry
    live = chosen[geometry.kinds.live[chosen]]
    live = live if live.size > 1 else chosen
    if np.ptp(geometry.offsets[live]) and _is_one_gather(source, live):
        return "offset"
    keys = () if source.bins is None else source.bins.keys
    varying = [key for key in keys if np.ptp(geometry.numbers[key][live])]
    if len(varying) == 1 and (
        len(keys) == 2 or np.unique(geometry.numbers[varying[0]][live]).size == live.size
    ):
        return varying[0]
    return "trace"


def order_along(source: Source, request: Request, name: str, chosen: HostArray) -> HostArray:
    """A line of a cube, and traces that have a bin each, go by their bins. Any others stay as the file has them."""
    numbers = source.geometry.numbers
    if request.is_line_of_cube:
        return np.lexsort(
            (source.geometry.offsets[chosen], numbers["xline"][chosen], numbers["iline"][chosen])
        )
    if name in numbers and np.unique(numbers[name][chosen]).size == chosen.size:
        return np.argsort(numbers[name][chosen])
    return np.arange(chosen.size)


def _lengths(source: Source, name: str, chosen: HostArray) -> HostArray:
    geometry = source.geometry
    source.rules.announce(offsets_only=name == "offset")
    if name == "offset":
        return geometry.offsets[chosen]
    if not geometry.has_positions:
        raise ValueError(
            f"{source.name} has no coordinates, so it has no axis {name}; name a header, such as cdp"
        )
    if name != "distance":
        return survey.as_rows(geometry.midpoints[chosen])[:, int(name == "y")]
    grid = source.site.grid
    if grid is None or grid.is_area:
        raise ValueError(
            f"{source.name} is not one line, so it has no distance along it; take x or y as the axis"
        )
    owners = grid.bins.owners[chosen]
    first, sign = grid.start()
    return np.where(owners >= 0, sign * (grid.columns.real[owners] - first), np.nan)


def _values(source: Source, request: Request, name: str, chosen: HostArray) -> HostArray:
    if name == "trace":
        return chosen
    values = _lengths(source, name, chosen) if name in (*_LENGTHS, "x", "y") else source.headers[name][chosen]
    if request.axis and chosen.size > 1 and not values.any():
        raise ValueError(f"{name} is zero in all these traces of {source.name}; take another axis")
    return values


def _usual_step(values: HostArray) -> float:
    """The lower median, so that of three traces with a gap it is not the gap."""
    return float(np.quantile(np.abs(np.diff(values)), 0.5, method="lower")) if values.size > 1 else 1.0


def _can_be_to_scale(values: HostArray) -> bool:
    """Whether the values run one way, and leave every trace a width at which it is seen."""
    steps = np.diff(values)
    if not np.isfinite(values).all() or not ((steps > 0).all() or (steps < 0).all()):
        return False
    usual = _usual_step(values)
    span = np.ptp(values)
    widths = np.abs(steps[1:] + steps[:-1]) / 2
    is_crowded = (widths < min(usual / 2, span / _COLUMNS)).any()
    return not is_crowded and span <= usual * max(3 * values.size, _COLUMNS)


@dataclasses.dataclass(frozen=True)
class Across:
    """Columns at `positions`, of which those numbered `slots` hold the traces, and the rest are gaps.

    Traces that cannot be drawn to scale stand side by side, and have their values as `marks`.
    """

    label: str
    positions: HostArray
    slots: HostArray
    marks: HostArray | None = None

    def spread(self, values: HostArray) -> HostArray:
        """A row for each column, with NaN in the gaps."""
        columns = np.full((self.positions.size, values.shape[1]), np.nan, values.dtype)
        columns[self.slots] = values
        return columns

    def mark(self, ax: Axes) -> None:
        space_ticks(ax.xaxis, is_whole=are_whole(self.positions[self.slots]), values=self.marks)


def across_of(source: Source, request: Request, name: str, chosen: HostArray) -> Across:
    values = _values(source, request, name, chosen).astype(float)
    label = label_of(source, name)
    rows = np.arange(chosen.size)
    # The traces of a gather may lie anywhere in the file, and what lies between them is no gap.
    if name == "trace" and np.unique(np.diff(values)).size > 1:
        return Across(label, rows * 1.0, rows, values)
    if not _can_be_to_scale(values):
        marks = np.round(values, 1) if name in (*_LENGTHS, "x", "y") and _usual_step(values) > 1 else values
        return Across(f"{label}, trace by trace", rows * 1.0, rows, np.round(marks, 4))
    slots = np.r_[0, np.cumsum(np.maximum(np.rint(np.abs(np.diff(values)) / _usual_step(values)), 1))].astype(
        int
    )
    return Across(label, np.interp(np.arange(slots[-1] + 1), slots, values), slots)
