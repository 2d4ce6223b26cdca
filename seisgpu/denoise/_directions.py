"""Which neighbours predict a trace, in each direction."""

from collections.abc import Sequence

import numpy as np

from seisgpu import _checks
from seisgpu.backend import Array


def quadrants(sizes: Sequence[int], order: int | None, usual: Sequence[int]) -> list[Array]:
    """Sets of spatial lags.

    Each is used forward and backward, and together they reach every corner of a patch.
    """
    wanted = usual[len(sizes) - 1] if order is None else _checks.count("order", order)
    if order is not None and 2 * wanted > max(sizes):
        raise ValueError(
            f"order={order} needs patches of {2 * order} traces, but they have {max(sizes)}; lower order, or "
            f"raise traces"
        )
    reaches = [min(wanted, size // (3 if order is None else 2)) for size in sizes]
    if not any(reaches):
        raise ValueError(f"prediction needs at least three traces, but data or traces allows {max(sizes)}")
    lags = np.array(list(np.ndindex(*(reach + 1 for reach in reaches))))[1:]
    return [lags, lags * [-1, 1]] if len(sizes) > 1 and all(reaches) else [lags]


def neighbours(sizes: Sequence[int], lags: Array) -> Array:
    """For each place of a flattened patch, itself and then the places `lags` before it; -1 for one outside."""
    places = np.indices(tuple(sizes)).reshape(len(sizes), -1, 1) - np.vstack([0 * lags[:1], lags]).T[:, None]
    is_inside = ((places >= 0) & (places < np.reshape(sizes, (-1, 1, 1)))).all(axis=0)
    return np.where(is_inside, np.ravel_multi_index(tuple(places), tuple(sizes), mode="clip"), -1)
