"""Which source, receiver and bin each trace has, and whether those can be told apart."""

from typing import NamedTuple

import numpy as np

from seisgpu.backend import HostArray
from seisgpu.statics._solver import Term

# Half of the traces must share their station with so many, counting themselves.
FEWEST_AT_STATION = 3


def usual_count(numbers: HostArray) -> float:
    """How many traces share the number of a typical one."""
    return float(np.median(np.bincount(numbers)[numbers]))


def about_centres(midpoints: HostArray, bins: HostArray) -> tuple[HostArray, HostArray | None]:
    """The mean midpoint of each bin; and the way from there to each trace's, or None if that is only rounding."""
    centres = (np.bincount(bins, midpoints.real) + 1j * np.bincount(bins, midpoints.imag)) / np.bincount(bins)
    asides = (midpoints - centres[bins]).astype(np.complex64)
    step = np.abs(centres - centres[0]).max() / centres.size
    return centres, asides if np.abs(asides).max() > 0.05 * step else None


class Surface(NamedTuple):
    """For each trace: its number in the record, its source, receiver and bin counted from 0, and its offset.

    `asides` lead from the mean midpoint of its bin to its own, as complex lengths; None if they are unknown.
    """

    numbers: HostArray
    sources: HostArray
    receivers: HostArray
    bins: HostArray
    offsets: HostArray
    asides: HostArray | None

    def check(self, name: str) -> None:
        for end, stations in (("source", self.sources), ("receiver", self.receivers)):
            if not stations.any():
                raise ValueError(
                    f"the stations of {name} cannot be told apart: all its traces have one {end}, and a "
                    "surface-consistent solution needs many sources into many receivers"
                )
            if usual_count(stations) < FEWEST_AT_STATION:
                raise ValueError(
                    f"the stations of {name} cannot be told apart from its traces: {stations.max() + 1} {end}s have "
                    f"only {stations.size} traces between them, as on a towed cable or in a single gather"
                )
        pairs, firsts, owners = np.unique(
            self.sources * (self.receivers.max() + np.int64(1)) + self.receivers,
            return_index=True,
            return_inverse=True,
        )
        distances = np.abs(self.offsets)
        if (
            merged := np.mean(np.abs(distances - distances[firsts][owners]) > 0.004 * distances.max() + 1)
        ) > 0.2:
            raise ValueError(
                f"the stations of {name} cannot be told apart: {merged:.0%} of its traces have the source and the "
                "receiver of another, but not its offset, as if the coordinates or numbers were too coarse"
            )
        if pairs.size <= max(self.sources.max(), self.receivers.max()) + 1:
            raise ValueError(
                f"the stations of {name} cannot be told apart: each source goes with its own receivers, which no "
                "other shares"
            )

    def offset_term(self, classes: int, *, is_free: bool) -> Term:
        """Classes with about as many traces each."""
        distances = np.abs(self.offsets)
        edges = np.unique(np.quantile(distances, np.arange(1, classes) / classes))
        return Term(np.searchsorted(edges, distances).astype(np.int32), is_free=is_free)


def about_zero(values: HostArray, stations: HostArray, weights: HostArray) -> HostArray:
    """Those of stations, less their mean over the traces. One with no measured trace gets zero."""
    counts = np.bincount(stations, weights > 0)
    return np.where(counts > 0, values - values @ counts / max(counts.sum(), 1), 0)
