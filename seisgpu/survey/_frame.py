"""Between a file's own coordinates and lengths. A point is a complex number, x + iy, throughout the survey."""

import dataclasses
import math

import numpy as np

from seisgpu.backend import HostArray
from seisgpu.survey._claims import Coordinates

COUNIT: dict[Coordinates, int] = {"lengths": 1, "arcseconds": 2, "degrees": 3, "dms": 4}
# WGS 84: the equatorial radius in metres, and the square of the eccentricity.
_RADIUS, _ECCENTRICITY = 6378137.0, 6.69437999014e-3


def as_points(rows: HostArray) -> HostArray:
    return rows[..., 0] + 1j * rows[..., 1]


def as_rows(points: HostArray) -> HostArray:
    return np.stack([points.real, points.imag], axis=-1)


def middle_of(points: HostArray) -> complex:
    return complex(np.median(points.real), np.median(points.imag))


def radius_of(points: HostArray) -> float:
    """How far most points lie from their middle, whatever a few strays do."""
    return float(np.quantile(np.abs(points - middle_of(points)), 0.75)) if points.size else 0.0


def some_of(values: HostArray, most: int = 2**16) -> HostArray:
    """A selection that falls in step with no gather."""
    if len(values) <= most:
        return values
    return values[np.sort(np.random.default_rng(0).integers(len(values), size=most))]


def nearest_gap(points: HostArray) -> float:
    """The usual distance from a place to the nearest other one."""
    from scipy.spatial import KDTree

    rows = as_rows(np.unique(points))
    return float(np.median(KDTree(rows).query(some_of(rows, 4096), 2)[0][:, 1])) if len(rows) > 1 else 0.0


def in_degrees(points: HostArray, coordinates: Coordinates) -> HostArray:
    if coordinates != "dms":
        return points / 3600 if coordinates == "arcseconds" else points
    digits = as_rows(points)
    size = np.abs(digits)
    return as_points(np.sign(digits) * (size // 10000 + size // 100 % 100 / 60 + size % 100 / 3600))


def _from_degrees(points: HostArray, coordinates: Coordinates) -> HostArray:
    if coordinates != "dms":
        return points * 3600 if coordinates == "arcseconds" else points
    degrees = as_rows(points)
    seconds = np.round(np.abs(degrees) * 3600, 6)
    return as_points(np.sign(degrees) * (seconds // 3600 * 10000 + seconds // 60 % 60 * 100 + seconds % 60))


@dataclasses.dataclass(frozen=True)
class Frame:
    """Angles are projected stereographically about `centre`, which keeps lengths to 1e-4 within 100 km."""

    coordinates: Coordinates = "lengths"
    factor: float = 1.0  # from the coordinates' unit, or from metres for angles, to the survey's
    centre: complex = 0j  # longitude and latitude in degrees
    turns_east: bool = False  # longitudes run to 360

    def unit_length(self) -> float:
        """The length of one unit of the coordinates, at most."""
        return self.factor * {"lengths": 1.0, "degrees": 111_700.0}.get(self.coordinates, 31.0)

    def for_output(self, points: HostArray) -> HostArray:
        """Lengths as new headers have them: angles again if the file had those, and else in the survey's one unit."""
        return points if self.coordinates == "lengths" else self.from_lengths(points)

    def _sphere(self) -> tuple[float, float, float]:
        """The diameter that fits east-west, the stretch of latitudes, and the centre's polar projection."""
        latitude = math.radians(self.centre.imag)
        squeeze = 1 - _ECCENTRICITY * math.sin(latitude) ** 2
        diameter = 2 * self.factor * _RADIUS / math.sqrt(squeeze)
        return diameter, (1 - _ECCENTRICITY) / squeeze, math.tan(math.pi / 4 + latitude / 2)

    def to_lengths(self, points: HostArray) -> HostArray:
        if self.coordinates == "lengths":
            return points if self.factor == 1 else points * self.factor
        diameter, stretch, pole = self._sphere()
        away = (in_degrees(points, self.coordinates) - self.centre) * (math.pi / 180)
        latitudes = math.radians(self.centre.imag) + stretch * away.imag
        polar = np.tan(math.pi / 4 + latitudes / 2) * np.exp(1j * away.real)
        return 1j * diameter * np.conj((polar - pole) / (1 + pole * polar))

    def from_lengths(self, points: HostArray) -> HostArray:
        if self.coordinates == "lengths":
            return points / self.factor
        diameter, stretch, pole = self._sphere()
        turned = np.conj(points / (1j * diameter))
        polar = (turned + pole) / (1 - pole * turned)
        north = (np.degrees(2 * np.arctan(np.abs(polar))) - 90 - self.centre.imag) / stretch
        west = 0 if self.turns_east else -180
        longitudes = (self.centre.real + np.degrees(np.angle(polar)) - west) % 360 + west
        return _from_degrees(longitudes + 1j * (self.centre.imag + north), self.coordinates)


def frame_for_angles(points: HostArray, coordinates: Coordinates, factor: float) -> Frame | None:
    """None if these cannot be longitudes and latitudes."""
    degrees = in_degrees(points, coordinates)
    is_inside = (np.abs(degrees.real) <= 360) & (np.abs(degrees.imag) < 90)
    if not degrees.imag.any() or is_inside.mean() < 0.9:
        return None
    # An actual point, since the median of longitudes on both sides of the date line may lie anywhere.
    centre = degrees[np.argsort(degrees.imag)[degrees.size // 2]]
    return Frame(coordinates, factor, complex(centre), bool((degrees.real > 180).any()))
