"""Which device an array is on, which precision it asks for, and moves between devices."""

import contextlib
import sys
import weakref
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from seisgpu.backend import labels, tensors
from seisgpu.backend.cuda import runtime

Array: TypeAlias = Any
"""A NumPy or a CuPy array. They share no static type."""

HostArray: TypeAlias = NDArray[Any]
"""An array that is always NumPy's. A NumPy scalar may stand for one with no axes."""

# Of one `Constant` on one device.
_MOST_COPIES = 4
_NUMBERS = frozenset((int, float, np.float64, np.float32, np.int64, np.int32))


def on_gpu(array: object) -> bool:
    # Whoever holds a CuPy array has imported CuPy, so there is no need to import it here.
    array_type = getattr(sys.modules.get("cupy"), "ndarray", None)
    return array_type is not None and isinstance(array, array_type)


def namespace(array: Array) -> Any:
    """The module, NumPy or CuPy, whose functions work on `array`."""
    return runtime.cupy() if on_gpu(array) else np


def device_of(array: Array) -> contextlib.AbstractContextManager[object]:
    """Make the array's GPU current: CuPy works on the current device, not on the array's."""
    if on_gpu(array) and array.data.device_id != runtime.current_device():
        return runtime.cupy().cuda.Device(array.data.device_id)
    return contextlib.nullcontext()


def _without_tensors(values: Any, name: str) -> Any:
    """Other libraries' tensors, also in nested lists, as arrays on the device that processes them."""
    if isinstance(values, list | tuple):
        is_numbers = _NUMBERS.issuperset(map(type, values))
        return values if is_numbers else [_without_tensors(part, name) for part in values]
    if on_gpu(values) or not tensors.is_tensor(values):
        return values
    if tensors.can_borrow(values) and not tensors.copies_itself(values):
        return tensors.borrowed(values, name)
    return tensors.on_host(values, name)


def _first_on_gpu(values: object) -> Array:
    """The first device array in nested lists of arrays, if there is one."""
    if on_gpu(values):
        return values
    # Lists of numbers may be long, and need no search if CuPy was never imported.
    if not isinstance(values, list | tuple) or "cupy" not in sys.modules:
        return None
    parts = (_first_on_gpu(part) for part in values if not isinstance(part, int | float))
    return next((part for part in parts if part is not None), None)


def _stacked(values: Any, like: Array) -> Array:
    """Nested lists of arrays as one array beside `like`."""
    if not isinstance(values, list | tuple):
        return place_like(values, like, values.dtype if on_gpu(values) else _native(values).dtype)
    with device_of(like):
        return runtime.cupy().stack([_stacked(part, like) for part in values])


def as_array(values: object, name: str = "array", *, wants_depth: bool = False) -> Array:
    """An array on either device. A list that holds device arrays is stacked on the GPU of the first.

    Another library's tensor on a CUDA GPU is not copied. Masks, and axes whose names say that they are in the wrong
    order, are refused.
    """
    if type(values) is np.ndarray or on_gpu(values):
        return values
    labels.refuse_lost_meaning(values, name, wants_depth=wants_depth)
    values = _without_tensors(values, name)
    if (first := _first_on_gpu(values)) is not None:
        return first if first is values else _stacked(values, first)
    # A lazy array, such as a variable of a netCDF file, shows its mask only once it is read.
    array = np.asanyarray(values)
    labels.refuse_mask(array, name)
    return np.asarray(array)


def unwrapped(values: Any, name: str = "array") -> Any:
    """Another library's tensor as an array, and anything else as it is."""
    return as_array(values, name) if tensors.is_tensor(values) else values


def real_type(array: Array) -> np.dtype[Any]:
    """The working precision: float64 for double-precision input, float32 for everything else."""
    width = array.dtype.itemsize // {"c": 2}.get(array.dtype.kind, 1)
    return np.dtype(np.float64 if array.dtype.kind in "fc" and width >= 8 else np.float32)


def complex_type(array: Array) -> np.dtype[Any]:
    return np.result_type(real_type(array), np.complex64)


def as_samples(data: object, name: str, axes: tuple[str, ...]) -> Array:
    """Accept `data` as real samples whose last axes are `axes`. Arrays are not copied or converted."""
    try:
        array = as_array(data, name, wants_depth=axes[-1:] in (("z",), ("layer",)))
    except ValueError as error:
        if hasattr(data, "headers"):
            raise ValueError(
                f"{name} must be an array, but got {data!r:.80}; pass the .data of its traces, or use sg.pipeline or "
                "sg.plot.draw"
            ) from None
        raise ValueError(f"{name} is ragged; pad its traces and gathers with zeros to one size") from error
    if array.dtype.kind not in "fiu":
        tensors.refuse_short_floats(array, name)
        found = f"{array.dtype} values" if array.ndim else f"a {type(data).__name__}"
        hint = "; pass its .data" if hasattr(data, "headers") else ""
        raise TypeError(f"{name} must be an array of real numbers, but got {found}{hint}")
    layout = f"(..., {', '.join(axes)})"
    if array.ndim < len(axes):
        raise ValueError(f"{name} must have shape {layout}, but has shape {array.shape}")
    if 0 in array.shape[array.ndim - len(axes) :]:
        raise ValueError(f"{name} is empty: its shape {layout} is {array.shape}")
    return array


def _native(array: object) -> HostArray:
    host = np.asarray(array)
    return np.asarray(host, dtype=host.dtype.newbyteorder("="), order="C")


def to_device(array: Array) -> Array:
    """Copy an array to the current GPU.

    Parameters
    ----------
    array : array_like
        Any shape and numeric type. A CuPy array is returned as it is, and another library's tensor on a CUDA GPU
        as a view of its memory. That of JAX or TensorFlow, which must not change, is copied within its GPU.

    Returns
    -------
    cupy.ndarray

    Raises
    ------
    RuntimeError
        If no GPU is usable. The message says why.
    TypeError
        If the array has masked values, or names its axes and time is not the last.

    Examples
    --------
    >>> data = np.ones((96, 1000), np.float32)
    >>> if sg.gpu_available():
    ...     data = sg.to_device(data)
    >>> sg.to_host(data).shape
    (96, 1000)
    """
    if tensors.copies_itself(array) and tensors.can_borrow(array):
        view = tensors.borrowed(array, "array")
        with device_of(view):
            return view.copy()
    if on_gpu(array := as_array(array)):
        return array
    if problem := runtime.gpu_problem():
        raise RuntimeError(f"no usable GPU: {problem}")
    return runtime.cupy().asarray(_native(array))


def to_host(array: Array) -> HostArray:
    """Return an array from either device as a NumPy array.

    Parameters
    ----------
    array : array_like
        An array on a GPU is copied, after the work that makes it has finished. A NumPy array is not copied.

    Returns
    -------
    numpy.ndarray

    Examples
    --------
    >>> sg.to_host([1.0, 2.0])
    array([1., 2.])
    """
    if not on_gpu(array := as_array(array)):
        return array
    # CuPy would copy on the stream of the current GPU, which the array's work is not queued on.
    with device_of(array):
        return array.get()


def place_like(values: Array, like: Array, dtype: DTypeLike) -> Array:
    """`values`, from either device, as a contiguous array of `dtype` on the device of `like`."""
    if not on_gpu(like):
        # Numba compiles anew for read-only arrays, so those are copied too.
        return np.require(to_host(values), dtype, ("C", "A", "W", "E"))
    values = unwrapped(values)
    # A copy from one GPU to another would not wait for the work on the first.
    if not (on_gpu(values) and values.data.device_id == like.data.device_id):
        values = np.asarray(to_host(values), dtype=dtype)
    with device_of(like):
        return runtime.cupy().asarray(values, dtype=dtype, order="C")


def row_dots(left: Array, right: Array) -> Array:
    """Inner products along the last axis of real arrays."""
    return (left * right).sum(axis=-1) if on_gpu(left) else np.vecdot(left, right)


def steps_between_looks(like: Array) -> int:
    """How often an iteration may look at its own progress. On a GPU each look is a wait."""
    return 25 if on_gpu(like) else 1


class Constant:
    """A host table that is converted and uploaded once for each device, stream and precision that uses it."""

    def __init__(self, values: ArrayLike) -> None:
        self.host = np.asarray(values)
        self._copies: dict[tuple[object, ...], Array] = {}

    def like(self, array: Array, dtype: DTypeLike | None = None) -> Array:
        """The table beside `array`, by default in its precision."""
        if dtype is None:
            dtype = complex_type(array) if self.host.dtype.kind == "c" else real_type(array)
        # An upload may still be under way, which only work on its own stream waits for.
        device = array.data.device_id if on_gpu(array) else None
        key = (device, None if device is None else runtime.stream_name(device), np.dtype(dtype))
        if (copy := self._copies.get(key)) is None:
            # A caller who makes a new stream each time must not fill the GPU with copies.
            self.leave(device, keeping=_MOST_COPIES - 1)
            copy = self._copies[key] = with_room(lambda: place_like(self.host, array, dtype), array)
            if device is not None:
                _uploaded[id(self)] = self
        return copy

    def leave(self, device: int | None, keeping: int = 0) -> None:
        """Drop all but the newest copies on one device. Work that is queued there still finds them whole."""
        newest_first = [key for key in reversed(list(self._copies)) if key[0] == device]
        for key in newest_first[keeping:]:
            self._copies.pop(key, None)

    @property
    def nbytes(self) -> int:
        return self.host.nbytes

    def __reduce__(self) -> tuple[type["Constant"], tuple[HostArray]]:
        return Constant, (self.host,)


_uploaded: weakref.WeakValueDictionary[int, Constant] = weakref.WeakValueDictionary()


def make_room(like: Array) -> None:
    """Give up all that is kept on the GPU of `like` only for speed."""
    if not on_gpu(like):
        return
    for reference in _uploaded.valuerefs():
        if (table := reference()) is not None:
            table.leave(like.data.device_id)
    with device_of(like):
        runtime.release_memory()


def with_room(make: Callable[[], Array], like: Array) -> Array:
    """A new array from `make`, which is tried again after `make_room` if it finds no memory."""
    with contextlib.suppress(MemoryError):
        return make()
    make_room(like)
    return make()
