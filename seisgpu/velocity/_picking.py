"""The options of picking."""

import dataclasses
import math
from collections.abc import Sequence

import numpy as np

from seisgpu.backend import Array, HostArray
from seisgpu.core import checks

# From one trial velocity to the next, a long offset's arrival moves about a quarter of a period.
_SPEED_STEP, _MOST_SPEEDS = 0.007, 400


def bin_counts(name: str, value: int | Sequence[int] | None) -> tuple[int, int] | None:
    """Along and across, from one count or from (inlines, crosslines)."""
    if value is None:
        return None
    counts = [checks.count(name, each) for each in np.ravel(np.asarray(value, object))]
    if len(counts) not in (1, 2):
        raise ValueError(f"{name} takes a number of bins, or one each for inlines and crosslines")
    return counts[-1], counts[0]


def trial_velocities(velocities: Array) -> HostArray:
    """From the lowest and the highest, or from all of them."""
    given = checks.rising(
        "velocities", checks.velocities("velocities", checks.vector("velocities", velocities))
    )
    if given.size > 2:
        return given
    if given.size < 2 or not 1.05 < given[1] / given[0] < 30:
        raise ValueError(
            f"velocities must be the lowest and the highest rms velocity to try, 1.05 to 30 times apart, but got "
            f"{checks.show(given)}"
        )
    count = min(max(math.ceil(math.log(given[1] / given[0]) / _SPEED_STEP), 20), _MOST_SPEEDS)
    return np.geomspace(given[0], given[1], count)


@dataclasses.dataclass(frozen=True)
class Picking:
    """The options of `pick`."""

    corridor: float
    every: int | Sequence[int] | None
    supergather: int | Sequence[int] | None
    smooth: float
    window: float | None
    stretch: float

    def __post_init__(self) -> None:
        checks.number("corridor", self.corridor, least=0.01, most=1)
        checks.number("smooth", self.smooth, least=0, most=1000)
        if self.stretch is None or not 0.05 <= checks.number("stretch", self.stretch) <= 1.5:
            raise ValueError(
                f"stretch must be a share from 0.05 to 1.5 for picking, but is {self.stretch}; wavelets that are "
                "stretched further put the peaks at wrong times"
            )
        bin_counts("every", self.every)
        bin_counts("supergather", self.supergather)
