"""How late each trace is against its pilot, which is the stack of the other traces around its midpoint."""

import dataclasses
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from seisgpu import backend, filters, velocity
from seisgpu.backend import Array, HostArray
from seisgpu.core import Padded, ratio, running_sum

Speeds = Callable[[HostArray], HostArray]
"""(trace, time) rms velocities on the host, at the places of some traces."""


class Batch(NamedTuple):
    """Whole pilot gathers, numbered from 0 in `groups`, with the seconds by which to delay each trace."""

    groups: HostArray
    bins: HostArray  # likewise from 0
    firsts: HostArray  # for each bin, the number of one of its traces
    offsets: HostArray
    delays: HostArray


class Lags(NamedTuple):
    seconds: HostArray
    sureness: HostArray  # the power of the pilot in each trace; 0 where there is no peak
    shared: float  # the energy that the traces have in common with their pilots
    energy: float


@dataclasses.dataclass(frozen=True)
class Correlator:
    """`reach` is the greatest lag in samples. Correlating traces `by_energy` is coarse, but skips no cycles."""

    conditioner: filters.Conditioner
    speeds: Speeds
    t0: float
    gate: slice
    stretch: float | None
    reach: int
    by_energy: bool = False

    def _flattened(self, data: Array, batch: Batch) -> Array:
        dt = self.conditioner.dt
        data = self.conditioner(data)
        bins = Padded(batch.bins)
        if batch.delays.any():
            data = filters.shift(data, dt, batch.delays)
        if not batch.offsets.any():
            return data
        offsets = bins.pad(batch.offsets)
        speeds = self.speeds(batch.firsts)
        return bins.unpad(velocity.nmo(bins.pad(data), dt, offsets, speeds, stretch=self.stretch, t0=self.t0))

    def __call__(self, data: Array, batch: Batch) -> Lags:
        xp = backend.namespace(data)
        padded = Padded(batch.groups)
        half = round(self.conditioner.period / self.conditioner.dt / 2)
        gathers = padded.pad(self._flattened(data, batch))[..., self.gate]
        is_live = (gathers != 0).astype(data.dtype)
        if self.by_energy:
            gathers = running_sum(gathers * gathers, max(half // 2, 1)) * is_live
            gathers -= is_live * ratio(gathers.sum(axis=-1), is_live.sum(axis=-1))[..., None]
        stacks = gathers.sum(axis=1)
        energies = (gathers * gathers).sum(axis=1)
        folds = is_live.sum(axis=1)
        shares = ratio(1.0, folds - 1)
        # The share of the stack's power that is signal keeps times with only noise out of the pilot.
        powers = running_sum(stacks * stacks, half)
        gains = ratio(xp.maximum(powers - running_sum(energies, half), 0), powers) ** 2
        pilots = stacks[:, None] - gathers
        pilots *= (gains * shares)[:, None]
        traces, pilots = (each.reshape(-1, each.shape[-1]) for each in (gathers, pilots))
        correlations = filters.correlated(traces, pilots, -self.reach, self.reach + 1)
        strengths = backend.row_dots(pilots, pilots * is_live.reshape(pilots.shape))
        sums = xp.stack([((stacks * stacks - energies) * shares).sum(), (energies * (folds > 1)).sum()])

        correlations = padded.unpad(backend.to_host(correlations))
        strengths = padded.unpad(backend.to_host(strengths)[:, None])[:, 0]
        best = correlations.argmax(axis=1)
        inner = np.clip(best, 1, 2 * self.reach - 1)
        before, top, after = (correlations[np.arange(best.size), inner + step] for step in (-1, 0, 1))
        samples = inner - self.reach + np.clip(ratio(after - before, 4 * top - 2 * (before + after)), -1, 1)
        sureness = ratio(np.maximum(top, 0) ** 2, strengths) * (best == inner)
        return Lags(samples * self.conditioner.dt, sureness, *backend.to_host(sums).tolist())
