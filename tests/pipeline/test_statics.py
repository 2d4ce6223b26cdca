"""The step for statics: what it finds, what it writes in the headers, and that nothing is applied twice."""

import itertools
import pathlib
import re

import numpy as np
import pytest

import seisgpu as sg
from seisgpu import cli
from seisgpu.pipeline import Step
from tests.land import Earth, crossed_area, rolling_line
from tests.survey.made import UTM, Seen, at, put
from tests.truth import correlation, error

pytestmark = pytest.mark.usefixtures("here")
LINE = rolling_line(30, 24, 40.0)
QUIET = Earth(LINE, ((0.6, 2000, 1),), (), change=0, duration=1.0, noise=0)
NO_COORDINATES = dict.fromkeys(("sx", "sy", "gx", "gy"), 0)


def true_table(earth):
    rows = [
        (10 + row, 200 + 2 * column, time, speed * earth.factor(row, column))
        for row, column in itertools.product(
            *({0, each.max()} for each in (earth.survey.rows, earth.survey.columns))
        )
        for time, speed, _ in earth.primaries
    ]
    return rows if earth.survey.rows.any() else [(1 + crossline / 2, *rest) for _, crossline, *rest in rows]


def stack_power(path, velocity):
    sg.pipeline.run(path, "stack.sgy", [Step("nmo", velocity), "stack"])
    stack = Seen("stack.sgy")
    return np.sum((stack.data * stack["nhs"][:, None]) ** 2)


def hills(points, level=300.0):
    return np.rint(level + 25 * np.sin(points.real / 170) + 10 * np.sin(points.real / 37))


def on_hills(path, level=300.0, extra=0.0, **headers):
    """A reflector 600 below `level`, from shots that are 12 deep. Gives the delays that a datum there removes."""
    surface = hills(LINE.sources, level), hills(LINE.receivers, level)
    delays = (surface[0] - 12 + surface[1] - 2 * level) / 2000
    heights = {"selev": 10 * surface[0], "gelev": 10 * surface[1], "sdepth": 120, "scalel": -10}
    QUIET.write(path, QUIET.signal(delays + extra), **heights | headers)
    return delays


@pytest.mark.parametrize(
    ("options", "name"),
    [
        ({"survey": rolling_line(40, 36, 40.0)}, "in.sgy"),
        ({"survey": rolling_line(40, 36, 40.0), "unit": 1 / 0.3048, "dt": 0.002, "is_white": True}, "in.su"),
        ({"survey": crossed_area(12, 4, 200.0)}, "in.sgy"),
    ],
    ids=["line", "feet", "3d"],
)
def test_picks_and_statics_from_nothing_restore_the_stack(here, options, name):
    earth = Earth(statics=0.006, **options)
    earth.write(here / name, course=np.exp(2.2j))
    assert (
        cli.main(["pick", name, "picks.csv", "--velocities", f"{1400 * earth.unit},{4000 * earth.unit}"]) == 0
    )
    assert cli.main(["statics", name, "out.sgy", "--velocity", "picks.csv"]) == 0
    out, before = Seen("out.sgy"), Seen(name)
    # The picks hold a part of the statics, so they are what the result is stacked with.
    left = sum(earth.station_delays()) + out["tstat"] / 1000
    earth.write(here / "left.sgy", earth.signal(left, earth.primaries))
    earth.write(here / "none.sgy", earth.signal(0.0, earth.primaries))
    assert stack_power("left.sgy", "picks.csv") > 0.9 * stack_power("none.sgy", true_table(earth))
    assert correlation(out.data, sg.filters.shift(before.data, earth.dt, out["tstat"] / 1000)) > 0.9
    assert np.abs(out["sstat"] + out["gstat"] - out["tstat"]).max() <= 1
    for header, points in (("sstat", earth.survey.sources), ("gstat", earth.survey.receivers)):
        assert np.unique(points + 1e6 * out[header]).size == np.unique(points).size

    sg.pipeline.statics("out.sgy", "again.sgy", "picks.csv")
    assert np.std(Seen("again.sgy")["tstat"] - out["tstat"]) < 1.2


@pytest.mark.parametrize("kind", ["jittered", "raw", "by headers", "shuffled with dead"])
def test_stations_are_found(here, kind, random):
    earth = Earth(LINE, statics=0.005, noise=0.2)
    count, options, order = LINE.rows.size, {}, np.arange(LINE.rows.size)
    data, headers, velocity = earth.data(), earth.headers(), true_table(earth)
    if kind == "jittered":
        headers |= at(
            g=UTM + LINE.receivers + random.normal(0, 0.3, count) + 1j * random.normal(0, 0.3, count)
        )
    elif kind == "raw":
        headers["cdp"] = 0
        velocity = [(UTM.real + 20 * (cdp - 100), UTM.imag, *rest) for cdp, *rest in velocity]
    elif kind == "by headers":
        headers |= NO_COORDINATES | {"ep": LINE.receivers.real / 40}
        options["stations"] = ("fldr", "ep")
    else:
        order, headers["trid"] = random.permutation(count), np.where(np.arange(count) % 11, 1, 2)
    put(
        here / "in.sgy",
        data[order],
        **{key: value[order] if np.ndim(value) else value for key, value in headers.items()},
    )
    sg.pipeline.statics("in.sgy", "out.sgy", velocity, **options)
    out, statics = Seen("out.sgy"), np.empty(count)
    statics[order] = np.where(out["trid"] == 1, out["tstat"] / 1000, -sum(earth.station_delays())[order])
    assert earth.regained(statics) > 0.93
    assert np.array_equal(out.data[out["trid"] == 2], data[order][out["trid"] == 2])


def test_a_shot_that_is_repeated_has_its_own_static(here):
    data = QUIET.signal(0.008 * (LINE.shots == 15))
    both = {
        key: np.r_[value, value[LINE.shots == 15]] if np.ndim(value) else value
        for key, value in QUIET.headers().items()
    }
    both["fldr"][-24:] = 99
    put(here / "in.sgy", np.r_[data, QUIET.signal()[LINE.shots == 15]], **both)
    sg.pipeline.statics("in.sgy", "out.sgy", 2000)
    assert np.array_equal(Seen("out.sgy")["tstat"], -8 * (both["fldr"] == 16))


def test_all_three_kinds_on_both_devices(here, device):
    earth = Earth(
        rolling_line(14, 12, 50.0),
        ((0.4, 1700, 1),),
        (),
        0,
        duration=0.8,
        dt=0.008,
        frequency=15,
        noise=0,
        statics=0.004,
    )
    survey, stated = earth.survey, 3 * (earth.survey.shots % 3)
    heights = 100 + 17 * (survey.receivers.real // 50 % 2)
    data = earth.signal(sum(earth.station_delays()) + (heights - 100) / 1700 - stated / 1000)
    earth.write(
        here / "in.sgy", data * (1 + survey.shots % 2)[:, None], selev=100, gelev=heights, sstat=stated
    )
    steps = [
        Step("gain", method="surface"),
        Step("statics", 1700, datum=100, replacement=1700, headers="apply"),
    ]
    with sg.io.open("in.sgy", elevations="surface") as file:
        sg.pipeline.run(file, "out.sgy", steps, device=device.option)
    out = Seen("out.sgy").data
    assert np.sum(earth.stack(out) ** 2) > 0.97 * 2 * np.sum(earth.stack(earth.signal()) ** 2)
    assert np.std(np.log(np.sum(out**2, axis=1))) < 0.1


@pytest.mark.parametrize("name", ["out.sgy", "out.su"])
@pytest.mark.parametrize("level", [300, 0, -40])
def test_datum_statics_are_applied_once_and_depths_count_from_the_datum(here, level, name):
    delays = on_hills(here / "in.sgy", level)
    sg.pipeline.statics("in.sgy", name, datum=level, replacement=2000)
    out = Seen(name)
    assert error(out.data, QUIET.signal()) < 2e-3
    assert np.abs(out["tstat"] + 1000 * delays).max() <= 0.501
    assert {*out["sdel"], *out["gdel"]} == {10 * level}
    assert {*out["swevel"]} == {2000}
    with pytest.warns(sg.io.FormatWarning, match="at the datum .* already"):
        sg.pipeline.statics(name, "twice.sgy", datum=level)
    assert np.array_equal(Seen("twice.sgy").data, out.data)

    z = np.arange(450, 750, 4) - level
    flows = {
        "stack": [Step("nmo", 2000), "stack", Step("time-to-depth", 2000, z)],
        "time": [Step("migrate", 2000, max_dip=20), Step("time-to-depth", 2000, z)],
        "depth": [Step("migrate", 2000, z=z, max_dip=20)],
    }
    for steps in flows.values():
        sg.pipeline.run(name, "depth.sgy", [Step("statics", 2000), *steps])
        assert np.abs(z[Seen("depth.sgy").data[30:50].argmax(axis=1)] + level - 600).max() <= 4


def test_a_second_datum_is_reached_from_the_first(here):
    on_hills(here / "in.sgy")
    with pytest.warns(sg.io.FormatWarning, match="by -3.* ms on average, which bends"):
        sg.pipeline.run("in.sgy", "out.sgy", [Step("statics", replacement=2000), Step("statics", datum=260)])
    with (
        sg.io.open("out.sgy", elevations="surface") as file,
        pytest.raises(ValueError, match="applied twice"),
    ):
        sg.pipeline.statics(file, "other.sgy", datum=260)
    assert error(Seen("out.sgy").data, QUIET.signal(-0.04)) < 3e-3
    with pytest.raises(ValueError, match="velocity of 2000"):
        sg.pipeline.statics("out.sgy", "other.sgy", replacement=2500)


@pytest.mark.parametrize(
    "stated", [{}, {"sdel": 2000, "gdel": 2000}, {"sdel": 3000, "gdel": 3000, "swevel": 2000}]
)
def test_residual_statics_leave_the_stations_on_the_ground(here, stated):
    on_hills(here / "in.sgy", **stated)
    with pytest.warns(sg.io.FormatWarning, match="hold a part of its topography|would pass for a shift"):
        sg.pipeline.statics("in.sgy", "out.sgy", 2000)
    assert Seen("out.sgy")["tstat"].std() > 4
    with sg.io.open("in.sgy") as before, sg.io.open("out.sgy") as after:
        assert len({re.search(r"elevations: (.*) \(", file.describe())[1] for file in (before, after)}) == 1


def test_one_shift_for_all_traces_is_not_taken_for_datum_statics(here):
    on_hills(here / "in.sgy", tstat=-10, sdel=3000, gdel=3000, swevel=2000)
    with sg.io.open("in.sgy", elevations="surface") as file:
        sg.pipeline.statics(file, "out.sgy", datum=300)
    assert error(Seen("out.sgy").data, QUIET.signal()) < 2e-3
    with pytest.raises(ValueError, match="elevations='surface'"):
        sg.pipeline.statics("in.sgy", "out.sgy", datum=300)


@pytest.mark.filterwarnings("ignore:the residual statics")
def test_datum_statics_do_not_follow_residual_ones(here):
    on_hills(here / "in.sgy")
    with pytest.raises(ValueError, match="apply datum statics first"):
        sg.pipeline.run("in.sgy", "out.sgy", [Step("statics", 2000), Step("statics", replacement=2000)])


SOURCE, GROUP = np.rint(1000 * np.array(Earth(LINE, statics=0.006).station_delays()))
LATE = (SOURCE + GROUP) / 1000


@pytest.mark.parametrize(
    ("delays", "headers", "options", "total"),
    [
        (LATE, {"sstat": -SOURCE, "gstat": -GROUP}, {}, -1),
        (LATE, {"sstat": -10 * SOURCE, "gstat": -10 * GROUP, "sctrh": -10}, {}, -10),
        (LATE, {"sstat": -SOURCE, "gstat": -GROUP}, {"velocity": 2000}, -1),
        (LATE, {"sstat": SOURCE, "gstat": GROUP}, {"headers": "reverse"}, -1),
        (0.0, {"sstat": -SOURCE, "gstat": -GROUP}, {"headers": "applied"}, -1),
        (0.0, {"sstat": -SOURCE, "gstat": -GROUP}, {"headers": "ignore"}, 0),
        (0.0, {"sstat": -SOURCE, "gstat": -GROUP, "tstat": -SOURCE - GROUP}, {"velocity": 2000}, -1),
        (0.0, {"tstat": -SOURCE - GROUP}, {"velocity": 2000}, -1),
        (GROUP / 1000, {"sstat": -SOURCE, "gstat": -GROUP, "tstat": -SOURCE}, {"headers": "apply"}, -1),
    ],
)
def test_statics_in_the_headers_are_applied_once(here, delays, headers, options, total):
    QUIET.write(here / "in.sgy", QUIET.signal(delays), **headers)
    sg.pipeline.statics("in.sgy", "out.sgy", **options)
    out = Seen("out.sgy")
    assert error(out.data, QUIET.signal()) < 0.01
    assert np.array_equal(out["tstat"], total * (SOURCE + GROUP))
    if total:
        with pytest.warns(sg.io.FormatWarning, match="no statics .* left to apply"):
            sg.pipeline.statics("out.sgy", "twice.sgy", headers="apply")
        assert np.array_equal(Seen("twice.sgy").data, out.data)


def test_mutes_stay_zero(here):
    data = np.ones((3, 100))
    data[:, :20] = data[:, 50:60] = 0
    put(here / "in.sgy", data, sstat=[-9, 0, 13], mute=80)
    sg.pipeline.statics("in.sgy", "out.sgy")
    assert Seen("out.sgy")["mute"].tolist() == [71, 80, 93]
    for trace, move in zip(Seen("out.sgy").data, (-2, 0, 3), strict=True):
        assert np.array_equal(trace[:95] != 0, np.roll(data[0], move)[:95] * (np.arange(95) > 5) != 0)


HEIGHTS = {"selev": 100 + 2 * SOURCE, "gelev": 100 + 2 * GROUP}


@pytest.mark.parametrize(
    ("headers", "options", "message"),
    [
        ({}, {}, "no statics in sstat"),
        ({}, {"replacement": 2000}, "no elevations"),
        (HEIGHTS, {"datum": 100}, "pass replacement="),
        (HEIGHTS, {"datum": 0, "replacement": 2}, "over half of the record"),
        (HEIGHTS | {"sstat": SOURCE, "gstat": GROUP}, {}, "later where the ground is higher"),
        (HEIGHTS | {"sstat": -SOURCE}, {"replacement": 2000}, "may hold the datum statics"),
        ({"sstat": SOURCE, "gstat": GROUP}, {"velocity": 2000}, "less coherent.*headers='apply'"),
        ({"sstat": SOURCE, "gstat": GROUP, "tstat": SOURCE}, {}, "a part of them"),
        (NO_COORDINATES, {"velocity": 2000}, "cannot be told apart.*stations="),
        (NO_COORDINATES | {"offset": 0}, {"velocity": 2000}, "cannot be told apart"),
        ({"gx": 0, "gy": 0}, {"velocity": 2000}, "cannot be told apart"),
        ({}, {"velocity": 2000, "stations": ("fldr", "tracf")}, "one receiver"),
        ({}, {"velocity": 2}, "km/s"),
        (
            {"ep": LINE.shots // 3, "cdpt": LINE.receivers.real // 120},
            {"velocity": 2000, "stations": ("ep", "cdpt")},
            "too coarse",
        ),
        ({}, {"max_lag": 0.02}, "need the velocities"),
    ],
)
def test_what_is_missing_or_ambiguous_is_named(here, headers, options, message):
    QUIET.write(here / "in.sgy", QUIET.signal(), **headers)
    with pytest.raises(ValueError, match=message):
        sg.pipeline.statics("in.sgy", "out.sgy", **options)
    assert not pathlib.Path("out.sgy").exists()


def test_nan_is_named_by_its_trace(here):
    data = QUIET.signal()
    data[123, 45] = np.nan
    QUIET.write(here / "in.sgy", data)
    for step in (Step("statics", 2000), Step("gain", method="surface")):
        with pytest.raises(ValueError, match="trace 123, sample 45"):
            sg.pipeline.run("in.sgy", "out.sgy", [step])


def test_a_study_sees_the_steps_before_it_and_shares_a_pass_with_those_after(here, passes):
    QUIET.write(here / "in.sgy", QUIET.signal(LATE), cdp=0)
    steps = [Step("bin", 20), Step("gain", power=1), Step("statics", 2000), Step("nmo", 2000), Step("stack")]
    sg.pipeline.run("in.sgy", "flow.sgy", steps)
    assert passes == [["1 bin", "2 gain"], ["3 statics", "4 nmo", "5 stack"]]
    for number, step in enumerate(steps):
        sg.pipeline.run(f"{number}.sgy" if number else "in.sgy", f"{number + 1}.sgy", [step])
    assert pathlib.Path("flow.sgy").read_bytes()[3600:] == pathlib.Path("5.sgy").read_bytes()[3600:]


def semblance(path, velocity):
    sg.pipeline.nmo(path, "flat.sgy", velocity)
    flat = Seen("flat.sgy")
    gathers = [flat.data[flat["cdp"] == cdp, 400:1100].astype(float) for cdp in np.unique(flat["cdp"])]
    return sum((g.sum(0) ** 2).sum() for g in gathers) / sum(
        ((g != 0).sum(0) * (g * g).sum(0)).sum() for g in gathers
    )


def test_the_manuals_flow_takes_a_field_line_to_depth(shared):
    page = (pathlib.Path(__file__).parents[2] / "docs" / "statics.md").read_text(encoding="utf-8")
    pathlib.Path("land.toml").write_text(re.search(r"```toml\n(.*?)```", page, re.DOTALL)[1])
    assert cli.main(["run", "land.toml", str(shared / "field/east_texas_line.su"), "depth.sgy"]) == 0
    rough = [(0.95, 7000), (1.3, 7750), (1.75, 8250), (2.05, 8750)]
    assert semblance("datum.sgy", "first.csv") > 1.05 * semblance("datum.sgy", rough)
    assert semblance("gathers.sgy", "stacking.csv") > 1.6 * semblance("datum.sgy", rough)
    # The ground is nearly flat, so the strong reflector near 2.1 s must be too.
    envelopes = sg.filters.envelope(Seen("depth.sgy").data[8:-8, 850:1050])
    assert np.ptp(10 * np.quantile(envelopes.argmax(axis=1), (0.1, 0.9))) < 250
