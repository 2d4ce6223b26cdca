"""Running tasks on a `dask.distributed` client."""

import collections
from collections.abc import Callable, Generator, Sequence
from typing import Any, TypeVar

_Result = TypeVar("_Result")


class _Sealed:
    """Keeps Dask from searching an argument for tasks, and from rebuilding it."""

    def __init__(self, value: Any) -> None:
        self.value = value


def _same(sealed: _Sealed) -> _Sealed:
    return sealed


def _call(task: _Sealed, item: _Sealed) -> _Sealed:
    return _Sealed(task.value(item.value))


def slots(client: Any) -> int:
    return max(sum(client.nthreads().values()), 1)


def results_in_order(
    client: Any, task: Callable[[Any], _Result], items: Sequence[Any]
) -> Generator[_Result, None, None]:
    """Only a few results are ever waiting, so neither the workers nor the client fill up."""
    # Scattered data would be lost with its worker. A task is simply run again.
    shared, window = client.submit(_same, _Sealed(task), pure=False), 2 * slots(client) + 1
    pending: collections.deque[Any] = collections.deque()
    try:
        for item in items:
            pending.append(client.submit(_call, shared, _Sealed(item), pure=False))
            if len(pending) == window:
                yield pending.popleft().result().value
        while pending:
            yield pending.popleft().result().value
    finally:
        client.cancel([shared, *pending])
