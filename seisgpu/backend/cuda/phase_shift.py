"""Launches of ``kernels/phase_shift.cu``."""

from seisgpu.backend.arrays import Array, real_type
from seisgpu.backend.cuda.launch import WARP, launch_each
from seisgpu.backend.memory import allocate


def continue_down(
    image: Array, spectra: Array, waves: Array, frequencies: Array, steps: Array, record: float
) -> None:
    ages, spreads = allocate((2, *spectra.shape), real_type(image), image, zeroed=True)
    arguments = (
        image,
        spectra,
        ages,
        spreads,
        waves,
        frequencies,
        steps,
        *image.shape,
        spectra.shape[1],
        record,
    )
    launch_each("phase_shift", "continue_down", *arguments, count=len(image) * WARP)
