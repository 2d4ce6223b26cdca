"""On a real cluster of two worker processes, on the loopback interface."""

import importlib
import os
import shutil
import time

import numpy as np
import pytest
from distributed import Client, LocalCluster

import seisgpu as sg
from seisgpu import cli
from seisgpu.pipeline import Step, _cluster, _execution, _sink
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
        ("statics", [2000], {}),
        ("gain", [], {"method": "surface"}),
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


def stack_some(gather):
    return gather.data.sum(axis=0) if gather.headers["cdp"][0] > 40 else gather.data / 2


@pytest.mark.parametrize("is_seen", [True, False], ids=["a shared folder", "a folder of the client's own"])
def test_workers_write_their_own_records_where_they_can(client, line, tmp_path, monkeypatch, is_seen):
    def flow(name):
        shots = [Step("decon", by="fldr", save=tmp_path / f"saved-{name}"), Step("nmo", 2000)]
        return [*shots, stack_some, "stack", Step("gain", picture=tmp_path / f"{name}.png")]

    sg.pipeline.run(line, tmp_path / "here.sgy", flow("here.sgy"))
    sent, put = [], _sink.Sink.put
    monkeypatch.setattr(
        _sink.Sink,
        "put",
        lambda sink, at, pieces: (
            sent.extend(piece.records is not None for piece in pieces if piece.numbers is not None)
            or put(sink, at, pieces)
        ),
    )

    def blind(is_blind):
        os.real_access = getattr(os, "real_access", os.access)
        os.access = lambda path, *rest: (
            not (is_blind and ".partial" in str(path)) and os.real_access(path, *rest)
        )

    client.run(blind, not is_seen)
    try:
        sg.pipeline.run(line, tmp_path / "there.sgy", flow("there.sgy"), client=client)
    finally:
        client.run(blind, False)
    assert set(sent) == {not is_seen}
    for name in ("{}.sgy", "saved-{}.sgy", "{}.sgy.png"):
        assert (tmp_path / name.format("there")).read_bytes() == (tmp_path / name.format("here")).read_bytes()
    assert not list(tmp_path.glob(".*"))


def test_a_worker_refuses_another_file_of_the_same_size_and_time(client, line, tmp_path):
    source = shutil.copy2(line, tmp_path / "in.sgy")
    sg.pipeline.gain(source, other := tmp_path / "other.sgy")
    shutil.copystat(source, other)
    with sg.io.open(source) as file:
        os.replace(other, source)
        with pytest.raises(sg.io.FormatError, match="another file on this worker"):
            sg.pipeline.convert(file, tmp_path / "out.sgy", client=client)
    assert os.listdir(tmp_path) == ["in.sgy"]


def test_workers_stop_when_the_job_fails(client, tmp_path):
    def work(data):
        (tmp_path / "begun").touch()
        for _ in range(3000):
            time.sleep(0.01)
            sg.velocity.stack(data)
        (tmp_path / "ran to its end").touch()

    def items():
        """The failure is the client's, so it does not matter which worker gets which task."""
        yield from [np.ones((2, 8), np.float32)] * 4
        while not (tmp_path / "begun").exists():
            time.sleep(0.01)
        (tmp_path / "failed").touch()
        raise ZeroDivisionError

    with pytest.raises(ZeroDivisionError):
        list(_cluster.results_in_order(client, work, items()))
    while any(
        client.run(lambda: len(importlib.import_module("seisgpu.pipeline._cluster")._running)).values()
    ):
        time.sleep(0.02)
    assert sorted(os.listdir(tmp_path)) == ["begun", "failed"]


def test_a_task_that_begins_after_its_job_was_stopped_stops_too():
    task, item = _cluster._Sealed(sg.velocity.stack), _cluster._Sealed(np.ones((2, 8)))
    _cluster._stop("ended")
    with pytest.raises(RuntimeError, match="cancelled"):
        _cluster._call(task, item, "ended")
    assert _cluster._call(task, item, "another").value.tolist() == [1] * 8


def test_the_shell_reaches_a_scheduler(client, line, tmp_path):
    assert (
        cli.main(["gain", str(line), str(tmp_path / "out.sgy"), "--scheduler", client.scheduler.address]) == 0
    )
    assert error(sg.io.read(tmp_path / "out.sgy").data, sg.filters.agc(sg.io.read(line).data, 0.004)) < 1e-6
