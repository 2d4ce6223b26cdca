"""Shaping a batch of traces so that one launch serves many gathers."""

import numpy as np

from seisgpu import backend
from seisgpu.backend import Array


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
