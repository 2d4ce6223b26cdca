"""Launches of ``kernels/toeplitz.cu``."""

from seisgpu.backend.arrays import Array
from seisgpu.backend.cuda.launch import MOST_SHARED_BYTES, WARP, ceil_div, launch, spill_for

_MOST_WARPS = 4
# Rows for each lane of a team. With fewer, shuffles and idle lanes would outweigh the arithmetic.
_ROWS_PER_LANE, _SMALLEST_TEAM = 8, 4
# Complex values of single precision that span the banks of shared memory.
_BANKS = 16


def launch_teams(
    file: str, name: str, solution: Array, arguments: tuple[object, ...], room: int, team: int = WARP
) -> None:
    """Give each system `team` lanes and `room` complex values: in shared memory, or in global if they do not fit."""
    gathers, size, bins = solution.shape
    systems = gathers * bins
    warp_bytes = WARP // team * room * solution.dtype.itemsize
    fitting = min(MOST_SHARED_BYTES // warp_bytes, _MOST_WARPS)
    threads = (fitting or _MOST_WARPS) * WARP
    blocks = ceil_div(systems * team, threads)
    spill = None if fitting else spill_for(solution, blocks * threads // team, room)
    launch(
        file,
        name,
        *(solution, *arguments, spill, room, systems, size, bins),
        blocks=blocks,
        threads=threads,
        shared_bytes=fitting * warp_bytes,
    )


def solve_toeplitz(solution: Array, column: Array, right: Array) -> None:
    size = solution.shape[1]
    team = min(max(1 << (ceil_div(size, _ROWS_PER_LANE) - 1).bit_length(), _SMALLEST_TEAM), WARP)
    # Neighbouring teams start a team's width apart in the banks.
    room = 3 * size + (team - 3 * size) % _BANKS
    launch_teams("toeplitz", "solve_toeplitz", solution, (column, right, team), room, team)
