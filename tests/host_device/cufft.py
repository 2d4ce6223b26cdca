"""cuFFT by SciPy, with every liberty that cuFFT's documentation takes."""

import dataclasses
import math

import numpy as np
import scipy.fft

from tests.host_device import streams
from tests.host_device.doors import door, put_int, put_word
from tests.host_device.memory import view
from tests.host_device.state import counts, handles, settings

_ALLOC_FAILED, _INVALID_VALUE, _NOT_IMPLEMENTED = 2, 4, 14


@dataclasses.dataclass
class _Plan:
    shape: tuple = ()
    batch: int = 0
    # For the input and the output: the strides of the batch and of each axis, or None if it is packed.
    strides: tuple = (None, None)
    stream: int = 0


_plans = {}


@door()
def cufftGetVersion(result):
    put_int(result, 11400)


@door()
def cufftCreate(result):
    handle = next(handles)
    _plans[handle] = _Plan()
    put_int(result, handle)


@door()
def cufftDestroy(plan: int):
    del _plans[plan]


@door()
def cufftSetStream(plan: int, stream):
    _plans[plan].stream = stream


@door("cufftSetAutoAllocation", "cufftSetWorkArea")
def _do_nothing():
    pass


# CuPy links to these, and we never call them.
@door(*(f"cufftXt{name}" for name in ("Exec", "ExecDescriptorC2C", "ExecDescriptorZ2Z", "MakePlanMany")))
@door(*(f"cufftXt{name}" for name in ("Memcpy", "SetGPUs", "SetWorkArea")))
def _refuse():
    return _NOT_IMPLEMENTED


def _make(plan, shape, batch, strides, work_bytes):
    if settings.failing_plans:
        settings.failing_plans -= 1
        return _ALLOC_FAILED
    counts["plans"] += 1
    _plans[plan] = _Plan(shape, batch, strides, _plans[plan].stream)
    return put_word(work_bytes, 8 * batch * math.prod(shape))


@door()
def cufftMakePlan1d(plan: int, length: int, _kind: int, batch: int, work_bytes):
    return _make(plan, (length,), batch, (None, None), work_bytes)


@door()
def cufftMakePlanMany(
    plan: int,
    rank: int,
    shape,
    in_shape,
    in_stride: int,
    in_distance: int,
    out_shape,
    out_stride: int,
    out_distance: int,
    _kind: int,
    batch: int,
    work_bytes,
):
    def sizes(pointer):
        return tuple(view(pointer, np.intc, [rank]).tolist())

    def strides(embedding, stride, distance):
        if not embedding:
            return None
        return (distance, *(stride * math.prod(sizes(embedding)[axis + 1 :]) for axis in range(rank)))

    both = strides(in_shape, in_stride, in_distance), strides(out_shape, out_stride, out_distance)
    return _make(plan, sizes(shape), batch, both, work_bytes)


def _mix_rounding(rows):
    """Real rows may be transformed in pairs, as one complex row. Each then has the rounding of the louder."""
    peaks = np.abs(rows).reshape(len(rows), -1).max(axis=1)
    partners = np.minimum(np.arange(len(rows)) ^ 1, len(rows) - 1)
    ripple = np.cos(np.arange(rows[0].size) ** 2.0).reshape(rows[0].shape)
    rows += np.multiply.outer(peaks[partners] * (np.finfo(rows.dtype).eps / 4), ripple)


def _transform(source, target, direction):
    axes = range(1, source.ndim)
    if source.dtype.kind == "f":
        source = source.copy()
        _mix_rounding(source)
        target[...] = scipy.fft.rfftn(source, axes=axes)
    elif target.dtype.kind == "f":
        target[...] = scipy.fft.irfftn(source, target.shape[1:], axes=axes, norm="forward")
        _mix_rounding(target)
        # The result is undefined unless the zero and the Nyquist bin are real, and the input is destroyed.
        edges = source[:, [0] if target.shape[-1] % 2 else [0, -1]]
        if source.ndim == 2 and np.abs(edges.imag).max() > 1e-5 * np.abs(source).max():
            target[...] = np.nan
        source[...] = np.nan
    elif direction < 0:
        target[...] = scipy.fft.fftn(source, axes=axes)
    else:
        target[...] = scipy.fft.ifftn(source, axes=axes, norm="forward")


def _add_execution(name, source_type, target_type):
    @door(f"cufftExec{name}")
    def execute(handle: int, source, target, direction: int):
        plan = _plans[handle]
        if (source | target) % np.result_type(source_type, np.complex64).itemsize:
            return _INVALID_VALUE
        half = (*plan.shape[:-1], plan.shape[-1] // 2 + 1)
        source = view(
            source, source_type, (plan.batch, *(half if target_type in "fd" else plan.shape)), plan.strides[0]
        )
        target = view(
            target, target_type, (plan.batch, *(half if source_type in "fd" else plan.shape)), plan.strides[1]
        )
        counts.update({"launches": 1, "cuFFT": 1, "bytes": source.nbytes + target.nbytes})
        return streams.find(plan.stream).submit(lambda: _transform(source, target, direction))


for _name, _types in {"C2C": "FF", "R2C": "fF", "C2R": "Ff", "Z2Z": "DD", "D2Z": "dD", "Z2D": "Dd"}.items():
    _add_execution(_name, *_types)
