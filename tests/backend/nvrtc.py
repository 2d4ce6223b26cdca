"""Compile with NVRTC itself, which needs no driver. Run as a module to print each kernel's resources."""

import ctypes
import functools
import importlib.metadata
import re

import numpy as np

from seisgpu.backend.cuda import launch

ARCHITECTURES = (70, 75, 80, 89, 90, 120)
FILES = sorted(path.stem for path in launch.KERNELS.glob("*.cu"))


def is_installed():
    return any(importlib.metadata.distributions(name="nvidia-cuda-nvrtc-cu12"))


@functools.cache
def library():
    files = [file.locate() for file in importlib.metadata.files("nvidia-cuda-nvrtc-cu12")]
    for name in ("libnvrtc-builtins.so.12", "libnvrtc.so.12"):
        loaded = ctypes.CDLL(
            str(next(file for file in files if file.name.startswith(name))), ctypes.RTLD_GLOBAL
        )
    return loaded


def _compile(text, options, product):
    """The status, the log and the PTX or CUBIN, with the options that CuPy adds."""
    nvrtc, program = library(), ctypes.c_void_p()
    words = [word.encode() for word in (*options, "-ftz=true", "--device-as-default-execution-space")]
    nvrtc.nvrtcCreateProgram(ctypes.byref(program), text.encode(), b"kernel.cu", 0, None, None)
    status = nvrtc.nvrtcCompileProgram(program, len(words), (ctypes.c_char_p * len(words))(*words))

    def fetch(part):
        size = ctypes.c_size_t()
        getattr(nvrtc, f"nvrtcGet{part}Size")(program, ctypes.byref(size))
        content = ctypes.create_string_buffer(size.value)
        getattr(nvrtc, f"nvrtcGet{part}")(program, content)
        return content.raw

    log, result = fetch("ProgramLog").decode().rstrip("\0"), fetch(product)
    nvrtc.nvrtcDestroyProgram(ctypes.byref(program))
    return status, log, result


def compile_cubin(text, options, architecture):
    """The status, the log and the size of the cubin."""
    status, log, cubin = _compile(text, (*options, f"-arch=sm_{architecture}", "--ptxas-options=-v"), "CUBIN")
    # NVRTC's notice that sm_70 is old is about the target, whatever the source.
    return status, re.sub(r"nvrtc: warning: Architectures prior to .*\n", "", log), len(cubin)


def compile_ptx(text, options):
    status, log, ptx = _compile(text, (*options, "-arch=compute_80"), "PTX")
    assert status == 0, log
    return ptx.decode()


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


if __name__ == "__main__":
    print("| File | Registers of each kernel, in float32 / float64 |\n|---|---|")
    for file in FILES:
        logs = [compile_cubin(launch.source(file), launch.options(np.dtype(kind)), 80)[1] for kind in "fd"]
        single, double = map(resources, logs)
        print(
            f"| {file} | {', '.join(f'`{name}` {single[name][0]} / {double[name][0]}' for name in sorted(single))} |"
        )
