"""A check of the installation, and of every primitive on the user's GPU."""

import importlib.metadata
import platform
import time
from collections.abc import Callable

import click
import numpy as np

import seisgpu as sg
from seisgpu import backend
from seisgpu.backend import Array, HostArray

_DT = 0.004
_SHAPE = (16, 96, 1000)
# Too long for an FFT in shared memory.
_LONG = 12000
# Errors allowed against float64 on the CPU. Iterations that stop at a tolerance differ by about that.
_LIMITS = {"float32": 1e-3, "float64": 1e-9}
_ITERATIVE_LIMIT = 2e-2


def workloads(gathers: int, traces: int, nt: int) -> tuple[HostArray, dict[str, Callable[[Array], Array]]]:
    """Noise, and calls on it that between them launch every kernel and use every CUDA library."""
    x = np.arange(traces) * 12.5
    z = np.arange(nt) * 4.0
    moveouts = np.linspace(-0.02, 0.1, traces)
    parabolic = sg.radon.ParabolicRadon(nt, _DT, x, moveouts, band=(4, 40))
    hyperbolic = sg.radon.HyperbolicRadon(nt, _DT, x, np.linspace(1500, 3000, traces))
    in_time = sg.migration.KirchhoffTime(nt, _DT, x, x[::-1] / 2, 2000 + z, x)
    in_depth = sg.migration.KirchhoffDepth(nt, _DT, x, x[::-1] / 2, 2000 + z, x, z)

    def long(data: Array) -> Array:
        return backend.namespace(data).tile(data[0, :2], -(-_LONG // nt))

    def alike(data: Array) -> Array:
        return backend.namespace(data).broadcast_to(data[0, :16], (24, *data[0, :16].shape))

    return np.random.default_rng(0).standard_normal((gathers, traces, nt)), {
        "trace filter": lambda data: sg.filters.bandpass(data, _DT, (5, 10, 60, 80)),
        "f-k filter": lambda data: sg.fk.fan_filter(data, _DT, 12.5, reject=(900, 1100)),
        "long filter (cuFFT)": lambda data: sg.filters.bandpass(long(data), _DT, (5, 10, 60, 80)),
        "long spectra (cuFFT)": lambda data: sg.decon.divide(long(data), [1.0, 0.5]),
        "cube filter (cuFFT)": lambda data: sg.fk.fan_filter(data, _DT, 12.5, dy=12.5, reject=(900, 1100)),
        "eigenimages (cuSOLVER)": lambda data: sg.denoise.eigenfilter(data[:, :8], _DT, keep=(0, 3)),
        "products (cuBLAS)": lambda data: sg.decon.gabor(data[0], _DT, smoother="boxcar"),
        "gain control": lambda data: sg.filters.agc(data, _DT),
        "normal moveout": lambda data: sg.velocity.nmo(data, _DT, x, 2000, stretch=None),
        "semblance": lambda data: sg.velocity.semblance(data, _DT, x, [1500, 2000, 3000], stretch=None),
        "shared demultiple": lambda data: sg.radon.demultiple(
            alike(data), _DT, x[:16], moveouts[:16], cut=moveouts[4]
        ),
        "Radon adjoint": parabolic.adjoint,
        "Radon forward": parabolic.forward,
        "Toeplitz solve": lambda data: parabolic.invert(data, damping=0.1),
        "conjugate gradients": lambda data: parabolic.invert(
            data, method="high_resolution", weights=1 + x / x[-1], damping=0.1
        ),
        "stack": sg.velocity.stack,
        "hyperbolic stack": hyperbolic.adjoint,
        "hyperbolic spread": hyperbolic.forward,
        "time migration": in_time.adjoint,
        "time modelling": in_time.forward,
        "depth migration": in_depth.adjoint,
        "depth modelling": in_depth.forward,
        "traveltimes": lambda data: (
            sg.migration.traveltimes(
                backend.place_like(2000 + z + x[:, None] / 4, data, data.dtype), x[::5], x, z
            ).times
        ),
        "sinc interpolation": lambda data: sg.filters.shift(data, _DT, 0.0013),
        "long resampling": lambda data: sg.filters.resample(long(data) + 5, _DT, 0.9 * _DT),
        "phase shift": lambda data: sg.migration.phase_shift(data[0], _DT, 25.0, 1500),
        "short convolutions": lambda data: sg.decon.spiking(data, _DT, length=0.08),
        "f-x prediction": lambda data: sg.denoise.fx(data, _DT),
        "wave stencil": lambda data: sg.modeling.shot_records(
            2000 + 20 * data[0], x, z, nt // 4, _DT, x[[2, -3]], x, frequency=10
        ),
    }


def _timed(call: Callable[[Array], Array], data: Array) -> tuple[HostArray, float]:
    result = sg.to_host(call(data))
    start = time.perf_counter()
    # Reading a sample waits for a GPU.
    float(call(data).reshape(-1)[-1])
    return result, time.perf_counter() - start


def check_gpu() -> bool:
    noise, calls = workloads(*_SHAPE)
    print(f"{'primitive':<24}{'float32 error':>14}{'float64 error':>15}{'speed-up':>10}")
    is_sound = True
    for name, call in calls.items():
        try:
            expected = call(noise)
            errors = {}
            seconds = {}
            for kind in _LIMITS:
                result, seconds[kind] = _timed(call, sg.to_device(noise.astype(kind)))
                errors[kind] = float(np.linalg.norm(result - expected) / np.linalg.norm(expected))
            passes = all(
                errors[kind] < (_ITERATIVE_LIMIT if "gradients" in name else limit)
                for kind, limit in _LIMITS.items()
            )
            speed_up = _timed(call, noise.astype(np.float32))[1] / seconds["float32"]
            figures = f"{errors['float32']:>14.1e}{errors['float64']:>15.1e}{speed_up:>9.1f}x"
            print(f"{name:<24}{figures}{'' if passes else '  WRONG'}", flush=True)
        except Exception as error:
            passes = False
            print(
                f"{name:<24}FAILED: {type(error).__name__}: {' '.join(str(error).split())[:300]}", flush=True
            )
        is_sound &= passes
    return is_sound


@click.command()
def doctor() -> None:
    """Report the installation, and run every primitive on the GPU against the CPU."""
    from seisgpu.backend import threads
    from seisgpu.backend.cuda import launch, runtime

    versions = ", ".join(f"{name} {importlib.metadata.version(name)}" for name in ("numpy", "scipy", "numba"))
    print(f"seisgpu {sg.__version__}, Python {platform.python_version()}, {versions}")
    tone = np.cos(2 * np.pi * 25 * _DT * np.arange(1000, dtype=np.float32))
    error = np.abs(sg.filters.bandpass(tone + 1, _DT, (5, 10, 60, 80)) - tone)[400:600].max()
    print(
        f"CPU: {platform.machine()}, {threads.available_threads()} threads; a band-pass is "
        f"{'right' if error < 0.01 else 'WRONG'}"
    )
    print(f"CUDA sources: {len(list(launch.KERNELS.glob('*.cu')))} files")
    problem = runtime.gpu_problem()
    print(
        f"GPU: none usable, so all runs on the CPU: {problem}"
        if problem
        else f"GPU: {runtime.gpu_name()}, {runtime.free_bytes() / 2**30:.1f} GiB free"
    )
    if not (error < 0.01 and (problem or check_gpu())):
        raise click.exceptions.Exit(1)
