"""An extrapolation, not a run: the launches of a depth migration of a million streamer traces into 400 x 400 x 500.

The survey is indexed, tiled and given its plan of tables for real. Its blocks are counted, and multiplied by the
launches that one block takes on the host device.
"""

import math
import tempfile
from collections.abc import Iterator
from pathlib import Path
from unittest import mock

import numpy as np

import seisgpu as sg
from benchmarks.counts import run_on_host_device
from benchmarks.harness import DT, Setup, noise, print_table
from seisgpu import migration
from seisgpu.backend import Array
from seisgpu.migration import _table_plan, _tables
from seisgpu.pipeline.steps.kirchhoff._tiling import tile_width
from tests import host_device

_AXIS, _Z, _SAMPLES = 25.0 * np.arange(400), 10.0 * np.arange(500), 1500


def _velocity(y: Array, x: Array) -> Array:
    return 1800 + 0.6 * _Z + 150 * np.sin(x / 900)[:, None] * np.cos(y / 1200)[:, None, None]


def _operator() -> migration.DepthOnColumns:
    """25 sail lines of 125 shots, into four cables of 80 channels."""
    random = np.random.default_rng(0)
    shots = (50 * np.arange(125) + 1j * (150 + 400 * np.arange(25))[:, None]).reshape(-1, 1)
    cables = (150 + 37.5 * np.arange(80) + 1j * np.arange(-150, 151, 100)[:, None]).ravel()
    receivers = (shots + cables * np.exp(0.02j * random.standard_normal(shots.shape))).ravel()
    ends = (np.column_stack([each.real, each.imag]) for each in (shots.repeat(cables.size), receivers))
    survey = migration.ColumnSurvey(*ends, np.tile(_AXIS, 400), _AXIS.repeat(400), 0.0, 25.0)
    earth = migration.Earth.over(
        (25.0 * np.arange(-16, 416), _AXIS, _Z), True, _velocity, 1950 + 0.6 * _Z, 1650
    )
    options = migration.Options(70, None, None, True, True, None, None, 0)
    return migration.DepthOnColumns(
        _SAMPLES, DT, survey, earth, _Z, np.zeros((2, receivers.size)), options, None, None
    )


def _launches_of_a_block() -> int:
    """From file to file: what a second block of traces adds."""
    x, found = 25.0 * np.arange(16), []
    with tempfile.TemporaryDirectory() as folder:
        sg.io.write(source := Path(folder, "in.sgy"), sg.io.Traces(noise(16, 50), DT, sources=x, receivers=x))
        for length in (16, 8):
            with mock.patch.object(migration.DepthOnColumns, "_block_length", return_value=length):
                host_device.counts.clear()
                sg.pipeline.migrate(source, Path(folder, "out.sgy"), 2000, z=_Z[:20], device="cuda")
            found.append(host_device.counts["launches"])
    return found[1] - found[0]


def _rows() -> Iterator[list[str]]:
    operator, like = _operator(), sg.to_device(np.zeros(1, np.float32))
    plan = _table_plan.plan_tables(operator._tables.demand, np.zeros(1, np.float32))
    length, each = operator._block_length(like), _launches_of_a_block()
    for is_resumable in (False, True):
        tiles = operator.tiles(tile_width(operator.column_count, 4 * operator.column_values(), is_resumable))
        blocks = sums = 0
        for tile in map(operator._tile, tiles):
            nodes = (np.ptp(tile.places.host, axis=0) / plan.steps[1::-1] + 4).prod() * plan.shape[2]
            for start in range(0, tile.trace_count, length):
                members = tile.block(0, slice(start, start + length)).members.host
                stations = np.unique(
                    plan.stations.blend(operator._points[operator._ends[members].ravel()])[0]
                )
                sums += 2 ** max(math.ceil(math.log2(4 * stations.size * nodes / _tables._WHOLE_BYTES)), 0)
                blocks += 1
        # At worst, each 16 stations are a launch of their own.
        total = blocks * (each - 1) + sums + math.ceil(len(plan.stations.points) / 16)
        tables = f"{len(plan.stations.points)}, {plan.nbytes / 1e6:.0f} MB, within {1000 * plan.error:.2f} ms"
        yield [
            "Yes" if is_resumable else "No",
            str(len(tiles)),
            f"{blocks} of {length}",
            str(each),
            tables,
            str(total),
        ]


def launches(setup: Setup, repeats: int) -> None:
    run_on_host_device(__name__)


if __name__ == "__main__":
    host_device.install()
    with host_device.plugged_in():
        print_table(
            ("Resumable", "Tiles", "Blocks of traces", "Launches each", "Tables", "Launches, extrapolated"),
            _rows(),
        )
