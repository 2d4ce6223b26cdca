import numpy as np
import pytest
from matplotlib.image import imread

import seisgpu as sg
from seisgpu import cli
from seisgpu.backend.cuda import launch
from seisgpu.cli import _demo, _doctor
from tests import host_device
from tests.truth import error, peak

DT = 0.004


@pytest.fixture
def shell(line, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)

    def run(words):
        status = cli.main([str(line) if word == "LINE" else word for word in words.split()])
        return status, *capsys.readouterr()

    return run


def shots(function):
    return lambda data: function(data.reshape(32, 12, -1)).reshape(384, -1)


@pytest.mark.parametrize(
    ("words", "function"),
    [
        ("convert --byte-order little --format 6", lambda data: data),
        (
            "bandpass --corners 5,10,40,50 --phase minimum",
            lambda data: sg.filters.bandpass(data, DT, (5, 10, 40, 50), phase="minimum"),
        ),
        ("fan --keep 3000,inf", shots(lambda data: sg.fk.fan_filter(data, DT, 25, keep=(3000, np.inf)))),
        (
            "demultiple --moveouts -0.02,0.06,0.005 --cut 0,0.04,0.5,0.02 --band 0,60 --by fldr --multiples",
            shots(
                lambda data: sg.radon.demultiple(
                    data,
                    DT,
                    np.arange(1, 13),
                    np.linspace(-0.02, 0.06, 17),
                    cut=[(0, 0.04), (0.5, 0.02)],
                    band=(0, 60),
                    output="multiples",
                )
            ),
        ),
        (
            "nmo --velocity 2000 --stretch 0",
            shots(lambda data: sg.velocity.nmo(data, DT, np.arange(1, 13) * 25, 2000, stretch=None)),
        ),
        ("decon --length 0.08", lambda data: sg.decon.spiking(data, DT, length=0.08)),
        (
            "decon --gap 0.024 --by fldr",
            shots(lambda data: sg.decon.predictive(data, DT, 0.024, design="gather")),
        ),
        ("gain --power 1.5", lambda data: sg.filters.time_gain(data, DT, power=1.5)),
        (
            "gain --method envelope --window 0.2",
            lambda data: sg.filters.agc(data, DT, window=0.2, method="envelope"),
        ),
        ("denoise --noise", lambda data: data - sg.denoise.fx(data, DT)),
        ("denoise --method tx --order 2 --by fldr", shots(lambda data: sg.denoise.tx(data, DT, order=2))),
    ],
)
def test_a_command_equals_its_function(shell, line, words, function):
    assert shell(f"{words} LINE out.sgy --device cpu") == (0, "", "")
    assert error(sg.io.read("out.sgy").data, function(sg.io.read(line).data)) < 1e-5


def test_from_shots_to_an_image(shell, tmp_path):
    (tmp_path / "picks.csv").write_text("CDP;TWT (ms);Vrms\n1;0;2000\n70;500;2000\n")
    (tmp_path / "mute.txt").write_text("0 100\n300 150\n")
    np.save("grid.npy", np.full((41, 46), 2000.0))
    for words in (
        "nmo LINE flat.su --velocity picks.csv --mute mute.txt --time-unit ms",
        "stack flat.su stack.sgy",
        "migrate stack.sgy time.sgy --velocity picks.csv",
        "migrate stack.sgy depth.sgy --velocity grid.npy --x 0,1000,25 --z 0,450,10",
    ):
        assert shell(words) == (0, "", "")
    assert not sg.io.read("flat.su").data[:, :25].any()
    for name, sample in (("time.sgy", 75), ("depth.sgy", 30)):
        image = sg.io.read(name)
        trace, found = peak(sg.filters.envelope(image.data))
        assert (image.midpoints[trace, 0], found) == pytest.approx((500, sample), abs=1)


def test_info(shell):
    status, text, _ = shell("info LINE --text --header-byte gun=9:int32")
    assert status == 0
    for part in (
        "SEG-Y, big-endian, IEEE float",
        "384 traces of 150 samples at 0.004 s",
        "offset   25 to 300",
        "gun      1 to 32",
        "x 0 to 1075",
        "C40",
    ):
        assert part in text


@pytest.mark.parametrize(
    "style",
    [
        "image --agc 0.2",
        "wiggle --traces 0,24",
        "spectrum",
        "fk --gather fldr=20",
        "layout",
        "fold",
        "image --after LINE --axis offset --times 0.1,0.4 --velocity 0,1500,1,2500",
    ],
)
def test_plot(shell, style):
    assert shell(f"plot LINE -o picture.png --style {style}") == (0, "", "")
    assert imread("picture.png").std() > 0.03


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("info missing.sgy", "missing.sgy: No such file"),
        ("info cut.sgy", "pass --partial to read"),
        ("bandpass LINE out.sgy", "Missing option '--corners'"),
        ("bandpass LINE out.sgy --corners 5,10", "--corners takes 4 numbers"),
        ("bandpass LINE out.sgy --corners 5,10,200,300", "Nyquist"),
        ("stack LINE LINE", "never overwritten"),
        ("stack LINE nowhere/out.sgy", "folder for the output does not exist"),
        ("stack LINE out.sgy --by cpd", "did you mean 'cdp'"),
        ("stack LINE out.sgy --device gpu", "--device"),
        ("nmo LINE out.sgy --velocity 2", "km/s"),
        ("gain LINE out.sgy --method balance --power 2", "--power does not apply"),
        ("plot LINE --gather fldr=99 -o out.png", "fldr runs from 1 to 32"),
        ("plot LINE --style fold --times 0,1 -o out.png", "--times does not apply to the style fold"),
        ("plot LINE --velocity-kind rms -o out.png", "--velocity-kind does not apply without a velocity"),
        ("plot LINE --slice 0.1 -o out.png", "pass --header-byte"),
        ("plot LINE -o LINE", "never overwritten"),
        ("stak", "No such command"),
        pytest.param(
            "stack LINE out.sgy --device cuda",
            "no usable GPU: CuPy",
            marks=pytest.mark.skipif(sg.gpu_available(), reason="has a GPU"),
        ),
    ],
)
def test_an_error_takes_one_line(shell, line, tmp_path, words, message):
    (tmp_path / "cut.sgy").write_bytes(line.read_bytes()[:-7])
    status, _, complaint = shell(words)
    assert status != 0
    assert complaint.count("\n") == 1
    assert message in complaint
    assert [path.name for path in tmp_path.iterdir()] == ["cut.sgy"]


def test_help_lists_every_command(shell):
    listed = shell("")[1]
    for name in [
        "demo",
        "doctor",
        "info",
        "plot",
        "convert",
        "bandpass",
        "fan",
        "demultiple",
        "nmo",
        "stack",
        "migrate",
        "decon",
        "gain",
        "denoise",
    ]:
        assert f"  {name} " in listed
        assert shell(f"{name} --help")[1].startswith(f"Usage: seisgpu {name}")


def test_the_demo_cleans_the_line_and_focuses_its_diffractors(shell, monkeypatch):
    stages, draw = {}, _demo._draw
    monkeypatch.setattr(_demo, "_draw", lambda found, output: stages.update(found) or draw(found, output))
    status, text, _ = shell("demo")
    assert status == 0
    assert all(word in text for word in ("device: ", "band-pass", "fan", "demultiple", "migration"))
    assert imread("seisgpu-demo.png").std() > 0.1
    image = sg.filters.envelope(sg.to_host(stages["image"]))
    for place, time in _demo.DIFFRACTORS:
        column, sample = np.abs(_demo.X + 25 - place).argmin(), round(time / DT)
        assert peak(image[column - 8 : column + 9, sample - 8 : sample + 9]) == pytest.approx((8, 8), abs=1)


def test_the_doctor_reports(shell):
    status, text, _ = shell("doctor")
    assert status == 0
    assert "a band-pass is right" in text
    assert "GPU: " in text


def test_the_doctor_runs_every_kernel_and_sees_a_wrong_one(host_gpu, capsys, monkeypatch):
    monkeypatch.setattr(_doctor, "_SHAPE", (2, 10, 48))
    assert cli.main(["doctor"]) == 0, capsys.readouterr().out
    assert "GPU: host device" in capsys.readouterr().out
    kernels = {
        name for path in launch.KERNELS.glob("*.cu") for name in launch.signatures(launch.source(path.stem))
    }
    assert {name for name in kernels if not host_device.counts[f"kernel {name}"]} == set()
    assert all(host_device.counts[library] for library in ("cuFFT", "cuBLAS", "cuSOLVER"))
    monkeypatch.setattr("seisgpu.backend.cuda.sinc.interpolate", lambda out, *_: out.__setitem__(..., 1))
    assert cli.main(["doctor"]) == 1
    assert "WRONG" in next(
        row for row in capsys.readouterr().out.splitlines()[::-1] if row.startswith("sinc")
    )
