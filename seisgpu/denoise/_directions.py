"""Which neighbours predict a trace, in each direction."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from seisgpu.backend import HostArray
from seisgpu.core import checks

Support = Literal["quadrant", "half_plane"]
LAST_RESORT = 1e-6
"""The preference of a direction that serves only where no other reaches."""
_HALF_PLANE_ORDER = 4


def quadrants(sizes: Sequence[int], order: int | None, usual: Sequence[int]) -> list[HostArray]:
    """Sets of spatial lags.

    Each is used forward and backward, and together they reach every corner of a patch.
    """
    wanted = usual[len(sizes) - 1] if order is None else checks.count("order", order)
    if order is not None and 2 * wanted > max(sizes):
        raise ValueError(
            f"order={order} needs patches of {2 * order} traces, but they have {max(sizes)}; lower order, or "
            f"raise traces"
        )
    reaches = [min(wanted, size // (3 if order is None else 2)) for size in sizes]
    if not any(reaches):
        raise ValueError(f"prediction needs at least three traces, but data or traces allows {max(sizes)}")
    lags = np.array(list(np.ndindex(*(reach + 1 for reach in reaches))))[1:]
    lags = _nearest_first(lags)
    return [lags, lags * [-1, 1]] if len(sizes) > 1 and all(reaches) else [lags]


def _nearest_first(lags: HostArray) -> HostArray:
    return lags[np.argsort(np.abs(lags).max(axis=1), kind="stable")]


def half_plane(back: int, aside: int) -> HostArray:
    """Lags (y, x) of the traces up to `back` before in x and `aside` to either side, and `aside` before in y."""
    return np.array([(y, x) for x in range(back + 1) for y in range(-aside, aside + 1) if x or y > 0])


def directions(
    sizes: Sequence[int], order: int | None, usual: Sequence[int], support: Support
) -> tuple[list[HostArray], list[float]]:
    """Sets of spatial lags, nearest first, and how much each is preferred where several reach a trace."""
    checks.choice("support", support, ("quadrant", "half_plane"))
    if support == "quadrant":
        sets = quadrants(sizes, order, usual)
        return sets, [1.0] * len(sets)
    if len(sizes) < 2:
        raise ValueError("support='half_plane' is a filter in 3D; give a cube, and dimensions=2")
    quadrants(sizes, order, usual)
    wanted, share = (_HALF_PLANE_ORDER, 3) if order is None else (order, 2)
    backs = [min(wanted, size // share) for size in sizes]
    asides = [min((wanted + 1) // 2, size // (2 * share)) for size in sizes]
    planes = [half_plane(backs[1], asides[0]), half_plane(backs[0], asides[1])[:, ::-1]] if all(backs) else []
    # Half planes do not reach the corners of a patch.
    corners = quadrants(sizes, None, (2, 2))
    return [*map(_nearest_first, planes), *corners], [1.0] * len(planes) + [LAST_RESORT] * len(corners)


def neighbours(sizes: Sequence[int], lags: HostArray) -> HostArray:
    """For each place of a flattened patch, itself and then the places `lags` before it; -1 for one outside."""
    places = np.indices(tuple(sizes)).reshape(len(sizes), -1, 1) - np.vstack([0 * lags[:1], lags]).T[:, None]
    is_inside = ((places >= 0) & (places < np.reshape(sizes, (-1, 1, 1)))).all(axis=0)
    return np.where(is_inside, np.ravel_multi_index(tuple(places), tuple(sizes), mode="clip"), -1)
