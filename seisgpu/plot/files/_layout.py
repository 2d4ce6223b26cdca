"""Where the sources, receivers and midpoints of a survey lie, from its headers alone."""

from collections.abc import Callable
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from seisgpu import backend, survey
from seisgpu.backend import HostArray
from seisgpu.plot._canvas import canvas
from seisgpu.plot.files._across import label_of
from seisgpu.plot.files._choosing import chosen_traces
from seisgpu.plot.files._request import Request
from seisgpu.plot.files._sheet import Sheet
from seisgpu.plot.files._source import Source

Points = Callable[[HostArray], HostArray]
"""Gives a point for each of some traces, by their numbers."""

# Points that share one of so many cells each way would be drawn on top of each other.
_CELLS, _BLOCK = 1200, 2**18
# A line that is narrower than this share of its length shows nothing on a map.
_NARROWEST = 0.01
_MARKS: dict[str, dict[str, Any]] = {
    "Midpoints": {"marker": ".", "color": "0.55"},
    "Receivers": {"marker": "v", "color": "tab:blue"},
    "Sources": {"marker": "*", "color": "tab:red"},
}


def _bounds(points: HostArray) -> HostArray:
    rows = survey.as_rows(points)
    return survey.as_points(np.array([rows.min(axis=0), rows.max(axis=0)]))


def frame_map(ax: Axes, points: HostArray) -> None:
    """Equal scales around some points, in a frame that is never a sliver."""
    low, high = _bounds(points)
    sides = survey.as_rows(high - low)
    halves = 0.53 * np.maximum(sides, 0.4 * sides.max() or 1.0)
    middle = survey.as_rows((low + high) / 2)
    ax.set(xlim=middle[0] + halves[0] * np.array([-1, 1]), ylim=middle[1] + halves[1] * np.array([-1, 1]))
    ax.set_aspect("equal")


def _distinct(points_of: Points, traces: HostArray) -> HostArray:
    """One of the traces for each point that a picture can tell from the others."""
    blocks = [traces[rows] for rows in backend.spans(traces.size, _BLOCK)]
    low, high = _bounds(np.concatenate([_bounds(points_of(block)) for block in blocks]))
    sides = survey.as_rows(high - low)
    scales = (_CELLS - 1) / np.where(sides > 0, sides, 1)
    firsts = np.full((_CELLS, _CELLS), -1)
    for block in blocks:
        columns, rows = np.rint(survey.as_rows(points_of(block) - low) * scales).astype(int).T
        firsts[columns, rows] = block
    return np.sort(firsts[firsts >= 0])


def _kinds_of_point(geometry: survey.Geometry) -> dict[str, Points]:
    if geometry.spans is None:
        name = f"{geometry.rules.positions.title()}s" if geometry.lacks_midpoints else "Midpoints"
        return {name: geometry.midpoints.__getitem__}

    def stations(end: int) -> Points:
        # Ends come from midpoints and spans, whose rounding would make several stations of one.
        grain = geometry.resolution / 10
        return lambda traces: grain * np.rint(geometry.ends(traces)[end] / grain)

    return {"Midpoints": geometry.midpoints.__getitem__, "Receivers": stations(1), "Sources": stations(0)}


def _scatter(ax: Axes, points: HostArray, kind: str) -> None:
    size = float(np.clip(200 / np.sqrt(points.size), 1.5, 6)) * {"Midpoints": 0.8, "Sources": 1.6}.get(
        kind, 1
    )
    style: dict[str, Any] = _MARKS[kind] | {
        "markersize": size,
        "markeredgewidth": 0,
        "rasterized": points.size > 5000,
    }
    ax.plot(points.real, points.imag, linestyle="", label=kind, **style)


def _legend(ax: Axes) -> None:
    legend = ax.legend(loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3, frameon=False)
    for mark in legend.get_lines():
        mark.set_markersize(8)


def _straight_axis(source: Source, points: HostArray) -> tuple[Callable[[HostArray], HostArray], str] | None:
    """Positions along a line that has no width, and their label; None for any other survey."""
    course = survey.main_course(points)
    turned = points / course
    if np.ptp(turned.imag) > _NARROWEST * np.ptp(turned.real):
        return None
    if abs(course.imag) < _NARROWEST:
        return np.real, label_of(source, "x")
    if abs(course.real) < _NARROWEST:
        return np.imag, label_of(source, "y")
    start = turned.real.min()
    return lambda points: (points / course).real - start, label_of(source, "distance")


def _crooked_axis(source: Source) -> tuple[Callable[[HostArray], HostArray], str] | None:
    grid = source.site.grid
    if grid is None or grid.is_area:
        return None
    return lambda points: grid.shape.locate(points).real, label_of(source, "distance")


def _draw_chart(ax: Axes, kinds: dict[str, Points], traces: HostArray, along: Points, label: str) -> None:
    def pairs(some: HostArray) -> HostArray:
        return along(kinds["Receivers"](some)) + 1j * along(kinds["Sources"](some))

    canvas(ax, f"Receiver: {label}", f"Source: {label}", "").tick_params(labelbottom=True)
    _scatter(ax, pairs(_distinct(pairs, traces)), "Receivers")
    _scatter(ax, (1 + 1j) * along(kinds["Sources"](_distinct(kinds["Sources"], traces))), "Sources")


def _profile(stations: Points, heights: HostArray, traces: HostArray, along: Points) -> HostArray:
    """Distances along a crooked line are dear, so they are found only for stations of another place or height."""
    by_height = _distinct(lambda some: stations(some).real + 1j * heights[some], traces)
    shown = np.union1d(by_height, _distinct(stations, traces))
    return np.unique(along(stations(shown)) + 1j * heights[shown])


def _draw_profile(
    ax: Axes, kinds: dict[str, Points], traces: HostArray, along: Points, heights: HostArray
) -> None:
    """`heights` are (end, trace)."""
    ends = (
        {"Receivers": 1, "Sources": 0} if len(kinds) > 1 else {kind: int(kind != "Sources") for kind in kinds}
    )
    for kind, end in ends.items():
        _scatter(ax, _profile(kinds[kind], heights[end], traces, along), kind)


def _placed_traces(sheet: Sheet, request: Request) -> HostArray:
    source = sheet.sources[0]
    geometry = source.geometry
    survey.require_live(geometry.kinds, source.rules.claims)
    chosen = chosen_traces(source, request)
    live = chosen[geometry.kinds.live[chosen]]
    traces = live[geometry.placed[live]]
    if not geometry.has_positions or not traces.size:
        raise ValueError(f"{source.name} has no coordinates for a layout, in any live trace that was chosen")
    source.rules.announce()
    if traces.size < live.size:
        sheet.remark(
            f"Left out: {live.size - traces.size} live traces whose coordinates are missing or stray"
        )
    return traces


def draw_layout(sheet: Sheet, request: Request) -> None:
    source = sheet.sources[0]
    traces = _placed_traces(sheet, request)
    kinds = _kinds_of_point(source.geometry)
    places = {kind: points_of(_distinct(points_of, traces)) for kind, points_of in kinds.items()}
    everywhere = np.concatenate(list(places.values()))
    straight = _straight_axis(source, everywhere)
    line = straight or _crooked_axis(source)
    heights, origin = (None, "none") if line is None else survey.station_heights(source.geometry)
    has_profile = not origin.startswith("none")

    ratios = [3, 1] if has_profile else [1]
    is_chart = straight is not None and len(kinds) > 1
    axes = sheet.figure.subplots(len(ratios), height_ratios=ratios, sharex=is_chart, squeeze=False)[:, 0]
    if straight is not None and is_chart:
        sheet.add_subject("stacking chart")
        _draw_chart(axes[0], kinds, traces, *straight)
    else:
        canvas(axes[0], *source.map_labels(), "")
        for kind, points in places.items():
            _scatter(axes[0], points, kind)
        frame_map(axes[0], everywhere)
    _legend(axes[0])
    if line is not None and heights is not None and has_profile:
        canvas(axes[1], line[1], source.length_label("Elevation"), "")
        axes[1].set_title(f"From {origin}", loc="right", fontsize="small")
        _draw_profile(axes[1], kinds, traces, line[0], heights)
