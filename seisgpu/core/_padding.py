"""Shaping a batch of traces so that one launch serves many gathers."""

import numpy as np

from seisgpu import backend
from seisgpu.backend import Array, HostArray


class Padded:
    """Gathers of any fold as (gather, trace, ...), filled up with zeros. `owners` numbers each row's gather."""

    def __init__(self, owners: HostArray) -> None:
        self.fold = np.bincount(owners)
        self._shape = (self.fold.size, int(self.fold.max()))
        self.size = self.fold.size * self._shape[1]
        slots = np.empty(owners.size, np.int64)
        slots[np.argsort(owners, kind="stable")] = np.flatnonzero(
            np.arange(self._shape[1]) < self.fold[:, None]
        )
        self._slots = None if self.size == slots.size and (np.diff(slots) == 1).all() else slots

    @classmethod
    def between(cls, edges: HostArray) -> "Padded":
        return cls(np.repeat(np.arange(edges.size - 1), np.diff(edges)))

    def pad(self, rows: Array) -> Array:
        if self._slots is not None:
            whole = backend.allocate((self.size, *rows.shape[1:]), rows.dtype, rows, zeroed=True)
            whole[backend.place_like(self._slots, rows, np.int64)], rows = rows, whole
        return rows.reshape(*self._shape, *rows.shape[1:])

    def unpad(self, gathers: Array) -> Array:
        rows = gathers.reshape(-1, gathers.shape[-1])
        return rows if self._slots is None else rows[backend.place_like(self._slots, rows, np.int64)]
