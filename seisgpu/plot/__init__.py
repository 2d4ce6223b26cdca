"""Pictures with physical axes, of arrays from either device."""

from seisgpu.plot._canvas import clip_level as clip_level
from seisgpu.plot._sections import compare, image, wiggle
from seisgpu.plot._spectra import amplitude_spectrum, fk_spectrum, radon_panel, velocity_spectrum

__all__ = [
    "amplitude_spectrum",
    "compare",
    "fk_spectrum",
    "image",
    "radon_panel",
    "velocity_spectrum",
    "wiggle",
]
