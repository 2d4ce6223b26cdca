"""Radon transforms, their inversion, and demultiple."""

from seisgpu.radon._demultiple import demultiple
from seisgpu.radon._fourier import LinearRadon, ParabolicRadon

__all__ = ["LinearRadon", "ParabolicRadon", "demultiple"]
