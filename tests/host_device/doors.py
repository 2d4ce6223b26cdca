"""How CuPy's calls to CUDA reach Python.

Each function has a door: a C stub that hands its arguments to one callback. The doors go in the tables of function
pointers that CuPy imports from NVIDIA's bindings. CuPy links to cuFFT directly, so their library takes that name.
"""

import atexit
import ctypes
import importlib
import inspect
import traceback

from tests.host_device import build
from tests.host_device.state import faults

_TABLES = (
    "cuda.bindings.cyruntime",
    "cuda.bindings.cydriver",
    "nvmath.bindings.cycublas",
    "nvmath.bindings.cycusolver",
    "nvmath.bindings.cycusolverDn",
)
_CUFFT = "libcufft.so.11"
_MOST_ARGUMENTS = 24
_UNKNOWN_ERROR = 999

_functions = []
_kept_alive = []


def door(*names):
    """Serve these C functions, by default the one named like the Python function.

    An argument that is annotated `int` has 32 bits; any other is a pointer, a size or a handle. Those that are
    not needed may be left off the end. The result is CUDA's status, with None for success.
    """

    def register(function):
        parameters = inspect.signature(function).parameters.values()
        is_narrow = [parameter.annotation is int for parameter in parameters]
        _functions.extend((name, function, is_narrow) for name in names or [function.__name__])
        return function

    return register


def put_int(pointer, value):
    ctypes.c_int.from_address(pointer).value = value


def put_word(pointer, value):
    ctypes.c_uint64.from_address(pointer).value = value


def _answer(number, words):
    name, function, is_narrow = _functions[number]
    arguments = [
        ctypes.c_int(words[at]).value if narrow else words[at] for at, narrow in enumerate(is_narrow)
    ]
    try:
        return function(*arguments) or 0
    except BaseException:
        faults.append(f"{name}: {traceback.format_exc()}")
        return _UNKNOWN_ERROR


def _symbol(name):
    # Only cuFFT's names are to be found by the linker.
    return name if name.startswith("cufft") else f"door_{name}"


def _build():
    words = ", ".join(f"a{at}" for at in range(_MOST_ARGUMENTS))
    lines = [
        "long (*answer)(int, long*);",
        f"#define DOOR(number, name) long name({words.replace('a', 'long a')}) "
        f"{{ return answer ? answer(number, (long[]){{{words}}}) : 0; }}",
        *(f"DOOR({number}, {_symbol(name)})" for number, (name, _, _) in enumerate(_functions)),
    ]
    return ctypes.CDLL(build.library("\n".join(lines), f"-Wl,-soname,{_CUFFT},--default-symver"))


def _put_in_tables(library):
    name_of = ctypes.PYFUNCTYPE(ctypes.c_void_p, ctypes.py_object)(("PyCapsule_GetName", ctypes.pythonapi))
    capsule = ctypes.PYFUNCTYPE(ctypes.py_object, *[ctypes.c_void_p] * 3)(("PyCapsule_New", ctypes.pythonapi))
    for module in _TABLES:
        table = importlib.import_module(module).__pyx_capi__
        for name in table.keys() & {name for name, _, _ in _functions}:
            # The old capsule owns the signature, which Cython checks.
            _kept_alive.append(table[name])
            table[name] = capsule(library[_symbol(name)], name_of(table[name]), None)


def _find_libraries_here():
    from cuda import pathfinder

    load = pathfinder.load_nvidia_dynamic_lib

    def load_unless_ours(name):
        return None if name in ("cublas", "cusolver", "cusparse", "curand") else load(name)

    pathfinder.load_nvidia_dynamic_lib = load_unless_ours


def open_all():
    library = _build()
    callback = ctypes.CFUNCTYPE(ctypes.c_uint64, ctypes.c_int, ctypes.POINTER(ctypes.c_uint64))(_answer)
    _kept_alive.extend((library, callback))
    answer = ctypes.c_void_p.in_dll(library, "answer")
    answer.value = ctypes.cast(callback, ctypes.c_void_p).value
    # CuPy frees its pools after Python has stopped taking callbacks.
    atexit.register(setattr, answer, "value", None)
    _put_in_tables(library)
    _find_libraries_here()
