"""DataArrays as velocities, against closed forms and against the plain arrays that they stand for."""

import numpy as np
import pytest
import xarray as xr

import seisgpu as sg
from tests.ecosystem.test_xarray import stack_of
from tests.survey.made import DT, UTM, Seen, at, cube_numbers, put, turned
from tests.truth import error

TIMES, X, Z = DT * np.arange(100), 1000 + 20.0 * np.arange(11), 10.0 * np.arange(30)
CDPS = 1 + np.arange(11)
FIELD = 2000 + 4 * (X[:, None] - X[0]) + 1500 * TIMES
LAYERS = xr.DataArray(np.where(np.arange(200) < 50, 1500.0, 3000.0), {"time": DT / 2 * np.arange(200)})
LAYERS_RMS = np.sqrt((1500**2 + 3000**2) / 2)


@pytest.fixture
def used(tmp_path):
    """The rms velocities that nmo takes at 0.2 s, read from traces whose samples are their own times."""

    def run(velocity, unit=1, **options):
        ends = at(s=X - 150 + 5000j, g=X + 150 + 5000j)
        path = put(
            tmp_path / "ramps.sgy", np.tile(TIMES, (11, 1)), binary={3255: unit}, cdp=CDPS, offset=300, **ends
        )
        sg.pipeline.nmo(path, tmp_path / "flat.sgy", velocity, stretch=None, **options)
        return 300 / np.sqrt(Seen(tmp_path / "flat.sgy").data[:, 50].astype(float) ** 2 - 0.2**2)

    return run


@pytest.fixture
def migrated(tmp_path, random):
    data = random.standard_normal((11, TIMES.size))
    path = put(tmp_path / "stack.sgy", data, binary={3255: 1}, **stack_of(X + 0j, cdp=CDPS))

    def run(velocity, **options):
        sg.pipeline.migrate(path, tmp_path / "image.sgy", velocity, **options)
        return Seen(tmp_path / "image.sgy").data

    return run


def test_coordinates_do_not_give_the_velocitys_unit(used):
    def constant(value, step, **attributes):
        return xr.DataArray(np.full(50, value), {"depth": ("depth", step * np.arange(50), attributes)})

    for velocity, unit in ((constant(2000.0, 100, units="ft"), 1), (constant(6000.0, 0.1, units="km"), 2)):
        with pytest.raises(ValueError, match=r"has no units, but coordinates in .* velocity_unit="):
            used(velocity, unit)
    assert np.allclose(used(constant(2000.0, 100, units="ft"), velocity_unit="m/s"), 2000, 0.01)
    assert np.allclose(used(constant(2000.0, 0.1, units="km")), 2000, 0.01)
    with pytest.raises(ValueError, match="its depths have no units"):
        used(constant(6000.0, 100).assign_attrs(units="ft/s"))


@pytest.mark.parametrize(
    ("name", "attributes"),
    [
        ("interval velocity", {"long_name": "P-wave velocity"}),
        ("Vp_int", {}),
        ("IntervalVelocity", {}),
        ("intvel", {}),
        ("VINT", {"text": "RMS VELOCITY"}),
        ("vp", {"long_name": "interval velocity from rms picks"}),
    ],
)
def test_any_title_gives_the_kind(used, name, attributes):
    velocity = LAYERS.rename(name).assign_attrs(attributes)
    assert np.allclose(used(velocity), LAYERS_RMS, 0.01)
    assert np.allclose(used(sg.io.from_xarray(velocity)), LAYERS_RMS, 0.01)


def test_titles_that_give_no_kind_or_two(used):
    assert np.allclose(used(LAYERS.rename("interpolated_velocity_at_points")), 3000, 0.01)
    assert sg.io.from_xarray(LAYERS.rename("rms amplitude")).text == "rms amplitude"
    with pytest.raises(ValueError, match="both interval and rms; pass velocity_kind="):
        used(LAYERS.rename("vrms").assign_attrs(long_name="interval velocity"))


def test_new_units_replace_those_of_the_text_header(used, tmp_path):
    velocity = LAYERS.assign_attrs(
        text="C 1 LINE 7\nC 2 INTERVAL VELOCITY IN FT/S\nC 3 FT/S OR KM/S", units="m/s"
    )
    sg.io.write(tmp_path / "model.sgy", sg.io.from_xarray(velocity))
    assert np.allclose(used(tmp_path / "model.sgy"), LAYERS_RMS, 0.01)
    assert sg.io.read(tmp_path / "model.sgy").text.startswith("C 1 LINE 7")


def test_x_alone_is_the_easting(used):
    velocity = xr.DataArray([[2000, 2000], [3000, 3000]], {"x": [1000, 1200], "time": [0, 1]})
    assert np.allclose(used(velocity), np.linspace(2000, 3000, 11), 0.01)
    with pytest.raises(ValueError, match=r"^the velocity lies around"):
        used(velocity.assign_coords(x=[0, 200]))
    with pytest.raises(ValueError, match="nothing places the velocity"):
        used(velocity.rename(x="station"))


UNPLACED = {
    "units": xr.DataArray(FIELD / 0.3048, dims=("trace", "time"), attrs={"units": "ft/s"}),
    "sampling": xr.DataArray(FIELD + 1500 * TIMES, {"time": 2 * TIMES}, ("trace", "time")),
    "few times": xr.DataArray(FIELD[:, ::99], {"time": TIMES[::99]}, ("trace", "time")),
    "rising": xr.DataArray(FIELD[:, ::-1].T, {"time": TIMES[::-1]}, ("time", "trace")),
    "other name": xr.DataArray(
        FIELD + 1500 * TIMES, {"tau": ("tau", 2000 * TIMES, {"units": "ms"})}, ("trace", "tau")
    ),
    "falling": xr.DataArray(FIELD[::-1] / 1000, {"easting": X[::-1], "time": TIMES}, attrs={"units": "km/s"}),
    "no times": xr.DataArray(FIELD[::-1], {"x": X[::-1]}, ("x", "sample")),
}


@pytest.mark.parametrize("velocity", UNPLACED.values(), ids=UNPLACED)
def test_labels_count_where_nothing_else_places_the_array(migrated, velocity):
    assert error(migrated(velocity), migrated(FIELD)) < 1e-3


def test_an_unplaced_array_has_its_kind_and_domain(migrated):
    """Velocity that grows linearly with depth grows exponentially with time."""
    growth = np.maximum(2 * TIMES, 1e-9)
    rms = migrated(2000 * np.sqrt(np.expm1(growth) / growth))
    depths = 6.0 * np.arange(100)
    in_depth = xr.DataArray(np.tile(2000 + 2 * depths, (11, 1)), {"distance": X, "depth": depths})
    in_time = xr.DataArray(np.tile(2000 * np.exp(TIMES), (11, 1)), name="vint")
    assert error(migrated(in_depth), rms) < 0.03
    assert error(migrated(in_time), rms) < 0.03


@pytest.mark.parametrize(
    "coordinates",
    [
        {"x": X - 1000, "time": TIMES},
        {"x": X - 60, "time": TIMES},
        {"x": X / 1000, "time": TIMES},
        {"x": np.arange(11), "time": TIMES},
        {"cdp": np.arange(11), "time": TIMES},
        {"cdp": CDPS + 500, "time": TIMES},
        {"station": CDPS[::-1], "time": TIMES},
        {"x": X, "time": 1000 * TIMES},
        {"x": X, "time": np.arange(100)},
        {"x": X, "z": TIMES},
    ],
)
def test_an_image_shaped_array_is_taken_by_position_as_released(migrated, coordinates):
    with pytest.warns(sg.io.FormatWarning, match="cannot be squared"):
        found = migrated(xr.DataArray(FIELD, coordinates))
    assert np.array_equal(found, migrated(FIELD))


@pytest.mark.parametrize("depths", [np.arange(30), Z / 1000])
def test_so_are_depths_that_only_count(migrated, depths):
    with pytest.warns(sg.io.FormatWarning, match="sample by sample"):
        found = migrated(xr.DataArray(FIELD[:, :30], {"x": X, "z": depths}), z=Z)
    assert np.array_equal(found, migrated(FIELD[:, :30], z=Z))


def test_unclear_labels_of_an_image_shaped_array_only_warn(migrated):
    plain = FIELD[:, :30]
    velocity = xr.DataArray(plain, {"x": X, "z": Z})
    for unclear in (
        velocity.rename("rms"),
        velocity.assign_attrs(units="km/s"),
        velocity.assign_attrs(units="?"),
    ):
        with pytest.warns(sg.io.FormatWarning, match="if that is wrong"):
            assert np.array_equal(migrated(unclear, z=Z), migrated(plain, z=Z))


def test_a_cube_is_taken_by_its_places_or_else_by_position(tmp_path, random):
    rows, columns = cube_numbers(4, 5)
    headers = stack_of(UTM + 20 * columns + 20j * rows, iline=rows + 1, xline=columns + 1)
    path = put(tmp_path / "cube.sgy", random.standard_normal((20, 100)), binary={3255: 1}, **headers)
    plain = (2000 + 300 * rows[:, None] + 100 * columns[:, None] + 0 * TIMES).reshape(4, 5, 100)
    y, x = 20.0 * np.arange(4), 20.0 * np.arange(5)

    def migrated(velocity):
        sg.pipeline.migrate(path, tmp_path / "image.sgy", velocity)
        return Seen(tmp_path / "image.sgy").data

    expected = migrated(plain)
    placed = xr.DataArray(plain, {"y": UTM.imag + y, "x": UTM.real + x, "time": TIMES})
    assert error(migrated(placed[::-1]), expected) < 1e-3
    for axes in ({"y": y, "x": x}, {"inline": np.arange(4), "crossline": np.arange(5)}):
        local = xr.DataArray(plain / 1000, axes | {"time": TIMES}, attrs={"units": "km/s"})
        with pytest.warns(sg.io.FormatWarning, match="taken by position"):
            assert error(migrated(local), expected) < 1e-3


@pytest.mark.parametrize("width", [4, 5])
def test_named_axes_of_a_cube_may_come_in_either_order(tmp_path, random, width):
    rows, columns = cube_numbers(4, width)
    headers = stack_of(20 * columns + 20j * rows + 100, iline=rows + 1, xline=columns + 1)
    path = put(tmp_path / "cube.sgy", random.standard_normal((4 * width, 100)), binary={3255: 1}, **headers)
    plain = (2000 + 300 * rows[:, None] + 0 * TIMES).reshape(4, width, 100)

    def migrated(velocity, **options):
        sg.pipeline.migrate(path, tmp_path / "image.sgy", velocity, **options)
        return Seen(tmp_path / "image.sgy").data

    axes = {"x": 100 + 20.0 * np.arange(width), "y": 20.0 * np.arange(4)}
    for names, options in ((("crossline", "inline"), {}), (("x", "y"), axes)):
        named = xr.DataArray(plain.swapaxes(0, 1), dims=(*names, "time"))
        assert error(migrated(named, **options), migrated(plain, **options)) < 1e-3
    with pytest.warns(sg.io.FormatWarning, match="x and y .* taken by position"):
        migrated(xr.DataArray(plain, dims=("x", "y", "time")))


def speeds(x, z):
    return 1800 + 0.3 * x + 0.5 * z


def test_a_velocity_is_placed_by_its_coordinates(tmp_path):
    """A stack whose samples are their own times shows, in depth, the traveltime of the closed form."""
    rows, columns = cube_numbers(4, 5)
    points, times = turned(50 * columns + 50j * rows, 30), DT * np.arange(150)
    headers = stack_of(points, iline=rows + 1, xline=columns + 1)
    path = put(tmp_path / "stack.sgy", np.tile(times, (20, 1)), binary={3255: 1}, **headers)
    x, z = (
        xr.DataArray(np.arange(-400, 401, 100.0), dims="x"),
        xr.DataArray(np.arange(0, 801, 4.0), dims="depth"),
    )
    model = (speeds(x, z) + xr.DataArray(np.zeros(3), dims="y")) / 1000
    model = model.assign_coords(x=UTM.real + x, y=UTM.imag + np.array([400, 0, -400]), depth=z)
    model.attrs["units"] = "km s-1"
    sg.pipeline.time_to_depth(
        path, tmp_path / "depth.sgy", model.transpose("depth", ...), z=np.arange(0, 401, 10)
    )
    image = sg.io.read(tmp_path / "depth.sgy").to_xarray().sel(depth=slice(100, 400))
    true = 4 * np.log(speeds(image.x - UTM.real, image.depth) / speeds(image.x - UTM.real, 0))
    assert (image.dims, image.depth.units) == (("inline", "crossline", "depth"), "m")
    assert abs(image - true).max() < 1e-3


def test_steps_take_a_data_array_as_they_take_picks(line, tmp_path):
    times, cdps = np.arange(0, 601, 100), [0, 80]
    model = xr.DataArray(
        np.add.outer([1800, 2200], times), {"cdp": cdps, "twt": ("twt", times, {"units": "ms"})}
    )
    picks = [(cdp, time / 1000, float(model.sel(cdp=cdp, twt=time))) for cdp in cdps for time in times]
    plain = 1800 + 1000 * DT * np.arange(150)
    for step, given, same in (
        (sg.pipeline.nmo, model, picks),
        (sg.pipeline.nmo, model[0], plain),
        (sg.pipeline.nmo, xr.DataArray(plain), plain),
        (sg.pipeline.migrate, model.T, picks),
    ):
        step(line, tmp_path / "given.sgy", given)
        step(line, tmp_path / "same.sgy", same)
        expected = sg.io.read(tmp_path / "same.sgy").data
        assert np.allclose(sg.io.read(tmp_path / "given.sgy").data, expected, atol=1e-4 * expected.max())
    with pytest.raises(ValueError, match="own coordinate gives its times"):
        sg.pipeline.nmo(line, tmp_path / "out.sgy", model, velocity_domain="depth")
    with pytest.raises(ValueError, match="labelled km/s"):
        sg.pipeline.nmo(line, tmp_path / "out.sgy", model.assign_attrs(units="km/s"))
    with pytest.raises(ValueError, match="must be in m/s"):
        sg.pipeline.nmo(line, tmp_path / "out.sgy", model.assign_attrs(units="s/m"))
