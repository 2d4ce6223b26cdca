"""The options of Kirchhoff migration in time and in depth, and the tapers and classes of traces that they make."""

import dataclasses
import math

import numpy as np

from seisgpu.backend import Array, HostArray
from seisgpu.backend.settings import NO_LIMIT, AngleBins, Taper, Weighting
from seisgpu.core import checks
from seisgpu.migration._survey import Survey

_TAPER_DEGREES, _TAPER_SHARE = 10.0, 0.2


def _angle_taper(degrees: float) -> Taper:
    """Of an angle's cosine, falling to zero at this angle."""
    edge, inner = math.radians(degrees), math.radians(degrees - min(_TAPER_DEGREES, degrees / 2))
    return Taper(math.cos(edge), 1 / (math.cos(inner) - math.cos(edge)))


@dataclasses.dataclass
class Options:
    max_dip: float
    aperture: float | None
    stretch: float | None
    antialias: bool
    weights: bool | str
    spacing: Array
    offset_bins: Array
    t0: float

    def __post_init__(self) -> None:
        self.t0 = checks.number("t0", self.t0)
        self.max_dip = checks.number("max_dip", self.max_dip, least=0, most=90)
        if self.max_dip < 2:
            raise ValueError(f"max_dip={self.max_dip:g} leaves no aperture; it is in degrees, not radians")
        self.aperture = None if self.aperture is None else checks.positive("aperture", self.aperture)
        checks.stretch_limit(self.stretch)
        if isinstance(self.weights, str):
            checks.choice("weights", self.weights, (True, False, "even"))
        if self.spacing is not None:
            self.spacing = checks.velocities("spacing", self.spacing)
            if self.spacing.shape not in ((), (2,)):
                raise ValueError(
                    f"spacing must be one midpoint spacing, or (dx, dy), but has shape {self.spacing.shape}"
                )
        if self.offset_bins is not None:
            self.offset_bins = checks.rising("offset_bins", checks.vector("offset_bins", self.offset_bins))

    @property
    def dip_tangent(self) -> float:
        return math.inf if self.max_dip == 90 else math.tan(math.radians(self.max_dip))

    def weighting(self, dimensions: int, lowest_cosine: float) -> Weighting:
        """With no limit on dip, all counts whose dip has more than the `lowest_cosine`."""
        dip = Taper(lowest_cosine, 1e6) if self.max_dip == 90 else _angle_taper(self.max_dip)
        opening, aperture = Taper(0.0, 0.0), Taper(-NO_LIMIT, 1.0)
        if self.stretch is not None:
            opening = _angle_taper(math.degrees(math.acos(1 / (1 + max(self.stretch, 1e-4)))))
        if self.aperture is not None:
            aperture = Taper(-self.aperture, 1 / (_TAPER_SHARE * self.aperture))
        return Weighting(dimensions, int(bool(self.weights)), dip, opening, aperture)

    def classes(self, survey: Survey) -> list[HostArray]:
        """The traces of each image."""
        edges = self.offset_bins
        if edges is None:
            return [np.arange(len(survey.sources))]
        offsets = survey.offsets()
        owners = np.where(
            offsets == edges[-1], edges.size - 2, np.searchsorted(edges, offsets, side="right") - 1
        )
        classes = [np.flatnonzero(owners == index) for index in range(edges.size - 1)]
        if not any(members.size for members in classes):
            raise ValueError(
                f"offset_bins={checks.show(edges)} holds no trace; give the edges of bins of absolute offset, "
                f"which runs from {offsets.min():g} to {offsets.max():g}"
            )
        return classes


def angle_bins_of(edges: object, options: Options) -> AngleBins:
    if edges is None:
        return AngleBins(0, 0.0, 0.0, 0.0, 0.0)
    if options.offset_bins is not None:
        raise ValueError("give offset_bins or angle_bins, not both")
    degrees = checks.rising("angle_bins", checks.vector("angle_bins", edges))
    if degrees.size < 2 or degrees[0] < 0 or not 2 <= degrees[-1] <= 90:
        raise ValueError(
            f"angle_bins={checks.show(degrees)} must be edges of the angle of reflection, which is half of "
            "that between "
            "the rays, in degrees from 0 to 90"
        )
    width = checks.even_step(
        "angle_bins", degrees, 1e-3, "make the edges with numpy.linspace or numpy.arange"
    )
    bins = degrees.size - 1
    # No angle lies beyond 0 or 90, so a bin that ends there shares nothing with one that is not kept.
    lowest, highest = -float(degrees[0] > 0), float(bins - (degrees[-1] == 90))
    return AngleBins(bins, math.degrees(1) / width, float(-degrees[0] / width - 0.5), lowest, highest)
