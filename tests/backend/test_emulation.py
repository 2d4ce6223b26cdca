"""Second and third layers of the CUDA proof: planted faults are caught, in the product's own kernels."""

import numpy as np
import pytest

import seisgpu as sg
from seisgpu.backend.cuda import launch
from tests.emulation import stand_in
from tests.emulation.host_kernel import KernelFault
from tests.emulation.stand_in import cupy

SCALE = """
typedef REAL real;
extern "C" __global__ void scale(real* out, const real* in, real factor, int count) {
    const int i = blockIdx.x * blockDim.x + threadIdx.x;
    if (i < count) out[i] = factor * in[i];
}
"""


def invert(device, random):
    operator = sg.radon.ParabolicRadon(
        64, 0.004, np.arange(150) * 20.0, np.linspace(0, 0.1, 40), band=(20, 30)
    )
    return operator.forward(operator.invert(device.put(random.standard_normal((150, 64), np.float32))))


@pytest.mark.parametrize(
    ("file", "sound", "faulty", "finding"),
    [
        ("radon", "}\n        __syncthreads();\n        for", "}\n        for", "order of threads"),
        ("radon", "blockDim.x));\n        __syncthreads();", "blockDim.x));", "order of threads"),
        ("toeplitz", "x_high;\n        }\n        __syncwarp();", "x_high;\n        }", "order of threads"),
        (
            "radon",
            "bin < bins && start + k < parameters",
            "bin < bins && start + k <= parameters",
            "out of bounds",
        ),
        ("radon", "delays[base + threadIdx.x]", "delays[base + int(threadIdx.x) - 1]", "out of bounds"),
        ("radon", "if (threadIdx.x < TRACES)", "if (threadIdx.x <= TRACES)", "out of bounds"),
        (
            "toeplitz",
            "if (system >= systems) return;",
            "if (system >= systems || lane == 31) return;",
            "for ever",
        ),
    ],
)
def test_a_planted_fault_is_caught(emulated, monkeypatch, random, file, sound, faulty, finding):
    source = launch.source
    assert source(file).count(sound) == 1
    assert np.isfinite(emulated.get(invert(emulated, random))).all()
    monkeypatch.setattr(launch, "source", lambda name: source(name).replace(sound, faulty))
    with pytest.raises(KernelFault, match=finding):
        invert(emulated, random)


@pytest.fixture
def arrays(emulated):
    return cupy.empty(40, dtype=np.float32), emulated.put(np.arange(40, dtype=np.float32))


def test_raw_launches_show_what_cupy_would_get_wrong(arrays):
    out, values = arrays
    kernel = cupy.RawKernel(SCALE, "scale", options=launch.options(np.dtype(np.float32)))
    kernel((2,), (32,), (out, values, np.float32(2), np.int32(39)))
    assert np.array_equal(out.get(), [*range(0, 78, 2), np.nan], equal_nan=True), "fresh memory is poisoned"
    with pytest.raises(KernelFault, match="argument 2 is float64"):
        kernel((2,), (32,), (out, values, 2.0, np.int32(40)))
    with pytest.raises(TypeError, match=r"numpy\.ndarray"):
        kernel((2,), (32,), (out, values.get(), np.float32(2), np.int32(40)))
    with pytest.raises(KernelFault, match="argument 1"):
        kernel((2,), (32,), (out, np.ones(1, np.float32), np.float32(2), np.int32(1)))
    with pytest.raises(KernelFault, match="strided"):
        kernel((2,), (32,), (out, values[::2], np.float32(2), np.int32(20)))


def test_the_launcher_holds_arguments_to_the_signature(arrays, monkeypatch):
    out, values = arrays
    monkeypatch.setattr(launch, "source", lambda _: SCALE)

    def run(*arguments, blocks=2, threads=32, **more):
        launch.launch("", "scale", out, *arguments, blocks=blocks, threads=threads, **more)

    with cupy.cuda.Device(1):
        elsewhere = cupy.zeros(40, dtype=np.float32)
    for arguments, options, message in [
        ((values, 2.0), {}, "takes 4 arguments, but got 3"),
        ((values.get(), 2.0, 40), {}, "argument in of kernel scale must be a device array"),
        ((values.astype(np.float64), 2.0, 40), {}, "must hold float32"),
        ((values[::2], 2.0, 20), {}, "C-contiguous"),
        ((elsewhere, 2.0, 40), {}, "on GPU 1"),
        ((values, values.sum(), 40), {}, "factor .* must be a number"),
        ((values, 2.0, 40.0), {}, "count .* int32"),
        ((values, 2.0, 2**31), {}, "does not fit int32"),
        ((values, 2.0, 40), {"blocks": 2**31}, "blocks"),
        ((values, 2.0, 40), {"threads": 1025}, "threads"),
        ((values, 2.0, 40), {"shared_bytes": 50000}, "shared memory"),
    ]:
        with pytest.raises((TypeError, ValueError), match=message):
            run(*arguments, **options)
    run(values, 2.0, 40, blocks=0)
    assert stand_in.counts["launches"] == 0
    run(values, 2.0, 40)
    assert np.array_equal(out.get(), 2 * np.arange(40))


def test_the_stand_in_is_as_strict_and_as_silent_as_cupy(arrays):
    _, values = arrays
    for refused in (
        lambda: np.asarray(values),
        lambda: values + np.ones(40),
        lambda: np.ones(40) * values,
        lambda: cupy.maximum(values, np.ones(40)),
        lambda: values.__setitem__(slice(None), np.ones(40)),
        lambda: cupy.fft.rfft(values, workers=2),
        lambda: cupy.errstate,
        lambda: values.flags.writeable,
        lambda: range(values.argmax()),
    ):
        with pytest.raises((TypeError, ValueError, AttributeError)):
            refused()
    with cupy.cuda.Device(1), pytest.raises(ValueError, match="device"):
        values * 2
    assert values[cupy.asarray([41])].get() == 1
    assert (values * np.float64(2)).dtype == np.float64
    stand_in.counts.clear()
    assert values.max() > 3
    assert stand_in.counts["waits"] == 1
