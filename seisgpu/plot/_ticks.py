"""Ticks that are chosen as a picture is drawn, so that their labels fit whatever size it has by then."""

import functools
import itertools
import math
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from matplotlib.axis import Axis
from matplotlib.font_manager import FontProperties
from matplotlib.textpath import text_to_path
from matplotlib.ticker import Formatter, Locator
from numpy.typing import ArrayLike

from seisgpu.backend import HostArray

_MOST_TICKS = 10
# In font sizes: the space between labels, and how far one may stick out toward the next panel.
_GAP, _OVERHANG = 1.2, 0.4


def are_whole(values: HostArray) -> bool:
    return bool((values == np.rint(values)).all())


def _in_full(values: ArrayLike) -> list[str]:
    """With as few decimals as say them all. Only very small or large numbers get an exponent, each its own."""
    values = np.asarray(values, float)
    largest = np.abs(values).max(initial=0)
    if largest >= 1e11 or 0 < largest < 1e-5:
        return [f"{value:z.10g}" for value in values]
    decimals = next((n for n in range(10) if np.abs(values.round(n) - values).sum() <= 1e-11 * largest), 10)
    return [f"{value:z.{decimals}f}" for value in values]


class PlainLabels(Formatter):
    """Numbers with no common offset or factor. With `values`, position n is labelled with the nth of them."""

    def __init__(self, values: HostArray | None = None) -> None:
        self._values = values

    def __call__(self, x: float, pos: int | None = None) -> str:
        return f"{x:.10g}" if self._values is None else self.format_ticks([x])[0]

    def format_ticks(self, values: Sequence[float]) -> list[str]:
        if self._values is None:
            return [self.fix_minus(label) for label in _in_full(values)]
        rows = np.rint(values).astype(int)
        own = self._values[np.clip(rows, 0, self._values.size - 1)]
        is_known = (rows >= 0) & (rows < self._values.size) & np.isfinite(own)
        return [
            self.fix_minus(f"{value:z.10g}") if known else ""
            for value, known in zip(own, is_known, strict=True)
        ]


@functools.lru_cache(4096)
def _width(label: str, font: FontProperties) -> float:
    return text_to_path.get_text_width_height_descent(label, font, False)[0]


class SpacedTicks(Locator):
    """As many round numbers as have room for their labels."""

    axis: Any

    def __init__(self, *, is_whole: bool = False) -> None:
        self._is_whole = is_whole

    # Matplotlib's own locators give arrays too, whatever its stubs say.
    def __call__(self) -> HostArray:  # type: ignore[override]
        return self.tick_values(*self.axis.get_view_interval())

    def tick_values(self, vmin: float, vmax: float) -> HostArray:  # type: ignore[override]
        low, high = sorted(self.nonsingular(vmin, vmax))
        font = self.axis.get_major_ticks(1)[0].label1.get_fontproperties().copy()
        gap = _GAP * font.get_size_in_points()
        length = self._length()
        fallback: HostArray = np.empty(0)
        for step in self._steps(high - low):
            ticks = step * np.arange(math.ceil(low / step - 1e-9), math.floor(high / step + 1e-9) + 1)
            places = (ticks - low) / (high - low) * length
            halves = self._sizes(ticks, font) / 2
            if self.axis.axis_name == "x":
                room = np.minimum(places, length - places) + _OVERHANG * font.get_size_in_points()
                ticks, places, halves = (each[halves <= room] for each in (ticks, places, halves))
            if ticks.size < 2:
                return fallback if fallback.size else ticks
            if (np.diff(places) >= halves[1:] + halves[:-1] + gap).all():
                return ticks
            # Two ticks give a scale, even where no round step has room for two.
            if places[-1] - places[0] >= halves[0] + halves[-1] + gap:
                fallback = ticks[[0, -1]]
            elif fallback.size < 2:
                fallback = ticks[[ticks.size // 2]]
        raise AssertionError("steps grow without end")

    def _steps(self, span: float) -> Iterator[float]:
        least = max(span / _MOST_TICKS, 1.0 if self._is_whole else 0.0)
        for power in itertools.count(math.floor(math.log10(least))):
            yield from (step for factor in (1, 2, 5) if (step := factor * 10.0**power) >= least)

    def _length(self) -> float:
        """In points. Panels that share an axis share its ticks, so the smallest counts."""
        ax = self.axis.axes
        is_across = self.axis.axis_name == "x"
        panels = (ax.get_shared_x_axes() if is_across else ax.get_shared_y_axes()).get_siblings(ax)
        return min(each.bbox.width if is_across else each.bbox.height for each in panels) * 72 / ax.figure.dpi

    def _sizes(self, ticks: HostArray, font: FontProperties) -> HostArray:
        """Of the labels along the axis, in points."""
        if self.axis.axis_name == "y":
            return np.full(ticks.size, font.get_size_in_points())
        return np.array(
            [_width(label, font) for label in self.axis.get_major_formatter().format_ticks(ticks)]
        )


def space_ticks(axis: Axis, *, is_whole: bool = False, values: HostArray | None = None) -> None:
    """`values` label the whole positions from 0, in place of those numbers."""
    axis.set_major_locator(SpacedTicks(is_whole=is_whole or values is not None))
    axis.set_major_formatter(PlainLabels(values))
