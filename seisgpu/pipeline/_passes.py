"""Sharing planned steps among passes over the data, and cutting each pass into batches.

Steps share a pass as long as their gathers nest, which is seen from the traces themselves and not from the keys.
"""

import dataclasses
from collections.abc import Sequence

import numpy as np

from seisgpu import io
from seisgpu.backend import HostArray
from seisgpu.core import PathName
from seisgpu.pipeline._pictures import Picture
from seisgpu.pipeline._stage import Stage

# Joining the gathers of two steps may make the largest this much larger, as their dead traces do.
_GROWTH, _SLACK = 1.5, 16


@dataclasses.dataclass(frozen=True)
class Link:
    """A planned step of a flow. `file` is its input, or the last one before it whose headers are known."""

    title: str
    stage: Stage
    file: io.Dataset
    save: PathName | None = None
    picture: Picture | None = None
    label: str = ""  # for its errors

    @property
    def output(self) -> io.Dataset:
        return self.file if self.stage.view is None else self.stage.view

    @property
    def is_idle(self) -> bool:
        stage = self.stage
        return stage.is_light and not (stage.apply or self.save or self.picture) and stage.view is None

    @property
    def sources(self) -> HostArray | None:
        """The old number of each new trace; None if they stay."""
        return None if self.stage.view is None else self.stage.view.change.sources

    def forward(self) -> HostArray | None:
        """The new number of each old trace, or -1; None if they stay."""
        if self.sources is None:
            return None
        numbers = np.full(len(self.file), -1, np.int64)
        numbers[self.sources] = np.arange(self.sources.size)
        return numbers


def _largest(groups: HostArray) -> int:
    return int(np.bincount(groups[groups >= 0]).max(initial=0))


def _nested(coarse: HostArray, fine: HostArray) -> HostArray | None:
    """Groups that hold those of both, if each of `fine` meets at most one of `coarse`; else None."""
    both = (coarse >= 0) & (fine >= 0)
    parents = np.full(fine.max() + 2, -1, np.int32)
    parents[fine[both]] = coarse[both]
    if (parents[fine[both]] != coarse[both]).any():
        return None
    parents[parents < 0] = coarse.max() + 1 + np.arange(np.count_nonzero(parents < 0))
    groups = np.where(fine >= 0, parents[fine], coarse)
    return groups if _largest(groups) <= _GROWTH * max(_largest(coarse), _largest(fine)) + _SLACK else None


def _blocks(order: HostArray, most: int) -> list[HostArray]:
    return np.split(order, range(most, order.size, most)) if order.size else []


def _runs_of_groups(order: HostArray, groups: HostArray, most: int) -> list[HostArray]:
    """Runs of groups that have about `most` traces when padded to one fold."""
    edges = np.r_[0, np.flatnonzero(np.diff(groups[order])) + 1, order.size]
    batches = []
    first = 0
    widest = 0
    for group, fold in enumerate([*np.diff(edges).tolist(), order.size + most]):
        if group > first and max(widest, fold) * (group + 1 - first) > most:
            batches.append(order[edges[first] : edges[group]])
            first = group
            widest = 0
        widest = max(widest, fold)
    return batches if order.size else []


class Pass:
    """Steps that are done between one reading of `file` and one writing. Arrays count the traces of that file."""

    def __init__(self, file: io.Dataset) -> None:
        self.file = file
        self.links: list[Link] = []
        self._roots = np.arange(len(file))  # of the traces that come out of the last step
        self._order: HostArray | None = None  # of the traces that go into the first step on gathers
        # Traces that must be in one batch; -1 for those that may be in any.
        self._groups: HostArray | None = None
        self._is_needed = np.zeros(len(file), bool)  # on the way, whether or not they come out
        self._last_runs: list[int] = []

    @property
    def output(self) -> io.Dataset:
        return self.links[-1].output if self.links else self.file

    @property
    def function(self) -> Stage | None:
        return next((link.stage for link in self.links if link.stage.function), None)

    def _joined_groups(self, stage: Stage) -> HostArray | None:
        """None if the step's gathers cut across those of the pass."""
        assert stage.gathers is not None
        owners = np.full(len(self.file), -1, np.int32)
        owners[self._roots] = stage.gathers.owners
        if self._groups is None:
            return owners
        groups = _nested(owners, self._groups)
        # A user's function gets its gathers in order.
        return _nested(self._groups, owners) if groups is None and stage.function is None else groups

    def admit(self, link: Link) -> bool:
        """Add a step, unless it needs a pass of its own."""
        stage = link.stage
        if stage.gathers is not None:
            if (groups := self._joined_groups(stage)) is None:
                return False
            self._groups = groups
            self._order = self._roots if self._order is None else self._order
            self._is_needed[self._roots[stage.gathers.owners >= 0]] = True
            runs = stage.gathers.runs
            self._last_runs += [] if runs is None else self._roots[runs[-1:]].tolist()
        elif stage.function is not None and self._groups is not None:
            return False
        if link.picture is not None:
            self._is_needed[self._roots[link.picture.before]] = True
        if link.sources is not None:
            self._roots = self._roots[link.sources]
        if link.picture is not None:
            self._is_needed[self._roots[link.picture.after]] = True
        if link.save is not None:
            self._is_needed[self._roots] = True
        self.links.append(link)
        return True

    def complete_traces(self) -> int:
        """How many traces of a stream's part come before the gathers that may go on in the next."""
        count = min(self._last_runs, default=len(self.file))
        while self._groups is not None:
            later = self._groups[count:]
            is_open = np.isin(self._groups[:count], later[later >= 0])
            if not is_open.any():
                break
            count = int(is_open.argmax())
        return count

    def roots_of_inputs(self) -> list[HostArray]:
        """For each step, the traces that those which go into it come from."""
        roots = [np.arange(len(self.file))]
        for link in self.links[:-1]:
            roots.append(roots[-1] if link.sources is None else roots[-1][link.sources])
        return roots

    def is_wanted(self) -> HostArray:
        """Whether each trace comes out, or is needed on the way."""
        is_wanted = self._is_needed.copy()
        is_wanted[self._roots] = True
        return is_wanted

    def _wanted(self, stop: int | None) -> HostArray:
        first = self._roots if self._order is None else self._order
        is_wanted = self.is_wanted()
        is_wanted[len(self.file) if stop is None else stop :] = False
        first = first[is_wanted[first]]
        is_wanted[first] = False
        return np.concatenate([first, np.flatnonzero(is_wanted)])

    def batches(self, size: int, stop: int | None = None) -> list[HostArray]:
        """The numbers of the traces in batches of about `size` bytes, up to the trace `stop`."""
        samples = max(file.samples for file in (self.file, *(link.output for link in self.links)))
        most = max(size // (4 * samples) // 16 * 16, 1)
        order = self._wanted(stop)
        if self._groups is None or not (is_bound := self._groups[order] >= 0).any():
            return _blocks(order, most)
        # A few free traces go with the gather before them, so that a sorted file is still read and written in order.
        places = np.arange(order.size)
        before = np.maximum(np.maximum.accumulate(np.where(is_bound, places, 0)), is_bound.argmax())
        is_attached = np.abs(places - before) < _SLACK
        groups = self._groups.copy()
        groups[order] = self._groups[order[before]]
        attached = order[is_attached]
        attached = attached[np.argsort(groups[attached], kind="stable")]
        return _runs_of_groups(attached, groups, most) + _blocks(order[~is_attached], most)

    def are_in_order(self, batches: Sequence[HostArray]) -> bool:
        """Whether the output of each batch follows that of the last."""
        numbers = np.full(len(self.file), -1, np.int64)
        numbers[self._roots] = np.arange(self._roots.size)
        found = [own[own >= 0] for own in (numbers[batch] for batch in batches)]
        # A user's function gives a piece for each gather, so those must be in order too.
        if (stage := self.function) is not None and stage.gathers is not None:
            return bool((np.diff(stage.gathers.owners) >= 0).all())
        return bool((np.diff(np.concatenate([numbers[:0], *map(np.sort, found)])) > 0).all())


def share_out(file: io.Dataset, links: Sequence[Link]) -> list[Pass]:
    passes = [Pass(file)]
    for link in links:
        if not passes[-1].admit(link):
            passes.append(Pass(link.file))
            passes[-1].admit(link)
    return passes
