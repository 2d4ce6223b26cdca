"""Launches of ``kernels/kirchhoff_depth.cu``."""

from seisgpu.backend.arrays import Array
from seisgpu.backend.cuda.launch import WARP
from seisgpu.backend.cuda.pairs import SAMPLES_PER_WARP, is_usual, launch_sweep
from seisgpu.backend.settings import DepthSweep

_PAIR_REALS, _CORNER_REALS, _NODE_REALS = 16, 4, 4


def _sweep(name: str, image: Array, bank: Array, geometry: Array, sweep: DepthSweep) -> None:
    tables = sweep.tables
    grid = sweep.tables.grid
    steps = min(image.shape[2], SAMPLES_PER_WARP) - 1
    # The samples may start anywhere in one cell, and end in another.
    nodes = min(int(steps * grid.depth_step / grid.z_step + 0.01) + 3, tables.values.shape[3])
    kind = "USUAL" if is_usual(sweep.weighting, bank) and not sweep.angles.bins else "ANY"
    launch_sweep(
        *("kirchhoff_depth", name, (image, bank, geometry), sweep),
        *(tables.values, tables.shares, tables.origins, tables.stations, sweep.ends, tables.positions),
        *(tables.stations.shape[1], *tables.values.shape[1:], nodes),
        *(grid.x, grid.y, grid.z, grid.first_depth, grid.x_step, grid.y_step, grid.z_step, grid.depth_step),
        *sweep.angles,
        warp_reals=WARP * (_PAIR_REALS + 2 * tables.stations.shape[1] * _CORNER_REALS)
        + 2 * nodes * _NODE_REALS,
        variant=(("IS_RADIAL", grid.is_radial), ("KIND", kind if sweep.needs_rays else "PLAIN")),
    )


def migrate_depth(image: Array, bank: Array, geometry: Array, sweep: DepthSweep) -> None:
    _sweep("migrate_depth", image, bank, geometry, sweep)


def model_depth(image: Array, bank: Array, geometry: Array, sweep: DepthSweep) -> None:
    _sweep("model_depth", image, bank, geometry, sweep)
