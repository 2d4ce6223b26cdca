"""Running tasks on a `dask.distributed` client."""

import collections
import importlib
import os
from collections.abc import Callable, Generator, Iterable, Sequence
from typing import Any, TypeVar

from seisgpu import io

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


def workers(client: Any) -> int:
    return max(len(client.nthreads()), 1)


def can_read(client: Any, file: io.File) -> bool:
    """Whether all workers see a file that was made beside the target. They must see the user's own files."""
    content = file._content
    if not isinstance(content, io.OnDisk) or not content.is_scratch:
        return True
    return all(client.run(os.access, os.fspath(content.path), os.R_OK).values())


def results_as_they_come(
    client: Any, task: Callable[[Any], _Result], items: Sequence[Any]
) -> Generator[tuple[int, _Result], None, None]:
    """Each with the number of its item. For long tasks with large results: only one more is started than can run."""
    wait = importlib.import_module("distributed").wait
    shared, window = client.submit(_same, _Sealed(task), pure=False), slots(client) + 1
    waiting = collections.deque(enumerate(items))
    pending: dict[Any, int] = {}
    try:
        while waiting or pending:
            while waiting and len(pending) < window:
                number, item = waiting.popleft()
                pending[client.submit(_call, shared, _Sealed(item), pure=False)] = number
            with client.as_current():
                finished = wait(list(pending), return_when="FIRST_COMPLETED").done.pop()
            yield pending.pop(finished), finished.result().value
    finally:
        client.cancel([shared, *pending])


def results_in_order(
    client: Any, task: Callable[[Any], _Result], items: Iterable[Any]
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
