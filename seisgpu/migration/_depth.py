"""Kirchhoff depth migration."""

from collections.abc import Iterator, Sequence
from typing import Literal, NamedTuple

import numpy as np

from seisgpu import backend
from seisgpu.backend import Array, Constant, HostArray, primitives
from seisgpu.backend.settings import DepthSweep, Reach, StationTables
from seisgpu.core import checks
from seisgpu.migration._index import box_of
from seisgpu.migration._kirchhoff import Kirchhoff
from seisgpu.migration._medium import (
    Earth,
    Medium,
    check_depth_step,
    check_depths,
    even_axis,
    medium_around,
    step_of,
)
from seisgpu.migration._options import Options, angle_bins_of
from seisgpu.migration._reach import farthest
from seisgpu.migration._survey import Survey, check_trace_count
from seisgpu.migration._table_plan import Demand
from seisgpu.migration._tables import Tables
from seisgpu.migration._tiles import Block, Tile
from seisgpu.migration._traveltimes import Traveltimes, with_depths


class TableOptions(NamedTuple):
    table_error: float | None = None
    table_spacing: float | None = None
    station_spacing: float | None = None
    traveltimes: Traveltimes | None = None


class _Ends(NamedTuple):
    """The distinct sources and receivers of a block of traces, and what their tables say of its reach."""

    ends: Constant
    positions: Constant
    stations: Constant
    shares: Constant
    spread: Constant
    least_slowness: float
    boxes: Constant
    chosen: Constant


def _distinct(points: HostArray) -> tuple[HostArray, HostArray]:
    """The distinct rows, and which of them each is."""
    order = np.lexsort(points.T[::-1])
    is_new = np.zeros(len(points), bool)
    for values in points.T:
        is_new[1:] |= np.diff(values[order]) != 0
    is_new[0] = True
    numbers = np.empty(len(points), np.int32)
    numbers[order] = np.cumsum(is_new) - 1
    return points[order[is_new]], numbers


class KirchhoffDepth(Kirchhoff):
    """Kirchhoff depth migration as an operator: `forward` models data, and `adjoint` migrates them.

    Traveltime tables are made once, on the device and in the precision of the first data that need them.

    Parameters
    ----------
    nt : int
        Samples in a trace.
    dt, sources, receivers, velocity, x, z, y, velocity_axes, source_depths, receiver_depths, max_dip, aperture
        As for `kirchhoff_depth`.
    stretch, antialias, weights, spacing, offset_bins, angle_bins, traveltimes, table_error, table_spacing
        Likewise.
    station_spacing, t0
        Likewise.

    Examples
    --------
    >>> x, z = np.arange(101) * 10.0, np.arange(60) * 10.0
    >>> op = sg.migration.KirchhoffDepth(250, 0.004, x, x, 2000.0, x, z)
    >>> image = np.zeros(op.model_shape, np.float32)
    >>> image[50, 40] = 1  # a diffractor at 500 m along and 400 m down
    >>> op.forward(image)[[50, 80]].argmax(axis=-1) * 0.004
    array([0.4, 0.5])
    """

    def __init__(
        self,
        nt: int,
        dt: float,
        sources: Array,
        receivers: Array,
        velocity: float | Array,
        x: Array,
        z: Array,
        *,
        y: Array = None,
        velocity_axes: Sequence[Array] | None = None,
        source_depths: float | Array = 0.0,
        receiver_depths: float | Array = 0.0,
        max_dip: float = 70.0,
        aperture: float | None = None,
        stretch: float | None = None,
        antialias: bool = True,
        weights: bool | Literal["even"] = True,
        spacing: float | tuple[float, float] | None = None,
        offset_bins: Array = None,
        angle_bins: Array = None,
        traveltimes: Traveltimes | None = None,
        table_error: float | None = None,
        table_spacing: float | None = None,
        station_spacing: float | None = None,
        t0: float = 0.0,
    ) -> None:
        source_depths = backend.unwrapped(source_depths, "source_depths")
        receiver_depths = backend.unwrapped(receiver_depths, "receiver_depths")
        survey = Survey.accept(
            sources, receivers, x, y, in_well=np.size(source_depths) + np.size(receiver_depths) > 2
        )
        medium = (
            Medium(velocity, x, z, y)
            if velocity_axes is None
            else medium_around(velocity, velocity_axes, survey, z)
        )
        ends = [
            with_depths("source_depths", survey.sources, source_depths),
            with_depths("receiver_depths", survey.receivers, receiver_depths),
        ]
        medium.check_inside("sources", ends[0])
        medium.check_inside("receivers", ends[1])
        z = even_axis("z", z)
        options = Options(max_dip, aperture, stretch, antialias, weights, spacing, offset_bins, t0)
        tables = TableOptions(table_error, table_spacing, station_spacing, traveltimes)
        self._set_up(nt, dt, survey, medium.earth(z), z, np.concatenate(ends), options, angle_bins, tables)

    def _set_up(
        self,
        nt: int,
        dt: float,
        survey: Survey,
        earth: Earth,
        z: HostArray,
        ends: HostArray,
        options: Options,
        angle_bins: Array,
        tables: TableOptions,
    ) -> None:
        """`z` are the image's depths, among those of the earth. `ends` holds all sources, and then all receivers."""
        self.z = z
        self._angle_bins = angle_bins_of(angle_bins, options)
        speeds = earth.slowest, earth.fastest.max()
        Kirchhoff.__init__(self, nt, dt, survey, speeds, z.size, options, self._angle_bins.bins)
        check_depth_step(z, earth.slowest, self.dt, self._image_step, self._latest)
        check_depths("z, with that of the velocity,", earth.axes[2], speeds[1], self.dt, self._latest)
        # With no limit on dip, waves from below count too.
        self._weighting = options.weighting(survey.dimensions, -2.0)
        is_plain = not options.weights and not options.antialias and options.max_dip == 90
        self._needs_rays = not is_plain or options.stretch is not None or angle_bins is not None
        self._points, numbers = _distinct(ends)
        self._ends = numbers.reshape(2, -1).T

        from_midpoint = 1.02 * speeds[1] * self._latest / 2
        from_ends = farthest(earth, self._points[:, 2].max(), self._latest / 2)
        half_offset = self._longest_half_offset()
        reach = min(from_midpoint, from_ends + half_offset, options.aperture or np.inf) * 1.002 + half_offset
        self._tables = self._make_tables(survey, earth, reach, tables)
        if self._tables.is_complete:
            spread, least_slowness = self._tables.bounds(slice(None), z)
            if tables.traveltimes is not None:
                from_midpoint = from_ends = self._latest / (2 * least_slowness * self._fine_dt)
            from_ends = min(from_ends, spread[-1])
        self._index_traces(from_midpoint, from_ends)

    def _make_tables(self, survey: Survey, earth: Earth, reach: float, given: TableOptions) -> Tables:
        error, *spacings = (
            None if value is None else checks.positive(name, value)
            for name, value in zip(given._fields[:3], given[:3], strict=True)
        )
        if error is not None and error > 25 * self.dt:
            raise ValueError(f"table_error={error:g} is {error / self.dt:.3g} samples; it is in seconds")
        depths = (float(self.z[0]), float(self.z[-1]))
        dz = step_of(self.z, float(earth.steps[2]))
        demand = Demand(
            earth,
            self._points,
            box_of(self._places),
            depths,
            dz,
            reach,
            self._latest,
            error or self.dt / 2,
            *spacings,
        )
        if given.traveltimes is None:
            return Tables.solved(demand, self._fine_dt, self._options.dip_tangent)
        axes = [
            np.zeros(1) if survey.y is None else even_axis("y", survey.y),
            even_axis("x", survey.x),
            self.z,
        ]
        return Tables.given(demand, self._fine_dt, self._options.dip_tangent, given.traveltimes, axes)

    def _ends_of(self, tile: Tile, block: Block, like: Array) -> _Ends:
        used, ends = np.unique(self._ends[block.members.host], return_inverse=True)
        stations, shares = self._tables.blend(self._points[used], like)
        spread, least_slowness = self._tables.bounds(np.unique(stations), self.z)
        boxes, chosen = block.reach(tile.places.host, spread[-1])
        return _Ends(
            *(
                Constant(ends.reshape(-1, 2)),
                Constant(self._points[used]),
                Constant(stations),
                Constant(shares),
            ),
            *(Constant(spread), least_slowness, boxes, Constant(chosen)),
        )

    def _sweeps(self, tile: Tile, block: Block, like: Array) -> Iterator[DepthSweep]:
        own = block.details = block.details or self._ends_of(tile, block, like)
        places = tile.places.like(like, np.float64)
        boxes = own.boxes.like(like, np.float64)
        positions = own.positions.like(like, np.float64)
        ends = own.ends.like(like, np.int32)
        for cut in self._tables.cuts(own.stations, tile.places.host, own.chosen):
            chosen, origins, stations = (
                each.like(like, np.int32) for each in (cut.columns, cut.origins, cut.stations)
            )
            reach = Reach(places, chosen, boxes, own.spread.like(like), own.least_slowness)
            tables = StationTables(
                cut.values.like(like), origins, stations, own.shares.like(like), positions, self._tables.grid
            )
            yield DepthSweep(
                reach,
                self._weighting,
                self.t0 / self._fine_dt,
                int(self._needs_rays),
                self._angle_bins,
                ends,
                tables,
            )

    def _sum(self, migrate: bool, image: Array, bank: Array, geometry: Array, sweep: DepthSweep) -> None:
        (primitives.migrate_depth if migrate else primitives.model_depth)(image, bank, geometry, sweep)


def kirchhoff_depth(
    data: Array,
    dt: float,
    sources: Array,
    receivers: Array,
    velocity: float | Array,
    x: Array,
    z: Array,
    *,
    y: Array = None,
    velocity_axes: Sequence[Array] | None = None,
    source_depths: float | Array = 0.0,
    receiver_depths: float | Array = 0.0,
    max_dip: float = 70.0,
    aperture: float | None = None,
    stretch: float | None = None,
    antialias: bool = True,
    weights: bool | Literal["even"] = True,
    spacing: float | tuple[float, float] | None = None,
    offset_bins: Array = None,
    angle_bins: Array = None,
    traveltimes: Traveltimes | None = None,
    table_error: float | None = None,
    table_spacing: float | None = None,
    station_spacing: float | None = None,
    t0: float = 0.0,
    progress: bool | None = None,
) -> Array:
    r"""Migrate prestack or stacked traces in depth, along a line or over an area.

    Each image point sums the data at the first-arrival time :math:`t = t_s + t_r` (Takahata 2014, section
    3.2). Filters are those of `kirchhoff_time`, and so are the weights, which on a line become

    .. math:: \Delta \sqrt{\frac{t_s t_r}{2 \pi t}} \left(\frac{z_s}{r_s^2} + \frac{z_r}{r_r^2}\right)

    for the depths z below, and distances r from, source and receiver. They are exact in constant velocity.
    The aperture and anti-aliasing follow the true rays. Times come from coarse tables at a grid of stations, which are
    refined until they are within `table_error` at sample stations.

    Parameters
    ----------
    data, dt, sources, receivers, max_dip, aperture, stretch, antialias, weights, spacing, offset_bins, progress
        As for `kirchhoff_time`.
    velocity : float, or array of shape (z,) or shaped like the image
        Smooth interval velocity. All sources and receivers must lie within it.
    x, z, y : array
        The image's evenly spaced, increasing axes. Giving `y` makes the migration 3D.
    velocity_axes : sequence of arrays, optional
        The even axes of a model that is larger than the image or sampled otherwise, one for each axis of `velocity`:
        (z,), (x, z) or (y, x, z). The image's `x` and `y` may then be any positions within it.
    source_depths, receiver_depths : float or array of shape (trace,)
        Positions on the z axis.
    angle_bins : array, shape (bin + 1,), optional
        Evenly spaced edges of the angle of reflection, which is half the opening angle between the rays, in degrees.
        Each contribution is shared between the two nearest bins, so the gathers add up to the image.
    traveltimes : Traveltimes, optional
        Your own tables, at the sources and receivers or on a grid around them. Default: as by `traveltimes`.
    table_error : float, optional
        In seconds, one way, at 95% of the image points that each of a few sample stations reaches; others may be worse.
        Default: half of `dt`. There is a warning if it cannot be met.
    table_spacing, station_spacing : float, optional
        Between the nodes of a table, and between tables. Default: what `table_error` needs.
    t0 : float
        Time of the first sample in seconds.

    Returns
    -------
    array, shape (..., x, z) or (..., y, x, z)
        With `offset_bins` or `angle_bins`, there is an axis of bins in front of x or y.

    Examples
    --------
    >>> x, z = np.arange(101) * 10.0, np.arange(60) * 10.0
    >>> diffraction = sg.modeling.events(np.hypot(400, x - 500) / 1000, 250, 0.004)
    >>> image = sg.migration.kirchhoff_depth(diffraction, 0.004, x, x, 2000.0, x, z)
    >>> column, row = np.unravel_index(image.argmax(), image.shape)
    >>> float(x[column]), float(z[row])
    (500.0, 400.0)
    """
    data = backend.as_samples(data, "data", ("trace", "time"))
    check_trace_count(data, Survey.accept(sources, receivers, x, y, in_well=True))
    backend.require_finite(data, "data")
    operator = KirchhoffDepth(
        *(data.shape[-1], dt, sources, receivers, velocity, x, z),
        y=y,
        velocity_axes=velocity_axes,
        source_depths=source_depths,
        receiver_depths=receiver_depths,
        max_dip=max_dip,
        aperture=aperture,
        stretch=stretch,
        antialias=antialias,
        weights=weights,
        spacing=spacing,
        offset_bins=offset_bins,
        angle_bins=angle_bins,
        traveltimes=traveltimes,
        table_error=table_error,
        table_spacing=table_spacing,
        station_spacing=station_spacing,
        t0=t0,
    )
    return operator._adjoint(data, progress)
