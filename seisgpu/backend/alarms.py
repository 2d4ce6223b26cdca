"""Finding NaN and infinity in passing, with no pass of their own."""

import collections
from typing import Any

import numpy as np

from seisgpu.backend.arrays import Array, device_of, namespace, on_gpu

# Flags that were last seen at zero, by GPU. Using one again saves the launch that would clear a new one.
_quiet: dict[int, list[Any]] = collections.defaultdict(list)


class Alarm:
    """A flag that a primitive raises when it reads a sample that is not finite. Overflow may raise it too."""

    def __init__(self, like: Array) -> None:
        self.flag: Array
        try:
            self.flag = _quiet[like.device.id].pop() if on_gpu(like) else np.zeros(1, np.float32)
        except IndexError:
            with device_of(like):
                self.flag = namespace(like).zeros(1, dtype=np.float32)

    def has_rung(self) -> bool:
        """Ask once, after all the work. On a GPU this is a wait."""
        flag = self.flag
        self.flag = None
        if not on_gpu(flag):
            return bool(flag[0])
        with device_of(flag):
            if flag.get()[0]:
                return True
        _quiet[flag.device.id].append(flag)
        return False
