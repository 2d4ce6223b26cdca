"""The cost of a sample over the shapes of real data, to show any cliff away from the other benchmarks' sizes."""

import math
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

import seisgpu as sg
from benchmarks.harness import DT, Setup, figure, median_seconds, noise, print_table
from seisgpu.backend import Array

SHAPES = (
    (256, 96, 1500),  # the usual
    (1, 24, 250),
    (1, 96, 1500),
    (4000, 24, 250),
    (1000, 24, 1001),
    (16, 240, 4096),  # rows a power of two apart
    (8, 1200, 3000),
    (1, 6000, 2000),
    (1, 24, 30000),
    (4, 240, 30000),
)
CUBES = ((1, 40, 40, 500), (1, 200, 300, 751), (16, 12, 240, 1000))
_MOVEOUTS = np.linspace(-0.1, 0.4, 64)


class Operator(NamedTuple):
    call: Callable[[Array, Array], Array]  # on data and offsets
    # For operators that cost far more than the rest: the most gathers, as a number of samples.
    most: float = math.inf


def _fan(data: Array, _: Array) -> Array:
    return sg.fk.fan_filter(
        data, DT, 12.5, reject=(950, 1050), taper=150, dy=12.5 if data.ndim == 4 else None
    )


def _time(data: Array, _: Array) -> Array:
    """Onto a fixed number of columns, which every trace reaches, so that the work follows the samples."""
    x = np.linspace(0, 200, data.shape[-2])
    return sg.migration.kirchhoff_time(data, DT, x, x, 2000, np.linspace(0, 200, 32))


OPERATORS = {
    "bandpass": Operator(lambda data, _: sg.filters.bandpass(data, DT, (5, 10, 60, 80))),
    "fan": Operator(_fan),
    "agc": Operator(lambda data, _: sg.filters.agc(data, DT, window=0.5)),
    "nmo": Operator(
        lambda data, offsets: sg.velocity.nmo(data, DT, offsets, [(0, 1500), (4, 3500)], stretch=None)
    ),
    "stack": Operator(lambda data, _: sg.velocity.stack(data)),
    "spiking": Operator(lambda data, _: sg.decon.spiking(data, DT)),
    "demultiple": Operator(
        lambda data, offsets: sg.radon.demultiple(data, DT, offsets, _MOVEOUTS, band=(0, 60))
    ),
    "semblance": Operator(
        lambda data, offsets: sg.velocity.semblance(data, DT, offsets, np.linspace(1400, 4000, 32)), 8e6
    ),
    "time": Operator(_time, 4e6),
}


def _nanoseconds(operator: Operator, shape: tuple[int, ...], setup: Setup, repeats: int) -> str:
    gathers = max(int(min(shape[0], operator.most / math.prod(shape[1:]))), 1)
    data = setup.put(noise(gathers, *shape[1:]))
    offsets = np.linspace(100, 1000, shape[-2]) + noise(*data.shape[:-1])
    return figure(1e9 * median_seconds(lambda: operator.call(data, offsets), setup, repeats) / data.size)


def shapes(setup: Setup, repeats: int) -> None:
    def rows() -> Iterator[list[str]]:
        for shape in (*SHAPES, *CUBES):
            costs = (
                _nanoseconds(operator, shape, setup, repeats)
                if len(shape) == 3 or operator.most == math.inf
                else ""
                for operator in OPERATORS.values()
            )
            yield [" x ".join(map(str, shape)), *costs]

    print("Nanoseconds for each sample\n")
    print_table(("Shape", *OPERATORS), rows())
