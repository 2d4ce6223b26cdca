"""Geometry and grid for ten million traces, each case in a process of its own (Linux)."""

import multiprocessing
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import seisgpu as sg
from benchmarks.harness import DT, Setup, figure, print_table
from seisgpu import survey

TRACES, CHANNELS, MOST_SECONDS, MOST_MEGABYTES = 10_000_000, 2000, 20, 1500
_SHOTS_AT_ONCE = 100
BIN_SIDES = {"cube": (12.5, 25.0), "line": (1.25, None)}
GRIDS = ("fitted to its numbers", "laid over its midpoints")


def _shots(layout: str, shots: np.ndarray) -> sg.io.Traces:
    """Shot gathers in UTM, 37 degrees from x: a land survey of ten receiver lines, or a crooked line."""
    shot, channel = np.repeat(shots, CHANNELS), np.tile(np.arange(CHANNELS), shots.size)
    if layout == "cube":
        sources = 200.0 * (shot // 100) + 50j * (shot % 100)
        receivers = (
            sources.real + 25.0 * (channel % 200 - 100) + 200j * (channel // 200 - 5 + shot % 100 // 4)
        )
        midpoints = (sources + receivers) / 2
        numbers = {"iline": np.rint(midpoints.imag / 25) + 100, "xline": np.rint(midpoints.real / 12.5) + 200}
    else:
        along = 10.0 * shot, 10.0 * shot + 2.5 * (channel - CHANNELS // 2)
        sources, receivers = (each + 200j * np.sin(each / 3000) for each in along)
        numbers = {"cdp": 8 * shot + channel + 1}
    ends = [np.rint(100 * (431_250 + 6_475_300j + each * np.exp(0.646j))) for each in (sources, receivers)]
    headers = {"sx": ends[0].real, "sy": ends[0].imag, "gx": ends[1].real, "gy": ends[1].imag, "scalco": -100}
    headers |= numbers | {"fldr": shot + 1, "offset": np.rint(np.abs(receivers - sources))}
    return sg.io.Traces(np.zeros((shot.size, 1), np.float32), DT, headers=headers)


def write_survey(path: Path, layout: str, traces: int) -> None:
    part = path.with_name("part.sgy")
    with path.open("wb") as stream:
        for first in range(0, traces // CHANNELS, _SHOTS_AT_ONCE):
            sg.io.write(
                part, _shots(layout, np.arange(first, min(first + _SHOTS_AT_ONCE, traces // CHANNELS)))
            )
            stream.write(part.read_bytes()[3600 * (first > 0) :])


def measure(
    path: Path, sides: tuple[float, float | None] | None
) -> tuple[float, float, int, tuple[float, float]]:
    """Seconds, the process's peak of resident MB, and the bins and their size."""
    start = time.perf_counter()
    with sg.io.open(path) as file:
        geometry = sg.io.dataset_of(file).geometry()
        grid = survey.fit_grid(geometry) if sides is None else survey.lay_grid(geometry, *sides, None)
    seconds = time.perf_counter() - start
    lines = Path("/proc/self/status").read_text().splitlines()
    peak = next(int(line.split()[1]) / 1024 for line in lines if line.startswith("VmHWM"))
    return seconds, peak, len(grid.bins), grid.steps


def surveys(setup: Setup, repeats: int) -> None:
    """Needs 2.5 GB of temporary disk space."""

    def rows(path: Path) -> Iterator[list[str]]:
        for layout, sides in BIN_SIDES.items():
            write_survey(path, layout, TRACES)
            for name, given in zip(GRIDS, (None, sides), strict=True):
                with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
                    runs = [pool.apply(measure, (path, given)) for _ in range(min(repeats, 3))]
                seconds, peak = np.median([run[0] for run in runs]), max(run[1] for run in runs)
                missed = " (missed)" * bool(seconds > MOST_SECONDS or peak > MOST_MEGABYTES)
                size = " x ".join(figure(step) for step in runs[0][3] if step)
                yield [f"{layout}, {name}", figure(seconds), f"{peak:.0f}{missed}", str(runs[0][2]), size]

    with tempfile.TemporaryDirectory() as folder:
        print_table(
            ("Survey", "Time (s)", "Peak memory (MB)", "Bins", "Their size (m)"), rows(Path(folder, "in.sgy"))
        )
