"""The grid of a file: fitted to its own numbers, or else found from where its traces lie."""

import dataclasses

import numpy as np

from seisgpu.backend import HostArray
from seisgpu.core import distinct_within, shot_gap, usual_gap
from seisgpu.survey._binning import course_of_area, covers_area, keeps_step, lay_area, lay_line, path_of_line
from seisgpu.survey._bins import AREA_KEYS, Bins, bins_of, step_among
from seisgpu.survey._frame import nearest_gap, some_of
from seisgpu.survey._geometry import Geometry
from seisgpu.survey._grid import Grid, snapped
from seisgpu.survey._kinds import require_live
from seisgpu.survey._numbering import numbered_bins
from seisgpu.survey._shapes import Area, Lattice, Line, main_course
from seisgpu.survey._tracing import curve_through, neighbour_course, width_about, without_scatter


def fit_grid(geometry: Geometry, dx: float | None = None, dy: float | None = None) -> Grid:
    """`dx` and `dy` count only where the file does not give the size of its bins."""
    require_live(geometry.kinds, geometry.rules.claims)
    bins = numbered_bins(geometry)
    if not geometry.has_positions:
        return _unmeasured(
            geometry, bins or _trace_by_trace(geometry), dx or geometry.su_step or 1.0, dy or 1.0
        )
    if bins is None and not geometry.is_zero_offset:
        return _over_midpoints(geometry, dx, dy)
    bins = bins or _trace_by_trace(geometry)
    if bins.lattice is not None:
        return _on_lattice(geometry, bins, bins.lattice)
    layout = geometry.rules.claims.overrides.get("layout")
    if layout != "cube" and (_runs_on(bins.points) or (layout == "line" and bins.keys)):
        return _along_numbers(geometry, bins)
    step = nearest_gap(bins.points)
    if layout != "cube":
        line = curve_through(bins.points, step, 3 * step)
        if layout == "line" or width_about(line, bins.points) < 0.7 * step + 2 * geometry.resolution:
            line = _facing_x(geometry, line)
            along = line.locate(bins.points).real
            return Grid(bins, line, along + 0j, (usual_gap(along), 0.0))
    return _over_centres(geometry, bins, step)


def _trace_by_trace(geometry: Geometry) -> Bins:
    """Each trace of a section that has no numbers is a bin. With no coordinates, dead traces hold their places."""
    members = geometry.placed if geometry.has_positions else geometry.kinds.live | geometry.kinds.dead
    return bins_of(geometry, (), np.where(members, np.cumsum(members) - 1, -1).astype(np.int32))


def _unmeasured(geometry: Geometry, bins: Bins, dx: float, dy: float) -> Grid:
    if bins.keys == AREA_KEYS:
        inlines, crosslines = (bins.numbers[key] for key in AREA_KEYS)
        sides = 1j * dy / step_among(inlines), dx / step_among(crosslines) + 0j
        bins.lattice = Lattice(complex(-inlines.min() * sides[0] - crosslines.min() * sides[1]), *sides)
        bins.points = bins.lattice.points(inlines, crosslines)
        return Grid(bins, Area(), bins.points, (dx, dy), is_measured=False)
    numbers = bins.along_line()
    bins.points = dx * (numbers - numbers.min()) + 0j
    line = Line.through(np.array([0, max(bins.points.real.max(), dx)], complex))
    return Grid(bins, line, bins.points, (dx * step_among(numbers), 0.0), is_measured=False)


def _on_lattice(geometry: Geometry, bins: Bins, lattice: Lattice) -> Grid:
    inlines, crosslines = (bins.numbers[key] for key in AREA_KEYS)
    course = lattice.per_crossline / abs(lattice.per_crossline)
    origin = lattice.points(inlines.min(), crosslines.min())
    area = Area(complex(origin), course, (lattice.per_inline / course).imag < 0)
    across = area.turn(lattice.per_inline).imag
    steps = abs(lattice.per_crossline) * step_among(crosslines), float(across * step_among(inlines))
    return Grid(bins, area, _snapped_columns(geometry, area.locate(bins.points), 0j, steps), steps)


def _snapped_columns(
    geometry: Geometry, local: HostArray, origin: complex, steps: tuple[float, float]
) -> HostArray:
    local.real = snapped(local.real, origin.real, steps[0], geometry.resolution)
    local.imag = snapped(local.imag, origin.imag, steps[1], geometry.resolution)
    return local


def _runs_on(points: HostArray) -> bool:
    """Whether points in this order make one line, and do not fly back or turn round to make rows."""
    if points.size < 4:
        return True
    steps = np.diff(points)
    lengths = np.abs(steps)
    usual = np.median(lengths[lengths > 0]) if lengths.any() else 0
    stride = min(8, points.size // 4)
    courses = np.convolve(np.where(lengths < 2 * usual, steps, 0), np.ones(2 * stride + 1))[stride:-stride]
    flies_back = (lengths > 1.9 * usual) & (
        (steps * np.conj(courses)).real < -0.3 * lengths * np.abs(courses)
    )
    turned = points / main_course(points)
    extent = np.hypot(np.ptp(turned.real), np.ptp(turned.imag))
    if lengths[flies_back].sum() > extent / 2:
        return False
    path = without_scatter(points)
    # Points in no order at all smooth to a short path too, but lie far from it.
    if np.abs(np.diff(path)).sum() > 4 * extent or np.median(np.abs(points - path)) > 0.05 * extent:
        return False
    runs_straight = np.mean((steps[1:] * np.conj(steps[:-1])).real > 0.9 * usual**2) >= 0.5
    return bool(lengths.sum() < 4 * extent or not runs_straight)


def _facing_x(geometry: Geometry, line: Line) -> Line:
    """The line with distances that are x if it runs along x, and else count from its western or southern end."""
    points = geometry.midpoints[geometry.placed] if geometry.placed.size < 2**20 else line.vertices
    if ((line.vertices[-1] - line.vertices[0]) / main_course(line.vertices)).real < 0:
        line = line.reversed()
    if (
        np.ptp(points.imag) <= 0.01 * np.ptp(points.real)
        and np.ptp(line.vertices.imag) <= 0.01 * line.distances[-1]
    ):
        return dataclasses.replace(line, distances=line.distances + line.vertices[0].real)
    return line


def _along_numbers(geometry: Geometry, bins: Bins) -> Grid:
    numbers = bins.along_line()
    # Missing bins are filled in for the smoothing, which takes its points to be evenly spaced.
    slots = np.r_[0, np.cumsum(np.minimum(np.diff(numbers) // step_among(numbers), 64))]
    path = without_scatter(np.interp(np.arange(slots[-1] + 1), slots, bins.points))
    if len(bins) == 1 and geometry.spans is not None:
        path = path[0] + main_course(np.r_[0, geometry.spans[geometry.sample]]) * np.arange(2)
    line = Line.through(path)
    along = np.r_[0, np.cumsum(np.abs(np.diff(path)))][slots]
    step = float(np.median(np.diff(along) / np.diff(slots))) if len(bins) > 1 else 0.0
    exact = line.locate(bins.points, along).real
    is_stepped = len(bins) > 1 and np.mean(np.diff(bins.points) == 0) > 0.2
    is_rounded = np.abs(exact - along).max() <= min(geometry.resolution, step / 5)
    along = along if is_stepped or is_rounded else exact
    if len(bins) > 2:
        fitted = np.polyval(np.polyfit(slots, along, 1), slots)
        if np.abs(along - fitted).max() <= min(0.75 * geometry.resolution, step / 5):
            along = fitted
            step = float((fitted[-1] - fitted[0]) / slots[-1])
    facing = _facing_x(geometry, line)
    is_reversed = facing.vertices[0] != line.vertices[0]
    along = facing.distances[-1] - along if is_reversed else facing.distances[0] + along
    return Grid(bins, facing, along + 0j, (abs(step), 0.0))


def _over_centres(geometry: Geometry, bins: Bins, step: float) -> Grid:
    """An area whose bins have no inline and crossline numbers that we know of."""
    area = Area(complex(bins.points[0]), neighbour_course(bins.points, step))
    local = area.locate(bins.points)
    x, y = (
        _refined_gap(part, min(2 * geometry.resolution, step / 3)) or step
        for part in (local.real, local.imag)
    )
    if not 0.1 < x * y * len(bins) / ((np.ptp(local.real) + x) * (np.ptp(local.imag) + y)) < 4 and (
        "layout" not in geometry.rules.claims.overrides
    ):
        raise ValueError(
            f"the bins of {geometry.name} lie neither along one line nor in rows over an area; if it holds several "
            "lines, part them first, or else pass layout='line' or layout='cube'"
        )
    steps = max(x, step / 2), max(y, step / 2)
    return Grid(bins, area, _snapped_columns(geometry, local, 0j, steps), steps)


def _refined_gap(positions: HostArray, rounding: float) -> float:
    """The step of positions that lie in rows, measured over all of them rather than between neighbours."""
    ordered = distinct_within(positions, rounding + 1e-5 * np.ptp(positions) * bool(rounding))[0]
    gap = usual_gap(ordered - ordered[0] + np.ptp(ordered))
    if not gap:
        return 0.0
    counts = np.r_[0, np.cumsum(np.rint(np.diff(ordered) / gap))]
    return float(np.polyfit(counts, ordered, 1)[0]) if counts[-1] else 0.0


def _over_midpoints(geometry: Geometry, dx: float | None, dy: float | None) -> Grid:
    """Bins for raw traces, at the spacing of their midpoints unless another is given."""
    points = geometry.midpoints[some_of(np.flatnonzero(geometry.placed), 2**20)]
    if not np.abs(points - points[0]).any():
        return lay_line(geometry, Line.through(points[:1]), dx or 1.0)
    if covers_area(geometry):
        course = course_of_area(geometry, dx)
        rounding = geometry.resolution
        turned = (points - points[0]) / course
        steps = dx or _refined_gap(turned.real, rounding), dy or _refined_gap(turned.imag, rounding)
        is_regular = (dx or keeps_step(turned.real, steps[0])) and (dy or keeps_step(turned.imag, steps[1]))
        if not (dx and dy) and (
            not is_regular or np.ptp(turned.real) * np.ptp(turned.imag) > 2 * np.prod(steps) * points.size
        ):
            raise ValueError(
                f"{geometry.name} has no bin numbers, and its midpoints cover an area with no regular spacing; "
                "bin it first, or give dx and dy"
            )
        return lay_area(geometry, course, *steps)
    line = _facing_x(geometry, path_of_line(geometry, dx or np.abs(points - points[0]).max() / 400))
    step = _refined_gap(line.locate(points).real, 0.0)
    usual = spacing_of_shots(geometry, line)
    step = usual if usual > 1.5 * step else step
    # Scattered midpoints have no spacing of their own.
    is_scattered = step * 4 * points.size < line.distances[-1] - line.distances[0] or not step
    return lay_line(geometry, line, dx if dx and is_scattered else step or 1.0)


def spacing_of_shots(geometry: Geometry, line: Line) -> float:
    """The midpoint spacing that the intervals of sources and receivers imply; 0 if they do not."""
    traces = np.flatnonzero(geometry.placed)[: 2**16]
    if geometry.spans is None or not traces.size:
        return 0.0
    sources, receivers = (line.locate(ends).real for ends in geometry.ends(traces))
    places, shots = distinct_within(sources, 2 * geometry.resolution + 1e-5 * np.ptp(sources))
    return shot_gap(places[shots], receivers)


def smeared_spacing(geometry: Geometry, grid: Grid) -> float:
    """What midpoints that smear along a line are taken to be apart: as the shots imply, and at most a bin."""
    if not isinstance(grid.shape, Line) or not grid.is_measured or geometry.is_zero_offset:
        return 0.0
    return min(spacing_of_shots(geometry, grid.shape) or grid.steps[0], grid.steps[0])
