"""Launches of ``kernels/kirchhoff_depth.cu``."""

from seisgpu.backend.arrays import Array
from seisgpu.backend.cuda.launch import ceil_div, launch
from seisgpu.backend.settings import DepthSweep

_THREADS = 128
_STAGED_BYTES = 32


def _sweep(name: str, image: Array, bank: Array, geometry: Array, sweep: DepthSweep) -> None:
    batch, columns, samples = image.shape
    levels, _, traces, bank_samples = bank.shape
    fields, area = sweep.legs.shape[1], sweep.legs.shape[2] * samples
    launch(
        "kirchhoff_depth",
        name,
        *(image, bank, geometry, sweep.legs, sweep.ends, columns * samples, sweep.first_column * samples),
        *(area, fields, traces, levels, bank.size // levels, bank_samples, sweep.weighting, sweep.start),
        *sweep.aperture[:2],
        blocks=batch * ceil_div(area, _THREADS),
        threads=_THREADS,
        shared_bytes=_THREADS * _STAGED_BYTES,
    )


def migrate_depth(image: Array, bank: Array, geometry: Array, sweep: DepthSweep) -> None:
    _sweep("migrate_depth", image, bank, geometry, sweep)


def model_depth(image: Array, bank: Array, geometry: Array, sweep: DepthSweep) -> None:
    _sweep("model_depth", image, bank, geometry, sweep)
