"""F-x prediction across the shots of a prestack line (Sacchi 2002, section 5.1.8)."""

from collections.abc import Sequence

import numpy as np

from seisgpu import backend
from seisgpu.backend import Array, HostArray
from seisgpu.core import Numbers, checks
from seisgpu.denoise._directions import LAST_RESORT, quadrants
from seisgpu.denoise._equations import Equations, by_frequency
from seisgpu.denoise._fx import WINDOW, Predictor
from seisgpu.denoise._leakage import without_leakage
from seisgpu.denoise._patches import Windows, accept, denoise_patches
from seisgpu.denoise._sampling import by_stride


def _survey_grid(sources: object, receivers: object, traces: int) -> tuple[HostArray, tuple[int, int], int]:
    """Each trace's cell on a grid of shot and offset, the grid's shape, and the channels that a shot moves up."""
    shots = checks.vector("sources", sources, traces)
    ends = checks.vector("receivers", receivers, traces)
    places, rows = np.unique(shots, return_inverse=True)
    order = np.lexsort((ends, shots))
    steps = np.diff(ends[order])[np.diff(shots[order]) == 0]
    if not steps.size or not (interval := float(np.median(steps))):
        raise ValueError(
            "sources and receivers show no shot with several receivers; for a single section, use fx"
        )
    offsets = ends - shots
    # Counted from each shot's own nearest channel, since shots need not fall on the receiver grid.
    nearest = np.full(places.size, np.inf)
    np.minimum.at(nearest, rows, offsets)
    columns = (
        np.rint((offsets - nearest[rows]) / interval) + np.rint((nearest - nearest.min()) / interval)[rows]
    ).astype(int)
    shape = (places.size, int(columns.max()) + 1)
    cells = rows * shape[1] + columns
    if np.unique(cells).size < traces:
        raise ValueError(
            f"some traces share a source and, within {interval / 2:g}, a receiver; receivers must be evenly "
            f"spaced"
        )
    return cells, shape, round(float(np.median(np.diff(places))) / interval) if places.size > 1 else 0


def surface_consistent_fx(
    data: Array,
    dt: float,
    sources: Array,
    receivers: Array,
    *,
    window: float | None = None,
    traces: int | Sequence[int] = (12, 32),
    order: int = 2,
    damping: float = 0.01,
    band: Numbers | None = None,
    refine: bool = True,
) -> Array:
    """Attenuate random noise on a prestack line by f-x prediction across shots (Sacchi 2002, section 5.1.8).

    One filter predicts each trace from its neighbours in the common-source, common-offset, common-receiver
    and common-midpoint gathers. Directions whose neighbours lie too far apart for a patch are left out.

    Parameters
    ----------
    data : array, shape (..., trace, time)
        All shots, in any order.
    dt, window, damping, band, refine
        As for `fx`.
    sources, receivers : array, shape (trace,)
        Positions along the line. Receivers are evenly spaced, but some may be missing.
    traces : (int, int)
        Shots and channels in a patch.
    order : int
        Neighbours in each of the four gathers.

    Returns
    -------
    array
        Like `data`, on its device.

    Examples
    --------
    >>> sources, offsets = np.repeat(np.arange(12) * 25.0, 24), np.tile(np.arange(24) * 25.0, 12)
    >>> clean = sg.modeling.events(np.hypot(0.3 + sources / 9000, offsets / 2500), 150, 0.004)
    >>> noisy = sg.modeling.add_noise(clean, 1)
    >>> result = sg.denoise.surface_consistent_fx(noisy, 0.004, sources, sources + offsets)
    >>> bool(np.std(result - clean) < 0.3 * np.std(noisy - clean))
    True
    """
    data = backend.as_samples(data, "data", ("trace", "time"))
    count, nt = data.shape[-2:]
    cells, shape, moveup = _survey_grid(sources, receivers, data.shape[-2])
    sizes = accept(np.broadcast_to(0.0, (*shape, 1)), 2, traces, ())[1]
    steps = dict.fromkeys([(0, 1), (1, 0), (1, -moveup), (1, -2 * moveup)])
    lags = np.array(
        [np.multiply(step, reach) for step in steps for reach in range(1, checks.count("order", order) + 1)]
    )
    lags = lags[(3 * np.abs(lags) <= sizes).all(axis=1)]
    # The shot's own neighbours reach the corners that the full filter cannot.
    along_shot = np.insert(quadrants(sizes[1:], None, (order,))[0], 0, 0, axis=1)
    sets = [Equations(sizes, lags), Equations(sizes, along_shot)]
    predictor = Predictor(sets, (1, LAST_RESORT), damping, refine=refine)

    def on_grids(stride: int, grids: Array) -> Array:
        windows = Windows(nt, dt, window, WINDOW * stride)
        return denoise_patches(by_frequency(predictor.on(windows), windows, band), grids, sizes, 16)

    def step(out: Array, block: Array, _: slice) -> None:
        places = backend.place_like(cells, block, np.int64)
        grid = backend.allocate((len(block), shape[0] * shape[1], nt), block.dtype, block, zeroed=True)
        grid[:, places] = block
        shots = grid.reshape(-1, *shape, nt)
        result = by_stride(on_grids, shots, 3, dt)
        if refine:
            result = without_leakage(result, shots, 3, dt)
        out[...] = result.reshape(grid.shape)[:, places]

    return backend.map_blocks(step, data, 2, item_bytes=24 * max(shape[0] * shape[1], count) * nt)
