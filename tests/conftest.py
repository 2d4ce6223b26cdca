import contextlib
import os
import sys
from pathlib import Path

import hypothesis
import numpy as np
import pytest

import seisgpu as sg
from tests import host_device
from tests.truth import events

hypothesis.settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=20,
    database=None,
    phases=["explicit", "generate"],
    suppress_health_check=list(hypothesis.HealthCheck),
)
hypothesis.settings.load_profile("seeded")

# Tests of the CUDA path run on a real GPU if there is one, and else on the host device.
HAS_GPU = sg.gpu_available() if "cupy" in sys.modules else host_device.has_real_gpu()
NO_HOST_DEVICE = "there is a real GPU" if HAS_GPU else host_device.obstacle()
if not NO_HOST_DEVICE:
    host_device.install()


class Device:
    """Runs a function on one device, and checks that its result stayed there."""

    def __init__(self, name):
        self.name = name
        self.option = "cpu" if name == "cpu" else "cuda"  # for a step's `device`

    def put(self, array):
        return np.asarray(array) if self.name == "cpu" else sg.to_device(array)

    def get(self, array):
        assert type(array) is type(self.put(np.zeros(1)))
        return sg.to_host(array)

    def run(self, function, data, *arguments, **options):
        result = function(self.put(data), *arguments, **options)
        return tuple(map(self.get, result)) if isinstance(result, tuple) else self.get(result)


@contextlib.contextmanager
def _selected(name):
    if name == "cpu" or HAS_GPU:
        yield Device(name)
    elif NO_HOST_DEVICE:
        pytest.skip(f"no GPU, and {NO_HOST_DEVICE}")
    else:
        with host_device.plugged_in():
            yield Device(name)


_CUDA = pytest.param("cuda", marks=pytest.mark.cuda)


@pytest.fixture(params=["cpu", _CUDA])
def device(request):
    with _selected(request.param) as selected:
        yield selected


@pytest.fixture(params=["cpu", _CUDA])
def fast_device(request):
    """For problems that take the host device from ten seconds to many minutes."""
    if request.param == "cuda" and not (HAS_GPU or request.config.getoption("large")):
        pytest.skip("slow on the host device; give --large")
    with _selected(request.param) as selected:
        yield selected


@pytest.fixture(params=[_CUDA])
def gpu(request):
    with _selected(request.param) as selected:
        yield selected


@pytest.fixture(params=[_CUDA])
def host_gpu(request):
    """For tests that use the host device's counts, settings or second GPU."""
    if NO_HOST_DEVICE:
        pytest.skip(NO_HOST_DEVICE)
    with _selected(request.param) as selected:
        yield selected


@pytest.fixture
def cupy(host_gpu):
    import cupy

    return cupy


@pytest.fixture(params=[np.float32, np.float64], ids=["float32", "float64"])
def dtype(request):
    return request.param


@pytest.fixture
def random():
    return np.random.default_rng(20)


@pytest.fixture(scope="session")
def shared():
    """The folder of public field records, which are not ours to ship."""
    if not os.environ.get("SEISGPU_DATA"):
        pytest.skip("set SEISGPU_DATA to the folder of field records")
    return Path(os.environ["SEISGPU_DATA"])


@pytest.fixture(scope="session")
def line(tmp_path_factory):
    """A shot-sorted file of a diffractor at 500 m and 0.3 s in 2000 m/s, whose CMPs differ in fold."""
    sources, offsets = np.repeat(np.arange(0, 800, 25.0), 12), np.tile(np.arange(1, 13) * 25.0, 32)
    arrivals = sum(np.hypot(0.15, (ends - 500) / 2000) for ends in (sources, sources + offsets))
    data = events(arrivals, 150) + 0.01 * np.random.default_rng(0).standard_normal((384, 150))
    headers = {
        "fldr": sources // 25 + 1,
        "cdp": (2 * sources + offsets) // 25,
        "uint2": np.arange(384) * 7919,
    }
    path = tmp_path_factory.mktemp("line") / "line.sgy"
    sg.io.write(
        path, sg.io.Traces(data, 0.004, sources=sources, receivers=sources + offsets, headers=headers)
    )
    return path
