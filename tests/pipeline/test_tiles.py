"""Migration from file to file in tiles: bounded memory, reserved space, and going on after a kill."""

import errno
import os
import re
import resource
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest

import seisgpu as sg
from seisgpu.backend import memory
from seisgpu.pipeline.steps.kirchhoff import _tiling
from tests.truth import error, events, gradient_times, peak

DT, X, Z = 0.004, np.arange(800) * 12.5, np.arange(50) * 10.0
PICKS = [(1, 0.1, 1800), (1, 0.5, 2100), (800, 0.1, 2000), (800, 0.5, 2300)]


def write_stack(path, seed=0):
    data = np.random.default_rng(seed).standard_normal((X.size, 120), np.float32)
    sg.io.write(path, sg.io.Traces(data, DT, headers={"cdp": np.arange(X.size) + 1}, sources=X, receivers=X))
    return path


@pytest.fixture
def stack(tmp_path):
    return write_stack(tmp_path / "in.sgy")


@pytest.fixture
def tiles(monkeypatch):
    """The first columns of the tiles that are made. The run stops at the one whose count is `tiles.last`."""

    class Made(list):
        last = None

    made, tile = Made(), _tiling.Summation.tile

    def noted(self, file, columns, *rest):
        if len(made) == made.last:
            raise KeyboardInterrupt
        made.append(int(columns[0]))
        return tile(self, file, columns, *rest)

    monkeypatch.setattr(_tiling.Summation, "tile", noted)
    return made


def interrupted(tiles, stack, target, **options):
    tiles.last = 17
    with pytest.raises(KeyboardInterrupt):
        sg.pipeline.migrate(stack, target, PICKS, resume=True, **options)
    tiles.clear()
    tiles.last = None
    assert not target.exists()


def shots_over_an_area(path):
    axis = np.arange(9) * 40.0
    stations = np.stack(np.meshgrid(axis, axis), -1).reshape(-1, 2)
    sources, receivers = np.repeat(stations[::20], 81, axis=0), np.tile(stations, (5, 1))
    data = np.random.default_rng(0).standard_normal((405, 70), np.float32)
    sg.io.write(path, sg.io.Traces(data, DT, sources=sources + 1000, receivers=receivers + 1000))
    return path


@pytest.mark.parametrize(
    "options",
    [
        {"curved_rays": True},
        {"z": Z},
        {"z": Z[:20], "angle_bins": (0, 20, 40), "dy": 40},
        {"offset_bins": (0, 101, 500), "dy": 40},
    ],
)
def test_the_file_does_not_depend_on_tiles_or_threads(
    fast_device, stack, tmp_path, monkeypatch, tiles, options
):
    source, velocity = stack, PICKS
    if "dy" in options:
        source, options = shots_over_an_area(tmp_path / "area.sgy"), options | {"dx": 20, "position": "x,y"}
        velocity = [(1000, 1000, 0, 1800), (1320, 1000, 0, 1900), (1000, 1320, 0, 2000)]
    sg.pipeline.migrate(source, tmp_path / "one.sgy", velocity, device="cpu", **options)
    assert len(tiles) == 1
    monkeypatch.setattr(_tiling, "_TILE_BYTES", 2500)
    previous = sg.set_num_threads(3)
    sg.pipeline.migrate(source, tmp_path / "many.sgy", velocity, device=fast_device.option, **options)
    sg.set_num_threads(previous)
    one, many = (sg.io.read(tmp_path / name) for name in ("one.sgy", "many.sgy"))
    assert len(tiles) > 3
    assert error(many.data, one.data) < (1e-6 if fast_device.option == "cpu" else 2e-4)
    assert (many.headers, many.text) == (one.headers, one.text)


def test_tiles_go_through_a_gpu(device, stack, tmp_path, monkeypatch):
    options = {"x": X[100:140], "z": Z[:20], "aperture": 100}
    sg.pipeline.migrate(stack, tmp_path / "one.sgy", PICKS, device="cpu", **options)
    monkeypatch.setattr(_tiling, "_TILE_BYTES", 400)
    sg.pipeline.migrate(stack, tmp_path / "many.sgy", PICKS, device=device.option, **options)
    assert error(sg.io.read(tmp_path / "many.sgy").data, sg.io.read(tmp_path / "one.sgy").data) < 2e-4


def test_a_window_reads_only_the_traces_that_reach_it(stack, tmp_path, monkeypatch):
    sg.pipeline.migrate(stack, tmp_path / "whole.sgy", PICKS, aperture=200)
    reads, read = [], _tiling.read_through
    monkeypatch.setattr(
        _tiling, "read_through", lambda *arguments: reads.append(arguments[2]) or read(*arguments)
    )
    sg.pipeline.migrate(stack, tmp_path / "part.sgy", PICKS, aperture=200, x=X[300:340])
    assert np.array_equal(np.sort(np.concatenate(reads)), np.arange(285, 355))
    assert (
        error(sg.io.read(tmp_path / "part.sgy").data, sg.io.read(tmp_path / "whole.sgy").data[300:340]) < 1e-5
    )


def test_far_apart_columns_still_see_the_model_between_them(tmp_path):
    x, z = X[:161], np.arange(100) * 10.0
    velocity = np.tile(2000 - 500 * np.exp(-(((x[:, None] - 750) / 200) ** 2)), z.size)
    model = sg.io.Traces(velocity, 0.01, domain="depth", sources=x, receivers=x)
    data = events(np.hypot(800, x - 1000) / 950, 350).astype(np.float32)
    sg.io.write(tmp_path / "in.sgy", sg.io.Traces(data, DT, sources=x, receivers=x))
    for name, columns in (("all.sgy", x), ("few.sgy", x[::40])):
        sg.pipeline.migrate(tmp_path / "in.sgy", tmp_path / name, model, x=columns, z=z)
    assert error(sg.io.read(tmp_path / "few.sgy").data, sg.io.read(tmp_path / "all.sgy").data[::40]) < 0.01


@pytest.mark.parametrize(("thickness", "z"), [(4, np.arange(410, 800, 20.0)), (12, np.arange(0, 800, 10.0))])
@pytest.mark.parametrize("tilt", [0, 1e-3])
def test_a_layer_that_is_thinner_than_the_depth_step_keeps_its_time(tmp_path, thickness, z, tilt):
    x, own = X[:81], np.arange(900.0)
    velocity = np.where(own < thickness, 600, 2500) + tilt * x[:, None]
    model = sg.io.Traces(velocity, 0.001, domain="depth", sources=x, receivers=x)
    arrival = 2 * np.trapezoid(1 / velocity[0, :611])
    data = events(np.full(x.size, arrival), 400, 0.002, frequency=12).astype(np.float32)
    sg.io.write(tmp_path / "in.sgy", sg.io.Traces(data, 0.002, sources=x, receivers=x))
    sg.pipeline.migrate(tmp_path / "in.sgy", tmp_path / "out.sgy", model, x=[500.0], z=z, max_dip=40)
    (column,) = sg.io.read(tmp_path / "out.sgy").data
    top = column.argmax()
    curve = np.polyfit(z[top - 1 : top + 2], column[top - 1 : top + 2], 2)
    assert -curve[1] / (2 * curve[0]) == pytest.approx(610, abs=2.5)


def test_angle_gathers_have_a_header_value_each_and_stack_to_the_image(line, tmp_path):
    sg.pipeline.migrate(line, tmp_path / "gathers.sgy", 2000, z=Z, angle_bins=np.arange(91))
    sg.pipeline.migrate(line, tmp_path / "image.sgy", 2000, z=Z)
    gathers, image = (sg.io.read(tmp_path / name) for name in ("gathers.sgy", "image.sgy"))
    assert np.array_equal(gathers.headers["offset"], np.tile(np.arange(1, 91), len(image)))
    for name in ("sx", "gx", "cdpx", "cdp"):
        assert np.array_equal(gathers.headers[name], image.headers[name].repeat(90))
    assert error(gathers.data.reshape(len(image), 90, -1).sum(axis=1), image.data) < 1e-4
    sg.pipeline.stack(tmp_path / "gathers.sgy", tmp_path / "stack.sgy")
    assert np.array_equal(sg.io.read(tmp_path / "stack.sgy").headers["cdp"], image.headers["cdp"])


def test_nan_is_found_before_any_tile_is_kept(tmp_path, tiles):
    data = np.ones((X.size, 120), np.float32)
    data[790, 7] = np.nan
    sg.io.write(tmp_path / "in.sgy", sg.io.Traces(data, DT, sources=X, receivers=X))
    with pytest.raises(ValueError, match="NaN or infinity at trace 790, sample 7"):
        sg.pipeline.migrate(tmp_path / "in.sgy", tmp_path / "out.sgy", 2000, resume=True)
    assert not tiles


def test_an_input_that_is_rewritten_meanwhile_stops_the_job(stack, tmp_path, monkeypatch):
    tile = _tiling.Summation.tile

    def rewriting(*arguments):
        with open(stack, "r+b") as stream:
            stream.seek(5000)
            stream.write(bytes(4))
        return tile(*arguments)

    monkeypatch.setattr(_tiling.Summation, "tile", rewriting)
    with pytest.raises(ValueError, match="changed while it was being read"):
        sg.pipeline.migrate(stack, tmp_path / "out.sgy", 2000, resume=True)
    assert os.listdir(tmp_path) == ["in.sgy"]


def test_the_velocities_are_never_the_target(stack, tmp_path):
    np.save(tmp_path / "v.npy", np.full(120, 2000.0))
    with pytest.raises(ValueError, match="holds the velocities"):
        sg.pipeline.migrate(stack, tmp_path / "v.npy", tmp_path / "v.npy")


def test_kept_tiles_are_mentioned(stack, tmp_path, tiles, capsys):
    interrupted(tiles, stack, tmp_path / "out.sgy")
    assert "17 finished tiles are kept in" in capsys.readouterr().err
    with pytest.warns(UserWarning, match=r"out\.sgy\.resume is left as it is"):
        sg.pipeline.migrate(stack, tmp_path / "out.sgy", PICKS)


def test_a_diffractor_focuses_under_a_model_that_varies_sideways(tmp_path, monkeypatch):
    monkeypatch.setattr(_tiling, "_TILE_BYTES", 5000)
    axis, z = np.arange(21) * 30.0, np.arange(50) * 10.0
    places = np.stack(np.meshgrid(axis, axis), -1).reshape(-1, 2)
    sources, receivers = np.repeat(places[::37], 441, axis=0), np.tile(places, (12, 1))

    def speed(points, depth):
        return 1800 + 0.6 * depth + points @ (0.4, -0.3)

    point, gradient = np.array([330.0, 240.0]), np.linalg.norm([0.6, 0.4, 0.3])
    arrivals = sum(
        gradient_times(np.hypot(np.hypot(*(end - point).T), 350), speed(end, 0), speed(point, 350), gradient)
        for end in (sources, receivers)
    )
    traces = sg.io.Traces(
        events(arrivals, 200).astype(np.float32), DT, sources=sources + 500, receivers=receivers + 500
    )
    sg.io.write(tmp_path / "in.sgy", traces)
    velocity = speed(places[:, None], z).reshape(21, 21, -1)
    sg.pipeline.migrate(tmp_path / "in.sgy", tmp_path / "out.sgy", velocity, x=axis + 500, y=axis + 500, z=z)
    image = sg.io.read(tmp_path / "out.sgy").data.reshape(21, 21, -1)
    assert peak(sg.filters.envelope(image)) == (8, 11, 35)


def test_memory_follows_the_tile_and_not_the_image(stack, tmp_path, monkeypatch):
    monkeypatch.setattr(_tiling, "_TILE_BYTES", 2**19)
    columns = np.linspace(0, 9000, 40000)
    sg.pipeline.migrate(stack, tmp_path / "out.sgy", PICKS, x=columns[:9])
    tracemalloc.start()
    sg.pipeline.migrate(stack, tmp_path / "out.sgy", PICKS, x=columns, max_dip=10, offset_bins=(0, 1, 2, 3))
    most = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert most < 0.3 * (tmp_path / "out.sgy").stat().st_size


def test_a_tile_that_cannot_fit_is_refused_before_any_work(stack, tmp_path, monkeypatch, tiles):
    monkeypatch.setattr(memory, "_host_bytes", lambda: 70e6)
    with pytest.raises(MemoryError, match=r"migrating a tile of \d+ columns needs"):
        sg.pipeline.migrate(stack, tmp_path / "out.sgy", PICKS, x=np.linspace(0, 9000, 60000), device="cpu")
    assert not tiles


@pytest.mark.parametrize("resume", [False, True])
def test_no_room_shows_before_any_work_and_leaves_nothing(stack, tmp_path, tiles, resume):
    limits = resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (10**8, limits[1]))
    try:
        with pytest.raises(OSError, match=r"no room for the 144 MB of out\.sgy") as refusal:
            sg.pipeline.migrate(
                stack, tmp_path / "out.sgy", 2000, x=np.linspace(0, 9000, 200000), resume=resume
            )
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limits)
    assert refusal.value.errno == errno.EFBIG
    assert not tiles
    assert os.listdir(tmp_path) == ["in.sgy"]


def test_without_resume_nothing_is_left(stack, tmp_path, monkeypatch, tiles):
    monkeypatch.setattr(_tiling, "_TILE_BYTES", 20000)
    tiles.last = 3
    with pytest.raises(KeyboardInterrupt):
        sg.pipeline.migrate(stack, tmp_path / "out.sgy", PICKS)
    assert os.listdir(tmp_path) == ["in.sgy"]


@pytest.mark.parametrize(("name", "options"), [("out.sgy", {}), ("out.su", {"z": Z})])
def test_a_resumed_job_makes_only_the_missing_tiles(stack, tmp_path, tiles, name, options):
    whole, target = tmp_path / f"whole-{name}", tmp_path / name
    interrupted(tiles, stack, target, **options)
    sg.pipeline.migrate(stack, target, PICKS, resume=True, **options)
    assert len(tiles) == 24 - 17
    sg.pipeline.migrate(stack, whole, PICKS, **options)
    assert target.read_bytes() == whole.read_bytes()
    assert sorted(os.listdir(tmp_path)) == ["in.sgy", name, whole.name]


def test_a_killed_command_goes_on(stack, tmp_path):
    dying = """
import os, sys
from seisgpu.cli import main
from seisgpu.pipeline.steps.kirchhoff._image_file import ImageFile
put, calls = ImageFile.put, []
ImageFile.put = lambda *given: os.kill(os.getpid(), 9) if len(calls) == 17 else calls.append(0) or put(*given)
main()
"""
    words = ["migrate", stack, tmp_path / "out.sgy", "--velocity", "2000", "--resume", "--progress"]
    assert subprocess.run([sys.executable, "-c", dying, *words], capture_output=True).returncode == -9
    again = subprocess.run([sys.executable, "-c", dying, *words], capture_output=True, text=True)
    assert again.returncode == 0, again.stderr
    assert (
        "800 traces into 800 columns of 120 samples: 0.5796 MB in 24 tiles, of which 17 are finished"
        in again.stderr
    )
    assert re.search(r"estimated time: about \d+ seconds", again.stderr)
    sg.pipeline.migrate(stack, tmp_path / "whole.sgy", 2000)
    assert (tmp_path / "out.sgy").read_bytes() == (tmp_path / "whole.sgy").read_bytes()


def test_damage_to_the_kept_tiles_is_made_good(stack, tmp_path, tiles):
    target, folder = tmp_path / "out.sgy", tmp_path / "out.sgy.resume"
    interrupted(tiles, stack, target)
    with open(folder / "image", "r+b") as image:
        image.seek(3600 + 40 * 720 + 300)
        image.write(b"lost")
    (folder / "journal").write_bytes((folder / "journal").read_bytes()[:-5])
    sg.pipeline.migrate(stack, target, PICKS, resume=True)
    assert len(tiles) == 24 - 17 + 2
    sg.pipeline.migrate(stack, tmp_path / "whole.sgy", PICKS)
    assert target.read_bytes() == (tmp_path / "whole.sgy").read_bytes()


@pytest.mark.parametrize(
    ("change", "name"),
    [
        ({"max_dip": 60}, "max_dip"),
        ({"aperture": 500}, "aperture"),
        ({"velocity": [*PICKS[:3], (800, 0.5, 2301)]}, "the velocities"),
        ({"velocity": [(row[0] // 2 + 1, *row[1:]) for row in PICKS]}, "the velocities"),
        ({"dx": 25}, "the image's columns"),
        ({"sample_format": "ibm"}, "the output's format"),
        ({}, "the input file"),
    ],
)
def test_a_changed_job_is_refused_and_its_tiles_are_kept(stack, tmp_path, tiles, change, name):
    target = tmp_path / "out.sgy"
    interrupted(tiles, stack, target)
    if not change:
        times = stack.stat()
        write_stack(stack, seed=1)
        os.utime(stack, ns=(times.st_atime_ns, times.st_mtime_ns))
    with pytest.raises(ValueError, match=f"17 finished tiles of a job that differs in .*{name}"):
        sg.pipeline.migrate(stack, target, resume=True, **{"velocity": PICKS} | change)
    sg.pipeline.migrate(write_stack(stack), target, PICKS, resume=True)
    assert len(tiles) == 24 - 17


def test_two_jobs_cannot_share_a_target_and_a_strangers_folder_is_spared(stack, tmp_path, monkeypatch):
    def again(*_):
        sg.pipeline.migrate(stack, tmp_path / "out.sgy", 2000, resume=True)

    monkeypatch.setattr(_tiling.Summation, "tile", again)
    with pytest.raises(ValueError, match="another job is at work"):
        again()
    (tmp_path / "out.sgy.resume").mkdir()
    for name in ("image", "journal"):
        (tmp_path / "out.sgy.resume" / name).write_text("mine")
    with pytest.raises(ValueError, match="is not ours"):
        again()
    assert (tmp_path / "out.sgy.resume/image").read_text() == "mine"


def test_only_a_long_job_is_announced(stack, tmp_path, capsys, monkeypatch):
    sg.pipeline.migrate(stack, tmp_path / "out.sgy", PICKS, z=Z)
    assert not capsys.readouterr().err
    monkeypatch.setattr(_tiling, "_LONG_EFFORT", 1e6)
    sg.pipeline.migrate(stack, tmp_path / "out.sgy", PICKS, z=Z, progress=False)
    assert not capsys.readouterr().err
    sg.pipeline.migrate(stack, tmp_path / "out.sgy", PICKS, z=Z)
    assert re.search(
        r"traveltime tables take .* MB, and are within .* ms.*\nestimated time", capsys.readouterr().err
    )


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"angle_bins": (0, 30)}, "angle_bins is for depth"),
        ({"z": Z, "curved_rays": True}, "curved_rays is for time"),
        ({"z": Z, "angle_bins": np.arange(0, 9, 0.5)}, "a degree wide"),
    ],
)
def test_options_of_the_other_domain_are_refused(stack, tmp_path, options, message):
    with pytest.raises(ValueError, match=message):
        sg.pipeline.migrate(stack, tmp_path / "out.sgy", 2000, **options)
