"""Models that are drawn as polygons (Margrave & Lamoureux 2019, section 4.5)."""

from collections.abc import Sequence

import numpy as np

from seisgpu import backend
from seisgpu.backend import Array, HostArray
from seisgpu.core import checks, returned

# A node within this share of a cell of an edge lies on it, whatever the rounding.
_TOUCHING = 1e-4


def _between(axis: HostArray, ends: HostArray, slack: float) -> slice:
    return slice(
        np.searchsorted(axis, ends.min() - slack), np.searchsorted(axis, ends.max() + slack, "right")
    )


def _covered(corners: HostArray, x: HostArray, z: HostArray) -> HostArray:
    """The (x, z) nodes on an edge, or with an odd number of edges above them."""
    x_slack, z_slack = (_TOUCHING * np.diff(axis).min() if axis.size > 1 else 0.0 for axis in (x, z))
    is_crossed = np.zeros((x.size, z.size + 1), bool)
    is_on_edge = np.zeros((x.size, z.size + 1), bool)
    for edge in np.stack([corners, np.roll(corners, -1, axis=0)], axis=1):
        across, down = edge[np.argsort(edge[:, 0])].T
        touched = _between(x, across, x_slack)
        if across[1] - across[0] <= x_slack:
            is_on_edge[touched, _between(z, down, z_slack)] = True
        columns = np.arange(x.size)[touched]
        depths = np.interp(x[columns], across, down)
        rows = np.searchsorted(z, depths - z_slack)
        is_on_edge[columns, rows] |= rows < np.searchsorted(z, depths + z_slack, "right")
        # An edge owns only its left end, so that a column through a corner crosses the outline once.
        is_crossed[columns, rows] ^= (across[0] <= x[columns]) & (x[columns] < across[1])
    return (np.logical_xor.accumulate(is_crossed, axis=1) | is_on_edge)[:, :-1]


def _on_grid(name: str, values: object, shape: tuple[int, int]) -> HostArray:
    array = checks.numbers_of(name, values)
    if array.shape not in ((), shape[1:], shape):
        raise ValueError(
            f"{name} must be a number, or have the shape of z or of (x, z), {shape}, but has shape {array.shape}"
        )
    return np.broadcast_to(array, shape)


def fill_polygons(
    background: float | Array, x: Array, z: Array, polygons: Sequence[tuple[Array, float | Array]]
) -> Array:
    """Make a model of velocity, or of any other property, by filling polygons (Margrave & Lamoureux 2019, 4.5).

    A node on an edge is inside, and a later polygon covers an earlier one. So layers that are listed from the top
    down each hold from their own depth. Where an outline crosses itself, what it goes round twice is outside.

    Parameters
    ----------
    background : float, or array of shape (z,) or (x, z)
        The value outside all polygons.
    x, z : array
        Increasing axes.
    polygons : list of (corners, value)
        `corners` are three or more rows of x and z, in either direction, and may lie beyond the axes. `value` is
        shaped as `background` may be. A polygon that covers no node is an error.

    Returns
    -------
    array, shape (x, z)
        On the device of `background`; float32 if that is, and else float64.

    Examples
    --------
    >>> wedge = [(0, 20), (20, 0), (20, 20)]
    >>> sg.modeling.fill_polygons(2000, [0, 10, 20], [0, 10, 20], [(wedge, 3000)]).T
    array([[2000., 2000., 3000.],
           [2000., 3000., 3000.],
           [3000., 3000., 3000.]])
    """
    x, z = (checks.rising(name, checks.vector(name, axis)) for name, axis in (("x", x), ("z", z)))
    shape = (x.size, z.size)
    backend.require_memory(16 * x.size * z.size, f"a model of {shape} nodes in x and z")
    model = _on_grid("background", background, shape).copy()
    for index, polygon in enumerate(polygons):
        name = f"polygons[{index}]"
        corners = checks.numbers_of(name, polygon[0] if len(polygon) == 2 else [])
        if corners.shape[1:] != (2,) or len(corners) < 3:
            raise ValueError(
                f"{name} must be (corners, value), with three or more rows of x and z as corners"
            )
        is_inside = _covered(corners, x, z)
        if not is_inside.any():
            raise ValueError(
                f"{name}, from {checks.show(corners.min(axis=0))} to {checks.show(corners.max(axis=0))}, covers "
                f"no node of x={checks.show(x)} and z={checks.show(z)}; use one length unit, or finer axes"
            )
        np.copyto(model, _on_grid(f"the value of {name}", polygon[1], shape), where=is_inside)
    return returned(model, background)
