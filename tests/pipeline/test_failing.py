"""Jobs that cannot go on must say why, and leave all as it was."""

import contextlib
import os
import shutil
import signal
import subprocess
import sys

import numpy as np
import pytest

import seisgpu as sg
from seisgpu import cli
from seisgpu.io import _content
from seisgpu.pipeline import Step
from tests.survey.made import put

posix = pytest.mark.skipif(os.name != "posix", reason="uses signals, links and modes")


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@posix
@pytest.mark.parametrize("output", ["target", "save", "link"])
@pytest.mark.parametrize("name", ["in.sgy", "picks.csv", "mute.csv", "model.sgy", "flow.toml", "locked.sgy"])
def test_no_input_or_read_only_file_is_written(here, line, name, output):
    shutil.copy(line, "in.sgy")
    put(here / "model.sgy", np.full(150, 2000.0))
    for path, text in (("picks.csv", "0,2000\n"), ("mute.csv", "0,0.1\n"), ("locked.sgy", "kept")):
        (here / path).write_text(text)
    os.chmod("locked.sgy", 0o444)
    flow = '[[step]]\nname="nmo"\nvelocity="picks.csv"\nmute="mute.csv"\n'
    flow += '[[step]]\nname="migrate"\nvelocity="model.sgy"\n'
    (here / "flow.toml").write_text(flow + f'save="{name}"' * (output == "save"))
    os.link(name, "link")
    before = contents(here)
    with pytest.raises(
        (ValueError, PermissionError), match="read-only" if "locked" in name else "never overwritten"
    ):
        sg.pipeline.run("in.sgy", {"target": name, "save": "out.sgy", "link": "link"}[output], "flow.toml")
    assert contents(here) == before


def cut(path):
    os.truncate(path, 3600)


def rewrite(path):
    with open(path, "r+b") as stream:
        stream.seek(-8, os.SEEK_END)
        stream.write(bytes(8))


def copy_over_with_the_same_time(path):
    times = os.stat(path)
    sg.pipeline.gain(path, "other.sgy")
    shutil.copyfile("other.sgy", path)
    os.utime(path, ns=(times.st_atime_ns, times.st_mtime_ns))


def swap(path):
    os.replace(shutil.copy2(path, "other.sgy"), path)


@pytest.mark.parametrize("change", [cut, rewrite, copy_over_with_the_same_time, swap])
@pytest.mark.parametrize("cdp", [1, 74])
def test_an_input_that_changes_stops_the_job(here, line, change, cdp):
    shutil.copy2(line, "in.sgy")

    def meddle(gather):
        if gather.headers["cdp"][0] == cdp:
            change("in.sgy")
        return gather.data

    with pytest.raises(sg.io.FormatError, match=r"in\.sgy changed while it was being read"):
        sg.pipeline.process("in.sgy", "out.sgy", meddle)
    assert set(os.listdir()) <= {"in.sgy", "other.sgy"}


@pytest.mark.parametrize("gathers_at_once", [True, False])
def test_scattered_reads_are_right_and_survive_a_cut(here, random, monkeypatch, gathers_at_once):
    if not gathers_at_once:
        monkeypatch.setattr(_content, "_gathering_write", lambda: None)
    data, chosen = random.standard_normal((3000, 20), "f4"), random.permutation(3000)[:2500]
    with sg.io.open(put(here / "in.sgy", data, cdp=np.arange(3000))) as file:
        assert np.array_equal(file[chosen].data, data[chosen])
        assert np.array_equal(file.headers["cdp"], np.arange(3000))
        os.truncate("in.sgy", 50_000)
        with pytest.raises(sg.io.FormatError, match="changed"):
            file[chosen]


@posix
def test_a_file_may_be_renamed_while_it_is_open_and_grow_if_partial(here, line):
    with sg.io.open(shutil.copy(line, "in.sgy"), partial=True) as file:
        os.rename("in.sgy", "moved.sgy")
        with open("moved.sgy", "ab") as stream:
            stream.write(bytes(100))
        sg.pipeline.convert(file, "out.sgy")
    assert np.array_equal(sg.io.read("out.sgy").data, sg.io.read(line).data)


# The second pass stops in a function that Python cannot interrupt, if it is to be stuck, or else in one that it can.
JOB = """
import ctypes, os, sys, time
del os.O_TMPFILE
from seisgpu import cli
from seisgpu.pipeline.steps import _stacking
def wait(*_):
    if {is_stuck}:
        ctypes.CDLL(None).system(b"ls -A | wc -l; exec sleep 3 >/dev/null")
    print(len(os.listdir()), flush=True)
    time.sleep(60)
_stacking._stacked = wait
sys.argv[1:] = "run flow.toml in.sgy out.sgy".split()
sys.exit(cli.main({arguments}))
"""


@pytest.mark.skipif(not hasattr(os, "O_TMPFILE"), reason="is about its absence")
@pytest.mark.parametrize(
    ("name", "arguments", "is_stuck", "status"),
    [
        ("SIGINT", "", False, 130),
        ("SIGTERM", "", False, -15),
        ("SIGTERM", "", True, 143),
        ("SIGHUP", "sys.argv[1:]", False, -1),
        ("SIGKILL", "", False, -9),
    ],
)
def test_a_signal_leaves_nothing_behind(here, line, name, arguments, is_stuck, status):
    shutil.copy(line, "in.sgy")
    (here / "flow.toml").write_text('[[step]]\nname="edit"\nsave="a.sgy"\n[[step]]\nname="stack"\n')
    code = (
        "import signal; signal.signal(2, signal.default_int_handler); signal.signal(1, signal.SIG_DFL)" + JOB
    )
    with subprocess.Popen(
        [sys.executable, "-c", code.format(is_stuck=is_stuck, arguments=arguments)], stdout=subprocess.PIPE
    ) as job:
        assert job.stdout.readline() == b"5\n"
        job.send_signal(getattr(signal, name))
        assert job.wait(30) == status
    if name == "SIGKILL":
        assert len(os.listdir()) == 5
        sg.pipeline.run("in.sgy", "out.sgy", [Step("convert", save="a.sgy")])
        os.remove("a.sgy")
        os.remove("out.sgy")
    assert sorted(os.listdir()) == ["flow.toml", "in.sgy"]


@posix
def test_signals_are_caught_for_as_long_as_any_hidden_file_exists(here):
    earlier = signal.signal(signal.SIGTERM, signal.SIG_DFL)
    with contextlib.ExitStack() as first, contextlib.ExitStack() as second:
        for stack in (first, second):
            stack.enter_context(sg.io.scratch("out.sgy", is_shared=True))
        first.close()
        assert signal.getsignal(signal.SIGTERM) != signal.SIG_DFL
    assert signal.signal(signal.SIGTERM, earlier) == signal.SIG_DFL


@posix
def test_a_live_jobs_hidden_file_is_spared(here):
    with sg.io.replacing("out.sgy", is_shared=True) as stream:
        stream.write(b"first")
        stream.flush()
        code = "import seisgpu as sg\nwith sg.io.scratch('out.sgy', is_shared=True): pass"
        subprocess.run([sys.executable, "-c", code], check=True)
    assert contents(here) == {"out.sgy": b"first"}


def test_an_error_names_the_users_file(here, line, monkeypatch):
    def refuse(source, target):
        raise PermissionError(13, "Permission denied", os.fspath(source))

    monkeypatch.setattr(os, "replace", refuse)
    with pytest.raises(PermissionError, match=r"denied: 'out\.sgy'$"):
        sg.pipeline.run(line, "out.sgy", [Step("convert")])
    assert not os.listdir()


@posix
def test_control_codes_are_spelled_out(here, line, capsys):
    name = "red\x1b[31m\x9b\udcff.csv"
    (here / name).write_text("0,2000\n")
    shutil.copy(line, source := name.replace("csv", "sgy"))
    for words in (
        ["info", source],
        ["info", "no" + name],
        ["info", name],
        ["nmo", source, "out.sgy", "--velocity", name],
    ):
        cli.main(words)
        assert "".join(capsys.readouterr()).replace("\n", "").isprintable()
    text = (here / "out.sgy").read_bytes()[:3200].decode("cp037")
    assert text.isprintable()
    assert r"red\x1b[31m" in text
