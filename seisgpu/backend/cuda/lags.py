"""Launches of ``kernels/lags.cu``."""

from seisgpu.backend.arrays import Array
from seisgpu.backend.cuda.launch import WARP, launch_each


def convolve_lags(out: Array, data: Array, taps: Array, lags: Array) -> None:
    sizes = (out.size, out.shape[1], len(lags), int(len(taps) > 1))
    launch_each("lags", "convolve_lags", out, data, taps, lags, *sizes, count=out.size)


def correlate_lags(out: Array, left: Array, data: Array, lags: Array) -> None:
    launch_each(
        "lags",
        "correlate_lags",
        out,
        left,
        data,
        lags,
        out.size,
        data.shape[1],
        len(lags),
        count=out.size * WARP,
    )
