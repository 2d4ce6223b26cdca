"""Telling SU's own floats from the whole numbers that SEG-Y keeps in the same bytes."""

import numpy as np

from seisgpu.backend import HostArray
from seisgpu.survey._claims import Fields
from seisgpu.survey._kinds import is_time_or_depth, marks_depth

# No sample interval in seconds is as long, and few depth steps are shorter.
_SHORTEST_DEPTH_STEP = 0.5


def is_a_float(numbers: HostArray) -> HostArray:
    """Read as an integer, any float that is not zero is larger than a line or shot number."""
    return (numbers >= 2**23) | (numbers <= -(2**23))


def shortest(values: HostArray) -> HostArray:
    """Float32 values as the short decimals that they stand for."""
    distinct, owners = np.unique(values, return_inverse=True)
    return np.array([float(str(np.float32(value))) for value in distinct])[owners]


def holds_centres(fields: Fields) -> bool:
    """Whether the bytes of d1 and f1 hold cdpx and cdpy instead."""
    if not (fields["cdpx"].any() or fields["cdpy"].any()):
        return False
    pairs = (("cdpx", "sx", "gx"), ("cdpy", "sy", "gy"))
    if all(
        np.abs(2 * fields[centre] - fields[source] - fields[receiver]).max() <= 2
        for centre, source, receiver in pairs
    ):
        return True
    steps = fields["d1"][fields["d1"] != 0]
    firsts = np.abs(fields["f1"][fields["f1"] != 0])
    is_step = not steps.size or (
        1e-12 < steps.min() <= steps.max() < 1e5
        and np.unique(steps).size <= 1 + np.unique(fields["dt"]).size // 2
    )
    return not (is_step and ((firsts > 1e-12) & (firsts < 1e7)).all())


def su_depth_step(fields: Fields) -> float:
    """The depth step in d1; 0 if the traces are not in depth or do not give it."""
    steps = fields["d1"][is_time_or_depth(fields)]
    step = float(shortest(steps).max(initial=0))
    return step if step >= _SHORTEST_DEPTH_STEP or marks_depth(fields) else 0.0


def su_interval(fields: Fields, dt: float) -> float:
    """The interval that d1 gives, where header `dt` does not hold it; else 0."""
    if step := su_depth_step(fields):
        # Converting a file to depth may leave d1 as it was.
        return 0.0 if step == dt else step / 1000
    return 0.0 if dt else float(shortest(fields["d1"]).max(initial=0))


def su_positions(fields: Fields, count: int) -> HostArray | None:
    """The x of each trace of a plain grid, as d2 and f2 give it."""
    step, first = (float(shortest(fields[name][:1])[0]) for name in ("d2", "f2"))
    return first + step * np.arange(count) if 1e-4 < abs(step) < 1e5 and step != 1 else None
