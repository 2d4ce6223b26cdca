"""The frequency-wavenumber transform, and filters in it, for gathers and cubes."""

from seisgpu.fk._filters import fan_filter, mask_filter, polygon_filter, slope_filter
from seisgpu.fk._reconstruct import reconstruct
from seisgpu.fk._transform import Spectrum, inverse, transform

__all__ = [
    "Spectrum",
    "fan_filter",
    "inverse",
    "mask_filter",
    "polygon_filter",
    "reconstruct",
    "slope_filter",
    "transform",
]
