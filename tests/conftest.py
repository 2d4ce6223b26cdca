import os
import sys
from pathlib import Path

import hypothesis
import numpy as np
import pytest

import seisgpu as sg
from tests.emulation import stand_in

hypothesis.settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=20,
    database=None,
    suppress_health_check=list(hypothesis.HealthCheck),
)
hypothesis.settings.load_profile("seeded")

HAS_GPU = sg.gpu_available()


class Device:
    """Runs a function on one device, and checks that its result stayed there."""

    def __init__(self, name):
        self.name = name

    def put(self, array):
        return np.asarray(array) if self.name == "cpu" else sg.to_device(array)

    def get(self, array):
        assert type(array) is type(self.put(np.zeros(1)))
        return sg.to_host(array)

    def run(self, function, data, *arguments, **options):
        result = function(self.put(data), *arguments, **options)
        return tuple(map(self.get, result)) if isinstance(result, tuple) else self.get(result)


def _select(name, monkeypatch):
    if name == "emulated":
        monkeypatch.setitem(sys.modules, "cupy", stand_in.cupy)
        stand_in.counts.clear()
    return Device(name)


_CUDA = pytest.param("cuda", marks=[pytest.mark.cuda, pytest.mark.skipif(not HAS_GPU, reason="no GPU")])


@pytest.fixture(params=["cpu", "emulated", _CUDA])
def device(request, monkeypatch):
    return _select(request.param, monkeypatch)


@pytest.fixture(params=["cpu", _CUDA])
def fast_device(request, monkeypatch):
    """For problems too large to emulate."""
    return _select(request.param, monkeypatch)


@pytest.fixture(params=["emulated", _CUDA])
def gpu(request, monkeypatch):
    return _select(request.param, monkeypatch)


@pytest.fixture
def emulated(monkeypatch):
    return _select("emulated", monkeypatch)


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
