"""The bins of an area as the cells of a picture."""

import dataclasses

import numpy as np
from matplotlib.axes import Axes

from seisgpu import survey
from seisgpu.backend import HostArray
from seisgpu.plot._canvas import canvas
from seisgpu.plot._ticks import space_ticks

_MOST_CELLS = 2**26


@dataclasses.dataclass(frozen=True)
class Cells:
    """Evenly spaced numbers `across` and `up`, and the cell of each bin, counted through a (across, up) array."""

    across: HostArray
    up: HostArray
    of_bins: HostArray

    @classmethod
    def numbered(cls, across: HostArray, up: HostArray) -> "Cells":
        """From the whole numbers of each bin, which may count in steps."""
        numbers = [each.astype(np.int64) for each in (across, up)]
        steps = [survey.step_among(each) for each in numbers]
        columns, rows = ((each - each.min()) // step for each, step in zip(numbers, steps, strict=True))
        if (int(columns.max()) + 1) * (int(rows.max()) + 1) > max(_MOST_CELLS, 8 * rows.size):
            raise ValueError(
                f"bins numbered from {up.min()} to {up.max()} by {across.min()} to {across.max()} lie too far apart "
                "for one picture; select those that belong together"
            )
        axes = (
            np.arange(each.min(), each.max() + 1, step) * 1.0
            for each, step in zip(numbers, steps, strict=True)
        )
        return cls(next(axes), next(axes), columns * (rows.max() + 1) + rows)

    @classmethod
    def of_cube(cls, bins: survey.Bins) -> "Cells":
        return cls.numbered(bins.numbers["xline"], bins.numbers["iline"])

    def filled(self, bins: HostArray, values: HostArray) -> HostArray:
        """The (across, up) sums of the values of some bins, with NaN in cells that have none."""
        cells = self.of_bins[bins]
        size = self.across.size * self.up.size
        sums = np.bincount(cells, values, size).astype(np.float64, copy=False)
        sums[np.bincount(cells, minlength=size) == 0] = np.nan
        return sums.reshape(self.across.size, self.up.size)


def cube_canvas(ax: Axes, title: str) -> Axes:
    canvas(ax, "Crossline", "Inline", title, is_whole=True)
    space_ticks(ax.yaxis, is_whole=True)
    return ax
