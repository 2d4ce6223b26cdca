"""Nothing slow is imported before it is needed."""

import sys

import pytest

import seisgpu as sg
from seisgpu.backend import transfers
from seisgpu.backend.cuda import runtime
from tests.backend.test_blocks import python


def test_a_primitive_loads_only_its_own_module_and_only_when_called():
    code = """
import sys
import seisgpu.core
from seisgpu import decon, denoise, filters, fk, linalg, migration, modeling, radon, velocity
from seisgpu.backend import primitives
print(sorted({"numba", "llvmlite", "scipy", "cupy"} & set(sys.modules)))
primitives.svd([[1.0]])
print([name in sys.modules for name in ("seisgpu.backend.cpu.matrices", "seisgpu.backend.cpu.radon")])
"""
    assert python(code).splitlines() == ["[]", "[True, False]"]


@pytest.fixture
def broken_cupy(tmp_path, monkeypatch):
    """Gives a file that grows by one byte at each attempt to import CuPy."""
    attempts = tmp_path / "attempts"
    attempts.touch()
    (tmp_path / "cupy.py").write_text(
        f"with open({str(attempts)!r}, 'a') as log: log.write('.')\nraise OSError('it is broken')"
    )
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "cupy", raising=False)
    runtime._finds_driver_and_cupy.cache_clear()
    yield attempts
    runtime._finds_driver_and_cupy.cache_clear()


@pytest.mark.parametrize("has_driver", [False, True])
def test_auto_tries_cupy_once_and_only_beside_a_driver(broken_cupy, monkeypatch, has_driver):
    monkeypatch.setattr(runtime, "_has_driver", lambda: has_driver)
    assert not any(transfers.wants_gpu("auto") for _ in range(3))
    assert len(broken_cupy.read_text()) == has_driver
    with pytest.raises(RuntimeError, match="it is broken"):
        transfers.wants_gpu("cuda")
    assert not sg.gpu_available()


def test_auto_finds_a_gpu_that_cupy_already_has(gpu, monkeypatch):
    monkeypatch.setattr(runtime, "_finds_driver_and_cupy", lambda: False)
    assert transfers.wants_gpu("auto")
