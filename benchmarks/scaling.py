"""How the core operators scale with threads and size, and how near they come to the machine's limits."""

import dataclasses
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

import numba
import numpy as np

import seisgpu as sg
from benchmarks import filtering, imaging, moveout
from benchmarks.harness import Setup, figure, median_seconds, noise, print_table, rate, working_megabytes
from seisgpu.backend import Array

CORE = (filtering.bandpass, filtering.fan, moveout.demultiple, imaging.time, imaging.depth_full)
# Those whose work can be counted against a limit of the machine.
BOUNDED = CORE[:4]


def scaling(setup: Setup, repeats: int) -> None:
    def rows() -> Iterator[list[str]]:
        for workload in CORE:
            row, works = [], []
            for size, threads in ((1, setup.threads), (1, 1), (0, setup.threads), (10, setup.threads)):
                case = next(workload(dataclasses.replace(setup, size=size)))
                sg.set_num_threads(threads)
                row.append(median_seconds(case.run, setup, repeats))
                works.append(case.work)
                memory = working_megabytes(case.run, setup) if size > 1 else 0
                name, case = case.name, None
            cost = row[3] / works[3] / (row[0] / works[0])
            yield [
                name,
                *map(figure, (row[0], row[1] / row[0], 1000 * row[2], row[3], cost)),
                f"{memory:.0f}",
            ]

    headings = ("Workload", "Time (s)", "Gain over one thread", "One gather (ms)", "Ten times the size (s)")
    print_table((*headings, "Its cost per unit of work", "Its memory (MB)"), rows())


@numba.njit(nogil=True, fastmath=True)
def _gather(out: Array, table: Array, places: Array, shares: Array, passes: int) -> None:
    for _ in range(passes):
        for index in range(len(out)):
            place = places[index]
            out[index] += table[place] + shares[index] * (table[place + np.uint32(1)] - table[place])


def limits(setup: Setup, repeats: int) -> None:
    """Always on the CPU."""
    host = dataclasses.replace(setup, on_gpu=False)
    samples, matrix = noise(32768, 2000), noise(3000, 3000)
    places, passes = (1.7 * np.arange(1000)).astype(np.uint32), 200_000

    with ThreadPoolExecutor(setup.threads) as pool:

        def copy() -> None:
            out = np.empty_like(samples)
            list(pool.map(np.copyto, *(np.array_split(part, setup.threads) for part in (out, samples))))

        def gather(_: int) -> None:
            _gather(np.zeros(1000, np.float32), samples[0], places, samples[1], passes)

        copied = samples.size / median_seconds(copy, host, repeats)
        gathers = median_seconds(lambda: list(pool.map(gather, range(setup.threads))), host, repeats)
    gathered = setup.threads * passes * len(places) / gathers
    multiplied = len(matrix) ** 3 / median_seconds(lambda: matrix @ matrix, host, repeats)

    # Complex multiply-adds at each frequency: the adjoint, the normal matrix, Levinson, and half a forward.
    fold, moveouts, bins = moveout.FOLD, len(moveout.MOVEOUTS), moveout.BAND[1] * moveout.NT * moveout.DT
    per_gather = 4 * bins * (2.5 * fold * moveouts + 2 * moveouts**2)
    bounds = (
        ("copying into a new array", copied, "samples", 1),
        ("copying into a new array", copied, "samples", 1),
        ("a float32 matrix product", multiplied, "multiply-adds", per_gather),
        ("interpolating from a cached table", gathered, "reads", 2),
    )

    def rows() -> Iterator[list[str]]:
        for workload, (what, most, unit, each) in zip(BOUNDED, bounds, strict=True):
            case = next(workload(host))
            reached = each * case.work / median_seconds(case.run, host, repeats)
            yield [case.name, what, rate(most, unit), rate(reached, unit), f"{reached / most:.0%}"]

    print_table(("Workload", "Limit", "This machine", "Reached", "Share"), rows())
