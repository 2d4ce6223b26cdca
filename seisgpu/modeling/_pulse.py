"""The source wavelet of a synthetic, and the checks of its units."""

import functools
import math

import numpy as np

from seisgpu import backend
from seisgpu.backend import Array, HostArray
from seisgpu.core import REACH, Origin, checks, sample_at
from seisgpu.modeling._wavelets import dominant, ricker_at

# A wavelet's band ends where its spectrum has fallen to this share of the peak.
_WEAK = 0.03
# Samples in one period. A short record may cut a wavelet, but not one that is sampled as finely as this.
_OVERSAMPLED = 1000
# An arrival this many records late is a slip of units.
_MOST_RECORDS = 20


class Pulse:
    """A Ricker wavelet or a sampled one, at any time, for a record of `nt` samples.

    `before` and `after` count its samples around time zero.
    """

    def __init__(self, nt: int, dt: float, frequency: float, wavelet: Array, origin: Origin) -> None:
        checks.choice("origin", origin, ("centre", "start"))
        self.nt = checks.count("nt", nt)
        self.dt = checks.positive("dt", dt)
        self._samples = None if wavelet is None else checks.vector("wavelet", wavelet)
        if self._samples is not None:
            self._zero = self._samples.size // 2 if origin == "centre" else 0
            self.before = self._zero + REACH
            self.after = self._samples.size - self._zero + REACH
            return
        self._frequency = dominant(frequency, dt)
        period = 1 / (self._frequency * self.dt)
        if period > max(self.nt, _OVERSAMPLED):
            raise ValueError(
                f"one period of frequency={self._frequency:g} takes {period:.3g} samples of dt={self.dt:g}, "
                f"and the record has {self.nt}; frequency is in Hz, and dt in seconds"
            )
        self.before = self.after = math.ceil(1.8 * period)

    def at(self, lags: HostArray) -> HostArray:
        """`lags` are in samples."""
        if self._samples is None:
            return ricker_at(lags * self.dt, self._frequency)
        return sample_at(self._samples, lags.ravel() + self._zero).reshape(lags.shape)

    def whole(self) -> HostArray:
        """All its samples, from `before` time zero."""
        return self.at(np.arange(-self.before, self.after + 1.0))

    @functools.cached_property
    def _spectrum(self) -> tuple[HostArray, HostArray]:
        samples = self.whole()
        if not samples.any():
            raise ValueError("wavelet is all zero")
        length = max(2**14, backend.fast_length(4 * samples.size))
        return np.fft.rfftfreq(length, self.dt), np.abs(np.fft.rfft(samples, length))

    @property
    def highest(self) -> float:
        """The end of its band, in Hz."""
        frequencies, amplitudes = self._spectrum
        return float(frequencies[max(np.flatnonzero(amplitudes >= _WEAK * amplitudes.max())[-1], 1)])

    @property
    def mean_frequency(self) -> float:
        """Weighted by power, in Hz."""
        frequencies, amplitudes = self._spectrum
        return float(np.average(frequencies, weights=(amplitudes / amplitudes.max()) ** 2))

    def check_arrival(self, name: str, time: float, t0: float = 0.0) -> None:
        """Refuse a velocity that takes far longer than the record to reach `name`."""
        end = max(t0, 0) + (self.nt + self.before) * self.dt
        if time > _MOST_RECORDS * end:
            raise ValueError(
                f"velocity takes {time:g} s for {name}, but {self.nt} samples of "
                f"dt={self.dt:g} end at {t0 + self.nt * self.dt:g} s; use one length unit, and seconds, "
                f"throughout: is velocity in km/s against metres?"
            )

    def add(self, traces: HostArray, arrivals: HostArray, amplitudes: HostArray) -> None:
        """Add one arrival, in samples, to each row."""
        nt = traces.shape[1]
        width = min(self.before + self.after + 2, nt)
        amplitudes = np.where(np.isfinite(arrivals), amplitudes, 0)
        arrivals = np.clip(arrivals, -2.0 * self.after, nt + 2.0 * self.before)
        firsts = np.clip(np.floor(arrivals).astype(int) - self.before, 0, nt - width)
        columns = firsts[:, None] + np.arange(width)
        traces[np.arange(len(traces))[:, None], columns] += (
            self.at(columns - arrivals[:, None]) * amplitudes[:, None]
        )
