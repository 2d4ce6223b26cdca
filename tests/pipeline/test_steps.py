"""Steps against closed forms, on files that are written and read by other code."""

import contextlib

import numpy as np
import pytest

import seisgpu as sg
from tests.survey.made import DT, Seen, at, cube_numbers, diffraction, put, turned
from tests.truth import error, events, ricker, snr

SHOT, CHANNEL = cube_numbers(6, 10)
OFFSETS = 25 * (CHANNEL - 4) - 10


@pytest.fixture
def shots(here, random):
    return put(
        here / "in.sgy", random.standard_normal((60, 100)), fldr=SHOT + 1, tracf=CHANNEL + 1, offset=OFFSETS
    )


@pytest.mark.parametrize(
    ("where", "expected"),
    [
        ("fldr=2", SHOT == 1),
        (
            "fldr = 1, 3:4 AND abs(offset)=30:70",
            np.isin(SHOT, (0, 2, 3)) & (abs(OFFSETS) >= 30) & (abs(OFFSETS) <= 70),
        ),
        ("offset=-60:-10", (OFFSETS >= -60) & (OFFSETS <= -10)),
        ("not (fldr in (1, 6) or tracf % 2 == 0)", ~np.isin(SHOT, (0, 5)) & (CHANNEL % 2 == 0)),
        ("10 < n <= 12 or tracf = fldr + 4", np.isin(np.arange(60), (10, 11)) | (CHANNEL == SHOT + 4)),
    ],
)
def test_select_and_kill(shots, where, expected):
    before = Seen(shots)
    sg.pipeline.select(shots, "kept.sgy", where=where)
    sg.pipeline.kill(shots, "killed.sgy", where)
    assert np.array_equal(Seen("kept.sgy").data, before.data[expected])
    assert np.array_equal(Seen("kept.sgy")["offset"], OFFSETS[expected])
    assert np.array_equal(Seen("killed.sgy").data, before.data * ~expected[:, None])
    assert np.array_equal(Seen("killed.sgy")["trid"], 1 + expected)


@pytest.mark.parametrize(
    ("where", "message"),
    [
        ("fldr", "is no condition"),
        ("fldr == 3 or 4", "has 4 where a condition belongs"),
        ("fldr=5:3", "runs backward"),
        ("fdlr=3", "did you mean 'fldr'"),
        ("fldr=9", "no trace of .* has fldr=9; fldr runs from 1 to 6"),
        ("abss(offset) > 3", "did you mean 'abs'"),
        ("fldr.real > 3", "not known"),
        ("fldr >", "cannot be read"),
    ],
)
def test_a_bad_condition_is_named(shots, where, message):
    with pytest.raises(ValueError, match=message):
        sg.pipeline.select(shots, "out.sgy", where=where)


@pytest.mark.parametrize("name", ["in.sgy", "in.su"])
def test_a_window_and_a_new_interval_keep_events_at_their_times(here, device, name):
    delays = np.array([0, 100, 42, 0])
    put(here / name, ricker(delays[:, None] / 1000 + DT * np.arange(120) - 0.3), delrt=delays)
    steps = [sg.pipeline.Step("select", times=(0.2, 0.4)), sg.pipeline.Step("resample", 0.001)]
    sg.pipeline.run(name, out := f"out{name[2:]}", steps, device=device.option)
    result = Seen(out)
    assert (set(result["delrt"]), set(result["dt"]), set(result["ns"])) == ({200}, {1000}, {201})
    assert error(result.data, events(np.full(4, 0.3), 201, 0.001, t0=0.2)) < 2e-3
    with pytest.raises(ValueError, match=r"runs from 0 to 0\.576 s"):
        sg.pipeline.select(name, out, times=(200, 400))


def test_a_file_with_two_intervals(here):
    steps = np.array([4000, 4000, 2000, 2000])
    put(here / "in.sgy", ricker(steps[:, None] * 1e-6 * np.arange(200) - 0.3), dt=steps)
    sg.pipeline.resample("in.sgy", "one.sgy", 0.004)
    assert error(Seen("one.sgy").data, events(np.full(4, 0.3), 200)) < 2e-3
    sg.pipeline.select("in.sgy", "fine.sgy", where="n > 2")
    assert (Seen("fine.sgy").binary[3217], sg.io.read("fine.sgy").dt) == (2000, 0.002)


def test_headers_are_set_in_turn_and_only_where_asked(shots):
    sg.pipeline.set_headers(
        shots, "out.sgy", ["sx=100 * fldr", "gx = sx + offset", "delrt=8"], where="fldr > 1"
    )
    result = Seen("out.sgy")
    assert np.array_equal(result["gx"], (100 * SHOT + 100 + OFFSETS) * (SHOT > 0))
    assert np.array_equal(result["delrt"], 8 * (SHOT > 0))
    assert np.array_equal(result.data, Seen(shots).data)
    for header, message in (
        ("dt=2000", "follows the samples"),
        ("trid=offset * 1000", "does not fit"),
        ("ep=1/(n-3)", "finite"),
        ("ep", "NAME=VALUE"),
    ):
        with pytest.raises(ValueError, match=message):
            sg.pipeline.set_headers(shots, "out.sgy", header)


def test_sorting_backward(shots):
    sg.pipeline.sort(shots, "out.sgy", ["-offset", "fldr"])
    assert np.array_equal(Seen("out.sgy").data, Seen(shots).data[np.lexsort((SHOT, -OFFSETS))])
    assert (Seen("out.sgy").binary[3229], Seen("out.sgy").binary[3213]) == (7, 6)


def test_mutes_follow_their_tables(here, device):
    put(here / "in.sgy", np.ones((60, 100)), fldr=SHOT + 1, offset=OFFSETS, delrt=20)
    (here / "top.csv").write_text("fldr,offset,time (ms)\n1,0,41\n1,200,141\n6,0,81\n6,200,181\n")
    sg.pipeline.mute("in.sgy", "out.sgy", top="top.csv", bottom=0.301, taper=0, device=device.option)
    times, top = 0.02 + DT * np.arange(100), 0.041 + 0.008 * SHOT + abs(OFFSETS) / 2000
    with pytest.raises(ValueError, match="would zero all"):
        sg.pipeline.mute("in.sgy", "none.sgy", top=300, bottom=100, time_unit="ms")
    assert np.array_equal(Seen("out.sgy").data, (times > top[:, None] - 1e-9) & (times < 0.301))


def test_spikes_are_edited_in_each_shot_whatever_its_order(here, device, random):
    clean = events(0.15 + 0.02 * SHOT + abs(OFFSETS) / 9000, 100)
    spiked = clean.copy()
    spiked[[13, 47], [10, 90]] = 40
    order = random.permutation(60)
    put(here / "in.sgy", spiked[order], fldr=SHOT[order] + 1, offset=OFFSETS[order])
    sg.pipeline.edit("in.sgy", "out.sgy", by="fldr", device=device.option)
    assert snr(Seen("out.sgy").data, clean[order]) > 25


@pytest.mark.parametrize("nearest", [5, 45])
def test_ground_roll_goes_from_a_shuffled_split_spread(here, fast_device, random, nearest):
    offsets = random.permutation(np.outer([-1, 1], nearest + 10 * np.arange(30)).ravel())
    signal = sum(events(np.hypot(time, offsets / 2500), 250) for time in (0.3, 0.6))
    roll = 3 * events(0.02 + abs(offsets) / 450, 250, frequency=12)
    put(
        here / "in.sgy",
        signal + roll,
        fldr=1,
        offset=abs(offsets),
        **at(s=0 * offsets + 900, g=offsets + 900),
    )
    sg.pipeline.ground_roll("in.sgy", "out.sgy", (380, 550), device=fast_device.option)
    sg.pipeline.ground_roll("in.sgy", "noise.sgy", (380, 550), noise=True, device=fast_device.option)
    assert snr(Seen("out.sgy").data, signal) > snr(signal + roll, signal) + 12
    assert error(Seen("out.sgy").data + Seen("noise.sgy").data, signal + roll) < 1e-6


def test_slow_hyperbolas_go_from_gathers_of_any_fold(here, fast_device):
    cdps, offsets = np.repeat([1, 2, 3], [24, 20, 2]), 50 * np.r_[1:25, 5:25, 1:3]
    primary, multiple = (events(np.hypot(0.4, offsets / speed), 250) for speed in (2500, 1500))
    put(here / "in.sgy", primary + multiple, cdp=cdps, offset=offsets)
    sg.pipeline.hyperbolic_demultiple("in.sgy", "out.sgy", (1300, 3200), 1900, device=fast_device.option)
    result = Seen("out.sgy").data
    assert snr(result[:44], primary[:44]) > 12
    assert error(result[44:], (primary + multiple)[44:]) < 1e-6


@pytest.mark.parametrize("method", ["fx", "fk"])
def test_dead_traces_are_restored_where_their_headers_place_them(here, fast_device, method):
    shot, channel = cube_numbers(2, 32)
    clean, dead = events(0.1 + 0.1 * shot + 0.003 * channel, 100), np.isin(np.arange(64), (5, 17, 18, 40, 50))
    offsets = np.where(np.arange(64) == 50, 0, 100 + 25 * channel)
    put(here / "in.sgy", np.where(dead[:, None], np.nan, clean), fldr=shot + 1, offset=offsets, trid=1 + dead)
    with pytest.warns(sg.io.FormatWarning, match=r"1 of 2 gathers \(first gather fldr=2\) have dead"):
        sg.pipeline.interpolate("in.sgy", "out.sgy", method=method, device=fast_device.option)
    result, restored = Seen("out.sgy"), [5, 17, 18, 40]
    assert snr(result.data[restored], clean[restored]) > 15
    assert np.flatnonzero(result["trid"] == 2).tolist() == [50]
    assert np.array_equal(result.data[~dead], clean[~dead].astype("f4"))


@pytest.mark.parametrize("every", [2, 3, 5])
def test_regular_gaps_are_filled_by_a_method_that_can_or_stay_dead(here, every):
    channel = np.arange(60)
    clean, dead = events(0.1 + 0.002 * channel, 100), channel % every == 1
    put(here / "in.sgy", clean * ~dead[:, None], fldr=1, offset=100 + 25 * channel, trid=1 + dead)
    with (
        pytest.warns(sg.io.FormatWarning, match="stay as they are")
        if every == 2
        else contextlib.nullcontext()
    ):
        sg.pipeline.interpolate("in.sgy", "out.sgy")
    result = Seen("out.sgy")
    assert np.array_equal(result["trid"], 1 + dead * (every == 2))
    assert error(result.data, clean * (result["trid"] == 1)[:, None]) < 0.02


def ragged_cube(path, data_at, random, size=20, trid=1):
    """Turned, numbered in steps and backward, shuffled, and with a corner missing."""
    row, column = cube_numbers(size, size + 4)
    chosen = random.permutation(np.flatnonzero(row + column > 2))
    row, column = row[chosen], column[chosen]
    local = 12.5 * column + 20j * row
    numbers = {"iline": 500 - 2 * row, "xline": 100 + 4 * column}
    put(
        path,
        data_at(local),
        trid=trid(local) if callable(trid) else trid,
        **numbers,
        **at(cdp=turned(local, 70)),
    )
    return local


def plane_wave(local):
    return events(0.1 + local.real / 4000 + local.imag / 9000, 64)


def test_a_cube_is_denoised_in_3d(here, fast_device, random):
    local = ragged_cube(
        here / "in.sgy", lambda at: plane_wave(at) + 0.3 * random.standard_normal((at.size, 64)), random
    )
    sg.pipeline.denoise("in.sgy", "cube.sgy", dimensions=2, device=fast_device.option)
    sg.pipeline.denoise("in.sgy", "lines.sgy", device=fast_device.option)
    in_3d, by_lines = (snr(Seen(name).data, plane_wave(local)) for name in ("cube.sgy", "lines.sgy"))
    assert in_3d > max(by_lines + 2, 10)


def test_a_dead_line_of_a_cube_is_restored_in_3d(here, fast_device, random):
    local = ragged_cube(
        here / "in.sgy",
        lambda at: plane_wave(at) * (at.imag != 200)[:, None],
        random,
        trid=lambda at: 1 + (at.imag == 200),
    )
    sg.pipeline.interpolate("in.sgy", "out.sgy", dimensions=2, device=fast_device.option)
    assert snr(Seen("out.sgy").data[local.imag == 200], plane_wave(local[local.imag == 200])) > 12
    assert set(Seen("out.sgy")["trid"]) == {1}


@pytest.mark.parametrize(
    ("name", "options", "sample"),
    [("stolt", {}, 25), ("phase_shift", {}, 25), ("phase_shift", {"z": np.arange(40, 160, 4.0)}, 15)],
)
def test_fourier_migrations_focus_in_a_cube(here, fast_device, random, name, options, sample):
    local = ragged_cube(here / "in.sgy", lambda at: diffraction(at, at, 150 + 200j, 100, nt=70), random)
    getattr(sg.pipeline, name)("in.sgy", "out.sgy", 2000, **options, device=fast_device.option)
    image = Seen("out.sgy")
    trace, found = image.focus()
    assert (local[trace], found) == pytest.approx((150 + 200j, sample), abs=1.01)
    assert np.array_equal(image["iline"], Seen(here / "in.sgy")["iline"])
    assert np.abs(image.data[abs(local - 150 - 200j) > 80]).max() < 0.1 * np.abs(image.data).max()


def test_a_line_with_no_coordinates_needs_its_spacing(here, device):
    cdps = np.delete(np.arange(180, 100, -2), 30)
    put(here / "in.su", diffraction(5.0 * cdps, 5.0 * cdps, 700, 100, nt=60), cdp=cdps)
    with pytest.raises(ValueError, match="has no coordinates; give dx"):
        sg.pipeline.stolt("in.su", "out.su", 2000)
    with pytest.raises(ValueError, match=r"stray 2\d% from their mean; use migrate"):
        sg.pipeline.stolt("in.su", "out.su", [(100, 0, 1500), (180, 0, 2500)], dx=5)
    sg.pipeline.stolt("in.su", "out.su", 2000, dx=5, device=device.option)
    trace, sample = Seen("out.su").focus()
    assert (cdps[trace], sample) == pytest.approx((140, 25), abs=1)


@pytest.mark.parametrize("domain", ["time", "depth"])
def test_each_trace_goes_to_depth_by_its_own_velocities_and_elevation(here, device, domain):
    cdps, heights, z = np.arange(1, 12), 100 - 4.0 * np.arange(11), np.arange(-100, 400, 2.0)
    tops = 1500 + 50.0 * cdps
    if domain == "time":
        arrivals, rows = (
            2 * (250 + heights) / tops,
            [(cdp, 0, top) for cdp, top in zip(cdps, tops, strict=True)],
        )
    else:
        arrivals = 2 / 0.8 * np.log((tops + 0.8 * 250) / (tops - 0.8 * heights))
        rows = [
            (cdp, depth, top + 0.8 * depth)
            for cdp, top in zip(cdps, tops, strict=True)
            for depth in (-100, 400)
        ]
    put(here / "in.sgy", events(arrivals, 150, t0=0.02), cdp=cdps, selev=heights, gelev=heights, delrt=20)
    sg.pipeline.time_to_depth("in.sgy", "out.sgy", rows, z, velocity_domain=domain, device=device.option)
    section = sg.io.read("out.sgy")
    assert np.array_equal(section.depths, z)
    assert np.array_equal(z[section.data.argmax(axis=1)], np.full(11, 250))
    assert not section.data[z < -heights[:, None]].any()
