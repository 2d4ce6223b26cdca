"""First layer of the CUDA proof: every kernel compiles as CuPy will compile it."""

import re

import numpy as np
import pytest

from seisgpu.backend.cuda import launch
from tests.backend import nvrtc

pytestmark = pytest.mark.skipif(not nvrtc.is_installed(), reason="needs the host-device extra")
SINGLE = launch.options(np.dtype(np.float32))
GENERIC_ACCESS = re.compile(r"\b(?:ld|st)(?:\.v\d)?\.[busf]\d+\b")


@pytest.mark.parametrize("architecture", nvrtc.ARCHITECTURES)
@pytest.mark.parametrize("file", nvrtc.FILES)
def test_compiles_with_no_warning_or_spill(file, architecture, dtype):
    text = launch.source(file)
    status, log, size = nvrtc.compile_cubin(text, launch.options(np.dtype(dtype)), architecture)
    assert status == 0, log
    assert size > 0
    assert "warning" not in log.lower(), log
    used = nvrtc.resources(log)
    assert set(used) == set(launch.signatures(text))
    for name, (registers, spilled, static_shared) in used.items():
        assert registers > 0
        assert dtype == np.float64 or spilled == 0, name
        assert static_shared == 0, "launchers count dynamic shared memory only"


@pytest.mark.parametrize("file", nvrtc.FILES)
def test_no_access_goes_through_a_generic_pointer(file):
    assert not GENERIC_ACCESS.findall(nvrtc.compile_ptx(launch.source(file), SINGLE))


VARIANTS = [
    *(("kirchhoff_time", {"IS_USUAL": is_usual}) for is_usual in (0, 1)),
    *(
        ("kirchhoff_depth", {"IS_RADIAL": is_radial, "KIND": kind})
        for is_radial in (0, 1)
        for kind in ("PLAIN", "USUAL", "ANY")
    ),
]


@pytest.mark.parametrize("is_3d", [0, 1])
@pytest.mark.parametrize(("file", "macros"), VARIANTS)
def test_every_variant_is_as_sound(file, macros, is_3d):
    text = launch.specialised(launch.source(file), (*macros.items(), ("IS_3D", is_3d)))
    status, log, _ = nvrtc.compile_cubin(text, SINGLE, 80)
    assert (status, "warning" in log.lower()) == (0, False), log
    assert not any(spilled for _, spilled, _ in nvrtc.resources(log).values())
    assert not GENERIC_ACCESS.findall(nvrtc.compile_ptx(text, SINGLE))


def test_a_generic_pointer_shows():
    sound = "spill ? solve_in(spill + own * room) : solve_in(shared_memory"
    text = launch.source("toeplitz").replace(sound, "solve_in(spill ? spill + own * room : shared_memory")
    assert GENERIC_ACCESS.findall(nvrtc.compile_ptx(text, SINGLE))


def test_a_host_header_fails():
    status, log, _ = nvrtc.compile_cubin("#include <vector>", SINGLE, 80)
    assert status != 0
    assert "vector" in log


def test_a_warning_shows():
    assert "warning" in nvrtc.compile_cubin('extern "C" __global__ void k() { int unused; }', SINGLE, 80)[1]


def test_a_spill_shows():
    log = nvrtc.compile_cubin(launch.source("radon"), (*SINGLE, "--maxrregcount=24"), 80)[1]
    assert nvrtc.resources(log)["radon_adjoint"][1] > 0
