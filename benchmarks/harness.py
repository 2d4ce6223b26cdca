"""Timing our function and a peer's in turn, and the table that results."""

import gc
import statistics
import time
import tracemalloc
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

import seisgpu as sg
from seisgpu.backend import Array
from seisgpu.backend.cuda import runtime

DT = 0.004


@dataclass(frozen=True)
class Setup:
    """Where a workload runs. `size` multiplies its number of traces; 0 asks for one gather."""

    on_gpu: bool = False
    threads: int = 1
    size: int = 1

    def put(self, array: Array) -> Array:
        return sg.to_device(array) if self.on_gpu else array

    def many(self, usual: int, single: int = 1) -> int:
        return usual * self.size or single


class Peer(NamedTuple):
    """A peer's call, and a measure of whether its result and ours answer the same question."""

    name: str
    run: Callable[[], Any]
    agreement: Callable[[Any, Any], float]
    least_agreement: float
    # Our work over the peer's, where the peer is too slow to be given all of it.
    share: float = 1.0


class Case(NamedTuple):
    name: str
    run: Callable[[], Any]
    work: float
    unit: str
    # Peers are built only when they are timed.
    peer: Callable[[], Peer] | None = None
    floor: float | None = None
    goal: float | None = None


def correlation(ours: Array, theirs: Array) -> float:
    first, second = (np.asarray(sg.to_host(part), np.float64).ravel() for part in (ours, theirs))
    return float(first @ second / np.sqrt((first @ first) * (second @ second)))


def noise(*shape: int) -> Array:
    return np.random.default_rng(0).standard_normal(shape, np.float32)


def in_blocks(work: Callable[[slice], Array], like: Array, size: int, setup: Setup) -> Array:
    """A peer at its best: on blocks that stay in the cache, shared among the threads."""
    out = np.empty_like(like)

    def fill(start: int) -> None:
        out[start : start + size] = work(slice(start, start + size))

    with ThreadPoolExecutor(setup.threads) as pool:
        list(pool.map(fill, range(0, len(like), size)))
    return out


def seconds(run: Callable[[], Any], setup: Setup) -> float:
    gc.collect()
    start = time.perf_counter()
    result = run()
    if setup.on_gpu:
        runtime.synchronize()
    elapsed = time.perf_counter() - start
    del result
    return elapsed


def median_seconds(run: Callable[[], Any], setup: Setup, repeats: int) -> float:
    run()
    return statistics.median(seconds(run, setup) for _ in range(repeats))


def working_megabytes(run: Callable[[], Any], setup: Setup) -> float:
    """The peak of array memory during a call, beyond its input and its result."""
    if setup.on_gpu:
        pool = runtime.cupy().get_default_memory_pool()
        pool.free_all_blocks()
        result = run()
        return (pool.total_bytes() - pool.used_bytes()) / 2**20
    tracemalloc.start()
    result = run()
    kept, peak = tracemalloc.get_traced_memory()
    tracemalloc.stop()
    del result
    return (peak - kept) / 2**20


def figure(value: float) -> str:
    """Three significant digits, with no exponent."""
    return np.format_float_positional(value, 3, unique=False, fractional=False, trim="-")


def rate(per_second: float, unit: str) -> str:
    power = min(max(int(np.log10(per_second) // 3), 0), 4)
    return f"{figure(per_second / 1000**power)} {('', 'k ', 'M ', 'G ', 'T ')[power]}{unit}/s"


def print_table(headings: Sequence[str], rows: Iterable[Sequence[str]]) -> None:
    print(f"| {' | '.join(headings)} |\n|{'---|' * len(headings)}")
    for row in rows:
        print(f"| {' | '.join(row)} |", flush=True)
    print()


HEADINGS = (
    "Workload",
    "Time (s)",
    "Throughput",
    "Memory (MB)",
    "Peer",
    "Its time (s)",
    "Agreement",
    "Ratio",
    "Floor",
    "Goal",
)


def compare(case: Case, setup: Setup, repeats: int) -> list[str]:
    """A row under `HEADINGS`. The ratio is the median over pairs of calls, so that both share any slow spell."""
    result, peer = case.run(), case.peer and case.peer()
    if peer:
        agreement = peer.agreement(result, peer.run())
        if not agreement >= peer.least_agreement:
            raise RuntimeError(
                f"{case.name}: agreement with {peer.name} is {agreement:.6f}, below {peer.least_agreement}, "
                f"so the two do not solve the same problem"
            )
    del result
    pairs = [
        (seconds(case.run, setup), seconds(peer.run, setup) * peer.share if peer else 0)
        for _ in range(repeats)
    ]
    ours, theirs = np.median(pairs, axis=0)
    row = [
        case.name,
        figure(ours),
        rate(case.work / ours, case.unit),
        f"{working_megabytes(case.run, setup):.0f}",
    ]
    if not peer:
        return row + [""] * 6
    ratio = statistics.median(other / own for own, other in pairs)
    marks = [figure(mark) if mark else "" for mark in (case.floor, case.goal)]
    missed = " (missed)" if case.floor and ratio < case.floor else ""
    return [
        *row,
        peer.name,
        figure(theirs),
        f"{agreement:.4f}",
        f"**{figure(ratio)}**",
        marks[0] + missed,
        marks[1],
    ]
