"""Moveout, mutes, the stack, velocity spectra and conversions."""

from seisgpu.velocity._conversion import (
    average_to_interval,
    depth_to_time,
    interval_to_average,
    interval_to_rms,
    rms_to_interval,
    time_to_depth,
    two_way_times,
)
from seisgpu.velocity._moveout import inverse_nmo, mute, nmo, stack
from seisgpu.velocity._picks import interpolate_picks
from seisgpu.velocity._spectra import bootstrap_spectrum, eigen_spectrum, semblance

__all__ = [
    "average_to_interval",
    "bootstrap_spectrum",
    "depth_to_time",
    "eigen_spectrum",
    "interpolate_picks",
    "interval_to_average",
    "interval_to_rms",
    "inverse_nmo",
    "mute",
    "nmo",
    "rms_to_interval",
    "semblance",
    "stack",
    "time_to_depth",
    "two_way_times",
]
