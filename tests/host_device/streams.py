"""Streams that do their work as late as CUDA allows, so that a missing wait gives a wrong result every time."""

import collections
import functools
import threading
import traceback

import numpy as np

from tests.host_device.state import faults, this_thread

_PER_THREAD = 2
_running = threading.RLock()


class Stream:
    def __init__(self, is_blocking=False):
        self.device = this_thread.device
        self.is_blocking = is_blocking
        self._queue = collections.deque()
        self.submitted = 0
        self.finished = 0

    def submit(self, work):
        for other in self._implied():
            self.wait_for(other, other.submitted)
        self._append(work)

    def wait_for(self, other, mark):
        if other.finished < mark:
            self._append(functools.partial(other.run_until, mark))

    def finish(self):
        for stream in (*self._implied(), self):
            stream.run_until(stream.submitted)

    def run_until(self, mark):
        with _running, np.errstate(all="ignore"):
            while self.finished < mark:
                work = self._queue.popleft()
                self.finished += 1
                try:
                    work()
                except Exception:
                    faults.append(traceback.format_exc())

    def _append(self, work):
        with _running:
            self._queue.append(work)
            self.submitted += 1

    def _implied(self):
        """A device's default stream and its blocking streams wait for each other."""
        default = _defaults[self.device]
        if self is not default:
            return [default] if self.is_blocking else []
        return [each for each in list(created.values()) if each.is_blocking and each.device == self.device]


def _default(device):
    stream = Stream()
    stream.device = device
    return stream


_defaults = [_default(0), _default(1)]
created = {}


def find(handle):
    if handle == _PER_THREAD:
        handle = (threading.get_ident(), this_thread.device)
        return created.get(handle) or created.setdefault(handle, Stream(is_blocking=True))
    return created[handle] if handle > _PER_THREAD else _defaults[this_thread.device]


def finish_all(device=None):
    for stream in (*_defaults, *list(created.values())):
        if device in (None, stream.device):
            stream.finish()
