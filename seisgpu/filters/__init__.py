"""Frequency filters and other single-trace processing."""

from seisgpu.core import correlated as correlated
from seisgpu.filters._analytic import (
    best_phase,
    envelope,
    instantaneous_frequency,
    instantaneous_phase,
    rotate_phase,
)
from seisgpu.filters._conditioning import Conditioner as Conditioner
from seisgpu.filters._convolution import best_lag, convolve, correlate, fir, resample, shift
from seisgpu.filters._first_breaks import pick_first_breaks
from seisgpu.filters._frequency import (
    bandpass,
    bandreject,
    butterworth,
    gaussian,
    highpass,
    lowpass,
    notch,
    piecewise,
)
from seisgpu.filters._gabor import GaborSpectrum, gabor, hyperbolic_lowpass, inverse_gabor, time_variant
from seisgpu.filters._gain import agc, balance, time_gain
from seisgpu.filters._picking import pick_events, slice_along
from seisgpu.filters._spectra import amplitude_spectrum, dominant_frequency, is_minimum_phase, minimum_phase

__all__ = [
    "GaborSpectrum",
    "agc",
    "amplitude_spectrum",
    "balance",
    "bandpass",
    "bandreject",
    "best_lag",
    "best_phase",
    "butterworth",
    "convolve",
    "correlate",
    "dominant_frequency",
    "envelope",
    "fir",
    "gabor",
    "gaussian",
    "highpass",
    "hyperbolic_lowpass",
    "instantaneous_frequency",
    "instantaneous_phase",
    "inverse_gabor",
    "is_minimum_phase",
    "lowpass",
    "minimum_phase",
    "notch",
    "pick_events",
    "pick_first_breaks",
    "piecewise",
    "resample",
    "rotate_phase",
    "shift",
    "slice_along",
    "time_gain",
    "time_variant",
]
