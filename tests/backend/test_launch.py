"""The launcher holds every launch to its kernel's signature."""

import numpy as np
import pytest

from seisgpu.backend.cuda import launch
from tests import host_device

SCALE = """
typedef REAL real;
#define OPTIONAL
extern "C" __global__ void scale(real* out, const real* in, real factor, int count, OPTIONAL const int* sign) {
    const int i = blockIdx.x * blockDim.x + threadIdx.x;
    if (i < count) out[i] = factor * in[i] * (sign ? *sign : 1);
}
"""


def test_arguments_are_held_to_the_signature(cupy, monkeypatch):
    out, values = cupy.empty(40, np.float32), cupy.arange(40, dtype=np.float32)
    monkeypatch.setattr(launch, "source", lambda _: SCALE)

    def run(*arguments, blocks=2, threads=32, **more):
        launch.launch("", "scale", out, *arguments, blocks=blocks, threads=threads, **more)

    with cupy.cuda.Device(1):
        elsewhere = cupy.zeros(40, dtype=np.float32)
    for arguments, options, message in [
        ((values, 2.0, 40), {}, "takes 5 arguments, but got 4"),
        ((values.get(), 2.0, 40, None), {}, "argument in of kernel scale must be a device array"),
        ((None, 2.0, 40, None), {}, "argument in of kernel scale must be a device array"),
        ((values, 2.0, 40, np.ones(1, np.int32)), {}, "sign .* must be a device array"),
        ((values.astype(np.float64), 2.0, 40, None), {}, "must hold float32"),
        ((values[::2], 2.0, 20, None), {}, "C-contiguous"),
        ((elsewhere, 2.0, 40, None), {}, "on GPU 1"),
        ((values, values.sum(), 40, None), {}, "factor .* must be a number"),
        ((values, 2j, 40, None), {}, "factor .* must be a number"),
        ((values, 2.0, 40.0, None), {}, "count .* int32"),
        ((values, 2.0, 2**31, None), {}, "does not fit int32"),
        ((values, 2.0, np.int64(2**32 + 40), None), {}, "does not fit int32"),
        ((values, 2.0, 40, None), {"blocks": 2**31}, "blocks"),
        ((values, 2.0, 40, None), {"threads": 1025}, "threads"),
        ((values, 2.0, 40, None), {"shared_bytes": 50000}, "shared memory"),
    ]:
        with pytest.raises((TypeError, ValueError), match=message):
            run(*arguments, **options)
    run(values, 2.0, 40, None, blocks=0)
    assert host_device.counts["kernel scale"] == 0
    run(values, 2, np.int64(39), None)
    assert np.array_equal(out.get()[:39], 2 * np.arange(39))
    run(values, np.float64(2), 40, cupy.asarray([-1], np.int32))
    assert np.array_equal(out.get(), -2 * np.arange(40))
