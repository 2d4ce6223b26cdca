"""The filter bank that Kirchhoff sums read: oversampled, differentiated, ever lower-passed traces.

Reading between two low-passed copies costs less than a triangle filter on twice-integrated traces, does
not cancel in float32, and leaves the pass band flat. ``kernels/bank.cuh`` shows how it is read.
"""

import math

import numpy as np

from seisgpu import backend
from seisgpu._signal import raised_cosine
from seisgpu.backend import Array, primitives

OVERSAMPLING = 2
_MOST_LEVELS = 16
# The anti-alias filter falls from 1 to 0 between these shifts from trace to trace, in cycles. The operator
# is aliased from 0.5 on. Blending with the next level up lets a little through to 1.41 times the second.
_PASS, _STOP = 0.35, 0.7
# The shift from trace to trace, in samples, up to which nothing is filtered. It is `_PASS` at Nyquist.
FIRST_SHIFT = 2 * _PASS
# The share of the band over which the interpolator falls to zero at Nyquist.
_EDGE = 0.12


class FilterBank:
    """Turns (batch, trace, time) into (level, batch, trace, fine time), and back by the adjoint.

    `steepest` is the operator's largest shift from trace to trace, in samples. `derivative` is the order of
    the anti-causal time derivative, per fine sample: 0, 0.5 for a line or 1 for an area.
    """

    def __init__(self, nt: int, steepest: float, derivative: float) -> None:
        self.levels = min(1 + math.ceil(2 * math.log2(max(steepest / FIRST_SHIFT, 1))), _MOST_LEVELS)
        self.samples = OVERSAMPLING * nt + 2
        shifts = FIRST_SHIFT * np.sqrt(2) ** np.arange(self.levels)[:, None]
        self.length = backend.fast_length(
            self.samples + OVERSAMPLING * math.ceil(nt / 4 + 8 * shifts.max() + 32)
        )
        fine = np.fft.rfftfreq(self.length)
        cycles = fine * OVERSAMPLING
        # Dividing by the spectrum of linear interpolation gives back the amplitude that it will take.
        responses = OVERSAMPLING * raised_cosine((0.5 - cycles) / (0.5 * _EDGE)) / np.sinc(fine) ** 2
        responses = responses * (-2j * np.pi * fine) ** derivative
        responses = responses * raised_cosine((_STOP - cycles * shifts) / (_STOP - _PASS))
        self._responses, self._conjugates = backend.Constant(responses), backend.Constant(responses.conj())

    def trace_bytes(self, like: Array) -> float:
        own = (self.levels + 3) * self.samples * backend.real_type(like).itemsize
        return own + backend.fft_bytes(like, self.length)

    def zeros(self, batch: int, traces: int, like: Array) -> Array:
        return backend.allocate(
            (self.levels, batch, traces, self.samples), backend.real_type(like), like, zeroed=True
        )

    def expand(self, traces: Array) -> Array:
        fine = backend.allocate((*traces.shape[:-1], self.samples), traces.dtype, traces, zeroed=True)
        fine[..., :-2:OVERSAMPLING] = traces
        bank = backend.allocate((self.levels, *fine.shape), traces.dtype, traces)
        for level in range(self.levels):
            primitives.filter_traces(bank[level], fine, self._responses.like(traces)[level])
        bank[..., -2:] = 0
        return bank

    def collapse(self, bank: Array) -> Array:
        """The adjoint of `expand`. Spoils `bank`."""
        bank[..., -2:] = 0
        fine = backend.allocate(bank.shape[1:], bank.dtype, bank)
        total = 0
        for level in range(self.levels):
            primitives.filter_traces(fine, bank[level], self._conjugates.like(bank)[level])
            total = total + fine[..., :-2:OVERSAMPLING]
        return total
