"""The way out of methods that are serial by nature, and so run on the host whatever they are given."""

import numpy as np

from seisgpu import backend
from seisgpu.backend import Array, HostArray


def returned(result: HostArray, like: object) -> Array:
    """A host result on the device of the input: in float32 if that was, and else in float64."""
    like = backend.unwrapped(like)
    dtype = np.dtype(getattr(like, "dtype", np.float64))
    return backend.place_like(
        result, like, np.float32 if dtype.kind == "f" and dtype.itemsize <= 4 else np.float64
    )
