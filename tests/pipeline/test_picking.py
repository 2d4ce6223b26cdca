"""The step that picks: its tables, its pictures, and its place in a flow."""

import pathlib
import re

import numpy as np
import pytest

import seisgpu as sg
from seisgpu import cli
from seisgpu.pipeline import Step
from tests.land import Earth, crossed_area, full_area, full_line, rolling_line
from tests.survey.made import Seen, put
from tests.truth import events

pytestmark = pytest.mark.usefixtures("here")
RANGE, LINE = (1400, 4000), full_line(72, 24, 50.0)
ONE = {"primaries": ((0.5, 1800, 1), (1.0, 2300, 1)), "multiples": (), "duration": 1.4, "noise": 0.2}


def flatness(earth, table, path="in.sgy"):
    """The worst error of the velocities that `nmo` takes from a table, found from where it puts a marker."""
    survey, traces, worst = earth.survey, sg.io.read(path), 0
    traces.data[:] = traces.times
    sg.io.write("ramp.sgy", traces)
    sg.pipeline.nmo("ramp.sgy", "read.sgy", table, stretch=None)
    read = sg.io.read("read.sgy").data
    for time, speed, _ in earth.primaries:
        slownesses = survey.offsets * earth.unit / (speed * earth.factor(survey.rows, survey.columns))
        arrivals = read[:, round(time / earth.dt)]
        is_clear = (
            (slownesses > 0.3 * time)
            & (slownesses < time)
            & (np.hypot(time, slownesses) < earth.duration - 0.1)
        )
        used = np.sqrt(arrivals[is_clear] ** 2 - (round(time / earth.dt) * earth.dt) ** 2)
        worst = max(worst, np.abs(slownesses[is_clear] / used - 1).max())
    return worst


@pytest.mark.parametrize(
    ("options", "headers", "titles"),
    [
        ({"survey": LINE}, {}, "cdp,time (s),vrms (m/s)"),
        ({"survey": LINE, "unit": 1 / 0.3048, "dt": 0.002}, {}, "cdp,time (s),vrms (ft/s)"),
        ({"survey": LINE}, {"cdp": 900 - 2 * LINE.columns}, "cdp,time (s),vrms (m/s)"),
        ({"survey": LINE}, {"cdp": 0}, "x,y,time (s),vrms (m/s)"),
        ({"survey": LINE}, dict.fromkeys(("sx", "sy", "gx", "gy"), 0), "cdp,time (s),vrms (m/s)"),
        ({"survey": full_area(8, 9)}, {}, "inline,crossline,time (s),vrms (m/s)"),
        ({"survey": full_area(8, 9)}, {"iline": 0, "xline": 0}, "x,y,time (s),vrms (m/s)"),
    ],
    ids=["line", "feet", "numbered backward", "raw", "no coordinates", "cube", "cube by cdp"],
)
def test_the_table_gives_nmo_the_true_velocities(here, options, headers, titles):
    earth = Earth(**options)
    earth.write(here / "in.sgy", course=np.exp(0.6j), **headers)
    assert (
        cli.main(["pick", "in.sgy", "picks.csv", "--velocities", f"{1400 * earth.unit},{4000 * earth.unit}"])
        == 0
    )
    assert pathlib.Path("picks.csv").read_text().splitlines()[0] == titles
    assert sg.io.read_picks("picks.csv").shape[1] == len(titles.split(","))
    assert flatness(earth, "picks.csv") < 0.02


@pytest.mark.parametrize(
    "survey", [rolling_line(60, 48, 40.0), crossed_area(16, 4, 150.0)], ids=["line", "3d"]
)
def test_rims_with_few_offsets_are_filled_in(here, survey):
    earth = Earth(survey)
    earth.write(here / "in.sgy")
    sg.pipeline.pick("in.sgy", "picks.csv", RANGE)
    assert flatness(earth, "picks.csv") < 0.03


def test_order_dead_traces_and_delays_do_not_matter(here, random):
    earth = Earth(LINE, **ONE)
    data, order = earth.data(), random.permutation(LINE.rows.size)
    earth.write(here / "in.sgy", data)
    is_late, is_dead = LINE.shots % 2 == 1, LINE.shots % 9 == 0
    data[is_late] = np.roll(data[is_late], -25, axis=1)
    data[is_dead] = 1e6
    headers = earth.headers() | {"delrt": 100 * is_late, "trid": 1 + is_dead}
    put(
        here / "odd.su",
        data[order],
        **{key: value[order] if np.ndim(value) else value for key, value in headers.items()},
    )
    sg.pipeline.pick("odd.su", "picks.csv", RANGE)
    assert flatness(earth, "picks.csv") < 0.01


def test_the_gpu_gives_the_same_table(here, gpu):
    offsets = 100.0 * np.arange(1, 13)
    put(here / "in.sgy", events(np.hypot(0.5, offsets / 2000), 128, 0.008, 14), 0.008, cdp=3, offset=offsets)
    sg.pipeline.nmo("in.sgy", "flat.sgy", 1900, stretch=None)
    for name in ("cpu", "cuda"):
        sg.pipeline.pick(
            "flat.sgy",
            f"{name}.csv",
            np.arange(1700, 2300, 30),
            applied=1900,
            device=name,
            picture=f"{name}.png",
        )
    assert np.allclose(sg.io.read_picks("cuda.csv"), sg.io.read_picks("cpu.csv"), rtol=1e-3)
    assert np.allclose(sg.io.read_picks("cuda.csv"), [[3, 0.5, 2000]], rtol=0.02)


@pytest.mark.parametrize("wrong", [0.92, 1.08])
def test_migrated_gathers_update_the_velocities(here, wrong):
    """Flat and dipping planes in a constant velocity, which is thus the one for migration but not for stacking."""
    survey = rolling_line(80, 32, 25.0)
    sources, receivers = survey.sources.real, survey.receivers.real
    data = 0
    for depth, dip in ((550, 0), (1000, np.radians(20))):
        heights = [depth + np.sin(dip) * (end - 1200) for end in (sources, receivers)]
        data = data + events(np.sqrt(survey.offsets**2 + 4 * heights[0] * heights[1]) / 2200, 400)
    Earth(survey).write(here / "in.sgy", data)

    def at_middle(table):
        return sg.velocity.interpolate_picks(sg.io.read_picks(table), 400, 0.004, positions=180)[[125, 230]]

    sg.pipeline.pick("in.sgy", "stacking.csv", RANGE)
    assert at_middle("stacking.csv")[1] == pytest.approx(2200 / np.cos(np.radians(20)), rel=0.015)
    known = 2200 * wrong
    for table in ("first.csv", "second.csv"):
        sg.pipeline.migrate("in.sgy", "gathers.sgy", known, offset_bins=np.arange(37.5, 850, 50), max_dip=45)
        sg.pipeline.pick("gathers.sgy", table, applied=known)
        known = table
    assert np.allclose(at_middle("first.csv"), 2200, rtol=0.025)
    assert np.allclose(at_middle("second.csv"), 2200, rtol=0.01)
    with pytest.raises(ValueError, match=r"flat.*applied="):
        sg.pipeline.pick("gathers.sgy", "wrong.csv", RANGE)


def test_applied_on_gathers_that_still_have_their_moveout_is_mentioned(here):
    Earth(LINE, **ONE).write(here / "in.sgy")
    with pytest.warns(sg.io.FormatWarning, match="2[89]% lower|30% lower"):
        sg.pipeline.pick("in.sgy", "picks.csv", (1000, 3000), applied=[(0.5, 1800), (1, 2300)])


def test_a_guide_is_placed_as_any_velocities_are(here):
    earth = Earth(LINE, change=0.3, **ONE | {"multiples": ((0.7, 3000, 1), (1.2, 3500, 1))})
    earth.write(here / "in.sgy")
    pathlib.Path("guide.csv").write_text(
        "cdp,ms,vrms (ft/s)\n101,500,5100\n101,1000,6500\n172,500,6900\n172,1000,8800\n"
    )
    sg.pipeline.pick("in.sgy", "picks.csv", guide="guide.csv", corridor=0.06)
    assert flatness(earth, "picks.csv") < 0.01


def test_later_steps_read_the_table(here, passes):
    Earth(LINE, **ONE).write(here / "in.sgy")
    (here / "flows").mkdir()
    (here / "flows" / "picks.csv").write_text("0,9000\n")
    (here / "flows" / "flow.toml").write_text(
        '[[step]]\nname="gain"\npower=1\n[[step]]\nname="pick"\nvelocities=[1400,4000]\ntable="picks.csv"\n'
        'picture="picks.pdf"\nsave="gained.sgy"\n[[step]]\nname="nmo"\nvelocity="picks.csv"\n[[step]]\nname="stack"\n'
    )
    sg.pipeline.run("in.sgy", "stack.sgy", "flows/flow.toml")
    assert passes == [["1 gain"], ["2 pick", "3 nmo", "4 stack"]]
    sg.pipeline.run("in.sgy", "alone.csv", [Step("gain", power=1), Step("pick", RANGE, picture="alone.png")])
    assert pathlib.Path("alone.csv").read_text() == pathlib.Path("picks.csv").read_text()
    sg.pipeline.run("gained.sgy", "expected.sgy", [Step("nmo", "alone.csv"), "stack"])
    assert np.array_equal(Seen("stack.sgy").data, Seen("expected.sgy").data)
    places = np.unique(sg.io.read_picks("picks.csv")[:, 0]).size
    assert len(re.findall(rb"/Type /Page\b", pathlib.Path("picks.pdf").read_bytes())) == -(-places // 3)


def test_the_picture_has_the_picks_on_their_peaks_and_a_flat_gather(here, monkeypatch):
    from matplotlib.figure import Figure

    figures = []
    monkeypatch.setattr(Figure, "savefig", lambda figure, *_, **__: figures.append(figure))
    Earth(LINE, change=0, **ONE).write(here / "in.sgy")
    sg.pipeline.pick("in.sgy", "picks.csv", RANGE, picture="picks.png")
    spectrum, gather = figures[0].axes[:2]
    assert np.allclose(spectrum.lines[0].get_xydata(), [(1800, 0.5), (2300, 1)], rtol=0.015)
    shades, (left, right, *_) = spectrum.images[0].get_array(), spectrum.images[0].get_extent()
    assert left + (right - left) * shades[len(shades) * 5 // 7].argmax() / shades.shape[1] == pytest.approx(
        2300, rel=0.02
    )
    assert np.abs(np.asarray(gather.images[0].get_array())[225:275, :30].argmax(axis=0) - 25).max() <= 1


@pytest.mark.parametrize(
    ("target", "steps", "message"),
    [
        ("out.sgy", [Step("pick", RANGE)], "target is a table"),
        ("out.sgy", [Step("pick", RANGE), "stack"], "needs table="),
        ("out.csv", [Step("pick")], "velocities is missing"),
        ("out.csv", [Step("pick", RANGE, velocity_unit="ft/s")], "in the survey's unit"),
        ("old.csv", [Step("pick", guide="old.csv")], "holds the guide"),
        ("out.sgy", [Step("nmo", "old.csv"), Step("pick", RANGE, table="old.csv")], "holds the velocities"),
        ("out.csv", [Step("pick", RANGE, table="out.csv")], "written twice"),
        ("out.csv", [Step("pick", RANGE, picture="out.bmp")], "name of a picture"),
        ("out.csv", ["stack", Step("pick", RANGE)], "is a stack"),
        ("out.csv", [Step("select", where="offset < 180"), Step("pick", RANGE)], "too little fold"),
        ("out.csv", [Step("set", {"trid": "12 + n % 2"}), Step("pick", RANGE)], "several components"),
    ],
)
def test_what_cannot_work_is_refused_and_leaves_nothing(here, target, steps, message):
    Earth(LINE, **ONE).write(here / "in.sgy")
    pathlib.Path("old.csv").write_text("0,2000\n")
    with pytest.raises(ValueError, match=message):
        sg.pipeline.run("in.sgy", target, steps)
    assert sorted(path.name for path in here.iterdir()) == ["in.sgy", "old.csv"]
    assert pathlib.Path("old.csv").read_text() == "0,2000\n"


def test_the_table_can_go_to_the_standard_output(here, capfd):
    Earth(LINE, **ONE).write(here / "in.sgy")
    assert cli.main(["pick", "in.sgy", "-", "--velocities", "1400,4000", "--every", "100"]) == 0
    assert re.fullmatch(
        r"cdp,time \(s\),vrms \(m/s\)\n(\d+,\d\.\d{4},\d{4}\.\d\n){4}", capfd.readouterr().out
    )


def test_field_gathers(shared):
    with pytest.raises(ValueError, match=r"flat.*applied="):
        sg.pipeline.pick(shared / "field/gom_cmp_nmo.su", "picks.csv", (4500, 12000))
    sg.pipeline.pick(shared / "field/east_texas_line.su", "picks.csv", (5000, 13000))
    rough = np.array([(0.95, 7000), (1.3, 7750), (1.75, 8250), (2.05, 8750)])
    middle = sg.velocity.interpolate_picks(sg.io.read_picks("picks.csv"), 1501, 0.002, positions=238)
    assert np.allclose(middle[np.rint(rough[:, 0] / 0.002).astype(int)], rough[:, 1], rtol=0.04)
