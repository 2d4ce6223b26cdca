"""Kirchhoff time migration."""

from collections.abc import Iterable
from typing import Literal

import numpy as np

from seisgpu import backend
from seisgpu.backend import Array, Constant, HostArray, primitives
from seisgpu.backend.settings import NO_LIMIT, Reach, TimeSweep
from seisgpu.core import checks
from seisgpu.migration._bank import OVERSAMPLING
from seisgpu.migration._kirchhoff import Kirchhoff
from seisgpu.migration._medium import image_velocity
from seisgpu.migration._options import Options
from seisgpu.migration._speeds import CURVED_SPEED_UP, Speeds, curvature
from seisgpu.migration._survey import Survey, check_trace_count
from seisgpu.migration._tiles import Block, Tile

_SPEEDS_AT_ONCE = 2**18


class KirchhoffTime(Kirchhoff):
    """Kirchhoff time migration as an operator: `forward` models data, and `adjoint` migrates them.

    Parameters
    ----------
    nt : int
        Samples in a trace and in a column of the image.
    dt, sources, receivers, velocity, x, y, max_dip, aperture, stretch, curved_rays, antialias, weights
        As for `kirchhoff_time`.
    spacing, offset_bins, t0
        Likewise.

    Examples
    --------
    >>> x = np.arange(101) * 10.0
    >>> op = sg.migration.KirchhoffTime(250, 0.004, x, x, 2000.0, x)
    >>> image = np.zeros(op.model_shape, np.float32)
    >>> image[50, 100] = 1  # a diffractor at 500 m and 0.4 s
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
        *,
        y: Array = None,
        max_dip: float = 70.0,
        aperture: float | None = None,
        stretch: float | None = None,
        curved_rays: bool = False,
        antialias: bool = True,
        weights: bool | Literal["even"] = True,
        spacing: float | tuple[float, float] | None = None,
        offset_bins: Array = None,
        t0: float = 0.0,
    ) -> None:
        survey = Survey.accept(sources, receivers, x, y)
        speeds = image_velocity(velocity, (*survey.image_shape, checks.count("nt", nt)), "t")
        options = Options(max_dip, aperture, stretch, antialias, weights, spacing, offset_bins, t0)
        self._set_up(nt, dt, survey, Speeds.of_array(speeds), options, curved_rays)

    def _set_up(
        self, nt: int, dt: float, survey: Survey, speeds: Speeds, options: Options, is_curved: bool
    ) -> None:
        Kirchhoff.__init__(self, nt, dt, survey, (speeds.slowest, speeds.fastest.max()), nt, options)
        self._speeds = speeds
        self._is_curved = bool(is_curved)
        self._weighting = options.weighting(survey.dimensions, -1e-6)
        self._times = self.t0 + self.dt * np.arange(nt)
        self._speed_up = CURVED_SPEED_UP if is_curved else 1.0
        recorded = (
            self._speed_up * speeds.fastest * np.sqrt(np.maximum(self._latest**2 - self._times**2, 0)) / 2
        )
        self._index_traces(recorded.max(), np.minimum(recorded, self._spread(speeds.fastest)).max())

    def _spread(self, fastest: HostArray) -> HostArray:
        """How far to the side the dips allow, down to each sample."""
        if self._options.max_dip == 90:
            return np.full(self.nt, NO_LIMIT)
        return (
            np.maximum.accumulate(fastest * np.maximum(self._times, 0) / 2)
            * self._options.dip_tangent
            * 1.001
        )

    def _medium_of(self, numbers: HostArray, dtype: np.dtype) -> tuple[Constant, Constant, float]:
        """For some columns: the fields that the sum reads, the spread, and the least slowness."""
        at = self._speeds.at
        medium = backend.allocate(
            (numbers.size if at else 1, 3 if self._is_curved else 1, self.nt), dtype, None
        )
        fastest = np.zeros(self.nt)
        for part in backend.spans(len(medium), max(_SPEEDS_AT_ONCE // self.nt, 1)):
            speeds = at(numbers[part]) if at else self._speeds.fastest[None]
            fastest = np.maximum(fastest, speeds.max(axis=0))
            medium[part, 0] = 1 / (speeds * self._fine_dt)
            if self._is_curved:
                medium[part, 1], medium[part, 2] = curvature(speeds, self._times)
        return (
            Constant(medium),
            Constant(self._spread(fastest)),
            float(1 / (self._speed_up * fastest.max() * self._fine_dt)),
        )

    def _sweeps(self, tile: Tile, block: Block, like: Array) -> Iterable[TimeSweep]:
        if like.dtype not in tile.details:
            tile.details[like.dtype] = self._medium_of(tile.numbers, like.dtype)
        medium, spread, least_slowness = tile.details[like.dtype]
        if block.details is None:
            boxes, chosen = block.reach(tile.places.host, spread.host[-1])
            block.details = boxes, Constant(chosen)
        boxes, chosen = block.details
        if not chosen.host.size:
            return []
        places = tile.places.like(like, np.float64)
        reach = Reach(
            places,
            chosen.like(like, np.int32),
            boxes.like(like, np.float64),
            spread.like(like),
            least_slowness,
        )
        return [
            TimeSweep(reach, self._weighting, self.t0 / self._fine_dt, float(OVERSAMPLING), medium.like(like))
        ]

    def _sum(self, migrate: bool, image: Array, bank: Array, geometry: Array, sweep: TimeSweep) -> None:
        (primitives.migrate_time if migrate else primitives.model_time)(image, bank, geometry, sweep)


def kirchhoff_time(
    data: Array,
    dt: float,
    sources: Array,
    receivers: Array,
    velocity: float | Array,
    x: Array,
    *,
    y: Array = None,
    max_dip: float = 70.0,
    aperture: float | None = None,
    stretch: float | None = None,
    curved_rays: bool = False,
    antialias: bool = True,
    weights: bool | Literal["even"] = True,
    spacing: float | tuple[float, float] | None = None,
    offset_bins: Array = None,
    t0: float = 0.0,
    progress: bool | None = None,
) -> Array:
    r"""Migrate prestack or stacked traces in time, along a line or over an area.

    Each image point sums the data along :math:`t = t_s + t_r`, where
    :math:`t_s^2 = (\tau / 2)^2 + |s - x|^2 / v^2` and likewise for the receiver. On a line, traces are
    filtered by :math:`\sqrt{-i \omega}` and weighted by

    .. math:: \frac{\Delta}{\sqrt{2 \pi t}} \frac{\tau}{2 v} \frac{t_s^2 + t_r^2}{(t_s t_r)^{3/2}}

    where :math:`\Delta` is the trace's share of the line. Over an area the filter is :math:`-i \omega` and
    the weight :math:`\Delta \tau (t_s^2 + t_r^2) / (4 \pi v^2 t_s^2 t_r^2)`. At zero offset these are the
    forms of Margrave & Lamoureux 2019, section 7.5. They are for common offsets; in a shot gather, which is told from
    the positions, :math:`2 t_s^2` takes the place of :math:`t_s^2 + t_r^2`. A reflector keeps its amplitude and phase,
    whatever the offset, spacing and fold, so correct the data for spreading first.

    Parameters
    ----------
    data : array, shape (..., trace, time)
        Traces in any order. Leave out dead ones, or they count toward the fold.
    dt : float
        Sample interval in seconds, of data and image.
    sources, receivers : array, shape (trace,) on a line, or (trace, 2) as x and y
        Surface positions. For a stack, pass the midpoints as both.
    velocity : float, or array of shape (time,) or shaped like the image
        Rms velocity at the image points.
    x, y : array
        Positions of the image's columns. Giving `y` makes the migration 3D.
    max_dip : float
        The steepest reflector to image, in degrees. The last ten degrees are tapered; 90 means no limit.
    aperture : float, optional
        The farthest that a trace is moved from its midpoint, as a length. The last fifth is tapered.
    stretch : float, optional
        Mute where the angle between the rays lengthens the wavelet by this share, as in `sg.velocity.nmo`. The last ten
        degrees of the angle of reflection are tapered. Muted traces still count toward the fold.
    curved_rays : bool
        Bend the rays through the flat layers that each column's velocities imply. For offsets beyond the depth. All
        above `t0` counts as one layer.
    antialias : bool
        Low-pass each contribution to what the midpoint spacing supports at the operator's slope.
    weights : bool or "even"
        False gives a plain diffraction sum, with neither weights nor derivative. "even" gives every trace the usual
        share and spacing, as modelling should: it is the operator that `least_squares` fits.
    spacing : float or (float, float), optional
        The midpoint spacing for anti-aliasing. Default: measured from the positions.
    offset_bins : array, shape (bin + 1,), optional
        Edges of absolute offset. Each bin is imaged by itself, which gives image gathers.
    t0 : float
        Time in seconds of the first sample, of data and image.
    progress : bool, optional
        Show a progress bar. Default: only on a terminal, for long runs.

    Returns
    -------
    array, shape (..., x, time) or (..., y, x, time)
        With `offset_bins`, there is an axis of bins in front of x or y.

    Examples
    --------
    >>> x, t = np.arange(101) * 10.0, np.arange(250) * 0.004
    >>> lag = np.pi * 25 * (t - np.hypot(0.4, (x[:, None] - 500) / 1000))
    >>> diffraction = (1 - 2 * lag**2) * np.exp(-(lag**2))
    >>> image = sg.migration.kirchhoff_time(diffraction, 0.004, x, x, 2000.0, x)
    >>> column, sample = np.unravel_index(image.argmax(), image.shape)
    >>> float(x[column]), round(float(t[sample]), 2)
    (500.0, 0.4)
    """
    data = backend.as_samples(data, "data", ("trace", "time"))
    check_trace_count(data, Survey.accept(sources, receivers, x, y))
    operator = KirchhoffTime(
        *(data.shape[-1], dt, sources, receivers, velocity, x),
        y=y,
        max_dip=max_dip,
        aperture=aperture,
        stretch=stretch,
        curved_rays=curved_rays,
        antialias=antialias,
        weights=weights,
        spacing=spacing,
        offset_bins=offset_bins,
        t0=t0,
    )
    backend.require_finite(data, "data")
    return operator._adjoint(data, progress)
