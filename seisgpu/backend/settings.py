"""Bundles of arguments that the two twins of a primitive share."""

from typing import NamedTuple

from seisgpu.backend.arrays import Array, Constant

BAND = 16
"""Neighbouring frequencies that masks and matrices keep side by side, for a vector or for half a warp."""


BUNDLE = 32
"""Neighbouring traces that a Kirchhoff sum passes over together if a column is outside their box."""


NO_LIMIT = 1e30
"""A length that nothing reaches, and that float32 holds."""


class Mask(NamedTuple):
    """Gains across traces, for a range of frequencies."""

    first_bin: int
    gains: Constant  # (band, row, BAND)
    rows: Constant  # (kx,) or (ky, kx): the row of each wavenumber, on the padded axes in the FFT's order


class Moveout(NamedTuple):
    """Hyperbolas for normal moveout. Times are in samples."""

    offsets: Array  # (gather or 1, trace)
    slownesses: Array  # (gather or 1, sample)
    start: float  # time of the first sample
    stretch: float | None  # the most that a wavelet may grow below the mute, as a factor


class Scan(NamedTuple):
    """Hyperbolas for semblance. Times are in samples."""

    offsets: Array  # (gather or 1, trace)
    slownesses: Array  # (velocity,)
    start: float  # time of the first sample
    stretch: float  # arrivals later than this times the zero-offset time are left out
    half: int  # of the window
    silence: float  # added to the denominator, for a gather whose peak is 1


class Taper(NamedTuple):
    """Rises smoothly from 0 at `edge` to 1 at ``edge + 1 / scale``."""

    edge: float
    scale: float


class Weighting(NamedTuple):
    """What a Kirchhoff sum does to each contribution."""

    dimensions: int
    has_weights: int  # 0 for a plain sum
    dip: Taper  # of the cosine of the reflector's dip
    opening: Taper  # of the cosine of half the angle between the rays; a scale of 0 mutes nothing
    aperture: Taper  # of minus the distance from the midpoint


class Reach(NamedTuple):
    """Bounds that let a Kirchhoff sum skip what would add nothing. Times are in samples of the filter bank."""

    columns: Array  # (column, 2) x and y, float64
    chosen: Array  # int32: the columns that any of the traces may reach
    boxes: Array  # (bundle, 4) float64: the least x and y that a bundle of traces reaches, and the greatest
    spread: Array  # (sample,) how far to the side of a trace the dips allow, down to this sample
    least_slowness: float


class TimeSweep(NamedTuple):
    """What Kirchhoff time migration needs beside the traces. Times are in samples of the filter bank."""

    reach: Reach
    weighting: Weighting
    start: float  # time of the first sample, of both image and traces
    oversampling: float  # time between image samples
    # (column or 1, field, sample): slowness, and for curved rays A and B of kernels/kirchhoff_time.cu
    medium: Array


class TableGrid(NamedTuple):
    """Where the nodes of traveltime tables and the samples of the image lie, in length units."""

    x: float
    y: float
    z: float
    x_step: float
    y_step: float
    z_step: float
    first_depth: float
    depth_step: float
    is_radial: int  # 1 if the tables' x is the distance sideways from their station, in any direction


class StationTables(NamedTuple):
    """Traveltime over distance, and how each position of a source or a receiver blends it."""

    values: Array  # (station, y, x, z), no finer in z than the image
    origins: Array  # (station, 2) int32: the first node's numbers in y and x
    stations: Array  # (position, corner) int32
    shares: Array  # (position, corner)
    positions: Array  # (position, 3) x, y and z, float64
    grid: TableGrid


class AngleBins(NamedTuple):
    """Half the angle between the rays, in radians, times `scale` plus `shift`, counts bins from the first's middle."""

    bins: int  # 0 for one image
    scale: float
    shift: float
    lowest: float
    highest: float


class DepthSweep(NamedTuple):
    """What Kirchhoff depth migration needs beside the traces. Times are in samples of the filter bank."""

    reach: Reach
    weighting: Weighting
    start: float  # time of the traces' first sample
    needs_rays: int  # 0 if times alone will do
    angles: AngleBins
    ends: Array  # (trace, 2) int32: the positions of source and receiver
    tables: StationTables


class SolverGrid(NamedTuple):
    """The nodes on which the eikonal equation is solved for one station, as (y, x, z). A line has one y."""

    shape: tuple[int, ...]
    strides: tuple[int, ...]  # between the nodes that are kept
    steps: tuple[float, ...]
    gives_times: int  # 1 for time, or 0 for time over distance


class WaveGrid(NamedTuple):
    """A padded (x, z) grid for finite differences. Two nodes at each edge stay zero."""

    courant: Array  # (x, z): (v dt / dx)^2
    damping_x: Array  # (2, x): half the absorbing rate times dt, at each node and half a cell on
    damping_z: Array  # (2, z)
    near: float  # the second difference's weights one and two nodes away
    far: float
    aspect: float  # (dx / dz)^2
    inner: tuple[int, int, int, int]  # the ranges of x and of z in which nothing absorbs
    free_surface: int  # 1 if the field is zero in row 2 and mirrored above it


class Spots(NamedTuple):
    """Points between nodes. Arrays are (shot or 1, point, 2, 8): taps along x and along z."""

    nodes: Array  # int32
    weights: Array
