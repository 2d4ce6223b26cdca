"""Bundles of arguments that the two twins of a primitive share."""

from typing import NamedTuple

from seisgpu.backend.arrays import Array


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
