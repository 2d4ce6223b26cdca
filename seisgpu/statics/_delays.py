"""Residual statics for a whole survey: measure every trace's lag, solve for the stations, and do it again."""

import dataclasses
import itertools
from typing import NamedTuple

import numpy as np

from seisgpu import filters
from seisgpu.backend import HostArray
from seisgpu.core import Numbers, Record, checks, compact_groups
from seisgpu.statics._lags import Batch, Correlator, Speeds
from seisgpu.statics._model import LagModel
from seisgpu.statics._surface import Surface, usual_count

_PILOT = 24  # traces
_BATCH_SAMPLES = 2**19
_TRIED_BATCHES = 24
# The default greatest lag: in seconds, and as a share of a short record.
_USUAL_LAG, _LAG_SHARE = 0.032, 1 / 25
# In periods, the rms change at which the rounds end.
_SETTLED = 0.01
# How far a trace's correlation with its pilot must rise above that of noise, in standard deviations.
_LEAST_SIGNAL = 0.6


@dataclasses.dataclass(frozen=True)
class Search:
    """The options of `residual`."""

    max_lag: float | None = None
    gate: Numbers | None = None
    stretch: float | None = 0.5
    iterations: int = 8

    def __post_init__(self) -> None:
        checks.count("iterations", self.iterations)
        checks.stretch_limit(self.stretch)

    def on(self, t0: float, dt: float, samples: int) -> tuple[slice, int]:
        """The gate and the greatest lag, in samples."""
        gate = checks.gate(self.gate, dt, samples, t0)
        if self.max_lag is None:
            reach = max(round(min(_USUAL_LAG / dt, _LAG_SHARE * samples)), 3)
        else:
            reach = checks.duration("max_lag", self.max_lag, dt, samples, least=2)
        if gate.stop - gate.start < 4 * reach:
            raise ValueError(
                f"a gate of {(gate.stop - gate.start) * dt:g} s is too short for lags of up to {reach * dt:g} s; "
                "widen gate, or lower max_lag"
            )
        return gate, reach


class Found(NamedTuple):
    """Seconds to add to the times of each source and receiver; and the traces' coherence before and after."""

    sources: HostArray
    receivers: HostArray
    before: float
    after: float


def check_fold(surface: Surface, name: str) -> None:
    if usual_count(surface.bins) < 2:
        raise ValueError(
            f"{name} has too little fold for residual statics: most of its bins hold one trace, so its stations "
            "cannot be told apart from its structure"
        )


class Estimator:
    """`centres` are the bins' complex points."""

    def __init__(
        self, record: Record, surface: Surface, centres: HostArray, speeds: Speeds, search: Search
    ) -> None:
        self._record = record
        self._surface = surface
        self._iterations = search.iterations
        self._centres = centres
        gate, reach = search.on(record.t0, record.dt, record.samples)
        conditioner = filters.Conditioner.of(record, surface.numbers)
        self._correlator = Correlator(conditioner, speeds, record.t0, gate, search.stretch, reach)
        groups = compact_groups(centres, np.bincount(surface.bins), _PILOT)[surface.bins]
        self._order = np.lexsort((surface.bins, groups))
        self._edges = np.r_[0, np.cumsum(np.bincount(groups))]
        parts = self._edges[:-1] // max(_BATCH_SAMPLES // record.samples, 1)
        self._batches = list(
            itertools.pairwise(np.r_[np.flatnonzero(np.diff(parts, prepend=-1)), parts.size])
        )

    def _item(self, first: int, stop: int, delays: HostArray) -> tuple[HostArray, Batch]:
        edges = self._edges[first : stop + 1]
        numbers = self._surface.numbers
        rows = self._order[edges[0] : edges[-1]]
        groups = np.repeat(np.arange(stop - first, dtype=np.int32), np.diff(edges))
        is_first = np.diff(self._surface.bins[rows], prepend=-1) != 0
        bins = np.cumsum(is_first, dtype=np.int32) - 1
        firsts = numbers[rows[is_first]]
        return numbers[rows], Batch(groups, bins, firsts, self._surface.offsets[rows], delays[rows])

    def coherence(self, delays: HostArray, *, with_nmo: bool = True) -> float:
        """How alike the traces of some gathers are after these delays, from about 0 to 1."""
        items = [
            self._item(*each, delays) for each in self._batches[:: len(self._batches) // _TRIED_BATCHES + 1]
        ]
        if not with_nmo:
            items = [(numbers, batch._replace(offsets=0 * batch.offsets)) for numbers, batch in items]
        found = self._record.scan(self._correlator, items, "")
        return sum(each.shared for each in found) / (sum(each.energy for each in found) or 1)

    def _improved(
        self, found: Found, earlier: HostArray, correlator: Correlator, model: LagModel, label: str
    ) -> Found:
        """Solving for the whole static each time lets the damping undo what noise put into earlier rounds."""
        statics = self._of_traces(found)
        delays = earlier + statics
        measured = self._record.scan(correlator, [self._item(*each, delays) for each in self._batches], label)
        lags, sureness = np.empty((2, delays.size))
        lags[self._order] = np.concatenate([each.seconds for each in measured])
        sureness[self._order] = np.concatenate([each.sureness for each in measured])
        usual = np.median(sureness[sureness > 0]) if sureness.any() else 1
        sources, receivers = model.solve(statics - lags, np.minimum(sureness / usual, 2))
        return found._replace(sources=sources, receivers=receivers)

    def _model(self) -> LagModel:
        return LagModel(self._surface, self._centres, self._correlator.conditioner.period)

    def _of_traces(self, found: Found) -> HostArray:
        return found.sources[self._surface.sources] + found.receivers[self._surface.receivers]

    def _first_guess(self, none: Found, earlier: HostArray) -> Found:
        """Statics of half a period leave a pilot with no wavelet, but still with the energy in its place."""
        coarse = dataclasses.replace(self._correlator, by_energy=True)
        guess = self._improved(none, earlier, coarse, self._model(), "statics, first guess")
        return (
            guess if self.coherence(earlier + self._of_traces(guess)) > 1.05 * max(none.before, 0) else none
        )

    def _require_signal(self, coherence: float, without_nmo: float) -> None:
        correlator = self._correlator
        name = self._record.name
        if without_nmo > 1.2 * coherence and self._has_signal(without_nmo):
            raise ValueError(
                f"the gathers of {name} stack better without NMO than with these velocities; statics takes traces "
                "before NMO, so undo that with nmo and inverse, or check the velocities"
            )
        if not self._has_signal(coherence):
            first, last = self._record.times[correlator.gate][[0, -1]]
            raise ValueError(
                f"no reflection of {name} stacks between {first:g} and {last:g} s with these velocities, so there is "
                f"nothing to align: its coherence is {coherence:.2g}. Check the velocities and the gate, or "
                "remove noise"
            )

    def _has_signal(self, coherence: float) -> bool:
        gate, conditioner = self._correlator.gate, self._correlator.conditioner
        freedom = 2 * conditioner.bandwidth * conditioner.dt * (gate.stop - gate.start)
        return bool(coherence * np.sqrt(freedom * np.median(np.diff(self._edges))) > _LEAST_SIGNAL)

    def run(self, earlier: HostArray) -> Found:
        """The traces are first delayed by the `earlier` seconds."""
        surface = self._surface
        before = self.coherence(earlier)
        none = Found(
            np.zeros(surface.sources.max() + 1), np.zeros(surface.receivers.max() + 1), before, before
        )
        found = self._first_guess(none, earlier)
        model = self._model()
        for round_ in range(self._iterations):
            last = self._of_traces(found)
            found = self._improved(found, earlier, self._correlator, model, f"statics, round {round_ + 1}")
            # The first round is the most cautious.
            if (
                round_
                and np.std(self._of_traces(found) - last) < _SETTLED * self._correlator.conditioner.period
            ):
                break
        delays = earlier + self._of_traces(found)
        after = self.coherence(delays)
        self._require_signal(max(before, after), self.coherence(delays, with_nmo=False))
        return found._replace(after=after) if after > before else none
