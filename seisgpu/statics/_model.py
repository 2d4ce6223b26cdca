"""What a trace's lag is made of: its two stations, which are wanted, and all else that could pass for them."""

import numpy as np

from seisgpu.backend import HostArray
from seisgpu.core import compact_groups
from seisgpu.statics._solver import Solver, Term
from seisgpu.statics._surface import Surface, about_zero, usual_count

# Traces in a patch, which shares its error of velocity and its dip; and classes of offset, overall and in a patch.
_PATCH, _CLASSES, _PATCH_CLASSES = 300, 16, 8
# In periods: the least error of a lag, and the wrong moveout at which stations get the most damping.
_LEAST_NOISE, _LARGE_MOVEOUT = 0.005, 0.12
# As a share of a station's traces.
_MOST_DAMPING = 0.03


class LagModel:
    def __init__(self, surface: Surface, centres: HostArray, period: float) -> None:
        self._surface = surface
        self._period = period
        patches = compact_groups(centres, np.bincount(surface.bins), _PATCH)[surface.bins].astype(np.int32)
        self._moveouts = [
            surface.offset_term(_CLASSES, is_free=False),
            Term(patches, (surface.offsets / np.abs(surface.offsets).max()) ** 2),
            Term(patches * _PATCH_CLASSES + surface.offset_term(_PATCH_CLASSES, is_free=False).numbers),
        ]
        terms = [
            Term(surface.sources),
            Term(surface.receivers),
            *self._moveouts,
            Term(surface.bins, is_free=True),
        ]
        if surface.asides is not None and (size := np.abs(surface.asides).max()):
            terms += [
                Term(patches, part / size)
                for part in (surface.asides.real, surface.asides.imag)
                if part.any()
            ]
        self._solver = Solver(terms, _LEAST_NOISE * period)
        self._counts = np.zeros(len(terms))
        self._counts[:2] = usual_count(surface.sources), usual_count(surface.receivers)
        self._caution = 1.0

    def _wrong_moveout(self, parts: list[HostArray]) -> float:
        """Its rms within the bins."""
        bins = self._surface.bins
        fitted = sum(
            part[term.numbers] * term.factors for term, part in zip(self._moveouts, parts, strict=False)
        )
        return float(np.std(fitted - (np.bincount(bins, fitted) / np.bincount(bins))[bins]))

    def solve(self, statics: HostArray, weights: HostArray) -> tuple[HostArray, HostArray]:
        """Those of each source and receiver, from one for each trace.

        Long waves of statics look almost like wrong moveout, and magnify whatever of it the model misses. So the
        more of it there was last time, the more they are damped.
        """
        sources, receivers, *others = self._solver.solve(
            statics, weights, _MOST_DAMPING * self._caution * self._counts
        )
        self._caution = min(self._wrong_moveout(others) / (_LARGE_MOVEOUT * self._period), 1) ** 2
        return about_zero(sources, self._surface.sources, weights), about_zero(
            receivers, self._surface.receivers, weights
        )
