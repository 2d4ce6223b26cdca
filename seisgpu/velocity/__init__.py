"""Moveout, mutes, the stack, velocity spectra, picking and conversions."""

from seisgpu.velocity._conversion import (
    average_to_interval,
    depth_to_time,
    interval_to_average,
    interval_to_rms,
    rms_to_interval,
    time_to_depth,
    two_way_times,
)
from seisgpu.velocity._conversion import dix as dix
from seisgpu.velocity._moveout import inverse_nmo, mute, nmo, stack
from seisgpu.velocity._on_gathers import pick
from seisgpu.velocity._picker import Picked as Picked
from seisgpu.velocity._picker import Picker as Picker
from seisgpu.velocity._picking import Picking as Picking
from seisgpu.velocity._picking import trial_velocities as trial_velocities
from seisgpu.velocity._picks import interpolate_picks
from seisgpu.velocity._picks import speeds_at as speeds_at
from seisgpu.velocity._places import Gathered as Gathered
from seisgpu.velocity._review import Review as Review
from seisgpu.velocity._review import review as review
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
    "pick",
    "rms_to_interval",
    "semblance",
    "stack",
    "time_to_depth",
    "two_way_times",
]
