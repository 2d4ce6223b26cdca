"""Running tasks on a `dask.distributed` client."""

import collections
import contextlib
import importlib
import os
import threading
from collections.abc import Callable, Collection, Generator, Iterable, Iterator, Mapping, Sequence
from typing import Any, Protocol, TypeVar

from seisgpu import io
from seisgpu.backend import threads

_Item = TypeVar("_Item")
_Result = TypeVar("_Result")


class Future(Protocol):
    def result(self) -> "_Sealed": ...


class Client(Protocol):
    """What is used of `dask.distributed.Client`, which need not be installed."""

    def submit(self, function: Callable[..., object], /, *arguments: Any, **options: Any) -> Future: ...
    def run(self, function: Callable[..., object], /, *arguments: Any, **options: Any) -> Any: ...
    def cancel(self, futures: list[Future], /) -> object: ...
    def nthreads(self) -> Mapping[str, int]: ...
    def as_current(self) -> contextlib.AbstractContextManager[object]: ...


class _Sealed:
    """Keeps Dask from searching an argument for tasks, and from rebuilding it."""

    def __init__(self, value: Any) -> None:
        self.value = value


# On a worker: the running tasks, each with its job.
_running: dict[threading.Event, str] = {}
# And the last jobs that were stopped, since a task of one may begin before Dask has withdrawn it.
_stopped: collections.deque[str] = collections.deque(maxlen=64)


def _same(sealed: _Sealed) -> _Sealed:
    return sealed


def _call(task: _Sealed, item: _Sealed, job: str) -> _Sealed:
    _running[event := threading.Event()] = job
    if job in _stopped:
        event.set()
    try:
        with threads.cancelled_by(event):
            return _Sealed(task.value(item.value))
    finally:
        del _running[event]


def _stop(job: str) -> None:
    _stopped.append(job)
    for event, own in list(_running.items()):
        if own == job:
            event.set()


@contextlib.contextmanager
def _submitting(
    client: Client, task: Callable[[_Item], object], pending: Collection[Future]
) -> Iterator[Callable[[_Item], Future]]:
    """Gives what starts the task on an item. Those still `pending` at the end are stopped."""
    # Scattered data would be lost with its worker. A task is simply run again.
    shared = client.submit(_same, _Sealed(task), pure=False)
    job = os.urandom(8).hex()
    try:
        yield lambda item: client.submit(_call, shared, _Sealed(item), job, pure=False)
    except BaseException:
        client.cancel([*pending])
        # Dask lets a task that has begun run to its end.
        with contextlib.suppress(Exception):
            client.run(_stop, job, on_error="ignore")
        raise
    finally:
        client.cancel([shared])


def slots(client: Client) -> int:
    return max(sum(client.nthreads().values()), 1)


def workers(client: Client) -> int:
    return max(len(client.nthreads()), 1)


def can_read(client: Client, file: io.Dataset) -> bool:
    """Whether all workers see a file that was made beside the target. They must see the user's own files."""
    content = file.content
    if not isinstance(content, io.OnDisk) or not content.is_scratch:
        return True
    return all(client.run(os.access, os.fspath(content.path), os.R_OK).values())


def results_as_they_come(
    client: Client, task: Callable[[_Item], _Result], items: Sequence[_Item]
) -> Generator[tuple[int, _Result], None, None]:
    """Each with the number of its item. For long tasks with large results: only one more is started than can run."""
    wait = importlib.import_module("distributed").wait
    waiting = collections.deque(enumerate(items))
    window = slots(client) + 1
    pending: dict[Future, int] = {}
    with _submitting(client, task, pending) as submit:
        while waiting or pending:
            while waiting and len(pending) < window:
                number, item = waiting.popleft()
                pending[submit(item)] = number
            with client.as_current():
                finished = wait(list(pending), return_when="FIRST_COMPLETED").done.pop()
            yield pending.pop(finished), finished.result().value


def results_in_order(
    client: Client, task: Callable[[_Item], _Result], items: Iterable[_Item]
) -> Generator[_Result, None, None]:
    """Only a few results are ever waiting, so neither the workers nor the client fill up."""
    pending: collections.deque[Future] = collections.deque()
    window = 2 * slots(client) + 1
    with _submitting(client, task, pending) as submit:
        for item in items:
            pending.append(submit(item))
            if len(pending) == window:
                yield pending.popleft().result().value
        while pending:
            yield pending.popleft().result().value
