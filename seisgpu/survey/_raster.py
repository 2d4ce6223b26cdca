"""The traces of a stack on the cells of a full, regular grid."""

from typing import NamedTuple

import numpy as np

from seisgpu import backend
from seisgpu.backend import HostArray
from seisgpu.survey._bins import AREA_KEYS, step_among
from seisgpu.survey._errors import doubt
from seisgpu.survey._fitting import fit_grid
from seisgpu.survey._geometry import Geometry
from seisgpu.survey._grid import Grid

# By these shares of a step, the distance between neighbours may differ from it: without a word, and at all.
_QUIET_MISFIT, _MOST_MISFIT = 0.1, 0.35
_EMPTIEST = 20
# As read, on the grid, after the work, off the grid again and as records.
_BYTES_FOR_A_SAMPLE = 5 * 4


class Raster(NamedTuple):
    cells: HostArray  # for each trace its cell, counted row by row; -1 for one with no bin
    shape: tuple[int, ...]  # (x,) or (y, x)
    steps: tuple[float, ...]  # (dx,) or (dx, dy)


def _along(
    geometry: Geometry, places: HostArray, step: float, numbers: HostArray | None
) -> tuple[HostArray, float]:
    """The count of each bin along one axis, and the step. Numbers count if they agree with the places."""
    candidates = [np.rint((places - places.min()) / (step or 1)).astype(int)]
    if numbers is not None:
        counted = (numbers - numbers.min()).astype(int) // step_among(numbers)
        candidates.insert(0, counted)
    for counts in candidates:
        used, owners = np.unique(counts, return_inverse=True)
        if used.size < 2:
            raise ValueError(
                f"{geometry.name} has a single bin along one of its axes, which makes no section"
            )
        means = np.bincount(owners, places) / np.bincount(owners)
        mean_step = (means[-1] - means[0]) / used[-1]
        errors = np.r_[np.diff(means) / np.diff(used) - mean_step, (places - means[owners]) / 2]
        misfit = max(np.abs(errors).max() - geometry.resolution, 0) / (abs(mean_step) or np.nan)
        if misfit <= _MOST_MISFIT:
            if misfit > _QUIET_MISFIT:
                doubt(
                    f"the bins of {geometry.name} are up to {misfit:.0%} off an even spacing, and are taken as even"
                )
            return counts, float(abs(mean_step))
    raise ValueError(
        f"the bins of {geometry.name} are not evenly spaced, as this step needs; bin it anew, or use migrate"
    )


def raster_of(geometry: Geometry, grid: Grid | None = None) -> Raster:
    grid = grid or fit_grid(geometry)
    bins = grid.bins
    if bins.fold.max() > 1:
        raise ValueError(
            f"the bins of {geometry.name} hold up to {bins.fold.max()} traces, and this step takes one in each; stack "
            "it first, or select one offset or component"
        )
    keys = AREA_KEYS[::-1] if bins.keys == AREA_KEYS else bins.keys[: not grid.is_area]
    numbers = [*(bins.numbers[key] for key in keys), None, None]
    places = (grid.columns.real, grid.columns.imag)[: 1 + grid.is_area]
    counts, steps = zip(
        *(_along(geometry, *each) for each in zip(places, grid.steps, numbers, strict=False)), strict=True
    )
    shape = tuple(int(each.max()) + 1 for each in counts[::-1])
    cells = np.ravel_multi_index(counts[::-1], shape)
    if np.unique(cells).size < cells.size or np.prod(shape, dtype=float) > _EMPTIEST * cells.size:
        raise ValueError(
            f"the bins of {geometry.name} lie on no regular grid, as this step needs; bin it anew, or use migrate"
        )
    backend.require_memory(
        _BYTES_FOR_A_SAMPLE * np.prod(shape, dtype=float) * geometry.rules.claims.samples,
        f"all of {geometry.name} at once",
    )
    # A dead trace beside a live one in its bin stays out.
    has_cell = (bins.owners >= 0) & (geometry.kinds.live | (bins.fold[bins.owners] == 0))
    return Raster(np.where(has_cell, cells[bins.owners], -1), shape, steps)


def check_bin_sizes(geometry: Geometry, grid: Grid, dx: float | None, dy: float | None) -> None:
    """The sizes that a user gives must be there if the file has none, and agree with it if it has."""
    if not grid.is_measured:
        if (dx or geometry.su_step) is None or (grid.is_area and dy is None):
            wanted = (
                "dx and dy, the distances between its crosslines and its inlines"
                if grid.is_area
                else "dx, the distance between its cdp numbers"
            )
            raise ValueError(f"{geometry.name} has no coordinates; give {wanted}")
        return
    for name, given, own in zip(("dx", "dy"), (dx, dy), grid.steps, strict=True):
        if given is not None and abs(given - own) > 0.02 * given:
            raise ValueError(
                f"{name}={given:g}, but the coordinates of {geometry.name} give {own:.4g}; leave it out, or if they "
                "are wrong, pass positions='none'"
            )
