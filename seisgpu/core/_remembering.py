"""Keeping large tables, such as masks and matrices, from one call to the next within a bound on their bytes."""

import collections
import os
import threading
from collections.abc import Callable, Hashable
from typing import Any, Protocol, TypeVar

from seisgpu.backend import cgroups

LARGEST_REMEMBERED = 128 * 2**20
# For all tables together. Each GPU that has used a table also holds a copy.
_MOST_BYTES, _MOST_TABLES = 2 * LARGEST_REMEMBERED, 256


class _Sized(Protocol):
    @property
    def nbytes(self) -> int: ...


_Table = TypeVar("_Table", bound=_Sized)

_tables: collections.OrderedDict[Hashable, Any] = collections.OrderedDict()
_lock = threading.RLock()


def _renew_lock() -> None:
    global _lock
    _lock = threading.RLock()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_renew_lock)


def recall(key: Hashable, make: Callable[[], _Table]) -> _Table:
    """The table that was made for `key`, if it is still kept. The least recently used ones go first."""
    with _lock:
        if key in _tables:
            _tables.move_to_end(key)
            return _tables[key]
    table = make()
    if table.nbytes > LARGEST_REMEMBERED:
        return table
    with _lock:
        _tables[key] = table
        most = min(_MOST_BYTES, cgroups.memory_limit() / 8)
        while len(_tables) > _MOST_TABLES or sum(each.nbytes for each in _tables.values()) > most:
            _tables.popitem(last=False)
    return table
