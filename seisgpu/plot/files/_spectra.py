"""Spectra of a file, or of two and their difference in decibels below one peak."""

import numpy as np

from seisgpu import fk, pipeline
from seisgpu.backend import HostArray
from seisgpu.plot._canvas import canvas, colour_bar
from seisgpu.plot._spectra import AMPLITUDE, FREQUENCY, WAVENUMBER, draw_spectrum, mean_spectrum, paint_fk
from seisgpu.plot.files._panels import Panel
from seisgpu.plot.files._request import Request
from seisgpu.plot.files._sections import read_sections
from seisgpu.plot.files._sheet import Sheet
from seisgpu.plot.files._source import Source


def _frequency_label(source: Source) -> str:
    return f"Vertical wavenumber (cycles per 1000 {source.level_unit})" if source.is_depth else FREQUENCY


def _mean_of_live(panel: Panel) -> tuple[HostArray, HostArray]:
    live = panel.traces.live
    frequencies, amplitudes = mean_spectrum(np.nan_to_num(panel.values[live | ~live.any()]), panel.axis.dt)
    # As an integral over time, so that files at different intervals compare.
    return frequencies, amplitudes * panel.axis.dt


def draw_spectra(sheet: Sheet, request: Request) -> None:
    panels, _ = read_sections(sheet, request)
    spectra = [_mean_of_live(panel) for panel in panels]
    peak = max(amplitudes.max() for _, amplitudes in spectra)
    ax = canvas(sheet.row(1)[0], _frequency_label(panels[0].source), AMPLITUDE, "")
    for index, spectrum in enumerate(spectra):
        draw_spectrum(ax, *spectrum, peak, sheet.title(index))
    ax.set_xlim(0, 0.5 / min(panel.axis.dt for panel in panels))


def _fk_amplitudes(
    panel: Panel, spaced_like: Panel, dx: float | None
) -> tuple[HostArray, HostArray, HostArray]:
    """As an integral over time and length, with its wavenumbers and frequencies."""
    values = np.nan_to_num(panel.values)
    if dx is None:
        spread = pipeline.trace_spacing(spaced_like.traces)
        row = np.zeros((spread.slots[-1] + 1, values.shape[1]), values.dtype)
        row[spread.slots] = values[spread.rows]
        values = row
        dx = spread.step
    spectrum = fk.transform(values, panel.axis.dt, dx * np.arange(len(values)))
    return np.abs(spectrum.values) * (panel.axis.dt * abs(dx)), spectrum.kx, spectrum.frequencies


def draw_fk_spectra(sheet: Sheet, request: Request) -> None:
    panels, selections = read_sections(sheet, request)
    spectra = [
        _fk_amplitudes(
            panel, panels[0] if len(panels) == 3 else panel, request.dx and request.dx * selection.stride
        )
        for panel, selection in zip(panels, selections, strict=True)
    ]
    peak = max(spectrum[0].max() for spectrum in spectra)
    axes = sheet.row(len(panels))
    for index, (ax, panel, spectrum) in enumerate(zip(axes, panels, spectra, strict=True)):
        canvas(ax, WAVENUMBER, _frequency_label(panel.source), sheet.title(index))
        picture = paint_fk(ax, *spectrum, peak)
        if len(panels) == 3:
            ax.label_outer()
    colour_bar(picture, axes, "dB")
