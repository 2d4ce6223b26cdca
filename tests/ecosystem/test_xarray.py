"""Traces and DataArrays. Files are written and read back by other code than ours."""

import numpy as np
import pytest
import xarray as xr

import seisgpu as sg
from tests.survey.made import DT, UTM, Seen, at, cube_numbers, put, shot_line, turned

NT = 12
KEPT = ("cdp", "iline", "xline", "offset", "fldr", "trid", "nhs", "gelev", "scalel", "delrt", "dt", "tstat")


def samples(count):
    """Each value tells its trace and its sample."""
    return np.add.outer(100.0 * np.arange(1, count + 1), np.arange(NT)).astype(np.float32)


def cube_points(inlines, crosslines):
    """Rotated and left-handed, with inlines in steps of 2 and crosslines in steps of 5."""
    return turned(12.5 * (crosslines - 300) / 5 - 25j * (inlines - 10) / 2, 33)


def crooked_points(cdps):
    return UTM + 12.5 * cdps + 40j * np.sin(cdps / 15)


def stack_of(points, **headers):
    return at(s=points, g=points, cdp=points) | headers


def cube():
    """Ragged, with a whole inline missing, one dead trace, and in no order."""
    rows, columns = cube_numbers(6, 7)
    kept = np.random.default_rng(0).permutation(np.flatnonzero((rows != 3) & (rows + columns > 1)))
    inlines, crosslines = 10 + 2 * rows[kept], 300 + 5 * columns[kept]
    is_dead = (inlines == 14) & (crosslines == 315)
    extra = {"trid": 1 + is_dead, "nhs": 3 + rows[kept], "gelev": 10 * kept, "scalel": -10, "delrt": 100}
    return stack_of(cube_points(inlines, crosslines), iline=inlines, xline=crosslines, **extra)


def surveys():
    cdps, shots = np.delete(np.arange(160, 100, -2), [4, 5, 20]), shot_line(5, 6)
    rows, columns = (each[1:] for each in cube_numbers(5, 6))
    ends = at(s=turned(shots.sources, 70), g=turned(shots.receivers, 70))
    seconds = 36_000.25 + 0.5 * np.arange(20) + 200_000j
    return {
        "cube": (cube(), {"inline": 6, "crossline": 7}),
        "crooked": (stack_of(crooked_points(cdps), cdp=cdps), {"cdp": 30}),
        "one inline": (
            stack_of(cube_points(10, 300 + 5 * np.arange(9)), iline=10, xline=300 + 5 * np.arange(9)),
            {"crossline": 9},
        ),
        "numbers only": ({"iline": rows + 1, "xline": columns + 1}, {"inline": 5, "crossline": 6}),
        "picked bins": (
            stack_of(UTM + 10 * np.array([1, 200, 407]), cdp=np.array([1, 200, 407])),
            {"cdp": 3},
        ),
        "x only": (stack_of(500 + 10.0 * np.arange(9)), {"x": 9}),
        "x and y only": (stack_of(UTM + 10 * columns + 20j * rows), {"y": 5, "x": 6}),
        "turned": (stack_of(turned(10 * columns + 20j * rows, 60)), {"across": 5, "along": 6}),
        "angles": (stack_of(seconds, cdp=np.arange(20) + 1, counit=2), {"cdp": 20}),
        "shots": (
            ends | {"offset": shots.offsets, "fldr": shots.shots + 1, "cdp": shots.columns + 1, "tstat": -8},
            {"trace": 30},
        ),
        "bare": ({"fldr": np.ones(4)}, {"trace": 4}),
    }


SURVEYS = surveys()


def written(folder, headers, **options):
    count = max(np.size(values) for values in headers.values())
    return put(folder / "given.sgy", samples(count), binary={3255: 1}, **options, **headers)


def seen(folder, array):
    sg.io.write(folder / "back.sgy", sg.io.from_xarray(array))
    return Seen(folder / "back.sgy")


def through(store, array, folder):
    if store == "zarr":
        array.to_zarr(folder / "stored.zarr", consolidated=False)
        return xr.open_zarr(folder / "stored.zarr", consolidated=False)
    if store != "memory":
        array.to_netcdf(folder / "stored.nc", engine=store)
        return xr.load_dataarray(folder / "stored.nc", engine=store)
    return array.transpose()


def assert_same(found, given):
    assert np.array_equal(found.data, given.data)
    assert found.binary[3255] == given.binary[3255]
    for name in KEPT:
        assert np.array_equal(found[name], given[name]), name
    for end in ("s", "g", "cdp"):
        assert np.array_equal(found.points(end), given.points(end)), end


@pytest.mark.parametrize("name", SURVEYS)
def test_a_survey_lies_on_its_grid_and_comes_back(tmp_path, name):
    headers, sizes = SURVEYS[name]
    path = written(tmp_path, headers)
    array = sg.io.read(path).to_xarray()
    assert list(array.sizes.items()) == [*sizes.items(), ("time", NT)]
    found = seen(tmp_path, array.transpose())
    assert_same(found, Seen(path))
    assert np.array_equal(found["scalco"], Seen(path)["scalco"])
    assert (found["counit"] == 2).all() == (name == "angles")


@pytest.mark.parametrize("store", ["zarr", "h5netcdf", "scipy"])
@pytest.mark.parametrize("name", ["cube", "shots", "angles"])
def test_stores_keep_it_all(tmp_path, name, store):
    pytest.importorskip(store)
    path = written(tmp_path, SURVEYS[name][0], text="C 1 A stack".ljust(3200).encode("cp037"))
    stored = through(store, sg.io.read(path).to_xarray(), tmp_path)
    assert_same(seen(tmp_path, stored), Seen(path))
    assert sg.io.from_xarray(stored).text == "C 1 A stack"


@pytest.fixture
def array(tmp_path):
    return sg.io.read(written(tmp_path, cube())).to_xarray()


def test_labels_lead_to_the_right_samples_and_places(tmp_path, array):
    headers = cube()
    assert (array.x.units, array.time.units) == ("m", "s")
    assert array.inline.values.tolist() == [10, 12, 14, 16, 18, 20]
    for trace, (inline, crossline) in enumerate(zip(headers["iline"], headers["xline"], strict=True)):
        assert array.sel(inline=inline, crossline=crossline, time=0.112) == 100 * (trace + 1) + 3
    true = cube_points(array.inline.values[:, None], array.crossline.values)
    assert np.abs(array.x + 1j * array.y - true).max() < 0.015
    assert np.array_equal(array.isnull().all("time"), array.row < 0)
    assert (array.row < 0).sum() == 7 + 3

    line = sg.io.read(written(tmp_path, SURVEYS["crooked"][0])).to_xarray()
    assert np.abs(line.x + 1j * line.y - crooked_points(line.cdp)).max() < 1


CUTS = {
    "window": lambda a: a.sel(inline=slice(12, 18), time=slice(0.108, None)),
    "every other": lambda a: a[::2, ::3, 1::2],
    "reversed": lambda a: a[::-1, :, ::-1].transpose("time", "crossline", "inline"),
    "one inline": lambda a: a.sel(inline=12),
    "one trace": lambda a: a.sel(inline=12, crossline=320),
    "path": lambda a: a.isel(inline=xr.Variable("path", [5, 1, 1]), crossline=xr.Variable("path", [0, 4, 4])),
    "stacked": lambda a: a.stack(trace=("crossline", "inline")),
    "masked": lambda a: a.where(a.nhs > 4),
    "zeros": lambda a: a.fillna(0),
    "joined": lambda a: xr.concat([a[4:], a[:2]], "inline"),
    "wider": lambda a: a.reindex(inline=np.arange(8, 24)),
    "arithmetic": lambda a: (3 * a - a[1:, :, 2:]) / 2,
    "no attributes": lambda a: a.drop_attrs(),
}


@pytest.mark.parametrize("cut", CUTS.values(), ids=CUTS)
def test_headers_and_sampling_follow_the_samples(tmp_path, array, cut):
    part = cut(array)
    found, given = seen(tmp_path, part), Seen(tmp_path / "given.sgy")
    traces, places = np.divmod(found.data.astype(int), 100)
    traces = traces[:, 0] - 1
    assert found.data.size == (part > 0).sum()
    times = found["delrt"][:, None] / 1e3 + found["dt"][:, None] / 1e6 * np.arange(places.shape[1])
    assert np.allclose(times, 0.1 + DT * places)
    assert np.array_equal(found.points("cdp"), given.points("cdp")[traces])
    for name in ("iline", "xline", "gelev", "trid"):
        assert np.array_equal(found[name], given[name][traces])


def test_new_coordinates_and_filled_bins_count(tmp_path, array):
    moved = array.fillna(1).assign_coords(x=array.x + 0.5, inline=array.inline + 1000, time=array.time * 2)
    found = seen(tmp_path, moved)
    assert len(found.data) == 42
    assert np.abs(found.points() - 0.5 - cube_points(found["iline"] - 1000, found["xline"])).max() < 0.015
    assert (found["delrt"][0], found["dt"][0]) == (200, 8000)
    assert np.array_equal(sg.io.from_xarray(moved).start_times, np.full(42, 0.2))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda a: a.isel(time=[0, 1, 3]), "time must be evenly spaced"),
        (lambda a: a.isel(time=[4]), "two values or more"),
        (lambda a: a.mean("time"), "needs one axis"),
        (lambda a: a.drop_vars("time"), "needs one axis"),
        (lambda a: a.assign_coords(time=4.0 * np.arange(NT)), "hardly means seconds"),
        (lambda a: a.assign_coords(time=a.time.assign_attrs(units="Hz")), "units 'Hz'"),
        (lambda a: a.assign_coords(time=np.arange(NT).astype("datetime64[ms]")), "holds dates"),
        (lambda a: a.assign_coords(x=a.x + a.time), "x changes along time"),
        (lambda a: a.assign_coords(sx=a.x), "drop one kind"),
        (lambda a: a.assign_coords(iline=a.inline), "mean the same"),
        (lambda a: a.interp(crossline=[311]), "have fractions"),
        (lambda a: a.reindex(inline=[12, 13]).fillna(1), "x is NaN"),
        (lambda a: a - a.assign_coords(y=a.y + 1), "only one of x and y"),
        (lambda a: a.sel(inline=16), "holds no traces"),
        (lambda a: a * 1j, "real numbers"),
        (lambda a: a.values, "must be an xarray.DataArray"),
        (lambda a: xr.Dataset({"a": a, "b": a}), "choose one"),
    ],
)
def test_what_cannot_be_traces_is_refused(array, change, message):
    with pytest.raises((TypeError, ValueError), match=message):
        sg.io.from_xarray(change(array))


def test_prestack_coordinates_are_physical_and_follow_overrides(tmp_path):
    shots = shot_line(5, 6)
    headers = at(s=UTM + shots.sources, g=UTM + shots.receivers) | {"scalco": 0, "offset": shots.offsets}
    array = sg.io.read(written(tmp_path, headers | {"fldr": shots.shots + 1}), scalar=-100).to_xarray()
    assert np.allclose(array.receiver_x + 1j * array.receiver_y, UTM + shots.receivers, rtol=0, atol=1e-6)
    found = seen(tmp_path, array.sortby("offset").where(array.sortby("offset").fldr == 2, drop=True))
    assert np.array_equal(found.points("g"), UTM + shots.receivers[6:12])
    assert np.array_equal(found["offset"], shots.offsets[6:12])


def test_traces_with_their_own_delays_share_one_axis(tmp_path):
    with pytest.warns(sg.io.FormatWarning, match="different times"):
        traces = sg.io.read(written(tmp_path, {"fldr": np.ones(3), "delrt": [8, 0, 20]}))
    assert traces.to_xarray().sel(time=0.02).values.tolist() == [103, 205, 300]
    with pytest.raises(ValueError, match="share no axis"):
        traces.with_data(traces.data, t0=[0, 0.001, 0]).to_xarray()


def test_a_trace_with_no_bin_is_mentioned(tmp_path):
    path = written(tmp_path, {"cdp": [0, 1, 2, 3], "trid": [4, 1, 1, 1]})
    with pytest.warns(sg.io.FormatWarning, match="1 dead or auxiliary"):
        assert sg.io.read(path).to_xarray().cdp.values.tolist() == [1, 2, 3]


def test_su_keeps_its_own_axes(tmp_path):
    path = put(tmp_path / "model.su", samples(5), 0, trid=130, d1=7.5, f1=-30, d2=12.5, f2=100)
    array = sg.io.read(path).to_xarray()
    assert array.sel(x=125, depth=-15) == 302
    back = sg.io.from_xarray(array[1:, 2::2])
    assert (back.midpoints[0, 0], *back.depths[:2]) == (112.5, -15, 0)


def test_samples_on_a_gpu_are_fetched_and_never_shared(device):
    traces = sg.io.Traces(device.put(samples(3)), DT)
    array = traces.to_xarray()
    back = sg.io.from_xarray(array)
    array[:] = 0
    assert np.array_equal(back.data, samples(3))
    assert np.array_equal(device.get(traces.data), samples(3))


@pytest.mark.parametrize(
    "time",
    [
        0.5 + 0.002 * np.arange(NT),
        np.float32(0.5 + 0.002 * np.arange(NT)),
        (500 + 2 * np.arange(NT)).astype("timedelta64[ms]"),
        ("time", 500 + 2 * np.arange(NT), {"units": "ms"}),
    ],
)
def test_a_users_own_cube(tmp_path, time):
    x, y = UTM.real + 12.5 * np.arange(4), UTM.imag - 25.0 * np.arange(3)
    array = xr.DataArray(samples(12).reshape(3, 4, NT).T, {"time": time, "x": x, "y": y}, ("time", "x", "y"))
    traces, found = sg.io.from_xarray(array), seen(tmp_path, array)
    assert (traces.t0, traces.dt) == (0.5, 0.002)
    assert np.array_equal(found.data, samples(12))
    assert np.array_equal(found.points("cdp"), np.add.outer(1j * y, x).ravel())
    assert np.array_equal([found["iline"] - 1, found["xline"] - 1], list(cube_numbers(3, 4)))


def test_lengths_come_to_one_unit_and_degrees_stay_fine(tmp_path):
    axes = {
        "x": ("x", [1.0, 1.5], {"units": "km"}),
        "z": ("z", -100.0 * np.arange(NT), {"units": "ft", "positive": "up"}),
    }
    traces = sg.io.from_xarray(xr.DataArray(samples(2), axes))
    assert (traces.unit, traces.depths[1], traces.midpoints[1, 0]) == ("m", 30.48, 1500)
    axes = {"x": ("x", [5.123456, 5.123556], {"units": "degrees_east"}), "time": DT * np.arange(NT)}
    found = seen(tmp_path, xr.DataArray(samples(2), axes).assign_coords(y=60.0))
    assert (found["counit"] == 2).all()
    assert np.abs(found.points() / 3600 - [5.123456 + 60j, 5.123556 + 60j]).max() < 1e-6


def test_the_first_order_holds_only_for_the_bins_as_they_came(tmp_path):
    def line(cdps):
        return sg.io.read(written(tmp_path, stack_of(UTM + 10 * cdps, cdp=cdps))).to_xarray()

    def order(array):
        return seen(tmp_path, array)["cdp"].tolist()

    rising, later, falling = line(np.arange(1, 7)), line(np.arange(7, 13)), line(np.arange(6, 0, -1))
    assert order(2 * falling.T) == [6, 5, 4, 3, 2, 1]
    assert order(rising.sortby("cdp", ascending=False)) == [6, 5, 4, 3, 2, 1]
    assert order(xr.concat([rising[3:], later[:3]], "cdp")) == [4, 5, 6, 7, 8, 9]


def test_heights_follow_the_unit_of_the_positions(tmp_path):
    headers = stack_of(
        UTM + 10 * np.arange(4), cdp=np.arange(1, 5), selev=1001, sdepth=10, scalel=-10, wevel=2000
    )
    array = sg.io.read(put(tmp_path / "feet.sgy", samples(4), binary={3255: 2}, **headers)).to_xarray()
    metric = array.assign_coords({name: (0.3048 * array[name]).assign_attrs(units="m") for name in "xy"})
    traces = sg.io.from_xarray(metric)
    assert (traces.unit, traces.headers["wevel"][0]) == ("m", 610)
    assert np.allclose(traces.source_elevations, 99.1 * 0.3048, rtol=0, atol=1e-3)


def test_rounded_offsets_and_nan_are_announced(array):
    def gather(offsets):
        return xr.DataArray(samples(3), {"offset": offsets, "time": DT * np.arange(NT)})

    with pytest.raises(ValueError, match="assign source_x and receiver_x"):
        sg.io.from_xarray(gather([0.25, 0.5, 0.75]))
    with pytest.warns(sg.io.FormatWarning, match="move by up to 0.5"):
        sg.io.from_xarray(gather([12.5, 25, 37.5]))
    placed = gather([0.25, 0.5, 0.75]).assign_coords(source_x=100, receiver_x=lambda each: 100 + each.offset)
    assert np.allclose(sg.io.from_xarray(placed).offsets, [0.25, 0.5, 0.75])
    with pytest.warns(sg.io.FormatWarning, match="32 traces hold NaN"):
        sg.io.from_xarray(array.shift(time=2))
