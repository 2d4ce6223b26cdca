"""Launches of ``kernels/kirchhoff_time.cu``."""

from seisgpu.backend.arrays import Array
from seisgpu.backend.cuda.launch import ceil_div, launch
from seisgpu.backend.settings import TimeSweep

_THREADS = 128
_LEG_REALS = 9


def _sweep(name: str, image: Array, bank: Array, geometry: Array, sweep: TimeSweep) -> None:
    batch, columns, samples = image.shape
    levels, _, traces, bank_samples = bank.shape
    launch(
        "kirchhoff_time",
        name,
        *(image, bank, geometry, sweep.columns, sweep.slowness, sweep.reach),
        *(samples if len(sweep.slowness) > 1 else 0, columns, samples, traces),
        *(levels, bank.size // levels, bank_samples, sweep.weighting, sweep.start, sweep.oversampling),
        *(*sweep.aperture, sweep.least_slowness),
        blocks=batch * columns * ceil_div(samples, _THREADS),
        threads=_THREADS,
        shared_bytes=_THREADS * _LEG_REALS * image.dtype.itemsize,
    )


def migrate_time(image: Array, bank: Array, geometry: Array, sweep: TimeSweep) -> None:
    _sweep("migrate_time", image, bank, geometry, sweep)


def model_time(image: Array, bank: Array, geometry: Array, sweep: TimeSweep) -> None:
    _sweep("model_time", image, bank, geometry, sweep)
