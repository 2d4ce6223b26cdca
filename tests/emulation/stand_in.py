"""A strict stand-in for CuPy, on NumPy.

It has only the names and keywords in its tables, and a test holds those to the real CuPy. It refuses what
CuPy refuses, does what CuPy does silently, and counts transfers, waits and launches.
"""

import collections
import contextlib
import functools
import operator
import threading
import types

import numpy as np
import scipy.fft

from tests.emulation import host_kernel

# Functions on device arrays, with the keywords that each may be given.
_PLAIN = """abs angle arctan2 broadcast_to clip conj cos einsum empty_like exp floor hypot interp isfinite
log matmul maximum
minimum moveaxis ones_like sign sin sqrt swapaxes tanh where zeros_like linalg.eigh linalg.eigvalsh linalg.inv"""
_ALONG_AN_AXIS = "concatenate cumsum diff roll sort stack take take_along_axis"
FUNCTIONS = {
    **dict.fromkeys(_PLAIN.split(), ()),
    **dict.fromkeys(_ALONG_AN_AXIS.split(), ("axis",)),
    "median": ("axis", "keepdims"),
    **dict.fromkeys(("multiply", "subtract"), ("out",)),
    **dict.fromkeys(("fft.fft", "fft.ifft", "fft.rfft", "fft.irfft"), ("n", "axis")),
    **dict.fromkeys(("fft.fftn", "fft.ifftn"), ("s", "axes")),
    "linalg.svd": ("full_matrices",),
}
CREATORS = dict.fromkeys(("arange", "empty", "eye", "ones", "zeros"), ("dtype",))
METHODS = {
    **dict.fromkeys(("all", "any", "argmax", "argmin", "max", "mean", "min", "sum"), ("axis", "keepdims")),
    **dict.fromkeys(("conj", "copy", "ravel", "reshape", "swapaxes", "transpose", "view"), ()),
    "astype": ("copy",),
    "cumsum": ("axis",),
}
# CuPy promises no layout for results, so these come back in the least expected one.
_ODD_LAYOUT = {"fft.fftn", "fft.ifftn", "take", "einsum", "linalg.svd", "linalg.eigh"}
# Libraries that report to the host.
_WAITING = {"linalg.svd", "linalg.eigh", "linalg.eigvalsh"}

counts = collections.Counter()
limits = {"free_bytes": 8 * 2**30, "largest_allocation": None}
_current = threading.local()


def _device_id():
    return getattr(_current, "id", 0)


class Device:
    def __init__(self, device=None):
        self.id = _device_id() if device is None else device

    def __enter__(self):
        self._previous, _current.id = _device_id(), self.id
        return self

    def __exit__(self, *_):
        _current.id = self._previous


class OutOfMemoryError(MemoryError):
    pass


def _unwrap(value):
    if isinstance(value, ndarray):
        if value.device.id != _device_id():
            raise ValueError(
                f"the array is on device {value.device.id}, but device {_device_id()} is current"
            )
        return value._values
    if isinstance(value, np.ndarray):
        raise TypeError(f"Unsupported type {type(value)}")
    if isinstance(value, tuple | list):
        return type(value)(map(_unwrap, value))
    return value


def _operand(value):
    if isinstance(value, tuple | list):
        raise TypeError(f"Unsupported type {type(value)}")
    return _unwrap(value)


def _wrap(result, odd_layout=False):
    if isinstance(result, tuple):
        return tuple(_wrap(part, odd_layout) for part in result)
    values = np.asarray(result, order="F" if odd_layout else None)
    if values.base is None and values.nbytes > (limits["largest_allocation"] or np.inf):
        raise OutOfMemoryError(f"Out of memory allocating {values.nbytes} bytes")
    return ndarray(values, _device_id())


def _check_keywords(name, keywords, allowed):
    if unknown := set(keywords) - set(allowed):
        raise TypeError(f"{name} got the keyword {unknown.pop()!r}, which is not in the stand-in's table")


class ndarray:
    __slots__ = ("_values", "device")
    __array_ufunc__ = None
    __hash__ = None

    def __init__(self, values, device):
        assert values.dtype.isnative, "CuPy has no big-endian arrays"
        self._values, self.device = values, Device(device)

    shape, dtype, ndim, size, strides, itemsize = (
        property(operator.attrgetter(f"_values.{name}"))
        for name in ("shape", "dtype", "ndim", "size", "strides", "itemsize")
    )
    real, imag, T = (
        property(lambda self, name=name: ndarray(getattr(self._values, name), self.device.id))
        for name in ("real", "imag", "T")
    )

    @property
    def flags(self):
        return types.SimpleNamespace(c_contiguous=self._values.flags.c_contiguous)

    def __array__(self, *_, **__):
        raise TypeError("Implicit conversion to a NumPy array is not allowed. Please use `.get()`.")

    def __len__(self):
        return len(self._values)

    def __iter__(self):
        return (self[index] for index in range(len(self)))

    def get(self, out=None):
        counts.update(("downloads", "waits"))
        if out is None:
            return self._values.copy()
        assert (out.shape, out.dtype, out.flags.c_contiguous) == (self.shape, self.dtype, True)
        out[...] = self._values
        return out

    def _scalar(self, kind):
        counts["waits"] += 1
        return kind(self._values)

    __bool__, __float__, __int__ = (
        functools.partialmethod(_scalar, kind)
        for _scalar, kind in zip([_scalar] * 3, (bool, float, int), strict=True)
    )

    def _index(self, key):
        parts = list(key) if isinstance(key, tuple) else [key]
        taken = sum(part is not None and part is not Ellipsis for part in parts)
        axis = 0
        for at, part in enumerate(parts):
            if isinstance(part, list | np.ndarray):
                counts["uploads"] += 1
                part = np.asarray(part)
            part = parts[at] = part if isinstance(part, np.ndarray) else _unwrap(part)
            if isinstance(part, np.ndarray) and part.dtype == bool:
                counts["waits"] += 1
            elif isinstance(part, np.ndarray) and part.size:
                parts[at] = part % self.shape[axis]  # CuPy wraps around
            axis += self.ndim - taken if part is Ellipsis else part is not None
        return (*parts, ...) if not any(part is Ellipsis for part in parts) else tuple(parts)

    def __getitem__(self, key):
        result = self._values[self._index(key)]
        # A view is made on any device, but a copy only on the current one.
        is_view = not result.size or np.may_share_memory(result, self._values)
        return ndarray(result, self.device.id) if is_view else _wrap(_unwrap(self)[self._index(key)])

    def __setitem__(self, key, value):
        if isinstance(value, np.ndarray | list | tuple):
            raise ValueError("non-scalar numpy.ndarray cannot be used for fill")
        _unwrap(self)[self._index(key)] = _unwrap(value)


def _add_operators():
    def plain(function, swap=False):
        def method(self, *others):
            operands = [_unwrap(self), *map(_operand, others)]
            with np.errstate(all="ignore"):
                result = function(*(operands[::-1] if swap else operands))
            return (
                self
                if function.__name__.startswith("i") and function is not operator.invert
                else _wrap(result)
            )

        return method

    for name in ["add", "sub", "mul", "truediv", "floordiv", "mod", "pow", "and", "or", "matmul"]:
        setattr(ndarray, f"__{name}__", plain(getattr(operator, f"__{name}__")))
        setattr(ndarray, f"__r{name}__", plain(getattr(operator, f"__{name}__"), swap=True))
        setattr(ndarray, f"__i{name}__", plain(getattr(operator, f"__i{name}__")))
    for name in ["lt", "le", "gt", "ge", "eq", "ne", "neg", "abs", "invert"]:
        setattr(ndarray, f"__{name}__", plain(getattr(operator, f"__{name}__")))

    def named(name, allowed):
        def method(self, *arguments, **keywords):
            _check_keywords(name, keywords, allowed)
            if name in ("reshape", "ravel", "swapaxes", "transpose", "view"):
                result = getattr(self._values, name)(*arguments)
                if not result.size or np.may_share_memory(result, self._values):
                    return ndarray(result, self.device.id)
            return _wrap(getattr(_unwrap(self), name)(*_unwrap(arguments), **keywords))

        return method

    for name, allowed in METHODS.items():
        setattr(ndarray, name, named(name, allowed))


_add_operators()


def _irfft(values, n=None, axis=-1):
    """cuFFT's result is undefined if the zero or the Nyquist bin is not real."""
    n = n or 2 * (values.shape[axis] - 1)
    edges = np.take(values, [0, n // 2] if n % 2 == 0 and values.shape[axis] > n // 2 else [0], axis)
    is_real = np.abs(edges.imag).max(initial=0) <= 1e-5 * np.abs(values).max(initial=0)
    return scipy.fft.irfft(values, n, axis) * (1 if is_real else np.nan)


def _function(name, allowed):
    family, _, last = name.rpartition(".")
    implementation = (
        _irfft if last == "irfft" else getattr({"": np, "fft": scipy.fft, "linalg": np.linalg}[family], last)
    )

    def function(*arguments, **keywords):
        _check_keywords(name, keywords, allowed)
        first = arguments[1] if name == "einsum" else arguments[0]
        if name in FUNCTIONS and not isinstance(
            first[0] if name in ("concatenate", "stack") else first, ndarray | int | float
        ):
            raise TypeError(f"Unsupported type {type(first)}")
        counts["waits"] += name in _WAITING
        with np.errstate(all="ignore"):
            result = implementation(
                *_unwrap(arguments), **{key: _unwrap(value) for key, value in keywords.items()}
            )
        if name in ("empty", "empty_like"):
            result.reshape(-1, order="A").view(np.uint8)[...] = 0xFF  # NaN, as fresh memory may be
        return _wrap(result, name in _ODD_LAYOUT)

    return function


def asarray(values, dtype=None, order=None):
    if isinstance(values, ndarray) and values.device.id == _device_id():
        result = np.asarray(values._values, dtype, order)
        return values if result is values._values else _wrap(result)
    counts["uploads"] += 1
    return _wrap(
        np.array(values._values if isinstance(values, ndarray) else values, dtype, order=order or "K")
    )


class RawKernel:
    """Packs arguments as CuPy does, with no regard for the kernel's signature."""

    def __init__(self, code, name, options=()):
        assert isinstance(options, tuple)
        self._code, self._name, self._options = code, name, options

    @staticmethod
    def _pack(value):
        if isinstance(value, np.ndarray):
            if value.size != 1:
                raise TypeError("You are trying to pass a numpy.ndarray as a kernel parameter")
            return value.flat[0]
        if isinstance(value, ndarray | np.generic):
            return _unwrap(value)
        return {int: np.int64, float: np.float64, complex: np.complex128, bool: np.bool_}[type(value)](value)

    def __call__(self, grid, block, args, *, shared_mem=0):
        (blocks,), (threads,) = grid, block
        assert blocks < 2**31
        assert threads <= 1024
        assert shared_mem <= 48 * 1024
        counts.update(("launches", f"kernel {self._name}"))
        arguments = [self._pack(value) for value in args]
        host_kernel.run(
            self._code, self._options, self._name, arguments, max(blocks, 1), max(threads, 1), shared_mem
        )


class Stream(contextlib.AbstractContextManager):
    def __init__(self, non_blocking=False):
        counts["side streams"] += non_blocking
        self.ptr = id(self) if non_blocking else 0

    def synchronize(self):
        counts["waits"] += 1

    def __enter__(self):
        self._outer, _current.stream = _current_stream(), self
        return self

    def __exit__(self, *_):
        _current.stream = self._outer


def _current_stream():
    return getattr(_current, "stream", None) or Stream()


def _build():
    module = types.ModuleType("cupy")
    module.fft, module.linalg = types.SimpleNamespace(), types.SimpleNamespace()
    for name, allowed in (FUNCTIONS | CREATORS).items():
        family, _, last = name.rpartition(".")
        setattr(getattr(module, family) if family else module, last, _function(name, allowed))
    module.ndarray, module.asarray, module.RawKernel = ndarray, asarray, RawKernel
    module.get_default_memory_pool = lambda: types.SimpleNamespace(free_bytes=lambda: 0)
    plans = types.SimpleNamespace(clear=lambda: counts.update(["plan releases"]))
    module.fft.config = types.SimpleNamespace(get_plan_cache=lambda: plans)
    module.cuda = types.SimpleNamespace(
        Device=Device,
        Stream=Stream,
        get_current_stream=_current_stream,
        alloc_pinned_memory=lambda size: counts.update(["pinned buffers"]) or bytearray(size + 512),
        runtime=types.SimpleNamespace(
            getDeviceCount=lambda: 2,
            getDeviceProperties=lambda device: {"name": b"emulated GPU"},
            memGetInfo=lambda: (limits["free_bytes"], 8 * 2**30),
        ),
    )
    return module


cupy = _build()
