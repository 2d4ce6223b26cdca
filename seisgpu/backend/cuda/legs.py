"""Launches of ``kernels/legs.cu``."""

from seisgpu.backend.arrays import Array
from seisgpu.backend.cuda.launch import launch_each
from seisgpu.backend.settings import TableGrid


def expand_legs(
    legs: Array,
    tables: Array,
    stations: Array,
    shares: Array,
    positions: Array,
    columns: Array,
    grid: TableGrid,
) -> None:
    count = legs.size // legs.shape[1]
    sizes = (count, *legs.shape[1:], stations.shape[1], *tables.shape[1:])
    launch_each(
        "legs", "expand_legs", legs, tables, stations, shares, positions, columns, *sizes, *grid, count=count
    )
