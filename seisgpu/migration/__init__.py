"""Migration: Kirchhoff in time and depth, Fourier and finite-difference, and what it can resolve."""

from seisgpu.migration._depth import KirchhoffDepth, kirchhoff_depth
from seisgpu.migration._extrapolation import extrapolate
from seisgpu.migration._fifteen_degrees import finite_difference
from seisgpu.migration._fourier import phase_shift, phase_shift_depth, stolt
from seisgpu.migration._least_squares import least_squares
from seisgpu.migration._limits import DipLimits, dip_limits, fresnel_zone, resolution
from seisgpu.migration._medium import Earth as Earth
from seisgpu.migration._medium import Medium as Medium
from seisgpu.migration._medium import even_axis as even_axis
from seisgpu.migration._medium import step_of as step_of
from seisgpu.migration._on_columns import ColumnSurvey as ColumnSurvey
from seisgpu.migration._on_columns import DepthOnColumns as DepthOnColumns
from seisgpu.migration._on_columns import Tiled as Tiled
from seisgpu.migration._on_columns import TimeOnColumns as TimeOnColumns
from seisgpu.migration._options import Options as Options
from seisgpu.migration._point_spread import (
    deconvolve_image,
    illumination,
    mask_wavenumbers,
    point_spread,
    simulate_image,
)
from seisgpu.migration._speeds import Speeds as Speeds
from seisgpu.migration._time import KirchhoffTime, kirchhoff_time
from seisgpu.migration._traveltimes import Traveltimes, traveltimes

__all__ = [
    "DipLimits",
    "KirchhoffDepth",
    "KirchhoffTime",
    "Traveltimes",
    "deconvolve_image",
    "dip_limits",
    "extrapolate",
    "finite_difference",
    "fresnel_zone",
    "illumination",
    "kirchhoff_depth",
    "kirchhoff_time",
    "least_squares",
    "mask_wavenumbers",
    "phase_shift",
    "phase_shift_depth",
    "point_spread",
    "resolution",
    "simulate_image",
    "stolt",
    "traveltimes",
]
