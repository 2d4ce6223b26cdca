"""Counts of what a GPU would be asked to do, taken on the tests' host device. They are not timings."""

import math
import subprocess
import sys
import timeit
from collections.abc import Callable, Iterator
from typing import NamedTuple
from unittest import mock

import numpy as np

import seisgpu as sg
from benchmarks.harness import DT, Setup, figure, noise, print_table
from seisgpu.backend import Array
from seisgpu.backend.cuda import launch, runtime
from tests import host_device


class Cost(NamedTuple):
    launches: float
    bytes_per_byte: float
    instructions: float = math.inf


class Workload(NamedTuple):
    shape: tuple[int, ...]
    prepare: Callable[[], Callable[[Array], Array]]
    floor: Cost | None = None
    goal: Cost | None = None
    # Instructions are for each input sample, or for each of this many pairs of trace and image point.
    pairs: int | None = None


_GATHERS = (4, 96, 1500)
_OFFSETS = 100 + 25.0 * np.arange(96) + np.arange(4)[:, None]
_MOVEOUTS = -0.2 + 0.008 * np.arange(64)


def _call(
    function: Callable[..., Array], *arguments: object, **options: object
) -> Callable[[], Callable[..., Array]]:
    return lambda: lambda data: function(data, DT, *arguments, **options)


def _time_2d() -> Callable[[Array], Array]:
    x = 12.5 * np.arange(150)
    return sg.migration.KirchhoffTime(256, DT, x - 100, x + 100, 2000, x, max_dip=60).adjoint


def _depth_3d(width: int = 1) -> Callable[[Array], Array]:
    """Ten shots of a streamer, so that every trace has a receiver position of its own."""
    x, y, z = 25.0 * np.arange(16 * width), 25.0 * np.arange(16), 10.0 * np.arange(64)
    sources = np.random.default_rng(0).uniform(50, 150, (10, 1, 2)).repeat(20, axis=1)
    ends = (part.reshape(-1, 2) for part in (sources, sources + np.outer(np.arange(1, 21), (10, 1))))
    return sg.migration.KirchhoffDepth(200, DT, *ends, 1800 + 0.6 * z, x, z, y=y, max_dip=60).adjoint


WORKLOADS = {
    "bandpass": Workload(_GATHERS, _call(sg.filters.bandpass, (5, 10, 60, 80)), Cost(8, 15), Cost(2, 3)),
    "bandpass-long": Workload((16, 30000), _call(sg.filters.bandpass, (5, 10, 60, 80))),
    "fan": Workload(
        _GATHERS, _call(sg.fk.fan_filter, 12.5, reject=(950, 1050), taper=150), Cost(14, 45), Cost(6, 20)
    ),
    "agc": Workload(_GATHERS, _call(sg.filters.agc, window=0.5), Cost(4, 5, 300), Cost(1, 2, 100)),
    "nmo": Workload(
        _GATHERS, _call(sg.velocity.nmo, _OFFSETS, [(0, 1500), (6, 3500)]), Cost(4, 5, 300), Cost(1, 2, 100)
    ),
    "semblance": Workload(_GATHERS, _call(sg.velocity.semblance, _OFFSETS, np.linspace(1400, 4000, 24))),
    "demultiple": Workload(
        _GATHERS,
        _call(sg.radon.demultiple, _OFFSETS, _MOVEOUTS, band=(0, 40)),
        Cost(20, 20, 1100),
        Cost(8, 8, 600),
    ),
    "time-2d": Workload((150, 256), _time_2d, Cost(30, 130, 85), Cost(10, 50, 55), 150 * 150 * 256),
    "depth-3d": Workload((200, 200), _depth_3d, Cost(30, 300, 200), Cost(10, 80, 100), 200 * 16 * 16 * 64),
    "depth-3d-wide": Workload(
        (200, 200),
        lambda: _depth_3d(10),
        Cost(30, math.inf, 400),
        Cost(10, math.inf, 150),
        200 * 16 * 16 * 64,
    ),
}


def measure(workload: Workload) -> Cost:
    """Of a warm call. The host device must be plugged in."""
    data, call = sg.to_device(noise(*workload.shape)), workload.prepare()
    for _ in range(2):
        host_device.counts.clear()
        call(data)
        host_device.finish()
    found = host_device.counts
    return Cost(
        found["launches"], found["bytes"] / data.nbytes, found["instructions"] / (workload.pairs or data.size)
    )


def meets(cost: Cost, mark: Cost) -> bool:
    return all(own <= limit for own, limit in zip(cost, mark, strict=True))


def _launch_microseconds() -> float:
    """Our own Python for a launch of the wave stencil's widest kernel, with CuPy's and CUDA's parts taken out."""

    def do_nothing(*_: object, shared_mem: int) -> None:
        pass

    x = 5.0 * np.arange(40)
    velocity = sg.to_device(np.full((40, 40), 2000, np.float32))
    with mock.patch.object(launch, "launch", wraps=launch.launch) as spy:
        sg.modeling.shot_records(velocity, x, x, 4, DT, [100], [150], frequency=10)
    arguments = next(call.args for call in spy.call_args_list if call.args[1] == "step_waves")
    with (
        mock.patch.object(runtime.cupy().RawKernel, "__call__", do_nothing),
        mock.patch.object(runtime.cupy().cuda.runtime, "getDevice", int),
    ):
        return 1e3 * min(timeit.repeat(lambda: launch.launch_each(*arguments, count=1), number=1000))


def _print_counts() -> None:
    def words(cost: Cost | None) -> str:
        return " / ".join(figure(part) if part < math.inf else "-" for part in cost) if cost else ""

    def rows() -> Iterator[list[str]]:
        for name, workload in WORKLOADS.items():
            cost = measure(workload)
            missed = " (missed)" if workload.floor and not meets(cost, workload.floor) else ""
            yield [name, *map(figure, cost), words(workload.floor) + missed, words(workload.goal)]

    print("Counts on the host device, not timings\n")
    print_table(
        ("Workload", "Launches", "Bytes per input byte", "Instructions per unit", "Floor", "Goal"), rows()
    )
    print(f"Our own Python takes {figure(_launch_microseconds())} microseconds of a launch, on this host.\n")


def run_on_host_device(module: str) -> None:
    """In a process of its own, since the host device takes over CuPy."""
    if obstacle := host_device.obstacle():
        print(f"No counts: {obstacle}.\n")
    else:
        sys.stdout.flush()
        subprocess.run([sys.executable, "-m", module], check=True)


def counts(setup: Setup, repeats: int) -> None:
    run_on_host_device(__name__)


if __name__ == "__main__":
    host_device.install()
    with host_device.plugged_in():
        _print_counts()
