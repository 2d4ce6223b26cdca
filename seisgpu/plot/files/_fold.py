"""How many traces each bin has, from the headers alone."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.transforms import Affine2D

from seisgpu import survey
from seisgpu.backend import HostArray
from seisgpu.plot._canvas import canvas, colour_bar, paint
from seisgpu.plot._ticks import space_ticks
from seisgpu.plot.files._across import label_of
from seisgpu.plot.files._cells import Cells, cube_canvas
from seisgpu.plot.files._choosing import chosen_traces
from seisgpu.plot.files._layout import frame_map
from seisgpu.plot.files._request import Request
from seisgpu.plot.files._sheet import Sheet
from seisgpu.plot.files._source import Source


def _grid_of(sheet: Sheet) -> survey.Grid:
    source = sheet.sources[0]
    survey.require_live(source.geometry.kinds, source.rules.claims)
    source.rules.announce()
    grid = source.site.grid
    if grid is None and source.bins is not None:
        # Numbered bins that fit no grid are refused with the reason.
        grid = survey.fit_grid(source.geometry)
    has_no_bins = grid is None or not (grid.bins.keys or grid.is_laid or source.geometry.is_zero_offset)
    if grid is None or has_no_bins or (grid.is_laid and source.geometry.lacks_midpoints):
        raise ValueError(
            f"{source.name} has no bin numbers, and its coordinates show no regular bins, so it has no fold yet; "
            "bin it first"
        )
    if grid.is_laid:
        size = " by ".join(f"{step:.4g}" for step in grid.steps if step)
        sheet.remark(
            f"Not binned: bins of {size} {source.unit or 'length units'} are laid over the midpoints"
        )
    return grid


def _fold_of(sheet: Sheet, request: Request, bins: survey.Bins) -> HostArray:
    source = sheet.sources[0]
    kinds = source.geometry.kinds
    chosen = chosen_traces(source, request)
    live = chosen[kinds.live[chosen]]
    counted = live[bins.owners[live] >= 0]
    if counted.size < live.size:
        sheet.remark(f"Left out: {live.size - counted.size} live traces that lie in no bin")
    if (components := np.unique(kinds.components[counted]).size) > 1:
        sheet.remark(f"{components} components are counted together")
    weights = None
    if source.geometry.is_zero_offset and bins.fold.max() <= len(kinds.live_components()):
        stated = source.headers["nhs"][counted]
        sheet.add_subject("fold from nhs" if stated.any() else "a stack with no fold in nhs")
        weights = np.maximum(stated, 1)
    fold = np.bincount(bins.owners[counted], weights, len(bins))
    if not fold.any():
        raise ValueError(f"no live trace of {source.name} is among those chosen, so there is no fold to draw")
    return fold


def _draw_curve(ax: Axes, source: Source, grid: survey.Grid, fold: HostArray) -> None:
    bins = grid.bins
    if grid.is_measured and (grid.is_laid or not bins.keys):
        name = "distance"
        places = grid.columns.real
        step = grid.steps[0] or 1.0
    else:
        name = (*bins.keys, "trace")[0]
        places = bins.along_line()
        step = survey.step_among(places)
    # Empty bins on either side of each run bring the curve down to zero, so that it bridges no gap.
    ordered = np.sort(places)
    gaps = np.flatnonzero(np.diff(ordered) > 1.5 * step)
    empty = np.unique(
        np.r_[ordered[0] - step, ordered[gaps] + step, ordered[gaps + 1] - step, ordered[-1] + step]
    )
    places, fold = np.r_[places, empty], np.r_[fold, np.zeros(empty.size)]
    order = np.argsort(places)
    canvas(ax, label_of(source, name), "Fold", "", is_whole=name != "distance")
    space_ticks(ax.yaxis, is_whole=True)
    ax.plot(places[order], fold[order], drawstyle="steps-mid")
    ax.fill_between(places[order], fold[order], step="mid", alpha=0.2)
    ax.set(xlim=(places.min(), places.max()), ylim=(0, 1.05 * fold.max()))


def _cells_on_map(grid: survey.Grid) -> tuple[Cells, HostArray]:
    """The cells, and the points of the numbers (0, 0), (1, 0) and (0, 1)."""
    if grid.bins.lattice is not None:
        return Cells.of_cube(grid.bins), grid.bins.lattice.points(np.array([0, 0, 1]), np.array([0, 1, 0]))
    counts = np.rint(survey.as_rows(grid.columns - grid.columns[0]) / grid.steps).astype(int)
    corners = grid.columns[0] + np.array([0, grid.steps[0], 1j * grid.steps[1]])
    return Cells.numbered(*counts.T), grid.shape.place(corners)


def _draw_map(ax: Axes, source: Source, grid: survey.Grid, fold: HostArray) -> None:
    cells, (origin, *ends) = _cells_on_map(grid)
    held = np.flatnonzero(fold)
    values = cells.filled(held, fold[held])
    picture = paint(ax, values, cells.across, cells.up, "viridis", (0, np.nanmax(values)))
    picture.set_interpolation("nearest")
    colour_bar(picture, [ax], "Fold", is_whole=True)
    if not grid.is_measured:
        cube_canvas(ax, "").yaxis.set_inverted(False)
        return
    across, up = (end - origin for end in ends)
    to_map = Affine2D.from_values(across.real, across.imag, up.real, up.imag, origin.real, origin.imag)
    picture.set_transform(to_map + ax.transData)
    canvas(ax, *source.map_labels(), "")
    centres = grid.shape.place(grid.columns)
    rim = (1 + 1j) * np.hypot(*grid.steps) / 2
    frame_map(ax, np.r_[centres - rim, centres + rim])


def draw_fold(sheet: Sheet, request: Request) -> None:
    grid = _grid_of(sheet)
    fold = _fold_of(sheet, request, grid.bins)
    (_draw_map if grid.is_area else _draw_curve)(sheet.row(1)[0], sheet.sources[0], grid, fold)
