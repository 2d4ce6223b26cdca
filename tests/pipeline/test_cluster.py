"""On a real cluster of two worker processes, on the loopback interface."""

import os

import numpy as np
import pytest
from distributed import Client, LocalCluster

import seisgpu as sg
from seisgpu import cli
from seisgpu.pipeline import _execution
from tests.truth import error

pytestmark = pytest.mark.xdist_group("cluster")


@pytest.fixture(scope="module")
def client():
    options = {"host": "127.0.0.1", "dashboard_address": None, "silence_logs": 50}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, processes=True, **options) as cluster,
        Client(cluster) as client,
    ):
        yield client


@pytest.fixture(autouse=True)
def _many_batches(monkeypatch):
    monkeypatch.setattr(_execution, "_WORKER_BYTES", 20_000)


@pytest.mark.parametrize(
    ("name", "arguments", "options"),
    [
        ("bandpass", [(5, 10, 40, 50)], {}),
        ("demultiple", [(-0.02, 0.06)], {"cut": 0.02, "band": (0, 30)}),
        ("stack", [], {}),
        ("bin", [25], {}),
        (
            "nmo",
            [[(100, 0, 0, 1800), (700, 90, 0, 2100), (400, -90, 0, 2000)]],
            {"position": "x,y", "mute": [(0, 0.1)]},
        ),
        ("fan_filter", [], {"reject": (0, 1500)}),
        ("migrate", [2000], {"offset_bins": (0, 160, 320)}),
        ("migrate", [2000], {"z": np.arange(40) * 10.0}),
        ("migrate", [[(5, 0, 1800), (70, 0, 2200)]], {"dx": 5, "curved_rays": True, "resume": True}),
        ("migrate", [[(5, 0, 1800), (70, 0, 2200)]], {"dx": 5, "z": np.arange(40) * 10.0, "progress": True}),
    ],
)
def test_results_equal_the_local_run(client, line, tmp_path, name, arguments, options):
    for target, where in (("here.sgy", None), ("there.sgy", client)):
        getattr(sg.pipeline, name)(line, tmp_path / target, *arguments, client=where, **options)
    here, there = sg.io.read(tmp_path / "here.sgy"), sg.io.read(tmp_path / "there.sgy")
    assert error(there.data, here.data) <= (1e-6 if name == "migrate" else 0)
    assert (there.headers, there.text) == (here.headers, here.text)


def test_a_worker_that_is_killed_loses_nothing(client, line, tmp_path):
    mark, parent = tmp_path / "killed", os.getpid()

    def dying_once(gather):
        assert os.getpid() != parent
        if gather.headers["cdp"][0] == 40 and not mark.exists():
            mark.touch()
            os.kill(os.getpid(), 9)
        return -gather.data

    sg.pipeline.process(line, tmp_path / "out.sgy", dying_once, client=client)
    assert mark.exists()
    assert np.array_equal(sg.io.read(tmp_path / "out.sgy").data, -sg.io.read(line).data)


def test_an_error_on_a_worker_names_the_gather(client, line, tmp_path):
    with pytest.raises(ZeroDivisionError, match="gather cdp=40"):
        sg.pipeline.process(
            line,
            tmp_path / "out.sgy",
            lambda gather: gather.data * (1 / int(gather.headers["cdp"][0] - 40)),
            client=client,
        )
    assert not list(tmp_path.iterdir())


def test_the_shell_reaches_a_scheduler(client, line, tmp_path):
    assert (
        cli.main(["gain", str(line), str(tmp_path / "out.sgy"), "--scheduler", client.scheduler.address]) == 0
    )
    assert error(sg.io.read(tmp_path / "out.sgy").data, sg.filters.agc(sg.io.read(line).data, 0.004)) < 1e-6
