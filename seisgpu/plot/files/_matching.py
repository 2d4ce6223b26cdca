"""Which trace of one file is which of another."""

from collections.abc import Iterator, Sequence

import numpy as np

from seisgpu import survey
from seisgpu.backend import HostArray
from seisgpu.plot.files._source import Source

Pair = tuple[HostArray, HostArray]


class UnlikeError(Exception):
    """Says why no difference can be formed."""


class _Two:
    """Some traces of two files. Each fact about them is a pair of arrays."""

    def __init__(self, sources: Sequence[Source], gathers: Sequence[HostArray]) -> None:
        self.before, self.after = (source.geometry for source in sources)
        self.first, self.second = gathers
        self.resolution = max(self.before.resolution, self.after.resolution)
        self.are_stacks = self.before.is_zero_offset and self.after.is_zero_offset

    def of(self, before: HostArray, after: HostArray) -> Pair:
        return before[self.first], after[self.second]

    def headers(self, *names: str) -> dict[str, Pair]:
        """Those that both files have set."""
        pairs = {name: self.of(self.before.headers[name], self.after.headers[name]) for name in names}
        return {name: pair for name, pair in pairs.items() if pair[0].any() and pair[1].any()}

    def bin_numbers(self) -> dict[str, Pair]:
        pairs = {name: self.of(own, self.after.numbers[name]) for name, own in self.before.numbers.items()}
        pairs = {name: pair for name, pair in pairs.items() if pair[0].any() and pair[1].any()}
        # The cdp numbers of a cube depend on how much of it there is.
        return {key: pairs[key] for key in survey.AREA_KEYS} if set(survey.AREA_KEYS) <= set(pairs) else pairs

    def ends(self) -> list[Pair]:
        """Sources and receivers; nothing unless both files have them."""
        if not (self.before.has_positions and self.after.has_positions):
            return []
        own = self.before.ends(self.first)
        others = self.after.ends(self.second)
        frame = self.before.rules.frame
        other_frame = self.after.rules.frame
        if "lengths" not in (frame.coordinates, other_frame.coordinates):
            # Each file's angles are projected about a centre of its own.
            sources, receivers = frame.to_lengths(other_frame.from_lengths(np.array(others)))
            others = (sources, receivers)
        return list(zip(own, others, strict=True))

    def coordinates(self) -> dict[str, Pair]:
        counts = [np.nan_to_num(np.rint(np.array(pair) / self.resolution)) for pair in self.ends()]
        parts = [part for each in counts for part in (each.real, each.imag)]
        names = ("source x", "source y", "receiver x", "receiver y")
        return {name: (part[0], part[1]) for name, part in zip(names, parts, strict=False)}

    def offsets(self) -> Pair:
        return self.of(self.before.offsets, self.after.offsets)

    def components(self) -> Pair:
        return self.of(self.before.kinds.components, self.after.kinds.components)

    def identities(self) -> Iterator[dict[str, Pair]]:
        """What may tell traces apart, surest first. Binning renumbers shots' traces, and a stack has no shots."""
        yield self.bin_numbers() if self.are_stacks else self.headers("fldr", "tracf")
        yield self.coordinates()
        yield self.headers("fldr", "tracf") if self.are_stacks else self.bin_numbers()
        before, after = self.offsets()
        yield {"offset": (np.rint(before), np.rint(after)), "component": self.components()}


def _orders(keys: Sequence[Pair]) -> Pair:
    return np.lexsort([key[0] for key in keys][::-1]), np.lexsort([key[1] for key in keys][::-1])


def _by_headers(two: _Two) -> Pair:
    """The orders that put the same trace at the same place."""
    keys: dict[str, Pair] = {}
    for identity in filter(None, two.identities()):
        keys |= identity
        first, second = _orders(list(keys.values()))
        is_tied = np.ones(first.size - 1, bool)
        for name, (before, after) in keys.items():
            if (before[first] != after[second]).any():
                raise UnlikeError(f"their traces differ in {name}")
            is_tied &= np.diff(before[first]) == 0
        if not is_tied.any():
            return first, second
    # A running number may be given anew by a sort, so it counts only where nothing else has moved.
    if any((before != after).any() for before, after in keys.values()):
        raise UnlikeError("their traces are in another order, and no headers tell them all apart")
    counters = two.headers("tracf", "cdpt", "tracr", "tracl").values()
    kept = [pair for pair in counters if np.array_equal(np.sort(pair[0]), np.sort(pair[1]))]
    return _orders([*keys.values(), *kept])


def _check_alike(two: _Two, first: HostArray, second: HostArray) -> None:
    """Numbers alone prove little: every line has a cdp 100, and every survey a shot 1."""
    live = two.before.kinds.live[two.first[first]] & two.after.kinds.live[two.second[second]]
    first = first[live]
    second = second[live]
    before, after = two.components()
    if (before[first] != after[second]).any():
        raise UnlikeError("they hold other components")
    before, after = two.offsets()
    if (np.abs(before[first] - after[second]) > 1 + two.resolution).any():
        raise UnlikeError("their traces differ in offset")
    for before, after in two.ends():
        misfits = np.nan_to_num(np.abs(before[first] - after[second]))
        if two.are_stacks and first.size > 2:
            # A stacked trace lies at the mean of its midpoints, which editing moves a little.
            misfits = np.median(misfits) - np.median(np.nan_to_num(np.abs(np.diff(before[first])))) / 4
        if np.any(misfits > 1.5 * two.resolution):
            raise UnlikeError("traces with the same numbers lie at other places")


def counterparts(sources: Sequence[Source], gathers: Sequence[HostArray]) -> HostArray:
    """The traces of the second gather, in the order of the first."""
    if gathers[0].size != gathers[1].size:
        raise UnlikeError(f"they have {gathers[0].size} and {gathers[1].size} traces")
    two = _Two(sources, gathers)
    first, second = _by_headers(two)
    _check_alike(two, first, second)
    matched = np.empty_like(gathers[1])
    matched[first] = gathers[1][second]
    return matched
