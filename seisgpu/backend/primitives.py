"""The primitives that carry the geophysics. Each runs on the device of its first argument.

Arrays are contiguous, on one device and of one precision, and results go to arrays that the caller gives.
An `alarm` is the flag of an `Alarm`, or None. The CPU twin documents each one.
A twin's module is imported at its first call, since Numba takes longer to load than a small job takes to run.
"""

import functools
import importlib
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from seisgpu.backend.arrays import Array, device_of, on_gpu
from seisgpu.backend.threads import checkpoint


class _Primitive:
    def __init__(self, module: str, name: str) -> None:
        self.__name__ = name
        self._load = functools.cache(
            lambda device: importlib.import_module(f"seisgpu.backend.{device}.{module}")
        )

    def _twin(self, device: str) -> Callable[..., Any]:
        return getattr(self._load(device), self.__name__)

    def __getattr__(self, name: str) -> Callable[..., Any]:
        # Under this name `inspect` finds the signature. A property would show on the class as well.
        if name != "__wrapped__":
            raise AttributeError(name)
        return self._twin("cpu")

    def __call__(self, first: Array, *rest: Any) -> Any:
        checkpoint()
        if not on_gpu(first):
            return self._twin("cpu")(first, *rest)
        with device_of(first):
            return self._twin("cuda")(first, *rest)


class _Twins:
    """Stands for the two modules of one name. Its attributes are primitives."""

    def __init__(self, module: str) -> None:
        self._module = module

    def __getattr__(self, name: str) -> _Primitive:
        if name.startswith("_"):
            raise AttributeError(name)
        return _Primitive(self._module, name)


# A type checker sees the CPU twins themselves, and so their signatures.
if TYPE_CHECKING:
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
else:
    across = _Twins("across")
    circulant = _Twins("circulant")
    eikonal = _Twins("eikonal")
    fft = _Twins("fft")
    hermitian = _Twins("hermitian")
    kirchhoff_depth = _Twins("kirchhoff_depth")
    kirchhoff_time = _Twins("kirchhoff_time")
    lags = _Twins("lags")
    matrices = _Twins("matrices")
    moveout = _Twins("moveout")
    mutes = _Twins("mutes")
    phase_shift = _Twins("phase_shift")
    prediction = _Twins("prediction")
    radon = _Twins("radon")
    scans = _Twins("scans")
    sinc = _Twins("sinc")
    stencil = _Twins("stencil")
    toeplitz = _Twins("toeplitz")
    windows = _Twins("windows")

fft_module = fft.fft_module
filter_across = across.filter_across
filter_traces = fft.filter_traces
find_biases = fft.find_biases
irfft = fft.irfft
rfft = fft.rfft
radon_adjoint = radon.radon_adjoint
radon_forward = radon.radon_forward
solve_toeplitz = toeplitz.solve_toeplitz
migrate_time = kirchhoff_time.migrate_time
model_time = kirchhoff_time.model_time
solve_weighted = circulant.solve_weighted
solve_hermitian = hermitian.solve_hermitian
stack_hyperbolas = moveout.stack_hyperbolas
spread_hyperbolas = moveout.spread_hyperbolas
interpolate = sinc.interpolate
migrate_depth = kirchhoff_depth.migrate_depth
model_depth = kirchhoff_depth.model_depth
solve_eikonal = eikonal.solve_eikonal
continue_down = phase_shift.continue_down
propagate = stencil.propagate
convolve_lags = lags.convolve_lags
correlate_lags = lags.correlate_lags
multiply_lags = prediction.multiply_lags
predict_rows = prediction.predict_rows
keep_mutes = mutes.keep_mutes
stack_traces = mutes.stack_traces
remove_moveout = sinc.remove_moveout
measure_semblance = moveout.measure_semblance
running_sum = windows.running_sum
control_gain = windows.control_gain
find_peaks = scans.find_peaks
multiply_matrices = matrices.multiply_matrices
svd = matrices.svd
