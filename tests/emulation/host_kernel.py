"""Compile CUDA text with g++ and run it, twice and in opposite orders, on NumPy arrays."""

import ctypes
import functools
import hashlib
import os
import re
import subprocess
import tempfile
from pathlib import Path

import numpy as np

HEADER = Path(__file__).with_name("cuda_on_host.h")


class KernelFault(AssertionError):
    """Something that a GPU would have let pass, with wrong numbers."""


@functools.cache
def _library(text, options):
    exports = "".join(f"EXPORT_KERNEL({name})\n" for name in re.findall(r"__global__ void (\w+)\(", text))
    program = f"{HEADER.read_text()}\n{text}\n{exports}"
    folder = Path(tempfile.gettempdir(), f"seisgpu-emulation-{os.getuid()}")
    folder.mkdir(exist_ok=True, mode=0o700)
    path = folder / f"{hashlib.sha256(repr((program, options)).encode()).hexdigest()[:24]}.so"
    if not path.exists():
        partial = path.with_suffix(f".{os.getpid()}")
        flags = [
            "-O2",
            "-march=native",
            "-shared",
            "-fPIC",
            "-fno-strict-aliasing",
            "-U_FORTIFY_SOURCE",
            "-Wl,-Bsymbolic",
            "-fno-gnu-unique",
        ]
        command = ["g++", *flags, *options, "-x", "c++", "-", "-o", partial]
        result = subprocess.run(command, input=program, text=True, capture_output=True)
        assert result.returncode == 0, result.stderr
        partial.replace(path)
    # PyDLL keeps the GIL, and the emulator is not re-entrant.
    return ctypes.PyDLL(str(path))


def _parameters(library, name):
    describe = getattr(library, f"describe_{name}")
    describe.restype = ctypes.c_char_p
    text = describe().decode()
    return [(text[at], np.dtype(f"{text[at + 1]}{ord(text[at + 2]) - 48}")) for at in range(0, len(text), 3)]


def _run_once(library, name, arguments, blocks, threads, shared_bytes, reverse):
    buffers = [np.array(argument) for argument in arguments]
    slots = (ctypes.c_void_p * len(buffers))(*(buffer.ctypes.data for buffer in buffers))
    sizes = np.array([value.nbytes if isinstance(value, np.ndarray) else -1 for value in arguments], np.int64)
    outcome = getattr(library, f"launch_{name}")(
        slots, ctypes.c_void_p(sizes.ctypes.data), blocks, threads, ctypes.c_size_t(shared_bytes), reverse
    )
    if outcome:
        raise KernelFault(
            f"{name}: {['', 'access out of bounds', 'threads wait at a barrier for ever'][outcome]}"
        )
    return buffers


def run(text, options, name, arguments, blocks, threads, shared_bytes):
    """`arguments` are arrays, for pointers, and NumPy scalars."""
    library = _library(text, options)
    parameters = _parameters(library, name)
    if len(parameters) != len(arguments):
        raise KernelFault(f"{name} takes {len(parameters)} arguments, not {len(arguments)}")
    for index, ((role, dtype), value) in enumerate(zip(parameters, arguments, strict=True)):
        if (role != "v") != isinstance(value, np.ndarray) or value.dtype != dtype:
            raise KernelFault(
                f"{name}: argument {index} is {value.dtype} {type(value).__name__}, not {role} {dtype}"
            )
        if role != "v" and not value.flags.c_contiguous:
            raise KernelFault(f"{name}: argument {index} is strided, and would be read as if packed")
        others = (
            other for other in arguments[:index] + arguments[index + 1 :] if isinstance(other, np.ndarray)
        )
        if role == "w" and any(np.may_share_memory(value, other) for other in others):
            raise KernelFault(f"{name}: output {index} overlaps another argument")

    first, second = (
        _run_once(library, name, arguments, blocks, threads, shared_bytes, order) for order in (0, 1)
    )
    for (role, dtype), target, one, other in zip(parameters, arguments, first, second, strict=True):
        if role != "w":
            continue
        if not np.array_equal(one, other, equal_nan=True):
            # Only atomic sums may depend on the order, and only by rounding.
            slack = 200 * np.finfo(dtype).eps * np.abs(one).max() if "atomicAdd" in text else 0
            if not np.abs(one - other).max() <= slack:
                raise KernelFault(f"{name}: the result depends on the order of threads")
        target[...] = one
