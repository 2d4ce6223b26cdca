"""Launches of ``kernels/stencil.cu``."""

from seisgpu.backend.arrays import Array
from seisgpu.backend.cuda.launch import launch_each
from seisgpu.backend.settings import Spots, WaveGrid


def propagate(
    state: Array,
    records: Array,
    grid: WaveGrid,
    source: Spots,
    pulse: Array,
    receivers: Spots,
    first_step: int,
) -> None:
    shots, _, columns, rows = state.shape
    cells = shots * columns * rows
    traces = shots * records.shape[1]
    samples = records.shape[2]
    layer = (grid.damping_x, grid.damping_z, cells, columns, rows, *grid.inner)
    every = len(pulse) // samples
    for step in range(len(pulse)):
        now = (first_step + step) & 1
        if step % every == 0:
            sizes = (
                traces,
                records.shape[1],
                int(len(receivers.nodes) > 1),
                samples,
                step // every,
                columns,
                rows,
                now,
            )
            launch_each("stencil", "record_waves", records, state, *receivers, *sizes, count=traces)
        launch_each("stencil", "step_layer", state, *layer, grid.near, grid.far, now, count=cells)
        scheme = (grid.near, grid.far, grid.aspect, grid.free_surface, now, step)
        launch_each(
            "stencil", "step_waves", state, *layer, grid.courant, *source, pulse, *scheme, count=cells
        )
