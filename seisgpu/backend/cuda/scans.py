"""Launches of ``kernels/scans.cu``."""

from seisgpu.backend.arrays import Array, real_type
from seisgpu.backend.cuda.launch import ceil_div, launch_each
from seisgpu.backend.cuda.rows import launch_rows

_SAMPLES_PER_THREAD = 16


def find_non_finite(data: Array, alarm: Array) -> None:
    reals = data.reshape(-1).view(real_type(data))
    launch_each(
        "scans", "find_non_finite", reals, reals.size, alarm, count=ceil_div(reals.size, _SAMPLES_PER_THREAD)
    )


def find_peaks(peaks: Array, data: Array) -> None:
    rows, samples = data.shape
    launch_rows("scans", "find_peaks", peaks, data, samples, rows=rows, samples=samples, slots=1)
