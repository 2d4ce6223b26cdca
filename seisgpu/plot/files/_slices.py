"""Time and depth slices of a cube, read a block of traces at a time."""

from collections.abc import Sequence

import numpy as np

from seisgpu import backend, survey
from seisgpu.backend import HostArray
from seisgpu.plot._canvas import paint
from seisgpu.plot.files._cells import Cells, cube_canvas
from seisgpu.plot.files._choosing import gather_of, no_cube
from seisgpu.plot.files._matching import UnlikeError, counterparts
from seisgpu.plot.files._panels import extent_of, read_panel, sample_shift, with_agc, with_difference
from seisgpu.plot.files._request import Request
from seisgpu.plot.files._sheet import BLANK, Sheet
from seisgpu.plot.files._source import Source
from seisgpu.plot.files._velocities import velocities_at

_BLOCK_SAMPLES, _MOST_IN_A_BLOCK = 2**21, 2**14


def _bins_of(source: Source) -> survey.Bins:
    if source.bins is None or source.bins.keys != survey.AREA_KEYS:
        raise no_cube(source)
    return source.bins


def _one_to_a_bin(source: Source, request: Request) -> HostArray:
    owners = _bins_of(source).owners
    chosen = gather_of(source, request)
    live = chosen[source.geometry.kinds.live[chosen]]
    if (fold := np.bincount(owners[live]).max(initial=0)) > 1:
        raise ValueError(
            f"{source.name} has up to {fold} traces in a bin, and a slice shows one; stack it first, or give a "
            "gather that has one trace to a bin, such as one offset"
        )
    return chosen


def _nearest_level(source: Source, wanted: float) -> float:
    levels = source.levels(source.record)
    if not levels[0] - np.ptp(levels[:2]) / 2 <= wanted <= levels[-1] + np.ptp(levels[:2]) / 2:
        raise ValueError(f"there is no slice at {wanted:g}; {extent_of(source, levels)}")
    return float(levels[np.abs(levels - wanted).argmin()])


def _samples_at(
    level: float, sources: Sequence[Source], request: Request, gathers: Sequence[HostArray]
) -> HostArray:
    """(panel, trace) values of one file, or of two with matching traces and of their difference."""
    blocks = []
    count = int(np.clip(_BLOCK_SAMPLES // sources[0].record.samples, 1, _MOST_IN_A_BLOCK))
    for rows in backend.spans(gathers[0].size, count):
        panels = [
            read_panel(source, request, gather[rows], source.record)
            for source, gather in zip(sources, gathers, strict=True)
        ]
        gained = with_agc(panels if len(panels) == 1 else with_difference(*panels), request.agc)
        sample = np.abs(gained[0].levels - level).argmin()
        blocks.append(np.array([panel.values[:, sample] for panel in gained]))
    return np.concatenate(blocks, axis=1)


def _on_cells(source: Source, gather: HostArray, values: HostArray) -> tuple[HostArray, HostArray, HostArray]:
    """A value of each trace as a (crossline, inline) array, with those two axes."""
    bins = _bins_of(source)
    cells = Cells.of_cube(bins)
    known = ~np.isnan(values)
    return cells.filled(bins.owners[gather[known]], values[known]), cells.across, cells.up


def draw_slices(sheet: Sheet, request: Request) -> None:
    assert request.level is not None
    sources = list(sheet.sources)
    gathers = [_one_to_a_bin(source, request) for source in sources]
    levels = [_nearest_level(source, request.level) for source in sources]
    are_matched = False
    if len(sources) == 2:
        try:
            sample_shift(sources, sources[0].record, sources[1].record)
            gathers[1] = counterparts(sources, gathers)
            are_matched = True
        except UnlikeError as reason:
            sheet.leave_out_difference(reason)
    if are_matched:
        values = list(_samples_at(levels[0], sources, request, gathers))
        sources = [sources[0]] * 3
        gathers = [gathers[0]] * 3
        levels = [levels[0]] * 3
    else:
        values = [
            _samples_at(level, [source], request, [gather])[0]
            for source, gather, level in zip(sources, gathers, levels, strict=True)
        ]
    named = dict.fromkeys(f"{level:g}" for level in levels)
    sheet.add_subject(f"slice at {' and '.join(named)} {sources[0].level_unit}")
    if request.agc is not None:
        sheet.add_subject("AGC as for the first panel" if are_matched else "AGC")

    clip = sheet.shared_level(values, request.clip)
    axes = sheet.row(len(values))
    for index, ax in enumerate(axes):
        cube_canvas(ax, sheet.title(index)).set_facecolor(BLANK)
        paint(ax, *_on_cells(sources[index], gathers[index], values[index]), "gray_r", (-clip, clip))
        if are_matched:
            ax.label_outer()
    if request.velocity is not None:
        fields = []
        for source, gather, level, own in zip(sources[:2], gathers, levels, values, strict=False):
            speeds = velocities_at(source, request, gather, np.array([level]))[:, 0]
            fields.append(_on_cells(source, gather, np.where(np.isnan(own), np.nan, speeds)))
        sheet.tint(axes, fields)
    for ax in axes:
        ax.yaxis.set_inverted(False)
