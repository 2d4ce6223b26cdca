"""Radon transforms, their inversion, demultiple and reconstruction."""

from seisgpu.radon._axes import AliasWarning, moveout_axis, slowness_axis
from seisgpu.radon._demultiple import cut_at as cut_at
from seisgpu.radon._demultiple import damping_of_range as damping_of_range
from seisgpu.radon._demultiple import demultiple, hyperbolic_demultiple
from seisgpu.radon._fourier import LinearRadon, ParabolicRadon
from seisgpu.radon._hyperbolic import HyperbolicRadon
from seisgpu.radon._slant import inverse_slant_stack, separate_waves, slant_stack

__all__ = [
    "AliasWarning",
    "HyperbolicRadon",
    "LinearRadon",
    "ParabolicRadon",
    "demultiple",
    "hyperbolic_demultiple",
    "inverse_slant_stack",
    "moveout_axis",
    "separate_waves",
    "slant_stack",
    "slowness_axis",
]
