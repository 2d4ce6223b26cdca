"""Gathers, sections and the lines of a cube."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from seisgpu.backend import HostArray
from seisgpu.plot._canvas import canvas, paint
from seisgpu.plot._sections import MOST_WIGGLES, draw_wiggles
from seisgpu.plot.files._across import across_of, natural_axis, order_along
from seisgpu.plot.files._choosing import gather_of, rows_in_range
from seisgpu.plot.files._matching import UnlikeError, counterparts
from seisgpu.plot.files._panels import Panel, in_window, read_panel, with_agc, with_difference
from seisgpu.plot.files._request import Request
from seisgpu.plot.files._sheet import BLANK, Sheet
from seisgpu.plot.files._source import Source
from seisgpu.plot.files._velocities import velocities_at

_MOST_DRAWN = 4000


class Selection(NamedTuple):
    """The `rows` of a gather that are drawn, which are one in every `stride`, and what runs across them."""

    rows: HostArray
    stride: int
    axis: str


def _selection(source: Source, request: Request, gather: HostArray) -> Selection:
    rows = rows_in_range(source, request, gather.size)
    is_spectral = request.style in ("spectrum", "fk")
    axis = request.axis or ("trace" if is_spectral else natural_axis(source, gather[rows]))
    rows = rows[order_along(source, request, axis, gather[rows])]
    stride = math.ceil(rows.size / (MOST_WIGGLES if request.style == "wiggle" else _MOST_DRAWN))
    return Selection(rows[::stride], stride, axis)


def read_sections(sheet: Sheet, request: Request) -> tuple[Sequence[Panel], Sequence[Selection]]:
    """One panel, or two, or three with the difference; and how the traces of each were selected."""
    sources = sheet.sources
    gathers = [gather_of(source, request) for source in sources]
    selections = [_selection(sources[0], request, gathers[0])]
    are_matched = False
    if len(sources) == 2:
        try:
            gathers[1] = counterparts(sources, gathers)
            are_matched = True
        except UnlikeError as reason:
            sheet.leave_out_difference(reason)
        selections += selections * 2 if are_matched else [_selection(sources[1], request, gathers[1])]
    panels = [
        read_panel(source, request, gather[selection.rows])
        for source, gather, selection in zip(sources, gathers, selections, strict=False)
    ]
    if are_matched:
        try:
            panels = with_difference(*panels)
        except UnlikeError as reason:
            sheet.leave_out_difference(reason)
    strides = [str(selection.stride) for selection in selections]
    if set(strides) != {"1"}:
        sheet.add_subject(f"one trace in {' and in '.join(dict.fromkeys(strides))}")
    if request.agc is not None:
        sheet.add_subject("AGC as for the first panel" if len(panels) == 3 else "AGC")
    return [in_window(panel, request.times) for panel in with_agc(panels, request.agc)], selections[
        : len(panels)
    ]


def draw_sections(sheet: Sheet, request: Request) -> None:
    panels, selections = read_sections(sheet, request)
    # Three panels hold the same traces, whatever numbers the second file gives them.
    placed = [panels[0]] * 3 if len(panels) == 3 else panels
    acrosses = [
        across_of(panel.source, request, selection.axis, panel.numbers)
        for panel, selection in zip(placed, selections, strict=True)
    ]
    level = sheet.shared_level([panel.values for panel in panels], request.clip)
    if not panels[0].traces.live.any():
        sheet.remark("None of these traces is live")
    axes = sheet.row(len(panels))
    for index, (ax, panel, across) in enumerate(zip(axes, panels, acrosses, strict=True)):
        canvas(ax, across.label, panel.source.level_label, sheet.title(index))
        across.mark(ax)
        if request.style == "image":
            ax.set_facecolor(BLANK)
            paint(ax, across.spread(panel.values), across.positions, panel.levels, "gray_r", (-level, level))
        elif (shown := ~np.isnan(panel.values).all(axis=1)).any():
            draw_wiggles(ax, panel.values[shown], across.positions[across.slots[shown]], panel.levels, level)
        else:
            ax.set(xlim=(across.positions.min() - 1, across.positions.max() + 1), ylim=panel.levels[[-1, 0]])
        if len(panels) == 3:
            ax.label_outer()
    if request.velocity is not None:
        fields = []
        for panel, across in zip(placed[:2], acrosses, strict=False):
            speeds = velocities_at(panel.source, request, panel.numbers, panel.levels)
            speeds[np.isnan(panel.values)] = np.nan
            fields.append((across.spread(speeds), across.positions, panel.levels))
        sheet.tint(axes, fields)
    if len(panels) == 2 and panels[0].source.level_label == panels[1].source.level_label:
        limits = np.array([ax.get_ylim() for ax in axes])
        for ax in axes:
            ax.set_ylim(limits.max(), limits.min())
