"""What was concluded about a survey, and from which headers, in words."""

from collections.abc import Iterator

import numpy as np

from seisgpu.survey._bins import step_among
from seisgpu.survey._elevations import station_heights
from seisgpu.survey._fitting import fit_grid
from seisgpu.survey._geometry import Geometry
from seisgpu.survey._grid import Grid
from seisgpu.survey._kinds import name_components
from seisgpu.survey._shapes import Area, azimuth_of

_POSITIONS = {
    "ends": "sources and receivers (sx, sy, gx, gy)",
    "source": "sources only (sx, sy)",
    "receiver": "receivers only (gx, gy)",
    "cdp": "bin centres (cdpx, cdpy)",
}


def _range(low: float, high: float) -> str:
    return f"{low:.10g}" if low == high else f"{low:.10g} to {high:.10g}"


def _traces(geometry: Geometry) -> str:
    kinds = geometry.kinds
    live, dead = np.count_nonzero(kinds.live), np.count_nonzero(kinds.dead)
    components = kinds.live_components()
    which = f"; components {name_components(components)}" if set(components) - {1} else ""
    return f"{live} live, {dead} dead, {kinds.live.size - live - dead} auxiliary (trid){which}"


def _unit(geometry: Geometry) -> str:
    rules = geometry.rules
    if rules.unit is None:
        return "not stated, so lengths and velocities are taken to share one"
    is_stated = rules.unit == rules.claims.unit
    origin = (
        "as asked"
        if "unit" in rules.claims.overrides
        else "file header"
        if is_stated
        else "from the coordinates"
    )
    return f"{'metres' if rules.unit == 'm' else 'feet'} ({origin})"


def _positions(geometry: Geometry) -> str:
    rules = geometry.rules
    if rules.positions == "none":
        return "none in the headers"
    centres = ", and bin centres (cdpx, cdpy)" if geometry.centres is not None else ""
    scalar = "scalco" if rules.scalar is None else f"a scalar of {rules.scalar} in place of scalco"
    angles = (
        ""
        if rules.frame.coordinates == "lengths"
        else f", in {rules.frame.coordinates}, projected to lengths"
    )
    return f"{_POSITIONS[rules.positions]}{centres}, with {scalar}{angles}"


def _offsets(geometry: Geometry) -> str:
    rules = geometry.rules
    offsets = geometry.offsets[geometry.kinds.live]
    if geometry.is_zero_offset:
        return "none"
    origin = "the coordinates" if rules.offsets == "coordinates" else "offset"
    origin += f", times {rules.offset_factor:g}" if rules.offset_factor != 1 else ""
    origin += ", which the coordinates bear out" if rules.ends_are_exact and rules.offsets == "header" else ""
    return f"{_range(round(offsets.min(), 2), round(offsets.max(), 2))} ({origin})"


def _layout(geometry: Geometry, grid: Grid) -> Iterator[tuple[str, str]]:
    bins = grid.bins
    shape = grid.shape
    unit = f" {geometry.rules.unit}" if geometry.rules.unit else ""
    live = bins.fold[bins.fold > 0]
    components = len(geometry.kinds.live_components())
    state = "stacked" if geometry.is_zero_offset and live.max() <= components else "prestack"
    if "stacked" in geometry.rules.dilemmas:
        state = "stacked or prestack, unsettled"
    is_crooked = not isinstance(shape, Area) and shape.crookedness() > 4 * grid.steps[0] > 0
    layout = "3D cube" if grid.is_area else "2D line, crooked" if is_crooked else "2D line"
    yield "survey", f"{layout}, {state}"
    ranges = [
        f"{key} {_range(bins.numbers[key].min(), bins.numbers[key].max())}"
        + (f" in steps of {step}" if (step := step_among(bins.numbers[key])) > 1 else "")
        for key in bins.keys
    ]
    numbering = (
        "not numbered, so found from the midpoints" if grid.is_laid else ", ".join(ranges) or "not numbered"
    )
    yield (
        "bins",
        f"{len(bins)}; {numbering}"
        + (f"; {len(bins) - live.size} hold only dead traces" if live.size < len(bins) else ""),
    )
    yield "fold", f"{_range(live.min(), live.max())}, mean {live.mean():.3g}"
    if not grid.is_measured:
        yield "bin size", f"unknown; migration needs {'dx and dy' if grid.is_area else 'dx'}"
    elif isinstance(shape, Area):
        yield (
            "bin size",
            f"{grid.steps[0]:.4g}{unit} along inlines, by {grid.steps[1]:.4g}{unit} between them",
        )
        across = shape.place(1j) - shape.origin
        yield (
            "azimuth",
            f"{azimuth_of(shape.course):.1f} degrees along inlines, {azimuth_of(across):.1f} across them",
        )
    elif len(bins) > 1:
        yield "bin size", f"{grid.steps[0]:.4g}{unit}, over a length of {np.ptp(grid.columns.real):.6g}{unit}"
        yield (
            "azimuth",
            f"{azimuth_of(bins.points[-1] - bins.points[0]):.1f} degrees, from the first bin to the last",
        )
    if bins.strays.any():
        yield (
            "strays",
            f"{np.count_nonzero(bins.strays)} live traces have missing or stray coordinates, first trace "
            f"{bins.strays.argmax()}",
        )


def summary_of(geometry: Geometry) -> Iterator[tuple[str, str]]:
    """Topics, and what is known of each."""
    yield "traces", _traces(geometry)
    if not geometry.kinds.live.any():
        return
    try:
        yield from _layout(geometry, fit_grid(geometry))
    except ValueError as problem:
        yield "survey", f"no grid, since {problem}"
    yield "unit", _unit(geometry)
    yield "positions", _positions(geometry)
    yield "offsets", _offsets(geometry)
    heights, origin = station_heights(geometry)
    heights = heights[:, geometry.kinds.live]
    yield "elevations", f"{_range(heights.min(), heights.max())} ({origin})" if heights.any() else "none"
    for remark in geometry.rules.remarks:
        yield "overruled", remark
    for dilemma in geometry.rules.dilemmas.values():
        yield "unsettled", dilemma
