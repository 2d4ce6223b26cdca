"""Reading SEG-Y, and streaming whole files through the command line."""

import functools
import os
import shutil
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import seisgpu as sg
from benchmarks.harness import DT, Case, Peer, Setup, correlation, figure, noise, print_table
from seisgpu.backend import Array

FIELDS = {"fldr": 9, "cdp": 21, "offset": 37, "sx": 73, "gx": 81, "scalco": 71}


def _write_gathers(path: Path, gathers: int, **options: str) -> None:
    numbers = np.arange(gathers * 64)
    sources, offsets = 25.0 * (numbers // 64), 100 + 25.0 * (numbers % 64)
    headers = {"fldr": numbers // 64, "cdp": numbers // 64}
    traces = sg.io.Traces(
        noise(len(numbers), 2000), DT, sources=sources, receivers=sources + offsets, headers=headers
    )
    sg.io.write(path, traces, **options)


def segy_read(setup: Setup) -> Iterator[Case]:
    """segyio is timed as it opens a file by default, and with its optional memory map."""
    import segyio

    def our_headers() -> Array:
        with sg.io.open(path) as file:
            return np.array([file.headers[name] for name in FIELDS])

    def peer(samples: bool, mapped: bool) -> Peer:
        def run() -> Array:
            with segyio.open(path, ignore_geometry=True) as file:
                if mapped:
                    file.mmap()
                return (
                    file.trace.raw[:]
                    if samples
                    else np.array([file.attributes(byte)[:] for byte in FIELDS.values()])
                )

        return Peer(
            "segyio" + ", mapped" * mapped, run, lambda ours, theirs: float(np.mean(ours == theirs)), 1
        )

    with tempfile.TemporaryDirectory() as folder:
        _write_gathers(path := Path(folder, "ibm.sgy"), setup.many(512), sample_format="ibm")
        size = path.stat().st_size
        rows = (
            ("samples", lambda: sg.io.read(path).data, size, "bytes", (2, 5)),
            ("headers", our_headers, 64 * setup.many(512), "traces", (5, 20)),
        )
        for mapped in (False, True):
            for name, ours, work, unit, marks in rows:
                theirs = functools.partial(peer, name == "samples", mapped)
                yield Case(f"segy-read, {name}", ours, work, unit, theirs, *(() if mapped else marks))


def ibm_write(setup: Setup) -> Iterator[Case]:
    """The peer is our own conversion to IEEE floats, which only swaps bytes."""

    def convert(sample_format: str) -> Path:
        target = Path(folder, f"{sample_format}.sgy")
        sg.pipeline.convert(source, target, sample_format=sample_format, device="cpu")
        return target

    def agreement(ibm: Path, ieee: Path) -> float:
        return correlation(*(sg.io.read(path).data[::16] for path in (ibm, ieee)))

    with tempfile.TemporaryDirectory() as folder:
        _write_gathers(source := Path(folder, "in.sgy"), setup.many(550))
        peer = Peer("the same as IEEE", lambda: convert("ieee"), agreement, 0.999999)
        yield Case(
            "ibm-write",
            lambda: convert("ibm"),
            source.stat().st_size,
            "bytes",
            lambda: peer,
            1 / 1.3,
            1 / 1.1,
        )


def run_command(*words: object) -> tuple[float, float]:
    """The seconds that a command takes, start-up included, and the peak of its private memory in MB (Linux)."""
    start, peak = time.perf_counter(), 0.0
    process = subprocess.Popen([sys.executable, "-m", "seisgpu", *map(str, words)], stdout=subprocess.DEVNULL)
    while process.poll() is None:
        lines = Path(f"/proc/{process.pid}/status").read_text().splitlines()
        peak = max([peak, *(int(line.split()[1]) / 1024 for line in lines if line.startswith("RssAnon"))])
        time.sleep(0.02)
    if process.returncode:
        raise RuntimeError(f"seisgpu {words[0]} failed")
    return time.perf_counter() - start, peak


def _repeat(block: Path, path: Path, times: int) -> None:
    """Write a file's traces `times` over, with CDP numbers that go on rising."""
    content = np.fromfile(block, np.uint8)
    cdps = content[3600:].view(">i4").reshape(-1, 2060)[:, 5]
    with path.open("wb") as stream:
        # The trace count of revision 2 would be out of date.
        stream.write(content[:3512].tobytes() + bytes(8) + content[3520:3600].tobytes())
        for _ in range(times):
            stream.write(content[3600:].data)
            cdps += len(cdps) // 64
        os.fsync(stream.fileno())


def _copy(source: Path, target: Path) -> float:
    start = time.perf_counter()
    shutil.copyfile(source, target)
    return time.perf_counter() - start


STREAMED = {
    "bandpass": ("--corners", "5,10,60,80"),
    "demultiple": ("--moveouts", "-0.1,0.4", "--band", "0,80"),
}


def streaming(setup: Setup, repeats: int) -> None:
    """Needs 9 GB of temporary disk space."""
    device = ("--device", "cuda" if setup.on_gpu else "cpu")

    def rows(folder: Path) -> Iterator[list[str]]:
        block, source, target = (folder / f"{name}.sgy" for name in ("block", "in", "out"))
        _write_gathers(block, 190)
        steps = {
            "copy": lambda: (_copy(source, target), 0),
            **{
                name: functools.partial(run_command, name, source, target, *flags, *device)
                for name, flags in STREAMED.items()
            },
        }
        for times in (4, 40):
            _repeat(block, source, times)
            found: dict[str, list[tuple[float, float]]] = {name: [] for name in steps}
            for _ in range(repeats):
                for name, step in steps.items():
                    found[name].append(step())
                    target.unlink()
                    os.sync()
            copy = np.median(found["copy"], axis=0)[0]
            for name, runs in found.items():
                elapsed, peak = np.median(runs, axis=0)[0], np.max(runs, axis=0)[1]
                numbers = (source.stat().st_size / 1e9, elapsed, elapsed / copy)
                yield [name, *map(figure, numbers), f"{peak:.0f}" if peak else ""]

    with tempfile.TemporaryDirectory() as folder:
        headings = (
            "Step",
            "File (GB)",
            "Time (s)",
            "Over a copy",
            "Private memory (MB)",
        )
        print_table(headings, rows(Path(folder)))
