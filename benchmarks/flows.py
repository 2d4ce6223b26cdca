"""Flows from the command line: beside their steps one by one, at start-up, and on a large file in shot order."""

import importlib.util
import os
import shlex
import statistics
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path

import numpy as np

import seisgpu as sg
from benchmarks.files import run_command
from benchmarks.harness import DT, Setup, correlation, figure, noise, print_table

RELEASE = "a9249d1"
CHANNELS, SAMPLES = 96, 1500
PICKS = "cdp,time (s),velocity\n1,0,1500\n1,6,4000\n512,0,1600\n512,6,4200\n"
CMP_STEPS = {
    "gain": {},
    "bandpass": {"corners": "5,10,60,80"},
    "decon": {},
    "nmo": {"velocity": "picks.csv"},
    "stack": {},
}
SHOT_STEPS = {
    "gain": {"power": "2"},
    "fan": {"reject": "0,1000"},
    "decon": {"by": "fldr"},
    "nmo": {"velocity": "picks.csv"},
    "stack": {},
}
WAYS = AT_ONCE, PIPED, BY_FILES, RELEASED = (
    "`seisgpu run`",
    "Five commands in a pipe",
    "Five commands, file to file",
    f"The same, of release {RELEASE}",
)
STARTS = (
    "info tiny.sgy",
    "convert tiny.sgy o.su",
    "bandpass tiny.sgy o.su --corners 5,10,60,80",
    "run flow.toml tiny.sgy o.su --no-progress",
)
Steps = dict[str, dict[str, str]]


def _write_flow(path: Path, steps: Steps) -> None:
    tables = ({"name": name} | options for name, options in steps.items())
    path.write_text(
        "".join(
            "[[step]]\n" + "".join(f'{key} = "{value}"\n' for key, value in table.items()) for table in tables
        )
    )


def _gathers(first: int, count: int, *, are_shots: bool, samples: int = SAMPLES) -> sg.io.Traces:
    gather, channel = np.divmod(np.arange(first * CHANNELS, (first + count) * CHANNELS), CHANNELS)
    offsets = 100 + 25.0 * channel
    sources = 25.0 * gather if are_shots else 5000 + 12.5 * gather - offsets / 2
    headers = {"fldr": gather + 1, "cdp": (2 * sources + offsets) // 25} if are_shots else {"cdp": gather + 1}
    return sg.io.Traces(
        noise(gather.size, samples), DT, sources=sources, receivers=sources + offsets, headers=headers
    )


def _shell(line: str, folder: Path, package: Path) -> Callable[[], float]:
    def run() -> float:
        start = time.perf_counter()
        subprocess.run(
            line, shell=True, check=True, cwd=folder, env=os.environ | {"PYTHONPATH": str(package)}
        )
        return time.perf_counter() - start

    return run


def _commands(ends: list[str], device: str, joint: str) -> str:
    return joint.join(
        shlex.join([sys.executable, "-m", "seisgpu", name, source, target, "--device", device])
        + "".join(f" --{key} {value}" for key, value in options.items())
        for (name, options), source, target in zip(CMP_STEPS.items(), ends, ends[1:], strict=False)
    )


def _release_in(folder: Path) -> Path | None:
    """The first release, if this is a clone and its command line's library is installed."""
    archive = folder / "release.tar"
    made = subprocess.run(
        ["git", "archive", "-o", archive, RELEASE], cwd=Path(__file__).parents[1], capture_output=True
    )
    if made.returncode or importlib.util.find_spec("typer") is None:
        return None
    with tarfile.open(archive) as stream:
        stream.extractall(folder / "release", filter="data")
    return folder / "release"


def _beside_commands(folder: Path, device: str, repeats: int) -> Iterator[list[str]]:
    own, program = Path(sg.__file__).parents[1], shlex.join([sys.executable, "-m", "seisgpu"])
    sg.io.write(folder / "cmps.sgy", _gathers(0, 512, are_shots=False))
    _write_flow(folder / "flow.toml", CMP_STEPS)
    files = ["cmps.sgy", "a.sgy", "b.sgy", "c.sgy", "d.sgy", "out.sgy"]
    ways = {
        AT_ONCE: _shell(
            f"{program} run flow.toml cmps.sgy out.sgy --no-progress --device {device}", folder, own
        ),
        PIPED: _shell(_commands([files[0], *"----", files[-1]], device, " | "), folder, own),
        BY_FILES: _shell(_commands(files, device, " && "), folder, own),
    }
    if release := _release_in(folder):
        ways[RELEASED] = _shell(_commands(files, device, " && "), folder, release)
    times: dict[str, list[float]] = {name: [] for name in ways}
    stacks = {}
    for _ in range(repeats + 1):
        for name, way in ways.items():
            times[name].append(way())
            stacks[name] = sg.io.read(folder / "out.sgy").data
            for path in files[1:]:
                (folder / path).unlink(missing_ok=True)
    first = next(iter(ways))
    for name, seconds in times.items():
        ratio = statistics.median(np.divide(seconds, times[first])[1:])
        yield [
            name,
            figure(statistics.median(seconds[1:])),
            figure(ratio),
            f"{correlation(stacks[name], stacks[first]):.6f}",
        ]


def _starting(folder: Path, repeats: int) -> Iterator[list[str]]:
    sg.io.write(folder / "tiny.sgy", _gathers(0, 2, are_shots=True, samples=300))
    program, own = shlex.join([sys.executable, "-m", "seisgpu"]), Path(sg.__file__).parents[1]
    for words in STARTS:
        run = _shell(f"{program} {words} > /dev/null", folder, own)
        yield [
            f"`{words.split()[0]}`",
            figure(statistics.median([run() for _ in range(2 * repeats + 1)][1:])),
        ]


def _at_size(folder: Path, device: str) -> Iterator[list[str]]:
    source, part = folder / "shots.su", folder / "part.su"
    _write_flow(folder / "shots.toml", SHOT_STEPS)
    done = 0
    with source.open("wb") as stream:
        for shots in (67, 670, 6700):
            for first in range(done, shots, 67):
                sg.io.write(part, _gathers(first, 67, are_shots=True))
                stream.write(part.read_bytes())
            done = shots
            stream.flush()
            os.sync()
            words = (
                "run",
                folder / "shots.toml",
                source,
                folder / "stack.su",
                "--no-progress",
                "--device",
                device,
            )
            (seconds, peak), size = run_command(*words), source.stat().st_size / 1e9
            # The smallest only compiles the kernels.
            if shots > 67:
                yield [figure(size), figure(seconds), figure(seconds / size), f"{peak:.0f}"]


def flows(setup: Setup, repeats: int) -> None:
    """Needs 9 GB of temporary disk space."""
    device = "cuda" if setup.on_gpu else "cpu"
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        (folder / "picks.csv").write_text(PICKS)
        print_table(
            ("Way", "Time (s)", "Over the flow", "Agreement"), _beside_commands(folder, device, repeats)
        )
        print_table(("Command", "Time (s)"), _starting(folder, repeats))
        print_table(
            ("File (GB)", "Time (s)", "Seconds for each GB", "Private memory (MB)"), _at_size(folder, device)
        )
