"""Shaping a batch of traces so that one launch serves many gathers."""

from collections.abc import Callable

import numpy as np

from seisgpu import backend, io
from seisgpu.backend import Array


def one_start(traces: io.Traces) -> float:
    if np.ptp(times := traces.start_times):
        raise ValueError(
            f"traces start at different times, {times.min():g} to {times.max():g} s; shift them to one time first"
        )
    return traces.t0


def by_start(traces: io.Traces, function: Callable[[io.Traces], Array]) -> io.Traces:
    """Apply a function of single traces, which depends on absolute time, to all that start together."""
    starts, owners = np.unique(traces.start_times, return_inverse=True)
    if starts.size == 1:
        return traces.with_data(function(traces))
    out = backend.namespace(traces.data).empty_like(traces.data)
    for owner in range(starts.size):
        out[backend.place_like(np.flatnonzero(owners == owner), out, np.int64)] = function(
            traces[owners == owner]
        )
    return traces.with_data(out)


class Padded:
    """Gathers of any fold as (gather, trace, ...), filled up with zeros."""

    def __init__(self, edges: Array) -> None:
        self.fold = np.diff(edges)
        self._shape = (self.fold.size, int(self.fold.max()))
        self._slots = (
            None if np.ptp(self.fold) == 0 else np.flatnonzero(np.arange(self._shape[1]) < self.fold[:, None])
        )

    def pad(self, rows: Array) -> Array:
        if self._slots is not None:
            whole = backend.allocate(
                (self._shape[0] * self._shape[1], *rows.shape[1:]), rows.dtype, rows, zeroed=True
            )
            whole[backend.place_like(self._slots, rows, np.int64)], rows = rows, whole
        return rows.reshape(*self._shape, *rows.shape[1:])

    def unpad(self, gathers: Array) -> Array:
        rows = gathers.reshape(-1, gathers.shape[-1])
        return rows if self._slots is None else rows[backend.place_like(self._slots, rows, np.int64)]
