"""Header values that say where new traces lie. Each stamp is a mapping of one array, or one value, for each name."""

import numpy as np

from seisgpu.backend import HostArray
from seisgpu.survey._claims import POWERS, scaled
from seisgpu.survey._columns import Columns
from seisgpu.survey._elevations import AT_DATUM, station_heights
from seisgpu.survey._frame import COUNIT, Frame, as_rows
from seisgpu.survey._geometry import Geometry
from seisgpu.survey._grid import Grid
from seisgpu.survey._keys import (
    MOST_FOLD,
)
from seisgpu.survey._kinds import SEISMIC
from seisgpu.survey._rules import COORDINATES
from seisgpu.survey._shapes import Line
from seisgpu.survey._tracing import means_of

Stamp = dict[str, HostArray | int]


def stamp_at(stamp: Stamp, rows: HostArray) -> Stamp:
    """For some of its traces."""
    return {name: np.asarray(values)[rows] if np.ndim(values) else values for name, values in stamp.items()}


def scalar_for(points: HostArray, coarsest: float = 1.0) -> int:
    """The coarsest scalco that keeps the detail of these coordinates, and is no coarser than the one given."""
    values = as_rows(points[~np.isnan(points.real)])
    fitting = [power for power in POWERS if np.abs(values).max(initial=0) * power < 2**31 - 1] or [1]
    exact = (
        power
        for power in fitting
        if power * coarsest > 0.999
        and np.allclose(values * power, np.rint(values * power), rtol=0, atol=1e-3)
    )
    power = next(exact, fitting[-1])
    return -power if power > 1 else 1


def coordinate_stamp(sources: HostArray, receivers: HostArray, centres: HostArray, scalar: int) -> Stamp:
    stamp: Stamp = {"scalco": scalar}
    for names, points in zip(COORDINATES.values(), (sources, receivers, centres), strict=True):
        counts = np.rint(np.nan_to_num(as_rows(points)) * max(-scalar, 1))
        stamp |= dict(zip(names, counts.T, strict=True))
    return stamp


def ends_stamp(sources: HostArray, receivers: HostArray) -> Stamp:
    """Coordinates and offsets, for points that are lengths."""
    centres = (sources + receivers) / 2
    stamp = coordinate_stamp(sources, receivers, centres, scalar_for(np.r_[sources, receivers, centres]))
    return stamp | {
        "offset": np.rint(np.abs(receivers - sources) * np.where(receivers.real < sources.real, -1, 1))
    }


def _written_ends(frame: Frame, points: HostArray, halves: HostArray | float) -> list[HostArray]:
    return [frame.for_output(each) for each in (points - halves, points + halves, points)]


def _places_at(frame: Frame, points: HostArray, halves: HostArray | float, scalar: int) -> Stamp:
    sources, receivers, centres = _written_ends(frame, points, halves)
    return coordinate_stamp(sources, receivers, centres, scalar) | {"counit": COUNIT[frame.coordinates]}


def place_stamp(geometry: Geometry, points: HostArray) -> Stamp:
    """Coordinates in the file's own terms, for midpoints in lengths."""
    frame = geometry.rules.frame
    return _places_at(frame, points, 0, scalar_for(frame.for_output(points), geometry.count_size))


def height_stamp(geometry: Geometry, owners: HostArray, firsts: HostArray) -> Stamp:
    """The mean height of each group's stations, from which the times of its stack count."""
    if geometry.is_zero_offset:
        return {}
    heights, origin = station_heights(geometry)
    if origin == "none":
        return {}
    if origin == AT_DATUM:
        stored = np.rint(heights[:, firsts] / scaled(1.0, geometry.headers["scalel"][firsts]))
        return dict(zip(("sdel", "gdel"), stored, strict=True))
    counted = geometry.kinds.live & (owners >= 0)
    means = np.nan_to_num(means_of(heights.mean(axis=0)[counted], owners[counted], len(firsts)).real)
    stored = np.rint(means / scaled(1.0, geometry.headers["scalel"][firsts]))
    stamp = {"selev": stored, "gelev": stored, "sdepth": 0}
    # A datum that the traces were never shifted to would be believed of their stack.
    has_datum = (geometry.headers["sdel"][firsts] != 0) | (geometry.headers["gdel"][firsts] != 0)
    return stamp | dict.fromkeys(("sdel", "gdel"), stored * has_datum)


class ImageStamps:
    """The headers of an image that has a trace for each of these `offsets` in each column, a few columns at a time.

    Offsets that `are_angles` do not part the coordinates of source and receiver.
    """

    def __init__(
        self, geometry: Geometry, grid: Grid, columns: Columns, offsets: HostArray, are_angles: bool
    ) -> None:
        self._frame = geometry.rules.frame
        self._points = columns.points
        self._offsets = offsets
        shape = columns.shape
        count = len(columns.local)
        self._courses = (
            shape.courses(columns.local.real) if isinstance(shape, Line) else np.full(count, shape.course)
        )
        self._courses = self._courses * (not are_angles)
        self._scalar = self._common_scalar(geometry.count_size)

        self._by_column: Stamp = dict(columns.numbers) | {"trid": SEISMIC, "muts": 0, "mute": 0}
        is_stack = geometry.is_zero_offset and grid.bins.fold.max() == 1
        self._copied = grid.bins.firsts[columns.bins] if is_stack and columns.bins is not None else None
        if columns.bins is not None and not is_stack:
            own = height_stamp(geometry, grid.bins.owners, grid.bins.firsts)
            own["nhs"] = np.minimum(grid.bins.fold, MOST_FOLD)
            own["scalel"] = geometry.headers["scalel"][grid.bins.firsts]
            self._by_column |= stamp_at(own, columns.bins)

    def _common_scalar(self, coarsest: float) -> int:
        def scalar(offset: float, coarsest: float) -> int:
            ends = _written_ends(self._frame, self._points, self._courses * offset / 2)
            return scalar_for(np.concatenate(ends), coarsest)

        finest = min(scalar(offset, coarsest) for offset in self._offsets)
        # The longest offset may not fit in a scalar that a shorter one asks for.
        return scalar(self._offsets.max(), 1 / max(-finest, 1)) if finest < 0 else finest

    def traces_of(self, columns: HostArray) -> HostArray:
        """Their numbers in the image."""
        return (columns[:, None] * self._offsets.size + np.arange(self._offsets.size)).ravel()

    def of(self, columns: HostArray) -> tuple[HostArray | None, Stamp]:
        """The traces of a stack whose headers those of some columns take, and their new values."""
        numbers = self.traces_of(columns)
        column, member = np.divmod(numbers, self._offsets.size)
        offsets = self._offsets[member]
        stamp = stamp_at(self._by_column, column)
        stamp |= _places_at(
            self._frame, self._points[column], self._courses[column] * offsets / 2, self._scalar
        )
        stamp["offset"] = np.rint(offsets)
        if self._copied is None or self._offsets.size > 1:
            stamp |= {"tracl": numbers + 1, "cdpt": member + 1}
        return None if self._copied is None else self._copied[column], stamp
