import subprocess
import sys

import numpy as np
import pytest
from matplotlib import pyplot

import seisgpu as sg
from seisgpu.plot.files import _slices
from tests.plot.seen import drawn, number_of, shade_at, tick_labels, value_at
from tests.survey.made import DT, at, cube_numbers, put, shot_area, shot_line, turned

SAMPLES = np.arange(50)
LINE = shot_line(6, 8)


@pytest.fixture(autouse=True)
def _here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def coded(codes):
    """Samples that say which trace and which sample they are."""
    return 100.0 * np.asarray(codes)[:, None] + SAMPLES


def shots(path, rows=slice(None), scale=1.0, shift=0.0, step=DT, **changes):
    headers = {
        "fldr": LINE.shots + 1,
        "tracf": np.arange(48) % 8 + 1,
        "offset": LINE.offsets,
        "cdp": LINE.columns + 1,
    }
    headers |= at(s=LINE.sources + 1000 + shift, g=LINE.receivers + 1000 + shift) | changes
    headers = {name: values[rows] if np.ndim(values) else values for name, values in headers.items()}
    data = scale * coded(np.arange(48))[rows]
    return put(path, data, step, tracl=np.arange(len(data)) + 1, **headers)


def cube(path, seed=0, scale=1.0, **headers):
    """Turned, in steps of 2 and 4, and shuffled. Bin (2, 3) is missing, and (2, 5) is dead."""
    rows, columns = cube_numbers(6, 9)
    kept = np.random.default_rng(seed).permutation(np.flatnonzero((rows != 2) | (columns != 3)))
    rows, columns = rows[kept], columns[kept]
    headers |= at(cdp=turned(12.5 * columns - 25j * rows, 40))
    trid = np.where((rows == 2) & (columns == 5), 2, 1)
    data = scale * coded(10 * rows + columns)
    return put(path, data, iline=100 + 2 * rows, xline=500 + 4 * columns, trid=trid, **headers)


def cube_codes():
    """(row, column)"""
    codes = 100.0 * (10 * np.arange(6)[:, None] + np.arange(9))
    codes[2, [3, 5]] = np.nan
    return codes


def marks(ax, label):
    x, y = next(line for line in ax.lines if line.get_label() == label).get_data()
    return np.sort(np.round(x + 1j * y, 1))


def test_a_gather_is_drawn_against_offset_within_a_window(tmp_path):
    ax = sg.plot.draw(shots(tmp_path / "a.sgy"), gather={"fldr": 3}, times=(0.04, 0.1), clip=100).axes[0]
    assert ax.get_xlabel() == "Offset"
    assert value_at(ax, 100, 0.06) == 1815
    assert ax.get_ylim() == pytest.approx((0.102, 0.038))
    assert ax.images[0].get_clim() == (-2325, 2325)


def test_a_stack_goes_by_cdp_with_its_gaps_blank(tmp_path, device):
    cdps = np.array([20, 12, 11, 10, 19, 13])
    with sg.io.open(put(tmp_path / "a.sgy", coded(cdps), cdp=cdps, delrt=200)) as file:
        in_memory = file[:].with_data(device.put(file[:].data))
        for source in (file, in_memory):
            ax = sg.plot.draw(source).axes[0]
            assert ax.get_xlabel() == "CDP"
            seen = [value_at(ax, cdp, 0.22) for cdp in (10, 13, 14, 18, 19)]
            assert seen == pytest.approx([1005, 1305, np.nan, np.nan, 1905], nan_ok=True)


@pytest.mark.parametrize("offsets", [LINE.offsets, np.r_[1:48, 10**6], np.r_[1:25, 2000:4400:100]])
def test_values_that_would_hide_traces_label_them_instead(tmp_path, offsets):
    ax = sg.plot.draw(put(tmp_path / "a.sgy", coded(np.arange(48)), offset=offsets), axis="offset").axes[0]
    labels = tick_labels(ax.xaxis)
    assert np.array_equal(drawn(ax), coded(np.arange(48)))
    assert len(labels) > 4
    assert all(number_of(label) == offsets[round(value_at(ax, x, 0) / 100)] for x, label in labels.items())


@pytest.mark.parametrize("course", [1, -1j])
def test_distance_counts_from_the_first_bin(course):
    points = 654_321 + 6_543_210j + 25 * course * np.arange(40)
    headers = {"cdp": 1 + np.arange(40), "cdpx": points.real, "cdpy": points.imag}
    line = sg.io.Traces(np.arange(40.0)[:, None] * np.ones(50), 0.004, headers=headers)
    assert value_at(sg.plot.draw(line, axis="distance").axes[0], 250, 0.1) == 10


def test_distance_follows_a_turned_line(tmp_path):
    path = put(
        tmp_path / "a.sgy",
        coded(np.arange(20)),
        cdp=np.arange(20) + 1,
        **at(cdp=turned(25 * np.arange(20), 60)),
    )
    assert value_at(sg.plot.draw(path, axis="distance").axes[0], 250, 0) == 1000


def test_a_spectrum_is_of_the_window():
    times = np.arange(500) * DT
    traces = sg.io.Traces(np.sin(2 * np.pi * np.where(times < 1, 20, 50) * times)[None], DT)
    for window, frequency in (((0, 0.996), 20), ((1, 2), 50)):
        frequencies, levels = sg.plot.draw(traces, style="spectrum", times=window).axes[0].lines[0].get_data()
        assert frequencies[levels.argmax()] == frequency


def test_lines_and_slices_of_a_cube(tmp_path, monkeypatch):
    monkeypatch.setattr(_slices, "_MOST_IN_A_BLOCK", 7)
    path, codes = cube(tmp_path / "cube.sgy"), cube_codes()
    inline = sg.plot.draw(path, inline=104).axes[0]
    crossline = sg.plot.draw(path, crossline=520).axes[0]
    level = sg.plot.draw(path, slice=0.081).axes[0]
    assert (inline.get_xlabel(), crossline.get_xlabel()) == ("Crossline", "Inline")
    assert [value_at(inline, 500 + 4 * n, 0) for n in range(9)] == pytest.approx(codes[2], nan_ok=True)
    assert [value_at(crossline, 100 + 2 * n, 0) for n in range(6)] == pytest.approx(codes[:, 5], nan_ok=True)
    np.testing.assert_array_equal(drawn(level), codes.T + 20)
    assert value_at(level, 528, 102) == 1720
    assert not level.yaxis_inverted()
    assert "slice at 0.08 s" in level.figure.get_suptitle()


def test_a_slice_follows_each_delay(tmp_path):
    rows, columns = cube_numbers(3, 4)
    path = put(tmp_path / "a.sgy", coded(rows), iline=rows + 1, xline=columns + 1, delrt=8 * columns)
    assert np.array_equal(
        drawn(sg.plot.draw(path, slice=0.08).axes[0]).T.ravel(), 100 * rows + 20 - 2 * columns
    )


def test_moved_headers_hold_for_both_files(tmp_path):
    rows, columns = cube_numbers(3, 4)
    path = put(tmp_path / "a.sgy", coded(columns), fldr=rows + 1, ep=columns + 1)
    with sg.io.open(path, header_bytes={"iline": 9, "xline": 17}) as file:
        assert value_at(sg.plot.draw(file, after=path, inline=2).axes[1], 3, 0) == 200


def test_a_prestack_cube_is_sliced_one_offset_at_a_time(tmp_path):
    rows, columns = (np.repeat(each, 2) for each in cube_numbers(4, 5))
    offsets = np.tile([200, 100], 20)
    path = put(tmp_path / "a.sgy", coded(np.arange(40)), iline=rows + 1, xline=columns + 1, offset=offsets)
    with pytest.raises(ValueError, match="up to 2 traces in a bin"):
        sg.plot.draw(path, slice=0)
    assert value_at(sg.plot.draw(path, slice=0, gather="offset=100").axes[0], 3, 2) == 1500
    assert drawn(sg.plot.draw(path, inline=2).axes[0])[:4, 0].tolist() == [1100, 1000, 1300, 1200]


def test_the_layout_of_an_area_shows_each_station_once(tmp_path):
    area = shot_area()
    sources, receivers = (np.round(turned(end, 30)) for end in (area.sources, area.receivers))
    path = put(
        tmp_path / "a.sgy", np.ones((sources.size, 2)), offset=area.offsets, **at(s=sources, g=receivers)
    )
    (ax,) = sg.plot.draw(path, style="layout").axes
    assert marks(ax, "Sources") == pytest.approx(np.unique(sources), abs=0.01)
    assert marks(ax, "Receivers") == pytest.approx(np.unique(receivers), abs=0.01)
    assert set(marks(ax, "Midpoints")) <= set((sources + receivers) / 2)
    assert ax.get_aspect() == 1


def test_the_layout_of_a_straight_line_is_a_chart_and_a_profile(tmp_path):
    path = shots(tmp_path / "a.sgy", gelev=100 + LINE.receivers.real / 25, selev=90, sdepth=10)
    chart, profile = sg.plot.draw(path, style="layout").axes
    assert np.array_equal(
        marks(chart, "Receivers"), np.sort(LINE.receivers + 1j * LINE.sources + 1000 + 1000j)
    )
    places = np.unique(LINE.receivers)
    assert np.array_equal(marks(profile, "Receivers"), 1000 + places + 1j * (100 + places / 25))
    assert set(marks(profile, "Sources").imag) == {80}


@pytest.mark.parametrize("is_numbered", [True, False])
def test_fold_lies_where_the_midpoints_do(tmp_path, is_numbered):
    area = shot_area()
    kept = np.flatnonzero((area.rows > 2) | (area.columns > 5))
    sources, receivers = (turned(end[kept].conj(), 115) for end in (area.sources, area.receivers))
    numbers = (
        {"iline": 900 - 2 * area.rows[kept], "xline": 40 + 5 * area.columns[kept]} if is_numbered else {}
    )
    headers = (
        numbers | at(s=sources, g=receivers) | {"offset": area.offsets[kept], "fldr": area.shots[kept] + 1}
    )
    ax = sg.plot.draw(put(tmp_path / "a.sgy", np.ones((kept.size, 2)), **headers), style="fold").axes[0]
    for row, column in ((0, 0), (0, 9), (3, 1), (4, 14), (6, 9), (9, 27)):
        point = turned(12.5 * column - 25j * row, 115)
        fold = np.sum((area.rows[kept] == row) & (area.columns[kept] == column))
        assert value_at(ax, point.real, point.imag) == pytest.approx(fold or np.nan, nan_ok=True)


def test_the_fold_of_a_line_counts_live_traces_and_that_of_a_stack_is_nhs(tmp_path):
    trid = np.where(np.arange(48) % 5, 1, 2)
    cdps, fold = sg.plot.draw(shots(tmp_path / "a.sgy", trid=trid), style="fold").axes[0].lines[0].get_data()
    assert np.array_equal(fold, np.bincount(LINE.columns[trid == 1] + 1, minlength=30)[cdps.astype(int)])
    stack = put(tmp_path / "b.sgy", np.ones((4, 2)), cdp=[10, 12, 14, 22], nhs=[3, 9, 7, 4])
    curve = sg.plot.draw(stack, style="fold").axes[0].lines[0].get_xydata().tolist()
    assert curve == [[8, 0], [10, 3], [12, 9], [14, 7], [16, 0], [20, 0], [22, 4], [24, 0]]


def test_picks_are_placed_by_cdp(tmp_path):
    stack = put(tmp_path / "a.sgy", coded(np.arange(11)), cdp=30 - np.arange(11))
    (tmp_path / "picks.csv").write_text(
        "cdp,time (ms),velocity\n20,0,1500\n20,200,2500\n30,0,2000\n30,200,3000\n"
    )
    ax, bar = sg.plot.draw(stack, velocity="picks.csv", times=(0.04, 0.16)).axes
    assert value_at(ax, 22, 0.1, layer=1) == pytest.approx(2100)
    assert (bar.get_ylabel(), bar.get_ylim()) == ("Rms velocity", pytest.approx((1700, 2800)))


def test_a_model_is_placed_on_the_lines_and_slices_of_a_cube(tmp_path):
    rows, columns = cube_numbers(3, 3)
    speeds = (2000 + 300 * rows + 40 * columns)[:, None] + 10 * SAMPLES
    headers = at(cdp=turned(50 * columns - 75j * rows, 40))
    model = put(tmp_path / "model.sgy", speeds, iline=rows + 1, xline=columns + 1, **headers)
    path = cube(tmp_path / "cube.sgy")
    for options, place in (({"slice": 0.04}, (508, 108)), ({"inline": 108}, (508, 0.04))):
        ax = sg.plot.draw(path, velocity=model, **options).axes[0]
        assert value_at(ax, *place, layer=1) == pytest.approx(2000 + 400 + 20 + 100, abs=1)


def test_velocities_in_time_hang_from_the_ground_of_a_depth_section(tmp_path):
    heights = np.array([200, 150, 100])
    headers = {"cdp": [1, 2, 3], "selev": heights, "gelev": heights}
    section = sg.io.Traces(np.ones((3, 120)), 0.01, headers=headers, domain="depth", unit="m")
    (tmp_path / "picks.csv").write_text("time (s),interval velocity\n0.4,2000\n1.0,3000\n")
    ax, bar = sg.plot.draw(section, velocity="picks.csv", datum=250, times=(0, 800)).axes
    assert (ax.get_ylabel(), bar.get_ylabel()) == ("Depth (m)", "Interval velocity (m/s)")
    for cdp, ground in zip((1, 2, 3), 250 - heights, strict=True):
        seen = [value_at(ax, cdp, ground + below, layer=1) for below in (-10, 0, 380, 420)]
        assert seen == pytest.approx([np.nan, 2000, 2000, 3000], nan_ok=True, rel=0.01)


@pytest.mark.parametrize("unset", [(), ("fldr", "tracf"), ("fldr", "tracf", "sx", "gx")])
@pytest.mark.parametrize("options", [{}, {"traces": (3, 20)}, {"gather": "cdp=9"}])
def test_traces_in_another_order_are_matched(tmp_path, unset, options):
    blank = dict.fromkeys(unset, 0)
    after = shots(tmp_path / "b.su", np.random.default_rng(1).permutation(48), scale=0.75, **blank)
    panels = sg.plot.draw(shots(tmp_path / "a.sgy", **blank), after=after, **options).axes
    before, processed, difference = map(drawn, panels)
    assert np.array_equal(processed, 0.75 * before)
    assert np.array_equal(difference, 0.25 * before)
    assert len({ax.images[0].get_clim() for ax in panels}) == 1


def test_a_difference_keeps_one_gain_and_the_samples_in_common(random):
    before = sg.io.Traces(random.standard_normal((5, 100)) * np.geomspace(1, 100, 100), DT)
    after = before.with_data(0.75 * before.data[:, 10:], t0=0.04)
    first, _, difference = map(drawn, sg.plot.draw(before, after=after, agc=0.1).axes)
    assert first[:, -30:].std() == pytest.approx(first[:, :30].std(), rel=0.3)
    assert difference[:, 10:] == pytest.approx(first[:, 10:] / 4)
    assert np.isnan(difference[:, :10]).all()


def test_slices_and_spectra_are_compared_too(tmp_path):
    before, after = cube(tmp_path / "a.sgy"), cube(tmp_path / "b.sgy", seed=1, scale=0.9)
    difference = sg.plot.draw(before, after=after, slice=0).axes[2]
    np.testing.assert_allclose(drawn(difference), cube_codes().T / 10, atol=1e-3)
    curves = sg.plot.draw(before, after=after, style="spectrum").axes[0].lines
    assert [curve.get_ydata().max() for curve in curves] == pytest.approx([0, -0.915, -20], abs=1e-3)
    panels = sg.plot.draw(before, after=after, style="fk", inline=100).axes[:3]
    assert [drawn(ax).max() for ax in panels] == pytest.approx([0, -0.915, -20], abs=1e-3)


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({"rows": slice(40)}, "have 48 and 40 traces"),
        ({"fldr": LINE.shots + 11}, "differ in fldr"),
        ({"shift": 500}, "other places"),
        ({"step": 0.002}, "sampled at 0.004 and 0.002 s"),
        ({"delrt": 2}, "no sample in common"),
        ({"trid": 12}, "other components"),
    ],
)
def test_unlike_files_get_no_difference(tmp_path, changes, reason):
    with pytest.warns(UserWarning, match=reason):
        figure = sg.plot.draw(shots(tmp_path / "a.sgy"), after=shots(tmp_path / "b.sgy", **changes))
    assert len(figure.axes) == 2
    assert reason in figure.get_suptitle()


def test_an_order_that_headers_cannot_undo_gets_no_difference(tmp_path):
    before = put(tmp_path / "a.sgy", coded(np.arange(4)), fldr=[1, 1, 2, 2], tracl=[1, 2, 3, 4])
    after = put(tmp_path / "b.sgy", coded([3, 2, 1, 0]), fldr=[2, 2, 1, 1], tracl=[1, 2, 3, 4])
    with pytest.warns(UserWarning, match="another order"):
        assert len(sg.plot.draw(before, after=after).axes) == 2


def test_wiggles_leave_out_the_dead_bins_of_a_cube(tmp_path):
    ax = sg.plot.draw(cube(tmp_path / "a.sgy"), inline=104, style="wiggle").axes[0]
    assert (shade_at(ax, 517, 0.1), shade_at(ax, 522, 0.1)) == (0, 1)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"inline": 103}, "iline runs from 100 to 110 in steps of 2, and the nearest are 102 and 104"),
        ({"slice": 80}, "runs from 0 to 0.196 s"),
        ({"times": (40, 80)}, "runs from 0 to 0.196 s"),
        ({"times": (0, 80)}, "far beyond"),
        ({"times": (0.1, 0)}, "increasing"),
        ({"slice": 0.1, "inline": 100}, "inline does not apply to a slice"),
        ({"slice": 0.1, "style": "wiggle"}, "slice does not apply to the style wiggle"),
        ({"style": "layout", "clip": 90}, "clip does not apply"),
        ({"style": "fk", "velocity": 2000}, "velocity does not apply"),
        ({"datum": 100}, "without a velocity"),
        ({"datum": 100, "velocity": 2000}, "is in time"),
        ({"inline": 100, "gather": "iline=102"}, "two values"),
        ({"axis": "ofset"}, "did you mean 'offset'"),
        ({"axis": "cdp"}, "zero in all"),
        ({"axis": "distance"}, "not one line"),
        ({"output": "cube.sgy"}, "never overwritten"),
        ({"output": "other.png", "after": "other.png"}, "never overwritten"),
        ({"output": "other.png", "velocity": "other.png"}, "never overwritten"),
    ],
)
def test_what_makes_no_sense_is_refused(tmp_path, options, message):
    cube(tmp_path / "other.png")
    with pytest.raises(ValueError, match=message):
        sg.plot.draw(cube(tmp_path / "cube.sgy"), **options)
    assert not pyplot.get_fignums()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"style": "fold"}, "bin it first"),
        ({"style": "layout"}, "no coordinates"),
        ({"inline": 1}, "no inline"),
    ],
)
def test_missing_headers_are_named(tmp_path, options, message):
    with pytest.raises(ValueError, match=message):
        sg.plot.draw(
            put(tmp_path / "a.sgy", np.ones((48, 2)), fldr=LINE.shots, offset=LINE.offsets), **options
        )


def test_a_released_option_that_does_nothing_only_warns(tmp_path):
    with pytest.warns(UserWarning, match="clip does not apply"):
        sg.plot.draw(shots(tmp_path / "a.sgy"), style="spectrum", clip=90)


def test_info_loads_no_matplotlib_and_arrays_need_no_files(tmp_path):
    code = """import sys, seisgpu as sg, seisgpu.cli
sg.plot if sys.argv[1] == "arrays" else seisgpu.cli.main(["info", "a.sgy"])
print([name for name in ("matplotlib", "seisgpu.plot.files") if name in sys.modules])"""
    shots(tmp_path / "a.sgy")
    for word, loaded in (("info", "[]"), ("arrays", "['matplotlib']")):
        said = subprocess.run([sys.executable, "-c", code, word], capture_output=True, text=True, check=True)
        assert said.stdout.splitlines()[-1] == loaded
