"""Coarse traveltime tables at stations, which all traces share. Each is solved when it is first needed, and kept."""

import dataclasses
import itertools
import math
import threading
import time
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from seisgpu import backend
from seisgpu.backend import Array, HostArray
from seisgpu.backend.settings import NO_LIMIT, TableGrid
from seisgpu.migration._index import box_of, compact_groups, distances_to
from seisgpu.migration._lattice import SIDE_BY_SIDE
from seisgpu.migration._medium import step_of
from seisgpu.migration._own_tables import adopted
from seisgpu.migration._reach import spread_of
from seisgpu.migration._stations import Stations
from seisgpu.migration._table_plan import Demand, Plan, plan_tables
from seisgpu.migration._traveltimes import Traveltimes

# Smaller tables go to the device whole. Larger ones are cut to what a block of traces needs, at most as much.
_WHOLE_BYTES = 128 * 2**20


class Cut(NamedTuple):
    """Tables for some columns, and the (position, corner) numbers of the stations among them."""

    columns: backend.Constant
    values: backend.Constant
    origins: backend.Constant
    stations: backend.Constant


class Tables:
    """Time over distance, in `unit` seconds per length, on nodes at `axes`. A table starts at its row of `origins`."""

    def __init__(self, demand: Demand, unit: float, dip_tangent: float) -> None:
        self.demand = demand
        self._unit = unit
        self._dip_tangent = dip_tangent
        self.is_radial = False
        self._plan: Plan | None = None
        self.folder: str | None = None
        self._values: Array = None
        self._seconds_each = 0.0
        self._lock = threading.RLock()

    def __getstate__(self) -> dict[str, object]:
        """Tables that are unfinished, perhaps in another thread, or on disk are solved again where they are needed."""
        goes_along = self.is_complete and (self._plan is None or self._is_small())
        return vars(self) | {"_lock": None, "_whole": None} | ({} if goes_along else {"_values": None})

    def __setstate__(self, state: dict[str, object]) -> None:
        vars(self).update(state, _lock=threading.RLock())

    @classmethod
    def solved(cls, demand: Demand, unit: float, dip_tangent: float) -> "Tables":
        """Those of layers are made at once, on the host, since one serves all stations at its depth."""
        earth, points = demand.earth, demand.points
        if earth.sample is not None:
            is_near = distances_to(demand.box, points[:, :2]) <= demand.reach
            return cls(dataclasses.replace(demand, points=points[is_near]), unit, dip_tangent)
        both = box_of(np.vstack([points[:, :2], demand.box.reshape(2, 2)]))
        reach = min(demand.reach, math.hypot(*both[2:] - both[:2]))
        depths = np.outer(np.unique(points[:, 2]), (0, 0, 1))
        radial = dataclasses.replace(demand, points=depths, box=np.array([0, 0, reach, 0]), reach=reach)
        if np.ptp(earth.fastest):
            tables = cls(dataclasses.replace(radial, earth=earth.in_section(reach)), unit, dip_tangent)
            tables.is_radial = True
            on_host = np.empty(0, np.float32)
            tables.require(np.arange(len(tables.prepare(on_host).points)), on_host)
            return tables
        # In a constant velocity there is nothing to solve, and the spread is a cone.
        tables = cls(radial, unit, dip_tangent)
        tables.is_radial = True
        axes = [np.zeros(1), np.array([0, reach + demand.dz]), np.add(demand.depths, (0, demand.dz))]
        tables._hold(np.full((1, 1, 2, 2), 1 / (earth.slowest * unit)), Stations.at(depths[:1]), axes)
        tables._spreads[:] = dip_tangent * np.maximum(axes[2] - depths[0, 2], demand.dz)
        return tables

    @classmethod
    def given(
        cls, demand: Demand, unit: float, dip_tangent: float, given: Traveltimes, axes: list[HostArray]
    ) -> "Tables":
        """A user's own, on the image's (y, x, z) `axes`."""
        values, stations = adopted(given, demand.earth, demand.points, axes)
        values /= np.float32(unit)
        values = np.pad(values, [(0, 0), (0, 0), *((0, size == 1) for size in values.shape[2:])], "edge")
        steps = [step_of(axes[1]), demand.dz]
        wide = [
            axis if axis.size > 1 else axis[0] + np.array([0, step])
            for axis, step in zip(axes[1:], steps, strict=True)
        ]
        tables = cls(dataclasses.replace(demand, reach=np.inf), unit, dip_tangent)
        tables._hold(values, stations, [axes[0], *wide])
        return tables

    def _lay_out(
        self, values: HostArray, stations: Stations, axes: list[HostArray], origins: HostArray
    ) -> None:
        self.stations = stations
        self._axes = axes
        self._origins = origins
        self._spreads = np.zeros((len(values), values.shape[3]))
        self._least = np.full(len(values), np.nan)
        self._whole: tuple[backend.Constant, backend.Constant] | None = None
        y, x, z = (float(axis[0]) for axis in axes)
        dy, dx, dz = map(step_of, axes)
        self.grid = TableGrid(x, y, z, dx, dy, dz, self.demand.depths[0], self.demand.dz, int(self.is_radial))
        self._values = values

    def _hold(self, values: HostArray, stations: Stations, axes: list[HostArray]) -> None:
        self._lay_out(values, stations, axes, np.zeros((len(values), 2), np.int32))
        self._note_bounds(np.arange(len(values)))

    def settle(self, like: Array) -> Plan:
        """The spacings, which are tried on the device of `like`."""
        with self._lock:
            self._plan = self._plan or plan_tables(self.demand, like)
            return self._plan

    def prepare(self, like: Array) -> Stations:
        """Make room for the tables, in the precision of `like`."""
        with self._lock:
            if self._values is None:
                plan = self.settle(like)
                points = plan.stations.points
                axes = [
                    axis[::stride]
                    for axis, stride in zip(plan.lattice.axes, plan.lattice.strides, strict=True)
                ]
                axes[2] = axes[2][plan.lowest[2] : plan.highest[2] + 1]
                self._groups = compact_groups(points[:, :2], SIDE_BY_SIDE, plan.reach)
                self._group_of = np.empty(len(points), int)
                for number, members in enumerate(self._groups):
                    self._group_of[members] = number
                shape = (len(points), *plan.shape)
                room = backend.allocate_spilling(
                    shape, backend.real_type(like), "the traveltime tables", self.folder
                )
                self._lay_out(room, plan.stations, axes, plan.origins())
        return self.stations

    @property
    def is_complete(self) -> bool:
        return self._values is not None and not np.isnan(self._least).any()

    def _is_small(self) -> bool:
        return bool(self._values.nbytes <= _WHOLE_BYTES)

    def require(self, numbers: HostArray, like: Array) -> None:
        """Solve those of these stations that are not yet; and of small tables, all."""
        with self._lock:
            numbers = np.arange(len(self._least)) if self._is_small() else numbers
            if not (missing := numbers[np.isnan(self._least[numbers])]).size:
                return
            assert self._plan is not None
            lattice = self._plan.lattice
            points = self.stations.points
            start = time.perf_counter()
            groups = [self._groups[number] for number in np.unique(self._group_of[missing])]
            jobs = sorted(
                ((lattice.window_around(points[members], self._plan.reach), members) for members in groups),
                key=lambda job: job[0].shape,
            )
            like = backend.allocate((0,), self._values.dtype, like)
            for shape, alike in itertools.groupby(jobs, lambda job: job[0].shape):
                windows, members = zip(*alike, strict=True)
                for part in backend.spans(len(windows), lattice.batch_length(shape, like) // SIDE_BY_SIDE):
                    solved = iter(lattice.solve(windows[part], like, is_strided=True))
                    for window, own in zip(windows[part], members[part], strict=True):
                        for station in own:
                            self._keep(station, next(solved), np.array(window.origin) // lattice.strides[:2])
                    self._note_bounds(np.concatenate(members[part]))
            self._seconds_each = (time.perf_counter() - start) / sum(map(len, groups))

    def seconds_left(self) -> float:
        """To solve the rest, at the last rate."""
        return 0.0 if self._values is None else self._seconds_each * int(np.isnan(self._least).sum())

    def _keep(self, station: int, means: HostArray, origin: HostArray) -> None:
        """Nodes beyond the solver's window are out of the station's reach, and repeat its edge."""
        assert self._plan is not None
        firsts = np.r_[self._origins[station] - origin, self._plan.lowest[2]]
        rows, columns, levels = (
            np.clip(first + np.arange(size), 0, limit - 1)
            for first, size, limit in zip(firsts, self._plan.shape, means.shape, strict=True)
        )
        self._values[station] = means[rows[:, None], columns, levels[0] : levels[-1] + 1] / self._unit

    def _note_bounds(self, numbers: HostArray) -> None:
        """This is what marks stations as solved."""

        def note(part: slice) -> None:
            for station in numbers[part]:
                means = np.asarray(self._values[station])
                if self._dip_tangent < np.inf:
                    firsts = (*self._origins[station], 0)
                    point = self.stations.points[station, [1, 0, 2]]
                    axes = [
                        axis[first : first + size] - place
                        for axis, first, size, place in zip(
                            self._axes, firsts, means.shape, point, strict=True
                        )
                    ]
                    limits = self.demand.latest / self._unit, self.demand.reach
                    self._spreads[station] = spread_of(means, axes, self._dip_tangent, *limits)
                self._least[station] = means.min()

        backend.run_blocks(note, numbers.size, 8 * self._values[0].nbytes, None)

    def blend(self, points: HostArray, like: Array) -> tuple[HostArray, HostArray]:
        """(point, corner) numbers of solved stations, and their shares."""
        numbers, shares = self.prepare(like).blend(points * (0, 0, 1) if self.is_radial else points)
        self.require(np.unique(numbers), like)
        return numbers, shares

    def bounds(self, numbers: HostArray | slice, z: HostArray) -> tuple[HostArray, float]:
        """For solved stations and what lies between: the spread down to each depth, and the least mean slowness."""
        least = 0.9999 * float(self._least[numbers].min())
        if self._dip_tangent == np.inf:
            return np.full(z.size, NO_LIMIT), least
        spread = np.interp(z, self._axes[2], np.maximum.accumulate(self._spreads[numbers].max(axis=0)))
        # A position lies to the side of its stations, and may lie above them.
        above = min(self.stations.spacing, np.ptp(self.demand.points[:, 2]))
        return 1.05 * spread + 1.5 * self.stations.spacing + self._dip_tangent * above, least

    def cuts(self, stations: backend.Constant, places: HostArray, chosen: backend.Constant) -> Iterator[Cut]:
        """The tables of (position, corner) `stations` over the `chosen` among (x, y) `places`, in parts that fit."""
        numbers = stations.host
        columns = chosen.host
        if not columns.size:
            return
        if self._is_small():
            self._whole = self._whole or (backend.Constant(self._values), backend.Constant(self._origins))
            yield Cut(chosen, *self._whole, stations)
            return
        used, renumbered = np.unique(numbers, return_inverse=True)
        grid = self.grid
        limits = np.array(self._values.shape[1:3])
        box = box_of(places[columns]).reshape(2, 2)
        low, high = np.floor((box[:, ::-1] - (grid.y, grid.x)) / (grid.y_step, grid.x_step)).astype(int)
        # A node to spare on each side allows for the kernels' rounding.
        ny, nx = sizes = limits if self.is_radial else np.minimum(high - low + 4, limits)
        shape = (used.size, int(ny), int(nx), self._values.shape[3])
        is_too_large = math.prod(shape) * self._values.itemsize > _WHOLE_BYTES
        if is_too_large and columns.size > 1 and not self.is_radial:
            for group in compact_groups(places[columns], -(-columns.size // 2)):
                yield from self.cuts(stations, places, backend.Constant(columns[group]))
            return
        firsts = np.clip(low - 1 - self._origins[used], 0, limits - sizes)
        values = backend.allocate(shape, self._values.dtype, None)
        for table, station, (row, column) in zip(values, used, firsts, strict=True):
            table[...] = self._values[station, row : row + ny, column : column + nx]
        origins = backend.Constant(self._origins[used] + firsts)
        yield Cut(
            chosen, backend.Constant(values), origins, backend.Constant(renumbered.reshape(numbers.shape))
        )
