"""Launches in which a block owns a row."""

from typing import Any

from seisgpu.backend.arrays import Array
from seisgpu.backend.cuda.launch import MOST_SHARED_BYTES, WARP, ceil_div, launch, spill_for

# As in spans.cuh and windows.cuh.
_MOST_WARPS, _CHUNK = 8, 9
# Enough samples for each thread to repay its part in the block's reductions.
_SAMPLES_PER_THREAD = 24


def launch_rows(
    file: str, name: str, *arguments: Any, rows: int, samples: int, slots: int, room: int = 0
) -> None:
    """Give each block `slots` rows of slots for its reductions, and then `room` reals of shared memory."""
    warps = min(ceil_div(samples, _SAMPLES_PER_THREAD * WARP), _MOST_WARPS)
    shared_bytes = (slots * _MOST_WARPS + room) * arguments[0].dtype.itemsize
    launch(file, name, *arguments, blocks=rows, threads=warps * WARP, shared_bytes=shared_bytes)


def launch_windows(file: str, name: str, out: Array, *arguments: Any, buffers: int, slots: int = 0) -> None:
    """Each row of `out` gets a work space of some `buffers` of its length and a tree, wherever that fits."""
    samples = out.shape[-1]
    rows = out.size // samples
    room = buffers * samples + 2 * ceil_div(samples, _CHUNK)
    fits = (slots * _MOST_WARPS + room) * out.dtype.itemsize <= MOST_SHARED_BYTES
    spill = None if fits else spill_for(out, rows, room)
    launch_rows(
        file, name, out, *arguments, spill, room, rows=rows, samples=samples, slots=slots, room=room * fits
    )
