"""Wavelets (Margrave & Lamoureux 2019, section 4.7.1). All are float64 NumPy arrays."""

import math
from typing import Literal

import numpy as np

from seisgpu import backend
from seisgpu.backend import HostArray
from seisgpu.core import Numbers, checks, minimum_phase_spectrum, raised_cosine

Scale = Literal["peak", "gain"]
# Samples in a wavelet, and in its shortest period, beyond which a unit must be wrong.
_LONGEST, _FINEST = 10**7, 2**16


def ricker_at(times: HostArray, frequency: float) -> HostArray:
    squared = (np.pi * frequency * times) ** 2
    return (1 - 2 * squared) * np.exp(-squared)


def _in_band(name: str, values: object, dt: float, size: int) -> HostArray:
    frequencies = checks.frequencies(name, values, checks.positive("dt", dt), size)
    if 0 < frequencies[-1] * dt < 1 / _FINEST:
        raise ValueError(
            f"{name} reaches only {frequencies[-1]:g} Hz, so one period takes {1 / (frequencies[-1] * dt):.3g} "
            f"samples of dt={dt:g}; {name} is in Hz, and dt in seconds"
        )
    return frequencies


def dominant(frequency: float, dt: float) -> float:
    return float(_in_band("frequency", [checks.positive("frequency", frequency)], dt, 1)[0])


def _samples(length: float | None, default: float, dt: float, name: str = "length") -> int:
    samples = checks.duration(name, max(default, 2 * dt) if length is None else length, dt, least=2)
    if samples > _LONGEST:
        raise ValueError(
            f"a {name} of {samples * dt:g} s takes {samples:.3g} samples of dt={dt:g}; both are in seconds, and "
            f"frequencies in Hz"
        )
    return samples


def _centred_times(length: float | None, default: float, dt: float) -> HostArray:
    half = _samples(length, default, dt) // 2
    return dt * np.arange(-half, half + 1)


def _scaled(wavelet: HostArray, scale: Scale) -> HostArray:
    checks.choice("scale", scale, ("peak", "gain"))
    if scale == "peak":
        return wavelet / np.abs(wavelet).max()
    # A long wavelet resolves its own spectrum, with no need of much padding.
    length = min(16 * wavelet.size, backend.fast_length(max(2 * wavelet.size, 2**20)))
    return wavelet / np.abs(np.fft.rfft(wavelet, length)).max()


def ricker(dt: float, frequency: float, *, length: float | None = None, scale: Scale = "peak") -> HostArray:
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
        Make the largest magnitude 1, or the largest gain of the wavelet as a filter.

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


def ormsby(dt: float, corners: Numbers, *, length: float | None = None, scale: Scale = "peak") -> HostArray:
    """Make an Ormsby wavelet, whose spectrum is a trapezoid.

    Parameters
    ----------
    dt, length, scale
        As for `ricker`. The default length is 4 over the narrower flank, and at most 80 over the bandwidth.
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
    f1, f2, f3, f4 = _in_band("corners", corners, dt, 4)
    times = _centred_times(
        length,
        4 / max(min(f2 - f1 or f4, f4 - f3), checks.positive("the band of corners", f4 - f1) / 20),
        dt,
    )
    # A trapezoid about zero frequency is two boxes convolved.
    wide, narrow = (
        (a + b) * np.sinc((a + b) * times) * np.sinc((b - a) * times) for a, b in ((f3, f4), (f1, f2))
    )
    return _scaled(wide - narrow, scale)


def _sweep(dt: float, band: Numbers, length: float, taper: float | None, name: str) -> HostArray:
    ends = checks.vector("band", band, 2)
    _in_band("band", np.sort(ends), dt, 2)
    times = dt * np.arange(_samples(checks.positive(name, length), 0, dt, name) + 1)
    ramp = length / 16 if taper is None else checks.number("taper", taper, least=0, most=length / 2)
    phase = times * (ends[0] + (ends[1] - ends[0]) * times / (2 * times[-1]))
    return np.sin(2 * np.pi * phase) * raised_cosine(np.minimum(times, times[::-1]) / max(ramp, 1e-9 * dt))


def sweep(dt: float, band: Numbers, length: float, *, taper: float | None = None) -> HostArray:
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
    return _sweep(dt, band, length, taper, "length")


def klauder(
    dt: float,
    band: Numbers,
    sweep_length: float,
    *,
    taper: float | None = None,
    length: float | None = None,
    scale: Scale = "peak",
) -> HostArray:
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
    signal = _sweep(dt, band, sweep_length, taper, "sweep_length")
    half = (
        _centred_times(length, 30 / checks.positive("the width of band", abs(band[1] - band[0])), dt).size
        // 2
    )
    lagged = np.fft.irfft(np.abs(np.fft.rfft(signal, backend.fast_length(signal.size + half))) ** 2)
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
) -> HostArray:
    r"""Make a Berlage wavelet, :math:`t^n e^{-\alpha t} \cos(2 \pi f t + \phi)` (Aldridge 1990).

    Parameters
    ----------
    dt, length, scale
        As for `ricker`.
    frequency : float
        f, in Hz.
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
    rate = 6 * dominant(frequency, dt) if decay is None else checks.positive("decay", decay)
    if rate * checks.positive("dt", dt) > 30:
        raise ValueError(
            f"decay={rate:g} ends the wavelet within one sample of dt={dt:g}; decay is per second"
        )
    power = checks.number("exponent", exponent, least=0)
    times = dt * np.arange(_samples(length, (16 + 3 * power) / rate, dt))
    phase = 2 * np.pi * dominant(frequency, dt) * times + math.radians(checks.number("angle", angle))
    envelope = np.exp(-rate * times)
    if power:
        # As a logarithm, it cannot overflow.
        logarithm = power * np.log(times[1:]) - rate * times[1:]
        envelope = np.r_[0, np.exp(logarithm - logarithm.max())]
    return _scaled(envelope * np.cos(phase), scale)


def minimum_phase_wavelet(
    dt: float, frequency: float, *, falloff: float = 3.0, length: float | None = None, scale: Scale = "peak"
) -> HostArray:
    r"""Make a minimum-phase wavelet like an explosive's, with amplitude :math:`(1 - e^{-u^2}) / (1 + u^m)`.

    The amplitude at 0 Hz is lifted to 1% of the peak. A minimum-phase series starts at once, so the wavelet comes
    about one sample earlier than a continuous one would.

    Parameters
    ----------
    dt, length, scale
        As for `ricker`. The default length is four periods.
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
    natural = 4 / dominant(frequency, dt)
    samples = _samples(length, natural, dt)
    power = checks.number("falloff", checks.positive("falloff", falloff), most=50)
    # The cepstrum needs room to die away, but no more for a length that is mostly zeros.
    room = min(32 * samples, max(samples, round(32 * natural / dt), 2**20))
    scaled = np.fft.rfftfreq(1 << room.bit_length(), dt) / frequency
    amplitude = -np.expm1(-(scaled**2)) / (1 + scaled**power)
    # Lifting the zero at 0 Hz moves its roots clear of the unit circle, so that cutting the tail is harmless.
    amplitude = np.hypot(amplitude, 0.01 * amplitude.max() * np.exp(-(scaled**2)))
    return _scaled(np.fft.irfft(minimum_phase_spectrum(amplitude))[:samples], scale)
