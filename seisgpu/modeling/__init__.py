"""Synthetic data: wavelets, events, layered earths, attenuation, wells, rays and finite differences."""

from seisgpu.modeling._constant_q import (
    ConstantQ,
    average_to_interval_q,
    drift,
    interval_to_average_q,
    q_wavelet,
)
from seisgpu.modeling._diffractors import diffractions
from seisgpu.modeling._events import events, gather
from seisgpu.modeling._layered_rays import ray_fan, two_point_rays
from seisgpu.modeling._layers import block_log, impulse_response, reflectivity, reverberate
from seisgpu.modeling._polygons import fill_polygons
from seisgpu.modeling._random import add_noise, random_reflectivity
from seisgpu.modeling._rays import Rays, migrate_normal_rays, model_normal_rays, shoot_rays
from seisgpu.modeling._scheme import CoarseGridWarning
from seisgpu.modeling._vsp import vsp
from seisgpu.modeling._wavelets import berlage, klauder, minimum_phase_wavelet, ormsby, ricker, sweep
from seisgpu.modeling._waves import exploding_reflector, shot_records, snapshots

__all__ = [
    "CoarseGridWarning",
    "ConstantQ",
    "Rays",
    "add_noise",
    "average_to_interval_q",
    "berlage",
    "block_log",
    "diffractions",
    "drift",
    "events",
    "exploding_reflector",
    "fill_polygons",
    "gather",
    "impulse_response",
    "interval_to_average_q",
    "klauder",
    "migrate_normal_rays",
    "minimum_phase_wavelet",
    "model_normal_rays",
    "ormsby",
    "q_wavelet",
    "random_reflectivity",
    "ray_fan",
    "reflectivity",
    "reverberate",
    "ricker",
    "shoot_rays",
    "shot_records",
    "snapshots",
    "sweep",
    "two_point_rays",
    "vsp",
]
