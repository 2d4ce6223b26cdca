"""Picking a whole survey: trying a few places, scanning all, and choosing twice, the second time by the neighbours."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, TypeVar

import numpy as np

from seisgpu.backend import Array, HostArray
from seisgpu.core import Record, check_moveout, check_trials, checks
from seisgpu.filters import Conditioner
from seisgpu.velocity._lateral import Functions, completed, smoothed
from seisgpu.velocity._peaks import Analysis, Peaks, Supergather
from seisgpu.velocity._picking import Picking, bin_counts, trial_velocities
from seisgpu.velocity._places import Gathered, Places
from seisgpu.velocity._trend import primaries
from seisgpu.velocity._trial import Trial, mention_held_depths

_Cells = TypeVar("_Cells", complex, HostArray)
Guide = Callable[[int, HostArray], HostArray]
"""Velocities at some times, for the place of a trace."""

_TRIED_PLACES, _FEWEST_OFFSETS, _FEWEST_TRACES = 4, 4, 8
_NEIGHBOURS_ON_LINE, _NEIGHBOURS_IN_AREA = 12, 20
# The share by which a pick may differ from those around it.
_AGREEMENT = 0.05


class Picked(NamedTuple):
    """For each of the `places`, rows of (time, velocity); and how they were scanned."""

    places: Places
    rows: list[HostArray]
    usable: HostArray  # the places that have traces enough to be scanned
    analysis: Analysis
    is_one_group: bool


def _is_enough(supergather: Supergather) -> bool:
    distances = np.abs(supergather.offsets)
    if distances.size < _FEWEST_TRACES:
        return False
    return np.unique(np.rint(distances * (50 / (distances.max() or 1)))).size >= _FEWEST_OFFSETS


class _Scanned(NamedTuple):
    peaks: Peaks
    guide: HostArray | None  # at each peak
    centre: complex  # in steps between places
    nearest: float  # a short offset


def _expectation(functions: Functions, place: _Scanned) -> HostArray:
    """From 0 to 1, how well each peak agrees with the places around it."""
    usual, errors, scatter = functions.usual_at(place.centre, place.peaks.times)
    allowed = np.sqrt(_AGREEMENT**2 + np.minimum(errors, _AGREEMENT) ** 2 + scatter**2)
    return np.exp(-0.5 * ((np.log(place.peaks.speeds) - usual) / allowed) ** 2)


class Picker:
    """What can be refused without a look at the samples is refused on making one."""

    def __init__(
        self, name: str, traces: Gathered, times: HostArray, velocities: Array, options: Picking
    ) -> None:
        self._name = name
        self._traces = traces
        self._options = options
        self._velocities = trial_velocities(velocities)
        if times.size < 16:
            raise ValueError(f"{name} has only {times.size} samples, which are too few to pick velocities")
        dt = float(times[1] - times[0])
        if options.window is not None:
            checks.duration("window", options.window, dt, times.size, least=2)
        if not np.ptp(np.abs(traces.offsets)):
            raise ValueError(
                f"all offsets of {name} are {abs(traces.offsets[0]):g}, so there is no moveout to pick; velocities "
                "need gathers before stack, with their offsets filled in"
            )
        check_moveout("velocities", self._velocities, traces.offsets, dt, times.size, times[0])
        check_trials(self._velocities, traces.offsets, dt)
        self.places = Places(
            traces, bin_counts("every", options.every), bin_counts("supergather", options.supergather)
        )
        found = [
            self.places.supergather(place, is_one_group=True)[1] for place in range(self.places.cells.size)
        ]
        self._usable: HostArray = np.flatnonzero(list(map(_is_enough, found)))
        self._sizes = np.array([each.offsets.size for each in found])
        if not self._usable.size:
            best = found[self._sizes.argmax()].offsets
            raise ValueError(
                f"{name} has too little fold or too little offset to pick velocities: its best supergather "
                f"has {best.size} traces at "
                f"{np.unique(np.abs(best)).size} offsets, and it takes {_FEWEST_TRACES} at {_FEWEST_OFFSETS} that "
                "are well apart; a wider supergather may help"
            )

    def _analysis(self, record: Record) -> Analysis:
        conditioner = Conditioner.of(record, self._traces.numbers)
        window = self._options.window or conditioner.period
        limit = 1 + self._options.stretch
        return Analysis(conditioner, record.t0, record.samples, self._velocities, window, limit)

    def _tried_places(self) -> HostArray:
        full = self._usable[self._sizes[self._usable] >= 0.7 * np.median(self._sizes[self._usable])]
        return np.unique(full[((np.arange(_TRIED_PLACES) + 0.5) * full.size / _TRIED_PLACES).astype(int)])

    def _functions(self, scanned: Sequence[_Scanned], chains: Sequence[Peaks], window: float) -> Functions:
        kept = [place for place, chain in zip(scanned, chains, strict=True) if chain.times.size]
        if len(kept) <= 0.25 * len(chains):
            raise ValueError(
                f"no reflection stands out of the noise at {len(chains) - len(kept)} of the {len(chains)} places of "
                f"{self._name}, for velocities of {self._velocities[0]:g} to {self._velocities[-1]:g} and within the "
                "corridor of any guide; check those, the offsets and the fold, or widen the supergather"
            )
        centres = np.array([place.centre for place in kept])
        chains = [chain for chain in chains if chain.times.size]
        if self._options.smooth:
            chains = completed(centres, chains, window, np.array([place.nearest for place in kept]))
        return Functions(centres, chains, _NEIGHBOURS_IN_AREA if self.places.is_area else _NEIGHBOURS_ON_LINE)

    def _in_steps(self, cells: _Cells) -> _Cells:
        return cells.real / self.places.every[0] + 1j * cells.imag / self.places.every[1]

    def _scanned(
        self, record: Record, analysis: Analysis, is_one_group: bool, guide: Guide | None
    ) -> list[_Scanned]:
        supergathers = [self.places.supergather(place, is_one_group=is_one_group) for place in self._usable]
        found = record.scan(analysis.peaks, [each[:2] for each in supergathers], "picking")
        scanned = []
        for peaks, (numbers, supergather, centre) in zip(found, supergathers, strict=True):
            expected = None
            if guide is not None and peaks.times.size:
                expected = guide(int(numbers[numbers.size // 2]), peaks.times)
                is_near = np.abs(peaks.speeds / expected - 1) <= self._options.corridor
                peaks = peaks.take(is_near)
                expected = expected[is_near]
            nearest = float(np.quantile(np.abs(supergather.offsets), 0.1))
            scanned.append(_Scanned(peaks, expected, self._in_steps(centre), nearest))
        return scanned

    def run(self, record: Record, guide: Guide | None) -> Picked:
        analysis = self._analysis(record)
        distances = np.abs(self._traces.offsets)
        trial = Trial(record, analysis, self.places, self._tried_places())
        window = analysis.window
        trial.require_moveout(distances)
        is_one_group = self._options.supergather is not None
        if not is_one_group and trial.is_weak():
            self.places.widen()
            is_one_group = trial.wants_one_group()
        trial.check_range(is_one_group=is_one_group, has_guide=guide is not None)

        scanned = self._scanned(record, analysis, is_one_group, guide)
        chains = [primaries(place.peaks, window, place.guide) for place in scanned]
        functions = self._functions(scanned, chains, window)
        if self._options.smooth and len(scanned) > 2:
            chains = [
                primaries(place.peaks, window, place.guide, _expectation(functions, place))
                for place in scanned
            ]
            functions = self._functions(scanned, chains, window)
        rows = smoothed(
            functions, self._in_steps(self.places.cells), self._options.smooth, window, self._velocities
        )
        mention_held_depths(self._name, analysis, [place.peaks for place in scanned], chains, distances.max())
        return Picked(self.places, rows, self._usable, analysis, is_one_group)
