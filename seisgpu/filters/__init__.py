"""Frequency filters and other single-trace processing."""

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

__all__ = ["bandpass", "bandreject", "butterworth", "gaussian", "highpass", "lowpass", "notch", "piecewise"]
