"""Gains for sources and receivers, from the logarithm of each trace's rms."""

import numpy as np

from seisgpu import backend
from seisgpu.backend import Array, HostArray
from seisgpu.core import Record, largest, ratio
from seisgpu.statics._solver import Solver, Term
from seisgpu.statics._surface import Surface, about_zero, usual_count

_BATCH_SAMPLES = 2**20
_OFFSET_CLASSES = 64
_LEAST_NOISE = 0.01
# With less, a free term for each bin would leave nothing to the stations.
_LEAST_FOLD = 3


def _rms(data: Array, gate: slice) -> Array:
    """Of the samples that are not muted."""
    backend.require_finite(data, "data")
    peaks = largest(data[:, gate])
    part = data[:, gate] / peaks
    means = ratio((part * part).sum(axis=1), (part != 0).sum(axis=1).astype(part.dtype))
    return backend.to_host(peaks[:, 0] * backend.namespace(part).sqrt(means))


def station_gains(record: Record, surface: Surface, gate: slice) -> tuple[HostArray, HostArray]:
    """Factors for each source and each receiver. What goes with offset or midpoint stays, as does the mean level."""
    batches = backend.spans(surface.numbers.size, max(_BATCH_SAMPLES // record.samples, 1))
    levels = np.concatenate(
        record.scan(_rms, [(surface.numbers[rows], gate) for rows in batches], "measuring")
    )
    if not (is_measured := levels > 0).any():
        raise ValueError(f"the traces of {record.name} are all zero in the gate")
    logs = np.log(np.where(is_measured, levels, 1), dtype=float)
    weights = is_measured.astype(float)
    offsets = surface.offset_term(_OFFSET_CLASSES, is_free=True)
    bins = Term(surface.bins, is_free=usual_count(surface.bins) >= _LEAST_FOLD)
    solver = Solver([Term(surface.sources), Term(surface.receivers), bins, offsets], _LEAST_NOISE)
    sources, receivers, *_ = solver.solve(np.median(logs[is_measured]) - logs, weights)
    return np.exp(about_zero(sources, surface.sources, weights)), np.exp(
        about_zero(receivers, surface.receivers, weights)
    )
