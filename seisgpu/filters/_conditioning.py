"""Preparing traces of any sampling, band and gain for measurements of time."""

from typing import NamedTuple

import numpy as np

from seisgpu import backend
from seisgpu.backend import Array, HostArray
from seisgpu.core import Record, keep_mutes, ratio, spectra_of
from seisgpu.filters._frequency import piecewise
from seisgpu.filters._gain import agc

_SAMPLED_VALUES = 2**21
# Gain follows this many periods, so that it does not reshape a wavelet. Below the floor lies only rounding.
_GAIN_PERIODS, _GAIN_FLOOR = 12, 1e-3
# In Hz. Below the pivot lie ground roll, swell and bias, which may hide the reflections.
_PIVOT, _LOW_SMOOTHING = 18.0, 2.0
_SMOOTHED_SHARE = 1 / 40


def _mean_power(data: Array, dt: float) -> HostArray:
    even = agc(data, dt, window=max(data.shape[1] // 4, 2) * dt, floor=_GAIN_FLOOR)
    spectra = spectra_of(even, backend.fast_length(data.shape[1]))
    return backend.to_host((spectra.real**2 + spectra.imag**2).mean(axis=0)).astype(float)


def _smoothed(power: HostArray, bins: float) -> HostArray:
    box = np.ones(2 * min(round(bins / 2), (power.size - 1) // 2) + 1)
    return np.convolve(power, box, "same") / np.convolve(np.ones(power.size), box, "same")


def _excess(power: HostArray, traces: int) -> tuple[HostArray, float]:
    """The smoothed power that clearly exceeds the white noise at the highest frequencies; and that noise."""
    bins = max(_SMOOTHED_SHARE * power.size, 1)
    power = _smoothed(power, bins)
    floor = float(np.median(power[-(power.size // 4 + 1) :]))
    return np.maximum(power - floor * (1 + 4 / np.sqrt(traces * bins)), 0), floor


def _low_gains(frequencies: HostArray, power: HostArray, traces: int) -> HostArray:
    """Gains that hold low frequencies under the level of those above, unless there is nothing above."""
    is_high = frequencies >= _PIVOT
    ones = np.ones(power.size)
    if frequencies[-1] < 2 * _PIVOT or frequencies[1] > _PIVOT / 3:
        return ones
    power = _smoothed(power, _LOW_SMOOTHING / frequencies[1])
    level = power[is_high].max()
    has_signal = _excess(np.where(is_high, power, 0), traces)[0].any() and level > 1e-5 * power.max()
    if not has_signal or power.max() < 1.5 * level:
        return ones
    return np.sqrt(np.minimum(ratio(level * np.minimum(frequencies / _PIVOT, 1) ** 2, power), 1))


class Conditioner(NamedTuple):
    """Evens out amplitudes to an rms near 1, after a filter against noise below and above the signal's band."""

    dt: float
    period: float  # the dominant one
    bandwidth: float  # of white noise that varies as much as what is left, in Hz
    response: tuple[tuple[float, ...], tuple[float, ...]] | None  # frequencies and gains

    @classmethod
    def of(cls, record: Record, numbers: HostArray) -> "Conditioner":
        """Judged by some of these traces."""
        count = min(max(_SAMPLED_VALUES // record.samples, 16), numbers.size)
        chosen = np.sort(np.random.default_rng(0).choice(numbers, count, replace=False))
        (power,) = record.scan(_mean_power, [(chosen, record.dt)], "")
        if not power.any():
            raise ValueError(f"the traces of {record.name} are all zero")
        frequencies = np.fft.rfftfreq(backend.fast_length(record.samples), record.dt)
        gains = _low_gains(frequencies, power, count)
        excess, floor = _excess(power * gains**2, count)
        period = 8 * record.dt
        if excess[1:].any():
            period = float(np.sum(excess**2) / np.sum(excess**2 * frequencies))
            highest = max(frequencies[excess > min(0.05 * excess.max(), floor / 2)][-1], 1.8 / period)
            if highest < 0.35 / record.dt:
                gains = gains * np.interp(frequencies, (0.85 * highest, 1.25 * highest), (1, 0))
        left = _smoothed(power * gains**2, _SMOOTHED_SHARE * power.size)
        bandwidth = float(frequencies[1] * left.sum() ** 2 / np.sum(left**2))
        response = (tuple(frequencies.tolist()), tuple(gains.tolist())) if gains.min() < 1 else None
        return cls(record.dt, min(period, record.samples * record.dt / 8), bandwidth, response)

    def __call__(self, data: Array) -> Array:
        passed = data
        if self.response is not None:
            if not self.response[1][0]:
                # The filter leaves a bias alone on a muted trace, where it would ring.
                is_live = (data != 0).astype(data.dtype)
                passed = data - is_live * ratio(data.sum(axis=1), is_live.sum(axis=1))[:, None]
            passed = piecewise(passed, self.dt, *self.response)
            keep_mutes(passed, passed, data)
        return agc(passed, self.dt, window=_GAIN_PERIODS * self.period, floor=_GAIN_FLOOR)
