"""The peaks of a supergather's velocity spectrum, with how sure and how sharp each is."""

import dataclasses
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from seisgpu import backend
from seisgpu.backend import Array, HostArray, primitives
from seisgpu.backend.settings import Scan
from seisgpu.core import Padded, running_sum
from seisgpu.filters import Conditioner

# Semblance is as high on a wavelet's flanks as at its centre. This much of the mean energy, added below the line,
# makes it peak at the centre.
_WATER_LEVEL = 8.0
# Noise has this many degrees of freedom for each hertz and second of a window; and so many deviations make a peak.
_FREEDOM, _DEVIATIONS = 2.3, 3.4
_MOST_PEAKS, _FEWEST_TRACES, _SAMPLED_OFFSETS = 48, 4, 24
# Of the velocity's logarithm.
_LEAST_ERROR, _MOST_ERROR = 1e-3, 0.08
# However quiet the data, other events move a peak by about this share of its width.
_INTERFERENCE = 0.05


class Peaks(NamedTuple):
    """In order of time."""

    times: HostArray
    speeds: HostArray
    amplitudes: HostArray  # of the stack, where the traces have an rms of 1
    margins: HostArray  # how many times its power exceeds what noise may reach
    errors: HostArray  # as a share of the velocity

    @classmethod
    def joined(cls, parts: Sequence["Peaks"]) -> "Peaks":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def take(self, which: HostArray | slice) -> "Peaks":
        return Peaks(*(values[which] for values in self))


class Supergather(NamedTuple):
    """Traces of one of the `groups` are stacked together, and the groups' powers averaged, which dips do not harm."""

    offsets: HostArray
    groups: HostArray


def _vertex(before: HostArray, top: HostArray, after: HostArray) -> tuple[HostArray, HostArray]:
    """The place and height of a parabola's maximum, through three values of which the middle one is the greatest."""
    place = (after - before) / np.maximum(4 * top - 2 * (before + after), 1e-30)
    place = np.clip(place, -0.5, 0.5)
    return place, top + place * (after - before) / 4


def _greatest_within(values: HostArray, reach: int) -> HostArray:
    """Along the last axis."""
    greatest = values.copy()
    for move in range(1, reach + 1):
        np.maximum(greatest[..., move:], values[..., :-move], out=greatest[..., move:])
        np.maximum(greatest[..., :-move], values[..., move:], out=greatest[..., :-move])
    return greatest


@dataclasses.dataclass(frozen=True)
class Analysis:
    """`window` is in seconds, and `limit` the greatest ratio of arrival to zero-offset time."""

    conditioner: Conditioner
    t0: float
    samples: int
    velocities: HostArray
    window: float
    limit: float

    @property
    def _stride(self) -> int:
        return max(round(self.window / self.conditioner.dt / 6), 1)

    @property
    def _cells(self) -> int:
        """Columns of the spectrum in half a window."""
        return max(round(self.window / self.conditioner.dt / self._stride / 2 - 0.5), 1)

    @property
    def times(self) -> HostArray:
        """Of the spectrum."""
        return self.t0 + self.conditioner.dt * np.arange(0, self.samples, self._stride)

    def _reach(self, times: HostArray, speeds: HostArray) -> HostArray:
        """The longest offset that is neither muted nor beyond the record."""
        end = self.t0 + self.conditioner.dt * (self.samples - 1)
        latest = np.minimum(np.maximum(times, 0) * self.limit, end)
        return speeds * np.sqrt(np.maximum(latest**2 - times**2, 0))

    def spectrum(self, data: Array, supergather: Supergather) -> tuple[HostArray, HostArray]:
        """(velocity, time) on the host: the power of the mean trace, and how many traces of a group make it."""
        dt = self.conditioner.dt
        padded = Padded(supergather.groups)
        # Two boxes in turn make a triangle as wide as the window.
        half = max(round(self.window / dt / 4 - 0.5), 1)
        gathers = padded.pad(self.conditioner(data))
        offsets = backend.place_like(padded.pad(supergather.offsets), data, data.dtype)
        slownesses = backend.place_like(1 / (self.velocities * dt), data, data.dtype)
        fold = float(padded.fold.mean())
        water = _WATER_LEVEL * fold**2 * (2 * half + 1)
        out = backend.allocate((len(gathers), self.velocities.size, self.samples), data.dtype, data)
        is_live = (gathers != 0).any(axis=-1).astype(data.dtype)
        scan = Scan(offsets, slownesses, self.t0 / dt, self.limit, half, water)
        primitives.measure_semblance(out, gathers, is_live, scan)
        mean = running_sum(out.mean(axis=0), half)[:, :: self._stride]
        semblance = backend.to_host(mean) / (2 * half + 1)

        reach = self._reach(self.times, self.velocities[:, None])
        counts = np.searchsorted(np.sort(np.abs(supergather.offsets)), reach, "right") / len(gathers)
        counts = np.maximum(counts, max(fold / 8, _FEWEST_TRACES)).astype(np.float32)
        below = counts * np.maximum(counts, fold / 4) + _WATER_LEVEL * fold**2
        return semblance * below / counts**2, counts

    def _maxima(self, powers: HostArray, is_allowed: HostArray) -> tuple[HostArray, HostArray]:
        """Fractional rows, and columns. Each column's own vertices are compared, since ridges cross the rows aslant."""
        is_ridge = is_allowed[1:-1] & (powers[1:-1] >= powers[:-2]) & (powers[1:-1] > powers[2:])
        rows, columns = np.nonzero(is_ridge)
        rows += 1
        heights = powers.copy()
        moves = np.zeros(powers.shape, np.float32)
        moves[rows, columns], heights[rows, columns] = _vertex(
            *(powers[rows + step, columns] for step in (-1, 0, 1))
        )
        across = _greatest_within(heights.T, 2).T
        is_peak = heights[rows, columns] >= _greatest_within(across, self._cells)[rows, columns]
        is_peak &= (columns > 0) & (columns < powers.shape[1] - 1)
        rows = rows[is_peak]
        columns = columns[is_peak]
        return rows + moves[rows, columns], columns

    def peaks(self, data: Array, supergather: Supergather) -> Peaks:
        return self.peaks_of(*self.spectrum(data, supergather), supergather)

    def _centred(self, sharp: HostArray, rows: HostArray, columns: HostArray) -> HostArray:
        """The times at which some rows peak, near these columns."""
        near = np.clip(columns[:, None] + np.arange(-self._cells, self._cells + 1), 1, sharp.shape[1] - 2)
        best = near[np.arange(rows.size), sharp[rows[:, None], near].argmax(axis=1)]
        later = _vertex(*(sharp[rows, best + step] for step in (-1, 0, 1)))[0]
        return np.interp(best + later, np.arange(sharp.shape[1]), self.times)

    def peaks_of(self, sharp: HostArray, counts: HostArray, supergather: Supergather) -> Peaks:
        """A mean over the whole wavelet finds the velocity best, but has too flat a top to find the time."""
        powers = running_sum(sharp, self._cells) / (2 * self._cells + 1)
        freedom = max(_FREEDOM * self.conditioner.bandwidth * self.window, 1.5) * (
            supergather.groups.max() + 1
        )
        # A quantile of the chi-square distribution, by Wilson and Hilferty's cube.
        loudest = (1 - 2 / (9 * freedom) + _DEVIATIONS * math.sqrt(2 / (9 * freedom))) ** 3
        rows, columns = self._maxima(powers, powers * counts > loudest)
        cells = np.rint(rows).astype(int), columns
        times = self._centred(sharp, *cells)
        speeds = np.exp(np.interp(rows, np.arange(len(powers)), np.log(self.velocities)))
        ratios = powers[cells] * counts[cells]

        arrivals = self._arrivals(times, speeds, np.abs(supergather.offsets))
        # How fast each arrival moves with the logarithm of the velocity. Only its spread tells velocity from time.
        leverage = np.std(arrivals - times[:, None] ** 2 / arrivals, axis=1)
        widths = self.conditioner.period / (2 * np.pi * np.maximum(leverage, 1e-30))
        errors = np.maximum(widths * np.sqrt(1 / (freedom * (ratios - 1)) + _INTERFERENCE**2), _LEAST_ERROR)
        found = Peaks(times, speeds, np.sqrt((ratios - 1) / counts[cells]), ratios / loudest, errors)

        kept = np.flatnonzero((errors < _MOST_ERROR) & (times > self.window / 2))
        kept = kept[np.argsort(-found.amplitudes[kept])[: 4 * _MOST_PEAKS]]
        kept = kept[~self._are_echoes(found.take(kept), arrivals[kept], np.abs(supergather.offsets))]
        kept = kept[np.argsort(-found.margins[kept])[:_MOST_PEAKS]]
        return found.take(kept[np.argsort(times[kept])])

    def _live_offsets(self, times: HostArray, speeds: HostArray, distances: HostArray) -> HostArray:
        """(peak, offset): an even selection of those that make each peak."""
        ordered = np.sort(distances)
        counts: HostArray = np.searchsorted(ordered, self._reach(times, speeds), "right")
        return ordered[(counts[:, None] * (np.arange(_SAMPLED_OFFSETS) + 0.5) / _SAMPLED_OFFSETS).astype(int)]

    def _arrivals(self, times: HostArray, speeds: HostArray, distances: HostArray) -> HostArray:
        arrivals = np.hypot(times[:, None], self._live_offsets(times, speeds, distances) / speeds[:, None])
        return np.maximum(arrivals, 1e-30)

    def _are_echoes(self, peaks: Peaks, arrivals: HostArray, distances: HostArray) -> HostArray:
        """Whether each, of peaks in falling order, is only a stronger event that its hyperbola touches."""
        offsets = self._live_offsets(peaks.times, peaks.speeds, distances)
        others = np.hypot(peaks.times[:, None], offsets[:, None] / peaks.speeds[:, None])
        shares = np.mean(np.abs(others - arrivals[:, None]) < self.conditioner.period / 2, axis=-1)
        return np.tril(shares * peaks.amplitudes > peaks.amplitudes[:, None], -1).any(axis=1)
