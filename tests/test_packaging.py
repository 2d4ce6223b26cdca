"""The wheel works away from the checkout, and the benchmarks hold their peers to the same answer."""

import subprocess
import sys
import zipfile
from pathlib import Path

import numpy as np
import pytest
from hatchling.builders.wheel import WheelBuilder

from benchmarks import harness, suite

ROOT = Path(__file__).parents[1]


def test_the_wheel_holds_the_cuda_sources(tmp_path):
    (wheel,) = WheelBuilder(str(ROOT)).build(directory=str(tmp_path), versions=["standard"])
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(tmp_path / "site")
    code = "from seisgpu.backend.cuda.launch import *; print(KERNELS, *signatures(source('radon')), sep='|')"
    run = subprocess.run(
        [sys.executable, "-c", code], cwd=tmp_path / "site", capture_output=True, text=True, check=True
    )
    folder, *kernels = run.stdout.strip().split("|")
    assert (Path(folder), kernels) == (tmp_path / "site/seisgpu/kernels", ["radon_adjoint", "radon_forward"])
    assert {path.name for path in Path(folder).iterdir()} == {
        path.name for path in (ROOT / "kernels").iterdir()
    }


@pytest.mark.parametrize("name", ["bandpass", "fan", "agc", "nmo", "demultiple-shared", "spiking", "fx"])
def test_a_benchmark_runs_on_either_device(device, name):
    setup = harness.Setup(on_gpu=device.name != "cpu", size=0)
    case = next(suite.WORKLOADS[name](setup))
    peer = case.peer()
    assert peer.agreement(device.get(case.run()), peer.run()) >= peer.least_agreement > 0.99


def test_a_peer_that_solves_another_problem_is_refused():
    peer = harness.Peer("reversal", lambda: np.arange(9.0)[::-1], harness.correlation, 0.99)
    with pytest.raises(RuntimeError, match="do not solve the same problem"):
        harness.compare(
            harness.Case("ramp", lambda: np.arange(9.0), 9, "samples", lambda: peer), harness.Setup(), 1
        )
