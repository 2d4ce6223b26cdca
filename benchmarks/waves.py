"""The finite-difference stencil, beside Devito if that is installed, and otherwise beside NumPy."""

import importlib.util
from collections.abc import Callable, Iterator

import numpy as np

import seisgpu as sg
from benchmarks.harness import DT, Case, Peer, Setup, correlation
from seisgpu.backend import Array

CELL, EVERY, NT, FREQUENCY = 10.0, 4, 500, 10
# Our grid is the model and a rim of 32 cells. The peer gets the same grid, and damps its rim.
NX, NZ, RIM = 1000, 336, 32
STEP, SHAPE = DT / EVERY, (NX + 2 * RIM, NZ + 2 * RIM)
VELOCITY = np.tile(np.linspace(2000, 3500, NZ, dtype=np.float32), (NX, 1))
SOURCE, RECEIVER, DELAY = (500, 150), (560, 150), 0.12

Tables = tuple[Array, Array, Array]


def _tables() -> Tables:
    """The squared Courant number, the damping of each step, and the source's pulse."""
    rim = np.pad(np.zeros((NX, NZ)), RIM, "linear_ramp", end_values=1)
    squared = (np.pi * FREQUENCY * (np.arange(NT * EVERY) * STEP - DELAY)) ** 2
    tables = (
        (np.pad(VELOCITY, RIM, "edge") * STEP / CELL) ** 2,
        0.04 * rim**2,
        (1 - 2 * squared) * np.exp(-squared),
    )
    return tuple(table.astype(np.float32) for table in tables)


def _devito(tables: Tables, threads: int) -> Callable[[], Array]:
    import devito

    devito.configuration["log-level"] = "ERROR"
    grid = devito.Grid(shape=SHAPE, extent=[size - 1.0 for size in SHAPE], dtype=np.float32)
    field = devito.TimeFunction(name="u", grid=grid, time_order=2, space_order=4)
    courant, loss = (devito.Function(name=name, grid=grid) for name in ("courant", "loss"))
    source, receiver = (
        devito.SparseTimeFunction(
            name=name, grid=grid, npoint=1, nt=NT * EVERY, coordinates=np.add([place], RIM)
        )
        for name, place in (("source", SOURCE), ("receiver", RECEIVER))
    )
    courant.data[:], loss.data[:], source.data[:, 0] = tables
    update = (2 * field - (1 - loss) * field.backward + courant * field.laplace) / (1 + loss)
    steps = [
        devito.Eq(field.forward, update),
        source.inject(field.forward, source),
        receiver.interpolate(field),
    ]
    operator = devito.Operator(steps, subs=grid.spacing_map, language="openmp")

    def run() -> Array:
        field.data[:] = 0
        operator.apply(time_M=NT * EVERY - 1, nthreads=threads)
        return np.array(receiver.data[::EVERY, 0])

    return run


def _numpy(tables: Tables) -> Array:
    courant, loss = (table[2:-2, 2:-2] for table in tables[:2])
    (now, before), trace = np.zeros((2, *SHAPE), np.float32), []
    for push in tables[2][: NT * EVERY // 4]:
        trace.append(now[RECEIVER[0] + RIM, RECEIVER[1] + RIM])
        near = now[1:-3, 2:-2] + now[3:-1, 2:-2] + now[2:-2, 1:-3] + now[2:-2, 3:-1]
        far = now[:-4, 2:-2] + now[4:, 2:-2] + now[2:-2, :-4] + now[2:-2, 4:]
        centre, other = now[2:-2, 2:-2], before[2:-2, 2:-2]
        other[...] = (2 * centre - (1 - loss) * other + courant * (4 / 3 * near - far / 12 - 5 * centre)) / (
            1 + loss
        )
        before[SOURCE[0] + RIM, SOURCE[1] + RIM] += push
        now, before = before, now
    return np.array(trace[::EVERY])


def stencil(setup: Setup) -> Iterator[Case]:
    shots, velocity, lead = 2 * setup.threads, setup.put(VELOCITY), round(DELAY / DT)

    def ours() -> Array:
        return sg.modeling.shot_records(
            *(velocity, CELL * np.arange(NX), CELL * np.arange(NZ), NT, DT),
            [CELL * SOURCE[0]] * shots,
            [CELL * RECEIVER[0]],
            source_depths=CELL * SOURCE[1],
            receiver_depths=CELL * RECEIVER[1],
            frequency=FREQUENCY,
            step=STEP,
        )

    def agreement(records: Array, trace: Array) -> float:
        return correlation(records[0, 0, : len(trace) - lead], trace[lead:])

    # The steps that we take before time zero and after the record are not counted.
    work = shots * SHAPE[0] * SHAPE[1] * NT * EVERY
    if importlib.util.find_spec("devito"):
        peer, floor = lambda: Peer("Devito", _devito(_tables(), setup.threads), agreement, 0.99, shots), 0.7
    else:
        peer, floor = lambda: Peer("NumPy", lambda: _numpy(_tables()), agreement, 0.99, 4 * shots), 15
    yield Case("stencil", ours, work, "cell updates", peer, floor)
