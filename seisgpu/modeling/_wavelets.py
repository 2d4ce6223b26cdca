"""Wavelets (Margrave & Lamoureux 2019, section 4.7.1). All are float64 NumPy arrays."""

import math
from collections.abc import Sequence
from typing import Literal

import numpy as np

from seisgpu import _checks
from seisgpu._signal import minimum_phase_spectrum, raised_cosine
from seisgpu.backend import Array

Scale = Literal["peak", "gain"]
_LONGEST = 10**7


def ricker_at(times: Array, frequency: float) -> Array:
    squared = (np.pi * frequency * times) ** 2
    return (1 - 2 * squared) * np.exp(-squared)


def dominant(frequency: float, dt: float) -> float:
    return float(
        _checks.frequencies(
            "frequency", [_checks.positive("frequency", frequency)], _checks.positive("dt", dt)
        )[0]
    )


def _samples(length: float | None, default: float, dt: float) -> int:
    return _checks.duration(
        "length", max(default, 2 * dt) if length is None else length, dt, _LONGEST, least=2
    )


def _centred_times(length: float | None, default: float, dt: float) -> Array:
    half = _samples(length, default, dt) // 2
    return dt * np.arange(-half, half + 1)


def _scaled(wavelet: Array, scale: Scale) -> Array:
    _checks.choice("scale", scale, ("peak", "gain"))
    return wavelet / np.abs(wavelet if scale == "peak" else np.fft.rfft(wavelet, 16 * wavelet.size)).max()


def ricker(dt: float, frequency: float, *, length: float | None = None, scale: Scale = "peak") -> Array:
    r"""Make a Ricker wavelet, :math:`(1 - 2 a) e^{-a}` with :math:`a = (\pi f t)^2`.

    Parameters
    ----------
    dt : float
        Sample interval in seconds.
    frequency : float
        The peak of its spectrum, in Hz.
    length : float, optional
        In seconds. Default: long enough for the ends to vanish.
    scale : {"peak", "gain"}
        Make the largest sample 1, or the largest gain of the wavelet as a filter.

    Returns
    -------
    numpy.ndarray
        Zero phase, with time zero at its middle sample.

    Examples
    --------
    >>> sg.modeling.ricker(0.004, 25, length=0.016).round(2)
    array([0.14, 0.73, 1.  , 0.73, 0.14])
    """
    return _scaled(ricker_at(_centred_times(length, 3.2 / dominant(frequency, dt), dt), frequency), scale)


def ormsby(
    dt: float, corners: Sequence[float], *, length: float | None = None, scale: Scale = "peak"
) -> Array:
    """Make an Ormsby wavelet, whose spectrum is a trapezoid.

    Parameters
    ----------
    dt, length, scale
        As for `ricker`.
    corners : (float, float, float, float)
        In Hz.

    Returns
    -------
    numpy.ndarray
        Zero phase, with time zero at its middle sample.

    Examples
    --------
    >>> round(float(sg.modeling.ormsby(0.002, (10, 15, 40, 50), scale="gain").max() / 0.002))
    65
    """
    f1, f2, f3, f4 = _checks.frequencies("corners", corners, _checks.positive("dt", dt), 4)
    times = _centred_times(
        length,
        4 / max(min(f2 - f1 or f4, f4 - f3), _checks.positive("the band of corners", f4 - f1) / 20),
        dt,
    )
    # A trapezoid about zero frequency is two boxes convolved.
    wide, narrow = (
        (a + b) * np.sinc((a + b) * times) * np.sinc((b - a) * times) for a, b in ((f3, f4), (f1, f2))
    )
    return _scaled(wide - narrow, scale)


def sweep(dt: float, band: Sequence[float], length: float, *, taper: float | None = None) -> Array:
    r"""Make a linear Vibroseis sweep, :math:`\sin 2 \pi (f_1 t + (f_2 - f_1) t^2 / 2 T)`.

    Parameters
    ----------
    dt : float
        Sample interval in seconds.
    band : (float, float)
        The first and last frequency, in Hz.
    length, taper : float
        Seconds of sweep, and of raised cosine at each end. The default taper is a sixteenth of the length.

    Returns
    -------
    numpy.ndarray
        Time zero is its first sample.

    Examples
    --------
    >>> sg.modeling.sweep(0.002, (10, 70), 8.0).shape
    (4001,)
    """
    _checks.frequencies("band", np.sort(ends := _checks.vector("band", band, 2)), _checks.positive("dt", dt))
    times = dt * np.arange(_samples(length, 0, dt) + 1)
    ramp = (
        length / 16
        if taper is None
        else max(_checks.number("taper", taper, least=0, most=length / 2), 1e-9 * dt)
    )
    phase = times * (ends[0] + (ends[1] - ends[0]) * times / (2 * times[-1]))
    return np.sin(2 * np.pi * phase) * raised_cosine(np.minimum(times, times[::-1]) / ramp)


def klauder(
    dt: float,
    band: Sequence[float],
    sweep_length: float,
    *,
    taper: float | None = None,
    length: float | None = None,
    scale: Scale = "peak",
) -> Array:
    """Make a Klauder wavelet: the autocorrelation of a `sweep`.

    Parameters
    ----------
    dt, band, sweep_length, taper
        As for `sweep`.
    length, scale
        As for `ricker`. The default length is 30 over the bandwidth.

    Returns
    -------
    numpy.ndarray
        Zero phase, with time zero at its middle sample.

    Examples
    --------
    >>> wavelet = sg.modeling.klauder(0.002, (10, 70), 8.0)
    >>> wavelet.size, int(wavelet.argmax())
    (251, 125)
    """
    signal = sweep(dt, band, sweep_length, taper=taper)
    half = (
        _centred_times(length, 30 / _checks.positive("the width of band", abs(band[1] - band[0])), dt).size
        // 2
    )
    lagged = np.fft.irfft(np.abs(np.fft.rfft(signal, 2 * (signal.size + half))) ** 2)
    return _scaled(lagged[np.abs(np.arange(-half, half + 1))], scale)


def berlage(
    dt: float,
    frequency: float,
    *,
    exponent: float = 2.0,
    decay: float | None = None,
    angle: float = -90.0,
    length: float | None = None,
    scale: Scale = "peak",
) -> Array:
    r"""Make a Berlage wavelet, :math:`t^n e^{-\alpha t} \cos(2 \pi f t + \phi)` (Aldridge 1990).

    Parameters
    ----------
    dt, frequency, length, scale
        As for `ricker`.
    exponent, decay, angle : float
        n; alpha, per second, by default six times the frequency; and phi in degrees.

    Returns
    -------
    numpy.ndarray
        Time zero is its first sample.

    Examples
    --------
    >>> int(sg.modeling.berlage(0.002, 30).argmax())
    5
    """
    rate = 6 * dominant(frequency, dt) if decay is None else _checks.positive("decay", decay)
    power = _checks.number("exponent", exponent, least=0)
    times = dt * np.arange(_samples(length, (16 + 3 * power) / rate, dt))
    phase = 2 * np.pi * dominant(frequency, dt) * times + math.radians(_checks.number("angle", angle))
    return _scaled((rate * times) ** power * np.exp(-rate * times) * np.cos(phase), scale)


def minimum_phase_wavelet(
    dt: float, frequency: float, *, falloff: float = 3.0, length: float | None = None, scale: Scale = "peak"
) -> Array:
    r"""Make a minimum-phase wavelet like an explosive's, with amplitude :math:`(1 - e^{-u^2}) / (1 + u^m)`.

    Parameters
    ----------
    dt, length, scale
        As for `ricker`.
    frequency : float
        In Hz, near the peak of the spectrum; u is frequency over this.
    falloff : float
        m, usually from 2 to 3.5.

    Returns
    -------
    numpy.ndarray
        Time zero is its first sample.

    Examples
    --------
    >>> bool(sg.filters.is_minimum_phase(sg.modeling.minimum_phase_wavelet(0.002, 20)))
    True
    """
    samples = _samples(length, 4 / dominant(frequency, dt), dt)
    scaled = np.fft.rfftfreq(1 << (32 * samples).bit_length(), dt) / frequency
    amplitude = -np.expm1(-(scaled**2)) / (1 + scaled ** _checks.positive("falloff", falloff))
    # Lifting the zero at 0 Hz moves its roots clear of the unit circle, so that cutting the tail is harmless.
    amplitude = np.hypot(amplitude, 0.01 * amplitude.max() * np.exp(-(scaled**2)))
    return _scaled(np.fft.irfft(minimum_phase_spectrum(amplitude))[:samples], scale)
