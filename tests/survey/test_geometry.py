"""What is concluded from headers that are incomplete or contradict each other."""

import warnings

import numpy as np
import pytest

import seisgpu as sg
from tests.survey.made import UTM, Seen, at, diffraction, put, shot_line, turned
from tests.truth import error, events, ricker

OVERRULED = sg.io.FormatWarning
ALONG = 10.0 * np.arange(61)
POINTS = turned(ALONG, 230)
STACK = diffraction(ALONG, ALONG, 200, 250)
CDPS = 700 + np.arange(61)


def image_of(folder, source, velocity=2000, reading=None, **options):
    with sg.io.open(source, **(reading or {})) as file:
        sg.pipeline.migrate(file, folder / "image.sgy", velocity, **options)
    return Seen(folder / "image.sgy")


@pytest.fixture(scope="module")
def expected():
    return sg.migration.kirchhoff_time(STACK, 0.004, ALONG, ALONG, 2000, ALONG)


HALF = 150 * np.exp(1j * np.radians(220))
STACKS = {
    "both ends": (at(s=POINTS, g=POINTS), None),
    "source only": (at(s=POINTS), None),
    "receiver only": (at(g=POINTS), None),
    "centres only": (at(cdp=POINTS), None),
    "source and centres": (at(s=POINTS, cdp=POINTS), None),
    "an offset of 1": (at(cdp=POINTS) | {"offset": 1}, None),
    "a constant where centres belong": (at(s=POINTS, g=POINTS) | {"cdpx": 6000, "cdpy": 65536}, None),
    "whole metres": (at(1, cdp=POINTS), None),
    "kept ends": (at(s=POINTS - HALF, g=POINTS + HALF) | {"nhs": 24}, "is stacked"),
    "kept ends and offsets": (
        at(s=POINTS - HALF * (1 + CDPS % 3), g=POINTS + HALF * (1 + CDPS % 3), cdp=POINTS)
        | {"nhs": 9, "offset": 300 * (1 + CDPS % 3)},
        "is stacked",
    ),
    "a wrong unit flag": (at(cdp=POINTS) | {"counit": 3}, "counit=3"),
    "a stray at zero": (at(cdp=POINTS * (CDPS != 720)), "first trace 20"),
    "a stray by a slip": (at(cdp=POINTS + 900 * (CDPS == 720)), "first trace 20"),
}


@pytest.mark.parametrize("name", STACKS)
def test_a_stack_migrates_where_it_lies(tmp_path, expected, name):
    headers, remark = STACKS[name]
    with pytest.warns(OVERRULED, match=remark) if remark else warnings.catch_warnings(action="error"):
        image = image_of(tmp_path, put(tmp_path / "in.sgy", STACK, cdp=CDPS, **headers))
    assert error(image.data, expected) < (0.02 if name == "whole metres" else 2e-3)
    assert np.array_equal(image["cdp"], CDPS)
    for end in ("s", "g", "cdp"):
        assert np.abs(image.points(end) - POINTS).max() < (0.71 if name == "whole metres" else 0.02)


def test_a_stack_or_a_single_offset_must_be_settled(tmp_path, expected):
    halves = HALF * (1 + CDPS % 3)
    source = put(tmp_path / "in.sgy", STACK, cdp=CDPS, **at(s=POINTS - halves, g=POINTS + halves))
    with pytest.raises(sg.io.FormatError, match=r"stacked=True.*stacked=False"):
        image_of(tmp_path, source)
    assert error(image_of(tmp_path, source, reading={"stacked": True}).data, expected) < 2e-3
    single = put(
        tmp_path / "in.sgy",
        diffraction(ALONG - 150, ALONG + 150, 200, 250),
        cdp=CDPS,
        **at(s=POINTS - HALF, g=POINTS + HALF),
    )
    with pytest.warns(OVERRULED, match="a section at that offset"):
        assert image_of(tmp_path, single).focus() == pytest.approx((20, 62.5), abs=1)


@pytest.mark.parametrize(
    ("counit", "longitude", "latitude"), [(2, 5, 60), (2, -179.998, -35), (4, -20, 48), (2, 300, 10)]
)
def test_angles_are_projected_and_written_back(tmp_path, expected, counit, longitude, latitude):
    # Metres in a degree on the ellipsoid, from the usual series.
    phi = np.radians(latitude)
    north, east = (
        111132.92 - 559.82 * np.cos(2 * phi) + 1.175 * np.cos(4 * phi),
        111412.84 * np.cos(phi) - 93.5 * np.cos(3 * phi),
    )
    away = POINTS - UTM
    degrees = np.array([longitude + away.real / east, latitude + away.imag / north])
    degrees[0] += 360 * (degrees[0] < -180)
    seconds = np.abs(degrees) * 3600
    x, y = np.sign(degrees) * (
        seconds if counit == 2 else seconds // 3600 * 10000 + seconds // 60 % 60 * 100 + seconds % 60
    )
    image = image_of(
        tmp_path, put(tmp_path / "in.sgy", STACK, cdp=CDPS, counit=counit, **at(-1000, s=x + 1j * y))
    )
    assert error(image.data, expected) < 3e-3
    assert np.abs(image.points() - (x + 1j * y)).max() < 2e-3
    assert set(image["counit"]) == {counit}


def test_no_coordinates_need_the_bin_size(tmp_path, expected):
    source = put(tmp_path / "in.sgy", STACK, cdp=2 * CDPS, cdpx=6000)
    with pytest.raises(ValueError, match="give dx"):
        image_of(tmp_path, source)
    with pytest.warns(OVERRULED, match="lie 10 apart"):
        image = image_of(tmp_path, source, dx=5)
    assert error(image.data, expected) < 1e-4
    assert np.array_equal(image["cdp"], 2 * CDPS)


NEAR = 0.25 * np.arange(1, 25)
FAR = 100 + 25.0 * np.arange(48)


@pytest.mark.parametrize(
    ("offsets", "step", "headers", "remark"),
    [
        (NEAR, 125e-6, at(-1000, s=10, g=10 + NEAR) | {"offset": NEAR}, None),
        (FAR, 0.004, at(s=UTM, g=turned(FAR, 20)), None),
        (FAR, 0.004, at(s=UTM, g=turned(FAR, 90)) | {"offset": FAR * (FAR != 200)}, None),
        (8 * NEAR, 5e-4, at(-100, g=8 * NEAR) | {"offset": 800 * NEAR}, "offsets are multiplied by 0.01"),
        (FAR, 0.004, at(1, s=UTM, g=UTM + FAR) | {"offset": FAR, "scalco": -100}, "scalco is ignored"),
        (FAR, 0.004, at(1, s=UTM, g=UTM + FAR) | {"offset": FAR, "scalco": 32}, "scalco is ignored"),
        (FAR, 0.004, at(-10, s=UTM, g=UTM + FAR) | {"offset": FAR, "scalco": 0}, "scalco is taken as -10"),
        (
            FAR,
            0.004,
            at(-100, s=UTM, g=UTM + FAR) | {"offset": FAR, "scalco": 100},
            "scalco is taken as -100",
        ),
    ],
)
def test_offsets_and_coordinates_bear_each_other_out(tmp_path, offsets, step, headers, remark):
    traces = sg.io.read(put(tmp_path / "in.sgy", np.ones((offsets.size, 1000)), step, **headers))
    with pytest.warns(OVERRULED, match=remark) if remark else warnings.catch_warnings(action="error"):
        found = traces.offsets, np.hypot(*(traces.receivers - traces.sources).T), traces[3].offsets
    np.testing.assert_allclose(found[:2], [offsets, offsets], atol=0.01)
    assert found[2] == pytest.approx(offsets[3], abs=0.01)


def test_offsets_in_feet_and_coordinates_in_metres(tmp_path):
    headers = at(s=UTM - FAR / 2, g=UTM + FAR / 2) | {"offset": FAR / 0.3048, "cdp": 1}
    source = put(tmp_path / "in.sgy", events(np.hypot(0.8, FAR / 2000), 300), binary={3255: 1}, **headers)
    with pytest.warns(OVERRULED, match="coordinates are in m and offsets in ft"):
        sg.pipeline.nmo(source, tmp_path / "out.sgy", 2000)
    assert set(Seen(tmp_path / "out.sgy").data.argmax(axis=1)) == {200}


def test_offsets_that_nothing_explains_stop_a_migration(tmp_path):
    shots = shot_line()
    data = diffraction(shots.sources, shots.receivers, 300, 250)
    source = put(
        tmp_path / "in.sgy",
        data,
        cdp=shots.columns + 1,
        offset=shots.offsets / 2,
        **at(s=shots.sources, g=shots.receivers),
    )
    with pytest.raises(sg.io.FormatError, match=r"2 times as far apart.*offsets='coordinates'"):
        image_of(tmp_path, source)
    assert image_of(tmp_path, source, reading={"offsets": "coordinates"}).focus() == pytest.approx(
        (22, 62.5), abs=1
    )


@pytest.mark.parametrize("end", ["s", "g"])
def test_one_end_and_offsets_give_the_midpoints(tmp_path, end):
    shots = shot_line()
    point = turned(shots.sources if end == "s" else shots.receivers, 300)
    data = diffraction(shots.sources, shots.receivers, 300, 250)
    image = image_of(
        tmp_path,
        put(tmp_path / "in.sgy", data, cdp=shots.columns + 1, offset=shots.offsets, **at(**{end: point})),
    )
    trace, sample = image.focus()
    assert abs(image.points()[trace] - turned(300, 300)) < 0.1
    assert sample == pytest.approx(62.5, abs=1)


def test_only_live_traces_are_stacked_and_components_stay_apart(device, tmp_path):
    trid, levels = [12, 13, 2, 12, 13, 6, 2, 12, 13], [1, 5, np.nan, 3, 7, 99, 99, 4, 8]
    cdp, live = np.array([7, 7, 7, 7, 7, 0, 8, 9, 10]), np.array([1, 1, 0, 1, 1, 0, 0, 1, 1])
    ends = at(s=(UTM + 12.5 * cdp - 50) * live, g=(UTM + 12.5 * cdp + 50) * live)
    source = put(
        tmp_path / "in.sgy", np.outer(levels, np.ones(20)), trid=trid, cdp=cdp, offset=100 * live, **ends
    )
    sg.pipeline.stack(source, tmp_path / "out.sgy", device=device.option)
    stack = Seen(tmp_path / "out.sgy")
    rows = [stack["cdp"], stack["trid"], stack["nhs"], stack.data[:, 0], (stack.points() - UTM).real / 12.5]
    assert np.transpose(rows).tolist() == [
        [7, 12, 2, 2, 7],
        [7, 13, 2, 6, 7],
        [8, 2, 0, 0, 8],
        [9, 12, 1, 4, 9],
        [10, 13, 1, 8, 10],
    ]
    with pytest.raises(ValueError, match=r"12 \(vertical\), 13 \(crossline\).*live="):
        image_of(tmp_path, source)


def test_a_wrong_trid_is_overruled(tmp_path, expected):
    source = put(tmp_path / "in.sgy", STACK, trid=2, cdp=CDPS, **at(cdp=POINTS))
    with pytest.raises(ValueError, match=r"every trace.*live="):
        image_of(tmp_path, source)
    assert error(image_of(tmp_path, source, reading={"live": [2]}).data, expected) < 2e-3


@pytest.mark.parametrize("code", [3, 5])
def test_the_weighting_factor_counts_where_it_varies(tmp_path, code):
    wavelet, weights = events(0.2, 100), np.array([10, 14, 12, 10])
    source = put(
        tmp_path / "in.sgy", np.rint(np.outer(2.0**weights, wavelet)), code=code, trwf=weights, cdp=1
    )
    sg.pipeline.stack(source, tmp_path / "out.sgy")
    stack = Seen(tmp_path / "out.sgy")
    assert error(stack.data[0], wavelet) < 2e-3
    assert stack["trwf"].tolist() == [0]
    assert np.array_equal(sg.io.read(source, weighting=False).data, Seen(source).data)


def test_a_weighting_factor_that_fits_no_floats_is_left_alone(tmp_path):
    with pytest.warns(OVERRULED, match="weighting=True"):
        assert (sg.io.read(put(tmp_path / "in.sgy", np.ones((4, 9)), trwf=[1, 9, 3, 0])).data == 1).all()


def sampled(times, delays, steps, nt=150):
    return np.array(
        [
            events(time, nt, step / 1e6, t0=delay / 1000)
            for time, delay, step in zip(times, delays, steps, strict=True)
        ]
    )


@pytest.mark.parametrize(
    ("delays", "steps"),
    [([0, 40, 0, 22], [4000] * 4), ([0] * 4, [4000, 2000, 2000, 4000]), ([8, 0, 30, 0], [2000, 4000] * 2)],
)
def test_traces_keep_their_own_delays_and_intervals(device, tmp_path, delays, steps):
    offsets, where = np.array([0, 100, 200, 300]), {"device": device.option}
    source = put(
        tmp_path / "in.sgy",
        sampled(np.hypot(0.2, offsets / 3000), delays, steps),
        cdp=1,
        offset=offsets,
        delrt=delays,
        dt=steps,
    )
    sg.pipeline.nmo(source, flat := tmp_path / "flat.sgy", 3000, stretch=None, **where)
    times = np.divide(delays, 1000)[:, None] + np.outer(steps, np.arange(150)) / 1e6
    lags = offsets[:, None] / 3000
    assert error(Seen(flat).data, ricker(np.hypot(times, lags) - np.hypot(0.2, lags))) < 2e-3
    assert (Seen(flat)["delrt"].tolist(), Seen(flat)["dt"].tolist()) == (delays, steps)

    sg.pipeline.stack(flat, tmp_path / "stack.sgy", **where)
    stack = Seen(tmp_path / "stack.sgy")
    assert stack["dt"].tolist() == [min(steps)]
    own = np.arange(stack.data.shape[1]) * min(steps) / 1e6
    assert error(stack.data[0], ricker(np.hypot(own, lags) - np.hypot(0.2, lags)).mean(axis=0)) < 2e-3

    sg.pipeline.process(
        flat,
        tmp_path / "gained.sgy",
        lambda gather: sg.filters.time_gain(gather.data, gather.dt, t0=gather.t0),
        **where,
    )
    assert error(Seen(tmp_path / "gained.sgy").data, Seen(flat).data * times**2) < 2e-3


def test_a_stack_whose_delay_follows_the_sea_floor_migrates(tmp_path, expected):
    delays = 4 * (np.arange(61) // 4)
    data = np.array([np.roll(trace, -delay // 4) for trace, delay in zip(STACK, delays, strict=True)])
    data[np.arange(120) >= 120 - delays[:, None] // 4] = 0
    image = image_of(tmp_path, put(tmp_path / "in.sgy", data, cdp=CDPS, delrt=delays, **at(cdp=POINTS)))
    assert (image.data.shape[1], set(image["delrt"])) == (135, {0})
    assert error(image.data[:, :100], expected[:, :100]) < 0.01


def test_one_start_for_traces_that_had_their_own(tmp_path):
    traces = sg.io.open(put(tmp_path / "in.sgy", np.ones((2, 50)), delrt=[0, 40]))[:]
    for data, t0, delays in ((traces.data, 0.0, [0, 0]), (traces.data[:, 5:], 0.02, [20, 60])):
        with pytest.warns(OVERRULED, match="one t0 for each trace"):
            changed = traces.with_data(data, t0=t0)
        sg.io.write(tmp_path / "out.sgy", changed)
        assert Seen(tmp_path / "out.sgy")["delrt"].tolist() == delays
    sg.io.write(tmp_path / "out.sgy", traces.with_data(traces.data, t0=[0.1, 0.3]))
    assert Seen(tmp_path / "out.sgy")["delrt"].tolist() == [100, 300]
    with sg.io.open(tmp_path / "in.sgy", t0=0.5) as file:
        sg.pipeline.convert(file, tmp_path / "out.sgy")
    assert Seen(tmp_path / "out.sgy")["delrt"].tolist() == [500, 500]


@pytest.mark.filterwarnings("ignore:.*nanoseconds")
def test_a_radar_delay_is_in_nanoseconds(tmp_path):
    x = 0.02 * np.arange(61)
    data = events(np.hypot(10e-9, 2 * (x - 0.6) / 1e8), 150, 1e-10, 8e8, 3e-9)
    with sg.io.open(put(tmp_path / "in.sgy", data, 1e-4, delrt=3, **at(-1000, s=x, g=x)), dt=1e-10) as file:
        sg.pipeline.migrate(file, tmp_path / "out.sgy", 1e8)
    image = sg.io.read(tmp_path / "out.sgy")
    trace, sample = np.unravel_index(sg.filters.envelope(image.data).argmax(), image.data.shape)
    assert (trace, image.times[sample]) == (30, pytest.approx(10e-9, abs=1.1e-10))


def test_a_large_file_is_judged_by_a_sample_and_read_alike_throughout(tmp_path):
    shots = shot_line(400, 24, 0.5)
    headers = at(-1000, s=shots.sources + 5, g=shots.receivers + 5) | {
        "offset": shots.offsets,
        "nhs": 12,
        "fldr": shots.shots,
    }
    with sg.io.open(put(tmp_path / "in.sgy", np.ones((9600, 4)), cdp=shots.columns, **headers)) as file:
        assert np.allclose(np.concatenate([gather.offsets for gather in file.gathers("fldr")]), shots.offsets)
        assert "2D line, prestack" in file.describe()


@pytest.mark.parametrize(
    ("name", "value"), [("unit", "km"), ("stacked", "yes"), ("scalar", 0.01), ("live", [1.5]), ("t0", np.nan)]
)
def test_a_bad_override_is_named(line, name, value):
    with pytest.raises((ValueError, TypeError), match=name):
        sg.io.open(line, **{name: value})


@pytest.mark.parametrize(
    "headers",
    [
        at(s=POINTS) | {"cdpx": CDPS // 2},
        at(s=POINTS) | {"cdpx": POINTS.real, "cdpy": POINTS.imag},
        at(cdp=POINTS) | {"sx": CDPS},
    ],
    ids=["shot points", "unscaled centres", "stations"],
)
def test_other_numbers_among_the_coordinates_do_not_move_a_stack(tmp_path, expected, headers):
    image = image_of(tmp_path, put(tmp_path / "in.sgy", STACK, cdp=CDPS, **headers))
    assert error(image.data, expected) < 2e-3
    assert np.abs(image.points() - POINTS).max() < 0.02


def test_bytes_given_to_another_field_are_no_coordinates(tmp_path, expected):
    source = put(tmp_path / "in.sgy", STACK, cdpx=7, cdpy=CDPS)
    image = image_of(tmp_path, source, reading={"header_bytes": {"iline": 181, "xline": 185}}, dx=10)
    assert error(image.data, expected) < 1e-4
    assert (set(image["iline"]), image["xline"].tolist()) == ({7}, CDPS.tolist())


def test_coordinates_on_a_few_traces_place_the_rest(tmp_path, expected):
    with pytest.warns(OVERRULED, match="placed by their bin numbers"):
        image = image_of(
            tmp_path, put(tmp_path / "in.sgy", STACK, cdp=CDPS, **at(cdp=POINTS * (CDPS % 15 == 10)))
        )
    assert error(image.data, expected) < 2e-3


def test_a_source_in_both_ends_is_no_midpoint(tmp_path):
    shots = shot_line()
    data, points = diffraction(shots.sources, shots.receivers, 300, 250), turned(shots.sources, 80)
    image = image_of(
        tmp_path,
        put(tmp_path / "in.sgy", data, cdp=shots.columns + 1, offset=shots.offsets, **at(s=points, g=points)),
    )
    assert abs(image.points()[image.focus()[0]] - turned(300, 80)) < 0.1


def test_classes_of_offsets_give_way_to_coordinates(tmp_path):
    traces = sg.io.read(
        put(tmp_path / "in.sgy", np.ones((48, 500)), offset=FAR // 100 * 100 + 50, **at(s=UTM, g=UTM + FAR))
    )
    with pytest.warns(OVERRULED, match="classes of 100"):
        np.testing.assert_allclose(traces.offsets, FAR, atol=0.01)


def test_a_lost_receiver_is_a_stray_even_if_its_offset_agrees(tmp_path):
    shots = shot_line()
    sources, receivers = turned(shots.sources, 80), turned(shots.receivers, 80) * (np.arange(256) % 20 != 7)
    source = put(
        tmp_path / "in.sgy",
        np.ones((256, 200)),
        cdp=shots.columns + 1,
        offset=np.abs(receivers - sources),
        **at(s=sources, g=receivers),
    )
    with pytest.warns(OVERRULED, match="13 of the live traces"):
        sg.pipeline.stack(source, tmp_path / "out.sgy")
    assert np.abs(Seen(tmp_path / "out.sgy").points() - turned(25 + 12.5 * np.arange(46), 80)).max() < 0.1


def test_blocks_of_traces_come_as_they_are_stored(tmp_path):
    source = put(tmp_path / "in.sgy", np.ones((5, 30)), delrt=[0, 0, 40, 40, 8])
    sg.pipeline.process(
        source, tmp_path / "out.sgy", lambda block: block.data * (block.t0 + np.arange(30)), by=None
    )
    np.testing.assert_allclose(Seen(tmp_path / "out.sgy").data[:, 0], [0, 0, 0.04, 0.04, 0.008], rtol=1e-6)


@pytest.mark.parametrize(
    ("headers", "remark"),
    [
        (at(cdp=POINTS) | {"sx": POINTS.real, "sy": POINTS.imag}, "whose spacing is likelier"),
        (at(cdp=POINTS) | {"sx": CDPS, "gx": CDPS}, None),
        (at(s=POINTS, g=POINTS, cdp=POINTS + 1000), None),
        (at(s=POINTS, g=POINTS[0]) | {"nhs": 12}, None),
        (at(cdp=POINTS[np.maximum(np.arange(61), 9)]), "placed by their bin numbers"),
        (at(cdp=POINTS * (CDPS % 60 == 40)), "placed by their bin numbers"),
        (at(cdp=POINTS) | {"dt": np.where(CDPS == 707, 4, 4000)}, None),
    ],
    ids=[
        "unscaled sources",
        "numbers as ends",
        "stale centres",
        "one receiver",
        "held",
        "ends only",
        "a slip in dt",
    ],
)
def test_the_likelier_headers_place_a_stack(tmp_path, expected, headers, remark):
    with pytest.warns(OVERRULED, match=remark) if remark else warnings.catch_warnings(action="error"):
        image = image_of(tmp_path, put(tmp_path / "in.sgy", STACK, cdp=CDPS, **headers))
    assert error(image.data, expected) < 3e-3
    assert np.abs(image.points("cdp") - POINTS).max() < 0.05


@pytest.mark.parametrize(
    ("headers", "message"),
    [
        (at(1, cdp=POINTS) | {"scalco": -100}, "only 6 across"),
        (
            {"sx": np.float32(POINTS.real).view("i4"), "sy": np.float32(POINTS.imag).view("i4")},
            "larger than on any map",
        ),
        ({"sx": CDPS, "gx": CDPS}, "give dx"),
        (at(cdp=POINTS) | {"delrt": 32000 * (CDPS % 2), "sctrh": 1000}, "if their delays are wrong"),
    ],
)
def test_headers_that_fit_no_survey_are_refused(tmp_path, headers, message):
    with pytest.raises(ValueError, match=message):
        image_of(tmp_path, put(tmp_path / "in.sgy", STACK, cdp=CDPS, **headers))


def test_offsets_scaled_like_bin_centres(tmp_path):
    shots = shot_line()
    data = diffraction(shots.sources, shots.receivers, 300, 250)
    headers = at(-10, cdp=UTM + shots.midpoints) | {"fldr": shots.shots + 1, "cdp": shots.columns + 1}
    with pytest.warns(OVERRULED, match="scalco applies to them too"):
        image = image_of(tmp_path, put(tmp_path / "in.sgy", data, offset=10 * shots.offsets, **headers))
    assert image.focus() == pytest.approx((22, 62.5), abs=1)


def test_shots_with_no_coordinates_are_placed_by_the_others(tmp_path):
    shots = shot_line(30)
    known = shots.shots > 9
    ends = at(s=turned(shots.sources, 80) * known, g=turned(shots.receivers, 80) * known)
    source = put(tmp_path / "in.sgy", np.ones((480, 9)), cdp=shots.columns + 1, offset=shots.offsets, **ends)
    with pytest.warns(OVERRULED, match="160 of the live traces"):
        sg.pipeline.stack(source, tmp_path / "out.sgy")
    assert np.abs(Seen(tmp_path / "out.sgy").points() - turned(25 + 12.5 * np.arange(74), 80)).max() < 0.1


def test_a_stack_of_format_version_1_lies_where_its_ends_do(tmp_path):
    """There, cdpx and cdpy are those of each bin's first trace."""
    means = POINTS + 0.5 * (CDPS % 2)
    traces = sg.io.read(
        put(tmp_path / "in.sgy", STACK, cdp=CDPS, nhs=12, **at(s=means, g=means, cdp=POINTS + 4))
    )
    assert np.array_equal(traces.midpoints, traces.sources)


def test_an_interval_set_on_an_open_file_counts(tmp_path):
    with sg.io.open(put(tmp_path / "in.sgy", STACK)) as file:
        file.dt = 0.002
        sg.pipeline.convert(file, tmp_path / "out.sgy")
    assert (set(Seen(tmp_path / "out.sgy")["dt"]), Seen(tmp_path / "out.sgy").binary[3217]) == ({2000}, 2000)


def test_a_scalar_that_is_given_again_after_binning_is_doubted(tmp_path):
    headers = {
        "sx": 250 * np.repeat(np.arange(4), 6),
        "gx": 250 * (np.arange(24) % 6 + np.arange(24) // 6 + 1),
    }
    sg.io.write(tmp_path / "raw.sgy", sg.io.Traces(np.ones((24, 500)), 0.004, headers=headers))
    with sg.io.open(tmp_path / "raw.sgy", scalar=-10) as file:
        sg.pipeline.run(file, tmp_path / "binned.sgy", ["gain", sg.pipeline.Step("bin", dx=12.5)])
    assert sg.io.read(tmp_path / "binned.sgy").receivers[0, 0] == 25
    with pytest.warns(OVERRULED, match="scalar=10 overrules.*bin wrote"):
        sg.io.read(tmp_path / "binned.sgy", scalar=10)


def test_traces_are_not_taken_for_a_ragged_array():
    with pytest.raises(ValueError, match=r"pass the \.data"):
        sg.filters.agc(sg.io.Traces(np.ones((3, 100)), 0.004), 0.004)
