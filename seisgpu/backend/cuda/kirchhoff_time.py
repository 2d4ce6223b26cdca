"""Launches of ``kernels/kirchhoff_time.cu``."""

from seisgpu.backend.arrays import Array
from seisgpu.backend.cuda.launch import WARP
from seisgpu.backend.cuda.pairs import is_usual, launch_sweep
from seisgpu.backend.settings import TimeSweep

_PAIR_REALS = 12


def _sweep(name: str, image: Array, bank: Array, geometry: Array, sweep: TimeSweep) -> None:
    columns, fields, samples = sweep.medium.shape
    launch_sweep(
        *("kirchhoff_time", name, (image, bank, geometry), sweep),
        *(sweep.medium, fields * samples * (columns > 1), int(fields > 1), sweep.oversampling),
        warp_reals=WARP * _PAIR_REALS,
        variant=(("IS_USUAL", int(is_usual(sweep.weighting, bank) and fields == 1)),),
    )


def migrate_time(image: Array, bank: Array, geometry: Array, sweep: TimeSweep) -> None:
    _sweep("migrate_time", image, bank, geometry, sweep)


def model_time(image: Array, bank: Array, geometry: Array, sweep: TimeSweep) -> None:
    _sweep("model_time", image, bank, geometry, sweep)
