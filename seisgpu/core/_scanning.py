"""Looking at parts of a survey, whether its samples are in an array or in a file."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, Protocol, TypeVar

import numpy as np

from seisgpu import backend
from seisgpu.backend import Array, HostArray, threads
from seisgpu.backend.arrays import on_gpu

_Detail = TypeVar("_Detail")
_Result = TypeVar("_Result")


class Scanner(Protocol):
    def __call__(
        self,
        task: Callable[[Array, _Detail], _Result],
        items: Sequence[tuple[HostArray, _Detail]],
        label: str,
        /,
    ) -> list[_Result]:
        """For each (trace numbers, detail), ``task(samples, detail)``. It may run on any thread, device or worker."""


class Record(NamedTuple):
    """Traces on one axis, which can be read again and again."""

    scan: Scanner
    t0: float
    dt: float
    samples: int
    name: str

    @property
    def times(self) -> HostArray:
        return self.t0 + self.dt * np.arange(self.samples)

    @classmethod
    def of_array(cls, data: Array, dt: float, t0: float) -> "Record":
        """The traces are numbered through all leading axes."""
        backend.require_finite(data, "data")

        def rows(numbers: HostArray) -> Array:
            indices = np.unravel_index(numbers, data.shape[:-1])
            chosen = data[tuple(backend.place_like(index, data, np.int64) for index in indices)]
            return backend.place_like(chosen, data, backend.real_type(data))

        def scan(
            task: Callable[[Array, _Detail], _Result], items: Sequence[tuple[HostArray, _Detail]], _: str
        ) -> list[_Result]:
            results: list[Any] = [None] * len(items)

            def run(index: int) -> None:
                results[index] = task(rows(items[index][0]), items[index][1])

            with backend.device_of(data):
                threads.run_tasks(run, len(items), 1 if on_gpu(data) else None)
            return results

        return cls(scan, t0, dt, data.shape[-1], "data")
