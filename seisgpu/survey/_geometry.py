"""Where every trace of a file lies, from one pass over its headers."""

import functools
from collections.abc import Callable
from typing import Protocol

import numpy as np

from seisgpu import backend
from seisgpu.backend import HostArray
from seisgpu.survey._claims import Fields, scaled
from seisgpu.survey._frame import middle_of, radius_of, some_of
from seisgpu.survey._kinds import kinds_of
from seisgpu.survey._rules import Rules
from seisgpu.survey._su import is_a_float, su_positions

NUMBERS = ("cdp", "iline", "xline")
# A trace that lies this many radii of the survey from its middle is not part of it.
_FARTHEST = 12
BLOCK = 2**18


class HeaderSource(Protocol):
    """The headers of a whole file."""

    def __len__(self) -> int: ...

    def __getitem__(self, name: str, /) -> HostArray: ...

    @property
    def scan(self) -> Callable[[Callable[[slice, Fields], None]], None]:
        """Shows every block of traces to a function, perhaps from several threads."""


class Geometry:
    """One value for each trace. Points are complex, in the survey's lengths, and NaN where unknown.

    `spans` run from source to receiver, and `centres` are those of the traces' bins; either is None if the file
    does not give it.
    """

    def __init__(self, headers: HeaderSource, rules: Rules) -> None:
        count = len(headers)
        self.headers = headers
        self.rules = rules
        self.name = rules.claims.name
        self.midpoints = np.empty(count, complex)
        self.offsets = np.empty(count)
        self.numbers = {name: np.empty(count, np.int32) for name in NUMBERS}
        has_spans = rules.positions == "ends" and rules.offsets != "none"
        self.spans = np.empty(count, np.complex64) if has_spans else None
        self.centres = np.empty(count, complex) if rules.has_centres and rules.positions != "cdp" else None
        self._codes = np.empty(count, np.int16)
        self._has_zero = np.zeros(count, bool)
        self._count_sizes: list[float] = []
        headers.scan(self._take)

        self.kinds = kinds_of({"trid": self._codes}, rules.claims)
        # One stored count of a coordinate: in the file's own unit, and as a length.
        self.count_size = float(np.median(self._count_sizes or [1.0]))
        self.resolution = self.count_size * rules.frame.unit_length()
        if self.spans is not None and not self.spans.any():
            self.spans = None
        if rules.claims.is_su:
            for name in ("iline", "xline"):
                if is_a_float(self.numbers[name]).any():
                    self.numbers[name][:] = 0
        if rules.positions == "none":
            self.midpoints[:] = np.nan
        elif "positions" not in rules.claims.overrides and self.kinds.live.any():
            self._forget_strays()
        has_one_end = rules.positions in ("source", "receiver")
        # One point in both ends may be the midpoint, or the source twice.
        has_midpoints = (
            self.spans is not None or self.centres is not None or rules.positions in ("cdp", "none")
        )
        self.lacks_midpoints = not (has_midpoints or self._walk_to_midpoints()) and has_one_end

    def _take(self, rows: slice, fields: Fields) -> None:
        rules = self.rules
        self._codes[rows] = fields["trid"]
        self.offsets[rows] = rules.offsets_of(fields)
        self._count_sizes.append(float(scaled(1.0, np.median(rules.scalars(fields)))))
        for name in NUMBERS:
            self.numbers[name][rows] = 0 if name in rules.claims.hidden else fields[name]
        if rules.positions == "ends":
            stored = rules.points(fields, "source"), rules.points(fields, "receiver")
            sources, receivers = map(rules.frame.to_lengths, stored)
            self.midpoints[rows] = (sources + receivers) / 2
            self._has_zero[rows] = (stored[0] == 0) | (stored[1] == 0)
            if self.spans is not None:
                self.spans[rows] = receivers - sources
        else:
            points = rules.midpoints(fields)
            self.midpoints[rows] = rules.frame.to_lengths(points)
            self._has_zero[rows] = points == 0
        if self.centres is not None:
            points = rules.points(fields, "cdp")
            is_unset = (points == 0) & ~self._has_zero[rows] & (np.abs(self.midpoints[rows]) > 1e3)
            self.centres[rows] = np.where(is_unset, np.nan, rules.frame.to_lengths(points))

    def _forget_strays(self) -> None:
        """Drop positions that were never filled in, lie far from all others, or contradict their offset."""
        sample = some_of(np.flatnonzero(self.kinds.live & ~self._has_zero))
        if sample.size < 2:
            return
        points = self.midpoints[sample]
        reach = float(np.quantile(np.abs(self.offsets[sample]), 0.75))
        middle = middle_of(points)
        radius = max(radius_of(points), reach)
        origin = self.rules.frame.to_lengths(np.zeros(1, complex))[0]
        origin_is_outside = np.abs(points - origin).min() > radius
        for rows in backend.spans(len(self.midpoints), BLOCK):
            offsets = np.abs(self.offsets[rows])
            has_zero = self._has_zero[rows]
            is_stray = (np.abs(self.midpoints[rows] - middle) > _FARTHEST * radius) & (radius > 0)
            is_unset = has_zero & (origin_is_outside | (offsets > self.rules.longest))
            if self.rules.ends_are_exact and self.spans is not None:
                misfits = np.abs(np.abs(self.spans[rows]) - offsets)
                # A station may truly lie at the origin, and then its offset bears it out.
                is_borne_out = (
                    (offsets > 0) & (offsets <= self.rules.longest) & (misfits <= 0.02 * offsets + 1)
                )
                is_unset &= ~is_borne_out
                is_stray = is_stray & ~(has_zero & is_borne_out) | (offsets > 0) & (
                    misfits > np.maximum(offsets, reach) / 2
                )
            is_stray |= is_unset
            self.midpoints[rows][is_stray] = np.nan
            if self.centres is not None and radius:
                self.centres[rows][np.abs(self.centres[rows] - middle) > _FARTHEST * radius] = np.nan

    def _walk_to_midpoints(self) -> bool:
        """With one end only, cdp numbers show which way the offsets point on a straight line."""
        offsets = self.offsets[self.sample]
        if not offsets.size or not np.ptp(offsets):
            return True
        terms = np.column_stack([offsets, self.numbers["cdp"][self.sample]])
        points = self.midpoints[self.sample]
        slopes, _, rank, _ = np.linalg.lstsq(terms - terms.mean(axis=0), points - points.mean())
        if rank < 2 or abs(abs(slopes[0]) - 0.5) > 0.02:
            return False
        self.midpoints -= self.offsets * slopes[0] * 0.5 / abs(slopes[0])
        return True

    @functools.cached_property
    def placed(self) -> HostArray:
        """Whether each trace is live and has a position."""
        return self.kinds.live & ~np.isnan(self.midpoints.real)

    @functools.cached_property
    def sample(self) -> HostArray:
        """The numbers of some live traces with positions."""
        return some_of(np.flatnonzero(self.placed))

    @functools.cached_property
    def has_positions(self) -> bool:
        """Whether coordinates tell places apart, or there is only the one."""
        if not self.sample.size:
            return False
        points = self.midpoints[self.sample]
        is_one_place = np.abs(points - points[0]).max() <= 2 * self.resolution * (self.spans is not None)
        return not (is_one_place and (self.varies("cdp") or (self.is_zero_offset and points.size > 1)))

    @functools.cached_property
    def su_positions(self) -> HostArray | None:
        """The x of each trace of a plain SU grid, which has no other headers to say."""
        is_plain = self.rules.claims.has_su_floats and self.is_zero_offset and self.rules.positions == "none"
        return su_positions(self.headers, len(self.offsets)) if is_plain else None

    @property
    def su_step(self) -> float | None:
        x = self.su_positions
        return None if x is None or x.size < 2 else abs(float(x[1] - x[0]))

    @property
    def is_zero_offset(self) -> bool:
        return self.rules.offsets == "none"

    def ends(self, traces: HostArray | slice = slice(None)) -> tuple[HostArray, HostArray]:
        """The sources and receivers of some traces; both at the midpoint if the file gives no spans."""
        halves = 0 if self.spans is None else self.spans[traces] / 2
        return self.midpoints[traces] - halves, self.midpoints[traces] + halves

    def varies(self, name: str) -> bool:
        values = self.numbers[name][self.kinds.live]
        return bool(values.size and values.min() < values.max())
