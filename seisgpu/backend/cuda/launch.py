"""The one way that a CUDA kernel is compiled and launched.

CuPy checks nothing about a launch: a wrong type, a strided view or a missing argument gives wrong numbers
and no error. So each kernel's signature is read from its source, and every launch is held to it.
"""

import functools
import numbers
import re
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from seisgpu.backend.arrays import device_of, on_gpu, real_type
from seisgpu.backend.cuda import runtime

_PACKAGE = Path(__file__).parents[2]
# Inside the package in a wheel, beside it in a checkout.
KERNELS = _PACKAGE / "kernels" if (_PACKAGE / "kernels").is_dir() else _PACKAGE.parent / "kernels"

WARP = 32
MOST_BLOCKS = 2**31 - 1
MOST_THREADS = 1024
MOST_SHARED_BYTES = 48 * 1024

_USUAL_THREADS = 128
_FIXED_TYPES = {"double": np.float64, "int": np.int32, "index_t": np.int64}


class Parameter(NamedTuple):
    name: str
    c_type: str
    is_array: bool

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


def options(real: np.dtype[Any]) -> tuple[str, ...]:
    return "--std=c++17", f"-DREAL={'float' if real == np.float32 else 'double'}"


@functools.cache
def signatures(text: str) -> dict[str, list[Parameter]]:
    """The parameters of every kernel in a source text."""

    def parse(declaration: str) -> Parameter:
        c_type, name = re.sub(r"\bconst\b|__restrict__|\*", " ", declaration).split()
        return Parameter(name, c_type, "*" in declaration)

    kernels = re.findall(r'extern "C" __global__ void (\w+)\(([^)]*)\)', text)
    return {name: [parse(part) for part in parameters.split(",")] for name, parameters in kernels}


@functools.cache
def _compiled(cupy: Any, text: str, name: str, real: np.dtype[Any]) -> Any:
    return cupy.RawKernel(text, name, options=options(real))


def _checked(label: str, parameter: Parameter, value: Any, like: Any) -> Any:
    dtype = parameter.dtype(real_type(like))
    if parameter.is_array:
        if not on_gpu(value):
            raise TypeError(f"{label} must be a device array, but is a {type(value).__name__} on the host")
        if value.dtype != dtype:
            raise TypeError(f"{label} must hold {dtype}, but holds {value.dtype}")
        if not value.flags.c_contiguous:
            raise ValueError(f"{label} must be C-contiguous, but has strides {value.strides}")
        if value.device.id != like.device.id:
            raise ValueError(f"{label} is on GPU {value.device.id}, but the work is on GPU {like.device.id}")
        return value
    if not isinstance(value, numbers.Integral if dtype.kind == "i" else numbers.Real):
        raise TypeError(f"{label} must be a number that converts to {dtype}, but is {value!r}")
    if dtype.kind == "i" and not np.iinfo(dtype).min <= float(value) <= np.iinfo(dtype).max:
        raise ValueError(f"{label} is {value}, which does not fit {dtype}")
    return dtype.type(value)


def launch(file: str, name: str, *arguments: Any, blocks: int, threads: int, shared_bytes: int = 0) -> None:
    """Launch a kernel on the current stream, on the device and in the precision of its first argument."""
    text = source(file)
    parameters = signatures(text)[name]
    if len(arguments) != len(parameters):
        raise TypeError(f"kernel {name} takes {len(parameters)} arguments, but got {len(arguments)}")
    for what, count, least, most in (
        ("blocks", blocks, 0, MOST_BLOCKS),
        ("threads", threads, 1, MOST_THREADS),
        ("bytes of shared memory", shared_bytes, 0, MOST_SHARED_BYTES),
    ):
        if not least <= count <= most:
            raise ValueError(f"kernel {name} asks for {count} {what}, but the limits are {least} to {most}")
    like = arguments[0]
    values = tuple(
        _checked(f"argument {parameter.name} of kernel {name}", parameter, value, like)
        for parameter, value in zip(parameters, arguments, strict=True)
    )
    # CuPy would run one block for a grid of none.
    if blocks:
        with device_of(like):
            kernel = _compiled(runtime.cupy(), text, name, real_type(like))
            kernel((blocks,), (threads,), values, shared_mem=shared_bytes)


def launch_each(file: str, name: str, *arguments: Any, count: int) -> None:
    """Launch a kernel that wants `count` threads and no shared memory."""
    launch(file, name, *arguments, blocks=ceil_div(count, _USUAL_THREADS), threads=_USUAL_THREADS)


def ceil_div(count: int, size: int) -> int:
    return -(-count // size)
