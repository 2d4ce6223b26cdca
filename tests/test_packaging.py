"""The wheel works away from the checkout, and the benchmarks hold their peers to the same answer."""

import subprocess
import sys
import zipfile
from importlib.metadata import Distribution
from pathlib import Path

import numpy as np
import pytest
import segyio
from hatchling.builders.wheel import WheelBuilder

from benchmarks import harness, suite
from tests import foreign

ROOT = Path(__file__).parents[1]


@pytest.fixture
def _unpacked_wheel(tmp_path):
    (wheel,) = WheelBuilder(str(ROOT)).build(directory=str(tmp_path), versions=["standard"])
    with zipfile.ZipFile(wheel) as archive:
        archive.extractall(tmp_path / "site")


@pytest.mark.usefixtures("_unpacked_wheel")
def test_the_wheel_has_every_module_and_its_command_runs(tmp_path):
    site = tmp_path / "site"
    modules = [{path.relative_to(top) for path in top.glob("seisgpu/**/*.py")} for top in (site, ROOT)]
    assert modules[0] == modules[1]
    foreign.write_shots(tmp_path / "line.sgy")
    (record,) = site.glob("*.dist-info")
    module, function = Distribution.at(record).entry_points["seisgpu"].value.split(":")
    code = f"import {module} as cli; print(cli.__file__); raise SystemExit(cli.{function}())"
    command = [sys.executable, "-c", code, "bin", "../line.sgy", "../binned.sgy", "--dx", "12.5"]
    run = subprocess.run(command, cwd=site, capture_output=True, text=True, check=True)
    assert Path(run.stdout.splitlines()[0]).is_relative_to(site)
    with segyio.open(tmp_path / "binned.sgy", ignore_geometry=True) as file:
        assert set(file.attributes(segyio.su.cdp)[:]) == set(range(1, 127))


@pytest.mark.usefixtures("_unpacked_wheel")
def test_the_wheel_holds_the_cuda_sources(tmp_path):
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
