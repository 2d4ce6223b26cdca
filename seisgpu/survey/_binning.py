"""Laying bins over raw midpoints."""

import math

import numpy as np

from seisgpu import backend
from seisgpu.backend import HostArray
from seisgpu.survey._bins import AREA_KEYS, Bins, bins_of, ranks_of
from seisgpu.survey._frame import nearest_gap, radius_of, some_of
from seisgpu.survey._geometry import BLOCK, Geometry
from seisgpu.survey._grid import Grid
from seisgpu.survey._shapes import Area, Lattice, Line, main_course
from seisgpu.survey._tracing import curve_through, row_course, straight_through, width_about

# Midpoints keep time with the bins if this share of them could be said to lie at one phase.
_IN_STEP = 0.3
_MOST_BINS = 2**31 - 1


def _ends(geometry: Geometry) -> tuple[HostArray, HostArray]:
    """The distinct sources and receivers of a sample of traces."""
    points = geometry.midpoints[geometry.sample]
    halves = 0 if geometry.spans is None else geometry.spans[geometry.sample].astype(complex) / 2
    grain = max(geometry.resolution, 1e-6 * float(np.abs(halves).max())) * 4
    sources, receivers = (
        ends[np.unique(np.round(ends / grain + 0.3 + 0.3j), return_index=True)[1]]
        for ends in (points - halves, points + halves)
    )
    return sources, receivers


def covers_area(geometry: Geometry) -> bool:
    """Whether midpoints spread sideways by more than the bends and feathering of one line explain."""
    if (layout := geometry.rules.claims.overrides.get("layout")) is not None:
        return layout == "cube"
    points = geometry.midpoints[geometry.sample]
    step = radius_of(points) / 100
    if not step:
        return False
    if geometry.is_zero_offset or geometry.spans is None:
        gap = nearest_gap(points)
        return width_about(curve_through(points, step, 3 * gap), points) > 0.7 * gap + 2 * geometry.resolution
    reach = _reach(geometry)

    def is_wider(cloud: HostArray, share: float) -> bool:
        return width_about(curve_through(cloud, step, reach), cloud) > share * reach

    sources, receivers = _ends(geometry)
    # On land receivers follow one road, however far shots are skidded or midpoints scatter at its bends.
    if not is_wider(receivers, 0.6) and not is_wider(np.r_[sources, receivers], 2.0):
        return False
    # Behind a boat, feathered or several cables spread the midpoints, but the sources follow one track.
    return is_wider(points, 1.6) or (sources.size >= 8 and is_wider(sources, 0.6))


def _reach(geometry: Geometry) -> float:
    """How far to one side of a line its stations may lie: a quarter of the spread."""
    return float(np.quantile(np.abs(geometry.offsets[geometry.sample]), 0.99)) / 4


def path_of_line(geometry: Geometry, step: float) -> Line:
    """Straight if the sources or the midpoints allow it, and else along the middle of the midpoints."""
    points = geometry.midpoints[geometry.sample]
    sources, receivers = _ends(geometry)
    if sources.size > 2 and radius_of(sources) > radius_of(points) / 8:
        # The slanted ends of a feathered line's midpoints would turn it, so a straight row of stations decides.
        for stations in (receivers, sources):
            line = straight_through(points, main_course(stations))
            if width_about(straight_through(stations, main_course(stations)), stations) <= max(
                step * (1 + (stations is sources)), width_about(line, points) / 3
            ):
                return line
    line = straight_through(points, main_course(points))
    curve = curve_through(points, step, max(_reach(geometry), 3 * step))
    return line if width_about(line, points) <= 1.3 * width_about(curve, points) + step else curve


def course_of_area(geometry: Geometry, step: float | None) -> complex:
    """The direction of receiver lines that stay in place, or else of the lines that the source followed."""
    sources, receivers = _ends(geometry)
    are_fixed = receivers.size < geometry.sample.size / 3 or sources.size < 8
    stations = receivers if are_fixed else sources
    return row_course(stations, step or nearest_gap(stations) / 2)


def _beats(positions: HostArray, step: float) -> HostArray:
    """The mean phase of positions within a bin, and within its half, third and quarter."""
    return np.exp(2j * np.pi * np.outer(np.arange(1, 5), some_of(positions) / step)).mean(axis=1)


def keeps_step(positions: HostArray, step: float) -> bool:
    return step > 0 and bool(abs(_beats(positions, step)[0]) > 2 * _IN_STEP)


def _centre(positions: HostArray, step: float) -> float:
    """The centre of a bin, such that midpoints keep away from the edges."""
    for parts, beat in enumerate(_beats(positions, step), 1):
        if abs(beat) > _IN_STEP:
            # Several midpoints in one bin lie evenly about its centre, beginning with the first of the survey.
            phase = step / parts * np.angle(beat) / math.tau
            first = phase + step / parts * round((positions.min() - phase) / (step / parts))
            return float(first + step * (parts - 1) / (2 * parts))
    return float(positions.min() + step / 2 - (step - np.ptp(positions) % step) / 2)


def _require_size(geometry: Geometry, steps: tuple[float, ...], counts: float) -> None:
    traces = int(np.count_nonzero(geometry.placed))
    if counts > min(max(100 * traces, 1000), _MOST_BINS):
        raise ValueError(
            f"bins of {' by '.join(f'{step:g}' for step in steps)} would make {counts:.3g} of them for {traces} "
            f"traces; give their size in the unit of the coordinates of {geometry.name}"
        )


def _laid(geometry: Geometry, codes: HostArray, members: HostArray) -> tuple[Bins, HostArray]:
    """The bins that hold traces, and the code of each."""
    owners = np.full(len(members), -1, np.int32)
    owners[members] = ranks_of(codes.copy())
    own = np.empty(owners.max() + 1, np.int64)
    own[owners[members]] = codes
    return bins_of(geometry, (), owners), own


def lay_line(geometry: Geometry, line: Line, step: float, *, is_reversed: bool = False) -> Grid:
    """Numbers count from 1 at the start of `line`, or at its end."""
    _require_size(geometry, (step,), line.distances[-1] / step - line.distances[0] / step)
    sign = -1 if is_reversed else 1
    along = sign * line.locate(geometry.midpoints[geometry.placed]).real
    centre = _centre(along, step)
    slots = np.rint((along - centre) / step).astype(np.int64)
    bins, own = _laid(geometry, slots, geometry.placed)
    columns = sign * (centre + step * own) + 0j
    bins.keys = ("cdp",)
    bins.points = line.place(columns)
    bins.numbers = {"cdp": own - own[0] + 1, "iline": 0 * own, "xline": 0 * own}
    return Grid(bins, line, columns, (step, 0.0), is_laid=True)


def lay_area(geometry: Geometry, course: complex, dx: float, dy: float) -> Grid:
    """Crosslines count from 1 along `course`, and inlines from 1 toward its left."""
    area = Area(complex(geometry.midpoints[geometry.sample].mean()), course)
    local = area.locate(geometry.midpoints[some_of(np.flatnonzero(geometry.placed), 2**20)])
    _require_size(geometry, (dx, dy), (np.ptp(local.real) / dx + 1) * (np.ptp(local.imag) / dy + 1))
    centre = complex(_centre(local.real, dx), _centre(local.imag, dy))
    slots = np.zeros((2, len(geometry.placed)), np.int32)
    for rows in backend.spans(slots.shape[1], BLOCK):
        away = np.nan_to_num(area.locate(geometry.midpoints[rows]) - centre) * geometry.placed[rows]
        slots[:, rows] = np.rint(away.imag / dy), np.rint(away.real / dx)
    rows, columns = slots[:, geometry.placed]
    del slots
    first_row = int(rows.min())
    first_column = int(columns.min())
    width = int(np.ptp(columns)) + 1
    bins, own = _laid(
        geometry, (rows - first_row) * np.int64(width) + (columns - first_column), geometry.placed
    )
    area = Area(complex(area.place(centre + dx * first_column + 1j * dy * first_row)), course)
    local = dx * (own % width) + 1j * dy * (own // width)
    bins.keys = AREA_KEYS
    bins.points = area.place(local)
    bins.numbers = {"cdp": own + 1, "iline": own // width + 1, "xline": own % width + 1}
    bins.lattice = Lattice(complex(area.place(-dx - 1j * dy)), 1j * dy * course, dx * course)
    return Grid(bins, area, local, (dx, dy), is_laid=True)


def _fits_better_turned(points: HostArray, course: complex, dx: float, dy: float) -> bool:
    """Whether midpoints keep time with the bins only if dx is taken across the rows."""

    def fit(way: complex) -> float:
        local = (points - points[0]) / way
        beats = [
            np.abs(_beats(part, step)) / np.arange(1, 5)
            for part, step in ((local.real, dx), (local.imag, dy))
        ]
        # A bin half as wide as the spacing keeps time too, but leaves every other one empty.
        gaps = [abs(_beats(part, 2 * step)[0]) for part, step in ((local.real, dx), (local.imag, dy))]
        return float(sum(beat.max() for beat in beats) - sum(gaps))

    return fit(1j * course) > max(fit(course) + 0.2, 1.2)


def _was_shot_backward(geometry: Geometry, line: Line) -> bool:
    along = line.locate(geometry.midpoints[geometry.sample]).real
    records = geometry.headers["fldr"][geometry.sample]
    order = records if np.ptp(records) else geometry.sample
    return bool(np.dot(along - along.mean(), order - order.mean()) < 0)


def lay_grid(geometry: Geometry, dx: float, dy: float | None, azimuth: float | None) -> Grid:
    """Bins along a line, or with `dy` over an area. `azimuth` is the direction of `dx`, if it is not to be found."""
    if not geometry.has_positions or geometry.lacks_midpoints:
        raise ValueError(
            f"the coordinate headers of {geometry.name} give no midpoints to bin; if they lie at other bytes, pass "
            "header_bytes="
        )
    points = geometry.midpoints[geometry.sample]
    course = None if azimuth is None else complex(1j * np.exp(-1j * math.radians(azimuth)))
    _require_size(geometry, (dx,), radius_of(points) / dx)
    if dy is not None:
        if course is None:
            course = course_of_area(geometry, min(dx, dy))
            course *= 1j if _fits_better_turned(points, course, dx, dy) else 1
        return lay_area(geometry, course, dx, dy)
    if covers_area(geometry):
        raise ValueError(
            f"the midpoints of {geometry.name} cover an area, not a line; give dy too, or pass layout='line'"
        )
    if course is not None:
        return lay_line(geometry, straight_through(points, course), dx)
    line = path_of_line(geometry, dx)
    return lay_line(geometry, line, dx, is_reversed=_was_shot_backward(geometry, line))
