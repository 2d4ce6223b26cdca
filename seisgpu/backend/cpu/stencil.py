"""Time steps of the 2D acoustic wave equation, with a perfectly matched layer (Grote & Sim 2010).

Depth lies on the lanes, and a thread owns a shot. The steps between two recorded samples sweep the grid
together, each three columns behind the last, so that the grid passes through the cache once for all of them.
"""

from seisgpu.backend.arrays import Array
from seisgpu.backend.cpu.compiler import kernel
from seisgpu.backend.cpu.simd import LANES, Value, fma, loop, select
from seisgpu.backend.cpu.tracing import Memory, traced
from seisgpu.backend.settings import Spots, WaveGrid
from seisgpu.backend.threads import run_tasks, short_ranges

# The front of a wave decays into subnormal numbers, which are a hundred times slower.
_NEGLIGIBLE = 1e-25
_MOST_STEPS_ABREAST = 8


def _flushed(value: Value) -> Value:
    return select(abs(value) < _NEGLIGIBLE, 0.0, value)


def _parts(state: Memory, shot: Value, step: Value, x: Value) -> Array:
    """Where a column starts in the current field, the other one, and the two memories."""
    return [state.offset(shot, part, x, 0) for part in (step & 1, 1 - (step & 1), 2, 3)]


@traced
def _step_layer(
    state: Memory, shot: Value, step: Value, x: Value, grid: WaveGrid, inner: tuple[Value, ...]
) -> None:
    """The slopes are those whose differences give the Laplacian, so the layer matches at grazing angles too."""
    rows = state.shape[3]
    current, other, along, down = _parts(state, shot, step, x)
    at_x, past_x = (grid.damping_x.item(half, x) for half in (0, 1))
    for start, stop in ((0, inner[0]), (inner[1], rows)):
        for z in loop(start, stop, LANES):
            at_z, past_z = (grid.damping_z.load(half, z) for half in (0, 1))
            for memory, reach, own, across in ((along, rows, past_x, at_z), (down, 1, past_z, at_x)):
                u = [
                    state.at(current + z + reach * k) + state.at(other + z + reach * k) for k in range(-1, 3)
                ]
                slope = fma(u[3] - u[0], grid.far, (u[2] - u[1]) * (grid.near + grid.far))
                kept = fma(across - own, slope, state.at(memory + z) * (1.0 - own))
                state.set_at(memory + z, _flushed(kept * (1.0 / (own + 1.0))))


@traced
def _step_column(
    state: Memory, shot: Value, step: Value, x: Value, grid: WaveGrid, inner: tuple[Value, ...]
) -> None:
    rows = state.shape[3]
    current, other, along, down = _parts(state, shot, step, x)
    numbers: Array = (grid.near, grid.far, grid.aspect)
    near, far, aspect = (number.to(state.element) for number in numbers)

    def laplacian(z: Value, centre: Value) -> Value:
        def ring(reach: int) -> Value:
            sideways = state.at(current + z - rows * reach) + state.at(current + z + rows * reach)
            return fma(state.at(current + z - reach) + state.at(current + z + reach), aspect, sideways)

        return fma(ring(1), near, fma(ring(2), far, centre * ((near + far) * (aspect + 1.0) * -2.0)))

    for z in loop(inner[0], inner[1], LANES):
        centre = state.at(current + z)
        new = fma(grid.courant.load(x, z), laplacian(z, centre), centre + centre - state.at(other + z))
        state.set_at(other + z, _flushed(new))

    at_x = grid.damping_x.item(0, x)
    for start, stop in ((0, inner[0]), (inner[1], rows)):
        for z in loop(start, stop, LANES):
            at_z = grid.damping_z.load(0, z)
            centre = state.at(current + z)
            sideways = state.at(along + z) - state.at(along + z - rows)
            force = fma(state.at(down + z) - state.at(down + z - 1), aspect, sideways) + laplacian(z, centre)
            loss = at_z + at_x
            stiffness = fma(at_z, at_x * 2.0, 1.0)
            new = fma(
                grid.courant.load(x, z), force, fma(loss - stiffness, state.at(other + z), centre + centre)
            )
            state.set_at(other + z, _flushed(new / (stiffness + loss)))


@kernel
def _run_shot(
    shot: int,
    sweeps: tuple[int, int],
    sweeps_each: int,
    state: Array,
    records: Array,
    grid: WaveGrid,
    source: Spots,
    pulse: Array,
    receivers: Spots,
    first_step: int,
) -> None:
    """Make a range of the sweeps over the grid, of which there are `sweeps_each` from one sample to the next."""
    columns = state.shape[2]
    every = len(pulse) // records.shape[2]
    left, right, top, bottom = grid.inner
    inner, nothing = (top, bottom), (top * 0, top * 0)
    nodes = source.nodes[shot, 0]
    weights = source.weights[shot, 0]
    own = min(shot, len(receivers.nodes) - 1)
    for sweep in range(*sweeps):
        sample, part = divmod(sweep, sweeps_each)
        now = (first_step + sample * every) & 1
        for receiver in range(0 if part else records.shape[1]):
            total = 0.0
            for i in range(8):
                x = receivers.nodes[own, receiver, 0, i]
                share = receivers.weights[own, receiver, 0, i]
                for j in range(8 if share else 0):
                    z = receivers.nodes[own, receiver, 1, j]
                    total += share * receivers.weights[own, receiver, 1, j] * state[shot, now, x, z]
            records[shot, receiver, sample] = total

        base = sample * every + part * _MOST_STEPS_ABREAST
        abreast = min((sample + 1) * every - base, _MOST_STEPS_ABREAST)
        for front in range(1, columns + 3 * abreast):
            for behind in range(abreast):
                x = front - 3 * behind
                step = first_step + base + behind
                # The layer runs a column ahead, while the field before this one is still there to read.
                if 2 <= x + 1 < columns - 2:
                    _step_layer(state, shot, step, x + 1, grid, inner if left <= x + 1 < right else nothing)
                if not 2 <= x < columns - 2:
                    continue
                _step_column(state, shot, step, x, grid, inner if left <= x < right else nothing)
                new = 1 - (step & 1)
                if nodes[0, 0] <= x <= nodes[0, 7]:
                    force = pulse[base + behind] * weights[0, x - nodes[0, 0]]
                    for j in range(8):
                        state[shot, new, x, nodes[1, j]] += (
                            force * weights[1, j] * grid.courant[x, nodes[1, j]]
                        )
                if grid.free_surface:
                    state[shot, new, x, 2], state[shot, new, x, 1] = 0, -state[shot, new, x, 3]


def propagate(
    state: Array,
    records: Array,
    grid: WaveGrid,
    source: Spots,
    pulse: Array,
    receivers: Spots,
    first_step: int,
) -> None:
    """Take one step for each value of `pulse`, and fill (shot, receiver, sample) at even intervals from the first.

    `state` is (shot, 4, x, z): the field at even and at odd steps, and the layer's memory along x and z. The
    number of rows, and the inner range of them, are multiples of 16.
    """
    every = len(pulse) // records.shape[2]
    sweeps_each = max(-(-every // _MOST_STEPS_ABREAST), 1)
    work_each = state[0].size * min(every, _MOST_STEPS_ABREAST) + 256 * records.shape[1]

    def run(shot: int) -> None:
        for sweeps in short_ranges(records.shape[2] * sweeps_each, work_each):
            _run_shot(shot, sweeps, sweeps_each, state, records, grid, source, pulse, receivers, first_step)

    run_tasks(run, len(state))
