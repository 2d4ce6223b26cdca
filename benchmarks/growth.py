"""How the time of a migration grows with ten times the survey and the image, at one aperture."""

import statistics
from collections.abc import Callable, Iterator

import numpy as np

import seisgpu as sg
from benchmarks.harness import DT, Setup, figure, noise, print_table, seconds
from seisgpu.backend import Array

_FLOOR, _GOAL = 14, 11


def _time_3d(setup: Setup, size: int) -> Callable[[], Array]:
    x, y = 25.0 * np.arange(60 * size), 25.0 * np.arange(60)
    points = np.stack(np.meshgrid(x, y), axis=-1).reshape(-1, 2)
    data = setup.put(noise(len(points), 250))
    return lambda: sg.migration.kirchhoff_time(data, DT, points, points, 2000, x, y=y, max_dip=20)


def _depth_2d(setup: Setup, size: int, variation: float) -> Callable[[], Array]:
    """Shots every 50 m into 48 channels."""
    x, z = 12.5 * np.arange(400 * size), 10.0 * np.arange(120)
    sources = np.repeat(x[:-96:4], 48)
    receivers = sources + np.tile(25.0 * np.arange(1, 49), len(sources) // 48)
    velocity = 1800 + 0.6 * z + (variation * np.sin(x / 700)[:, None] if variation else 0)
    data = setup.put(noise(len(sources), 350))
    return lambda: sg.migration.kirchhoff_depth(data, DT, sources, receivers, velocity, x, z, max_dip=30)


def _stack_2d(setup: Setup, size: int) -> Callable[[], Array]:
    """With so few traces, the tables are most of the work."""
    x, z = 12.5 * np.arange(600 * size), 10.0 * np.arange(200)
    velocity, data = 1800 + 0.6 * z + 150 * np.sin(x / 700)[:, None], setup.put(noise(x.size, 500))
    return lambda: sg.migration.kirchhoff_depth(data, DT, x, x, velocity, x, z, max_dip=20)


WORKLOADS: dict[str, Callable[[Setup, int], Callable[[], Array]]] = {
    "3D time": _time_3d,
    "2D depth, v(z)": lambda setup, size: _depth_2d(setup, size, 0),
    "2D depth, v(x, z)": lambda setup, size: _depth_2d(setup, size, 150),
    "2D depth, v(x, z), stacked": _stack_2d,
}


def growth(setup: Setup, repeats: int) -> None:
    """Whole calls, with their geometry and tables."""

    def rows() -> Iterator[list[str]]:
        for name, make in WORKLOADS.items():
            runs = make(setup, 1), make(setup, 10)
            runs[0]()
            pairs = [[seconds(run, setup) for run in runs] for _ in range(repeats)]
            ratio = statistics.median(large / small for small, large in pairs)
            floor = f"{_FLOOR}{' (missed)' * (ratio > _FLOOR)}"
            yield [name, *map(figure, np.median(pairs, axis=0)), f"**{figure(ratio)}**", floor, str(_GOAL)]

    print_table(("Workload", "Small (s)", "Ten times (s)", "Ratio", "Floor", "Goal"), rows())
