"""The primitives that carry the geophysics. Each runs on the device of its first argument.

Arrays are contiguous, on one device and of one precision, and results go to arrays that the caller gives.
An `alarm` is the flag of an `Alarm`, or None. The CPU twin documents each one.
"""

import functools
import importlib
from collections.abc import Callable
from typing import Any, TypeVar, cast

from seisgpu.backend.arrays import Array, device_of, on_gpu
from seisgpu.backend.cpu import (
    across,
    circulant,
    eikonal,
    fft,
    hermitian,
    kirchhoff_depth,
    kirchhoff_time,
    lags,
    matrices,
    moveout,
    mutes,
    phase_shift,
    prediction,
    radon,
    scans,
    sinc,
    stencil,
    toeplitz,
    windows,
)

_Function = TypeVar("_Function", bound=Callable[..., Any])


def _on_either_device(on_cpu: _Function) -> _Function:
    @functools.cache
    def twin_module() -> object:
        return importlib.import_module(on_cpu.__module__.replace(".cpu.", ".cuda."))

    @functools.wraps(on_cpu)
    def dispatch(first: Array, *rest: Any) -> Any:
        if not on_gpu(first):
            return on_cpu(first, *rest)
        with device_of(first):
            return getattr(twin_module(), on_cpu.__name__)(first, *rest)

    return cast(_Function, dispatch)


fft_module = _on_either_device(fft.fft_module)
filter_across = _on_either_device(across.filter_across)
filter_traces = _on_either_device(fft.filter_traces)
irfft = _on_either_device(fft.irfft)
rfft = _on_either_device(fft.rfft)
radon_adjoint = _on_either_device(radon.radon_adjoint)
radon_forward = _on_either_device(radon.radon_forward)
solve_toeplitz = _on_either_device(toeplitz.solve_toeplitz)
migrate_time = _on_either_device(kirchhoff_time.migrate_time)
model_time = _on_either_device(kirchhoff_time.model_time)
solve_weighted = _on_either_device(circulant.solve_weighted)
solve_hermitian = _on_either_device(hermitian.solve_hermitian)
stack_hyperbolas = _on_either_device(moveout.stack_hyperbolas)
spread_hyperbolas = _on_either_device(moveout.spread_hyperbolas)
interpolate = _on_either_device(sinc.interpolate)
migrate_depth = _on_either_device(kirchhoff_depth.migrate_depth)
model_depth = _on_either_device(kirchhoff_depth.model_depth)
solve_eikonal = _on_either_device(eikonal.solve_eikonal)
continue_down = _on_either_device(phase_shift.continue_down)
propagate = _on_either_device(stencil.propagate)
convolve_lags = _on_either_device(lags.convolve_lags)
correlate_lags = _on_either_device(lags.correlate_lags)
multiply_lags = _on_either_device(prediction.multiply_lags)
predict_rows = _on_either_device(prediction.predict_rows)
keep_mutes = _on_either_device(mutes.keep_mutes)
remove_moveout = _on_either_device(sinc.remove_moveout)
measure_semblance = _on_either_device(moveout.measure_semblance)
running_sum = _on_either_device(windows.running_sum)
control_gain = _on_either_device(windows.control_gain)
find_peaks = _on_either_device(scans.find_peaks)
multiply_matrices = _on_either_device(matrices.multiply_matrices)
svd = _on_either_device(matrices.svd)
