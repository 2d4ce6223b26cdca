"""Positions and times from trace headers, with their scalars applied."""

import abc
from collections.abc import Sequence

import numpy as np

from seisgpu import _checks
from seisgpu.backend import Array
from seisgpu.io._errors import doubt
from seisgpu.io._headers import Headers

_POWERS = (1, 10, 100, 1000, 10000)
_COORDINATES = ("sx", "sy", "gx", "gy", "cdpx", "cdpy")


def scaled(values: Array, scalars: Array) -> Array:
    """SEG-Y's rule: a positive scalar multiplies, a negative one divides, and zero does nothing."""
    return values * np.maximum(scalars, 1) / np.maximum(-scalars, 1)


def start_times(delays: Array, scalars: Array) -> Array:
    """Seconds. Old files keep other things in the scalar's bytes, so only a power of ten counts."""
    # This runs for every batch of a file, where isin costs several times as much.
    return scaled(delays, scalars * (np.abs(scalars)[..., None] == _POWERS).any(axis=-1)) / 1000


def _coordinate_scalars(scalars: Array, distances: Array, offsets: Array, units: Array) -> Array:
    """The scalars to use, after checking them against the offsets."""
    known = (distances > 0) & (offsets != 0)
    plain, with_scalar = (
        float(np.median(values[known] / np.abs(offsets[known]))) if known.any() else np.nan
        for values in (distances, scaled(distances, scalars))
    )
    if 0.8 < with_scalar < 1.25:
        return scalars
    if np.isin(units, (2, 3, 4)).any():
        doubt("counit says that the coordinates are angles; project them before using them as lengths")
        return scalars
    if not known.any():
        return scalars
    problem = (
        f"with scalco={scalars[known][0]}, sources and receivers lie {with_scalar:.4g} times as far apart as "
        f"the offsets say"
    )
    if 0.8 < plain < 1.25:
        doubt(f"{problem}; without it they agree, so scalco is ignored")
        return np.zeros_like(scalars)
    doubt(f"{problem}; scalco is applied, but check it and the units of both")
    return scalars


class Located(abc.ABC):
    """Physical values from headers, for whatever has them."""

    @abc.abstractmethod
    def _columns(self, names: Sequence[str]) -> list[Array]: ...

    def _coordinates(self) -> Array:
        *values, scalars, offsets, units = self._columns((*_COORDINATES, "scalco", "offset", "counit"))
        distances = np.hypot(values[2] - values[0], values[3] - values[1])
        scalars = _coordinate_scalars(scalars, distances, offsets, units)
        return scaled(np.column_stack(values), scalars[:, None])

    @property
    def sources(self) -> Array:
        """Source x and y, shape (trace, 2), scaled by ``scalco``."""
        return self._coordinates()[:, 0:2]

    @property
    def receivers(self) -> Array:
        """Receiver x and y, shape (trace, 2), scaled by ``scalco``."""
        return self._coordinates()[:, 2:4]

    @property
    def midpoints(self) -> Array:
        """Half-way between source and receiver; or ``cdpx`` and ``cdpy`` where the file has only those."""
        coordinates = self._coordinates()
        return (
            (coordinates[:, 0:2] + coordinates[:, 2:4]) / 2
            if coordinates[:, :4].any()
            else coordinates[:, 4:]
        )

    @property
    def offsets(self) -> Array:
        """The ``offset`` header as floats; or the source-receiver distance where that header is empty."""
        offsets = self._columns(("offset",))[0].astype(np.float64)
        return offsets if offsets.any() else np.hypot(*(self.receivers - self.sources).T)

    @property
    def source_elevations(self) -> Array:
        """Surface elevation at the source less its depth, scaled by ``scalel``."""
        surface, depth, scalars = self._columns(("selev", "sdepth", "scalel"))
        return scaled(surface - depth, scalars)

    @property
    def receiver_elevations(self) -> Array:
        """Receiver elevation, scaled by ``scalel``."""
        return scaled(*self._columns(("gelev", "scalel")))

    @property
    def start_times(self) -> Array:
        """The time of each trace's first sample, in seconds."""
        return start_times(*self._columns(("delrt", "sctrh")))


def _as_points(name: str, values: object, count: int) -> Array:
    points = _checks.numbers_of(name, values)
    if points.shape not in ((count,), (count, 2)):
        raise ValueError(f"{name} must have shape ({count},) or ({count}, 2), but has shape {points.shape}")
    return points if points.ndim == 2 else np.column_stack([points, np.zeros(count)])


def store_positions(headers: Headers, sources: object, receivers: object) -> None:
    """Set coordinates, midpoints and offsets, with the coarsest scalar that keeps the detail."""
    count = len(headers._raw)
    start, end = _as_points("sources", sources, count), _as_points("receivers", receivers, count)
    values = np.column_stack([start, end, (start + end) / 2])
    fitting = [power for power in _POWERS if np.abs(values).max(initial=0) * power < 2**31 - 1] or [1]
    exact = (
        power for power in fitting if np.allclose(values * power, np.rint(values * power), rtol=0, atol=1e-3)
    )
    power = next(exact, fitting[-1])
    headers["scalco"] = -power if power > 1 else 1
    for name, stored in zip(_COORDINATES, np.rint(values * power).T, strict=True):
        headers[name] = stored
    headers["offset"] = np.rint(np.hypot(*(end - start).T) * np.where(end[:, 0] < start[:, 0], -1, 1))
