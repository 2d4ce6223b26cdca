"""Blocks, memory and threads."""

import multiprocessing
import os
import subprocess
import sys
import tracemalloc
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import seisgpu as sg
from seisgpu.backend import memory, threads
from tests import host_device
from tests.truth import error

CORNERS = (5, 10, 60, 80)
X = np.arange(24) * 25.0
CORE = {
    "bandpass": lambda data: sg.filters.bandpass(data, 0.004, CORNERS),
    "fan": lambda data: sg.fk.fan_filter(data, 0.004, 25.0, reject=(900, 1100)),
    "demultiple": lambda data: sg.radon.demultiple(data, 0.004, X, np.linspace(-0.05, 0.2, 12), band=(5, 40)),
    "migration": lambda data: sg.migration.kirchhoff_time(data, 0.004, X, X, 2000, X),
}
core = pytest.mark.parametrize("step", CORE.values(), ids=CORE)


def python(code, **environment):
    result = subprocess.run(
        [sys.executable, "-c", code], capture_output=True, text=True, env=os.environ | environment
    )
    assert result.returncode == 0, result.stderr
    return result.stdout.strip()


@core
def test_traffic_does_not_grow_with_the_batch(host_gpu, random, step):
    def traffic(gathers):
        data = host_gpu.put(random.standard_normal((gathers, 24, 100), np.float32))
        host_device.counts.clear()
        step(data)
        return [host_device.counts[name] for name in ("launches", "uploads", "downloads", "waits")]

    traffic(1)
    assert traffic(2) == traffic(9)
    assert host_device.counts["bytes downloaded"] == 4
    assert host_device.counts["waits"] == 1, "the one look for NaN"


@core
def test_results_do_not_depend_on_the_budget(device, random, monkeypatch, step):
    data = random.standard_normal((3, 24, 100))
    whole = device.run(step, data)
    monkeypatch.setattr(memory, "WORKING_BYTES", 200_000)
    assert error(device.run(step, data), whole) < 1e-13


def test_each_stream_uploads_its_own_tables(host_gpu, cupy):
    operator = sg.radon.ParabolicRadon(100, 0.004, X, np.linspace(0, 0.1, 12))
    data = host_gpu.put(np.ones((24, 100), np.float32))

    def uploads():
        host_device.counts.clear()
        operator.adjoint(data)
        return host_device.counts["uploads"]

    first, again = uploads(), uploads()
    with cupy.cuda.Stream(non_blocking=True):
        assert uploads() == first > again


@core
def test_results_do_not_depend_on_threads(random, step):
    data = random.standard_normal((5, 24, 100), np.float32)
    previous = sg.set_num_threads(1)
    alone = step(data)
    sg.set_num_threads(5)
    with ThreadPoolExecutor(4) as callers:
        results = list(callers.map(step, [data] * 8))
    sg.set_num_threads(previous)
    assert all(np.array_equal(result, alone) for result in results)


@pytest.mark.parametrize("name", ["bandpass", "fan", "demultiple"])
def test_working_memory_does_not_grow_with_the_batch(random, name):
    def extra(gathers):
        # Big-endian integers in Fortran order: converting them all at once would show.
        data = np.asfortranarray(random.integers(-99, 99, (2, gathers, 24, 500)).astype(">i2"))
        tracemalloc.start()
        result = CORE[name](data)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return peak - result.nbytes

    previous = sg.set_num_threads(2)
    extra(1)
    assert extra(800) < 30e6
    sg.set_num_threads(previous)


def test_what_cannot_fit_is_refused_before_it_starts():
    endless = np.broadcast_to(np.float32(1), (10**9, 2000))
    with pytest.raises(ValueError, match=r"needs .* GiB") as refusal:
        sg.filters.bandpass(endless, 0.004, CORNERS)
    assert isinstance(refusal.value, MemoryError)
    wide = np.arange(10**6) * 1.0
    with pytest.raises(ValueError, match="GiB"):
        sg.migration.kirchhoff_time(
            np.ones((2, 500)), 0.004, [[0, 0], [9, 9]], [[0, 0], [9, 9]], 2000, wide, y=wide
        )


@pytest.mark.filterwarnings("ignore::DeprecationWarning")
@pytest.mark.skipif(not hasattr(os, "fork"), reason="no fork")
def test_a_forked_child_can_work(random):
    data = random.standard_normal((3000, 500), np.float32)
    expected = sg.filters.bandpass(data, 0.004, CORNERS)
    with multiprocessing.get_context("fork").Pool(1) as pool:
        assert np.array_equal(pool.apply_async(sg.filters.bandpass, (data, 0.004, CORNERS)).get(60), expected)


def test_the_first_failing_task_is_reported():
    def task(index):
        if index >= 3:
            raise KeyError(index)

    with pytest.raises(KeyError, match="3"):
        threads.run_tasks(task, 100)


@pytest.mark.parametrize("count", [0, 1.5, True, "2"])
def test_bad_thread_counts(count):
    with pytest.raises((TypeError, ValueError), match="count"):
        sg.set_num_threads(count)


def test_import_is_light_and_survives_a_broken_cupy(tmp_path):
    (tmp_path / "cupy.py").write_text("raise OSError('libcuda is gone')")
    code = f"""
import sys; sys.path.insert(0, {str(tmp_path)!r})
import seisgpu as sg
print(sorted({{'numba', 'scipy', 'matplotlib', 'cupy'}} & set(sys.modules)), sg.gpu_available())
try:
    sg.to_device([1.0])
except RuntimeError as error:
    print(error)
"""
    first, second = python(code).splitlines()
    assert first == "[] False"
    assert "libcuda is gone" in second


def test_kernels_run_with_no_cache_and_without_wide_vectors():
    """The second half is the path of every CPU that lacks AVX2."""
    code = """
import numba.core.caching
def refuse(*_): raise OSError("read-only")
numba.core.caching._CacheLocator.ensure_cache_path = refuse
import numpy as np, seisgpu as sg
x = np.arange(40) * 12.5
op = sg.migration.KirchhoffTime(100, 0.004, x, x, 2000, x)
t = np.arange(100) - 30.0
flat = np.tile(np.exp(-t * t / 8) * np.cos(t), (40, 1)).astype("f4")
print(sg.linalg.dot_test(op, like=flat) < 1e-5, abs(op.adjoint(flat)[20, 30] - 1) < 0.03)
"""
    assert python(code, NUMBA_CPU_NAME="generic") == "True True"
