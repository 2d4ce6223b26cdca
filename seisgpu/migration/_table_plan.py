"""How fine traveltime tables must be: from a cheap start, what causes the most error at sample stations is refined."""

import dataclasses
import math
import warnings
from typing import NamedTuple

import numpy as np

from seisgpu import backend
from seisgpu.backend import Array, HostArray
from seisgpu.migration._index import distances_to
from seisgpu.migration._lattice import MOST_NODES, Lattice, Window, cell_for
from seisgpu.migration._medium import Earth
from seisgpu.migration._stations import Stations

# The start has nodes and stations so many cells apart, or more if its tables would be larger than this.
_NODE_CELLS, _STATION_CELLS, _CHEAP_BYTES = 3, 8, 128 * 2**20
_CHEAP_NODES = {False: 1_000_000, True: 300_000}
_MOST_BYTES = 4 * 2**30
# Half of the sample stations are where the near surface varies most, among so many candidates.
_SAMPLES, _CANDIDATES, _NEAR_SURFACE = 8, 20_000, 0.15
# Each is compared at so many points, in a window of at most so many nodes. Their error is this percentile.
_PROBES, _REFERENCE_NODES, _PERCENTILE = 4000, 1_000_000, 95


@dataclasses.dataclass(frozen=True)
class Demand:
    """What tables must cover, and how well."""

    earth: Earth
    points: HostArray  # (position, 3), distinct
    box: HostArray  # of the image's columns
    depths: tuple[float, float]  # the image's first and last
    dz: float
    reach: float  # sideways from a position
    latest: float  # the end of the record
    error: float
    table_spacing: float | None
    station_spacing: float | None


class Spacing(NamedTuple):
    """Lengths between the solver's nodes, the tables' nodes and the stations; or the error that each causes."""

    cell: float
    nodes: float
    stations: float


class Plan:
    """Each station's table has `shape`, within the kept nodes from `lowest` to `highest`, which hold the image."""

    def __init__(self, demand: Demand, spacing: Spacing) -> None:
        self.spacing = spacing
        self.error = 0.0
        self.lattice = Lattice(demand.earth, min(spacing.cell, spacing.nodes), spacing.nodes, demand.dz)
        self.stations = Stations.around(demand.points, spacing.stations)
        self.steps = self.lattice.steps * self.lattice.strides
        self.reach = demand.reach + 1.5 * (
            self.stations.spacing + self.steps[not demand.earth.is_3d : 2].max()
        )
        corners = np.column_stack([demand.box.reshape(2, 2), demand.depths])
        first, last = self.lattice.places(corners) / self.lattice.strides
        ends = (np.array(self.lattice.shape) - 1) // self.lattice.strides
        self.lowest = np.clip(np.floor(first + 1e-6), 0, np.maximum(ends - 1, 0)).astype(int)
        self.highest = np.clip(np.ceil(last - 1e-6), np.minimum(self.lowest + 1, ends), ends).astype(int)
        widest = np.r_[np.ceil(2 * self.reach / self.steps[:2]) + 2, np.inf]
        self.shape: tuple[int, ...] = tuple(
            np.minimum(self.highest - self.lowest + 1, widest).astype(int).tolist()
        )

    @property
    def nbytes(self) -> int:
        return 4 * len(self.stations.points) * math.prod(self.shape)

    @property
    def window_nodes(self) -> int:
        return math.prod(self.lattice.window_around(self.stations.points[:1], self.reach).shape)

    def origins(self) -> HostArray:
        """(station, 2) numbers in y and x of each table's first node."""
        places = (self.lattice.places(self.stations.points) / self.lattice.strides)[:, :2]
        firsts = np.floor(places - self.reach / self.steps[:2])
        return np.clip(firsts, self.lowest[:2], (self.highest - self.shape + 1)[:2]).astype(np.int32)


def _thinned(points: HostArray) -> HostArray:
    if len(points) <= _CANDIDATES:
        return points
    return points[np.sort(np.random.default_rng(0).choice(len(points), _CANDIDATES, replace=False))]


def _cheap_spacing(demand: Demand) -> Spacing:
    earth = demand.earth
    few = dataclasses.replace(demand, points=_thinned(demand.points))
    cell = float(np.median(earth.steps[not earth.is_3d :]))
    finest = cell_for(earth, [2 * demand.reach] * 2, _CHEAP_NODES[earth.is_3d])
    for growth in 1.15 ** np.arange(24):
        nodes = demand.table_spacing or max(_NODE_CELLS * cell * growth, finest)
        spacing = Spacing(min(finest, nodes), nodes, demand.station_spacing or _STATION_CELLS * cell * growth)
        if demand.table_spacing or demand.station_spacing or Plan(few, spacing).nbytes <= _CHEAP_BYTES:
            break
    return spacing


def _sample_points(demand: Demand, plan: Plan) -> HostArray:
    """Positions that the stations serve worst by the time through the near surface, and others all over."""
    from scipy import ndimage

    points = _thinned(demand.points)
    lattice = plan.lattice
    is_near = distances_to(demand.box, points[:, :2]) <= demand.reach / 2
    points = points[is_near] if is_near.any() else points
    ny, nx, nz = lattice.shape
    top = np.hstack(
        [
            lattice.slowness((0, part.start), (ny, part.stop - part.start, nz))[
                ..., : math.ceil(_NEAR_SURFACE * nz)
            ].sum(axis=-1)
            for part in backend.spans(nx, max(MOST_NODES // (ny * nz), 1))
        ]
    )
    own, at_stations = (
        ndimage.map_coordinates(top, lattice.places(each)[:, :2].T, order=1, mode="nearest")
        for each in (points, plan.stations.points)
    )
    numbers, shares = plan.stations.blend(points)
    misfits = np.abs(own - (at_stations[numbers] * shares).sum(axis=1))
    parts = np.array_split(np.arange(len(points)), min(_SAMPLES // 2, len(points)))
    worst = [part[misfits[part].argmax()] for part in parts]
    farthest = [part[shares[part].max(axis=1).argmin()] for part in parts]
    return points[np.unique(worst + farthest)]


def _check_windows(demand: Demand, plan: Plan, finer: Lattice, samples: HostArray) -> list[Window]:
    """For each sample, a window with it and its stations. One that has to be cut short leans toward the image."""
    lattice = plan.lattice
    sideways = 1 + demand.earth.is_3d
    area = _REFERENCE_NODES / finer.shape[2] * finer.steps[2 - sideways : 2].prod()
    is_small = math.prod(finer.shape) <= _REFERENCE_NODES
    reach = plan.reach if is_small else min(plan.reach, area ** (1 / sideways) / 2)
    reach = max(reach, 2 * plan.stations.spacing)
    windows = []
    for point, numbers in zip(samples, plan.stations.blend(samples)[0], strict=True):
        lean = max(reach - 2 * plan.stations.spacing, 0) * (reach < plan.reach)
        centre = point + np.r_[np.clip(demand.box.reshape(2, 2).mean(axis=0) - point[:2], -lean, lean), 0]
        window = lattice.window_around(centre[None], reach)
        windows.append(window._replace(points=np.vstack([point, plan.stations.points[numbers]])))
    return windows


def _on_lattice(finer: Lattice, lattice: Lattice, window: Window) -> Window:
    """The same window on a finer lattice, for its first point alone."""
    ratios = (lattice.steps / finer.steps)[:2]
    sizes = np.minimum(np.ceil((np.array(window.shape[:2]) - 1) * ratios) + 1, finer.shape[:2]).astype(int)
    firsts = np.minimum(np.floor(window.origin * ratios), finer.shape[:2] - sizes).astype(int)
    return Window(tuple(firsts.tolist()), (*sizes.tolist(), finer.shape[2]), window.points[:1])


def _probes(demand: Demand, lattice: Lattice, window: Window) -> HostArray:
    """Points of the image within a window; or of the window, if it holds none."""
    ends = [
        axis[[first, first + size - 1]]
        for axis, first, size in zip(lattice.axes, (*window.origin, 0), window.shape, strict=True)
    ]
    own = np.array(ends).T[:, [1, 0, 2]]
    image = np.column_stack([demand.box.reshape(2, 2), demand.depths])
    low = np.maximum(own[0], image[0])
    high = np.minimum(own[1], image[1])
    if (low > high + 1e-6 * lattice.steps.min()).any():
        low, high = own
    return low + (high - low) * np.random.default_rng(0).random((_PROBES, 3))


def _measure(demand: Demand, plan: Plan, like: Array) -> tuple[float, Spacing]:
    """The error of the worst sample against a solution of its own, twice as fine if the model is; and its causes."""
    from scipy import ndimage

    lattice = plan.lattice
    is_finest = lattice.factors[not demand.earth.is_3d :].max() == 1
    finer = lattice if is_finest else Lattice(demand.earth, plan.spacing.cell / 2)
    samples = _sample_points(demand, plan)
    windows = _check_windows(demand, plan, finer, samples)
    shares = plan.stations.blend(samples)[1]
    errors = []
    for part in backend.spans(
        len(windows), max(lattice.batch_length(windows[0].shape, like) // (shares.shape[1] + 1), 1)
    ):
        solved = np.split(lattice.solve(windows[part], like), part.stop - part.start)
        fine_windows = [_on_lattice(finer, lattice, window) for window in windows[part]]
        references = [each[0] for each in solved] if is_finest else finer.solve(fine_windows, like)
        for window, fine_window, means, reference, blend in zip(
            windows[part], fine_windows, solved, references, shares[part], strict=True
        ):
            probes = _probes(demand, lattice, window)
            gaps = probes - window.points[0]
            places = lattice.places(probes) - [*window.origin, 0]
            kept = means[:, *(slice(None, None, stride) for stride in lattice.strides)]
            truth, own, coarse, blended = (
                np.linalg.norm(gaps, axis=1)
                * ndimage.map_coordinates(values, at.T, float, order=1, mode="nearest")
                for values, at in (
                    (reference, finer.places(probes) - [*fine_window.origin, 0]),
                    (means[0], places),
                    (kept[0], places / lattice.strides),
                    (np.tensordot(blend, kept[1:], 1), places / lattice.strides),
                )
            )
            is_used = (truth < demand.latest) & (np.hypot(*gaps[:, :2].T) <= demand.reach)
            misfits = np.abs([blended - truth, own - truth, coarse - own, blended - coarse])[:, is_used]
            errors.append(np.percentile(misfits, _PERCENTILE, axis=1) if is_used.any() else np.zeros(4))
    total, *causes = np.max(errors, axis=0).tolist()
    return total, Spacing(*causes)


def _refined(demand: Demand, plan: Plan, causes: Spacing) -> Plan | None:
    """A plan with less of the greatest cause of error that can be lessened, if that one matters."""
    is_free = Spacing(
        True, demand.table_spacing is None, demand.station_spacing is None and plan.stations.spacing > 0
    )
    finest = demand.earth.steps[not demand.earth.is_3d :].min()
    if finest < plan.spacing.cell > plan.spacing.stations / 1.5:
        # Stations so close differ by the solver's own error, which depends on where in a cell they lie.
        causes = causes._replace(cell=max(causes.cell, 1.01 * causes.stations))
    for cause in np.argsort(causes)[::-1].tolist():
        if not is_free[cause] or causes[cause] < demand.error / 4:
            continue
        # Errors go with the square of the spacing. If so long a step is too costly, a shorter one may not be.
        for share in (np.clip(0.75 * math.sqrt(demand.error / causes[cause]), 0.35, 0.7), 0.8):
            lengths = list(plan.spacing)
            lengths[cause] = max(lengths[cause] * share, finest / 2)
            trial = Plan(demand, Spacing(min(lengths[:2]), *lengths[1:]))
            is_affordable = trial.nbytes <= max(_MOST_BYTES, plan.nbytes)
            if (
                trial.spacing != plan.spacing
                and is_affordable
                and trial.window_nodes <= max(MOST_NODES, plan.window_nodes)
            ):
                return trial
    return None


def plan_tables(demand: Demand, like: Array) -> Plan:
    """Sample stations are solved on the device of `like`."""
    plan = Plan(demand, _cheap_spacing(demand))
    while True:
        plan.error, causes = _measure(demand, plan, like)
        if plan.error <= demand.error:
            return plan
        if (finer := _refined(demand, plan, causes)) is None:
            break
        plan = finer
    warnings.warn(
        f"traveltime tables are wrong by up to {1000 * plan.error:.3g} ms at sample stations, not the "
        f"{1000 * demand.error:.3g} ms of table_error, with nodes {plan.steps[1:].max():.4g} and stations "
        f"{plan.spacing.stations:.4g} apart; smooth the velocities, image a smaller window, or give a "
        "larger table_error or a smaller table_spacing and station_spacing",
        stacklevel=2,
    )
    return plan
