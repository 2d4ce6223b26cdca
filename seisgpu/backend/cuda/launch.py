"""The one way that a CUDA kernel is compiled and launched.

CuPy checks nothing about a launch: a wrong type, a strided view or a missing argument gives wrong numbers
and no error. So each kernel's signature is read from its source, and every launch is held to it.
"""

import functools
import numbers
import re
from pathlib import Path
from typing import Any, NamedTuple, NoReturn

import numpy as np

from seisgpu.backend.arrays import Array, on_gpu, real_type
from seisgpu.backend.cuda import runtime

_PACKAGE = Path(__file__).parents[2]
# Inside the package in a wheel, beside it in a checkout.
KERNELS = _PACKAGE / "kernels" if (_PACKAGE / "kernels").is_dir() else _PACKAGE.parent / "kernels"

WARP = 32
MOST_BLOCKS = 2**31 - 1
MOST_THREADS = 1024
MOST_SHARED_BYTES = 48 * 1024

_USUAL_THREADS = 128
_FIXED_TYPES = {"float": np.float32, "double": np.float64, "int": np.int32, "index_t": np.int64}

Variant = tuple[tuple[str, object], ...]
"""Macros that a kernel is compiled with. Each variant then takes only the registers that it needs itself."""


class Parameter(NamedTuple):
    name: str
    c_type: str
    is_array: bool
    is_optional: bool

    def dtype(self, real: np.dtype[Any]) -> np.dtype[Any]:
        if self.c_type == "complex_t":
            return np.result_type(real, np.complex64)
        return real if self.c_type == "real" else np.dtype(_FIXED_TYPES[self.c_type])


@functools.cache
def source(file: str) -> str:
    """A file's text with its headers joined in, so that CuPy's cache notices when one of them changes."""
    seen = set()

    def expand(name: str) -> str:
        if name in seen:
            return ""
        seen.add(name)
        text = (KERNELS / name).read_text(encoding="utf-8")
        return re.sub(r'^#include "(.+)"$', lambda match: expand(match[1]), text, flags=re.MULTILINE)

    return expand(f"{file}.cu")


def specialised(text: str, variant: Variant) -> str:
    return "".join(f"#define {name} {value}\n" for name, value in variant) + text


def options(real: np.dtype[Any]) -> tuple[str, ...]:
    return "--std=c++17", f"-DREAL={'float' if real == np.float32 else 'double'}"


def signatures(text: str) -> dict[str, list[Parameter]]:
    """The parameters of every kernel in a source text."""

    def parse(declaration: str) -> Parameter:
        c_type, name = re.sub(r"\bconst\b|\bOPTIONAL\b|__restrict__|\*", " ", declaration).split()
        return Parameter(name, c_type, "*" in declaration, "OPTIONAL" in declaration)

    kernels = re.findall(r'extern "C" __global__ void (\w+)\(([^)]*)\)', text)
    return {name: [parse(part) for part in parameters.split(",")] for name, parameters in kernels}


class _Kernel:
    """A kernel in one precision. All that does not depend on the arguments' values is worked out once."""

    def __init__(self, text: str, name: str, real: np.dtype[Any]) -> None:
        self._name = name
        self._real = real
        self._parameters = signatures(text)[name]
        self._array_type = runtime.cupy().ndarray
        self._arrays: list[tuple[int, np.dtype[Any], bool]] = []
        self._numbers: list[tuple[int, Any, type]] = []
        for at, parameter in enumerate(self._parameters):
            dtype = parameter.dtype(real)
            if parameter.is_array:
                self._arrays.append((at, dtype, parameter.is_optional))
            else:
                self._numbers.append((at, dtype.type, int if dtype.kind == "i" else float))
        self.compiled = runtime.cupy().RawKernel(text, name, options=options(real))

    def checked(self, arguments: tuple[Any, ...], device: int) -> tuple[Any, ...]:
        """The arguments, with numbers in their parameters' types."""
        if len(arguments) != len(self._parameters):
            raise TypeError(
                f"kernel {self._name} takes {len(self._parameters)} arguments, but got {len(arguments)}"
            )
        for at, dtype, is_optional in self._arrays:
            value = arguments[at]
            if isinstance(value, self._array_type):
                if value.dtype != dtype or not value.flags.c_contiguous or value.data.device_id != device:
                    self._refuse(at, value, device)
            elif not (is_optional and value is None):
                self._refuse(at, value, device)
        values = list(arguments)
        for at, convert, plain in self._numbers:
            value = values[at]
            if type(value) is not plain and type(value) is not int:
                if not isinstance(value, numbers.Integral if plain is int else numbers.Real):
                    self._refuse(at, value, device)
                # NumPy refuses a Python integer that does not fit, but wraps one of its own.
                value = plain(value)
            try:
                values[at] = convert(value)
            except OverflowError:
                self._refuse(at, value, device)
        return tuple(values)

    def _refuse(self, at: int, value: Any, device: int) -> NoReturn:
        parameter = self._parameters[at]
        label = f"argument {parameter.name} of kernel {self._name}"
        dtype = parameter.dtype(self._real)
        if not parameter.is_array:
            if isinstance(value, int):
                raise ValueError(f"{label} is {value}, which does not fit {dtype}")
            raise TypeError(f"{label} must be a number that converts to {dtype}, but is {value!r}")
        if not on_gpu(value):
            raise TypeError(f"{label} must be a device array, but is a {type(value).__name__} on the host")
        if value.dtype != dtype:
            raise TypeError(f"{label} must hold {dtype}, but holds {value.dtype}")
        if not value.flags.c_contiguous:
            raise ValueError(f"{label} must be C-contiguous, but has strides {value.strides}")
        raise ValueError(f"{label} is on GPU {value.device.id}, but the work is on GPU {device}")


@functools.cache
def _kernel(text: str, variant: Variant, name: str, first_type: np.dtype[Any]) -> _Kernel:
    return _Kernel(specialised(text, variant), name, real_type(np.empty(0, first_type)))


def launch(
    file: str,
    name: str,
    *arguments: Any,
    blocks: int,
    threads: int,
    shared_bytes: int = 0,
    variant: Variant = (),
) -> None:
    """Launch a kernel on the current GPU and stream, in the precision of its first argument."""
    kernel = _kernel(source(file), variant, name, arguments[0].dtype)
    values = kernel.checked(arguments, runtime.current_device())
    for what, count, least, most in (
        ("blocks", blocks, 0, MOST_BLOCKS),
        ("threads", threads, 1, MOST_THREADS),
        ("bytes of shared memory", shared_bytes, 0, MOST_SHARED_BYTES),
    ):
        if not least <= count <= most:
            raise ValueError(f"kernel {name} asks for {count} {what}, but the limits are {least} to {most}")
    # CuPy would run one block for a grid of none.
    if blocks:
        kernel.compiled((blocks,), (threads,), values, shared_mem=shared_bytes)


def launch_each(file: str, name: str, *arguments: Any, count: int) -> None:
    """Launch a kernel that wants `count` threads and no shared memory."""
    launch(file, name, *arguments, blocks=ceil_div(count, _USUAL_THREADS), threads=_USUAL_THREADS)


def spill_for(like: Array, owners: int, room: int) -> Array:
    """Global memory for work spaces of `room` values that are too large for shared memory."""
    return runtime.cupy().empty((owners, room), dtype=like.dtype)


def ceil_div(count: int, size: int) -> int:
    return -(-count // size)
