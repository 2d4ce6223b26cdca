import os
import warnings

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.image import imread

import seisgpu as sg
from seisgpu import cli
from seisgpu.pipeline import Step, _pictures
from tests import host_device
from tests.survey.made import Seen, at, put, shot_line
from tests.truth import error, events, peak

DT, CORNERS, PICKS = 0.004, (5, 10, 50, 60), [(10, 0, 1800), (10, 0.6, 2200), (60, 0, 2100)]
FIVE = [Step("gain"), Step("bandpass", CORNERS), Step("decon", length=0.06), Step("nmo", PICKS), "stack"]


def halve(gather):
    return gather.data / 2


def drop_far(gather):
    return gather[gather.offsets < 260]


def renumber(gather):
    gather.headers["cdp"] = gather.headers["cdp"] + 3
    return gather.with_data(gather.data[:, :120])


BEFORE_STACK = [
    Step("gain", power=1),
    Step("bandpass", CORNERS),
    Step("decon", length=0.04, by="fldr"),
    Step("select", where="offset=50:275 and fldr != 7"),
    Step("select", times=(0.02, 0.46)),
    Step("kill", "n % 17 == 0"),
    Step("set", {"ep": "fldr + 100"}),
    Step("sort", "cdp,-offset"),
    Step("resample", 0.003),
    Step("mute", top=[(0, 0.05), (300, 0.15)]),
    Step("fan", reject=(0, 1500)),
    Step("bin", 25),
    Step("nmo", 2000),
    Step(halve, by="fldr"),
    Step(halve, by=None),
    Step(drop_far),
    Step(renumber, by="fldr", within="offset"),
]
AFTER_STACK = [
    Step("gain"),
    Step("denoise"),
    Step("stolt", 2000),
    Step("migrate", 2000),
    Step("select", where="n > 2"),
]


def one_by_one(source, steps, suffix=".sgy", **options):
    for number, step in enumerate(steps):
        sg.pipeline.run(source, source := f"after{number}{suffix}", [step], **options)
    return source


def assert_same(one, other):
    """All but the text header."""
    skipped = 0 if str(one).endswith(".su") else 3200
    first, second = sg.io.read(one), sg.io.read(other)
    assert first.headers == second.headers
    assert error(first.data, second.data) < 1e-6
    with open(one, "rb") as left, open(other, "rb") as right:
        assert (
            left.read(skipped + 400 * bool(skipped))[skipped:]
            == right.read(skipped + 400 * bool(skipped))[skipped:]
        )


@settings(max_examples=40)
@given(
    st.lists(st.sampled_from(BEFORE_STACK), min_size=2, max_size=5),
    st.none() | st.lists(st.sampled_from(AFTER_STACK), max_size=2),
    st.sampled_from([".sgy", ".su"]),
)
def test_a_flow_equals_its_steps_one_by_one(here, line, first, last, suffix):
    steps = first if last is None else [*first, "stack", *last]
    with warnings.catch_warnings(action="ignore", category=sg.io.FormatWarning):
        sg.pipeline.convert(line, f"in{suffix}")
        sg.pipeline.run(f"in{suffix}", f"flow{suffix}", steps)
        assert_same(f"flow{suffix}", one_by_one(f"in{suffix}", steps, suffix))


@pytest.mark.parametrize("suffix", [".sgy", ".su"])
def test_later_steps_see_the_delays_of_a_window(here, line, suffix):
    steps = [
        Step("resample", 0.0025),
        Step("select", times=(0.1025, 0.4)),
        Step("set", ["ep=ns", "delrt=50"], where="fldr=3"),
    ]
    sg.pipeline.convert(line, f"in{suffix}")
    sg.pipeline.run(f"in{suffix}", f"flow{suffix}", steps)
    with sg.io.open(f"flow{suffix}") as file:
        assert np.allclose(file.start_times[file.headers["fldr"] != 3], 0.1025)
        assert file.headers["ep"].max() == 120
    assert (here / f"flow{suffix}").read_bytes()[3200:] == (
        here / one_by_one(f"in{suffix}", steps, suffix)
    ).read_bytes()[3200:]


def test_a_flow_equals_the_array_functions(here, line, device):
    traces = sg.io.read(line)
    data = sg.decon.spiking(
        sg.filters.bandpass(sg.filters.agc(traces.data, DT), DT, CORNERS), DT, length=0.06
    )
    expected = []
    for cdp in np.unique(cdps := traces.headers["cdp"]):
        velocity = sg.velocity.interpolate_picks(PICKS, 150, DT, positions=cdp)
        expected.append(
            sg.velocity.stack(sg.velocity.nmo(data[cdps == cdp], DT, traces.offsets[cdps == cdp], velocity))
        )
    seconds = sg.pipeline.run(line, "out.sgy", FIVE, device=device.option)
    assert error(Seen("out.sgy").data, np.array(expected)) < 1e-3
    assert list(seconds) == ["read", "1 gain", "2 bandpass", "3 decon", "4 nmo", "5 stack", "write"]
    assert min(seconds.values()) > 0
    text = " ".join(card[4:] for card in sg.io.read("out.sgy").text.splitlines())
    assert (
        "(1) gain agc; (2) bandpass (5, 10, 50, 60) Hz, zero phase; (3) decon spiking length=0.06; (4) nmo"
        in text
    )


def test_each_sample_is_uploaded_once_and_only_the_stack_is_downloaded(host_gpu, line, tmp_path):
    steps = [*FIVE[:3], Step("nmo", 2000), "stack"]
    sg.pipeline.run(line, tmp_path / "out.sgy", steps, device="cuda")
    host_device.counts.clear()
    sg.pipeline.run(line, tmp_path / "out.sgy", steps, device="cuda")
    samples, stack = 384 * 150 * 4, 74 * 150 * 4
    assert samples <= host_device.counts["bytes uploaded"] < 1.05 * samples
    assert stack <= host_device.counts["bytes downloaded"] < stack + 100


@pytest.mark.parametrize(
    ("steps", "lengths"),
    [
        (FIVE, [5]),
        (
            [
                Step("sort", "offset"),
                Step("select", where="fldr=3:30"),
                Step("bin", 25),
                Step("resample", 0.002),
                "stack",
                "gain",
            ],
            [6],
        ),
        (
            [
                Step("kill", "n=40:44"),
                Step("decon", by="fldr"),
                Step("fan", keep=(2000, np.inf)),
                Step("nmo", 2000),
                "stack",
            ],
            [4, 1],
        ),
        (
            [
                Step("kill", "n=40:44"),
                Step("demultiple", (-0.02, 0.06), cut=0.02, band=(0, 30)),
                halve,
                "gain",
                "stack",
            ],
            [4, 1],
        ),
        (["stack", "denoise", Step("stolt", 2000)], [1, 2]),
    ],
)
def test_steps_share_a_pass_while_their_gathers_nest(here, line, passes, steps, lengths):
    sg.pipeline.run(line, "out.sgy", steps)
    assert list(map(len, passes)) == lengths
    assert os.listdir() == ["out.sgy"]
    assert_same("out.sgy", one_by_one(line, steps))


def test_two_passes_on_either_device(here, line, device):
    steps = [
        Step("kill", "n=40:44"),
        Step("select", times=(0.2, 0.4)),
        Step(halve, by="fldr"),
        Step("gain", power=1),
        Step("sort", "offset"),
        "stack",
    ]
    sg.pipeline.run(line, "out.sgy", steps, device=device.option)
    traces = sg.io.read(line)
    data, cdps = traces.data[:, 50:101] * traces.times[50:101] / 2, traces.headers["cdp"].copy()
    cdps[39:44] = 0
    assert (
        error(Seen("out.sgy").data, np.array([data[cdps == cdp].mean(axis=0) for cdp in range(1, 75)])) < 1e-5
    )


def test_traces_that_are_not_selected_are_not_read(here, line, monkeypatch):
    reads, read = [], sg.io.Dataset.read
    monkeypatch.setattr(
        sg.io.Dataset,
        "read",
        lambda file, numbers, *rest: reads.extend(numbers) or read(file, numbers, *rest),
    )
    sg.pipeline.run(line, "out.sgy", ["gain", Step("select", where="fldr=5")])
    assert reads == list(range(48, 60))


def test_a_flow_saves_and_draws_on_the_way(here, line, device, monkeypatch):
    drawn, panel = [], _pictures._panel
    monkeypatch.setattr(_pictures, "_panel", lambda glimpses: drawn.append(panel(glimpses)) or drawn[-1])

    def spoil(gather):
        gather.data[:] = 1
        return gather.data

    steps = [
        Step("gain", power=1, save="gained.su", picture="gain.png"),
        Step("select", where="fldr < 9"),
        Step(spoil, picture="spoil.png"),
    ]
    sg.pipeline.run(line, "out.sgy", steps, device=device.option)
    traces = sg.io.read(line)
    assert error(Seen("gained.su").data, traces.data * traces.times) < 1e-6
    shot = traces.data[traces.headers["fldr"] == 17]
    assert np.array_equal(drawn[0][0], shot)
    assert error(drawn[1][0], shot * traces.times) < 1e-6
    assert (drawn[3][0] == 1).all()
    assert imread("gain.png").std() > 0.05


def test_from_raw_shots_through_a_migration_and_on(here):
    survey = shot_line(32, 16)
    arrivals = sum(np.hypot(0.15, np.abs(ends - 500) / 2000) for ends in (survey.sources, survey.receivers))
    put(
        here / "raw.sgy",
        events(arrivals, 130),
        fldr=survey.shots + 1,
        **at(s=survey.sources, g=survey.receivers),
    )
    steps = [
        Step("bin", 12.5),
        Step("bandpass", (3, 6, 60, 80)),
        Step("migrate", 2000, save="time.sgy", picture="migration.png"),
        Step("time-to-depth", 2000, np.arange(80) * 5.0),
    ]
    sg.pipeline.run("raw.sgy", "depth.sgy", steps)
    for name, sample in (("time.sgy", 75), ("depth.sgy", 60)):
        image = Seen(name)
        trace, found = image.focus()
        assert (image.points("cdp")[trace], found) == pytest.approx((500, sample), abs=1.1)
    assert "time-to-depth" in sg.io.read("depth.sgy").text
    assert "time-to-depth" not in sg.io.read("time.sgy").text
    assert sorted(os.listdir()) == ["depth.sgy", "migration.png", "raw.sgy", "time.sgy"]


def test_options_for_reading_hold_until_a_step_restates_them(here):
    survey = shot_line(32, 16)
    arrivals = sum(np.hypot(0.15, np.abs(ends - 500) / 2000) for ends in (survey.sources, survey.receivers))
    headers = at(s=survey.sources, g=survey.receivers) | {"scalco": 1, "delrt": 999, "ep": survey.columns + 1}
    put(here / "in.sgy", events(arrivals, 110, t0=0.1), fldr=survey.shots + 1, **headers)
    with sg.io.open("in.sgy", scalar=-100, t0=0.1, header_bytes={"cdp": 17}) as file:
        sg.pipeline.run(
            file, "out.sgy", [Step(halve, by="fldr"), Step("nmo", 2000), "stack", Step("stolt", 2000)]
        )
    image = sg.io.read("out.sgy")
    trace, sample = peak(sg.filters.envelope(image.data))
    assert (image.midpoints[trace, 0], image.times[sample]) == pytest.approx((500, 0.3), rel=0.02)


@pytest.mark.parametrize(
    ("last", "kind", "message"),
    [
        ("stak", ValueError, "step 3: there is no step 'stak'; did you mean 'stack'"),
        (7, TypeError, "step 3: a step is"),
        (
            Step("nmo", velocty=2000),
            ValueError,
            r"step 3 \(nmo\): there is no option 'velocty'; did you mean 'velocity'",
        ),
        (Step("nmo"), TypeError, r"step 3 \(nmo\): missing .* 'velocity'"),
        (Step("nmo", "none.csv"), FileNotFoundError, r"in step 3 \(nmo\).*none.csv"),
        (Step("nmo", 2), ValueError, r"step 3 \(nmo\).*km/s"),
        (Step("stack", by="cpd"), ValueError, r"step 3 \(stack\).*did you mean 'cdp'"),
        (Step("bandpass", (5, 10, 70, 80)), ValueError, r"step 3 \(bandpass\).*Nyquist frequency of 62.5"),
        (Step("decon", length=80), ValueError, r"step 3 \(decon\).*not milliseconds"),
        (Step("denoise", window=500), ValueError, r"step 3 \(denoise\)"),
        (Step("set", "fldr=offset / 2"), ValueError, r"step 3 \(set\).*12.5 at trace 0 does not fit"),
        (Step("stolt", 2000), ValueError, r"step 3 \(stolt\).*stack it first"),
        (Step("gain", save="out.sgy"), ValueError, "written twice"),
        (Step("gain", save="nowhere/a.sgy"), FileNotFoundError, "folder"),
        (Step("gain", picture="a.doc"), ValueError, r"step 3 \(gain\).*\.png"),
        (Step("migrate", 2000, resume=True, save="a.sgy"), ValueError, "resume is for the last step"),
    ],
)
def test_a_mistake_shows_before_any_work(here, line, passes, last, kind, message):
    with pytest.raises(kind, match=message):
        sg.pipeline.run(
            line, "out.sgy", [Step("resample", 0.008, save="coarse.sgy"), Step("decon", by="fldr"), last]
        )
    assert not passes
    assert not os.listdir()


def test_a_filter_after_a_migration_is_tried_first(here, line, passes):
    with pytest.raises(ValueError, match=r"step 3 \(bandpass\).*Nyquist"):
        sg.pipeline.run(
            line, "out.sgy", ["stack", Step("migrate", 2000), Step("bandpass", (5, 10, 200, 300))]
        )
    assert not passes


def test_after_a_function_only_mistakes_that_no_sampling_mends_show_first(here, line, passes):
    def finer(gather):
        return gather.with_data(gather.data, dt=0.001)

    with pytest.raises(ValueError, match=r"step 3 \(bandpass\).*increasing order"):
        sg.pipeline.run(line, "out.sgy", [finer, "stack", Step("bandpass", (10, 5, 20, 30))])
    assert not passes
    sg.pipeline.run(line, "out.sgy", [finer, "stack", Step("bandpass", (5, 10, 300, 400))])
    assert sg.io.read("out.sgy").dt == 0.001


def test_a_late_failure_names_its_step_and_leaves_no_output(here, line):
    with pytest.raises(ZeroDivisionError, match=r"step 3 \(function\): gather cdp=1"):
        sg.pipeline.run(
            line,
            "out.sgy",
            [Step("gain", save="a.sgy", picture="a.png"), Step("decon", by="fldr"), lambda _: 1 / 0],
        )
    assert not os.listdir()


FLOW = """
[[step]]
name = "bandpass"   # a comment
corners = [5, 10, 50, 60]
dt = 0.004

[[step]]
name = "nmo"
velocity = "picks.csv"
stretch = 0
time_unit = "s"

[[step]]
name = "demultiple"
moveouts = "-0.02,0.06"
cut = [[0, 0.03], [0.5, 0.02]]
band = [0, 30]
multiples = true

[[step]]
name = "migrate"
velocity = 2000
x = [400, 600, 25]
no-antialias = true
format = "ibm"
"""


@pytest.mark.parametrize(
    "saved",
    [
        str.encode,
        lambda text: text.replace("\n", "\r\n").encode("utf-16"),
        lambda text: text.replace(" =", "\u00a0=").encode("utf-8-sig"),
    ],
)
def test_a_flow_file_equals_its_commands(here, line, capsys, saved):
    (here / "job").mkdir()
    (here / "job/flow.toml").write_bytes(saved(FLOW))
    (here / "job/picks.csv").write_text("0,1900\n0.5,2100\n")
    assert cli.main(["run", "job/flow.toml", str(line), "flow.sgy"]) == 0
    assert [row.rsplit(maxsplit=2)[0] for row in capsys.readouterr().err.splitlines()] == [
        "read",
        "1 bandpass",
        "2 nmo",
        "3 demultiple",
        "4 migrate",
        "write",
        "total",
    ]
    for words in (
        f"bandpass {line} a.sgy --corners 5,10,50,60",
        "nmo a.sgy b.sgy --velocity job/picks.csv --stretch 0",
        "demultiple b.sgy c.sgy --moveouts -0.02,0.06 --cut 0,0.03,0.5,0.02 --band 0,30 --multiples",
        "migrate c.sgy d.sgy --velocity 2000 --x 400,600,25 --no-antialias --format ibm",
    ):
        assert cli.main(words.split()) == 0
    assert_same("flow.sgy", "d.sgy")


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('"nmo"', '"mno"', "step 2 of flow.toml: there is no step 'mno'; did you mean 'nmo'?"),
        (
            "stretch",
            "strech",
            "step 2 (nmo) of flow.toml: there is no option 'strech'; did you mean 'stretch'?",
        ),
        ('name = "nmo"', "", "step 2 of flow.toml: it needs a name"),
        ("corners = [5, 10, 50, 60]", "", "step 1 (bandpass) of flow.toml: --corners is missing"),
        ("50, 60]", "50]", "corners takes 4 numbers"),
        ("multiples = true", 'multiples = "no"', "multiples takes true or false"),
        ("stretch = 0", "stretch = true", "stretch takes a number"),
        ("stretch = 0", "stretch = 0,5", "numbers as 0.5"),
        ("stretch = 0", "dt = 0.002", "dt is about the source, so it goes with the first step"),
        ("stretch = 0", 'device = "cpu"', "device is about the whole flow"),
        ("stretch = 0", 'time-unit = "ms"', "time-unit is given twice"),
        ('"picks.csv"', "\u201cpicks.csv\u201d", "curly quotes"),
        ('"picks.csv"', '"C:\\data\\picks.csv"', "single quotes"),
        ("[[step]]", "[[steps]]", "has 'steps' outside its steps"),
        (FLOW, "", "has no list of steps"),
    ],
)
def test_a_mistake_in_a_flow_file_is_named(here, line, capsys, old, new, message):
    (here / "flow.toml").write_text(FLOW.replace(old, new), "utf-8")
    assert cli.main(["run", "flow.toml", str(line), "out.sgy"]) == 1
    assert message in capsys.readouterr().err


def test_a_name_that_could_be_two_files_is_refused(here, line):
    (here / "job").mkdir()
    (here / "job/flow.toml").write_text(FLOW)
    for folder in (here, here / "job"):
        (folder / "picks.csv").write_text("0,1900\n")
    with pytest.raises(ValueError, match=r"picks.csv could be .* or job/picks.csv"):
        sg.pipeline.run(line, "out.sgy", "job/flow.toml")
