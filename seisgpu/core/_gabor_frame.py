"""The windows of a Gabor transform."""

import math
from collections.abc import Callable

import numpy as np

from seisgpu import backend
from seisgpu.backend import Array
from seisgpu.core import checks
from seisgpu.core._signal import oversampling, spectra_of, traces_of


class GaborFrame:
    """Gaussian windows that add up to 1, shared between analysis and synthesis by `power`."""

    def __init__(
        self,
        nt: int,
        dt: float,
        window: float | None,
        step: float | None,
        power: float,
        t0: float,
        usual: float | None = None,
    ) -> None:
        self.nt = nt
        self.dt = checks.positive("dt", dt)
        usual = 50 * oversampling(self.dt, nt) if usual is None else usual
        self.width = (
            max(min(usual, nt / 4), 1) if window is None else checks.duration("window", window, self.dt, nt)
        )
        hop = self.width / 3 if step is None else checks.duration("step", step, self.dt, nt)
        if hop > 2 * self.width:
            raise ValueError(
                f"step={step:g} s leaves gaps between windows of {self.width * dt:g} s; make it smaller"
            )
        centres = np.linspace(0, nt - 1, math.ceil((nt - 1) / hop) + 1)
        backend.require_memory(40 * centres.size * nt, f"{centres.size} windows on {nt} samples")
        bells = np.exp(-(((np.arange(nt) - centres[:, None]) / self.width) ** 2))
        bells[bells < 1e-7] = 0
        bells /= bells.sum(axis=0)
        self.bells = bells
        share = checks.number("power", power, least=0, most=1)
        self._before, self._after = (backend.Constant(bells**exponent) for exponent in (share, 1 - share))
        self.length = backend.fast_length(nt + min(nt, math.ceil(6 * self.width)))
        self.times = checks.number("t0", t0) + self.dt * centres
        self.frequencies = np.fft.rfftfreq(self.length, self.dt)
        self.shape = (centres.size, self.frequencies.size)

    def analyse(self, traces: Array) -> Array:
        return spectra_of(
            backend.place_like(traces[:, None] * self._before.like(traces), traces, traces.dtype), self.length
        )

    def synthesise(self, values: Array) -> Array:
        pieces = traces_of(values, self.length, self.nt)
        return (pieces * self._after.like(pieces)).sum(axis=1)

    def map(
        self,
        function: Callable[[Array], Array],
        data: Array,
        core: int = 1,
        copies: int = 4,
        **options: Array,
    ) -> Array:
        def step(out: Array, block: Array, _: slice) -> None:
            out[...] = function(block)

        return backend.map_blocks(step, data, core, item_bytes=16 * copies * math.prod(self.shape), **options)
