"""Where the traces of an image lie: on the input's own bins, or on axes that the user gives."""

import dataclasses
import math

import numpy as np
from numpy.typing import ArrayLike

from seisgpu import backend
from seisgpu.backend import HostArray
from seisgpu.core import checks
from seisgpu.survey._bins import AREA_KEYS, step_among
from seisgpu.survey._errors import doubt
from seisgpu.survey._fitting import fit_grid
from seisgpu.survey._geometry import Geometry
from seisgpu.survey._grid import Grid
from seisgpu.survey._kinds import require_live, require_one_component
from seisgpu.survey._shapes import Area, Line

# No data support columns this many times closer than their bins, so such a step is a slip of the unit.
_FINEST = 50


@dataclasses.dataclass(frozen=True)
class Request:
    """What the user said about the image. `array_shape` is that of velocities which are shaped like it."""

    x: ArrayLike | None = None
    y: ArrayLike | None = None
    dx: float | None = None
    dy: float | None = None
    array_shape: tuple[int, ...] | None = None


@dataclasses.dataclass
class Columns:
    shape: Line | Area
    local: HostArray  # on the axes of `shape`
    points: HostArray
    steps: tuple[float, float]
    numbers: dict[str, HostArray]
    bins: HostArray | None = None  # which of the grid's bins they are, if they are
    array_shape: tuple[int, ...] = ()
    array_rows: HostArray | None = None  # of each column, in a flattened array of that shape

    @property
    def is_3d(self) -> bool:
        return isinstance(self.shape, Area)

    def rows_of(self, velocity: HostArray, samples: int) -> HostArray:
        """(column, sample) values from an array shaped like the image, or a single row from one function."""
        if velocity.shape == (samples,):
            return velocity[None]
        if velocity.shape == (self.local.size, samples):
            return velocity
        if velocity.shape != (*self.array_shape, samples):
            raise ValueError(
                f"velocity must be a number, picks, a function of shape ({samples},), or a field shaped like the "
                f"image, {(*self.array_shape, samples)}, but has shape {velocity.shape}"
            )
        return velocity.reshape(-1, samples)[self.array_rows]


def _multiple(step: float | None, own: float) -> int:
    """How many bins make `step`; 0 if no whole number does."""
    if step is None or not own:
        return int(step is None)
    return round(step / own) if abs(step / own - round(step / own)) < 0.02 * round(step / own) else 0


def _axis(name: str, given: ArrayLike | None, step: float, places: HostArray) -> HostArray:
    if given is not None:
        return checks.vector(name, given)
    backend.require_memory(
        8 * np.ptp(places) / step, f"an axis of {np.ptp(places):g} in steps of d{name}={step:g}"
    )
    return places.min() + step * np.arange(math.floor(np.ptp(places) / step + 0.5) + 1)


def _step_of(axis: HostArray, default: float) -> float:
    return float(np.ptp(axis) / max(axis.size - 1, 1)) or default or 1.0


def _own_bins(grid: Grid, chosen: HostArray, strides: tuple[int, int] = (1, 1)) -> Columns:
    numbers = {name: values[chosen] for name, values in grid.bins.numbers.items()}
    local = grid.columns[chosen]
    counted = _counted(chosen.size, chosen.size)
    if grid.is_area:
        across, along = (
            np.rint((part - part.min()) / step) + 1
            for part, step in ((local.imag, grid.steps[1]), (local.real, grid.steps[0]))
        )
        counted |= {"iline": across, "xline": along}
    if not any(numbers[key].any() for key in AREA_KEYS):
        numbers |= {key: counted[key] for key in AREA_KEYS}
    if grid.bins.keys != AREA_KEYS and not np.ptp(numbers["cdp"]) and "cdp" not in grid.bins.keys:
        numbers["cdp"] = counted["cdp"]
    steps = (grid.steps[0] or 1.0) * strides[0], grid.steps[1] * strides[1]
    return Columns(
        grid.shape,
        local,
        grid.bins.points[chosen],
        steps,
        numbers,
        chosen,
        chosen.shape,
        np.arange(chosen.size),
    )


def _counted(count: int, width: int) -> dict[str, HostArray]:
    index = np.arange(count)
    return {"cdp": index + 1, "iline": index // width + 1, "xline": index % width + 1}


def _every(grid: Grid, strides: tuple[int, int]) -> HostArray:
    """Every so-manyth bin along each axis, in the order of the file."""
    order = grid.bins.in_file_order()
    is_kept = np.ones(len(order), bool)
    for part, step, stride in zip((grid.columns.real, grid.columns.imag), grid.steps, strides, strict=True):
        if stride > 1:
            is_kept &= np.rint((part[order] - part.min()) / step) % stride == 0
    return order[is_kept]


def _along_line(grid: Grid, line: Line, request: Request) -> Columns:
    along = grid.columns.real
    wanted = request.array_shape
    if request.x is None and _multiple(request.dx, grid.steps[0]) == 1 and not grid.is_laid:
        chosen = grid.bins.in_file_order()
        if wanted is None:
            return _own_bins(grid, chosen)
        if wanted == chosen.shape:
            # The rows of an array follow x, as they do when x is given.
            ordered = chosen[np.argsort(along[chosen], kind="stable")]
            if not np.array_equal(ordered, chosen):
                doubt(
                    "the rows of the velocity array, and so the image's traces, run in increasing x, which is against "
                    "the order of this line's bins; to place velocities by their headers, give them as a file or Traces"
                )
            return _own_bins(grid, ordered)
    x = _axis("x", request.x, request.dx or grid.steps[0] or 1.0, along)
    numbers = _counted(x.size, x.size)
    order = np.argsort(along)
    # The input's numbers stay if they fit the columns, so that picks still apply.
    cdps = np.rint(np.interp(x, along[order], grid.bins.numbers["cdp"][order]))
    if np.unique(cdps).size == x.size and cdps.any() and not grid.is_laid:
        numbers["cdp"] = cdps
    steps = _step_of(x, grid.steps[0]), 0.0
    return Columns(line, x + 0j, line.place(x + 0j), steps, numbers, None, x.shape, np.arange(x.size))


def _map_steps(grid: Grid) -> tuple[float, float]:
    """The grid's steps, as the one nearer to x and the one nearer to y."""
    if isinstance(grid.shape, Line):
        return grid.steps[0] or 1.0, grid.steps[0] or 1.0
    return grid.steps if abs(grid.shape.course.real) > 0.707 else (grid.steps[1], grid.steps[0])


def _on_the_map(geometry: Geometry, grid: Grid, request: Request) -> Columns:
    usable = geometry.placed & ~grid.bins.strays
    points = geometry.midpoints[usable] if grid.is_measured else grid.bins.points
    usual = _map_steps(grid)
    x = _axis("x", request.x, request.dx or usual[0], points.real)
    y = _axis("y", request.y, request.dy or usual[1], points.imag)
    backend.require_memory(100 * x.size * y.size, f"an image of {y.size} by {x.size} columns")
    local = (x + 1j * y[:, None]).ravel()
    numbers = _counted(local.size, x.size)
    if grid.bins.lattice is not None and not grid.is_laid:
        own = np.array(grid.bins.lattice.numbers(local))
        if np.abs(own - np.rint(own)).max() < 0.1 and np.unique(np.rint(own), axis=1).shape[1] == local.size:
            numbers |= dict(zip(AREA_KEYS, np.rint(own), strict=True))
    steps = _step_of(x, usual[0]), _step_of(y, usual[1])
    return Columns(Area(), local, local, steps, numbers, None, (y.size, x.size), np.arange(local.size))


def _over_area(geometry: Geometry, grid: Grid, request: Request) -> Columns:
    has_own_steps = grid.is_laid and (request.dx or request.dy)
    if request.x is not None or request.y is not None or has_own_steps or not grid.is_area:
        return _on_the_map(geometry, grid, request)
    wanted = request.array_shape
    if (
        wanted is not None
        and request.dy is not None
        and (mapped := _on_the_map(geometry, grid, request)).array_shape == wanted
    ):
        return mapped
    asked = [(request.dx, request.dy), (request.dy, request.dx)]
    asked = asked if _map_steps(grid) == grid.steps else asked[::-1]
    options = [(_multiple(along, grid.steps[0]), _multiple(across, grid.steps[1])) for along, across in asked]
    # On a turned grid neither side is x, so the bins' own sizes are taken in either order.
    is_turned = isinstance(grid.shape, Area) and abs((grid.shape.course**2).imag) > 0.2
    strides = (1, 1) if is_turned and request.dx and request.dy and (1, 1) in options else options[0]
    if not all(strides):
        return _on_the_map(geometry, grid, request)
    columns = _own_bins(grid, _every(grid, strides), strides)
    if wanted is not None and len(wanted) == 2:
        places = [(columns.numbers[key] - columns.numbers[key].min()).astype(int) for key in AREA_KEYS]
        places = [each // step_among(each) for each in places]
        columns.array_shape = tuple(int(each.max()) + 1 for each in places)
        columns.array_rows = np.ravel_multi_index(places, columns.array_shape)
    return columns


def grid_to_migrate(geometry: Geometry, request: Request) -> Grid:
    """The file's grid, once nothing that a migration rests on is in doubt."""
    rules = geometry.rules
    require_live(geometry.kinds, rules.claims)
    require_one_component(geometry.kinds, geometry.name, "which make no one image")
    grid = fit_grid(geometry, request.dx, request.dy)
    offsets = geometry.offsets[grid.bins.firsts]
    # In one shot or receiver gather, offsets grow twice as fast as midpoints.
    is_one_gather = offsets.size > 2 and np.allclose(
        np.abs(np.diff(offsets)), 2 * np.abs(np.diff(grid.columns)), rtol=0.1, atol=1
    )
    rules.insist("scale", "ends", *(() if is_one_gather else ("stacked",)))
    is_multiple = np.median(grid.bins.fold[grid.bins.fold > 0]) > 1 and bool(grid.bins.keys)
    if (
        geometry.is_zero_offset
        and is_multiple
        and "stacked" not in rules.claims.overrides
        and not _are_apart(geometry, grid)
    ):
        raise ValueError(
            f"the bins of {geometry.name} hold several traces each, but no header gives their offsets; fill those in, "
            "or if the traces are at zero offset, pass stacked=True, or for a cube numbered at other "
            "bytes, header_bytes="
        )
    return grid


def check_extent(geometry: Geometry, grid: Grid, speed: float, dt: float) -> None:
    """A survey that a wave crosses in a few samples has its lengths or its interval in the wrong unit."""
    cell = speed * dt
    extent = float(np.hypot(np.ptp(grid.columns.real), np.ptp(grid.columns.imag)))
    if len(grid.bins) < 10 or grid.steps[0] > cell / 6 or extent > 20 * cell:
        return
    problem = (
        f"{geometry.name} is only {extent:.3g} across, which a wave at {speed:g} crosses in "
        f"{extent / cell:.2g} samples; "
        "if its coordinates or its interval are in another unit, pass scalar= or dt=, or positions='none' and give dx"
    )
    if extent < 3 * cell:
        raise ValueError(problem)
    doubt(problem)


def _are_apart(geometry: Geometry, grid: Grid) -> bool:
    """Whether the traces of one bin have places of their own, as those of a single-channel line do."""
    sample = geometry.sample
    away = np.abs(geometry.midpoints[sample] - grid.bins.points[grid.bins.owners[sample]])
    return geometry.has_positions and bool(np.median(away) > 0.1 * grid.steps[0])


def choose_columns(geometry: Geometry, grid: Grid, request: Request) -> Columns:
    is_3d = grid.is_area or request.y is not None or request.dy is not None
    if not grid.is_measured:
        lacks_size = (request.dx or geometry.su_step) is None or (grid.is_area and request.dy is None)
        if lacks_size or is_3d != grid.is_area or not (grid.bins.keys or geometry.is_zero_offset):
            remedy = (
                "give dx and dy, the distances from one crossline and from one inline to the next"
                if grid.is_area
                else "for a line, give dx, the distance from one cdp number, or one stacked trace, to the next; "
                "for a cube whose numbers lie at other bytes, pass header_bytes="
            )
            raise ValueError(
                f"the coordinate headers of {geometry.name} give all traces one midpoint; {remedy}"
            )
        if not grid.is_area and request.dx is not None and grid.steps[0] > request.dx:
            doubt(
                f"the bins of {geometry.name} are numbered in steps, and dx={request.dx:g} is the distance from one "
                f"number to the next, so they lie {grid.steps[0]:g} apart"
            )
        if not grid.is_area and request.x is None:
            request = dataclasses.replace(request, dx=None)
    finest = min(_map_steps(grid))
    for name, step in (("dx", request.dx), ("dy", request.dy)):
        if step is not None and step * _FINEST < finest and len(grid.bins) > 1:
            raise ValueError(
                f"{name}={step:g} is {finest / step:.0f} times finer than the bins of {finest:g} in {geometry.name}; "
                "give it in the unit of the coordinates"
            )
    if isinstance(grid.shape, Line) and not is_3d:
        return _along_line(grid, grid.shape, request)
    return _over_area(geometry, grid, request)
