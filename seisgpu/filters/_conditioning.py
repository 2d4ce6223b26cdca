"""Preparing traces of any sampling, band and gain for measurements of time."""

from typing import NamedTuple

import numpy as np

from seisgpu import backend
from seisgpu._signal import keep_mutes, spectra_of
from seisgpu.backend import Array
from seisgpu.core import Record
from seisgpu.filters._frequency import lowpass
from seisgpu.filters._gain import agc

_SAMPLED_VALUES = 2**21
# Gain follows this many periods, so that it does not reshape a wavelet. Below the floor lies only rounding.
_GAIN_PERIODS, _GAIN_FLOOR = 12, 1e-3
_SMOOTHED_SHARE = 1 / 40


def _mean_power(data: Array, dt: float) -> Array:
    even = agc(data, dt, window=max(data.shape[1] // 4, 2) * dt, floor=_GAIN_FLOOR)
    spectra = spectra_of(even, backend.fast_length(data.shape[1]))
    return backend.to_host((spectra.real**2 + spectra.imag**2).mean(axis=0)).astype(float)


class Conditioner(NamedTuple):
    """Evens out amplitudes to an rms near 1, and removes the frequencies above the signal's."""

    dt: float
    period: float  # the dominant one
    highest: float | None  # in Hz, if white noise lies beyond it

    @classmethod
    def of(cls, record: Record, numbers: Array) -> "Conditioner":
        """Judged by some of these traces."""
        count = min(max(_SAMPLED_VALUES // record.samples, 16), numbers.size)
        chosen = np.sort(np.random.default_rng(0).choice(numbers, count, replace=False))
        (power,) = record.scan(_mean_power, [(chosen, record.dt)], "")
        if not power.any():
            raise ValueError(f"the traces of {record.name} are all zero")
        box = np.ones(2 * round(_SMOOTHED_SHARE * power.size / 2) + 1)
        power[0] = power[min(1, power.size - 1)]
        power = np.convolve(power, box, "same") / np.convolve(np.ones(power.size), box, "same")
        frequencies = np.fft.rfftfreq(backend.fast_length(record.samples), record.dt)
        floor = float(np.median(power[-(power.size // 4 + 1) :]))
        excess = np.maximum(power - floor * (1 + 3 / np.sqrt(count * box.size)), 0)
        if not excess.any():
            return cls(record.dt, 8 * record.dt, None)
        period = float(np.sum(excess**2) / np.sum(excess**2 * frequencies))
        highest = max(frequencies[excess > min(0.05 * excess.max(), floor / 2)][-1], 1.8 / period)
        period = min(period, record.samples * record.dt / 8)
        return cls(record.dt, period, highest if highest < 0.35 / record.dt else None)

    def __call__(self, data: Array) -> Array:
        passed = data
        if self.highest is not None:
            passed = lowpass(data, self.dt, (0.85 * self.highest, 1.25 * self.highest))
            keep_mutes(passed, passed, data)
        return agc(passed, self.dt, window=_GAIN_PERIODS * self.period, floor=_GAIN_FLOOR)
