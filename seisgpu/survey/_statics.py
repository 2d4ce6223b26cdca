"""The statics in a file's headers: which are stated, which have been applied, and what to write of new ones.

A static is added to a trace's times. ``sstat`` and ``gstat`` are those of its stations, and ``tstat`` is what has been
applied. So what is left to apply is their difference.
"""

import collections
import dataclasses
from typing import Any, Literal, NamedTuple

import numpy as np

from seisgpu.backend import HostArray
from seisgpu.survey._claims import Fields, scaled
from seisgpu.survey._elevations import AT_DATUM, is_at_datum, station_heights
from seisgpu.survey._errors import doubt
from seisgpu.survey._geometry import Geometry
from seisgpu.survey._timing import stated_delays

Stated = Literal["apply", "reverse", "applied", "ignore"]
STATED_CHOICES = (
    "pass headers='apply' to add them to the times, 'reverse' to subtract them, 'applied' if the samples have them "
    "already, or 'ignore' to drop them"
)
# The three headers are rounded apart, each time that statics are added.
_ROUNDING = 1.5
_MOST_COUNT = 2**15 - 1


class Datum(NamedTuple):
    """(end, trace) `heights` above it, and the headers that state it."""

    elevation: float
    velocity: float
    heights: HostArray
    stamp: dict[str, HostArray]


@dataclasses.dataclass(frozen=True)
class Statics:
    """Seconds for each trace: the three headers as they will be, and the `delays` that its samples are to get."""

    sources: HostArray
    receivers: HostArray
    applied: HostArray
    delays: HostArray
    counts: HostArray  # the length of one stored count
    live: HostArray

    @classmethod
    def of(cls, geometry: Geometry) -> "Statics":
        counts = stated_delays(1, geometry.headers["sctrh"])
        sources, receivers, applied = (
            geometry.headers[name] * counts for name in ("sstat", "gstat", "tstat")
        )
        return cls(sources, receivers, applied, np.zeros(counts.size), counts, geometry.kinds.live)

    @property
    def has_applied(self) -> bool:
        return bool(self.applied[self.live].any())

    @property
    def waiting(self) -> HostArray:
        """What is stated and not applied. A total with no parts has been applied, as the standard defines it."""
        left = (self.sources + self.receivers - self.applied) * self.live
        left[(self.sources == 0) & (self.receivers == 0)] = 0
        is_rounding = np.sqrt(np.mean((left / self.counts)[self.live] ** 2)) < _ROUNDING
        if self.has_applied and is_rounding and np.abs(left / self.counts).max() < 3 * _ROUNDING:
            return np.zeros_like(left)
        return left

    def settled(self, choice: Stated) -> "Statics":
        """With nothing waiting."""
        waiting = self.waiting
        if choice == "apply":
            return dataclasses.replace(self, applied=self.applied + waiting, delays=waiting)
        if choice == "applied":
            return dataclasses.replace(self, applied=self.applied + waiting)
        if choice == "reverse":
            signs = np.where(self.live, -1, 1)
            flipped = signs * self.sources, signs * self.receivers, signs * (self.applied + waiting)
            return Statics(*flipped, -waiting, self.counts, self.live)
        is_kept = waiting == 0
        return dataclasses.replace(self, sources=self.sources * is_kept, receivers=self.receivers * is_kept)

    def plus(self, sources: HostArray, receivers: HostArray) -> "Statics":
        sources = sources * self.live
        receivers = receivers * self.live
        total = sources + receivers
        # A total with no parts must not look like something left to apply, once it has some.
        unexplained = self.applied * ((self.sources == 0) & (self.receivers == 0) & self.live) / 2
        return dataclasses.replace(
            self,
            sources=self.sources + unexplained + sources,
            receivers=self.receivers + unexplained + receivers,
            applied=self.applied + total,
            delays=self.delays + total,
        )

    def moved_mutes(self, headers: Fields) -> dict[str, HostArray]:
        """The times of a mute that the headers state."""
        moves = np.rint(self.delays / self.counts)
        stated = {name: headers[name] for name in ("muts", "mute")}
        return {
            name: np.where(times > 0, np.clip(times + moves, 0, _MOST_COUNT), times).astype(np.int16)
            for name, times in stated.items()
            if times.any()
        }

    def stamp(self) -> dict[str, HostArray]:
        stamp = {}
        for name, seconds in (("sstat", self.sources), ("gstat", self.receivers), ("tstat", self.applied)):
            counts = np.rint(seconds / self.counts)
            if np.abs(counts).max() > _MOST_COUNT:
                raise ValueError(
                    f"a static of {np.abs(seconds).max():g} s does not fit {name}, with the scalar in sctrh"
                )
            stamp[name] = counts.astype(np.int16)
        return stamp


def likeness(statics: HostArray, heights: HostArray) -> float:
    """The correlation of some traces' statics with the sum of their stations' heights. Datum statics have -1."""
    return float(np.corrcoef(heights, statics)[0, 1]) if np.ptp(heights) and np.ptp(statics) else 0.0


class Reference(NamedTuple):
    """Where the times of a file are to count from, which its headers must show whatever statics are added."""

    geometry: Geometry
    is_datum: bool

    @classmethod
    def after(cls, geometry: Geometry, statics: Statics, has_datum: bool) -> "Reference":
        return cls(geometry, has_datum or _reads_as_datum(geometry, geometry.headers, statics.stamp()))

    def held(self, headers: Fields, stamp: dict[str, HostArray]) -> dict[str, HostArray]:
        """The stamp. If it would be misread, ground and datum are made the same, so that either reading is right."""
        if not stamp["tstat"].any() or _reads_as_datum(self.geometry, headers, stamp) == self.is_datum:
            return stamp
        if not self.is_datum:
            doubt(
                f"residual statics would pass for a shift of {self.geometry.name} to the datum in sdel and gdel, so "
                "those are set to the heights of its stations"
            )
            return stamp | {"sdel": headers["selev"] - headers["sdepth"], "gdel": headers["gelev"]}
        doubt(
            f"the statics of {self.geometry.name} do not show that it is at its datum, so selev and gelev are set "
            "to that, and sdepth to zero"
        )
        fields = stamp if "sdel" in stamp else headers
        return stamp | {"selev": fields["sdel"], "gelev": fields["gdel"], "sdepth": 0 * headers["sdepth"]}


def _reads_as_datum(geometry: Geometry, headers: Any, stamp: dict[str, HostArray]) -> bool:
    return is_at_datum(collections.ChainMap(stamp, headers), geometry.kinds.live, geometry.is_zero_offset)


def _stated_velocity(geometry: Geometry) -> float:
    return float(np.median(geometry.headers["swevel"][geometry.kinds.live]))


def _usual_datum(geometry: Geometry, heights: HostArray) -> float:
    """The flat one that the headers state; or else the mean height, which distorts moveout least."""
    live = geometry.kinds.live
    stated = np.unique(scaled(geometry.headers["sdel"], geometry.headers["scalel"])[live])
    return float(stated[0]) if stated.size == 1 and stated[0] else float(np.rint(heights[:, live].mean()))


def datum_for(geometry: Geometry, statics: Statics, elevation: float | None, velocity: float | None) -> Datum:
    """What is None comes from the headers. The heights are those from which the times count now."""
    name = geometry.name
    live = geometry.kinds.live
    heights, origin = station_heights(geometry)
    if origin == "none":
        raise ValueError(
            f"{name} has no elevations (selev, gelev), so there are no datum statics to work out"
        )
    stated = _stated_velocity(geometry)
    if velocity is None and stated <= 0:
        raise ValueError(f"datum statics need a velocity, and {name} has none in swevel; pass replacement=")
    velocity = velocity or stated
    is_chosen = "elevations" in geometry.rules.claims.overrides
    if statics.has_applied and origin != AT_DATUM and not is_chosen:
        raise ValueError(
            f"{name} has had statics (tstat), and nothing says that they led to a datum, so datum statics might "
            "repeat them; apply datum statics first, or if its times still count from the ground, pass "
            "elevations='surface'"
        )
    if origin != AT_DATUM and stated > 0 and is_at_datum(geometry.headers, live, False):
        raise ValueError(
            f"sdel, swevel and tstat show that {name} has had datum statics, which would be applied twice; leave out "
            "the option elevations, or if that is wrong, set swevel to 0"
        )
    if statics.has_applied and origin == AT_DATUM and stated > 0 and abs(velocity - stated) > 0.5:
        raise ValueError(
            f"{name} was brought to its datum with a velocity of {stated:g} (swevel), not {velocity:g}; to change "
            "that, start again from the traces before statics"
        )
    elevation = _usual_datum(geometry, heights) if elevation is None else elevation
    sizes = scaled(1.0, geometry.headers["scalel"])
    heights = heights - elevation
    if origin == AT_DATUM and (np.abs(heights) <= sizes / 2)[:, live].all():
        doubt(f"{name} is at the datum of {elevation:g} already, and is not shifted to it again")
        heights[:] = 0
    stamp = {
        key: np.where(live, np.rint(elevation / sizes), geometry.headers[key]) for key in ("sdel", "gdel")
    }
    if velocity <= _MOST_COUNT:
        stamp["swevel"] = np.where(live, round(velocity), geometry.headers["swevel"]).astype(np.int16)
    return Datum(elevation, velocity, heights, stamp)
