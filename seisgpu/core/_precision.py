"""The precision in which an operator works out its times."""

import numpy as np

from seisgpu import backend
from seisgpu.backend import Array

# Beyond this many samples from time zero, float32 no longer holds a time to a thousandth of a sample.
_LATEST_IN_FLOAT32 = 2**14


def wide_enough(values: Array, latest: float) -> Array:
    """`values`, in float64 if they are to meet times of up to `latest` samples that need it."""
    if latest <= _LATEST_IN_FLOAT32:
        return values
    return backend.place_like(values, values, np.complex128 if values.dtype.kind == "c" else np.float64)
