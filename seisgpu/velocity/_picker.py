"""Picking a whole survey: trying a few places, scanning all, and choosing twice, the second time by the neighbours."""

import dataclasses
import functools
import math
import warnings
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from seisgpu import _checks
from seisgpu._geometry import check_moveout
from seisgpu.backend import Array
from seisgpu.core import Record
from seisgpu.filters import Conditioner
from seisgpu.velocity._lateral import Functions, completed, smoothed
from seisgpu.velocity._peaks import Analysis, Peaks, Supergather
from seisgpu.velocity._places import Gathered, Places
from seisgpu.velocity._trend import best_chain, worths_of

Guide = Callable[[int, Array], Array]
"""Velocities at some times, for the place of a trace."""

# From one trial velocity to the next, a long offset's arrival moves about a quarter of a period.
_SPEED_STEP, _MOST_SPEEDS = 0.007, 400
_TRIED_PLACES, _FEWEST_OFFSETS, _FEWEST_TRACES = 4, 4, 8
# A trial scan goes this many times beyond each end of the range.
_SLOWER, _FASTER = 2.5, 3.5
_NEIGHBOURS_ON_LINE, _NEIGHBOURS_IN_AREA = 12, 20
# The share by which a pick may differ from those around it.
_AGREEMENT = 0.05


def _pair(name: str, value: int | Sequence[int] | None) -> tuple[int, int] | None:
    """Along and across, from one count or from (inlines, crosslines)."""
    if value is None:
        return None
    counts = [_checks.count(name, each) for each in np.ravel(np.asarray(value, object))]
    if len(counts) not in (1, 2):
        raise ValueError(f"{name} takes a number of bins, or one each for inlines and crosslines")
    return counts[-1], counts[0]


def trial_velocities(velocities: Array) -> Array:
    """From the lowest and the highest, or from all of them."""
    given = _checks.rising(
        "velocities", _checks.velocities("velocities", _checks.vector("velocities", velocities))
    )
    if given.size > 2:
        return given
    if given.size < 2 or not 1.05 < given[1] / given[0] < 30:
        raise ValueError(
            f"velocities must be the lowest and the highest rms velocity to try, 1.05 to 30 times apart, but got "
            f"{_checks.show(given)}"
        )
    count = min(max(math.ceil(math.log(given[1] / given[0]) / _SPEED_STEP), 20), _MOST_SPEEDS)
    return np.geomspace(given[0], given[1], count)


@dataclasses.dataclass(frozen=True)
class Picking:
    """The options of `pick`."""

    corridor: float
    every: int | Sequence[int] | None
    supergather: int | Sequence[int] | None
    smooth: float
    window: float | None
    stretch: float | None

    def __post_init__(self) -> None:
        _checks.number("corridor", self.corridor, least=0.01, most=1)
        _checks.number("smooth", self.smooth, least=0, most=1000)
        _checks.stretch_limit(self.stretch)
        _pair("every", self.every)
        _pair("supergather", self.supergather)


class Picked(NamedTuple):
    """For each of the `places`, rows of (time, velocity); and how they were scanned."""

    places: Places
    rows: list[Array]
    usable: Array  # the places that have traces enough to be scanned
    analysis: Analysis
    is_one_group: bool


def _is_enough(supergather: Supergather) -> bool:
    distances = np.abs(supergather.offsets)
    if distances.size < _FEWEST_TRACES:
        return False
    return np.unique(np.rint(distances * (50 / (distances.max() or 1)))).size >= _FEWEST_OFFSETS


class Picker:
    """What can be refused without a look at the samples is refused on making one."""

    def __init__(
        self, name: str, traces: Gathered, times: Array, velocities: Array, options: Picking
    ) -> None:
        self._name, self._traces, self._options = name, traces, options
        self._velocities = trial_velocities(velocities)
        if times.size < 16:
            raise ValueError(f"{name} has only {times.size} samples, which are too few to pick velocities")
        dt = float(times[1] - times[0])
        if options.window is not None:
            _checks.duration("window", options.window, dt, times.size // 2, least=2)
        if not np.ptp(np.abs(traces.offsets)):
            raise ValueError(
                f"all offsets of {name} are {abs(traces.offsets[0]):g}, so there is no moveout to pick; velocities "
                "need gathers before stack, with their offsets filled in"
            )
        check_moveout("velocities", self._velocities, traces.offsets, dt, times.size, times[0])
        self.places = Places(traces, _pair("every", options.every), _pair("supergather", options.supergather))
        found = [
            self.places.supergather(place, is_one_group=True)[1] for place in range(self.places.cells.size)
        ]
        self._usable: Array = np.flatnonzero(list(map(_is_enough, found)))
        self._sizes = np.array([each.offsets.size for each in found])
        if not self._usable.size:
            best = found[self._sizes.argmax()].offsets
            raise ValueError(
                f"{name} has too little fold to pick velocities: its best supergather has {best.size} traces at "
                f"{np.unique(np.abs(best)).size} offsets, and it takes {_FEWEST_TRACES} at {_FEWEST_OFFSETS} that "
                "are well apart; a wider supergather may help"
            )

    def _analysis(self, record: Record) -> Analysis:
        conditioner = Conditioner.of(record, self._traces.numbers)
        window = self._options.window or conditioner.period
        limit = _checks.stretch_limit(self._options.stretch)
        return Analysis(conditioner, record.t0, record.samples, self._velocities, window, limit)

    def _require_moveout(self, analysis: Analysis) -> None:
        """The range must matter by a good part of a period, at least early in the record."""
        distances, early = np.abs(self._traces.offsets), analysis.times[analysis.times.size // 5]
        moveouts = np.ptp(
            np.hypot(early, np.array([[distances.min(), distances.max()]]) / self._velocities[:, None]), 1
        )
        if moveouts[0] < analysis.conditioner.period / 4:
            raise ValueError(
                f"{self._name} has too little offset to pick velocities: from {distances.min():g} to "
                f"{distances.max():g}, even {self._velocities[0]:g} gives a moveout of only {1000 * moveouts[0]:.2g} "
                f"ms at {early:.3g} s, against a period of {1000 * analysis.conditioner.period:.2g} ms"
            )

    def _items(self, places: Array, is_one_group: bool) -> list[tuple[Array, Supergather]]:
        return [self.places.supergather(place, is_one_group=is_one_group)[:2] for place in places]

    def _chain(
        self, peaks: Peaks, window: float, weights: Array = 1.0, *, is_expected: bool = False
    ) -> Peaks:
        return peaks.take(
            best_chain(peaks, worths_of(peaks, window, is_expected=is_expected) * weights, window)
        )

    def _tried_places(self) -> Array:
        full = self._usable[self._sizes[self._usable] >= 0.7 * np.median(self._sizes[self._usable])]
        return np.unique(full[((np.arange(_TRIED_PLACES) + 0.5) * full.size / _TRIED_PLACES).astype(int)])

    def _wants_one_group(self, record: Record, analysis: Analysis) -> bool:
        """Weak reflections may show only when a whole supergather is stacked, and dipping ones only when it is not."""
        if self._options.supergather is not None:
            return True
        counts = []
        for is_one_group in (False, True):
            found = record.scan(analysis.peaks, self._items(self._tried_places(), is_one_group), "")
            counts.append(sum(self._chain(peaks, analysis.window).times.size for peaks in found))
        return counts[1] > 1.25 * counts[0]

    def _check_range(self, record: Record, analysis: Analysis, is_one_group: bool, has_guide: bool) -> None:
        low, high = self._velocities[[0, -1]]
        wide = np.r_[trial_velocities([low / _SLOWER, min(_FASTER * high, 29 * low / _SLOWER)]), 1e6 * high]
        wider = dataclasses.replace(analysis, velocities=wide)
        found = record.scan(
            functools.partial(_wide_look, wider), self._items(self._tried_places(), is_one_group), ""
        )
        chains = [self._chain(peaks, analysis.window) for peaks, _ in found]
        picks = Peaks(*map(np.concatenate, zip(*chains, strict=True)))
        if np.mean([is_flat for _, is_flat in found]) > 0.5:
            raise ValueError(
                f"the events of {self._name} are flat: either it is migrated or corrected for moveout, and then pass "
                "applied= with the velocities that did that; or it has too little offset to pick velocities"
            )
        slack = np.exp(2 * picks.errors)
        is_outside = (picks.speeds * slack < low) | (picks.speeds / slack > high)
        share = np.sum(picks.amplitudes[is_outside]) / max(np.sum(picks.amplitudes), 1e-30)
        if share > 0.15 and not has_guide:
            problem = (
                f"{share:.0%} of the reflections of {self._name} lie outside the velocities {low:g} to {high:g}: its "
                f"trend runs from about {picks.speeds.min():.0f} to {picks.speeds.max():.0f}"
            )
            if share > 0.6:
                raise ValueError(f"{problem}; widen the range, or give it in the unit of the offsets")
            warnings.warn(f"{problem}; widen the range, unless those are noise", stacklevel=1)

    def _guided(self, peaks: Peaks, guide: Guide | None, trace: int) -> Peaks:
        if guide is None or not peaks.times.size:
            return peaks
        return peaks.take(np.abs(peaks.speeds / guide(trace, peaks.times) - 1) <= self._options.corridor)

    def _functions(self, centres: Array, chains: Sequence[Peaks], window: float) -> Functions:
        kept = np.flatnonzero([chain.times.size for chain in chains])
        if kept.size <= 0.25 * len(chains):
            raise ValueError(
                f"no reflection stands out of the noise at {len(chains) - kept.size} of the {len(chains)} places of "
                f"{self._name}, for velocities of {self._velocities[0]:g} to {self._velocities[-1]:g} and within the "
                "corridor of any guide; check those, the offsets and the fold, or widen the supergather"
            )
        neighbours = _NEIGHBOURS_IN_AREA if self.places.is_area else _NEIGHBOURS_ON_LINE
        chains = [chain for chain in chains if chain.times.size]
        if self._options.smooth:
            chains = completed(centres[kept], chains, window)
        return Functions(centres[kept], chains, neighbours)

    def _in_steps(self, cells: Array) -> Array:
        return cells.real / self.places.every[0] + 1j * cells.imag / self.places.every[1]

    def run(self, record: Record, guide: Guide | None) -> Picked:
        analysis = self._analysis(record)
        self._require_moveout(analysis)
        is_one_group = self._wants_one_group(record, analysis)
        self._check_range(record, analysis, is_one_group, guide is not None)

        supergathers = [self.places.supergather(place, is_one_group=is_one_group) for place in self._usable]
        centres = self._in_steps(np.array([each[2] for each in supergathers]))
        found = record.scan(analysis.peaks, [each[:2] for each in supergathers], "picking")
        found = [
            self._guided(peaks, guide, int(numbers[numbers.size // 2]))
            for peaks, (numbers, *_) in zip(found, supergathers, strict=True)
        ]
        chains = [self._chain(peaks, analysis.window) for peaks in found]
        functions = self._functions(centres, chains, analysis.window)
        if self._options.smooth and len(found) > 2:
            for index, peaks in enumerate(found):
                usual, errors = functions.usual_at(centres[index], peaks.times)
                allowed = np.hypot(_AGREEMENT, np.minimum(errors, 2 * _AGREEMENT))
                weights = np.exp(-0.5 * ((np.log(peaks.speeds) - usual) / allowed) ** 2)
                chains[index] = self._chain(peaks, analysis.window, weights, is_expected=True)
            functions = self._functions(centres, chains, analysis.window)
        rows = smoothed(functions, self._in_steps(self.places.cells), self._options.smooth, analysis.window)
        return Picked(self.places, rows, self._usable, analysis, is_one_group)


def _wide_look(analysis: Analysis, data: Array, supergather: Supergather) -> tuple[Peaks, bool]:
    """The peaks; and whether the last velocity, which is all but infinite, stacks better than any other."""
    powers, counts = analysis.spectrum(data, supergather)
    ratios = np.maximum(powers * counts - 3, 0)
    is_flat = np.sum(ratios[-1] ** 2) > 0.8 * np.sum(ratios[:-1].max(axis=0) ** 2) > 0
    finite = dataclasses.replace(analysis, velocities=analysis.velocities[:-1])
    return finite.peaks_of(powers[:-1], counts[:-1], supergather), bool(is_flat)
