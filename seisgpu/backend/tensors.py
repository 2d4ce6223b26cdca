"""Arrays of other libraries, which DLPack lends to CuPy where they lie."""

import contextlib
import weakref
from collections.abc import Iterator
from typing import Any

import numpy as np

from seisgpu.backend.cuda import runtime

# DLPack's kinds of device. Pinned memory is the host's, and managed memory a GPU's.
_HOST_KINDS, _CUDA_KINDS = (1, 3, 11), (2, 13)
_OTHER_KINDS = {4: "an OpenCL", 7: "a Vulkan", 8: "a Metal", 10: "a ROCm", 14: "a oneAPI"}
_LEGACY_STREAM, _PER_THREAD_STREAM = 1, 2
# NumPy can read these libraries' arrays from a GPU, so programs count on NumPy results from them.
_SELF_COPYING = ("jax", "jaxlib", "numba", "paddle", "tensorflow")


def _place_of(tensor: Any) -> tuple[int, int]:
    """The kind and the number of its device. The kind is 0 if it names none, as when it is spread over several."""
    try:
        kind, number = tensor.__dlpack_device__()
    except Exception:
        return 0, 0
    return int(kind), int(number)


def is_tensor(values: object) -> bool:
    """Whether it offers DLPack, as CuPy's own arrays do too."""
    return hasattr(values, "__dlpack_device__") and not isinstance(values, np.ndarray)


def can_borrow(values: object) -> bool:
    """Whether it is on a CUDA GPU that CuPy sees. JAX, for one, may have a GPU where there is no CuPy."""
    return is_tensor(values) and _place_of(values)[0] in _CUDA_KINDS and runtime.device_problem() is None


def copies_itself(tensor: object) -> bool:
    return hasattr(tensor, "__array__") and type(tensor).__module__.partition(".")[0] in _SELF_COPYING


def _refuse_gradients(tensor: object, name: str) -> None:
    if getattr(tensor, "requires_grad", False):
        raise TypeError(
            f"{name} is or holds a tensor that requires gradients, which would be lost here; pass its .detach(), or "
            "to differentiate through an operator, wrap that with sg.linalg.to_torch"
        )


def refuse_short_floats(array: object, name: str) -> None:
    kind = str(getattr(array, "dtype", "")).removeprefix("torch.")
    if kind.startswith(("bfloat", "float8", "float4")):
        raise TypeError(f"{name} holds {kind} values, which cannot be processed; convert it to float32 first")


def _explain_refusal(tensor: object, name: str) -> None:
    """Raise with the reason why NumPy could not read a tensor, if we know it."""
    _refuse_gradients(tensor, name)
    refuse_short_floats(tensor, name)
    kind = _place_of(tensor)[0]
    if kind in _CUDA_KINDS and (problem := runtime.device_problem()):
        raise RuntimeError(f"{name} is on a GPU, but {problem}; or move it to the CPU first")
    if kind not in _HOST_KINDS + _CUDA_KINDS:
        raise TypeError(
            f"{name} is on {_OTHER_KINDS.get(kind, 'an unknown')} device, but only the CPU and CUDA GPUs can process "
            "it; move it to one of those first, in PyTorch with .cpu()"
        )


def _resolved(tensor: Any) -> Any:
    """PyTorch may only note a change of sign, and DLPack would drop the note."""
    return tensor.resolve_conj().resolve_neg() if hasattr(tensor, "resolve_neg") else tensor


def on_host(tensor: Any, name: str) -> Any:
    """A tensor as a NumPy array, which shares its memory if that is the host's."""
    try:
        return np.asarray(_resolved(tensor)) if hasattr(tensor, "__array__") else _host_view(tensor)
    except (TypeError, RuntimeError, BufferError):
        _explain_refusal(tensor, name)
        raise


def _host_view(tensor: Any) -> Any:
    if _place_of(tensor)[0] not in _HOST_KINDS:
        raise BufferError("the tensor is not in the host's memory")
    return np.from_dlpack(tensor)


def _capsule(tensor: Any, stream: int) -> object:
    """The lender makes `stream` wait for the work that fills the tensor."""
    # PyTorch refuses a thread's own default stream, which follows the legacy one anyway.
    stream = stream if stream > _PER_THREAD_STREAM else _LEGACY_STREAM
    try:
        return tensor.__dlpack__(stream=stream, max_version=(1, 0))
    except TypeError:
        return tensor.__dlpack__(stream=stream)


class _Loan:
    """Keeps another library's memory until our work on it is done.

    DLPack orders only the start. The lender may write to the memory, or give it out again, on a stream that knows
    nothing of ours.
    """

    def __init__(self, array: Any, stream: Any) -> None:
        weakref.finalize(self, _give_back, array, stream).atexit = False


def _give_back(array: Any, stream: Any) -> None:
    with array.device:
        stream.synchronize()


def borrowed(tensor: Any, name: str) -> Any:
    """A tensor on a CUDA GPU as a CuPy array over the same memory, ready for that GPU's current stream."""
    _refuse_gradients(tensor, name)
    refuse_short_floats(tensor, name)
    cupy = runtime.cupy()
    with cupy.cuda.Device(_place_of(tensor)[1]):
        stream = cupy.cuda.get_current_stream()
        try:
            array = cupy.from_dlpack(_capsule(_resolved(tensor), stream.ptr))
        except NotImplementedError as error:
            raise TypeError(f"{name} cannot be processed; convert it to float32 first ({error})") from error
    refuse_short_floats(array, name)
    return _on_loan(array, stream) if array.size else array


def _on_loan(array: Any, stream: Any) -> Any:
    cuda = runtime.cupy().cuda
    reaches = [(size - 1) * stride for size, stride in zip(array.shape, array.strides, strict=True)]
    before = -sum(reach for reach in reaches if reach < 0)
    extent = sum(map(abs, reaches)) + array.itemsize
    memory = cuda.UnownedMemory(array.data.ptr - before, extent, _Loan(array, stream), array.device.id)
    with array.device:
        return runtime.cupy().ndarray(
            array.shape, array.dtype, cuda.MemoryPointer(memory, before), array.strides
        )


class _LentStream:
    def __init__(self, handle: int) -> None:
        self._handle = handle

    def __cuda_stream__(self) -> tuple[int, int]:
        return 0, self._handle


@contextlib.contextmanager
def on_stream(device: int, handle: int) -> Iterator[None]:
    """Work on a GPU and a stream of another library's choosing."""
    if problem := runtime.device_problem():
        raise RuntimeError(f"the tensor is on a GPU, but {problem}; or move it to the CPU first")
    cuda = runtime.cupy().cuda
    with cuda.Device(device), cuda.Stream.from_external(_LentStream(handle)) if handle else cuda.Stream.null:
        yield
