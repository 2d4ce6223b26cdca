"""Pipes, and several files as one source."""

import io
import os
import shlex
import subprocess
import sys

import numpy as np
import pytest

import seisgpu as sg
from seisgpu import cli
from seisgpu.pipeline import Step, _piping
from tests.survey.made import Seen, at, cube_numbers, put

PICKS = [(60, 0, 1800), (60, 0.6, 2200), (70, 0, 2100)]


class Pipe(io.BytesIO):
    """Notes how much the other end had read when each write came."""

    def __init__(self, source):
        super().__init__()
        self.source, self.read_by_then = source, []

    def seek(self, *_):
        raise OSError("a pipe cannot seek")

    def write(self, content):
        self.read_by_then.append(self.source.tell())
        return super().write(content)


@pytest.fixture
def piped(here, monkeypatch):
    monkeypatch.setattr(_piping, "_PART_BYTES", 80_000)

    def run(content, steps, **options):
        source = io.BytesIO(content)
        run.output = Pipe(source)
        with monkeypatch.context() as patch:
            patch.setattr(sys, "stdin", io.TextIOWrapper(source))
            patch.setattr(sys, "stdout", wrapper := io.TextIOWrapper(run.output))
            try:
                sg.pipeline.run("-", "-", steps, **options)
            finally:
                wrapper.detach()
        run.has_streamed = run.output.read_by_then[0] < len(content)
        return run.output.getvalue()

    return run


@pytest.fixture
def cmps(here, line):
    sg.pipeline.run(line, "cmps.su", [Step("kill", "n % 50 == 0"), Step("sort", "cdp,offset")])
    return here / "cmps.su"


def noisy(gather):
    print("not a trace")
    return gather.data.sum(axis=0)


@pytest.mark.parametrize(
    ("steps", "streams"),
    [
        (["gain", Step("bandpass", (5, 10, 50, 60)), "decon", Step("nmo", 2000), "stack"], True),
        ([Step("select", where="cdp=3:19,60:70", times=(0.1, 0.3)), Step("resample", 0.002), "stack"], True),
        (
            [
                Step("set", "tracr=n"),
                Step("kill", "n=200"),
                Step("mute", top=[(1, 0, 0.1), (70, 0, 0.2)]),
                Step("decon", by="cdp"),
            ],
            True,
        ),
        ([noisy, "gain"], True),
        (
            [
                Step("select", where="n % 3 > 0 or cdp < 30"),
                Step("set", "ep=n"),
                Step("select", where="n != 250"),
            ],
            True,
        ),
        ([Step("nmo", PICKS)], False),
        ([Step("demultiple", (-0.02, 0.06), cut=0.02, band=(0, 30))], False),
        ([Step("sort", "fldr,offset"), Step("decon", by="fldr")], False),
        (["stack", Step("migrate", 2000)], False),
    ],
)
def test_a_stream_gives_the_same_bytes_as_its_file(piped, cmps, steps, streams):
    sg.pipeline.run(cmps, "out.su", steps)
    assert piped(cmps.read_bytes(), steps) == (cmps.parent / "out.su").read_bytes()
    assert piped.has_streamed == streams


def varying(here, name, data=None, **headers):
    """Sixty gathers of ten, whose last third may differ."""
    cdps, channel = cube_numbers(60, 10)
    late = cdps >= 40
    headers = {"cdp": cdps + 1, "offset": 100 * channel} | {
        key: value(late, cdps, channel) for key, value in headers.items()
    }
    data = np.ones((600, 100)) * (1 if data is None else data(late)[:, None])
    return put(here / name, data, **headers)


@pytest.mark.parametrize(
    ("step", "changes"),
    [
        (Step("mute", top=[(0, 0), (1000, 0.2)]), {"offset": lambda late, *_: 900 * late}),
        ("stack", {"data": lambda late: 1 + 7 * late, "trwf": lambda late, *_: 3 * late}),
        (
            "stack",
            {"trid": lambda _, cdps, __: 1 + (cdps == 57), "cdpx": lambda _, cdps, __: 900 + 25 * cdps},
        ),
        (
            "stack",
            {
                "cdp": lambda _, cdps, __: cdps % 20 + 1,
                "xline": lambda _, cdps, __: cdps % 20 + 1,
                "iline": lambda _, cdps, __: cdps // 20 + 1,
                "cdpx": lambda _, cdps, __: 900 + 25 * (cdps % 20),
                "cdpy": lambda _, cdps, __: 900 + 25 * (cdps // 20),
            },
        ),
    ],
    ids=["offsets", "weighting", "a dead bin", "a cube"],
)
def test_the_first_part_of_a_stream_does_not_mislead(piped, here, step, changes):
    content = varying(here, "in.su", **changes).read_bytes()
    sg.pipeline.run("in.su", "out.su", [step])
    assert piped(content, [step]) == (here / "out.su").read_bytes()


def test_what_follows_a_selection_does_not_pile_up(piped, here, monkeypatch):
    held, fill = [], sg.io.Stream.fill
    monkeypatch.setattr(
        sg.io.Stream, "fill", lambda stream, size: held.append(stream._held.size) or fill(stream, size)
    )
    steps = [
        Step("set", "tracr=n"),
        Step("select", where="cdp=1:9 or n=591:600"),
        "stack",
        Step("set", "tracl=n"),
    ]
    (here / "out.su").write_bytes(piped(varying(here, "in.su").read_bytes(), steps))
    assert len(held) > 3
    assert max(held) < 11 * 640
    assert Seen("out.su")["tracr"].tolist() == [*range(1, 90, 10), 591]
    assert Seen("out.su")["tracl"].tolist() == [*range(1, 11)]


def test_offsets_that_change_their_scale_are_refused(piped, here):
    def scaled(values):
        return lambda late, cdps, channel: values(cdps, channel) * (1 + 9 * late)

    changes = {
        "scalco": lambda late, *_: 1 - 11 * late,
        "offset": scaled(lambda _, channel: 100 * channel + 50),
        "sx": scaled(lambda cdps, channel: 5000 + 25 * cdps - 50 * channel),
        "gx": scaled(lambda cdps, channel: 5050 + 25 * cdps + 50 * channel),
    }
    content = varying(here, "in.su", **changes).read_bytes()
    with pytest.raises(sg.io.FormatError, match="in another way than before"):
        piped(content, [Step("nmo", 2000)])
    (here / "a.su").write_bytes(content[: 400 * 640])
    (here / "b.su").write_bytes(content[400 * 640 :])
    with pytest.raises(sg.io.FormatError, match="in another way than the other files"):
        sg.pipeline.nmo(["a.su", "b.su"], "out.su", 2000)
    with pytest.raises(ValueError, match="delays or intervals"):
        piped(
            varying(here, "in.su", delrt=lambda late, _, channel: 8 * late * channel).read_bytes(), ["stack"]
        )


def test_a_stream_goes_through_a_gpu(piped, cmps, device):
    sg.pipeline.stack(cmps, "out.su", device=device.option)
    assert piped(cmps.read_bytes(), ["stack"], device=device.option) == (cmps.parent / "out.su").read_bytes()


@pytest.mark.parametrize("fold", [4, 30, 300])
def test_a_gather_of_a_stream_is_a_run(piped, here, fold):
    keys = np.repeat([9, 7, 8, 9, 3], fold)
    content = put(
        here / "in.su", np.repeat(np.arange(1.0, 6), fold)[:, None] * np.ones(50), cdp=keys
    ).read_bytes()
    with pytest.warns(sg.io.FormatWarning, match="a value of cdp comes back"):
        (here / "out.su").write_bytes(piped(content, ["stack"]))
    assert (Seen("out.su")["cdp"].tolist(), Seen("out.su").data[:, 0].tolist()) == (
        [9, 7, 8, 9, 3],
        [1, 2, 3, 4, 5],
    )


def test_a_stream_in_another_order_is_gathered_as_a_file(piped, here, line):
    sg.pipeline.convert(line, "shots.su")
    sg.pipeline.stack("shots.su", "out.su")
    with pytest.warns(sg.io.FormatWarning, match="does not come in order of cdp"):
        assert piped((here / "shots.su").read_bytes(), ["stack"]) == (here / "out.su").read_bytes()
    assert piped(line.read_bytes(), ["convert"]) == (here / "shots.su").read_bytes()


@pytest.mark.parametrize(
    ("length", "message"), [(0, "is empty"), (-9, "ends 831 bytes into trace 383"), (5000, "whole trace")]
)
def test_a_broken_stream_is_refused_and_breaks_the_next(piped, cmps, length, message):
    with pytest.raises(sg.io.FormatError, match=message):
        piped(cmps.read_bytes()[:length], ["gain"])
    with pytest.raises(sg.io.FormatError):
        piped(piped.output.getvalue(), ["gain"])


@pytest.mark.skipif(os.name != "posix", reason="uses a shell")
def test_commands_in_a_real_pipe(here, cmps):
    program = shlex.join([sys.executable, "-m", "seisgpu"])
    line = (
        f"{program} gain - - < cmps.su | {program} nmo - - --velocity 2000 | {program} stack - - > piped.su"
    )
    line += f"; {program} gain cmps.su - | head -c 10 > head; {program} gain - - < cmps.su >> cmps.su"
    before = cmps.read_bytes()
    complaint = subprocess.run(line, shell=True, capture_output=True, text=True).stderr
    assert (
        complaint
        == "seisgpu: error: the standard output holds the input, and is never overwritten; give another name\n"
    )
    assert cmps.read_bytes() == before
    sg.pipeline.run(cmps, "flow.su", ["gain", Step("nmo", 2000), "stack"])
    assert (here / "piped.su").read_bytes() == (here / "flow.su").read_bytes()


def test_several_files_are_one_source(here, line):
    traces = sg.io.read(line)
    sg.io.write("a.sgy", traces[:100])
    sg.io.write("b.sgy", traces[100:101], byte_order="little")
    sg.io.write("c.sgy", traces[101:].with_data(traces.data[101:, :140]), sample_format=6)
    traces.data[101:, 140:] = 0
    sg.io.write("whole.sgy", traces)
    sg.pipeline.stack("whole.sgy", "expected.sgy")
    with pytest.warns(sg.io.FormatWarning, match="padded to 150"):
        sg.pipeline.stack(["a.sgy", "b.sgy", "c.sgy"], "out.sgy")
    assert np.allclose(Seen("out.sgy").data, Seen("expected.sgy").data, atol=1e-6)
    assert sg.io.read("out.sgy").headers == sg.io.read("expected.sgy").headers


@pytest.mark.parametrize("blank", [("offset",), ("sx", "gx")])
def test_a_file_that_the_rules_of_the_others_would_misread_is_refused(here, blank):
    shot, channel = cube_numbers(8, 12)
    for name, sources in (("a.sgy", 1000 + 25 * shot), ("b.sgy", 300 + 25 * shot)):
        headers = {"offset": -25 * (channel + 1), "sx": sources, "gx": sources - 25 * (channel + 1)}
        headers["cdpx"] = (headers["sx"] + headers["gx"]) // 2
        put(here / name, np.ones((96, 50)), **headers | dict.fromkeys(blank * (name == "b.sgy"), 0))
    with pytest.raises(sg.io.FormatError, match=r"b\.sgy gives its offsets or coordinates in another way"):
        sg.pipeline.nmo(["a.sgy", "b.sgy"], "out.sgy", 2000)


@pytest.mark.parametrize("has_offsets", [True, False])
def test_a_file_for_each_shot_from_the_origin_on(here, has_offsets):
    offsets = 25 * np.arange(1, 13)
    for shot in range(5):
        headers = at(s=25 * shot + 0 * offsets, g=25 * shot + offsets)
        put(here / f"{shot}.sgy", np.ones((12, 50)), fldr=shot + 1, offset=offsets * has_offsets, **headers)
    with sg.io.open(sorted(here.glob("*.sgy"))) as file:
        assert np.array_equal(file.midpoints[:, 0], np.add.outer(25 * np.arange(5), offsets / 2).ravel())
        assert np.array_equal(file.offsets, np.tile(offsets, 5))


def test_files_that_make_no_one_survey_are_refused(here, capsys):
    _, channel = cube_numbers(1, 12)
    for name, step, place in (("shot1.sgy", 0.004, 0), ("shot2.sgy", 0.004, 50), ("fine.sgy", 0.002, 0)):
        put(here / name, np.ones((12, 50)), step, fldr=1, **at(s=place + 0 * channel, g=place + 25 * channel))
    for words, message in (
        ("gain shot1.sgy fine.sgy out.sgy", "differ in their sample interval, 0.004 and 0.002"),
        ("gain shot1.sgy ./shot1.sgy out.sgy", "given twice"),
        ("gain shot1.sgy shot2.sgy shot1.sgy", "shot1.sgy"),
        ("gain fine.sgy shot1.sgy shot2.sgy", "looks like the last of the sources"),
        (
            "fan shot1.sgy shot2.sgy out.sgy --reject 0,900",
            "different shots of shot1.sgy to shot2.sgy have fldr 1",
        ),
    ):
        assert cli.main(words.split()) == 1
        assert message in capsys.readouterr().err
    assert sorted(os.listdir()) == ["fine.sgy", "shot1.sgy", "shot2.sgy"]
