"""Compile with NVRTC itself, which needs no driver. Run as a module to print each kernel's resources."""

import ctypes
import functools
import importlib.metadata
import re

import numpy as np

from seisgpu.backend.cuda import kirchhoff_depth, kirchhoff_time, launch, radon

ARCHITECTURES = (70, 75, 80, 89, 90, 120)
FILES = sorted(path.stem for path in launch.KERNELS.glob("*.cu"))


@functools.cache
def library():
    files = [file.locate() for file in importlib.metadata.files("nvidia-cuda-nvrtc-cu12")]
    for name in ("libnvrtc-builtins.so.12", "libnvrtc.so.12"):
        loaded = ctypes.CDLL(
            str(next(file for file in files if file.name.startswith(name))), ctypes.RTLD_GLOBAL
        )
    return loaded


def compile_cubin(text, options, architecture):
    """The status, the log and the size of the cubin, with the options that CuPy adds."""
    nvrtc, program, size = library(), ctypes.c_void_p(), ctypes.c_size_t()
    added = ["-ftz=true", "--device-as-default-execution-space", f"-arch=sm_{architecture}"]
    words = [word.encode() for word in (*options, *added, "--ptxas-options=-v")]
    nvrtc.nvrtcCreateProgram(ctypes.byref(program), text.encode(), b"kernel.cu", 0, None, None)
    status = nvrtc.nvrtcCompileProgram(program, len(words), (ctypes.c_char_p * len(words))(*words))
    nvrtc.nvrtcGetProgramLogSize(program, ctypes.byref(size))
    log = ctypes.create_string_buffer(size.value)
    nvrtc.nvrtcGetProgramLog(program, log)
    size.value = 0
    nvrtc.nvrtcGetCUBINSize(program, ctypes.byref(size))
    nvrtc.nvrtcDestroyProgram(ctypes.byref(program))
    # NVRTC's notice that sm_70 is old is about the target, whatever the source.
    return status, re.sub(r"nvrtc: warning: Architectures prior to .*\n", "", log.value.decode()), size.value


def resources(log):
    """Registers, bytes spilled or otherwise on the stack, and static shared bytes, by kernel."""
    found = {}
    for part in log.split("Compiling entry function '")[1:]:

        def total(pattern, part=part):
            return sum(map(int, re.findall(pattern, part)))

        found[part.split("'")[0]] = (
            total(r"Used (\d+) registers"),
            total(r"(\d+) bytes (?:spill|stack frame)"),
            total(r"(\d+) bytes smem"),
        )
    return found


def occupancy(registers, shared_bytes, threads=128):
    """The share of an sm_80 multiprocessor's 64 warps that its registers and shared memory can hold."""
    warps = threads // 32
    by_registers = 4 * (16384 // (-(-registers // 8) * 256)) // warps
    return min(by_registers, 164 * 1024 // (shared_bytes + 1024), 32, 64 // warps) * warps / 64


# What the launchers ask for in float32, with 128 unknowns in each system.
SHARED_BYTES = {
    **dict.fromkeys(("migrate_time", "model_time"), 128 * kirchhoff_time._LEG_REALS * 4),
    **dict.fromkeys(("migrate_depth", "model_depth"), 128 * kirchhoff_depth._STAGED_BYTES),
    "radon_adjoint": 128 * radon._PHASE_BYTES,
    "radon_forward": radon._TRACES * radon._PHASE_BYTES,
    "solve_toeplitz": 4 * 3 * 128 * 8,
    "solve_weighted": 4 * 6 * 128 * 8,
}

if __name__ == "__main__":
    print("| File | Kernel | Registers | In float64 | Shared bytes | Occupancy |\n|---|---|---|---|---|---|")
    for file in FILES:
        logs = [compile_cubin(launch.source(file), launch.options(np.dtype(kind)), 80)[1] for kind in "fd"]
        single, double = map(resources, logs)
        for name, (registers, _, _) in sorted(single.items()):
            shared = SHARED_BYTES.get(name, 0)
            print(
                f"| {file} | `{name}` | {registers} | {double[name][0]} | {shared} "
                f"| {occupancy(registers, shared):.0%} |"
            )
