"""Residual statics for a whole survey: measure every trace's lag, solve for the stations, and do it again."""

import dataclasses
import itertools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from seisgpu import _checks, filters
from seisgpu.backend import Array
from seisgpu.core import Record, compact_groups
from seisgpu.statics._lags import Batch, Correlator, Lags, Speeds
from seisgpu.statics._solver import Solver, Term
from seisgpu.statics._surface import Surface, about_zero, usual_count

# Traces in a pilot, and in a patch that shares one error of velocity.
_PILOT, _PATCH, _OFFSET_CLASSES = 24, 300, 16
_BATCH_SAMPLES, _TRIED_BATCHES = 2**19, 24
# The default greatest lag: in seconds, and as a share of a short record.
_USUAL_LAG, _LAG_SHARE = 0.032, 1 / 25
# In periods: the rms change at which the rounds end, and the least error of a lag.
_SETTLED, _LEAST_NOISE = 0.004, 0.005


@dataclasses.dataclass(frozen=True)
class Search:
    """The options of `residual`."""

    max_lag: float | None = None
    gate: Sequence[float] | None = None
    stretch: float | None = 0.5
    iterations: int = 8

    def __post_init__(self) -> None:
        _checks.count("iterations", self.iterations)
        _checks.stretch_limit(self.stretch)

    def on(self, t0: float, dt: float, samples: int) -> tuple[slice, int]:
        """The gate and the greatest lag, in samples."""
        gate = _checks.gate(self.gate, dt, samples, t0)
        if self.max_lag is None:
            reach = max(round(min(_USUAL_LAG / dt, _LAG_SHARE * samples)), 3)
        else:
            reach = _checks.duration("max_lag", self.max_lag, dt, samples, least=2)
        if gate.stop - gate.start < 4 * reach:
            raise ValueError(
                f"a gate of {(gate.stop - gate.start) * dt:g} s is too short for lags of up to {reach * dt:g} s; "
                "widen gate, or lower max_lag"
            )
        return gate, reach


class Found(NamedTuple):
    """Seconds to add to the times of each source and receiver; and the traces' coherence before and after."""

    sources: Array
    receivers: Array
    before: float
    after: float


def check_fold(surface: Surface, name: str) -> None:
    if usual_count(surface.bins) < 2:
        raise ValueError(
            f"{name} has too little fold for residual statics: most of its bins hold one trace, so its stations "
            "cannot be told apart from its structure"
        )


def _coherence(found: Sequence[Lags]) -> float:
    return sum(each.shared for each in found) / (sum(each.energy for each in found) or 1)


class Estimator:
    """`centres` are the bins' complex points."""

    def __init__(
        self, record: Record, surface: Surface, centres: Array, speeds: Speeds, search: Search
    ) -> None:
        self._record, self._surface, self._iterations = record, surface, search.iterations
        gate, reach = search.on(record.t0, record.dt, record.samples)
        conditioner = filters.Conditioner.of(record, surface.numbers)
        self._correlator = Correlator(conditioner, speeds, record.t0, gate, search.stretch, reach)
        fold = np.bincount(surface.bins)
        self._patches = compact_groups(centres, fold, _PATCH)[surface.bins].astype(np.int32)
        groups = compact_groups(centres, fold, _PILOT)[surface.bins]
        self._order = np.lexsort((surface.bins, groups))
        self._edges = np.r_[0, np.cumsum(np.bincount(groups))]
        parts = self._edges[:-1] // max(_BATCH_SAMPLES // record.samples, 1)
        self._batches = list(
            itertools.pairwise(np.r_[np.flatnonzero(np.diff(parts, prepend=-1)), parts.size])
        )

    def _item(self, first: int, stop: int, delays: Array) -> tuple[Array, Batch]:
        edges, numbers = self._edges[first : stop + 1], self._surface.numbers
        rows = self._order[edges[0] : edges[-1]]
        groups = np.repeat(np.arange(stop - first, dtype=np.int32), np.diff(edges))
        middles = numbers[self._order[(edges[1:] + edges[:-1]) // 2]]
        return numbers[rows], Batch(groups, middles, self._surface.offsets[rows], delays[rows])

    def coherence(self, delays: Array) -> float:
        """How alike the traces of some gathers are after these delays, from about 0 to 1."""
        batches = self._batches[:: len(self._batches) // _TRIED_BATCHES + 1]
        return _coherence(
            self._record.scan(self._correlator, [self._item(*each, delays) for each in batches], "")
        )

    def _measure(self, correlator: Correlator, delays: Array, label: str) -> tuple[Array, Array, float]:
        found = self._record.scan(correlator, [self._item(*each, delays) for each in self._batches], label)
        lags, sureness = np.empty((2, delays.size))
        lags[self._order] = np.concatenate([each.seconds for each in found])
        sureness[self._order] = np.concatenate([each.sureness for each in found])
        usual = np.median(sureness[sureness > 0]) if sureness.any() else 1
        return lags, np.minimum(sureness / usual, 2), _coherence(found)

    def _solver(self) -> Solver:
        surface = self._surface
        terms = [
            Term(surface.sources),
            Term(surface.receivers),
            Term(surface.bins, is_free=True),
            surface.offset_term(_OFFSET_CLASSES, is_free=False),
            Term(self._patches, (surface.offsets / np.abs(surface.offsets).max()) ** 2),
        ]
        return Solver(terms, _LEAST_NOISE * self._correlator.conditioner.period)

    def _improved(
        self, found: Found, earlier: Array, correlator: Correlator, solver: Solver, label: str
    ) -> Found:
        """Solving for the whole static each time lets the damping undo what noise put into earlier rounds."""
        surface, statics = self._surface, self._of_traces(found)
        lags, weights, coherence = self._measure(correlator, earlier + statics, label)
        sources, receivers, *_ = solver.solve(statics - lags, weights)
        sources = about_zero(sources, surface.sources, weights)
        return Found(sources, about_zero(receivers, surface.receivers, weights), found.before, coherence)

    def _of_traces(self, found: Found) -> Array:
        return found.sources[self._surface.sources] + found.receivers[self._surface.receivers]

    def _first_guess(self, earlier: Array) -> Found:
        """Statics of half a period leave a pilot with no wavelet, but still with the energy in its place."""
        surface, coherence = self._surface, self.coherence(earlier)
        none = Found(
            np.zeros(surface.sources.max() + 1), np.zeros(surface.receivers.max() + 1), coherence, coherence
        )
        coarse = dataclasses.replace(self._correlator, by_energy=True)
        guess = self._improved(none, earlier, coarse, self._solver(), "statics, first guess")
        return guess if self.coherence(earlier + self._of_traces(guess)) > 1.05 * coherence else none

    def run(self, earlier: Array) -> Found:
        """The traces are first delayed by the `earlier` seconds."""
        found, solver = self._first_guess(earlier), self._solver()
        for round_ in range(self._iterations):
            last = self._of_traces(found)
            found = self._improved(found, earlier, self._correlator, solver, f"statics, round {round_ + 1}")
            if np.std(self._of_traces(found) - last) < _SETTLED * self._correlator.conditioner.period:
                break
        return found._replace(after=self.coherence(earlier + self._of_traces(found)))
