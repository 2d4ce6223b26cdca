"""Ctrl-C stops every thread of a call, and the short kernel calls that allow it change no result."""

import signal
import threading

import numpy as np
import pytest

import seisgpu as sg
from seisgpu.backend import memory, primitives, threads
from seisgpu.core.solving import Schedule

# Only a failing test waits this long.
PATIENCE = 20
X = np.arange(70) * 10.0
Z = np.arange(30) * 10.0
VELOCITY = 2000 + X[:, None] / 4 + Z


@pytest.fixture(autouse=True)
def _two_threads():
    before = sg.set_num_threads(2)
    yield
    sg.set_num_threads(before)


def on_both_threads(of_caller, of_helper):
    caller, both = threading.current_thread(), threading.Barrier(2, timeout=PATIENCE)

    def task(_):
        both.wait()
        (of_caller if threading.current_thread() is caller else of_helper)()

    threads.run_tasks(task, 2)


def interrupt():
    raise KeyboardInterrupt


class Endless:
    """Repeats a step until it is stopped."""

    def __init__(self, step=threads.checkpoint):
        self.step, self.was_stopped = step, False

    def __call__(self):
        try:
            for _ in range(PATIENCE * 1000):
                self.step()
                threading.Event().wait(0.001)
        except BaseException:
            self.was_stopped = True
            raise


@pytest.mark.parametrize(
    "step",
    [
        lambda: threads.run_tasks(lambda _: None, 1),
        lambda: list(threads.short_ranges(1, 1)),
        lambda: primitives.svd(np.eye(2)),
        lambda: Schedule(1).is_over(0, None),
    ],
    ids=["nested tasks", "short ranges", "primitive", "iteration"],
)
def test_helpers_stop_before_the_interrupt_is_raised(step):
    helper = Endless(step)
    with pytest.raises(KeyboardInterrupt):
        on_both_threads(interrupt, helper)
    assert helper.was_stopped
    on_both_threads(step, step)
    assert threads.available_threads() == 2


@pytest.mark.skipif(not hasattr(signal, "pthread_kill"), reason="no signals to threads")
def test_an_interrupt_while_waiting_stops_the_helpers(monkeypatch):
    is_waiting, join, helper = threading.Event(), threads._Helpers.join, Endless()
    monkeypatch.setattr(threads._Helpers, "join", lambda self: (is_waiting.set(), join(self)))

    def press():
        is_waiting.wait(PATIENCE)
        signal.pthread_kill(threading.get_ident(), signal.SIGUSR1)
        helper()

    before = signal.signal(signal.SIGUSR1, lambda *_: interrupt())
    try:
        with pytest.raises(KeyboardInterrupt):
            on_both_threads(lambda: None, press)
    finally:
        signal.signal(signal.SIGUSR1, before)
    assert helper.was_stopped


def test_an_interrupt_in_a_helper_stops_the_caller():
    caller = Endless()
    with pytest.raises(KeyboardInterrupt):
        on_both_threads(caller, interrupt)
    assert caller.was_stopped


def test_an_interrupt_goes_before_an_error():
    with pytest.raises(KeyboardInterrupt):
        on_both_threads(interrupt, lambda: 1 / 0)


def test_an_error_does_not_stop_a_lower_task():
    has_failed = threading.Event()

    def task(index):
        if index == 0:
            has_failed.wait(PATIENCE)
            threading.Event().wait(0.01)
            threads.checkpoint()
        has_failed.set()
        raise KeyError(index)

    with pytest.raises(KeyError, match="0"):
        threads.run_tasks(task, 2)


def test_another_threads_call_goes_on():
    sg.set_num_threads(3)
    started, is_over, finished = threading.Barrier(3, timeout=PATIENCE), threading.Event(), []

    def task(index):
        started.wait()
        is_over.wait(PATIENCE)
        threads.checkpoint()
        finished.append(index)

    other = threading.Thread(target=threads.run_tasks, args=(task, 2))
    other.start()
    started.wait()
    with pytest.raises(KeyboardInterrupt):
        on_both_threads(interrupt, Endless())
    is_over.set()
    other.join()
    assert sorted(finished) == [0, 1]


@pytest.mark.parametrize("count", [1, 2])
def test_much_work_goes_in_short_ranges(count):
    sg.set_num_threads(count)
    ranges = []
    threads.run_ranges(lambda *bounds: ranges.append(bounds), 1000, 100 * threads._MOST_WORK)
    assert sorted(ranges) == [(start, start + 10) for start in range(0, 1000, 10)]


SPLIT = {
    "time": lambda data: sg.migration.KirchhoffTime(100, 0.004, X, X, 2000, X).adjoint(data),
    "modelling": lambda data: sg.migration.KirchhoffTime(100, 0.004, X, X, 2000, X).forward(data),
    "depth": lambda data: sg.migration.kirchhoff_depth(data, 0.004, X, X, VELOCITY, X, Z),
    "traveltimes": lambda _: sg.migration.traveltimes(VELOCITY.astype("f4"), X[::9], X, Z).times,
    "waves": lambda _: sg.modeling.shot_records(
        VELOCITY.astype("f4"), X, Z, 30, 0.004, X[30:32], X, frequency=15, step=0.0004
    ),
    "fifteen degrees": lambda data: sg.migration.finite_difference(data, 0.004, 10, 2000),
}


@pytest.mark.parametrize("name", SPLIT)
def test_short_calls_change_no_result(name, random, monkeypatch):
    data = random.standard_normal((70, 100), np.float32)
    whole = SPLIT[name](data)
    monkeypatch.setattr(threads, "_MOST_WORK", 2**14)
    assert np.any(whole)
    assert np.array_equal(SPLIT[name](data), whole)


def test_slabs_of_a_cube_change_no_result(random, monkeypatch):
    cube = random.standard_normal((6, 7, 70), np.float32)
    whole = sg.migration.stolt(cube, 0.004, 25, 2000, dy=25)
    monkeypatch.setattr(memory, "WORKING_BYTES", 2**20)
    assert np.array_equal(sg.migration.stolt(cube, 0.004, 25, 2000, dy=25), whole)
