"""Pictures with physical axes, of files and of arrays from either device."""

import importlib
from typing import TYPE_CHECKING, Any

from seisgpu.plot._canvas import clip_level as clip_level
from seisgpu.plot._sections import compare, image, wiggle
from seisgpu.plot._spectra import amplitude_spectrum, fk_spectrum, radon_panel, velocity_spectrum

if TYPE_CHECKING:
    from seisgpu.plot.files import draw

__all__ = [
    "amplitude_spectrum",
    "compare",
    "draw",
    "fk_spectrum",
    "image",
    "radon_panel",
    "velocity_spectrum",
    "wiggle",
]


def __getattr__(name: str) -> Any:
    # Pictures of arrays start sooner without the code for files.
    if name != "draw":
        raise AttributeError(f"module 'seisgpu.plot' has no attribute {name!r}")
    return importlib.import_module("seisgpu.plot.files").draw


def __dir__() -> list[str]:
    return list(__all__)
