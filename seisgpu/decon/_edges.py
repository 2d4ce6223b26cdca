"""Where a record is cut off: at its ends, its gate and its mutes.

A cut is a step, which holds every frequency. An operator that is designed on it takes it for the sharpest event,
and one that is applied to it rings. So designs see traces that fade out toward each cut, and operators are applied
to traces that are predicted across it.
"""

import numpy as np

from seisgpu import backend
from seisgpu.backend import Array
from seisgpu.core import convolved, largest, raised_cosine, running_sum, spectra_of, traces_of, unmuted
from seisgpu.decon._bridging import bridged

# These three are in nominal intervals.
_FADE = 16
_LONGEST_PULSE = 100
_PREDICTION_LAGS = 25
# So is this. The last samples before a cut are often bent by a ramp or an earlier filter, and prediction would
# magnify that. So they are predicted too, if the spectrum falls below this share, which makes that possible.
_DOUBTFUL, _PREDICTABLE = 2, 1e-3
_INAUDIBLE = 1e-4
_MOST_MUTES = 4
# The prediction is smooth down to this share of the greatest power, below any operator's reach; or, so as not to
# magnify doubtful samples that are kept, only to the second.
_FLOOR, _WARY_FLOOR = 1e-9, 1e-6


class Edges:
    """Which samples of some rows were recorded.

    Zeros are silence, and no mute, in a lone pulse, which has no cuts at all, and between the many separate
    events of a noise-free synthetic.
    """

    def __init__(self, traces: Array, stride: float) -> None:
        live = unmuted(traces)
        is_audible = backend.namespace(traces).abs(traces) > _INAUDIBLE * largest(traces)
        is_short = is_audible.sum(axis=-1, keepdims=True) < _LONGEST_PULSE * stride
        stretches = (live[:, 1:] & ~live[:, :-1]).sum(axis=-1, keepdims=True)
        self._is_pulse = is_short & ~is_audible[:, -2:].any(axis=-1, keepdims=True)
        self.known = live | self._is_pulse | (stretches > _MOST_MUTES)
        self._traces = traces
        self._stride = stride
        self._fades: dict[tuple[int, int, int], Array] = {}
        self.margin = round(2 * _PREDICTION_LAGS * stride)

    def fade(self, gate: slice = slice(None), samples: float = 0) -> Array:
        """Weights for the gate, which rise smoothly from each cut, over at least `samples`."""
        start, stop, _ = gate.indices(self.known.shape[1])
        half = max(round(min(max(samples, _FADE * self._stride), (stop - start) / 4) / 2), 1)
        if (start, stop, half) not in self._fades:
            self._fades[start, stop, half] = self._faded(self.known[:, gate], half)
        return self._fades[start, stop, half]

    def _faded(self, known: Array, half: int) -> Array:
        xp = backend.namespace(known)
        count = known.shape[1]
        missing = xp.ones((len(known), count + 2 * half), dtype=self._traces.dtype)
        missing[:, half:-half] = ~known
        is_clear = running_sum(missing, half) < 0.5
        rise = running_sum(is_clear.astype(missing.dtype), half)[:, half:-half] / (2 * half + 1)
        # A row with no stretch long enough to fade is taken as it is.
        is_kept = self._is_pulse | ~is_clear.any(axis=-1, keepdims=True)
        return xp.maximum(xp.sin(np.pi / 2 * rise) ** 2, is_kept * known)

    def _is_inward(self) -> Array:
        """Whether each sample lies away from all cuts."""
        xp = backend.namespace(self._traces)
        reach = round(_DOUBTFUL * self._stride)
        missing = xp.pad(
            (~self.known).astype(self._traces.dtype), ((0, 0), (reach, reach)), constant_values=1
        )
        return (running_sum(missing, reach)[:, reach:-reach] < 0.5) | self._is_pulse

    def continued(self, *, keeps_all: bool = False) -> Array:
        """The rows with `margin` more samples at each end, and all that is missing predicted from their spectra.

        So are the doubtful samples beside each cut, unless it `keeps_all`.
        """
        xp = backend.namespace(self._traces)
        nt = self._traces.shape[1]
        length = backend.fast_length(nt + 4 * self.margin)
        unit = largest(self._traces)
        scaled = self._traces / unit
        periodogram = (xp.abs(spectra_of(scaled * self.fade(), length)) ** 2).astype(np.complex128)
        # Smoothing a spectrum is windowing its even autocorrelation, of which one side is enough.
        window = np.exp(-((np.arange(3 * self.margin) / (_PREDICTION_LAGS * self._stride)) ** 2))
        window[0] = 0.5
        lags = traces_of(periodogram, length, window.size) * backend.place_like(window, scaled, np.float64)
        power = xp.abs(spectra_of(lags, length).real)
        power = power / largest(power) + (_WARY_FLOOR if keeps_all else _FLOOR)
        is_trusted = self.known & (
            self._is_inward() | (power.min(axis=-1, keepdims=True) > _PREDICTABLE) | keeps_all
        )
        whole = bridged(scaled * is_trusted, is_trusted, power, 2 * self.margin) * unit
        rise = backend.place_like(raised_cosine(np.linspace(0, 2, self.margin)), whole, whole.dtype)
        before = whole[:, -self.margin :] * rise * ~self._is_pulse
        after = whole[:, nt : nt + self.margin] * rise[::-1] * ~self._is_pulse
        return xp.concatenate([before, whole[:, :nt], after], axis=1)

    def filtered(self, taps: Array, zero: int) -> Array:
        """The continued rows convolved with `taps`, at the times of the record."""
        return convolved(self.continued(), taps, zero)[:, self.margin : -self.margin]
