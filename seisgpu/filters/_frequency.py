"""Frequency filters, at zero or minimum phase."""

import math
from collections.abc import Sequence

import numpy as np

from seisgpu import backend
from seisgpu.backend import Array, HostArray
from seisgpu.core import FLOOR, Numbers, Phase, apply_response, checks, raised_cosine


def _cycles(name: str, frequencies: object, dt: float, size: int | None = None) -> tuple[float, ...]:
    """Checked frequencies, in cycles per sample."""
    dt = checks.positive("dt", dt)
    return tuple(checks.frequencies(name, frequencies, dt, size) * dt)


def _lines(frequency: HostArray, knots: tuple[float, ...], gains: tuple[float, ...]) -> HostArray:
    # Seen from inside the band, so that a step at zero or Nyquist frequency does not count.
    return np.interp(np.clip(frequency, 1e-12, 0.5 - 1e-12), knots, gains)


def _apply_lines(data: Array, knots: tuple[float, ...], gains: tuple[float, ...], phase: str) -> Array:
    return apply_response(data, _lines, (knots, gains), phase, float(np.interp(0, knots, gains)))


def _trapezoid(data: Array, dt: float, corners: Numbers, gains: tuple[int, ...], phase: str) -> Array:
    knots = _cycles("corners", corners, dt, len(gains))
    if len(knots) == 4 and knots[0] == knots[3]:
        raise ValueError(f"corners are all {knots[0] / dt:g} Hz, which leaves no band; spread them out")
    return _apply_lines(data, knots, gains, phase)


def bandpass(data: Array, dt: float, corners: Numbers, *, phase: Phase = "zero") -> Array:
    """Pass a band with an Ormsby filter.

    The gain is a trapezoid: 0 up to f1, rising linearly to 1 at f2, 1 up to f3, and falling to 0 at f4
    (Margrave & Lamoureux 2019, section 3.6.1). Like all the frequency filters, it takes a trace to be zero
    beyond its ends, or to go on at its bias if it plainly has one, so that a bias does not ring.

    Parameters
    ----------
    data : array, shape (..., time)
    dt : float
        Sample interval in seconds.
    corners : sequence of 4 floats
        f1 to f4 in Hz, in order.
    phase : {"zero", "minimum"}
        A minimum-phase filter is causal, which suits data before deconvolution. Its stop bands are 80 dB
        down.

    Returns
    -------
    array
        Like `data`, on its device.

    Examples
    --------
    >>> t = np.arange(1000) * 0.004
    >>> signal, swell = np.sin(2 * np.pi * 30 * t), np.sin(2 * np.pi * 2 * t)
    >>> clean = sg.filters.bandpass(signal + swell, 0.004, (5, 10, 60, 80))
    >>> bool(abs(clean - signal)[250:750].max() < 0.01)
    True
    """
    return _trapezoid(data, dt, corners, (0, 1, 1, 0), phase)


def bandreject(data: Array, dt: float, corners: Numbers, *, phase: Phase = "zero") -> Array:
    """Reject a band. The gain is one minus that of `bandpass`.

    Parameters
    ----------
    data : array, shape (..., time)
    dt : float
        Sample interval in seconds.
    corners : sequence of 4 floats
        In Hz. The gain is 1 outside the outer two and 0 between the inner two.
    phase : {"zero", "minimum"}

    Returns
    -------
    array
        Like `data`, on its device.

    Examples
    --------
    >>> tone = np.sin(2 * np.pi * 20 * np.arange(1000) * 0.004)
    >>> bool(abs(sg.filters.bandreject(tone, 0.004, (10, 15, 25, 30)))[250:750].max() < 0.01)
    True
    """
    return _trapezoid(data, dt, corners, (1, 0, 0, 1), phase)


def lowpass(data: Array, dt: float, corners: Numbers, *, phase: Phase = "zero") -> Array:
    """Pass low frequencies. The gain falls linearly from 1 to 0 between the corners.

    Parameters
    ----------
    data : array, shape (..., time)
    dt : float
        Sample interval in seconds.
    corners : sequence of 2 floats
        In Hz.
    phase : {"zero", "minimum"}

    Returns
    -------
    array
        Like `data`, on its device.

    Examples
    --------
    >>> round(float(sg.filters.lowpass(np.ones(1000), 0.004, (40, 60))[500]), 2)
    1.0
    """
    return _trapezoid(data, dt, corners, (1, 0), phase)


def highpass(data: Array, dt: float, corners: Numbers, *, phase: Phase = "zero") -> Array:
    """Pass high frequencies. The gain rises linearly from 0 to 1 between the corners.

    Parameters
    ----------
    data : array, shape (..., time)
    dt : float
        Sample interval in seconds.
    corners : sequence of 2 floats
        In Hz.
    phase : {"zero", "minimum"}

    Returns
    -------
    array
        Like `data`, on its device.

    Examples
    --------
    >>> bool(abs(sg.filters.highpass(np.ones(1000), 0.004, (3, 8))[500]) < 0.01)
    True
    """
    return _trapezoid(data, dt, corners, (0, 1), phase)


def piecewise(
    data: Array, dt: float, frequencies: Numbers, gains: Numbers, *, phase: Phase = "zero"
) -> Array:
    """Apply any amplitude response, given as frequency and gain pairs.

    The gain is linear between the pairs and constant beyond them.

    Parameters
    ----------
    data : array, shape (..., time)
    dt : float
        Sample interval in seconds.
    frequencies : sequence of float
        In Hz, in order.
    gains : sequence of float
        Amplitude factors, not decibels; one for each frequency.
    phase : {"zero", "minimum"}

    Returns
    -------
    array
        Like `data`, on its device.

    Examples
    --------
    >>> tone = np.cos(2 * np.pi * 25 * np.arange(1000) * 0.004)
    >>> round(float(sg.filters.piecewise(tone, 0.004, (0, 50), (1, 3))[500]), 2)
    2.0
    """
    knots = _cycles("frequencies", frequencies, dt)
    factors = checks.vector("gains", gains, len(knots))
    if factors.min() < 0:
        raise ValueError(f"gains={checks.show(factors)} has a negative value; give factors, not decibels")
    return _apply_lines(data, knots, tuple(factors), phase)


def _notches(frequency: HostArray | float, centres: tuple[float, ...], width: float) -> HostArray | float:
    return math.prod(raised_cosine(2 * np.abs(frequency - centre) / width - 0.5) for centre in centres)


def notch(
    data: Array,
    dt: float,
    frequencies: float | Numbers,
    *,
    width: float | None = None,
    phase: Phase = "zero",
) -> Array:
    """Remove single frequencies, such as power-line hum and its harmonics.

    The gain is 0 within a quarter of `width` of each frequency, one half at half of `width`, and 1 beyond
    three quarters, with a raised cosine between.

    Parameters
    ----------
    data : array, shape (..., time)
    dt : float
        Sample interval in seconds.
    frequencies : float or sequence of float
        In Hz.
    width : float, optional
        In Hz. The filter rings for about ``2 / width`` seconds. Default: 8% of the lowest frequency.
    phase : {"zero", "minimum"}

    Returns
    -------
    array
        Like `data`, on its device.

    Examples
    --------
    >>> hum = np.sin(2 * np.pi * 50 * np.arange(2000) * 0.002)
    >>> bool(abs(sg.filters.notch(hum, 0.002, (50, 150)))[500:1500].max() < 0.01)
    True
    """
    centres = _cycles("frequencies", np.sort(checks.numbers_of("frequencies", frequencies), axis=None), dt)
    if width is None and centres[0] == 0:
        raise ValueError(
            "frequencies holds 0 Hz, for which there is no default width; give width, or use highpass"
        )
    cycles = 0.08 * centres[0] if width is None else checks.positive("width", width) * dt
    return apply_response(data, _notches, (centres, cycles), phase, float(_notches(0.0, centres, cycles)))


def open_band(band: Sequence[float | None], dt: float) -> tuple[float, float]:
    """A band in cycles per sample, in which an open end is 0 or 0.5."""
    band = backend.unwrapped(band, "band")
    if not hasattr(band, "__len__") or len(band) != 2:
        raise ValueError(f"band must be (low, high) in Hz, with None for an open end, but got {band!r}")
    ends = [
        0.0 if band[0] is None else band[0],
        0.5 / checks.positive("dt", dt) if band[1] is None else band[1],
    ]
    low, high = _cycles("band", [checks.number("band", end) for end in ends], dt)
    high = 0.5 if high > 0.5 - 1e-9 else high
    if low == high or (low, high) == (0, 0.5):
        raise ValueError(
            f"band={tuple(band)} passes nothing or everything; give a low or a high corner in Hz"
        )
    return low, high


def _butterworth(frequency: HostArray, low: float, high: float, order: int, phase: str) -> HostArray:
    import scipy.signal

    kind, corners = (
        ("lowpass", high) if low == 0 else ("highpass", low) if high == 0.5 else ("bandpass", (low, high))
    )
    sections = scipy.signal.butter(order, corners, kind, fs=1.0, output="sos")
    response = scipy.signal.freqz_sos(sections, frequency, fs=1.0)[1]
    return response if phase == "minimum" else np.abs(response) ** 2


def butterworth(
    data: Array, dt: float, band: Sequence[float | None], *, order: int = 4, phase: Phase = "zero"
) -> Array:
    r"""Apply a Butterworth filter.

    At minimum phase this is the recursive digital filter, whose low-pass gain is
    :math:`(1 + (\tan \pi f dt / \tan \pi f_c dt)^{2n})^{-1/2}`: 3 dB down at a corner. At zero phase it is
    that filter run forward and backward, so the gain is squared (Margrave & Lamoureux 2019, section 3.6.1).

    Parameters
    ----------
    data : array, shape (..., time)
    dt : float
        Sample interval in seconds.
    band : (float or None, float or None)
        The low and high corner in Hz. None leaves that end open.
    order : int
        Each flank of one pass falls by 6 dB an octave for each order.
    phase : {"zero", "minimum"}

    Returns
    -------
    array
        Like `data`, on its device.

    Examples
    --------
    >>> tone = np.cos(2 * np.pi * 50 * np.arange(1000) * 0.004)
    >>> round(float(sg.filters.butterworth(tone, 0.004, (None, 50))[500]), 2)
    0.5
    """
    checks.number("order", checks.count("order", order), least=1, most=32)
    low, high = open_band(band, dt)
    return apply_response(data, _butterworth, (low, high, order, phase), phase, float(low == 0))


def _gaussian_flanks(
    frequency: HostArray, low: float, high: float, low_width: float, high_width: float
) -> HostArray:
    gain = np.ones_like(frequency)
    # Widths from a flank's top to where it is 3 dB down.
    shoulder = math.sqrt(math.log(2) / 2)
    if low > 0:
        gain *= np.exp(-np.square(np.maximum((low - frequency) / low_width + shoulder, 0)))
    if high < 0.5:
        gain *= np.exp(-np.square(np.maximum((frequency - high) / high_width + shoulder, 0)))
    return np.maximum(gain, FLOOR)


def gaussian(
    data: Array,
    dt: float,
    band: Sequence[float | None],
    *,
    widths: Numbers | None = None,
    phase: Phase = "zero",
) -> Array:
    r"""Pass a band with Gaussian flanks, which ring less than a trapezoid's.

    Each flank is :math:`\exp(-((f - f_0) / w)^2)`, with :math:`f_0` placed so that the corner is 3 dB down.
    The gain never falls below -80 dB (Margrave & Lamoureux 2019, section 3.6.1), but a low corner removes a
    bias whole.

    Parameters
    ----------
    data : array, shape (..., time)
    dt : float
        Sample interval in seconds.
    band : (float or None, float or None)
        The low and high corner in Hz. None leaves that end open.
    widths : (float, float), optional
        :math:`w` of each flank in Hz. Default: half the low corner and a third of the high one, or less
        if the band is too narrow for that.
    phase : {"zero", "minimum"}

    Returns
    -------
    array
        Like `data`, on its device.

    Examples
    --------
    >>> tone = np.cos(2 * np.pi * 60 * np.arange(1000) * 0.004)
    >>> round(float(sg.filters.gaussian(tone, 0.004, (10, 60), widths=(5, 20))[500]), 2)
    0.71
    """
    low, high = open_band(band, dt)
    if widths is None:
        room = 0.8 * (high - low)
        flanks = (min(low / 2, room), min(high / 3, room))
    else:
        first, second = (
            checks.positive("widths", width) * dt for width in checks.vector("widths", widths, 2)
        )
        flanks = (first, second)
    return apply_response(data, _gaussian_flanks, (low, high, *flanks), phase, float(low == 0))
