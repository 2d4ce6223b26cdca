"""Stacks on the regular grid of their bins, as methods across a whole section or cube need them."""

from collections.abc import Callable

import numpy as np

from seisgpu import backend, io, survey
from seisgpu.backend import Array
from seisgpu.pipeline._grouping import Gathers
from seisgpu.pipeline._stage import Batch


def as_one_gather(raster: survey.Raster) -> Gathers:
    return Gathers((), np.where(raster.cells >= 0, 0, -1).astype(np.int32))


def on_raster(
    raster: survey.Raster, function: Callable[[Array, io.Traces], Array], traces: io.Traces, batch: Batch
) -> Array:
    """Give `function` a section, or a cube, with zeros for dead and missing traces; and take the traces back out."""
    data = traces.data
    cells = raster.cells[batch.numbers]
    live = np.flatnonzero(traces.live)
    panel = backend.allocate((int(np.prod(raster.shape)), data.shape[1]), data.dtype, data, zeroed=True)
    panel[backend.place_like(cells[live], data, np.int64)] = data[backend.place_like(live, data, np.int64)]
    result = function(panel.reshape(*raster.shape, -1), traces)
    return result.reshape(len(panel), -1)[backend.place_like(cells, data, np.int64)]
