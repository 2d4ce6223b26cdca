"""Whole migrations from file to file: a long stacked line, killed and resumed, and a 3D prestack survey in depth."""

import filecmp
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import seisgpu as sg
from benchmarks.files import run_command
from benchmarks.harness import DT, Setup, figure, noise, print_table
from seisgpu.backend import Array

JOBS = LINE, RESUMED, AREA = ("Line, in time", "The same, killed and resumed", "Area, in depth")
_GRADIENT = np.array([0.15, -0.1, 0.6])
_DIFFRACTORS = np.array([[1000.0, 1000, 600], [1500, 1250, 1000], [2000, 1750, 1400]])


def _finished_tiles(target: Path) -> int:
    journal = target.with_name(f"{target.name}.resume") / "journal"
    return max(journal.read_bytes().count(b"\n") - 1, 0) if journal.exists() else 0


def _long_line(folder: Path) -> Iterator[list[str]]:
    """200,000 traces of 1000 samples at 1 ms, 12.5 m apart, with picks that vary along the line."""
    x, source, picks = 12.5 * np.arange(200_000), folder / "line.sgy", folder / "picks.csv"
    headers = {"cdp": np.arange(x.size) + 1}
    sg.io.write(source, sg.io.Traces(noise(x.size, 1000), 0.001, headers=headers, sources=x, receivers=x))
    picks.write_text("cdp,time (s),vrms\n1,0,1800\n1,1,2400\n200000,0,2000\n200000,1,2600\n")
    options = ["--velocity", picks, "--max-dip", 15]
    yield [LINE, *map(figure, run_command("migrate", source, folder / "whole.sgy", *options)), ""]

    words = ["migrate", source, target := folder / "resumed.sgy", *options, "--resume"]
    with subprocess.Popen([sys.executable, "-m", "seisgpu", *map(str, words)]) as process:
        while process.poll() is None and _finished_tiles(target) < 17:
            time.sleep(0.02)
        process.kill()
    kept, cost = _finished_tiles(target), run_command(*words)
    is_same = filecmp.cmp(target, folder / "whole.sgy", shallow=False)
    yield [
        RESUMED,
        *map(figure, cost),
        f"{'The same bytes' if is_same else 'DIFFERS'}, with {kept} of 24 tiles kept",
    ]


def _speed(points: Array) -> Array:
    return 1800 + points @ _GRADIENT


def _area(folder: Path) -> Iterator[list[str]]:
    """225 shots into 900 receivers each, over diffractors in a tilted gradient, whose times have a closed form."""
    source, model, target = (folder / name for name in ("area.sgy", "model.npy", "cube.sgy"))
    shots, channels = (
        np.stack(np.meshgrid(axis, axis), -1).reshape(-1, 2)
        for axis in (800 + 100 * np.arange(15), 50 * np.arange(30) - 725)
    )
    ends = [np.repeat(shots, len(channels), axis=0), (shots[:, None] + channels).reshape(-1, 2)]
    data, slope = np.zeros((len(ends[0]), 500), np.float32), np.linalg.norm(_GRADIENT)
    for point in _DIFFRACTORS:
        arrivals = 0
        for end in (np.pad(each, [(0, 0), (0, 1)]) for each in ends):
            squares = slope**2 * ((end - point) ** 2).sum(axis=1)
            arrivals = arrivals + np.arccosh(1 + squares / (2 * _speed(end) * _speed(point))) / slope
        lags = (np.pi * 25 * (DT * np.arange(500, dtype=np.float32) - np.float32(arrivals)[:, None])) ** 2
        data += (1 - 2 * lags) * np.exp(-lags)
    sg.io.write(source, sg.io.Traces(data, DT, sources=ends[0], receivers=ends[1]))
    del data, lags

    axis, z = 25.0 * np.arange(121), 10.0 * np.arange(160)
    np.save(model, _speed(np.stack(np.meshgrid(axis, axis, z), -1)).astype(np.float32))
    grid = ["--x", "0,3000,25", "--y", "0,3000,25", "--z", "0,1590,10"]
    cost = run_command(
        "migrate", source, target, "--velocity", model, *grid, "--max-dip", 45, "--aperture", 1000
    )
    image, misses = sg.filters.envelope(sg.io.read(target).data).reshape(121, 121, -1), []
    for x, y, depth in (_DIFFRACTORS / (25, 25, 10)).astype(int):
        near = image[y - 8 : y + 9, x - 8 : x + 9, depth - 15 : depth + 16]
        misses.append(np.abs(np.subtract(np.unravel_index(near.argmax(), near.shape), (8, 8, 15))).max())
    yield [AREA, *map(figure, cost), f"Diffractors within {max(misses)} cells"]


def migrations(setup: Setup, repeats: int) -> None:
    with tempfile.TemporaryDirectory() as folder:
        rows = (row for job in (_long_line, _area) for row in job(Path(folder)))
        print_table(("Job", "Time (s)", "Private memory (MB)", "Result"), rows)
