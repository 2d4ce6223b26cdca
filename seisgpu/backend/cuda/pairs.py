"""Launches of the sums that ``kernels/kirchhoff.cuh`` shares out."""

from typing import Any

from seisgpu.backend.arrays import Array
from seisgpu.backend.cuda.launch import MOST_SHARED_BYTES, WARP, Variant, ceil_div, launch
from seisgpu.backend.settings import DepthSweep, TimeSweep, Weighting

SAMPLES_PER_WARP = 4 * WARP
_MOST_WARPS = 4


def is_usual(weighting: Weighting, bank: Array) -> bool:
    """Whether there are weights and anti-aliasing, and no mute."""
    return bool(weighting.has_weights and bank.shape[2] > 1 and not weighting.opening.scale)


def launch_sweep(
    file: str,
    name: str,
    arrays: tuple[Array, Array, Array],
    sweep: TimeSweep | DepthSweep,
    *arguments: Any,
    warp_reals: int,
    variant: Variant,
) -> None:
    """`arrays` are the image, the bank and the geometry. Each warp gets `warp_reals` of shared memory."""
    image, bank, _ = arrays
    reach = sweep.reach
    weighting = sweep.weighting
    if bank[0].size >= 2**32:
        raise ValueError(f"a filter bank of shape {bank.shape} is too large for the kernel's 32-bit offsets")
    warp_bytes = warp_reals * image.itemsize
    samples = image.shape[2]
    warps = min(MOST_SHARED_BYTES // warp_bytes, _MOST_WARPS)
    launch(
        file,
        name,
        *(
            *arrays,
            reach.columns,
            reach.boxes,
            reach.chosen,
            reach.spread,
            image.shape[1],
            len(reach.chosen),
            samples,
        ),
        *(*bank.shape[1:], weighting.has_weights),
        *(
            *weighting.dip,
            *weighting.opening,
            *weighting.aperture,
            sweep.start,
            reach.least_slowness,
            *arguments,
        ),
        blocks=len(bank) * ceil_div(samples, SAMPLES_PER_WARP) * ceil_div(len(reach.chosen), warps),
        threads=warps * WARP,
        shared_bytes=warps * warp_bytes,
        variant=(("IS_3D", int(weighting.dimensions == 3)), *variant),
    )
