"""A synthetic line through the four core steps."""

import time
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, TypeVar

import numpy as np

import seisgpu as sg
from seisgpu import backend
from seisgpu.backend import Array, HostArray
from seisgpu.cli._app import command
from seisgpu.core import printable
from seisgpu.pipeline import Device
from seisgpu.pipeline.flags import Flag

NT = 400
DT = 0.004
STEP = 12.5
SHOTS = 160
CHANNELS = 96
TIMES = np.arange(NT) * DT
OFFSETS = 50 + STEP * np.arange(CHANNELS)
# Gathers are binned at twice the midpoint interval, and shots move up by one receiver, so each has every offset.
SOURCES = np.repeat(STEP * np.arange(SHOTS)[:, None], CHANNELS, axis=1)
X = STEP * np.arange(CHANNELS // 2, SHOTS)
GATHERS = (np.arange(CHANNELS // 2, SHOTS)[:, None] - np.arange(CHANNELS) // 2) * CHANNELS + np.arange(
    CHANNELS
)
DIFFRACTORS = ((1000, 0.74), (1300, 0.98), (1620, 0.8), (1150, 1.3))

_Times = TypeVar("_Times", float, HostArray)


def rms_velocity(times: _Times) -> _Times:
    return 1900 + 500 * times


def synthetic_shots() -> HostArray:
    """Reflections, diffractions, slow multiples, ground roll and noise, as (shot, channel, time)."""
    midpoints = SOURCES + OFFSETS / 2
    data = np.zeros((SHOTS, CHANNELS, NT), np.float32)

    def add(times: Array, amplitudes: float | HostArray, frequency: float = 28.0) -> None:
        data[...] += sg.modeling.events(
            times.astype(np.float32), NT, DT, amplitudes=amplitudes, frequency=frequency
        )

    for start, dip, amplitude in ((0.42, 0.0, 1.0), (0.5, 6e-5, -0.8), (1.25, -6e-5, 0.8), (1.4, 3e-5, -0.7)):
        vertical = start + dip * midpoints
        add(np.hypot(vertical, OFFSETS / rms_velocity(vertical)), amplitude)
    for place, apex in DIFFRACTORS:
        times = sum(
            np.hypot(apex / 2, (ends - place) / rms_velocity(apex)) for ends in (SOURCES, SOURCES + OFFSETS)
        )
        add(times, 0.35 * (apex / times) ** 3)
    shared = [(0.84, 1500, -1.2), (1.12, 1550, 1.2), (1.3, 1600, -1.0)]
    data += sg.modeling.gather(NT, DT, OFFSETS, hyperbolic=shared, frequency=28)
    roll = sg.modeling.gather(NT, DT, OFFSETS, linear=[(0.06, 1 / 700, 4), (0.08, 1 / 850, 4)], frequency=10)
    data += roll * np.sin(np.linspace(0, np.pi, CHANNELS))[:, None]
    random = np.random.default_rng(0)
    swell = np.sin(2 * np.pi * (1.5 * TIMES + random.random((SHOTS, CHANNELS, 1))), dtype=np.float32)
    return (
        data
        + 0.6 * swell * np.hanning(NT).astype(np.float32)
        + 0.2 * random.standard_normal(data.shape, np.float32)
    )


def run_line(shots: Array, report: Callable[[str, float], None]) -> dict[str, Array]:
    """The data after each step, on the device of `shots`."""

    def timed(name: str, step: Callable[[], Array]) -> Array:
        start = time.perf_counter()
        result = step()
        # Reading a sample waits for a GPU.
        float(result.reshape(-1)[-1])
        report(name, time.perf_counter() - start)
        return result

    velocity = rms_velocity(TIMES)
    sources = SOURCES.ravel()[GATHERS].ravel()
    passed = timed("band-pass", lambda: sg.filters.bandpass(shots, DT, (4, 8, 60, 80)))
    fanned = timed("f-k fan filter", lambda: sg.fk.fan_filter(passed, DT, STEP, reject=(0, 1000), taper=300))
    cmps = fanned.reshape(-1, NT)[backend.place_like(GATHERS, shots, np.int64)]
    flat = timed("NMO", lambda: sg.velocity.nmo(cmps, DT, OFFSETS, velocity))
    primaries = timed(
        "Radon demultiple",
        lambda: sg.radon.demultiple(flat, DT, OFFSETS, (-0.1, 0.35), cut=0.06, band=(3, 80)),
    )
    traces = timed("inverse NMO", lambda: sg.velocity.inverse_nmo(primaries, DT, OFFSETS, velocity)).reshape(
        -1, NT
    )
    receivers = sources + np.tile(OFFSETS, len(X))
    image = timed(
        "Kirchhoff migration",
        lambda: sg.migration.kirchhoff_time(traces, DT, sources, receivers, velocity, X + 25, max_dip=50),
    )
    return {
        "shots": shots,
        "fanned": fanned,
        "flat": flat,
        "primaries": primaries,
        "stack": sg.velocity.stack(primaries),
        "image": image,
    }


def _draw(stages: dict[str, Array], output: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(12, 7.6))
    figure.subplots_adjust(left=0.05, right=0.99, top=0.96, bottom=0.07, wspace=0.06, hspace=0.27)
    panels = figure.subplot_mosaic("abcd;eeff", sharey=True)
    shot = SHOTS // 2
    cmp = len(X) // 8
    contents = (
        (stages["shots"][shot], OFFSETS, "Raw shot", 96),
        (stages["fanned"][shot], OFFSETS, "Band-pass and f-k fan", 99),
        (stages["flat"][cmp], OFFSETS, "CMP after NMO", 99),
        (stages["primaries"][cmp], OFFSETS, "Radon demultiple", 99.5),
        (stages["stack"], X + 25, "Stack", 96),
        (stages["image"], X + 25, "Prestack Kirchhoff time migration", 98),
    )
    for (key, ax), (data, across, title, clip) in zip(panels.items(), contents, strict=True):
        sg.plot.image(data, DT, x=across, title=title, clip=clip, ax=ax)
        ax.set(
            xlabel="Offset (m)" if key in "abcd" else "Position (m)", ylabel="Time (s)" if key in "ae" else ""
        )
    with sg.io.replacing(output) as stream:
        figure.savefig(stream, format=output.suffix[1:] or "png", dpi=100)


@command
def demo(
    output: Annotated[str, Flag("The picture to write.", "FILE", short=("-o",))] = "seisgpu-demo.png",
    device: Annotated[Device, Flag("auto takes the GPU if there is one.")] = "auto",
) -> None:
    """Make a synthetic line, then filter, demultiple and migrate it, and save a picture."""
    from seisgpu.backend import threads, transfers
    from seisgpu.backend.cuda import runtime

    sg.io.checked_target(output)
    on_gpu = transfers.wants_gpu(device)
    print(
        f"device: {f'cuda, {runtime.gpu_name()}' if on_gpu else f'cpu, {threads.available_threads()} threads'}"
    )
    print(
        f"{SHOTS} shots of {CHANNELS} traces and {NT} samples. The first run ever also compiles the kernels."
    )
    shots = synthetic_shots()
    stages = run_line(
        sg.to_device(shots) if on_gpu else shots,
        lambda name, seconds: print(f"  {name:<20}{seconds:7.3f} s", flush=True),
    )
    _draw(stages, Path(output))
    print(f"saved {printable(output)}")
