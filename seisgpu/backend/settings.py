"""Bundles of arguments that the two twins of a primitive share."""

from typing import NamedTuple

from seisgpu.backend.arrays import Array, Constant

BAND = 16
"""Neighbouring frequencies that masks and matrices keep side by side, for a vector or for half a warp."""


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


class Aperture(NamedTuple):
    """Weights rise from 0 at dip cosine `edge_cosine` to 1 at ``edge_cosine + 1 / taper_scale``."""

    edge_cosine: float
    taper_scale: float
    edge_tangent: float


class TimeSweep(NamedTuple):
    """What Kirchhoff time migration needs beside the traces. Times are in samples of the filter bank."""

    columns: Array  # (column, 2) x and y, float64
    slowness: Array  # (column or 1, sample)
    reach: Array  # (sample,) the greatest depth of any column down to this sample
    weighting: int  # 0 for a plain sum, or the number of dimensions
    start: float  # time of the first sample, of both image and traces
    oversampling: float  # time between image samples
    aperture: Aperture
    least_slowness: float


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


class DepthSweep(NamedTuple):
    """What Kirchhoff depth migration needs beside the traces. Times are in samples of the filter bank."""

    legs: Array  # (position, field, column, sample), from `expand_legs`
    ends: Array  # (trace, 2) int32: the positions of source and receiver
    first_column: int  # of the image, for the first column of the legs
    weighting: int  # 0 for a plain sum, or the number of dimensions
    start: float  # time of the traces' first sample
    aperture: Aperture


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
