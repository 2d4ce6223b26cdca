"""Picking and residual statics from the command line, on lines of growing length, beside a plain pass of NMO."""

import statistics
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import seisgpu as sg
from benchmarks.files import run_command
from benchmarks.harness import DT, Setup, figure, print_table

FOLD, SAMPLES, CMPS_AT_ONCE = 96, 1500, 100
TIMES = np.arange(0.5, 5.6, 0.5)
SPEEDS = 1650 + 330 * TIMES
# Seconds allowed for 2000 CMPs.
LIMITS = {"pick": 5, "statics": 60}


def _sideways(cdps: np.ndarray) -> np.ndarray:
    return 1 + 0.075 * np.sin(cdps / 200)


def _gathers(first: int, delays: np.ndarray) -> sg.io.Traces:
    """Ricker wavelets of 25 Hz on hyperbolas, in white noise of half their peak. `delays` are (end, station)."""
    cdps, channels = np.divmod(np.arange(first * FOLD, (first + CMPS_AT_ONCE) * FOLD), FOLD)
    offsets, shots, groups = 100 + 25.0 * channels, cdps - channels + FOLD, cdps + channels + FOLD + 8
    data = 0.5 * np.random.default_rng(first).standard_normal((cdps.size, SAMPLES), np.float32)
    for time, speed in zip(TIMES, SPEEDS, strict=True):
        arrivals = np.hypot(time, offsets / (speed * _sideways(cdps))) + delays[0, shots] + delays[1, groups]
        samples = np.rint(arrivals / DT).astype(int)[:, None] + np.arange(-12, 13)
        phases = (np.pi * 25 * (samples * DT - arrivals[:, None])) ** 2
        data[np.arange(cdps.size)[:, None], samples] += (1 - 2 * phases) * np.exp(-phases)
    return sg.io.Traces(data, DT, sources=12.5 * shots, receivers=12.5 * groups, headers={"cdp": cdps + 1})


def _write_line(path: Path, cmps: int, delays: np.ndarray) -> None:
    part = path.with_name("part.sgy")
    with path.open("wb") as stream:
        for first in range(0, cmps, CMPS_AT_ONCE):
            sg.io.write(part, _gathers(first, delays))
            stream.write(part.read_bytes()[3600 * (first > 0) :])


def _worst_pick(path: Path) -> str:
    picks = sg.io.read_picks(path)
    cdps = np.unique(picks[:, 0])
    found = sg.velocity.interpolate_picks(picks, SAMPLES, DT, positions=cdps)[
        :, np.rint(TIMES / DT).astype(int)
    ]
    return f"{np.abs(found / (SPEEDS * _sideways(cdps[:, None] - 1)) - 1).max():.1%} at worst"


def _left_over(path: Path, delays: np.ndarray) -> str:
    """Within the gathers, from the headers, which are rounded to milliseconds."""
    with sg.io.open(path) as file:
        shots, groups = (np.rint(end[:, 0] / 12.5).astype(int) for end in (file.sources, file.receivers))
        left = 1000 * (delays[0, shots] + delays[1, groups]) + file.headers["tstat"]
    return f"{figure(float(np.sqrt(left.reshape(-1, FOLD).var(axis=1).mean())))} ms rms"


def _rows(folder: Path, cmps: int, device: str, repeats: int) -> Iterator[list[str]]:
    line, out, picks = folder / "line.sgy", folder / "out.sgy", folder / "picks.csv"
    delays = np.random.default_rng(0).normal(0, 0.006, (2, cmps + 3 * FOLD))
    options = {
        "pick": (picks, "--velocities", "1400,3933,17", "--every", "25"),
        "statics": (out, "--velocity", picks),
    }
    for name, words in options.items():
        _write_line(line, cmps, delays * (name == "statics"))
        ours, plain = [], []
        for _ in range(repeats + 1):
            ours.append(run_command(name, line, *words, "--device", device))
            error = _worst_pick(picks) if name == "pick" else _left_over(out, delays)
            out.unlink(missing_ok=True)
            plain.append(run_command("nmo", line, out, "--velocity", picks, "--device", device)[0])
            out.unlink()
        seconds = statistics.median(run[0] for run in ours[1:])
        missed = " (missed)" * (seconds > LIMITS[name] * max(cmps / 2000, 1))
        ratio, peak = seconds / statistics.median(plain[1:]), max(run[1] for run in ours[1:])
        yield [f"`{name}`", str(cmps), figure(seconds) + missed, figure(ratio), f"{peak:.0f}", error]


def land(setup: Setup, repeats: int) -> None:
    """Needs 5 GB of temporary disk space."""
    device = "cuda" if setup.on_gpu else "cpu"
    with tempfile.TemporaryDirectory() as folder:
        print_table(
            ("Command", "CMPs", "Time (s)", "Over `nmo`", "Private memory (MB)", "Error"),
            (row for cmps in (2000, 4000) for row in _rows(Path(folder), cmps, device, min(repeats, 3))),
        )
