"""What all Radon operators share: a time axis, offsets, and gathers of unequal fold."""

import numpy as np

from seisgpu import _checks, backend
from seisgpu._geometry import PerGather, check_batch, check_offsets
from seisgpu.backend import Array
from seisgpu.linalg import LinearOperator


class Radon(LinearOperator):
    def __init__(self, nt: int, dt: float, offsets: Array, parameters: Array, fold: Array) -> None:
        self.nt, self.dt = _checks.count("nt", nt), _checks.positive("dt", dt)
        self.offsets = check_offsets(offsets)
        self._present = None
        traces = self.offsets.shape[-1]
        if fold is not None:
            counts = _checks.numbers_of("fold", fold)
            if counts.size and (counts.min() < 0 or counts.max() > traces or (counts % 1).any()):
                raise ValueError(f"fold={_checks.show(counts)} must count traces, from 0 to {traces}")
            if self.offsets.ndim > 1:
                check_batch("fold", counts.shape, self.offsets.shape[:-1])
            present = np.arange(traces) < counts[..., None]
            self.offsets = np.where(present, self.offsets, 0.0)
            self._present = PerGather(present)
        super().__init__((parameters.size, self.nt), (traces, self.nt), self.offsets.shape[:-1])

    def _without_padding(self, traces: Array, batch: tuple[int, ...], items: slice) -> Array:
        """A block with the traces beyond each gather's fold zeroed."""
        return (
            traces if self._present is None else traces * self._present.rows(batch, items, traces)[..., None]
        )


def live_traces(block: Array) -> Array:
    """1 for each trace with any signal, and 0 for a dead one, shaped (..., trace, 1)."""
    return (block != 0).any(axis=-1, keepdims=True).astype(backend.real_type(block))
