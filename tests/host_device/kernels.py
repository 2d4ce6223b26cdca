"""Loading PTX as a library, and running its kernels on the machine of machine.c."""

import ctypes
import functools
import hashlib
import itertools
import json
import os
from ctypes import c_char, c_uint32, c_uint64, c_void_p

from tests.host_device import build, memory, ptx
from tests.host_device.state import counts, faults, settings, this_thread

_HEADER = (build.HERE / "machine.h").read_text()
_TRANSLATOR = "".join((build.HERE / name).read_text() for name in ("machine.h", "ptx.py", "instructions.py"))
_AS_PTX_MEANS = ("-ffp-contract=off", "-frounding-math", "-fwrapv", "-fno-strict-aliasing", "-fno-math-errno")


class _Extent(ctypes.Structure):
    _fields_ = (("start", c_uint64), ("size", c_uint64), ("is_written", c_uint64), ("history", c_void_p))


class _Launch(ctypes.Structure):
    """As in machine.c."""

    _fields_ = (
        ("kernel", c_void_p),
        ("arguments", c_void_p),
        ("grid", c_uint32 * 3),
        ("block", c_uint32 * 3),
        ("first_block", c_uint32),
        ("shared_bytes", c_uint32),
        ("has_barriers", c_uint32),
        ("array_count", c_uint32),
        ("arrays", ctypes.POINTER(_Extent)),
        ("arena", _Extent),
        ("tables", _Extent),
        ("instructions", c_uint64),
        ("sectors", c_uint64),
        ("fault", c_char * 200),
    )


@functools.cache
def _machine():
    code = _HEADER + (build.HERE / "machine.c").read_text()
    # The kernels' libraries link to it. A fortified longjmp refuses to change stacks.
    path = build.library(
        code, "-O2", "-U_FORTIFY_SOURCE", "-fcf-protection=none", "-Wl,-Bsymbolic-functions", "-lm"
    )
    return ctypes.CDLL(path, ctypes.RTLD_GLOBAL)


class Kernel:
    def __init__(self, name, library, module):
        self.name = name
        self._entry = ctypes.cast(library[ptx.c_name(name)], c_void_p)
        self._sizes, self._has_barriers = module["kernels"][name]
        self._static_shared = module["shared_bytes"]
        self._tables = _Extent(ctypes.addressof(c_char.in_dll(library, "tables")), module["table_bytes"])

    def bind(self, grid, block, shared_bytes, arguments):
        """The work of a launch. As in CUDA, the arguments are copied at once."""
        pointers = (c_void_p * len(self._sizes)).from_address(arguments)
        values = [
            ctypes.create_string_buffer(ctypes.string_at(pointer, size))
            for pointer, size in zip(pointers, self._sizes, strict=True)
        ]
        arrays = [_Extent(*extent) for extent in this_thread.arrays or ()]
        launch = _Launch(
            kernel=self._entry,
            grid=grid,
            block=block,
            first_block=max(grid[0] - (settings.last_blocks or grid[0]), 0),
            shared_bytes=self._static_shared + shared_bytes,
            has_barriers=self._has_barriers,
            array_count=len(arrays),
            arrays=(_Extent * len(arrays))(*arrays),
            arena=_Extent(memory.on_device.start, memory.on_device.SIZE),
            tables=self._tables,
        )
        return functools.partial(self._run, launch, values)

    def _run(self, launch, values):
        launch.arguments = ctypes.cast((c_void_p * len(values))(*map(ctypes.addressof, values)), c_void_p)
        _machine().run_grid(ctypes.byref(launch))
        counts["bytes"] += 32 * launch.sectors
        counts.update(dict.fromkeys(("instructions", f"instructions {self.name}"), launch.instructions))
        if launch.fault:
            faults.append(f"{self.name}: {launch.fault.decode()}")
        for one, other in itertools.combinations(launch.arrays[: launch.array_count], 2):
            overlap = min(one.start + one.size, other.start + other.size) - max(one.start, other.start)
            if overlap > 0 and (one.is_written or other.is_written):
                faults.append(f"{self.name}: an output overlaps another argument")


@functools.cache
def load(text):
    """The kernels of a PTX module, by name."""
    note = build.CACHE / f"{hashlib.sha256((_TRANSLATOR + text).encode()).hexdigest()[:24]}.json"
    _machine()
    if not note.exists():
        module = ptx.translate(text)
        # CuPy's own kernels are many, and run briefly.
        effort = "-O0" if ".entry cupy_" in text else "-O1"
        path = build.library(_HEADER + module.pop("code"), effort, "-w", "-nostdlib", "-lgcc", *_AS_PTX_MEANS)
        partial = note.with_suffix(f".{os.getpid()}")
        partial.write_text(json.dumps({**module, "library": path}))
        partial.replace(note)
    module = json.loads(note.read_text())
    library = ctypes.CDLL(module["library"])
    return {name: Kernel(name, library, module) for name in module["kernels"]}


def watched(raw_kernel):
    """CuPy's RawKernel, made to tell the device where the arrays of our kernels begin and end."""

    class RawKernel(raw_kernel):
        def __call__(self, grid, block, arguments, **options):
            if any(option.startswith("-DREAL=") for option in self.options):
                arrays = (value for value in arguments if hasattr(value, "__cuda_array_interface__"))
                this_thread.arrays = [(array.data.ptr, array.nbytes) for array in arrays]
            try:
                super().__call__(grid, block, arguments, **options)
            finally:
                this_thread.arrays = None

    return RawKernel
