"""A second array of traces, such as wavelets, that broadcasts against the first."""

from collections.abc import Callable
from typing import Literal

from seisgpu import backend
from seisgpu.backend import Array
from seisgpu.core import checks
from seisgpu.core._offsets import check_batch

Origin = Literal["centre", "start"]


def time_zero(origin: Origin, samples: int) -> int:
    checks.choice("origin", origin, ("centre", "start"))
    return samples // 2 if origin == "centre" else 0


def beside(
    data: Array, name: str, values: Array, samples: int | None = None
) -> tuple[int, Callable[[slice, Array], Array]]:
    """Their length, and a function that gives the rows for a block of `data`, or one row if all share it."""
    array = backend.as_samples(values, name, ("time",))
    if samples not in (None, array.shape[-1]):
        raise ValueError(f"{name} must have the {samples} samples of data, but has shape {array.shape}")
    check_batch(name, array.shape[:-1], data.shape[:-1])
    backend.require_finite(array, name)

    shared = None
    if array.size == array.shape[-1]:
        shared = backend.place_like(array, data, backend.real_type(data)).reshape(1, -1)

    def rows(items: slice, block: Array) -> Array:
        if shared is not None:
            return backend.place_like(shared, block, block.dtype)
        whole = backend.namespace(array).broadcast_to(array, (*data.shape[:-1], array.shape[-1]))
        return backend.place_like(backend.read_block(whole, 1, items), block, block.dtype)

    return array.shape[-1], rows
