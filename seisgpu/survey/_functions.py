"""Functions of time, depth or offset at a number of places, and what kind of velocity they hold."""

import dataclasses
from collections.abc import Callable

import numpy as np

from seisgpu import backend
from seisgpu.backend import HostArray
from seisgpu.core import checks
from seisgpu.survey._errors import doubt
from seisgpu.survey._picks import Domain, Kind

_MOST_VALUES = 2**24
# Conversions take this many steps in time, and smooth Dix's velocities over this share of the picks' span.
_STEPS, _SMOOTHING = 1024, 0.02
# Below this share of the rms velocity, Dix's formula shows a bad pick rather than a slow layer.
_SLOWEST_LAYER = 0.4


@dataclasses.dataclass(frozen=True)
class Functions:
    """(place, level) values, linear between the common `levels` and constant beyond.

    `ends` is the level at which each place's own picks stop.
    """

    levels: HostArray
    values: HostArray
    ends: HostArray

    @classmethod
    def of_rows(
        cls, name: str, owners: HostArray, levels: HostArray, values: HostArray, *, may_jump: bool = False
    ) -> "Functions":
        """From rows in any order. With `may_jump`, two values at one level are the two sides of a step."""
        order = np.lexsort((levels, owners))
        owners = owners[order]
        levels = levels[order].astype(float)
        values = values[order]
        twice = np.flatnonzero((np.diff(owners) == 0) & (np.diff(levels) == 0) & (np.diff(values) != 0))
        if twice.size and not may_jump:
            raise ValueError(
                f"{name} has two values at {levels[twice[0]]:g}: {values[twice[0]]:g} and {values[twice[0] + 1]:g}"
            )
        levels[twice + 1] += 1e-9 * (np.ptp(levels) or 1)
        edges = np.searchsorted(owners, np.arange(owners[-1] + 2))
        common = np.unique(levels)
        if common.size * (edges.size - 1) > _MOST_VALUES:
            common = np.linspace(common[0], common[-1], _STEPS)
        table = backend.allocate((edges.size - 1, common.size), np.float64, None)
        for row, start, stop in zip(table, edges[:-1], edges[1:], strict=True):
            row[:] = np.interp(common, levels[start:stop], values[start:stop])
        return cls(common, table, levels[edges[1:] - 1])

    def at(self, places: HostArray, levels: HostArray) -> HostArray:
        """(place, level) values, at levels that all share or that each place has for itself."""
        position = np.interp(levels, self.levels, np.arange(self.levels.size))
        low = position.astype(int)
        high = np.minimum(low + 1, self.levels.size - 1)
        if np.ndim(levels) == 1:
            rows = self.values[places]
            before, after = rows[:, low], rows[:, high]
        else:
            before, after = self.values[places[:, None], low], self.values[places[:, None], high]
        return before + (after - before) * (position - low)

    def scaled(self, levels: float, values: float) -> "Functions":
        if levels == values == 1:
            return self
        return Functions(self.levels * levels, self.values * values, self.ends * levels)

    def check_times(self, name: str, times: HostArray) -> None:
        if self.levels[-1] > times[-1] + 20 * max(times[-1] - times[0], abs(times[-1])):
            raise ValueError(
                f"the times of {name}, {checks.show(self.levels)}, lie far beyond the record, which ends at "
                f"{times[-1]:g} s; give (time, velocity) with seconds"
            )


def _by_blocks(
    functions: Functions, levels: HostArray, convert: Callable[[HostArray], HostArray]
) -> Functions:
    values = backend.allocate((len(functions.values), levels.size), np.float32, None)
    for rows in backend.spans(len(values), 1024):
        values[rows] = convert(np.arange(rows.start, rows.stop))
    return Functions(levels, values, np.full(len(values), levels[-1]))


def _row_by_row(wanted: HostArray, levels: HostArray, values: HostArray) -> HostArray:
    return np.array([np.interp(wanted, *pair) for pair in zip(levels, values, strict=True)])


def _running_total(values: HostArray, step: float) -> HostArray:
    return step * (np.cumsum(values, axis=1) - (values + values[:, :1]) / 2)


def _layers_in_time(name: str, means: Functions, power: int) -> Functions:
    """Smooth interval velocities, from rms (`power` 2) or average (1) velocities against time."""
    from scipy import ndimage

    times = np.linspace(0, max(means.levels[-1], 1e-12), _STEPS)
    middles = (times[1:] + times[:-1]) / 2
    impossible = []

    def convert(places: HostArray) -> HostArray:
        speeds = means.at(places, times).astype(float)
        layers = np.diff(times * speeds**power) / times[1]
        # Below its last pick a function holds its mean, which would be a sudden slow layer. The last layer goes on.
        last = np.clip(np.searchsorted(times, means.ends[places] * (1 + 1e-9), "right") - 2, 0, None)[:, None]
        layers = np.take_along_axis(layers, np.minimum(np.arange(middles.size), last), axis=1)
        layers = ndimage.gaussian_filter1d(layers, _SMOOTHING * _STEPS, mode="reflect")
        slowest = (_SLOWEST_LAYER * speeds[:, 1:]) ** power
        impossible.extend(middles[(layers < slowest).any(axis=0)][:1])
        return np.maximum(layers, slowest) ** (1 / power)

    result = _by_blocks(means, middles, convert)
    if impossible:
        doubt(
            f"{name} falls too fast near {min(impossible):.3g} s for any real interval velocity (Dix), which is "
            f"held at {_SLOWEST_LAYER:g} of it there; smooth or drop those picks"
        )
    return result


def _time_to_depth(layers: Functions) -> Functions:
    times = np.linspace(0, max(layers.levels[-1], 1e-12), _STEPS)
    depths = np.linspace(0, times[-1] * float(layers.values.max()) / 2, 2 * _STEPS)

    def convert(places: HostArray) -> HostArray:
        speeds = layers.at(places, times)
        return _row_by_row(depths, _running_total(speeds, times[1] / 2), speeds)

    return _by_blocks(layers, depths, convert)


def _depth_to_time(layers: Functions, surface: float, end: float) -> Functions:
    times = np.linspace(0, end, _STEPS)
    depths = np.linspace(surface, surface + end * float(layers.values.max()) / 2, 4 * _STEPS)

    def convert(places: HostArray) -> HostArray:
        speeds = layers.at(places, depths)
        return _row_by_row(times, _running_total(2 / speeds, depths[1] - depths[0]), speeds)

    return _by_blocks(layers, times, convert)


def _averages_in_time(averages: Functions) -> Functions:
    depths = np.linspace(0, max(averages.levels[-1], 1e-12), _STEPS)
    times = np.linspace(0, 2 * depths[-1] / float(averages.values[:, -1].min()), _STEPS)

    def convert(places: HostArray) -> HostArray:
        speeds = averages.at(places, depths)
        return _row_by_row(times, np.maximum.accumulate(2 * depths / speeds, axis=1), speeds)

    ends = 2 * averages.ends / averages.at(np.arange(len(averages.ends)), averages.ends[:, None])[:, 0]
    return dataclasses.replace(_by_blocks(averages, times, convert), ends=ends)


def _intervals_in_time(name: str, functions: Functions, domain: Domain, kind: Kind) -> Functions:
    if domain == "depth" and kind == "rms":
        raise ValueError(f"{name} holds rms velocity against depth, which is of no use; give it against time")
    if domain == "depth":
        functions = _averages_in_time(functions)
    return functions if kind == "interval" else _layers_in_time(name, functions, 2 if kind == "rms" else 1)


def as_rms_in_time(
    name: str, functions: Functions, domain: Domain, kind: Kind, surface: float, end: float
) -> Functions:
    """`surface` is the depth at time zero, and `end` the last time that is needed."""
    if (domain, kind) == ("time", "rms"):
        return functions
    end = max(end, 1e-12)
    if (domain, kind) == ("depth", "interval"):
        layers = _depth_to_time(functions, surface, end)
    else:
        layers = _intervals_in_time(name, functions, domain, kind)
    times = np.linspace(0, end, 2 * _STEPS)

    def convert(places: HostArray) -> HostArray:
        squares = layers.at(places, times).astype(float) ** 2
        squares[:, 1:] = _running_total(squares, times[1])[:, 1:] / times[1:]
        return np.sqrt(squares)

    return _by_blocks(layers, times, convert)


def as_interval_in_depth(name: str, functions: Functions, domain: Domain, kind: Kind) -> Functions:
    """Depths that come from times count from the surface."""
    if (domain, kind) == ("depth", "interval"):
        return functions
    return _time_to_depth(_intervals_in_time(name, functions, domain, kind))
