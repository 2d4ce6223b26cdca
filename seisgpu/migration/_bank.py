"""The filter bank that Kirchhoff sums read: oversampled, differentiated, ever lower-passed traces.

Reading between two low-passed copies costs less than a triangle filter on twice-integrated traces, does
not cancel in float32, and leaves the pass band flat. ``kernels/bank.cuh`` shows how it is read.
"""

import math

import numpy as np

from seisgpu import backend
from seisgpu.backend import Array, primitives
from seisgpu.core import raised_cosine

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
    """Turns (batch, trace, time) into (batch, trace, level, fine time), and back by the adjoint.

    `steepest` is the operator's largest shift from trace to trace, in samples. `derivative` is the order of
    the anti-causal time derivative, per fine sample: 0, 0.5 for a line or 1 for an area.
    """

    def __init__(self, nt: int, steepest: float, derivative: float) -> None:
        self.levels = min(1 + math.ceil(2 * math.log2(max(steepest / FIRST_SHIFT, 1))), _MOST_LEVELS)
        self.nt = nt
        self.samples = OVERSAMPLING * nt + 2
        shifts = FIRST_SHIFT * np.sqrt(2) ** np.arange(self.levels)[:, None]
        self._length = backend.fast_length(nt + 1 + math.ceil(nt / 4 + 8 * shifts.max() + 32))
        # The fine traces have the bins of the coarse ones, and nothing above.
        cycles = np.fft.rfftfreq(self._length)
        fine = cycles / OVERSAMPLING
        # Dividing by the spectrum of linear interpolation gives back the amplitude that it will take.
        responses = raised_cosine((0.5 - cycles) / (0.5 * _EDGE)) / np.sinc(fine) ** 2
        responses = responses * (-2j * np.pi * fine) ** derivative
        responses = responses * raised_cosine((_STOP - cycles * shifts) / (_STOP - _PASS))
        self._responses = backend.Constant(OVERSAMPLING * responses)
        self._conjugates = backend.Constant(responses.conj())

    def trace_bytes(self, like: Array) -> float:
        own, spectra = (self.levels + 1) * self.samples, (self.levels + 2) * self._length
        fine = OVERSAMPLING * self._length
        return (own + spectra) * backend.real_type(like).itemsize + backend.fft_bytes(
            like, self.levels * fine, fine
        )

    def zeros(self, batch: int, traces: int, like: Array) -> Array:
        return backend.allocate(
            (batch, traces, self.levels, self.samples), backend.real_type(like), like, zeroed=True
        )

    def _spectra(self, traces: Array, length: int) -> Array:
        spectra = backend.allocate(
            (*traces.shape[:-1], self._length // 2 + 1), backend.complex_type(traces), traces
        )
        primitives.rfft(spectra, traces, length, 0)
        return spectra

    def expand(self, traces: Array) -> Array:
        bank = backend.allocate((*traces.shape[:-1], self.levels, self.samples), traces.dtype, traces)
        coarse = traces.reshape(-1, self.nt)
        fine = bank.reshape(-1, self.levels, self.samples)

        def run(rows: slice) -> None:
            spectra = self._spectra(coarse[rows], self._length)[:, None] * self._responses.like(traces)
            primitives.irfft(fine[rows], spectra, OVERSAMPLING * self._length, 0)
            fine[rows, :, -2:] = 0

        backend.run_blocks(run, len(coarse), self.trace_bytes(traces), traces, together=16)
        return bank

    def collapse(self, bank: Array) -> Array:
        """The adjoint of `expand`. Spoils `bank`."""
        traces = backend.allocate((*bank.shape[:-2], self.nt), bank.dtype, bank)
        coarse = traces.reshape(-1, self.nt)
        fine = bank.reshape(-1, self.levels, self.samples)

        def run(rows: slice) -> None:
            fine[rows, :, -2:] = 0
            spectra = self._spectra(fine[rows], OVERSAMPLING * self._length)
            spectra *= self._conjugates.like(bank)
            primitives.irfft(coarse[rows], spectra.sum(axis=1), self._length, 0)

        backend.run_blocks(run, len(coarse), self.trace_bytes(bank), bank, together=16)
        return traces
